"""Points and weights for integrating the difference between two grids' bilinear surfaces."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from asfmap.parallel import computed_once

_SAME_PLACE_CELLS = 1e-4


@dataclass(frozen=True)
class AxisPoints:
    """The points along one axis."""

    place: np.ndarray  # in old cells from the first old node
    weight: np.ndarray
    old: sparse.csr_array  # from old nodes to the points; its rows are empty off the old grid
    new: sparse.csr_array

    @computed_once
    def overlaps(self) -> dict[int, sparse.csr_array]:
        """By shift: at each point, a new node's weight times that of the node so far on."""
        count = self.new.shape[1]
        return {k: self.new * (self.new @ sparse.eye_array(count, k=-k)) for k in (-1, 0, 1)}


def along_axis(old_count: int, new_places: np.ndarray, exact: bool) -> AxisPoints:
    """Points on the lines of both grids, and if `exact` halfway between them too.

    Both surfaces are linear between those lines. So Simpson's rule then integrates their squared
    difference exactly, and it has a point in every sliver of a cell.
    """
    nearest = np.rint(new_places)
    new_places = np.where(np.abs(new_places - nearest) < _SAME_PLACE_CELLS, nearest, new_places)
    old_places = np.arange(old_count, dtype=float)
    lines = np.union1d(old_places, new_places)
    gaps = np.diff(lines)
    place, weight = lines, np.convolve(gaps, [1, 1]) / 2
    if exact:
        between = np.arange(1, len(lines))
        place = np.insert(lines, between, lines[:-1] + gaps / 2)
        weight = np.insert(weight / 3, between, gaps * 2 / 3)
    return AxisPoints(place, weight, _linear(old_places, place), _linear(new_places, place))


def _linear(nodes: np.ndarray, points: np.ndarray) -> sparse.csr_array:
    """The matrix of linear interpolation. It stores no zero, so an unused NaN does not spread."""
    inside = np.flatnonzero((points >= nodes[0]) & (points <= nodes[-1]))
    left = np.minimum(np.searchsorted(nodes, points[inside], side="right") - 1, len(nodes) - 2)
    part = (points[inside] - nodes[left]) / np.diff(nodes)[left]
    entries = np.r_[1 - part, part], (np.r_[inside, inside], np.r_[left, left + 1])
    matrix = sparse.csr_array(entries, shape=(len(points), len(nodes)))
    matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True)
class Quadrature:
    """The points of two axes, crossed."""

    rows: AxisPoints
    columns: AxisPoints

    def from_old(self, nodes: np.ndarray) -> np.ndarray:
        return self.rows.old @ nodes.astype(float) @ self.columns.old.T

    def from_new(self, nodes: np.ndarray) -> np.ndarray:
        return self.rows.new @ nodes @ self.columns.new.T

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Sum values at the points onto the new nodes, by the nodes' interpolation weights."""
        return self.rows.new.T @ values @ self.columns.new

    def normal_matrix(self, weight: np.ndarray) -> sparse.csr_array:
        """BᵀWB for the new nodes, built an axis at a time because B itself would be huge."""
        width = self.columns.new.shape[1]
        size = self.rows.new.shape[1] * width
        diagonals: dict[int, np.ndarray] = {}
        for north, east in ((0, 0), (0, 1), (1, -1), (1, 0), (1, 1)):
            band = self.rows.overlaps[north].T @ weight @ self.columns.overlaps[east]
            offset = north * width + east
            for side in {offset, -offset}:  # in a grid two nodes wide, two bands share a diagonal
                diagonals[side] = diagonals.get(side, 0) + band.ravel()[: size - offset]
        return sparse.diags_array(list(diagonals.values()), offsets=list(diagonals), format="csr")
