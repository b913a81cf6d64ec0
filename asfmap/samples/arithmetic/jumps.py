"""Telling a receiver's faults from the ground, by how abruptly the ASF changes.

The ground changes the ASF over many samples, and so does a bridge. A fault starts or ends between
two. So samples are bad if they stand far from the level of their neighbours, and are parted from
them by a jump. A jump after which the level stays is a step.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from asfmap.robust_scale import robust_sigma

# The limits in this module were chosen on simulated surveys, unless their comments give a source.

STEEP_US_PER_M = 0.5e-3  # the recovery behind a steep coast; real change up to this is kept
# The neighbours that give the level. A median sees through a fault of up to half of them.
SPIKE_WINDOWS, STRETCH_WINDOWS = (11, 11), (45, 181, 721)
LEAST_FAULT_US = 0.05  # of more than a spike. Transmitters adjust their timing by 20 to 40 ns
DENSE_M = 60.0  # between samples; if they are further apart, a steep slope looks like a jump
_WIDEST_M = 3000.0  # of a window; over more than a wavelength the ground itself leaves the level
_MIN_NOISE_US = 0.005  # so that rounding in a noise-free series makes no spikes
_PEAK_SIGMAS, _EDGE_SIGMAS, _JUMP_SIGMAS = 5.5, 3.0, 4.5
_ABRUPT = 0.6  # of a departure or a step, which must come between two samples
_FADING = 4  # a fault grows from nothing, so it is taken to be longer by one part in so many
SIDE = 15  # samples on each side of a step
_STEP_SIGMAS, _CHANGE_SIGMAS = 4.0, 5.0  # of one sample's noise; of the level's usual change
_SCATTER_US_PER_M, _SCATTER_REACH_M = 50e-6, 10_000.0  # real change between scattered points


def jump_noise_us(asf_us: np.ndarray) -> float:
    """The usual change from one sample to the next."""
    return max(float(robust_sigma(np.diff(asf_us), 80)), _MIN_NOISE_US)


def bad_samples(
    asf_us: np.ndarray, sailed_m: np.ndarray, windows: tuple[int, ...], least_us: float = 0.0
) -> np.ndarray:
    """Which samples of one series are bad. A window of spikes judges what the last one has left."""
    bad = np.zeros(len(asf_us), bool)
    for window in windows:
        rows = np.flatnonzero(~bad | (window not in SPIKE_WINDOWS))
        if len(rows) < SPIKE_WINDOWS[0]:
            break
        step_m = np.diff(sailed_m[rows])
        if window not in SPIKE_WINDOWS:
            usual_m = max(float(np.median(step_m)), 1e-3)
            window = int(min(window, _WIDEST_M / usual_m, len(rows) - 1)) | 1
            if usual_m > DENSE_M or window <= SPIKE_WINDOWS[0]:
                break
        bad[rows] |= _beside_jumps(asf_us[rows], step_m, window, least_us)
    return bad


def _beside_jumps(
    asf_us: np.ndarray, step_m: np.ndarray, window: int, least_us: float
) -> np.ndarray:
    """The runs of samples that are far from the level, and start or end with a jump."""
    bad, change_us = np.zeros(len(asf_us), bool), np.abs(np.diff(asf_us))
    jump_us, noise_us = change_us - STEEP_US_PER_M * step_m, jump_noise_us(asf_us)
    if not (jump_us > max(_JUMP_SIGMAS * noise_us, least_us)).any():
        return bad
    local_us = robust_sigma(change_us, usual=lambda sizes: _median(sizes, SPIKE_WINDOWS[0]))
    rough_us = np.maximum(local_us, noise_us)
    is_jump = jump_us > np.maximum(_JUMP_SIGMAS * rough_us, least_us)
    if window in SPIKE_WINDOWS:
        off_us, usual_us = asf_us - _median(asf_us, window), np.append(rough_us, rough_us[-1])
    else:
        off_us = _median(_less_level(asf_us, window), 3)
        usual_us = np.full(len(off_us), max(robust_sigma(off_us), noise_us / 2))
    side = np.sign(off_us) * (np.abs(off_us) > _EDGE_SIGMAS * usual_us)
    starts = np.flatnonzero(np.diff(side, prepend=2))
    stops = np.append(starts[1:], len(side))
    peak_us = np.maximum.reduceat(np.abs(off_us), starts)
    is_far = np.maximum.reduceat(np.abs(off_us) / usual_us, starts) > _PEAK_SIGMAS

    def is_abrupt(inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
        outer = outer.clip(0, len(side) - 1)
        gap = np.minimum(inner, outer).clip(max=len(side) - 2)
        is_back = np.abs(off_us[outer]) < (1 - _ABRUPT) * np.abs(off_us[inner])
        return is_jump[gap] & is_back & (change_us[gap] > _ABRUPT * peak_us)

    entered, left = is_abrupt(starts, starts - 1), is_abrupt(stops - 1, stops)
    for run in np.flatnonzero(is_far & (entered | left)):
        more = (stops[run] - starts[run]) // _FADING * (window not in SPIKE_WINDOWS)
        bad[
            max(starts[run] - more * (not entered[run]), 0) : stops[run] + more * (not left[run])
        ] = True
    return bad


def _median(values: np.ndarray, window: int) -> np.ndarray:
    return ndimage.median_filter(values, min(window, len(values)) | 1, mode="mirror")


def _less_level(asf_us: np.ndarray, window: int) -> np.ndarray:
    """A series less its running median. The slope goes first, or a step would seem to fade."""
    lag = max(window // 16, 1)
    rise_us = np.pad(asf_us[lag:] - asf_us[:-lag], (lag // 2, lag - lag // 2), mode="edge")
    flat_us = asf_us - np.cumsum(_median(rise_us, 2 * window)) / lag
    return flat_us - _median(flat_us, window)


def level_moves(asf_us: np.ndarray) -> np.ndarray:
    """Where the level of a series with gaps moves as far as a fault's, within a few samples."""
    moves, rows, half = np.zeros(len(asf_us), bool), np.flatnonzero(np.isfinite(asf_us)), SIDE // 4
    if len(rows) > SIDE:
        level_us = _median(asf_us[rows], 2 * half + 1)
        change_us = np.abs(level_us[2 * half + 1 :] - level_us[: -2 * half - 1])
        limit_us = max(LEAST_FAULT_US, _EDGE_SIGMAS * jump_noise_us(asf_us[rows]))
        moves[rows[half + 1 : -half]] = change_us > limit_us
    return moves


def bad_points(asf_us: np.ndarray, points_m: np.ndarray) -> np.ndarray:
    """The same for points in no order, whose neighbours are those nearest to them."""
    if len(asf_us) < 2 * SPIKE_WINDOWS[0]:
        return np.zeros(len(asf_us), bool)
    distance_m, near = KDTree(points_m).query(points_m, SPIKE_WINDOWS[0])
    off_us = np.abs(asf_us - np.median(asf_us[near], axis=1))
    # The point itself is often the median, so the usual departure is from the upper quartile.
    usual_us = np.maximum(np.percentile(off_us[near], 70, axis=1), np.percentile(off_us, 70))
    real_us = _SCATTER_US_PER_M * np.minimum(distance_m[:, 1], _SCATTER_REACH_M)
    is_far = off_us > np.maximum(_PEAK_SIGMAS * usual_us, LEAST_FAULT_US) + real_us
    jump_us = np.median(np.abs(asf_us[near[:, 1:4]] - asf_us[:, None]), axis=1)
    return is_far & (jump_us > _ABRUPT * off_us)


def find_steps(asf_us: np.ndarray, sailed_m: np.ndarray, time_s: np.ndarray) -> dict[int, float]:
    """The size of each jump after which the level stays, by the first sample on the new level."""
    if len(asf_us) <= 4 * SIDE or np.median(np.diff(sailed_m)) > DENSE_M:
        return {}
    jump_us = np.diff(asf_us, prepend=asf_us[0])
    at = np.arange(2 * SIDE, len(asf_us) - 2 * SIDE + 1)
    at = at[np.abs(jump_us[at]) > _ABRUPT * LEAST_FAULT_US]
    if not len(at):
        return {}
    level_us = _median(asf_us, SIDE)
    noise_us = robust_sigma(asf_us - level_us)
    before, after = at - SIDE // 2 - 1, at + SIDE // 2  # these windows do not hold the jump
    step_us = level_us[after] - level_us[before]
    # A bridge or a peak keeps on rising and falling beside its steepest part.
    flanks_us = np.abs(level_us[before] - level_us[before - SIDE])
    flanks_us += np.abs(level_us[after + SIDE] - level_us[after])
    limit_us = max(LEAST_FAULT_US, _STEP_SIGMAS * noise_us) + flanks_us
    limit_us += STEEP_US_PER_M / 2 * (sailed_m[at] - sailed_m[at - 1])
    stays = (np.abs(step_us) > limit_us) & (
        jump_us[at] * np.sign(step_us) > _ABRUPT * np.abs(step_us)
    )
    steps: dict[int, float] = {}
    for n in sorted(np.flatnonzero(stays), key=lambda n: -abs(jump_us[at[n]])):
        # A clock that wanders fast moves the level as far by itself, above all during a gap.
        later_us = np.interp(time_s + time_s[after[n]] - time_s[before[n]], time_s, level_us)
        usual_us = robust_sigma(later_us - level_us)
        is_new = all(abs(at[n] - other) > 2 * SIDE for other in steps)
        if is_new and abs(step_us[n]) > _CHANGE_SIGMAS * usual_us:
            steps[int(at[n])] = float(step_us[n])
    return dict(sorted(steps.items()))
