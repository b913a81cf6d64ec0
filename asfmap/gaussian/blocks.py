"""Block means of samples, and the subsets of them that are small enough to solve."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

# A block tells nothing new if its neighbours, which are seen too, are this much nearer to it than
# the points are. That saves most of the work where lines are far apart. Chosen on simulated
# surveys.
_DENSEST, _LEAST_SEEN = 12.0, 200


@dataclass(frozen=True)
class Blocks:
    """Mean samples, one for each small cell that a ship passed through."""

    lat: np.ndarray
    lon: np.ndarray
    points_m: np.ndarray  # (blocks, 2), on the survey's plane
    asf_us: np.ndarray
    noise_us2: np.ndarray  # the variance of the mean, from the scatter along the track
    sailed_m: np.ndarray  # how far the ships had sailed; tracks lie far apart on this scale
    group: np.ndarray  # the line or square that is held out together
    level: np.ndarray  # blocks of level k or more thin the survey to one in 2^k × 2^k cells

    def __len__(self) -> int:
        return len(self.asf_us)

    def __getitem__(self, which: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))


def thinning_levels(i: np.ndarray, j: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Promote the best-sampled block of each 2 × 2 cells, then of each 4 × 4, and so on."""
    level = np.zeros(len(i), int)
    left = np.argsort(-weight, kind="stable")
    while len(left) > 1:
        shift = level[left[0]] + 1
        cell = (i[left] >> shift) * (j.max() + 1) + (j[left] >> shift)
        left = left[np.sort(np.unique(cell, return_index=True)[1])]
        level[left] = shift
    return level


def neighbours(
    blocks: Blocks, points_m: np.ndarray, size_m: float, extra: int, least_m: float = 0.0
) -> np.ndarray:
    """The blocks in the box of some points, and up to `extra` more, ever sparser with distance.

    The far ones hold the drift and the wide scales, so that neighbouring tiles agree on them.
    """
    if extra >= len(blocks):
        return np.arange(len(blocks))
    low, high = points_m.min(axis=0), points_m.max(axis=0)
    east_m, north_m = (
        np.abs(axis - axis.clip(*ends))
        for axis, *ends in zip(blocks.points_m.T, low, high, strict=True)
    )
    distance_m = np.sqrt(east_m**2 + north_m**2)
    # The power thins a little faster than the distance grows, so the far field has an end.
    reach_m = size_m * 1.8 ** np.arange(blocks.level.max() + 1)
    cost = np.maximum(distance_m, least_m) / reach_m[blocks.level]
    useful = max(int((cost <= _DENSEST).sum()), _LEAST_SEEN)
    count = min(int((cost == 0).sum()) + extra, useful if not least_m else len(blocks))
    return (
        np.arange(len(blocks))
        if count >= len(blocks)
        else np.sort(np.argpartition(cost, count)[:count])
    )


def patches(blocks: Blocks, max_size: int, max_count: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Compact sets of blocks that stand for the survey, and each one's share, which averages 1.

    Where there are too many, rough ones are likelier to be kept and count for less. An even draw
    could miss the few places where a map's errors are made.
    """

    def split(which: np.ndarray, parts: int) -> list[np.ndarray]:
        if parts == 1:
            return [np.sort(which)]
        axis = np.ptp(blocks.points_m[which], axis=0).argmax()
        which = which[np.argsort(blocks.points_m[which, axis], kind="stable")]
        cut = len(which) * (parts // 2) // parts
        return split(which[:cut], parts // 2) + split(which[cut:], parts - parts // 2)

    found = split(np.arange(len(blocks)), -(-len(blocks) // max_size))
    if len(found) <= max_count:
        return found, np.ones(len(found))
    # Blocks are in the order of their cells, so most of these differences are between neighbours.
    roughness = np.array([np.mean(np.diff(blocks.asf_us[which]) ** 2) for which in found]) + 1e-12
    order = np.argsort(roughness, kind="stable")
    chance = (roughness / roughness.mean() + 1)[order]
    draws = np.searchsorted(
        chance.cumsum(), (np.arange(max_count) + 0.5) * chance.sum() / max_count
    )
    drawn, times = np.unique(draws, return_counts=True)
    shares = times / chance[drawn]
    return [found[index] for index in order[drawn]], shares / shares.mean()
