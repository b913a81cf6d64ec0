"""The same map at another spacing: the bilinear surface that is nearest to it where ships sail."""

from functools import cache

import numpy as np
import xarray as xr
from scipy import ndimage, sparse
from scipy.sparse.linalg import cg

from asfmap.errors import InputError
from asfmap.grid.nodes import Grid, fill_absent
from asfmap.maps.coarse_sigma import coarse_sigma_us
from asfmap.maps.dataset import basis_of, box_of, grid_of, identity_of, trust_of
from asfmap.maps.loss import MARGIN_WEIGHT, ErrorMeasure, sailing_weight, water_to_keep
from asfmap.maps.peaks import keep_peaks, without_peaks
from asfmap.maps.quadrature import Quadrature, along_axis
from asfmap.maps.sigma import Sigma, map_with
from asfmap.parallel import release_memory
from asfmap.physics.coast import Box
from asfmap.service import ServiceLevel

# The cost of bending, against the misfit over a cell of margin. A node that sees only a sliver of
# the map would swing by microseconds; this makes it follow its neighbours, and biases no plane.
# Chosen on simulated surveys.
_STIFFNESS = 3e-3
_RIDGE = 1e-9  # fixes a node that neither the map nor its neighbours do
# A large map that has several nodes to a new cell is compared at its nodes alone. Chosen on
# simulated surveys.
_MOST_EXACT_NODES, _LEAST_ROUGH_RATIO = 100_000, 3.5
_SLIDES = 8  # places tried along each axis
# Chosen on simulated surveys.
_MAX_CELLS_TO_SLIDE = 200  # over more surveyed cells than this, good and bad luck even out


def coarsen(
    dataset: xr.Dataset, spacing_m: float, *, centred: bool = False, cover: Box | None = None
) -> xr.Dataset:
    """Fit a grid of another spacing, coarser or finer, to a map.

    Every point of the old map, or of the part to `cover`, is on the new one. The new sigma holds
    the old one and the difference between the surfaces. A map of that spacing is returned as is.
    A grid of few cells is slid to where it fits best, unless `centred` asks for the fewest nodes.
    """
    old = grid_of(dataset)
    if has_spacing(old, spacing_m):
        return dataset
    box = cover or box_of(dataset)
    new = Grid.covering([box.south, box.north], [box.west, box.east], spacing_m)
    if not centred and spacing_m >= 2 * old.spacing_m:
        new = _slide(dataset, new, box, spacing_m)
    first_row, first_column = old.locate(new.south, new.west)
    exact = (
        old.rows * old.columns < _MOST_EXACT_NODES or spacing_m < _LEAST_ROUGH_RATIO * old.spacing_m
    )
    mesh = Quadrature(
        along_axis(old.rows, first_row + np.arange(new.rows) * new.lat_step / old.lat_step, exact),
        along_axis(
            old.columns, first_column + np.arange(new.columns) * new.lon_step / old.lon_step, exact
        ),
    )
    sigma, fitted = Sigma.of(dataset), []
    for asf_us, own_us, sailed in zip(
        dataset["asf"].values, sigma.own_us, dataset["surveyed"].values, strict=True
    ):
        release_memory(asf_us.size)
        base_us = without_peaks(own_us)  # a mean over a large cell would hide a peak
        nodes_us, new_us = _fit_transmitter(mesh, asf_us, base_us, sailed)
        fitted.append([nodes_us, keep_peaks(old, own_us, base_us, new, new_us)])
    asf_us, own_us = np.swapaxes(fitted, 0, 1)
    # What a grid loses is each transmitter's own error, so the common half stays as it is.
    common_us = None if sigma.common_us is None else _resample(sigma.common_us, old, new)
    surveyed = old.interpolate(dataset["surveyed"].values, *new.mesh()) >= 0.5
    surveyed = surveyed.reshape(-1, *new.shape)
    return with_nodes(dataset, new, asf_us, Sigma(own_us, common_us), surveyed)


def has_spacing(grid: Grid, spacing_m: float) -> bool:
    """Whether a grid has a spacing, allowing for the little that cropping it moves its centre."""
    return abs(spacing_m / grid.spacing_m - 1) < 1e-3


def with_nodes(
    dataset: xr.Dataset, grid: Grid, asf_us: np.ndarray, sigma: Sigma, surveyed: np.ndarray
) -> xr.Dataset:
    """A map with other nodes, and the same identity, basis, service level and verdict."""
    attrs = {**identity_of(dataset), **ServiceLevel.from_attributes(dataset.attrs).to_attributes()}
    return map_with(grid, basis_of(dataset), asf_us, sigma, surveyed, **attrs, **trust_of(dataset))


def _resample(values: np.ndarray, old: Grid, new: Grid) -> np.ndarray:
    """Smooth values at other nodes. Beyond the old map, they are those of its edge."""
    return ndimage.map_coordinates(
        fill_absent(values), old.locate(*new.mesh()), order=1, mode="nearest"
    )


def _slide(dataset: xr.Dataset, centred: Grid, box: Box, spacing_m: float) -> Grid:
    """Move a grid by parts of a cell, so that its lines fall where the field bends."""
    old, water = grid_of(dataset), water_to_keep(dataset).any(axis=0)
    if not 0 < water.sum() * (old.spacing_m / spacing_m) ** 2 <= _MAX_CELLS_TO_SLIDE:
        return centred

    def span(ends: tuple[float, float], line: float, step: float) -> list[float]:
        first, last = np.floor((ends[0] - line) / step), np.ceil((ends[1] - line) / step)
        # A little short of whole cells, since the steps in degrees change as the centre moves.
        low, high = line + step * (first + 0.02), line + step * (last - 0.02)
        return [min(low, ends[0]), max(high, ends[1])]

    measure = ErrorMeasure(dataset)

    @cache
    def attempt(north: float, east: float) -> tuple[float, Grid]:
        south = centred.south + north * centred.lat_step
        lat = span((box.south, box.north), south, centred.lat_step)
        lon = span((box.west, box.east), box.west + east * centred.lon_step, centred.lon_step)
        try:
            grid = Grid.covering(lat, lon, spacing_m)
        except InputError:  # this one would reach a pole
            return np.inf, centred
        return measure.least_loss_ns(grid), grid

    # The two axes hardly affect each other, so they are searched by turns.
    shifts = (np.arange(_SLIDES) / _SLIDES).tolist()
    east = min(shifts, key=lambda shift: attempt(0.0, shift)[0])
    north = min(shifts, key=lambda shift: attempt(shift, east)[0])
    least_ns, best = min((attempt(north, shift) for shift in shifts), key=lambda each: each[0])
    return best if least_ns < 0.999 * measure.least_loss_ns(centred) else centred


def _fit_transmitter(
    mesh: Quadrature, asf_us: np.ndarray, sigma_us: np.ndarray, surveyed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One transmitter's new ASF and sigma, NaN at the nodes that no point of the map needs."""
    target_us = mesh.from_old(asf_us)
    on_new = mesh.from_new(np.ones((mesh.rows.new.shape[1], mesh.columns.new.shape[1]))) > 0
    on_map = np.isfinite(target_us) & (mesh.from_old(np.ones(asf_us.shape)) > 0) & on_new
    target_us[~on_map] = 0
    area = np.outer(mesh.rows.weight, mesh.columns.weight)
    weight = area * np.where(
        on_map, mesh.from_old(sailing_weight(sigma_us, surveyed)), MARGIN_WEIGHT
    )
    nodes_us = _least_squares(mesh, target_us, weight * on_map)
    if not on_map.any():
        return nodes_us, nodes_us

    error_us = np.where(on_new, mesh.from_new(nodes_us) - target_us, np.nan)
    new_sigma_us = coarse_sigma_us(mesh, asf_us, sigma_us, surveyed, error_us, on_map, weight)
    return nodes_us, np.where(np.isnan(nodes_us), np.nan, new_sigma_us)


def _least_squares(mesh: Quadrature, target_us: np.ndarray, weight: np.ndarray) -> np.ndarray:
    mass = mesh.gather(weight)
    needed = mass > 0
    local_mean_us = mesh.gather(weight * target_us) / np.where(needed, mass, 1)
    cell_area = np.prod([(a.new.T @ a.weight).max() for a in (mesh.rows, mesh.columns)])
    matrix = mesh.normal_matrix(weight) + _STIFFNESS * MARGIN_WEIGHT * cell_area * _bending(needed)
    residual = mesh.gather(weight * target_us).ravel() - matrix @ local_mean_us.ravel()
    matrix += sparse.diags_array(np.where(needed, _RIDGE * mass, 1).ravel())
    # Each round only lowers the misfit, so the last is usable even short of the tolerance.
    jacobi = sparse.diags_array(1 / matrix.diagonal())
    change_us, _ = cg(matrix, residual, rtol=1e-10, maxiter=1000, M=jacobi)
    return np.where(needed, local_mean_us + change_us.reshape(mass.shape), np.nan)


def _bending(needed: np.ndarray) -> sparse.csr_array:
    """DᵀD, where D takes second differences along rows and columns of needed nodes."""
    node = np.arange(needed.size).reshape(needed.shape)
    triples = np.concatenate(
        [np.stack([n[:-2], n[1:-1], n[2:]], axis=-1).reshape(-1, 3) for n in (node, node.T)]
    )
    triples = triples[needed.ravel()[triples].all(axis=1)]
    entries = np.tile([1.0, -2, 1], len(triples)), triples.ravel(), np.arange(len(triples) + 1) * 3
    differences = sparse.csr_array(entries, shape=(len(triples), needed.size))
    return differences.T @ differences
