"""The land and ground around a survey: the world's coastline, amended by the survey's own files."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np

from asfmap.basis import Transmitter
from asfmap.errors import InputError
from asfmap.findings import Code, warn
from asfmap.physics.coast import Box
from asfmap.physics.geodesy import range_and_bearing
from asfmap.physics.ground import Ground, OwnLand, Pixels, Relief, amend_land
from asfmap.physics.groundwave import SEA_MS_PER_M
from asfmap.physics.propagation import Propagation
from asfmap.physics.radials import Position, path_box, path_points
from asfmap.physics.seawater import MAX_RANGE_M
from asfmap.survey.coastline import Coastline

_CHECKED_RANGE_M = 1_500_000.0  # the model has been compared with real data this far out
_PATH_PROBES, _WELL_COVERED = 200, 0.95
_GROWTH_M = 50_000.0


class Surroundings:
    """One run's view of the ground. It reads the coastline once, for the widest window asked."""

    def __init__(
        self,
        land: Sequence[OwnLand] = (),
        conductivity: Sequence[Pixels] = (),
        elevation: Sequence[Pixels] = (),
    ) -> None:
        self._coastline, self._land, self._conductivity = Coastline(), land, tuple(conductivity)
        self._relief = Relief(elevation) if elevation else None
        self.keeps_traces = False  # for one map after another, as in a watch
        self._kept: tuple[Box, Ground, dict[Position, Propagation]] | None = None

    def for_new_run(self) -> "Surroundings":
        """The same ground, with nothing kept from this run, so that no map depends on another."""
        fresh = Surroundings(self._land, self._conductivity)
        fresh._relief = self._relief
        return fresh

    def land(self, box: Box) -> np.ndarray:
        """The land that a ship cannot sail on."""
        return amend_land(self._coastline.land(box, lakes_are_water=True), box, self._land)

    def propagations(
        self, transmitters: Sequence[Transmitter], lat: np.ndarray, lon: np.ndarray
    ) -> dict[str, Propagation]:
        """The ground wave of each transmitter with a position, as far as some points."""
        placed = {each.id: each.position for each in transmitters if each.position}
        box = reduce(Box.joined, (path_box(position, lat, lon) for position in placed.values()))
        if not (self._kept and self._kept[0].holds(box)):
            if self.keeps_traces:  # with room for the survey to grow
                box = Box.around([box.south, box.north], [box.west, box.east], _GROWTH_M)
            land = amend_land(self._coastline.land(box), box, self._land)
            self._kept = box, Ground(land, box, self._conductivity), {}
        _, ground, known = self._kept
        for id, at in placed.items():
            heights = self._heights(id, at, ground, lat, lon)
            known.setdefault(
                at, Propagation(at, ground, heights, {} if self.keeps_traces else None)
            )
        return {id: known[at] for id, at in placed.items()}

    def _heights(
        self, id: str, transmitter: Position, ground: Ground, lat: np.ndarray, lon: np.ndarray
    ) -> Relief | None:
        """The relief, unless it has none of the land on a transmitter's paths."""
        if self._relief is None:
            return None
        paths = path_points(transmitter, lat, lon, _PATH_PROBES)
        covered = self._relief.covers(*paths)[ground(*paths) < SEA_MS_PER_M]
        if len(covered) and covered.mean() < _WELL_COVERED:
            warn(
                Code.ELEVATION_GAPS,
                f"The elevation files have heights for {covered.mean():.0%} of the land on the "
                f"paths from {id}. The rest is filled from nearby heights, or treated as flat. "
                "Add tiles as far as the transmitter.",
            )
        return self._relief if covered.any() else None


def check_reach(
    transmitters: Sequence[Transmitter], lat: np.ndarray, lon: np.ndarray, source: Path
) -> None:
    """Refuse a transmitter whose ground wave cannot reach some points."""
    for transmitter in transmitters:
        if not transmitter.position:
            continue
        range_m = range_and_bearing(*transmitter.position, lat, lon)[0].max()
        if range_m > MAX_RANGE_M:
            raise InputError(
                f"{source}: {transmitter.id} is {range_m / 1000:,.0f} km from where its ASF "
                "is wanted, and no ground wave reaches that far. Check both positions, and that "
                "lat and lon are not swapped."
            )
        if range_m > _CHECKED_RANGE_M:
            warn(
                Code.LONG_PATH,
                f"{transmitter.id} is up to {range_m / 1000:,.0f} km away, and the ground-wave "
                f"model is checked only to {_CHECKED_RANGE_M / 1000:,.0f} km.",
            )
