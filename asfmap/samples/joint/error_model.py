"""One series as an unknown field, plus an offset for each track and an error that wanders in time.

The field is the same on every pass, and the errors are not. So passes that cross or run along each
other tell them apart, as far as the fitted smoothness of the field allows.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from asfmap.gaussian.blocks import Blocks, neighbours, patches
from asfmap.gaussian.cholesky import KrigingSolver
from asfmap.gaussian.covariance import Covariance, Pairs, Precision
from asfmap.gaussian.drift import sloping_drift
from asfmap.gaussian.likelihood import fit_covariance
from asfmap.gaussian.term import Term, decay
from asfmap.gaussian.universal import UniversalFit
from asfmap.parallel import computed_once, in_threads
from asfmap.samples.joint.series import Passes, Series

# As in kriging. The last term is as rough as the wander, so that a rough field along a lone track
# is not mistaken for a clock.
_FIELD = (
    Term(0.02, 3000.0),
    Term(0.02, 3000.0, stretch=4.0),
    Term(0.05, 15_000.0),
    Term(0.002, 20_000.0, shape="exponential"),
)
_OUTLIER_US = 1.0  # so wide that the other tracks alone place a track that is marked as far off
_WHOLE, _PATCH, _AROUND = (
    1000,
    400,
    250,
)  # stretches: solved at once; else in a patch, and around it
_SUSPECT_TIMES = 10.0  # a first estimate of an effect may be this many times too small
_SCORED_PATCHES = 8


class _PassPairs(Pairs):
    blocks: Passes

    @computed_once
    def same_track(self) -> np.ndarray:
        return np.equal.outer(*[self.blocks.track] * 2).astype(self.precision)

    @computed_once
    def apart_s(self) -> np.ndarray:
        return np.abs(self.differences(self.blocks.time_s))


@dataclass(frozen=True)
class ErrorModel(Covariance):
    """The covariance of a series. The defaults are what is expected before any sample."""

    terms: tuple[Term, ...] = _FIELD
    nugget_us: float = 0.001
    offset_us: float = 0.004
    wander_us: float = 0.003  # 0 leaves the wander out
    wander_s: float = 1200.0  # a receiver warms and cools, and weather passes, over tens of minutes
    outliers: tuple[int, ...] = ()  # tracks whose offset is a mistake, and so of any size

    def offset_variances_us2(self, tracks: np.ndarray) -> np.ndarray:
        return np.where(np.isin(tracks, self.outliers), _OUTLIER_US, self.offset_us) ** 2

    def pairs(self, blocks: Blocks, precision: Precision = np.float64) -> _PassPairs:
        return _PassPairs(blocks, None, precision)

    def wander(self, pairs: _PassPairs) -> np.ndarray:
        """The wander's covariance."""
        return self.wander_us**2 * decay(pairs.apart_s / self.wander_s) * pairs.same_track

    def without_offsets(self, passes: Passes, precision: Precision) -> np.ndarray:
        total = super().of_blocks(passes, precision)
        return total + self.wander(self.pairs(passes, precision)) if self.wander_us else total

    def _offsets_us2(self, pairs: _PassPairs) -> np.ndarray:
        return pairs.same_track * self.offset_variances_us2(pairs.blocks.track)

    def of_blocks(self, blocks: Blocks, precision: Precision = np.float64) -> np.ndarray:
        assert isinstance(blocks, Passes)
        return self.without_offsets(blocks, precision) + self._offsets_us2(self.pairs(blocks))

    def with_derivatives(self, pairs: Pairs) -> tuple[np.ndarray, list[np.ndarray]]:
        assert isinstance(pairs, _PassPairs)
        total, halves = super().with_derivatives(pairs)
        total += self._offsets_us2(pairs)
        usual = ~np.isin(pairs.blocks.track, self.outliers)
        halves.append(pairs.same_track * (self.offset_us**2 * usual).astype(pairs.precision))
        if self.wander_us:
            total += (wander := self.wander(pairs))
            halves += [wander, wander * pairs.apart_s * (0.5 / self.wander_s)]
        return total, halves

    def parameters(self) -> dict[str, float]:
        names = ("offset_us", "wander_us", "wander_s")[: 3 if self.wander_us else 1]
        return super().parameters() | {name: np.log(getattr(self, name)) for name in names}


class Offsets(NamedTuple):
    """The offset of each track of a series."""

    values_us: np.ndarray
    covariance: np.ndarray
    evidence: float  # the log of how much likelier the samples are with offsets than without


class SeriesFit:
    """A series with its fitted model. A multiple of `suspect_us` in it does not widen that."""

    def __init__(
        self,
        series: Series,
        prior: ErrorModel,
        suspect_us: np.ndarray | None = None,
        start: ErrorModel | None = None,
    ) -> None:
        self.series, passes = series, series.passes
        centred_m = passes.points_m - passes.points_m.mean(axis=0)
        self._drift = sloping_drift(centred_m, passes)
        drift = self._drift
        if suspect_us is not None:
            columns, precision = (
                np.c_[drift.columns, suspect_us],
                np.r_[drift.precision, _SUSPECT_TIMES**-2],
            )
            drift = replace(drift, columns=columns, precision=precision)
        self.model = fit_covariance(prior, passes, drift, series.length_m, start)
        # A line alone cannot tell its errors from the field, so a large survey leaves it out.
        rows = np.flatnonzero(passes.has_company | (len(passes) <= _WHOLE))
        self._patches = _cut(passes, rows)
        self.foreseen: sparse.csr_array | None = None  # effects that `products` will be asked for
        self._foreseen_products: np.ndarray | None = None
        self._own_products: np.ndarray | None = None  # the part that has no effect in it
        self.tracks, self._track = np.unique(passes.track, return_inverse=True)

    def _projection(self, rows: np.ndarray, *, offsets: bool = False) -> np.ndarray:
        """The inverse covariance of some stretches, with the drift taken out."""
        passes, model = self.series.passes[rows], self.model
        build = model.of_blocks if offsets else model.without_offsets
        matrix = build(passes, model.precision_for(passes))
        solver = KrigingSolver(model, passes, matrix=matrix)
        return UniversalFit(solver, passes, self._drift[rows]).projection()

    @computed_once
    def _whole(self) -> np.ndarray | None:
        """A survey that is solved at once keeps its matrix."""
        return self._projection(self._patches[0]) if len(self._track) <= _WHOLE else None

    def products(self, effects: sparse.csr_array | None = None) -> np.ndarray:
        """The normal equations of the tracks' offsets, then of some effects, then the data.

        The offsets have their prior. Patches are taken as independent. Factoring them takes most of
        the time, so the `foreseen` effects are done in the same pass.
        """
        if effects is self.foreseen and self._foreseen_products is not None:
            return self._foreseen_products
        later = None if effects is self.foreseen else self.foreseen
        count, values_us = len(self._track), self.series.passes.asf_us
        offsets = sparse.csr_array((np.ones(count), (np.arange(count), self._track)))
        data = sparse.csr_array((values_us - values_us.mean())[:, None])
        columns = sparse.hstack(
            [x for x in (offsets, effects, later, data) if x is not None], "csr"
        )
        products = np.zeros((columns.shape[1],) * 2)
        for rows in self._patches:
            used = np.unique(columns[rows].indices)
            part = columns[rows][:, used].toarray()
            projection = self._projection(rows) if self._whole is None else self._whole
            products[np.ix_(used, used)] += part.T @ projection @ part
        tracks = np.arange(len(self.tracks))
        products[tracks, tracks] += 1 / self.model.offset_variances_us2(self.tracks)
        own = [*tracks, -1]
        self._own_products = products[np.ix_(own, own)]
        if later is None:
            return products
        rest = np.arange(-1 - later.shape[1], -1)
        self._foreseen_products = products[np.ix_(*[np.r_[tracks, rest, -1]] * 2)]
        return np.delete(np.delete(products, rest, 0), rest, 1)

    @computed_once
    def offsets(self) -> Offsets:
        products = self.products() if self._own_products is None else self._own_products
        covariance = np.linalg.inv(products[:-1, :-1])
        values_us = covariance @ products[:-1, -1]
        narrowing = (
            np.linalg.slogdet(covariance)[1]
            - np.log(self.model.offset_variances_us2(self.tracks)).sum()
        )
        return Offsets(values_us, covariance, float(values_us @ products[:-1, -1] + narrowing) / 2)

    def errors(self, *, wander: bool) -> tuple[np.ndarray, np.ndarray]:
        """The error of each stretch, and the variance of what that estimate misses."""
        passes, (offsets_us, covariance, _) = self.series.passes, self.offsets
        error_us, variance_us2 = offsets_us[self._track], np.diag(covariance)[self._track]
        left_us = passes.asf_us - passes.asf_us.mean() - error_us

        def add_wander(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            seen = neighbours(passes, passes.points_m[rows], self.series.length_m, _AROUND)
            own = np.searchsorted(seen, rows)
            shared = self.model.wander(self.model.pairs(passes[seen]))[own]
            gain = shared @ (self._projection(seen) if self._whole is None else self._whole)
            # What the wander takes up of an offset's error, it also makes good.
            tracks, track = np.unique(self._track[seen], return_inverse=True)
            unit = np.eye(len(tracks))[track]
            missed = unit[own] - gain @ unit
            return error_us[rows] + gain @ left_us[seen], (
                self.model.wander_us**2
                - np.einsum("ij,ij->i", gain, shared)
                + np.einsum("ij,ij->i", missed @ covariance[np.ix_(tracks, tracks)], missed)
            )

        parts = _cut(passes, np.arange(len(passes))) if wander else []
        for rows, found in zip(parts, in_threads(add_wander, parts), strict=True):
            error_us[rows], variance_us2[rows] = found
        return error_us, variance_us2

    @computed_once
    def held_out_score(self) -> float:
        """The log likelihood of each line, as the other lines predict it, summed over the lines."""
        passes, score = self.series.passes, 0.0
        for rows in self._patches[:: 1 + len(self._patches) // _SCORED_PATCHES]:
            projection, group = self._projection(rows, offsets=True), passes.group[rows]
            weights = projection @ (passes.asf_us[rows] - passes.asf_us.mean())
            for label in np.unique(group) if np.ptp(group) else ():
                line = np.flatnonzero(group == label)
                precision = projection[np.ix_(line, line)]
                misfit = weights[line] @ np.linalg.solve(precision, weights[line])
                score += (np.linalg.slogdet(precision)[1] - misfit) / 2
        return score


def fit_series(every: list[Series]) -> list[SeriesFit]:
    """Each series with its model, fitted side by side."""
    return list(in_threads(lambda series: SeriesFit(series, ErrorModel()), every))


def _cut(passes: Passes, rows: np.ndarray) -> list[np.ndarray]:
    """Some stretches in compact patches."""
    size = _PATCH if len(rows) > _WHOLE else _WHOLE
    return [rows[part] for part in patches(passes[rows], size, len(rows))[0]] if len(rows) else []
