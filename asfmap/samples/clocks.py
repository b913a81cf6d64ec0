"""Refusing logs whose clocks disagree, and naming the likely offset."""

from dataclasses import replace

import numpy as np

from asfmap.errors import InputError
from asfmap.samples.diagnose import PLAUSIBLE_US, Reading, medians, spread_out
from asfmap.samples.measure import Receiver
from asfmap.samples.navigation import Fixes, offsets_m
from asfmap.samples.records import to_time
from asfmap.samples.screening import CYCLE_US, expected_asf_us
from asfmap.units import SPEED_OF_LIGHT_M_PER_US

GPS_LEAD_S = 18.0  # of GPS time over UTC since 2017; it was 13 s in 1999
_ROLLOVER_S = 1024 * 7 * 86400.0  # GPS counts weeks in ten bits
_ZONES_S = np.arange(-56, 57) * 900.0  # every time zone is a whole quarter of an hour
_USUAL_OFFSETS_S = np.r_[_ZONES_S, np.outer([-1, 1], [86400, _ROLLOVER_S, 2 * _ROLLOVER_S]).ravel()]
_USUAL_OFFSETS_S = np.array(sorted(_USUAL_OFFSETS_S, key=lambda s: (s % 3600 != 0, abs(s))))

_LAG_S = 60.0  # the ship moves a few hundred metres, and the ASF hardly at all
_MIN_PAIRS = 10
_MAX_MISFIT = 0.15  # of the minutes; spikes and interference spoil a few per cent
_USUAL_LEVEL_US = CYCLE_US / 2  # from the expected ASF
_STATION_REACH_S = 300.0  # half the correction's window
_CHECK_CLOCKS = (
    "Check that the files belong together, and correct a wrong clock with time_scale or "
    "time_offset_s in that log's format."
)


def span(time_s: np.ndarray) -> list[str]:
    """The first time and the last, in ISO 8601."""
    return np.datetime_as_string(to_time(time_s[[0, -1]]), "s", "UTC").tolist()


def _describe_span(time_s: np.ndarray) -> str:
    return " to ".join(span(time_s))


def minutes_s(time_s: np.ndarray) -> np.ndarray:
    """The first time in each minute, and the last of all: a log's coverage in little memory."""
    time_s = np.sort(time_s[np.isfinite(time_s)])
    return np.union1d(time_s[np.diff(time_s // 60, prepend=-np.inf) > 0], time_s[-1:])


def explain_offset(offset_s: float, first_key: str, second_key: str) -> str:
    """The likely cause and remedy when the first log's times need `offset_s` added."""
    early, late = (first_key, second_key) if offset_s > 0 else (second_key, first_key)
    size_s = abs(offset_s)
    if size_s in (_ROLLOVER_S, 2 * _ROLLOVER_S):
        return (
            f"One date is {size_s / 604800:,.0f} weeks early, a GPS week rollover: "
            f"set time_offset_s = {size_s:.0f} in {early}."
        )
    if size_s in _ZONES_S:
        zone = f"{size_s // 3600:02.0f}:{size_s % 3600 // 60:02.0f}"
        return (
            f"They differ by {size_s / 3600:g} h, so one seems to be in local time, not UTC: set "
            f'time_scale = "+{zone}" in {late}, or time_scale = "-{zone}" in {early}.'
        )
    if abs(size_s - GPS_LEAD_S) <= 5:
        return (
            f"GPS time, which is {GPS_LEAD_S:.0f} s ahead, seems to be taken for UTC: "
            f'set time_scale = "GPST" in {late}.'
        )
    return (
        f"One clock seems to be off by about {size_s:,.0f} s: set time_offset_s = {offset_s:.0f} "
        f"in {first_key}, or the opposite in {second_key}."
    )


def common_shift_s(time_s: np.ndarray, other_s: np.ndarray) -> float:
    """By how much one log both starts and ends after another; 0 unless the two agree."""
    start_s, end_s = time_s[[0, -1]] - other_s[[0, -1]]
    return float(start_s + end_s) / 2 if abs(start_s - end_s) <= 1 else 0.0


def check_ship_clock(
    receiver: Receiver,
    time_s: np.ndarray,
    toa_us: np.ndarray,
    fixes: Fixes,
    names: tuple[str, str],
    *,
    free_clock: bool,
) -> None:
    """Refuse a TOA log that its positions fit much better, or only, at another time."""
    rows = spread_out(np.arange(len(time_s)))
    later = np.searchsorted(time_s, time_s[rows] + _LAG_S).clip(max=len(time_s) - 1)
    rows = np.r_[rows, later]
    probe = Reading(receiver, toa_us[rows], time_s[:0], time_s[:0], free_clock)

    def judge(offset_s: float) -> tuple[float, float, float]:
        lat, lon, _ = fixes.at(time_s[rows] + offset_s)
        covered = float(np.isfinite(lat).mean())
        return (covered, *_misfits(replace(probe, lat=lat, lon=lon))) if covered else (0, 1, np.inf)

    covered, misfit, level_us = judge(0.0)
    ends_s = np.round(fixes.time_s[[0, -1]] - time_s[[0, -1]])
    offsets_s = np.r_[_USUAL_OFFSETS_S, ends_s]
    suspects = np.full(len(offsets_s), True)
    if misfit <= _MAX_MISFIT and level_us < _USUAL_LEVEL_US:
        # Evenly timed lines fit again a whole number of lines later: only the ends can tell.
        suspects = _matches_both_ends(offsets_s, ends_s) & (covered < 0.95)
        if not suspects.any():
            return
    trials = np.array([judge(offset_s) for offset_s in offsets_s])
    fitting = suspects & (trials[:, 1] <= _MAX_MISFIT / 2) & (trials[:, 2] < _USUAL_LEVEL_US)
    if misfit <= _MAX_MISFIT:
        fitting &= trials[:, 0] > covered - 0.02
    spans = (
        f"{names[0]} runs from {_describe_span(time_s)}, "
        f"and {names[1]} from {_describe_span(fixes.time_s)}"
    )
    overlap = time_s[0] <= fixes.time_s[-1] and fixes.time_s[0] <= time_s[-1]
    if fitting.any() or (not overlap and trials[:-2, 0].max() > 0.5):
        share = trials[:, 0] * fitting if fitting.any() else trials[:-2, 0]
        cause = explain_offset(
            offsets_s[np.argmax(share >= share.max() - 0.02)], "loran_format", "positions_format"
        )
        raise InputError(f"The logs' clocks disagree. {spans}. {cause}")
    if not overlap:
        raise InputError(f"The logs do not overlap. {spans}. {_CHECK_CLOCKS}")
    if covered and misfit > _MAX_MISFIT and level_us < PLAUSIBLE_US:
        raise InputError(f"The TOAs do not follow the ship's motion. {spans}. {_CHECK_CLOCKS}")


def _matches_both_ends(offsets_s: np.ndarray, ends_s: np.ndarray) -> np.ndarray:
    """Which offsets are time zones that take one log's start and end near the other's."""
    near = np.abs(ends_s - offsets_s[:, None]).max(axis=1) < np.abs(offsets_s) / 2
    return near & (np.abs(offsets_s) >= 3600) & (offsets_s % 1800 == 0)


def _misfits(pairs: Reading) -> tuple[float, float]:
    """The share of minutes in which the TOA fails to follow the range, and the ASF's oddness.

    The first half of the rows holds each minute's start, and the second half its end.
    """
    asf_us = pairs.asf_us()
    (lat, to_lat), (lon, to_lon) = np.split(pairs.lat, 2), np.split(pairs.lon, 2)
    change_us = np.subtract(*np.split(asf_us, 2))
    change_us = np.abs(change_us - CYCLE_US * np.round(change_us / CYCLE_US))
    sailed_us = np.hypot(*offsets_m(lat, lon, to_lat, to_lon)) / SPEED_OF_LIGHT_M_PER_US
    # Noise, and a field far steeper than any real one, stay within this.
    beyond = (change_us > 0.3 + 0.4 * sailed_us[:, None]).any(axis=1)
    known = np.isfinite(change_us).any(axis=1)
    level_us = np.nan_to_num(
        np.abs(medians(asf_us) - (0 if pairs.free_clock else expected_asf_us(0)))
    ).max()
    return (beyond.sum() / known.sum() if known.sum() >= _MIN_PAIRS else 0.0), float(level_us)


def within(time_s: np.ndarray, other_s: np.ndarray, reach_s: float) -> np.ndarray:
    """Which times have one of the sorted `other_s` within reach."""
    after = np.searchsorted(other_s, time_s - reach_s)
    return np.r_[other_s, np.inf][after] <= time_s + reach_s


def check_station_clock(station_s: np.ndarray, ship_s: np.ndarray, where: str) -> None:
    """Refuse a station's log that misses the ships', or that a usual offset fits to both ends.

    A station does not move, so only its span can betray its clock.
    """
    probes_s = spread_out(ship_s, 1000)
    covered = within(probes_s, station_s, _STATION_REACH_S).mean()
    if covered > 0.99:
        return
    shares = within(probes_s - _USUAL_OFFSETS_S[:, None], station_s, _STATION_REACH_S).mean(axis=1)
    ends_s = ship_s[[0, -1]] - station_s[[0, -1]]
    margins_s = np.abs(ends_s - _USUAL_OFFSETS_S[:, None]).max(axis=1)
    whole_hours = _USUAL_OFFSETS_S % 3600 == 0
    snug = (shares > 0.99) & _matches_both_ends(_USUAL_OFFSETS_S, ends_s)
    if covered and not snug.any():
        return
    cause = _CHECK_CLOCKS
    if shares.max() > 0.5:
        # Whole hours are far commoner, so another zone must fit clearly better.
        cost_s = np.where(shares >= shares.max() - 0.01, margins_s + 1200 * ~whole_hours, np.inf)
        cause = explain_offset(
            _USUAL_OFFSETS_S[np.argmin(cost_s)],
            "the reference's loran_format",
            "the tracks' formats",
        )
    raise InputError(
        f"The reference station's log does not cover the ship's. {where} runs from "
        f"{_describe_span(station_s)}, and the tracks from {_describe_span(ship_s)}. {cause}"
    )
