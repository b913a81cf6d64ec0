"""A second process for one call, which imports its libraries while the first does other work.

Threads cannot do that: imports and Matplotlib hold Python's lock. Without it, the small example's
map takes 1.34 times as long. The process only saves time. If it is absent, late or fails, the call
is made in the first process.

It is a `subprocess`, since `multiprocessing` would run the program's main script again, share our
output with it, and start a third process that Python may wait for at the exit.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import Any

from asfmap.parallel import core_count, is_limited
from asfmap.starting import lasting_objects

_IDLE_S = 10.0  # then it ends, since a long run needs its memory
_LATE_S = 15.0  # the longest wait for its answer. A harbour's takes one or two seconds
_NICENESS = 5  # it works ahead, so the first process should get the cores when it can use them
_ANSWER = b"\0asfmap's answer\0"  # Python may print anything before it, as it starts

_unused: ContextVar[list[subprocess.Popen[bytes]] | None] = ContextVar("unused", default=None)


@contextmanager
def side_process(module: str) -> Iterator[None]:
    """Start a process for this block's first `start_call`. It runs the module's `warm_up` first."""
    process = _start(module) if core_count() > 1 and not is_limited() else None
    token = _unused.set([process] if process else None)
    try:
        yield
    finally:
        _unused.reset(token)
        if process:
            _end(process)


def start_call(module: str, name: str, *arguments: Any) -> Callable[[], Any]:
    """Start a module's function. What is returned waits for its result."""

    def here() -> Any:
        return getattr(import_module(module), name)(*arguments)

    unused = _unused.get()
    if not unused or (process := unused.pop()).poll() is not None:
        return here
    call, printed = pickle.dumps((module, name, arguments)), Future[bytes]()

    def talk() -> None:
        try:
            printed.set_result(process.communicate(call)[0])
        except (OSError, ValueError) as error:
            printed.set_exception(error)

    def result() -> Any:
        with suppress(OSError, ValueError, EOFError, pickle.UnpicklingError):
            return pickle.loads(printed.result(_LATE_S).partition(_ANSWER)[2])
        _end(process)
        return here()

    threading.Thread(target=talk, daemon=True).start()
    return result


def _start(module: str) -> subprocess.Popen[bytes] | None:
    """It can import the same packages as this process, so both credit the same coastline."""
    hidden = [name for name, loaded in sys.modules.copy().items() if loaded is None]
    paths = os.pathsep.join(each or os.curdir for each in sys.path)
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, module, str(_IDLE_S), *hidden],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError:
        return None


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_LATE_S)


def _serve(first_module: str, idle_s: float, hidden: list[str]) -> None:
    """Any error ends the process, and so does the end of the first one."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints from now on is dropped
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    with suppress(AttributeError, OSError):  # Windows has no such call
        os.nice(_NICENESS)
    with lasting_objects():
        import_module(first_module).warm_up()
    timer = threading.Timer(idle_s, os._exit, [0])
    timer.daemon = True
    timer.start()
    module, name, arguments = pickle.load(sys.stdin.buffer)
    timer.cancel()
    with answers:
        answers.write(_ANSWER + pickle.dumps(getattr(import_module(module), name)(*arguments)))
    os._exit(0)  # the first process is waiting


if __name__ == "__main__":
    _serve(sys.argv[1], float(sys.argv[2]), sys.argv[3:])
