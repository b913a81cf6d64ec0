"""Repairing the epochs and fitting their errors, again if the water has changed."""

import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from asfmap.basis import Basis
from asfmap.findings import collect_findings, muted, warn_again
from asfmap.samples.arithmetic.correction import (
    TemporalAsf,
    uncorrected_weather_us,
)
from asfmap.samples.arithmetic.disturbances import flag_disturbances
from asfmap.samples.changes.chronicle import Changes, find_changes, may_have_changed
from asfmap.samples.disturbance import Disturbance
from asfmap.samples.epochs import Epochs, Flag
from asfmap.samples.joint.heading import remove_heading_error
from asfmap.samples.joint.levelling import (
    LevelUncertainty,
)
from asfmap.samples.joint.series import mix_series
from asfmap.samples.joint.series_fit import SeriesFit, fit_each
from asfmap.samples.joint.ship_motion import fit_motion
from asfmap.samples.joint.ships import Fleet, fit_fleet, fleet_errors_us, remove_fleet_errors
from asfmap.samples.joint.warm_up import remove_warm_up
from asfmap.samples.mistakes.motion import MotionFindings, judge_motion
from asfmap.samples.repair import flag_bad_stretches, split_at_steps
from asfmap.survey.loading import Survey
from asfmap.survey.schema import Corrections

log = logging.getLogger(__name__)


class Mended(NamedTuple):
    """The epochs without their local faults, and what was fitted to them."""

    epochs: Epochs
    disturbances: list[Disturbance]
    fits: list[SeriesFit]
    motion: MotionFindings
    fleet: Fleet | None
    doubts: list[LevelUncertainty]


def mend(
    epochs: Epochs,
    survey: Survey,
    basis: Basis,
    known: list[Disturbance],
    weather: TemporalAsf | None,
) -> tuple[Mended, Changes | None]:
    """The repaired epochs, with older surveys brought up to any change that is decided."""
    repair = partial(_repair, survey=survey, basis=basis, known=known)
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


def _repair(
    epochs: Epochs,
    trusted: np.ndarray | None,
    survey: Survey,
    basis: Basis,
    known: list[Disturbance],
) -> Mended:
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
    return Mended(found, disturbances, fits, findings, fleet, doubts)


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
