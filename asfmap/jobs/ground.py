"""Setting up the ground-wave model for a survey's transmitters."""

import logging

import numpy as np

from asfmap.basis import Transmitter
from asfmap.errors import InputError
from asfmap.gis.inputs import read_conductivity, read_land
from asfmap.logs.survey import Survey
from asfmap.physics.coast import Box
from asfmap.physics.geodesy import range_and_bearing
from asfmap.physics.ground import Ground, land_in
from asfmap.physics.radials import path_box
from asfmap.physics.seawater import MAX_RANGE_M

log = logging.getLogger(__name__)

_CHECKED_RANGE_M = 1_500_000.0
_MS_PER_UNIT = {"mS/m": 1.0, "S/m": 1000.0}


class Surroundings:
    """A survey's own land and conductivity files, read once."""

    def __init__(self, survey: Survey) -> None:
        self._source = survey.source
        self._land = [read_land(path) for path in survey.ground.land]
        unit = _MS_PER_UNIT[survey.ground.conductivity_unit]
        self._conductivity = tuple(read_conductivity(p, unit) for p in survey.ground.conductivity)

    def land(self, box: Box) -> np.ndarray:
        """The land that a ship cannot sail on."""
        return land_in(box, self._land, lakes_are_water=True)

    def ground(self, transmitter: Transmitter, lat: np.ndarray, lon: np.ndarray) -> Ground:
        """The ground between a transmitter and some points."""
        assert transmitter.position
        range_m = range_and_bearing(*transmitter.position, lat, lon)[0].max()
        if range_m > MAX_RANGE_M:
            raise InputError(
                f"{self._source}: {transmitter.id} is {range_m / 1000:,.0f} km from where its ASF "
                "is wanted, and no ground wave reaches that far. Check both positions, and that "
                "lat and lon are not swapped."
            )
        if range_m > _CHECKED_RANGE_M:
            log.warning(
                f"{transmitter.id} is up to {range_m / 1000:,.0f} km away, and the ground-wave "
                f"model is checked only to {_CHECKED_RANGE_M / 1000:,.0f} km."
            )
        box = path_box(transmitter.position, lat, lon)
        return Ground(land_in(box, self._land), box, self._conductivity)
