"""Fitting a covariance by restricted maximum likelihood, under weak physical priors."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from asfmap.gaussian.blocks import Blocks, neighbours, patches
from asfmap.gaussian.cholesky import KrigingSolver
from asfmap.gaussian.covariance import Covariance
from asfmap.gaussian.drift import Drift
from asfmap.gaussian.term import Term
from asfmap.gaussian.universal import UniversalFit
from asfmap.units import TOA_RESOLUTION_US

# What is expected before any sample: structure of some tens of ns at about one wavelength (3 km),
# streaks behind land, and wide changes. Each is uncertain by a factor of e, so that a few dozen
# blocks outweigh it, while five samples still get a suitably wide sigma. The sizes were chosen on
# simulated surveys.
PRIOR_TERMS = (Term(0.02, 3000.0), Term(0.02, 3000.0, stretch=4.0), Term(0.05, 15_000.0))
# Of the nugget and the slow error. Chosen on simulated surveys: with more, clean samples get too
# wide a sigma.
_PRIOR_ERROR_US = 0.001
_PATCH_BLOCKS, _MAX_PATCHES = 330, 12  # beyond some 4,000 blocks the fit no longer changes
_MAX_STEPS = 30
_CONVERGED = 0.25  # in log likelihood, where 0.5 is one standard error
_CONVERGED_PER_BLOCK = 4e-4  # in a large survey, a smaller gain changes no prediction
_ROUNDING = 0.02  # of the log likelihood in single precision; a smaller gain cannot be seen
_Kind = TypeVar("_Kind", bound=Covariance)


def prior_covariance(source_m: tuple[float, float] | None) -> Covariance:
    """The model before any sample."""
    return Covariance(PRIOR_TERMS, source_m, nugget_us=_PRIOR_ERROR_US, slow_us=_PRIOR_ERROR_US)


def fit_covariance(
    prior: _Kind, blocks: Blocks, drift: Drift, size_m: float, start: Covariance | None = None
) -> _Kind:
    """The most probable covariance. It is found sooner from the `start` of a like fit.

    A large survey is fitted on patches, as if they were independent, so that the cost is bounded.
    """
    chosen, shares = _likelihood_sets(blocks, size_m)
    sets = [_Patch(prior, blocks[w], drift[w], s) for w, s in zip(chosen, shares, strict=True)]
    if start:
        known = prior.parameters() | start.parameters()
        values = np.array([known[name] for name in prior.parameters()])
        prior = replace(prior, bearing_rad=start.bearing_rad)
        return _descend(prior, prior.with_parameters(values), sets)
    if prior.has_free_bearing:
        prior = replace(prior, bearing_rad=_first_bearing_rad(prior, sets))
    # Every step uses all patches. A start from a few of them can end on a lower peak.
    return _descend(prior, prior, sets)


def _first_bearing_rad(prior: Covariance, sets: list["_Patch"]) -> float:
    """The likelihood has several peaks in the bearing, so start near the best of four.

    From halfway between two of them, the streaks may fade before they have turned. So the start is
    the lowest point of a parabola through the best and its neighbours.
    """
    turn_rad = np.pi / 4
    bearings_rad = [turn * turn_rad for turn in range(4)]
    costs = np.sum([each.costs_by_bearing(prior, bearings_rad) for each in sets], axis=0)
    best = int(costs.argmin())
    before, after = costs.take([best - 1, best + 1], mode="wrap") - costs[best]
    turns = (before - after) / (before + after) / 2 if before + after > 0 else 0.0
    return float((best + turns) * turn_rad)


def _descend(prior: _Kind, start: _Kind, sets: list["_Patch"]) -> _Kind:
    """Damped steps with the average information matrix."""
    names = list(prior.parameters())
    centre, values = (np.array(list(each.parameters().values())) for each in (prior, start))
    stiffness = np.array([0.01 if name == "bearing_rad" else 1.0 for name in names])
    # A least error also keeps the matrix well conditioned.
    lowest = np.array([np.log(TOA_RESOLUTION_US) if "_us" in name else -np.inf for name in names])
    converged = max(_CONVERGED, _CONVERGED_PER_BLOCK * sum(len(each.blocks) for each in sets))

    def score(values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        pull, model = stiffness * (values - centre), prior.with_parameters(values)
        parts = [each.score(model) for each in sets]
        cost, gradient, information = (
            np.array(part).T @ [each.share for each in sets] for part in zip(*parts, strict=True)
        )
        return (
            cost + pull @ (values - centre) / 2,
            gradient + pull,
            information + np.diag(stiffness),
        )

    damping = 0.1
    cost, gradient, information = score(values)
    for _ in range(_MAX_STEPS):
        free = (values > lowest) | (gradient < 0)
        whole, step = (_step(gradient, information, free, each) for each in (0.0, damping))
        # Damping shortens a step however far the peak is, so only the whole step shows the end.
        if -gradient @ whole / 2 < converged or -gradient @ step / 2 < _ROUNDING:
            break
        trial = np.maximum(values + step / max(1.0, np.abs(step).max() / 1.5), lowest)
        try:
            outcome = score(trial)
        except np.linalg.LinAlgError:  # a step too far toward a singular matrix
            outcome = (np.inf, gradient, information)
        if outcome[0] < cost:
            values, (cost, gradient, information), damping = trial, outcome, damping / 3
        else:
            damping = max(8 * damping, 5.0)
    return prior.with_parameters(values)


def _step(
    gradient: np.ndarray, information: np.ndarray, free: np.ndarray, damping: float
) -> np.ndarray:
    """Newton's step in the `free` parameters."""
    damped = information + damping * np.eye(len(gradient))
    step = np.zeros(len(gradient))
    step[free] = -np.linalg.solve(damped[np.ix_(free, free)], gradient[free])
    return step


def _likelihood_sets(blocks: Blocks, size_m: float) -> tuple[list[np.ndarray], np.ndarray]:
    """Dense patches, which show the short scales, and thinned surroundings for the long ones."""
    dense, shares = patches(blocks, _PATCH_BLOCKS, _MAX_PATCHES)
    if len(dense) == 1:
        return dense, shares
    centres_m = [blocks.points_m[which].mean(axis=0, keepdims=True) for which in dense[::4]]
    # Adding a distance makes the thinning even for 20 km around, rather than dense in the middle.
    wide = [neighbours(blocks, at, size_m, _PATCH_BLOCKS // 2, 20_000) for at in centres_m]
    return dense + wide, np.append(shares, np.ones(len(wide)))


class _Patch:
    """Some blocks, whose likelihood is taken by itself."""

    def __init__(self, prior: Covariance, blocks: Blocks, drift: Drift, share: float) -> None:
        self.blocks, self._drift, self.share = blocks, drift, share
        self._pairs = prior.pairs(blocks, prior.precision_for(blocks, to_fit=True), packed=True)

    def _fit(self, covariance: Covariance, matrix: np.ndarray) -> tuple[float, UniversalFit]:
        solver = KrigingSolver(covariance, self.blocks, matrix=matrix)
        fit = UniversalFit(solver, self.blocks, self._drift)
        return (solver.log_determinant + fit.log_determinant + fit.misfit) / 2, fit

    def costs_by_bearing(self, covariance: Covariance, bearings_rad: list[float]) -> list[float]:
        """The negative log likelihood, with the streaks turned to each bearing."""
        terms = covariance.terms
        rest = replace(covariance, terms=tuple(term for term in terms if not term.stretch))
        matrix = rest.of_blocks(self.blocks, self._pairs.precision)
        turned = (replace(covariance, bearing_rad=at) for at in bearings_rad)
        streaks = (self._pairs.matrix([each.of_streaks(self._pairs)]) for each in turned)
        return [self._fit(covariance, matrix + each)[0] for each in streaks]

    def score(self, covariance: Covariance) -> tuple[float, np.ndarray, np.ndarray]:
        """The cost, its gradient, and the average information."""
        precision = covariance.precision_for(self.blocks, to_fit=True)
        if precision != self._pairs.precision:
            self._pairs = covariance.pairs(self.blocks, precision, packed=True)
        parts, halves = covariance.with_derivatives(self._pairs)
        cost, fit = self._fit(covariance, self._pairs.matrix(parts))
        projection = fit.projection()
        moved = self._pairs.products(halves, fit.weights)
        gradient = self._pairs.traces(halves, projection) - moved @ fit.weights
        return cost, gradient, 2 * moved @ projection @ moved.T
