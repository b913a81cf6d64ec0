"""Inverse bilinear fitting: least squares for the nodes, through the receiver's interpolation.

The penalty on the nodes x is |(κ² − ∇²) x|², a thin plate that relaxes to the drift over 1/κ.
It is also the precision of a Matérn field (Lindgren, Rue and Lindström, 2011), which gives a
likelihood to choose its weight by, and a sigma.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.spatial.distance import pdist

from asfmap.gaussian.blocks import Blocks
from asfmap.grid.bilinear.banded import BandedCholesky
from asfmap.grid.nodes import Grid
from asfmap.parallel import computed_once
from asfmap.physics.geodesy import metres_per_degree
from asfmap.units import to_ns

# Chosen on simulated surveys.
RELAX_KM = 10.0  # 1/κ: a few wavelengths, beyond which a slope says little about the field
_NUGGET_US = 0.001  # caps the weight of a berth, and of samples without noise
_HALO = 2  # true cells kept around a tile, where there are blocks
# Each cell beyond them is larger than the last, out to where the edge no longer matters. They grow
# slowly among blocks near enough to shape the tile, or its neighbours would not agree with it.
# Chosen on simulated surveys.
_GROWTH, _GROWTH_AMONG_BLOCKS = 3.0, 1.7
_ALIKE = 1.1


@dataclass(frozen=True)
class Smoothness:
    """The penalty is divided by `roughness_us_per_km`², and the blocks' noise is scaled."""

    roughness_us_per_km: float
    noise_factor: float

    def noise_us2(self, blocks: Blocks) -> np.ndarray:
        """The variance of each block's error."""
        return self.noise_factor**2 * (blocks.noise_us2 + _NUGGET_US**2)

    @property
    def slow_us(self) -> float:
        return 0.0

    def to_json(self) -> dict[str, Any]:
        return {
            "roughness_ns_per_km": to_ns(self.roughness_us_per_km),
            "noise_factor": round(self.noise_factor, 3),
        }

    def semivariances_us2(self, blocks: Blocks) -> np.ndarray:
        """The variogram that the penalty stands for, with the blocks' mean noise."""
        h = np.maximum(pdist(blocks.points_m) / (1000 * RELAX_KM), 1e-9)
        sill_us2 = (self.roughness_us_per_km * RELAX_KM) ** 2 / (4 * np.pi)
        return sill_us2 * (1 - h * special.k1(h)) + self.noise_us2(blocks).mean()


class Mesh:
    """A window of the grid, ringed by ever larger cells, and the blocks' places in it."""

    def __init__(self, grid: Grid, window: tuple[slice, slice] | None, blocks: Blocks) -> None:
        places = grid.locate(blocks.lat, blocks.lon)
        if window is None:
            spans = [(int(np.floor(at.min())), int(at.max()) + 1) for at in places]
        else:
            spans = [(s.start, min(s.stop, n) - 1) for s, n in zip(window, grid.shape, strict=True)]
        lat_m, lon_m = metres_per_degree(grid.south + grid.lat_step * np.mean(spans[0]))
        steps_km = [float(grid.lat_step * lat_m) / 1000, float(grid.lon_step * lon_m) / 1000]
        axes = [_Axis(*each) for each in zip(spans, places, steps_km, strict=True)]
        # The shorter side runs fastest, since it sets the width of the band. If the sides are
        # alike, that along the lines does: a line is then held out within a few rows.
        sizes = [len(axis.nodes) for axis in axes]
        if max(sizes) < _ALIKE * min(sizes):
            sizes = [-_spread_along_lines(at, blocks.group) for at in places]
        self._transposed = sizes[1] > sizes[0]
        self._slow, self._fast = slow, fast = axes[::-1] if self._transposed else axes
        across = len(fast.nodes)
        index = (slow.cell * across + fast.cell)[:, None] + np.array([0, 1, across, across + 1])
        weight = (slow.weights[:, :, None] * fast.weights[:, None, :]).reshape(-1, 4)
        self.corners = index, weight
        self.design = sparse.csr_array(
            (weight.ravel(), index.ravel(), np.arange(0, index.size + 1, 4)),
            shape=(len(blocks), len(slow.nodes) * across),
        )
        self.gather = self.design.T
        # A large cell cannot follow the field, so a block in one counts for less.
        self.coarse_km = np.maximum(slow.coarse_km, fast.coarse_km)

    def normal_diagonals(self, block_weight: np.ndarray, stiffness: float) -> dict[int, np.ndarray]:
        """The lower diagonals of the normal equations' matrix, by their offsets."""
        index, weight = self.corners
        diagonals = {offset: stiffness * diagonal for offset, diagonal in self._penalty}
        for low, high in itertools.combinations_with_replacement(range(4), 2):
            diagonal = diagonals[int(index[0, high] - index[0, low])]
            products = block_weight * weight[:, low] * weight[:, high]
            diagonal += np.bincount(index[:, low], products, len(diagonal))
        return diagonals

    @computed_once
    def _penalty(self) -> list[tuple[int, np.ndarray]]:
        """The penalty's lower diagonals with their offsets, by finite volumes."""
        slow, fast = self._slow, self._fast
        area = np.outer(slow.share_km, fast.share_km).ravel()
        east = -np.outer(slow.share_km, np.append(1 / fast.cells_km, 0)).ravel()[:-1]
        north = -np.outer(1 / slow.cells_km, fast.share_km).ravel()
        across = len(fast.nodes)
        own = area / RELAX_KM**2
        for offset, link in ((1, east), (across, north)):
            own[offset:] -= link
            own[:-offset] -= link
        operator = sparse.diags_array(
            [own, east, east, north, north], offsets=[0, 1, -1, across, -across], format="csr"
        )
        scaled = operator.copy()
        scaled.data /= area[scaled.indices]
        penalty = scaled @ operator
        offsets = {0, 1, 2, across - 1, across, across + 1, 2 * across}
        return [(offset, penalty.diagonal(offset)) for offset in offsets]

    def in_window(self, values: np.ndarray) -> np.ndarray:
        """From values at all nodes to those of the window, in the grid's own order."""
        shaped = values.reshape(len(self._slow.nodes), len(self._fast.nodes), -1)
        shaped = shaped[self._slow.window, self._fast.window]
        return (shaped.swapaxes(0, 1) if self._transposed else shaped).reshape(-1, shaped.shape[2])


def _spread_along_lines(places: np.ndarray, group: np.ndarray) -> int:
    """How many cells the lines cross along one axis, summed over the lines."""
    return len(np.unique(group + 1j * np.floor(places)))


class _Axis:
    """One side of a mesh. Places are counted in cells of the grid."""

    def __init__(self, span: tuple[int, int], places: np.ndarray, step_km: float) -> None:
        first = int(np.clip(np.floor(places.min()), span[0] - _HALO, span[0]))
        last = int(np.clip(np.ceil(places.max()), span[1], span[1] + _HALO))

        def ring(needed: float) -> np.ndarray:
            offsets, cell = [0.0], 1.0
            while offsets[-1] < max(needed, RELAX_KM / step_km):
                among_blocks = offsets[-1] < min(needed, 3 * RELAX_KM / step_km)
                cell *= _GROWTH_AMONG_BLOCKS if among_blocks else _GROWTH
                offsets.append(offsets[-1] + cell)
            return np.array(offsets[1:])

        before, after = ring(first - places.min()), ring(places.max() - last)
        self.nodes = np.concatenate(
            [first - before[::-1], np.arange(first, last + 1), last + after]
        )
        self.window = slice(len(before) + span[0] - first, len(before) + span[1] - first + 1)
        cells = np.diff(self.nodes)
        self.cells_km = cells * step_km
        self.share_km = np.convolve(self.cells_km, [0.5, 0.5])
        self.cell = np.clip(np.searchsorted(self.nodes, places) - 1, 0, len(cells) - 1)
        fraction = (places - self.nodes[self.cell]) / cells[self.cell]
        self.weights = np.column_stack([1 - fraction, fraction])
        self.coarse_km = (cells[self.cell] - 1) * step_km


class BilinearSolver:
    """The factored normal equations; see `asfmap.gaussian.universal.ZeroMeanSolver`."""

    def __init__(
        self, smoothness: Smoothness, blocks: Blocks, mesh: Mesh, wanted: np.ndarray | None = None
    ) -> None:
        self._mesh, self._wanted = mesh, wanted
        self._stiffness = smoothness.roughness_us_per_km**-2
        noise_us2 = smoothness.noise_us2(blocks)
        # A bilinear cell of side h misses a field of this roughness by about a tenth of it × h.
        self._weight = 1 / (noise_us2 + (0.1 * mesh.coarse_km) ** 2 / self._stiffness)
        self._factor = BandedCholesky(mesh.normal_diagonals(self._weight, self._stiffness))
        # log |K|, but for the penalty's own determinant, which no parameter changes.
        self.log_determinant = float(
            self._factor.log_determinant
            - mesh.design.shape[1] * np.log(self._stiffness)
            - np.log(self._weight).sum()
        )

    def weigh(self, columns: np.ndarray) -> np.ndarray:
        return self._weight[:, None] * (columns - self._mesh.design @ self._fit_nodes(columns))

    def precision_among(self, which: np.ndarray | slice) -> np.ndarray:
        weight = self._weight[which]
        fitted = self._factor.inverse_between(*(each[which] for each in self._mesh.corners))
        return np.diag(weight) - np.outer(weight, weight) * fitted

    def predict(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mesh = self._mesh
        estimates = mesh.in_window(self._fit_nodes(columns))
        variance_us2 = mesh.in_window(self._factor.inverse_diagonal())[:, 0]
        return estimates[self._wanted], variance_us2[self._wanted]

    def _fit_nodes(self, columns: np.ndarray) -> np.ndarray:
        return self._factor.solve(self._mesh.gather @ (self._weight[:, None] * columns))
