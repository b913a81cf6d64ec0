import numpy as np
import pytest

from asfmap.grid.layers import grid_layers
from asfmap.grid.methods import METHODS
from asfmap.grid.model import Signal
from asfmap.grid.nodes import Grid
from asfmap.grid.solve import Tiling
from asfmap.grid.tiles import TileLimits, cut_tiles
from tests.fields import lines, rms, table


def rough(east_m, north_m):
    random = np.random.default_rng(2)
    wavenumbers = random.normal(0, 1, (2, 90)) / np.repeat([1500, 4000, 15_000], 30)
    sizes = np.repeat([0.003, 0.008, 0.02], 30)
    return 2 + np.cos(np.c_[east_m, north_m] @ wavenumbers + random.uniform(0, 7, 90)) @ sizes


@pytest.mark.slow
@pytest.mark.parametrize("method", ["kriging", "bilinear"])
def test_tiles_agree_with_the_whole_solve(method):
    samples = table(*lines(36_000, 30_000, 1200, 20), field=rough, noise_us=0.015)
    columns = (samples[name].to_numpy() for name in ("lat", "lon", "asf_A", "track"))
    grid = Grid.covering(samples.lat, samples.lon, 500, 5000)
    signals = {
        "A": Signal(
            METHODS[method].reduce(*columns, grid), METHODS[method], transmitter=(30.6, -40.5)
        )
    }
    mapped = np.ones(grid.shape, bool)
    tiled, whole = (grid_layers(signals, grid, mapped, whole=each)["A"] for each in (False, True))
    assert len(Tiling(tiled.model, grid, mapped).tiles) >= 4
    change_ns = 1000 * rms((tiled.asf_us - whole.asf_us)[whole.surveyed])
    print(f"tiled against whole, {method}: {change_ns:.3f} ns")
    assert change_ns < 0.5
    tiled, whole = (
        np.array([each.solution.asf_us, np.sqrt(each.solution.variance_us2)])
        for each in (tiled, whole)
    )
    np.testing.assert_allclose(tiled[1], whole[1], rtol=0.05)
    # What tiling changes is smooth, out to the corners: it has no step where tiles meet.
    for change_us in tiled - whole:
        assert max(np.abs(np.diff(change_us, 2, axis=axis)).max() for axis in (0, 1)) < 0.002


def test_tiles_keep_their_limits_and_share_each_node_and_block_once():
    mapped = np.ones((40, 70), bool)
    mapped[:, 30:] = False
    row, column = np.random.default_rng(0).uniform(0, [39, 29], (600, 2)).T
    tiles = list(cut_tiles(mapped, row, column, TileLimits(own=100, extra=0, side=20, overlap=2)))
    assert sorted(np.concatenate([tile.own for tile in tiles])) == list(range(600))
    owners = np.zeros(mapped.shape, int)
    for tile in tiles:
        assert len(tile.own) <= 100 and max(len(tile.rows), len(tile.columns)) <= 20
        assert mapped[tile.window].any()
        owners[np.ix_(tile.rows, tile.columns)] += 1
    assert (owners[mapped] == 1).all()
