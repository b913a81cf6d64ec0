"""Going through a harbour's surveys in turn, and deciding which data is right today."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from asfmap.findings import Code, Place, name_places, warn
from asfmap.samples.arithmetic.stretches import plane_of
from asfmap.samples.changes.departures import ChangedPatch, Departure, find_departure
from asfmap.samples.changes.prediction import SAME_WATER_M, predict_tracks
from asfmap.samples.epochs import Epochs, Flag, runs, to_seconds
from asfmap.samples.joint.levelling import LevelCause, LevelUncertainty
from asfmap.units import MONTHS_APART_S, SPEED_OF_LIGHT_M_PER_US

# The limits in this module were chosen on simulated surveys, unless their comments give a source.

_WITNESS_SHARE = 0.25  # of a track's water, in which another must have found no change
_WITNESS_M = 150.0  # from a patch's peak
_OUTVOTING = 3  # tracks in a row, against one that came shortly before them
_UNBOUNDED_SHARE = 0.8  # of a track; if so much has changed, it has not reached the change's edge


@dataclass
class Changes:
    """What to do to the samples. The arrays have a row for each epoch."""

    added_us: np.ndarray
    superseded: np.ndarray
    trusted: np.ndarray  # these show a real change, and are no fault of their receiver
    checked: np.ndarray  # of tracks that were compared with earlier ones
    accepted: list[Place] = field(default_factory=list)
    biases: list[Place] = field(default_factory=list)
    undecided: list[Place] = field(default_factory=list)
    unbounded: list[Place] = field(default_factory=list)
    doubt_us: dict[str, float] = field(default_factory=dict)  # the undecided shift of each signal

    def applied_to(self, epochs: Epochs) -> Epochs:
        """The same rows, as they would be measured today."""
        shifted = replace(epochs, asf_us=epochs.asf_us + self.added_us)
        return shifted.flagged(self.superseded[:, None], Flag.SUPERSEDED)

    def uncertainties(self, epochs: Epochs) -> list[LevelUncertainty]:
        """Until the user decides, sigma covers both levels."""
        return [
            LevelUncertainty.everywhere(epochs, x / 1.96, id, LevelCause.OUTINGS)
            for id, x in self.doubt_us.items()
        ]

    def report(self, *, is_explained: bool) -> None:
        """Say what was found. What a fault of the station explains is not called a change."""
        if self.accepted:
            warn(
                Code.CHANGE_ACCEPTED,
                f"The ASF has changed: {name_places(self.accepted)}. The map follows the newer "
                f"data. {self.superseded.sum():,} older epochs are replaced.",
                places=self.accepted,
            )
        if self.biases:
            message = (
                f"As `biased` says, these are faults, and are removed: {name_places(self.biases)}."
            )
            warn(Code.BIAS_CONFIRMED, message, places=self.biases)
        if self.unbounded:
            warn(
                Code.POSSIBLE_CHANGE,
                f"The change covers all of the new track: {name_places(self.unbounded)}. So older "
                "samples further out may be wrong too. Sail on until it has faded, or until it "
                "proves to be the same over 3 km and more.",
                places=self.unbounded,
            )
        if self.undecided and not is_explained:
            places = sorted(self.undecided, key=lambda each: -abs(each.size_ns or 0))
            size_m = abs(places[0].size_ns or 0) / 1000 * SPEED_OF_LIGHT_M_PER_US
            warn(
                Code.POSSIBLE_CHANGE,
                f"Outings that are months apart disagree: {name_places(places)}. That is "
                f"{size_m:,.0f} m of range, and may be a real change. If the newer data is right, "
                "set supersedes = true in its [[tracks]]. If its receiver was off, set biased = "
                "true. If the station has changed, describe that in [[reference.earlier]].",
                places=places,
            )


def surveys_in(epochs: Epochs) -> list[list[int]]:
    """The tracks in the order of time, in groups that are months apart or start at `supersedes`."""
    start_s, entries = _starts_s(epochs), [track.entry for track in epochs.tracks]
    groups: list[list[int]] = []
    for code in np.argsort(start_s, kind="stable").tolist():
        if entries[code].biased:
            continue
        last = groups[-1] if groups else []
        is_later = last and start_s[code] > start_s[last[0]] + MONTHS_APART_S
        if not last or is_later or entries[code].supersedes > entries[last[-1]].supersedes:
            groups.append([])
        groups[-1].append(code)
    return groups


def _starts_s(epochs: Epochs) -> np.ndarray:
    """A track with no times counts as one of the oldest, unless it supersedes."""
    start_s = to_seconds(epochs.time[np.searchsorted(epochs.track, np.arange(len(epochs.tracks)))])
    oldest_s, newest_s = (np.nan_to_num(each.reduce(start_s)) for each in (np.fmin, np.fmax))
    is_newest = [track.entry.supersedes for track in epochs.tracks]
    return np.where(np.isnan(start_s), np.where(is_newest, newest_s + 1, oldest_s), start_s)


def may_have_changed(epochs: Epochs) -> bool:
    return len(surveys_in(epochs)) > 1 or any(track.entry.biased for track in epochs.tracks)


def find_changes(epochs: Epochs, doubted: np.ndarray, seasonal_us: np.ndarray) -> Changes:
    """Compare each survey with those before it.

    `doubted` samples were flagged for a shape that a real change may have too.
    """
    chronicle, (first, *later) = (
        _Chronicle(epochs, doubted, seasonal_us),
        surveys_in(epochs) or [[]],
    )
    chronicle.trust(first)
    for survey in later:
        chronicle.add(survey)
    chronicle.remove_biases()
    return chronicle.finished()


class _Chronicle:
    def __init__(self, epochs: Epochs, doubted: np.ndarray, seasonal_us: np.ndarray) -> None:
        self.epochs, self.doubted, self.seasonal_us = epochs, doubted, seasonal_us
        self.start_s, self.rows = _starts_s(epochs), runs(epochs.track)
        self.entries = [track.entry for track in epochs.tracks]
        self.changes = Changes(np.zeros(epochs.asf_us.shape), *np.zeros((3, len(epochs)), bool))
        self.is_right = np.zeros(len(epochs.tracks), bool)  # and so may predict later tracks
        self.compared: list[Departure] = []
        self.shifted: list[Departure] = []  # these two are not yet decided
        self.patches: list[ChangedPatch] = []
        self.plane = plane_of(epochs)

    def trust(self, codes: list[int]) -> None:
        self.is_right[codes] = True

    def _departures(self, codes: list[int]) -> list[Departure]:
        tested = np.isin(np.arange(len(self.entries)), codes)
        epochs = self.changes.applied_to(self.epochs)
        flags = np.where(
            self.doubted & tested[epochs.track, None], np.int8(Flag.KEPT), epochs.flags
        )
        flags[~(self.is_right | tested)[epochs.track]] = Flag.EXCLUDED
        for patch in self.patches:
            flags[self._rows_of(patch)] = Flag.EXCLUDED
        epochs = replace(epochs, flags=flags)
        if not (found := predict_tracks(epochs, tested, self.seasonal_us)):
            return []
        # All comparisons are put on one plane, whichever samples they have.
        rows = found.row
        found = replace(found, points_m=self.plane.project(epochs.lat[rows], epochs.lon[rows]))
        departures = []
        for own in runs(found.track):
            entry = self.entries[found.track[own.start]]
            departures.append(
                find_departure(found[own], seasons=not (entry.supersedes or entry.biased))
            )
        return [each for each in departures if each]

    def add(self, codes: list[int]) -> None:
        """Take in the next survey."""
        found = self._departures(codes)
        self.compared += found
        for each in found:
            self.changes.checked[self.rows[each.track]] = True
        found = [each.as_local() if self._is_regional(each) else each for each in found]
        self.shifted += [each for each in found if each.shift_us.any()]
        differing = [each.track for each in self.shifted]
        self.shifted = [each for each in self.shifted if not self._is_bias(each)]
        self.patches += [patch for each in found for patch in each.patches]
        self.patches = [patch for patch in self.patches if self._is_real(patch)]
        older = self.is_right.copy()
        self.trust([code for code in codes if code not in differing])
        self._decide_shift(older)
        self._decide_patches(older, found)

    def _agreeing_since(self, code: int) -> list[Departure]:
        """The tracks that found no shift, after a track or shortly before it."""
        since_s = self.start_s[code] - MONTHS_APART_S
        return [
            x for x in self.compared if not x.shift_us.any() and self.start_s[x.track] > since_s
        ]

    def _covers(self, code: int, departure: Departure) -> bool:
        rows = self.rows[code]
        kept = np.flatnonzero(self.epochs.kept[rows].any(axis=1)) + rows.start
        points_m = self.plane.project(self.epochs.lat[kept], self.epochs.lon[kept])
        distance_m = KDTree(points_m.reshape(-1, 2)).query(departure.stretches.points_m)[0]
        return bool(np.mean(distance_m <= SAME_WATER_M) >= _WITNESS_SHARE)

    def _is_regional(self, departure: Departure) -> bool:
        """Whether a shift may not be everywhere: it is short, or other water is as it was."""
        if not departure.shift_us.any():
            return False
        agreeing = self._agreeing_since(departure.track)
        if any(self._covers(each.track, departure) for each in agreeing):
            return False
        return departure.is_short or bool(agreeing)

    def _is_bias(self, departure: Departure) -> bool:
        """Whether another track found the old level in the same water, then or later."""
        if self.entries[departure.track].supersedes:
            return False
        since_s = self.start_s[departure.track] - MONTHS_APART_S
        agreeing = {each.track for each in self._agreeing_since(departure.track)}
        agreeing |= set(np.flatnonzero(self.is_right & (self.start_s > since_s)).tolist())
        alike_s = [
            self.start_s[each.track] for each in self.shifted if _is_alike(each, departure.shift_us)
        ]
        for code in sorted(agreeing, key=lambda code: -self.start_s[code]):
            if self._covers(code, departure):
                is_later = self.start_s[code] > self.start_s[departure.track]
                return bool(is_later or np.sum(np.array(alike_s) > self.start_s[code]) < _OUTVOTING)
        return False

    def _is_real(self, patch: ChangedPatch) -> bool:
        """It is not if a pass of that time or later lacks it, or if it is one abrupt stretch."""
        near = [each for each in self.patches if _is_beside(each, patch)]
        rows = self._rows_of(patch)
        is_abrupt = (self.epochs.flags[rows] == Flag.BAD_STRETCH).any(axis=1).mean() > 0.5
        if is_abrupt and len(near) < 2:
            return False
        if self.entries[patch.track].supersedes:
            return True
        peak_us = patch.stretches.value_us[patch.peak]
        k = np.abs(peak_us).argmax()
        for each in self.compared:
            other = each.stretches
            if self.start_s[each.track] > self.start_s[patch.track] - MONTHS_APART_S:
                is_there = np.hypot(*(other.points_m - patch.peak_m).T) < _WITNESS_M
                is_there &= (other.row < rows.start) | (other.row >= rows.stop)
                is_there &= (each.track != patch.track) | (
                    np.abs(other.order - patch.stretches.order[patch.peak]) > 5
                )
                largest_us = np.abs(other.value_us[is_there, k]) + other.sigma_us[is_there, k]
                if is_there.any() and largest_us.max() < abs(peak_us[k]) / 2:
                    return False
        return True

    def _is_confirmed(self, codes: list[int]) -> bool:
        entries = [self.entries[code] for code in codes]
        return any(each.supersedes for each in entries) or len({each.ship for each in entries}) > 1

    def _decide_shift(self, older: np.ndarray) -> None:
        if not self.shifted:
            return
        declared = [each for each in self.shifted if self.entries[each.track].supersedes]
        shift_us = np.median([each.shift_us for each in declared or self.shifted], axis=0)
        alike = [each for each in self.shifted if _is_alike(each, shift_us)]
        if not self._is_confirmed([each.track for each in alike]):
            return
        first = min(alike, key=lambda each: self.start_s[each.track])
        before = older | (self.start_s < self.start_s[first.track])
        self.changes.added_us[before[self.epochs.track]] += shift_us
        self.changes.accepted += self._places(replace(first, shift_us=shift_us))
        self.trust([each.track for each in alike])
        self.shifted = [
            each
            for each in self.shifted
            if self.entries[each.track].supersedes and not self.is_right[each.track]
        ]
        self.compared = [each for each in self.compared if not before[each.track]]

    def _decide_patches(self, older: np.ndarray, found: list[Departure]) -> None:
        accepted = [
            patch
            for patch in self.patches
            if self._is_confirmed([each.track for each in self.patches if _is_beside(each, patch)])
        ]
        if not accepted:
            return
        self.patches = [each for each in self.patches if not any(each is one for one in accepted)]
        self.trust([patch.track for patch in accepted])
        old = np.flatnonzero(older[self.epochs.track] & self.epochs.kept.any(axis=1))
        old_m = self.plane.project(self.epochs.lat[old], self.epochs.lon[old])
        changed = KDTree(np.concatenate([patch.stretches.points_m for patch in accepted]))
        is_near = np.isfinite(changed.query(old_m, distance_upper_bound=SAME_WATER_M)[0])
        self.changes.superseded[old[is_near]] = True
        for patch in accepted:
            self.changes.trusted[self._rows_of(patch)] = True
        places = self._places_of(accepted)
        self.changes.accepted += places
        changed_share = min((each.changed_share for each in found), default=0)
        if is_near.mean() < _UNBOUNDED_SHARE < changed_share:
            self.changes.unbounded += places

    def remove_biases(self) -> None:
        """Bring each track that the user calls biased to the others."""
        codes = [code for code, entry in enumerate(self.entries) if entry.biased]
        for each in self._departures(codes) if codes and self.is_right.any() else ():
            self.changes.added_us[self.rows[each.track]] -= each.shift_us
            for patch in each.patches:
                self.changes.superseded[self._rows_of(patch)] = True
            self.changes.biases += self._places(each) + self._places_of(each.patches)

    def finished(self) -> Changes:
        changes = self.changes
        changes.undecided = [place for each in self.shifted for place in self._places(each)]
        changes.undecided += self._places_of(self.patches)
        for each in self.shifted:
            for k in np.flatnonzero(each.shift_us):
                id = self.epochs.ids[k]
                changes.doubt_us[id] = max(changes.doubt_us.get(id, 0), abs(each.shift_us[k]))
        return changes

    def _rows_of(self, patch: ChangedPatch) -> slice:
        """Its epochs, with half of a stretch more at each end."""
        rows, own = patch.stretches.row, self.rows[patch.track]
        half = int(np.median(np.diff(rows)) // 2) + 1 if len(rows) > 1 else 1
        return slice(max(rows[0] - half, own.start), min(rows[-1] + half + 1, own.stop))

    def _places(self, departure: Departure) -> list[Place]:
        rows = departure.stretches.row
        return [
            self.epochs.place(
                rows[len(rows) // 2], self.epochs.ids[k], size_us=departure.shift_us[k]
            )
            for k in np.flatnonzero(departure.shift_us)
        ]

    def _places_of(self, patches: list[ChangedPatch]) -> list[Place]:
        """One place for all patches that lie side by side, the largest first."""
        chosen: list[ChangedPatch] = []
        for patch in sorted(patches, key=lambda each: -abs(each.size_us)):
            chosen += [] if any(_is_beside(each, patch) for each in chosen) else [patch]
        return [
            self.epochs.place(
                each.stretches.row[each.peak],
                self.epochs.ids[each.transmitter],
                size_us=each.size_us,
            )
            for each in chosen
        ]


def _is_alike(departure: Departure, shift_us: np.ndarray) -> bool:
    """Whether a track's shift would move a fix as this one does."""
    apart_us = departure.shift_us - shift_us
    return bool(
        (np.ptp(apart_us) if len(apart_us) > 1 else abs(apart_us[0])) < np.abs(shift_us).max() / 2
    )


def _is_beside(patch: ChangedPatch, other: ChangedPatch) -> bool:
    return math.dist(patch.peak_m, other.peak_m) <= 2 * SAME_WATER_M
