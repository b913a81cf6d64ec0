"""What a coarser or rounded map loses against the map that it was made from."""

import numpy as np
import xarray as xr
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from asfmap.grid.nodes import Grid, Interpolator
from asfmap.maps.dataset import grid_of
from asfmap.maps.sigma import Sigma

# The weight of unsurveyed water against surveyed. It is small, so that the margin shapes only the
# nodes that surveyed water leaves free. Chosen on simulated surveys.
MARGIN_WEIGHT = 0.01
_MARGIN_SHARE = 0.05  # the most that the whole margin weighs, against all surveyed water
_NEAR = 5  # nodes across; surveyed water reaches two nodes from a track
_POINTS = 5000  # a transmitter; an RMS from this many is good to about 2%
# Multiples of 1/p and 1/p², with p the plastic number, fill a square evenly and never repeat.
_STRIDES = 1.324717957244746 ** np.array([[-1.0], [-2.0]])


def round_to_steps(asf_us: np.ndarray, step_ps: int) -> np.ndarray:
    """The nearest whole number of steps; NaN stays NaN."""
    return np.rint(asf_us.astype(float) * 1e6 / step_ps)


def water_to_keep(dataset: xr.Dataset) -> np.ndarray:
    """The surveyed nodes by transmitter, or every node of a map that has no survey."""
    present = np.isfinite(dataset["asf"].values)
    surveyed = dataset["surveyed"].values.astype(bool) & present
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


class ErrorMeasure:
    """A map's own values at fixed points spread over its surveyed water."""

    def __init__(self, dataset: xr.Dataset) -> None:
        grid = grid_of(dataset)
        self._points: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self._grid: Grid | None = None
        self._interpolators: dict[int, Interpolator] = {}
        self._weights, sigmas_us, own_sigmas_us = [], [], []
        own_us = Sigma.of(dataset).own_us
        for layer, water in enumerate(water_to_keep(dataset)):
            if not water.any():
                continue
            nodes = np.argwhere(water)
            nodes = nodes[np.arange(_POINTS) * len(nodes) // _POINTS].T
            origin, step = [[grid.south], [grid.west]], [[grid.lat_step], [grid.lon_step]]
            spread = origin + step * (nodes + _STRIDES * np.arange(_POINTS) % 1 - 0.5)
            asf_us, sigma_us, surveyed = (
                dataset[name].values[layer] for name in ("asf", "sigma", "surveyed")
            )
            on_map = np.isfinite(grid.interpolate(asf_us, *spread))
            lat, lon = np.where(on_map, spread, origin + step * nodes)
            self._points[layer] = lat, lon, grid.interpolate(asf_us, lat, lon)
            self._weights.append(sailing_weight(own_us[layer], surveyed)[*nodes])
            sigmas_us.append(grid.interpolate(sigma_us, lat, lon))
            own_sigmas_us.append(grid.interpolate(own_us[layer], lat, lon))
        self.sigma_ns = _rms_ns(sigmas_us)
        # The part that moves a fix. A median, since the peak at one bridge would rule an RMS.
        self.own_sigma_ns = _rms_ns([np.median(own_sigmas_us, axis=1)])

    def loss_ns(self, other: xr.Dataset, step_ps: int | None = None) -> float:
        """The RMS difference of another map's lookups, once its ASF is rounded to a step."""
        grid, asf_us = grid_of(other), other["asf"].values
        if step_ps:
            asf_us = round_to_steps(asf_us, step_ps) * step_ps / 1e6
        if grid != self._grid:  # a search tries many steps on one grid
            self._grid = grid
            self._interpolators = {
                layer: Interpolator(grid, lat, lon) for layer, (lat, lon, _) in self._points.items()
            }
        errors_us = [
            self._interpolators[layer](asf_us[layer]) - own_us
            for layer, (_, _, own_us) in self._points.items()
        ]
        return _rms_ns(errors_us)

    def least_loss_ns(self, grid: Grid) -> float:
        """What the best node values on a small grid would lose, weighted to where ships sail."""
        errors_us = []
        for (lat, lon, own_us), weight in zip(self._points.values(), self._weights, strict=True):
            design = sparse.diags_array(np.sqrt(weight)) @ grid.design_matrix(lat, lon)
            target_us = np.sqrt(weight) * own_us
            ridge = 1e-9 * sparse.eye_array(design.shape[1])  # for nodes with no point near
            nodes_us = spsolve((design.T @ design + ridge).tocsc(), design.T @ target_us)
            errors_us.append(design @ nodes_us - target_us)
        return _rms_ns(errors_us)


def _rms_ns(values_us: list[np.ndarray]) -> float:
    return 1000 * float(np.sqrt(np.mean(np.square(values_us))))
