"""Steps of a station's level: those that ``survey.toml`` declares, and those that it does not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from asfmap.robust_scale import robust_sigma
from asfmap.samples.station.history import CELL_S, Cells
from asfmap.units import DAY_S, NOTICEABLE_US, YEAR_S

# The limits in this module were chosen on simulated logs.

_LEAST_STEP_US = 0.02  # transmitters adjust their timing by this much or more
_STEP_SIGMAS, _SHARED_SIGMAS = 6.0, 3.0
_FLANK = 3  # cells on each side, which give the slope and show that the level stays
_UNBROKEN_S = 12 * CELL_S  # over a longer span, the slope says nothing
_LEAST_SIGMA_US = 0.001
_LEAST_PAIRS = 20  # independent ones, from which the usual change over a lag is measured


@dataclass(frozen=True)
class StationStep:
    """A lasting change of level, with a value for each transmitter."""

    time_s: float
    since_s: float  # earlier than `time_s` if it lies in a gap of the log
    size_us: np.ndarray  # 0 for a signal that did not move
    is_declared: bool  # it is what remains at a declared change

    def by_id(self, ids: list[str]) -> dict[str, float]:
        return {id: float(size) for id, size in zip(ids, self.size_us, strict=True) if size}


@dataclass(frozen=True)
class Ties:
    """What brings each period to the present station's level, by period and transmitter."""

    ends_s: np.ndarray
    offset_us: np.ndarray
    sigma_us: np.ndarray

    def period(self, time_s: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.ends_s, time_s, "right")


class _Level:
    """One transmitter's cells, and the change of level across each of them."""

    def __init__(self, time_s: np.ndarray, asf_us: np.ndarray, seasonal_limit_us: float) -> None:
        self.time_s, self.asf_us, self._limit_us = time_s, asf_us, seasonal_limit_us

    def _change_us(self, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = np.clip([before - _FLANK, before, after, after + _FLANK], 0, len(self.time_s) - 1)
        time_s, asf_us = np.diff(self.time_s[rows], axis=0), np.diff(self.asf_us[rows], axis=0)
        is_unbroken = (time_s.sum(axis=0) <= _UNBROKEN_S) & (time_s[0] + time_s[2] > 0)
        slope = (asf_us[0] + asf_us[2]) / np.maximum(time_s[0] + time_s[2], 1)
        return asf_us[1] - is_unbroken * slope * time_s[1], is_unbroken

    def change(self, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From some cells to later ones: the change less the trend, and its usual size."""
        change_us, is_unbroken = self._change_us(before, after)
        lag_s = self.time_s.take(after, mode="clip") - self.time_s.take(before, mode="clip")
        octaves, octave = np.unique(np.ceil(np.log2(lag_s / CELL_S + 1)), return_inverse=True)
        sigma_us = np.array([self._usual_us((2**each - 1) * CELL_S) for each in octaves])[octave]
        for cells in np.unique(lag_s[is_unbroken] // CELL_S):
            if (usual_us := self._off_trend_us(int(cells))) is not None:
                sigma_us[is_unbroken & (lag_s // CELL_S == cells)] = usual_us
        return change_us, np.maximum(sigma_us, _LEAST_SIGMA_US)

    def _off_trend_us(self, cells: int) -> float | None:
        """The usual change less the trend, over so many cells. It grows fast with their number."""
        at = np.arange(len(self.time_s)) - 1
        change_us, is_unbroken = self._change_us(at, at + max(cells, 2))
        if is_unbroken.sum() < _LEAST_PAIRS:
            return None
        return float(robust_sigma(change_us[is_unbroken]))

    def _usual_us(self, lag_s: float) -> float:
        """As the log shows it. If that is too short, as days and seasons may have it."""
        lag_s = min(max(lag_s, CELL_S), YEAR_S / 2) // CELL_S * CELL_S
        later = np.searchsorted(self.time_s, self.time_s + lag_s).clip(max=len(self.time_s) - 1)
        paired = np.abs(self.time_s[later] - self.time_s - lag_s) <= lag_s / 4
        if len(np.unique(self.time_s[paired] // lag_s)) >= _LEAST_PAIRS:
            return float(robust_sigma((self.asf_us[later] - self.asf_us)[paired], 80))
        days_us = self._limit_us / 4 * min(4 * lag_s / DAY_S, 1) ** 0.5
        return float(np.hypot(days_us, self._limit_us * np.sin(np.pi * lag_s / YEAR_S)))


def tie(cells: Cells, k: int, period: int, seasonal_limit_us: float) -> tuple[float, float]:
    """How far one period's level lies above the later ones, and the sigma of that.

    In an unbroken log a cell on each side is passed over, since the declared time may be rough.
    """
    rows, time_s, asf_us = cells.heard(k)
    first = int(np.searchsorted(cells.period[rows], period, "right"))
    if not 0 < first < len(rows) or cells.period[rows[first - 1]] != period:
        return 0.0, 0.0 if first < len(rows) else seasonal_limit_us
    is_close = time_s[first] - time_s[first - 1] <= CELL_S and 1 < first < len(rows) - 1
    before, after = np.array([[first - 1 - is_close], [first + is_close]])
    change_us, sigma_us = _Level(time_s, asf_us, seasonal_limit_us).change(before, after)
    return -float(change_us[0]), float(sigma_us[0])


def find_station_steps(cells: Cells, seasonal_limits_us: np.ndarray) -> list[StationStep]:
    """Changes that come within a minute or a gap, stay, and are far larger than the weather's."""
    size_us, sigma_us = np.full((2, *cells.asf_us.shape), np.nan, np.float32)
    strength = np.zeros(len(cells.time_s))
    for k, limit_us in enumerate(seasonal_limits_us):
        rows, time_s, asf_us = cells.heard(k)
        if len(rows) <= 2 * _FLANK:
            continue
        at = np.arange(len(rows))
        change_us, usual_us = _Level(time_s, asf_us, limit_us).change(at - 1, at + 1)
        size_us[rows, k], sigma_us[rows, k] = change_us, usual_us
        level_us = ndimage.median_filter(asf_us, 2 * _FLANK + 1, mode="nearest")
        later_us, earlier_us = (
            level_us.take(at + n, mode="clip") for n in (_FLANK + 1, -_FLANK - 1)
        )
        jump_us = cells.jump_us[rows, k]
        is_step = np.abs(change_us) > np.maximum(_STEP_SIGMAS * usual_us, _LEAST_STEP_US)
        is_step &= (later_us - earlier_us) * np.sign(change_us) > np.abs(change_us) / 2
        is_step &= jump_us > np.abs(change_us) / 2
        strength[rows] = np.fmax(strength[rows], np.where(is_step, np.abs(change_us), 0))
    peaks = np.flatnonzero((strength > 0) & (strength == ndimage.maximum_filter1d(strength, 5)))
    steps = []
    for row in peaks[np.diff(peaks, prepend=-_FLANK) >= _FLANK]:
        moved = np.abs(size_us[row]) > np.maximum(_SHARED_SIGMAS * sigma_us[row], NOTICEABLE_US)
        gap_end_s = cells.time_s[max(row - 1, 0)] + CELL_S
        near = slice(max(row - 2, 0), row + 2)
        steps.append(
            StationStep(
                cells.jump_s[row],
                gap_end_s if gap_end_s < cells.time_s[row] else cells.jump_s[row],
                np.where(moved, size_us[row], 0.0),
                bool(np.ptp(cells.period[near])),
            )
        )
    return steps


def outages(cells: Cells, k: int, least_s: float) -> pd.DataFrame:
    """The ``start_s`` and ``end_s`` of each time in which a transmitter has no value."""
    time_s = np.r_[cells.time_s[0] - CELL_S, cells.heard(k)[1], cells.time_s[-1] + CELL_S]
    gaps = np.flatnonzero(np.diff(time_s) - CELL_S >= least_s)
    return pd.DataFrame({"start_s": time_s[gaps] + CELL_S, "end_s": time_s[gaps + 1]})
