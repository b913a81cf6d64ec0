"""The measured variogram beside the fitted one, for a person to compare."""

import numpy as np
from scipy.spatial.distance import pdist

from asfmap.gaussian.blocks import Blocks, patches
from asfmap.grid.method import Structure

_BINS, _LEAST_PAIRS = 12, 10
_PATCH_BLOCKS, _MAX_PATCHES = 700, 4


def variogram(
    structure: Structure, blocks: Blocks, detrended_us: np.ndarray
) -> dict[str, list[float]]:
    """Half the mean squared difference by distance, measured and expected for the same pairs."""
    pairs = []
    for which, share in zip(*patches(blocks, _PATCH_BLOCKS, _MAX_PATCHES), strict=True):
        part = blocks[which]
        distance_m = pdist(part.points_m)
        expected = structure.semivariances_us2(part)
        measured = pdist(detrended_us[which, None], "sqeuclidean") / 2
        pairs.append([distance_m, measured, expected, np.full(len(measured), share)])
    table = np.concatenate(pairs, axis=1)
    *rows, weight = table[:, np.isfinite(table[1])]
    # Beyond half of the widest distance, few pairs are independent.
    index = (rows[0] / max(rows[0].max(initial=0), 1) * 2 * _BINS).astype(int)
    count = np.bincount(index, weight, _BINS)[:_BINS]
    full = count >= _LEAST_PAIRS
    means = [np.bincount(index, weight * row, _BINS)[:_BINS][full] / count[full] for row in rows]
    return {
        "distance_m": means[0].round().tolist(),
        "measured_ns2": (means[1] * 1e6).round(2).tolist(),
        "fitted_ns2": (means[2] * 1e6).round(2).tolist(),
    }
