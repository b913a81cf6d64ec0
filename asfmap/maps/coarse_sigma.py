"""What fitting another grid adds to one transmitter's sigma."""

from bisect import bisect
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.special import ndtr

from asfmap.maps.loss import MARGIN_WEIGHT
from asfmap.maps.quadrature import Quadrature

_SIGMA_ROUNDS = 6  # the nodes' sigmas change by a few percent after this many
_SCALES = np.linspace(0.8, 1.25, 19).tolist()  # of sigma; the coverage is linear between them
_TINY = 1e-30  # keeps a division by no weight, or by a sigma of zero, finite


def coarse_sigma_us(
    mesh: Quadrature,
    asf_us: np.ndarray,
    sigma_us: np.ndarray,
    surveyed: np.ndarray,
    error_us: np.ndarray,
    on_map: np.ndarray,
    weight: np.ndarray,
) -> np.ndarray:
    """Sigma at the new nodes, which holds the old one and the difference between the surfaces.

    The first three arrays are at the old nodes. The others are at the mesh's points: the new
    surface less the old one, whether the old map has a value, and the weight in the fit.
    """
    old_sigma_us = mesh.from_old(sigma_us)
    variance = old_sigma_us**2 + error_us**2
    covered = np.isfinite(error_us)
    row, column = np.nonzero(covered & ~on_map)
    places = np.column_stack([mesh.rows.place[row], mesh.columns.place[column]])
    # Off the map the old surface counts as zero, so the error there is the new surface itself.
    variance[row, column] = _variance_off_map(asf_us, sigma_us, places, error_us[row, column])
    # The nodes serve surveyed water first, but sigma must hold in the rest of their cells too.
    mapped_area = mesh.area * covered * np.where(on_map, 1, MARGIN_WEIGHT)
    new_sigma_us = _fit_sigma(mesh, np.where(covered, variance, 0), mapped_area)

    sailed = on_map & (mesh.from_old(surveyed) >= 0.5)
    if sailed.any():
        at_points = error_us, old_sigma_us, mesh.from_new(new_sigma_us), weight
        scale = _coverage_scale(*(values[sailed] for values in at_points))
        share = mesh.gather(weight * sailed) / (mesh.gather(weight) + _TINY)
        new_sigma_us *= 1 + (scale - 1) * share
    return new_sigma_us


def _variance_off_map(
    asf_us: np.ndarray, sigma_us: np.ndarray, places: np.ndarray, new_us: np.ndarray
) -> np.ndarray:
    """Where new cells reach past the old map, the error grows by the map's typical slope, or by
    as much as the new surface strays from the map's edge.
    """
    present = np.isfinite(asf_us)
    slopes_us = np.concatenate([np.diff(asf_us, axis=axis).ravel() for axis in (0, 1)])
    slopes_us = slopes_us[np.isfinite(slopes_us)]
    mean_square = np.sum(slopes_us**2) / max(len(slopes_us), 1)
    edge = present & ~ndimage.binary_erosion(present, np.ones((3, 3)))
    distance_cells, nearest = KDTree(np.argwhere(edge)).query(places)
    strayed_us = new_us - asf_us[edge][nearest]
    return sigma_us[edge][nearest] ** 2 + np.maximum(mean_square * distance_cells**2, strayed_us**2)


def _fit_sigma(mesh: Quadrature, variance: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Node sigmas such that, around each node, error² / interpolated sigma² averages 1."""
    mass, weighted = np.maximum(mesh.gather(weight), _TINY), weight * variance
    sigma_us = np.sqrt(mesh.gather(weighted) / mass)
    for _ in range(_SIGMA_ROUNDS):
        sigma_us *= np.sqrt(mesh.gather(weighted / (mesh.from_new(sigma_us) ** 2 + _TINY)) / mass)
    return sigma_us


def _coverage_scale(
    loss_us: np.ndarray, old_sigma_us: np.ndarray, new_sigma_us: np.ndarray, weight: np.ndarray
) -> float:
    """The factor on sigma that puts 95% of errors within 1.96 sigma.

    What a grid loses is not Gaussian: the tails are light on a smooth field, and heavy by a coast.
    """
    some = np.linspace(0, len(weight) - 1, min(len(weight), 5000)).astype(int)
    loss_us, spread_us, weight = loss_us[some], old_sigma_us[some] + _TINY, weight[some]
    bounds_us = 1.96 * new_sigma_us[some] * [[-1], [1]]

    @cache
    def coverage(scale: float) -> float:
        low, high = ndtr((scale * bounds_us - loss_us) / spread_us)
        return float(np.sum(weight * (high - low)) / weight.sum())

    above = bisect(_SCALES, 0.95, 1, len(_SCALES) - 1, key=coverage)
    around = _SCALES[above - 1 : above + 1]
    return float(np.interp(0.95, [coverage(scale) for scale in around], around))
