import gzip
import os
import threading

import pytest

from asfmap import InputError, read_fixes
from tests.logs.examples import RTKLIB, TOA, TOA_W

ROWS = "".join(f"2020-12-18 10:{n // 60:02}:{n % 60:02},{10000 + n}\n" for n in range(3000))
PACKED = gzip.compress(f"time,toa_M\n{ROWS}".encode())


def test_truncated_gzip_is_read_as_far_as_it_goes(toa, caplog):
    values = toa(PACKED[: len(PACKED) // 2]).table["toa_M"].tolist()
    assert 1000 < len(values) < 3000
    assert values == list(range(10000, 10000 + len(values)))
    assert "is cut short" in caplog.text


def test_damaged_gzip_is_refused(toa):
    with pytest.raises(InputError, match="the gzip data are damaged"):
        toa(PACKED[:-8] + bytes(4) + PACKED[-4:])


def test_joined_gzip_files(toa):
    packed = gzip.compress(TOA[:50].encode()) + gzip.compress(TOA[50:].encode())
    assert toa(packed).table["toa_W"].tolist() == TOA_W


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_line_numbers_hold_across_blocks(toa, small_blocks, caplog, end, encoding):
    text = f"time,toa_M\n{ROWS[: 26 * 100]}".replace("10090", "x").replace("\n", end)
    assert len(toa(text.encode(encoding)).table) == 100
    assert "See line 92." in caplog.text


def test_a_long_line_is_refused(toa):
    with pytest.raises(InputError, match="a line is longer than 1 MiB"):
        toa(TOA + "1" * (2**20 + 1) + "\n")


def test_size_limits(positions, monkeypatch):
    with pytest.raises(InputError, match="expands over 200 times"):
        positions(gzip.compress(b"<gpx>") + gzip.compress(b" " * 2**20) * 80)
    monkeypatch.setattr("asfmap.logs.source.MAX_STREAM_BYTES", 2**20)
    with pytest.raises(InputError, match="holds over 1 MiB, the limit"):
        positions(RTKLIB * 4000)


def test_missing_file_and_folder(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_fixes(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=(RTKLIB,), daemon=True).start()
    assert len(read_fixes(pipe)) == 2
