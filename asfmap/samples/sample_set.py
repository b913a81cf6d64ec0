"""What the samples stage hands to the next."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from asfmap.basis import Basis
from asfmap.logs.file_notes import FileNote
from asfmap.samples.arithmetic.disturbances import Disturbance
from asfmap.samples.epochs import FLAG_NAMES, Epochs
from asfmap.samples.joint.levelling import LevelUncertainty
from asfmap.samples.statistics import SampleStatistics


@dataclass(frozen=True, eq=False)
class SampleSet:
    """A survey's spatial ASF. ``docs/samples.md`` describes the tables and the statistics."""

    measurements: pd.DataFrame
    basis: Basis
    level_uncertainties: list[LevelUncertainty]
    disturbances: list[Disturbance]
    temporal: pd.DataFrame
    crossovers: pd.DataFrame
    clock: pd.DataFrame | None
    statistics: SampleStatistics
    files: list[FileNote]

    @property
    def table(self) -> pd.DataFrame:
        return self.measurements.copy()

    def to_json(self) -> dict[str, Any]:
        """The statistics and the disturbances."""
        return asdict(self.statistics) | {
            "disturbances": [each.to_json() for each in self.disturbances]
        }

    def kept_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude of the epochs that are kept for any transmitter."""
        kept = np.any([self.measurements[f"flag_{id}"] == "" for id in self.basis.ids], axis=0)
        return self.measurements["lat"].to_numpy()[kept], self.measurements["lon"].to_numpy()[kept]


def measurements_of(epochs: Epochs) -> pd.DataFrame:
    """The samples table, without the columns of its errors. It shares the epochs' arrays."""
    table = {
        "time": epochs.time,
        "track": pd.Categorical.from_codes(epochs.track, epochs.track_names),
        "lat": epochs.lat,
        "lon": epochs.lon,
    }
    for k, id in enumerate(epochs.ids):
        table[f"asf_{id}"] = epochs.asf_us[:, k]
        table[f"flag_{id}"] = pd.Categorical.from_codes(epochs.flags[:, k], FLAG_NAMES)
    return pd.DataFrame(table, copy=False)
