"""A reference station's logs, taken in piece by piece, of which little is kept."""

import numpy as np
import pandas as pd

from asfmap.basis import Basis
from asfmap.errors import InputError
from asfmap.findings import Code, Severity, warn
from asfmap.results.of_surveys import StationCounts
from asfmap.samples.arithmetic import screening
from asfmap.samples.arithmetic.correction import (
    HISTORY_S,
    LongTermMean,
    TemporalAsf,
    broadcast_correction_us,
    screen_station,
)
from asfmap.samples.arithmetic.false_values import fill_values, frozen_values
from asfmap.samples.arithmetic.measure import Receiver
from asfmap.samples.coverage import logged_minutes_s, within
from asfmap.samples.epochs import FLAG_NAMES, Flag, columns, to_seconds
from asfmap.samples.mistakes import plausibility
from asfmap.samples.mistakes.precision import check_delay_precision
from asfmap.samples.statistics import by_name
from asfmap.survey.schema import ReferenceStation

# Seasons move the ASF of a path of 1,000 km over land by 1 µs or so, and a short one by far less.
_SEASONAL_US, _SEASONAL_US_PER_M = 0.15, 1e-6
_UNFIT_OFFSET_US = 2.0
_MIN_DIAGNOSED = 10  # epochs; a shorter piece may be all spikes


class StationLog:
    """Keeps the epochs near `ship_s`, and a running mean of all where a nominal is lacking."""

    def __init__(
        self, entry: ReferenceStation, basis: Basis, min_snr_db: float | None, ship_s: np.ndarray
    ) -> None:
        assert basis.reference
        if not any(t.position for t in basis.transmitters):
            raise InputError(
                "The reference station's log needs the transmitters' positions. Give gri, lat, "
                "lon and emission_delay_us under [[transmitters]]."
            )
        self._entry, self._min_snr_db, self._ship_s = entry, min_snr_db, ship_s
        self._receiver, self._ids = Receiver.of(entry, basis), basis.ids
        self._place = basis.reference.lat, basis.reference.lon
        self._range_m = self._receiver.range_m(*self._place)
        self._given_us = np.array(
            [basis.reference.nominal_asf_us.get(i, np.nan) for i in basis.ids]
        )
        usual_us = screening.expected_asf_us(self._range_m)
        self._mean = LongTermMean(
            np.where(np.isnan(self._given_us), usual_us, self._given_us), min_snr_db
        )
        none = np.zeros((0, len(self._ids)))
        self._kept = [(np.zeros(0, "datetime64[ns]"), none, none.astype(np.float32))]
        self._false = np.zeros((len(self._ids), len(Flag)), int)  # values blanked, by their flag
        self._minutes_s = [np.zeros(0)]

    def add(self, table: pd.DataFrame, where: str) -> None:
        """Take in a piece of a TOA log, in time order."""
        time = table.time.to_numpy("datetime64[ns]")
        time_s = to_seconds(time)
        toa_us, snr_db = columns(table, "toa", self._ids), columns(table, "snr", self._ids)
        filled = fill_values(toa_us)
        frozen = frozen_values(np.where(filled, np.nan, toa_us), None)
        false = np.select([filled, frozen], [Flag.FILL_VALUE, Flag.FROZEN]).astype(np.int8)
        toa_us[filled | frozen] = np.nan
        check_delay_precision(toa_us, "TOAs", where)
        if len(table) >= _MIN_DIAGNOSED or len(self._kept) == 1:
            lat, lon = (np.full(len(table), degrees) for degrees in self._place)
            strong_us = np.where(screening.low_snr(snr_db, self._min_snr_db), np.nan, toa_us)
            reading = plausibility.Reading(self._receiver, strong_us, lat, lon)
            plausibility.check_toa(reading, where, self._entry.loran_format.toa_unit)
        asf_us = self._receiver.asf_us(toa_us, self._range_m)
        if np.isnan(self._given_us).any():
            self._mean.add(time_s, asf_us, snr_db)
        near = within(time_s, self._ship_s, HISTORY_S)
        self._kept.append((time[near], asf_us[near], snr_db[near].astype(np.float32)))
        self._false += [np.bincount(column, minlength=len(Flag)) for column in false[near].T]
        self._minutes_s.append(logged_minutes_s(time_s))

    def logged_s(self) -> np.ndarray:
        """A time in every minute that the logs cover."""
        return np.unique(np.concatenate(self._minutes_s))

    def nominal_us(self) -> dict[str, float]:
        """The given nominal ASFs, completed by the mean of the logs."""
        nominal_us = np.where(np.isnan(self._given_us), self._mean.mean_us(), self._given_us)
        return {id: float(x) for id, x in zip(self._ids, nominal_us, strict=True) if np.isfinite(x)}

    def _near_ship(self, nominal_us: dict[str, float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Time, raw temporal ASF and SNR, each epoch once."""
        time, asf_us, snr_db = map(np.concatenate, zip(*self._kept, strict=True))
        self._kept = [(time, asf_us, snr_db)]  # frees the pieces
        if not (time[1:] > time[:-1]).all():  # files may overlap, or hold a transmitter each
            merged = pd.DataFrame(np.hstack([asf_us, snr_db])).groupby(time).first()
            time, (asf_us, snr_db) = merged.index.to_numpy(), np.hsplit(merged.to_numpy(), 2)
        return time, asf_us - [nominal_us.get(id, np.nan) for id in self._ids], snr_db

    def weather(self, nominal_us: dict[str, float]) -> TemporalAsf:
        """The temporal ASF around the tracks, screened as a ship's samples are."""
        time, temporal_us, snr_db = self._near_ship(nominal_us)
        temporal_us, flags, cycles = screen_station(
            temporal_us, snr_db, self._min_snr_db, np.zeros(len(self._ids))
        )
        self._check_level(temporal_us)
        by_flag = np.array([np.bincount(column, minlength=len(Flag)) for column in flags.T])
        for flag in (Flag.FILL_VALUE, Flag.FROZEN):
            # Where files overlap, another may have had a value for the same epoch.
            by_flag[:, flag] = np.minimum(self._false[:, flag], by_flag[:, Flag.NOT_HEARD])
            by_flag[:, Flag.NOT_HEARD] -= by_flag[:, flag]
            if count := by_flag[:, flag].sum():
                warn(
                    Code.NOT_MEASUREMENTS,
                    f"{count:,} values of the reference station are not measurements, and are "
                    f"left out as {FLAG_NAMES[flag]}.",
                )
        counts = {
            id: StationCounts(
                flags=by_name(by_flag[k]),
                repaired_slips=int(np.count_nonzero(cycles[flags[:, k] == Flag.KEPT, k])),
            )
            for k, id in enumerate(self._ids)
        }
        return TemporalAsf(time, temporal_us, counts)

    def broadcast_us(self, time: np.ndarray) -> np.ndarray:
        """The correction as a receiver had it, against the given nominal ASFs alone."""
        nominal_us = dict(zip(self._ids, self._given_us, strict=True))
        station_time, temporal_us, snr_db = self._near_ship(nominal_us)
        correction_us = broadcast_correction_us(
            to_seconds(station_time), temporal_us, snr_db, self._min_snr_db, to_seconds(time)
        )
        self._check_level(correction_us)
        return correction_us

    def _check_level(self, temporal_us: np.ndarray) -> None:
        levels_us = pd.DataFrame(temporal_us).median()
        limits_us = np.minimum(_SEASONAL_US + _SEASONAL_US_PER_M * self._range_m, _UNFIT_OFFSET_US)
        for id, level_us, limit_us in zip(self._ids, levels_us, limits_us, strict=True):
            if abs(level_us) > limit_us:
                warn(
                    Code.STATION_OFF_NOMINAL,
                    f"The reference station's ASF of {id} is {level_us:+.1f} µs from its nominal, "
                    "which is more than weather can explain. Check nominal_asf_us, "
                    "receiver_delay_us, lat and lon under [reference].",
                    Severity.UNFIT if abs(level_us) > _UNFIT_OFFSET_US else None,
                )
