"""Fitting one transmitter's model to its samples: the blocks, the drift and the covariance."""

from dataclasses import dataclass, replace

import numpy as np

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.drift import Drift
from asfmap.grid.groundwave_drift import groundwave_drift
from asfmap.grid.method import Method, Structure
from asfmap.grid.nodes import Grid
from asfmap.grid.reduction import Reduction
from asfmap.grid.robust import with_robust_noise
from asfmap.grid.thinning import clearance_cells
from asfmap.parallel import one_at_a_time, release_memory
from asfmap.physics.geodesy import LocalPlane, range_and_bearing
from asfmap.physics.propagation import Propagation

DRIFTS = ("auto", "constant", "linear", "range", "groundwave")


@dataclass(frozen=True)
class Signal:
    """One transmitter's blocks, and how to grid them."""

    reduction: Reduction
    method: Method
    drift: str = "linear"
    transmitter: tuple[float, float] | None = None
    groundwave: Propagation | None = None
    wrong_samples: int = 0  # those that were flagged for their values


@dataclass(frozen=True)
class Model:
    """What the tiles need. `node_drift`, `nodes_m` and `clearance` are of the mapped nodes."""

    method: Method
    reduction: Reduction
    drift: Drift
    node_drift: Drift
    nodes_m: np.ndarray
    clearance: np.ndarray
    structure: Structure

    def without_node_drift(self) -> "Model":
        """What is still needed once the nodes are solved. Their drift takes the most memory."""
        return replace(self, node_drift=self.node_drift[np.zeros(0, int)])


def fit_model(signal: Signal, grid: Grid, mapped: np.ndarray, nodes_m: np.ndarray) -> Model:
    """Set up the drift, and fit the covariance or the smoothness."""
    plane, reduction = LocalPlane(*grid.centre), signal.reduction
    blocks = reduction.blocks
    with one_at_a_time(len(nodes_m)):
        drift, node_drift = _drifts(signal, grid, mapped, nodes_m)
        release_memory(len(nodes_m))
    source_m = tuple(plane.project(*signal.transmitter).tolist()) if signal.transmitter else None
    reduction = with_robust_noise(reduction, drift, source_m, signal.wrong_samples)
    structure, drift = signal.method.fit(reduction, drift, grid, source_m)
    clearance = clearance_cells(grid, blocks)[mapped]
    release_memory(len(nodes_m))
    return Model(signal.method, reduction, drift, node_drift, nodes_m, clearance, structure)


def _drifts(
    signal: Signal, grid: Grid, mapped: np.ndarray, nodes_m: np.ndarray
) -> tuple[Drift, Drift]:
    """The drift at the blocks, and at the mapped nodes."""
    blocks = signal.reduction.blocks
    lat, lon = (
        np.append(own, axis[mapped])
        for own, axis in zip((blocks.lat, blocks.lon), grid.mesh(), strict=True)
    )
    both = _drift(signal, blocks, lat, lon, np.vstack([blocks.points_m, nodes_m]))
    drift, node_drift = both[: len(blocks)], both[len(blocks) :]
    if signal.drift == "groundwave":
        node_drift = signal.method.groundwave_at_nodes(node_drift, mapped)
    return replace(drift, columns=drift.columns.astype(float)), node_drift


def _drift(
    signal: Signal, blocks: Blocks, lat: np.ndarray, lon: np.ndarray, points_m: np.ndarray
) -> Drift:
    """The drift at points, of which the blocks come first."""
    if signal.drift == "groundwave":
        assert signal.groundwave
        return groundwave_drift(signal.groundwave.predict(lat, lon))
    if signal.drift == "range":
        assert signal.transmitter
        variables_m = range_and_bearing(*signal.transmitter, lat, lon)[0][:, None]
    else:
        variables_m = points_m if signal.drift == "linear" else points_m[:, :0]
    variables_m = variables_m - variables_m[: len(blocks)].mean(axis=0)
    return signal.method.sloping_drift(variables_m, blocks)
