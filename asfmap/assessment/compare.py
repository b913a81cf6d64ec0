"""How two maps differ in what they make a receiver do."""

from typing import Any

import numpy as np
import xarray as xr

from asfmap.basis import SAME_STATION_M, Basis
from asfmap.findings import Code, warn
from asfmap.maps.dataset import basis_of, grid_of
from asfmap.physics.geodesy import range_and_bearing, wrap_longitude
from asfmap.physics.seawater import travel_time_us
from asfmap.results.of_maps import ChangeFigures, TransmitterChange
from asfmap.units import SPEED_OF_LIGHT_M_PER_US


def difference_us(old: xr.Dataset, new: xr.Dataset, id: str) -> np.ndarray:
    """How much later the new map expects a signal at its nodes, before any correction."""
    lat, lon = grid_of(new).mesh()
    was_us = grid_of(old).interpolate(old["asf"].sel(transmitter=id).values, lat, lon)
    change_us = new["asf"].sel(transmitter=id).values - was_us.reshape(lat.shape)
    return change_us + seawater_change_us((basis_of(old), basis_of(new)), id, lat, lon)


def compare(
    old: xr.Dataset, new: xr.Dataset, id: str
) -> tuple[np.ndarray, np.ndarray, TransmitterChange]:
    """One transmitter's change at the new map's nodes in µs, where it is significant, and figures.

    A map holds the station's nominal ASF and the correction takes it out again, so a changed
    nominal alone is no change. Nor is another seawater model that the map makes up for.
    """
    grid, bases = grid_of(new), (basis_of(old), basis_of(new))
    lat, lon = (axis.ravel() for axis in grid.mesh())
    names = ("sigma", "surveyed")
    was = grid_of(old).interpolate(np.array([old[n].sel(transmitter=id) for n in names]), lat, lon)
    now = np.array([new[name].sel(transmitter=id).values.ravel() for name in names], float)
    change_us = difference_us(old, new, id).ravel()

    nominal_change_us, (before, after) = None, (basis.reference for basis in bases)
    if (
        before
        and after
        and id in before.nominal_asf_us.keys() & after.nominal_asf_us.keys()
        and range_and_bearing(before.lat, before.lon, after.lat, after.lon)[0] <= SAME_STATION_M
    ):
        nominal_change_us = after.nominal_asf_us[id] - before.nominal_asf_us[id]
        change_us -= nominal_change_us + seawater_change_us(bases, id, after.lat, after.lon)
    elif before or after:
        warn(
            Code.STATIONS_DIFFER,
            f"The maps share no reference station with a nominal ASF for {id}, so its difference "
            "includes the difference in weather between their stations.",
        )

    significant = np.abs(change_us) > 1.96 * np.hypot(was[0], now[0])

    def figures(where: np.ndarray) -> ChangeFigures | None:
        nodes = np.flatnonzero(where & np.isfinite(change_us))
        if not len(nodes):
            return None
        values_us = change_us[nodes]
        worst, rms_us = nodes[np.abs(values_us).argmax()], float(np.sqrt(np.mean(values_us**2)))
        return {
            "nodes": len(nodes),
            "mean_ns": round(1000 * float(values_us.mean()), 2),
            "rms_ns": round(1000 * rms_us, 2),
            "rms_m": round(rms_us * SPEED_OF_LIGHT_M_PER_US, 2),
            "max_ns": round(1000 * abs(float(change_us[worst])), 2),
            "max_at": (round(float(lat[worst]), 6), round(float(wrap_longitude(lon[worst])), 6)),
            "significant_share": round(float(significant[nodes].mean()), 4),
        }

    return (
        change_us.reshape(grid.shape),
        significant.reshape(grid.shape),
        {
            "nominal_change_ns": None
            if nominal_change_us is None
            else round(1000 * nominal_change_us, 2),
            "surveyed": figures((was[1] >= 0.5) & (now[1] >= 0.5)),
            "all": figures(np.ones(len(lat), bool)),
            "newly_surveyed_nodes": int(((now[1] >= 0.5) & ~(was[1] >= 0.5)).sum()),
        },
    )


def seawater_change_us(bases: tuple[Basis, Basis], id: str, lat: Any, lon: Any) -> np.ndarray:
    """The change of all that a receiver takes off a TOA before it looks at the map."""
    old, new = (basis.transmitters[basis.ids.index(id)] for basis in bases)
    is_same = old == new and bases[0].seawater_model == bases[1].seawater_model
    if is_same or not (old.position and new.position):
        return np.zeros(np.shape(lat))
    old_us, new_us = (
        travel_time_us(range_and_bearing(*position, lat, lon)[0], basis.seawater_model)
        for position, basis in zip((old.position, new.position), bases, strict=True)
    )
    if old.emission_delay_us is None or new.emission_delay_us is None:
        return new_us - old_us
    return new_us - old_us + new.emission_delay_us - old.emission_delay_us
