import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (it loads a BLAS)
import threadpoolctl

import asfmap
from asfmap import parallel
from asfmap.cli import main
from asfmap.parallel import core_count, in_threads, one_blas_thread
from tests.fields import lines, table

PATIENCE_S = 120


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(parallel, "_allowed_cores", lambda: 8)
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


def test_there_are_as_many_threads_as_were_asked_for(eight_cores, monkeypatch):
    monkeypatch.setenv("ASFMAP_THREADS", "2")
    pair = threading.Barrier(2)

    def name_of_thread(_):
        pair.wait(PATIENCE_S)
        return threading.current_thread().name

    monkeypatch.setattr(parallel, "WAITING_PER_CORE", 100)
    assert len(set(in_threads(name_of_thread, range(200)))) == 2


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


def test_maps_that_overlap_leave_the_callers_blas_as_it_was(
    tmp_path, monkeypatch, two_blas_threads
):
    """The first to start is the first to end, so the second starts from one thread."""
    from asfmap.jobs import workers

    table(*lines(2000, 2000)).to_csv(tmp_path / "samples.csv", index=False)
    first_is_in, second_is_in, first_is_out = (threading.Event() for _ in range(3))
    seen_by_second = set()

    def in_turn(function, items):
        if threading.current_thread() is threading.main_thread():
            second_is_in.set()
            assert first_is_out.wait(PATIENCE_S)
            seen_by_second.update(blas_threads())
        else:
            first_is_in.set()
            assert second_is_in.wait(PATIENCE_S)
        return map(function, items)

    monkeypatch.setattr(workers, "in_threads", in_turn)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(asfmap.make_map, tmp_path / "samples.csv")
        first.add_done_callback(lambda _: first_is_out.set())
        assert first_is_in.wait(PATIENCE_S)
        asfmap.make_map(tmp_path / "samples.csv")
        first.result()
        assert seen_by_second == {1}
        assert blas_threads() == {2}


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
