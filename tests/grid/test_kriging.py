from dataclasses import replace

import numpy as np
import pytest
from pykrige.uk import UniversalKriging

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.cholesky import KrigingSolver, inverse_factor
from asfmap.gaussian.covariance import Covariance
from asfmap.gaussian.drift import polynomial_drift
from asfmap.gaussian.likelihood import fit_covariance, prior_covariance
from asfmap.gaussian.term import Term
from asfmap.gaussian.universal import UniversalFit
from asfmap.grid.textbook.adapter import pykrige_predict


def blocks_of(points_m, values, noise=0.0):
    count = len(values)
    zeros, index = np.zeros(count), np.arange(count)
    return Blocks(zeros, zeros, points_m, values, zeros + noise, 1e7 * index, index % 5, 0 * index)


def krige(covariance, blocks, targets_m, slopes):
    centre = blocks.points_m.mean(axis=0)
    drift, target_drift = (
        polynomial_drift((points - centre)[:, :slopes], np.inf)
        for points in (blocks.points_m, targets_m)
    )
    fit = UniversalFit(KrigingSolver(covariance, blocks, targets_m), blocks, drift)
    return fit, *fit.predict(target_drift)


@pytest.fixture
def scattered():
    random = np.random.default_rng(0)
    points_m = random.uniform(0, 10_000, (60, 2))
    values = np.sin(points_m[:, 0] / 2000) * 0.1 + random.normal(0, 0.01, 60) + 2
    return blocks_of(points_m, values), random.uniform(-2000, 12_000, (200, 2))


@pytest.mark.parametrize(("name", "slopes"), [("test1", 0), ("test2", 2)])
def test_matches_kt3d_h2o(shared, name, slopes):
    data = np.loadtxt(shared / "kriging" / "test_data.txt")
    answer = np.genfromtxt(shared / "kriging" / f"{name}_answer.asc", skip_header=7, skip_footer=2)
    x, y = np.meshgrid(1067275 + 50.0 * np.arange(100), 241459 + 25.0 * np.arange(100)[::-1])
    covariance = Covariance((Term(500**0.5, 3000, shape="exponential"),))
    blocks = blocks_of(data[:, :2], data[:, 2])
    estimate = krige(covariance, blocks, np.c_[x.ravel(), y.ravel()], slopes)[1]
    np.testing.assert_allclose(estimate.reshape(100, 100), answer, atol=1e-5)


@pytest.mark.parametrize("shape", ["spherical", "exponential", "gaussian"])
@pytest.mark.parametrize("slopes", [0, 2])
def test_matches_pykrige_values_and_variances(scattered, shape, slopes):
    blocks, targets_m = scattered
    theirs = UniversalKriging(
        *blocks.points_m.T,
        blocks.asf_us,
        variogram_model=shape,
        variogram_parameters={"psill": 0.01, "range": 6000, "nugget": 1e-4},
        drift_terms=["regional_linear"] if slopes else None,
        exact_values=False,
    ).execute("points", *targets_m.T)
    covariance = Covariance((Term(0.1, 6000, shape=shape),), nugget_us=0.01)
    wrapped = pykrige_predict(
        covariance, blocks, blocks.points_m[:, :slopes], targets_m, targets_m[:, :slopes]
    )
    for estimate, variance in (krige(covariance, blocks, targets_m, slopes)[1:], wrapped):
        np.testing.assert_allclose(estimate, theirs[0], atol=1e-9)
        np.testing.assert_allclose(variance + 1e-4, theirs[1], atol=1e-9)


def test_holding_out_equals_solving_again(scattered):
    blocks, _ = scattered
    covariance = Covariance((Term(0.1, 3000), Term(0.03, 1500, 4)), (9e4, 2e4), nugget_us=0.01)
    held_out = krige(covariance, blocks, blocks.points_m, 2)[0].held_out(np.arange(60))
    out = blocks.group == 2
    _, estimate, variance = krige(covariance, blocks[~out], blocks.points_m[out], 2)
    np.testing.assert_allclose(held_out.error_us[out], blocks.asf_us[out] - estimate, atol=2e-4)
    np.testing.assert_allclose(held_out.variance_us2[out], variance + 1e-4, rtol=0.01)


@pytest.mark.parametrize("source_m", [None, (3000.0, -20_000.0)])
@pytest.mark.parametrize("shape", ["matern52", "spherical", "exponential", "gaussian"])
def test_derivatives_match_differences(scattered, source_m, shape):
    blocks = replace(scattered[0], noise_us2=np.full(60, 1e-4), sailed_m=500.0 * np.arange(60))
    terms = (Term(0.05, 4000, shape=shape), Term(0.03, 1500, 4, shape))
    covariance = Covariance(terms, source_m, 0.7, 1.3, 0.004, 0.006)
    values = np.array(list(covariance.parameters().values()))
    pairs = covariance.pairs(blocks)
    parts, derivatives = covariance.with_derivatives(pairs)
    np.testing.assert_allclose(pairs.matrix(parts), covariance.of_blocks(blocks), atol=1e-15)
    for step, derivative in zip(1e-6 * np.eye(len(values)), derivatives, strict=True):
        high, low = (
            covariance.with_parameters(values + s).of_blocks(blocks) for s in (step, -step)
        )
        full = derivative if derivative.ndim == 2 else np.diag(derivative)
        np.testing.assert_allclose(2 * full, (high - low) / 2e-6, atol=1e-8)


def test_packed_pairs_give_what_the_square_matrices_do(scattered):
    blocks = replace(scattered[0], noise_us2=np.full(60, 1e-4), sailed_m=500.0 * np.arange(60))
    covariance = Covariance((Term(0.05, 4000), Term(0.03, 1500, 4)), None, 0.7, 1.3, 0.004, 0.006)
    halves = covariance.with_derivatives(covariance.pairs(blocks))[1]
    squares = np.array([each if each.ndim == 2 else np.diag(each) for each in halves])
    pairs = covariance.pairs(blocks, packed=True)
    parts, halves = covariance.with_derivatives(pairs)
    vector = np.random.default_rng(0).normal(size=60)
    other = np.outer(vector, vector) + np.eye(60)
    np.testing.assert_allclose(
        pairs.matrix(parts), np.tril(covariance.of_blocks(blocks)), atol=1e-15
    )
    np.testing.assert_allclose(pairs.products(halves, vector), squares @ vector, atol=1e-12)
    np.testing.assert_allclose(pairs.traces(halves, other), np.trace(squares @ other, 0, 1, 2))


def test_streaks_point_at_the_transmitter():
    covariance = Covariance((Term(1, 1000, 8),), source_m=(0.0, 0.0))
    for here in np.array([[30e3, 0], [0, -30e3], [20e3, 20e3]]):
        toward = 2000 * here / np.hypot(*here)
        along, across = covariance.field(
            here[None], np.add(here, [toward, toward[::-1] * [1, -1]])
        ).between(slice(1), slice(1, None))[0]
        assert along > 0.9 and across < 0.2


@pytest.mark.parametrize("bearing_deg", [20, 115])
def test_the_likelihood_finds_the_streaks_and_the_noise(bearing_deg):
    random = np.random.default_rng(1)
    points_m = random.uniform(0, 15_000, (600, 2))
    angle = np.radians(bearing_deg)
    turned = points_m @ [[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]]
    wavenumbers = random.normal(0, 1, (2, 400)) / [[8000], [1000]]
    field = 0.05 * np.cos(turned @ wavenumbers + random.uniform(0, 7, 400)).sum(axis=1) / 200**0.5
    blocks = blocks_of(points_m, field + random.normal(0, 0.006, 600), noise=0.003**2)
    fitted = fit_covariance(prior_covariance(None), blocks, polynomial_drift(points_m[:, :0]), 500)
    assert np.degrees(fitted.bearing_rad) % 180 == pytest.approx(bearing_deg, abs=4)
    assert 5 < fitted.terms[1].stretch < 13
    noise_us = np.linalg.norm([0.003 * fitted.noise_factor, fitted.nugget_us, fitted.slow_us])
    assert noise_us == pytest.approx(0.006, rel=0.15)


@pytest.mark.parametrize("sigma_us", [0.03, 0.125])
def test_single_precision_changes_nothing_that_counts(sigma_us):
    random = np.random.default_rng(3)
    points_m, targets_m = random.uniform(0, 12_000, (700, 2)), random.uniform(-5e3, 17e3, (500, 2))
    covariance = Covariance((Term(sigma_us, 9000), Term(0.01, 1500, 4)), nugget_us=0.002)
    blocks = blocks_of(points_m, np.zeros(700))
    values = random.multivariate_normal(np.zeros(700), covariance.of_blocks(blocks))
    assert covariance.precision_for(blocks) == np.float32
    (quick, quick_us2), (exact, exact_us2) = (
        KrigingSolver(
            covariance, blocks, targets_m, covariance.of_blocks(blocks, kind), kind
        ).predict(values[:, None])
        for kind in (np.float32, np.float64)
    )
    assert (np.abs(quick - exact)[:, 0] < 0.1 * np.sqrt(exact_us2)).all()
    np.testing.assert_allclose(np.sqrt(quick_us2), np.sqrt(exact_us2), rtol=0.05)
    assert replace(covariance, nugget_us=1e-4).precision_for(blocks) == np.float64


@pytest.mark.parametrize("size", [1, 73])
def test_the_inverse_factor_needs_only_the_lower_triangle(size):
    columns = np.random.default_rng(size).normal(size=(size, 2 * size))
    matrix = columns @ columns.T
    lower = inverse_factor(np.tril(matrix))
    np.testing.assert_allclose(lower.T @ lower, np.linalg.inv(matrix), atol=1e-12)
    assert not np.triu(lower, 1).any()
    matrix[-1, -1] = -1
    with pytest.raises(np.linalg.LinAlgError):
        inverse_factor(matrix)
