"""Local peaks of sigma, such as at a bridge, which must survive on a grid of any spacing."""

import numpy as np
import shapely
from scipy import ndimage

from asfmap.grid.nodes import Grid
from asfmap.physics.coast import Box, clip, polygon_parts

# The limits in this module were chosen on simulated surveys, unless their comments give a source.

_AROUND = 7  # nodes; a raised patch narrower than this is a peak
_PEAK_RATIO, _LEAST_PEAK_US = 2.5, 0.015
# Of the sigma needed. Within this, a node may rise so that its outer neighbours need not.
_MOST_OVER = 1.5
_MOST_EXACT_POINTS = 20_000  # a linear program takes half a second for these
_ROUNDS = 8  # of lowering; after these the nodes hardly change
_POINTS_PER_CELL = 4  # along one side


def without_peaks(sigma_us: np.ndarray) -> np.ndarray:
    """One transmitter's sigma with its peaks taken down to their surroundings."""
    # Beyond the map sigma is unknown, so its rise toward an edge is no peak.
    known_us = np.pad(np.nan_to_num(sigma_us, nan=np.inf), _AROUND, constant_values=np.inf)
    around_us = ndimage.grey_opening(known_us, _AROUND)[_AROUND:-_AROUND, _AROUND:-_AROUND]
    return np.where(
        sigma_us > np.maximum(_PEAK_RATIO * around_us, _LEAST_PEAK_US), around_us, sigma_us
    )


def points_in(area: shapely.Geometry, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Latitudes and longitudes on the edge of an area and all over it, several to a cell."""
    step = min(grid.lat_step, grid.lon_step) / _POINTS_PER_CELL
    parts = clip(polygon_parts(area), Box(grid.west, grid.south, grid.lon[-1], grid.lat[-1]))
    points = [shapely.get_coordinates(shapely.segmentize(parts, step))]
    for part in parts:
        west, south, east, north = part.bounds
        # The surface is bilinear, so inside the area only the nodes themselves need a test.
        lon, lat = np.meshgrid(
            grid.lon[(grid.lon > west) & (grid.lon < east)],
            grid.lat[(grid.lat > south) & (grid.lat < north)],
        )
        inside = shapely.contains_xy(part, lon, lat)
        points.append(np.column_stack([lon[inside], lat[inside]]))
    lon, lat = np.concatenate(points).T
    return lat, lon


def raise_sigma(
    sigma_us: np.ndarray, grid: Grid, lat: np.ndarray, lon: np.ndarray, needed_us: np.ndarray
) -> np.ndarray:
    """Raise the nodes as little as possible, until sigma is enough at some points."""
    lacking_us = needed_us - grid.interpolate(sigma_us, lat, lon)
    short = lacking_us > 0
    if not short.any():
        return sigma_us
    solve = _least_rise_us if short.sum() <= _MOST_EXACT_POINTS else _quick_rise_us
    return sigma_us + solve(grid, lat[short], lon[short], lacking_us[short]).reshape(grid.shape)


def _least_rise_us(
    grid: Grid, lat: np.ndarray, lon: np.ndarray, lacking_us: np.ndarray
) -> np.ndarray:
    from scipy.optimize import linprog  # slow to import, and most maps have no peak

    design, rise_us = grid.design_matrix(lat, lon), np.zeros(grid.rows * grid.columns)
    nodes, unit_us = np.unique(design.indices), lacking_us.max()  # for the solver's tolerances
    found = linprog(
        np.ones(len(nodes)), -design[:, nodes], -lacking_us / unit_us, bounds=(0, _MOST_OVER)
    )
    rise_us[nodes] = unit_us * found.x
    return rise_us


def _quick_rise_us(
    grid: Grid, lat: np.ndarray, lon: np.ndarray, lacking_us: np.ndarray
) -> np.ndarray:
    """About a tenth more than the least. It serves rough ground, which has peaks all over."""
    (corners, weights), lacking_us = grid.corners(lat, lon), lacking_us[:, None]
    # Each point asks most of its nearest node, so that the outer neighbours stay low.
    asked_us = lacking_us * weights**2 / np.sum(weights**3, axis=1, keepdims=True)
    for _ in range(_ROUNDS):
        rise_us = np.zeros(grid.rows * grid.columns)
        np.maximum.at(rise_us, corners.ravel(), asked_us.ravel())
        # What others asked for helps too, so each point can ask for less.
        given_us = rise_us[corners] * (weights > 0)
        asked_us = given_us * (lacking_us / np.sum(given_us * weights, axis=1, keepdims=True))
    return rise_us


def keep_peaks(
    old: Grid, old_us: np.ndarray, base_us: np.ndarray, new: Grid, new_us: np.ndarray
) -> np.ndarray:
    """Put the peaks of a sigma, `old_us` less `base_us`, on that of another grid."""
    # Points of a finer lattice, up to half a cell around each peak.
    is_near = np.zeros(np.multiply(old.shape, _POINTS_PER_CELL), bool)
    is_near[::_POINTS_PER_CELL, ::_POINTS_PER_CELL] = old_us > base_us
    if not is_near.any():
        return new_us
    is_near = ndimage.maximum_filter(is_near, _POINTS_PER_CELL + 1, mode="constant")
    row, column = np.divide(np.nonzero(is_near), _POINTS_PER_CELL)
    lat, lon = old.south + old.lat_step * row, old.west + old.lon_step * column
    peak_us2 = np.subtract(*old.interpolate(np.array([old_us, base_us]), lat, lon) ** 2)
    needed_us = np.sqrt(new.interpolate(new_us, lat, lon) ** 2 + peak_us2.clip(0))
    return raise_sigma(new_us, new, lat, lon, needed_us)
