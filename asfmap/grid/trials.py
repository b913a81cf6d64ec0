"""Trying the ground-wave drift on held-out lines, before a map relies on it."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from asfmap.gaussian.universal import HeldOut
from asfmap.grid.method import Solution, Task
from asfmap.grid.solve import Tiling, mean_coefficients, solve_tile
from asfmap.parallel import Run
from asfmap.progress import tracked

# Chosen on simulated surveys.
_TRIAL_TILES = 24  # an even spread of the tiles that have blocks is enough
_LEAST_SCALE = 0.3  # of the ground-wave model: no ground is better than about 30 mS/m


@dataclass(frozen=True)
class DriftTrial:
    """What some tiles say of one transmitter's model."""

    is_rejected: bool
    coefficients: np.ndarray  # the drift's, and in a second row their standard errors
    solutions: dict[int, Solution]  # of those tiles by index, if their nodes were solved too


def try_models(
    tilings: dict[str, Tiling], run: Run, final: Collection[str]
) -> dict[str, DriftTrial]:
    """Try each model. One that is `final` will not change, so its tiles are solved in full."""
    chosen = {id: _spread(tiling) for id, tiling in tilings.items()}
    tiles = {id: [tilings[id].tiles[index] for index in chosen[id]] for id in chosen}
    tasks = (
        task if id in final else _without_nodes(task)
        for id in tiles
        for task in tilings[id].tasks(tiles[id])
    )
    count = sum(map(len, tiles.values()))
    solved = iter(list(tracked(run(solve_tile, tasks), count, "Testing the ground-wave model")))
    trials = {}
    for id, own in tiles.items():
        solutions = list(itertools.islice(solved, len(own)))
        group = tilings[id].blocks.group[np.concatenate([tile.own for tile in own])]
        trials[id] = DriftTrial(
            _rejects_groundwave(group, HeldOut.joined(each.held_out for each in solutions)),
            mean_coefficients(own, [each.coefficients for each in solutions]),
            dict(zip(chosen[id], solutions, strict=True)) if id in final else {},
        )
    return trials


def _spread(tiling: Tiling) -> list[int]:
    sailed = [index for index, tile in enumerate(tiling.tiles) if len(tile.own)]
    sailed = sailed or list(range(len(tiling.tiles)))
    return sailed[:: 1 + len(sailed) // _TRIAL_TILES]


def _without_nodes(task: Task) -> Task:
    """The same tile, to be solved for its blocks alone."""
    none = slice(0)
    return replace(
        task,
        mapped=np.zeros_like(task.mapped),
        nodes_m=task.nodes_m[none],
        clearance=task.clearance[none],
        node_drift=task.node_drift[none],
    )


def _rejects_groundwave(group: np.ndarray, held_out: HeldOut) -> bool:
    """Whether held-out lines lack the structure that the ground-wave model puts on them.

    With no model, each held-out line has a prediction error, and a useful model explains part of
    it. The slope of the error on that part is the model's scale as held-out data see it. A survey
    far from land cannot tell, and leaves the model in place.
    """
    checked = np.isfinite(held_out.explained_us)
    weighed = held_out.explained_us[checked] / held_out.variance_us2[checked]
    group = np.unique(group[checked], return_inverse=True)[1]
    agreement = np.bincount(group, weighed * held_out.plain_error_us[checked])
    power = np.bincount(group, weighed * held_out.explained_us[checked])
    if len(power) < 4 or power.sum() <= 0:
        return False
    slope = agreement.sum() / power.sum()
    # Lines are the independent units, and no test is sharper than the model's own sigma allows.
    variance = max(((agreement - slope * power) ** 2).sum(), power.sum()) / power.sum() ** 2
    return bool(slope + 2 * np.sqrt(variance) < _LEAST_SCALE)
