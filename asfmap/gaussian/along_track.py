"""What the order of samples along a track shows: their noise, and the straight lines."""

import numpy as np
import shapely

from asfmap.robust_scale import robust_sigma
from asfmap.units import TOA_RESOLUTION_US

LINE_BLOCKS = 5  # a shorter run is a turn, or no line at all
# Chosen on simulated surveys.
_GAP_BLOCKS = 6.0  # a longer step is a break in the track


def along_track_noise(asf_us: np.ndarray) -> tuple[float, float]:
    """The noise of one sample, and how many samples in a row count as one independent one.

    Second differences take out the field's slope. Their variance rises with the lag until the
    noise is uncorrelated, and then stays level until the field's curvature shows. Where there is
    no level part, the scatter is the field itself, and the samples count as independent.
    """
    lags = [lag for lag in 2 ** np.arange(9) if len(asf_us) >= 20 * lag]
    if not lags:
        return max(float(np.std(asf_us)), TOA_RESOLUTION_US), 1.0
    variance, stride = [], 1 + len(asf_us) // 10_000
    for lag in lags:
        second = (
            asf_us[: -2 * lag : stride] - 2 * asf_us[lag:-lag:stride] + asf_us[2 * lag :: stride]
        )
        variance.append(max(robust_sigma(second), TOA_RESOLUTION_US) ** 2 / 6)
    growth = np.divide(variance[1:], variance[:-1])
    # Exponential correlation at most doubles the variance when the lag doubles.
    field_shows = np.flatnonzero(growth > 2.2)
    growth = growth[: field_shows[0] if len(field_shows) else None]
    if len(growth) == 0 or growth.min() > 1.5:
        return float(np.sqrt(variance[0])), 1.0
    level = int(np.argmax(growth <= max(1.15, growth.min()))) + 1
    # The share of the full variance seen at a lag is 1 − 4r/3 + r²/3, for correlation r there.
    share = np.minimum(np.divide(variance[:level], variance[level]), 1)
    correlation = 2 - np.sqrt(1 + 3 * share)
    between = np.interp(np.arange(1, lags[level]), lags[: level + 1], np.append(correlation, 0))
    return float(np.sqrt(variance[level])), float(1 + 2 * between.sum())


def straight_lines(visits_m: np.ndarray, track: np.ndarray, size_m: float) -> np.ndarray:
    """Number the runs between breaks, changes of track and turns of more than 45°."""
    step_m = np.hypot(*np.diff(visits_m, axis=0, prepend=visits_m[:1]).T)
    starts = (step_m > _GAP_BLOCKS * size_m) | (np.diff(track, prepend=-1) != 0)
    run = np.cumsum(starts) - 1
    long = np.flatnonzero(np.bincount(run)[run] >= LINE_BLOCKS)
    if len(long):
        # The third coordinate carries each visit's index through the simplification.
        paths = shapely.linestrings(
            np.column_stack([visits_m[long], long]),
            indices=np.unique(run[long], return_inverse=True)[1],
        )
        corners = shapely.get_coordinates(
            shapely.simplify(paths, size_m, preserve_topology=False), include_z=True
        )
        legs = np.diff(corners[:, 0] + 1j * corners[:, 1])
        sharp = np.abs(np.angle(legs[1:] * legs[:-1].conj())) > np.pi / 4
        visit = corners[:, 2].astype(int)
        sharp &= run[visit[:-2]] == run[visit[2:]]  # the end of a run is no turn
        starts[visit[1:-1][sharp]] = True
    return np.cumsum(starts) - 1
