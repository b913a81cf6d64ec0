"""The covariance of what the drift leaves: several scales, some stretched into streaks."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import squareform

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.field import Field, Precision
from asfmap.gaussian.pairs import Pairs, on_cylinder
from asfmap.gaussian.term import Term, decay
from asfmap.units import to_ns

# Single precision takes half the time. While the field's variance is at most so many times a
# block's error variance, its rounding moves an estimate by a few percent of its sigma at most. A
# fit's parameters are far less sensitive. Chosen on simulated surveys.
_SINGLE_RATIO, _SINGLE_RATIO_TO_FIT = 4e3, 2e4
_FAINT_US = 0.001  # a receiver file's step; the shape of a smaller term need not be resolved


@dataclass(frozen=True)
class Covariance:
    """The field's terms, and the errors of the blocks.

    Streaks point at `source_m`, the transmitter on the survey's plane. Without one they all run
    along `bearing_rad`.
    """

    terms: tuple[Term, ...]
    source_m: tuple[float, float] | None = None
    bearing_rad: float = 0.0
    noise_factor: float = 1.0  # on the blocks' own noise
    nugget_us: float = 0.0  # what no amount of averaging in one block removes
    # An error that wanders as the ship sails, and is new on each track: the correction's noise,
    # the weather between ship and station, a drifting or biased receiver.
    slow_us: float = 0.0

    @property
    def variance_us2(self) -> float:
        """The field's variance."""
        return sum(term.sigma_us**2 for term in self.terms)

    @property
    def has_free_bearing(self) -> bool:
        return self.source_m is None and any(term.stretch for term in self.terms)

    def semivariances_us2(self, blocks: Blocks) -> np.ndarray:
        matrix = self.of_blocks(blocks, self.precision_for(blocks))
        return squareform(np.add.outer(*[np.diag(matrix) / 2] * 2) - matrix, checks=False)

    def to_json(self) -> dict[str, Any]:
        bearing_deg = round(float(np.degrees(self.bearing_rad) % 180), 1)
        return {
            "terms": [
                {
                    "shape": term.shape,
                    "sigma_ns": to_ns(term.sigma_us),
                    "length_m": round(term.length_m),
                    "stretch": round(term.stretch or 1.0, 2),
                }
                for term in self.terms
            ],
            "bearing_deg": bearing_deg if self.has_free_bearing else None,
            "noise_factor": round(self.noise_factor, 3),
            "nugget_ns": to_ns(self.nugget_us),
            "slow_error_ns": to_ns(self.slow_us),
        }

    def precision_for(self, blocks: Blocks, *, to_fit: bool = False) -> Precision:
        """The quickest kind of number that is exact enough for the field's covariances."""
        least_us2 = self.noise_factor**2 * blocks.noise_us2.min() + self.nugget_us**2
        ratio = _SINGLE_RATIO_TO_FIT if to_fit else _SINGLE_RATIO
        return np.float32 if self.variance_us2 < ratio * least_us2 else np.float64

    def smooth_over_m(self, clearance_m: np.ndarray) -> np.ndarray:
        """How far apart estimates may be for interpolation, at some distances from the blocks.

        That is half of a term's length. It grows as the blocks' influence on that term fades.
        """
        lengths_m = []
        for term in [term for term in self.terms if term.sigma_us >= _FAINT_US] or self.terms:
            reach_m = 2 * term.length_m * max(term.stretch or 1, 1)
            least_m = term.length_m * min(term.stretch or 1, 1) / 2
            lengths_m.append(least_m / decay(clearance_m / reach_m))
        return np.min(lengths_m, axis=0)

    def field(
        self,
        blocks_m: np.ndarray,
        others_m: np.ndarray | None = None,
        precision: Precision = np.float64,
    ) -> Field:
        """The field at some blocks, and at other points after them."""
        points_m = blocks_m if others_m is None else np.vstack([blocks_m, others_m])
        return Field(self.terms, points_m, self._streak_places(points_m, len(blocks_m)), precision)

    def pairs(
        self, blocks: Blocks, precision: Precision = np.float64, packed: bool = False
    ) -> Pairs:
        return Pairs(blocks, self.source_m, precision, packed)

    def _errors(self, pairs: Pairs) -> list[np.ndarray]:
        """The noise and the nugget as diagonals, and any slow error as a matrix."""
        noise_us2 = pairs.blocks.noise_us2
        errors = [self.noise_factor**2 * noise_us2, np.full(len(noise_us2), self.nugget_us**2)]
        return [*errors, self.slow_us**2 * pairs.slow_correlation] if self.slow_us else errors

    def of_blocks(self, blocks: Blocks, precision: Precision = np.float64) -> np.ndarray:
        """The covariance of the blocks' values: the field's and their errors'."""
        field = self.field(blocks.points_m, precision=precision).among_all()
        pairs = self.pairs(blocks, precision)
        return pairs.matrix([field, *self._errors(pairs)])

    def of_streaks(self, pairs: Pairs) -> np.ndarray:
        """The part of the blocks' covariance that depends on the bearing."""
        along_m2, across_m2 = map(np.square, self._streak_offsets(pairs))
        first, *more = (
            term.at(np.sqrt(along_m2 / term.stretch**2 + across_m2))
            for term in self.terms
            if term.stretch
        )
        return sum(more, first)

    def with_derivatives(self, pairs: Pairs) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The parts of `of_blocks`, and half its derivative by each of `parameters`."""
        values, derivatives, turning = [], [], []
        for term in self.terms:
            if term.stretch:
                along_m, across_m = self._streak_offsets(pairs)
                along_m2 = np.square(along_m / term.stretch)
                distance_m2 = along_m2 + np.square(across_m)
                value, slope = term.with_slope(np.sqrt(distance_m2))
                derivatives += [value, slope * distance_m2, slope * along_m2]
                if self.has_free_bearing:
                    turning.append(slope * along_m * across_m * (1 - term.stretch**-2))
            else:
                value, slope = term.with_slope(pairs.distance_m)
                slope *= pairs.distance_m
                slope *= pairs.distance_m
                derivatives += [value, slope]
            values.append(value)
        derivatives += [sum(turning[1:], turning[0])] if turning else []
        errors = self._errors(pairs)
        return values + errors, derivatives + errors

    def parameters(self) -> dict[str, float]:
        """What a fit may change: the bearing as it is, and the logarithms of the rest."""
        values = {}
        for index, term in enumerate(self.terms):
            for name in ("sigma_us", "length_m", "stretch")[: 3 if term.stretch else 2]:
                values[f"{name} {index}"] = np.log(getattr(term, name))
        if self.has_free_bearing:
            values["bearing_rad"] = self.bearing_rad
        for name in ("noise_factor", "nugget_us", "slow_us")[: 3 if self.slow_us else 2]:
            values[name] = np.log(getattr(self, name))
        return values

    def with_parameters(self, values: np.ndarray) -> Self:
        """The same model with other values of `parameters`, in their order."""
        terms, own = list(self.terms), {}
        for key, value in zip(self.parameters(), values, strict=True):
            name, _, index = key.partition(" ")
            change: dict = {name: float(value if name == "bearing_rad" else np.exp(value))}
            if index:
                terms[int(index)] = replace(terms[int(index)], **change)
            else:
                own.update(change)
        return replace(self, terms=tuple(terms), **own)

    def _streak_places(self, points_m: np.ndarray, blocks: int) -> np.ndarray:
        """Points, of which some blocks come first, with their first axis along the streaks."""
        if self.source_m:
            return on_cylinder(points_m, self.source_m, blocks)
        sin, cos = math.sin(self.bearing_rad), math.cos(self.bearing_rad)
        return points_m @ np.array([[sin, cos], [cos, -sin]])

    def _streak_offsets(self, pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
        """How far apart blocks are along the streaks, and across them."""
        if self.source_m:
            return pairs.offsets_m
        north_m, east_m = pairs.offsets_m
        sin, cos = math.sin(self.bearing_rad), math.cos(self.bearing_rad)
        return sin * east_m + cos * north_m, cos * east_m - sin * north_m
