"""Opening a map or a bundle, whatever kind of file holds it."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from asfmap.errors import InputError
from asfmap.maps.dataset import identity_of, trust_of
from asfmap.maps.netcdf import check_layout, read_netcdf
from asfmap.maps.sigma import Sigma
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
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx")


def open_map(map: MapSource) -> xr.Dataset:
    """Load a whole map into memory.

    Parameters
    ----------
    map
        An output folder, its ``map.nc``, a ``.asfm`` file, or the ``.csv`` table of nodes that
        `export` wrote. Every function that takes a map takes all of these.

    Returns
    -------
    xarray.Dataset
        The map as `make_map` returns it. A ``.asfm`` file or a table has only what a receiver
        needs.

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


def open_whole(map: MapSource) -> xr.Dataset:
    """`open_map`, but an output folder's ``map.asfm`` gets back what its format left out."""
    return _completed(open_map(map), map)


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
        opened = [replace(opened, dataset=_completed(opened.dataset, map))]
    return [_brought_to(version, member) for member in opened]


def _brought_to(version: int, member: Member) -> Member:
    dataset = member.dataset
    if member.version == version and needs_marks(dataset) == has_mark(dataset.attrs["name"]):
        return member
    return Member(dataset, encode_map(dataset, dataset.attrs["step_ns"], version))


def _completed(dataset: xr.Dataset, source: MapSource) -> xr.Dataset:
    """An output folder's ``map.asfm``, with its ``map.nc``'s verdict, record and parts of sigma.

    Format 1 holds none of them, and releases up to 0.2.0 did not mark an unfit map.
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
    if not is_same:
        return dataset
    if (sigma := Sigma.of(whole)).common_us is not None:
        squares_us2 = np.ma.masked_invalid((ours_us.astype(float) - theirs_us) ** 2)
        rounding_us = np.sqrt(squares_us2.mean(axis=(1, 2), keepdims=True).filled(0))
        dataset = replace(sigma, own_us=np.hypot(sigma.own_us, rounding_us)).stored_in(dataset)
    service = {key: value for key, value in whole.attrs.items() if key.startswith("service_")}
    noise = {"noise": whole["noise"].variable} if "noise" in whole else {}
    return dataset.assign(noise).assign_attrs(trust_of(whole) | service)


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
    if not data.startswith(MAGIC) and path.suffix.lower() in _TABLE_SUFFIXES:
        return _open_table(path)
    return Member(decode_map(data, str(path)), data)


def _open_table(path: Path) -> xr.Dataset:
    from asfmap.logs.node_rows import read_node_rows
    from asfmap.receiver.table_map import map_from_rows

    if rows := read_node_rows(path):
        return map_from_rows(rows)
    raise InputError(
        f"{path} is not a receiver file or a table of a map's nodes. Make one with `asfmap "
        "export`. If it holds samples, first make their map with `asfmap map`."
    )
