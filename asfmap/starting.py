"""Setting up a process that is asfmap's own. The library must not change its caller's."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_M_ARENA_MAX = -8  # an option of the GNU C library's `mallopt`
_CORES_PER_HEAP = 4


def share_heaps(cores: int) -> None:
    """Let threads share their heaps. On Linux each heap keeps up to 64 MB that it has freed.

    The benchmarks' wide survey would take 1.11 times the memory.
    """
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, max(cores // _CORES_PER_HEAP, 1))


@contextmanager
def lasting_objects() -> Iterator[None]:
    """Keep Python's garbage collector away from what a block of imports makes.

    It would search those objects again and again, and once more at the exit. The small example's
    map would take 1.11 times as long.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
