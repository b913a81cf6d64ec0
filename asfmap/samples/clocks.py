"""Refusing logs whose clocks disagree, and naming the likely offset."""

from dataclasses import dataclass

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
_ROUGH_US = 0.04  # a minute's usual change from noise and the field
_MIN_GAIN = 4.0  # in the mean square of that change
_MIN_DRIFT_S = 25.0  # a smaller offset is left to the latency fit, which is finer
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


@dataclass(frozen=True)
class Minutes:
    """Minutes spread through a TOA log, over which each TOA must follow its range."""

    receiver: Receiver
    fixes: Fixes
    time_s: np.ndarray  # every minute's start, and then every minute's end
    toa_us: np.ndarray
    free_clock: bool

    @classmethod
    def of(
        cls, receiver: Receiver, fixes: Fixes, time_s: np.ndarray, toa_us: np.ndarray, free: bool
    ) -> "Minutes":
        """From a whole log."""
        rows = np.r_[spread_out(np.arange(len(time_s))), len(time_s) - 1]
        rows = np.r_[rows, np.searchsorted(time_s, time_s[rows] + _LAG_S).clip(max=len(time_s) - 1)]
        return cls(receiver, fixes, time_s[rows], toa_us[rows], free)

    def _reading(self, offset_s: float) -> Reading:
        lat, lon, _ = self.fixes.at(self.time_s + offset_s)
        return Reading(self.receiver, self.toa_us, lat, lon, self.free_clock)

    def judge(self, offset_s: float) -> tuple[float, float, float]:
        """The share with a position, the share that misfits, and how unusual the ASF's level is."""
        reading = self._reading(offset_s)
        if np.isnan(reading.lat).all():
            return 0.0, 1.0, np.inf
        asf_us = reading.asf_us()
        change_us = _changes_us(asf_us)
        (lat, to_lat), (lon, to_lon) = np.split(reading.lat, 2), np.split(reading.lon, 2)
        sailed_us = np.hypot(*offsets_m(lat, lon, to_lat, to_lon)) / SPEED_OF_LIGHT_M_PER_US
        # Noise, and a field far steeper than any real one, stay within this.
        beyond = (change_us > 0.3 + 0.4 * sailed_us[:, None]).any(axis=1).sum()
        known = np.isfinite(change_us).any(axis=1).sum()
        level_us = np.abs(medians(asf_us) - (0 if self.free_clock else expected_asf_us(0)))
        misfit = beyond / known if known >= _MIN_PAIRS else 0.0
        return np.isfinite(reading.lat).mean(), misfit, np.nan_to_num(level_us).max()

    def drift_s(self) -> float:
        """An offset of minutes at which the turns fit far better; 0 if there is none."""

        def roughness(offset_s: float) -> np.ndarray:
            # The median over the transmitters hides spikes, which each has on its own.
            return np.minimum(medians(_changes_us(self._reading(offset_s).asf_us()).T), 1.0) ** 2

        def gain(offset_s: float) -> float:
            then = roughness(offset_s)
            both = np.isfinite(now + then)
            if both.sum() < _MIN_PAIRS or np.mean(now[both]) < _ROUGH_US**2:
                return 0.0
            return np.mean(now[both]) / (np.mean(then[both]) + 1e-9)

        now = roughness(0.0)
        if not gain(0.0):
            return 0.0
        coarse_s = max(np.arange(-900.0, 901, 20), key=gain)
        best_s = max(coarse_s + np.arange(-15, 16), key=gain)
        return best_s if gain(best_s) > _MIN_GAIN and abs(best_s) > _MIN_DRIFT_S else 0.0


def _changes_us(asf_us: np.ndarray) -> np.ndarray:
    """The size of each minute's change, less any slip."""
    change_us = np.subtract(*np.split(asf_us, 2))
    return np.abs(change_us - CYCLE_US * np.round(change_us / CYCLE_US))


def check_ship_clock(minutes: Minutes, names: tuple[str, str]) -> None:
    """Refuse a TOA log that its positions fit much better, or only, at another time."""
    time_s, fixes_s = minutes.time_s, minutes.fixes.time_s
    overlap = time_s[0] <= fixes_s[-1] and fixes_s[0] <= time_s[-1]
    spans = (
        f"{names[0]} runs from {_describe_span(time_s)}, "
        f"and {names[1]} from {_describe_span(fixes_s)}"
    )
    if offset_s := _plain_offset_s(minutes, overlap=overlap) or minutes.drift_s():
        cause = explain_offset(offset_s, "loran_format", "positions_format")
        raise InputError(f"The logs' clocks disagree. {spans}. {cause}")
    if not overlap:
        raise InputError(f"The logs do not overlap. {spans}. {_CHECK_CLOCKS}")
    _, misfit, level_us = minutes.judge(0.0)
    if misfit > _MAX_MISFIT and level_us < PLAUSIBLE_US:  # a wilder level has another cause
        raise InputError(f"The TOAs do not follow the ship's motion. {spans}. {_CHECK_CLOCKS}")


def _plain_offset_s(minutes: Minutes, *, overlap: bool) -> float:
    """The time zone, rollover or gap between the logs' ends that mends a misfit; else 0."""
    covered, misfit, level_us = minutes.judge(0.0)
    ends_s = np.round(minutes.fixes.time_s[[0, -1]] - minutes.time_s[[0, -1]])
    offsets_s = np.r_[_USUAL_OFFSETS_S, ends_s]
    suspects = np.full(len(offsets_s), True)
    if misfit <= _MAX_MISFIT and level_us < _USUAL_LEVEL_US:
        # Evenly timed lines fit again a whole number of lines later: only the ends can tell.
        suspects = _matches_both_ends(offsets_s, ends_s) & (covered < 0.95)
        if not suspects.any():
            return 0.0
    shares, misfits, levels_us = np.array([minutes.judge(offset_s) for offset_s in offsets_s]).T
    fitting = suspects & (misfits <= _MAX_MISFIT / 2) & (levels_us < _USUAL_LEVEL_US)
    fitting &= (misfit > _MAX_MISFIT) | (shares > covered - 0.02)
    if misfit <= _MAX_MISFIT and level_us >= _USUAL_LEVEL_US:
        fitting &= levels_us < level_us / 2  # a level on the border is no evidence
    if not fitting.any() and not overlap:
        fitting = (shares > 0.5) & np.isin(offsets_s, _USUAL_OFFSETS_S)
    if not fitting.any():
        return 0.0
    return offsets_s[np.argmax(fitting & (shares >= shares[fitting].max() - 0.02))]


def _matches_both_ends(offsets_s: np.ndarray, ends_s: np.ndarray) -> np.ndarray:
    """Which offsets are time zones that take one log's start and end near the other's."""
    near = np.abs(ends_s - offsets_s[:, None]).max(axis=1) < np.abs(offsets_s) / 2
    return near & (np.abs(offsets_s) >= 3600) & (offsets_s % 1800 == 0)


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
