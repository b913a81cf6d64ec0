"""A place where metal re-radiates the signal: a bridge, a crane or a cable.

No grid can hold it, so its samples are left out of the fit, and sigma covers it instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from asfmap.errors import name_some
from asfmap.findings import Code, warn
from asfmap.physics.geodesy import metres_per_degree, wrap_longitude
from asfmap.results.common import DisturbanceFacts

# A declared disturbance is given at least this peak, since it may be worse where no ship passed.
# Chosen on simulated surveys.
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

    def to_json(self) -> DisturbanceFacts:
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
