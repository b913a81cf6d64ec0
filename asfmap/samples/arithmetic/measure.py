"""From a time of arrival to the measured ASF."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from asfmap.basis import Basis
from asfmap.physics.geodesy import range_and_bearing, ranges_along_m
from asfmap.physics.seawater import travel_time_us
from asfmap.survey.schema import ReferenceStation, TrackEntry

_GRI_UNIT_US = 10.0


@dataclass(frozen=True)
class Receiver:
    """One receiver's view of the transmitters. Arrays have a value or column for each."""

    ids: list[str]
    seawater_model: str
    transmitter_lat: np.ndarray
    transmitter_lon: np.ndarray
    period_us: np.ndarray  # NaN where the GRI is not given
    emission_delay_us: np.ndarray
    emission_delay_removed: bool
    delay_us: np.ndarray

    @classmethod
    def of(cls, entry: TrackEntry | ReferenceStation, basis: Basis) -> "Receiver":
        """The receiver of a track or of the station."""
        lat, lon, gri, emission_us = np.array(
            [(t.lat, t.lon, t.gri, t.emission_delay_us or 0.0) for t in basis.transmitters], float
        ).T
        delay = entry.receiver_delay_us
        delay_us = [delay.get(id, 0.0) if isinstance(delay, dict) else delay for id in basis.ids]
        return cls(
            basis.ids,
            basis.seawater_model,
            lat,
            lon,
            gri * _GRI_UNIT_US,
            emission_us,
            entry.loran_format.emission_delay_removed,
            np.array(delay_us),
        )

    def range_m(self, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
        """The geodesic from each transmitter to each position."""
        if np.ndim(lat) == 1:
            origins = np.column_stack([self.transmitter_lat, self.transmitter_lon])
            return ranges_along_m(origins, np.asarray(lat, float), np.asarray(lon, float))
        lat, lon = np.asarray(lat)[..., None], np.asarray(lon)[..., None]
        return range_and_bearing(self.transmitter_lat, self.transmitter_lon, lat, lon)[0]

    def seawater_us(self, range_m: np.ndarray) -> np.ndarray:
        """The travel time with no land on the path."""
        return travel_time_us(range_m, self.seawater_model)

    def travel_us(self, toa_us: np.ndarray) -> np.ndarray:
        """TOA less the emission and receiver delays, from 0 to the GRI."""
        travel_us = toa_us - self.delay_us
        if not self.emission_delay_removed:
            travel_us -= self.emission_delay_us
        return travel_us - self._periods_us(np.floor(travel_us / self.period_us))

    def asf_us(self, toa_us: np.ndarray, range_m: np.ndarray) -> np.ndarray:
        """The measured ASF."""
        return self.nearest_zero(self.travel_us(toa_us) - self.seawater_us(range_m))

    def nearest_zero(self, time_us: np.ndarray) -> np.ndarray:
        """Shift by whole GRIs to within half a GRI of zero."""
        return time_us - self._periods_us(np.round(time_us / self.period_us))

    def differences_us(self, asf_us: np.ndarray) -> np.ndarray:
        """Each epoch's values less one of them, which takes a free clock out.

        That one is of the longest GRI, which shows the clock furthest, and is the most often heard.
        """
        heard = np.isfinite(asf_us)
        order = np.lexsort([-heard.sum(axis=0), -np.nan_to_num(self.period_us)])
        first = order[heard[:, order].argmax(axis=1)]
        return self.nearest_zero(asf_us - asf_us[np.arange(len(asf_us)), first, None])

    def _periods_us(self, count: np.ndarray) -> np.ndarray:
        """The length of `count` GRIs; nothing wraps where the GRI is unknown."""
        return np.nan_to_num(count * self.period_us)


def clock_limit(longest_gri_us: float) -> str:
    """What a free clock must keep to, if it hears several GRIs."""
    return (
        "With several GRIs, the receiver's clock must be off by less than half of the longest one "
        f"that it hears: at most {longest_gri_us / 2000:.1f} ms here. Set the receiver's clock, or "
        "list the transmitters of one GRI only."
    )


def bearings_deg(basis: Basis, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """To each transmitter; north where its position is unknown."""
    return np.column_stack(
        [
            range_and_bearing(lat, lon, *t.position)[1] if t.position else np.zeros(len(lat))
            for t in basis.transmitters
        ]
    )
