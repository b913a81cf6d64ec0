"""What a coarser or rounded map loses against the map that it was made from."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import ndimage

from asfmap.grid.nodes import Grid, Interpolator
from asfmap.maps.dataset import Nodes, nodes_of
from asfmap.maps.sigma import Sigma
from asfmap.parallel import computed_once

# The weight of unsurveyed water against surveyed. It is small, so that the margin shapes only the
# nodes that surveyed water leaves free. Chosen on simulated surveys.
MARGIN_WEIGHT = 0.01
_MARGIN_SHARE = 0.05  # the most that the whole margin weighs, against all surveyed water
_NEAR = 5  # nodes across; surveyed water reaches two nodes from a track
_POINTS = 5000  # a transmitter; an RMS from this many is good to about 2%
# Multiples of 1/p and 1/p², with p the plastic number, fill a square evenly and never repeat.
_STRIDES = 1.324717957244746 ** np.array([[-1.0], [-2.0]])
_WITHIN_CELL = _STRIDES * np.arange(_POINTS) % 1


def round_to_steps(asf_us: np.ndarray, step_ps: int | np.ndarray) -> np.ndarray:
    """The nearest whole number of steps; NaN stays NaN."""
    return np.rint(asf_us.astype(float) * 1e6 / step_ps)


def water_to_keep(nodes: Nodes) -> np.ndarray:
    """The surveyed nodes by transmitter, or every node of a map that has no survey."""
    present = np.isfinite(nodes.asf_us)
    surveyed = nodes.surveyed.astype(bool) & present
    return surveyed if surveyed.any() else present


def sailing_weight(sigma_us: np.ndarray, surveyed: np.ndarray) -> np.ndarray:
    """How much each of one transmitter's nodes matters to a fit, up to 1.

    Surveyed water reaches past the outer lines and onto shores. The map's precision marks where
    ships did sail, so a node that is less sure than its neighbours has its inverse-variance weight.
    Nodes further away do not count, since rough ground raises sigma too, and matters no less.
    """
    surveyed = surveyed.astype(bool) & np.isfinite(sigma_us)
    weight = np.full(surveyed.shape, MARGIN_WEIGHT)
    if surveyed.any():
        known_us = np.nan_to_num(sigma_us.astype(float), nan=np.inf).clip(1e-15)
        variance = (known_us[surveyed] / ndimage.minimum_filter(known_us, _NEAR)[surveyed]) ** 2
        weight[surveyed] = np.clip(np.median(variance) / variance, MARGIN_WEIGHT, 1)
        # However wide the margin, it must not pull the fit away from a small survey.
        margin = max(np.sum(np.isfinite(sigma_us) & ~surveyed), 1)
        weight[~surveyed] = min(MARGIN_WEIGHT, _MARGIN_SHARE * weight[surveyed].sum() / margin)
    return weight


class _Points:
    """Fixed points over the water that some transmitters share, and the map's values there."""

    def __init__(self, nodes: Nodes, layers: list[int], water: np.ndarray) -> None:
        grid, self.layers, self._water = nodes.grid, layers, water
        nearest = self.nearest_nodes()
        origin, step = [[grid.south], [grid.west]], [[grid.lat_step], [grid.lon_step]]
        spread = origin + step * (nearest + _WITHIN_CELL - 0.5)
        on_map = np.isfinite(grid.interpolate(nodes.asf_us[layers[0]], *spread))
        self.lat, self.lon = np.where(on_map, spread, origin + step * nearest)
        interpolate = Interpolator(grid, self.lat, self.lon)
        self.asf_us = np.array([interpolate(nodes.asf_us[layer]) for layer in layers])

    def nearest_nodes(self) -> np.ndarray:
        """The row and the column of each point's node."""
        places = np.argwhere(self._water)
        return places[np.arange(_POINTS) * len(places) // _POINTS].T


class ErrorMeasure:
    """A map's own values at fixed points spread over its surveyed water."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._nodes = nodes = nodes_of(dataset)
        water = water_to_keep(nodes)
        alike: dict[bytes, list[int]] = {}
        for layer in np.flatnonzero(water.any(axis=(1, 2))).tolist():
            masks = np.packbits([water[layer], np.isfinite(nodes.asf_us[layer])])
            alike.setdefault(masks.tobytes(), []).append(layer)
        self._points = [_Points(nodes, layers, water[layers[0]]) for layers in alike.values()]
        own_us, sigmas_us, own_sigmas_us = Sigma.at(nodes).own_us, [], []
        for points in self._points:
            interpolate = Interpolator(nodes.grid, points.lat, points.lon)
            sigmas_us += [interpolate(nodes.sigma_us[layer]) for layer in points.layers]
            own_sigmas_us += [interpolate(own_us[layer]) for layer in points.layers]
        self.sigma_ns = _rms_ns(sigmas_us)
        # The part that moves a fix. A median, since the peak at one bridge would rule an RMS.
        self.own_sigma_ns = _rms_ns([np.median(own_sigmas_us, axis=1)])

    def loss_ns(self, other: xr.Dataset, step_ps: int | None = None) -> float:
        """The RMS difference of another map's lookups, once its ASF is rounded to a step."""
        return self.losses_ns(nodes_of(other), [step_ps])[0]

    def losses_ns(self, other: Nodes, steps_ps: Sequence[int | None]) -> list[float]:
        """`loss_ns` at each of some steps."""
        squares_us2 = []
        for points in self._points:
            design = other.grid.design_matrix(points.lat, points.lon)
            off_grid = np.diff(design.indptr) == 0
            for layer, own_us in zip(points.layers, points.asf_us, strict=True):
                asf_us = other.asf_us[layer].ravel()
                rounded_us = [
                    round_to_steps(asf_us, ps) * ps / 1e6 if ps else asf_us for ps in steps_ps
                ]
                errors_us = design @ np.column_stack(rounded_us)
                errors_us -= np.where(off_grid, np.nan, own_us)[:, None]
                squares_us2.append(np.einsum("ps,ps->s", errors_us, errors_us) / _POINTS)
        return (1000 * np.sqrt(np.mean(squares_us2, axis=0))).tolist()

    def least_loss_ns(self, grid: Grid) -> float:
        """What the best node values on a small grid would lose, weighted to where ships sail."""
        errors_us = []
        for points in self._points:
            node, share = grid.corners(points.lat, points.lon)
            node = np.cumsum(np.bincount(node.ravel()) > 0)[node] - 1  # among those that are used
            count = node.max() + 1
            pairs = (node[:, :, None] * count + node[:, None]).ravel()
            for layer, own_us in zip(points.layers, points.asf_us, strict=True):
                weighted = share * self._weights[layer][:, None]
                products = np.einsum("pi,pj->pij", weighted, share).ravel()
                normal = np.bincount(pairs, products, count**2).reshape(count, count)
                ridge = 1e-9 * np.eye(count)  # for nodes with no point near
                sums_us = np.bincount(node.ravel(), (weighted * own_us[:, None]).ravel())
                nodes_us = np.linalg.solve(normal + ridge, sums_us)
                fitted_us = np.einsum("pi,pi->p", share, nodes_us[node])
                errors_us.append(np.sqrt(self._weights[layer]) * (fitted_us - own_us))
        return _rms_ns(errors_us)

    @computed_once
    def _weights(self) -> dict[int, np.ndarray]:
        own_us, surveyed = Sigma.at(self._nodes).own_us, self._nodes.surveyed
        return {
            layer: sailing_weight(own_us[layer], surveyed[layer])[*points.nearest_nodes()]
            for points in self._points
            for layer in points.layers
        }


def _rms_ns(values_us: list[np.ndarray]) -> float:
    return 1000 * float(np.sqrt(np.mean(np.square(values_us))))
