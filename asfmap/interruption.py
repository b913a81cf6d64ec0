"""Ending a command soon after Ctrl+C, and by the signal, so that a shell's loop ends too.

Python acts on a signal only in the main thread, and only between two of its own steps. So a command
leaves the signal to the system, which ends it at once, whatever a library is doing. Only a block
with half-made files takes the signal over, to clear them away first.
"""

import ctypes
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

_CLEAR_AWAY_S = 1.2  # of the two seconds within which a command ends
_WINDOWS_STATUS = 0xC000013A - 2**32  # STATUS_CONTROL_C_EXIT, as a signed number


@contextmanager
def ending_by_signal() -> Iterator[None]:
    """Leave Ctrl+C to the system from now on. A background job goes on ignoring it."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if os.getpid() == 1:  # the system does not end a container's first process
        with clearing_away():
            yield
    else:
        yield


@contextmanager
def clearing_away(*, is_normal_end: bool = False) -> Iterator[None]:
    """Where Ctrl+C would end the process, raise `KeyboardInterrupt` in this block first.

    In any other program this does nothing. With `is_normal_end`, the exit status is 0 if the block
    itself handles the interrupt. No thread is waited for.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) != signal.SIG_DFL:
        yield
        return
    is_pressed = False

    def interrupt(*_: object) -> None:
        nonlocal is_pressed
        if not is_pressed:  # a second press must not stop the clearing away
            is_pressed = True
            sys.unraisablehook = lambda _: None
            raise KeyboardInterrupt

    with _deadline():
        try:
            signal.signal(signal.SIGINT, interrupt)
            yield
            if is_pressed and is_normal_end:
                os._exit(0)
        finally:
            try:
                signal.signal(signal.SIGINT, signal.SIG_DFL)
            finally:
                if is_pressed:  # a library may have lost the interrupt, or made another error of it
                    _end_by_signal()


@contextmanager
def _deadline() -> Iterator[None]:
    """Let a thread end the process, if the main thread is still in native code some time later.

    Outputs are replaced in a way that survives this.
    """
    reading, writing = socket.socketpair()

    def watch() -> None:
        with reading:
            while number := reading.recv(1):
                if number[0] == signal.SIGINT:
                    time.sleep(_CLEAR_AWAY_S)
                    _end_by_signal()

    with writing:
        writing.setblocking(False)
        threading.Thread(target=watch, daemon=True).start()
        earlier = signal.set_wakeup_fd(writing.fileno())  # Python writes each signal's number there
        try:
            yield
        finally:
            signal.set_wakeup_fd(earlier)


def _end_by_signal() -> NoReturn:
    if sys.platform == "win32":
        os._exit(_WINDOWS_STATUS)
    # This is `signal.signal(SIGINT, SIG_DFL)`, which only the main thread may call.
    ctypes.pythonapi.PyOS_setsig(int(signal.SIGINT), None)
    signal.raise_signal(signal.SIGINT)
    os._exit(128 + signal.SIGINT)  # a container's first process gets here
