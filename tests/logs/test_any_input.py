"""Whatever a file holds, a reader gives sound data or an InputError."""

import gzip
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asfmap import InputError
from asfmap.logs.asf_tables import read_points, read_samples_table
from asfmap.logs.positions.recognise import read_positions
from asfmap.logs.table_format import TableFormat
from asfmap.logs.toa import read_toa
from asfmap.survey.toml_file import read_survey_file
from tests.logs import examples
from tests.logs.examples import bestpos, gga, named, novatel, rmc, sentence, zda

# Hypothesis cannot see who holds its generator after `gc.freeze`, and on new Pythons it warns.
pytestmark = pytest.mark.filterwarnings("error", "ignore:It looks like `register_random`")

CASES = Path(__file__).parent.parent / "cases" / "inputs" / "positions"
TABLE = "time,track,lat,lon,quality,toa_M,asf_M,flag_M\n" + "".join(
    f"2020-12-18 10:00:0{n},a,37.2{n},126.5,4,981.5,1.25,\n" for n in range(10)
)
SEEDS = {
    "nmea": zda("120000", 8, 12, 2020)
    + gga("120001")
    + sentence("HEHDT,1,T")
    + rmc("120002", "081220"),
    "novatel": bestpos(60) + bestpos(61, name="BESTXYZ"),
    "rtklib": examples.RTKLIB,
    "gpx": examples.GPX,
    "geojson": '{"features": [{"geometry": {"type": "Point", "coordinates": [126.5, 37.25]}, '
    '"properties": {"time": "2020-12-18 10:00:00", "asf_M": 1.5}}]}',
    "table": TABLE,
    "european": TABLE.replace(",", ";").replace(".", ",").replace("2020-12-18", "18/12/20"),
    "long": "date time transmitter toa\n2020-12-18 10:00:00 M 981.5\n2020-12-18 10:00:00 W 1,234\n",
}
for name in ("csrs.pos", "ie-dms.txt", "pospac.txt", "pride.txt", "hypack.raw", "samos.txt"):
    SEEDS[name] = "".join((CASES / name).read_text().splitlines(True)[:12])
for name in ("csrs.csv", "ggk-bridge.nmea", "stamped-gll.nmea", "scs-GGA_20210305-000000.Raw"):
    SEEDS[name] = "".join((CASES / name).read_text().splitlines(True)[:4])
FORMATS = [
    TableFormat(),
    TableFormat(date="2020-12-18", decimal=",", time_scale="GPST"),
    TableFormat(time_format="%Y-%m-%d %H:%M:%S", time_offset_s=2e9),
    TableFormat(time_format="unix"),
    TableFormat(columns={"time": 1, "lat": [3, 4], "lon": 5, "toa_M": 6}, date="2021-03-05"),
    TableFormat(time_format="seconds_of_week", date="2021-03-05"),
]
PIECES = [
    *("", ",", ";", '"', "\n", "\r", "\0", "\t", " ", "-", ".", ":", "$", "*", "#", "%", "\ufeff"),
    *("0", "60", "9999", "1e999", "1e300", "-1", "9" * 25, "nan", "inf", "True", "٣", "²", "é"),
    *("lat", "time", "Total", "[", "]", "{}", "[[]]", "=", "\\", "<", "1608297005", "10:00:00"),
]
EDITS = st.lists(
    st.tuples(st.integers(0, 999), st.sampled_from(PIECES) | st.text(max_size=4)), max_size=5
)


def edited(text, edits):
    """Put each piece in place of one word or mark."""
    words = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for place, piece in edits:
        words[place % len(words)] = piece
    return "".join(words)


def resealed(text):
    """Mend the checksums, so that damage reaches the parsers behind them."""
    text = re.sub(r"\$([^*\n]+)\*\w*\r\n", lambda match: sentence(match[1]), text)
    return re.sub(r"#([^*\n]+)\*\w*\r\n", lambda match: novatel(match[1]), text)


def read_in_every_way(path, format):
    with suppress(InputError):
        table = read_positions([path], format).table
        assert table["time"].is_monotonic_increasing and table["time"].is_unique
        assert (table["lat"].abs() <= 90).all() and (table["lon"].abs() <= 180).all()
        assert table["quality"].notna().all()
    with suppress(InputError):
        table = read_toa([path], format, named("M")).table
        assert table["time"].is_monotonic_increasing and table["time"].is_unique
        assert not np.isinf(table["toa_M"]).any()
    with suppress(InputError):
        assert not (read_samples_table([path], format).table["lat"].abs() > 90).any()
    with suppress(InputError):
        assert np.isfinite(read_points(path).iloc[:, :2]).all(axis=None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("any")
    for name in ("a.csv", "b.csv", "land.gpkg", "conductivity.tif"):
        (folder / name).touch()
    return folder


@pytest.mark.parametrize("seed", SEEDS)
@settings(max_examples=10)
@given(edits=EDITS, format=st.sampled_from(FORMATS), cut=st.integers(0, 60), packed=st.booleans())
def test_damaged_logs(folder, seed, edits, format, cut, packed):
    data = resealed(edited(SEEDS[seed], edits)).encode()
    data = gzip.compress(data, mtime=0) if packed else data
    (folder / "log").write_bytes(data[: len(data) - cut])
    read_in_every_way(folder / "log", format)


@given(st.sampled_from([b"", b"\x1f\x8b", b"\xff\xfe", b"PK\3\4", b"lat,lon\n"]), st.binary())
def test_any_bytes(folder, start, data):
    (folder / "any.toml").write_bytes(start + data)
    read_in_every_way(folder / "any.toml", TableFormat())
    with pytest.raises(InputError, match=r"any\.toml"):
        read_survey_file(folder / "any.toml")


VALUES = [
    "1",
    "-1e300",
    "true",
    "''",
    "'%'",
    "'a.csv'",
    "[]",
    "[1]",
    "{}",
    "{ a = [] }",
    "10:00:00",
]


@given(edits=EDITS, line=st.integers(0, 99), value=st.sampled_from(VALUES))
def test_damaged_surveys(folder, edits, line, value):
    text = (Path(__file__).parents[1] / "survey" / "survey-v1.toml").read_text(encoding="utf-8")
    keys = re.findall(r"(?m)^\w+ = .*", text)
    key = keys[line % len(keys)]
    for damaged in (edited(text, edits), text.replace(key, f"{key.split()[0]} = {value}")):
        (folder / "survey.toml").write_bytes(damaged.encode())
        try:
            assert all(track.name for track in read_survey_file(folder).tracks)
        except InputError as error:
            assert "survey.toml" in str(error)
