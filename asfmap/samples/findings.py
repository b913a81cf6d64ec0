"""Counting what was flagged, and saying so where it matters."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from asfmap.errors import InputError
from asfmap.samples.records import FLAG_NAMES, Epochs, Flag, Outing

log = logging.getLogger(__name__)

_MAX_LOSS = 0.25  # of a track's samples; any outing loses a few per cent
_REMEDIES = {
    Flag.NOT_HEARD: "The log has no value for it: check the id against the column names.",
    Flag.NO_POSITION: "The positions do not cover those times: check the logs' time_scale, or "
    "bridge longer gaps with max_position_gap_s under [screening].",
    Flag.POSITION_QUALITY: "To accept poorer fixes, list them in position_quality under "
    "[screening].",
    Flag.NO_HEADING: "A ship at rest has no course: log its heading with its positions.",
    Flag.NEAR_TRANSMITTER: "The seawater model does not hold within 2 km of a transmitter.",
    Flag.LOW_SNR: "To accept weaker signals, set min_snr_db under [screening].",
    Flag.OUT_OF_RANGE: "Those values cannot be an ASF: check that all files have the same units "
    "and columns.",
    Flag.CYCLE_SLIP: "The values jump by other than whole cycles: check the receiver's tracking.",
    Flag.SPIKE: "The values jump about: check the receiver's tracking.",
    Flag.NOISY: "The noise is far above the log's usual level: check for interference.",
    Flag.NO_CORRECTION: "The reference station has no good measurements then: check its files, "
    "and time_scale in its loran_format.",
    Flag.EXCLUDED: "The table's own flag column excludes them.",
}


def number(value: float, digits: int = 5) -> float | None:
    """A number fit for JSON."""
    return round(float(value), digits) if np.isfinite(value) else None


def name_some(names: Sequence[str], most: int = 5) -> str:
    """A list short enough for a sentence.

    >>> name_some(["a", "b", "c"], 2)
    'a, b and 1 more'
    """
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def by_name(counts: np.ndarray) -> dict[str, int]:
    """Counts by flag, with ``kept`` first and no other zeros."""
    return {FLAG_NAMES[f] or "kept": int(n) for f, n in enumerate(counts) if n or f == Flag.KEPT}


def count_qualities(positions: pd.DataFrame) -> dict[str, int]:
    """How many fixes have each quality."""
    return {str(name): int(n) for name, n in positions.quality.value_counts().items() if n}


def _tally(epochs: Epochs, tracks: int) -> np.ndarray:
    """Counts by transmitter, track and flag."""
    counts = [
        np.bincount(epochs.track * len(Flag) + flags, minlength=tracks * len(Flag))
        for flags in epochs.flags.T
    ]
    return np.reshape(counts, (-1, tracks, len(Flag)))


def count_flags(epochs: Epochs, outings: list[Outing], ids: list[str]) -> dict[str, Any]:
    """Samples by flag, per transmitter and per track, and the slipped samples that were kept."""
    counts = _tally(epochs, len(outings))
    repaired = ((epochs.cycles != 0) & (epochs.flags == Flag.KEPT)).sum(axis=0)
    return {
        "epochs": len(epochs.track),
        "flags": {id: by_name(counts[k].sum(axis=0)) for k, id in enumerate(ids)},
        "flags_by_track": {
            outing.name: {id: by_name(counts[k, code]) for k, id in enumerate(ids)}
            for code, outing in enumerate(outings)
        },
        "repaired_slips": dict(zip(ids, repaired.tolist(), strict=True)),
    }


def report_losses(epochs: Epochs, outings: list[Outing], ids: list[str], where: str) -> None:
    """Warn of each large loss of samples, and refuse a survey that has none left."""
    counts = _tally(epochs, len(outings))
    if not counts[..., Flag.KEPT].any():
        lost = counts.sum(axis=(0, 1))
        lost[Flag.NOT_HEARD] = lost[Flag.NOT_HEARD] == lost.sum()  # the cause only if it is alone
        cause = Flag(int(np.argmax(lost)))
        raise InputError(
            f"{where}: no sample is left; most are flagged {FLAG_NAMES[cause]}. "
            + _remedy(cause, outings)
        )
    losses: dict[tuple[Flag, tuple[int, ...]], list[str]] = {}
    for id, by_track in zip(ids, counts, strict=True):
        if by_track[:, Flag.NOT_HEARD].sum() == len(epochs.track):
            log.warning(
                f"Transmitter {id} was never heard, so it gets no map. Check its id against the "
                "logs' column names."
            )
            continue
        heavy = by_track[:, Flag.KEPT] < (1 - _MAX_LOSS) * by_track.sum(axis=1)
        causes = 1 + by_track[:, 1:].argmax(axis=1)
        for cause in np.unique(causes[heavy]):
            codes = tuple(np.flatnonzero(heavy & (causes == cause)).tolist())
            losses.setdefault((Flag(cause), codes), []).append(id)
    for (cause, codes), lost_ids in losses.items():
        chosen = [outings[code] for code in codes]
        lost = counts[np.ix_([ids.index(id) for id in lost_ids], list(codes))]
        log.warning(
            f"{1 - lost[..., Flag.KEPT].sum() / lost.sum():.0%} of the samples of "
            f"{', '.join(lost_ids)} in {name_some([outing.name for outing in chosen])} are left "
            f"out, most as {FLAG_NAMES[cause]}. {_remedy(cause, chosen)}"
        )


def _remedy(cause: Flag, outings: list[Outing]) -> str:
    return describe_qualities(outings) if cause == Flag.POSITION_QUALITY else _REMEDIES[cause]


def describe_qualities(outings: list[Outing]) -> str:
    """Which qualities of fix were found, and how to accept them."""
    found = pd.DataFrame([outing.qualities for outing in outings]).sum()
    listed = ", ".join(f"{quality} ({count:,.0f})" for quality, count in found.items())
    return f"The qualities found are {listed}. {_REMEDIES[Flag.POSITION_QUALITY]}"


def tabulate(epochs: Epochs, outings: list[Outing], ids: list[str]) -> pd.DataFrame:
    """The samples table."""
    table = {
        "time": epochs.time,
        "track": pd.Categorical.from_codes(epochs.track, [outing.name for outing in outings]),
        "lat": epochs.lat,
        "lon": epochs.lon,
    }
    for k, id in enumerate(ids):
        table[f"asf_{id}"] = epochs.asf_us[:, k]
        table[f"flag_{id}"] = pd.Categorical.from_codes(epochs.flags[:, k], FLAG_NAMES)
    return pd.DataFrame(table, copy=False)
