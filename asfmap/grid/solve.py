"""Solving a fitted model tile by tile, and blending the tiles."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing

import numpy as np

from asfmap.gaussian.blocks import neighbours
from asfmap.gaussian.universal import HeldOut
from asfmap.grid.method import Solution, Task
from asfmap.grid.model import Model
from asfmap.grid.nodes import Grid
from asfmap.grid.tiles import Tile, TileLimits, cut_tiles
from asfmap.parallel import Run
from asfmap.progress import tracked


class Tiling:
    """One model's work, cut into tiles. `whole` solves all at once, to check the tiles against."""

    def __init__(
        self, model: Model, grid: Grid, mapped: np.ndarray, *, whole: bool = False
    ) -> None:
        self._model, self._grid, self._mapped = model, grid, mapped
        blocks, limits = model.reduction.blocks, model.method.tile_limits_on(grid)
        if whole or not limits:
            limits = TileLimits(len(blocks), len(blocks), max(grid.shape), 1)
        elif len(blocks) <= limits.own + limits.extra:
            limits = limits._replace(own=len(blocks), extra=len(blocks))  # each tile sees them all
        self.blocks, self._extra = blocks, limits.extra
        self.tiles = list(cut_tiles(mapped, *grid.locate(blocks.lat, blocks.lon), limits))

    def tasks(self, tiles: Iterable[Tile]) -> Iterator[Task]:
        """Each is made when it is asked for, since all together would fill much memory."""
        model, mapped, blocks = self._model, self._mapped, self.blocks
        node = np.cumsum(mapped, dtype=np.int32).reshape(mapped.shape) - 1
        for tile in tiles:
            wanted = mapped[tile.window]
            nodes = node[tile.window][wanted]
            nodes_m = model.nodes_m[nodes]
            inside_m = np.vstack([nodes_m, blocks.points_m[tile.own]])
            seen = neighbours(blocks, inside_m, model.reduction.size_m, self._extra)
            yield Task(
                model.method,
                model.structure,
                self._grid,
                tile,
                wanted,
                nodes_m,
                model.clearance[nodes],
                model.node_drift[nodes],
                blocks[seen],
                model.drift[seen],
                np.searchsorted(seen, tile.own),
            )

    def blend(self, solutions: Iterable[Solution]) -> Solution:
        """Join the tiles by weights that fade across each overlap. Unmapped nodes are NaN."""
        sums, count = np.zeros((3, *self._grid.shape)), len(self.blocks)
        held_out, detrended_us, coefficients = HeldOut.unknown(count), np.full(count, np.nan), []
        for tile, solution in zip(self.tiles, solutions, strict=True):
            wanted = self._mapped[tile.window]
            weight = tile.weights(wanted.shape)[wanted]
            for total, values in zip(
                sums, (1, solution.asf_us, solution.variance_us2), strict=True
            ):
                total[tile.window][wanted] += weight * values
            held_out.fill(tile.own, solution.held_out)
            detrended_us[tile.own] = solution.detrended_us
            coefficients.append(solution.coefficients)
        asf_us, variance_us2 = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
        mean = mean_coefficients(self.tiles, coefficients)
        return Solution(asf_us, variance_us2, held_out, detrended_us, mean)


def solve_tilings(
    tilings: dict[str, Tiling], run: Run, solved: dict[str, dict[int, Solution]]
) -> Generator[tuple[str, Solution], None, None]:
    """Each tiling's whole solution, in turn. Tiles that are `solved`, by index, are not redone."""
    lacking = {
        id: [tile for index, tile in enumerate(tiling.tiles) if index not in solved.get(id, {})]
        for id, tiling in tilings.items()
    }
    tasks = (task for id, tiling in tilings.items() for task in tiling.tasks(lacking[id]))
    count = sum(map(len, lacking.values()))
    with closing(tracked(run(solve_tile, tasks), count, "Solving the map's tiles")) as fresh:
        for id, tiling in tilings.items():
            known = solved.get(id, {})
            every = (known.get(index) or next(fresh) for index in range(len(tiling.tiles)))
            yield id, tiling.blend(every)


def solve_tile(task: Task) -> Solution:
    """A plain function, so that it can be sent to another machine."""
    return task.method.solve(task)


def mean_coefficients(tiles: list[Tile], coefficients: list[np.ndarray]) -> np.ndarray:
    """The tiles' drift coefficients and their errors, averaged by the tiles' own blocks."""
    return np.average(coefficients, axis=0, weights=[len(tile.own) + 1e-9 for tile in tiles])
