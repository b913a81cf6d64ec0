"""The meaning of a value is stated outside its cell."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

import asfmap
from asfmap.errors import InputError
from asfmap.logs.asf_tables import read_points
from tests.logs.examples import RTKLIB, bestpos, gga, long_record, rmc, sentence, zda
from tests.samples.screened import screened

NOON = "2024-05-14T12:00:00Z"
UTC = pd.Timestamp("2024-05-14T09:30:00")


def first(table):
    return table.lat[0], table.lon[0]


@pytest.mark.parametrize(
    ("name", "lat", "lon"),
    [
        ("hemisphere-columns.csv", -33.85, -70.5),
        ("hemisphere-header.csv", -33.85, -70.5),
        ("degrees-west.csv", 50.35, -4.15),
        ("radians.csv", 37.35, 126.5),
        ("tokyo-datum.nmea", 37.290132, 126.403963),
    ],
)
def test_the_cases_of_position(cases, name, lat, lon):
    assert first(asfmap.read_fixes(cases / name)) == pytest.approx((lat, lon), abs=1e-6)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("lat [°S],lon [°W]", "33.85,70.5"),
        ("Lat (deg south),Lon (west positive)", "33.85,70.5"),
        ('"lat (N+, S-)",lon (+W)', "-33.85,70.5"),
        ("lat (N/S),lon (deg; west negative)", "-33.85,-70.5"),
        ("Latitude (S),Longitude (W)", "-33.85,-70.5"),  # the signs say the same
        ("Latitude (S),Longitude (W)", "33.85 S,70°30'W"),
        ("lat (degrees_south),lon (degrees_west)", "33.85,70.5"),
        ("lat（S）,lon（W）", "33.85,70.5"),
        ("lat_deg_S,Longitude W", "33.85,70.5"),
        ("위도(남위),경도(서경)", "33.85,70.5"),
        ("lat,lon,lat_dir,lon_dir", "33.85,70.5,South,West"),
        ("NS,lat,EW,lon", "s,33.85,w,70.5"),
        ("lat,a,lon,b", "33.85,S,70.5,W"),
        ("lat (ddmm.mmmm),ns,lon (dddmm.mmmm),ew", "3351.0,S,07030.0,W"),
        ("lat (ddmmss),lon (dddmmss)", "-335100,-703000"),
        ("lat (1e-7 deg),lon [microdegrees]", "-338500000,-70500000"),
        ("lat_rad,lon (radians)", "-0.590793951800,-1.230457122656"),
        ("lat (arcsec),lon (gon)", "-121860,-78.33333333333"),
        ("lat (DMS),lon (deg min)", "33°51'00S,70 30.0 W"),
        # These only look as if they mattered.
        ("lat (WGS 84),lon (decimal degrees)", "-33.85,-70.5"),
        ("lat (GPS antenna at 12 m),lon (smoothed)", "-33.85,-70.5"),
        ("lat (deg N),lon (deg E)", "-33.85,-70.5"),
        ("lat (ITRF2014),lon (+/-180)", "-33.85,-70.5"),
        ("lat,lon,wind_dir,zone,status,mode", "-33.85,-70.5,W,52,none,autonomous"),
        ("lat,lon,lat_change,lon_rate,Datum,week", "-33.85,-70.5,0.1,0.2,14.05.2024,20"),
    ],
)
def test_other_spellings_of_a_position(positions, header, cells):
    table = positions(f"time,{header}\n{NOON},{cells}\n").table
    assert first(table) == pytest.approx((-33.85, -70.5), abs=1e-9)
    assert table.quality[0] == "unknown"


@pytest.mark.parametrize(
    ("header", "cells", "key", "value"),
    [
        ("lat,lon (O)", "-33.85,70.5", "units", {"lon": "degrees west"}),
        ("lat (south antenna),lon", "-33.85,-70.5", "units", {"lat": "deg"}),
        ("lat (x 100),lon", "-3385,-70.5", "units", {"lat": "0.01 deg"}),
        ("lat (dd.mmss),lon", "-33.5100,-70.5", "units", {"lat": "dd.mmss"}),
        ("lat,lon", "-3351.0,-7030.0", "units", {"lat": "ddmm", "lon": "ddmm"}),
        ("lat,lon,x", "-33.85,70.5,W", "columns", {"lon_hemisphere": "x"}),
        ("lat,N/S,lon", "-33.85,N,-70.5", "ignore_columns", ["N/S"]),
        ("lat (PSAD56),lon", "-33.85,-70.5", "datum", "WGS84"),
        ("lat,lon,valid", "-33.85,-70.5,ja", "quality_codes", {"ja": "rtk"}),
    ],
)
def test_what_is_unclear_is_refused_with_the_key_that_settles_it(
    positions, header, cells, key, value
):
    text = f"time,{header}\n{NOON},{cells}\n"
    with pytest.raises(InputError, match=rf"positions_format = \{{ {key} = "):
        positions(text)
    assert first(positions(text, **{key: value}).table) == pytest.approx((-33.85, -70.5))


def test_hemisphere_columns_that_start_empty_and_rows_that_start_with_a_side(positions, write):
    log = positions("time,lat,N/S,lon,E/W\n" + f"{NOON},,,,\n" * 300 + f"{NOON},33.85,S,70.5,W\n")
    assert first(log.table) == (-33.85, -70.5)
    assert first(read_points(write("lat,lon\nS 33 51.0,W 70 30.0\n"))) == (-33.85, -70.5)


def test_a_name_of_the_users_keeps_its_qualifier(positions):
    text = f"time,Breite (S),phi_rad\n{NOON},33.85,-1.230457122656\n"
    table = positions(text, columns={"lat": "Breite (S)", "lon": "phi_rad"}).table
    assert first(table) == pytest.approx((-33.85, -70.5))


def test_a_remark_that_is_not_understood_is_named(positions, warned):
    positions(f"time (PC clock),lat (filtered),lon (WGS84)\n{NOON},1,2\n")
    assert "'PC clock'" in warned() and "'filtered'" in warned() and "WGS84" not in warned()


@pytest.mark.parametrize("name", ["zone-header.csv", "zone-column.csv"])
def test_the_cases_of_time(cases, name):
    assert asfmap.read_fixes(cases / name).time[0] == UTC


@pytest.mark.parametrize(
    "text",
    [
        "Time [Europe/Berlin],lat,lon\n2024-05-14 11:30:00",
        "time (UTC+5:30),lat,lon\n2024-05-14 15:00:00",
        "time_EDT,lat,lon\n2024-05-14 05:30:00",
        '"time (local, GMT-3)",lat,lon\n2024-05-14 06:30:00',
        "Date (KST),Time,lat,lon\n2024-05-14,18:30:00",
        "time,lat,lon\nAustralia/Perth,deg,deg\n2024-05-14 17:30:00",
        "time,lat,lon\n2024-05-14 11:30:00 CEST",
        "# Time zone: America/Halifax\ntime,lat,lon\n2024-05-14 06:30:00",
        "Time (GPS time),lat,lon\n2024-05-14 09:30:18",
        "time,TZ,lat,lon\n2024-05-14 12:30:00,EEST",
        "time,utc_offset,lat,lon\n2024-05-14 07:00:00,-2.5",
        "local time,zone,lat,lon\n2024-05-14 18:30:00,Asia/Seoul",
        "time,time_system,lat,lon\n2024-05-14 09:30:18,GPST",
        # The time is plainly UTC, whatever the zone of the ship's clocks.
        "time (UTC),timezone,lat,lon\n2024-05-14 09:30:00,+09:00",
        "time,timezone,lat,lon\n2024-05-14T09:30:00Z,KST",
        "Time (yyyy-mm-dd hh:mm:ss),lat,lon\n2024-05-14 09:30:00",
        "time (ISO 8601),lat,lon\n2024-05-14 09:30:00",
        "# Port of Tokyo, local pilot aboard\ntime (start of epoch),lat,lon\n2024-05-14 09:30:00",
        "week,tow,lat,lon\n2314,207018.0",
        "GPS Week,GPS Seconds,lat,lon\n2314,207018",
        "gps_week,iTOW,lat,lon\n2314,207018000",
        "Week,GPSTime (s),lat,lon\n2314,207018.000",
        "week,time,lat,lon\n2314,207018",
        "week,seconds,time,lat,lon\n2314,207018,2024-05-14 09:30:00",
    ],
)
def test_other_spellings_of_a_time(positions, text):
    assert positions(f"{text},37.35,126.5\n").table.time[0] == UTC


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"Time ({zone}),lat,lon\n2024-05-14 11:30:00"
            for zone in ("CST", "IST", "BST", "MESZ", "LT", "J")
        ),
        *(
            f"Time ({zone}),lat,lon\n2024-05-14 11:30:00"
            for zone in ("Ortszeit", "ship's time", "Berlin time", "현지")
        ),
        "Time (CET),lat,lon\n2024-05-14 11:30:00",  # the wall clock is then on CEST
        "time,lat,lon\n2024-05-14 11:30:00 IST",
        "time,ZD,lat,lon\n2024-05-14 11:30:00,-2",
        "time,tz_offset,lat,lon\n2024-05-14 11:30:00,-120",
        "# All times are local\ntime,lat,lon\n2024-05-14 11:30:00",
    ],
)
def test_a_zone_that_is_unclear_is_refused(positions, text):
    with pytest.raises(InputError, match="time_scale = "):
        positions(f"{text},37.35,126.5\n")
    assert positions(f"{text},37.35,126.5\n", time_scale="Europe/Berlin").table.time[0] == UTC


def test_a_zone_follows_the_season_and_the_hour_that_comes_twice(positions):
    assert positions("Time (CET),lat,lon\n2024-01-14 10:30:00,1,2\n").table.time[0].hour == 9
    rows = [
        f"2024-10-27 {clock},1,2"
        for clock in ("01:59", "02:30", "02:59", "02:00", "02:30", "03:00")
    ]
    table = positions("\n".join(["time (Europe/Paris),lat,lon", *rows, ""])).table
    assert " ".join(table.time.dt.strftime("%H:%M")) == "23:59 00:30 00:59 01:00 01:30 02:00"


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("toa_M (nanosec)", "981500"),
        ("toa_M [0.1 us]", "9815"),
        ("toa_M (raw; ps)", "981500000"),
        ("toa_M (10 s mean)", "981.5"),
        ("toa_M (Pohang)", "981.5"),
        ("toa_M,unit", "0.9815,ms"),
    ],
)
def test_units_of_a_delay(toa, header, cells):
    assert toa(f"time,{header}\n{NOON},{cells}\n").table.toa_M[0] == pytest.approx(981.5)


@pytest.mark.parametrize("unit", ["km", "cycles", "us x10"])
def test_a_delay_in_an_unclear_unit_is_refused(toa, unit):
    with pytest.raises(InputError, match="toa_unit"):
        toa(f"time,toa_M ({unit})\n{NOON},9815\n")


def test_headings_in_radians_or_from_magnetic_north(positions, warned):
    text = f"time,lat,lon,heading (%s)\n{NOON},1,2,1.570796327\n"
    assert positions(text % "rad").table.heading_deg[0] == pytest.approx(90)
    assert positions(text % "deg mag").table.heading_deg.isna().all() and "true north" in warned()


DATE = zda("120000", 8, 12, 2020)


@pytest.mark.parametrize(
    "text",
    [
        DATE + sentence("GPDTM,TOY,,0.0,N,0.0,E,0.0,W84") + gga("120000"),  # no offsets given
        DATE
        + sentence("GPDTM,TOY,,0.1681,N,0.1241,W,0.0,W84")
        + gga("120000"),  # their signs turned
        DATE + gga("120000") + sentence("GNDTM,999,,0.1681,S,0.1241,E,0.0,W84"),
        f"time,lat (Tokyo datum),lon\n{NOON},37.25,126.5\n",
        f"time,lat,lon [deg; Bessel]\n{NOON},37.25,126.5\n",
        f"time,lat,lon,datum\n{NOON},37.25,126.5,Tokyo\n",
        f"# Coordinates: EPSG:4301\ntime,lat,lon\n{NOON},37.25,126.5\n",
        RTKLIB[: RTKLIB.index("2020/")].replace("WGS84", "Tokyo")
        + "2020/12/06 00:01:00.000 37.250000000 126.500000000 28.0000 1 11\n",
        long_record("BESTPOS", 60, "SOL_COMPUTED,PPP,37.25,126.5,5.0,22.9,TOY,0.1"),
    ],
)
def test_another_datum_is_refused_until_it_is_named(positions, warned, text):
    with pytest.raises(InputError, match=r"not (on|known to be) WGS 84.* datum = "):
        positions(text)
    expected = Transformer.from_crs(4301, 4326).transform(37.25, 126.5)
    assert first(positions(text, datum="EPSG:4301").table) == pytest.approx(expected, abs=1e-7)
    assert expected[0] > 37.252 and "from EPSG:4301 to WGS 84" in warned()
    assert first(positions(text, datum="WGS84").table) == (37.25, 126.5)


def test_a_datum_sentence_rules_only_the_fixes_after_it(positions):
    shifted = sentence("GPDTM,999,,0.6,S,0.6,E,0.0,W84") + gga("130000", place="3714.4,N,12630.6,E")
    log = DATE + sentence("GPDTM,W84,,0.0,N,0.0,E,0.0,W84") + gga("120000") + shifted
    table = positions(log, datum="DTM").table
    assert table[["lat", "lon"]].to_numpy() == pytest.approx(np.array([[37.25, 126.5]] * 2))


def test_the_cases_of_validity(cases, positions):
    assert asfmap.read_fixes(cases / "no-fix-column.csv").lat.tolist() == [37.35]
    assert asfmap.read_fixes(cases / "empty-quality.nmea").time.dt.second.tolist() == [2, 3]
    gll = sentence("GPGLL,3715.0,N,12630.0,E,120000,V,N")
    with pytest.raises(InputError, match="no fix: 2"):
        positions(DATE + gga("120000", "") + gll)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("status", "A", "V"),
        ("is_valid", "TRUE", "FALSE"),
        ("Fix Type", "3D", "none"),
        ("gps_ok", "1", "0"),
        ("rejected", "no", "yes"),
        ("state", "underway", "invalid"),
    ],
)
def test_other_marks_of_validity(positions, name, good, bad):
    log = positions(f"time,lat,lon,{name}\n{NOON},1,2,{bad}\n2024-05-14T13:00:00Z,3,4,{good}\n")
    assert log.table.lat.tolist() == [3] and log.files[0].skipped == {"no fix": 1}


def test_marks_of_validity_in_a_toa_log_and_a_samples_table(toa, write):
    log = toa(
        f"time,toa_M,toa_W,lock_M,W_status\n{NOON},1.5,2.5,0,ok\n{NOON[:-2]}1Z,1.6,2.6,1,lost\n"
    )
    assert log.table[["toa_M", "toa_W"]].fillna(0).values.tolist() == [[0, 2.5], [1.6, 0]]
    assert log.files[0].skipped == {"marked invalid": 2}
    rows = "1,2,1.5,1,rtk\n1,2.001,1.5,0,rtk\n1,2.002,1.5,1,single\n"
    table = screened(write("lat,lon,asf_A,valid,quality\n" + rows)).table
    assert table.flag_A.tolist() == ["", "excluded", "position_quality"]


@pytest.mark.parametrize(
    ("good", "poor", "codes"),
    [
        ("50", "16", '"novatel"'),
        ("고정", "단독", '{ "고정" = "rtk", "단독" = "single" }'),
        ("fest", "Code", '{ fest = "RTK" }'),
    ],
)
def test_unknown_quality_codes_need_the_key(cases, tmp_path, good, poor, codes):
    folder = shutil.copytree(cases / "unknown-quality", tmp_path / "survey")
    text = (folder / "positions.csv").read_text().replace(",50\n", f",{good}\n")
    (folder / "positions.csv").write_text(text.replace(",16\n", f",{poor}\n"), encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        screened(folder)
    assert "quality_codes" in str(refusal.value) and poor in str(refusal.value)
    with (folder / "survey.toml").open("a", encoding="utf-8") as file:
        file.write(f"positions_format = {{ quality_codes = {codes} }}\n")
    assert screened(folder).table.flag_A.tolist() == [""] * 4 + ["position_quality"] * 16


def test_one_unknown_code_throughout_is_read_with_a_doubt(cases, tmp_path):
    folder = shutil.copytree(cases / "unknown-quality", tmp_path / "survey")
    (folder / "positions.csv").write_text(
        (folder / "positions.csv").read_text().replace(",16", ",50")
    )
    found = screened(folder)
    assert found.flags["A"] == {"kept": 20}
    assert ("UNKNOWN_QUALITY", "DOUBTFUL") in [
        (each.code.name, each.severity.name) for each in found.findings
    ]


def test_the_key_maps_the_codes_of_every_format(cases, run, positions):
    assert (
        run("fixes", cases / "rtklib-ppp.nmea", "--quality-codes", "3=ppp").out.count(",ppp") == 3
    )
    for text, codes in (
        (DATE + gga("120000", 5), {5: "ppp"}),
        (rmc("120000", "081220", mode="P"), {"P": "ppp"}),
        (bestpos(60, "OMNISTAR"), {"OMNISTAR": "ppp"}),
        (RTKLIB, {1: "ppp"}),
    ):
        assert set(positions(text, quality_codes=codes).table.quality) == {"ppp"}
