"""A researcher's own gridder as a method: any object with Verde's `fit` and `predict`."""

import copy
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from asfmap.errors import InputError
from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.cholesky import KrigingSolver
from asfmap.gaussian.covariance import Covariance
from asfmap.gaussian.drift import Drift
from asfmap.gaussian.universal import HeldOut, UniversalFit
from asfmap.grid.kriging import Kriging
from asfmap.grid.method import Solution, Task
from asfmap.grid.nodes import Grid
from asfmap.grid.reduction import Reduction

_DRIFT_BLOCKS = 1000  # spread evenly over a survey, so many fix the drift's few coefficients
_MAX_FOLDS = 20  # each needs a fit. Of more lines, several that are far apart are held out at once.
# Chosen on simulated surveys.
_SAME_SPOT = 0.3  # of the spacing. A spline through two values this close would swing widely.


@runtime_checkable
class Gridder(Protocol):
    """What asfmap calls. `coordinates` are easting and northing in metres, and `data` is in µs."""

    def fit(self, coordinates: Any, data: Any) -> Any: ...

    def predict(self, coordinates: Any) -> Any: ...


class Outside(Kriging):
    """The gridder gets the blocks, less the drift. Kriging's model serves only to fit the drift."""

    tile_limits = None
    takes_groundwave = False  # those who bring a gridder want to see its own map
    knows_its_error = False

    def __init__(self, gridder: Gridder) -> None:
        self._gridder = gridder

    @property
    def name(self) -> str:
        """Such as ``verde.Spline``."""
        kind = type(self._gridder)
        package = kind.__module__.partition(".")[0]
        return kind.__name__ if package == "__main__" else f"{package}.{kind.__name__}"

    def fit(
        self, reduction: Reduction, drift: Drift, grid: Grid, source_m: tuple[float, float] | None
    ) -> tuple[Covariance, Drift]:
        covariance, _ = super().fit(reduction, drift, grid, source_m)
        blocks = reduction.blocks
        some = np.sort(np.argsort(-blocks.level, kind="stable")[:_DRIFT_BLOCKS])
        fit = UniversalFit(KrigingSolver(covariance, blocks[some]), blocks[some], drift[some])
        coefficients = np.append(0.0, fit.coefficients[1:])
        # The constant leaves the gridder values about zero, to which most gridders return.
        coefficients[0] = np.mean(blocks.asf_us - drift.known_us - drift.columns @ coefficients)
        return covariance, replace(drift, posterior=(coefficients, fit.covariance))

    def solve(self, task: Task[Covariance]) -> Solution:
        assert task.drift.posterior
        coefficients, covariance = task.drift.posterior
        drift_us, node_drift_us = (
            each.known_us + each.columns @ coefficients for each in (task.drift, task.node_drift)
        )
        blocks = replace(task.blocks, asf_us=task.blocks.asf_us - drift_us)
        reach_m = _SAME_SPOT * task.grid.spacing_m
        asf_us = node_drift_us + self._estimate(blocks, task.nodes_m, reach_m)
        if np.isnan(asf_us).all():
            raise InputError(f"The method {self.name} gave no value at any node.")
        held_out = HeldOut.unknown(len(blocks))
        fold = np.unique(blocks.group, return_inverse=True)[1] % _MAX_FOLDS
        for label in np.unique(fold[task.own]) if fold.any() else ():
            out = fold == label
            predicted_us = self._estimate(blocks[~out], blocks.points_m[out], reach_m)
            held_out.error_us[out] = blocks.asf_us[out] - predicted_us
        return Solution(
            asf_us,
            np.full(len(asf_us), np.nan),
            HeldOut(*(values[task.own] for values in held_out)),
            blocks.asf_us[task.own],
            np.array([coefficients, np.sqrt(np.diag(covariance))]),
        )

    def node_values(self, estimate_us: np.ndarray) -> np.ndarray:
        return estimate_us

    def _estimate(self, blocks: Blocks, targets_m: np.ndarray, reach_m: float) -> np.ndarray:
        """Fit a copy of the gridder, so that the user's own stays as it is. NaN is no value."""
        east_m, north_m, asf_us = _merge_close(blocks, reach_m)
        try:
            gridder = copy.deepcopy(self._gridder)
            gridder.fit((east_m, north_m), asf_us)
            predicted = gridder.predict(tuple(targets_m.T.copy()))
            found_us: np.ndarray = np.ma.asarray(predicted, float).filled(np.nan)
            found_us = found_us.reshape(len(targets_m))
        except Exception as error:
            raise InputError(
                f"The method {self.name} failed on {len(asf_us):,} points: {error!r}. It needs "
                "fit((easting, northing), data), and predict((easting, northing)) with one value "
                "for each point."
            ) from error
        return np.where(np.isfinite(found_us), found_us, np.nan)


def _merge_close(blocks: Blocks, reach_m: float) -> list[np.ndarray]:
    """Easting, northing and value, with one mean for blocks that nearly coincide."""
    pairs = KDTree(blocks.points_m).query_pairs(reach_m, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), (len(blocks),) * 2)
    label = csgraph.connected_components(links, directed=False)[1]
    weight = 1 / blocks.noise_us2
    return [
        np.bincount(label, weight * values) / np.bincount(label, weight)
        for values in (*blocks.points_m.T, blocks.asf_us)
    ]
