"""The ground-wave ASF at many points, from fans of radials out of the transmitter."""

from collections.abc import Callable, Sequence

import numpy as np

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
_RADIALS_AT_ONCE = 64


def groundwave_asf_us(
    transmitter: Position,
    lat: np.ndarray,
    lon: np.ndarray,
    conductivity: Conductivity,
    blurs_m: Sequence[float] = (BLUR_M,),
) -> np.ndarray:
    """The ASF at points, of shape (points, blurs): once for each Gaussian blur across the path.

    Each doubling of range has a fan of its own, so that radials are about as far apart at every
    range, and a point's value does not depend on which other points are asked for.
    """
    range_m, bearing_deg = range_and_bearing(*transmitter, lat, lon)
    asf_us = np.zeros((len(range_m), len(blurs_m)))
    length_m, covered = _FIRST_FAN_M, np.zeros(len(range_m))
    while (covered < 1).any():
        share = np.clip((1 - range_m / length_m) / _OVERLAP, 0, 1) - covered
        if (near := share > 0).any():
            asf_us[near] += share[near, None] * _fan(
                transmitter, length_m, range_m[near], bearing_deg[near], conductivity, blurs_m
            )
        length_m, covered = 2 * length_m, covered + share
    return asf_us


def path_box(transmitter: Position, lat: np.ndarray, lon: np.ndarray) -> Box:
    """A window that holds every path from the transmitter to the points, and its surroundings."""
    range_m, bearing_deg = range_and_bearing(*transmitter, lat, lon)
    degrees, which = np.unique(np.rint(bearing_deg), return_inverse=True)
    reach_m = np.zeros(len(degrees))
    np.maximum.at(reach_m, which, range_m)
    path_lat, path_lon = _along(transmitter, degrees, np.linspace(0, 1, 12)[:, None] * reach_m)
    return Box.around(path_lat, path_lon, 15_000 + 0.02 * range_m.max())


def _fan(
    transmitter: Position,
    length_m: float,
    range_m: np.ndarray,
    bearing_deg: np.ndarray,
    conductivity: Conductivity,
    blurs_m: Sequence[float],
) -> np.ndarray:
    """Solve the radials that pass near the points, and blur across them."""
    step_m = max(_MIN_STEP_M, length_m / _MAX_STEPS)
    apart_rad = min(min(blurs_m) / length_m, 0.02)
    # Near the antenna the Fresnel zone is narrow too: the blur spans at most a tenth of a radian.
    widths = np.minimum(np.divide.outer(blurs_m, np.maximum(range_m, 1)), 0.1) / apart_rad
    reach = int(np.ceil(3 * widths.max()))
    offsets = np.arange(-reach, reach + 1)
    position = np.radians(bearing_deg) / apart_rad
    nearest = np.rint(position).astype(int)
    radials = np.unique(np.unique(nearest)[:, None] + offsets)

    steps = int(range_m.max() / step_m) + 2
    table = np.zeros((len(radials), steps + 1), np.float32)  # column 0 is the antenna itself
    for start in range(0, len(radials), _RADIALS_AT_ONCE):
        part = slice(start, start + _RADIALS_AT_ONCE)
        path = _steps(transmitter, np.degrees(radials[part] * apart_rad), steps, step_m)
        table[part, 1:] = mixed_path_asf_us(_impedance(conductivity(*path)), step_m).T

    along = np.minimum(range_m / step_m + 0.5, 2 * range_m / step_m)
    fraction = (along % 1).astype(np.float32)
    cell = np.searchsorted(radials, nearest) * table.shape[1] + along.astype(int)
    aside, widths = (position - nearest).astype(np.float32), widths.astype(np.float32)
    total, weights = np.zeros(widths.shape), np.zeros(widths.shape)
    for offset in offsets.tolist():
        inner = table.take(cell + offset * table.shape[1])
        outer = table.take(cell + offset * table.shape[1] + 1)
        # Lowered so that it ends at three widths, whatever the reach of this fan.
        weight = np.maximum(np.exp(-0.5 * ((offset - aside) / widths) ** 2) - np.exp(-4.5), 0)
        total += weight * (inner + fraction * (outer - inner))
        weights += weight
    return (total / weights).T


def _impedance(conductivity_ms_per_m: np.ndarray) -> np.ndarray:
    """Ground comes in long runs of one kind, so work out each run's impedance once."""
    flat = conductivity_ms_per_m.T.ravel()
    starts = np.flatnonzero(np.diff(flat, prepend=-1.0))
    runs = np.repeat(surface_impedance(flat[starts]), np.diff(starts, append=len(flat)))
    return np.ascontiguousarray(runs.reshape(conductivity_ms_per_m.T.shape).T)


def _steps(
    transmitter: Position, bearing_deg: np.ndarray, steps: int, step_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude of the middle of each step, of shape (steps, radials)."""
    knot, fraction = np.divmod((np.arange(steps) + 0.5) * step_m / _KNOT_M, 1)
    index = knot.astype(int)
    knots = _along(transmitter, bearing_deg, np.arange(index[-1] + 2)[:, None] * _KNOT_M)
    lat, lon = (k[index] + fraction[:, None] * np.diff(k, axis=0)[index] for k in knots)
    return lat, lon


def _along(
    transmitter: Position, bearing_deg: np.ndarray, range_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    y, x, bearing, length = np.array(np.broadcast_arrays(*transmitter, bearing_deg, range_m), float)
    lon, lat, _ = WGS84.fwd(x, y, bearing, length)
    return lat, wrap_longitude(lon, transmitter[1])
