"""What held-out lines say of a map: its error, the size of its sigma, and its drift."""

import numpy as np
from scipy import ndimage

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.universal import HeldOut
from asfmap.grid.nodes import Grid

# Errors along a line change over about one wavelength, so 3 km of line is one independent check.
_CHECK_M = 3000.0
_PRIOR_CHECKS = 4.0  # the model's own sigma counts for as many checks, near any place
_LEAST_SCALE = 0.3  # of the ground-wave model: no ground is better than about 30 mS/m


def sigma_scale(
    blocks: Blocks, size_m: float, held_out: HeldOut, grid: Grid
) -> tuple[float, np.ndarray]:
    """How much larger held-out errors are than the model expects: overall, and near each node.

    One covariance serves a whole survey, but a field is rougher by a coast than out at sea.
    """
    checked = np.isfinite(held_out.error_us)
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


def rejects_groundwave(group: np.ndarray, held_out: HeldOut) -> bool:
    """Whether held-out lines lack the structure that the ground-wave model puts on them.

    With no model, each held-out line has a prediction error, and a useful model explains part of
    it. The slope of the error on that part is the model's scale as held-out data see it. A survey
    far from land cannot tell, and leaves the model in place.
    """
    checked = np.isfinite(held_out.explained_us)
    weighed = held_out.explained_us[checked] / held_out.variance_us2[checked]
    group = np.unique(group[checked], return_inverse=True)[1]
    agreement = np.bincount(group, weighed * held_out.plain_error_us[checked])
    power = np.bincount(group, weighed * held_out.explained_us[checked])
    if len(power) < 4 or power.sum() <= 0:
        return False
    slope = agreement.sum() / power.sum()
    # Lines are the independent units, and no test is sharper than the model's own sigma allows.
    variance = max(((agreement - slope * power) ** 2).sum(), power.sum()) / power.sum() ** 2
    return bool(slope + 2 * np.sqrt(variance) < _LEAST_SCALE)
