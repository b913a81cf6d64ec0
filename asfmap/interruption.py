"""Ending the process soon after Ctrl+C, whatever it is doing.

Python acts on a signal only in the main thread, and only between two of its own steps. So there
are three stages, and each is needed only if the one before is late:

1. `KeyboardInterrupt` lets the command clear away its half-made files.
2. A thread ends the process, while the main thread waits in native code.
3. Another process kills it, while native code holds the interpreter's lock.

Outputs are replaced in a way that survives the last two. Windows has only the first.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

_STATUS = 128 + signal.SIGINT
_CLEAN_UP_S, _KILL_S = 1.2, 0.4  # the time for the first stage, and for the second
# It reads the numbers of the signals that its parent gets, and ends when that does.
_GUARD = """
import os, signal, sys, threading
parent, clean_up_s, kill_s = int(sys.argv[1]), *map(float, sys.argv[2:])
def kill():
    if os.getppid() == parent:
        os.kill(parent, signal.SIGKILL)
while number := os.read(0, 1):
    if number[0] == signal.SIGINT:
        threading.Timer(clean_up_s, os.write, (1, b"!")).start()
        threading.Timer(clean_up_s + kill_s, kill).start()
os._exit(0)
"""


def run_interruptibly(command: Callable[[], object]) -> None:
    """Run all that this process has to do. After Ctrl+C, it waits for no thread."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # as a shell sets it for a background job
        command()
        return
    pressed = threading.Event()

    def interrupt(*_: object) -> None:
        if not pressed.is_set():  # a second press must not stop the clearing away
            pressed.set()
            sys.unraisablehook = lambda _: None
            threading.excepthook = lambda _: None
            raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGINT, interrupt)
        _start_guard()
        command()
    except BaseException as error:
        if pressed.is_set():  # a library may turn the interrupt into any other error
            _exit(0 if isinstance(error, SystemExit) and not error.code else _STATUS)
        raise
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # nothing is left to clear away


def _start_guard() -> None:
    if sys.platform == "win32":
        return
    arguments = map(str, (os.getpid(), _CLEAN_UP_S, _KILL_S))
    try:
        guard = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _GUARD, *arguments],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # so that the terminal's signals do not reach it
        )
    except OSError:  # such as a limit on processes. The first stage still works
        return
    assert guard.stdin
    os.set_blocking(guard.stdin.fileno(), False)
    # Python writes each signal's number there at once, with no lock. The copy is never closed.
    signal.set_wakeup_fd(os.dup(guard.stdin.fileno()))
    threading.Thread(target=_exit_when_told, args=(guard,), daemon=True).start()


def _exit_when_told(guard: subprocess.Popen[bytes]) -> None:
    if guard.stdout and guard.stdout.read(1):
        os._exit(_STATUS)


def _exit(status: int) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)
