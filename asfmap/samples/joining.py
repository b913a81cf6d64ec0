"""Joining a survey's entries, with each epoch once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from asfmap.findings import Code, warn
from asfmap.samples.epochs import Epochs, Track


def fingerprints(time: pd.Series | np.ndarray, values: np.ndarray, *more: np.ndarray) -> np.ndarray:
    rows = pd.DataFrame(dict(enumerate([np.asarray(time), *values.T, *more])), copy=False)
    hashes = pd.util.hash_pandas_object(rows, index=False).to_numpy()
    return np.where(np.isfinite(values).any(axis=1), hashes, 0)


def join_entries(entries: Sequence[Epochs]) -> tuple[Epochs, np.ndarray]:
    """The epochs of all entries, with each repeated one used once; and which rows were repeats."""
    epochs = Epochs.join(entries)
    entry = np.repeat(np.arange(len(entries)), [len(each) for each in entries])
    repeat = _find_repeats(epochs, entry)
    if repeat.any():
        epochs = epochs[~repeat]
        warn(
            Code.REPEATED_EPOCHS,
            f"{repeat.sum():,} epochs are repeated in the logs, and are used once.",
        )
    used, track = np.unique(epochs.track, return_inverse=True)
    tracks = named_apart([epochs.tracks[code] for code in used])
    return replace(epochs, tracks=tracks, track=track), repeat


def _find_repeats(epochs: Epochs, entry: np.ndarray) -> np.ndarray:
    """Two ships never log the same TOAs at the same time, so both of theirs stay."""
    in_order = np.sort(epochs.fingerprint)
    if not in_order[1:][in_order[1:] == in_order[:-1]].any():  # the usual case is quick to see
        return np.zeros(len(epochs), bool)
    # Of two copies, the one with a position is kept.
    order = np.argsort(~epochs.located, kind="stable")
    codes = pd.factorize(epochs.fingerprint[order])[0]
    first = np.empty(len(order), int)
    first[order] = order[~pd.Series(codes).duplicated().to_numpy()][codes]
    # Without times, equal rows of one table may be a ship at rest.
    is_later_copy = first != np.arange(len(first))
    repeat = (entry[first] != entry) | (~np.isnat(epochs.time) & is_later_copy)
    silent = epochs.fingerprint == 0
    repeat &= ~silent
    if repeat.any():  # a track that is a copy goes whole, with its epochs that have no value
        others = np.bincount(epochs.track, ~repeat & ~silent)
        repeat |= silent & (others == 0)[epochs.track] & np.isin(epochs.track, epochs.track[repeat])
    return repeat


def named_apart(tracks: list[Track]) -> tuple[Track, ...]:
    """Two tables may use the same labels for different tracks."""
    used_names: set[str] = set()
    named = []
    for track in tracks:
        name = track.name
        while name in used_names:
            name = f"{track.entry.name}/{name}"
        used_names.add(name)
        named.append(replace(track, name=name))
    return tuple(named)
