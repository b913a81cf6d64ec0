"""The exports of GNSS processing, which are recognised by their content."""

import gzip
import re

import pandas as pd
import pytest

import asfmap
from asfmap.errors import InputError
from tests.cases.following import advised, assert_is_the_track, dms, rows
from tests.samples.screened import screened

TABLES = ["blank-dt.txt", "ie-utc.txt", "ie-week.txt", "ie-dms.txt", "csrs.csv", "csrs.pos"]
TABLES += ["pride.txt", "pospac.txt", "qinsy2.csv", "sbf.csv"]
SERIAL = ["ggk.nmea", "ggk-bridge.nmea", "hypack.raw", "short-gga.nmea", "stamped-gll.nmea"]
SAVED = {
    "as it is": str.encode,
    "UTF-16": lambda text: text.encode("utf-16"),
    "a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "CR LF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", TABLES + SERIAL)
def test_a_case_is_read_however_it_is_encoded(cases, positions, name):
    text = (cases / "positions" / name).read_text()
    for save in SAVED.values():
        assert_is_the_track(positions(save(text)).table)


def separated(text, mark, *, header_too):
    """The lines of a table, with another mark between the cells."""
    lines = text.splitlines()
    first = next(n for n, line in enumerate(lines) if re.search("(?i)lat(itude|dd)|^POS", line))
    for n in range(first, len(lines)):
        is_row = re.match(r"\s*(\d|BWD|POS|QUA|RAW)", lines[n])
        if is_row or (header_too and "time in Sec" not in lines[n]):
            old = r"\s*,\s*" if "," in lines[n] else r"\s+(?![^(]*\))"
            lines[n] = re.sub(old, mark, lines[n].strip())
    return "\n".join([*lines, ""])


@pytest.mark.parametrize("name", [*TABLES, "hypack.raw"])
@pytest.mark.parametrize("header_too", [True, False])
def test_a_case_is_read_with_any_separator(cases, positions, name, header_too):
    text = (cases / "positions" / name).read_text()
    wanted = positions(text).table
    for mark in ",\t" + ";" * (name != "qinsy2.csv"):
        pd.testing.assert_frame_equal(
            positions(separated(text, mark, header_too=header_too)).table, wanted
        )


@pytest.mark.parametrize(
    ("name", "kind", "quality"),
    [
        ("csrs.pos", "CSRS-PPP solution", "ppp"),
        ("csrs.csv", "CSRS-PPP table", "ppp"),
        ("pride.txt", "PRIDE PPP-AR solution", "ppp"),
        ("ie-dms.txt", "Inertial Explorer export", "rtk"),
        ("pospac.txt", "POSPac export", "unknown"),
        ("hypack.raw", "Hypack RAW", "rtk"),
        ("ggk.nmea", "NMEA 0183", "rtk"),
    ],
)
def test_a_case_is_named_and_graded_with_no_warning(cases, positions, warned, name, kind, quality):
    log = positions((cases / "positions" / name).read_bytes())
    assert (log.files[0].kind, set(log.table.quality), warned()) == (kind, {quality}, "")


def test_inertial_explorers_worst_class_is_not_ppp(cases):
    samples = screened(cases / "positions" / "ie-week.toml").table
    assert (samples.flag_W == "").sum() == 4


@pytest.mark.parametrize(("more", "quality"), [("", "unknown"), (",ns", "ppp")])
def test_a_q_of_6_is_ppp_only_in_a_table_of_rtklibs(positions, more, quality):
    text = f"time,lat,lon,Q{more}\n2021-03-05T03:00:00Z,37.3,126.4,6{',9' * bool(more)}\n"
    assert positions(text).table.quality.tolist() == [quality]


def test_a_column_of_types_is_refused_until_it_is_explained(cases, write, warned):
    folder = cases / "positions"
    with pytest.raises(InputError, match="These codes are not known: 1, 4"):
        screened(folder / "sbf.toml")
    assert advised(warned()) == {"quality_codes": {"1": "single", "4": "single"}}
    for name in ("sbf.csv", "toa.csv"):
        write((folder / name).read_bytes(), name)
    keys = 'positions_format = { quality_codes = { 1 = "single", 4 = "rtk" } }\n'
    explained = write((folder / "sbf.toml").read_text() + "\n" + keys, "survey.toml")
    assert (screened(explained).table.flag_W == "").sum() == 10


def test_a_layout_is_known_in_any_case_and_order(cases, positions):
    table = pd.read_csv(cases / "positions" / "csrs.csv", dtype=str).iloc[:, ::-1]
    table.columns = table.columns.str.replace("_", " ").str.title()
    assert_is_the_track(positions(table.to_csv(index=False)).table)


IE = "Program:     Inertial Explorer Version 8.90\nDatum:       WGS84, (processing datum)\n\n"


@pytest.mark.parametrize(
    ("header", "units", "time"),
    [
        ("      Date     GPSTime", "     (MDY)       (HMS)", "03/05/2021 03:00:{gps:02}.00"),
        ("   GPSDate     GPSTime", "     (DMY)       (sec)", "05/03/2021   4428{gps:02}.00"),
        ("  CorrTime        Date", "     (sec)       (MDY)", " 4428{gps:02}.00   3/05/2021"),
        ("      Week     UTCTime", "   (weeks)       (sec)", "      2147   4428{utc:02}.00"),
        ("   UTCDate     UTCTime", "     (YMD)       (sec)", "2021/03/05    108{utc:02}.00"),
    ],
)
def test_other_profiles_of_inertial_explorer(positions, warned, header, units, time):
    text = f"{IE}{header} Q AmbStatus       Latitude       Longitude SDNorth  SDEast\n"
    text += f"{units}                  (+/-D M S)      (+/-D M S)     (m)     (m)\n"
    text += rows(
        lambda s, lat, lon: (
            f"{time.format(gps=s + 18, utc=s)} 1 Fixed     {dms(lat)} {dms(lon)}   0.010   0.012"
        )
    )
    assert_is_the_track(fixes := positions(text).table)
    assert set(fixes.quality) == {"rtk"} and warned() == ""


CSRS = "DIR FRAME  STN   DAYofYEAR YEAR-MM-DD HR:MN:SS.SS NSV SDLAT(95%) SDLON(95%) "
CSRS += "LATDD LATMN    LATSS LONDD LONMN    LONSS     HGT(m)\n"


def csrs(sd_m, direction="BWD", frame="IGS20", sign=1):
    return rows(
        lambda s, lat, lon: (
            f"{direction} {frame} SHIP 64.125 2021-03-05 03:00:{s + 18:02}.00 14 "
            f"{sd_m(s)} {sd_m(s)} {dms(sign * (lat - 37 * (sign < 0)))} {dms(sign * lon)} 25.0"
        )
    )


def test_a_ppp_solution_counts_only_once_it_has_converged(positions, warned):
    fixes = positions(CSRS + csrs(lambda s: [6.0, 2.0, 0.6, 0.3][s // 5])).table
    assert fixes.quality[::5].tolist() == ["single", "dgnss", "float", "ppp"]
    assert "a standard deviation of over 0.3 m" in warned()


def test_of_two_passes_the_converged_one_is_used(positions):
    backward = "".join(csrs(lambda s: 0.02).splitlines(True)[::-1])
    log = positions(CSRS + csrs(lambda s: 3.0 if s < 10 else 0.02, "FWD") + backward)
    assert_is_the_track(log.table)
    assert set(log.table.quality) == {"ppp"} and not log.files[0].damaged


def test_minus_zero_degrees_is_south(positions):
    fixes = positions(CSRS + csrs(lambda s: 0.02, frame="NAD83", sign=-1)).table
    assert (fixes.lat[0], fixes.lon[0]) == pytest.approx((-0.31, -126.46))


def test_prides_starred_epochs_are_counted(cases, positions):
    text = (cases / "positions" / "pride.txt").read_text()
    log = positions(re.sub(r"(1083\d\.00) ", r"\1 *", text).replace("*  -", "* -"))
    assert_is_the_track(log.table, 12)
    assert log.files[0].skipped == {"marked invalid": 8}


def test_pospacs_deviations_grade_its_fixes(cases, positions):
    lines = (cases / "positions" / "pospac.txt").read_text().splitlines()
    lines[4] += ", EAST SD, NORTH SD, HEADING SD"
    for second in range(20):
        lines[8 + second] += " 0.020 0.020 0.5" if second < 15 else " 1.200 0.900 0.5"
    fixes = positions("\n".join([*lines, ""])).table
    assert fixes.quality.tolist() == ["rtk"] * 15 + ["dgnss"] * 5
    assert set(fixes.heading_deg) == {21.7}


def test_a_date_that_does_not_suit_the_seconds_of_the_week_is_refused(cases):
    with pytest.raises(InputError, match="fall on a Friday, but 2021-03-02 is a Tuesday"):
        asfmap.read_fixes(cases / "positions" / "pospac.txt", date="2021-03-02")
