"""Ctrl+C, in commands that would otherwise never end. No test here measures a time."""

import os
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
import contextlib, ctypes, functools, operator, os, pathlib, signal, sys, threading, types
from asfmap import __main__, interruption
from asfmap.parallel import in_threads
from asfmap.storage.staging import staging

def press():
    os.killpg(0, signal.SIGINT)  # as a terminal does, to the shell too

def busy_thread():
    is_busy = threading.Event()
    def task(_):
        if threading.current_thread() is threading.main_thread():
            is_busy.wait()
            press()
        is_busy.set()
        threading.Event().wait()
    list(in_threads(task, [0, 1]))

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
        print("cleared away", flush=True)

def watch(is_running):
    with interruption.clearing_away(is_normal_end=True):
        with contextlib.suppress(*[KeyboardInterrupt] * is_running):
            busy_thread()

class Finalized:
    def __del__(self):
        press()

def work():
    {before}
    with staging(pathlib.Path(sys.argv[1]), "map") as stage:
        (stage / "map.nc").write_text("half")
        {work}
    {after}

sys.modules["asfmap.cli"] = types.SimpleNamespace(main=work)  # it would only take time to load
sys.modules["asfmap.parallel"].allowed_cores = lambda: 2
interruption._CLEAR_AWAY_S = {clear_away_s}
__main__.main()
"""


def write_map(folder, text):
    with staging(folder, "map") as stage:
        (stage / "map.nc").write_text(text)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def as_from_a_terminal(*command):
    """Run in a group of its own, which heeds Ctrl+C even if the tests are a background job."""
    heeding = "import os, signal, sys; signal.signal(2, signal.SIG_DFL); "
    return subprocess.run(
        [sys.executable, "-S", "-c", heeding + "os.execvp(sys.argv[1], sys.argv[1:])", *command],
        cwd=Path(__file__).parent.parent,
        env=os.environ | {"ASFMAP_THREADS": "2"},
        start_new_session=True,
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )


def command(folder, work="pass", before="pass", after="pass", clear_away_s=NEVER_S):
    script = SCRIPT.format(work=work, before=before, after=after, clear_away_s=clear_away_s)
    return sys.executable, "-c", script, folder


@pytest.mark.parametrize("work", ["busy_thread()", "failing_import()", "pressed_twice()"])
def test_a_command_clears_its_files_away_and_waits_for_no_thread(tmp_path, work):
    write_map(tmp_path, "earlier")
    earlier = names_in(tmp_path)
    done = as_from_a_terminal(*command(tmp_path, work))
    assert (done.returncode, done.stderr) == (-signal.SIGINT, "")
    assert ("cleared away" in done.stdout) == (work == "pressed_twice()")
    assert names_in(tmp_path) == earlier and (tmp_path / "map.nc").read_text() == "earlier"


@pytest.mark.parametrize(
    "steps",
    [
        {"before": "stuck_in_native_code(ctypes.PyDLL(None))"},  # it keeps Python's lock
        {"work": "stuck_in_native_code(ctypes.CDLL(None))"},
        {"work": "Finalized(); threading.Event().wait()"},  # the exception is lost
    ],
    ids=str,
)
def test_a_command_that_does_not_respond_is_ended(tmp_path, steps):
    write_map(tmp_path, "earlier")
    earlier = names_in(tmp_path)
    done = as_from_a_terminal(*command(tmp_path, **steps, clear_away_s=0.1))
    assert (done.returncode, done.stderr) == (-signal.SIGINT, "")
    assert (tmp_path / "map.nc").read_text() == "earlier"
    write_map(tmp_path, "next")
    assert names_in(tmp_path) == earlier and (tmp_path / "map.nc").read_text() == "next"


@pytest.mark.parametrize("step", ["work", "after"])
def test_a_shells_loop_ends_with_the_command(tmp_path, step):
    loop = 'for harbour in incheon asan; do echo $harbour; "$@"; done'
    done = as_from_a_terminal("bash", "-c", loop, "-", *command(tmp_path, **{step: "press()"}))
    assert (done.returncode, done.stdout, done.stderr) == (-signal.SIGINT, "incheon\n", "")


@pytest.mark.parametrize(("is_running", "status"), [(True, 0), (False, -signal.SIGINT)])
def test_a_watch_that_is_running_ends_well_and_waits_for_no_thread(tmp_path, is_running, status):
    done = as_from_a_terminal(*command(tmp_path, before=f"watch({is_running})"))
    assert (done.returncode, done.stderr) == (status, "")


def test_a_containers_first_process_gets_an_exception_at_any_time(tmp_path):
    """The system would drop the signal."""
    python, flag, script, folder = command(tmp_path, before="pressed_twice()")
    done = as_from_a_terminal(python, flag, f"import os; os.getpid = lambda: 1{script}", folder)
    assert (done.returncode, done.stdout, done.stderr) == (-signal.SIGINT, "cleared away\n", "")


def test_a_background_job_goes_on(tmp_path):
    job = 'trap : INT; "$@" & until wait; do :; done'
    done = as_from_a_terminal("bash", "-c", job, "-", *command(tmp_path, "press()", clear_away_s=0))
    assert done.stderr == "" and (tmp_path / "map.nc").read_text() == "half"


def test_a_program_keeps_its_own_handler(tmp_path):
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), staging(tmp_path, "map"):
            assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
            signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert names_in(tmp_path) == []


def test_a_program_gets_its_interrupt_while_a_task_is_still_busy(monkeypatch):
    monkeypatch.setattr("asfmap.parallel.allowed_cores", lambda: 2)
    monkeypatch.setenv("ASFMAP_THREADS", "2")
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
