import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pyogrio
import pytest
import scipy.linalg  # noqa: F401  (it loads a BLAS)
import threadpoolctl

from asfmap import parallel
from asfmap.cli import main
from asfmap.gis import geopackage
from asfmap.jobs.running import running
from asfmap.jobs.workers import workers
from asfmap.parallel import core_count, in_threads, one_blas_thread
from asfmap.team import Team
from tests.fields import lines, table

PATIENCE_S = 120


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(parallel, "allowed_cores", lambda: 8)
    monkeypatch.delenv("ASFMAP_THREADS", raising=False)
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)


@pytest.mark.parametrize(
    ("new", "old", "cores"),
    [
        ("", "", 8),
        ("3", "", 3),
        (" ", "2", 2),
        ("3", "2", 3),
        ("100", "", 8),
        ("", "0", 1),
        ("", "-1", 1),
    ],
)
def test_the_variables_limit_the_cores(eight_cores, monkeypatch, new, old, cores):
    monkeypatch.setenv("ASFMAP_THREADS", new)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", old)
    assert core_count() == cores


@pytest.fixture
def limit(eight_cores, monkeypatch):
    """Set the limit, for a team that has no helpers from earlier tests."""
    monkeypatch.setattr(parallel, "_TEAM", Team(parallel._thread_count))
    return lambda threads: monkeypatch.setenv("ASFMAP_THREADS", str(threads))


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_nested_calls_share_as_many_threads_as_were_asked_for(limit, threads):
    limit(threads)
    earlier, counts = set(threading.enumerate()), []
    together, met = threading.Barrier(threads), threading.Event()

    def leaf(number):
        if not met.is_set():  # it passes only when all threads are at work
            together.wait(PATIENCE_S)
            met.set()
        at_work = [each for each in threading.enumerate() if each not in earlier]
        counts.append(1 + len(at_work))
        return number

    def branch(depth, number):
        parts = range(4 * number, 4 * number + 4)
        return sum(in_threads(partial(branch, depth - 1) if depth else leaf, parts))

    assert branch(2, 0) == sum(range(64))
    assert max(counts) == threads


def test_threads_that_wait_for_their_turn_help_the_one_that_has_it(limit):
    limit(3)
    all_began, together, inside = threading.Barrier(3), threading.Barrier(3), []

    def large(number):
        all_began.wait(PATIENCE_S)
        with parallel.one_at_a_time(10**7):
            inside.append(number)
            list(parallel.map_for(10**7)(together.wait, [PATIENCE_S] * 3))
            return inside.pop(), len(inside)

    assert list(in_threads(large, range(3))) == [(0, 0), (1, 0), (2, 0)]


def test_the_first_error_is_raised_and_no_task_outlives_it(limit):
    limit(3)
    began, ended = [], []

    def task(number):
        began.append(number)
        time.sleep(0.001 * (number % 4))
        ended.append(number)
        if number >= 3:
            raise ValueError(number)

    with pytest.raises(ValueError, match=r"^3$"):
        list(in_threads(task, range(1000)))
    assert sorted(began) == sorted(ended) and len(began) < 100


def test_the_caller_does_the_work_if_no_thread_can_be_started(limit, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert list(in_threads(abs, [-1, -2])) == [1, 2]


@pytest.mark.parametrize("name", ["ASFMAP_THREADS", "LOKY_MAX_CPU_COUNT"])
@pytest.mark.parametrize("value", ["many", "1.5"])
def test_a_bad_variable_gets_one_error(eight_cores, monkeypatch, capsys, tmp_path, name, value):
    monkeypatch.setenv(name, value)
    table(*lines(2000, 2000)).to_csv(tmp_path / "samples.csv", index=False)
    with pytest.raises(SystemExit) as ended:
        main(["map", str(tmp_path / "samples.csv"), "--out", str(tmp_path / "out")])
    assert ended.value.code == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"{name} is '{value}'. Set it to a whole number" in line


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, None),
        ({"cpu.max": "max 100000\n"}, None),
        ({"cpu.max": ""}, None),
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu.max": "20000 100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, None),
    ],
)
def test_a_containers_quota_is_rounded_up_to_cores(tmp_path, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert parallel._quota_cores(tmp_path) == (cores or sys.maxsize)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the system has no affinity")
def test_a_process_that_is_bound_to_one_core_counts_one():
    script = (
        "import os, asfmap.parallel\n"
        "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
        "print(asfmap.parallel.core_count())"
    )
    root = Path(__file__).parent.parent
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root).strip() == b"1"


def blas_threads():
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    """As in a new process, where no living thread has a claim on threadpoolctl's setting."""
    with threadpoolctl.threadpool_limits(1):
        pass
    with ThreadPoolExecutor(1) as other:
        other.submit(threadpoolctl.threadpool_limits, 2).result()
    yield
    threadpoolctl.threadpool_limits(1)


def test_maps_that_overlap_leave_the_callers_blas_as_it_was(two_blas_threads):
    """The first to start is the first to end, so the second starts from one thread."""
    first, second = workers(), workers()
    with ThreadPoolExecutor(1) as other:
        other.submit(first.__enter__).result()
        second.__enter__()
        other.submit(first.__exit__, None, None, None).result()
        seen_by_second = blas_threads()
        second.__exit__(None, None, None)
        assert (seen_by_second, blas_threads()) == ({1}, {2})


@pytest.mark.parametrize(("threads", "inside"), [("", 2), ("4", 1)])
def test_under_a_limit_blas_adds_no_threads_to_any_job(limit, two_blas_threads, threads, inside):
    limit(threads)
    with running():
        assert blas_threads() == {inside}
    assert blas_threads() == {2}


@pytest.mark.parametrize(("threads", "inside"), [("", None), ("4", False)])
def test_under_a_limit_gdal_makes_an_index_with_no_thread(limit, monkeypatch, threads, inside):
    def allowed():
        return pyogrio.get_gdal_config_option("OGR_GPKG_ALLOW_THREADED_RTREE")

    limit(threads)
    seen = []
    monkeypatch.setattr(geopackage, "_write_layer", lambda *_, **__: seen.append(allowed()))
    geopackage._write_places(Path("survey.gpkg"), table(*lines(2000, 2000)), 0.0)
    assert (seen, allowed()) == ([inside], None)


def test_a_blas_with_a_setting_for_each_thread_is_put_back_in_each(monkeypatch):
    """Builds on OpenMP are of this kind."""
    setting = threading.local()
    controller = threadpoolctl.ThreadpoolController().select(user_api="blas")
    kind = type(controller.lib_controllers[0])
    monkeypatch.setattr(kind, "get_num_threads", lambda _: getattr(setting, "threads", 4))
    monkeypatch.setattr(kind, "set_num_threads", lambda _, n: setattr(setting, "threads", n))
    first, second = one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        inside = blas_threads(), other.submit(blas_threads).result()
        first.__exit__(None, None, None)
        other.submit(second.__exit__, None, None, None).result()
        assert inside == ({1}, {1})
        assert (blas_threads(), other.submit(blas_threads).result()) == ({4}, {4})
