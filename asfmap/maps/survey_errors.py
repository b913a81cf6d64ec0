"""Adding to a map's sigma what the samples stage knows, and the gridding cannot see."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.spatial import KDTree

from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import MICROSECONDS, basis_of, grid_of
from asfmap.maps.peaks import points_in, raise_sigma
from asfmap.physics.geodesy import LocalPlane
from asfmap.samples.arithmetic.disturbances import Disturbance
from asfmap.samples.joint.levelling import LevelUncertainty

_NEAREST = 8  # stretches: a few on each pass of a fairway
_COARSE_NODES = 150  # along one side


def level_variance_us2(doubt: LevelUncertainty, grid: Grid) -> np.ndarray:
    """What levelling leaves unknown, at each node: as on the passes nearest to it."""
    plane = LocalPlane(*grid.centre)
    tree = KDTree(plane.project(doubt.lat, doubt.lon))
    # It changes slowly, so it is worked out on a few nodes and spread to the rest.
    shape = [min(size, _COARSE_NODES) for size in grid.shape]
    lat, lon = (
        np.linspace(axis[0], axis[-1], n)
        for axis, n in zip((grid.lat, grid.lon), shape, strict=True)
    )
    distance_m, nearest = tree.query(plane.project(lat[:, None], lon), _NEAREST)
    weight = np.hypot(distance_m, grid.spacing_m) ** -2.0
    coarse_us2 = np.average(doubt.variance_us2[nearest], axis=-1, weights=weight)
    return ndimage.zoom(coarse_us2, np.divide(grid.shape, shape), order=1, mode="nearest")


def add_level_doubts(dataset: xr.Dataset, doubts: Sequence[LevelUncertainty]) -> xr.Dataset:
    """Add the levels that no survey can see."""
    grid, ids = grid_of(dataset), basis_of(dataset).ids
    variance_us2 = dataset["sigma"].values.astype(float) ** 2
    for doubt in doubts:
        variance_us2[np.isin(ids, doubt.id or ids)] += level_variance_us2(doubt, grid)
    return _with_sigma(dataset, np.sqrt(variance_us2))


def add_common_sigma(dataset: xr.Dataset, doubts: Sequence[LevelUncertainty]) -> xr.Dataset:
    """Say how much of sigma is the ship's clock, which is alike for all and so moves no fix."""
    clock = next((doubt for doubt in doubts if doubt.id is None), None)
    if clock is None:
        return dataset
    common_us = np.sqrt(level_variance_us2(clock, grid_of(dataset)))
    common_us = np.minimum(common_us, np.fmin.reduce(dataset["sigma"].values)).astype(np.float32)
    attrs = {
        "long_name": "part of sigma that all transmitters share",
        "units": MICROSECONDS,
        "grid_mapping": "crs",
    }
    return dataset.assign(common_sigma=(("lat", "lon"), common_us, attrs))


def cover_disturbances(dataset: xr.Dataset, disturbances: Sequence[Disturbance]) -> xr.Dataset:
    """Raise sigma over each disturbance, until it covers the largest departure there."""
    grid, sigma_us = grid_of(dataset), dataset["sigma"].values.astype(float)
    for disturbance in disturbances:
        lat, lon = points_in(disturbance.area, grid)
        for k, id in enumerate(basis_of(dataset).ids):
            calm_us = grid.interpolate(dataset["sigma"].values[k], lat, lon)
            needed_us = np.hypot(calm_us, disturbance.sigma_us(id))
            sigma_us[k] = raise_sigma(sigma_us[k], grid, lat, lon, needed_us)
    return _with_sigma(dataset, sigma_us)


def _with_sigma(dataset: xr.Dataset, sigma_us: np.ndarray) -> xr.Dataset:
    return dataset.assign(sigma=dataset["sigma"].copy(data=sigma_us.astype(np.float32)))
