"""Opening a map, and asking it questions."""

from os import PathLike
from pathlib import Path

import xarray as xr

from asfmap.errors import InputError
from asfmap.maps.netcdf import check_layout, read_netcdf

MapSource = str | PathLike[str] | xr.Dataset


def open_map(map: MapSource) -> xr.Dataset:
    """Load a map from an output folder, its ``map.nc``, or a ``.asfm`` file."""
    if isinstance(map, xr.Dataset):
        check_layout(map, "The Dataset")
        return map
    path = Path(map)
    if path.is_dir():
        path = path / "map.nc"
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give an output folder, a map.nc or a .asfm file.")
    if path.suffix.lower() == ".asfm":
        from asfmap.receiver.decode import read_asfm

        return read_asfm(path)
    return read_netcdf(path)
