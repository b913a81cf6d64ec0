"""The map in memory: a CF xarray Dataset that carries its grid and its basis."""

import datetime
import hashlib
import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from asfmap.basis import Basis, Reference, Transmitter
from asfmap.errors import InputError
from asfmap.grid.nodes import MAX_NODES, Grid
from asfmap.physics.antennas import count_antennas, count_directions
from asfmap.physics.coast import Box, LandMask
from asfmap.results.common import Identity, MapRecord

FORMAT_VERSION = 1
MAX_VALUES = 8 * MAX_NODES  # of a stored map, over all transmitters; about 1 GB once it is read
# Singular, as CF also allows. xarray before 2026.4 takes the plural to mean a timedelta.
MICROSECONDS = "microsecond"
UNDATED = "1970-01-01"  # today's date would make the same input give other bytes tomorrow
FIX_TRANSMITTERS = 3  # a position and a clock need this many
_DIMS = ("transmitter", "lat", "lon")


@dataclass(frozen=True)
class Nodes:
    """A map's grid and arrays. A search makes many, and a Dataset is slow to build and to read."""

    grid: Grid
    asf_us: np.ndarray  # (transmitter, row, column), like the next two
    sigma_us: np.ndarray
    surveyed: np.ndarray
    common_sigma_us: np.ndarray | None = None  # (row, column)


def new_map(
    grid: Grid,
    basis: Basis,
    asf_us: np.ndarray,
    sigma_us: np.ndarray,
    surveyed: np.ndarray,
    *,
    name: str,
    date: str,
    issue: int = 1,
    map_id: int | None = None,
    **attrs: Any,
) -> xr.Dataset:
    """Build a map from (transmitter, row, column) arrays, with NaN at absent nodes.

    `date` is ISO 8601. `map_id` is from 0 to 65535, and by default a hash of the name, so that
    every issue of a map has the same one. Further keywords become attributes.
    """
    if map_id is None:
        map_id = int.from_bytes(hashlib.sha256(name.encode()).digest()[:2], "big")
    in_us = {"units": MICROSECONDS, "grid_mapping": "crs"}
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "unsurveyed surveyed"}
    dataset = xr.Dataset(
        {
            "asf": (_DIMS, np.asarray(asf_us, np.float32), {"long_name": "spatial ASF", **in_us}),
            "sigma": (
                _DIMS,
                np.asarray(sigma_us, np.float32),
                {"long_name": "standard deviation of the interpolated ASF's error", **in_us},
            ),
            "surveyed": (
                _DIMS,
                np.asarray(surveyed, bool) & np.isfinite(asf_us),
                {"long_name": "node is in surveyed water", "grid_mapping": "crs", **flags},
            ),
            "crs": ((), np.int32(0), _crs_attributes()),
            **_transmitter_variables(basis),
        },
        coords={
            "transmitter": ("transmitter", np.array(basis.ids, dtype=object)),
            "lat": ("lat", grid.lat, _axis("latitude", "degrees_north", "Y")),
            "lon": ("lon", grid.lon, _axis("longitude", "degrees_east", "X")),
        },
        attrs={
            "Conventions": "CF-1.8",
            "title": f"eLoran spatial ASF: {name}",
            "asfmap_format": FORMAT_VERSION,
            "name": name,
            "map_id": map_id,
            "issue": issue,
            "date": date,
            "spacing_m": grid.spacing_m,
            "seawater_model": basis.seawater_model,
            **attrs,
        },
    )
    if station := basis.reference:
        dataset.attrs.update(
            reference_id=station.id, reference_lat=station.lat, reference_lon=station.lon
        )
    return dataset


def identity_of(dataset: xr.Dataset) -> Identity:
    """The name, id, issue and date of a map."""
    attrs = dataset.attrs
    return Identity(
        name=attrs["name"], map_id=attrs["map_id"], issue=attrs["issue"], date=attrs["date"]
    )


def record_of(dataset: xr.Dataset) -> MapRecord:
    """What made a map, and what it is valid for."""
    attrs = dataset.attrs
    return MapRecord(
        asfmap_version=attrs.get("asfmap_version"),
        sources_sha256=attrs.get("sources_sha256"),
        valid_until=attrs.get("valid_until"),
        position_only=bool(attrs.get("position_only")),
    )


def trust_of(dataset: xr.Dataset) -> dict[str, Any]:
    """The attributes that say how far a map may be trusted. They go with all that is made of it."""
    keys = ("verdict", "verdict_reasons", "verdict_codes", "method", *record_of(dataset))
    return {key: dataset.attrs[key] for key in keys if key in dataset.attrs}


def last_valid_date(given: str | datetime.date, map_date: str, name: str) -> str:
    """A checked ``valid_until``, in ISO 8601. `name` is what a refusal calls it."""
    try:
        day = datetime.datetime.fromisoformat(str(given)).date().isoformat()
    except ValueError:
        raise InputError(f"{name} cannot be {given!r}. Give a day such as 2030-12-31.") from None
    if day < map_date[:10]:
        raise InputError(f"{name} cannot be {day}, which is before the map's date, {map_date}.")
    return day


def grid_of(dataset: xr.Dataset) -> Grid:
    """The grid of a map."""
    return grid_along(dataset.variables["lat"].values, dataset.variables["lon"].values)


def grid_along(lat: np.ndarray, lon: np.ndarray) -> Grid:
    """The grid that has these axes."""
    lat_step, lon_step = (float(axis[-1] - axis[0]) / (len(axis) - 1) for axis in (lat, lon))
    return Grid(float(lat[0]), float(lon[0]), lat_step, lon_step, len(lat), len(lon))


def nodes_of(dataset: xr.Dataset) -> Nodes:
    """The nodes of a map. They share its arrays."""
    asf_us, sigma_us, surveyed = (
        dataset.variables[name].values for name in ("asf", "sigma", "surveyed")
    )
    common_us = dataset.variables["common_sigma"].values if "common_sigma" in dataset else None
    return Nodes(grid_of(dataset), asf_us, sigma_us, surveyed, common_us)


def basis_of(dataset: xr.Dataset) -> Basis:
    """The seawater model, transmitters and reference station that a map was made with."""

    def column(name: str) -> list[Any]:
        values = dataset.variables[name].values.tolist()
        return [None if math.isnan(value) else value for value in values]

    ids = [str(value) for value in dataset["transmitter"].values]
    transmitters = tuple(
        Transmitter(id_, str(name), None if gri is None else int(gri), lat, lon, delay_us)
        for id_, name, gri, lat, lon, delay_us in zip(
            ids,
            dataset["transmitter_name"].values,
            *map(column, ("gri", "transmitter_lat", "transmitter_lon", "emission_delay")),
            strict=True,
        )
    )
    attrs, reference = dataset.attrs, None
    if "reference_id" in attrs:
        nominal_us = zip(ids, column("nominal_asf"), strict=True)
        reference = Reference(
            int(attrs["reference_id"]),
            float(attrs["reference_lat"]),
            float(attrs["reference_lon"]),
            {id_: value for id_, value in nominal_us if value is not None},
        )
    return Basis(str(attrs["seawater_model"]), transmitters, reference)


def surveyed_for_a_fix(dataset: xr.Dataset) -> np.ndarray:
    """True at the nodes that are surveyed for three antennas, or for all if there are fewer."""
    transmitters = basis_of(dataset).transmitters
    directions = count_directions(transmitters, dataset["surveyed"].values)
    return directions >= min(count_antennas(transmitters), FIX_TRANSMITTERS)


def box_of(dataset: xr.Dataset, margin_m: float = 0.0) -> Box:
    """The window of a map's nodes, with a margin."""
    return Box.around(dataset["lat"].values[[0, -1]], dataset["lon"].values[[0, -1]], margin_m)


def water_nodes(dataset: xr.Dataset, land: np.ndarray) -> np.ndarray:
    """True at the nodes that have a value and are not on the polygons of land."""
    on_land = LandMask(land, box_of(dataset))(*grid_of(dataset).mesh())
    return np.isfinite(dataset["asf"].values).any(axis=0) & ~on_land


@cache
def _crs_attributes() -> dict[str, Any]:
    return CRS.from_epsg(4326).to_cf()


def _axis(standard_name: str, units: str, axis: str) -> dict[str, str]:
    # GDAL places a NetCDF only when all three are there.
    return {"standard_name": standard_name, "units": units, "axis": axis}


def _transmitter_variables(basis: Basis) -> dict[str, Any]:
    def variable(values: list[Any], long_name: str, units: str) -> tuple[Any, ...]:
        return "transmitter", np.array(values, float), {"long_name": long_name, "units": units}

    each = basis.transmitters
    nominal_us = basis.reference.nominal_asf_us if basis.reference else {}
    return {
        "transmitter_name": ("transmitter", np.array([t.name for t in each], dtype=object)),
        "gri": variable([t.gri for t in each], "group repetition interval, in 10 µs", "1"),
        "transmitter_lat": variable([t.lat for t in each], "transmitter latitude", "degrees"),
        "transmitter_lon": variable([t.lon for t in each], "transmitter longitude", "degrees"),
        "emission_delay": variable(
            [t.emission_delay_us for t in each], "emission delay", MICROSECONDS
        ),
        "nominal_asf": variable(
            [nominal_us.get(t.id) for t in each], "reference station's nominal ASF", MICROSECONDS
        ),
    }
