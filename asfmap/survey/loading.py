"""The one way in to a survey."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import shapely

from asfmap.errors import InputError, Problems
from asfmap.findings import Finding, collect_findings, record_findings
from asfmap.survey.schema import GroundFiles, SurveyFile, TrackEntry
from asfmap.survey.surroundings import Surroundings
from asfmap.survey.toml_file import read_survey_file

_FRAME_PATH, _FRAME_NAME = Path("<DataFrame>"), "samples"  # in messages, and as a name
_MS_PER_UNIT = {"mS/m": 1.0, "S/m": 1000.0}


@dataclass(frozen=True)
class Survey:
    """A survey or voyage with its ground files, and what was found while they were read."""

    file: SurveyFile
    surroundings: Surroundings
    disturbances: tuple[tuple[str, shapely.Geometry], ...]  # declared ones, with their names
    findings: tuple[Finding, ...]
    table_csv: bytes | None = None  # the text of its only samples table, if that is not a file

    def with_table(self, table: pd.DataFrame) -> "Survey":
        """The same place and settings, with a DataFrame in place of all logs.

        The DataFrame is read as its CSV file would be, so both mean the same.
        """
        entry = TrackEntry(name=_FRAME_NAME, samples=(_FRAME_PATH,))
        keys = {"tracks": (entry,), "reference": None, "references": ()}
        labels = [name for name in table.index.names if name is not None and name not in table]
        table = table.reset_index(labels) if labels else table
        text = table.to_csv(index=False, lineterminator="\n").encode(errors="replace")
        return replace(self, file=self.file.model_copy(update=keys), findings=(), table_csv=text)


SurveySource: TypeAlias = str | PathLike[str] | pd.DataFrame | Survey
AreaSource: TypeAlias = str | PathLike[str] | Sequence[float] | shapely.Geometry


def load_survey(source: SurveySource, problems: Problems | None = None) -> Survey:
    """Load a survey's folder, its ``.toml`` file, or a bare samples table or DataFrame.

    A survey that is loaded already is not read again, and gives its findings to the present run.
    With `problems`, a bad ground file is noted there and left out, instead of being refused.
    """
    if isinstance(source, Survey):
        record_findings(source.findings)
        return source
    if isinstance(source, pd.DataFrame):
        return load_ground(SurveyFile(source=_FRAME_PATH, name=_FRAME_NAME)).with_table(source)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"A survey cannot be of type {type(source).__name__}. Give its folder, its "
            "survey.toml, or a samples table as a file or a DataFrame."
        )
    with collect_findings() as findings:
        survey = load_ground(read_survey_file(source), problems)
    return replace(survey, findings=tuple(findings))


def load_ground(file: SurveyFile, problems: Problems | None = None) -> Survey:
    """Read the ground files that a survey names."""
    met = Problems() if problems is None else problems
    survey = Survey(file, _read_ground(file.ground, met), _read_disturbances(file.ground, met), ())
    if problems is None:
        met.raise_first()
    return survey


def load_area(area: AreaSource | None) -> shapely.Geometry | None:
    """The polygon of an area to map, if one is given."""
    if area is None:
        return None
    from asfmap.survey.gis_files import read_area  # GDAL is slow to import

    return read_area(area)


def check_one_station(file: SurveyFile) -> None:
    """Refuse to make one map with several reference stations."""
    if len(file.references) > 1:
        raise InputError(
            f"{file.source} names {len(file.references)} reference stations, and a map has only "
            "one. Make a survey for each station, and join their maps with `asfmap bundle`."
        )


def _read_ground(files: GroundFiles, problems: Problems) -> Surroundings:
    if not (files.land or files.water or files.conductivity or files.elevation):
        return Surroundings()
    # GDAL is slow to import.
    from asfmap.survey.elevation import read_elevation
    from asfmap.survey.gis_files import read_conductivity, read_land, read_polygons

    land, water, conductivity, elevation = [], list[shapely.Geometry](), [], []
    for path in files.land:
        with problems.collect():
            land.append(read_land(path))
    for path in files.water:
        with problems.collect():
            water += list(read_polygons(path))
    for path in files.conductivity:
        with problems.collect():
            conductivity.append(read_conductivity(path, _MS_PER_UNIT[files.conductivity_unit]))
    for path in files.elevation:
        with problems.collect():
            elevation.append(read_elevation(path, files.elevation_unit))
    return Surroundings(land, conductivity, elevation, water)


def _read_disturbances(
    files: GroundFiles, problems: Problems
) -> tuple[tuple[str, shapely.Geometry], ...]:
    found: list[tuple[str, shapely.Geometry]] = []
    for path in files.disturbances:
        from asfmap.survey.gis_files import read_shapes

        with problems.collect():
            found += read_shapes(path)
    return tuple(found)
