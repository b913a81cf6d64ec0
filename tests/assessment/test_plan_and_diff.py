import json
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Geod

import asfmap
from asfmap.assessment.planning import Line, passages_m
from asfmap.grid.nodes import Grid
from asfmap.maps.netcdf import write_netcdf
from tests.fields import small_map
from tests.receiver.maps import map_of
from tests.simulate import seawater_us

GPX = "{http://www.topografix.com/GPX/1/1}"


def test_the_plan_is_on_water_and_in_a_gpx_file(incheon_folder, tmp_path, run):
    shore = asfmap.open_map(incheon_folder).sel(lat=slice(37.37, 37.47), lon=slice(126.5, 126.66))
    asfmap.export(shore, tmp_path / "shore.asfm")
    result = run("plan", tmp_path / "shore.asfm", "--out", tmp_path / "p.gpx", "--length", "40nmi")
    assert result.status == 0 and "should reduce the RMS sigma" in result.out
    routes = gpd.read_file(tmp_path / "p.gpx", layer="routes")
    land = gpd.read_file(incheon_folder / "survey.gpkg", layer="land").union_all()
    assert not routes.intersects(land).any()
    assert sum(map(Geod(ellps="WGS84").geometry_length, routes.geometry)) == pytest.approx(
        74_080, abs=900
    )


def test_the_plan_fills_a_gap_across_180(tmp_path):
    grid = Grid.covering([-30], [180], 1000, 5000)
    surveyed = np.abs(grid.mesh()[0] + 30) > 0.015
    sigma_us = np.where(surveyed, 0.003, 0.02)
    dataset = map_of(grid, np.ones(grid.shape), sigma_us, surveyed, name="<a> & \x01")
    plan = asfmap.plan(dataset, tmp_path / "p.gpx", length="8km")
    root = ElementTree.parse(tmp_path / "p.gpx").getroot()
    points = np.array(
        [(float(p.get("lat")), float(p.get("lon"))) for p in root.iter(f"{GPX}rtept")]
    )
    assert np.abs(points[:, 0] + 30).max() < 0.025 and np.abs(points[:, 1]).max() <= 180
    assert root.find(f"{GPX}metadata/{GPX}name").text == "Survey lines for <a> & ?"
    assert plan["sigma_after_ns"] < 0.7 * plan["sigma_before_ns"]


def test_passages_go_to_the_nearest_end():
    ends = [(0.0, 0.1), (0.5, 0.6), (0.3, 0.2)]  # along the equator: gaps of 0.1° and 0.2°
    planned = [Line((0, 0), lon, 0, 0) for lon in ends]
    assert passages_m(planned) == pytest.approx(0.3 * 111_319.5)


def test_plans_that_cannot_be_made(tmp_path):
    grid = Grid.covering([30], [-40], 500, 2000)
    dataset = map_of(grid, np.ones(grid.shape))
    gpd.GeoDataFrame(geometry=[shapely.box(-41, 29, -39, 31)], crs=4326).to_file(
        tmp_path / "all.gpkg"
    )
    for options, message in (
        ({"land": tmp_path / "all.gpkg"}, "no open water"),
        ({"length": 50}, "No line is as short"),
        ({"out": tmp_path / "plan.txt"}, r"ends in \.gpx"),
    ):
        with pytest.raises(asfmap.InputError, match=message):
            asfmap.plan(dataset, **options)


def test_a_changed_nominal_is_no_change():
    new = small_map(nominal_us=2.25)
    new.asf[0] += 0.25
    change = asfmap.diff(small_map(), new)["transmitters"]["A"]
    assert change["nominal_change_ns"] == 250 and change["all"]["max_ns"] < 0.01


def test_another_seawater_model_that_the_map_makes_up_for_is_no_change():
    def excess_us(lat, lon):
        range_m = Geod(ellps="WGS84").inv(129 + 0 * lon, 36 + 0 * lat, lon, lat)[2]
        return seawater_us(range_m) - seawater_us(range_m, "polynomial")

    new = small_map(nominal_us=2 + excess_us(37.1, 126.1), model="polynomial")
    new.asf[0] += excess_us(*np.meshgrid(new.lat, new.lon, indexing="ij"))
    change = asfmap.diff(small_map(), new)["transmitters"]["A"]
    assert abs(change["nominal_change_ns"]) > 2 and change["all"]["max_ns"] < 0.01


def test_a_real_change_is_found_and_placed(tmp_path, run):
    new = small_map()
    new.asf[0, 2, 1] -= 0.06
    write_netcdf(small_map(), tmp_path / "a.nc")
    write_netcdf(new.isel(transmitter=[0]), tmp_path / "b.nc")
    result = json.loads(
        run("diff", tmp_path / "a.nc", tmp_path / "b.nc", "--json", "--out", tmp_path).out
    )
    assert result["removed"] == ["B"]
    found = result["transmitters"]["A"]["surveyed"]
    assert found.pop("differential") == found == {
        "nodes": 6, "mean_ns": -10, "rms_ns": 24.49, "rms_m": 7.34, "max_ns": 60,
        "max_at": [37.02, 126.0125], "significant_share": 0.1667,
    }  # fmt: skip
    with rasterio.open(tmp_path / "difference_A.tif") as raster:
        assert raster.read(1)[0, 1] == pytest.approx(-0.06)
    assert "37.0200, 126.0125" in run("diff", tmp_path / "a.nc", tmp_path / "b.nc").out


def test_maps_of_different_places_are_refused():
    with pytest.raises(asfmap.InputError, match="do not overlap"):
        asfmap.diff(small_map(), small_map(west=127))
