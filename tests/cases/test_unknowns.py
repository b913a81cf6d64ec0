"""What is not known is never taken for the good case, and what can be right is left alone."""

import geopandas as gpd
import pandas as pd
import pytest

import asfmap
from asfmap.errors import InputError
from asfmap.findings import Code, Severity, collect_findings
from tests.cases.following import advised, assert_is_the_track, rows
from tests.logs.examples import RTKLIB, bestpos
from tests.samples.screened import screened


def track(header="time,lat,lon", more=lambda s: ""):
    return f"{header}\n" + rows(
        lambda s, lat, lon: f"2021-03-05T03:00:{s:02}Z,{lat:.8f},{lon:.8f}{more(s)}"
    )


def stating(name):
    return [track("time,lat,lon,datum", lambda s: f',"{name}"'), f"# Datum: {name}\n{track()}"]


def test_the_case_of_a_datums_code(cases):
    with pytest.raises(InputError, match="the datum TOY") as refusal:
        asfmap.read_fixes(path := cases / "meanings" / "datum-code.csv")
    fixes = asfmap.read_fixes(path, format=advised(refusal.value))
    assert (fixes.lat[0], fixes.lon[0]) == pytest.approx((37.31, 126.46), abs=2e-4)


@pytest.mark.parametrize(
    "name",
    [
        "EUR",
        "OSGB",
        "SK-42",
        "BJ54",
        "European Datum 1950",
        "local",
        "XYZ",
        "999",
        "4301",
        "Tokyo (not WGS84)",
        "unknown",
    ],
)
def test_a_stated_datum_that_is_not_known_to_be_wgs84_is_refused(positions, name):
    for text in stating(name):
        with pytest.raises(InputError, match=r"not (on|known to be) WGS 84"):
            positions(text)
        assert_is_the_track(positions(text, datum="WGS84").table)


@pytest.mark.parametrize("name", ["BJ54", "SK-42", "OSGB", "XY71"])
def test_a_datum_beside_a_columns_name_is_refused(positions, name):
    with pytest.raises(InputError, match=r"not (on|known to be) WGS 84"):
        positions(track(f"time,lat ({name}),lon ({name})"))


@pytest.mark.parametrize(
    "name",
    [
        "WGS 84",
        "W84",
        "4326",
        "IGb14",
        "ITRF2020",
        "CGCS2000",
        "KGD2002",
        "WGS 84 / UTM zone 52N",
        "EPSG:32652",
        "",
        "05.03.2021",
        "MSL",
    ],
)
def test_a_datum_as_good_as_wgs84_is_accepted(positions, warned, name):
    for text in stating(name):
        assert_is_the_track(positions(text).table)
    assert warned() == ""


def test_a_chart_datum_is_not_that_of_the_positions(positions):
    assert_is_the_track(positions(f"Chart datum: Incheon Approx. LLW\n{track()}").table)


def test_national_frames_within_three_metres(cases, positions, tmp_path, warned):
    assert asfmap.read_fixes(cases / "meanings" / "cgcs2000.nmea").lat[0] == pytest.approx(37.31)
    assert positions(bestpos(60, datum="NAD83")).table.lat[0] == 37.25
    point = gpd.points_from_xy([121.5], [31.4], crs=4490)
    gpd.GeoDataFrame({"time": ["2021-03-05T03:00:00Z"]}, geometry=point).to_file(
        tmp_path / "a.gpkg"
    )
    assert asfmap.read_fixes(tmp_path / "a.gpkg").lon[0] == 121.5 and warned() == ""


def test_cet_in_july(cases, positions):
    path = cases / "meanings" / "cet-in-july.csv"
    unmarked = path.read_text().replace(" CET", "")
    for text, keys in [(path.read_text(), {}), (unmarked, {"time_scale": "CET"})]:
        with pytest.raises(InputError, match="marked CET, but on these dates"):
            positions(text, **keys)
        assert positions(text, time_scale="Europe/Berlin").table.time[0].hour == 10
        assert positions(text.replace("-07-", "-01-"), **keys).table.time[0].hour == 11


def span(start, end):
    return pd.date_range(start, end, freq="10s", inclusive="left")


@pytest.mark.parametrize(
    "spans",
    [
        [("2021-03-01", "2021-03-02"), ("2021-03-03", "2021-03-04")],
        [("2021-03-03", "2021-03-04"), ("2021-03-01", "2021-03-02")],
        [("2021-03-01", "2021-03-02"), ("2021-03-01", "2021-03-02")],
        [("2021-03-01T23:50", "2021-03-02"), ("2021-03-03", "2021-03-03T00:10")],
        [("2021-03-01T15:00", "2021-03-02T15:00"), ("2021-03-04T15:00", "2021-03-05T15:00")],
    ],
    ids=["a day is missing", "out of order", "a day twice", "minutes", "local days"],
)
def test_dates_that_can_be_right_stand(toa, warned, spans):
    times = [time for each in spans for time in span(*each)]
    log = toa("time,toa_M\n" + "".join(f"{time},960.1\n" for time in times))
    assert log.table.time.tolist() == sorted(set(times)) and warned() == ""


def test_novatels_unknown_types_are_named_with_their_key(positions, warned):
    text = "".join(
        bestpos(60 + n, kind) for n, kind in enumerate(["OPERATIONAL", "WARNING", "OUT_OF_BOUNDS"])
    )
    assert set(positions(text).table.quality) == {"unknown"}
    codes = advised(warned())["quality_codes"]
    assert [*codes] == ["OPERATIONAL", "OUT_OF_BOUNDS", "WARNING"]
    fixes = positions(text, quality_codes=codes | {"OPERATIONAL": "rtk"}).table
    assert fixes.quality.tolist() == ["rtk", "single", "single"]


@pytest.mark.parametrize("name", ["Mode", "Status", "Solution", "Method"])
def test_unknown_words_in_a_column_that_may_grade_the_fixes(positions, name):
    text = track(f"time,lat,lon,{name}", lambda s: ",RTX" if s < 10 else ",SPP")
    with collect_findings() as findings:
        positions(text)
    ((code, severity, message),) = [(each.code, each.severity, each.message) for each in findings]
    assert (code, severity) == (Code.UNKNOWN_QUALITY, Severity.DOUBTFUL)
    with collect_findings() as findings:
        positions(text, **advised(message))
        fixes = positions(text, quality_codes={"RTX": "ppp", "SPP": "single"}).table
    assert fixes.quality[9:11].tolist() == ["ppp", "single"] and not findings


@pytest.mark.parametrize(
    ("names", "good", "poor"),
    [
        ("sdn(m),sde(m)", "0.01,0.01", "1.5,1.5"),
        ("lat_std,lon_std", "0.01,0.01", "1.5,1.5"),
        ("Sigma North [cm],Sigma East [cm]", "1,1", "150,150"),
        ("hAcc (mm)", "14", "2100"),
        ("Horizontal accuracy", "0.02", "2.1"),
    ],
)
def test_a_tables_deviations_overrule_its_qualities(positions, names, good, poor):
    text = track(f"time,lat,lon,quality,{names}", lambda s: f",4,{poor if s < 5 else good}")
    assert positions(text).table.quality.tolist() == ["dgnss"] * 5 + ["rtk"] * 15


def test_a_deviation_with_no_unit_comes_with_advice(positions, warned):
    text = track("time,lat,lon,hAcc", lambda s: ",14")
    assert set(positions(text).table.quality) == {"single"}
    assert set(positions(text, **advised(warned())).table.quality) == {"rtk"}


def test_receivers_own_deviations(positions):
    unconverged = RTKLIB.replace("6  11   0.0100", "6  11   2.0000   1.0000   3.0000")
    assert positions(unconverged).table.quality.tolist() == ["rtk", "dgnss"]
    assert positions(bestpos(60, deviation_m=0.5)).table.quality.tolist() == ["float"]


def test_poor_fixes_do_not_reach_the_samples(cases, write):
    write((cases / "positions" / "toa.csv").read_bytes(), "toa.csv")
    write(track("time,lat,lon,sdn,sde", lambda s: ",2,2" if s < 6 else ",0.1,0.1"), "sbf.csv")
    survey = write((cases / "positions" / "sbf.toml").read_bytes(), "survey.toml")
    assert screened(survey).table.flag_W.tolist() == ["position_quality"] * 6 + [""] * 14
