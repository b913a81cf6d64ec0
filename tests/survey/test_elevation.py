"""Tiles of height as users have them, on an invented island between a transmitter and the sea."""

import json
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from rasterio.transform import from_bounds

import asfmap
from tests.fields import lines, place

BOX = (-40.7, 29.7, -40.1, 30.3)
ISLAND = shapely.box(-40.55, 29.8, -40.15, 30.2)
LAT, LON = np.mgrid[BOX[3] : BOX[1] : 240j, BOX[0] : BOX[2] : 240j]
ASHORE = shapely.contains_xy(ISLAND, LON, LAT)
HILL_M = 900 * np.exp(-0.5 * (((LON + 40.28) / 0.04) ** 2 + ((LAT - 30) / 0.06) ** 2)) * ASHORE
POINTS = pd.DataFrame({"lat": [29.95, 30.0, 30.04], "lon": [-40.1, -40.05, -40.0]})


def write_tile(path, values, box=BOX, unit="", crs="EPSG:4326", **profile):
    rows, columns = values.shape
    profile |= {"crs": crs, "transform": from_bounds(*box, columns, rows), "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, **profile) as file:
        file.write(values, 1)
        file.units = [unit]


def write_survey(folder, keys='elevation = "*.tif"', tracks=""):
    gpd.GeoDataFrame(geometry=[ISLAND], crs=4326).to_file(folder / "land.geojson")
    (folder / "survey.toml").write_text(
        f'[[transmitters]]\nid = "A"\nlat = 30\nlon = -40.9\n{tracks}'
        f'[ground]\nland = "land.geojson"\n{keys}'
    )
    return folder


@cache
def flat_us():
    with TemporaryDirectory() as folder:
        return asfmap.predict(write_survey(Path(folder), ""), POINTS).asf_A.to_numpy()


def effect_ns(folder, keys=""):
    """What the folder's tiles add to the model."""
    hilly = asfmap.predict(write_survey(folder, f'elevation = "*.tif"\n{keys}'), POINTS)
    return 1000 * (hilly.asf_A.to_numpy() - flat_us())


@pytest.fixture(scope="module")
def right_ns(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hill")
    write_tile(folder / "a.tif", HILL_M)
    found_ns = effect_ns(folder)
    assert found_ns.min() > 30
    return pytest.approx(found_ns, rel=0.02)


SPECKS = np.random.default_rng(0).random(HILL_M.shape) < 0.02
FORMS = {
    "sea depths": (np.where(ASHORE, HILL_M, -4000), {}),
    "an empty sea": (np.where(ASHORE, HILL_M, np.nan), {}),
    "declared voids": (np.where(SPECKS, -1, HILL_M), {"nodata": -1}),
    "SRTM's voids, undeclared": (np.where(SPECKS, -32768, HILL_M), {}),
    "other voids, undeclared": (np.where(SPECKS, -9999, HILL_M), {}),
    "feet by the band": (HILL_M / 0.3048, {"unit": "ft"}),
    "feet by the CRS": (HILL_M / 0.3048, {"crs": "EPSG:4326+8228"}),
    "metres by the CRS": (HILL_M, {"crs": "EPSG:4326+3855"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_hill(tmp_path, right_ns, warned, form):
    write_tile(tmp_path / "a.tif", FORMS[form][0], **FORMS[form][1])
    assert effect_ns(tmp_path) == right_ns and not warned()


def test_feet_by_the_key(tmp_path, right_ns):
    write_tile(tmp_path / "a.tif", HILL_M / 0.3048)
    assert effect_ns(tmp_path, 'elevation_unit = "ft"') == right_ns


def test_tiles_join_and_fill_each_others_voids(tmp_path, right_ns, warned):
    write_tile(tmp_path / "a.tif", HILL_M[:, 160:], (-40.3, *BOX[1:]))
    write_tile(tmp_path / "b.tif", np.where(LON < -40.3, HILL_M, np.nan))
    assert effect_ns(tmp_path) == right_ns and not warned()


@pytest.mark.parametrize("cut", ["short", "void"])
def test_partial_cover_is_told_and_makes_no_cliff(tmp_path, warned, cut):
    if cut == "short":
        write_tile(tmp_path / "a.tif", HILL_M[:, 160:], (-40.3, *BOX[1:]))
    else:
        write_tile(tmp_path / "a.tif", np.where(LON > -40.3, HILL_M, np.nan))
    found_ns = effect_ns(tmp_path)
    assert found_ns.min() > 0 and found_ns.max() < 150
    assert "have heights for 3" in warned() and "Add tiles" in warned()


def test_a_tile_of_another_place_changes_nothing(tmp_path, warned):
    write_tile(tmp_path / "a.tif", HILL_M, (10, 10, 11, 11))
    assert not effect_ns(tmp_path).any() and "have heights for 0%" in warned()


@pytest.mark.parametrize(
    ("values", "message"),
    [(HILL_M * 12, 'above any mountain.*elevation_unit = "ft"'), (HILL_M * np.nan, "no heights")],
)
def test_impossible_heights_are_refused(tmp_path, values, message):
    write_tile(tmp_path / "a.tif", values)
    with pytest.raises(asfmap.InputError, match=message):
        effect_ns(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "low", "high"), [(1, 0.8, 1.2), (1 / 0.3048, 0.03, 0.25)])
def test_the_samples_decide_how_much_to_believe(tmp_path, warned, factor, low, high):
    write_tile(tmp_path / "a.tif", HILL_M)
    east, north, track = lines(16_000, 20_000, 2000, 100)
    samples = asfmap.predict(write_survey(tmp_path), place(east - 5000, north)).assign(track=track)
    samples["asf_A"] += np.random.default_rng(0).normal(0, 0.005, len(samples))
    samples.to_csv(tmp_path / "s.csv", index=False)
    write_tile(tmp_path / "a.tif", HILL_M * factor)
    write_survey(tmp_path, tracks='[[tracks]]\nsamples = "s.csv"\n')
    asfmap.make_map(tmp_path, out=tmp_path / "out")
    model = json.loads((tmp_path / "out" / "summary.json").read_text())["models"]["A"]
    assert low < model["terrain"]["scale"] < high and ("in feet" in warned()) == (factor > 1)
    assert "terrain ×" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
