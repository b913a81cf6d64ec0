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

from asfmap.parallel import core_count
from asfmap.starting import hide_dask, lasting_objects

_PATIENCE_S = 10.0  # with no call. A longer run gains little from the process, and needs its memory
_NICENESS = 5  # it works ahead, so the first process should get the cores when it can use them
# The process, and the one thread that talks to it.
_side: ContextVar[tuple[subprocess.Popen[bytes], ThreadPoolExecutor] | None]
_side = ContextVar("side", default=None)


@contextmanager
def side_process(module: str) -> Iterator[None]:
    """Start a process for each `start_call` in this block. It first runs the module's `warm_up`."""
    process, talker = _start(module) if core_count() > 1 else None, ThreadPoolExecutor(1)
    token = _side.set((process, talker) if process else None)
    try:
        yield
    finally:
        _side.reset(token)
        if process:
            with suppress(OSError), process:
                process.kill()
                talker.shutdown(cancel_futures=True)


def start_call(module: str, name: str, *arguments: Any) -> Callable[[], Any]:
    """Start a module's function. What is returned waits for its result."""

    def here() -> Any:
        return getattr(import_module(module), name)(*arguments)

    process, talker = _side.get() or (None, None)
    if not (process and talker) or process.poll() is not None:
        return here
    answer = talker.submit(_ask, process, pickle.dumps((module, name, arguments)))
    return lambda: here() if answer.exception() else answer.result()


def _start(module: str) -> subprocess.Popen[bytes] | None:
    paths = os.pathsep.join(each or os.curdir for each in sys.path)
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, module, str(_PATIENCE_S)],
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


def _serve(first_module: str, patience_s: float) -> None:
    """Any error ends the process, and so does the end of the first one."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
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
    _serve(sys.argv[1], float(sys.argv[2]))
