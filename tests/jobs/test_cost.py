"""The short cuts of large maps do less work, and give the same maps."""

import gc
import logging
import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

import asfmap
from asfmap.gaussian.cholesky import KrigingSolver
from asfmap.grid.methods import METHODS
from asfmap.physics.geodesy import LocalPlane
from asfmap.physics.radials import Fan
from tests.fields import OCEAN, errors_ns, lines, map_of, rms, scatter, table
from tests.grid.test_tiles import rough
from tests.simulate import Simulation, lawnmower


def test_nodes_far_from_the_samples_are_mostly_not_solved(tmp_path, monkeypatch):
    solved, predict = [], KrigingSolver.predict

    def counted(self, columns):
        found = predict(self, columns)
        solved.append(len(found[1]))
        return found

    monkeypatch.setattr(KrigingSolver, "predict", counted)
    samples = table(*lines(step_m=100), field=rough)
    thinned = map_of(samples, tmp_path, margin="45km")
    assert sum(solved) < thinned.asf.size / 4
    monkeypatch.setattr("asfmap.grid.thinning._WIDEST_STRIDE", 1)
    every = map_of(samples, tmp_path, margin="45km")
    for change in (thinned.asf - every.asf, thinned.sigma - every.sigma):
        share = abs(change / every.sigma)
        assert share.max() < 0.1 and share.mean() < 0.005


def test_a_wide_coarse_map_is_as_good_as_one_fitted_to_500_m(tmp_path, monkeypatch):
    along = np.arange(-60e3, 60e3, 200)
    east = np.r_[along, along, 0.1 * along + 20e3]
    north = np.r_[0.6 * along, 0 * along - 30e3, 0.7 * along]
    samples = table(east, north, np.arange(3).repeat(len(along)), field=rough)
    fine = map_of(samples, tmp_path, spacing="5km")
    for name in ("grid.region._CHEAP_NODES", "maps.coarsen._MOST_EXACT_NODES"):
        monkeypatch.setattr(f"asfmap.{name}", 1000)
    cheap = map_of(samples, tmp_path, spacing="5km")
    assert not np.array_equal(cheap.asf, fine.asf, equal_nan=True)
    # Between the lines the error is 80 ns, and other noise alone moves that ratio by 3%.
    for points, most in (((east, north), 1.03), (scatter(80e3, 60e3), 1.05)):
        (before, _), (errors, sigmas) = (errors_ns(each, *points, rough) for each in (fine, cheap))
        assert rms(errors) < most * rms(before)
        assert np.mean(np.abs(errors) < 1.96 * sigmas) > 0.9
    plane = LocalPlane(*OCEAN)
    nodes_m = plane.project(cheap.lat.values[:, None], cheap.lon.values)
    distance_m = KDTree(np.c_[east, north]).query(nodes_m)[0]
    surveyed = cheap.surveyed.values[0]
    assert surveyed[distance_m < 600].all() and not surveyed[distance_m > 1010].any()


@pytest.mark.parametrize("options", [{}, {"method": "pykrige", "drift": "groundwave"}], ids=str)
def test_no_radial_is_traced_twice(tmp_path, monkeypatch, options):
    traced, places = [], Fan.places

    def noted(fan):  # each solver has its own step
        traced.extend((fan.step_m, fan.length_m, radial) for radial in fan.radials)
        return places(fan)

    monkeypatch.setattr(Fan, "places", noted)
    table(*lines(step_m=100)).to_csv(tmp_path / "s.csv", index=False)
    (tmp_path / "survey.toml").write_text(
        'transmitters = [{id = "A", lat = 30.5, lon = -40}]\ntracks = [{samples = "s.csv"}]'
    )
    asfmap.make_map(tmp_path, out=tmp_path / "out", report=False, **options)
    assert len(traced) == len(set(traced)) > 0


@pytest.mark.parametrize(("method", "ids"), [("kriging", "A"), ("bilinear", "AB")])
def test_a_tile_whose_model_is_not_pooled_is_solved_once(tmp_path, monkeypatch, method, ids):
    kind, tiles = type(METHODS[method]), []
    solver = kind.solver
    monkeypatch.setattr(kind, "solver", lambda self, task: tiles.append(task) or solver(self, task))
    samples = table(*lines(step_m=100))
    samples.assign(**{f"asf_{id}": samples.asf_A for id in ids}).to_csv(tmp_path / "s.csv")
    placed = ", ".join(f'{{id = "{id}", lat = 30.3, lon = -40}}' for id in ids)
    (tmp_path / "survey.toml").write_text(
        f'transmitters = [{placed}]\ntracks = [{{samples = "s.csv"}}]'
    )
    dataset = asfmap.make_map(tmp_path, method=method)
    assert set(dataset.drift.values) == {"groundwave"} and len(tiles) == len(ids)


@pytest.mark.parametrize(("is_indexed", "ahead"), [(True, True), (True, False), (False, False)])
def test_samples_written_in_bulk_read_as_those_that_gdal_writes(
    tmp_path, monkeypatch, is_indexed, ahead
):
    monkeypatch.setattr("asfmap.jobs.head_start._MOST_ROWS_IN_MEMORY", 10_000 if ahead else 100)
    samples = table(*lines(step_m=100), origin=(-17, 180)).assign(track="a'\"b; --")
    samples["time"] = pd.date_range("2021-03-04 23:59", periods=len(samples), freq="10250ms")
    samples.loc[[0, 5], ["lat", "lon"]] = samples.loc[[0, 9], "asf_A"] = np.nan
    samples.loc[7, "time"] = pd.NaT
    monkeypatch.setattr("asfmap.gis.geopackage._MOST_INDEXED", 10_000 if is_indexed else 100)
    monkeypatch.setattr("asfmap.gis.geopackage._ROWS_AT_ONCE", 250)
    map_of(samples, tmp_path, out=tmp_path / "bulk", report=False)
    paths = [tmp_path / "gdal.gpkg", tmp_path / "bulk" / "survey.gpkg"]
    rows = asfmap.make_samples(samples).measurements
    points = gpd.points_from_xy(rows.lon % 360, rows.lat, crs="EPSG:4326")
    points[rows.lat.isna().to_numpy()] = None
    if gpd.read_file(paths[1], layer="samples").total_bounds[0] < 0:
        points = points.translate(-360)
    gpd.GeoDataFrame(rows.assign(time=rows.time.dt.tz_localize("UTC")), geometry=points).to_file(
        paths[0], layer="samples", dataset_options={"VERSION": "1.3"}, SPATIAL_INDEX=is_indexed
    )
    pd.testing.assert_frame_equal(*(gpd.read_file(path, layer="samples") for path in paths))
    found = []
    for path in paths:
        with closing(sqlite3.connect(path)) as database:
            found.append([
                database.execute(f"SELECT {columns} FROM {where}").fetchall()
                for columns, where in (
                    ("round(min_x, 9), round(min_y, 9), round(max_x, 9), round(max_y, 9)",
                     "gpkg_contents WHERE table_name = 'samples'"),
                    ("*", "gpkg_ogr_contents WHERE table_name = 'samples'"),
                    ("sql", "sqlite_master WHERE name GLOB '*_samples*' ORDER BY name"),
                    ("*", "pragma_table_info('samples')"),
                    *[("*", "rtree_samples_geom ORDER BY id")] * is_indexed,
                    ("*", "samples"),
                )
            ])  # fmt: skip
    assert found[0] == found[1] and len(found[0][-1]) == len(samples)


def test_warnings_of_tracks_read_side_by_side_keep_their_order(tmp_path, caplog):
    sim = Simulation(*OCEAN, noise_us=0.01)
    for number, width_m in enumerate([20_000, 1000, 1000, 1000]):  # the first takes longest
        sim.sail(f"day{number}", lawnmower(width_m, 500, 500, centre=(0, 1000 * number)))
    sim.write(tmp_path)
    for number in range(4):
        with (tmp_path / f"day{number}.nmea").open("a") as file:
            file.write("$GPGGA,broken*00\n" * 200)
    with caplog.at_level(logging.WARNING):
        asfmap.read_samples(tmp_path)
    named = [n for text in caplog.messages for n in range(4) if f"day{n}.nmea" in text]
    assert named == [0, 1, 2, 3]


def test_a_map_leaves_no_arrays_to_the_garbage_collector(tmp_path):
    """It runs seldom in numerical code, so arrays in cycles of references would pile up."""
    folder = asfmap.init(tmp_path, example=True).parent
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        asfmap.make_map(folder)
        gc.collect()
        held = {id(x): x for x in gc.get_referents(*gc.garbage) if isinstance(x, np.ndarray)}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert sum(each.nbytes for each in held.values()) < 2e6
