"""From a voyage's logs to what a receiver had at each epoch."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from asfmap.basis import Basis
from asfmap.errors import InputError
from asfmap.logs.file_notes import FileNote
from asfmap.parallel import one_blas_thread
from asfmap.progress import tracked
from asfmap.samples.arithmetic.disturbances import flag_disturbances
from asfmap.samples.arithmetic.measure import Receiver
from asfmap.samples.epochs import Epochs, columns
from asfmap.samples.inventory import Inventory
from asfmap.samples.joining import join_entries
from asfmap.samples.joint.ship_motion import fit_motion
from asfmap.samples.losses import describe_qualities
from asfmap.samples.mistakes.motion import judge_motion
from asfmap.samples.reading import read_toa_entry, stream_station
from asfmap.samples.voyage_basis import adopt_basis, station_of
from asfmap.survey.schema import SurveyFile, TrackEntry


@dataclass
class Voyage:
    """What a receiver had at each epoch of a voyage, and where it really was."""

    table: pd.DataFrame
    basis: Basis  # the map's; its reference is None if there is no correction
    files: list[FileNote]


def build_voyages(survey: SurveyFile, bases: dict[str, Basis]) -> list[Voyage]:
    """What a receiver had at each epoch of a voyage, for each map's basis by the map's name."""
    if not survey.tracks or any(entry.samples for entry in survey.tracks):
        raise InputError(
            f"{survey.source}: a voyage needs the receiver's TOAs, which a samples table does not "
            "hold. Give `loran` for each of its [[tracks]]."
        )
    adopted = [adopt_basis(survey, basis, name) for name, basis in bases.items()]
    transmitters = {each.id: each for basis in adopted for each in basis.transmitters}
    basis = Basis(adopted[0].seawater_model, tuple(transmitters.values()))
    inventory, entries, tables = Inventory(), [], []
    for entry in tracked(survey.tracks, len(survey.tracks), "Reading the voyage's logs"):
        with inventory.problems.collect():
            if found := read_toa_entry(entry, survey, basis, inventory, free_clock=True):
                entries.append(replace(found[0], tracks=(replace(found[0].tracks[0], ship=""),)))
                tables.append(_voyage_rows(entry, found[0], found[1], basis))
    inventory.problems.raise_first()
    epochs, repeats = join_entries(entries)
    if not epochs.located.any():
        raise InputError(
            f"{survey.source}: no position is good enough to judge the voyage by. "
            + describe_qualities(epochs.tracks)
        )
    with one_blas_thread():
        _, motion = fit_motion(flag_disturbances(epochs)[0], basis, free_clock=True)
    inventory.problems.messages += judge_motion(motion, epochs).problems
    inventory.problems.raise_first()
    table = pd.concat(tables)[~repeats].reset_index(drop=True)
    table["track"] = pd.Categorical(table.track, epochs.track_names)
    voyages = []
    for own in adopted:
        corrections = {}
        if source := station_of(survey, own):
            station = stream_station(survey, source, own, inventory, "loran")
            names = [f"correction_{id}" for id in own.ids]
            corrections = dict(zip(names, station.broadcast_us(epochs.time).T, strict=True))
        voyages.append(Voyage(table.assign(**corrections), own, inventory.files))
    return voyages


def _voyage_rows(
    entry: TrackEntry, epochs: Epochs, toa: pd.DataFrame, basis: Basis
) -> pd.DataFrame:
    """One track's rows of `Voyage.table`, as yet with no correction."""
    travel_us = Receiver.of(entry, basis).travel_us(columns(toa, "toa", basis.ids))
    snr_db = columns(toa, "snr", basis.ids)
    lat, lon = np.where(epochs.located, [epochs.lat, epochs.lon], np.nan)
    table = {"time": epochs.time, "track": entry.name, "lat": lat, "lon": lon}
    for k, id in enumerate(basis.ids):
        table[f"travel_{id}"] = travel_us[:, k]
        table[f"snr_{id}"] = snr_db[:, k]
        table[f"correction_{id}"] = np.nan
    return pd.DataFrame(table)
