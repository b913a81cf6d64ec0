"""Solving a fitted model tile by tile, and blending the tiles."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from asfmap.grid.bilinear import BilinearSolver, Mesh, Smoothness
from asfmap.grid.blocks import Blocks
from asfmap.grid.covariance import Covariance
from asfmap.grid.drift import Drift
from asfmap.grid.kriging import KrigingSolver
from asfmap.grid.model import Model
from asfmap.grid.nodes import Grid
from asfmap.grid.textbook import pykrige_predict
from asfmap.grid.tiles import Tile, TileLimits, cut_tiles, neighbours
from asfmap.grid.universal import UniversalFit, ZeroMeanSolver

# The cost of kriging grows with a tile's blocks, and that of the bilinear fit with its side.
TILE_LIMITS = {"kriging": TileLimits(350, 450, 128, 3), "bilinear": TileLimits(4000, 1500, 80, 8)}
# Holding out costs the bilinear fit more than solving does, so a tile with more blocks than this
# holds out an even share of its lines.
_HELD_OUT_BLOCKS = 1000


@dataclass(frozen=True, eq=False)
class Task:
    """One tile with everything it needs, small enough to send to another machine."""

    method: str
    structure: Covariance | Smoothness
    grid: Grid
    tile: Tile
    mapped: np.ndarray  # over the tile's window
    nodes_m: np.ndarray
    node_drift: Drift
    blocks: Blocks
    drift: Drift
    own: np.ndarray  # the places in `blocks` of the tile's own


@dataclass(frozen=True)
class Solution:
    """A tile's or a whole grid's nodes, and its own blocks."""

    asf_us: np.ndarray
    variance_us2: np.ndarray
    held_out: np.ndarray  # the rows of `UniversalFit.held_out`
    detrended_us: np.ndarray
    coefficients: np.ndarray  # the drift's, and in a second row their standard errors


def make_tasks(model: Model, grid: Grid, mapped: np.ndarray, *, whole: bool = False) -> list[Task]:
    """Cut the work into tiles. `whole` solves all at once, to check the tiles against."""
    blocks = model.reduction.blocks
    limits = TILE_LIMITS.get(model.method)
    if whole or not limits:
        limits = TileLimits(len(blocks), len(blocks), max(grid.shape), 1)
    elif len(blocks) <= limits.own + limits.extra:
        limits = limits._replace(own=len(blocks), extra=len(blocks))  # each tile sees every block
    node = np.cumsum(mapped).reshape(mapped.shape) - 1
    tasks = []
    for tile in cut_tiles(mapped, *grid.locate(blocks.lat, blocks.lon), limits):
        wanted = mapped[tile.window]
        nodes = node[tile.window][wanted]
        inside_m = np.vstack([model.nodes_m[nodes], blocks.points_m[tile.own]])
        seen = neighbours(blocks, inside_m, model.reduction.size_m, limits.extra)
        tasks.append(
            Task(
                model.method,
                model.structure,
                grid,
                tile,
                wanted,
                model.nodes_m[nodes],
                model.node_drift[nodes],
                blocks[seen],
                model.drift[seen],
                np.searchsorted(seen, tile.own),
            )
        )
    return tasks


def solve_tile(task: Task) -> Solution:
    """Estimate the tile's mapped nodes, and hold out each of its lines."""
    solver: ZeroMeanSolver
    if isinstance(task.structure, Smoothness):
        mesh = Mesh(task.grid, task.tile.window, task.blocks)
        solver = BilinearSolver(task.structure, task.blocks, mesh, task.mapped.ravel())
        every = 1 + len(task.own) // _HELD_OUT_BLOCKS
    else:
        solver, every = KrigingSolver(task.structure, task.blocks, task.nodes_m), 1
    fit = UniversalFit(solver, task.blocks, task.drift)
    coefficients = np.array([fit.coefficients, np.sqrt(np.diag(fit.covariance))])
    nodes = _by_pykrige(task, fit) if task.method == "pykrige" else fit.predict(task.node_drift)
    return Solution(*nodes, fit.held_out(task.own, every), fit.detrended_us[task.own], coefficients)


def blend(
    tasks: list[Task], solutions: Iterable[Solution], shape: tuple[int, int], block_count: int
) -> Solution:
    """Join tiles by weights that fade across each overlap. Unmapped nodes are NaN."""
    sums = np.zeros((3, *shape))
    held_out, detrended_us = np.full((4, block_count), np.nan), np.full(block_count, np.nan)
    coefficients, shares = [], []
    for task, solution in zip(tasks, solutions, strict=True):
        tile = task.tile
        row, column = (
            at + s.start for at, s in zip(np.nonzero(task.mapped), tile.window, strict=True)
        )
        weight = tile.weights(row, column)
        sums[:, row, column] += weight, weight * solution.asf_us, weight * solution.variance_us2
        held_out[:, tile.own], detrended_us[tile.own] = solution.held_out, solution.detrended_us
        coefficients.append(solution.coefficients)
        shares.append(len(tile.own) + 1e-9)
    asf_us, variance_us2 = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
    mean_coefficients = np.average(coefficients, axis=0, weights=shares)
    return Solution(asf_us, variance_us2, held_out, detrended_us, mean_coefficients)


def _by_pykrige(task: Task, fit: UniversalFit) -> tuple[np.ndarray, np.ndarray]:
    """PyKrige fits the free columns. A part held by a prior is taken out before, and put back."""
    assert isinstance(task.structure, Covariance)
    free = task.drift.precision == 0
    held = fit.coefficients * ~free
    free[0] = False  # PyKrige adds the constant itself
    asf_us = task.blocks.asf_us - task.drift.known_us - task.drift.columns @ held
    estimate_us, variance_us2 = pykrige_predict(
        task.structure,
        replace(task.blocks, asf_us=asf_us),
        task.drift.columns[:, free],
        task.nodes_m,
        task.node_drift.columns[:, free],
    )
    return estimate_us + task.node_drift.known_us + task.node_drift.columns @ held, variance_us2
