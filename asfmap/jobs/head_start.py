"""The outputs that need no finished map. A second process makes them in the meantime."""

import sqlite3
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from asfmap.report.map_page import Pictures, start_log_pictures, start_variograms
from asfmap.samples.sample_set import SampleSet
from asfmap.side_process import start_call

Models = dict[str, dict[str, Any]]  # what was fitted, by transmitter
_MOST_ROWS_IN_MEMORY = 150_000  # a GeoPackage of these takes 25 MB, and several copies are made


@dataclass(frozen=True)
class HeadStart:
    """Work that is under way. The default has none."""

    pictures: list[Pictures] = field(default_factory=list)  # empty if there is no report
    package: Callable[[], bytes] | None = None
    centre_lon: float = 0.0

    @classmethod
    def on(cls, samples: SampleSet, centre_lon: float, report: bool) -> "HeadStart":
        """Start the work, for a map that will lie about a longitude."""
        pictures, table = [start_log_pictures(samples)] if report else [], samples.measurements
        # SQLite before 3.36 may lack `serialize`.
        if len(table) > _MOST_ROWS_IN_MEMORY or not hasattr(sqlite3.Connection, "serialize"):
            return cls(pictures)
        package = start_call("asfmap.gis.geopackage", "samples_package", table, centre_lon)
        return cls(pictures, package, centre_lon)

    def draw_models(self, models: Models) -> None:
        """Start their pictures too."""
        if self.pictures:
            self.pictures.append(start_variograms(models))

    def samples_package(self, centre_lon: float) -> bytes | None:
        """None also if the finished map counts its longitudes from the other side of 180°."""
        is_same_turn = abs(centre_lon - self.centre_lon) < 180
        return self.package() if self.package and is_same_turn else None
