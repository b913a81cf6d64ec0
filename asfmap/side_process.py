"""A second process for some calls, which imports its libraries while the first does other work.

Threads cannot do that: imports and Matplotlib hold Python's lock. The process only saves time. If
it is absent, late or fails, a call is made in the first process.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import Any

from asfmap.parallel import core_count, is_limited
from asfmap.starting import hide_dask, lasting_objects

_PATIENCE_S = 10.0  # with no call. A long run needs the memory of the process
_NICENESS = 5  # it works ahead, so the first process should get the cores when it can use them


class _Side:
    """The process, and the one thread that talks to it."""

    def __init__(self, module: str) -> None:
        self.module, self.process, self.talker = module, _start(module), ThreadPoolExecutor(1)

    def end_process(self) -> None:
        if self.process:
            with suppress(OSError), self.process:
                self.process.kill()
                self.talker.shutdown(cancel_futures=True)


_side: ContextVar[_Side | None] = ContextVar("side", default=None)


@contextmanager
def side_process(module: str) -> Iterator[None]:
    """Start a process for each `start_call` in this block. It first runs the module's `warm_up`."""
    token = _side.set(_Side(module) if core_count() > 1 and not is_limited() else None)
    try:
        yield
    finally:
        if side := _side.get():
            side.end_process()
        _side.reset(token)


def restart_side_process() -> None:
    """Start the process again, if it has ended during a long wait."""
    if (side := _side.get()) and side.process and side.process.poll() is not None:
        side.end_process()
        _side.set(_Side(side.module))


def start_call(module: str, name: str, *arguments: Any) -> Callable[[], Any]:
    """Start a module's function. What is returned waits for its result."""

    def here() -> Any:
        return getattr(import_module(module), name)(*arguments)

    side = _side.get()
    if not (side and side.process) or side.process.poll() is not None:
        return here
    answer = side.talker.submit(_ask, side.process, pickle.dumps((module, name, arguments)))
    return lambda: here() if answer.cancelled() or answer.exception() else answer.result()


def _start(module: str) -> subprocess.Popen[bytes] | None:
    """It can import the same packages as this process, so both credit the same coastline."""
    hidden = [name for name, loaded in sys.modules.copy().items() if loaded is None]
    paths = os.pathsep.join(each or os.curdir for each in sys.path)
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, module, str(_PATIENCE_S), *hidden],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError:
        return None


def _ask(process: subprocess.Popen[bytes], call: bytes) -> Any:
    assert process.stdin and process.stdout
    process.stdin.write(call)
    process.stdin.flush()
    return pickle.load(process.stdout)


def _serve(first_module: str, patience_s: float, hidden: list[str]) -> None:
    """Any error ends the process, and so does the end of the first one."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    hide_dask()
    with suppress(AttributeError, OSError):  # Windows has no such call
        os.nice(_NICENESS)
    with lasting_objects():
        import_module(first_module).warm_up()
    while True:
        timer = threading.Timer(patience_s, os._exit, [0])
        timer.daemon = True
        timer.start()
        module, name, arguments = pickle.load(sys.stdin.buffer)
        timer.cancel()
        pickle.dump(getattr(import_module(module), name)(*arguments), answers)
        answers.flush()


if __name__ == "__main__":
    _serve(sys.argv[1], float(sys.argv[2]), sys.argv[3:])
