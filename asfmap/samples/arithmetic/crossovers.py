"""Where tracks cross, and how well they agree there."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from asfmap.physics.geodesy import LocalPlane, wrap_longitude
from asfmap.results.of_surveys import CrossoverSummary
from asfmap.samples.arithmetic.stretches import Stretches, plane_of, reduce_tracks
from asfmap.samples.epochs import Epochs, to_time
from asfmap.samples.statistics import json_number

# The limits in this module were chosen on simulated surveys, unless their comments give a source.

STRETCH_M = 100.0
_MIN_ANGLE_DEG = 20.0  # lines that meet more gently run along each other
_MAX_PASSES = 6  # through one stretch's square in one direction; bounds the pairs in a fairway
_HALF_WIDTHS = (0, 1, 2, 4)  # stretches on either side of a crossing that may be averaged
_MIN_FOR_AVERAGING = 8  # crossings; fewer cannot show which width is best


@dataclass(frozen=True)
class Crossings:
    """Each crossing lies at a fractional stretch index on its first and on its second pass."""

    places: np.ndarray

    def value(self, values: np.ndarray) -> np.ndarray:
        """Interpolate a value per stretch to both passes of each crossing."""
        before = self.places.astype(int)
        return values[before] + (self.places - before) * (values[before + 1] - values[before])

    def tracks(self, stretches: Stretches) -> np.ndarray:
        """The track of both passes."""
        return stretches.track[self.places.astype(int)]


def find_crossings(stretches: Stretches) -> Crossings:
    """Every place where a line crosses another, of its own track too."""
    moves_m = np.diff(stretches.points_m, axis=0)
    moving = (np.diff(stretches.line) == 0) & (np.hypot(*moves_m.T) > STRETCH_M / 4)
    starts = _thin(stretches, moves_m, np.flatnonzero(moving))
    ends_m = np.stack([stretches.points_m[starts], stretches.points_m[starts + 1]], axis=1)
    # The margin keeps lines that meet exactly at their ends from missing by rounding.
    boxes = shapely.box(*(ends_m.min(axis=1) - 0.01).T, *(ends_m.max(axis=1) + 0.01).T)
    a, b = starts[shapely.STRtree(boxes).query(boxes)]
    a, b = a[b > a + 1], b[b > a + 1]
    area = _cross(moves_m[a], moves_m[b])
    lengths = np.hypot(*moves_m[a].T) * np.hypot(*moves_m[b].T)
    steep = np.abs(area) > np.sin(np.radians(_MIN_ANGLE_DEG)) * lengths
    a, b, area = a[steep], b[steep], area[steep]
    apart_m = stretches.points_m[b] - stretches.points_m[a]
    shares = np.column_stack([_cross(apart_m, moves_m[b]), _cross(apart_m, moves_m[a])])
    shares = (shares / area[:, None]).round(4)
    places = np.column_stack([a, b]) + shares
    inside = ((shares >= 0) & (shares <= 1)).all(axis=1)
    _, once = np.unique(places[inside], axis=0, return_index=True)
    return Crossings((places - 1e-6 * (shares == 1))[inside][once])


def _cross(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]


def _thin(stretches: Stretches, moves_m: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Limit the passes through each square, shared out evenly among the tracks."""
    east, north = (stretches.points_m[starts] // STRETCH_M).T
    direction = np.round(np.arctan2(*moves_m[starts].T) / (np.pi / 4)) % 4
    passes = pd.DataFrame({"e": east, "n": north, "d": direction, "track": stretches.track[starts]})
    passes["turn"] = passes.groupby(["e", "n", "d", "track"]).cumcount()
    passes["lot"] = np.random.default_rng(0).random(len(passes))
    rank = passes.sort_values(["turn", "lot"]).groupby(["e", "n", "d"]).cumcount()
    return starts[rank.sort_index().to_numpy() < _MAX_PASSES]


def differences_us(stretches: Stretches, crossings: Crossings, k: int) -> np.ndarray:
    """The first pass less the second, for transmitter `k`.

    Averaging along the lines lowers the noise but blurs the field, so the width is the one
    that leaves the least scatter among crossings of the same two tracks.
    """
    values_us = stretches.asf_us[:, k]
    pairs = list(crossings.tracks(stretches).T)
    index = np.arange(len(values_us))
    best_us, least = np.full(len(crossings.places), np.nan), np.inf
    for half in _HALF_WIDTHS if len(crossings.places) else ():
        unbroken = stretches.line.take(index - half, mode="clip") == stretches.line.take(
            index + half, mode="clip"
        )
        unbroken &= (index >= half) & (index < len(index) - half)
        means_us = np.convolve(stretches.asf_us[:, k], np.ones(2 * half + 1) / (2 * half + 1))
        means_us = means_us[half : half + len(index)]
        values_us = np.where(unbroken & np.isfinite(means_us), means_us, values_us)
        found_us = pd.Series(-np.diff(crossings.value(values_us))[:, 0])
        if found_us.count() < _MIN_FOR_AVERAGING:
            return found_us.to_numpy()
        by_pair = found_us.groupby(pairs)
        repeated = by_pair.transform("count").mean() > 2
        scatter = (found_us - (by_pair.transform("median") if repeated else 0)).abs().mean()
        if scatter < least:
            best_us, least = found_us.to_numpy(), scatter
    return best_us


def find_crossovers(epochs: Epochs, levelled: Epochs) -> pd.DataFrame:
    """A row for each crossing, with the passes' difference before and after levelling."""
    plane = plane_of(epochs)
    before = reduce_tracks(epochs, plane, STRETCH_M)
    crossings = find_crossings(before)
    table = _places(before, crossings, plane, epochs.track_names)
    is_same = levelled is epochs or not len(table)
    after = before if is_same else reduce_tracks(levelled, plane, STRETCH_M)
    for k, id in enumerate(epochs.ids):
        table[f"difference_{id}"] = differences_us(before, crossings, k)
        table[f"levelled_{id}"] = differences_us(after, crossings, k)
    return table


def summarise_crossovers(table: pd.DataFrame, ids: list[str]) -> dict[str, CrossoverSummary]:
    """The count and the RMS differences, by transmitter."""

    def rms_us(column: str) -> float | None:
        return json_number((table[column] ** 2).mean() ** 0.5)

    return {
        id: CrossoverSummary(
            count=int(table[f"difference_{id}"].count()),
            rms_before_us=rms_us(f"difference_{id}"),
            rms_after_us=rms_us(f"levelled_{id}"),
        )
        for id in ids
    }


def _places(
    stretches: Stretches, crossings: Crossings, plane: LocalPlane, names: list[str]
) -> pd.DataFrame:
    points_m = np.column_stack([crossings.value(axis)[:, 0] for axis in stretches.points_m.T])
    lat, lon = plane.unproject(points_m)
    track_a, track_b = np.array(names, object)[crossings.tracks(stretches)].T
    time_a, time_b = to_time(crossings.value(stretches.time_s)).T
    return pd.DataFrame(
        {
            "lat": lat,
            "lon": wrap_longitude(lon),
            "track_a": pd.array(track_a, "str"),
            "track_b": pd.array(track_b, "str"),
            "time_a": time_a,
            "time_b": time_b,
        }
    )
