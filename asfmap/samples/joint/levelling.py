"""Estimating the ship's clock and each transmitter's own bias, and taking them off the samples."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy import special

from asfmap.parallel import in_threads
from asfmap.robust_scale import robust_sigma
from asfmap.samples.arithmetic.jumps import LEAST_FAULT_US
from asfmap.samples.epochs import Epochs, runs
from asfmap.samples.joint.error_model import ErrorModel
from asfmap.samples.joint.series import Series, clock_s
from asfmap.samples.joint.series_fit import SeriesFit, fit_series

# The limits in this module were chosen on simulated surveys, unless their comments give a source.

# An offset is a mistake, and says nothing of the others, if it stands this far from their median.
_OUTLIER_SIGMAS, _LEAST_OUTLIER_US = 4.0, 0.005
_LEAST_LOG_BAYES_FACTOR = 3.0  # an error is taken off only if it is twenty times likelier
_OVER_OWN_WANDER = 2.0  # a clock is seen if the mean wanders this many times as much as without
_PRIOR_TRACKS = 4  # what is expected of a clock's size counts for as many outings


@dataclass(frozen=True)
class SeriesErrors:
    """The errors that one series shows."""

    series: Series
    model: ErrorModel
    error_us: np.ndarray  # to take off each stretch; 0 if the samples do not show any
    variance_us2: np.ndarray  # of what is then left in each stretch
    tracks: np.ndarray
    relative_us2: np.ndarray  # the variance of each track's offset against the others


class LevelCause(Enum):
    """Why a level is uncertain. Errors of different causes are independent, but for the last."""

    # Outings disagree. Levelling and the search for changes both measure that.
    OUTINGS = auto()
    SHIPS = auto()  # what repeats on each passage of a ship
    POSITIONS = auto()  # of plain GNSS
    STATION_TIE = auto()  # an earlier station's level against today's
    FREE_CLOCK = auto()  # each chain has its own estimate, and a signal is in only one chain
    EXPORTED = auto()  # all of the above together, as an exported table holds them


@dataclass(frozen=True)
class LevelUncertainty:
    """What levelling leaves unknown, at places along the tracks."""

    lat: np.ndarray
    lon: np.ndarray
    variance_us2: np.ndarray
    id: str | None  # the transmitter that has this error; None for the clock, which all share
    cause: LevelCause

    @classmethod
    def everywhere(
        cls, epochs: Epochs, sigma_us: float, id: str, cause: LevelCause
    ) -> "LevelUncertainty":
        """One value for the whole survey."""
        first = [epochs.kept.any(axis=1).argmax()]
        return cls(epochs.lat[first], epochs.lon[first], np.array([sigma_us**2]), id, cause)


def joint_variance_us2(
    levels: Iterable[LevelUncertainty], variance_us2: Callable[[LevelUncertainty], np.ndarray]
) -> np.ndarray | float:
    """The variance of one level, from `variance_us2` of each estimate at the same places.

    Different causes add up. Of several estimates for one cause, the largest counts. An exported
    table has its own sum, and this run sees the same errors again or those of other samples, which
    the map averages with the table's. So the larger of the two sums counts.
    """
    largest_us2: dict[LevelCause, np.ndarray] = {}
    for level in levels:
        largest_us2[level.cause] = np.maximum(largest_us2.get(level.cause, 0), variance_us2(level))
    exported_us2 = largest_us2.pop(LevelCause.EXPORTED, 0.0)
    return np.maximum(exported_us2, sum(largest_us2.values()))


def estimate_errors(fits: list[SeriesFit]) -> list[SeriesErrors]:
    """Each series' errors."""
    least_clock_us = _OVER_OWN_WANDER * _own_wander_in_mean_us(fits)
    return list(in_threads(lambda fit: _errors(fit, least_clock_us), fits))


def level_tracks(epochs: Epochs, errors: list[SeriesErrors]) -> Epochs:
    """The epochs without their estimated errors."""
    errors = [each for each in errors if each.error_us.any()]
    if not errors:
        return epochs
    asf_us, time_s = epochs.asf_us.copy("K"), clock_s(epochs)
    for each in errors:
        passes, transmitters = each.series.passes, np.flatnonzero(each.series.shares)
        for stretches in runs(passes.track):
            code = passes.track[stretches.start]
            rows = slice(*np.searchsorted(epochs.track, [code, code + 1]))
            error_us = np.interp(time_s[rows], passes.time_s[stretches], each.error_us[stretches])
            asf_us[rows, transmitters] -= error_us[:, None]
    return replace(epochs, asf_us=asf_us)


def level_uncertainties(
    errors: list[SeriesErrors],
    ids: list[str],
    inherited: Sequence[LevelUncertainty] = (),
    *,
    all_inherited: bool = False,
) -> list[LevelUncertainty]:
    """The uncertainty of the clock and of each transmitter's own level, with the `inherited` ones.

    If all samples were levelled before, and a series shows no new error, it adds nothing.
    """
    found = [each for each in inherited if each.id is None or each.id in ids]
    covered = {each.id for each in found} if all_inherited else set()
    for each in errors:
        passes, shares = each.series.passes, np.flatnonzero(each.series.shares)
        for id in [None] if each.series.is_clock else [ids[k] for k in shares]:
            if id not in covered or each.error_us.any():
                found.append(
                    LevelUncertainty(
                        passes.lat, passes.lon, each.variance_us2, id, LevelCause.OUTINGS
                    )
                )
    return found


def _own_wander_in_mean_us(fits: list[SeriesFit]) -> float:
    """How much the mean of the transmitters wanders with a perfect clock, by their own errors.

    Of n independent errors, the mean has 1/n of the variance, and a difference from it the rest.
    """
    in_mean = [fit for fit in fits if not fit.series.is_clock and fit.series.weight < 1]
    if len(in_mean) < 2:
        return 0.0
    return float(np.sqrt(np.mean([fit.model.wander_us**2 for fit in in_mean]) / (len(in_mean) - 1)))


def _wrong_sides(fit: SeriesFit) -> np.ndarray:
    """The parts of each split outing, but for the one that is nearest to the other outings."""
    stepped, offsets_us = np.isin(fit.tracks, fit.series.stepped), fit.offsets.values_us
    if stepped.any():
        off_us = np.abs(offsets_us - np.median(offsets_us[~stepped]))
        for parts in runs(np.array(fit.series.outings)[fit.tracks]):
            stepped[parts.start + off_us[parts].argmin()] = False
    return stepped


def _refit(fit: SeriesFit, least_clock_us: float) -> tuple[SeriesFit, bool]:
    """Fit again with outlying tracks set apart, and say whether a clock is seen to wander."""
    prior, offsets_us = ErrorModel(), fit.offsets.values_us
    stepped = _wrong_sides(fit)
    off_us = np.abs(offsets_us - np.median(offsets_us[~stepped]))
    usual_us = np.maximum(robust_sigma(off_us[~stepped]), np.sqrt(_relative_us2(fit)))
    usual_us = np.hypot(usual_us, fit.model.wander_us)
    far = off_us > np.maximum(_OUTLIER_SIGMAS * usual_us, _LEAST_OUTLIER_US)
    far |= stepped & (off_us > LEAST_FAULT_US / 2)
    # A clock that wanders is hardly set any better at the start of each outing.
    is_poor_clock = fit.series.is_clock and fit.model.wander_us > prior.offset_us
    if far.any() or fit.series.stepped or is_poor_clock:
        offset_us = fit.model.wander_us if is_poor_clock else prior.offset_us
        prior = replace(prior, offset_us=offset_us, outliers=tuple(fit.tracks[far].tolist()))
        fit = fit_series(fit.series, prior)
    # A transmitter's own wander is left to the gridding, which has the ground-wave model.
    if not fit.series.is_clock or fit.model.wander_us < least_clock_us:
        return fit, False

    def scored(wanders: bool) -> tuple[SeriesFit, float]:
        own = (
            fit
            if wanders
            else fit_series(fit.series, replace(prior, wander_us=0.0), start=fit.model)
        )
        return own, own.held_out_score

    (steady, steady_score), (_, score) = in_threads(scored, (False, True))
    if score < steady_score + _LEAST_LOG_BAYES_FACTOR:
        return steady, False
    return fit, True


def _errors(first: SeriesFit, least_clock_us: float) -> SeriesErrors:
    """The errors of a series, from its `first` fit."""
    fit, wanders = _refit(first, least_clock_us)
    is_clock = fit.series.is_clock
    error_us, variance_us2 = fit.errors(wander=wanders)
    if not (wanders or fit.offsets.log_bayes_factor > _LEAST_LOG_BAYES_FACTOR):
        # Clean samples stay as they are. Offsets count in sigma by the chance that there are any.
        chance = special.expit(fit.offsets.log_bayes_factor - _LEAST_LOG_BAYES_FACTOR)
        chance *= len(fit.tracks) > 1  # one track's offset is the same on all of the survey
        error_us, variance_us2 = np.zeros_like(error_us), chance * (variance_us2 + error_us**2)
    if is_clock and fit.model.outliers:  # a few outings cannot show that one is a mistake
        variance_us2 = variance_us2 + max(_level_us2(first) - _level_us2(fit), 0)
    if is_clock:
        variance_us2 = variance_us2 * _few_tracks_factor(len(fit.tracks))
    model = replace(fit.model, wander_us=0.0) if is_clock and not wanders else fit.model
    return SeriesErrors(fit.series, model, error_us, variance_us2, fit.tracks, _relative_us2(fit))


def _few_tracks_factor(tracks: int) -> float:
    """The clock's size is itself estimated from a few outings, so its error has Student's tails."""
    return float(special.stdtrit(tracks - 1 + _PRIOR_TRACKS, 0.975) / special.ndtri(0.975)) ** 2


def _level_us2(fit: SeriesFit) -> float:
    """The variance of the offsets' common level, which no survey can see."""
    return float(1 / np.sum(1 / fit.model.offset_variances_us2(fit.tracks)))


def _relative_us2(fit: SeriesFit) -> np.ndarray:
    """The variance of each offset against the others."""
    return np.maximum(np.diag(fit.offsets.covariance) - _level_us2(fit), 0)
