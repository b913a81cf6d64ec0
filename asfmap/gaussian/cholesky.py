"""Kriging by Cholesky factorisation."""

import itertools

import numpy as np
from scipy.linalg import lapack

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.covariance import Covariance
from asfmap.gaussian.field import PAIRS_AT_ONCE, Precision

_LANES = 16  # BLAS sums whole groups of so many targets sooner, and with less rounding
_BANDS = 4  # in which a triangle is multiplied, to leave out most of its zeros


def inverse_factor(matrix: np.ndarray) -> np.ndarray:
    """The inverse of the lower Cholesky factor. Only the lower triangle is read."""
    upper = np.linalg.cholesky(matrix).T  # unlike SciPy's, NumPy's lets other threads run
    return lapack.dtrtri(upper, overwrite_c=True)[0].T


class KrigingSolver:
    """A factored covariance of blocks; see `asfmap.gaussian.universal.ZeroMeanSolver`.

    `precision` is that of the covariances with the targets.
    """

    def __init__(
        self,
        covariance: Covariance,
        blocks: Blocks,
        targets_m: np.ndarray | None = None,
        matrix: np.ndarray | None = None,
        precision: Precision = np.float64,
    ) -> None:
        self._covariance, self._blocks_m, self._precision = covariance, blocks.points_m, precision
        self._targets_m = np.empty((0, 2)) if targets_m is None else targets_m
        matrix = covariance.of_blocks(blocks) if matrix is None else matrix
        self._lower = inverse_factor(matrix)  # K⁻¹ = Lᵀ L
        self.log_determinant = -2 * float(np.log(np.diag(self._lower)).sum())

    def weigh(self, columns: np.ndarray) -> np.ndarray:
        return self._lower.T @ (self._lower @ columns)

    def precision_among(self, which: np.ndarray | slice) -> np.ndarray:
        columns = self._lower[:, which]
        return columns.T @ columns

    def predict(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weighed, lower = (x.astype(self._precision) for x in (self.weigh(columns), self._lower))
        estimates = np.empty((len(self._targets_m), weighed.shape[1]))
        variance_us2 = np.full(len(self._targets_m), self._covariance.variance_us2)
        bands = list(itertools.pairwise(np.linspace(0, len(lower), _BANDS + 1).astype(int)))
        field = self._covariance.field(self._blocks_m, self._targets_m, self._precision)
        count, size = len(lower), _LANES * (1 + PAIRS_AT_ONCE // len(lower) // _LANES)
        for start in range(0, len(self._targets_m), size):
            part = slice(start, start + size)
            cross = field.between(slice(count), slice(count + part.start, count + part.stop))
            estimates[part] = cross.T @ weighed
            for first, last in bands:
                whitened = lower[first:last, :last] @ cross[:last]
                variance_us2[part] -= np.einsum("ij,ij->j", whitened, whitened)
        return estimates, variance_us2
