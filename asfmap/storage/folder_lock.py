"""Letting one run at a time change a folder."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from asfmap.errors import AsfmapError

log = logging.getLogger(__name__)

LOCK_NAME = ".asfmap-lock"
_LOCK_WAIT_S = 600.0  # a national survey's outputs take about a minute


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for any other run in this folder. The system frees the lock of a run that is killed."""
    # Users who share the folder must be able to open each other's file.
    lock = FileLock(folder / LOCK_NAME, mode=0o666, fallback_to_soft=False)
    with suppress(OSError):  # a reader may have no right to write, or the file system no locks
        _acquire(lock, folder)
    try:
        yield
    finally:
        # On Windows, filelock deletes the file. Elsewhere that is safe only while it is held:
        # a run that has opened it already sees that it has no name, and makes a new one.
        if sys.platform != "win32":
            with suppress(OSError):
                (folder / LOCK_NAME).unlink()
        lock.release()


def _acquire(lock: FileLock, folder: Path) -> None:
    try:
        lock.acquire(blocking=False)
    except Timeout:
        log.info(f"Waiting for another run that writes to {folder}")
        try:
            lock.acquire(timeout=_LOCK_WAIT_S)
        except Timeout:
            raise AsfmapError(
                f"Another run has been writing to {folder} for {_LOCK_WAIT_S / 60:.0f} minutes. "
                "End it, or give another folder with --out. Nothing was changed."
            ) from None
