"""What held-out lines say of a map: the size of its sigma."""

import numpy as np
from scipy import ndimage

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.universal import HeldOut
from asfmap.grid.nodes import Grid

# Errors along a line change over about one wavelength, so 3 km of line is one independent check.
_CHECK_M = 3000.0
# Chosen on simulated surveys.
_PRIOR_CHECKS = 4.0  # the model's own sigma counts for as many checks, near any place


def sigma_scale(
    blocks: Blocks, size_m: float, held_out: HeldOut, grid: Grid
) -> tuple[float, np.ndarray]:
    """How much larger held-out errors are than the model expects: overall, and near each node.

    One covariance serves a whole survey, but a field is rougher by a coast than out at sea.
    """
    checked = np.isfinite(held_out.variance_us2)
    ratio2 = held_out.error_us[checked] ** 2 / held_out.variance_us2[checked]
    share = min(size_m / _CHECK_M, 1.0)
    overall2 = (share * ratio2.sum() + _PRIOR_CHECKS) / (share * len(ratio2) + _PRIOR_CHECKS)
    row, column = grid.locate(blocks.lat[checked], blocks.lon[checked])
    node = np.ravel_multi_index(
        (np.rint(row).astype(int), np.rint(column).astype(int)), grid.shape, mode="clip"
    )
    width = min(_CHECK_M / 2 / grid.spacing_m, max(grid.shape), 30)

    def nearby(values: np.ndarray) -> np.ndarray:
        at_nodes = np.bincount(node, share * values, grid.rows * grid.columns).astype(float)
        return (
            2
            * np.pi
            * width**2
            * ndimage.gaussian_filter(at_nodes.reshape(grid.shape), width, mode="constant")
        )

    # Away from the data nothing has been checked, so sigma is never made smaller there.
    local2 = (nearby(ratio2) + _PRIOR_CHECKS * max(overall2, 1)) / (
        nearby(np.ones(len(ratio2))) + _PRIOR_CHECKS
    )
    return float(np.sqrt(overall2)), np.sqrt(local2)
