"""The main job: from a survey to a map and its outputs."""

from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr

from asfmap.assessment.accuracy import add_accuracy, warn_of_far_water
from asfmap.assessment.sailed_water import judge_tracks_ashore
from asfmap.assessment.trust import check_held_out
from asfmap.grid.layers import Layer, held_out_rms_us, surveyed_nodes
from asfmap.grid.nodes import Grid
from asfmap.grid.outside import Gridder
from asfmap.grid.region import Region
from asfmap.jobs.gridding import describe_layers, make_layers
from asfmap.jobs.outputs import (
    Outputs,
    Stopwatch,
    area_file,
    identity,
    land_around,
    warn_of_other_issue,
)
from asfmap.jobs.running import running
from asfmap.jobs.samples import samples_of
from asfmap.jobs.settings import Settings, check_settings
from asfmap.jobs.sources import describe_call, list_inputs, origin
from asfmap.logs.file_notes import FileNote
from asfmap.maps.coarsen import coarsen
from asfmap.maps.dataset import MICROSECONDS, box_of, grid_of, last_valid_date
from asfmap.maps.sigma import cover_disturbances, free_clock_scale, map_with, survey_sigma
from asfmap.maps.water import land_beside, with_water
from asfmap.parallel import release_memory
from asfmap.receiver.encode import check_fits
from asfmap.samples.sample_set import SampleSet
from asfmap.storage.atomic import check_folder
from asfmap.survey.gshhg import older_water_in
from asfmap.survey.loading import AreaSource, SurveySource, load_area, load_survey
from asfmap.verdict import Verdict, refuse_unless_fit

Models = dict[str, dict[str, Any]]  # what was fitted, by transmitter
_LAND_PROBES = 50_000


def make_map(
    survey: SurveySource | SampleSet,
    *,
    out: str | PathLike[str] | None = None,
    spacing: str | float = "500m",
    margin: str | float | None = None,
    area: AreaSource | None = None,
    method: str | Gridder = "kriging",
    drift: str = "auto",
    variogram: str | None = None,
    report: bool = True,
    scheduler: str | None = None,
    strict: bool = False,
) -> xr.Dataset:
    """Make an ASF map from a survey.

    Parameters
    ----------
    survey
        A survey's folder or its ``survey.toml``; a samples table, as a file or a DataFrame; or a
        `SampleSet`, which saves reading the logs again.
    out
        The folder for all outputs. Without one, nothing is written.
    spacing
        The distance between nodes: metres, or text such as ``"5km"``. A wider spacing gives a
        smaller map, with a larger error.
    margin
        How far the map extends beyond the box around the samples, by default 2 km. With `area`
        it extends beyond that, by default 0.
    area
        What to map instead of the samples' box: a file of polygons, a Shapely polygon, or
        (west, south, east, north) in degrees.
    method
        How the samples become nodes.

        - ``"kriging"`` is the most accurate.
        - ``"bilinear"`` fits the nodes by least squares, as the eLoran literature does.
        - ``"pykrige"`` runs PyKrige itself, to reproduce published work.
        - An object with Verde's ``fit`` and ``predict``, such as ``verde.Spline()``, is your own
          method. Copies of it are fitted to block means in µs, less the drift, at eastings and
          northings in metres. As for ``"pykrige"``, sigma comes from a comparison with the
          default map, and ``"auto"`` is a linear drift.
    drift
        The shape that the ASF is expected to have. It matters most far from the samples.

        - ``"groundwave"`` is a physical model of the land on each signal's path.
        - ``"constant"`` is one level, and ``"linear"`` is a sloping plane.
        - ``"range"`` is a slope with the distance from the transmitter.
        - ``"auto"`` uses ``"groundwave"`` if the transmitter's position is known and the samples
          agree with the model. Otherwise it uses ``"linear"``.
    variogram
        For ``"pykrige"`` only: how the difference between samples grows with distance.
        ``"spherical"``, the default, stops growing at a certain range. ``"exponential"`` suits a
        rougher field, and ``"gaussian"`` a very smooth one.
    report
        Whether to write ``report.html``.
    scheduler
        The address of a Dask scheduler that solves the map, in place of the local cores.
    strict
        Refuse, and write nothing, unless the verdict is ``fit``.

    Returns
    -------
    xarray.Dataset
        ``asf`` and ``sigma`` in µs, and ``surveyed``, over (transmitter, lat, lon). The attribute
        ``verdict`` is ``fit``, ``doubtful`` or ``unfit``, and ``verdict_reasons`` says why.

    Raises
    ------
    InputError
        If a file, key or option is wrong. Earlier outputs are left as they were.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> dataset = asfmap.make_map(folder, margin="5km")
    >>> dataset.attrs["verdict"], dataset.asf.dims
    ('fit', ('transmitter', 'lat', 'lon'))
    """
    settings = check_settings(spacing, margin, area is not None, method, drift, variogram)
    if out is not None:
        check_folder(Path(out))
    watch = Stopwatch()
    with running() as findings:
        polygon = load_area(area)
        source = survey if isinstance(survey, SampleSet) else load_survey(survey)
        loaded = source.survey if isinstance(source, SampleSet) else source
        if out is not None:
            warn_of_other_issue(Path(out), loaded.file)
        samples = samples_of(source, None if out is None else partial(check_fits, loaded.file.name))
        watch.lap("samples")
        if day := loaded.file.valid_until:
            date = identity(loaded.file, samples.measurements["time"].max())["date"]
            last_valid_date(day, date, f"{loaded.file.source}: valid_until")
        if out is not None:
            _check_grid(samples, polygon, settings)
        dataset, land, models = grid_samples(samples, polygon, settings, scheduler)
        verdict = Verdict.of(findings)
        if strict:
            refuse_unless_fit(verdict)
        areas = [FileNote(path, label="area") for path in area_file(area)]
        inputs = list_inputs(samples.survey, [*samples.account.files, *areas])
        options = settings.to_json() | {"area": polygon and polygon.bounds}
        made_by = origin(inputs, describe_call("map", options))
        dataset = dataset.assign_attrs(verdict.to_attributes() | made_by)
        watch.lap("grid")
        if out is not None:
            facts = {"settings": options, "models": models, "inputs": inputs}
            made = dataset, samples.survey, samples, land, facts, findings, watch
            Outputs(*made, area_file(area)).write(Path(out), report)
    return dataset


def grid_samples(
    samples: SampleSet,
    area: shapely.Geometry | None,
    settings: Settings,
    scheduler: str | None = None,
) -> tuple[xr.Dataset, np.ndarray, Models]:
    """The checked map, the land around it, and the fitted models."""
    region = _region(samples, area, settings)
    layers, basis = make_layers(samples, region, settings, scheduler)
    models = describe_layers(layers, samples)
    dataset = map_with(
        region.grid,
        basis,
        np.array([layer.asf_us for layer in layers.values()]),
        survey_sigma(
            layers, samples.level_uncertainties, region.grid, position_only=samples.position_only
        ),
        np.array([layer.surveyed for layer in layers.values()]),
        **identity(samples.survey.file, samples.measurements["time"].max()),
    )
    dataset = coarsen(dataset, settings.spacing_m, cover=region.asked)
    if region.coarseness > 1:
        dataset = _with_exact_survey(dataset, layers, region)
    dataset = cover_disturbances(dataset, samples.disturbances)
    dataset = _annotate(dataset, settings.method_name, layers, samples)
    release_memory(region.mapped.size)
    dataset, land = _with_land(dataset, samples)
    warn_of_far_water(dataset, land)
    check_held_out({id: layer.misfits for id, layer in layers.items()}, samples.place_near)
    return dataset, land, models


def _check_grid(samples: SampleSet, area: shapely.Geometry | None, settings: Settings) -> None:
    """Refuse, before the gridding, a grid that could not be written."""
    table, basis = samples.measurements, samples.basis
    heard = tuple(each for each in basis.transmitters if (table[f"flag_{each.id}"] == "").any())
    lat, lon = samples.kept_positions() if area is None else shapely.get_coordinates(area).T[::-1]
    grid = Grid.covering(lat, lon, settings.spacing_m, settings.margin_m)
    check_fits(samples.survey.file.name, replace(basis, transmitters=heard), grid)


def _region(samples: SampleSet, area: shapely.Geometry | None, settings: Settings) -> Region:
    if area is not None:
        return Region.of_area(area, settings.spacing_m, settings.margin_m)
    return Region.around(*samples.kept_positions(), settings.spacing_m, settings.margin_m)


def _with_exact_survey(dataset: xr.Dataset, layers: dict[str, Layer], region: Region) -> xr.Dataset:
    """A wide working grid shows the edge of surveyed water only roughly."""
    surveyed = [surveyed_nodes(layer, region.grid, grid_of(dataset)) for layer in layers.values()]
    present = np.isfinite(dataset["asf"].values)
    return dataset.assign(surveyed=dataset["surveyed"].copy(data=present & surveyed))


def _with_land(dataset: xr.Dataset, samples: SampleSet) -> tuple[xr.Dataset, np.ndarray]:
    """The map with the water that it adds, and the land to draw.

    There is none to draw if the survey itself is on land, where it would hide the map.
    """
    surroundings = samples.survey.surroundings
    land, is_land = land_around(surroundings, dataset)
    lat, lon = (
        axis[:: 1 + len(samples.measurements) // _LAND_PROBES] for axis in samples.kept_positions()
    )
    on_grid = grid_of(dataset).corners(lat, lon)[1].any(axis=1)
    ashore = judge_tracks_ashore(
        lat[on_grid],
        lon[on_grid],
        is_land,
        older_water_in,
        confirmed=samples.positions_confirmed,
        on_land=samples.on_land,
    )
    dataset = with_water(dataset, np.array([ashore.water, *surroundings.water], object))
    return dataset, land[:0] if ashore.is_on_land else land_beside(
        [dataset], land, box_of(dataset, 2 * grid_of(dataset).spacing_m)
    )


def _annotate(
    dataset: xr.Dataset, method: str, layers: dict[str, Layer], samples: SampleSet
) -> xr.Dataset:
    """Add what the map's users need of the fit, and the accuracy that follows from it."""

    def variable(values_us: list[float], long_name: str) -> tuple[str, np.ndarray, dict[str, str]]:
        return "transmitter", np.array(values_us), {"long_name": long_name, "units": MICROSECONDS}

    held_out_us = [held_out_rms_us(layer) for layer in layers.values()]
    scale = free_clock_scale(layers) if samples.position_only else 1.0
    noise_us = [
        np.hypot(scale * layer.model.reduction.noise_us, samples.correction_error_us[id])
        for id, layer in layers.items()
    ]
    dataset = dataset.assign_attrs({"position_only": 1} if samples.position_only else {})
    dataset = dataset.assign_attrs(method=method).assign(
        drift=("transmitter", np.array([layer.drift for layer in layers.values()], dtype=object)),
        held_out_rms=variable(held_out_us, "RMS error at held-out lines or blocks"),
        noise=variable(noise_us, "standard deviation of one corrected TOA"),
    )
    return add_accuracy(dataset, samples.correction_error_us)
