"""Gridding a survey's samples as the options ask, and telling what the fit found."""

from dataclasses import replace
from typing import Any

import numpy as np

from asfmap.basis import Basis, Transmitter
from asfmap.errors import InputError
from asfmap.findings import Code, Severity, warn
from asfmap.grid.layers import Layer, describe_layer, grid_layers, with_benchmark
from asfmap.grid.methods import METHODS
from asfmap.grid.model import Signal
from asfmap.grid.region import Region
from asfmap.jobs.settings import Settings
from asfmap.jobs.workers import workers
from asfmap.parallel import in_threads, one_blas_thread, prepare, release_memory
from asfmap.physics.propagation import Propagation
from asfmap.physics.unknown_ground import random_patterns
from asfmap.samples.sample_set import SampleSet
from asfmap.survey.loading import Survey
from asfmap.survey.surroundings import check_reach
from asfmap.units import to_ns

_GROUND_MARGIN_M = 25_000.0  # holds the samples outside an area that still shape it
_FEW_BLOCKS = 20  # too few to fit a covariance's dozen numbers
# Chosen on simulated surveys.
_LEAST_TERRAIN_SCALE = 0.3  # heights in feet, read as metres, give this or less


def make_layers(
    samples: SampleSet, region: Region, settings: Settings, scheduler: str | None
) -> tuple[dict[str, Layer], Basis]:
    """Each transmitter's layer, and the basis of those that have one."""
    if settings.method.knows_its_error:
        return _solve(samples, region, settings, scheduler)
    # The method's map is compared with the default map, which gives it a sigma.
    samples.survey.surroundings.keeps_traces |= settings.drift == "groundwave"  # both need them
    layers, basis = _solve(samples, region, settings, scheduler)
    default = replace(settings, method=METHODS["kriging"], drift="auto")
    benchmarks, _ = _solve(samples, region, default, scheduler)
    return {id: with_benchmark(layer, benchmarks[id]) for id, layer in layers.items()}, basis


def _solve(
    samples: SampleSet, region: Region, settings: Settings, scheduler: str | None
) -> tuple[dict[str, Layer], Basis]:
    signals, basis = _signals(samples, region, settings)
    with workers(scheduler) as run:
        fall_back = settings.drift == "auto"
        layers = grid_layers(signals, region.grid, region.mapped, run=run, fall_back=fall_back)
    release_memory(region.mapped.size)
    return layers, basis


def _signals(
    samples: SampleSet, region: Region, settings: Settings
) -> tuple[dict[str, Signal], Basis]:
    """What to grid for each transmitter that has samples in the region, and their basis."""
    table, method = samples.measurements, settings.method
    lat, lon = table["lat"].to_numpy(), table["lon"].to_numpy()
    near = region.is_shaped_by(lat, lon)
    signals = {}
    for transmitter in samples.basis.transmitters:
        drift = _choose_drift(transmitter, settings)
        flags = table[f"flag_{transmitter.id}"]
        kept = (flags == "").to_numpy()
        if (used := kept & near).any():
            asf_us = table[f"asf_{transmitter.id}"].to_numpy()[used]
            track = table["track"].cat.codes.to_numpy()[used]
            reduction = method.reduce(lat[used], lon[used], asf_us, track, region.grid)
            wrong = int((flags.isin(("spike", "cycle_slip")) & near).sum())
            signals[transmitter.id] = Signal(
                reduction, method, drift, transmitter.position, wrong_samples=wrong
            )
        elif kept.any():
            warn(
                Code.OUTSIDE_AREA, f"{transmitter.id} has no sample near --area, so it gets no map."
            )
    if not signals:
        raise InputError(
            f"No sample is near --area: the survey is at lat {np.nanmedian(lat):.3f}, lon "
            f"{np.nanmedian(lon):.3f}. A box is WEST,SOUTH,EAST,NORTH."
        )
    heard = tuple(t for t in samples.basis.transmitters if t.id in signals)
    modelled = [t for t in heard if signals[t.id].drift == "groundwave"]
    for id, model in _groundwave_models(modelled, region, samples.survey).items():
        signals[id] = replace(signals[id], groundwave=model)
    return signals, replace(samples.basis, transmitters=heard)


def _groundwave_models(
    transmitters: list[Transmitter], region: Region, survey: Survey
) -> dict[str, Propagation]:
    if not transmitters:
        return {}
    west, south, east, north = region.box(_GROUND_MARGIN_M)
    lat, lon = map(
        np.ravel, np.meshgrid(np.linspace(south, north, 40), np.linspace(west, east, 40))
    )
    check_reach(transmitters, lat, lon, survey.file.source)
    prepare(random_patterns)  # while the coastline is read
    models = survey.surroundings.propagations(transmitters, lat, lon)
    return {id: replace(model, coarseness=region.coarseness) for id, model in models.items()}


def _choose_drift(transmitter: Transmitter, settings: Settings) -> str:
    if settings.drift == "auto":
        return (
            "groundwave" if transmitter.position and settings.method.takes_groundwave else "linear"
        )
    if settings.drift in ("range", "groundwave") and not transmitter.position:
        raise InputError(
            f"--drift {settings.drift} needs the position of {transmitter.id}. Give it under "
            "[[transmitters]] in a survey.toml, or use --drift linear."
        )
    return settings.drift


def describe_layers(layers: dict[str, Layer], samples: SampleSet) -> dict[str, dict[str, Any]]:
    with one_blas_thread():
        models = dict(zip(layers, in_threads(describe_layer, layers.values()), strict=True))
    for id, layer in layers.items():
        if layer.rejects_groundwave:
            forced = layer.drift == "groundwave"
            outcome = "use --drift auto" if forced else "its map uses a linear drift instead"
            warn(
                Code.GROUNDWAVE_REJECTED,
                f"Held-out lines do not agree with the ground-wave model for {id}: {outcome}. "
                "Check the transmitter's position and the coastline.",
                Severity.DOUBTFUL if forced else None,
            )
        terrain = models[id].get("terrain")
        if terrain and terrain["scale"] + 2 * terrain["scale_sigma"] < _LEAST_TERRAIN_SCALE:
            warn(
                Code.TERRAIN_REJECTED,
                f"The samples show {terrain['scale']:.0%} of the effect that the elevation files "
                f"should have on {id}, and the map follows the samples. If the heights are in "
                'feet, set elevation_unit = "ft" under [ground].',
            )
        kept = samples.account.statistics["flags"][id]["kept"]
        models[id]["samples_outside_area"] = kept - models[id]["samples"]
        models[id]["correction_error_ns"] = to_ns(samples.correction_error_us[id])
        if models[id]["blocks"] < _FEW_BLOCKS:
            warn(
                Code.FEW_PLACES,
                f"{id} has samples at only {models[id]['blocks']} places, so its sigma comes "
                "mostly from typical values, and not from this survey.",
            )
    return models
