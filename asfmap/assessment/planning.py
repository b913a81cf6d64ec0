"""Choosing the survey lines that most cut the part of a map's error that moves a fix."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage

from asfmap.assessment.differential import antenna_shares
from asfmap.errors import Limit, LimitError
from asfmap.gaussian.cholesky import inverse_factor
from asfmap.gaussian.likelihood import prior_covariance
from asfmap.grid.layers import SURVEYED_M
from asfmap.maps.dataset import basis_of, grid_of
from asfmap.maps.sigma import Sigma
from asfmap.parallel import in_threads, one_blas_thread
from asfmap.physics.antennas import antenna_numbers
from asfmap.physics.geodesy import LocalPlane, range_and_bearing

_MAX_POINTS = 2000  # of the lattice, whose covariance is a dense matrix
_LATTICE_M = (500.0, 1500.0)  # the lattice must resolve a wavelength
_FINEST_LATTICE = 4  # times finer than the usual one
_FOCUS_M = 65_000.0  # the side of the square that is planned, in a map too large to plan whole
_LINE_M = (4000.0, 8000.0, 16_000.0)
_PASSAGE_M = 4000.0  # to the next line; without this cost a plan would be many short stubs
_HEADINGS = ((0, 1), (1, 1), (1, 0), (1, -1))  # in rows and columns of the lattice
_LAND_PROBE_M = 50.0  # between the points of a line that are tested for land
# What is left of a line's error after averaging a kilometre of it, in a typical survey. Chosen on
# simulated surveys.
_LINE_ERROR_US = 0.005
IsWater = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Line:
    """A straight line to sail, and the RMS of sigma once it and those before it are sailed."""

    lat: tuple[float, float]
    lon: tuple[float, float]
    length_m: float
    own_after_us: float
    common_us: float = 0.0  # lines are not chosen for it, and are taken to leave it as it is


class _Uncertainty:
    """The covariance C of one transmitter's errors on the lattice, and its square."""

    def __init__(self, covariance: np.ndarray, noise_us2: float) -> None:
        self.covariance, self._noise_us2 = covariance, noise_us2
        # It only ranks the lines, so single precision will do. In ns², no product underflows.
        rounded = (covariance * 1e6).astype(np.float32)
        self._square = (rounded.T @ rounded).astype(float) / 1e12

    def gains(self, lines: np.ndarray) -> np.ndarray:
        """The fall in total variance from sampling each row of points: tr((Cₛₛ + R)⁻¹ (C²)ₛₛ)."""
        pairs = lines[:, :, None], lines[:, None, :]
        seen = self.covariance[pairs] + self._noise_us2 * np.eye(lines.shape[1])
        return np.trace(np.linalg.solve(seen, self._square[pairs]), axis1=1, axis2=2)

    def observe(self, line: np.ndarray) -> None:
        seen = self.covariance[np.ix_(line, line)] + self._noise_us2 * np.eye(len(line))
        learnt = np.linalg.solve(np.linalg.cholesky(seen), self.covariance[line])
        cross = learnt @ self.covariance - (learnt @ learnt.T) @ learnt / 2
        self._square -= np.vstack([learnt, cross]).T @ np.vstack([cross, learnt])
        self.covariance -= learnt.T @ learnt


class Planner:
    """A map's errors on a lattice over its water, and the straight lines along that lattice."""

    def __init__(self, dataset: xr.Dataset, water: np.ndarray, is_navigable: IsWater) -> None:
        grid = grid_of(dataset)
        self.whole = water.sum() * grid.spacing_m**2 <= _MAX_POINTS * _LATTICE_M[1] ** 2
        if not self.whole:
            water = water & _worst_square(dataset, water)
        lat, lon = (axis[water] for axis in grid.mesh())
        self._plane = LocalPlane.around(lat, lon) if len(lat) else LocalPlane(*grid.centre)
        reach_m = np.abs(self._plane.project(lat, lon)).max(axis=0, initial=0)

        def is_open(points_m: np.ndarray) -> np.ndarray:
            lat, lon = self._plane.unproject(points_m)
            mapped = grid.interpolate(dataset["sigma"].values, lat, lon)
            return np.isfinite(mapped).any(axis=0).reshape(lat.shape) & is_navigable(lat, lon)

        step_m = max(_LATTICE_M[0], grid.spacing_m * np.sqrt(water.sum() / _MAX_POINTS))
        self._lay_lattice(step_m, reach_m, is_open)
        # In a river, few points of the usual lattice have a neighbour on the water.
        while self._is_scattered() and self._step_m > step_m / _FINEST_LATTICE:
            self._lay_lattice(self._step_m / 2, reach_m, is_open)
        if all((links < 0).all() for links in self._onward):
            raise LimitError(
                "The map has no open water where lines can be planned.", Limit.NO_OPEN_WATER
            )
        at = self._plane.unproject(self._points_m)
        total_us, own_us = (
            np.nan_to_num(grid.interpolate(sigma_us, *at))
            for sigma_us in (dataset["sigma"].values, Sigma.of(dataset).own_us)
        )
        self.common_us = float(np.sqrt(max(np.mean(total_us**2 - own_us**2), 0)))
        self._errors = self._uncertainties(dataset, own_us)
        self._shares = antenna_shares(antenna_numbers(basis_of(dataset).transmitters))

    def _lay_lattice(
        self, step_m: float, reach_m: np.ndarray, is_open: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        east, north = (np.arange(-(n := reach // step_m), n + 1) * step_m for reach in reach_m)
        lattice_m = np.stack(np.meshgrid(east, north), axis=-1)
        wanted = is_open(lattice_m)
        self._step_m, self._points_m = step_m, lattice_m[wanted]
        self._index = np.where(wanted, np.cumsum(wanted).reshape(wanted.shape) - 1, -1)
        self._onward = [self._links(heading, is_open) for heading in _HEADINGS]

    def _is_scattered(self) -> bool:
        """Whether the points have under one link each, and there is room for four times as many."""
        links, points = sum((each >= 0).sum() for each in self._onward), len(self._points_m)
        return links <= points <= _MAX_POINTS / 4

    @property
    def own_us(self) -> float:
        """The RMS over the water of the part of sigma that moves a fix."""
        return float(np.sqrt(np.mean([np.diag(each.covariance) for each in self._errors])))

    def choose(self, length_m: float) -> Iterator[Line]:
        """Take the line with the most gain for its length, and again, until the length is spent."""
        while found := self._best(length_m):
            points, line_m = found
            for each in self._errors:
                each.observe(points)
            lat, lon = self._plane.unproject(self._points_m[points[[0, -1]]])
            yield Line(
                tuple(lat.tolist()), tuple(lon.tolist()), line_m, self.own_us, self.common_us
            )
            length_m -= line_m

    def _links(
        self, heading: tuple[int, int], is_open: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Each point's next one on a heading, or −1 where land is in the way. −1 leads to −1."""
        row, column = np.nonzero(self._index >= 0)
        onward = np.pad(self._index, 1, constant_values=-1)[
            row + 1 + heading[0], column + 1 + heading[1]
        ]
        along = np.linspace(0, 1, int(1.5 * self._step_m / _LAND_PROBE_M))[:, None, None]
        clear = is_open(self._points_m + along * self._step_m * np.array(heading[::-1])).all(axis=0)
        return np.append(np.where(clear, onward, -1), -1)

    def _best(self, longest_m: float) -> tuple[np.ndarray, float] | None:
        """The points and length of the best line, shorter than usual only if it has to be."""
        best, best_rate = None, 0.0
        for heading, onward in zip(_HEADINGS, self._onward, strict=True):
            link_m = self._step_m * float(np.hypot(*heading))
            for links in sorted({int(min(m, longest_m) / link_m) for m in _LINE_M} - {0}):
                path = [np.arange(len(self._points_m))]
                for _ in range(links):
                    path.append(onward[path[-1]])
                # Long lines overlap so much that trying every few of them misses next to nothing.
                lines = np.column_stack(path)[path[-1] >= 0][:: 1 + links // 6 * 2]
                if not len(lines):
                    continue
                gain = self._shares @ np.array([each.gains(lines) for each in self._errors])
                if (rate := gain.max() / (links * link_m + _PASSAGE_M)) > best_rate:
                    best, best_rate = (lines[gain.argmax()], links * link_m), rate
        if best is None and longest_m > self._step_m:
            return self._best(max(min(longest_m, _LINE_M[0]) / 2, self._step_m))
        return best

    def _uncertainties(self, dataset: xr.Dataset, sigmas_us: np.ndarray) -> list[_Uncertainty]:
        """Errors of these sizes on the lattice, correlated as kriging would leave them."""
        grid, (lat, lon) = grid_of(dataset), self._plane.unproject(self._points_m)
        surveyed = grid.interpolate(dataset["surveyed"].values, lat, lon) >= 0.5
        noise_us2 = _LINE_ERROR_US**2 * SURVEYED_M / self._step_m
        transmitters = basis_of(dataset).transmitters

        def uncertainty(k: int) -> _Uncertainty:
            position, sigma_us, known = transmitters[k].position, sigmas_us[k], surveyed[k]
            source_m = tuple(self._plane.project(*position).tolist()) if position else None
            matrix = prior_covariance(source_m).field(self._points_m).among_all()
            if known.any():
                seen = matrix[np.ix_(known, known)] + np.diag(noise_us2 + sigma_us[known] ** 2)
                learnt = inverse_factor(seen) @ matrix[known]
                matrix -= learnt.T @ learnt
            scale = sigma_us / np.sqrt(np.diag(matrix))
            return _Uncertainty(matrix * np.outer(scale, scale), noise_us2)

        with one_blas_thread():
            return list(in_threads(uncertainty, range(len(transmitters))))


def passages_m(lines: list[Line]) -> float:
    """The straight distance between the lines, if the nearest end is always taken next."""
    lat, lon = np.array([line.lat for line in lines]), np.array([line.lon for line in lines])
    left, here, total_m = list(range(1, len(lines))), (lat[0, 1], lon[0, 1]), 0.0
    while left:
        range_m = range_and_bearing(*here, lat[left], lon[left])[0]
        nearest, end = divmod(int(range_m.argmin()), 2)
        line = left.pop(nearest)
        here, total_m = (lat[line, 1 - end], lon[line, 1 - end]), total_m + float(range_m.min())
    return total_m


def _worst_square(dataset: xr.Dataset, water: np.ndarray) -> np.ndarray:
    """True in the square that holds the most variance."""
    side = int(_FOCUS_M / grid_of(dataset).spacing_m) | 1
    variance = np.nansum(Sigma.of(dataset).own_us ** 2, axis=0) * water
    centre = np.unravel_index(
        ndimage.uniform_filter(variance, side, mode="constant").argmax(), water.shape
    )
    row, column = (
        np.abs(np.arange(n) - at) <= side // 2 for n, at in zip(water.shape, centre, strict=True)
    )
    return np.outer(row, column)
