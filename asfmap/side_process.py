"""A second process for one call, which imports its libraries while the first does other work.

Threads cannot do that: imports and Matplotlib hold Python's lock. The process only saves time. If
it is absent, late or fails, the call is made in the first process.
"""

import gc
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

_PATIENCE_S = 10.0  # a longer run gains little from the process, and needs its memory
_waiting: ContextVar[subprocess.Popen[bytes] | None] = ContextVar("waiting", default=None)


@contextmanager
def side_process(module: str) -> Iterator[None]:
    """Start a process for a later `start_call` in this block. It runs the module's `warm_up`."""
    process = None
    if core_count() > 1:
        paths = os.pathsep.join(each or os.curdir for each in sys.path)
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, module, str(_PATIENCE_S)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            )
    token = _waiting.set(process)
    try:
        yield
    finally:
        _waiting.reset(token)
        if process:
            with suppress(OSError), process:
                process.kill()


def start_call(module: str, name: str, *arguments: Any) -> Callable[[], Any]:
    """Start a module's function. What is returned waits for its result."""

    def here() -> Any:
        return getattr(import_module(module), name)(*arguments)

    process = _waiting.get()
    if process is None or process.poll() is not None:
        return here
    pool = ThreadPoolExecutor(1)
    answer = pool.submit(process.communicate, pickle.dumps((module, name, arguments)))
    pool.shutdown(wait=False)

    def result() -> Any:
        if answer.exception() or process.returncode:
            return here()
        return pickle.loads(answer.result()[0])

    return result


def _serve(first_module: str, patience_s: float) -> None:
    gc.disable()  # the process is too short-lived to need it
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    import_module(first_module).warm_up()
    timer = threading.Timer(patience_s, os._exit, [1])
    timer.daemon = True
    timer.start()
    module, name, arguments = pickle.loads(sys.stdin.buffer.read())
    timer.cancel()
    pickle.dump(getattr(import_module(module), name)(*arguments), answers)
    answers.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1], float(sys.argv[2]))
