"""Replacing a folder's outputs all together or not at all, and never a file of the user's.

New files are made in a hidden folder. Before they are moved in, the files they replace are linked
into an undo folder, whose presence means "a swap is under way". An error undoes the swap at once;
after a kill, the next command that opens the folder does.
"""

import hashlib
import itertools
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from asfmap.errors import AsfmapError, FileInUseError
from asfmap.findings import Code, warn
from asfmap.interruption import clearing_away
from asfmap.storage.atomic import (
    check_folder,
    check_not_in_use,
    flush_to_disk,
    in_use,
    move_onto,
    scratch_folder,
)
from asfmap.storage.folder_lock import locked

_STAGE, _UNDO = ".asfmap-stage", ".asfmap-undo"
_ADDED = ".added.json"  # in the undo folder: the names that had no earlier file
_SIDECARS = ("-wal", "-shm")  # SQLite's; left beside a new GeoPackage, they would corrupt it
GDAL_NOTES = ".aux.xml"  # QGIS adds statistics to such a file, which does not make it the user's


@contextmanager
def staging(folder: Path, job: str) -> Iterator[Path]:
    """Give an empty folder whose files replace this job's earlier ones if the block succeeds."""
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with clearing_away(), locked(folder):
        if held := _undo(folder):
            raise in_use(held)
        _clear_stages(folder)
        try:
            # The name is new each time, since a link to a file that is held open may outlive a run.
            stage = scratch_folder(folder, _STAGE)
            (stage / "new").mkdir()
            yield stage / "new"
            _swap(folder, stage, manifest_name(job))
        except FileInUseError:
            raise
        except OSError as error:
            raise AsfmapError(
                f"Could not write to {folder} ({error}). The earlier outputs are unchanged. Check "
                "for a full disk, or a file that another program holds open."
            ) from error
        finally:
            _undo(folder)
            _clear_stages(folder)


def manifest_name(job: str) -> str:
    """The file with the hashes of a job's last outputs."""
    return f".asfmap-{job}.json"


def is_users_file(folder: Path, job: str, name: str) -> bool:
    """Whether a name in a folder is taken by anything but a job's own, unchanged output."""
    return os.path.lexists(folder / name) and name not in _unchanged_outputs(
        folder, manifest_name(job)
    )


def recovered(path: Path) -> Path:
    """Where to read an output, after a run was perhaps killed while it moved its own in.

    The earlier outputs are put back. One that cannot be put back yet is read where it was saved.
    """
    if (path.parent / _UNDO).is_dir():
        with clearing_away(), locked(path.parent):
            if path in _undo(path.parent) and (saved := path.parent / _UNDO / path.name).exists():
                return saved
    return path


def sha256(path: Path) -> str:
    """A file's hash, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _swap(folder: Path, stage: Path, manifest: str) -> None:
    new, undo = stage / "new", stage / "undo"
    hashes = {path.name: sha256(path) for path in sorted(new.iterdir())}
    (new / manifest).write_text(json.dumps(hashes, indent=1), encoding="utf-8")
    ours = _unchanged_outputs(folder, manifest)
    theirs = [name for name in hashes if name not in ours and os.path.lexists(folder / name)]
    kept = {name: _free_name(folder, name) for name in theirs}
    for name, end in itertools.product(hashes, _SIDECARS):
        if (folder / (name + end)).exists():
            kept[name + end] = kept.setdefault(name, _free_name(folder, name)) + end
    names = [*hashes, manifest]
    for name in names:
        flush_to_disk(new / name)

    undo.mkdir()
    earlier = [n for n in {*names, *ours, *kept} if os.path.lexists(folder / n)]
    check_not_in_use(folder / name for name in earlier)
    for name in earlier:
        _link(folder / name, undo / name)
    (undo / _ADDED).write_text(
        json.dumps([n for n in (*names, *kept.values()) if n not in earlier]), encoding="utf-8"
    )
    undo.rename(folder / _UNDO)
    for name in earlier:
        if name in kept:
            _link(folder / name, folder / kept[name])
    for name in names:
        move_onto(new / name, folder / name)
    for name in set(earlier) - set(names):
        (folder / name).unlink()
    (folder / _UNDO).rename(undo)
    for name in theirs:
        warn(
            Code.OWN_FILE_KEPT, f"{folder / name} was your own file, so it is kept as {kept[name]}."
        )


def _undo(folder: Path) -> list[Path]:
    """Undo a swap. It returns the files that it could not change, and can then be run again."""
    undo, held = folder / _UNDO, []
    if not undo.is_dir():
        return []
    saved = [path.name for path in undo.iterdir() if path.name != _ADDED]
    added = json.loads((undo / _ADDED).read_bytes()) if (undo / _ADDED).exists() else []
    for name in (*saved, *(Path(name).name for name in added)):
        try:
            if name not in saved:
                (folder / name).unlink(missing_ok=True)
            elif not _is_same(undo / name, folder / name):
                (undo / name).replace(folder / name)
        except PermissionError:
            held.append(folder / name)
    if not held:
        with suppress(PermissionError):  # a reader may have no right to change the folder
            undo.rename(scratch_folder(folder, _STAGE) / "undone")
            _clear_stages(folder)
    return held


def _is_same(saved: Path, path: Path) -> bool:
    """Whether the swap never reached a file. It is left alone then, since it may be held open."""
    if not (saved.is_file() and path.is_file()):
        return False
    return saved.samefile(path) or sha256(saved) == sha256(path)


def _clear_stages(folder: Path) -> None:
    for stage in folder.glob(f"{_STAGE}*"):
        shutil.rmtree(stage, ignore_errors=True)


def _unchanged_outputs(folder: Path, manifest: str) -> set[str]:
    """The files that the last run wrote and nobody has edited. Only these may be removed."""
    try:
        hashes = dict(json.loads((folder / manifest).read_bytes()))
    except (OSError, ValueError, TypeError):
        return set()
    files = [path for path in folder.iterdir() if path.name in hashes and path.is_file()]
    return {
        path.name
        for path in files
        if path.name.endswith(GDAL_NOTES) or sha256(path) == hashes[path.name]
    }


def _free_name(folder: Path, name: str) -> str:
    path = Path(name)
    names = (f"{path.stem}.kept-{number}{path.suffix}" for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(folder / name))


def _link(source: Path, target: Path) -> None:
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):  # a file system without hard links
        shutil.copy2(source, target, follow_symlinks=False)
