import numpy as np
import pytest
from scipy.signal import lfilter

from asfmap.gaussian.along_track import along_track_noise
from asfmap.gaussian.drift import polynomial_drift
from asfmap.grid.nodes import Grid
from asfmap.grid.reduction import reduce_to_blocks
from asfmap.grid.robust import with_robust_noise
from tests.fields import lines, scatter, table


def reduce(samples):
    grid = Grid.covering(samples.lat, samples.lon, 500, 250)
    columns = (samples[name].to_numpy() for name in ("lat", "lon", "asf_A", "track"))
    return reduce_to_blocks(*columns, grid, 1)


def correlated_noise(count, rho):
    white = np.random.default_rng(0).normal(0, 0.02 * np.sqrt(1 - rho**2), count)
    return lfilter([1], [1, -rho], white)


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
def test_noise_and_its_correlation_are_found_under_a_field(rho):
    field = 0.3 * np.sin(np.arange(40_000) / 900)
    noise_us, correlated = along_track_noise(field + correlated_noise(40_000, rho))
    assert noise_us == pytest.approx(0.02, rel=0.1)
    assert correlated == pytest.approx((1 + rho) / (1 - rho), rel=0.25)


def test_a_blocks_variance_is_that_of_its_mean():
    samples = table(*lines(40_000, 20_000, step_m=5))
    samples["asf_A"] = correlated_noise(len(samples), 0.8)
    blocks = reduce(samples).blocks
    assert np.mean(blocks.asf_us**2 / blocks.noise_us2) == pytest.approx(1, abs=0.2)


def test_lines_are_found_within_one_track():
    east, north, _ = lines()
    found = reduce(table(east, north))
    assert found.held_out_by == "lines"
    row = np.rint(found.blocks.points_m[:, 1] / 1000)
    agree = [
        np.mean(found.blocks.group[row == r] == np.median(found.blocks.group[row == r]))
        for r in range(-3, 4)
    ]
    assert min(agree) > 0.8 and (np.bincount(found.blocks.group) > 1).sum() == 7


def test_a_line_sailed_twice_is_held_out_with_its_twin():
    east, north, track = lines()
    twice = reduce(table(np.r_[east, east], np.r_[north, north + 5], np.r_[track, track + 10]))
    # A twin may stray into a cell or two of its own, at a cell's border.
    assert (np.bincount(twice.blocks.group) > 2).sum() == 7


@pytest.mark.parametrize("points", [scatter(9000, 9000), (np.arange(0, 9000, 10.0), np.zeros(900))])
def test_without_lines_squares_are_held_out(points):
    found = reduce(table(*points))
    assert found.held_out_by == "blocks" and 5 <= len(np.unique(found.blocks.group)) <= 40


def test_a_wrong_reading_among_scattered_ones_is_trusted_least():
    samples = table(*scatter(9000, 9000, 120))
    samples.loc[7, "asf_A"] += 0.5
    given = reduce(samples)
    drift = polynomial_drift(given.blocks.points_m[:, :0])
    noise_us = np.sqrt(with_robust_noise(given, drift, None, wrong=0).blocks.noise_us2)
    assert noise_us.argmax() == given.blocks.asf_us.argmax()
    # It is raised until the error is two sigmas. The others keep theirs.
    assert noise_us.max() > 0.15
    assert np.median(noise_us / np.sqrt(given.blocks.noise_us2)) == 1
