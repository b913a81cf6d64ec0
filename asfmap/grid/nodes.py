"""The grid of nodes, and the bilinear interpolation that a receiver does on it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from asfmap.errors import Limit, LimitError
from asfmap.physics.geodesy import central_longitude, metres_per_degree, wrap_longitude
from asfmap.units import format_length

MAX_NODES = 16_000_000  # 2,000 km square at 500 m
# A 3 km wave has no structure this fine, so a large grid of it is a unit left out.
_FINE_M, _MAX_FINE_NODES = 50.0, 100_000
_SNAP_CELLS = 1e-5  # a point typed to 9 decimals as a node's position is on that node


@dataclass(frozen=True)
class Grid:
    """Nodes regular in latitude and longitude; rows run northward and columns eastward.

    `west` is from −180 to 180, and longitudes run on past 180 where the grid crosses it.
    """

    south: float
    west: float
    lat_step: float
    lon_step: float
    rows: int
    columns: int

    @classmethod
    def covering(
        cls, lat: ArrayLike, lon: ArrayLike, spacing_m: float, margin_m: float = 0.0
    ) -> "Grid":
        """The smallest grid centred on the points' box that covers it and the margin."""
        south, north = float(np.min(lat)), float(np.max(lat))
        centre_lat, centre_lon = (south + north) / 2, central_longitude(lon)
        lat_m, lon_m = map(float, metres_per_degree(centre_lat))
        height_m = (north - south) * lat_m + 2 * margin_m
        # A degree of longitude is shortest on the poleward edge, so the margin is set there.
        narrowest_m = float(metres_per_degree(max(abs(south), abs(north)))[1])
        span = float(np.ptp(wrap_longitude(lon, centre_lon))) + 2 * margin_m / narrowest_m
        rows, columns = (
            max(math.ceil(min(extent_m / spacing_m, 1e15) - 1e-9), 1) + 1
            for extent_m in (height_m, span * lon_m)
        )
        limit = MAX_NODES if spacing_m >= _FINE_M else _MAX_FINE_NODES
        if rows * columns > limit:
            raise LimitError(
                f"A spacing of {format_length(spacing_m)} over {format_length(span * lon_m)} × "
                f"{format_length(height_m)} needs {rows * columns:,} nodes, and the limit is "
                f"{limit:,}.",
                Limit.SPACING_TOO_FINE if spacing_m < _FINE_M else Limit.TOO_MANY_NODES,
                spacing_m,
            )
        lat_step, lon_step = spacing_m / lat_m, spacing_m / lon_m
        half_height, half_width = lat_step * (rows - 1) / 2, lon_step * (columns - 1) / 2
        if abs(centre_lat) + half_height >= 90 or half_width >= 90:
            raise LimitError(
                "The grid would reach a pole or span half the earth.", Limit.GRID_TOO_WIDE
            )
        west = float(wrap_longitude(centre_lon - half_width))
        return cls(centre_lat - half_height, west, lat_step, lon_step, rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def lat(self) -> np.ndarray:
        return self.south + self.lat_step * np.arange(self.rows)

    @property
    def lon(self) -> np.ndarray:
        return self.west + self.lon_step * np.arange(self.columns)

    @property
    def centre(self) -> tuple[float, float]:
        """Latitude and longitude of the middle."""
        return (
            self.south + self.lat_step * (self.rows - 1) / 2,
            self.west + self.lon_step * (self.columns - 1) / 2,
        )

    @property
    def spacing_m(self) -> float:
        """The distance between rows at the centre."""
        return round(self.lat_step * float(metres_per_degree(self.centre[0])[0]), 3)

    def mesh(self) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude of every node, each of shape (rows, columns)."""
        lat, lon = np.meshgrid(self.lat, self.lon, indexing="ij")
        return lat, lon

    def locate(self, lat: ArrayLike, lon: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Fractional row and column of points, which may lie off the grid."""
        row = (np.asarray(lat, dtype=float) - self.south) / self.lat_step
        column = (wrap_longitude(lon, self.centre[1]) - self.west) / self.lon_step
        return row, column

    def corners(self, lat: ArrayLike, lon: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Flat indices and weights of each point's four nodes; weights are 0 off the grid."""
        row, column = (
            np.where(np.abs(index - np.rint(index)) < _SNAP_CELLS, np.rint(index), index)
            for index in self.locate(np.ravel(lat), np.ravel(lon))
        )
        inside = (row >= 0) & (row <= self.rows - 1) & (column >= 0) & (column <= self.columns - 1)
        row, column = np.where(inside, row, 0), np.where(inside, column, 0)
        i = np.minimum(row.astype(np.intp), self.rows - 2)
        j = np.minimum(column.astype(np.intp), self.columns - 2)
        v, u = row - i, column - j
        index = (i * self.columns + j)[:, None] + np.array([0, 1, self.columns, self.columns + 1])
        weight = np.stack([(1 - v) * (1 - u), (1 - v) * u, v * (1 - u), v * u], axis=1)
        return index, weight * inside[:, None]

    def design_matrix(self, lat: ArrayLike, lon: ArrayLike) -> sparse.csr_array:
        """The sparse matrix that takes flattened node values to values at points."""
        index, weight = self.corners(lat, lon)
        matrix = sparse.csr_array(
            (weight.ravel(), index.ravel(), np.arange(0, index.size + 1, 4)),
            shape=(len(index), self.rows * self.columns),
        )
        matrix.eliminate_zeros()  # or an absent node of no weight would spread its NaN
        return matrix

    def interpolate(self, values: np.ndarray, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
        """Interpolate (..., rows, columns) node values to (..., points), as `Interpolator` does."""
        return Interpolator(self, lat, lon)(values)


class Interpolator:
    """Bilinear interpolation to some points, for any values on one grid.

    The result is NaN off the grid, and where an absent (NaN) node has any weight.
    """

    def __init__(self, grid: Grid, lat: ArrayLike, lon: ArrayLike) -> None:
        self._matrix = grid.design_matrix(lat, lon)
        self._on_grid = np.diff(self._matrix.indptr) > 0

    def __call__(self, values: np.ndarray) -> np.ndarray:
        layers = values.reshape(-1, self._matrix.shape[1])
        found = np.empty((len(layers), len(self._on_grid)))
        for row, layer in zip(found, layers, strict=True):
            row[:] = np.where(self._on_grid, self._matrix @ layer, np.nan)
        return found.reshape(*values.shape[:-2], len(self._on_grid))


def fill_absent(layer: np.ndarray) -> np.ndarray:
    """Node values in which each absent node has the value of the nearest one that is present."""
    from scipy import ndimage  # slow to import, and the process that draws needs no more of it

    nearest = ndimage.distance_transform_edt(
        np.isnan(layer), return_distances=False, return_indices=True
    )
    return np.nan_to_num(layer[tuple(nearest)].astype(float))
