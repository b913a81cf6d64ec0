"""Cutting a large survey into overlapping tiles."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class TileLimits(NamedTuple):
    """How large a method's tiles may be."""

    own: int  # blocks in the tile
    extra: int  # blocks around it
    side: int  # in nodes
    overlap: int  # nodes on each side of a border, over which one tile fades into the next


@dataclass(frozen=True)
class Tile:
    """Rows and columns of the grid that are solved together, and the blocks that lie in them."""

    rows: range
    columns: range
    own: np.ndarray
    overlap: int

    @property
    def window(self) -> tuple[slice, slice]:
        """Its nodes, with the overlap."""
        rows, columns = (
            slice(max(side.start - self.overlap, 0), side.stop + self.overlap)
            for side in (self.rows, self.columns)
        )
        return rows, columns

    def places(self, mapped: np.ndarray) -> np.ndarray:
        """The rows and the columns on the grid of some nodes, given as a mask over its window."""
        return np.array(np.nonzero(mapped)) + np.c_[[side.start for side in self.window]]

    def weights(self, shape: tuple[int, ...]) -> np.ndarray:
        """Its share of each node in its window, which falls smoothly toward the window's edge."""

        def fade(side: range, window: slice, count: int) -> np.ndarray:
            index = window.start + np.arange(count)
            inside = np.minimum(index - side.start, side.stop - 1 - index)
            share = np.minimum((inside + self.overlap + 0.5) / (2 * self.overlap), 1)
            return np.sin(np.pi / 2 * share) ** 2

        return np.outer(*map(fade, (self.rows, self.columns), self.window, shape))


def cut_tiles(
    mapped: np.ndarray, row: np.ndarray, column: np.ndarray, limits: TileLimits
) -> Iterator[Tile]:
    """Halve the grid until each tile is small enough, and skip those with no mapped node.

    `row` and `column` are the blocks' fractional places on the grid.
    """
    places = np.rint([row, column])
    on_grid = ((places >= 0) & (mapped.shape > places.T).T).all(axis=0)
    waiting = [
        Tile(
            range(mapped.shape[0]), range(mapped.shape[1]), np.flatnonzero(on_grid), limits.overlap
        )
    ]
    while waiting:
        tile = waiting.pop()
        if not mapped[tile.window].any():
            continue
        sides = [tile.rows, tile.columns]
        axis = int(len(tile.columns) > len(tile.rows))
        side = sides[axis]
        if len(side) <= 2 * limits.overlap or (
            len(side) <= limits.side and len(tile.own) <= limits.own
        ):
            yield tile
            continue
        for half in (side[: len(side) // 2], side[len(side) // 2 :]):
            sides[axis] = half
            place = places[axis][tile.own]
            own = tile.own[(place >= half.start) & (place < half.stop)]
            waiting.append(Tile(sides[0], sides[1], own, limits.overlap))
