"""The last half hour of the track under way."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from asfmap.aboard.logbook import TrackLogs
from asfmap.basis import Basis
from asfmap.gaussian.along_track import along_track_noise
from asfmap.results.of_surveys import SignalHistory
from asfmap.samples.arithmetic import screening
from asfmap.samples.arithmetic.false_values import frozen_values
from asfmap.samples.epochs import Flag, columns
from asfmap.samples.toa_tracks import Measurement
from asfmap.survey.schema import Screening

RECENT_S = 1800.0
BIN_S = 10.0
_BINS = round(RECENT_S / BIN_S)


class State(StrEnum):
    """Of one signal, or of the positions, at one time. The values are keys in ``live.json``."""

    GOOD = "good"
    WEAK = "weak"
    NOT_HEARD = "not_heard"
    FROZEN = "frozen"
    POOR_FIX = "poor_fix"
    NO_DATA = "no_data"


@dataclass(frozen=True)
class Recent:
    """The TOA log's last epochs. The arrays have a column for each transmitter."""

    time_s: np.ndarray
    state: np.ndarray
    snr_db: np.ndarray
    asf_us: np.ndarray  # as measured, with no correction; NaN where it is not usable

    @classmethod
    def of(cls, track: TrackLogs, basis: Basis, settings: Screening) -> "Recent":
        """Screen the epochs as for a map. Only what is weak is judged against the whole day."""
        assert track.toa.log
        table, time_s = track.toa.log.table, track.toa.time_s
        rows = slice(np.searchsorted(time_s, time_s[-1] - RECENT_S), None)
        snr_db = columns(table, "snr", basis.ids)
        weak = screening.low_snr(snr_db, settings.min_snr_db)[rows]
        found = Measurement.of(track.entry, table[rows], track.positions.log, basis, settings)
        epochs = found.screened()
        silent = np.isnan(found.toa_us) | found.filled
        # A map leaves a frozen value alone while the ship is at rest. The crew should know of it.
        frozen = found.frozen | frozen_values(np.where(silent, np.nan, found.toa_us), None)
        wrong = np.isin(epochs.flags, [Flag.NOISY, Flag.OUT_OF_RANGE, Flag.CYCLE_SLIP])
        state = np.select(
            [silent, frozen, weak | wrong], [State.NOT_HEARD, State.FROZEN, State.WEAK], State.GOOD
        )
        asf_us = np.where(epochs.kept & ~weak, epochs.asf_us, np.nan)
        return cls(time_s[rows], state, snr_db[rows], asf_us)

    def to_json(self, k: int, end_s: float) -> SignalHistory:
        """One transmitter's figures, and its series in bins that end at `end_s`."""
        usable_us = self.asf_us[np.isfinite(self.asf_us[:, k]), k]
        noise_us = along_track_noise(usable_us)[0] if len(usable_us) else None
        due = max(len(self.time_s), (end_s - self.time_s[0]) / (interval_s(self.time_s) or np.inf))
        return {
            "usable_share": round(float(len(usable_us) / due), 3),
            "noise_ns": noise_us and round(1000 * noise_us, 1),
            "states": binned_states(self.time_s, self.state[:, k], end_s),
            "snr_db": _binned_medians(self.time_s, self.snr_db[:, k], end_s, 1),
            "asf_us": _binned_medians(self.time_s, self.asf_us[:, k], end_s, 4),
        }


def binned_states(time_s: np.ndarray, state: np.ndarray, end_s: float) -> list[str]:
    """The commonest state in each bin. A slow log's state lasts until its next epoch is due."""
    bins = _bins(time_s, end_s)
    counts = [np.bincount(bins[(bins >= 0) & (state == each)], minlength=_BINS) for each in State]
    found = pd.Series(np.array([*State], str)[np.argmax(counts, axis=0)]).where(
        np.any(counts, axis=0)
    )
    if spanned := int(2 * interval_s(time_s) // BIN_S):
        found = found.ffill(limit=spanned)
    return found.fillna(State.NO_DATA.value).tolist()


def interval_s(time_s: np.ndarray) -> float:
    """The usual time between a log's last epochs."""
    return float(np.median(np.diff(time_s[-100:]))) if len(time_s) > 1 else 0.0


def _bins(time_s: np.ndarray, end_s: float) -> np.ndarray:
    return _BINS - 1 - ((end_s - time_s) // BIN_S).astype(int)


def _binned_medians(
    time_s: np.ndarray, values: np.ndarray, end_s: float, decimals: int
) -> list[float | None]:
    medians = pd.Series(values).groupby(_bins(time_s, end_s)).median().reindex(range(_BINS))
    return [None if np.isnan(value) else round(value, decimals) for value in medians]
