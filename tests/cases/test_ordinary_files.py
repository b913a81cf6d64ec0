"""Ordinary files that are easy to refuse, or to read only in half."""

import shutil

import numpy as np
import pandas as pd
import pytest

import asfmap
from asfmap.errors import InputError
from tests.logs.examples import bestpos, gga, long_record, sentence, times, zda
from tests.samples.screened import screened

START = pd.Timestamp("2024-05-14T09:30:00")


@pytest.mark.parametrize(
    ("name", "quality"),
    [
        ("gll-only.nmea", "dgnss"),
        ("novatel-abbreviated.asc", "rtk"),
        ("geocsv.csv", "dgnss"),
        ("header-in-comment.txt", "dgnss"),
    ],
)
def test_the_cases_of_four_fixes(cases, name, quality):
    table = asfmap.read_fixes(cases / name)
    assert table.time.tolist() == list(pd.date_range(START, periods=4, freq="s"))
    assert table.lat.tolist() == pytest.approx(37.35 + 2e-5 * np.arange(4))
    assert table.lon.tolist() == pytest.approx(126.5 + 4e-5 * np.arange(4))
    assert set(table.quality) == {quality}


@pytest.mark.parametrize("way", [1, -1])
def test_old_gll_takes_the_time_of_the_zda_beside_it(positions, warned, way):
    pairs = (
        [zda(f"09300{s}", 14, 5, 2024), sentence(f"LCGLL,3721.00{s},N,12630.0,E")] for s in range(4)
    )
    table = positions("".join(line for pair in pairs for line in pair[::way])).table
    assert table.lat.tolist() == pytest.approx(37.35 + table.time.dt.second / 60_000)
    assert len(table) == 4 and f"ZDA {'before' if way > 0 else 'after'} them" in warned()


def test_abbreviated_ascii_across_blocks_with_a_prefix_and_a_torn_line(
    cases, positions, small_blocks
):
    header, body = (cases / "novatel-abbreviated.asc").read_text().splitlines()[:2]
    records = [
        f"12:00 {header.replace('207018', str(207018 + s))}\r\n12:00 {body}\r\n" for s in range(30)
    ]
    log = positions("<OK\r\n" + "".join(records) + f"{header}\r\n{body[:50]}")
    assert len(log.table) == 30 and log.files[0].skipped == {"torn line": 1}
    inertial = "<INSPVAS 2314 207018.000\n"
    inertial += "<     2314 207018.0 37.35 126.5 5 0 0 0 0 0 110.0 INS_SOLUTION_GOOD\n"
    assert positions(inertial).table.heading_deg.tolist() == [110]


@pytest.mark.parametrize(
    "text",
    [
        "# Columns: time lat lon\n# made aboard\n2024-05-14T09:30:00Z 37.35 126.5\n",
        "%time;Latitude;Longitude\n2024-05-14T09:30:00Z,37.35,126.5\n",
        "#field_unit: ISO_8601,degrees_west,degrees_north\n"
        "iso_time,gps_lon,gps_lat\n2024-05-14T09:30:00Z,-126.5,37.35\n",
        "DateTimeUTC,VesselLatitude,VesselLongitude\n2024-05-14 09:30:00,37.35,126.5\n",
    ],
)
def test_other_navigation_files(positions, text):
    assert positions(text).table[["time", "lat", "lon"]].values.tolist() == [[START, 37.35, 126.5]]


@pytest.mark.parametrize("name", ["ths.nmea", "bestpos-hdt.log"])
def test_the_cases_of_a_heading(cases, positions, name):
    assert positions((cases / name).read_bytes()).table.heading_deg.tolist() == [110] * 9


def test_other_headings(positions):
    log = zda("120000", 8, 12, 2020) + gga("120000") + sentence("HETHS,110.0,V")
    np.testing.assert_array_equal(
        positions(log + gga("120001") + sentence("INTHS,9.5,A")).table.heading_deg, [np.nan, 9.5]
    )
    log = positions(
        bestpos(60) + sentence("HEHDT,110.0,T") + bestpos(61) + sentence("HEHDT,111.0,T")
    )
    assert log.table.heading_deg.tolist() == [110, 111] and log.files[0].kind == "NovAtel ASCII"
    heading = "{},NARROW_INT,1.5,110.0,0.1,0.0,0.1,0.1"
    log = positions(
        long_record("HEADING2", 60, heading.format("SOL_COMPUTED"))
        + bestpos(60)
        + bestpos(61)
        + long_record("HEADING2", 61, heading.format("INSUFFICIENT_OBS"))
    )
    np.testing.assert_array_equal(log.table.heading_deg, [110, np.nan])
    assert len(times(log)) == 2


@pytest.mark.parametrize("litter", ["._day1.xlsx", "__MACOSX/day1.xlsx", ".~lock.day1.xlsx"])
def test_a_glob_skips_what_other_programs_leave(cases, tmp_path, warned, litter):
    folder = shutil.copytree(cases / "excel-lock", tmp_path / "survey")
    expected = screened(folder).table
    (folder / litter).parent.mkdir(exist_ok=True)
    (folder / litter).write_bytes(b"\0\5\x16\7")
    (folder / "survey.toml").write_text('[[tracks]]\nsamples = "**/*.xlsx"\n')
    assert len(expected) and screened(folder).table.equals(expected) and warned() == ""


@pytest.mark.parametrize("units", [None, ",,–,–,—,,-,,-,", "[-],[-],--,--,us,,us,,us,"])
def test_a_row_of_units_is_no_track(cases, write, units):
    lines = (cases / "units-row-dashes.csv").read_text().splitlines()
    lines[1] = units or lines[1]
    assert screened(write("\n".join([*lines, ""]))).table.track.tolist() == ["day one"] * 3


def test_times_that_a_spreadsheet_cut(cases, run, positions):
    result = run("samples", cases / "excel-minutes")
    assert result.status == 2 and "A spreadsheet cut the times" in result.err
    assert "Use the original log" in result.err and "time_format" not in result.err
    for text in ("time;lat;lon\n6:39,0;1;2\n", "date,time,lat,lon\n2024-05-14,06:39.5,1,2\n"):
        with pytest.raises(InputError, match="A spreadsheet cut the times"):
            positions(text)


@pytest.mark.parametrize("path", ["logs\\toa.csv", "raw\\run1.csv", "logs\\day1.csv"])
def test_a_backslash_is_named(cases, tmp_path, run, path):
    text = (cases / "backslash" / "survey.toml").read_text().replace("logs\\toa.csv", path)
    (tmp_path / "survey.toml").write_text(text)
    result = run("samples", tmp_path)
    assert result.status == 2 and "Write paths with / in place of \\" in result.err


@pytest.mark.parametrize("area", ["-180,-80,180,80", "0,-10,360,10", "-100,0,100,1"])
def test_an_area_that_is_too_wide_names_the_limit(cases, run, area):
    result = run("map", cases / "fill-none.csv", f"--area={area}")
    assert result.status == 2 and "the limit is under 180°" in result.err
