"""The reference station: nominal ASF, temporal ASF and the correction."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from asfmap.basis import Basis
from asfmap.results.of_surveys import StationCounts
from asfmap.robust_scale import robust_sigma
from asfmap.samples.arithmetic import screening
from asfmap.samples.arithmetic.screening import CYCLE_US, MAX_ASF_US
from asfmap.samples.epochs import Epochs, Flag, mark, runs, to_seconds

# The broadcast of Son et al. (2022).
WINDOW_S = 600.0
RENEWAL_S = 60.0
_OUTLIER_MADS = 3.0

MAX_AGE_S = 600.0  # of the newest measurement in a broadcast correction
HISTORY_S = 3600.0  # how much of the station's log is needed on either side of a track
_MAX_GAP_S = WINDOW_S / 2  # in a longer gap some windows would be under half full
_BROADCAST_LAG = pd.Timedelta(seconds=(WINDOW_S + RENEWAL_S) / 2)  # its data's mean age
_LEAST_LAND_US = 0.5  # on a path with less, the air and the transmitter make most of the correction
_WINDOW_CELLS = 100_000  # gathered at once; this many stay in the processor's cache


def screen_station(
    asf_us: np.ndarray, snr_db: np.ndarray, min_snr_db: float | None, expected_us: np.ndarray
) -> screening.Screened:
    """The station's ASF, screened as a ship's is, and NaN where it is flagged."""
    flags = np.zeros(asf_us.shape, np.int8)
    mark(flags, np.isnan(asf_us), Flag.NOT_HEARD)
    mark(flags, screening.low_snr(snr_db, min_snr_db), Flag.LOW_SNR)
    asf_us, flags, cycles = screening.screen(asf_us, flags, np.zeros(len(asf_us)))
    asf_us[flags != Flag.KEPT] = np.nan
    for k, level_us in enumerate(pd.DataFrame(asf_us).median()):
        if np.isfinite(level_us):
            slip = screening.cycles_off(level_us, expected_us[k])
            asf_us[:, k] -= slip * CYCLE_US
            cycles[:, k] += slip
    return screening.Screened(asf_us, flags, cycles)


def _window_means(known_s: np.ndarray, values_us: np.ndarray, starts_s: np.ndarray) -> np.ndarray:
    """The mean over each window after its outliers are removed; NaN if it is empty."""
    first = np.searchsorted(known_s, starts_s)
    counts = np.searchsorted(known_s, starts_s + WINDOW_S) - first
    means_us = np.full(len(starts_s), np.nan)
    filled = np.flatnonzero(counts)
    places = np.arange(counts.max(initial=0))
    for rows in np.array_split(filled, 1 + len(filled) * len(places) // _WINDOW_CELLS):
        count = counts[rows, None]
        windows_us = values_us.take(first[rows, None] + places, mode="clip")
        windows_us[places >= count] = np.inf
        off_us = np.abs(windows_us - _row_medians(windows_us, count))
        sigma_us = robust_sigma(off_us, usual=partial(_row_medians, count=count))
        kept = off_us <= _OUTLIER_MADS * sigma_us
        means_us[rows] = np.sum(windows_us, axis=1, where=kept) / kept.sum(axis=1)
    return means_us


def _row_medians(padded: np.ndarray, count: np.ndarray) -> np.ndarray:
    middle = np.hstack([(count - 1) // 2, count // 2])
    return np.take_along_axis(np.sort(padded), middle, axis=1).mean(axis=1, keepdims=True)


@dataclass(frozen=True)
class CentredCorrection:
    """A survey's correction for one transmitter, which may use the minutes to come."""

    marks_s: np.ndarray
    means_us: np.ndarray
    spells_s: np.ndarray  # the start and end of each unbroken spell of the log, in one row

    @classmethod
    def of(cls, station_s: np.ndarray, temporal_us: np.ndarray) -> "CentredCorrection":
        """From the cleaned temporal ASF, which is NaN where flagged."""
        good = np.isfinite(temporal_us)
        known_s, values_us = station_s[good], temporal_us[good]
        if not len(known_s):
            return cls(known_s, values_us, known_s)
        minutes = pd.unique(known_s // RENEWAL_S)
        reach = WINDOW_S / 2 / RENEWAL_S
        marks_s = np.unique(minutes[:, None] + np.arange(-reach, reach + 1)) * RENEWAL_S
        means_us = _window_means(known_s, values_us, marks_s - WINDOW_S / 2)
        steps_s = np.diff(known_s, append=known_s[-1])
        gaps = np.flatnonzero(steps_s > np.clip(1.5 * np.median(steps_s), _MAX_GAP_S, WINDOW_S))
        # A log that starts or stops with the ship's must not cost its first or last seconds.
        starts_s = np.r_[known_s[0] - RENEWAL_S, known_s[gaps + 1]]
        ends_s = np.r_[known_s[gaps], known_s[-1] + RENEWAL_S]
        filled = np.isfinite(means_us)
        return cls(marks_s[filled], means_us[filled], np.c_[starts_s, ends_s + 1e-3].ravel())

    def at(self, time_s: np.ndarray) -> np.ndarray:
        """The correction in µs; NaN in a gap of the station's log."""
        if not len(self.marks_s):
            return np.full(len(time_s), np.nan)
        covered = np.searchsorted(self.spells_s, time_s, side="right") % 2 == 1
        return np.where(covered, np.interp(time_s, self.marks_s, self.means_us), np.nan)


def broadcast_correction_us(
    station_s: np.ndarray,
    temporal_us: np.ndarray,
    snr_db: np.ndarray,
    min_snr_db: float | None,
    time_s: np.ndarray,
) -> np.ndarray:
    """The correction that a receiver held at each time, from the raw temporal ASF before then."""
    correction_us = np.full((len(time_s), temporal_us.shape[1]), np.nan)
    weak = snr_db < (_past_snr_limit_db(station_s, snr_db) if min_snr_db is None else min_snr_db)
    usable = (np.abs(temporal_us) <= MAX_ASF_US) & ~weak
    # The weather never moves the ASF by half a cycle, so the nominal alone shows a slip.
    temporal_us = temporal_us - CYCLE_US * np.round(temporal_us / CYCLE_US)
    marks_s, renewal = np.unique(time_s // RENEWAL_S * RENEWAL_S, return_inverse=True)
    for k in np.flatnonzero(usable.any(axis=0)):
        known_s = station_s[usable[:, k]]
        means_us = _window_means(known_s, temporal_us[usable[:, k], k], marks_s - WINDOW_S)
        newest_s = known_s[(np.searchsorted(known_s, marks_s) - 1).clip(0)]
        fresh = time_s - newest_s[renewal] <= MAX_AGE_S
        correction_us[fresh, k] = means_us[renewal[fresh]]
    return correction_us


def _past_snr_limit_db(time_s: np.ndarray, snr_db: np.ndarray) -> np.ndarray:
    past = pd.DataFrame(snr_db, pd.to_datetime(time_s, unit="s"))
    return screening.snr_limit_db(past.rolling(f"{HISTORY_S:.0f}s").quantile(0.75).to_numpy())


class TemporalAsf:
    """The station's cleaned temporal ASF, NaN where flagged, and its counts by flag."""

    def __init__(
        self, time: np.ndarray, temporal_us: np.ndarray, counts: dict[str, StationCounts]
    ) -> None:
        self._time, self._temporal_us, self.counts = time, temporal_us, counts
        time_s = to_seconds(time)
        self._corrections = [CentredCorrection.of(time_s, x) for x in temporal_us.T]

    @classmethod
    def unknown(cls, transmitters: int) -> "TemporalAsf":
        """That of a survey with no station."""
        return cls(np.zeros(0, "datetime64[ns]"), np.zeros((0, transmitters)), {})

    def correction_us(self, time: np.ndarray) -> np.ndarray:
        """The centred correction at some times, with a column per transmitter."""
        time_s = to_seconds(time)
        return np.column_stack([correction.at(time_s) for correction in self._corrections])

    def tabulate(self, ids: list[str]) -> pd.DataFrame:
        """The temporal ASF and the correction at each of the station's epochs."""
        table, time_s = {"time": self._time}, to_seconds(self._time)
        for k, id in enumerate(ids):
            table[f"temporal_{id}"] = self._temporal_us[:, k]
            table[f"correction_{id}"] = self._corrections[k].at(time_s)
        return pd.DataFrame(table, copy=False)


def apply_correction(epochs: Epochs, weather: TemporalAsf | None) -> Epochs:
    """The epochs with the TOA logs' measured ASF turned into spatial ASF."""
    if weather is None:
        return epochs
    asf_us, flags = epochs.asf_us.copy("K"), epochs.flags.copy()
    for rows in runs(epochs.track):
        is_timed = not np.isnat(epochs.time[rows.start])
        if is_timed and epochs.tracks[epochs.track[rows.start]].entry.loran:
            correction_us = weather.correction_us(epochs.time[rows])
            mark(flags[rows], np.isnan(correction_us), Flag.NO_CORRECTION)
            asf_us[rows] -= correction_us
    return replace(epochs, asf_us=asf_us, flags=flags)


def correction_error_us(temporal: pd.DataFrame, id: str) -> float:
    """How far a broadcast correction, which only knows the past, lags the weather."""
    if temporal.empty:
        return 0.0
    correction = temporal.set_index("time")[f"correction_{id}"].dropna()
    correction = correction[~correction.index.duplicated()].sort_index()
    earlier = correction.reindex(
        correction.index - _BROADCAST_LAG, method="nearest", tolerance=pd.Timedelta("60s")
    )
    change_us = correction.to_numpy() - earlier.to_numpy()
    return float(np.sqrt(np.nanmean(change_us**2))) if np.isfinite(change_us).any() else 0.0


def uncorrected_weather_us(
    basis: Basis, correction_us: np.ndarray, asf_us: np.ndarray
) -> np.ndarray:
    """How far the weather at the ship may differ from the station's.

    Weather scales the delay that the land causes, so it differs as the two ASFs do.
    """
    if not basis.reference:
        return np.zeros(asf_us.shape)
    nominal_us = np.array([basis.reference.nominal_asf_us.get(id, np.nan) for id in basis.ids])
    share = (asf_us - nominal_us) / np.maximum(np.abs(nominal_us), _LEAST_LAND_US)
    return np.nan_to_num(correction_us * share)
