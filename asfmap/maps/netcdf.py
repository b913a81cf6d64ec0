"""Reading and writing ``map.nc``."""

from collections.abc import Hashable
from contextlib import closing
from pathlib import Path

import numpy as np
import xarray as xr

from asfmap.errors import InputError
from asfmap.grid.nodes import MAX_NODES
from asfmap.maps.dataset import FORMAT_VERSION, basis_of, grid_of


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a map, compressed, with a checksum on every array of numbers."""
    encoding: dict[Hashable, dict[str, object]] = {
        name: {"zlib": variable.ndim > 1, "complevel": 1, "fletcher32": True}
        for name, variable in dataset.variables.items()
        if variable.ndim and variable.dtype.kind in "fbi"
    }
    for axis in ("lat", "lon"):
        encoding[axis]["_FillValue"] = None  # CF allows a coordinate no missing values
    try:
        # `to_netcdf` would spend a second importing Dask, where that is installed, to pick a lock.
        with closing(xr.backends.NetCDF4DataStore.open(str(path), "w", lock=False)) as store:
            dataset.dump_to_store(store, encoding=encoding)
    except RuntimeError as error:  # how netCDF4 reports a full disk
        raise OSError(f"{path.name}: {error}") from error


def read_netcdf(path: Path) -> xr.Dataset:
    """Read a whole map into memory, and refuse one that is damaged or is no map."""
    try:
        with xr.open_dataset(path, engine="netcdf4") as dataset:
            version = dataset.attrs.get("asfmap_format")
            if version is None:
                raise InputError(f"{path} is not an asfmap map. Make one with `asfmap map`.")
            if version > FORMAT_VERSION:
                raise InputError(f"{path} has format version {version}. Upgrade asfmap to read it.")
            if dataset.sizes["lat"] * dataset.sizes["lon"] > MAX_NODES:
                raise InputError(f"{path} has more than the limit of {MAX_NODES:,} nodes.")
            dataset.load()
        check_layout(dataset, str(path))
        dataset.attrs = {key: np.asarray(value).tolist() for key, value in dataset.attrs.items()}
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError, TypeError) as error:
        raise InputError(
            f"{path} is damaged or is not a NetCDF map ({error}). Copy it again or remake it."
        ) from error
    return dataset


def check_layout(dataset: xr.Dataset, label: str) -> None:
    """Refuse a Dataset that was edited so that lookups in it would be wrong."""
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
