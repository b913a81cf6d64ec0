"""A voyage with several maps: which one a receiver used when, and each handover."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from asfmap.assessment.replay import LEVELS, ROUGH, usable_corrections_us
from asfmap.maps.dataset import FIX_TRANSMITTERS
from asfmap.maps.handover import NO_MAP, PROBE_M, Coverage, choose_map
from asfmap.physics.antennas import count_directions
from asfmap.physics.geodesy import range_and_bearing, wrap_longitude
from asfmap.results.of_receivers import HandoverFacts
from asfmap.samples.arithmetic.correction import MAX_AGE_S
from asfmap.samples.epochs import to_seconds
from asfmap.samples.voyages import Voyage

_STEADYING_EPOCHS = 9  # the median of this many fixes outlasts a spike of four
_EPOCHS_AT_ONCE = 2000


def join_replays(
    maps: Sequence[xr.Dataset], voyages: Sequence[Voyage], replays: Sequence[pd.DataFrame]
) -> tuple[pd.DataFrame, list[HandoverFacts]]:
    """From a replay with each map: every epoch with the map that served it, and the handovers."""
    coverages = [Coverage(dataset) for dataset in maps]
    usable = np.array([_is_corrected(voyage) for voyage in voyages])
    step_s = np.diff(to_seconds(replays[0]["time"]), prepend=np.nan)
    passage = np.cumsum(~((step_s >= 0) & (step_s <= MAX_AGE_S)))
    places = np.array([_steady_position(replay, passage) for replay in replays])
    chosen = _follow(coverages, places, usable, passage)
    # An epoch with no map is told from the map that lacked its correction, or else any that had.
    stand_in = _follow(coverages, places, np.ones_like(usable), passage)
    stand_in = np.where(stand_in == NO_MAP, usable.argmax(axis=0), stand_in)
    source = np.where(chosen == NO_MAP, stand_in, chosen)
    epochs = pd.concat([each[source == k] for k, each in enumerate(replays)]).sort_index()
    epochs.loc[(chosen == NO_MAP) & (epochs["outcome"] != "no_solution"), "outcome"] = "off_map"
    epochs.loc[chosen == NO_MAP, LEVELS] = np.nan
    ids = np.array([int(dataset.attrs["map_id"]) for dataset in maps])
    epochs["map_id"] = pd.Series(ids[source], dtype="Int64").mask(chosen == NO_MAP)

    served = np.flatnonzero(chosen != NO_MAP)
    changes = (np.diff(chosen[served]) != 0) & (np.diff(passage[served]) == 0)
    handovers: list[HandoverFacts] = []
    for last, first in zip(served[:-1][changes], served[1:][changes], strict=True):
        old, new = chosen[last], chosen[first]
        still_on = choose_map([coverages[old]], places[old, :, last + 1])
        cause = "better_map" if still_on[0] != NO_MAP else "off_map"
        handovers.append(
            {
                "time": epochs["time"][first].isoformat() + "Z",
                "lat": round(float(places[new, 0, first]), 6),
                "lon": round(float(wrap_longitude(places[new, 1, first])), 6),
                "from_map_id": int(ids[old]),
                "to_map_id": int(ids[new]),
                "cause": cause if usable[old, last + 1] else "no_correction",
                "epochs_without_map": int(first - last - 1),
                "jump_m": _jump_m(replays[old], replays[new], first) if first == last + 1 else None,
            }
        )
    return epochs, handovers


def _is_corrected(voyage: Voyage) -> np.ndarray:
    """At each epoch, whether the receiver held enough of the map's own corrections for a fix."""
    held = np.isfinite(usable_corrections_us(voyage.table, voyage.basis))
    return count_directions(voyage.basis.transmitters, held.T) >= FIX_TRANSMITTERS


def _steady_position(replay: pd.DataFrame, passage: np.ndarray) -> np.ndarray:
    """Where the receiver took itself to be: its last fix, with single wild ones passed over."""
    fixes = replay[ROUGH].dropna()
    if len(fixes):
        fixes["rough_lon"] = np.unwrap(fixes["rough_lon"], period=360)
        recent = fixes.groupby(passage[fixes.index]).rolling(_STEADYING_EPOCHS, 1).median()
        usual = recent.to_numpy()
        # At a slow rate the median trails the ship, so its usual distance is allowed for.
        off_m = range_and_bearing(*fixes.to_numpy().T, *usual.T)[0]
        wild = off_m > max(PROBE_M, 3 * np.median(off_m))
        fixes = fixes[~wild]
    return fixes.reindex(replay.index).groupby(passage).ffill().to_numpy().T


def _follow(
    coverages: Sequence[Coverage], places: np.ndarray, usable: np.ndarray, passage: np.ndarray
) -> np.ndarray:
    """Apply the rule epoch by epoch, at the position that the map in use gives."""
    chosen, start = np.full(len(passage), NO_MAP), 0
    while start < len(passage):
        in_use = chosen[start - 1] if start and passage[start - 1] == passage[start] else NO_MAP
        part = slice(start, min(start + _EPOCHS_AT_ONCE, passage.searchsorted(passage[start] + 1)))
        found = np.full(part.stop - start, NO_MAP)
        # With no map in use, the first map whose own fix is served gives the position.
        for k in range(len(coverages)) if in_use == NO_MAP else [in_use]:
            choice = choose_map(coverages, places[k, :, part], usable[:, part], in_use)
            found = np.where(found == NO_MAP, choice, found)
        changed = np.flatnonzero(found != in_use)
        count = changed[0] + 1 if len(changed) else len(found)
        chosen[start : start + count] = found[:count]
        start += count
    return chosen


def _jump_m(old: pd.DataFrame, new: pd.DataFrame, epoch: int) -> float | None:
    """How far apart two maps put the same TOAs, at the last epoch up to here where both could."""
    recent = slice(max(epoch - _STEADYING_EPOCHS, 0), epoch + 1)
    fixes = [each[["fix_lat", "fix_lon"]].to_numpy()[recent].T for each in (old, new)]
    apart_m = range_and_bearing(*fixes[0], *fixes[1])[0]
    apart_m = apart_m[np.isfinite(apart_m)]
    return round(float(apart_m[-1]), 1) if len(apart_m) else None
