"""A receiver's position fix: weighted least squares for latitude, longitude and clock."""

import numpy as np

from asfmap.basis import Basis
from asfmap.grid.nodes import Grid, fill_absent
from asfmap.physics.geodesy import metres_per_degree, range_and_bearing, wrap_longitude
from asfmap.physics.seawater import travel_time_us
from asfmap.units import SPEED_OF_LIGHT_M_PER_US

_CONVERGED_M = 1e-3
_MAX_ROUNDS = 40
_MAX_STEP_M = 50_000.0
_STARTS_ACROSS = 20
_EPOCHS_AT_ONCE = 5000


class PositionSolver:
    """A receiver that holds a map, and knows nothing else of where it is."""

    def __init__(self, grid: Grid, basis: Basis, asf_us: np.ndarray, sigma_us: np.ndarray) -> None:
        self._grid, self._model = grid, basis.seawater_model
        self._transmitters = np.array([each.position for each in basis.transmitters], float)
        self._present = np.isfinite(asf_us).any(axis=0)
        # While it iterates, an estimate may stray off the map, where the nearest node stands in.
        self._layers = np.array(
            [[fill_absent(layer) for layer in each] for each in (asf_us, sigma_us)]
        )

    def fix(self, travel_us: np.ndarray, noise_us: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude from (epochs, transmitters) corrected travel times.

        A transmitter that is not heard is NaN. So is the result where fewer than three are heard,
        or the iteration does not settle.
        """
        lat, lon = np.full((2, len(travel_us)), np.nan)
        usable = np.flatnonzero(np.isfinite(travel_us).sum(axis=1) >= 3)
        for start in range(0, len(usable), _EPOCHS_AT_ONCE):
            part = usable[start : start + _EPOCHS_AT_ONCE]
            lat[part], lon[part] = self._iterate(travel_us[part], noise_us[part])
        return lat, wrap_longitude(lon)

    def _iterate(self, travel_us: np.ndarray, noise_us: np.ndarray) -> np.ndarray:
        heard = np.isfinite(travel_us)
        position, solved = self._start(travel_us), np.full((2, len(travel_us)), np.nan)
        moving = np.arange(len(travel_us))
        for _ in range(_MAX_ROUNDS):
            expected_us, sigma_us, bearing_rad = self._expect(*position[:, moving])
            weight = np.where(heard[moving], 1 / (noise_us[moving] ** 2 + sigma_us**2), 0)
            weight /= weight.sum(axis=1, keepdims=True)
            miss_m = np.nan_to_num(travel_us[moving] - expected_us) * SPEED_OF_LIGHT_M_PER_US
            slopes = np.stack(
                [-np.cos(bearing_rad), -np.sin(bearing_rad), np.ones(weight.shape)], axis=1
            )
            normal = slopes * weight[:, None] @ slopes.swapaxes(1, 2)
            sound = np.linalg.det(normal) > 1e-14  # else the transmitters are in a line
            normal[~sound] = np.eye(3)
            step_m = np.linalg.solve(normal, slopes @ (weight * miss_m)[..., None])[:, :2, 0].T
            length_m = np.hypot(*step_m)
            step_m /= np.maximum(length_m / _MAX_STEP_M, 1)
            position[:, moving] += step_m / metres_per_degree(position[0, moving])
            done = moving[sound & (length_m < _CONVERGED_M)]
            solved[:, done] = position[:, done]
            moving = moving[sound & (length_m >= _CONVERGED_M) & (np.abs(position[0, moving]) < 89)]
            if not len(moving):
                break
        return solved

    def _start(self, travel_us: np.ndarray) -> np.ndarray:
        """The best of a few of the map's nodes. Three ranges may fit two places far apart."""
        nodes = np.argwhere(self._present)
        row, column = nodes[:: 1 + len(nodes) // _STARTS_ACROSS**2].T
        places = np.array([self._grid.lat[row], self._grid.lon[column]])
        expected_us = self._expect(*places)[0]
        usual_us = expected_us.mean(axis=0)
        return places[:, _spread_us2(travel_us - usual_us, expected_us - usual_us).argmin(axis=1)]

    def _expect(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, ...]:
        """At each place and for each transmitter: the travel time, its sigma, and the bearing."""
        grid = self._grid
        range_m, bearing_deg = range_and_bearing(lat[:, None], lon[:, None], *self._transmitters.T)
        inside_lat = np.clip(lat, *grid.lat[[0, -1]])
        inside_lon = np.clip(wrap_longitude(lon, grid.centre[1]), *grid.lon[[0, -1]])
        asf_us, sigma_us = grid.interpolate(self._layers, inside_lat, inside_lon)
        return travel_time_us(range_m, self._model) + asf_us.T, sigma_us.T, np.radians(bearing_deg)


def _spread_us2(measured_us: np.ndarray, expected_us: np.ndarray) -> np.ndarray:
    """For each epoch and place, the squared misfit of the heard TOAs, once the clock is fitted."""
    heard = np.isfinite(measured_us)
    count = heard.sum(axis=1, keepdims=True)
    clock_us = np.nansum(measured_us, axis=1, keepdims=True) / count
    centred_us = np.where(heard, measured_us - clock_us, 0)
    own_us2 = np.sum(centred_us**2, axis=1, keepdims=True)
    expected_us2 = heard @ expected_us.T**2 - (heard @ expected_us.T) ** 2 / count
    return own_us2 - 2 * centred_us @ expected_us.T + expected_us2
