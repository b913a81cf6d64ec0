"""What the samples stage hands to the next."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from asfmap.basis import Basis
from asfmap.findings import Finding, Place
from asfmap.parallel import computed_once
from asfmap.results.of_surveys import SampleFacts
from asfmap.samples.account import Account
from asfmap.samples.arithmetic.navigation import offsets_m
from asfmap.samples.disturbance import Disturbance
from asfmap.samples.epochs import FLAG_NAMES, Epochs, place_at
from asfmap.samples.exported.writing import with_error_columns
from asfmap.samples.joint.levelling import LevelUncertainty
from asfmap.survey.loading import Survey
from asfmap.verdict import Verdict


@dataclass(frozen=True, eq=False, repr=False)
class SampleSet:
    """A survey's samples, with all that a map's sigma and verdict need. See `make_samples`.

    Only the attributes below are public.

    Attributes
    ----------
    table
        The DataFrame that `read_samples` gives. If you edit it in place, `make_map` screens and
        levels the edited table.
    verdict : str
        ``fit``, ``doubtful`` or ``unfit``. The map's own checks can only make it worse.
    findings : tuple
        The warnings, each with a ``message``, and a ``code`` and a ``severity`` that have a
        ``name``.
    basis
        What the ASF is measured against: the ``seawater_model``, the ``transmitters`` and their
        ``ids``, and the ``reference`` station.
    disturbances : list
        Bridges and the like, each with a Shapely ``area`` in degrees, ``peaks_us`` by transmitter,
        and a ``name``.
    level_uncertainties : list
        What levelling left unknown. Each has arrays ``lat``, ``lon`` and ``variance_us2``, and the
        ``id`` of a transmitter, which is None for the clock that all share. The variances of
        different ``cause`` add up.
    """

    measurements: pd.DataFrame  # the table without the columns of its errors; read-only
    basis: Basis
    level_uncertainties: list[LevelUncertainty]
    disturbances: list[Disturbance]
    correction_error_us: dict[str, float]  # how far a broadcast correction lags the weather
    on_land: bool  # the survey was driven or flown
    positions_confirmed: bool  # TOAs agree with every position, so none is far off
    position_only: bool  # no clock was good, so the common level is a guess
    survey: Survey
    account: Account
    findings: tuple[Finding, ...] = ()

    def __repr__(self) -> str:
        ids = ", ".join(self.basis.ids)
        return f"<SampleSet: {len(self.measurements):,} epochs of {ids}; {self.verdict}>"

    @property
    def verdict(self) -> str:
        return Verdict.of(self.findings).status

    @computed_once
    def table(self) -> pd.DataFrame:
        # It is made on first use, since a map does not need it, and a national one is large.
        return with_error_columns(self)

    def is_edited(self) -> bool:
        """Whether a user has changed `table`.

        :meta private:
        """
        return "table" in vars(self) and not self.table.equals(with_error_columns(self))

    def to_json(self) -> SampleFacts:
        """The statistics and the disturbances.

        :meta private:
        """
        disturbances = [each.to_json() for each in self.disturbances]
        return {**self.account.statistics, "disturbances": disturbances}

    def place_near(self, lat: float, lon: float, id: str, size_us: float) -> Place:
        """The place of a transmitter's kept sample that is nearest to a point.

        :meta private:
        """
        table = self.measurements
        rows = np.flatnonzero(table[f"flag_{id}"] == "")
        at = (table[name].to_numpy()[rows] for name in ("lat", "lon"))
        offsets = offsets_m(np.array(lat), np.array(lon), *at)
        row = table.iloc[rows[np.hypot(*offsets).argmin()]]
        return place_at(row["lat"], row["lon"], row["time"], None, row["track"], id, size_us)

    def kept_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude of the epochs that are kept for any transmitter.

        :meta private:
        """
        table = self.measurements
        kept = np.any([table[f"flag_{id}"] == "" for id in self.basis.ids], axis=0)
        return table["lat"].to_numpy()[kept], table["lon"].to_numpy()[kept]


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
