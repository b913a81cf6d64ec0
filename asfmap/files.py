"""Writing one file so that a failed run leaves the earlier one whole."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def safe_name(text: str) -> str:
    """Turn users' text into one harmless file name. Letters of any script stay.

    >>> safe_name("../인천 <b>")
    '인천_b'
    """
    name = re.sub(r"[^\w.-]+", "_", text).strip("._-")
    return name.encode()[:120].decode(errors="ignore") or "survey"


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
