import pytest

from asfmap.logs.positions import read_positions
from asfmap.logs.survey import TableFormat
from asfmap.logs.toa import read_toa


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a scratch file, and return its path."""

    def write(content, name="log.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def positions(write):
    """Read content as a position log, with the keys of positions_format."""

    return lambda content, **keys: read_positions([write(content)], TableFormat(**keys))


@pytest.fixture
def toa(write):
    """Read content as a TOA log of the transmitters M and W, with the keys of loran_format."""

    return lambda content, **keys: read_toa([write(content)], TableFormat(**keys), ["M", "W"])


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a small file span many blocks."""
    monkeypatch.setattr("asfmap.logs.source.BLOCK_BYTES", 256)
