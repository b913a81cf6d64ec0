"""Universal kriging with a fitted covariance."""

from typing import ClassVar

import numpy as np

from asfmap.gaussian.cholesky import KrigingSolver
from asfmap.gaussian.covariance import Covariance
from asfmap.gaussian.drift import Drift
from asfmap.gaussian.likelihood import fit_covariance, prior_covariance
from asfmap.gaussian.universal import ZeroMeanSolver
from asfmap.grid.method import Method, Task
from asfmap.grid.nodes import Grid
from asfmap.grid.reduction import Reduction
from asfmap.grid.sharpen import sharpen
from asfmap.grid.thinning import ThinnedSolver, Thinning
from asfmap.grid.tiles import TileLimits
from asfmap.physics.geodesy import LocalPlane

# A working grid this wide serves a coarse map, whose cells lose far more than small tiles do.
# Chosen on simulated surveys.
_WIDE_M, _SMALL_TILES = 750.0, TileLimits(own=150, extra=200, side=128, overlap=2)


class Kriging(Method[Covariance]):
    # The cost is in the blocks.
    tile_limits: ClassVar[TileLimits | None] = TileLimits(own=350, extra=450, side=128, overlap=3)

    def tile_limits_on(self, grid: Grid) -> TileLimits | None:
        return _SMALL_TILES if self.tile_limits and grid.spacing_m > _WIDE_M else self.tile_limits

    def fit(
        self, reduction: Reduction, drift: Drift, grid: Grid, source_m: tuple[float, float] | None
    ) -> tuple[Covariance, Drift]:
        prior = prior_covariance(source_m)
        return fit_covariance(prior, reduction.blocks, drift, reduction.size_m), drift

    def solver(self, task: Task[Covariance]) -> ZeroMeanSolver:
        covariance, blocks, grid = task.structure, task.blocks, task.grid
        precision = covariance.precision_for(blocks)
        matrix = covariance.of_blocks(blocks, precision)
        if not len(task.nodes_m):
            return KrigingSolver(covariance, blocks, matrix=matrix)
        smooth = covariance.smooth_over_m(task.clearance * grid.spacing_m) / grid.spacing_m
        thinning = Thinning(grid, task.places, task.clearance, smooth)
        targets_m = LocalPlane(*grid.centre).project(thinning.lat, thinning.lon)
        solver = KrigingSolver(covariance, blocks, targets_m, matrix, precision)
        return ThinnedSolver(solver, thinning)

    def node_values(self, estimate_us: np.ndarray) -> np.ndarray:
        return sharpen(estimate_us)
