"""The times that a log covers, in little memory."""

import numpy as np

from asfmap.samples.epochs import to_time


def span(time_s: np.ndarray) -> list[str]:
    """The first time and the last, in ISO 8601."""
    return np.datetime_as_string(to_time(time_s[[0, -1]]), "s", "UTC").tolist()


def stamp(time_s: float) -> str:
    """One time, in ISO 8601."""
    return span(np.array([time_s]))[0]


def describe_span(time_s: np.ndarray) -> str:
    return " to ".join(span(time_s))


def logged_minutes_s(time_s: np.ndarray) -> np.ndarray:
    """The first time in each minute, and the last of all: a log's coverage in little memory."""
    time_s = np.sort(time_s[np.isfinite(time_s)])
    return np.union1d(time_s[np.diff(time_s // 60, prepend=-np.inf) > 0], time_s[-1:])


def within(time_s: np.ndarray, other_s: np.ndarray, reach_s: float) -> np.ndarray:
    """Which times have one of the sorted `other_s` within reach."""
    after = np.searchsorted(other_s, time_s - reach_s)
    return np.r_[other_s, np.inf][after] <= time_s + reach_s
