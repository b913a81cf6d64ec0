"""The short cuts of large maps do less work, and give the same maps."""

import gc
import logging
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

import asfmap
from asfmap.gaussian.cholesky import KrigingSolver
from asfmap.gis.geopackage import write_geopackage
from asfmap.grid.methods import METHODS
from asfmap.physics.geodesy import LocalPlane
from asfmap.physics.radials import Fan
from asfmap.samples.inventory import Inventory
from asfmap.samples.reading import read_logs
from asfmap.survey.loading import load_survey
from tests.fields import OCEAN, errors_ns, lines, rms, scatter, small_map, table
from tests.grid.test_tiles import rough
from tests.simulate import Simulation, lawnmower
from tests.storage.small_run import small_run


@pytest.mark.fits(3)
def test_nodes_far_from_the_samples_are_mostly_not_solved(monkeypatch):
    solved, predict = [], KrigingSolver.predict

    def counted(self, columns):
        found = predict(self, columns)
        solved.append(len(found[1]))
        return found

    monkeypatch.setattr(KrigingSolver, "predict", counted)
    samples = asfmap.make_samples(table(*lines(step_m=100), field=rough))
    thinned = asfmap.make_map(samples, margin="45km")
    assert sum(solved) < thinned.asf.size / 4
    monkeypatch.setattr("asfmap.grid.thinning._WIDEST_STRIDE", 1)
    every = asfmap.make_map(samples, margin="45km")
    for change in (thinned.asf - every.asf, thinned.sigma - every.sigma):
        share = abs(change / every.sigma)
        assert share.max() < 0.1 and share.mean() < 0.005


@pytest.mark.slow
def test_a_wide_coarse_map_is_as_good_as_one_fitted_to_500_m(monkeypatch):
    along = np.arange(-60e3, 60e3, 200)
    east = np.r_[along, along, 0.1 * along + 20e3]
    north = np.r_[0.6 * along, 0 * along - 30e3, 0.7 * along]
    samples = asfmap.make_samples(table(east, north, np.arange(3).repeat(len(along)), field=rough))
    fine = asfmap.make_map(samples, spacing="5km")
    for name in ("grid.region._CHEAP_NODES", "maps.coarsen._MOST_EXACT_NODES"):
        monkeypatch.setattr(f"asfmap.{name}", 1000)
    cheap = asfmap.make_map(samples, spacing="5km")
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


@pytest.mark.fits(2)
@pytest.mark.parametrize(
    ("method", "drift", "ids"),
    [
        ("kriging", "auto", "A"),
        pytest.param("bilinear", "auto", "AB", marks=pytest.mark.slow),
        pytest.param("pykrige", "groundwave", "A", marks=pytest.mark.slow),
    ],
)
def test_no_radial_is_traced_twice_and_no_tile_is_solved_twice(
    tmp_path, monkeypatch, method, drift, ids
):
    """None of these models is pooled, which would change it after its trial."""
    traced, places = [], Fan.places
    kind, tiles = type(METHODS[method]), []
    solver = kind.solver

    def noted(fan):  # each solver has its own step
        traced.extend((fan.transmitter, fan.step_m, fan.length_m, each) for each in fan.radials)
        return places(fan)

    monkeypatch.setattr(Fan, "places", noted)
    monkeypatch.setattr(kind, "solver", lambda self, task: tiles.append(task) or solver(self, task))
    samples = table(*lines(step_m=100))
    samples.assign(**{f"asf_{id}": samples.asf_A for id in ids}).to_csv(tmp_path / "s.csv")
    placed = ", ".join(f'{{id = "{id}", lat = 30.3{k}, lon = -40}}' for k, id in enumerate(ids))
    (tmp_path / "survey.toml").write_text(
        f'transmitters = [{placed}]\ntracks = [{{samples = "s.csv"}}]'
    )
    dataset = asfmap.make_map(
        tmp_path, out=tmp_path / "out", method=method, drift=drift, report=False
    )
    assert len(traced) == len(set(traced)) > 0
    assert set(dataset.drift.values) == {"groundwave"} and len(tiles) == len(ids)


@pytest.mark.parametrize("is_indexed", [True, False])
def test_samples_written_in_bulk_read_as_those_that_gdal_writes(
    once, tmp_path, monkeypatch, is_indexed
):
    rows = table(*lines(step_m=100), origin=(-17, 180))
    rows = rows.assign(track=pd.Categorical(["a'\"b; --"] * len(rows)))
    rows["flag_A"] = pd.Categorical(np.where(rows.index % 9, "", "spike"))
    rows["time"] = pd.date_range("2021-03-04 23:59", periods=len(rows), freq="10250ms")
    rows.loc[[0, 5], ["lat", "lon"]] = rows.loc[[0, 9], "asf_A"] = np.nan
    rows.loc[7, "time"] = pd.NaT
    monkeypatch.setattr("asfmap.gis.geopackage._MOST_INDEXED", 10_000 if is_indexed else 100)
    monkeypatch.setattr("asfmap.gis.geopackage._ROWS_AT_ONCE", 250)
    paths = [tmp_path / "gdal.gpkg", tmp_path / "bulk.gpkg"]
    real = small_run(once).samples
    samples = SimpleNamespace(
        measurements=rows, account=real.account, basis=real.basis, disturbances=[]
    )
    write_geopackage(paths[1], small_map(west=179.99), samples, {}, np.array([], object), [])
    points = gpd.points_from_xy(rows.lon % 360, rows.lat, crs="EPSG:4326")
    points[rows.lat.isna().to_numpy()] = None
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
    assert found[0] == found[1] and len(found[0][-1]) == len(rows)


def test_warnings_of_tracks_read_side_by_side_keep_their_order(tmp_path, caplog):
    sim = Simulation(*OCEAN, noise_us=0.01)
    for number, width_m in enumerate([20_000, 1000, 1000, 1000]):  # the first takes longest
        sim.sail(f"day{number}", lawnmower(width_m, 500, 500, centre=(0, 1000 * number)))
    sim.write(tmp_path)
    for number in range(4):
        with (tmp_path / f"day{number}.nmea").open("a") as file:
            file.write("$GPGGA,broken*00\n" * 200)
    with caplog.at_level(logging.WARNING):
        read_logs(load_survey(tmp_path), Inventory())
    named = [n for text in caplog.messages for n in range(4) if f"day{n}.nmea" in text]
    assert named == [0, 1, 2, 3]


@pytest.mark.fits(2)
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
