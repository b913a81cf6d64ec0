"""From each transmitter's samples to its layer of the map."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from asfmap.grid.bilinear import Smoothness
from asfmap.grid.covariance import Covariance
from asfmap.grid.model import Model, Signal, fit_model
from asfmap.grid.nodes import Grid
from asfmap.grid.sharpen import coarseness_variance, sharpen
from asfmap.grid.solve import Solution, Task, blend, make_tasks, solve_tile
from asfmap.grid.validation import rejects_groundwave, sigma_scale
from asfmap.grid.variogram import variogram
from asfmap.workers import Run

log = logging.getLogger(__name__)

# Water this near a kept sample is surveyed: a third of a wavelength, within which a sample still
# says most of what there is to know.
SURVEYED_M = 1000.0
_JURY_TILES = 24
_LEAST_SIGMA_US = 1e-4  # the last digit of a TOA log


@dataclass(frozen=True)
class Layer:
    """One transmitter's nodes, and the model and solution that they came from."""

    asf_us: np.ndarray
    sigma_us: np.ndarray
    surveyed: np.ndarray
    drift: str
    sigma_scale: float
    model: Model
    solution: Solution


def grid_layers(
    signals: dict[str, Signal],
    grid: Grid,
    mapped: np.ndarray,
    *,
    run: Run = map,
    fall_back: bool = False,
    whole: bool = False,
) -> dict[str, Layer]:
    """Grid each signal at the mapped nodes.

    With `fall_back`, a ground-wave drift that held-out data reject is replaced by a linear one.
    """
    log.info("Fitting the drift and the covariance")
    fitted = list(run(partial(fit_model, grid=grid, mapped=mapped), list(signals.values())))
    models = dict(zip(signals, fitted, strict=True))
    tasks = {name: make_tasks(model, grid, mapped, whole=whole) for name, model in models.items()}
    # A few tiles are enough to judge the ground-wave model, before the rest are spent on it.
    judged = [name for name, signal in signals.items() if signal.drift == "groundwave"]
    solved = _solve([task for name in judged for task in _jury(tasks[name])], run)
    again = {}
    for name in judged:
        jury = _jury(tasks[name])
        if rejects_groundwave(
            np.concatenate([task.blocks.group[task.own] for task in jury]),
            np.hstack([solved[task].held_out for task in jury]),
        ):
            outcome = "its map uses a linear drift instead" if fall_back else "use --drift auto"
            log.warning(
                f"Held-out data reject the ground-wave model for {name}: {outcome}. Check the "
                "transmitter's position and the coastline."
            )
            if fall_back:
                again[name] = replace(signals[name], drift="linear", groundwave=None)
                del tasks[name], models[name]
    solved |= _solve([task for each in tasks.values() for task in each if task not in solved], run)
    layers = grid_layers(again, grid, mapped, run=run, whole=whole) if again else {}
    for name, model in models.items():
        solutions = map(solved.pop, tasks[name])
        solution = blend(tasks[name], solutions, grid.shape, len(model.reduction.blocks))
        layers[name] = _finish(signals[name], model, solution, grid, mapped)
    return {name: layers[name] for name in signals}


def describe(layer: Layer) -> dict[str, Any]:
    """The fitted model and the held-out error, as plain data."""
    reduction, (error_us, variance_us2, *_) = layer.model.reduction, layer.solution.held_out
    checked = np.isfinite(error_us)
    held_out = None
    if checked.any():
        held_out = {
            "by": reduction.held_out_by,
            "groups": len(np.unique(reduction.blocks.group[checked])),
            "rms_ns": _ns(np.sqrt(np.mean(error_us[checked] ** 2))),
            "expected_rms_ns": _ns(np.sqrt(np.mean(variance_us2[checked]))),
            "sigma_scale": round(layer.sigma_scale, 3),
        }
    result = {
        "drift": layer.drift,
        "samples": reduction.samples,
        "blocks": len(reduction.blocks),
        "block_m": round(float(reduction.size_m), 1),
        "noise_ns": _ns(reduction.noise_us),
        "samples_per_independent": round(reduction.samples_per_independent, 1),
        "covariance": _describe_structure(layer.model.structure),
        "held_out": held_out,
        "variogram": variogram(
            layer.model.structure, reduction.blocks, layer.solution.detrended_us
        ),
    }
    if layer.drift == "groundwave":
        change, sigma = layer.solution.coefficients[:, 1].tolist()
        result["groundwave"] = {"scale": round(1 + change, 3), "scale_sigma": round(sigma, 3)}
    return result


def _finish(
    signal: Signal, model: Model, solution: Solution, grid: Grid, mapped: np.ndarray
) -> Layer:
    blocks, size_m = model.reduction.blocks, model.reduction.size_m
    overall, local = sigma_scale(blocks, size_m, solution.held_out[0], solution.held_out[1], grid)
    variance_us2 = local**2 * solution.variance_us2 + coarseness_variance(solution.asf_us)
    if isinstance(model.structure, Covariance):
        # Lines sailed one after the other may share their slow error. Then it does not average
        # out, and no held-out line shows it, so it is counted in full.
        variance_us2 += model.structure.slow_us**2
    # The bilinear fit's nodes already serve the interpolation, and PyKrige's stay PyKrige's.
    asf_us = sharpen(solution.asf_us) if signal.method == "kriging" else solution.asf_us
    surveyed = np.zeros(grid.shape, bool)
    distance_m = KDTree(model.reduction.visited_m).query(
        model.nodes_m, distance_upper_bound=SURVEYED_M
    )[0]
    surveyed[mapped] = np.isfinite(distance_m)
    sigma_us = np.sqrt(variance_us2 + _LEAST_SIGMA_US**2)
    return Layer(asf_us, sigma_us, surveyed, signal.drift, overall, model, solution)


def _jury(tasks: list[Task]) -> list[Task]:
    """An even spread of the tiles that have blocks."""
    sailed = [task for task in tasks if len(task.own)] or tasks
    return sailed[:: 1 + len(sailed) // _JURY_TILES]


def _solve(tasks: list[Task], run: Run) -> dict[Task, Solution]:
    solved, count = {}, len(tasks)
    if count:
        log.info(f"Solving {count} tile{'s' * (count != 1)}")
    for done, (task, solution) in enumerate(zip(tasks, run(solve_tile, tasks), strict=True), 1):
        solved[task] = solution
        if count >= 100 and done * 10 // count > (done - 1) * 10 // count:
            log.info(f"  {done} of {count}")
    return solved


def _describe_structure(structure: Covariance | Smoothness) -> dict[str, Any]:
    if isinstance(structure, Smoothness):
        return {
            "roughness_ns_per_km": _ns(structure.roughness_us_per_km),
            "noise_factor": round(structure.noise_factor, 3),
        }
    bearing_deg = round(float(np.degrees(structure.bearing_rad) % 180), 1)
    return {
        "terms": [
            {
                "shape": term.shape,
                "sigma_ns": _ns(term.sigma_us),
                "length_m": round(term.length_m),
                "stretch": round(term.stretch or 1.0, 2),
            }
            for term in structure.terms
        ],
        "bearing_deg": bearing_deg if structure.has_free_bearing else None,
        "noise_factor": round(structure.noise_factor, 3),
        "nugget_ns": _ns(structure.nugget_us),
        "slow_error_ns": _ns(structure.slow_us),
    }


def _ns(value_us: float) -> float:
    return round(1000 * float(value_us), 3)
