"""Choosing one source of position, where a log holds several.

Two antennas on a ship are tens of metres apart, and each metre is up to 3.3 ns of ASF.
"""

import itertools
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from asfmap.errors import InputError, name_some
from asfmap.findings import Code, Severity
from asfmap.logs.file_notes import FileNote, Skip
from asfmap.logs.positions.motion_limits import earth_points_m
from asfmap.logs.positions.quality import PRECISE
from asfmap.logs.source import Source
from asfmap.logs.times.conflicts import follow, seconds_of, usual_interval_s

# Antennas come before inertial units, since the lever arm is measured from the GNSS antenna. A
# receiver's own records come before NMEA, which cannot tell PPP from float RTK.
_PREFERRED = ("BESTPOS", "BESTGNSSPOS", "PPPPOS", "BESTXYZ", "GGA", "GNS", "GGK", "RMC", "GLL")
_SENTENCE = re.compile(r"(PTNL,|[A-Z][A-Z0-9])(GGA|GNS|GGK|RMC|GLL)")
# One receiver changes between these as it gains and loses constellations.
_GNSS_TALKERS = ("GP", "GN", "GL", "GA", "GB", "BD", "GQ", "GI", "QZ", "PTNL,")
_NEARLY_AS_GOOD = 0.8  # of the best source's seconds with a precise fix
SAME_ANTENNA_M, _SAME_ROUGH_M = 1.5, 15.0  # for two precise fixes, and for any others
_MAX_SOURCES = 16  # a column with more values names something else
_LEAST_SHARED = 3  # epochs; fewer cannot show that a log gives each epoch twice


@dataclass(frozen=True)
class Stream:
    """The fixes of one source, in order of time."""

    name: str
    rows: np.ndarray  # their places in the log
    time_s: np.ndarray
    points_m: np.ndarray
    precise: np.ndarray

    @classmethod
    def of(cls, name: str, table: pd.DataFrame, rows: np.ndarray) -> "Stream":
        time_s = seconds_of(table["time"])[rows]
        order = np.argsort(time_s, kind="stable")
        fixes = table.iloc[rows[order]]
        precise = fixes["quality"].isin(PRECISE).to_numpy()
        return cls(name, rows[order], time_s[order], earth_points_m(fixes), precise)

    @property
    def kind(self) -> str:
        """The sentence or record, without its talker."""
        if match := _SENTENCE.fullmatch(self.name):
            return match[2]
        return "INSPVA" if self.name.startswith("INSPVA") else self.name

    @property
    def device(self) -> str:
        """The kind of device, as far as the name tells. It is empty for a GNSS receiver."""
        if match := _SENTENCE.fullmatch(self.name):
            return "" if match[1] in _GNSS_TALKERS else match[1]
        return "inertial" if self.kind == "INSPVA" else ""

    def apart_m(self, other: "Stream") -> float:
        """How far another source is from this one; 0 if they agree, or never run together."""
        both = follow(self.time_s, np.c_[self.points_m, self.precise], other.time_s)
        distance_m = np.linalg.norm(both[:, :3] - other.points_m, axis=1)
        precise = (both[:, 3] == 1) & other.precise
        compared = precise if precise.any() else np.isfinite(distance_m)
        usual_m = float(np.median(distance_m[compared])) if compared.any() else 0.0
        return usual_m if usual_m > (SAME_ANTENNA_M if precise.any() else _SAME_ROUGH_M) else 0.0


def choose_source(table: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Keep the fixes of one antenna, in the file's order, from a table with ``source``."""
    groups = table.groupby("source", observed=True, sort=False).indices
    if len(groups) > _MAX_SOURCES:
        groups = {"": np.arange(len(table))}
    named = [part for name, rows in groups.items() for part in _split(str(name), rows, table)]
    if len(named) <= 1 and not source.format.source:
        return table
    streams = [Stream.of(name, table, rows) for name, rows in sorted(named, key=lambda n: n[1][0])]
    main = _chosen(streams, source)
    kept, others = main, {}
    for other in sorted((each for each in streams if each is not main), key=_preference):
        apart_m = main.apart_m(other)
        if apart_m or other.device != main.device or other.name.endswith("#2"):
            others[other.name] = apart_m, bool(other.precise.any())
            source.note.skip(Skip.OTHER_SOURCE, len(other.rows))
            continue
        kept = _completed(kept, other, table, source)
    if others and not source.format.source:
        _name_others(main, others, source)
    return table.iloc[np.sort(kept.rows)]


def _completed(main: Stream, other: Stream, table: pd.DataFrame, source: Source) -> Stream:
    """Add what another sentence or record of the same antenna has, and the main one lacks."""
    repeated = np.isin(other.time_s, main.time_s)
    # Another kind only fills gaps, or it would spoil good fixes: RMC may not know of RTK.
    used = ~repeated if other.kind == main.kind else _in_gaps(main.time_s, other.time_s)
    source.note.skip(Skip.OTHER_SOURCE, (~used & ~repeated).sum())
    if not _SENTENCE.fullmatch(other.name):  # as when PPPPOS has converged and BESTPOS has not
        used |= other.precise & np.isin(other.time_s, main.time_s[~main.precise])
    if not used.any():
        return main
    rows = main.rows[~np.isin(main.time_s, other.time_s[used])]
    return Stream.of(main.name, table, np.r_[rows, other.rows[used]])


def _split(name: str, rows: np.ndarray, table: pd.DataFrame) -> list[tuple[str, np.ndarray]]:
    """Two receivers under one name give most epochs twice. Their order tells them apart."""
    again = np.flatnonzero(np.diff(table["time"].to_numpy()[rows]) == np.timedelta64(0, "s"))
    if len(again) < max(len(rows) / 4, _LEAST_SHARED) or (np.diff(again) == 1).any():
        return [(name, rows)]
    first, second = (earth_points_m(table.iloc[rows[at]]) for at in (again, again + 1))
    if np.median(np.linalg.norm(first - second, axis=1)) <= SAME_ANTENNA_M:
        return [(name, rows)]
    return [(f"{name}#1", rows[again]), (f"{name}#2", rows[again + 1])]


def _preference(stream: Stream) -> tuple[bool, int]:
    listed = stream.kind in _PREFERRED
    return bool(stream.device), _PREFERRED.index(stream.kind) if listed else len(_PREFERRED)


def _chosen(streams: list[Stream], source: Source) -> Stream:
    if wanted := source.format.source:
        wanted = wanted.lstrip("$").casefold()
        names = (lambda s: s.name, lambda s: s.name + "A", lambda s: s.kind, lambda s: s.name[:2])
        for name_of in names:
            if found := [each for each in streams if name_of(each).casefold() == wanted]:
                return _best(found)
        held = ", ".join(each.name for each in streams if each.name) or "one with no name"
        raise source.error(f"it has no source {source.format.source!r}. It has {held}.")
    return _best(streams)


def _best(streams: list[Stream]) -> Stream:
    # A sentence that states no quality must not win by that.
    graded = [each for each in streams if each.kind not in ("RMC", "GLL")] or streams
    seconds = [len(np.unique(each.time_s[each.precise] // 1)) for each in graded]
    if not any(seconds):
        graded, seconds = streams, [len(np.unique(each.time_s // 1)) for each in streams]
    good = [
        s
        for s, count in zip(graded, seconds, strict=True)
        if count >= _NEARLY_AS_GOOD * max(seconds)
    ]
    return min(good, key=_preference)


def _in_gaps(known_s: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    covered = np.isfinite(follow(known_s, known_s[:, None], time_s)[:, 0])
    beyond_s = np.maximum(known_s[0] - time_s, time_s - known_s[-1])
    return ~covered & ((beyond_s < 0) | (beyond_s > 0.75 * usual_interval_s(known_s)))


def _name_others(main: Stream, others: dict[str, tuple[float, bool]], source: Source) -> None:
    listed = [
        f"{name} ({apart_m:.0f} m away)" if apart_m else name
        for name, (apart_m, _) in others.items()
    ]
    remedy = source.remedy({"source": main.name})
    source.warn(
        Code.SEVERAL_SOURCES,
        f"it has several sources of position. {main.name} was used, and not {name_some(listed)}. "
        f"lever_arm_m must start from its antenna. To confirm it or to choose another, {remedy}.",
        None if any(apart_m and precise for apart_m, precise in others.values()) else Severity.NOTE,
    )


def check_same_antenna(tables: list[pd.DataFrame], notes: list[FileNote]) -> None:
    """Refuse files of one entry that put the ship in two places at once."""
    spans = [(table["time"].iloc[0], table["time"].iloc[-1]) for table in tables]
    for a, b in itertools.combinations(range(len(tables)), 2):
        if spans[a][0] <= spans[b][1] and spans[b][0] <= spans[a][1]:
            first, second = (Stream.of("", tables[n], np.arange(len(tables[n]))) for n in (a, b))
            together = np.isfinite(follow(first.time_s, first.points_m, second.time_s)[:, 0])
            if together.sum() >= _LEAST_SHARED and (apart_m := first.apart_m(second)):
                raise InputError(
                    f"{notes[a].path} and {notes[b].path} put the ship {apart_m:,.0f} m apart at "
                    "the same times. They are two antennas, or one clock is wrong. List the files "
                    "of only one receiver under positions."
                )
