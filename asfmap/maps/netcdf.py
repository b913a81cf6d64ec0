"""Reading and writing ``map.nc``."""

import math
from collections.abc import Hashable
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from asfmap.errors import InputError
from asfmap.grid.nodes import MAX_NODES
from asfmap.maps.dataset import FORMAT_VERSION, MAX_VALUES, MICROSECONDS, basis_of, grid_of
from asfmap.storage.netcdf_library import NETCDF_LOCK
from asfmap.verdict import MODEL_VERDICT

_Encoding = dict[Hashable, dict[str, object]]
_BANDS = "transmitter_ids"  # GDAL shows a variable's attributes with each of its bands


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a map, compressed, with a checksum on every array of numbers."""
    encoding: _Encoding = {
        name: {"zlib": variable.ndim > 1, "complevel": 1, "fletcher32": True}
        for name, variable in dataset.variables.items()
        if variable.ndim and variable.dtype.kind in "fbi"
    }
    for axis in ("lat", "lon"):
        encoding[axis]["_FillValue"] = None  # CF allows a coordinate no missing values
    try:
        with NETCDF_LOCK:
            if _is_plain(path):
                with netCDF4.Dataset(path, "w") as file:
                    _store(dataset, file, encoding)
            else:
                file = netCDF4.Dataset("map.nc", "w", memory=1)
                _store(dataset, file, encoding)
                path.write_bytes(file.close())
    except RuntimeError as error:  # how netCDF4 reports a full disk
        raise OSError(f"{path.name}: {error}") from error


def _store(dataset: xr.Dataset, file: netCDF4.Dataset, encoding: _Encoding) -> None:
    # xarray before 2025.8 cannot write text that pandas 3 holds as objects.
    stored = dataset.copy().assign(
        {
            name: (variable.dims, np.array(variable.values.tolist(), str), variable.attrs)
            for name, variable in dataset.variables.items()
            if variable.dtype.kind in "OT"
        }
    )
    for variable in stored.data_vars.values():
        if variable.ndim == 3:
            variable.attrs[_BANDS] = ", ".join(stored["transmitter"].values)
    # `to_netcdf` would spend a second importing Dask, where that is installed, to pick a lock.
    stored.dump_to_store(xr.backends.NetCDF4DataStore(file, lock=False), encoding=encoding)


def _is_plain(path: Path) -> bool:
    """Whether the netCDF library can be given this path. Other files pass through memory.

    On Windows it fails on a folder whose name is not ASCII, and elsewhere on a backslash.
    """
    name = path.resolve().as_posix()
    return name.isascii() and "\\" not in name


def read_netcdf(path: Path) -> xr.Dataset:
    """Read a whole map into memory, and refuse one that is damaged or is no map."""
    try:
        memory = None if _is_plain(path) else path.read_bytes()
        with (
            NETCDF_LOCK,
            netCDF4.Dataset(path if memory is None else "map.nc", memory=memory) as file,
        ):
            _check_size(file, path)
            dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_timedelta=False)
            version = dataset.attrs.get("asfmap_format")
            if version is None:
                raise InputError(f"{path} is not an asfmap map. Make one with `asfmap map`.")
            if version > FORMAT_VERSION:
                raise InputError(f"{path} has format version {version}. Upgrade asfmap to read it.")
            dataset.load().set_close(None)
            _check_flags(file)
        for variable in dataset.variables.values():
            variable.attrs.pop(_BANDS, None)  # it would be wrong after a selection
            if variable.attrs.get("units") == "microseconds":  # as release 0.1.0 wrote it
                variable.attrs["units"] = MICROSECONDS
        check_layout(dataset, str(path))
        dataset.attrs = {key: np.asarray(value).tolist() for key, value in dataset.attrs.items()}
        if dataset.attrs.get("method") == "model" and "verdict" not in dataset.attrs:
            dataset.attrs.update(MODEL_VERDICT.to_attributes())  # release 0.1.0 gave no verdicts
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError, TypeError) as error:
        raise InputError(
            f"{path} is damaged or is not a NetCDF map ({error}). Copy it again or remake it."
        ) from error
    return dataset


def _check_size(file: netCDF4.Dataset, path: Path) -> None:
    """A small file can declare any size, and xarray reads the coordinates as it opens it."""
    nodes = math.prod(len(file.dimensions.get(axis, ())) for axis in ("lat", "lon"))
    if nodes > MAX_NODES:
        raise InputError(f"{path} has more than the limit of {MAX_NODES:,} nodes.")
    if any(math.prod(each.shape) > MAX_VALUES for each in file.variables.values()):
        raise InputError(f"{path} has more than the limit of {MAX_VALUES:,} values.")


def _check_flags(file: netCDF4.Dataset) -> None:
    """A lost chunk of an HDF5 file reads as a fill value, which xarray would take for true."""
    for name, variable in file.variables.items():
        if "flag_values" in variable.ncattrs() and variable.size:
            stored = np.ma.getdata(variable[:])
            if stored.min() < 0 or stored.max() > np.max(variable.flag_values):
                raise ValueError(f"{name} has lost some values")


def check_layout(dataset: xr.Dataset, label: str) -> None:
    """Refuse a Dataset that was edited so that lookups in it would be wrong."""
    if any(variable.dtype.kind == "m" for variable in dataset.variables.values()):
        raise InputError(
            f"{label} has timedeltas in place of numbers. Open its file with asfmap.open_map, or "
            "give decode_timedelta=False to xarray."
        )
    try:
        basis_of(dataset)
        grid = grid_of(dataset)
        regular = (
            all(
                dataset[name].dims == ("transmitter", "lat", "lon")
                for name in ("asf", "sigma", "surveyed")
            )
            # A lost chunk of an HDF5 file reads as NaN, with no error.
            and not (dataset["asf"].notnull() & dataset["sigma"].isnull()).any()
            and (dataset["transmitter_lat"].isnull() == dataset["transmitter_lon"].isnull()).all()
            and min(grid.lat_step, grid.lon_step) > 0
            and np.allclose(dataset["lat"], grid.lat, rtol=0, atol=1e-8)
            and np.allclose(dataset["lon"], grid.lon, rtol=0, atol=1e-8)
        )
    except (KeyError, TypeError, IndexError, ZeroDivisionError):
        regular = False
    if not regular:
        raise InputError(
            f"{label} is not a whole map: it needs asf, sigma and surveyed over (transmitter, lat, "
            "lon), evenly spaced rising coordinates, and its transmitters. Use an unedited map."
        )
