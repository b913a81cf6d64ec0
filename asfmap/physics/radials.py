"""The ground-wave ASF at many points, from fans of radials out of the transmitter."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage, sparse

from asfmap.parallel import Run, core_count, map_for, release_memory
from asfmap.physics.coast import Box
from asfmap.physics.geodesy import WGS84, range_and_bearing, wrap_longitude
from asfmap.physics.groundwave import mixed_path_asf_us, surface_impedance

Conductivity = Callable[[np.ndarray, np.ndarray], np.ndarray]  # (lat, lon) → mS/m
Position = tuple[float, float]

# Land a little to the side of a path delays the wave too. The first Fresnel zone has a radius
# near 1 km over the last wavelength (3 km) of a path, where land counts most.
BLUR_M = 1000.0
_FIRST_FAN_M = 12_500.0
_OVERLAP = 0.1  # of a fan's length, over which it fades into the next
_MIN_STEP_M, _MAX_STEPS = 200.0, 2000
_KNOT_M = 8000.0  # a geodesic is straight in latitude and longitude over this length
WIDEST_RAD = 0.1  # of a blur, as seen from the transmitter
_EXTRA_M = 10_000.0  # of range at both ends of a kept table, since a survey grows
_RADIALS_AT_ONCE, _VALUES_AT_ONCE = 64, 400_000
_TABLE_VALUES = 16_000_000


@dataclass(frozen=True)
class Fan:
    """Radials out of a transmitter. Arrays over them have the shape (steps, radials)."""

    transmitter: Position
    length_m: float  # of the whole fan, of which only `steps` are needed
    radials: np.ndarray  # rising numbers; a radial's bearing is its number times `apart_rad`
    apart_rad: float
    steps: int
    step_m: float
    skipped: int = 0  # a solution leaves out so many first steps, at which there is no point

    @property
    def range_m(self) -> np.ndarray:
        """To the middle of each step, as a column."""
        return (np.arange(self.steps)[:, None] + 0.5) * self.step_m

    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude of the middle of each step."""
        knot, fraction = np.divmod(self.range_m / _KNOT_M, 1)
        index, bearing_deg = knot[:, 0].astype(int), np.degrees(self.radials * self.apart_rad)
        knots = _along(self.transmitter, bearing_deg, np.arange(index[-1] + 2)[:, None] * _KNOT_M)
        lat, lon = (k[index] + fraction * np.diff(k, axis=0)[index] for k in knots)
        return lat, lon


@dataclass(frozen=True)
class _Traced:
    """What was solved along some radials, as (radials, steps, quantities).

    Step 0 is the antenna itself. The table holds only the `steps` at which there are points.
    """

    radials: np.ndarray
    steps: range
    values: np.ndarray


@dataclass(frozen=True)
class _Solver:
    """It fills tables with what `solve` gives for so many radials at once."""

    solve: Callable[[Fan], np.ndarray]
    quantities: int
    radials_at_once: int

    def tabulate(
        self, fan: Fan, steps: range, ends: np.ndarray | None = None, run: Run = map
    ) -> _Traced:
        """`ends` is the step before which each radial may stop."""
        values = np.zeros((len(fan.radials), len(steps), self.quantities), np.float32)
        first = max(steps.start, 1)

        def fill(start: int) -> None:
            part = slice(start, start + self.radials_at_once)
            stop = steps.stop if ends is None else int(ends[part].max())
            some = replace(fan, radials=fan.radials[part], steps=stop - 1, skipped=first - 1)
            values[part, first - steps.start : stop - steps.start] = self.solve(some).swapaxes(0, 1)

        list(run(fill, range(0, len(fan.radials), self.radials_at_once)))
        return _Traced(fan.radials, steps, values)

    def extended(self, old: _Traced | None, fan: Fan, steps: range) -> _Traced:
        """A kept table with the radials that it lacks, or a new one if it is too short."""
        is_alike = old and old.values.shape[2] == self.quantities
        if not (old and is_alike and {steps[0], steps[-1]} <= {*old.steps}):
            extra = int(_EXTRA_M / fan.step_m)
            return self.tabulate(fan, range(max(steps.start - extra, 0), steps.stop + extra))
        if not len(lacking := np.setdiff1d(fan.radials, old.radials)):
            return old
        new = self.tabulate(replace(fan, radials=lacking), old.steps)
        radials, order = np.unique(np.append(old.radials, lacking), return_index=True)
        return _Traced(radials, old.steps, np.concatenate([old.values, new.values])[order])


@dataclass(frozen=True)
class Paths:
    """The geodesics from a transmitter to some points."""

    transmitter: Position
    range_m: np.ndarray
    bearing_deg: np.ndarray

    @classmethod
    def to(cls, transmitter: Position, lat: np.ndarray, lon: np.ndarray) -> "Paths":
        parts = zip(*(np.array_split(axis, core_count()) for axis in (lat, lon)), strict=True)
        found = map_for(len(lat))(lambda part: range_and_bearing(*transmitter, *part), parts)
        return cls(transmitter, *np.hstack(list(found)))


Traces = dict[Hashable, _Traced]  # kept from one call to the next


def groundwave_asf_us(
    paths: Paths,
    conductivity: Conductivity,
    blurs_m: Sequence[float] = (BLUR_M,),
    kept: Traces | None = None,
) -> np.ndarray:
    """The ASF over smooth ground, as (points, blurs): for each Gaussian blur across the path."""

    def solve(fan: Fan) -> np.ndarray:
        asf_us = mixed_path_asf_us(impedance_of(conductivity(*fan.places())), fan.step_m)
        return asf_us[fan.skipped :, :, None]

    return trace(paths, solve, 1, blurs_m=blurs_m, kept=kept)[:, 0].astype(float)


def trace(
    paths: Paths,
    solve: Callable[[Fan], np.ndarray],
    quantities: int,
    *,
    blurs_m: Sequence[float] = (BLUR_M,),
    least_step_m: float = _MIN_STEP_M,
    most_steps: int = _MAX_STEPS,
    radials_at_once: int = _RADIALS_AT_ONCE,
    kept: Traces | None = None,
) -> np.ndarray:
    """What `solve` gives along radials, blurred across them, as (points, quantities, blurs).

    Each doubling of range has a fan of its own, so that radials are about as far apart at every
    range, and a point's value does not depend on which other points are asked for. Radials that
    are `kept` from an earlier call with the same `solve` are not solved again.
    """
    range_m, bearing_deg = paths.range_m, paths.bearing_deg
    run, solver = map_for(len(range_m)), _Solver(solve, quantities, radials_at_once)
    values = np.zeros((len(range_m), quantities, len(blurs_m)), np.float32)
    length_m, covered = _FIRST_FAN_M, np.zeros(len(range_m))
    while (covered < 1).any():
        share = np.clip((1 - range_m / length_m) / _OVERLAP, 0, 1) - covered
        step_m = max(least_step_m, length_m / most_steps)
        apart_rad = min(min(blurs_m) / length_m, 0.02)
        # A table of all radials at once would fill much memory.
        sector_rad = apart_rad * _TABLE_VALUES * step_m / (length_m * quantities)
        for near in _sectors(np.flatnonzero(share > 0), bearing_deg, sector_rad, kept is None):
            # Near the antenna the Fresnel zone is narrow too.
            widths = np.divide(blurs_m, np.maximum(range_m[near, None], 1))
            widths = np.minimum(widths, WIDEST_RAD) / apart_rad
            position = np.radians(bearing_deg[near]) / apart_rad
            reach = int(np.ceil(3 * widths.max()))
            radials = np.unique(
                np.unique(np.rint(position).astype(int))[:, None] + np.arange(-reach, reach + 1)
            )
            steps = range(int(range_m[near].min() / step_m), int(range_m[near].max() / step_m) + 3)
            fan = Fan(paths.transmitter, length_m, radials, apart_rad, steps.stop - 1, step_m)
            if kept is None:
                ends = np.zeros(len(radials), int)  # no radial is solved beyond its last point
                nearest = np.searchsorted(radials, np.rint(position))
                np.maximum.at(ends, nearest, (range_m[near] / step_m).astype(int) + 3)
                ends = ndimage.maximum_filter1d(ends, 2 * reach + 1)
                table = solver.tabulate(fan, steps, ends, run)
            else:
                key = solve.__module__, length_m, apart_rad
                table = kept[key] = solver.extended(kept.get(key), fan, steps)
            count = min(1 + len(near) * (quantities + 4 * reach) // _VALUES_AT_ONCE, len(near))
            points = (np.array_split(x, count) for x in (range_m[near], position, widths))
            blurred = run(partial(_blur, fan, table), zip(*points, strict=True))
            for part, found in zip(np.array_split(near, count), blurred, strict=True):
                values[part] += share[part, None, None] * found
            del table, blurred, points  # before the next sector's are made
            release_memory(len(range_m))
        length_m, covered = 2 * length_m, covered + share
    return values


def _sectors(
    points: np.ndarray, bearing_deg: np.ndarray, sector_rad: float, may_split: bool
) -> list[np.ndarray]:
    """Some points, grouped by their bearings."""
    sector = np.radians(bearing_deg[points] + 180) // sector_rad * may_split
    return [points[sector == each] for each in np.unique(sector)]


def path_points(
    transmitter: Position, lat: np.ndarray, lon: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """So many points along the paths to some places, on a path for each degree of bearing."""
    range_m, bearing_deg = range_and_bearing(*transmitter, lat, lon)
    degrees, which = np.unique(np.rint(bearing_deg), return_inverse=True)
    reach_m = np.zeros(len(degrees))
    np.maximum.at(reach_m, which, range_m)
    return _along(transmitter, degrees, np.linspace(0, 1, count)[:, None] * reach_m)


def path_box(transmitter: Position, lat: np.ndarray, lon: np.ndarray) -> Box:
    """A window that holds every path from the transmitter to the points, and its surroundings."""
    longest_m = range_and_bearing(*transmitter, lat, lon)[0].max()
    return Box.around(*path_points(transmitter, lat, lon, 12), 15_000 + 0.02 * longest_m)


def _blur(fan: Fan, table: _Traced, points: tuple[np.ndarray, ...]) -> np.ndarray:
    """Interpolate along the radials, and weigh across them."""
    range_m, position, widths = points  # the last two count in radials
    nearest, stride = np.rint(position).astype(int), len(table.steps)
    along = np.minimum(range_m / fan.step_m + 0.5, 2 * range_m / fan.step_m)
    fraction = (along % 1).astype(np.float32)[:, None]
    cell = np.searchsorted(table.radials, nearest) * stride + along.astype(int) - table.steps.start
    aside, widths = (position - nearest).astype(np.float32)[:, None], widths.astype(np.float32)
    rows, reach = table.values.reshape(-1, table.values.shape[2]), int(np.ceil(3 * widths.max()))
    offsets = np.arange(-reach, reach + 1, dtype=np.int32)
    used = (cell[:, None] + np.r_[offsets * stride, offsets * stride + 1]).ravel()
    starts = np.arange(0, len(used) + 1, 2 * len(offsets))
    blurred = np.empty((len(cell), rows.shape[1], widths.shape[1]), np.float32)
    for k, width in enumerate(widths.T):
        weights = np.exp(-0.5 * ((offsets.astype(np.float32) - aside) / width[:, None]) ** 2)
        # Lowered so that it ends at three widths, whatever the reach of this fan.
        weights = np.maximum(weights - math.exp(-4.5), 0)
        weights /= weights.sum(axis=1, keepdims=True)
        weights = np.hstack([weights * (1 - fraction), weights * fraction]).ravel()
        blurred[..., k] = sparse.csr_array((weights, used, starts), (len(cell), len(rows))) @ rows
    return blurred


def impedance_of(conductivity_ms_per_m: np.ndarray) -> np.ndarray:
    """Ground comes in long runs of one kind, so work out each run's impedance once."""
    flat = conductivity_ms_per_m.T.ravel()
    starts = np.flatnonzero(np.diff(flat, prepend=-1.0))
    runs = np.repeat(surface_impedance(flat[starts]), np.diff(starts, append=len(flat)))
    return np.ascontiguousarray(runs.reshape(conductivity_ms_per_m.T.shape).T)


def _along(
    transmitter: Position, bearing_deg: np.ndarray, range_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    y, x, bearing, length = np.array(np.broadcast_arrays(*transmitter, bearing_deg, range_m), float)
    lon, lat, _ = WGS84.fwd(x, y, bearing, length)
    return lat, wrap_longitude(lon, transmitter[1])
