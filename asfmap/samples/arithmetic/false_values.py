"""Numbers in a log that are no measurements: fill values, frozen values and stray positions."""

import math
import re

import numpy as np

from asfmap.physics.geodesy import wrap_longitude
from asfmap.robust_scale import robust_sigma
from asfmap.samples.arithmetic.navigation import offsets_m, steps_m
from asfmap.samples.epochs import runs

# The limits in this module were chosen on simulated surveys, unless their comments give a source.

# What loggers write for "none": nines, and the ends of the integer types.
_NINES = re.compile(r"9+\.?9+")
_INTEGER_ENDS = (32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1)
_MOST_FILLS = 10  # different values tried in one column
_FREQUENT = 5  # times as often as nine in ten of the other values
_APART_STEPS, _APART_US = 10.0, 0.02  # from its neighbours: in their usual steps, and at least

_LEAST_RUN = 3
_CHANCE = 1e-8  # that noise alone gives a run of equal values
_NOISE_WINDOW = 30
_LEAST_SCATTER_US = 0.001  # a series that is smoother is computed or filtered, and may well repeat
_LEAST_NOISE_STEPS = 0.6  # of the resolution; rounding alone gives up to 0.4
_LEAST_CHANGE_US = 0.03  # 9 m of range, which any receiver follows
_AT_REST_M = 20.0  # a moored ship swings this far

_LEAP_STEPS, _LEAP_M = 10.0, 300.0  # a leap in a track: in its usual steps, and at least
_ALONE_M, _ALONE_RADII = 20_000.0, 4.0  # from the survey's middle: at least, and in its radii
_MOST_ALONE, _ALONE_SHARE = 10, 0.05  # more rows than this, far away, are another harbour


def fill_values(values_us: np.ndarray) -> np.ndarray:
    """Which TOAs or ASFs stand for "no value". There is a column for each transmitter.

    Such a number is a usual filler or is oddly frequent, and has no relation to its neighbours.
    """
    found = np.zeros(values_us.shape, bool)
    for k, column_us in enumerate(values_us.T):
        rows = np.flatnonzero(np.isfinite(column_us))
        distinct, counts = np.unique(column_us[rows], return_counts=True)
        if len(distinct) == 1:
            zero = distinct[0] == 0 and any(map(_is_noisy, values_us.T))
            found[rows, k] = zero or _is_nines(distinct[0])
        for value_us in _suspects(distinct, counts) if len(distinct) > 1 else ():
            left = rows[~found[rows, k]]
            if _stands_apart(column_us[left], value_us):
                found[:, k] |= column_us == value_us
    return found


def _is_nines(value: float) -> bool:
    return bool(_NINES.fullmatch(f"{abs(value):.12g}")) or abs(value) in _INTEGER_ENDS


def _suspects(distinct: np.ndarray, counts: np.ndarray) -> list[float]:
    """The usual fillers, and frequent values beyond the range of the others."""
    size = np.abs(distinct)
    near = (size >= 0.9) & (np.log10(np.maximum(size, 0.9)) % 1 >= np.log10(9.899))
    usual = (distinct == 0) | (distinct == -1) | np.isin(size, _INTEGER_ENDS)
    usual[near] |= np.array([_is_nines(value) for value in distinct[near]], bool)
    frequent = counts >= max(_LEAST_RUN, _FREQUENT * np.percentile(counts, 90, method="lower"))
    frequent[2:-2] = False
    chosen = np.flatnonzero(usual | frequent)
    return distinct[chosen[np.argsort(-counts[chosen])[:_MOST_FILLS]]].tolist()


def _stands_apart(series_us: np.ndarray, value_us: float) -> bool:
    same = series_us == value_us
    others_us = series_us[~same]
    steps_us = np.abs(np.diff(others_us))
    if not steps_us.any():  # no noise to judge by
        return _is_nines(value_us)
    after = np.unique(np.cumsum(~same)[same])  # the next other value, for each run of this one
    beside_us = others_us.take([after - 1, after], mode="clip")
    gap_us = np.median(np.abs(beside_us - value_us).min(axis=0))
    low_us, high_us = np.percentile(others_us, [1, 99])
    outside_us = max(low_us - value_us, value_us - high_us)
    step_us = np.median(steps_us[steps_us > 0])
    return bool(
        gap_us > _APART_US and (gap_us > _APART_STEPS * step_us or outside_us > high_us - low_us)
    )


def _noise_us(series_us: np.ndarray) -> float:
    """From second differences, which have six times the variance of one value."""
    bends_us = np.diff(series_us[np.isfinite(series_us)], 2)
    return float(robust_sigma(bends_us, 75)) / math.sqrt(6) if len(bends_us) else 0.0


def _is_noisy(series_us: np.ndarray) -> bool:
    return _noise_us(series_us) >= _LEAST_SCATTER_US


def frozen_values(
    values_us: np.ndarray, path_m: np.ndarray | None, seawater_us: np.ndarray | None = None
) -> np.ndarray:
    """Which values only repeat an earlier one. There is a column for each transmitter.

    A run of equal values is frozen if the range changed meanwhile, as `seawater_us` shows, or if
    the noise around it could not have stayed so still. `path_m` is the distance sailed, and None
    for a station. A ship at rest is left alone, since its old value is still right.
    """
    found = np.zeros(values_us.shape, bool)
    for k, column_us in enumerate(values_us.T):
        rows = np.flatnonzero(np.isfinite(column_us))
        series_us = column_us[rows]
        edges = np.r_[0, np.flatnonzero(np.diff(series_us)) + 1, len(rows)]
        starts, lengths = edges[:-1], np.diff(edges)
        if lengths.max() < _LEAST_RUN:
            continue
        gaps_us = np.diff(np.unique(series_us))
        if np.median(lengths) == 1:
            # A free clock's drift keeps the values far apart, so their steps show the resolution.
            gaps_us = np.r_[gaps_us, np.diff(np.unique(np.diff(series_us).round(7)))]
        resolution_us = float(gaps_us.min()) if len(gaps_us) else 0.0
        frozen = np.zeros(len(starts), bool)
        if seawater_us is not None:
            expected_us = seawater_us[rows, k]
            change_us = np.fmax.reduceat(expected_us, starts) - np.fmin.reduceat(
                expected_us, starts
            )
            frozen = (lengths >= _LEAST_RUN) & (change_us > _LEAST_CHANGE_US + 3 * resolution_us)
        unsure = ~frozen & (lengths > math.log(_CHANCE) / math.log(0.1))
        if path_m is not None:
            unsure &= path_m[rows[edges[1:] - 1]] - path_m[rows[starts]] > _AT_REST_M
        for run in np.flatnonzero(unsure):
            frozen[run] = _too_still(series_us, edges[run], edges[run + 1], resolution_us)
        if len(starts) == 1 and path_m is None:  # nothing but the other transmitters can tell
            frozen |= unsure & any(map(_is_noisy, values_us.T))
        repeated = np.repeat(frozen, lengths)
        # A receiver that measures less often than it logs starts each run with a fresh value.
        repeated[starts[lengths <= 2 * np.median(lengths)]] &= len(starts) == 1
        found[rows, k] = repeated
    return found


def _too_still(series_us: np.ndarray, start: int, stop: int, resolution_us: float) -> bool:
    sides = series_us[max(start - _NOISE_WINDOW, 0) : start], series_us[stop : stop + _NOISE_WINDOW]
    noise_us = min(
        (_noise_us(side) for side in sides if len(side) > _NOISE_WINDOW / 3), default=0.0
    )
    if noise_us < max(_LEAST_SCATTER_US, _LEAST_NOISE_STEPS * resolution_us):
        return False
    # Two values with normal noise are equal, once rounded, with a chance of under a third of this.
    repeat_chance = max(resolution_us / noise_us / 3, 0.1)
    return repeat_chance ** (stop - start - 1) < _CHANCE


def stray_positions(lat: np.ndarray, lon: np.ndarray, track: np.ndarray) -> np.ndarray:
    """Which rows of a samples table are misplaced, as by a slip in typing.

    Either the track leaps to them and back, or they are a few rows far from all the others.
    """
    stray = np.zeros(len(lat), bool)
    known = np.flatnonzero(np.isfinite(lat + lon))
    for part in runs(track[known]):
        stray[known[part]] = _excursions(lat[known[part]], lon[known[part]])
    known = known[~stray[known]]
    if allowed := min(_MOST_ALONE, int(_ALONE_SHARE * len(known))):
        lat, lon = lat[known], lon[known]
        # Of three rows far apart in the table, the middle one in longitude is no stray.
        guess = np.median(lon[[0, len(lon) // 2, -1]])
        middle = np.median(lat), np.median(wrap_longitude(lon, guess))
        distance_m = np.hypot(*offsets_m(middle[0], middle[1], lat, lon))
        radius_m = np.partition(distance_m, -allowed - 1)[-allowed - 1]
        stray[known] = distance_m > max(_ALONE_M, _ALONE_RADII * radius_m)
    return stray


def _excursions(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    stray, step_m = np.zeros(len(lat), bool), steps_m(lat, lon)
    if not step_m.any():
        return stray
    usual_m = np.median(step_m[step_m > 0])
    half = len(lat) // 2
    far_m = np.hypot(*offsets_m(lat[:half], lon[:half], lat[-half:], lon[-half:]))
    if 3 * usual_m > np.median(far_m):  # rows far apart in the table are no further than neighbours
        return stray
    leaps = np.flatnonzero(step_m > max(_LEAP_STEPS * usual_m, _LEAP_M))
    has_few_leaps = len(leaps) <= _MOST_ALONE
    home = -1  # the last leap that came back, and so starts no excursion
    for index, out in enumerate(leaps):
        later = leaps[index + 1 : index + 1 + _MOST_ALONE]
        if out <= home or not len(later):
            continue
        across_m = np.hypot(*offsets_m(lat[out], lon[out], lat[later + 1], lon[later + 1]))
        resumes = across_m <= 2 * usual_m * (later + 1 - out)
        resumes &= (4 * across_m < np.minimum(step_m[out], step_m[later])) | (later == out + 1)
        resumes &= later - out <= 2 * _ALONE_SHARE * len(lat)
        # A misplaced stretch is as long as its gap. A cruise between two others is not. Among
        # many leaps, only one piece that matches closely is no chance.
        span_m = np.hypot(*offsets_m(lat[out + 1], lon[out + 1], lat[later], lon[later]))
        fills_gap = np.abs(span_m - across_m) <= _MOST_ALONE * usual_m + across_m * has_few_leaps
        fills_gap[1:] &= has_few_leaps
        resumes &= fills_gap | (later - out <= _MOST_ALONE)
        if resumes.any():
            home = later[resumes.argmax()]
            stray[out + 1 : home + 1] = True
    return stray
