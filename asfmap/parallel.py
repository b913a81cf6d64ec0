"""Running independent tasks side by side, with their results in order."""

import collections
import ctypes
import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from asfmap.errors import InputError
from asfmap.team import Team

Run = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # like the built-in `map`
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

WAITING_PER_CORE = 4  # tasks handed over early, so that no core is idle and few are in memory
_MANY_ROWS = 200_000
_THREAD_VARIABLES = ("ASFMAP_THREADS", "LOKY_MAX_CPU_COUNT")  # the second is an earlier name
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))  # cgroup 2 and 1
_BLAS_LOCK = threading.Lock()
_blas_blocks: set[object] = set()  # those of `one_blas_thread` that are open
_blas_before: dict[str, tuple[Any, int]] = {}  # each library and its threads, by its file


def core_count() -> int:
    """The cores that may be used: those that the system allows, or fewer if the user asks."""
    return min(allowed_cores(), _most_threads())


def is_limited() -> bool:
    """Whether the user has limited the threads. A library may then start none of its own."""
    return _most_threads() < sys.maxsize


def _thread_count() -> int:
    """With one thread to spare, three transmitters share two cores evenly."""
    return min(core_count() + (core_count() > 1), _most_threads())


_TEAM = Team(_thread_count)


def _most_threads() -> int:
    """The user's limit. An empty variable counts as unset."""
    for name in _THREAD_VARIABLES:
        if text := os.environ.get(name, "").strip():
            try:
                return max(int(text), 1)
            except ValueError:
                raise InputError(
                    f"The environment variable {name} is {text!r}. Set it to a whole number of "
                    "threads, or unset it to use all cores."
                ) from None
    return sys.maxsize


@cache
def allowed_cores() -> int:
    """The cores that the system and any container allow, whatever the user asks."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _quota_cores(Path("/sys/fs/cgroup")))


def _quota_cores(cgroup: Path) -> int:
    """A container's share of processor time, in whole cores."""
    for names in _QUOTA_FILES:
        with suppress(OSError, ValueError):  # with no quota, version 2 says "max" and version 1 -1
            words = " ".join((cgroup / name).read_text("ascii") for name in names).split()
            quota_us, period_us = map(int, words)
            if quota_us > 0 and period_us > 0:
                return math.ceil(quota_us / period_us)
    return sys.maxsize


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread in a block or a function. More threads slow small systems down.

    Some builds keep a setting for each thread, which each block puts back. Others keep one for
    the process. Blocks may overlap in any order, so only the last to end puts that one back.
    """
    from threadpoolctl import ThreadpoolController

    controller, block = ThreadpoolController(), object()
    try:
        with _BLAS_LOCK:
            _blas_blocks.add(block)
            _in_new_thread(_limit_blas, controller.lib_controllers)
        with controller.limit(limits=1):
            yield
    finally:
        with _BLAS_LOCK:
            _blas_blocks.discard(block)
            if not _blas_blocks:
                _in_new_thread(_restore_blas)


def _limit_blas(libraries: list[Any]) -> None:
    for library in libraries:
        _blas_before.setdefault(library.filepath, (library, library.num_threads))
        library.set_num_threads(1)


def _restore_blas() -> None:
    while _blas_before:
        _, (library, threads) = _blas_before.popitem()
        library.set_num_threads(threads)


def _in_new_thread(function: Callable[..., None], *arguments: Any) -> None:
    """A new thread reaches only the settings of the whole process.

    It must also end at once: while it lives, threadpoolctl lets no other thread change them.
    """
    thread = threading.Thread(target=function, args=arguments)
    thread.start()
    thread.join()


def in_order(submit: Callable[[Any], Any], items: Iterable[Any], ahead: int) -> Iterator[Any]:
    """The results of the futures that `submit` gives. An item is taken only when it is needed."""
    futures: collections.deque[Any] = collections.deque()
    for item in items:
        futures.append(submit(item))
        if len(futures) > ahead:
            yield futures.popleft().result()
    while futures:
        yield futures.popleft().result()


def in_threads(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Like `map`, on all cores. It suits work in NumPy, which lets other threads run.

    `function` may call this again. All calls share the same threads, of which the caller is one.

    >>> list(in_threads(abs, [-1, 2, -3]))
    [1, 2, 3]
    """
    with _TEAM.group() as submit:
        ahead = WAITING_PER_CORE * core_count()
        yield from in_order(lambda item: submit(partial(function, item)), items, ahead)


def prepare(cached: Callable[[], object]) -> None:
    """Let a spare thread call a function that keeps its result. The caller goes on at once.

    Whoever needs the result meets any error again.
    """
    if core_count() > 1:
        _TEAM.submit(cached)


def one_at_a_time(rows: int) -> AbstractContextManager[Any]:
    """Let threads take turns at work on so many rows, if together they would fill much memory."""
    return _TEAM.turn() if rows >= _MANY_ROWS else nullcontext()


def map_for(rows: int) -> Run:
    """A `map` for the parts of such work. The threads that wait for their turn help with them."""
    return in_threads if rows >= _MANY_ROWS else map


def release_memory(rows: int) -> None:
    """Give freed memory back to the system, after work on arrays of so many rows.

    On Linux each thread's memory would stay with the process. To get it back takes time, so small
    work keeps it. Without this, the benchmarks' wide survey would take 1.11 times the memory.
    """
    if rows >= _MANY_ROWS and sys.platform == "linux":
        with suppress(AttributeError, OSError):  # only the GNU C library has this, and needs it
            ctypes.CDLL(None).malloc_trim(0)


class computed_once(Generic[_Result]):
    """Like `functools.cached_property`, which in Python 3.11 makes all instances share one lock."""

    def __init__(self, compute: Callable[[Any], _Result]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> _Result:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))
