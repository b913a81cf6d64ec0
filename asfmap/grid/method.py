"""What a gridding method must provide, and what it is given. Each has a module or a folder here."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.drift import Drift, sloping_drift
from asfmap.gaussian.universal import HeldOut, UniversalFit, ZeroMeanSolver
from asfmap.grid.nodes import Grid
from asfmap.grid.reduction import Reduction, reduce_to_blocks
from asfmap.grid.tiles import Tile, TileLimits

_LEAST_BLOCK_M = 100.0  # a 3 km wave has no finer structure, and noise is correlated over as much


class Structure(Protocol):
    """A method's fitted model of the field and of the blocks' errors."""

    @property
    def slow_us(self) -> float:
        """The size of an error that lasts for some km of sailing; 0 if the model has none."""

    def semivariances_us2(self, blocks: Blocks) -> np.ndarray:
        """Half the expected squared difference of each pair of blocks, in `pdist`'s order."""

    def to_json(self) -> dict[str, Any]:
        """The fitted values, for the summary."""


Fitted = TypeVar("Fitted", bound=Structure)


@dataclass(frozen=True, eq=False)
class Task(Generic[Fitted]):
    """One tile with everything it needs, small enough to send to another machine."""

    method: "Method[Fitted]"
    structure: Fitted
    grid: Grid
    tile: Tile
    mapped: np.ndarray  # over the tile's window
    nodes_m: np.ndarray
    clearance: np.ndarray  # from each of those nodes to the nearest block, in cells
    node_drift: Drift
    blocks: Blocks
    drift: Drift
    own: np.ndarray  # the places in `blocks` of the tile's own

    @property
    def places(self) -> np.ndarray:
        """The rows of its nodes on the grid, and their columns."""
        return self.tile.places(self.mapped)


@dataclass(frozen=True)
class Solution:
    """A tile's or a whole grid's nodes, and its own blocks."""

    asf_us: np.ndarray
    variance_us2: np.ndarray
    held_out: HeldOut
    detrended_us: np.ndarray
    coefficients: np.ndarray  # the drift's, and in a second row their standard errors


class Method(ABC, Generic[Fitted]):
    """One way from blocks to nodes. Only `fit` and `solver` have no default."""

    tile_limits: ClassVar[TileLimits | None] = None  # None solves the whole grid at once
    blocks_per_cell: ClassVar[float] = 1.0  # along one side of a grid cell
    takes_groundwave: ClassVar[bool] = True  # as its drift, where the user leaves the choice open
    knows_its_error: ClassVar[bool] = True  # or else the default method judges it

    def reduce(
        self, lat: np.ndarray, lon: np.ndarray, asf_us: np.ndarray, track: np.ndarray, grid: Grid
    ) -> Reduction:
        """Reduce kept samples, in sailing order, to blocks."""
        per_cell = min(self.blocks_per_cell, grid.spacing_m / _LEAST_BLOCK_M)
        return reduce_to_blocks(lat, lon, asf_us, track, grid, per_cell)

    def tile_limits_on(self, grid: Grid) -> TileLimits | None:
        """How large the tiles of a working grid may be."""
        return self.tile_limits

    def sloping_drift(self, variables_m: np.ndarray, blocks: Blocks) -> Drift:
        """A constant and slopes, at points of which the blocks come first."""
        return sloping_drift(variables_m, blocks)

    def groundwave_at_nodes(self, drift: Drift, mapped: np.ndarray) -> Drift:
        """The ground-wave drift as the method's nodes need it. It may change the one given."""
        return drift

    @abstractmethod
    def fit(
        self, reduction: Reduction, drift: Drift, grid: Grid, source_m: tuple[float, float] | None
    ) -> tuple[Fitted, Drift]:
        """Fit the structure, and the drift if that is fitted once for all tiles.

        `source_m` is the transmitter on the survey's plane.
        """

    @abstractmethod
    def solver(self, task: Task[Fitted]) -> ZeroMeanSolver:
        """Factor the covariance of a tile's blocks, with its mapped nodes as the targets."""

    def solve(self, task: Task[Fitted]) -> Solution:
        """Estimate a tile's mapped nodes, and hold out each of its lines."""
        fit = UniversalFit(self.solver(task), task.blocks, task.drift)
        coefficients = fit.coefficients + task.drift.prior_mean, np.sqrt(np.diag(fit.covariance))
        held_out = fit.held_out(task.own, self.hold_out_every(len(task.own)))
        asf_us, variance_us2 = self.predict(task, fit) if len(task.nodes_m) else np.empty((2, 0))
        detrended_us = fit.detrended_us[task.own]
        return Solution(asf_us, variance_us2, held_out, detrended_us, np.array(coefficients))

    def predict(self, task: Task[Fitted], fit: UniversalFit) -> tuple[np.ndarray, np.ndarray]:
        """The estimate at a tile's mapped nodes, and its variance."""
        return fit.predict(task.node_drift)

    def hold_out_every(self, blocks: int) -> int:
        """One line in how many is held out, in a tile with this many blocks of its own."""
        return 1

    def node_values(self, estimate_us: np.ndarray) -> np.ndarray:
        """The map's nodes, from the estimate over the whole grid."""
        return estimate_us
