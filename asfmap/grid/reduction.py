"""Reducing tracks to block means, each weighted by its independent samples."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from asfmap.gaussian.along_track import along_track_noise
from asfmap.gaussian.blocks import Blocks, thinning_levels
from asfmap.grid.holding_out import held_out_groups
from asfmap.grid.nodes import Grid
from asfmap.physics.geodesy import LocalPlane
from asfmap.robust_scale import robust_sigma
from asfmap.units import TOA_RESOLUTION_US

_BETWEEN_TRACKS_M = 1e7  # so that no error is shared between tracks
# Chosen on simulated surveys.
_CLOSE_M = 150.0  # a twentieth of a wavelength, over which no real slope shows above the errors
_ORDER_PROBES, _LEAST_PAIRS = 5000, 20


@dataclass(frozen=True)
class Reduction:
    """Blocks, and what was learnt of the samples on the way."""

    blocks: Blocks
    visited_m: np.ndarray  # points along the tracks
    samples: int
    size_m: float
    held_out_by: str  # "lines" or "blocks"
    noise_us: float  # of one sample
    samples_per_independent: float
    is_scattered: bool = False  # the samples' order is not one of place


def reduce_to_blocks(
    lat: np.ndarray,
    lon: np.ndarray,
    asf_us: np.ndarray,
    track: np.ndarray,
    grid: Grid,
    per_cell: float,
) -> Reduction:
    """Average samples, given in sailing order, in blocks of which `per_cell` span a grid cell."""
    places = grid.locate(lat, lon)
    i, j = (np.floor((at - np.floor(at.min())) * per_cell).astype(int) for at in places)
    # A visit is a stay of one track in one cell. Noise is correlated within it, not between.
    starts = np.flatnonzero(_changes(i) | _changes(j) | _changes(track))
    count = np.diff(starts, append=len(track))
    i, j, track = i[starts], j[starts], track[starts]

    def visit_mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts) / count

    lat = grid.south + grid.lat_step * visit_mean(places[0])
    lon = grid.west + grid.lon_step * visit_mean(places[1])
    visits_m, mean_us = LocalPlane(*grid.centre).project(lat, lon), visit_mean(asf_us)
    scatter_us2 = visit_mean((asf_us - np.repeat(mean_us, count)) ** 2)
    step_m = np.hypot(*np.diff(visits_m, axis=0, prepend=visits_m[:1]).T)
    sailed_m = np.cumsum(step_m + _BETWEEN_TRACKS_M * _changes(track))

    size_m = grid.spacing_m / per_cell
    cell = _join_close_cells(i * (j.max() + 1) + j, visits_m, count, size_m)
    group, held_out_by = held_out_groups(visits_m, track, cell, size_m)
    # Lines that cross keep a block each, since their difference there measures their errors.
    key = cell * (group.max() + 1) + group
    _, first, block = np.unique(key, return_index=True, return_inverse=True)
    noise_us, correlated = along_track_noise(asf_us)
    if near_us := _scattered_noise_us(asf_us, grid, places):
        noise_us, correlated = min(noise_us, near_us), 1.0
    weight = _independent_samples(count, correlated)
    independent = np.bincount(block, weight)

    def block_mean(of_visits: np.ndarray) -> np.ndarray:
        return np.bincount(block, weight * of_visits) / independent

    # A block whose samples scatter more than usual is trusted less: a noisier receiver passed
    # it, or the field is so steep there that small errors of position or height count.
    noise_us2 = np.maximum(noise_us**2, (noise_us**2 + block_mean(scatter_us2)) / 2)
    blocks = Blocks(
        block_mean(lat),
        block_mean(lon),
        np.column_stack([block_mean(axis) for axis in visits_m.T]),
        block_mean(mean_us),
        noise_us2 / independent,
        sailed_m[first],
        group[first],
        thinning_levels(i[first], j[first], independent),
    )
    return Reduction(
        blocks,
        blocks.points_m,
        len(asf_us),
        size_m,
        held_out_by,
        noise_us,
        correlated,
        bool(near_us),
    )


def _scattered_noise_us(
    asf_us: np.ndarray, grid: Grid, places: tuple[np.ndarray, np.ndarray]
) -> float | None:
    """The noise that near points show, if the samples' order is not one of place."""
    if len(asf_us) < _LEAST_PAIRS:
        return None
    first_m = grid.spacing_m * np.column_stack([axis[:_ORDER_PROBES] for axis in places])
    step_m = np.median(np.hypot(*np.diff(first_m, axis=0).T))
    if step_m < _CLOSE_M:
        return None
    points_m = grid.spacing_m * np.column_stack(places)
    rows = np.arange(0, len(asf_us), 1 + len(asf_us) // _ORDER_PROBES)
    distance_m, near = KDTree(points_m).query(points_m[rows], 2)
    if 2 * (usual_m := np.median(distance_m[:, 1])) > step_m:
        return None
    other = np.where(near[:, 0] == rows, near[:, 1], near[:, 0])
    apart_us = (asf_us[rows] - asf_us[other])[distance_m[:, 1] <= usual_m]
    return max(float(robust_sigma(apart_us)) / 2**0.5, TOA_RESOLUTION_US)


def _changes(labels: np.ndarray) -> np.ndarray:
    return np.append(True, labels[1:] != labels[:-1])


def _independent_samples(count: np.ndarray, correlated: float) -> np.ndarray:
    """The variance of one sample over that of the mean of a run, for exponential correlation."""
    rho = (correlated - 1) / (correlated + 1)
    return 1 / (correlated / count - 2 * rho * (1 - rho**count) / (count * (1 - rho)) ** 2)


def _join_close_cells(
    cell: np.ndarray, visits_m: np.ndarray, count: np.ndarray, size_m: float
) -> np.ndarray:
    """Make one cell of two whose samples lie close together, on either side of their border.

    Else a few ns between the two passes of a channel would be read as a steep slope across it.
    """
    cell = np.unique(cell, return_inverse=True)[1]
    sums = [np.bincount(cell, count * axis) for axis in visits_m.T]
    centres_m = np.column_stack(sums) / np.bincount(cell, count)[:, None]
    distance_m, nearest = KDTree(centres_m).query(centres_m, [2])
    own = np.arange(len(centres_m))
    partner = np.where(distance_m[:, 0] < min(_CLOSE_M, 0.6 * size_m), nearest[:, 0], own)
    return np.where(partner[partner] == own, np.minimum(own, partner), own)[cell]
