"""The path from a survey's logs to its samples of the spatial ASF."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from asfmap.basis import Basis
from asfmap.findings import collect_findings
from asfmap.logs.following import LogMemory
from asfmap.parallel import one_blas_thread, release_memory
from asfmap.samples.account import Account, sum_up
from asfmap.samples.arithmetic.correction import (
    TemporalAsf,
    apply_correction,
    correction_error_us,
)
from asfmap.samples.arithmetic.crossovers import find_crossovers
from asfmap.samples.arithmetic.cycles import align_cycles
from asfmap.samples.changes.chronicle import Changes
from asfmap.samples.common_level import report_position_only, with_common_level
from asfmap.samples.disturbance import Disturbance, report_disturbances
from asfmap.samples.epochs import Epochs
from asfmap.samples.exported.inheritance import Inheritance
from asfmap.samples.inventory import Inventory
from asfmap.samples.joint.levelling import (
    LevelUncertainty,
    estimate_errors,
    level_tracks,
    level_uncertainties,
)
from asfmap.samples.losses import check_losses
from asfmap.samples.mending import mend
from asfmap.samples.mistakes.biases import Biases
from asfmap.samples.mistakes.consistency import check_crossovers, check_station_level
from asfmap.samples.mistakes.ship_ranking import plain_gnss_uncertainties, rank_ships
from asfmap.samples.mistakes.station_changes import find_hidden_step, judge_steps, judge_ties
from asfmap.samples.mistakes.station_clock import check_correction
from asfmap.samples.reading import read_logs
from asfmap.samples.repair import report_bad_stretches
from asfmap.samples.sample_set import SampleSet, measurements_of
from asfmap.samples.station_log import StationLog
from asfmap.survey.loading import Survey

log = logging.getLogger(__name__)

# It may refuse the transmitters that were heard, before any fit.
BasisCheck = Callable[[Basis], None]


def build_samples(
    survey: Survey, memory: LogMemory | None = None, check: BasisCheck | None = None
) -> SampleSet:
    """A survey's samples. The first problem is raised."""
    inventory = Inventory(memory=memory)
    samples = examine(survey, inventory, check)
    inventory.problems.raise_first()
    assert samples
    release_memory(len(samples.measurements))
    return samples


@one_blas_thread()  # BLAS threads slow the fits' many small systems severalfold
def examine(
    survey: Survey, inventory: Inventory, check: BasisCheck | None = None
) -> SampleSet | None:
    """The samples; or None, with every problem that was found left in the `inventory`."""
    with collect_findings() as findings:
        samples = _from_logs_to_samples(survey, inventory, check)
    return samples and replace(samples, findings=(*survey.findings, *findings))


def _from_logs_to_samples(
    survey: Survey, inventory: Inventory, check: BasisCheck | None
) -> SampleSet | None:
    settings, problems = survey.file.corrections, inventory.problems
    epochs, basis, station, inherited = read_logs(survey, inventory)
    if epochs is None:
        return None
    if check and len(heard := np.flatnonzero(epochs.kept.any(axis=0))):
        check(replace(basis, transmitters=tuple(basis.transmitters[k] for k in heard)))
    weather = station.weather() if station else None
    epochs = align_cycles(apply_correction(epochs, weather), basis)
    mended, changes = mend(epochs, survey, basis, inherited.disturbances(basis.ids), weather)
    epochs, disturbances, fits, motion, fleet, left = mended
    problems.messages += motion.problems
    with problems.collect():
        check_losses(epochs, str(survey.file.source))
    if problems.messages:
        return None
    report_bad_stretches(epochs)
    report_disturbances(disturbances)
    errors = estimate_errors(fits)
    biases = Biases.of(errors, epochs, removed=settings.level_tracks)
    levelled = level_tracks(epochs, errors) if settings.level_tracks else epochs
    whole, common = with_common_level(levelled, basis, survey.surroundings)
    if whole is not levelled:
        epochs = replace(whole, asf_us=epochs.asf_us + whole.asf_us - levelled.asf_us)
        levelled = whole
    crossovers = find_crossovers(epochs, levelled)
    doubts = _judge_levels(epochs, basis, biases, crossovers, changes, station, weather)
    every = [fit.series for fit in fits]
    ships = rank_ships(fleet, epochs, every, removed=settings.remove_heading_error) if fleet else []
    doubts += left + common + plain_gnss_uncertainties(epochs, every)
    if weather:
        check_correction(crossovers, levelled, weather)
    check_crossovers(levelled, crossovers)
    check_station_level(levelled, basis)
    account = sum_up(
        levelled, inventory, weather, motion, errors, biases.to_json(epochs), crossovers, ships
    )
    levels = level_uncertainties(
        errors, basis.ids, inherited.levels, all_inherited=inherited.is_whole
    )
    return _sample_set(survey, levelled, basis, levels + doubts, disturbances, inherited, account)


def _judge_levels(
    epochs: Epochs,
    basis: Basis,
    biases: Biases,
    crossovers: pd.DataFrame,
    changes: Changes | None,
    station: StationLog | None,
    weather: TemporalAsf | None,
) -> list[LevelUncertainty]:
    """Name the likeliest cause of tracks that disagree, and give the doubts that are left."""
    doubts, is_the_station = changes.uncertainties(epochs) if changes else [], False
    if station and weather and basis.reference:
        is_the_station = judge_steps(station.steps, epochs, biases, basis.reference)
        is_the_station = is_the_station or find_hidden_step(crossovers, epochs, weather)
        checked = epochs.track[changes.checked] if changes else []
        doubts += judge_ties(station.ties, epochs, np.isin(np.arange(len(epochs.tracks)), checked))
    if changes:
        changes.report(is_explained=is_the_station)
    if not (is_the_station or (changes and changes.doubt_us)):
        biases.report(epochs)
    return doubts


def _sample_set(
    survey: Survey,
    epochs: Epochs,
    basis: Basis,
    levels: list[LevelUncertainty],
    disturbances: list[Disturbance],
    inherited: Inheritance,
    account: Account,
) -> SampleSet:
    """The finished samples, with what they inherit."""
    lags_us = {
        id: max(correction_error_us(account.temporal, id), inherited.correction_error_us(id))
        for id in basis.ids
    }
    sailed = np.unique(epochs.track[epochs.kept.any(axis=1)]).tolist()
    is_tied = [
        not x.is_free and not (x.entry.samples and inherited.position_only) for x in epochs.tracks
    ]
    if position_only := not any(is_tied[code] for code in sailed):
        report_position_only()
    all_logged = all(entry.loran for entry in survey.file.tracks)
    return SampleSet(
        measurements=measurements_of(epochs),
        basis=basis,
        level_uncertainties=levels,
        disturbances=disturbances,
        correction_error_us=lags_us,
        on_land=survey.file.screening.on_land or inherited.on_land,
        positions_confirmed=all_logged or inherited.positions_confirmed,
        position_only=position_only,
        survey=survey,
        account=account,
    )
