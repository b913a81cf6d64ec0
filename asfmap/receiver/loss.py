"""What a receiver file loses against the map that it was made from."""

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import spsolve

from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import grid_of
from asfmap.receiver.encode import round_to_steps

_POINTS = 5000  # a transmitter; an RMS from this many is good to about 2%
# Multiples of 1/p and 1/p², with p the plastic number, fill a square evenly and never repeat.
_STRIDES = 1.324717957244746 ** np.array([[-1.0], [-2.0]])


def water_to_keep(dataset: xr.Dataset) -> np.ndarray:
    """The surveyed nodes by transmitter, or every node of a map that has no survey."""
    present = np.isfinite(dataset["asf"].values)
    surveyed = dataset["surveyed"].values.astype(bool) & present
    return surveyed if surveyed.any() else present


class Yardstick:
    """A map's own values at fixed points spread over its surveyed water."""

    def __init__(self, dataset: xr.Dataset) -> None:
        grid = grid_of(dataset)
        self._points: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        sigmas_us = []
        for layer, water in enumerate(water_to_keep(dataset)):
            if not water.any():
                continue
            nodes = np.argwhere(water)
            nodes = nodes[np.arange(_POINTS) * len(nodes) // _POINTS].T
            origin, step = [[grid.south], [grid.west]], [[grid.lat_step], [grid.lon_step]]
            spread = origin + step * (nodes + _STRIDES * np.arange(_POINTS) % 1 - 0.5)
            asf_us = dataset["asf"].values[layer]
            on_map = np.isfinite(grid.interpolate(asf_us, *spread))
            lat, lon = np.where(on_map, spread, origin + step * nodes)
            self._points[layer] = lat, lon, grid.interpolate(asf_us, lat, lon)
            sigmas_us.append(grid.interpolate(dataset["sigma"].values[layer], lat, lon))
        self.sigma_ns = _rms_ns(sigmas_us)

    def loss_ns(self, other: xr.Dataset, step_ps: int | None = None) -> float:
        """The RMS difference of another map's lookups, once its ASF is rounded to a step."""
        grid, asf_us = grid_of(other), other["asf"].values
        if step_ps:
            asf_us = round_to_steps(asf_us, step_ps) * step_ps / 1e6
        return _rms_ns(
            [
                grid.interpolate(asf_us[layer], lat, lon) - own_us
                for layer, (lat, lon, own_us) in self._points.items()
            ]
        )

    def least_loss_ns(self, grid: Grid) -> float:
        """What the best node values on a small grid would lose."""
        errors_us = []
        for lat, lon, own_us in self._points.values():
            design = grid.design_matrix(lat, lon)
            ridge = 1e-9 * sparse.eye_array(design.shape[1])  # for nodes with no point near
            nodes_us = spsolve((design.T @ design + ridge).tocsc(), design.T @ own_us)
            errors_us.append(design @ nodes_us - own_us)
        return _rms_ns(errors_us)


def _rms_ns(values_us: list[np.ndarray]) -> float:
    return 1000 * float(np.sqrt(np.mean(np.square(values_us))))
