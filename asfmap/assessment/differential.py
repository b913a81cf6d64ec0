"""Splitting a change into the part that all antennas share, and the part that moves a fix."""

from typing import NamedTuple

import numpy as np

SIGNIFICANT_SIGMAS = 1.96  # 5% of a normal distribution is further out
# In χ², which is twice the log of a likelihood. A signal that would explain the data within a
# factor e as well as the best one does cannot be cleared.
_AS_GOOD = 2.0
_TINY_SIGMA_US = 1e-6  # stands for zero, so that a weight is finite


class SplitChange(NamedTuple):
    """The arrays are over (signal, node), or over nodes for the common part."""

    differential_us: np.ndarray
    significant: np.ndarray
    common_us: np.ndarray  # NaN where fewer than two antennas have a value
    common_significant: np.ndarray


def antenna_shares(antenna: np.ndarray) -> np.ndarray:
    """Each signal's share of its antenna. Two rates have one path, so together they count once.

    >>> antenna_shares(np.array([0, 1, 0])).tolist()
    [0.5, 1.0, 0.5]
    """
    return 1 / np.bincount(antenna)[antenna]


def split_change(
    change_us: np.ndarray, own_us: np.ndarray, common_us: np.ndarray, antenna: np.ndarray
) -> SplitChange:
    """Judge the changes at each node, by the two parts of their sigma. A missing one is NaN.

    The common change is the median of the antennas that have not changed by themselves. So the
    change of one signal stays with that signal. Where there is only one antenna, nothing can be
    split, and the whole change is judged by the whole sigma.
    """
    present = np.isfinite(change_us)
    known_us = np.where(present, change_us, 0.0)
    weight = np.where(present, np.fmax(own_us, _TINY_SIGMA_US) ** -2.0, 0.0)
    members = antenna == np.unique(antenna)[:, None]  # (antenna, signal)
    is_split = (members @ present).sum(axis=0) > 1

    changed = _changed_signals(known_us, weight, common_us, antenna)
    steady = present & ~changed
    steady |= present & ~steady.any(axis=0)  # if all disagree, none is better than another
    antennas_us, weights = _by_antenna(known_us, weight * steady, members)
    shift_us = np.ma.median(np.ma.masked_array(antennas_us, weights == 0), axis=0).filled(np.nan)
    mean_us, mean_us2 = _mean(antennas_us, weights)
    beyond_whole = np.abs(change_us) > SIGNIFICANT_SIGMAS * np.hypot(own_us, common_us)
    return SplitChange(
        change_us - np.where(is_split, shift_us, 0.0),
        np.where(is_split, changed, beyond_whole),
        np.where(is_split, shift_us, np.nan),
        is_split & (mean_us**2 > SIGNIFICANT_SIGMAS**2 * (mean_us2 + common_us**2)),
    )


def _changed_signals(
    change_us: np.ndarray, weight: np.ndarray, common_us: np.ndarray, antenna: np.ndarray
) -> np.ndarray:
    """Test each signal against the other antennas, take out the worst, and repeat.

    This is Baarda's data snooping. A common change cannot make a signal fail. But differences may
    not show which signal has changed, as with two antennas. So, of the signals that fail, one is
    preferred whose change leaves the others where the common sigma expects them.
    """
    members = antenna == np.unique(antenna)[:, None]
    changed, nodes = np.zeros(change_us.shape, bool), np.arange(change_us.shape[1])
    while len(nodes):
        values_us, left = change_us[:, nodes], weight[:, nodes] * ~changed[:, nodes]
        antennas_us, weights = _by_antenna(values_us, left, members)
        score = np.full(values_us.shape, -np.inf)
        for k, is_own in enumerate(members.T):
            others_us, others_us2 = _mean(antennas_us[~is_own], weights[~is_own])
            misfit = left[k] / (1 + np.where(left[k] > 0, left[k], 1) * others_us2)
            misfit *= (values_us[k] - others_us) ** 2
            others_misfit = others_us**2 / (others_us2 + common_us[nodes] ** 2)
            fails = misfit > SIGNIFICANT_SIGMAS**2
            # The limit keeps a real common change, of any size, from deciding.
            score[k, fails] = (misfit - np.minimum(others_misfit, SIGNIFICANT_SIGMAS**2))[fails]
        worst = score > score.max(axis=0) - _AS_GOOD
        changed[:, nodes] |= worst
        nodes = nodes[worst.any(axis=0)]
    return changed


def _by_antenna(
    values_us: np.ndarray, weight: np.ndarray, members: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each antenna's mean over its signals, and its weight, which a second rate does not raise."""
    sums = members @ weight
    signals = members.astype(int) @ (weight > 0)
    return members @ (weight * values_us) / np.where(sums > 0, sums, 1), sums / signals.clip(1)


def _mean(values_us: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean at each node, and its variance. With no weight they are 0 and infinite."""
    total = weight.sum(axis=0)
    divisor = np.where(total > 0, total, 1)
    return (weight * values_us).sum(axis=0) / divisor, np.where(total > 0, 1 / divisor, np.inf)
