"""River ports, which the world's coastline has as land."""

import json
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import asfmap
from asfmap.assessment.sailed_water import judge_tracks_ashore
from asfmap.findings import collect_findings
from asfmap.physics.coast import Box, LandMask
from asfmap.survey.gshhg import older_water_in
from asfmap.survey.surroundings import Surroundings
from tests.budget import shared_fits

TILBURY = shapely.box(0.33, 51.44, 0.45, 51.47)
shared_fits("thames", 2)


@pytest.fixture(scope="module")
def thames(once, cases):
    """The case, less its key on_land."""

    def make(folder):
        shutil.copytree(cases / "river", folder, dirs_exist_ok=True)
        keys = (folder / "survey.toml").read_text().partition("[screening]")[0]
        (folder / "survey.toml").write_text(keys)
        samples = asfmap.make_samples(folder)
        asfmap.make_map(samples, out=folder / "map", drift="linear", report=False)
        return folder, samples

    return once("thames", make)


def assert_tracks_are_served(out, samples):
    points = shapely.points(samples.table.lon, samples.table.lat)
    for layer in ("surveyed_area", "service_area"):
        assert shapely.intersects(
            gpd.read_file(out / "survey.gpkg", layer=layer).union_all(), points
        ).all()


def test_a_survey_up_the_thames_is_fit_and_its_water_is_served(thames):
    folder, samples = thames
    summary = json.loads((folder / "map" / "summary.json").read_text())
    assert summary["verdict"]["status"] == "fit"
    assert "sailed_water" in [each["code"] for each in summary["messages"]]
    assert_tracks_are_served(folder / "map", samples)
    land = gpd.read_file(folder / "map" / "survey.gpkg", layer="land").union_all()
    assert land.contains(shapely.Point(0.40, 51.49))  # the fields north of the river


@pytest.mark.slow
def test_the_case_as_it_is_with_on_land(cases, tmp_path, thames):
    dataset = asfmap.make_map(cases / "river", out=tmp_path, drift="linear", report=False)
    assert dataset.attrs["verdict"] == "fit"
    assert_tracks_are_served(tmp_path, thames[1])


@pytest.mark.slow
def test_a_plan_for_the_river_alone_stays_beside_its_tracks(thames):
    _, samples = thames
    dataset = asfmap.make_map(samples, area=TILBURY, margin=0, drift="linear")
    lines = asfmap.plan(dataset, length="5km")["lines"]
    points = shapely.points(samples.table.lon, samples.table.lat)
    tracks = shapely.union_all(shapely.buffer(points, 0.0025))  # far quicker than a MultiPoint's
    assert lines and all(
        tracks.contains(shapely.LineString([x["start"][::-1], x["end"][::-1]])) for x in lines
    )


@pytest.mark.slow
def test_a_ports_own_water_is_added_and_reaches_the_plan(thames, tmp_path):
    basin = shapely.box(0.36, 51.47, 0.43, 51.50)
    gpd.GeoDataFrame(geometry=[basin], crs=4326).to_file(tmp_path / "basin.gpkg")
    asfmap.read_samples(thames[1]).to_csv(tmp_path / "s.csv", index=False)
    (tmp_path / "survey.toml").write_text(
        '[[tracks]]\nsamples = "s.csv"\n[ground]\nwater = "basin.gpkg"'
    )
    asfmap.make_map(tmp_path, out=tmp_path / "map", drift="linear", report=False)
    with_it, without = (
        json.loads((x / "map" / "summary.json").read_text()) for x in (tmp_path, thames[0])
    )
    assert with_it["coverage"]["mapped_km2"] - without["coverage"]["mapped_km2"] == pytest.approx(
        16, abs=3
    )
    assert "basin.gpkg" in [each["path"] for each in with_it["inputs"]]
    for plan in (
        asfmap.plan(tmp_path / "map"),
        asfmap.plan(thames[0] / "map", water=tmp_path / "basin.gpkg"),
    ):
        assert any(basin.contains(shapely.Point(line["start"][::-1])) for line in plan["lines"])


def route(*points):
    """Positions every 30 m or so along a line through (lat, lon) points."""
    line = shapely.segmentize(shapely.LineString(points), 0.0003)
    return shapely.get_coordinates(line).T


def lawnmower(south, west, north, east, lines=6):
    ends = [(west, east)[:: 1 - 2 * (n % 2)] for n in range(lines)]
    return route(
        *(
            (lat, lon)
            for lat, both in zip(np.linspace(south, north, lines), ends, strict=True)
            for lon in both
        )
    )


HAMBURG = route(
    (53.555, 9.75),
    (53.54, 9.90),
    (53.543, 9.97),
    (53.52, 10.04),
    (53.543, 9.97),
    (53.535, 9.94),
    (53.48, 9.96),
)
ROTTERDAM = route(
    (52.01, 3.98), (51.985, 4.08), (51.95, 4.17), (51.915, 4.25), (51.895, 4.33), (51.90, 4.45)
)
NANTONG = lawnmower(31.93, 120.80, 31.97, 120.84)
SHIFTED = lawnmower(52.08, 4.18, 52.12, 4.30)  # half of it lies on The Hague
INLAND = lawnmower(50.0, 10.0, 50.05, 10.08)


@pytest.mark.parametrize(
    ("track", "confirmed", "found"),
    [
        (ROTTERDAM, True, "sailed_water note"),
        (ROTTERDAM, False, "sailed_water note"),
        (HAMBURG, True, "sailed_water note"),
        (NANTONG, True, "sailed_water note"),
        (NANTONG, False, "sailed_water note"),
        (SHIFTED, True, "tracks_over_land doubtful"),
        (SHIFTED, False, "tracks_over_land doubtful"),
        (HAMBURG * [[1], [-1]] + [[0], [1.8]], False, "tracks_over_land doubtful"),
        (INLAND, True, "tracks_over_land note"),
        (INLAND, False, "tracks_over_land doubtful"),
    ],
)
def test_rivers_are_told_from_mistakes(track, confirmed, found):
    box = Box.around(*track, 3000)
    is_land = LandMask(Surroundings().land(box), box)
    with collect_findings() as findings:
        ashore = judge_tracks_ashore(
            *track, is_land, older_water_in, confirmed=confirmed, on_land=False
        )
    assert ["{code} {severity}".format(**each.to_json()) for each in findings] == [found]
    is_water = shapely.intersects_xy(ashore.water, track[1], track[0]) | ~is_land(*track)
    assert is_water.all() == found.startswith("sailed")


def test_a_damaged_record_of_water_is_refused(thames):
    dataset = asfmap.open_map(thames[0] / "map").assign_attrs(added_water="POLYGON ((")
    with pytest.raises(asfmap.InputError, match="added_water is damaged"):
        asfmap.plan(dataset)


def test_lookup_keeps_the_other_columns(thames, write, run):
    text = 'Name;Lat;Lon;depth;asf_6731M;\n"=Pier; 2";51,45;0,4;-12.5;007;\n'
    header, row = run("lookup", thames[0] / "map", write(text)).out.splitlines()
    assert header.endswith("sigma_6731M,Name,depth,asf_6731M_given")
    assert row.startswith("51.45") and row.endswith(""","'=Pier; 2",-12.5,007""")
    points = pd.DataFrame({"buoy": [7], "lat": 51.45, "lon": 0.4}, ["a"])
    found = asfmap.lookup(thames[0] / "map", points)
    assert (found.columns[0], found.columns[-1], found.buoy["a"]) == ("lat", "buoy", 7)
