"""What a covariance needs of each pair of blocks, and no parameter changes."""

import numpy as np
from scipy.linalg import blas

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.field import Distances, Precision
from asfmap.gaussian.term import decay
from asfmap.parallel import computed_once

# The slow error lasts as long as the correction's window: ten minutes, at ten knots. A fitted
# length lets one bad crossing shift a whole line.
_SLOW_M = 3000.0


class Pairs:
    """Arrays over the pairs are square. A 1-D array is the diagonal of one.

    A fit works on them many times, so it has them `packed`: the lower triangle in a single row.
    """

    def __init__(
        self,
        blocks: Blocks,
        source_m: tuple[float, float] | None,
        precision: Precision,
        packed: bool = False,
    ) -> None:
        self.blocks, self._source_m, self.precision = blocks, source_m, precision
        self._lower = np.tri(len(blocks), dtype=bool) if packed else None

    def of(self, square: np.ndarray) -> np.ndarray:
        """A square array in the form of these pairs."""
        values = square if self._lower is None else square[self._lower][None]
        return values.astype(self.precision, copy=False)

    def differences(self, values: np.ndarray) -> np.ndarray:
        return self.of(np.subtract.outer(values, values))

    @computed_once
    def distance_m(self) -> np.ndarray:
        return self.of(Distances(self.blocks.points_m, self.precision)())

    @computed_once
    def offsets_m(self) -> tuple[np.ndarray, np.ndarray]:
        """Along the transmitter's paths and across them. Without a transmitter, north and east."""
        points_m = self.blocks.points_m
        if self._source_m is None:
            return self.differences(points_m[:, 1]), self.differences(points_m[:, 0])
        places_m = on_cylinder(points_m, self._source_m, len(points_m))
        across_m = Distances(places_m[:, 1:], self.precision)()
        return self.differences(places_m[:, 0]), self.of(across_m)

    @computed_once
    def slow_correlation(self) -> np.ndarray:
        return decay(np.abs(self.differences(self.blocks.sailed_m / _SLOW_M)))

    def matrix(self, parts: list[np.ndarray]) -> np.ndarray:
        """The sum of some arrays, in double precision. Packed ones fill only its lower triangle."""
        first, *others = (part for part in parts if part.ndim == 2)
        if self._lower is None:
            total = sum(others, first).astype(float)
        else:
            total = np.zeros(self._lower.shape)
            total[self._lower] = sum(others, first)[0]
        total.flat[:: len(total) + 1] += sum(part for part in parts if part.ndim == 1)
        return total

    def products(self, parts: list[np.ndarray], vector: np.ndarray) -> np.ndarray:
        """Each packed symmetric matrix times a vector."""
        vector = vector.astype(self.precision)
        multiply = blas.get_blas_funcs("spmv", dtype=self.precision)
        return np.array(
            [
                multiply(len(vector), 1.0, part[0], vector) if part.ndim == 2 else part * vector
                for part in parts
            ],
            float,
        )

    def traces(self, parts: list[np.ndarray], square: np.ndarray) -> np.ndarray:
        """The trace of each packed symmetric matrix times a square one, which is symmetric too."""
        diagonal, twice = np.diag(square), 2 * self.of(square)
        twice[0, np.arange(1, len(square) + 1).cumsum() - 1] = diagonal
        return np.array([np.vdot(twice if part.ndim == 2 else diagonal, part) for part in parts])


def on_cylinder(points_m: np.ndarray, source_m: tuple[float, float], blocks: int) -> np.ndarray:
    """The range, and the place on a circle at the first `blocks` points' usual range.

    In these coordinates the covariance stays valid, however near the transmitter is.
    """
    away_m = points_m - source_m
    range_m = np.maximum(np.hypot(*away_m.T), 1.0)
    return np.column_stack([range_m, away_m * (range_m[:blocks].mean() / range_m[:, None])])
