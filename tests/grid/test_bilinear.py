import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import asfmap
from asfmap.grid.bilinear.banded import BandedCholesky
from tests.fields import errors_ns, lines, rms, scatter, table, waves


@pytest.mark.slow
@pytest.mark.parametrize("spacing", ["500m", "2km"])
def test_recovers_a_known_grid(map_of, spacing):
    # Each line holds many samples a cell, and the rough nodes must not be taken for spikes.
    samples = table(*lines(7900, 5900, 118, 20), noise_us=0)
    options = {"method": "bilinear", "spacing": spacing, "margin": 0}
    nodes = map_of(samples, **options)
    known = np.random.default_rng(0).normal(1.5, 0.03, nodes.asf.shape[1:])
    surface = RegularGridInterpolator((nodes.lat.values, nodes.lon.values), known)
    samples["asf_A"] = surface(samples[["lat", "lon"]])
    found = map_of(samples, **options)
    np.testing.assert_allclose(found.lat, nodes.lat)
    assert rms(asfmap.lookup(found, samples).asf_A - samples.asf_A) < 0.001
    assert rms((found.asf.values[0] - known)[1:-1, 1:-1]) < 0.001  # the outer nodes see few samples


@pytest.mark.slow
def test_the_penalty_follows_the_noise(map_of):
    errors = {}
    for noise_us in (0.001, 0.05):
        dataset = map_of(table(*lines(), noise_us=noise_us), method="bilinear")
        errors[noise_us] = rms(errors_ns(dataset, *scatter(8000, 6000))[0])
    # A mean of one cell's 20 samples would be off by 11 ns.
    assert errors[0.001] < 1.5 and errors[0.05] < 7.5


@pytest.mark.slow
def test_a_tall_survey_and_a_wide_one_agree(map_of):
    east, north, track = lines(12_000, 3000)
    wide = map_of(table(east, north, track), method="bilinear")
    tall = table(north, east, track).assign(asf_A=table(east, north).asf_A)
    tall = map_of(tall, method="bilinear")
    points = scatter(12_000, 3000)
    turned = errors_ns(tall, *points[::-1], lambda e, n: waves(n, e))[0]
    assert rms(errors_ns(wide, *points)[0] - turned) < 1


@pytest.mark.parametrize("size", [7, 40, 43])
def test_the_banded_inverse_matches_the_dense_one(size):
    random = np.random.default_rng(size)
    root = np.tril(np.triu(random.normal(size=(size, size)), -5)) + 4 * np.eye(size)
    matrix, inverse = root @ root.T, np.linalg.inv(root @ root.T)
    factor = BandedCholesky({k: np.diag(matrix, -k) for k in range(6)})
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(factor.solve(np.eye(size)), inverse, atol=1e-12)
    np.testing.assert_allclose(factor.inverse_diagonal(), np.diag(inverse))
    index = random.integers(0, size - 3, 9)[:, None] + [0, 1, 3]
    weight, rows = random.normal(size=(9, 3)), np.zeros((9, size))
    np.put_along_axis(rows, index, weight, axis=1)
    for count in (1, 2, 9):
        found = factor.inverse_between(index[:count], weight[:count])
        np.testing.assert_allclose(found, rows[:count] @ inverse @ rows[:count].T)
