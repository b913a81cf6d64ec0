"""What it costs that a receiver file of format 1 cannot keep sigma's common part apart."""

import numpy as np
import xarray as xr

from asfmap.assessment.integrity import protection_level_m
from asfmap.findings import Code, warn
from asfmap.maps.dataset import FIX_TRANSMITTERS, basis_of, grid_of, surveyed_for_a_fix
from asfmap.maps.sigma import LEAST_MODEL_SIGMA_US, Sigma
from asfmap.physics.antennas import antenna_numbers
from asfmap.physics.geodesy import range_and_bearing
from asfmap.service import ServiceLevel
from asfmap.units import SPEED_OF_LIGHT_M_PER_US

# The common part matters if it raises the protection level by this factor, and to beyond the alert
# limit, in this share of the surveyed water. The file's own rounding of sigma adds up to a fifth.
_RAISED, _SHARE = 1.25, 0.1
_USUAL_NOISE_US = 0.02  # 6 m of range, for a map that does not hold its survey's noise
_MOST_NODES = 2000


def warn_unless_format_1_serves(dataset: xr.Dataset, which: str) -> None:
    """Warn if receivers would lose fixes because the common part counts as each signal's own."""
    nodes = np.flatnonzero(surveyed_for_a_fix(dataset))
    if "common_sigma" not in dataset or not len(nodes):
        return
    service = ServiceLevel.from_attributes(dataset.attrs)
    sigma, nodes = Sigma.of(dataset), nodes[:: 1 + len(nodes) // _MOST_NODES]
    apart_m, joined_m = (
        _protection_m(dataset, sigma_us, nodes, service)
        for sigma_us in (sigma.own_us, sigma.total_us)
    )
    is_lost = joined_m > np.maximum(service.alert_limit_m, _RAISED * apart_m)
    if is_lost.mean() > _SHARE:
        warn(
            Code.COMMON_PART_NOT_STORED,
            f"{which} has an error that all signals share, and that moves no fix. Format 1 cannot "
            f"leave it out. So in {is_lost.mean():.0%} of the surveyed water the protection level "
            f"rises from about {np.median(apart_m[is_lost]):,.0f} m to "
            f"{np.median(joined_m[is_lost]):,.0f} m, over the alert limit of "
            f"{service.alert_limit_m:g} m. Add --format 2 if your receivers read it.",
        )


def may_hide_common_part(dataset: xr.Dataset) -> bool:
    """Whether a map comes from a receiver file that has only the whole of sigma."""
    return "asfm_version" in dataset.attrs and "common_sigma" not in dataset


def warn_of_lost_common_part(dataset: xr.Dataset, which: str, effect: str) -> None:
    """Warn of a file whose sigma shows that it was made from a map for position only.

    Nothing else leaves all surveyed water as uncertain as the model alone would.
    """
    surveyed_us = dataset["sigma"].values[dataset["surveyed"].values.astype(bool)]
    least_us = surveyed_us.min() if len(surveyed_us) else 0.0
    if may_hide_common_part(dataset) and least_us >= LEAST_MODEL_SIGMA_US:
        warn(
            Code.COMMON_PART_NOT_STORED,
            f"{which} has a sigma of {1000 * least_us:,.0f} ns or more in all surveyed water. Most "
            "of that is probably common to all signals, but the map went through format 1, which "
            f"does not say so. So {effect}. Start from the map's output folder, and use format 2.",
        )


def _protection_m(
    dataset: xr.Dataset, sigma_us: np.ndarray, nodes: np.ndarray, service: ServiceLevel
) -> np.ndarray:
    """The protection level at some nodes, by one signal of each antenna."""
    transmitters = basis_of(dataset).transmitters
    noise_us = dataset["noise"].values[:, None] if "noise" in dataset else _USUAL_NOISE_US
    error_us = np.hypot(sigma_us.reshape(len(sigma_us), -1)[:, nodes], noise_us)
    error_m = np.nan_to_num(error_us, nan=np.inf) * SPEED_OF_LIGHT_M_PER_US
    placed = {
        k: at for k in np.unique(antenna_numbers(transmitters)) if (at := transmitters[k].position)
    }
    if len(placed) >= FIX_TRANSMITTERS:
        lat, lon = (axis.ravel()[nodes] for axis in grid_of(dataset).mesh())
        bearing_deg = np.array([range_and_bearing(lat, lon, *at)[1] for at in placed.values()])
        error_m = error_m[list(placed)]
    else:  # the map does not show the geometry, so take the best that three signals can have
        bearing_deg = np.repeat([[0.0], [120.0], [240.0]], len(nodes), axis=1)
        error_m = np.tile(error_m.min(axis=0), (FIX_TRANSMITTERS, 1))
    return protection_level_m(bearing_deg.T, error_m.T, service.integrity_risk)
