"""One scale of a field's structure, and the shapes that its covariance may have."""

import math
from dataclasses import dataclass

import numpy as np

_FADED = 30.0  # an exponent beyond which nothing is left. Numbers that underflow are slow.
_NEAR = 1e-12  # of a length; keeps a slope finite where two points are one


def decay(exponent: np.ndarray) -> np.ndarray:
    """exp(−exponent), in the place of its argument."""
    np.negative(exponent, out=exponent)
    return np.exp(exponent.clip(-_FADED, 0, out=exponent), out=exponent)


@dataclass(frozen=True)
class Term:
    """One scale of structure. It is round, unless `stretch` makes it longer along the streaks.

    `length_m` is the length scale of ``matern52``, and for the textbook shapes ``spherical``,
    ``exponential`` and ``gaussian`` the range as PyKrige means it.
    """

    sigma_us: float
    length_m: float
    stretch: float | None = None
    shape: str = "matern52"

    def at(self, distance_m: np.ndarray) -> np.ndarray:
        """The covariance, in the precision of the distances."""
        sill = self.sigma_us**2
        if self.shape == "matern52":
            return self._matern(*self._matern_parts(distance_m))
        h = distance_m / self.length_m
        if self.shape == "gaussian":
            return sill * decay(h * h * (49 / 16))
        if self.shape == "exponential":
            return sill * decay(3 * h)
        h = np.minimum(h, 1)
        return sill * (1 - 1.5 * h + 0.5 * h**3)

    def with_slope(self, distance_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariance, and how fast it falls with the square of the distance."""
        sill, length_m2 = self.sigma_us**2, self.length_m**2
        if self.shape == "matern52":
            exponent, fading = self._matern_parts(distance_m)
            slope = 1 - exponent
            slope *= fading
            slope *= 5 / 6 * sill / length_m2
            return self._matern(exponent, fading), slope
        value = self.at(distance_m)
        if self.shape == "gaussian":
            return value, value * (49 / 16 / length_m2)
        h = (distance_m / self.length_m).clip(_NEAR, np.inf)
        if self.shape == "exponential":
            return value, value * (1.5 / length_m2) / h
        return value, 0.75 * sill / length_m2 * (1 - np.minimum(h, 1) ** 2) / h

    # Most of a map's time is spent in these two, so they make few arrays.
    def _matern_parts(self, distance_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        exponent = distance_m * (-math.sqrt(5) / self.length_m)
        return exponent, np.exp(exponent.clip(-_FADED, 0, out=exponent))

    def _matern(self, exponent: np.ndarray, fading: np.ndarray) -> np.ndarray:
        sill = self.sigma_us**2
        value = exponent * (sill / 3)
        value -= sill
        value *= exponent
        value += sill
        value *= fading
        return value
