"""Solving only some nodes where there are no samples, and interpolating the others.

Far from the blocks, what kriging adds to the drift is smooth, and so is its variance. The drift
itself is still taken at every node.
"""

import numpy as np
from scipy import ndimage, sparse

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.universal import ZeroMeanSolver
from asfmap.grid.nodes import Grid

_WIDEST_STRIDE = 16
# Chosen on simulated surveys.
_CLEAR_STRIDES = 1.5  # between a node and the blocks, so that no block lies in its cell
# A Catmull–Rom spline has no kinks. These are its weights of four nodes, by power of the place.
_CUBIC = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2


def clearance_cells(grid: Grid, blocks: Blocks) -> np.ndarray:
    """The distance from each node to the nearest block. Those off the grid count as on its edge."""
    places = np.rint(grid.locate(blocks.lat, blocks.lon)).astype(int)
    empty = np.ones(grid.shape, bool)
    empty.flat[np.ravel_multi_index(tuple(places), grid.shape, mode="clip")] = False
    return ndimage.distance_transform_edt(empty).astype(np.float32)


class Thinning:
    """The nodes to solve, and the weights that take their values to the wanted nodes."""

    def __init__(
        self, grid: Grid, places: np.ndarray, clearance: np.ndarray, smooth: np.ndarray
    ) -> None:
        """`places` are the wanted rows and columns. The field is `smooth` over so many cells."""
        widest = np.minimum(clearance / _CLEAR_STRIDES, smooth).clip(1, _WIDEST_STRIDE)
        stride = 2 ** np.log2(widest).astype(int)
        # Strides count from the grid's first node, so that neighbouring tiles solve the same nodes.
        low, part = places // stride * stride, (places % stride / stride)[..., None]
        around = low[..., None] + stride[:, None] * np.arange(-1, 3) * (part > 0)
        north, east = (part ** np.arange(4)) @ _CUBIC
        first = around.min(axis=(1, 2))
        solved = np.zeros(around.max(axis=(1, 2)) - first + 1, bool)
        rows, columns = (around - first[:, None, None]).astype(np.int32)
        used = (rows[:, :, None] * solved.shape[1] + columns[:, None, :]).ravel()
        solved.ravel()[used] = True
        weights = (north[:, :, None] * east[:, None, :]).ravel()
        index = (np.cumsum(solved, dtype=np.int32) - 1)[used]
        self.matrix = sparse.csr_array(
            (weights, index, np.arange(0, len(used) + 1, 16, dtype=np.int32))
        )
        row, column = np.array(np.nonzero(solved)) + first[:, None]  # some may lie off the grid
        self.lat = np.clip(grid.south + grid.lat_step * row, -90, 90)
        self.lon = grid.west + grid.lon_step * column


class ThinnedSolver:
    """A solver whose targets are a thinning's nodes, seen as one for all the wanted nodes."""

    def __init__(self, solver: ZeroMeanSolver, thinning: Thinning) -> None:
        self._solver, self._matrix = solver, thinning.matrix

    def weigh(self, columns: np.ndarray) -> np.ndarray:
        return self._solver.weigh(columns)

    def precision_among(self, which: np.ndarray | slice) -> np.ndarray:
        return self._solver.precision_among(which)

    def predict(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        estimates, variance_us2 = self._solver.predict(columns)
        return self._matrix @ estimates, self._matrix @ variance_us2
