"""The accuracy and protection level that a map predicts, from geometry, noise and sigma."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from asfmap.assessment.integrity import WORST_M, ellipse_m, join_rates, protection_level_m
from asfmap.findings import Code, warn
from asfmap.maps.dataset import FIX_TRANSMITTERS, basis_of, grid_of, water_nodes
from asfmap.maps.sigma import Sigma
from asfmap.parallel import map_for
from asfmap.physics.antennas import antenna_numbers
from asfmap.physics.geodesy import metres_per_degree, range_and_bearing
from asfmap.service import ServiceLevel
from asfmap.units import SPEED_OF_LIGHT_M_PER_US, TOA_RESOLUTION_US

STATION_REACH_M = 30_000.0  # further out, the weather differs from the station's


def add_accuracy(dataset: xr.Dataset, lag_us: Mapping[str, float]) -> xr.Dataset:
    """Add ``accuracy`` and ``protection`` to a map with ``noise``, if it can fix a position.

    `lag_us` is the part of each signal's noise that is the correction's lag behind the weather.
    """
    transmitters = basis_of(dataset).transmitters
    placed = {k: t.position for k, t in enumerate(transmitters) if t.position}
    if len(placed) < FIX_TRANSMITTERS:
        return dataset
    present = np.isfinite(dataset["asf"].values[list(placed)]).sum(axis=0) >= FIX_TRANSMITTERS
    lat, lon = (axis[present] for axis in grid_of(dataset).mesh())
    found = map_for(len(lat))(lambda at: range_and_bearing(lat, lon, *at)[1], placed.values())
    bearing_deg = np.column_stack(list(found))
    used = [transmitters[k] for k in placed]
    lags_us = np.array([lag_us.get(each.id, 0.0) for each in used])
    own_us2 = dataset["noise"].values[list(placed)] ** 2 - lags_us**2
    own_m = np.sqrt(own_us2.clip(TOA_RESOLUTION_US**2)) * SPEED_OF_LIGHT_M_PER_US
    sigma_us = Sigma.of(dataset).own_us[list(placed)][:, present].T
    shared_m = np.hypot(sigma_us, lags_us) * SPEED_OF_LIGHT_M_PER_US
    error_m = join_rates(antenna_numbers(used), own_m, shared_m).error_m
    risk = ServiceLevel.from_attributes(dataset.attrs).integrity_risk

    def layer(values_m: np.ndarray, long_name: str) -> tuple[Any, ...]:
        nodes_m = np.full(present.shape, np.nan, np.float32)
        nodes_m[present] = values_m
        return (
            ("lat", "lon"),
            nodes_m,
            {"long_name": long_name, "units": "m", "grid_mapping": "crs"},
        )

    return dataset.assign(
        accuracy=layer(radius_95_m(bearing_deg, error_m), "predicted 95% position error"),
        protection=layer(
            protection_level_m(bearing_deg, error_m, risk), "predicted horizontal protection level"
        ),
    )


def radius_95_m(bearing_deg: np.ndarray, error_m: np.ndarray) -> np.ndarray:
    """The circle that holds 95% of fixes, from (places, transmitters) bearings and range errors.

    >>> radius_95_m(np.array([[0, 90, 180, 270]]), np.full((1, 4), 2**0.5)).round(2)
    array([2.45])
    """
    major_m, minor_m = ellipse_m(bearing_deg, error_m)
    # Exact for a line (1.960) and a circle (2.448), and within 1% between them.
    return np.minimum(major_m * (1.960 + 0.488 * (minor_m / major_m) ** 2.7), WORST_M)


def warn_of_far_water(dataset: xr.Dataset, land: np.ndarray) -> None:
    """Warn if the map has water where the station's correction no longer holds."""
    if not (station := basis_of(dataset).reference):
        return
    grid, water = grid_of(dataset), water_nodes(dataset, land)
    lat, lon = (axis[water] for axis in grid.mesh())
    # Latitude alone shows that most of a wide map is far, and geodesics are slow.
    far = np.abs(lat - station.lat) * metres_per_degree(0)[0] > STATION_REACH_M
    range_m = range_and_bearing(station.lat, station.lon, lat[~far], lon[~far])[0]
    far[~far] = range_m > STATION_REACH_M
    surveyed = dataset["surveyed"].any("transmitter").values[water]
    if (far & surveyed).any() or far.sum() > 0.01 * len(far):  # not for a corner of the margin
        warn(
            Code.FAR_FROM_STATION,
            f"{area_km2(dataset, lat[far]):,.0f} km² of the map's water, "
            f"{area_km2(dataset, lat[far & surveyed]):,.0f} km² of it surveyed, is more than "
            f"{STATION_REACH_M / 1000:.0f} km from the reference station. The weather may differ "
            "there, so accuracy may be worse than predicted.",
        )


def area_km2(dataset: xr.Dataset, lat: np.ndarray) -> float:
    """The area that nodes at these latitudes stand for."""
    grid = grid_of(dataset)
    return float(np.multiply(*metres_per_degree(lat)).sum() * grid.lat_step * grid.lon_step / 1e6)
