"""Short departures of the ASF from its surroundings along one track, too short for any grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from asfmap.parallel import map_for
from asfmap.robust_scale import robust_sigma
from asfmap.samples.arithmetic.navigation import path_m
from asfmap.samples.epochs import Epochs, Flag, runs

# The limits in this module were chosen on simulated surveys, unless their comments give a source.

STEP_M = 25.0
_AROUND = 61  # steps: 1.5 km, over which a median passes under a bump that 500 m cells cannot hold
_ROUGHNESS = 201  # steps over which the usual departure is judged
_GAP_M = 600.0  # a longer gap is not filled; a receiver may lose lock under a bridge for so far
_PEAK_SIGMAS, _SEEN_SIGMAS, _EDGE_SIGMAS = 6.5, 4.0, 2.5
_SURE_SIGMAS = 1.5 * _PEAK_SIGMAS
_LEAST_BUMP_US, _LEAST_NOISE_US = 0.04, 0.002
_JOIN, _FLANK = 6, 16  # steps: between the lobes of one bump, and of undisturbed water beside it
_OVER_FLANK = 3.0  # a wave or a hill goes on rising or falling beside its top; a bump does not
_LEAST_SAMPLES = 3
# Near metal a receiver's values may be flagged for these reasons, and still be what it measures.
_MAY_BE_REAL = (Flag.LOW_SNR, Flag.SPIKE, Flag.NOISY, Flag.BAD_STRETCH)


@dataclass(frozen=True)
class Bump:
    """One departure, on one pass."""

    rows: np.ndarray  # of the survey's epochs
    peak_row: int
    peaks_us: np.ndarray  # for each transmitter, with its sign; 0 where it was not heard
    seen: np.ndarray  # the transmitters that show it beyond their noise
    is_clean: bool  # its samples were not flagged for noise
    is_shared: bool  # several transmitters show it; a free clock hides that, so there: it is large


def find_bumps(epochs: Epochs) -> list[Bump]:
    """The bumps of every track."""
    measured = epochs.kept | np.isin(epochs.flags, _MAY_BE_REAL)

    def search(track: slice) -> list[Bump]:
        bumps, rows = [], track.start + np.flatnonzero(measured[track].any(axis=1))
        sailed_m = path_m(epochs.lat[rows], epochs.lon[rows])
        for run in runs(np.cumsum(np.diff(sailed_m, prepend=0) > _GAP_M)):
            if (
                run.stop - run.start > 4 * _LEAST_SAMPLES
                and np.ptp(sailed_m[run]) > 2 * _FLANK * STEP_M
            ):
                values_us = np.where(measured[rows[run]], epochs.asf_us[rows[run]], np.nan)
                bumps += _along(epochs, rows[run], sailed_m[run] - sailed_m[run.start], values_us)
        return bumps

    return [bump for each in map_for(len(epochs))(search, runs(epochs.track)) for bump in each]


def _along(
    epochs: Epochs, rows: np.ndarray, sailed_m: np.ndarray, values_us: np.ndarray
) -> list[Bump]:
    step = (sailed_m // STEP_M).astype(int)
    # The median of three takes out single spikes, where a step holds only one sample.
    even = pd.DataFrame(
        ndimage.median_filter(pd.DataFrame(values_us).ffill().bfill(), (3, 1), mode="nearest")
    )
    even = even.mask(np.isnan(values_us)).groupby(step).median().reindex(range(step[-1] + 1))
    level_us = even.interpolate(limit_direction="both").fillna(0).to_numpy()
    off_us = level_us - _running_median(level_us, _AROUND)
    overall_us = robust_sigma(off_us, usual=lambda sizes: np.median(sizes, axis=0))
    local_us = robust_sigma(off_us, usual=lambda sizes: _running_median(sizes, _ROUGHNESS))
    noise_us = np.maximum(np.maximum(overall_us, local_us), _LEAST_NOISE_US)
    size = np.sqrt(((off_us / noise_us) ** 2).sum(axis=1))
    edge = ndimage.uniform_filter1d(size, 3) > _EDGE_SIGMAS + np.sqrt(values_us.shape[1]) - 1
    labels = ndimage.label(edge | ndimage.binary_closing(edge, np.ones(_JOIN)))[0]
    strong = (size > _PEAK_SIGMAS) & (np.abs(off_us).max(axis=1) > _LEAST_BUMP_US)
    bumps, spans = [], ndimage.find_objects(labels)
    for label in np.unique(labels[strong & (labels > 0)]):
        (span,) = spans[label - 1]
        tops = span.start + np.abs(off_us[span]).argmax(axis=0)
        peaks_us, noises_us = (x[tops, np.arange(len(tops))] for x in (off_us, noise_us))
        flank_change_us = (_flank_change_us(level_us, span) - noises_us).clip(0)
        seen = np.abs(peaks_us) > np.maximum(
            _SEEN_SIGMAS * noises_us, _OVER_FLANK * flank_change_us
        )
        inside = slice(*np.searchsorted(step, [span.start, span.stop]))
        if (
            seen[np.abs(peaks_us / noises_us).argmax()]
            and inside.stop - inside.start >= _LEAST_SAMPLES
        ):
            top = min(np.searchsorted(step, span.start + size[span].argmax()), inside.stop - 1)
            kept = epochs.flags[rows[inside]][:, seen] == Flag.KEPT
            # Interference scatters the samples from one to the next, and metal moves them smoothly.
            jitter_us = pd.DataFrame(values_us[inside][:, seen]).diff().abs().median().to_numpy()
            clean = kept.mean() > 0.8 and (jitter_us < np.abs(peaks_us[seen]) / 3).any()
            is_free = epochs.tracks[epochs.track[rows[0]]].is_free
            shared = bool(size[span].max() > _SURE_SIGMAS if is_free else seen.sum() > 1)
            bumps.append(Bump(rows[inside], int(rows[top]), peaks_us, seen, bool(clean), shared))
    return bumps


def _running_median(values: np.ndarray, size: int) -> np.ndarray:
    # SciPy has a far quicker method for one dimension.
    return np.column_stack(
        [ndimage.median_filter(x, min(size, len(x)) | 1, mode="reflect") for x in values.T]
    )


def _flank_change_us(level_us: np.ndarray, span: slice) -> np.ndarray:
    """How much the level changes beside a bump, on the side where it changes more."""
    flanks = (
        level_us[max(span.start - _FLANK, 0) : span.start],
        level_us[span.stop : span.stop + _FLANK],
    )
    changes = [
        2 * np.abs(np.subtract(*(half.mean(axis=0) for half in np.array_split(flank, 2))))
        for flank in flanks
        if len(flank) >= _FLANK / 2
    ]
    return np.max(changes, axis=0) if changes else np.full(level_us.shape[1], np.inf)
