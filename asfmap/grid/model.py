"""Fitting one transmitter's model to its samples: the blocks, the drift and the covariance."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from asfmap.grid import textbook
from asfmap.grid.bilinear import Smoothness
from asfmap.grid.blocks import Blocks, Reduction, reduce_to_blocks
from asfmap.grid.covariance import Covariance
from asfmap.grid.drift import Drift, groundwave_drift, polynomial_drift
from asfmap.grid.likelihood import fit_covariance, prior_covariance
from asfmap.grid.nodes import Grid
from asfmap.grid.sharpen import sharpen
from asfmap.grid.smoothness import fit_smoothness
from asfmap.physics.geodesy import LocalPlane, range_and_bearing

METHODS = ("kriging", "bilinear", "pykrige")
DRIFTS = ("auto", "constant", "linear", "range", "groundwave")
_LEAST_BLOCK_M = 100.0  # a 3 km wave has no finer structure, and noise is correlated over as much


@dataclass(frozen=True)
class Signal:
    """One transmitter's blocks, and how to grid them."""

    reduction: Reduction
    method: str = "kriging"
    drift: str = "linear"
    variogram: str = "spherical"
    transmitter: tuple[float, float] | None = None
    # From latitudes and longitudes to the model's ASF at each of `drift.BLURS_M`.
    groundwave: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None


@dataclass(frozen=True)
class Model:
    """All that the tiles need. `node_drift` and `nodes_m` run over the mapped nodes."""

    method: str
    reduction: Reduction
    drift: Drift
    node_drift: Drift
    nodes_m: np.ndarray
    structure: Covariance | Smoothness


def reduce_samples(
    lat: np.ndarray, lon: np.ndarray, asf_us: np.ndarray, track: np.ndarray, grid: Grid, method: str
) -> Reduction:
    """Reduce kept samples, in sailing order, to the blocks that suit a method."""
    samples = lat, lon, asf_us, track
    # Four blocks to a cell are the fewest that fix a bilinear surface.
    per_cell = min(2.0 if method == "bilinear" else 1.0, grid.spacing_m / _LEAST_BLOCK_M)
    reduction = reduce_to_blocks(*samples, grid, per_cell)
    if method != "pykrige":
        return reduction
    visited_m = reduction.visited_m
    while (count := len(reduction.blocks)) > textbook.MAX_BLOCKS:
        per_cell /= max(1.1, np.sqrt(count / textbook.MAX_BLOCKS))
        reduction = reduce_to_blocks(*samples, grid, per_cell)
    # PyKrige has no error per sample: its nugget stands for all the noise.
    blocks = replace(reduction.blocks, noise_us2=np.zeros(count))
    return replace(reduction, blocks=blocks, visited_m=visited_m)


def fit_model(signal: Signal, grid: Grid, mapped: np.ndarray) -> Model:
    """Set up the drift, and fit the covariance or the smoothness."""
    plane, reduction = LocalPlane(*grid.centre), signal.reduction
    blocks = reduction.blocks
    node_lat, node_lon = (axis[mapped] for axis in grid.mesh())
    nodes_m = plane.project(node_lat, node_lon)
    both = _drift(
        signal,
        blocks,
        np.append(blocks.lat, node_lat),
        np.append(blocks.lon, node_lon),
        np.vstack([blocks.points_m, nodes_m]),
    )
    drift, node_drift = both[: len(blocks)], both[len(blocks) :]
    structure: Covariance | Smoothness
    if signal.method == "bilinear":
        structure, settled = fit_smoothness(blocks, drift, grid)
        drift = replace(drift, settled=settled)
        if signal.drift == "groundwave":
            node_drift = _sharpened(node_drift, mapped)
    elif signal.method == "pykrige":
        prior = textbook.prior_variogram(signal.variogram)
        structure = fit_covariance(prior, blocks, drift, reduction.size_m)
    else:
        source_m = (
            tuple(plane.project(*signal.transmitter).tolist()) if signal.transmitter else None
        )
        prior = prior_covariance(source_m)
        structure = fit_covariance(prior, blocks, drift, reduction.size_m)
    return Model(signal.method, reduction, drift, node_drift, nodes_m, structure)


def _drift(
    signal: Signal, blocks: Blocks, lat: np.ndarray, lon: np.ndarray, points_m: np.ndarray
) -> Drift:
    """The drift at points, of which the blocks come first."""
    if signal.drift == "groundwave":
        assert signal.groundwave
        return groundwave_drift(signal.groundwave(lat, lon))
    if signal.drift == "range":
        assert signal.transmitter
        variables_m = range_and_bearing(*signal.transmitter, lat, lon)[0][:, None]
    else:
        variables_m = points_m if signal.drift == "linear" else points_m[:, :0]
    variables_m = variables_m - variables_m[: len(blocks)].mean(axis=0)
    # A field that plainly is steep may have a steep drift.
    spread_m = np.sqrt(blocks.points_m.var(axis=0).sum())
    slope_us_per_km = float(1000 * blocks.asf_us.std() / max(spread_m, 1000))
    if signal.method != "pykrige":
        return polynomial_drift(variables_m, slope_us_per_km)
    # PyKrige's slopes have no prior, so it only gets those that the survey is wide enough to fix.
    at_blocks = variables_m[: len(blocks)]
    spread_m2, axes = np.linalg.eigh(at_blocks.T @ at_blocks / len(blocks))
    wide = (spread_m2 > 500.0**2) & (len(blocks) >= 20)
    return polynomial_drift(variables_m @ axes[:, wide], np.inf)


def _sharpened(drift: Drift, mapped: np.ndarray) -> Drift:
    layers = np.full((1 + drift.columns.shape[1], *mapped.shape), np.nan)
    layers[:, mapped] = np.column_stack([drift.known_us, drift.columns]).T
    values = np.column_stack([sharpen(layer)[mapped] for layer in layers])
    return replace(drift, known_us=values[:, 0], columns=values[:, 1:])
