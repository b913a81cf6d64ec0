"""The rule that chooses among several maps. docs/asfb-format.md states it.

It is worked in whole numbers, so that it gives the same choice as the C decoder everywhere.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from asfmap.maps.dataset import FIX_TRANSMITTERS, basis_of, grid_of
from asfmap.physics.geodesy import wrap_longitude
from asfmap.verdict import has_mark

NO_MAP = -1
PROBE_M = 250  # several times a fix's error, and half of the usual cell

# A map's cost is in metres.
_UNSURVEYED_M = 30_000  # as far as a correction holds
_LEAD_M = 2000  # by which a rival must be better; a fix's error is far less
_NO_STATION_M = 50_000_000  # more than any distance on earth
_UNFIT_M = 100_000_000  # so that any other map comes first
_OFF_MAP = 10**9

_DEGREE = 10**9  # in nanodegrees
_TURN = 360 * _DEGREE
_NDEG_PER_M = 9000  # of latitude, to 0.6%
_SNAP = 100_000  # within one part in this many of a cell, a position is on a grid line
_ONE = 1 << 24  # a whole cell, in the fixed point of the weights


class Coverage:
    """Where one map can serve, and at what cost. Positions are in nanodegrees."""

    def __init__(self, dataset: xr.Dataset) -> None:
        grid, station = grid_of(dataset), basis_of(dataset).reference
        self._south, north = _nano(grid.lat[[0, -1]])
        self._west, east = _nano(grid.lon[[0, -1]])
        self._height, self._width = north - self._south, east - self._west
        self._present = np.isfinite(dataset["asf"].values)
        self._surveyed = dataset["surveyed"].values.astype(bool)
        self._station = _nano([station.lat, station.lon]) if station else None
        self._is_unfit = has_mark(dataset.attrs["name"])

    def cost_m(self, lat: np.ndarray, lon: np.ndarray, *, as_rival: bool) -> np.ndarray:
        """The cost of this map, or its cost as a rival to the map in use."""
        water_m = self._water_m(lat, lon)
        if as_rival and (water_m < _OFF_MAP).any():
            north = PROBE_M * _NDEG_PER_M
            above, below = _cosine(lat)
            east = north * below // above
            around_m = [
                self._water_m(lat + y, lon + x) for y in (-north, north) for x in (-east, east)
            ]
            water_m = np.max([water_m, *around_m], axis=0) + _LEAD_M
        return np.minimum(water_m + self._distance_m(lat, lon), _OFF_MAP)

    def may_cost_less(self, lat: np.ndarray, lon: np.ndarray, than_m: np.ndarray) -> np.ndarray:
        """A quick test that rules out most positions, where there are many maps."""
        # A position that is just off the grid may snap onto it.
        slack = max(self._height, self._width) // _SNAP + 1
        where = np.flatnonzero(
            (lat >= self._south - slack) & (lat <= self._south + self._height + slack)
        )
        where = where[(lon[where] - self._west + slack) % _TURN <= self._width + 2 * slack]
        possible = np.zeros(len(lat), bool)
        possible[where] = self._distance_m(lat[where], lon[where]) < than_m[where]
        return possible

    def _distance_m(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        if self._is_unfit:
            return np.full(len(lat), _UNFIT_M)
        if self._station is None:
            return np.full(len(lat), _NO_STATION_M)
        north = np.abs(lat - self._station[0]) // _NDEG_PER_M
        east = np.abs(lon - self._station[1]) % _TURN
        above, below = _cosine(self._station[0])
        east = np.minimum(east, _TURN - east) // _NDEG_PER_M * above // below
        return np.sqrt(north**2 + east**2).astype(np.int64)  # exact, below 2**52

    def _water_m(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        present, surveyed = self.states(lat, lon)
        needed = min(FIX_TRANSMITTERS, len(present))
        unsurveyed_m = np.where(surveyed.sum(axis=0) < needed, _UNSURVEYED_M, 0)
        return np.where(present.sum(axis=0) < needed, _OFF_MAP, unsurveyed_m)

    def states(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each transmitter and position: whether it is on the map, and in surveyed water."""
        east = (lon - self._west) % _TURN
        east = np.where(2 * east >= _TURN + self._width, east - _TURN, east)
        _, rows, columns = self._present.shape
        row, v, within_rows = _locate(lat - self._south, self._height, rows)
        column, w, within_columns = _locate(east, self._width, columns)
        present, share = within_rows & within_columns, np.zeros(len(lat), np.int64)
        for i, row_weight in ((row, _ONE - v), (row + (v > 0), v)):
            for j, column_weight in ((column, _ONE - w), (column + (w > 0), w)):
                present = present & self._present[:, i, j]
                share = share + self._surveyed[:, i, j] * row_weight * column_weight
        return present, present & (share >= (_ONE // 2 - 2) * _ONE)


def choose_map(
    maps: Sequence[Coverage],
    positions: ArrayLike,
    usable: ArrayLike = True,
    in_use: int = NO_MAP,
) -> np.ndarray:
    """The place in `maps` of the one that serves each position, or `NO_MAP`.

    `positions` has a row of latitudes and a row of longitudes, in degrees. `usable` says for each
    map, at all positions or at each, whether the receiver holds its station's corrections. Each
    position is judged alone, as if the map `in_use` had served last.
    """
    lat, lon = np.reshape(positions, (2, -1))
    known = (np.abs(lat) <= 90) & np.isfinite(lon)
    at = _nano(np.where(known, lat, 0)), _nano(wrap_longitude(np.where(known, lon, 0)))
    usable = np.broadcast_to(np.transpose(usable), (len(lat), len(maps))).T
    least_m = np.full(len(lat), _OFF_MAP)
    if in_use != NO_MAP:
        least_m = np.where(
            usable[in_use] & known, maps[in_use].cost_m(*at, as_rival=False), _OFF_MAP
        )
    serving = least_m < _OFF_MAP
    choice = np.where(serving, in_use, NO_MAP)
    for number, coverage in enumerate(maps):
        possible = usable[number] & known & coverage.may_cost_less(*at, least_m)
        for as_rival in (False, True):
            where = np.flatnonzero(possible & (serving == as_rival) & (number != in_use))
            cost_m = coverage.cost_m(at[0][where], at[1][where], as_rival=as_rival)
            better = cost_m < least_m[where]
            choice[where[better]], least_m[where[better]] = number, cost_m[better]
    return choice


def _cosine(lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bhaskara's formula, as the two parts of a fraction. It stops short of the poles, at 89°."""
    hundredths = np.minimum(np.abs(lat) // (_DEGREE // 100), 8900)
    return 18_000**2 - 4 * hundredths**2, 18_000**2 + hundredths**2


def _nano(degrees: np.ndarray | list[float]) -> np.ndarray:
    return np.rint(np.multiply(degrees, _DEGREE)).astype(np.int64)


def _locate(offset: np.ndarray, span: int, nodes: int) -> tuple[np.ndarray, ...]:
    """The node before each offset, the fraction of a cell past it, and whether it is inside."""
    node, rest = np.divmod(offset * (nodes - 1), span)
    onto_next = (span - rest) * _SNAP < span
    node, rest = node + onto_next, np.where(onto_next | (rest * _SNAP < span), 0, rest)
    inside = (node >= 0) & (node + (rest > 0) <= nodes - 1)
    return node * inside, rest * _ONE // span * inside, inside
