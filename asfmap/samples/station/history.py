"""A station's ASF over years, as means over ten minutes. A year of three signals takes 2 MB."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from asfmap.robust_scale import robust_sigma
from asfmap.samples.arithmetic.correction import RENEWAL_S, WINDOW_S
from asfmap.samples.arithmetic.jumps import LEAST_FAULT_US

CELL_S = WINDOW_S
# Seasons move the ASF of a path of 1,000 km over land by 1 µs or so, and a short one by far less.
_SEASONAL_US, _SEASONAL_US_PER_M = 0.15, 1e-6
_SPIKE_MINUTES, _SPIKE_SIGMAS = 7, 6.0


def seasonal_limit_us(range_m: np.ndarray) -> np.ndarray:
    """How far the weather may move each signal from its nominal ASF."""
    return _SEASONAL_US + _SEASONAL_US_PER_M * range_m


@dataclass(frozen=True)
class Cells:
    """Means in the order of time, with a column per transmitter. A gap has no row."""

    time_s: np.ndarray  # the start of each
    period: np.ndarray  # of the station's life; a cell in which it was replaced has two rows
    asf_us: np.ndarray
    minutes: np.ndarray  # how many are in the mean
    jump_us: np.ndarray  # the largest change from one minute to the next
    jump_s: np.ndarray  # the minute of the largest of those

    @classmethod
    def of(cls, time_s: np.ndarray, asf_us: np.ndarray, period: int, before: pd.DataFrame) -> Self:
        """From epochs in order. `before` has the last minute before them, if that is known."""
        minutes = minute_medians(time_s, asf_us)
        joined = pd.concat([before, minutes]) if len(before) else minutes
        jumps = (
            joined.ffill().diff().abs().iloc[len(before) :].fillna(np.inf).where(minutes.notna())
        )
        off_us = (minutes - minutes.rolling(_SPIKE_MINUTES, 1, center=True).median()).abs()
        usual_us = robust_sigma(jumps.replace(np.inf, np.nan), usual=pd.DataFrame.median).fillna(0)
        minutes = minutes.where(off_us <= np.maximum(_SPIKE_SIGMAS * usual_us, LEAST_FAULT_US))
        cell = minutes.index // CELL_S * CELL_S
        means = minutes.groupby(cell).mean()
        return cls(
            means.index.to_numpy(float),
            np.full(len(means), period, np.int16),
            means.to_numpy(np.float32),
            minutes.groupby(cell).count().to_numpy(np.int8),
            jumps.groupby(cell).max().to_numpy(np.float32),
            jumps.max(axis=1).fillna(0).groupby(cell).idxmax().to_numpy(float),
        )

    @classmethod
    def join(cls, pieces: list[Self], transmitters: int) -> Self:
        """Pieces in any order. They may overlap, or hold a transmitter each."""
        none = np.zeros((0, transmitters), np.float32)
        empty = (np.zeros(0), np.zeros(0, np.int16), none, none.astype(np.int8), none, np.zeros(0))
        columns = zip(empty, *(vars(each).values() for each in pieces), strict=True)
        whole = cls(*map(np.concatenate, columns))
        whole = whole[np.lexsort((whole.period, whole.time_s))]
        is_new = (np.diff(whole.time_s, prepend=-1) > 0) | (np.diff(whole.period, prepend=-1) != 0)
        if is_new.all():
            return whole
        starts = np.flatnonzero(is_new)
        minutes = np.add.reduceat(whole.minutes, starts, dtype=np.float32)
        total_us = np.add.reduceat(np.nan_to_num(whole.asf_us) * whole.minutes, starts)
        return replace(
            whole[starts],
            asf_us=total_us / np.where(minutes > 0, minutes, np.nan),
            minutes=minutes.clip(max=CELL_S / RENEWAL_S).astype(np.int8),
            jump_us=np.fmax.reduceat(whole.jump_us, starts),
        )

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def heard(self, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows that have a value of one transmitter, their times and their values."""
        rows = np.flatnonzero(np.isfinite(self.asf_us[:, k]))
        return rows, self.time_s[rows], self.asf_us[rows, k].astype(float)


def minute_medians(time_s: np.ndarray, asf_us: np.ndarray) -> pd.DataFrame:
    """By the start of each minute."""
    return pd.DataFrame(asf_us).groupby(time_s // RENEWAL_S * RENEWAL_S).median()
