"""Opening a map or a bundle, whatever kind of file holds it."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from asfmap.errors import InputError
from asfmap.maps.dataset import identity_of, trust_of
from asfmap.maps.netcdf import check_layout, read_netcdf
from asfmap.receiver.decode import decode_map
from asfmap.receiver.directory import BUNDLE_MAGIC, Member, decode_bundle
from asfmap.receiver.encode import encode_map
from asfmap.receiver.envelope import MAGIC_BYTES
from asfmap.receiver.header import MAGIC
from asfmap.receiver.marks import needs_marks
from asfmap.storage.netcdf_library import NETCDF_STARTS
from asfmap.storage.staging import recovered
from asfmap.verdict import has_mark

MapSource = str | PathLike[str] | xr.Dataset


def open_map(map: MapSource) -> xr.Dataset:
    """Load a whole map into memory.

    Parameters
    ----------
    map
        An output folder, its ``map.nc``, or a ``.asfm`` file.

    Returns
    -------
    xarray.Dataset
        The map as `make_map` returns it. A ``.asfm`` file has only what a receiver needs.

    Raises
    ------
    InputError
        If the file is missing or damaged, or is not a single map.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> _ = asfmap.make_map(folder, out=folder / "map", report=False)
    >>> asfmap.open_map(folder / "map").transmitter.values.tolist()
    ['9930M', '9930W', '9930V']
    """
    opened = open_any(map)
    if isinstance(opened, list):
        raise InputError(
            f"{map} is a bundle of maps, which only lookup, info, assess and bundle take. "
            "Give one map's folder or .asfm file."
        )
    return opened


def open_any(map: MapSource) -> xr.Dataset | list[Member]:
    """A single map, or the maps of a bundle."""
    opened = _open(map)
    return opened.dataset if isinstance(opened, Member) else opened


def open_members(map: MapSource, version: int) -> list[Member]:
    """One map or a bundle's, each as a receiver file of a version, and marked if it is unfit.

    A receiver file that is so already keeps its own bytes.
    """
    opened = _open(map)
    if isinstance(opened, xr.Dataset):
        return [Member(opened, encode_map(opened, version=version))]
    if isinstance(opened, Member):
        opened = [replace(opened, dataset=with_verdict_beside(opened.dataset, map))]
    return [_brought_to(version, member) for member in opened]


def _brought_to(version: int, member: Member) -> Member:
    dataset = member.dataset
    if member.version == version and needs_marks(dataset) == has_mark(dataset.attrs["name"]):
        return member
    return Member(dataset, encode_map(dataset, dataset.attrs["step_ns"], version))


def with_verdict_beside(dataset: xr.Dataset, source: MapSource) -> xr.Dataset:
    """An output folder's ``map.asfm``, with the verdict and the record that its ``map.nc`` holds.

    Format 1 holds neither, and releases up to 0.2.0 did not mark an unfit map.
    """
    is_bare = dataset.attrs.get("asfm_version") == 1 and "verdict" not in dataset.attrs
    if not is_bare or isinstance(source, xr.Dataset) or Path(source).name != "map.asfm":
        return dataset
    try:
        whole = read_netcdf(Path(source).with_name("map.nc"))
    except InputError:
        return dataset
    ours_us, theirs_us = dataset["asf"].values, whole["asf"].values
    is_same = (
        identity_of(whole) == identity_of(dataset)
        and ours_us.shape == theirs_us.shape
        and np.allclose(ours_us, theirs_us, 0, dataset.attrs["step_ns"] / 1000, equal_nan=True)
    )
    return dataset.assign_attrs(trust_of(whole)) if is_same else dataset


def map_path(map: str | PathLike[str]) -> Path:
    """The file that is read for a map."""
    return recovered(Path(map) / "map.nc" if Path(map).is_dir() else Path(map))


def _open(map: MapSource) -> xr.Dataset | Member | list[Member]:
    if isinstance(map, xr.Dataset):
        check_layout(map, "The Dataset")
        return map
    path = map_path(map)
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give an output folder, a map.nc or a .asfm file.")
    with path.open("rb") as file:
        data = file.read(MAGIC_BYTES)
        data += file.read() if data in (MAGIC, BUNDLE_MAGIC) else b""
    if data.startswith(NETCDF_STARTS) or path.suffix.lower() == ".nc":
        return read_netcdf(path)
    if data.startswith(BUNDLE_MAGIC):
        return decode_bundle(data, str(path))
    return Member(decode_map(data, str(path)), data)
