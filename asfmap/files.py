"""Writing one file safely: its name, the text in it, and its taking an earlier one's place."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from asfmap.errors import InputError


def safe_name(text: str) -> str:
    """Turn users' text into one harmless file name. Letters of any script stay.

    >>> safe_name("../인천 <b>")
    '인천_b'
    """
    name = re.sub(r"[^\w.-]+", "_", text).strip("._-")
    return name.encode()[:120].decode(errors="ignore") or "survey"


def printable(text: str) -> str:
    """Replace what would drive a terminal or break an XML file: control codes and stray bytes."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "?", text)


def check_folder(folder: Path) -> None:
    """Refuse, before any work, a path that cannot become a folder."""
    for path in (folder, *folder.parents):
        if path.is_file():
            raise InputError(f"{path} is a file, where a folder is needed. Give another path.")


def flush_to_disk(path: Path) -> None:
    """Make sure that a file's bytes are stored before it replaces another."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path that takes the place of `path` if the block ends without error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".asfmap-", dir=path.parent) as folder:
        scratch = Path(folder) / path.name
        yield scratch
        flush_to_disk(scratch)
        scratch.replace(path)
