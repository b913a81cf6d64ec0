"""The second process, which must change nothing but the time."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from matplotlib import colormaps, colors

import asfmap
from asfmap import side_process as module
from asfmap.gis.styles import SHADES
from asfmap.side_process import side_process, start_call
from tests.storage.small_run import small_run

PATIENCE_S = 120
WORK = """
import importlib.util, os

def warm_up():
    print("A library's chatter must not spoil the answer")

def fail_elsewhere(pid):
    if os.getpid() != pid:
        os._exit(3)
    return "here"

def long_answer():
    return bytes(20 * 10**6), os.getpid()

def can_import(name):
    return importlib.util.find_spec(name) is not None, os.getpid()
"""


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(module, "core_count", lambda: 2)
    for name in ("_IDLE_S", "_LATE_S"):
        monkeypatch.setattr(module, name, PATIENCE_S)
    for name in ("ASFMAP_THREADS", "LOKY_MAX_CPU_COUNT"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def side(monkeypatch, tmp_path):
    """A block with a second process, which it gives. That loads only a small module."""
    (tmp_path / "side_work.py").write_text(WORK)
    monkeypatch.syspath_prepend(tmp_path)

    @contextmanager
    def side():
        with side_process("side_work"):
            yield (module._unused.get() or [None])[0]

    return side


def process_of_call():
    return start_call("os", "getpid")()


def test_only_the_first_call_in_the_block_runs_in_the_other_process(side):
    with side() as process:
        assert [process_of_call(), process_of_call()] == [process.pid, os.getpid()]
    assert process_of_call() == os.getpid()


def test_python_may_print_as_it_starts(side, tmp_path):
    """More than a pipe holds, and some of it stays in Python's buffer."""
    chatter = "print('Welcome' * 20_000, flush=True); print('unflushed', end='')"
    (tmp_path / "sitecustomize.py").write_text(chatter)
    with side() as process:
        assert process_of_call() == process.pid


def test_a_call_that_fails_there_is_made_here(side):
    with side():
        assert start_call("side_work", "fail_elsewhere", os.getpid())() == "here"
    with side(), pytest.raises(ValueError, match="zero"):
        start_call("builtins", "int", "zero")()
    with side_process("no_such_module"):
        assert start_call("builtins", "len", bytes(10**6))() == 10**6


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize("size", [1, 10**6])
def test_a_process_that_is_stopped_is_not_waited_for_without_end(side, monkeypatch, size):
    monkeypatch.setattr(module, "_LATE_S", 0.05)
    with side() as process:
        process.send_signal(signal.SIGSTOP)
        assert start_call("builtins", "len", bytes(size))() == size
    assert process.wait(PATIENCE_S) == -signal.SIGKILL


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
def test_a_process_that_is_stopped_and_goes_on_gives_its_whole_answer(side, monkeypatch):
    """A signal cuts a long write short, and only a buffered stream then writes the rest."""
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    with side() as process:
        answer = start_call("side_work", "long_answer")
        while process.poll() is None:
            for number in (signal.SIGSTOP, signal.SIGCONT):
                process.send_signal(number)
                time.sleep(0.0005)
        assert answer() == (bytes(20 * 10**6), process.pid)


def test_an_idle_process_ends_by_itself(side, monkeypatch):
    monkeypatch.setattr(module, "_IDLE_S", 0.01)
    with side() as process:
        assert process.wait(PATIENCE_S) == 0
        assert process_of_call() == os.getpid()


def test_a_package_that_is_hidden_here_is_hidden_there(side, monkeypatch):
    monkeypatch.setitem(sys.modules, "pytest", None)
    with side() as process:
        assert start_call("side_work", "can_import", "pytest")() == (False, process.pid)


def test_no_process_is_needed(side, monkeypatch):
    monkeypatch.setattr(sys, "executable", "no-such-python")
    with side():
        assert process_of_call() == os.getpid()


def test_there_is_none_if_the_threads_are_limited(side, monkeypatch):
    monkeypatch.setenv("ASFMAP_THREADS", "2")
    with side():
        assert process_of_call() == os.getpid()


def test_an_unused_process_ends_with_the_block(side):
    with pytest.raises(KeyboardInterrupt), side() as process:
        raise KeyboardInterrupt
    assert process.poll() is not None


@pytest.mark.fits(2)
def test_the_command_gives_the_same_files_without_importing_matplotlib(once, tmp_path):
    """Like Windows, it has no psutil, no other program and no default encoding that suits."""
    made, package = small_run(once), Path(asfmap.__file__).parent
    script = (
        "import atexit, sys; sys.modules['psutil'] = None;"
        "from asfmap import __main__, side_process; side_process.core_count = lambda: 2;"
        "side_process._IDLE_S = side_process._LATE_S = 600;"
        "atexit.register(lambda: print('matplotlib' in sys.modules)); __main__.main()"
    )
    python = [sys.executable, "-X", "warn_default_encoding", "-c", script]
    done = subprocess.run(
        [*python, "map", made.path, "--out", tmp_path],
        cwd=package.parent,
        env=os.environ | {"PATH": ""},
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout.split() == ["False"] and str(package) not in done.stderr
    here, there = (
        re.findall(r"base64,([^\"]+)", (out / "report.html").read_text("utf-8"))
        for out in (made.out, tmp_path)
    )
    assert here == there and len(here) > 3
    assert (made.out / "map.asfm").read_bytes() == (tmp_path / "map.asfm").read_bytes()


def test_the_ramps_for_qgis_are_matplotlibs():
    for name, shades in SHADES.items():
        assert shades.split() == [colors.to_hex(colormaps[name](k / 8)) for k in range(9)]
