"""Dask clusters that cannot do the work. Each is started here, on this machine."""

import operator
import sys
import threading
from contextlib import contextmanager
from subprocess import PIPE, Popen

import distributed
import pytest

import asfmap
from asfmap.jobs import cluster as module
from asfmap.jobs.workers import workers
from tests.fields import lines, table

pytestmark = pytest.mark.slow
OTHER_VERSION = "import asfmap; asfmap.__version__ = '0.1.0'"
NO_ASFMAP = "import sys; sys.modules['asfmap'] = None"


@contextmanager
def local_cluster(n_workers, preload=()):
    with distributed.LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        # Dask takes text of several lines as a script.
        preload=[f"{script}\n" for script in preload],
    ) as cluster:
        yield cluster


@pytest.mark.parametrize(
    ("script", "words"), [(OTHER_VERSION, "has asfmap 0.1.0"), (NO_ASFMAP, "has no asfmap")]
)
def test_a_wrong_worker_is_named_before_any_task_is_sent(script, words):
    with local_cluster(1, [script]) as cluster:
        (address,) = cluster.scheduler.workers
        refused = pytest.raises(asfmap.InputError, match=f"{address} {words}. Install asfmap")
        with refused as raised, workers(cluster.scheduler_address) as run:
            list(run(operator.neg, range(3)))
        assert f"This is asfmap {asfmap.__version__}" in str(raised.value)
        assert cluster.scheduler.n_tasks == 0


@pytest.mark.parametrize(
    ("script", "words"), [(OTHER_VERSION, "has asfmap 0.1.0"), (NO_ASFMAP, "has no asfmap")]
)
def test_a_wrong_worker_that_comes_late_is_named_and_lives(script, words, monkeypatch):
    monkeypatch.setattr(module, "_WORKER_WAIT_S", 600)
    with local_cluster(0, [script]) as cluster, workers(cluster.scheduler_address) as run:

        def items():
            yield 1
            cluster.scale(1)

        with pytest.raises(asfmap.InputError, match=words):
            list(run(operator.neg, items()))
        with distributed.Client(cluster, set_as_default=False) as client:
            assert client.submit(abs, -2).result(timeout=120) == 2


def test_an_adaptive_cluster_may_start_empty(monkeypatch):
    monkeypatch.setattr(module, "_WORKER_WAIT_S", 600)
    with local_cluster(0) as cluster, workers(cluster.scheduler_address) as run:
        cluster.adapt(minimum=0, maximum=1)
        assert list(run(operator.neg, range(3))) == [0, -1, -2]
        with pytest.raises(FileNotFoundError):  # a task's own error is no fault of the cluster
            list(run(open, ["/no/such/file"]))
        with pytest.raises(asfmap.InputError, match=r"lacks a package \(.*'absent'"):
            list(run(__import__, ["absent"]))


def test_a_cluster_with_no_worker(monkeypatch):
    monkeypatch.setattr(module, "_WORKER_WAIT_S", 0)
    refused = pytest.raises(asfmap.AsfmapError, match=r"has no worker.* `dask worker tcp://")
    with local_cluster(0) as cluster, refused, workers(cluster.scheduler_address) as run:
        list(run(operator.neg, range(3)))


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (lambda cluster: cluster.scale(0), "has lost all its workers"),
        (lambda cluster: cluster.close(), "has stopped answering"),
    ],
    ids=["workers", "scheduler"],
)
def test_a_cluster_that_goes_away_in_a_run(end, words, monkeypatch):
    monkeypatch.setattr(module, "_WORKER_WAIT_S", 0)
    with local_cluster(1) as cluster:

        def items():
            yield 1
            end(cluster)

        refused = pytest.raises(asfmap.AsfmapError, match=words)
        with refused, workers(cluster.scheduler_address) as run:
            list(run(lambda _: threading.Event().wait(), items()))


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, module.__name__)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(asfmap.InputError, match="`dask` extra"), workers("tcp://127.0.0.1:1"):
        pass


def test_a_scheduler_that_is_killed_gives_one_error_and_no_traceback(tmp_path):
    table(*lines(2000, 2000)).to_csv(tmp_path / "samples.csv", index=False)
    script = (
        "import distributed, sys\n"
        "local = {'host': '127.0.0.1', 'dashboard_address': '127.0.0.1:0'}\n"
        "cluster = distributed.LocalCluster(n_workers=0, **local)\n"
        "print(cluster.scheduler_address, flush=True)\n"
        "sys.stdin.read()"
    )
    pipes = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE, "text": True}
    with Popen([sys.executable, "-c", script], **pipes) as scheduler:
        address = scheduler.stdout.readline().strip()
        arguments = ["map", tmp_path / "samples.csv", "--out", tmp_path, "--scheduler", address]
        with Popen([sys.executable, "-m", "asfmap", *arguments], **pipes) as command:
            assert any("has no worker. Waiting" in line for line in command.stderr)
            scheduler.kill()
            said = command.stderr.read()
    assert command.returncode == 1 and "Traceback" not in said and "ERROR" not in said, said
    assert said.splitlines()[-1].startswith(f"error: The Dask cluster at {address}")
