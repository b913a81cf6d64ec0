"""A log that is read while it grows must give what it gives when it is read whole."""

import gzip
import io
import zlib

import numpy as np
import pandas as pd
import pytest

from asfmap import InputError
from asfmap.logs import following
from asfmap.logs.following import LogMemory
from asfmap.logs.positions.recognise import read_positions
from asfmap.logs.table_format import TableFormat
from asfmap.logs.toa import read_toa
from tests.logs.examples import named
from tests.simulate import Simulation, write_nmea, write_table


@pytest.fixture(autouse=True)
def short_overlap(monkeypatch):
    monkeypatch.setattr(following, "OVERLAP_BYTES", 10_000)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    """Twenty minutes across midnight, in several forms."""
    folder = tmp_path_factory.mktemp("whole")
    day = Simulation(noise_us=0.01).sail(
        "day", [(0, 0), (6000, 0)], start="2021-03-04T23:50", crab_deg=3
    )
    toa = write_table(day.toa, folder / "toa.csv").read_bytes()
    write_nmea(day.fixes, folder / "gnss.nmea")
    nmea = (folder / "gnss.nmea").read_bytes()
    long = pd.wide_to_long(day.toa, ["toa", "snr"], "time", "transmitter", sep="_", suffix=".")
    header, rows = toa.split(b"\n", 1)
    solution = "".join(
        f"{fix.time:%Y/%m/%d %H:%M:%S}.000 {fix.lat:.9f} {fix.lon:.9f} 5.0000 1 12\n"
        for fix in day.fixes.itertuples()
    )
    packer = zlib.compressobj(wbits=31)
    flushed = [
        packer.compress(line) + packer.flush(zlib.Z_SYNC_FLUSH) for line in toa.splitlines(True)
    ]
    lines = nmea.splitlines(keepends=True)
    return {
        "toa": toa,
        "toa with a title and units": b"A log\n"
        + header
        + b"\n"
        + b"UTC"
        + b",us,dB" * 3
        + b"\n"
        + rows,
        "toa in the long form": write_table(
            long.sort_index().reset_index(), folder / "x"
        ).read_bytes(),
        "toa in UTF-16": toa.decode().replace("\n", "\r\n").encode("utf-16"),
        "toa in gzip": b"".join(flushed),
        "toa in gzip members": b"".join(
            gzip.compress(toa[at : at + 999]) for at in range(0, len(toa), 999)
        ),
        "toa with torn lines": toa.replace(b"00.000Z,", b"00.0\n"),
        "toa whose clock steps back": toa
        + rows[: rows.index(b"\n", 9000) + 1].replace(b",20.0", b",21.0"),
        "nmea": nmea,
        "nmea with bad checksums": nmea.replace(b"30.000,37", b"30.000,38"),
        "nmea with one date": b"".join([lines[0], *(line for line in lines if b"ZDA" not in line)]),
        "rtklib": b"%  UTC latitude(deg) longitude(deg) height(m) Q ns\n" + solution.encode(),
    }


def read(name, path, memory=None):
    if name.startswith("toa"):
        return read_toa([path], TableFormat(), named("A", "B", "C"), memory)
    return read_positions([path], TableFormat(), memory)


def test_growing_logs_give_the_whole_logs_rows_and_counts(logs, tmp_path, monkeypatch):
    parsed, parse = [], following._Follower._parse
    monkeypatch.setattr(
        following._Follower,
        "_parse",
        lambda self, data: parsed.append(len(data)) or parse(self, data),
    )
    for number, (name, data) in enumerate(logs.items()):
        path, memory = tmp_path / f"{number}.log", LogMemory()
        cuts = np.sort(np.random.default_rng(number).integers(3000, len(data), 4))
        for piece in np.split(np.frombuffer(data, np.uint8), [*cuts, len(data) - 50]):
            with path.open("ab") as file:
                file.write(piece.tobytes())
            grown = read(name, path, memory)
        whole = read(name, path)
        pd.testing.assert_frame_equal(grown.table, whole.table, obj=name)
        assert grown.files == whole.files, name
        assert (parsed[-1] < 25_000) == (not name.endswith(("one date", "steps back"))), name


def test_a_half_written_line_waits_for_its_end(write):
    path, memory = (
        write("time,toa_A\n2021-01-01T00:00:00Z,100.25\n2021-01-01T00:00:01Z,10"),
        LogMemory(),
    )
    assert read("toa", path, memory).table["toa_A"].tolist() == [100.25]
    with path.open("a") as file:
        file.write("0.5\n")
    found = read("toa", path, memory)
    assert found.table["toa_A"].tolist() == [100.25, 100.5] and found.files[0].skipped == {}


def test_a_replaced_file_is_read_afresh_and_a_snapshot_stays(logs, write):
    path, memory = write(logs["toa"]), LogMemory()
    first = read("toa", path, memory).table
    snapshot = memory.snapshot()
    for content in (logs["toa"].replace(b",20.0", b",19.0"), logs["toa"][:5000], b"", logs["toa"]):
        path.write_bytes(content)
        if content:
            whole = pd.read_csv(io.BytesIO(content[: content.rindex(b"\n")]))
            assert read("toa", path, memory).table["snr_A"].tolist() == whole["snr_A"].tolist()
        else:
            with pytest.raises(InputError, match="the file is empty"):
                read("toa", path, memory)
        pd.testing.assert_frame_equal(read("toa", path, snapshot).table, first)


def test_a_workbook_is_read_whole(tmp_path):
    path = tmp_path / "day.xlsx"
    pd.DataFrame({"time": ["2021-01-01T00:00:00Z"], "toa_A": [100.5]}).to_excel(path, index=False)
    assert read("toa", path, LogMemory()).table["toa_A"].tolist() == [100.5]
