"""The ground-wave model alone, before any survey."""

import logging
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from asfmap.basis import Basis, Reference
from asfmap.errors import InputError
from asfmap.findings import Code, warn
from asfmap.grid.nodes import Grid
from asfmap.grid.region import Region
from asfmap.grid.sharpen import sharpen
from asfmap.jobs.outputs import (
    Outputs,
    Stopwatch,
    area_file,
    identity,
    land_around,
    warn_of_other_issue,
)
from asfmap.jobs.query import PointsSource, as_points
from asfmap.jobs.running import running
from asfmap.jobs.sources import describe_call, list_inputs, origin
from asfmap.jobs.workers import workers
from asfmap.logs.file_notes import FileNote
from asfmap.maps.coarsen import coarsen
from asfmap.maps.sigma import map_with, model_sigma
from asfmap.maps.water import with_water
from asfmap.receiver.encode import check_fits
from asfmap.storage.atomic import check_folder
from asfmap.survey.gis_files import read_area
from asfmap.survey.loading import AreaSource, Survey, SurveySource, check_one_station, load_survey
from asfmap.survey.surroundings import check_reach
from asfmap.units import parse_length
from asfmap.verdict import Verdict

log = logging.getLogger(__name__)


def predict(survey: SurveySource, points: PointsSource) -> pd.DataFrame:
    """The ASF at points, from the ground-wave model alone.

    Parameters
    ----------
    survey
        A survey's folder or ``survey.toml``. Only ``[[transmitters]]`` is needed.
    points
        A table's path, or a DataFrame, with ``lat`` and ``lon``.

    Returns
    -------
    pandas.DataFrame
        ``lat``, ``lon`` and ``asf_<id>`` in µs, a row per point in order.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> found = asfmap.predict(folder, folder / "points.csv")
    >>> found.loc[0, ["asf_9930M", "asf_9930W"]].round(1).tolist()
    [1.8, 1.2]
    """
    with running():
        loaded, table = load_survey(survey), as_points(points)[0]
        asf_us = _model_us(loaded, table["lat"].to_numpy(), table["lon"].to_numpy())
    return table.assign(
        **{f"asf_{t.id}": row for t, row in zip(loaded.file.transmitters, asf_us, strict=True)}
    )


def predict_map(
    survey: SurveySource,
    area: AreaSource,
    *,
    out: str | PathLike[str] | None = None,
    spacing: str | float = "500m",
    report: bool = True,
) -> xr.Dataset:
    """A whole map from the ground-wave model alone. No node of it is surveyed.

    Parameters
    ----------
    survey
        A survey's folder or ``survey.toml``. Only ``[[transmitters]]`` is needed.
    area
        What to map: a file of polygons, a Shapely polygon, or (west, south, east, north) in
        degrees.
    out
        The folder for all outputs. Without one, nothing is written.
    spacing
        The distance between nodes: metres, or text such as ``"5km"``.
    report
        Whether to write ``report.html``.

    Returns
    -------
    xarray.Dataset
        A map for planning a survey. Its verdict is ``unfit``: do not navigate by it.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> dataset = asfmap.predict_map(folder, (126.4, 37.3, 126.5, 37.4))
    >>> dataset.attrs["verdict"], bool(dataset.surveyed.any())
    ('unfit', False)
    """
    spacing_m, watch = parse_length(spacing, "--spacing"), Stopwatch()
    if out is not None:
        check_folder(Path(out))
    with running() as findings:
        loaded, polygon = load_survey(survey), read_area(area)
        if out is not None:
            warn_of_other_issue(Path(out), loaded.file)
        reference = None
        check_one_station(loaded.file)
        if station := loaded.file.reference:
            reference = Reference(station.id, station.lat, station.lon, station.nominal_asf_us)
        basis = Basis(loaded.file.seawater_model, loaded.file.transmitters, reference)
        if out is not None and basis.transmitters:
            west, south, east, north = polygon.bounds
            check_fits(
                loaded.file.name, basis, Grid.covering([south, north], [west, east], spacing_m)
            )
        region = Region.of_area(polygon, spacing_m, 0.0)
        nodes = (axis[region.mapped] for axis in region.grid.mesh())
        asf_us = np.full((len(loaded.file.transmitters), *region.grid.shape), np.nan)
        asf_us[:, region.mapped] = _model_us(loaded, *nodes)
        warn(
            Code.UNSURVEYED,
            "This map is unsurveyed. It comes from the ground-wave model alone, may be wrong by "
            "hundreds of metres, and must not be used to navigate.",
        )
        dataset = map_with(
            region.grid,
            basis,
            np.array([sharpen(layer) for layer in asf_us]),
            model_sigma(asf_us),
            np.zeros(asf_us.shape, bool),
            **identity(loaded.file),
        )
        inputs = list_inputs(loaded, [FileNote(path, label="area") for path in area_file(area)])
        settings = {"spacing_m": spacing_m, "method": "model", "area": polygon.bounds}
        dataset = coarsen(dataset, spacing_m, cover=region.asked).assign_attrs(
            method="model",
            comment="Unsurveyed: from the ground-wave model alone.",
            **Verdict.of(findings).to_attributes(),
            **origin(inputs, describe_call("predict", settings)),
        )
        dataset = with_water(dataset, loaded.surroundings.water)
        watch.lap("model")
        if out is not None:
            facts, land = (
                {"settings": settings, "models": {}, "inputs": inputs},
                land_around(loaded.surroundings, dataset)[0],
            )
            outputs = Outputs(dataset, loaded, None, land, facts, findings, watch, area_file(area))
            outputs.write(Path(out), report)
    return dataset


def _model_us(loaded: Survey, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The ASF of each transmitter at each point."""
    survey = loaded.file
    unplaced = [each.id for each in survey.transmitters if not each.position]
    if unplaced or not survey.transmitters:
        raise InputError(
            f"{survey.source}: the model needs [[transmitters]], each with lat and lon"
            + (f". Give them for {', '.join(unplaced)}." if unplaced else ".")
        )
    if not len(lat):
        return np.empty((len(survey.transmitters), 0))
    log.info("Tracing the ground wave")
    check_reach(survey.transmitters, lat, lon, survey.source)
    models = loaded.surroundings.propagations(survey.transmitters, lat, lon)
    with workers() as run:
        return np.array(list(run(lambda model: model.asf_us(lat, lon), list(models.values()))))
