"""A symmetric positive definite band matrix, and the parts of its inverse that sigma needs."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse


def lower_band(matrix: sparse.sparray, width: int) -> np.ndarray:
    """LAPACK's storage of a sparse symmetric matrix: row k holds the k-th diagonal below."""
    entries = matrix.tocoo()
    lower = entries.row >= entries.col
    band = np.zeros((width + 1, entries.shape[0]), order="F")
    band[(entries.row - entries.col)[lower], entries.col[lower]] = entries.data[lower]
    return band


class BandedCholesky:
    """The factor L of a band matrix H = L Lᵀ."""

    def __init__(self, band: np.ndarray) -> None:
        self._factor = linalg.cholesky_banded(band, True, lower=True, check_finite=False)
        self.log_determinant = 2 * float(np.log(self._factor[0]).sum())

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """H⁻¹ times columns."""
        return linalg.cho_solve_banded((self._factor, True), columns, check_finite=False)

    def inverse_diagonal(self) -> np.ndarray:
        """The diagonal of H⁻¹."""
        diagonal = [np.diag(square) for square in self._inverse_squares]
        return np.concatenate(diagonal)[: self._factor.shape[1]]

    def inverse_between(self, rows: sparse.csr_array) -> np.ndarray:
        """R H⁻¹ Rᵀ for sparse rows R. It is quick when they touch few unknowns, close together."""
        width = len(self._factor) - 1
        first, last = rows.indices.min() // width, rows.indices.max() // width
        dense = np.zeros((rows.shape[0], (last - first + 1) * width))
        owner = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        dense[owner, rows.indices - first * width] = rows.data
        # Forward substitution as far as the rows reach; the inverse's square stands for the rest.
        result, carried = np.zeros((len(dense), len(dense))), dense[:, :width]
        for step, (inverse, onward) in enumerate(self._steps[first:last], start=1):
            whitened = carried @ inverse.T
            result += whitened @ whitened.T
            carried = dense[:, step * width : (step + 1) * width] - carried @ onward.T
        return result + carried @ self._inverse_squares[last] @ carried.T

    @cached_property
    def _steps(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """L in squares as wide as the band: each diagonal square D as D⁻¹, and E below as E D⁻¹."""
        width, size = len(self._factor) - 1, self._factor.shape[1]
        steps = []
        for start in range(0, size, width):
            columns = self._factor[:, start : start + width].T
            # Written with a stride one longer than it is read, each column lands on its diagonal.
            skewed = np.zeros((width, 2 * width + 1))
            skewed[:, 0] = 1  # pads the last square
            skewed[: len(columns), : width + 1] = columns
            pair = skewed.ravel()[: 2 * width * width].reshape(width, 2 * width).T
            inverse = linalg.lapack.dtrtri(pair[:width], lower=True)[0]
            steps.append((inverse, pair[width:] @ inverse))
        return steps

    @cached_property
    def _inverse_squares(self) -> list[np.ndarray]:
        """The diagonal squares of H⁻¹, by Takahashi's recursion from the last one."""
        squares: list[np.ndarray] = []
        for inverse, onward in reversed(self._steps):
            square = inverse.T @ inverse
            squares.append(square + onward.T @ squares[-1] @ onward if squares else square)
        return squares[::-1]
