"""Each named ship's own errors: latency, lever arm, heading error, and a delay for each signal.

They repeat on every passage, so no number of passages averages them out. They are fitted for all
ships together, under priors that say what is usual aboard.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from asfmap.basis import Basis
from asfmap.parallel import in_threads
from asfmap.physics.geodesy import squares
from asfmap.samples.arithmetic.measure import bearings_deg
from asfmap.samples.epochs import Epochs, Flag
from asfmap.samples.joint.effects import summed_normal
from asfmap.samples.joint.latency import remove_latency
from asfmap.samples.joint.levelling import LevelCause, LevelUncertainty
from asfmap.samples.joint.series import Series, mix_series
from asfmap.samples.joint.series_fit import SeriesFit, fit_series
from asfmap.units import SPEED_OF_LIGHT_M_PER_US

# The priors' sigmas. An antenna's own error has two harmonics of the bow's angle from the signal:
# the first is the lever arm's, and the second that of an H-field antenna. Each signal may add some.
_LATENCY_PRIOR_S, _ARM_PRIOR_M, _LOOP_PRIOR_US, _OWN_PRIOR_US = 3.0, 10.0, 0.02, 0.002
_DELAY_PRIOR_US = 0.005  # what a receiver's filters add to one signal, against the others
_DEGREES = 4  # of Student's t in each prior, so that a faulty ship is still fitted
_ROUNDS = 3
_SQUARE_M = 500.0
_SHARED = 5  # coefficients: latency, the arm forward and to starboard, and the second harmonic
_NAME = "ships"


@dataclass(frozen=True)
class Fleet:
    """The fitted errors. A ship has `_SHARED` coefficients, then 4 and 1 for each transmitter."""

    names: list[str]
    values: np.ndarray  # (ship, coefficient), in s, m and µs
    covariance: np.ndarray
    fits: list[SeriesFit]
    ship: np.ndarray  # each track's row in `values`, or −1

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance)).reshape(self.values.shape)

    @property
    def is_delay(self) -> np.ndarray:
        width = self.values.shape[1]
        return np.arange(width) >= width - (width - _SHARED) // 5

    def motion_us(self, number: int) -> tuple[float, float]:
        """The RMS effect of one ship's motion in its worst series, and how well that is known."""
        own = number * len(self.is_delay) + np.flatnonzero(~self.is_delay)
        values, covariance = self.values.ravel()[own], self.covariance[np.ix_(own, own)]
        sizes_us2 = [(0.0, 0.0)]
        for fit in self.fits:
            rows = np.flatnonzero(self.ship[fit.series.passes.track] == number)
            effect = fit.effects[_NAME][rows][:, own].toarray()
            square = effect.T @ effect / max(len(rows), 1)
            sizes_us2.append((values @ square @ values, np.vdot(square, covariance)))
        size_us2, error_us2 = max(sizes_us2)
        return size_us2**0.5, error_us2**0.5


def _priors(transmitters: int) -> np.ndarray:
    shared = [_LATENCY_PRIOR_S, _ARM_PRIOR_M, _ARM_PRIOR_M, _LOOP_PRIOR_US, _LOOP_PRIOR_US]
    return np.r_[shared, [_OWN_PRIOR_US] * 4 * transmitters, [_DELAY_PRIOR_US] * transmitters]


def _effect_of(k: int, count: int, harmonics: np.ndarray, bearing_rad: np.ndarray) -> np.ndarray:
    """The effect on one transmitter of each coefficient but the latency, which is left at 0."""
    first, second = (harmonics * np.exp(-1j * np.outer(bearing_rad, [1, 2]))).T
    waves = np.column_stack([first.real, first.imag, second.real, second.imag])
    effect = np.zeros((len(waves), _SHARED + 5 * count))
    # An antenna that is ahead is nearer to a signal from ahead.
    effect[:, 1:_SHARED] = waves * [-1 / SPEED_OF_LIGHT_M_PER_US, 1 / SPEED_OF_LIGHT_M_PER_US, 1, 1]
    effect[:, _SHARED + 4 * k : _SHARED + 4 * k + 4] = waves
    effect[:, _SHARED + 4 * count + k] = 1
    return effect


def _columns(series: Series, basis: Basis, ship: np.ndarray) -> sparse.csr_array:
    passes, count = series.passes, len(basis.ids)
    bearings = np.radians(bearings_deg(basis, passes.lat, passes.lon))
    east, north = passes.velocity_m_per_s.T
    block = np.zeros((len(passes), _SHARED + 5 * count))
    for k in np.flatnonzero(series.mix).tolist():
        effect = _effect_of(k, count, passes.harmonics, bearings[:, k])
        closing = east * np.sin(bearings[:, k]) + north * np.cos(bearings[:, k])
        effect[:, 0] = closing / SPEED_OF_LIGHT_M_PER_US
        block += series.mix[k] * effect
    rows, width = np.flatnonzero(ship[passes.track] >= 0), block.shape[1]
    places = (
        np.repeat(rows, width),
        (ship[passes.track[rows], None] * width + np.arange(width)).ravel(),
    )
    return sparse.csr_array(
        (block[rows].ravel(), places), shape=(len(passes), (ship.max() + 1) * width)
    )


def _less(epochs: Epochs, basis: Basis, ship: np.ndarray, values: np.ndarray) -> Epochs:
    """The epochs without the errors of these sizes. Where one needs a heading, that is needed."""
    latency_s = np.where(ship >= 0, values[ship, 0], 0.0)
    asf_us = remove_latency(epochs, basis, latency_s).asf_us.copy()
    unknown, by_row = np.zeros(len(epochs), bool), ship[epochs.track]
    for number, own in enumerate(values):
        rows = np.flatnonzero((by_row == number) & np.isfinite(epochs.lat))
        turn = np.exp(1j * np.radians(epochs.heading_deg[rows].astype(float)))
        unknown[rows] = np.isnan(turn) & own[1:_SHARED].any()
        harmonics = np.nan_to_num(np.column_stack([turn, turn**2]))
        bearings = np.radians(bearings_deg(basis, epochs.lat[rows], epochs.lon[rows]))
        for k, bearing in enumerate(bearings.T):
            asf_us[rows, k] -= _effect_of(k, len(basis.ids), harmonics, bearing) @ own
    return replace(epochs, asf_us=asf_us).flagged(unknown[:, None], Flag.NO_HEADING)


def _ships_of(epochs: Epochs) -> tuple[np.ndarray, np.ndarray]:
    """Each track's number among the named ships, or −1, and their names."""
    labels = [track.ship if track.ship and track.entry.loran else None for track in epochs.tracks]
    return pd.factorize(np.array(labels, object))


def fleet_errors_us(epochs: Epochs, basis: Basis, fleet: Fleet) -> np.ndarray:
    """All that the fitted errors add to each sample."""
    return epochs.asf_us - _less(epochs, basis, _ships_of(epochs)[0], fleet.values).asf_us


def fit_fleet(epochs: Epochs, basis: Basis, start: Fleet | None = None) -> Fleet | None:
    """The named ships' errors, if there are any.

    They widen the fitted noise. So fit them twice, and give the first result as the `start`.
    """
    ship, names = _ships_of(epochs)
    if not len(names):
        return None
    prior = np.tile(_priors(len(basis.ids)), len(names))
    shape = (len(names), -1)
    values = removed = start.values.ravel() if start else np.zeros(len(prior))

    def fit(series: Series) -> SeriesFit:
        return fit_series(series, effects={_NAME: _columns(series, basis, ship)})

    every = mix_series(_less(epochs, basis, ship, removed.reshape(shape)) if start else epochs)
    if not (fits := list(in_threads(fit, every))):
        return None
    normal = summed_normal(fits, _NAME)
    for _ in range(_ROUNDS):
        precision = (_DEGREES + 1) / (_DEGREES * prior**2 + values**2)
        covariance = np.linalg.inv(normal[:-1, :-1] + np.diag(precision))
        values = covariance @ (normal[:-1, -1] + normal[:-1, :-1] @ removed)
    return Fleet(list(names), values.reshape(shape), covariance, fits, ship)


def remove_fleet_errors(
    epochs: Epochs, basis: Basis, fleet: Fleet, *, motion: bool, delays: bool
) -> tuple[Epochs, list[LevelUncertainty]]:
    """The epochs without the chosen errors, and what stays uncertain or is left in them."""
    taken = np.where(fleet.is_delay, delays, motion)
    left = (fleet.values * ~taken).ravel()
    covariance = fleet.covariance + np.outer(left, left)
    levels = [level for fit in fleet.fits for level in _left_in_the_map(fit, covariance, basis.ids)]
    return _less(epochs, basis, fleet.ship, fleet.values * taken), levels


def _left_in_the_map(
    fit: SeriesFit, covariance: np.ndarray, ids: list[str]
) -> list[LevelUncertainty]:
    """The variance of the ships' mean error in each square, which more passages do not lessen."""
    passes = fit.series.passes
    first, square = squares(passes.points_m, _SQUARE_M)
    share = 1 / np.bincount(square)[square]
    mean = (
        sparse.csr_array((share, (square, np.arange(len(square))))) @ fit.effects[_NAME]
    ).toarray()
    variance_us2 = np.einsum("ij,ij->i", mean @ covariance, mean)
    owners = [None] if fit.series.is_clock else [ids[k] for k in np.flatnonzero(fit.series.shares)]
    return [
        LevelUncertainty(passes.lat[first], passes.lon[first], variance_us2, id, LevelCause.SHIPS)
        for id in owners
    ]
