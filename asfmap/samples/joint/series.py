"""The transmitters' samples, mixed so that the ship's clock is in only one series.

The mean over the transmitters holds the clock. Each transmitter's difference from that mean is
free of it, and holds only that transmitter's own errors. The two kinds are nearly independent, so
solving each alone solves the transmitters together.
"""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Self

import numpy as np
from scipy import ndimage

from asfmap.gaussian.along_track import along_track_noise, straight_lines
from asfmap.gaussian.blocks import Blocks, thinning_levels
from asfmap.physics.geodesy import LocalPlane
from asfmap.samples.arithmetic.navigation import path_m, steps_m
from asfmap.samples.arithmetic.stretches import Stretches, plane_of, reduce_tracks
from asfmap.samples.epochs import Epochs, Flag, runs, to_seconds, to_time

# The limits in this module were chosen on simulated surveys, unless their comments give a source.

_STRETCHES = 600  # a small survey is cut finer, to about this many
_LENGTHS_M = (100.0, 500.0)
_USUAL_SPEED_M_PER_S = 5.0  # turns distance into time, for a table with no times
LEAST_STRETCHES = 12
_LONGEST_LINE_M = 8000.0  # a longer pass is held out in parts
# Beyond one to two times this, the field on one line says little of another.
_NEIGHBOUR_REACH_M = 10_000.0
_NEARLY_ALL_TRACKS = 0.92
_SMALL_TRACK = 0.01  # of the survey; a track this short does not decide which transmitters count


@dataclass(frozen=True)
class Passes(Blocks):
    """Stretches of track as blocks, in sailing order. A block's `group` is its line."""

    track: np.ndarray
    has_neighbours: np.ndarray  # another line passes within reach, to compare the stretch with
    time_s: np.ndarray
    velocity_m_per_s: np.ndarray
    harmonics: np.ndarray  # the means of exp(i·heading) and exp(2i·heading)


@dataclass(frozen=True)
class Series:
    """One mix of the transmitters."""

    mix: np.ndarray  # the weight of each transmitter in it
    shares: np.ndarray  # how much of its error belongs to each transmitter
    passes: Passes
    length_m: float  # of a stretch
    weight: float = 1.0  # in a sum over series; differences from one mean are not independent
    stepped: tuple[int, ...] = ()  # tracks beside a step, whose offset may have any size
    outings: tuple[int, ...] = ()  # of each track; the parts of a split one have the same

    @property
    def is_clock(self) -> bool:
        """Whether it is the mean of several transmitters."""
        return bool((self.mix > 0).sum() > 1 and (self.mix >= 0).all())

    def less(self, effect_us: np.ndarray) -> Self:
        """The series with a value taken off each stretch."""
        return replace(self, passes=replace(self.passes, asf_us=self.passes.asf_us - effect_us))


def clock_s(epochs: Epochs) -> np.ndarray:
    """The time of each epoch in seconds. A track that lacks times goes by the distance sailed."""
    time_s = to_seconds(epochs.time)
    for rows in runs(epochs.track):
        if np.isnan(time_s[rows]).any():
            time_s[rows] = path_m(epochs.lat[rows], epochs.lon[rows]) / _USUAL_SPEED_M_PER_S
    return time_s


def mix_series(epochs: Epochs, *, free_clock: bool = False) -> list[Series]:
    """The series of a survey.

    A free clock is the limit of one that may have any offset at each epoch. Its mean then says
    nothing, so such a track is in the differences alone. With `free_clock`, that holds for all.
    """
    kept, unit = epochs.flags == Flag.KEPT, np.eye(epochs.flags.shape[1])
    in_mean = _always_heard(epochs.track, kept)
    mean = in_mean / max(in_mean.sum(), 1)
    mixes = [(mean, np.ones(len(unit)), 1.0)] if in_mean.any() and not free_clock else []
    for k in np.flatnonzero(kept.any(axis=0)):
        if (unit[k] - mean).any() and (in_mean.any() or not free_clock):
            mixes.append((unit[k] - mean, unit[k], 1 - mean[k]))
    plane, timed = plane_of(epochs), replace(epochs, time=to_time(clock_s(epochs)))
    reduced: dict[bytes, tuple[Stretches, float, np.ndarray]] = {}
    found, is_free = [], np.array([track.is_free for track in epochs.tracks])
    for mix, shares, weight in mixes:
        used = mix != 0
        is_tied_only = bool(is_free.any() and mix.sum() > 0.5)
        if is_tied_only and is_free.all():
            continue
        if (key := used.tobytes() + bytes([is_tied_only])) not in reduced:
            rows = kept[:, used].all(axis=1) & ~(is_tied_only & is_free[epochs.track])
            reduced[key] = _reduce(timed, rows, plane)
        stretches, length_m, rows = reduced[key]
        if len(stretches.track) >= LEAST_STRETCHES:
            noise = along_track_noise(_mixed_us(epochs.asf_us, mix)[rows])
            values_us = _mixed_us(stretches.asf_us, mix)
            passes = _passes(stretches, values_us, noise, plane, length_m)
            outings = tuple(accumulate(int(not track.is_continued) for track in epochs.tracks))
            stepped = _stepped(epochs, passes)
            found.append(Series(mix, shares, passes, length_m, weight, stepped, outings))
    return found


def _mixed_us(asf_us: np.ndarray, mix: np.ndarray) -> np.ndarray:
    """Signals with no weight are left out, since they may be NaN."""
    return (asf_us if mix.all() else asf_us[:, mix != 0]) @ mix[mix != 0]


def _stepped(epochs: Epochs, passes: Passes) -> tuple[int, ...]:
    """Both sides of each step; only the later one if no other track can show which is right."""
    later = {code for code, track in enumerate(epochs.tracks) if track.is_continued}
    parts = later | {code - 1 for code in later}
    has_witness = not np.isin(passes.track, [*parts]).all()
    may_be_wrong = parts if has_witness else later - {int(passes.track[0])}
    return tuple(sorted(may_be_wrong))


def _always_heard(track: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Which transmitters are heard most of the time on every track, or on nearly all of many."""
    sizes = np.bincount(track, kept.any(axis=1))
    heard = np.column_stack([np.bincount(track, column) for column in kept.T])
    large = (sizes > _SMALL_TRACK * sizes.sum()) | (sizes >= sizes.max() / 2)
    return (heard[large] > sizes[large, None] / 2).mean(axis=0) > _NEARLY_ALL_TRACKS


def _reduce(
    epochs: Epochs, rows: np.ndarray, plane: LocalPlane
) -> tuple[Stretches, float, np.ndarray]:
    step_m = steps_m(epochs.lat[rows], epochs.lon[rows])
    length_m = float(np.clip(step_m[step_m < _LENGTHS_M[1]].sum() / _STRETCHES, *_LENGTHS_M))
    flags = np.where(rows[:, None], epochs.flags, np.int8(Flag.EXCLUDED))
    return reduce_tracks(replace(epochs, flags=flags), plane, length_m), length_m, rows


def _passes(
    stretches: Stretches,
    values_us: np.ndarray,
    noise: tuple[float, float],
    plane: LocalPlane,
    length_m: float,
) -> Passes:
    points_m, (noise_us, correlated) = stretches.points_m, noise
    line = straight_lines(points_m, stretches.track, length_m)
    along = np.arange(len(line)) - np.searchsorted(line, line)
    group = np.cumsum(along % round(_LONGEST_LINE_M / length_m) == 0)
    cells = ((points_m - points_m.min(axis=0)) // length_m).astype(int).T
    lat, lon = plane.unproject(points_m)
    return Passes(
        lat,
        lon,
        points_m,
        values_us,
        noise_us**2 / np.maximum(stretches.count / correlated, 1),
        np.zeros(len(line)),
        group,
        thinning_levels(cells[0], cells[1], stretches.count),
        stretches.track,
        _has_neighbours(points_m, line),
        stretches.time_s,
        np.nan_to_num(stretches.velocity_m_per_s),
        np.nan_to_num(stretches.harmonics),
    )


def _has_neighbours(points_m: np.ndarray, line: np.ndarray) -> np.ndarray:
    """True where the squares around a stretch hold more than one line."""
    square = tuple(((points_m - points_m.min(axis=0)) // _NEIGHBOUR_REACH_M).astype(int).T)
    first = np.full([index.max() + 1 for index in square], line.max())
    last = np.zeros_like(first)
    np.minimum.at(first, square, line)
    np.maximum.at(last, square, line)
    return (ndimage.maximum_filter(last, 3) > ndimage.minimum_filter(first, 3))[square]
