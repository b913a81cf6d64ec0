"""Adding the columns of its errors to a samples table."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from asfmap.findings import Severity
from asfmap.logs.asf_tables import BIAS_SIGMA, CLOCK_SIGMA, RECORD, VERDICT
from asfmap.parallel import core_count
from asfmap.physics.geodesy import LocalPlane
from asfmap.samples.exported.record import TableRecord, to_cells
from asfmap.samples.joint.levelling import LevelUncertainty, joint_variance_us2

if TYPE_CHECKING:
    from asfmap.samples.sample_set import SampleSet

_COPIES, _LEAST_COPIES = 64, 4  # of a record of one page, and of each page of a long one
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly, and with no period
_AREA_DECIMALS = 8  # of a degree: a millimetre


def with_error_columns(samples: "SampleSet") -> pd.DataFrame:
    """A new table of the measurements, with all that their sigma and verdict need."""
    table = samples.measurements.copy()
    columns: dict[str, np.ndarray | pd.Categorical] = dict(_sigma_columns(samples))
    columns[VERDICT] = pd.Categorical.from_codes(np.zeros(len(table), np.int8), [samples.verdict])
    columns[RECORD] = _record_column(samples)
    return pd.concat([table, pd.DataFrame(columns)], axis=1)


def _sigma_columns(samples: "SampleSet") -> dict[str, np.ndarray]:
    """At each row, a level's sigma is that of the nearest place where it is known."""
    lat, lon = (samples.measurements[name].to_numpy() for name in ("lat", "lon"))
    placed, plane = np.isfinite(lat + lon), LocalPlane.around(*samples.kept_positions())
    rows_m = plane.project(lat[placed], lon[placed]).clip(-1e9, 1e9)  # the antipode is infinite

    def at_rows_us2(level: LevelUncertainty) -> np.ndarray:
        tree = KDTree(plane.project(level.lat, level.lon))
        nearest = tree.query(rows_m, workers=core_count())[1]
        return level.variance_us2[nearest]

    columns: dict[str, np.ndarray] = {}
    for id in (None, *samples.basis.ids):
        if levels := [each for each in samples.level_uncertainties if each.id == id]:
            sigma_us = np.full(len(lat), np.nan)
            sigma_us[placed] = np.sqrt(joint_variance_us2(levels, at_rows_us2))
            columns[CLOCK_SIGMA if id is None else BIAS_SIGMA + id] = sigma_us
    return columns


def _record_column(samples: "SampleSet") -> pd.Categorical:
    """The record on the rows that edits most often keep: first ones, and ones with no flag."""
    table, cells = samples.measurements, to_cells(_record(samples))
    unflagged = np.all([table[f"flag_{id}"] == "" for id in samples.basis.ids], axis=0)
    rows = np.flatnonzero(unflagged) if unflagged.sum() >= _COPIES else np.arange(len(table))
    count = max(_COPIES, _LEAST_COPIES * len(cells))
    firsts = np.unique(table["track"].cat.codes.to_numpy()[rows], return_index=True)[1][:count]
    spread = (np.arange(count) * _GOLDEN_RATIO % 1 * len(rows)).astype(int)
    chosen = np.union1d(0, rows[np.union1d(firsts, spread)])
    codes = np.zeros(len(table), np.int32)
    codes[chosen] = 1 + np.arange(len(chosen)) % len(cells)
    return pd.Categorical.from_codes(codes, ["", *cells])


def _record(samples: "SampleSet") -> TableRecord:
    basis = samples.basis
    is_measured = any(transmitter.position for transmitter in basis.transmitters)
    return TableRecord.model_validate(
        {
            "seawater_model": basis.seawater_model if is_measured else None,
            "transmitters": basis.transmitters,
            "reference": basis.reference,
            "correction_error_us": samples.correction_error_us,
            "position_only": samples.position_only,
            "on_land": samples.on_land,
            "positions_confirmed": samples.positions_confirmed,
            "disturbances": [
                vars(each) | {"area": _as_text(each.area)}
                for each in samples.disturbances
                if each.area.area
            ],
            "findings": [
                replace(each, places=()).to_json()
                for each in samples.findings
                if each.severity > Severity.NOTE
            ],
        }
    )


def _as_text(area: shapely.Geometry) -> str:
    return shapely.to_wkt(area, rounding_precision=_AREA_DECIMALS)
