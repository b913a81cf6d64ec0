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
    def to_new(self) -> sparse.csc_array:
        """From the points to the new nodes."""
        return self.new.T

    @computed_once
    def overlaps(self) -> dict[int, sparse.csc_array]:
        """By shift: `to_new`, with each node's weight times that of the node so far on."""
        weight, node, starts = self.new.data, self.new.indices, self.new.indptr
        point = np.repeat(np.arange(len(self.place)), np.diff(starts))
        pairs = weight[:-1] * weight[1:] * (point[:-1] == point[1:])
        products = {-1: np.append(0, pairs), 0: weight**2, 1: np.append(pairs, 0)}
        return {
            shift: sparse.csc_array((product, node, starts), shape=self.to_new.shape)
            for shift, product in products.items()
        }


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
    weight, node = np.column_stack([1 - part, part]), np.column_stack([left, left + 1])
    used, starts = weight != 0, np.zeros(len(points) + 1, int)
    starts[inside + 1] = used.sum(axis=1)
    entries = weight[used], node[used], starts.cumsum()
    return sparse.csr_array(entries, shape=(len(points), len(nodes)))


def _along_both(rows: sparse.sparray, values: np.ndarray, columns: sparse.sparray) -> np.ndarray:
    """`rows @ values @ columns.T`. To transpose a small sparse matrix costs more than to use it."""
    return (columns @ (rows @ values).T).T


@dataclass(frozen=True)
class Quadrature:
    """The points of two axes, crossed."""

    rows: AxisPoints
    columns: AxisPoints

    @property
    def area(self) -> np.ndarray:
        return np.outer(self.rows.weight, self.columns.weight)

    @property
    def on_old(self) -> np.ndarray:
        """Whether each point is on the old grid."""
        return np.outer(*(np.diff(axis.old.indptr) > 0 for axis in (self.rows, self.columns)))

    @property
    def on_new(self) -> np.ndarray:
        return np.outer(*(np.diff(axis.new.indptr) > 0 for axis in (self.rows, self.columns)))

    def from_old(self, nodes: np.ndarray) -> np.ndarray:
        return _along_both(self.rows.old, nodes.astype(float), self.columns.old)

    def from_new(self, nodes: np.ndarray) -> np.ndarray:
        return _along_both(self.rows.new, nodes, self.columns.new)

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Sum values at the points onto the new nodes, by the nodes' interpolation weights."""
        return _along_both(self.rows.to_new, values, self.columns.to_new)

    def normal_bands(self, weight: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
        """BᵀWB for the new nodes, built an axis at a time because B itself would be huge.

        A band holds the entry between each node and the one so many rows and columns on.
        """
        return {
            (north, east): _along_both(
                self.rows.overlaps[north], weight, self.columns.overlaps[east]
            )
            for north, east in ((0, 0), (0, 1), (1, -1), (1, 0), (1, 1))
        }
