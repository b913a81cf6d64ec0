"""One series as an unknown field, plus an offset for each track and an error that wanders in time.

The field is the same on every pass, and the errors are not. So passes that cross or run along each
other tell them apart, as far as the fitted smoothness of the field allows.
"""

from dataclasses import dataclass

import numpy as np

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.covariance import Covariance
from asfmap.gaussian.field import Precision
from asfmap.gaussian.pairs import Pairs
from asfmap.gaussian.term import Term, decay
from asfmap.parallel import computed_once
from asfmap.samples.joint.series import Passes

# As in kriging. The last term is as rough as the wander, so that a rough field along a lone track
# is not mistaken for a clock. Chosen on simulated surveys.
_FIELD = (
    Term(0.02, 3000.0),
    Term(0.02, 3000.0, stretch=4.0),
    Term(0.05, 15_000.0),
    Term(0.002, 20_000.0, shape="exponential"),
)
_OUTLIER_US = 1.0  # so wide that the other tracks alone place a track that is marked as far off


class _PassPairs(Pairs):
    blocks: Passes

    def __init__(
        self, passes: Blocks, outliers: tuple[int, ...], precision: Precision, packed: bool
    ) -> None:
        super().__init__(passes, None, precision, packed)
        self._outliers = outliers

    @computed_once
    def same_track(self) -> np.ndarray:
        return self.of(np.equal.outer(*[self.blocks.track] * 2))

    @computed_once
    def same_outlier(self) -> np.ndarray:
        track = self.blocks.track
        return self.of(np.equal.outer(track, track) & np.isin(track, self._outliers))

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
    outliers: tuple[int, ...] = ()  # tracks whose offset is a mistake, and so may have any size

    def offset_variances_us2(self, tracks: np.ndarray) -> np.ndarray:
        """The prior variance of each track's offset."""
        return np.where(np.isin(tracks, self.outliers), _OUTLIER_US, self.offset_us) ** 2

    def pairs(
        self, blocks: Blocks, precision: Precision = np.float64, packed: bool = False
    ) -> _PassPairs:
        return _PassPairs(blocks, self.outliers, precision, packed)

    def wander(self, pairs: _PassPairs) -> np.ndarray:
        """The wander's covariance."""
        return self.wander_us**2 * decay(pairs.apart_s / self.wander_s) * pairs.same_track

    def without_offsets(self, passes: Passes, precision: Precision) -> np.ndarray:
        """The covariance of the field, the noise and the wander."""
        total = super().of_blocks(passes, precision)
        return total + self.wander(self.pairs(passes, precision)) if self.wander_us else total

    def of_blocks(self, blocks: Blocks, precision: Precision = np.float64) -> np.ndarray:
        assert isinstance(blocks, Passes)
        offsets_us2 = self.pairs(blocks).same_track * self.offset_variances_us2(blocks.track)
        return self.without_offsets(blocks, precision) + offsets_us2

    def with_derivatives(self, pairs: Pairs) -> tuple[list[np.ndarray], list[np.ndarray]]:
        assert isinstance(pairs, _PassPairs)
        parts, halves = super().with_derivatives(pairs)
        same_usual = pairs.same_track - pairs.same_outlier if self.outliers else pairs.same_track
        parts.append(offsets_us2 := self.offset_us**2 * same_usual)
        halves.append(offsets_us2)
        if self.wander_us:
            parts.append(wander := self.wander(pairs))
            halves += [wander, wander * pairs.apart_s * (0.5 / self.wander_s)]
        if self.outliers:  # last and in double precision, or its size would round the others away
            parts.append(_OUTLIER_US**2 * pairs.same_outlier.astype(float))
        return parts, halves

    def parameters(self) -> dict[str, float]:
        names = ("offset_us", "wander_us", "wander_s")[: 3 if self.wander_us else 1]
        return super().parameters() | {name: np.log(getattr(self, name)) for name in names}
