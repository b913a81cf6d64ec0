"""Places where metal re-radiates the signal: bridges, cranes and cables.

No grid can hold them, so their samples are left out of the fit, and sigma covers them instead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from asfmap.errors import name_some
from asfmap.findings import Code, warn
from asfmap.physics.geodesy import metres_per_degree, wrap_longitude
from asfmap.samples.arithmetic.bumps import STEP_M, Bump, find_bumps
from asfmap.samples.arithmetic.navigation import path_m
from asfmap.samples.arithmetic.stretches import plane_of
from asfmap.samples.epochs import Epochs, Flag, mark, runs
from asfmap.units import SPEED_OF_LIGHT_M_PER_US

_OVERLAP_M = 75.0  # a pass this near a bump's peak must show it too
_NEIGHBOUR_M = 1500.0  # bumps on passes this far apart may be one bridge
_REPEAT_M = 700.0  # and nearer than this, one confirms the other
_BEYOND_M = 550.0  # a bridge goes on beyond the outermost pass, and ships sail this far from it
_FADED, _FADED_BEYOND_M = 0.5, 200.0  # unless it has faded there, to this share of its peak
_PAD_M = 50.0
_DECLARED_WIDTH_M = 300.0  # on each side of a declared line or point
# A declared disturbance is given at least this peak, since it may be worse where no ship passed.
_DECLARED_PEAK_US = 0.2


@dataclass(frozen=True)
class Disturbance:
    """An area in degrees, and the largest departure that each transmitter has in it."""

    area: shapely.Geometry
    peaks_us: dict[str, float]
    passes: int
    declared: bool = False
    name: str = ""

    def shift_us(self, id: str) -> float:
        """The largest shift that sigma must cover."""
        return max(abs(self.peaks_us[id]), _DECLARED_PEAK_US * self.declared)

    @property
    def centre(self) -> tuple[float, float]:
        """The latitude and longitude of a point inside it."""
        point = self.area.representative_point()
        return point.y, float(wrap_longitude(point.x))

    def to_json(self) -> dict[str, Any]:
        lat, lon = self.centre
        return {
            "name": self.name,
            "declared": self.declared,
            "lat": round(lat, 6),
            "lon": round(lon, 6),
            "area_km2": round(
                self.area.area * float(np.multiply(*metres_per_degree(lat))) / 1e6, 3
            ),
            "passes": self.passes,
            "peak_ns": {id: round(1000 * peak_us, 1) for id, peak_us in self.peaks_us.items()},
        }


def flag_disturbances(
    epochs: Epochs, declared: Sequence[tuple[str, shapely.Geometry]] = ()
) -> tuple[Epochs, list[Disturbance]]:
    """The disturbances that are found or `declared`, and the epochs with their samples flagged.

    A bump is a disturbance if it shows on a neighbouring pass too, or for several transmitters,
    and no other pass at the same place lacks it. If one does, the bump is flagged as noise.
    """
    bumps = find_bumps(epochs)
    if not (bumps or declared):
        return epochs, []
    water, flags = _Water(epochs, bumps), epochs.flags.copy()
    found = [water.declare(name, shape) for name, shape in declared]
    uncontradicted = []
    for bump in bumps:
        if any(shapely.contains_xy(area, *water.points_m[bump.peak_row]) for area, _ in found):
            continue
        if water.is_undisturbed(water.points_m[[bump.peak_row]]).any():
            noisy = bump.seen & (flags[bump.rows] == Flag.KEPT)
            flags[bump.rows] = np.where(noisy, Flag.NOISY, flags[bump.rows])
        else:
            uncontradicted.append(bump)
    found += water.join(uncontradicted)
    for area_m, _ in found:
        mark(flags, water.inside(area_m)[:, None], Flag.DISTURBED)
    return replace(epochs, flags=flags), [disturbance for _, disturbance in found]


def report_disturbances(disturbances: Sequence[Disturbance]) -> None:
    """Name the disturbances that the user did not declare."""
    places = []
    for each in (each for each in disturbances if not each.declared):
        lat, lon = each.centre
        peak_ns = 1000 * max(map(abs, each.peaks_us.values()))
        places.append(f"{lat:.4f}, {lon:.4f} ({peak_ns:,.0f} ns)")
    if places:
        warn(
            Code.DISTURBANCES,
            f"The samples show a local disturbance, such as a bridge, at {name_some(places, 3)}. "
            "Sigma covers it, and it is left out of the service area.",
        )


class _Water:
    """A survey's samples on a plane, and where they show no bump."""

    def __init__(self, epochs: Epochs, bumps: list[Bump]) -> None:
        self._epochs, self._plane = epochs, plane_of(epochs)
        self.points_m = self._plane.project(epochs.lat, epochs.lon)
        undisturbed = (epochs.flags == Flag.KEPT).mean(axis=1) > 0.5
        for bump in bumps:
            undisturbed[bump.rows] = False
        # Samples beside a bump on its own pass are no evidence against it.
        sailed_m = path_m(epochs.lat, epochs.lon)
        for bump in bumps:
            near_m = sailed_m[bump.peak_row] + np.array([-2, 2]) * _OVERLAP_M
            undisturbed[slice(*np.searchsorted(sailed_m, near_m))] = False
        undisturbed[1:] &= np.diff(sailed_m // STEP_M) > 0  # one for each step is enough
        self._undisturbed = KDTree(self.points_m[undisturbed], balanced_tree=False)

    def is_undisturbed(self, points_m: np.ndarray) -> np.ndarray:
        return np.isfinite(self._undisturbed.query(points_m, distance_upper_bound=_OVERLAP_M)[0])

    def inside(self, area_m: shapely.Geometry) -> np.ndarray:
        return shapely.contains_xy(area_m, self.points_m[:, 0], self.points_m[:, 1])

    def _in_degrees(self, area_m: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(
            area_m, lambda xy: np.column_stack(self._plane.unproject(xy)[::-1])
        )

    def declare(self, name: str, shape: shapely.Geometry) -> tuple[shapely.Geometry, Disturbance]:
        """A user's own disturbance. Its peaks are against the water on both sides of each pass."""
        area_m = shapely.transform(
            shapely.segmentize(shape, 0.01), lambda xy: self._plane.project(xy[:, 1], xy[:, 0])
        )
        area_m = area_m.buffer(0 if shape.area else _DECLARED_WIDTH_M)
        epochs, inside = self._epochs, self.inside(area_m)
        peaks = [np.zeros(len(epochs.ids))]
        for run in (run for run in runs(2 * epochs.track + inside) if inside[run.start]):
            around = epochs[max(run.start - 30, 0) : run.stop + 30]
            values = pd.DataFrame(np.where(around.flags == Flag.KEPT, around.asf_us, np.nan))
            level = (
                values[around.track == epochs.track[run.start]].rolling(5, 1, center=True).median()
            )
            off_us = level - level.iloc[[0, -1]].mean()
            peaks.append(_largest(off_us.fillna(0).to_numpy()))
        peaks_us = dict(zip(epochs.ids, _largest(np.array(peaks)).tolist(), strict=True))
        return area_m, Disturbance(self._in_degrees(area_m), peaks_us, len(peaks) - 1, True, name)

    def join(self, bumps: list[Bump]) -> list[tuple[shapely.Geometry, Disturbance]]:
        """Join like bumps unless undisturbed water parts them, and keep the confirmed groups."""
        if not bumps:
            return []
        tops_m = self.points_m[[bump.peak_row for bump in bumps]]
        confirmed = np.array([bump.is_clean and bump.seen.sum() > 1 for bump in bumps])
        links = []
        for a, b in KDTree(tops_m).query_pairs(_NEIGHBOUR_M):
            between_m = np.linspace(tops_m[a], tops_m[b], int(_NEIGHBOUR_M / _OVERLAP_M))
            if (bumps[a].seen & bumps[b].seen).any() and not self.is_undisturbed(between_m).any():
                links.append((a, b))
                clean = bumps[a].is_clean or bumps[b].is_clean
                confirmed[[a, b]] |= math.dist(tops_m[a], tops_m[b]) < (
                    _REPEAT_M if clean else 2 * _OVERLAP_M
                )
        graph = sparse.coo_array(
            (np.ones(len(links)), np.reshape(links, (-1, 2)).astype(int).T), (len(bumps),) * 2
        )
        group = csgraph.connected_components(graph, directed=False)[1]
        found = []
        for label in np.unique(group[confirmed]):
            members = [bumps[index] for index in np.flatnonzero(group == label)]
            pairs = [[bumps[a], bumps[b]] for a, b in links if group[a] == label]
            peaks_us = _largest(np.array([bump.peaks_us for bump in members]))
            area_m = self._outline(members, pairs, float(np.abs(peaks_us).max()))
            by_id = dict(zip(self._epochs.ids, peaks_us.tolist(), strict=True))
            found.append((area_m, Disturbance(self._in_degrees(area_m), by_id, len(members))))
        return found

    def _outline(
        self, members: list[Bump], pairs: list[list[Bump]], peak_us: float
    ) -> shapely.Geometry:
        """The water between the passes, and beyond the outer ones up to a pass with no bump."""
        parts = [self.points_m[np.concatenate([bump.rows for bump in pair])] for pair in pairs]
        tops_m = self.points_m[[bump.peak_row for bump in members]]
        spread_m, axes = np.linalg.eigh(np.cov(tops_m.T, bias=True))
        sailed_m = np.subtract(*self.points_m[members[0].rows[[-1, 0]]])
        axis = axes[:, 1] if spread_m[1] > _OVERLAP_M**2 else sailed_m[::-1] * [1, -1]
        for way in np.outer([1, -1], axis / max(np.hypot(*axis), 1e-9)):
            end = members[int((tops_m @ way).argmax())]
            reach_m = (
                _BEYOND_M if np.abs(end.peaks_us).max() > _FADED * peak_us else _FADED_BEYOND_M
            )
            steps_m = np.arange(0, reach_m + 1, STEP_M)[:, None] * way
            unknown = ~np.logical_or.accumulate(
                self.is_undisturbed(self.points_m[end.peak_row] + steps_m)
            )
            pass_m = self.points_m[end.rows]
            parts.append(np.r_[pass_m, pass_m + steps_m[max(unknown.sum() - 1, 0)]])
        # A receiver looks sigma up where its fix is, and the disturbance itself moves the fix.
        tops = shapely.buffer(shapely.points(tops_m), peak_us * SPEED_OF_LIGHT_M_PER_US)
        hulls = [shapely.multipoints(part).convex_hull.buffer(_PAD_M) for part in parts]
        return shapely.union_all([*hulls, *tops]).simplify(STEP_M / 5)


def _largest(values: np.ndarray) -> np.ndarray:
    """Each column's value that is furthest from zero."""
    return values[np.abs(values).argmax(axis=0), np.arange(values.shape[1])]
