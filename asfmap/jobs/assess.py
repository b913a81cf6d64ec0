"""Judging a map on a voyage."""

import json
import logging
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from asfmap import __version__
from asfmap.assessment.passage import join_replays
from asfmap.assessment.replay import ROUGH, replay, score, usable_corrections_us
from asfmap.basis import Basis
from asfmap.errors import InputError, name_some
from asfmap.findings import Code, findings_to_json, warn
from asfmap.jobs.opening import MapSource, map_path, open_any
from asfmap.jobs.running import running
from asfmap.jobs.sources import list_inputs, write_pointer
from asfmap.logs.file_notes import FileNote
from asfmap.maps.dataset import FIX_TRANSMITTERS, basis_of, identity_of
from asfmap.maps.water import land_of_maps
from asfmap.physics.antennas import count_antennas
from asfmap.results.of_receivers import AssessedMap, AssessResult, MapScore, ServiceFacts
from asfmap.samples.arithmetic.measure import clock_limit
from asfmap.samples.epochs import columns
from asfmap.samples.voyage_basis import station_of
from asfmap.samples.voyages import Voyage, build_voyages
from asfmap.service import ServiceLevel
from asfmap.storage.atomic import check_folder
from asfmap.storage.csv_writer import write_csv
from asfmap.storage.staging import staging
from asfmap.survey.loading import SurveySource, load_survey
from asfmap.survey.schema import SurveyFile
from asfmap.verdict import stored_verdict, warn_unless_fit

log = logging.getLogger(__name__)

ASSESSMENT_VERSION = 1
_UNSCORED = {
    "no_solution": "have no solution: fewer than three antennas were heard with a fresh "
    "correction, or their ranges fit no position",
    "off_map": "are off the map. A wider --margin would cover more of them",
}


def assess(
    map: MapSource, voyage: SurveySource, *, out: str | PathLike[str] | None = None
) -> AssessResult:
    """Replay a voyage as a receiver with this map would, and compare its positions with GNSS.

    Parameters
    ----------
    map
        An output folder, its ``map.nc``, a ``.asfm`` file, a map's Dataset, or a bundle.
    voyage
        A folder in the form of a survey, or its ``survey.toml``.
    out
        A folder for ``assessment.json``, ``assessment.html`` and ``assessment.csv``. Without one,
        nothing is written.

    Returns
    -------
    dict
        The content of ``assessment.json``: the errors in metres under ``surveyed``, ``beyond``
        and ``all``, and the counts ``epochs``, ``no_solution``, ``off_map`` and ``no_gnss``.
        Each zone also counts its ``misleading`` fixes, whose error exceeds their protection level,
        and gives the share that is ``available``, with a level within the alert limit.
        ``fault_misleading`` and ``fault_available`` are of the level that covers one faulty signal.
        A bundle adds the figures of each of its ``maps``, and the ``handovers`` between them.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> dataset = asfmap.make_map(folder)
    >>> result = asfmap.assess(dataset, folder / "voyage")
    >>> result["surveyed"]["p95_m"] < 20, result["all"]["misleading"]
    (True, 0)
    """
    if out is not None:
        check_folder(Path(out))
    with running() as findings:
        opened, survey = open_any(map), load_survey(voyage)
        if isinstance(opened, list):
            named = _usable([member.dataset for member in opened], survey.file)
        else:
            named = {"the map": opened}
        maps = list(named.values())
        voyages = build_voyages(survey.file, {name: basis_of(each) for name, each in named.items()})
        for name, dataset in named.items():
            _warn_of_trust(dataset, name[0].upper() + name[1:], voyages[0].table["time"].max())
        log.info(f"Solving {len(voyages[0].table):,} epochs")
        # What the voyage's own file says of the service comes before the map's.
        stated = survey.file.service.model_dump(exclude_unset=True)
        service = replace(ServiceLevel.from_attributes(maps[0].attrs), **stated)
        replays = [
            replay(dataset, _for_fixes(sailed.basis, survey.file), sailed.table, service)
            for dataset, sailed in zip(maps, voyages, strict=True)
        ]
        is_bundle = isinstance(opened, list)
        epochs, handovers = join_replays(maps, voyages, replays) if is_bundle else (replays[0], [])
        _warn_of_corrections(voyages)
        _warn_of_clock(int(epochs["gris_disagree"].sum()), voyages)
        epochs = epochs.drop(columns=[*ROUGH, "gris_disagree"])
        for outcome, reason in _UNSCORED.items():
            if count := (epochs["outcome"] == outcome).sum():
                warn(Code.EPOCHS_UNSCORED, f"{count:,} of {len(epochs):,} epochs {reason}.")
    map_file = [] if isinstance(map, xr.Dataset) else [map_path(map)]
    notes = [*(FileNote(path, label="map") for path in map_file), *voyages[-1].files]
    inputs = list_inputs(survey, notes)
    result: AssessResult = {
        "assessment_version": ASSESSMENT_VERSION,
        "map": None if is_bundle else _identity(maps[0]),
        "voyage": survey.file.name,
        "corrected": any(sailed.basis.reference for sailed in voyages),
        "service": cast(ServiceFacts, asdict(service)),
        **score(epochs, service),
        **findings_to_json(findings),
        "asfmap_version": __version__,
        "map_sha256": next((each["sha256"] for each in inputs if each["kind"] == "map"), None),
        "inputs": inputs,
    }
    if isinstance(opened, list):
        result["maps"] = [_figures(member.dataset, epochs, service) for member in opened]
        result["handovers"] = handovers
    if out is not None:
        from asfmap.report.pages import assessment_report

        page = assessment_report(maps, epochs, land_of_maps(maps, survey.surroundings.land), result)
        with staging(Path(out), "assess") as stage:
            (stage / "assessment.html").write_text(page, encoding="utf-8")
            (stage / "assessment.json").write_text(
                json.dumps(result, indent=1) + "\n", encoding="utf-8"
            )
            with (stage / "assessment.csv").open("w", encoding="utf-8", newline="") as stream:
                write_csv(epochs, stream)
            write_pointer(stage, Path(out), "assess", survey, *map_file)
    return result


def _usable(maps: list[xr.Dataset], voyage: SurveyFile) -> dict[str, xr.Dataset]:
    """The maps of a bundle that the voyage can use, by what messages call them."""
    usable, idle, matched = {}, [], []
    heard = {each.id for each in voyage.transmitters}
    for dataset in maps:
        name, basis = f"map {dataset.attrs['map_id']} ({dataset.attrs['name']})", basis_of(dataset)
        matched.append(station := station_of(voyage, basis))
        if basis.reference and not station:
            idle.append(f"{name} needs a log of station {basis.reference.id}")
        elif count_antennas([t for t in basis.transmitters if t.id in heard]) < FIX_TRANSMITTERS:
            idle.append(f"{name} has fewer than three of the voyage's transmitters")
        else:
            usable[name] = dataset
    if not usable:
        raise InputError(
            f"{voyage.source} can use no map of the bundle: {name_some(idle)}. Give each station "
            "in a [[references]] table, and the transmitters by the maps' ids."
        )
    if idle:
        warn(Code.VOYAGE_DIFFERS, f"Some maps are never used: {name_some(idle)}.")
    if unused := [str(each.id) for each in voyage.references if each not in matched and each.loran]:
        warn(Code.VOYAGE_DIFFERS, f"No map of the bundle is for station {name_some(unused)}.")
    return usable


def _warn_of_trust(dataset: xr.Dataset, which: str, last_epoch: pd.Timestamp) -> None:
    warn_unless_fit(dataset.attrs, which)
    if (day := dataset.attrs.get("valid_until")) and day < str(last_epoch.date()):
        warn(
            Code.MAP_OUT_OF_DATE,
            f"{which} was valid until {day}, and the voyage ends on {last_epoch.date()}. A "
            "receiver that knows the date gives no usable fix after the last valid day.",
        )


def _warn_of_corrections(voyages: list[Voyage]) -> None:
    for voyage in voyages:
        if not (station := voyage.basis.reference):
            continue
        held_us = columns(voyage.table, "correction", voyage.basis.ids)
        unused = np.isfinite(held_us) & np.isnan(usable_corrections_us(voyage.table, voyage.basis))
        if unused.any():
            ids = np.compress(unused.any(axis=0), voyage.basis.ids).tolist()
            warn(
                Code.CORRECTIONS_UNUSED,
                f"At {unused.any(axis=1).sum():,} epochs, station {station.id} gives a correction "
                f"of up to {np.abs(held_us[unused]).max():.1f} µs for {name_some(ids)}. That is "
                "far beyond what weather can do, so the signal is not used then. Check the "
                "station's receiver delay and its clock.",
            )


def _warn_of_clock(epochs: int, voyages: list[Voyage]) -> None:
    if epochs:
        gris = [each.gri or 0 for voyage in voyages for each in voyage.basis.transmitters]
        warn(
            Code.GRIS_DISAGREE,
            f"At {epochs:,} epochs the signals of different GRIs show different clocks, and give "
            f"no usable fix. {clock_limit(10.0 * max(gris))}",
        )


def _for_fixes(basis: Basis, voyage: SurveyFile) -> Basis:
    usable = tuple(each for each in basis.transmitters if each.position and each.gri)
    if (count := count_antennas(usable)) < FIX_TRANSMITTERS:
        rates = " Two rates of one antenna count as one." if count < len(usable) else ""
        raise InputError(
            f"A position needs three transmitters, and the map and {voyage.source} have "
            f"{count} in common with a position and a GRI.{rates}"
        )
    return replace(basis, transmitters=usable)


def _identity(dataset: xr.Dataset) -> AssessedMap:
    attrs = dataset.attrs
    return {
        **identity_of(dataset),
        "verdict": stored_verdict(attrs),
        "sources_sha256": attrs.get("sources_sha256"),
        "spacing_m": attrs["spacing_m"],
    }


def _figures(dataset: xr.Dataset, epochs: pd.DataFrame, service: ServiceLevel) -> MapScore:
    served = epochs[epochs["map_id"].isin([dataset.attrs["map_id"]])]
    station_id = dataset.attrs.get("reference_id")
    return {**_identity(dataset), "reference_id": station_id, **score(served, service)}
