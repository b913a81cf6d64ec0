"""The last half hour of the track under way."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import pandas as pd

from asfmap.aboard.logbook import TrackLogs
from asfmap.basis import Basis
from asfmap.findings import Place
from asfmap.gaussian.along_track import along_track_noise
from asfmap.results.of_surveys import SignalHistory
from asfmap.samples.arithmetic.false_values import frozen_values
from asfmap.samples.arithmetic.jumps import SIDE
from asfmap.samples.epochs import Epochs, Flag, columns
from asfmap.samples.repair import find_steps, flag_bad_stretches, place_of
from asfmap.samples.toa_tracks import Measurement
from asfmap.survey.schema import Screening

RECENT_S = 1800.0
_OUTING_S = 43_200.0  # how far back steps are searched for
BIN_S = 10.0
_OFF_LEVEL = (Flag.CYCLE_SLIP, Flag.BAD_STRETCH)
_BINS = round(RECENT_S / BIN_S)


class State(StrEnum):
    """Of one signal, or of the positions, at one time. The values are keys in ``live.json``."""

    GOOD = "good"
    WEAK = "weak"
    NOT_HEARD = "not_heard"
    FROZEN = "frozen"
    JUMPED = "jumped"
    POOR_FIX = "poor_fix"
    NO_DATA = "no_data"


@dataclass(frozen=True)
class Recent:
    """The TOA log's last epochs. The arrays have a column for each transmitter."""

    time_s: np.ndarray
    state: np.ndarray
    snr_db: np.ndarray
    asf_us: np.ndarray  # as measured, with no correction; NaN where it is not usable
    jumps: dict[str, Place]  # the last step of each transmitter that is off its first level

    @classmethod
    def of(cls, track: TrackLogs, basis: Basis, settings: Screening) -> "Recent":
        """Screen and repair the outing's epochs as for a map, and keep the last ones."""
        assert track.toa.log
        time_s = track.toa.time_s
        first = np.searchsorted(time_s, time_s[-1] - _OUTING_S)
        table, time_s = track.toa.log.table[first:], time_s[first:]
        found = Measurement.of(track.entry, table, track.positions.log, basis, settings)
        epochs, stepped, jumps = _steps(flag_bad_stretches(found.screened(), share=False))
        rows = slice(np.searchsorted(time_s, time_s[-1] - RECENT_S), None)
        epochs, toa_us = epochs[rows], found.toa_us[rows]
        silent = np.isnan(toa_us) | found.filled[rows]
        measured_us = np.where(silent, np.nan, toa_us)
        if found.master is not None:  # in time differences it is always zero
            measured_us[:, found.master] = np.nan
        # A map leaves a frozen value alone while the ship is at rest. The crew should know of it.
        frozen = found.frozen[rows] | frozen_values(measured_us, None)
        weak = found.weak[rows] | (epochs.flags == Flag.NOISY)
        jumped = stepped[rows] | np.isin(epochs.flags, [*_OFF_LEVEL, Flag.OUT_OF_RANGE])
        states = [State.NOT_HEARD, State.FROZEN, State.WEAK, State.JUMPED]
        state = np.select([silent, frozen, weak, jumped], states, State.GOOD)
        asf_us = np.where(epochs.kept, epochs.asf_us, np.nan)
        return cls(time_s[rows], state, columns(table[rows], "snr", basis.ids), asf_us, jumps)

    def to_json(self, k: int, end_s: float) -> SignalHistory:
        """One transmitter's figures, and its series in bins that end at `end_s`."""
        is_usable = np.isfinite(self.asf_us[:, k]) & (self.state[:, k] != State.JUMPED)
        usable_us = self.asf_us[is_usable, k]
        noise_us = along_track_noise(usable_us)[0] if len(usable_us) else None
        due = max(len(self.time_s), (end_s - self.time_s[0]) / (interval_s(self.time_s) or np.inf))
        return {
            "usable_share": round(float(len(usable_us) / due), 3),
            "noise_ns": noise_us and round(1000 * noise_us, 1),
            "states": binned_states(self.time_s, self.state[:, k], end_s),
            "snr_db": _binned_medians(self.time_s, self.snr_db[:, k], end_s, 1),
            "asf_us": _binned_medians(self.time_s, self.asf_us[:, k], end_s, 4),
        }


def _steps(epochs: Epochs) -> tuple[Epochs, np.ndarray, dict[str, Place]]:
    """The epochs, the samples that a step took off their first level, and the steps that last.

    A map drops the shorter side of a large jump. Here the first level is taken to be the right
    one, so samples that have returned to it lose their flag.
    """
    kept = epochs.kept
    early, late = ~np.maximum.accumulate(kept), ~np.maximum.accumulate(kept[::-1])[::-1]
    restored = np.isin(epochs.flags, _OFF_LEVEL) & (early | late)
    whole = replace(epochs, flags=np.where(restored, np.int8(Flag.KEPT), epochs.flags))
    stepped, explained = np.zeros((2, *kept.shape), bool)
    off_us, jumps = np.zeros(kept.shape[1]), {}
    for step in find_steps(whole):
        k, id = step.transmitter, epochs.ids[step.transmitter]
        is_back = abs(off_us[k] + step.size_us) < abs(step.size_us) / 2
        off_us[k] = 0 if is_back else off_us[k] + step.size_us
        stepped[step.row :, k] = not is_back
        explained[:, k] = early[:, k] | late[min(step.row + SIDE, len(late) - 1), k]
        jumps[id] = place_of(step, epochs)
    flags = np.where(restored & explained & ~stepped, np.int8(Flag.KEPT), epochs.flags)
    lasting = {id: place for id, place in jumps.items() if off_us[epochs.ids.index(id)]}
    return replace(epochs, flags=flags), stepped, lasting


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
