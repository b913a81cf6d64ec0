"""How one track departs from the earlier ones: by a shift of a whole signal, or at some places."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from asfmap.robust_scale import robust_sigma
from asfmap.samples.changes.prediction import Residuals
from asfmap.samples.epochs import runs
from asfmap.units import NOTICEABLE_US

# The limits in this module were chosen on simulated surveys, unless their comments give a source.

_LEAST_SHIFT_US, _SHIFT_SIGMAS = 0.02, 3.5  # 6 m of range
_LEAST_PATCH_US, _PATCH_SIGMAS, _PATCH_EDGE_SIGMAS = 0.04, 5.0, 2.0
_LEAST_COMPARED = 5  # stretches
_UNMOVED_SHARE = 0.2  # if so much of a track is nearer to the old level, the rest is local
_LEAST_WHOLE_M = 3000.0  # a wavelength; a shorter track cannot show that a shift is everywhere
_SEASON_SHARES = np.linspace(0, 1.5, 7)  # of the effect that is expected


@dataclass(frozen=True)
class ChangedPatch:
    """A stretch of one track over which it departs from the earlier ones."""

    stretches: Residuals
    peak: int  # among those
    transmitter: int
    size_us: float

    @property
    def peak_m(self) -> np.ndarray:
        return self.stretches.points_m[self.peak]

    @property
    def track(self) -> int:
        return int(self.stretches.track[0])


@dataclass(frozen=True)
class Departure:
    """All that one track shows. Its `stretches` are without the shift."""

    stretches: Residuals
    shift_us: np.ndarray  # 0 for each transmitter that has none
    patches: list[ChangedPatch]

    @property
    def track(self) -> int:
        return int(self.stretches.track[0])

    @property
    def changed_share(self) -> float:
        return sum(len(each.stretches.row) for each in self.patches) / len(self.stretches.row)

    def as_local(self) -> "Departure":
        """The same, if the shift is known not to be everywhere."""
        k = int(np.abs(self.shift_us).argmax())
        whole = ChangedPatch(
            self.stretches, len(self.stretches.row) // 2, k, float(self.shift_us[k])
        )
        return Departure(self.stretches, 0 * self.shift_us, [whole])

    @property
    def is_short(self) -> bool:
        return bool(np.hypot(*np.ptp(self.stretches.points_m, axis=0)) < _LEAST_WHOLE_M)


def find_departure(track: Residuals, *, seasons: bool) -> Departure | None:
    """None if too little can be compared. With `seasons`, they explain what they can."""
    known = np.isfinite(track.value_us).sum(axis=0) >= _LEAST_COMPARED
    if not known.any():
        return None
    sigma_us = np.where(np.isfinite(track.value_us) & known, track.sigma_us, np.inf)
    value_us, seasonal_us = np.nan_to_num([track.value_us, track.seasonal_us]) * known
    if seasons:
        tried_us = value_us - _SEASON_SHARES[:, None, None] * seasonal_us
        value_us = tried_us[np.abs(tried_us / sigma_us).sum(axis=(1, 2)).argmin()]
    weight = sigma_us**-2 + np.finfo(float).tiny
    level_us = np.array([_median(*each) for each in zip(value_us.T, weight.T, strict=True)])
    level_sigma_us = np.sqrt(np.average(np.nan_to_num(track.level_us2), axis=0, weights=weight))

    shift_us = _of_each_signal(level_us, known)
    k = int(np.abs(shift_us).argmax())
    limit_us = np.maximum(_SHIFT_SIGMAS * level_sigma_us, _LEAST_SHIFT_US / 2)
    is_shifted = abs(shift_us[k]) > _LEAST_SHIFT_US and (np.abs(level_us) > limit_us).any()
    if is_shifted and not _is_even(value_us, sigma_us, level_us):
        is_shifted, level_us = False, 0 * level_us
    value_us = value_us - level_us
    # A night's skywave, or a noisier receiver, is no change.
    scatter = robust_sigma(
        np.diff(value_us, axis=0) / sigma_us[1:], usual=partial(np.median, axis=0)
    )
    sigma_us = sigma_us * np.maximum(scatter, 1)
    stretches = replace(track, value_us=value_us, sigma_us=sigma_us)
    shift_us = np.where(is_shifted & (np.abs(shift_us) > NOTICEABLE_US), shift_us, 0.0)
    return Departure(stretches, shift_us, _patches(stretches, known))


def _median(values: np.ndarray, weight: np.ndarray) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weight[order]), weight.sum() / 2)])


def _of_each_signal(values_us: np.ndarray, known: np.ndarray) -> np.ndarray:
    """From differences to their mean. Most signals are taken to be as they were."""
    return (values_us - np.median(values_us[known]) * (known.sum() > 2)) * known


def _is_even(value_us: np.ndarray, sigma_us: np.ndarray, level_us: np.ndarray) -> bool:
    k = int(np.abs(level_us).argmax())
    weight, share = sigma_us[:, k] ** -2, value_us[:, k] / level_us[k]
    is_off = np.abs(share - 1) > np.maximum(
        0.5, _PATCH_EDGE_SIGMAS * sigma_us[:, k] / abs(level_us[k])
    )
    unmoved = np.average(is_off & (share < 1), weights=weight)
    return bool(
        unmoved < _UNMOVED_SHARE and np.average(is_off, weights=weight) < 2 * _UNMOVED_SHARE
    )


def _patches(stretches: Residuals, known: np.ndarray) -> list[ChangedPatch]:
    found = []
    for unbroken in runs(stretches.order - np.arange(len(stretches.order))):
        part = stretches[unbroken]
        value_us = ndimage.median_filter(part.value_us, (3, 1), mode="constant")
        sigmas = np.abs(value_us) / part.sigma_us
        is_off = ((sigmas > _PATCH_EDGE_SIGMAS) & (np.abs(value_us) > NOTICEABLE_US)).any(axis=1)
        for run in (run for run in runs(is_off) if is_off[run.start]):
            peak = int(sigmas[run].max(axis=1).argmax())
            sizes_us = _of_each_signal(value_us[run][peak], known)
            k = int(np.abs(sizes_us).argmax())
            if sigmas[run].max() > _PATCH_SIGMAS and abs(sizes_us[k]) > _LEAST_PATCH_US:
                found.append(ChangedPatch(part[run], peak, k, float(sizes_us[k])))
    return found
