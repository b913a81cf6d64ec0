"""How two maps differ in what they make a receiver do."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from asfmap.assessment.differential import split_change
from asfmap.basis import SAME_STATION_M, Basis
from asfmap.findings import Code, warn
from asfmap.grid.nodes import Interpolator
from asfmap.maps.dataset import basis_of, grid_of
from asfmap.maps.sigma import Sigma
from asfmap.physics.antennas import antenna_numbers, count_directions
from asfmap.physics.geodesy import range_and_bearing, wrap_longitude
from asfmap.physics.seawater import travel_time_us
from asfmap.results.of_maps import (
    ChangeFigures,
    CommonChange,
    SignalChangeFigures,
    TransmitterChange,
)
from asfmap.units import SPEED_OF_LIGHT_M_PER_US


def difference_us(old: xr.Dataset, new: xr.Dataset, id: str) -> np.ndarray:
    """How much later the new map expects a signal at its nodes, before any correction."""
    lat, lon = grid_of(new).mesh()
    was_us = grid_of(old).interpolate(old["asf"].sel(transmitter=id).values, lat, lon)
    change_us = new["asf"].sel(transmitter=id).values - was_us.reshape(lat.shape)
    return change_us + seawater_change_us((basis_of(old), basis_of(new)), id, lat, lon)


class Change(NamedTuple):
    """A change at the new map's nodes, and where it is significant."""

    values_us: np.ndarray
    significant: np.ndarray


class Comparison(NamedTuple):
    """The changes at the new map's nodes, and their figures."""

    whole_us: dict[str, np.ndarray]
    differential: dict[str, Change]
    common: Change | None  # None if no node has two antennas
    figures: dict[str, TransmitterChange]
    common_figures: CommonChange | None


def compare(old: xr.Dataset, new: xr.Dataset, ids: list[str]) -> Comparison:
    """The changes of some transmitters that both maps have, judged by the part that moves a fix.

    A map holds the station's nominal ASF and the correction takes it out again, so a changed
    nominal alone is no change. Nor is another seawater model that the map makes up for.
    """
    grid, bases = grid_of(new), (basis_of(old), basis_of(new))
    at = lat, lon = tuple(axis.ravel() for axis in grid.mesh())
    to_new_nodes = Interpolator(grid_of(old), lat, lon)
    was_own_us, was_common_us, was_surveyed = map(to_new_nodes, _layers(old, ids))
    own_us, common_us, surveyed = (x.reshape(*x.shape[:-2], -1) for x in _layers(new, ids))
    is_surveyed = (surveyed >= 0.5) & (was_surveyed >= 0.5)
    newly = (surveyed >= 0.5) & ~is_surveyed

    corrections = [_correction_change_us(bases, id) for id in ids]
    whole_us = np.array([difference_us(old, new, id).ravel() for id in ids])
    whole_us -= np.array([[correction_us] for _, correction_us in corrections])
    transmitters = [bases[1].transmitters[bases[1].ids.index(id)] for id in ids]
    antenna = antenna_numbers(transmitters)
    split = split_change(
        whole_us, np.hypot(was_own_us, own_us), np.hypot(was_common_us, common_us), antenna
    )

    def of_signal(k: int, where: np.ndarray) -> SignalChangeFigures | None:
        whole, part = (
            _figures(Change(values_us[k], split.significant[k]), where, at)
            for values_us in (whole_us, split.differential_us)
        )
        return {**whole, "differential": part} if whole and part else None

    def on_grid(change: Change) -> Change:
        return Change(*(each.reshape(grid.shape) for each in change))

    everywhere = np.ones(len(lat), bool)
    figures: dict[str, TransmitterChange] = {
        id: {
            "nominal_change_ns": corrections[k][0],
            "surveyed": of_signal(k, is_surveyed[k]),
            "all": of_signal(k, everywhere),
            "newly_surveyed_nodes": int(newly[k].sum()),
        }
        for k, id in enumerate(ids)
    }
    common = Change(split.common_us, split.common_significant)
    common_figures: CommonChange = {
        "surveyed": _figures(common, count_directions(transmitters, is_surveyed) > 1, at),
        "all": _figures(common, everywhere, at),
    }
    differential = map(Change, split.differential_us, split.significant)
    return Comparison(
        dict(zip(ids, whole_us.reshape(-1, *grid.shape), strict=True)),
        dict(zip(ids, map(on_grid, differential), strict=True)),
        on_grid(common) if common_figures["all"] else None,
        figures,
        common_figures if common_figures["all"] else None,
    )


def _layers(dataset: xr.Dataset, ids: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some transmitters' own sigma, the common sigma, and where they are surveyed."""
    sigma, rows = Sigma.of(dataset), list(map(basis_of(dataset).ids.index, ids))
    common_us = np.zeros(sigma.own_us.shape[1:]) if sigma.common_us is None else sigma.common_us
    return sigma.own_us[rows], common_us, dataset["surveyed"].values[rows].astype(float)


def _correction_change_us(bases: tuple[Basis, Basis], id: str) -> tuple[float | None, float]:
    """The change of a signal's nominal ASF in ns, if it is known, and that of its correction."""
    before, after = (basis.reference for basis in bases)
    if (
        before
        and after
        and id in before.nominal_asf_us.keys() & after.nominal_asf_us.keys()
        and range_and_bearing(before.lat, before.lon, after.lat, after.lon)[0] <= SAME_STATION_M
    ):
        nominal_us = after.nominal_asf_us[id] - before.nominal_asf_us[id]
        seawater_us = float(seawater_change_us(bases, id, after.lat, after.lon))
        return round(1000 * nominal_us, 2), nominal_us + seawater_us
    if before or after:
        warn(
            Code.STATIONS_DIFFER,
            f"The maps share no reference station with a nominal ASF for {id}, so its difference "
            "includes the difference in weather between their stations.",
        )
    return None, 0.0


def _figures(change: Change, where: np.ndarray, at: tuple[np.ndarray, ...]) -> ChangeFigures | None:
    nodes = np.flatnonzero(where & np.isfinite(change.values_us))
    if not len(nodes):
        return None
    values_us = change.values_us[nodes]
    rms_us = float(np.sqrt(np.mean(values_us**2)))
    lat, lon = (axis[nodes[np.abs(values_us).argmax()]] for axis in at)
    return {
        "nodes": len(nodes),
        "mean_ns": round(1000 * float(values_us.mean()), 2),
        "rms_ns": round(1000 * rms_us, 2),
        "rms_m": round(rms_us * SPEED_OF_LIGHT_M_PER_US, 2),
        "max_ns": round(1000 * float(np.abs(values_us).max()), 2),
        "max_at": (round(float(lat), 6), round(float(wrap_longitude(lon)), 6)),
        "significant_share": round(float(change.significant[nodes].mean()), 4),
    }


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
