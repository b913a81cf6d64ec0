"""The field's covariances among many points, in parts that stay in the processor's cache."""

from collections.abc import Sequence

import numpy as np

from asfmap.gaussian.term import Term

Precision = type[np.float32] | type[np.float64]

PAIRS_AT_ONCE = 100_000
_ALL = slice(None)


class Distances:
    """The distances between any of some points.

    They come from |a − b|² = |a|² − 2 a·b + |b|², which is one quick product of matrices. Its
    rounding is a centimetre over 1,000 km.
    """

    def __init__(self, points_m: np.ndarray, precision: Precision) -> None:
        points_m = points_m - points_m[:1]
        squares_m2, ones = np.square(points_m).sum(axis=1), np.ones(len(points_m))
        self._left = np.column_stack([points_m, squares_m2, ones])
        self._right = np.column_stack([-2 * points_m, ones, squares_m2])
        self._precision = precision

    def __call__(self, rows: slice = _ALL, columns: slice = _ALL) -> np.ndarray:
        squares_m2 = (self._left[rows] @ self._right[columns].T).astype(self._precision, copy=False)
        if columns.start is None:  # so they include each row's own point, which is at exactly 0
            np.fill_diagonal(squares_m2[:, rows.start :], 0)
        return np.sqrt(np.abs(squares_m2, out=squares_m2), out=squares_m2)


class Field:
    """The sum of some terms, between any of some points.

    `streak_places_m` are the same points, with their first axis along the streaks.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        points_m: np.ndarray,
        streak_places_m: np.ndarray,
        precision: Precision,
    ) -> None:
        self._count, self._precision = len(points_m), precision
        self._frames = [(Distances(points_m, precision), [x for x in terms if not x.stretch])]
        for term in terms:
            if term.stretch:
                places_m = streak_places_m.copy()
                places_m[:, 0] /= term.stretch
                self._frames.append((Distances(places_m, precision), [term]))

    def between(self, rows: slice, columns: slice) -> np.ndarray:
        """The covariances between two runs of the points."""
        values = []
        for distances, terms in self._frames:
            distance_m = distances(rows, columns)
            values += [term.at(distance_m) for term in terms]
        total, *others = values
        for each in others:
            total += each
        return total

    def among_all(self) -> np.ndarray:
        """The whole matrix. It is symmetric, so only about half of it is computed."""
        matrix = np.empty((self._count, self._count), self._precision)
        size = max(min(PAIRS_AT_ONCE // self._count, self._count // 4), 1)
        for start in range(0, self._count, size):
            rows, columns = slice(start, start + size), slice(start + size)
            matrix[rows, columns] = band = self.between(rows, columns)
            matrix[columns, rows] = band.T
        return matrix
