"""All that the physics says of one transmitter's ASF at some points."""

from dataclasses import dataclass

import numpy as np

from asfmap.physics.radials import BLUR_M, Conductivity, Paths, Position, Traces, groundwave_asf_us
from asfmap.physics.terrain import Heights, terrain_asf_us
from asfmap.physics.unknown_ground import random_ground_changes_us

# The model is given at these blurs, about the 1 km of the Fresnel zone near the ship, and the
# samples choose the mix.
BLURS_M = (500.0, 1000.0, 2000.0)


@dataclass(frozen=True)
class Prediction:
    """Each array has a row for each point."""

    smooth_us: np.ndarray  # over smooth ground, at each of `BLURS_M`
    terrain_us: np.ndarray  # what the hills add
    changes_us: np.ndarray  # the modes of what unknown ground may change, each at one sigma


@dataclass(frozen=True)
class Propagation:
    """One transmitter and the ground around it. It can be sent to another process."""

    transmitter: Position
    conductivity: Conductivity
    heights: Heights | None = None
    kept: Traces | None = None  # if it is given, no radial is solved twice
    # A wide grid cannot show the finest shadows, so it needs this many times fewer radials.
    coarseness: float = 1.0

    def asf_us(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The best guess before any survey."""
        paths = Paths.to(self.transmitter, lat, lon)
        smooth_us = groundwave_asf_us(paths, self.conductivity, [self.coarseness * BLUR_M])
        return smooth_us[:, 0] + self._terrain_us(paths)

    def predict(self, lat: np.ndarray, lon: np.ndarray) -> Prediction:
        """The parts that a survey's samples weigh."""
        paths = Paths.to(self.transmitter, lat, lon)
        blurs_m = [self.coarseness * blur_m for blur_m in BLURS_M]
        return Prediction(
            groundwave_asf_us(paths, self.conductivity, blurs_m, self.kept),
            self._terrain_us(paths),
            random_ground_changes_us(paths, self.conductivity, self.kept, self.coarseness * BLUR_M),
        )

    def _terrain_us(self, paths: Paths) -> np.ndarray:
        if self.heights is None:
            return np.zeros(len(paths.range_m))
        blur_m = self.coarseness * BLUR_M
        return terrain_asf_us(paths, self.conductivity, self.heights, self.kept, blur_m)
