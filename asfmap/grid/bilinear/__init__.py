"""Least squares for the nodes, through the receiver's own interpolation."""

from dataclasses import replace

import numpy as np

from asfmap.gaussian.drift import Drift
from asfmap.gaussian.universal import ZeroMeanSolver
from asfmap.grid.bilinear.plate import BilinearSolver, Mesh, Smoothness
from asfmap.grid.bilinear.smoothness import fit_smoothness
from asfmap.grid.method import Method, Task
from asfmap.grid.nodes import Grid
from asfmap.grid.reduction import Reduction
from asfmap.grid.sharpen import sharpen
from asfmap.grid.tiles import TileLimits

# Holding out costs this fit more than solving does, so a tile with more blocks than this holds
# out an even share of its lines.
_HELD_OUT_BLOCKS = 1000


class Bilinear(Method[Smoothness]):
    tile_limits = TileLimits(own=4000, extra=1500, side=80, overlap=6)  # the cost is in the side
    blocks_per_cell = 2.0  # four blocks to a cell are the fewest that fix a bilinear surface

    def groundwave_at_nodes(self, drift: Drift, mapped: np.ndarray) -> Drift:
        """The fitted nodes already serve the interpolation, so the drift's must too."""
        layer = np.full(mapped.shape, np.nan)

        def sharpened(values: np.ndarray) -> np.ndarray:
            layer[mapped] = values
            return sharpen(layer)[mapped]

        for column in drift.columns.T:  # in place, since a national map's are large
            column[:] = sharpened(column)
        return replace(drift, known_us=sharpened(drift.known_us))

    def fit(
        self, reduction: Reduction, drift: Drift, grid: Grid, source_m: tuple[float, float] | None
    ) -> tuple[Smoothness, Drift]:
        smoothness, posterior = fit_smoothness(reduction.blocks, drift, grid)
        return smoothness, replace(drift, posterior=posterior)

    def solver(self, task: Task[Smoothness]) -> ZeroMeanSolver:
        mesh = Mesh(task.grid, task.tile.window, task.blocks)
        return BilinearSolver(task.structure, task.blocks, mesh, task.mapped.ravel())

    def hold_out_every(self, blocks: int) -> int:
        return 1 + blocks // _HELD_OUT_BLOCKS
