"""Which signals come from one antenna. A dual-rated station sends two, along the same path."""

from collections.abc import Sequence

import numpy as np

from asfmap.basis import Transmitter
from asfmap.physics.geodesy import range_and_bearing

# Two lists may round one antenna's position differently. No two stations stand this near.
_SAME_SITE_M = 1000.0


def antenna_numbers(transmitters: Sequence[Transmitter]) -> np.ndarray:
    """For each signal, the number of the first one from its antenna. One with no position is alone.

    >>> sites = (36.18, 129.34), (35.04, 126.54), (36.18, 129.34), (None, None)
    >>> antenna_numbers([Transmitter("", lat=lat, lon=lon) for lat, lon in sites]).tolist()
    [0, 1, 0, 3]
    """
    lat, lon = np.array([(each.lat, each.lon) for each in transmitters], float).T
    is_near = range_and_bearing(lat[:, None], lon[:, None], lat, lon)[0] <= _SAME_SITE_M
    numbers = np.arange(len(lat))
    for k, near in enumerate(is_near):
        if near[:k].any():
            numbers[k] = numbers[near.argmax()]
    return numbers


def count_directions(transmitters: Sequence[Transmitter], chosen: np.ndarray) -> np.ndarray:
    """How many antennas have a chosen signal. The first axis of `chosen` is the transmitters'."""
    numbers = antenna_numbers(transmitters)
    return np.sum([chosen[numbers == each].any(axis=0) for each in np.unique(numbers)], axis=0)


def count_antennas(transmitters: Sequence[Transmitter]) -> int:
    """How many directions all of these signals give."""
    return len(set(antenna_numbers(transmitters))) if transmitters else 0
