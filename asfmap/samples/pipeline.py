"""The path from a survey's logs to its samples of the spatial ASF."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from asfmap.basis import Basis
from asfmap.findings import collect_findings, muted, warn_again
from asfmap.logs.following import LogMemory
from asfmap.parallel import release_memory
from asfmap.samples.account import Account, sum_up
from asfmap.samples.arithmetic.correction import (
    TemporalAsf,
    apply_correction,
    correction_error_us,
    uncorrected_weather_us,
)
from asfmap.samples.arithmetic.crossovers import find_crossovers
from asfmap.samples.arithmetic.cycles import align_cycles
from asfmap.samples.arithmetic.disturbances import flag_disturbances
from asfmap.samples.changes.chronicle import Changes, find_changes, may_have_changed
from asfmap.samples.common_level import report_position_only, with_common_level
from asfmap.samples.disturbance import Disturbance, report_disturbances
from asfmap.samples.epochs import Epochs, Flag
from asfmap.samples.exported.inheritance import Inheritance
from asfmap.samples.inventory import Inventory
from asfmap.samples.joint.heading import remove_heading_error
from asfmap.samples.joint.levelling import (
    LevelUncertainty,
    estimate_errors,
    level_tracks,
    level_uncertainties,
)
from asfmap.samples.joint.series import mix_series
from asfmap.samples.joint.series_fit import SeriesFit, fit_each
from asfmap.samples.joint.ship_motion import fit_motion
from asfmap.samples.joint.ships import Fleet, fit_fleet, fleet_errors_us, remove_fleet_errors
from asfmap.samples.joint.warm_up import remove_warm_up
from asfmap.samples.losses import check_losses
from asfmap.samples.mistakes.biases import Biases
from asfmap.samples.mistakes.consistency import check_crossovers, check_station_level
from asfmap.samples.mistakes.motion import MotionFindings, judge_motion
from asfmap.samples.mistakes.ship_ranking import plain_gnss_uncertainties, rank_ships
from asfmap.samples.mistakes.station_changes import find_hidden_step, judge_steps, judge_ties
from asfmap.samples.mistakes.station_clock import check_correction
from asfmap.samples.reading import read_logs
from asfmap.samples.repair import flag_bad_stretches, report_bad_stretches, split_at_steps
from asfmap.samples.sample_set import SampleSet, measurements_of
from asfmap.samples.station_log import StationLog
from asfmap.survey.loading import Survey
from asfmap.survey.schema import Corrections

log = logging.getLogger(__name__)

BasisCheck = Callable[
    [Basis], None
]  # it may refuse the transmitters that were heard, before any fit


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


@threadpool_limits.wrap(1)  # BLAS threads slow the fits' many small systems severalfold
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
    repair = partial(_repair, survey=survey, basis=basis, known=inherited.disturbances(basis.ids))
    (epochs, disturbances, fits, motion, fleet, left), changes = _as_of_today(
        epochs, repair, basis, weather
    )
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


class _Repaired(NamedTuple):
    epochs: Epochs
    disturbances: list[Disturbance]
    fits: list[SeriesFit]
    motion: MotionFindings
    fleet: Fleet | None
    doubts: list[LevelUncertainty]


def _repair(
    epochs: Epochs,
    trusted: np.ndarray | None,
    survey: Survey,
    basis: Basis,
    known: list[Disturbance],
) -> _Repaired:
    """Flag and split what is local, and fit the errors. `trusted` epochs show a real change."""
    settings = survey.file.corrections

    def spared(flagged: Epochs) -> Epochs:
        if trusted is None:
            return flagged
        is_spared = trusted[:, None] & (flagged.flags != Flag.DISTURBED)
        return replace(flagged, flags=np.where(is_spared, epochs.flags, flagged.flags))

    # A ship's own errors change at each turn, and would look like bumps and steps.
    fleet = fit_fleet(epochs, basis)
    ships_us = np.nan_to_num(fleet_errors_us(epochs, basis, fleet)) if fleet else None
    found = epochs if ships_us is None else replace(epochs, asf_us=epochs.asf_us - ships_us)
    found, disturbances = flag_disturbances(
        spared(flag_bad_stretches(found)), survey.disturbances, known
    )
    found = split_at_steps(spared(found), levelled=settings.level_tracks, trusted=trusted)
    doubts: list[LevelUncertainty] = []
    if ships_us is not None:
        found = replace(found, asf_us=found.asf_us + ships_us)
        if fleet := fit_fleet(found, basis, fleet):
            motion, delays = settings.remove_heading_error, settings.level_tracks
            found, doubts = remove_fleet_errors(found, basis, fleet, motion=motion, delays=delays)
    found, fits, findings = _fit_errors(found, basis, settings)
    return _Repaired(found, disturbances, fits, findings, fleet, doubts)


def _as_of_today(
    epochs: Epochs,
    repair: Callable[[Epochs, np.ndarray | None], _Repaired],
    basis: Basis,
    weather: TemporalAsf | None,
) -> tuple[_Repaired, Changes | None]:
    """The repaired epochs, with older surveys brought up to any change that is decided."""
    entries = [track.entry for track in epochs.tracks]
    holds_weather = not weather and any(each.loran for each in entries)  # so months differ anyway
    is_declared = any(each.supersedes or each.biased for each in entries)
    if not may_have_changed(epochs) or (holds_weather and not is_declared):
        return repair(epochs, None), None
    with muted(), collect_findings(alone=True) as findings:
        repaired = repair(epochs, None)
    log.info("Comparing the surveys")
    doubted = epochs.kept & np.isin(repaired.epochs.flags, [Flag.BAD_STRETCH, Flag.NOISY])
    changes = find_changes(repaired.epochs, doubted, _seasonal_us(epochs, basis, weather))
    if changes.accepted or changes.biases:
        return repair(changes.applied_to(epochs), changes.trusted), changes
    warn_again(findings)
    return repaired, changes


def _seasonal_us(epochs: Epochs, basis: Basis, weather: TemporalAsf | None) -> np.ndarray:
    if not weather:
        return np.zeros(epochs.asf_us.shape)
    return uncorrected_weather_us(basis, weather.correction_us(epochs.time), epochs.asf_us)


def _fit_errors(
    epochs: Epochs, basis: Basis, settings: Corrections
) -> tuple[Epochs, list[SeriesFit], MotionFindings]:
    """The epochs without the effects that are to go, their fits, and what the motion does."""
    log.info("Fitting the clock and the tracks' errors")
    fits, motion = fit_motion(epochs, basis)
    if settings.level_tracks and (warm := remove_warm_up(epochs, motion.warm_up)) is not epochs:
        epochs, (fits, motion) = warm, fit_motion(warm, basis)
    found = judge_motion(motion, epochs, remove_heading=settings.remove_heading_error)
    ids = [id for id, estimate in found.heading_error.items() if estimate["removed"]]
    if not (motion.heading and ids):
        return epochs, fits, found
    epochs = remove_heading_error(epochs, basis, motion.heading, ids)
    return epochs, fit_each(mix_series(epochs)), found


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
