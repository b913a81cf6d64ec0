"""One log holds more than one source, or its times contradict each other."""

import numpy as np
import pandas as pd
import pytest

import asfmap
from asfmap.errors import InputError
from asfmap.findings import Code, Severity, collect_findings
from asfmap.logs.positions.recognise import read_positions
from asfmap.logs.table_format import TableFormat
from tests.logs.examples import gga, long_record, rmc, sentence, zda
from tests.samples.screened import screened

DATE = zda("120000", 8, 12, 2020)


def place(second, north_m=0):
    """A ship that sails east at 5 m/s, as NMEA writes it."""
    return f"{3715 + north_m / 1850:.6f},N,{12630 + second * 0.0034:.6f},E"


def row(second, north_m=0, stamp=None):
    time = pd.Timestamp("2020-12-08T12:00:00") + pd.Timedelta(seconds=second)
    return (
        f"{stamp or time.isoformat()},{37.25 + north_m / 111e3:.8f},{126.5 + second * 5.6e-5:.8f}"
    )


def table(rows, more=""):
    return "\n".join([f"time,lat,lon{more}", *rows, ""])


def gpx(*tracks):
    point = '<trkpt lat="{1}" lon="{2}"><time>{0}Z</time></trkpt>'
    parts = ("".join(point.format(*each.split(",")) for each in rows) for rows in tracks)
    return "<gpx>" + "".join(f"<trk><trkseg>{part}</trkseg></trk>" for part in parts) + "</gpx>"


@pytest.mark.parametrize(
    ("name", "used", "other", "apart_deg"),
    [
        ("two-receivers.nmea", "GPGGA", "INGGA", 0.0004),
        ("two-receivers-same-epoch.nmea", "INGGA", "GPGGA", -0.00027),
        ("antenna-and-imu.log", "BESTPOS", "INSPVAX", -0.00018),
    ],
)
def test_the_cases_of_two_sources(cases, warned, caplog, name, used, other, apart_deg):
    chosen = asfmap.read_fixes(cases / name)
    assert np.abs(np.diff(chosen.lat, 2)).max() < 1e-7
    assert f"{used} was used, and not {other} (" in warned() and f'source = "{used}"' in warned()
    caplog.clear()
    second = asfmap.read_fixes(cases / name, source=other)
    assert second.lat[0] - chosen.lat[0] == pytest.approx(apart_deg, abs=2e-5) and warned() == ""


@pytest.mark.parametrize(
    ("text", "other"),
    [
        (
            DATE
            + "".join(
                gga(f"1200{s:02}", place=place(s))
                + gga(f"1200{s:02}.5", place=place(s + 0.5, 30), talker="GN")
                for s in range(9)
            ),
            "GNGGA",
        ),
        (
            DATE
            + "".join(
                gga(f"1200{s:02}", 4 + (s == 3), place(s)) + gga(f"1200{s:02}", place=place(s, 30))
                for s in range(9)
            ),
            "GPGGA#2",
        ),
        (
            table(
                [
                    f"{row(s + n / 2, 30 * n)},{name}"
                    for s in range(9)
                    for n, name in enumerate(["bow", "stern"])
                ],
                ",Antenna",
            ),
            "stern",
        ),
        (gpx(*([row(s, north_m) for s in range(9)] for north_m in (0, 30))), "track 2"),
    ],
    ids=["two GNSS talkers", "one talker", "a column", "GPX"],
)
def test_other_logs_of_two_antennas(positions, warned, text, other):
    log = positions(text)
    assert log.table.lat.tolist() == pytest.approx([37.25] * 9) and f"not {other} (30 m" in warned()
    assert log.files[0].skipped == {"other source": 9}
    assert positions(text, source=other).table.lat.tolist() == pytest.approx(
        [37.25027] * 9, abs=1e-6
    )
    with pytest.raises(InputError, match=f"no source 'mast'. It has .*{other}"):
        positions(text, source="mast")


def test_two_antennas_that_nothing_names_make_the_map_unfit(positions):
    with collect_findings() as findings:
        positions(table(row(s / 2, 30 * (s % 2)) for s in range(40)))
    assert [(each.code, each.severity) for each in findings] == [
        (Code.POSITIONS_JUMP, Severity.UNFIT)
    ]


def test_two_antennas_in_two_files_are_refused(write):
    paths = [write(table(row(s, m) for s in range(9)), f"{m}.csv") for m in (0, 30)]
    with pytest.raises(InputError, match=r"0.csv and .*30.csv put the ship 30 m apart"):
        read_positions(paths, TableFormat())


def test_one_receiver_under_changing_talkers_is_one_source(positions, warned):
    text = "".join(
        gga(f"1200{s:02}", place=place(s), talker="GP" if s % 3 else "GN") for s in range(30)
    )
    assert len(positions(DATE + text).table) == 30 and warned() == ""


def test_a_lesser_sentence_only_fills_gaps(cases, positions):
    assert set(screened(cases / "rmc-between-gga").table.flag_A) == {""}
    text = DATE
    for s in range(20):
        text += gga(f"1200{s:02}", place=place(s)) * (not 10 <= s < 15)
        text += sentence(f"GPGLL,{place(s + 0.5)},1200{s:02}.5,A,D")
    assert positions(text).table.quality.tolist() == ["rtk"] * 10 + ["dgnss"] * 6 + ["rtk"] * 5


def test_the_case_of_a_clock_that_steps_back(cases, warned):
    assert asfmap.read_fixes(cases / "clock-steps-back.nmea").time.dt.second.tolist() == [
        3,
        4,
        5,
        9,
        10,
        11,
    ]
    assert "the clock steps back from 2024-05-14T09:30:08Z" in warned()


@pytest.mark.parametrize("write_log", [table, gpx])
@pytest.mark.parametrize("back_s", [3, 2.5])
def test_other_clocks_that_step_back(positions, write_log, back_s):
    later = [row(s, stamp=row(s - back_s).split(",")[0]) for s in range(10, 20)]
    log = positions(write_log([row(s) for s in range(10)] + later))
    seconds = log.table.time.dt.second + log.table.time.dt.microsecond / 1e6
    assert not seconds.between(10 - back_s, 9).any()
    assert len(seconds) + log.files[0].skipped["doubtful time"] == 20


def test_a_toa_log_whose_clock_steps_back(toa, warned):
    rows = [f"2020-12-08T12:00:{s - 3 * (s > 5):02}Z,{981 + s / 100}" for s in range(12)]
    assert toa("\n".join(["time,toa_M", *rows, ""])).table.time.dt.second.tolist() == [
        0,
        1,
        2,
        6,
        7,
        8,
    ]
    assert "steps back" in warned()


def test_rows_that_are_only_out_of_order_or_repeated_are_no_conflict(positions, warned):
    rows = [row(s) for s in range(40)]
    for order in (rows[20:] + rows[:20], rows[:30] + rows[10:], rows[::-1], rows[::2] + rows[1::2]):
        assert len(positions(table(order)).table) == 40
    assert warned() == ""


@pytest.mark.parametrize(
    ("name", "start", "count"),
    [
        ("zda-rollover.nmea", "2024-05-14T09:30:00", 4),
        ("stale-date.nmea", "2024-05-14T23:59:57", 8),
        ("cold-start-date.nmea", "2024-05-14T09:30:00", 7),
    ],
)
def test_the_cases_of_a_wrong_date(cases, warned, name, start, count):
    assert asfmap.read_fixes(cases / name).time.tolist() == list(
        pd.date_range(start, periods=count, freq="s")
    )
    assert "given the date of their neighbours" in warned()


@pytest.mark.parametrize(
    "text",
    [
        "".join(
            rmc(f"1200{s:02}", "010100" if s < 6 else "081220", place=place(s)) for s in range(9)
        ),
        "".join(
            zda(f"1200{s:02}", 8, 12, 2020) + rmc(f"1200{s:02}", "240401", place=place(s))
            for s in range(9)
        ),
        "".join(
            rmc(f"1200{s:02}", "081229" if s == 4 else "081220", place=place(s)) for s in range(9)
        ),
        table(
            row(s).replace("2020-12-08", "1980-01-06" if s < 7 else "2020-12-08") for s in range(9)
        ),
    ],
    ids=["a maker's default", "RMC rolled over", "one wrong digit", "a table"],
)
def test_other_wrong_dates(positions, text):
    assert positions(text).table.time.tolist() == list(
        pd.date_range("2020-12-08T12:00", periods=9, freq="s")
    )


def test_the_case_of_a_fix_out_of_reach(cases, warned):
    assert asfmap.read_fixes(cases / "jump-good-checksum.nmea").lat.between(33.3, 33.4).sum() == 7
    assert "unreachable position: 1" in warned()


def novatel_log(rows):
    cells = (each.split(",")[1:] for each in rows)
    body = "SOL_COMPUTED,NARROW_INT,{},{},5.0,22.9,WGS84"
    return "".join(long_record("BESTPOS", s, body.format(*at)) for s, at in enumerate(cells))


def rtklib_log(rows):
    return "".join(
        f"2135 {s}.0 {' '.join(each.split(',')[1:])} 5.0 1 9\n" for s, each in enumerate(rows)
    )


@pytest.mark.parametrize("write_log", [table, gpx, novatel_log, rtklib_log])
@pytest.mark.parametrize("wrong", [[0], [7], [19], [5, 6, 7, 8], [3, 12]])
def test_fixes_out_of_reach_in_every_format(positions, write_log, wrong):
    log = positions(write_log([row(s, 150 * (s in wrong)) for s in range(20)]))
    assert log.table.lat.tolist() == pytest.approx([37.25] * (20 - len(wrong)))
    assert log.files[0].skipped == {"unreachable position": len(wrong)}


def test_an_aircraft_and_a_ship_that_returns_after_a_gap_are_within_reach(positions):
    assert len(positions(table(row(s, 90 * s) for s in range(30))).table) == 30
    assert (
        len(positions(table(row(s, 9000 * (s > 9)) for s in [*range(9), *range(900, 905)])).table)
        == 14
    )


def test_a_position_that_freezes_under_way(positions):
    log = positions(
        table(row(5 if 5 < s < 15 else s, stamp=row(s).split(",")[0]) for s in range(20))
    )
    assert log.files[0].skipped == {"frozen position": 9}
    stopping = [row(min(s, 5) + max(s - 14, 0), stamp=row(s).split(",")[0]) for s in range(20)]
    assert len(positions(table(stopping)).table) == 20
