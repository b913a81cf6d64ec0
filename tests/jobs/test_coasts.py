"""Beyond the survey, off real coasts whose ground the model does not know."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import asfmap
from asfmap.physics.coast import Box
from asfmap.survey.coastline import Coastline
from tests.calibration import COASTS, beyond_the_surveys, coastal_survey
from tests.fields import differential, errors_and_sigmas_ns, honest_errors_ns


@pytest.mark.slow
def test_sigma_is_honest_at_other_harbours(tmp_path):
    _, within, far_out = beyond_the_surveys(coastal_survey(x, tmp_path / x) for x in COASTS)
    assert 0.9 <= within <= 0.99 and far_out <= 0.005


def assert_honest_at_asan(map, surveys, limit_ns):
    truth = pd.read_csv(surveys / "asan-truth.csv.gz")
    assert differential(honest_errors_ns(map, truth, "beyond")) <= limit_ns
    assert differential(honest_errors_ns(map, truth, "surveyed")) <= 3.1


def test_asan(asan_folder, surveys):
    assert_honest_at_asan(asan_folder, surveys, 25)


@pytest.mark.slow
def test_asan_with_its_elevation(surveys, tmp_path, warned):
    folder = shutil.copytree(surveys / "asan", tmp_path / "asan")
    with (folder / "survey.toml").open("a") as file:
        file.write('\n[ground]\nelevation = "elevation.tif"\n')
    assert_honest_at_asan(asfmap.make_map(folder, margin="12km"), surveys, 20)
    assert "elevation" not in warned()


@pytest.mark.slow
def test_heights_in_feet_are_told_and_do_not_cost_the_model(surveys, tmp_path, warned):
    folder = shutil.copytree(surveys / "asan", tmp_path / "asan")
    with rasterio.open(folder / "elevation.tif", "r+") as file:
        file.write(np.rint(file.read() / 0.3048))
    with (folder / "survey.toml").open("a") as file:
        file.write('\n[ground]\nelevation = "elevation.tif"\n')
    dataset = asfmap.make_map(folder, margin="12km")
    truth = pd.read_csv(surveys / "asan-truth.csv.gz")
    assert differential(errors_and_sigmas_ns(dataset, truth, "beyond")[0]) <= 25
    assert set(dataset.drift.values) == {"groundwave"} and "in feet" in warned()


@pytest.mark.slow
def test_sigma_and_the_plan_know_where_land_is(tmp_path):
    """A survey south of Jeju's east cape. The wave comes over the island, or past it."""
    lat, lon = np.meshgrid(np.linspace(33.0, 33.03, 4), np.linspace(126.75, 127.2, 400))
    samples = pd.DataFrame({"lat": lat.T.ravel(), "lon": lon.T.ravel()})
    keys = '[[transmitters]]\nid = "A"\nlat = 34.1\nlon = 126.975\n'
    (tmp_path / "survey.toml").write_text(keys)
    samples = asfmap.predict(tmp_path, samples).assign(track=np.arange(4).repeat(400))
    samples["asf_A"] += np.random.default_rng(0).normal(0, 0.01, len(samples))
    samples.to_csv(tmp_path / "s.csv", index=False)
    (tmp_path / "survey.toml").write_text(keys + '[[tracks]]\nsamples = "s.csv"\n')
    dataset = asfmap.make_map(tmp_path, area=(126.75, 33.0, 127.2, 33.29))
    behind, past = (
        dataset.sigma.sel(lat=33.27, lon=lon, method="nearest") for lon in (126.8, 127.15)
    )
    assert behind > 2 * past
    first = asfmap.plan(dataset, length="5km")["lines"][0]
    assert max(first["start"][1], first["end"][1]) < 126.975


@pytest.mark.slow
def test_no_planned_line_crosses_songdo(samples_of):
    box = Box(126.56, 37.34, 126.68, 37.42)
    plan = asfmap.plan(asfmap.make_map(samples_of("incheon"), area=tuple(box)), length="150km")
    lines = [shapely.LineString([line["start"][::-1], line["end"][::-1]]) for line in plan["lines"]]
    land = shapely.union_all(Coastline().land(Box(126.5, 37.3, 126.75, 37.5)))
    assert len(lines) > 15 and not shapely.intersects(land, lines).any()


def test_the_coastline_keeps_its_credit(incheon_folder):
    with closing(sqlite3.connect(incheon_folder / "survey.gpkg")) as database:
        query = "SELECT description FROM gpkg_contents WHERE table_name = 'land'"
        texts = list(database.execute(query).fetchone())
    texts += [(incheon_folder / name).read_text("utf-8") for name in ("report.html", "map.qgs")]
    assert all("© OpenStreetMap contributors" in text for text in texts)
