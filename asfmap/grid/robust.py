"""Trusting wrong readings less, where points are scattered and no track shows them."""

from dataclasses import replace

import numpy as np

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.cholesky import KrigingSolver
from asfmap.gaussian.covariance import Covariance
from asfmap.gaussian.drift import Drift
from asfmap.gaussian.likelihood import fit_covariance, prior_covariance
from asfmap.gaussian.universal import UniversalFit
from asfmap.grid.reduction import Reduction

_LEAST_BLOCKS, _MOST_BLOCKS = 20, 2000  # among more, the nearest points show a wrong one
_ROUNDS, _STEPS = 3, 3
_USUAL_SIGMAS = 2.0


def with_robust_noise(
    reduction: Reduction, drift: Drift, source_m: tuple[float, float] | None, wrong: int
) -> Reduction:
    """Raise each block's noise until the others predict it within `_USUAL_SIGMAS`.

    As with Student's t, a block then pulls the map the less, the further off it is.
    Before this, so many `wrong` readings were left out.
    """
    given = blocks = reduction.blocks
    if not (reduction.is_scattered and _LEAST_BLOCKS <= len(blocks) <= _MOST_BLOCKS):
        return reduction
    covariance, prior = None, prior_covariance(source_m)
    for _ in range(_ROUNDS):
        covariance = fit_covariance(prior, blocks, drift, reduction.size_m, covariance)
        for _ in range(_STEPS):
            error_us, variance_us2 = _each_held_out(covariance, blocks, drift)
            needed_us2 = blocks.noise_us2 + (error_us / _USUAL_SIGMAS) ** 2 - variance_us2
            blocks = replace(blocks, noise_us2=np.maximum(given.noise_us2, needed_us2))
    assert covariance
    share = min(0.95 * (1 + wrong / reduction.samples), 1)
    noise_us = _covering_noise_us(covariance, blocks, drift, reduction, share)
    return replace(reduction, blocks=blocks, noise_us=noise_us)


def _covering_noise_us(
    covariance: Covariance, blocks: Blocks, drift: Drift, given: Reduction, share: float
) -> float:
    """The noise with which a share of the readings are within 1.96 sigma of the others' map.

    Wrong readings count too, since nothing shows their user that they are wrong.
    """
    error_us, variance_us2 = _each_held_out(covariance, blocks, drift)
    own_us2 = covariance.noise_factor**2 * blocks.noise_us2 + covariance.nugget_us**2
    map_us2 = variance_us2 - own_us2
    averaged_out_us2 = np.maximum(given.noise_us**2 - given.blocks.noise_us2, 0)
    needed_us2 = (error_us / 1.96) ** 2 + averaged_out_us2 - map_us2
    least_us2 = given.noise_us**2 + covariance.nugget_us**2
    return float(np.sqrt(max(np.quantile(needed_us2, share, method="higher"), least_us2)))


def _each_held_out(
    covariance: Covariance, blocks: Blocks, drift: Drift
) -> tuple[np.ndarray, np.ndarray]:
    fit = UniversalFit(KrigingSolver(covariance, blocks), blocks, drift)
    variance_us2 = 1 / np.diag(fit.projection())
    return fit.weights * variance_us2, variance_us2
