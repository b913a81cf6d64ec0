"""Universal kriging by PyKrige itself, for users who must reproduce published work."""

from dataclasses import dataclass, replace

import numpy as np

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.cholesky import KrigingSolver
from asfmap.gaussian.covariance import Covariance
from asfmap.gaussian.drift import Drift, polynomial_drift
from asfmap.gaussian.likelihood import fit_covariance
from asfmap.gaussian.term import Term
from asfmap.gaussian.universal import UniversalFit, ZeroMeanSolver
from asfmap.grid.method import Method, Task
from asfmap.grid.nodes import Grid
from asfmap.grid.reduction import Reduction, reduce_to_blocks
from asfmap.grid.textbook.adapter import pykrige_predict

VARIOGRAMS = ("spherical", "exponential", "gaussian")
_MAX_BLOCKS = 400  # PyKrige's constructor takes a second for these, and a minute for 1,500
# A slope has no prior in PyKrige, so it needs this spread of samples, and this many blocks.
_LEAST_SPREAD_M, _LEAST_BLOCKS = 500.0, 20


@dataclass(frozen=True)
class Textbook(Method[Covariance]):
    variogram: str = VARIOGRAMS[0]
    takes_groundwave = False  # those who ask for PyKrige want the textbook's map
    knows_its_error = False  # one round term, fitted to the survey, says little of other water

    def reduce(
        self, lat: np.ndarray, lon: np.ndarray, asf_us: np.ndarray, track: np.ndarray, grid: Grid
    ) -> Reduction:
        reduction = finest = super().reduce(lat, lon, asf_us, track, grid)
        per_cell = grid.spacing_m / finest.size_m
        while (count := len(reduction.blocks)) > _MAX_BLOCKS:
            per_cell /= max(1.1, np.sqrt(count / _MAX_BLOCKS))
            reduction = reduce_to_blocks(lat, lon, asf_us, track, grid, per_cell)
        # PyKrige has no error per sample: its nugget stands for all the noise.
        blocks = replace(reduction.blocks, noise_us2=np.zeros(count))
        return replace(reduction, blocks=blocks, visited_m=finest.visited_m)

    def sloping_drift(self, variables_m: np.ndarray, blocks: Blocks) -> Drift:
        at_blocks = variables_m[: len(blocks)]
        spread_m2, axes = np.linalg.eigh(at_blocks.T @ at_blocks / len(blocks))
        wide = (spread_m2 > _LEAST_SPREAD_M**2) & (len(blocks) >= _LEAST_BLOCKS)
        return polynomial_drift(variables_m @ axes[:, wide], np.inf)

    def fit(
        self, reduction: Reduction, drift: Drift, grid: Grid, source_m: tuple[float, float] | None
    ) -> tuple[Covariance, Drift]:
        """One round term and a nugget, which is all that PyKrige can be given."""
        prior = Covariance((Term(0.05, 15_000.0, shape=self.variogram),), nugget_us=0.003)
        return fit_covariance(prior, reduction.blocks, drift, reduction.size_m), drift

    def solver(self, task: Task[Covariance]) -> ZeroMeanSolver:
        return KrigingSolver(task.structure, task.blocks)

    def predict(self, task: Task[Covariance], fit: UniversalFit) -> tuple[np.ndarray, np.ndarray]:
        """PyKrige fits the free columns. What a prior holds is taken out before, and put back."""
        free = task.drift.precision == 0
        held = fit.coefficients * ~free
        free[0] = False  # PyKrige adds the constant itself
        asf_us = task.blocks.asf_us - task.drift.known_us - task.drift.columns @ held
        estimate_us, variance_us2 = pykrige_predict(
            task.structure,
            replace(task.blocks, asf_us=asf_us),
            task.drift.columns[:, free],
            task.nodes_m,
            task.node_drift.columns[:, free],
        )
        return estimate_us + task.node_drift.known_us + task.node_drift.columns @ held, variance_us2
