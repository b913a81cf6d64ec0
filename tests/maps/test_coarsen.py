import numpy as np
import pytest
from pyproj import Geod

from asfmap.grid.nodes import Grid
from asfmap.maps.coarsen import coarsen, coarsen_nodes, with_nodes
from asfmap.maps.dataset import basis_of, grid_of, nodes_of
from asfmap.receiver.decode import decode_map
from asfmap.receiver.encode import encode_map
from tests.receiver.maps import BASIS, harbour, map_of, points_on, random_map


def centred(dataset, spacing_m):
    return with_nodes(dataset, coarsen_nodes(nodes_of(dataset), spacing_m))


def at(dataset, name, points):
    return grid_of(dataset).interpolate(dataset[name].values, *points)


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("spacing_m", [200, 730, 1000, 5000, 80_000])
@pytest.mark.parametrize("place", [(37.4, 126.5), (-70, 180)])
def test_a_plane_survives_at_any_spacing(spacing_m, place):
    grid = Grid.covering(*place, 500, 7000)
    row, column = np.indices(grid.shape)
    fine = map_of(grid, 1 + 0.05 * row - 0.02 * column, surveyed=row > column)
    coarse, points = coarsen(fine, spacing_m), points_on(grid)
    np.testing.assert_allclose(at(coarse, "asf", points), at(fine, "asf", points), atol=2e-5)
    new = grid_of(coarse)
    lat, lon = new.centre
    north_m = Geod(ellps="WGS84").inv(lon, lat - new.lat_step / 2, lon, lat + new.lat_step / 2)[2]
    assert north_m == pytest.approx(spacing_m, rel=1e-5)


@pytest.mark.parametrize("spacing_m", [1300, 5000])
def test_the_fit_is_near_the_best_possible_in_surveyed_water_and_beats_picking(spacing_m):
    fine = harbour()
    coarse, points = coarsen(fine, spacing_m), np.array(points_on(grid_of(fine), 40_000))
    grid, points = grid_of(coarse), points[:, at(fine, "surveyed", points)[0] >= 0.5]
    wanted_us = at(fine, "asf", points)[0]
    design = grid.design_matrix(*points).toarray()
    used = design[:, design.any(axis=0)]
    least_us = rms(used @ np.linalg.lstsq(used, wanted_us)[0] - wanted_us)
    picked_us = rms(design @ np.nan_to_num(at(fine, "asf", grid.mesh())[0], nan=1) - wanted_us)
    fitted_us = rms(at(coarse, "asf", points)[0] - wanted_us)
    assert fitted_us < 1.1 * least_us
    assert fitted_us < 0.7 * picked_us


def test_a_grid_of_few_cells_slides_a_line_onto_a_bend():
    grid = Grid.covering(50, 0, 500, 10_000)
    fine, points = map_of(grid, 0.02 * np.abs(np.indices(grid.shape)[1] - 24)), points_on(grid)
    slid_us, centred_us = (
        rms(at(fit(fine, 5000), "asf", points) - at(fine, "asf", points))
        for fit in (coarsen, centred)
    )
    assert slid_us < 0.2 * centred_us


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_files_sigma_covers_what_the_coarsening_loses(seed):
    fine = harbour(seed=seed)
    coarse, points = decode_map(encode_map(coarsen(fine, 5000))), points_on(grid_of(fine))
    wanted_us = at(fine, "asf", points)
    true_us = wanted_us + np.random.default_rng(0).normal(0, at(fine, "sigma", points))
    within = np.abs(at(coarse, "asf", points) - true_us) < 1.96 * at(coarse, "sigma", points)
    surveyed = at(fine, "surveyed", points) >= 0.5
    assert 0.92 < within[surveyed & np.isfinite(wanted_us)].mean() < 0.98
    assert within[~surveyed & np.isfinite(wanted_us)].mean() > 0.88


@pytest.mark.parametrize("seed", range(8))
def test_no_point_of_a_map_with_holes_is_lost(seed):
    fine = random_map(seed, (21, 30))
    grid = grid_of(fine)
    coarse, points = coarsen(fine, grid.spacing_m * [0.7, 1.3, 2, 6][seed % 4]), points_on(grid)
    on_map = np.isfinite(at(fine, "asf", points))
    assert np.isfinite(at(coarse, "asf", points)[on_map]).all()
    assert (at(coarse, "sigma", points)[on_map] > 0).all()
    assert basis_of(coarse) == BASIS


def test_cells_that_barely_touch_the_map_stay_sane_and_say_how_unsure_they_are():
    grid = Grid.covering(0, 0, 500, 5250)  # 10.5 km, just over a whole number of each spacing
    row, column = np.indices(grid.shape)
    fine = map_of(grid, 0.05 * np.sin(row) * np.cos(column), surveyed=False)
    coarse = centred(fine, 3400), centred(fine, 2600)
    for each in (*coarse, coarsen(fine.isel(lat=slice(1, None)), 4900)):
        assert np.abs(each["asf"]).max() < 0.3
        assert each["sigma"][0, 0, 0] > 1.5 * each["sigma"].min()


def test_wide_holes_and_a_transmitter_never_heard_stay_absent():
    grid = Grid.covering(10, 10, 500, 10_000)
    asf_us = np.ones((2, *grid.shape))
    asf_us[0, 10:31, 10:31] = asf_us[1] = np.nan
    coarse = coarsen(map_of(grid, asf_us), 2000)
    assert np.isnan(at(coarse, "asf", (10, 10))).all()
    assert np.isnan(coarse["asf"][1]).all()
    np.testing.assert_allclose(at(coarse, "asf", (grid.south, grid.west))[0], 1, atol=1e-6)


@pytest.mark.parametrize("spacing_m", [1500, 8000, 40_000])
def test_the_direct_solution_is_that_of_the_rounds(spacing_m, monkeypatch):
    direct = centred(harbour(), spacing_m)
    monkeypatch.setattr("asfmap.maps.coarsen._MOST_DIRECT_ENTRIES", 0)
    np.testing.assert_allclose(centred(harbour(), spacing_m).asf, direct.asf, atol=1e-6)
