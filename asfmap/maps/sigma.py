"""The one place where a map's sigma is put together. Its parts are variances, which add up.

Sigma has two halves. Each transmitter's own error moves a fix. The common error is the same for
all transmitters, so it goes into the receiver's clock. A map stores the common half and the total.
``docs/development.md`` says where each part is estimated.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.spatial import KDTree

from asfmap.basis import Basis
from asfmap.grid.groundwave_drift import SCALE_SIGMA
from asfmap.grid.nodes import Grid
from asfmap.grid.sharpen import coarseness_variance
from asfmap.maps.dataset import MICROSECONDS, Nodes, basis_of, grid_of, new_map, nodes_of
from asfmap.maps.peaks import points_in, raise_sigma
from asfmap.parallel import core_count
from asfmap.physics.geodesy import LocalPlane, squares
from asfmap.units import TOA_RESOLUTION_US

if TYPE_CHECKING:  # a lookup or an export needs none of these, and they are slow to import
    from asfmap.grid.layers import Layer
    from asfmap.samples.disturbance import Disturbance
    from asfmap.samples.joint.levelling import LevelUncertainty

LEAST_MODEL_SIGMA_US = 0.1  # terrain, buildings and the air delay even a path that is all sea
_BOTH_SIDES, _ONE_SIDE = 1.96, 1.645  # sigmas that hold 95% of a normal distribution
# Kriging takes the slow error as new on each line, but lines sailed in turn may share it, which no
# held-out line shows. This share of its variance is added. Chosen on simulated surveys, the two
# examples among them.
_SHARED_SLOW = 2 / 3
# A level's uncertainty changes slowly. It is averaged in cells, a node takes the mean of the
# nearest few, and only so many nodes along a side are computed. Chosen on simulated surveys.
_LEVEL_CELL_M, _NEAREST_CELLS, _LEVEL_NODES = 500.0, 32, 150

Parts = dict[str, np.ndarray | float]  # variances in µs², by name


@dataclass(frozen=True)
class Sigma:
    """The two halves of a map's sigma, at its nodes."""

    own_us: np.ndarray  # (transmitter, row, column)
    common_us: np.ndarray | None = None  # (row, column); None if the map does not know it

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        return cls.at(nodes_of(dataset))

    @classmethod
    def at(cls, nodes: Nodes) -> Self:
        return cls.from_total(nodes.sigma_us, nodes.common_sigma_us)

    @classmethod
    def from_total(cls, total_us: np.ndarray, common_us: np.ndarray | None) -> Self:
        total_us = total_us.astype(float)
        if common_us is None:
            return cls(total_us)
        common_us = common_us.astype(float)
        return cls(np.sqrt((total_us**2 - common_us**2).clip(0)), common_us)

    @property
    def total_us(self) -> np.ndarray:
        return self.own_us if self.common_us is None else np.hypot(self.own_us, self.common_us)

    def stored_at(self, nodes: Nodes) -> Nodes:
        """The same nodes, with this sigma as a map holds it."""
        common_us = None
        if self.common_us is not None:
            present = np.isfinite(self.own_us).any(axis=0)
            common_us = np.where(present, self.common_us, np.nan).astype(np.float32)
        return replace(nodes, sigma_us=self.total_us.astype(np.float32), common_sigma_us=common_us)

    def stored_in(self, dataset: xr.Dataset) -> xr.Dataset:
        """A map of the same nodes, with this sigma."""
        nodes = self.stored_at(nodes_of(dataset))
        dataset = dataset.assign(sigma=dataset.variables["sigma"].copy(data=nodes.sigma_us))
        if nodes.common_sigma_us is None:
            return dataset
        attrs = {
            "long_name": "part of sigma that all transmitters share",
            "units": MICROSECONDS,
            "grid_mapping": "crs",
        }
        return dataset.assign(common_sigma=(("lat", "lon"), nodes.common_sigma_us, attrs))


def map_with(
    grid: Grid, basis: Basis, asf_us: np.ndarray, sigma: Sigma, surveyed: np.ndarray, **attrs: Any
) -> xr.Dataset:
    """`new_map`, with both halves of sigma."""
    dataset = new_map(grid, basis, asf_us, sigma.own_us, surveyed, **attrs)
    return dataset if sigma.common_us is None else sigma.stored_in(dataset)


def nodes_with(grid: Grid, asf_us: np.ndarray, sigma: Sigma, surveyed: np.ndarray) -> Nodes:
    """The nodes of the map that `map_with` would build."""
    surveyed = surveyed.astype(bool) & np.isfinite(asf_us)
    return sigma.stored_at(Nodes(grid, asf_us.astype(np.float32), sigma.own_us, surveyed))


def survey_sigma(
    layers: Mapping[str, "Layer"],
    levels: Sequence["LevelUncertainty"],
    grid: Grid,
    *,
    position_only: bool = False,
) -> Sigma:
    """The sigma of gridded layers, with what levelling left unknown."""
    own_us, scale = [], free_clock_scale(layers) if position_only else 1.0
    for id, layer in layers.items():
        parts = gridding_parts(layer)
        parts["bias"] = _level_us2([each for each in levels if each.id == id], grid)
        own_us.append(scale * _root_sum(parts))
    clock = [each for each in levels if each.id is None]
    return Sigma(np.array(own_us), np.sqrt(_level_us2(clock, grid)) if clock else None)


def free_clock_scale(layers: Mapping[str, "Layer"]) -> float:
    """Taking each epoch's mean out hides one part in n of each signal's variance, yet none of a
    difference's. This factor puts it back. Readings at single places have lost no mean.
    """
    if len(layers) < 2 or any(each.model.reduction.is_scattered for each in layers.values()):
        return 1.0
    return (len(layers) / (len(layers) - 1)) ** 0.5


def gridding_parts(layer: "Layer") -> Parts:
    """The errors of one transmitter's nodes, if its samples are on the right level."""
    if layer.benchmark is not None:
        return _parts_by_comparison(layer, layer.benchmark)
    estimate_us2 = layer.local_scale**2 * layer.solution.variance_us2
    return {
        "estimate": estimate_us2,
        "fault": np.maximum((layer.fault_us / _BOTH_SIDES) ** 2 - estimate_us2, 0),
        "interpolation": coarseness_variance(layer.solution.asf_us),
        "slow_error": _SHARED_SLOW * layer.model.structure.slow_us**2,
        "resolution": TOA_RESOLUTION_US**2,
    }


def _parts_by_comparison(layer: "Layer", benchmark: "Layer") -> Parts:
    """The parts of a method that has no good sigma of its own, by the default method's map.

    The truth is about the default map. So 95% of this map's errors are within the difference
    between the two, plus the default's error on one side.
    """
    parts = gridding_parts(benchmark)
    default_us = _root_sum(parts)
    bound_us = np.abs(layer.asf_us - benchmark.asf_us) + _ONE_SIDE * default_us
    return parts | {"method": np.maximum((bound_us / _BOTH_SIDES) ** 2 - default_us**2, 0)}


def model_sigma(asf_us: np.ndarray) -> Sigma:
    """The sigma of the ground-wave model alone, from its values at the nodes."""
    parts: Parts = {
        "ground": (SCALE_SIGMA * asf_us) ** 2,
        "sea_path": LEAST_MODEL_SIGMA_US**2,
        "interpolation": np.array([coarseness_variance(layer) for layer in asf_us]),
    }
    return Sigma(_root_sum(parts))


def cover_disturbances(dataset: xr.Dataset, disturbances: Sequence["Disturbance"]) -> xr.Dataset:
    """The map with sigma raised over each disturbance, until it covers the largest shift there."""
    if not disturbances:
        return dataset
    grid, sigma = grid_of(dataset), Sigma.of(dataset)
    raised_us = sigma.own_us.copy()
    for disturbance in disturbances:
        lat, lon = points_in(disturbance.area, grid)
        for k, id in enumerate(basis_of(dataset).ids):
            undisturbed_us = grid.interpolate(sigma.own_us[k], lat, lon)
            needed_us = np.hypot(undisturbed_us, disturbance.shift_us(id) / _BOTH_SIDES)
            raised_us[k] = raise_sigma(raised_us[k], grid, lat, lon, needed_us)
    return replace(sigma, own_us=raised_us).stored_in(dataset)


def fill_dips(nodes: Nodes) -> Nodes:
    """The map without the dips of sigma along survey lines, which cost a receiver many bytes.

    No sigma is lowered.
    """
    sigma = Sigma.at(nodes)
    closed_us = ndimage.grey_closing(np.nan_to_num(sigma.own_us), size=(1, 3, 3))
    return replace(sigma, own_us=np.maximum(closed_us, sigma.own_us)).stored_at(nodes)


def _root_sum(parts: Parts) -> np.ndarray:
    return np.sqrt(sum(parts.values()))


def _level_us2(levels: Sequence["LevelUncertainty"], grid: Grid) -> np.ndarray:
    """A level's variance at each node."""
    from asfmap.samples.joint.levelling import joint_variance_us2  # slow to import; see above

    return np.zeros(grid.shape) + joint_variance_us2(levels, lambda each: _at_nodes(each, grid))


def _at_nodes(level: "LevelUncertainty", grid: Grid) -> np.ndarray:
    """Each node has the variance of the passes nearest to it."""
    plane = LocalPlane(*grid.centre)
    points_m = plane.project(level.lat, level.lon)
    cell = squares(points_m, _LEVEL_CELL_M)[1]
    *centres_m, variance_us2 = (
        np.bincount(cell, values) / np.bincount(cell)
        for values in (*points_m.T, level.variance_us2)
    )
    shape = [min(size, _LEVEL_NODES) for size in grid.shape]
    lat = np.linspace(grid.lat[0], grid.lat[-1], shape[0])
    lon = np.linspace(grid.lon[0], grid.lon[-1], shape[1])
    ranks = np.arange(1, min(_NEAREST_CELLS, len(variance_us2)) + 1)
    tree = KDTree(np.column_stack(centres_m))
    distance_m, nearest = tree.query(plane.project(lat[:, None], lon), ranks, workers=core_count())
    weight = np.hypot(distance_m, grid.spacing_m) ** -2.0
    coarse_us2 = np.average(variance_us2[nearest], axis=-1, weights=weight)
    return ndimage.zoom(coarse_us2, np.divide(grid.shape, shape), order=1, mode="nearest")
