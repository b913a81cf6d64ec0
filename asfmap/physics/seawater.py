"""Travel time over an all-seawater path: the primary and secondary factors."""

import numpy as np
from numpy.typing import ArrayLike

from asfmap.errors import choose
from asfmap.units import SPEED_OF_LIGHT_M_PER_US

SEAWATER_MODELS = ("brunavs", "polynomial")
MIN_RANGE_M = 2000.0  # both models are fits to the far field, and diverge nearer the antenna
MAX_RANGE_M = 3_000_000.0  # no receiver tracks a ground wave this far
_REFRACTIVE_INDEX = 1.000338  # of the Loran-C standard atmosphere


def travel_time_us(range_m: ArrayLike, model: str = "brunavs") -> np.ndarray:
    """Seawater travel time over a geodesic.

    >>> print(travel_time_us(100_000).round(3))
    333.784
    """
    range_m = np.maximum(np.asarray(range_m, dtype=float), 1.0)
    if choose("seawater_model", model, SEAWATER_MODELS) == "brunavs":
        s = range_m / 100_000
        excess_m = -111 + 98.2 * s + (13 * s + 113) * np.exp(-s / 2) + 2.277 / s
        return (range_m + excess_m) / SPEED_OF_LIGHT_M_PER_US
    t = range_m * _REFRACTIVE_INDEX / SPEED_OF_LIGHT_M_PER_US
    far = 129.04398 / t - 0.40758 + 0.00064576438 * t
    near = 2.7412979 / t - 0.011402 + 0.00032774624 * t
    return t + np.where(t > 537, far, near)
