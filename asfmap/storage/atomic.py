"""Writing one file, so that it replaces an earlier one whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from asfmap.errors import FileInUseError, InputError, name_some
from asfmap.interruption import clearing_away

SCRATCH_PREFIX = ".asfmap-"


def check_folder(folder: Path) -> None:
    """Refuse, before any work, a path that cannot become a folder."""
    for path in (folder, *folder.parents):
        if path.is_file():
            raise InputError(f"{path} is a file, where a folder is needed. Give another path.")


def in_use(paths: Sequence[Path]) -> FileInUseError:
    """The error for files that the system does not let us replace."""
    it, them = ("it", "it") if len(paths) == 1 else ("they", "them")
    return FileInUseError(
        f"Cannot replace {name_some([str(path) for path in paths])}: {it} may be open in another "
        f"program, such as QGIS or Excel, or read-only. Close {them}, and run the command again. "
        "Nothing is lost."
    )


def check_not_in_use(paths: Iterable[Path]) -> None:
    """Name all files that are held open, before any is changed.

    Windows refuses to rename such a file, even to its own name.
    """
    held = []
    for path in sorted(paths):
        try:
            path.rename(path)
        except PermissionError:
            held.append(path)
        except OSError:  # it is absent, or the real work will report the fault
            continue
    if held:
        raise in_use(held)


def move_onto(source: Path, target: Path) -> None:
    """Put a file in the place of another."""
    try:
        source.replace(target)
    except PermissionError as error:
        raise in_use([target]) from error


def flush_to_disk(path: Path) -> None:
    """Make sure that a file's bytes are stored before it replaces another."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def scratch_folder(parent: Path, prefix: str = SCRATCH_PREFIX) -> Path:
    """A new folder with the usual rights.

    One from `tempfile` is private, and on Windows its files would stay private when moved out.
    """
    (folder := parent / f"{prefix}{secrets.token_hex(6)}").mkdir()
    return folder


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path that takes the place of `path` if the block ends without error."""
    check_not_in_use([path])
    path.parent.mkdir(parents=True, exist_ok=True)
    with clearing_away():
        folder = scratch_folder(path.parent)
        try:
            yield folder / path.name
            flush_to_disk(folder / path.name)
            move_onto(folder / path.name, path)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
