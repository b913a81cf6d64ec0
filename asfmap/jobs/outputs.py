"""Writing a map's output folder."""

import json
import logging
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from asfmap.assessment.areas import measure_areas
from asfmap.findings import Code, Finding, findings_to_json, warn
from asfmap.gis.shapes import track_lines
from asfmap.jobs.sources import copy_survey_file, library_versions, survey_settings, write_pointer
from asfmap.maps.coarsen import coarsen
from asfmap.maps.dataset import (
    UNDATED,
    basis_of,
    box_of,
    grid_of,
    identity_of,
    record_of,
)
from asfmap.maps.loss import ErrorMeasure
from asfmap.maps.water import land_beside
from asfmap.physics.coast import LandMask
from asfmap.receiver.encode import DEFAULT_STEP_NS, encode_map, step_in_ps
from asfmap.report.map_page import map_report, start_pictures
from asfmap.samples.sample_set import SampleSet
from asfmap.service import ServiceLevel
from asfmap.storage.staging import sha256, staging
from asfmap.survey.loading import AreaSource, Survey
from asfmap.survey.schema import SurveyFile
from asfmap.survey.surroundings import Surroundings
from asfmap.verdict import stored_verdict

log = logging.getLogger(__name__)

SUMMARY_VERSION = 1
_PAPER_SPACING_M = 5000.0  # the report compares the receiver file with one at this spacing


@dataclass
class Stopwatch:
    """How long each stage took."""

    seconds: dict[str, float] = field(default_factory=dict)
    _last: float = field(default_factory=time.perf_counter)

    def lap(self, stage: str) -> None:
        """End a stage."""
        now = time.perf_counter()
        self.seconds[stage], self._last = round(now - self._last, 3), now


def identity(survey: SurveyFile, last_sample: Any = None) -> dict[str, Any]:
    """The name, id, issue, dates and service level of a survey's map."""
    date = survey.date or (UNDATED if pd.isna(last_sample) else last_sample.date())
    attrs = {"name": survey.name, "map_id": survey.map_id, "issue": survey.issue, "date": str(date)}
    if survey.valid_until:
        attrs["valid_until"] = str(survey.valid_until)
    return attrs | ServiceLevel(**survey.service.model_dump()).to_attributes()


def warn_of_other_issue(folder: Path, survey: SurveyFile) -> None:
    """Before the work starts, say if it will replace another issue, or another map."""
    try:
        earlier = json.loads((folder / "summary.json").read_bytes())
        name, issue, date = (earlier[key] for key in ("name", "issue", "date"))
    except (OSError, ValueError, TypeError, KeyError):
        return
    if (name, issue) != (survey.name, survey.issue):
        warn(
            Code.ISSUE_REPLACED,
            f"This run replaces issue {issue} of {name}, dated {date}, with issue {survey.issue} "
            f"of {survey.name}. To keep both, give each issue its own folder with --out.",
        )


def area_file(area: AreaSource | None) -> tuple[Path, ...]:
    """The file that an area was read from, if any."""
    with suppress(OSError):  # a box may be too long for a file's name
        if isinstance(area, str | PathLike) and Path(area).is_file():
            return (Path(area),)
    return ()


def land_around(surroundings: Surroundings, dataset: xr.Dataset) -> tuple[np.ndarray, LandMask]:
    """The land around a map, as polygons and as a test of points."""
    box = box_of(dataset, 2 * grid_of(dataset).spacing_m)
    land = land_beside([dataset], surroundings.land(box), box)
    return land, LandMask(land, box)


@dataclass
class Outputs:
    """A finished map, and all that its files tell of it. A model-only map has no samples."""

    dataset: xr.Dataset
    survey: Survey
    samples: SampleSet | None
    land: np.ndarray
    facts: dict[str, Any]
    findings: list[Finding]
    watch: Stopwatch
    area_file: tuple[Path, ...] = ()

    def write(self, folder: Path, report: bool) -> None:
        """Write every file, or leave the folder as it was."""
        log.info(f"Writing {folder}")
        centre_lon = grid_of(self.dataset).centre[1]
        tracks = track_lines(self.samples.measurements, centre_lon) if self.samples else {}
        if report:
            drawn = self.dataset, self.samples, tracks, self.land, self.findings
            pictures = start_pictures(*drawn, self.facts["models"])
        with staging(folder, "map") as stage:
            self._write_gis_files(stage, tracks)
            self.watch.lap("gis")
            (stage / "map.asfm").write_bytes(data := encode_map(self.dataset))
            summary = self._summary(len(data))
            self.watch.lap("receiver")
            if report:
                log.info("Drawing the report")
                page = map_report(self.samples, summary, self.findings, pictures)
                (stage / "report.html").write_text(page, encoding="utf-8")
                self.watch.lap("report")
            copy_survey_file(stage, folder, "map", self.survey.file)
            summary["outputs"] = {path.name: sha256(path) for path in sorted(stage.iterdir())}
            write_pointer(stage, folder, "map", self.survey, *self.area_file)
            text = json.dumps(summary, indent=1, allow_nan=False)
            (stage / "summary.json").write_text(text + "\n", encoding="utf-8")

    def _write_gis_files(self, stage: Path, tracks: dict[str, shapely.Geometry]) -> None:
        # GDAL and NetCDF load here, while the pictures are drawn.
        from asfmap.gis.band_names import write_band_names
        from asfmap.gis.geopackage import write_geopackage
        from asfmap.gis.geotiff import write_rasters
        from asfmap.gis.project import write_project
        from asfmap.maps.netcdf import write_netcdf

        dataset = self.dataset
        write_netcdf(dataset, stage / "map.nc")
        write_band_names(dataset, stage / "map.nc")
        rasters = write_rasters(dataset, stage)
        layers = write_geopackage(
            stage / "survey.gpkg", dataset, self.samples, tracks, self.land, self.findings
        )
        write_project(stage / "map.qgs", dataset, rasters, layers)

    def _summary(self, asfm_bytes: int) -> dict[str, Any]:
        dataset, grid = self.dataset, grid_of(self.dataset)
        return {
            "summary_version": SUMMARY_VERSION,
            **record_of(dataset),
            **identity_of(dataset),
            "verdict": stored_verdict(dataset.attrs),
            **findings_to_json(self.findings),
            "coverage": measure_areas(
                dataset, self.land, self.samples.disturbances if self.samples else []
            ),
            "grid": asdict(grid) | {"spacing_m": grid.spacing_m},
            "basis": asdict(basis_of(dataset)),
            "service": asdict(ServiceLevel.from_attributes(dataset.attrs)),
            **self.facts,
            "survey_settings": survey_settings(self.survey.file),
            "libraries": library_versions(),
            "made": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
            "samples": self.samples.to_json() if self.samples else None,
            "receiver_files": self._receiver_files(asfm_bytes),
            "stage_seconds": self.watch.seconds,
        }

    def _receiver_files(self, asfm_bytes: int) -> list[dict[str, float]]:
        maps = [(self.dataset, asfm_bytes)]
        if grid_of(self.dataset).spacing_m < _PAPER_SPACING_M / 1.5:
            coarse = coarsen(self.dataset, _PAPER_SPACING_M)
            maps.append((coarse, len(encode_map(coarse))))
        measure = ErrorMeasure(self.dataset)
        return [
            {
                "spacing_m": round(grid_of(each).spacing_m, 1),
                "bytes": size,
                "loss_ns": round(measure.loss_ns(each, step_in_ps(DEFAULT_STEP_NS)), 2),
            }
            for each, size in maps
        ]
