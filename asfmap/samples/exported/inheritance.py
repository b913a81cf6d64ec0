"""What a survey inherits from the exported tables that it holds.

Their values are corrected and levelled already, so they no longer show what was uncertain or wrong.
"""

import unicodedata
from dataclasses import dataclass, replace

import pandas as pd
import shapely

from asfmap.basis import Basis, Reference, Transmitter
from asfmap.findings import Code, Severity, warn
from asfmap.logs.asf_tables import BIAS_SIGMA, CLOCK_SIGMA, RECORD, VERDICT
from asfmap.samples.basis_comparison import (
    completed,
    is_same_station,
    station_differences,
    transmitter_differences,
)
from asfmap.samples.disturbance import Disturbance
from asfmap.samples.epochs import FLAG_NAMES, Flag
from asfmap.samples.exported.record import RecordedDisturbance, TableRecord, from_cells
from asfmap.samples.joint.levelling import LevelCause, LevelUncertainty
from asfmap.survey.schema import SurveyFile
from asfmap.verdict import STATUS

_SEVERITIES = {status: severity for severity, status in STATUS.items()}
_USUAL_CLOCK_US = 0.01  # assumed for a GNSS-disciplined clock of which nothing else is known
_OWN_FLAGS = set(FLAG_NAMES) - {FLAG_NAMES[Flag.KEPT], FLAG_NAMES[Flag.EXCLUDED]}


@dataclass(frozen=True)
class Inheritance:
    """The records and the levels' uncertainties of some tables."""

    records: tuple[tuple[str, TableRecord], ...] = ()  # each with its table's name
    levels: tuple[LevelUncertainty, ...] = ()
    is_whole: bool = False  # all of the survey's samples were exported by asfmap

    @classmethod
    def of_table(cls, table: pd.DataFrame, where: str) -> "Inheritance":
        """What one table holds. Its findings are given to the present run."""
        added = (CLOCK_SIGMA, BIAS_SIGMA, VERDICT, RECORD)
        if not any(name.startswith(added) for name in table):
            return cls(levels=_assumed_levels(table, where))
        records, all_read = from_cells(table[RECORD].unique() if RECORD in table else (), where)
        if not (records and all_read):
            warn(
                Code.TABLE_RECORD_LOST,
                f"{where} has columns that asfmap adds, but its {RECORD} is missing or changed. "
                "So its disturbances, its station and its warnings may be lost. Keep that column "
                "as it is, with a row that has text in it, or export the table again.",
            )
        _repeat_findings(records, _stated_severity(table), where)
        is_whole = VERDICT in table and bool((table[VERDICT] != "").all())
        return cls(tuple((where, record) for record in records), _levels(table), is_whole)

    @classmethod
    def joined(cls, tables: list["Inheritance"], survey: SurveyFile) -> "Inheritance":
        """That of all of a survey's tables."""
        return cls(
            tuple(record for each in tables for record in each.records),
            tuple(level for each in tables for level in each.levels),
            len(tables) == len(survey.tracks) and all(each.is_whole for each in tables),
        )

    @property
    def position_only(self) -> bool:
        return bool(self.records) and all(record.position_only for _, record in self.records)

    @property
    def on_land(self) -> bool:
        return any(record.on_land for _, record in self.records)

    @property
    def positions_confirmed(self) -> bool:
        return self.is_whole and all(record.positions_confirmed for _, record in self.records)

    def correction_error_us(self, id: str) -> float:
        errors_us = (record.correction_error_us.get(id, 0.0) for _, record in self.records)
        return max(errors_us, default=0.0)

    def disturbances(self, ids: list[str]) -> list[Disturbance]:
        """Each one once, with a peak for each of the survey's transmitters."""
        every = [each for _, record in self.records for each in record.disturbances]
        return [_disturbance(each, ids) for each in {x.area: x for x in every}.values()]

    def complete_basis(self, survey: SurveyFile, ids: list[str]) -> Basis:
        """The survey's seawater model and transmitters, with the tables' where it gives none."""
        transmitters = {each.id: each for each in survey.transmitters}
        models = []
        for _, record in self.records:
            models += [record.seawater_model] if record.seawater_model else []
            for each in record.transmitters:
                transmitters[each.id] = completed(transmitters.get(each.id, each), each)
        is_stated = "seawater_model" in survey.model_fields_set
        model = models[0] if models and not is_stated else survey.seawater_model
        return Basis(model, tuple(transmitters.get(id, Transmitter(id)) for id in ids))

    def complete_station(self, station: Reference | None, ids: list[str]) -> Reference | None:
        """A station with the tables' nominal ASFs where it has none; or the tables' station."""
        for _, record in self.records:
            if record.reference and is_same_station(station or record.reference, record.reference):
                station = station or record.reference
                known_us = {**record.reference.nominal_asf_us, **station.nominal_asf_us}
                nominal_us = {id: known_us[id] for id in known_us if id in ids}
                station = replace(station, nominal_asf_us=nominal_us)
        return station

    def check_basis(self, basis: Basis) -> None:
        """Warn of a table whose ASFs were measured against something other than the map's basis."""
        for where, record in self.records:
            if differing := _differences(record, basis):
                warn(
                    Code.TABLE_BASIS_DIFFERS,
                    f"{where} was made with other values of {', '.join(differing)} than this map, "
                    "so its ASFs may be shifted. Use the same values in both surveys, and export "
                    "the table again.",
                )


def _differences(record: TableRecord, basis: Basis) -> list[str]:
    same_model = record.seawater_model in (None, basis.seawater_model)
    differing = [] if same_model else ["seawater_model"]
    own = {each.id: each for each in basis.transmitters}
    for each in record.transmitters:
        differing += transmitter_differences(each, own.get(each.id, each))
    if record.reference and basis.reference:
        if not is_same_station(record.reference, basis.reference):
            return [*differing, "the reference station"]
        differing += station_differences(record.reference, basis.reference)
    return differing


def _disturbance(recorded: RecordedDisturbance, ids: list[str]) -> Disturbance:
    """A transmitter that the table's survey lacked gets the largest peak of the others."""
    largest_us = max(recorded.peaks_us.values(), key=abs)
    peaks_us = {id: recorded.peaks_us.get(id, largest_us) for id in ids}
    area = shapely.from_wkt(recorded.area)
    return Disturbance(area, peaks_us, recorded.passes, recorded.declared, recorded.name)


def _levels(table: pd.DataFrame) -> tuple[LevelUncertainty, ...]:
    levels = []
    for name in (name for name in table if name.startswith((CLOCK_SIGMA, BIAS_SIGMA))):
        lat, lon, sigma_us = table[["lat", "lon", name]].dropna().to_numpy(float).T
        id = None if name == CLOCK_SIGMA else name.removeprefix(BIAS_SIGMA)
        levels += (
            [LevelUncertainty(lat, lon, sigma_us**2, id, LevelCause.EXPORTED)] if len(lat) else []
        )
    return tuple(levels)


def _stated_severity(table: pd.DataFrame) -> Severity | None:
    """That of the rows' worst verdict. A word that is no verdict does not count as ``fit``."""
    cells = table[VERDICT].unique() if VERDICT in table else []
    words = [unicodedata.normalize("NFKC", cell).lower().rstrip(".") for cell in cells if cell]
    return max((_SEVERITIES.get(word, Severity.DOUBTFUL) for word in words), default=None)


def _repeat_findings(records: list[TableRecord], stated: Severity | None, where: str) -> None:
    """Repeat the findings. The rows' `stated` verdict decides, since users may edit it."""
    worst = Severity.NOTE
    for finding in (finding for record in records for finding in record.findings):
        severity = _SEVERITIES[finding.severity]
        severity = severity if stated is None else min(severity, stated)
        code = Code.__members__.get(finding.code.upper(), Code.TABLE_NOT_FIT)
        warn(code, finding.message, severity)
        worst = max(worst, severity)
    if status := max(worst, stated or Severity.NOTE):
        warn(
            Code.TABLE_NOT_FIT,
            f"{where} holds samples that were judged {STATUS[status]}. Correct their survey, and "
            f"export the table again. If you have removed the cause from the table, set {VERDICT} "
            "to fit in every row.",
            status if status > worst else None,
        )


def _assumed_levels(table: pd.DataFrame, where: str) -> tuple[LevelUncertainty, ...]:
    """Our own flags show that a table was levelled, by an earlier release or before an edit.

    Its samples then no longer show how uncertain the clock was. One transmitter has no clock part.
    """
    flags = [table[name] for name in table if name.startswith("flag_")]
    if len(flags) < 2 or not any(_OWN_FLAGS & set(column.unique()) for column in flags):
        return ()
    warn(
        Code.TABLE_LACKS_ERRORS,
        f"{where} has asfmap's flags, but no {CLOCK_SIGMA} or {VERDICT}. So sigma assumes "
        f"{1000 * _USUAL_CLOCK_US:.0f} ns for the ship's clock, and the survey's warnings are not "
        "known. Export the table again with this release.",
    )
    return _levels(table.assign(**{CLOCK_SIGMA: _USUAL_CLOCK_US}))
