"""The same map at another spacing: the bilinear surface that is nearest to it where ships sail."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np
import xarray as xr
from scipy import ndimage, sparse
from scipy.linalg import solve_banded
from scipy.sparse.linalg import cg

from asfmap.errors import InputError
from asfmap.grid.nodes import Grid, fill_absent
from asfmap.maps.coarse_sigma import coarse_sigma_us
from asfmap.maps.dataset import Nodes, basis_of, box_of, grid_of, identity_of, nodes_of, trust_of
from asfmap.maps.loss import MARGIN_WEIGHT, ErrorMeasure, sailing_weight, water_to_keep
from asfmap.maps.peaks import keep_peaks, without_peaks
from asfmap.maps.quadrature import Quadrature, along_axis
from asfmap.maps.sigma import Sigma, map_with, nodes_with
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
_MOST_DIRECT_ENTRIES = 50_000  # in half of a matrix's band; a direct solution is then the quickest
_SLIDES = 8  # places tried along each axis
# Chosen on simulated surveys.
_MAX_CELLS_TO_SLIDE = 200  # over more surveyed cells than this, good and bad luck even out

_Band = tuple[tuple[int, int], np.ndarray]  # an item of `Quadrature.normal_bands`


def coarsen(dataset: xr.Dataset, spacing_m: float, *, cover: Box | None = None) -> xr.Dataset:
    """Fit a grid of another spacing, coarser or finer, to a map.

    Every point of the old map, or of the part to `cover`, is on the new one. The new sigma holds
    the old one and the difference between the surfaces. A map of that spacing is returned as is.
    A grid of few cells is slid to where it fits best.
    """
    old = grid_of(dataset)
    if has_spacing(old, spacing_m):
        return dataset
    box = cover or box_of(dataset)
    new = Grid.covering([box.south, box.north], [box.west, box.east], spacing_m)
    if spacing_m >= 2 * old.spacing_m:
        new = _slide(dataset, new, box, spacing_m)
    return with_nodes(dataset, _fit_grid(nodes_of(dataset), new, spacing_m))


def coarsen_nodes(nodes: Nodes, spacing_m: float) -> Nodes:
    """As `coarsen`, but the grid is centred and not slid, so it has the fewest nodes."""
    old = nodes.grid
    if has_spacing(old, spacing_m):
        return nodes
    box = Box.around(old.lat[[0, -1]], old.lon[[0, -1]], 0.0)
    new = Grid.covering([box.south, box.north], [box.west, box.east], spacing_m)
    return _fit_grid(nodes, new, spacing_m)


def _fit_grid(nodes: Nodes, new: Grid, spacing_m: float) -> Nodes:
    old = nodes.grid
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
    sigma, fitted = Sigma.at(nodes), []
    for asf_us, own_us, sailed in zip(nodes.asf_us, sigma.own_us, nodes.surveyed, strict=True):
        release_memory(asf_us.size)
        base_us = without_peaks(own_us)  # a mean over a large cell would hide a peak
        nodes_us, new_us = _fit_transmitter(mesh, asf_us, base_us, sailed)
        fitted.append([nodes_us, keep_peaks(old, own_us, base_us, new, new_us)])
    asf_us, own_us = np.swapaxes(fitted, 0, 1)
    # What a grid loses is each transmitter's own error, so the common half stays as it is.
    common_us = None if sigma.common_us is None else _resample(sigma.common_us, old, new)
    surveyed = old.interpolate(nodes.surveyed, *new.mesh()) >= 0.5
    surveyed = surveyed.reshape(-1, *new.shape)
    return nodes_with(new, asf_us, Sigma(own_us, common_us), surveyed)


def has_spacing(grid: Grid, spacing_m: float) -> bool:
    """Whether a grid has a spacing, allowing for the little that cropping it moves its centre."""
    return abs(spacing_m / grid.spacing_m - 1) < 1e-3


def with_nodes(dataset: xr.Dataset, nodes: Nodes) -> xr.Dataset:
    """A map with other nodes, and the same identity, basis, service level and verdict."""
    attrs = {**identity_of(dataset), **ServiceLevel.from_attributes(dataset.attrs).to_attributes()}
    basis, sigma = basis_of(dataset), Sigma.at(nodes)
    return map_with(
        nodes.grid, basis, nodes.asf_us, sigma, nodes.surveyed, **attrs, **trust_of(dataset)
    )


def _resample(values: np.ndarray, old: Grid, new: Grid) -> np.ndarray:
    """Smooth values at other nodes. Beyond the old map, they are those of its edge."""
    return ndimage.map_coordinates(
        fill_absent(values), old.locate(*new.mesh()), order=1, mode="nearest"
    )


def _slide(dataset: xr.Dataset, centred: Grid, box: Box, spacing_m: float) -> Grid:
    """Move a grid by parts of a cell, so that its lines fall where the field bends."""
    old, water = grid_of(dataset), water_to_keep(nodes_of(dataset)).any(axis=0)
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
    on_new = mesh.on_new
    on_map = np.isfinite(target_us) & mesh.on_old & on_new
    target_us[~on_map] = 0
    weight = mesh.area * np.where(
        on_map, mesh.from_old(sailing_weight(sigma_us, surveyed)), MARGIN_WEIGHT
    )
    nodes_us = _least_squares(mesh, target_us, weight * on_map)
    if not on_map.any():
        return nodes_us, nodes_us

    error_us = np.where(on_new, mesh.from_new(nodes_us) - target_us, np.nan)
    new_sigma_us = coarse_sigma_us(mesh, asf_us, sigma_us, surveyed, error_us, on_map, weight)
    return nodes_us, np.where(np.isnan(nodes_us), np.nan, new_sigma_us)


def _least_squares(mesh: Quadrature, target_us: np.ndarray, weight: np.ndarray) -> np.ndarray:
    mass, sums_us = mesh.gather(weight), mesh.gather(weight * target_us)
    needed = mass > 0
    local_mean_us = sums_us / np.where(needed, mass, 1)
    cell_area = np.prod([(a.to_new @ a.weight).max() for a in (mesh.rows, mesh.columns)])
    bending = _bending(needed, _STIFFNESS * MARGIN_WEIGHT * cell_area)
    matrix = _symmetric([*mesh.normal_bands(weight).items(), *bending], needed.shape)
    residual = sums_us.ravel() - matrix @ local_mean_us.ravel()
    matrix.setdiag(matrix.diagonal() + np.where(needed, _RIDGE * mass, 1).ravel())
    return np.where(needed, local_mean_us + _solve(matrix, residual).reshape(mass.shape), np.nan)


def _bending(needed: np.ndarray, cost: float) -> Iterator[_Band]:
    """DᵀD times a cost, where D takes second differences along rows and columns of needed nodes."""
    for north, east, lines in ((1, 0, needed), (0, 1, needed.T)):
        triple = cost * (lines[:-2] & lines[1:-1] & lines[2:])
        first, middle, last = places = np.zeros((3, *lines.shape))
        for k, place in enumerate(places):
            place[k : k + len(triple)] = triple
        for apart, band in enumerate([first + 4 * middle + last, -2 * (first + middle), first]):
            yield (apart * north, apart * east), band if north else band.T


def _symmetric(bands: list[_Band], shape: tuple[int, ...]) -> sparse.dia_array:
    """The matrix that has the sum of some bands on each side of its diagonal."""
    size = shape[0] * shape[1]
    diagonals: defaultdict[int, np.ndarray] = defaultdict(lambda: np.zeros(size))
    for (north, east), band in bands:
        offset = north * shape[1] + east  # in a narrow grid, two bands share a diagonal
        diagonals[-offset] += band.ravel()
        if offset:
            diagonals[offset][offset:] += band.ravel()[: size - offset]
    return sparse.dia_array((list(diagonals.values()), list(diagonals)), shape=(size, size))


def _solve(matrix: sparse.dia_array, values: np.ndarray) -> np.ndarray:
    reach = matrix.offsets.max()
    if reach * len(values) > _MOST_DIRECT_ENTRIES:
        # Each round only lowers the misfit, so the last is usable even short of the tolerance.
        jacobi = sparse.diags_array(1 / matrix.diagonal())
        return cg(matrix, values, rtol=1e-10, maxiter=1000, M=jacobi)[0]
    banded = np.zeros((2 * reach + 1, len(values)))
    banded[reach - matrix.offsets] = matrix.data
    return solve_banded((reach, reach), banded, values, check_finite=False)
