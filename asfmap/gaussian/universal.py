"""Adding a drift to a zero-mean estimator, and holding out groups without solving again.

Kriging and the bilinear fit are both linear estimators with a Gaussian model behind them, so the
same algebra serves both. K is the covariance of the blocks, and F the drift's columns.
"""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.drift import Drift


class ZeroMeanSolver(Protocol):
    """An estimator that has factored the covariance of some blocks."""

    def weigh(self, columns: np.ndarray) -> np.ndarray:
        """K⁻¹ times columns of values at the blocks."""

    def precision_among(self, which: np.ndarray | slice) -> np.ndarray:
        """The part of K⁻¹ that belongs to some blocks."""

    def predict(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each column's estimate at the targets, and the variance of its error."""


class HeldOut(NamedTuple):
    """How the rest of a survey predicts each block, when the block's own group is left out.

    All values are NaN for a block that was not held out.
    """

    error_us: np.ndarray
    variance_us2: np.ndarray  # what the model expects of that error
    # These two have a constant for the only drift. They are NaN if the drift has no known part.
    plain_error_us: np.ndarray
    explained_us: np.ndarray  # what that error would be if the known part were the data

    @classmethod
    def unknown(cls, count: int) -> "HeldOut":
        return cls(*np.full((len(cls._fields), count), np.nan))

    @classmethod
    def joined(cls, parts: Iterable["HeldOut"]) -> "HeldOut":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def fill(self, which: np.ndarray, part: "HeldOut") -> None:
        """Set the values of some blocks."""
        for values, given in zip(self, part, strict=True):
            values[which] = given


class UniversalFit:
    """The drift's coefficients and the weights of the residuals."""

    def __init__(self, solver: ZeroMeanSolver, blocks: Blocks, drift: Drift) -> None:
        self._solver, self._blocks, self._drift = solver, blocks, drift
        residual_us = blocks.asf_us - drift.known_us
        # Centred, so that a column of 2 µs ± 5 ns is not mistaken for the constant.
        self._centre = np.append(0, drift.columns[:, 1:].mean(axis=0)) * (not drift.posterior)
        self._mean_us = residual_us.mean() * (not drift.posterior)
        self._columns, residual_us = drift.columns - self._centre, residual_us - self._mean_us
        self._weighed = solver.weigh(np.column_stack([residual_us, drift.known_us, self._columns]))
        self._weighed_columns = self._weighed[:, 2:]
        if drift.posterior:
            self.coefficients, self.covariance = drift.posterior
        else:
            normal = self._columns.T @ self._weighed_columns + np.diag(drift.precision)
            self.covariance = np.linalg.inv(normal)
            self.coefficients = self.covariance @ (self._weighed_columns.T @ residual_us)
        self.weights = self._weighed[:, 0] - self._weighed_columns @ self.coefficients
        self.misfit = float(residual_us @ self.weights)
        self.detrended_us = residual_us - self._columns @ self.coefficients

    @property
    def log_determinant(self) -> float:
        """What the drift adds to log |K| in the restricted likelihood."""
        return -float(np.linalg.slogdet(self.covariance)[1])

    def projection(self) -> np.ndarray:
        """K⁻¹ with the drift taken out, which is the P of restricted likelihood."""
        projection = self._solver.precision_among(slice(None))
        projection -= self._explained(slice(None))
        return projection

    def predict(self, drift: Drift) -> tuple[np.ndarray, np.ndarray]:
        """The estimate at the solver's targets, and its variance with the drift's own."""
        estimates, variance_us2 = self._solver.predict(
            np.column_stack([self.detrended_us, self._columns])
        )
        columns = drift.columns - self._centre
        unresolved = columns - estimates[:, 1:]
        covariance = self.covariance + np.eye(columns.shape[1]) * np.square(drift.local_sigma)
        return (
            drift.known_us + self._mean_us + columns @ self.coefficients + estimates[:, 0],
            np.maximum(variance_us2, 0) + (unresolved @ covariance * unresolved).sum(axis=1),
        )

    def held_out(self, wanted: np.ndarray, every: int = 1) -> HeldOut:
        """Hold out each group of the wanted blocks in turn, or only `every` n-th group."""
        result = HeldOut.unknown(len(self._blocks))
        ones = self._weighed_columns[:, 0]
        plain = np.column_stack([self._weighed[:, :2].sum(axis=1), self._weighed[:, 1]])
        plain[:, 1] += self._weighed_columns @ (self.coefficients * self._drift.is_nuisance)
        plain -= np.outer(ones, plain.sum(axis=0) / ones.sum())
        labels, sizes = np.unique(self._blocks.group[wanted], return_counts=True)
        for label in labels[np.argsort(-sizes, kind="stable")][::every]:
            group = np.flatnonzero(self._blocks.group == label)
            if len(self._blocks) - len(group) < np.sum(self._drift.precision == 0):
                continue
            precision = self._solver.precision_among(group)
            covariance = np.linalg.inv(precision - self._explained(group))
            result.error_us[group] = covariance @ self.weights[group]
            result.variance_us2[group] = np.diag(covariance)
            if self._drift.known_us.any():
                precision -= np.outer(ones[group], ones[group]) / ones.sum()
                solved_us = np.linalg.solve(precision, plain[group]).T
                result.plain_error_us[group], result.explained_us[group] = solved_us
        return HeldOut(*(values[wanted] for values in result))

    def _explained(self, which: np.ndarray | slice) -> np.ndarray:
        """What fitting the drift to these same blocks takes from K⁻¹."""
        weighed = self._weighed_columns[which] * (not self._drift.posterior)
        return weighed @ self.covariance @ weighed.T
