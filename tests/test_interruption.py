"""Ctrl+C, in commands that would otherwise never end. No test here measures a time."""

import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from asfmap.parallel import in_threads
from asfmap.storage.staging import staging

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")

PATIENCE_S = 120
NEVER_S = 2 * PATIENCE_S
SCRIPT = """
import ctypes, functools, operator, os, pathlib, signal, sys, threading
from asfmap import __main__, cli, interruption
from asfmap.parallel import in_threads
from asfmap.storage.staging import staging

def press():
    signal.raise_signal(signal.SIGINT)

def busy_thread(_):
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()

def stuck_in_native_code(library):
    # The signal comes, and then a mutex is locked twice, with no step of Python in between.
    mutex = ctypes.create_string_buffer(128)
    library.pthread_mutex_init(mutex, None)
    lock = functools.partial(library.pthread_mutex_lock, mutex)
    kill = functools.partial(library.kill, os.getpid(), int(signal.SIGINT))
    list(map(operator.call, [kill, lock, lock]))

def failing_import():
    try:
        press()
    except KeyboardInterrupt as error:
        raise ImportError("initialization failed") from error

def pressed_twice():
    try:
        press()
    finally:
        press()
        print("cleared away")

class Finalized:
    def __del__(self):
        press()

@cli.app.command()
def work(folder: pathlib.Path):
    with staging(folder, "map") as stage:
        (stage / "map.nc").write_text("half")
        {work}

signal.signal(signal.SIGINT, signal.{at_start})
interruption._CLEAN_UP_S, interruption._KILL_S = {stages_s}
__main__.main()
"""


def write_map(folder, text):
    with staging(folder, "map") as stage:
        (stage / "map.nc").write_text(text)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def run_command(folder, work, stages_s=(NEVER_S, NEVER_S), at_start="default_int_handler"):
    script = SCRIPT.format(work=work, stages_s=stages_s, at_start=at_start)
    return subprocess.run(
        [sys.executable, "-c", script, "work", folder],
        cwd=Path(__file__).parent.parent,
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )


@pytest.mark.parametrize(
    "work", ["press()", "list(in_threads(busy_thread, [0]))", "failing_import()", "pressed_twice()"]
)
def test_a_command_clears_its_files_away_and_waits_for_no_thread(tmp_path, work):
    write_map(tmp_path, "earlier")
    earlier = names_in(tmp_path)
    done = run_command(tmp_path, work)
    assert (done.returncode, done.stderr.strip()) == (130, "")
    assert ("cleared away" in done.stdout) == (work == "pressed_twice()")
    assert names_in(tmp_path) == earlier and (tmp_path / "map.nc").read_text() == "earlier"


@pytest.mark.parametrize(
    ("work", "stages_s", "status"),
    [
        ("stuck_in_native_code(ctypes.CDLL(None))", (0, NEVER_S), 130),
        ("stuck_in_native_code(ctypes.PyDLL(None))", (0.1, 0), -9),  # it keeps the lock
        ("Finalized(); threading.Event().wait()", (0.1, NEVER_S), 130),  # the exception is lost
    ],
)
def test_a_command_that_does_not_respond_is_ended(tmp_path, work, stages_s, status):
    write_map(tmp_path, "earlier")
    earlier = names_in(tmp_path)
    done = run_command(tmp_path, work, stages_s)
    assert (done.returncode, done.stderr) == (status, "")
    assert (tmp_path / "map.nc").read_text() == "earlier"
    write_map(tmp_path, "next")
    assert names_in(tmp_path) == earlier and (tmp_path / "map.nc").read_text() == "next"


def test_a_background_job_goes_on(tmp_path):
    done = run_command(tmp_path, "press()", (0, 0), at_start="SIG_IGN")
    assert done.returncode == 0 and (tmp_path / "map.nc").read_text() == "half"


def test_a_program_gets_its_interrupt_while_a_task_is_still_busy():
    is_busy, may_end, has_ended = threading.Event(), threading.Event(), threading.Event()

    def task(_):
        is_busy.set()
        may_end.wait(PATIENCE_S)
        has_ended.set()

    def items():
        yield 0
        is_busy.wait(PATIENCE_S)
        signal.default_int_handler(signal.SIGINT, None)

    with pytest.raises(KeyboardInterrupt):
        list(in_threads(task, items()))
    assert not has_ended.is_set()
    may_end.set()
