"""The drift: a few known functions of position, whose coefficients are fitted under a prior."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asfmap.gaussian.blocks import Blocks

# Over land ASF grows by some 10 ns/km, and over water it changes less. Without this prior, the
# small bends of one straight track would set the slope across it.
_SLOPE_SIGMA_US_PER_KM = 0.01

Coefficients = tuple[np.ndarray, np.ndarray]  # their values, and their covariance


@dataclass(frozen=True)
class Drift:
    """The drift is `known_us` + `columns` @ coefficients, at each of a set of points.

    The first column is the constant. The coefficients have a normal prior about zero, of
    `precision`, which is zero for one that is free.
    """

    known_us: np.ndarray
    columns: np.ndarray
    precision: np.ndarray
    # How far each coefficient may differ, away from the samples, from what they show of it.
    local_sigma: np.ndarray | float = 0.0
    posterior: Coefficients | None = None  # if they are fitted already, for the whole survey
    prior_mean: np.ndarray | float = 0.0  # of the coefficients; `known_us` includes its effect
    # Held-out data test `known_us` as it is given, but with the fitted values of these
    # nuisance coefficients.
    is_nuisance: np.ndarray | bool = False

    def __getitem__(self, which: np.ndarray | slice) -> Self:
        return replace(self, known_us=self.known_us[which], columns=self.columns[which])


def polynomial_drift(variables_m: np.ndarray, least_slope_us_per_km: float = 0.0) -> Drift:
    """A constant, and a slope along each column: none, the range, or easting and northing."""
    count, slopes = variables_m.shape
    sigma = max(_SLOPE_SIGMA_US_PER_KM, least_slope_us_per_km)
    return Drift(
        np.zeros(count),
        np.column_stack([np.ones(count), variables_m / 1000]),
        np.array([0.0] + [sigma**-2] * slopes),
    )


def sloping_drift(variables_m: np.ndarray, blocks: Blocks) -> Drift:
    """`polynomial_drift`, in which a field that plainly is steep may have a steep drift."""
    spread_km = np.sqrt(blocks.points_m.var(axis=0).sum()) / 1000
    return polynomial_drift(variables_m, float(blocks.asf_us.std() / max(spread_km, 1)))
