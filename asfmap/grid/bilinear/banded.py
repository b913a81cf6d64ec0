"""A symmetric positive definite band matrix, and the parts of its inverse that sigma needs."""

import numpy as np
from scipy import sparse

from asfmap.gaussian.cholesky import inverse_factor
from asfmap.parallel import computed_once


class BandedCholesky:
    """A factored band matrix H, given as its lower diagonals that are not zero, by their offsets.

    It is cut into squares as wide as the band. G is the inverse of what is left of a square on the
    diagonal once the earlier ones are eliminated. Its factor F is kept, where G = FᵀF. The squares
    B below the diagonal stay sparse. All work is in matrix products, which let other threads run.
    """

    def __init__(self, diagonals: dict[int, np.ndarray]) -> None:
        self._width, self._size = width, size = max(diagonals), len(diagonals[0])
        offsets, steps = np.array([*diagonals]), -(-size // width)
        values = np.zeros((len(offsets), steps * width))
        values[offsets == 0] = 1  # pads the last square
        for padded, diagonal in zip(values, diagonals.values(), strict=True):
            padded[: len(diagonal)] = diagonal
        # Where each diagonal's values lie in a square and the one below it, row by row.
        rows = np.arange(width) + offsets[:, None]
        which, column = np.unravel_index(np.argsort(rows, axis=None, kind="stable"), rows.shape)
        row = rows[which, column]
        starts = np.searchsorted(row, np.arange(width, 2 * width + 1))
        upper, lower = slice(starts[0]), slice(starts[0], None)
        self._factors: list[np.ndarray] = []
        self._below: list[sparse.csr_array] = []
        self.log_determinant, square = 0.0, np.zeros((width, width))
        for part in np.split(values, steps, axis=1):
            entries = part[which, column]
            square[row[upper], column[upper]] += entries[upper]
            factor = inverse_factor(square)
            below = sparse.csr_array(
                (entries[lower], column[lower], starts - starts[0]), shape=square.shape
            )
            eliminated = below @ factor.T
            square = -(eliminated @ eliminated.T)
            self._factors.append(factor)
            self._below.append(below)
            self.log_determinant -= 2 * float(np.log(factor.diagonal()).sum())

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """H⁻¹ times columns. It needs no G, so a trial of the smoothness is cheap."""
        padded = np.zeros((len(self._factors) * self._width, columns.shape[1]))
        padded[: self._size] = columns
        parts = padded.reshape(len(self._factors), self._width, -1)
        for step, factor in enumerate(self._factors):
            if step:
                parts[step] -= self._below[step - 1] @ parts[step - 1]
            parts[step] = factor.T @ (factor @ parts[step])
        for step in reversed(range(len(parts) - 1)):
            factor, later = self._factors[step], self._below[step].T @ parts[step + 1]
            parts[step] -= factor.T @ (factor @ later)
        return padded[: self._size]

    def inverse_diagonal(self) -> np.ndarray:
        """The diagonal of H⁻¹."""
        return np.concatenate([np.diag(square) for square in self._inverse_squares])[: self._size]

    def inverse_between(self, index: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """R H⁻¹ Rᵀ, where each row of R has `weight` at the rising places `index`.

        It is quick when the places are few and close together. Each row is carried forward from
        its first square, and meets the later rows through the diagonal squares of the inverse.
        """
        width, count = self._width, len(index)
        order = np.argsort(index[:, 0], kind="stable")
        first = index[order, 0] // width
        rows = np.zeros((count, 2 * width))  # a row spans its first square and at most the next
        np.put_along_axis(rows, index[order] - first[:, None] * width, weight[order], axis=1)
        last = int(index.max()) // width
        begun = np.searchsorted(first, np.arange(first[0] - 1, last + 2)).tolist()
        half, carried = np.zeros((count, count)), np.zeros((count, width))
        for at, step in enumerate(range(first[0], last + 1)):
            start, middle, stop = begun[at : at + 3]
            here = np.concatenate([rows[start:middle, width:], rows[middle:stop, :width]])
            seen = here @ self._inverse_squares[step]
            carried[start:stop] += here
            half[start:stop, :stop] += seen @ carried[:stop].T
            half[start:stop, start:stop] -= seen @ here.T / 2
            if step < last:
                carried[:stop] = carried[:stop] @ self._onward[step].T
        back = np.argsort(order)
        return (half + half.T)[back][:, back]

    @computed_once
    def _inverses(self) -> list[np.ndarray]:
        return [factor.T @ factor for factor in self._factors]

    @computed_once
    def _onward(self) -> list[np.ndarray]:
        """−B G, which carries a right-hand side from each square to the next."""
        return [
            -below @ inverse for below, inverse in zip(self._below, self._inverses, strict=True)
        ]

    @computed_once
    def _inverse_squares(self) -> list[np.ndarray]:
        """The diagonal squares of H⁻¹, by Takahashi's recursion from the last one."""
        squares = self._inverses[-1:]
        for inverse, onward in zip(self._inverses[-2::-1], self._onward[-2::-1], strict=True):
            squares.append(inverse + onward.T @ (squares[-1] @ onward))
        return squares[::-1]
