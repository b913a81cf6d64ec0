"""From the errors of ranges to the error of a fix, and its test. `asfm_fix.c` does the same.

Arrays are over (fixes, signals). The error of a signal that is not used is infinite.
"""

from typing import NamedTuple

import numpy as np

from asfmap.maps.dataset import FIX_TRANSMITTERS

WORST_M = 10_000.0  # stands for geometry that fixes no position


class Ranges(NamedTuple):
    """One range for each antenna, in the column of its first signal."""

    error_m: np.ndarray
    miss_m: np.ndarray
    discord: np.ndarray  # of each fix: the largest difference between two rates, in sigmas


def join_rates(
    antennas: np.ndarray, own_m: np.ndarray, shared_m: np.ndarray, miss_m: np.ndarray | float = 0.0
) -> Ranges:
    """Take the mean of each antenna's signals, with the weights that make its error least.

    The mean lowers only their `own_m` errors. Their `shared_m` errors are those of one path.
    A signal with a NaN is not used.

    >>> join_rates(np.array([0, 0]), np.full((1, 2), 18**0.5), np.full((1, 2), 4.0)).error_m
    array([[ 5., inf]])
    """
    used = np.isfinite(own_m + shared_m + miss_m)
    own_m2, shared_m, miss_m = (np.where(used, x, 0.0) for x in (own_m**2, shared_m, miss_m))
    discord = np.zeros(len(used))
    for k in np.flatnonzero(antennas != np.arange(len(antennas))):
        first, second = np.s_[:, antennas[k]], np.s_[:, k]
        both = used[first] & used[second]
        noise_m2 = np.where(both, own_m2[first] + own_m2[second], 1.0)
        more_m, apart_m = shared_m[second] - shared_m[first], miss_m[second] - miss_m[first]
        # Each rate has its own layer and correction, so the test allows for separate errors.
        allowed_m = np.sqrt(noise_m2 + shared_m[first] ** 2 + shared_m[second] ** 2)
        discord = np.maximum(discord, both * np.abs(apart_m) / allowed_m)
        best = (own_m2[first] - shared_m[first] * more_m) / (noise_m2 + more_m**2)
        weight = np.where(both, best.clip(0, 1), used[second])
        own_m2[first] = (1 - weight) ** 2 * own_m2[first] + weight**2 * own_m2[second]
        shared_m[first] += weight * more_m
        miss_m[first] += weight * apart_m
        used[first] |= used[second]
        used[second] = False
    return Ranges(np.where(used, np.sqrt(own_m2 + shared_m**2), np.inf), miss_m * used, discord)


def ellipse_m(bearing_deg: np.ndarray, error_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The half axes of a fix's error ellipse, from independent errors of its ranges."""
    weight = error_m**-2.0
    toward = np.stack([np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))])
    # Taking out the weighted mean direction is what solving for the clock costs.
    east, north = (
        toward - (toward * weight).sum(axis=2, keepdims=True) / weight.sum(axis=1)[:, None]
    )
    ee, nn, en = (
        (weight * a * b).sum(axis=1) for a, b in ((east, east), (north, north), (east, north))
    )
    mean, spread = (ee + nn) / 2, np.hypot((ee - nn) / 2, en)
    major_m, minor_m = (np.maximum(mean + sign * spread, WORST_M**-2) ** -0.5 for sign in (-1, 1))
    return major_m, minor_m


def protection_level_m(bearing_deg: np.ndarray, error_m: np.ndarray, risk: float) -> np.ndarray:
    """A radius that a fix's error exceeds with a chance of at most `risk`, if errors are normal.

    It is exact where the error ellipse is a circle, and errs on the safe side elsewhere.

    >>> protection_level_m(np.array([[0, 90, 180, 270]]), np.full((1, 4), 2**0.5), 5e-9).round(2)
    array([6.18])
    """
    return np.minimum(_sigmas(risk) * ellipse_m(bearing_deg, error_m)[0], WORST_M)


def is_misfit(ranges: Ranges, risk: float) -> np.ndarray:
    """Whether the misses that remain at a fix are more than their errors allow."""
    misfit = np.linalg.norm(ranges.miss_m / ranges.error_m, axis=1)
    return (misfit > _misfit_limit(ranges.error_m, risk)) | (ranges.discord > _sigmas(risk))


def fault_level_m(bearing_deg: np.ndarray, error_m: np.ndarray, risk: float) -> np.ndarray:
    """A protection level that also holds with one faulty direction, if the fix is no misfit.

    The fix without that direction has no fault, and is within its own level. The fix with it is
    so many sigmas from there, at most, as the test of the misfit lets pass.
    """
    level_m = np.full(len(error_m), WORST_M)
    checked = np.isfinite(error_m).sum(axis=1) > FIX_TRANSMITTERS
    bearing_deg, error_m = bearing_deg[checked], error_m[checked]
    whole_m, limit = np.hypot(*ellipse_m(bearing_deg, error_m)), _misfit_limit(error_m, risk)
    bounds_m = []
    for is_faulty in np.eye(error_m.shape[1], dtype=bool):
        major_m, minor_m = ellipse_m(bearing_deg, np.where(is_faulty, np.inf, error_m))
        apart_m = np.sqrt(np.maximum(major_m**2 + minor_m**2 - whole_m**2, 0))
        bounds_m.append(_sigmas(risk) * major_m + limit * apart_m)
    level_m[checked] = np.minimum(np.max(bounds_m, axis=0), WORST_M)
    return level_m


def _sigmas(risk: float) -> float:
    return float(np.sqrt(-2 * np.log(risk)))


def _misfit_limit(error_m: np.ndarray, risk: float) -> np.ndarray:
    """With no fault, the root of the sum of squares exceeds this with a chance of under `risk`."""
    spare = np.isfinite(error_m).sum(axis=1) - FIX_TRANSMITTERS
    return np.sqrt(spare.clip(0)) + _sigmas(risk)
