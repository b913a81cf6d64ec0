"""Choosing the weight of the bilinear fit's penalty, and its drift, from the data."""

from dataclasses import dataclass

import numpy as np

from asfmap.gaussian.blocks import Blocks, patches
from asfmap.gaussian.drift import Coefficients, Drift
from asfmap.grid.bilinear.plate import RELAX_KM, BilinearSolver, Mesh, Smoothness
from asfmap.grid.nodes import Grid

# A plate whose sigma is 10 ns at 1 km from the data, as the prior of kriging has it.
_PRIOR_LOG_ROUGHNESS = float(np.log(0.02))
# Chosen on simulated surveys.
_PRIOR_BLOCKS = 4  # the blocks' own noise counts for as many, so that a handful cannot be exact
_PATCH_BLOCKS, _MAX_PATCHES = 1500, 4
_MAX_TRIALS = 9
_INDEPENDENT_M = 5000 * RELAX_KM  # the plate's correlation is 2% at this distance


@dataclass(frozen=True)
class _Trial:
    """The best that can be done at one ratio of roughness to noise."""

    cost: float
    scale: float  # on both
    coefficients: Coefficients


def fit_smoothness(blocks: Blocks, drift: Drift, grid: Grid) -> tuple[Smoothness, Coefficients]:
    """Maximise the restricted likelihood, on patches of the survey taken as independent.

    The drift is fitted here, once. A tile sees distant blocks too coarsely to fit its own.
    """
    values = np.column_stack([blocks.asf_us - drift.known_us, drift.columns])
    offset_us = values[:, 0].mean()  # taken out to keep the sums of squares small
    values[:, 0] -= offset_us
    sets = [
        (blocks[which], values[which], Mesh(grid, None, blocks[which]), share)
        for patch, share in zip(*patches(blocks, _PATCH_BLOCKS, _MAX_PATCHES), strict=True)
        for which in _split_at_gaps(blocks, patch)
    ]
    freedom = sum(share * len(part) for part, *_, share in sets) - 1 + _PRIOR_BLOCKS

    def attempt(log_ratio: float) -> _Trial:
        products, log_determinant = np.zeros((values.shape[1],) * 2), 0.0
        for part, columns, mesh, share in sets:
            solver = BilinearSolver(Smoothness(np.exp(log_ratio), 1.0), part, mesh)
            products += share * columns.T @ solver.weigh(columns)
            log_determinant += share * solver.log_determinant
        scale2 = 1.0
        for _ in range(2):  # the scale sets the data's weight against the drift's prior
            covariance = np.linalg.inv(products[1:, 1:] + scale2 * np.diag(drift.precision))
            mean = covariance @ products[1:, 0]
            scale2 = (products[0, 0] - mean @ products[1:, 0] + _PRIOR_BLOCKS) / freedom
        log_determinant += freedom * np.log(scale2) - np.linalg.slogdet(covariance)[1]
        pull = (log_ratio + np.log(scale2) / 2 - _PRIOR_LOG_ROUGHNESS) ** 2
        mean[0] += offset_us
        return _Trial((log_determinant + pull) / 2, np.sqrt(scale2), (mean, scale2 * covariance))

    # Step by factors of e until the least cost is bracketed, then take a parabola's lowest point.
    tried = {at: attempt(at) for at in (_PRIOR_LOG_ROUGHNESS, _PRIOR_LOG_ROUGHNESS + 1)}
    while True:
        best = min(tried, key=lambda at: tried[at].cost)
        if min(tried) < best < max(tried) or len(tried) == _MAX_TRIALS:
            break
        onward = best + (1 if best == max(tried) else -1)
        tried[onward] = attempt(onward)
    near = sorted(sorted(tried, key=lambda at: abs(at - best))[:3])
    bend, slope, _ = np.polyfit(near, [tried[at].cost for at in near], 2)
    log_ratio = np.clip(-slope / (2 * bend), near[0], near[-1]) if bend > 0 else best
    scale = float(np.exp(np.interp(log_ratio, near, np.log([tried[at].scale for at in near]))))
    return Smoothness(float(np.exp(log_ratio)) * scale, scale), tried[best].coefficients


def _split_at_gaps(blocks: Blocks, which: np.ndarray) -> list[np.ndarray]:
    """Some blocks, parted where wide empty water lies between them. A mesh over it costs time."""
    for axis_m in blocks.points_m[which].T:
        order = np.argsort(axis_m, kind="stable")
        if len(gaps := np.flatnonzero(np.diff(axis_m[order]) > _INDEPENDENT_M)):
            sides = (np.sort(side) for side in np.split(which[order], gaps + 1))
            return [part for side in sides for part in _split_at_gaps(blocks, side)]
    return [which]
