"""Today's coastline: OpenStreetMap's land polygons, from the separate package ``roaring-landmask``.

That package unpacks the whole world at once, which takes seconds. So the first use stores the
polygons in the user's cache folder with an index, and later runs read only their own window.
It has wheels for few platforms. Where it is not installed, the older GSHHG takes its place.
"""

import io
import itertools
import logging
import os
import shutil
import struct
import time
import zlib
from contextlib import nullcontext, suppress
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO

import numpy as np
import shapely
from platformdirs import user_cache_path

from asfmap.errors import AsfmapError
from asfmap.findings import Code, muted, warn
from asfmap.physics.coast import Box, clip, without
from asfmap.storage.atomic import SCRATCH_PREFIX, replacing
from asfmap.survey.gshhg import lakes_in, older_land_in

log = logging.getLogger(__name__)

IS_CURRENT = find_spec("roaring_landmask") is not None
_OLDER_CREDIT = "GSHHG, by Wessel and Smith, under the LGPL."
if IS_CURRENT:
    COASTLINE, CREDIT = "OpenStreetMap", "© OpenStreetMap contributors"
    FULL_CREDIT = (
        f"World coastline: {CREDIT}, under the ODbL (openstreetmap.org/copyright). "
        f"Lakes: {_OLDER_CREDIT}"
    )
else:
    COASTLINE, CREDIT = "GSHHG", "Coastline: GSHHG"
    FULL_CREDIT = f"World coastline and lakes: {_OLDER_CREDIT}"
# The cache holds the polygons' WKB, a row of this for each, their count, and the rows' CRC.
_ROW = np.dtype([("bounds", "<f4", 4), ("start", "<u4"), ("size", "<u4"), ("crc", "<u4")])
_END = struct.Struct("<II")
_CACHE_VERSION = 1
_POLYGONS_AT_ONCE = 20_000
_ABANDONED_S = 3600  # a half-written cache this old belongs to no living run


class _DamagedCache(Exception):
    """The cache is not as it was written."""


class Coastline:
    """The world's land, by window. What is read for one window serves every window inside it."""

    def __init__(self) -> None:
        self._window: Box | None = None
        self._polygons = np.empty(0, object)

    def land(self, box: Box, *, lakes_are_water: bool = False) -> np.ndarray:
        """The polygons of land in a window. Fresh water conducts like land, so by default it is."""
        if not IS_CURRENT:
            self._warn_of_age()
        if not (self._window and self._window.holds(box)):
            read = _read_polygons if IS_CURRENT else older_land_in
            self._window, self._polygons = box, read(box)
        land = clip(self._polygons, box)
        return without(land, lakes_in(box)) if lakes_are_water and len(land) else land

    def _warn_of_age(self) -> None:
        """Each run that uses the coastline gets the finding, and the user reads it once."""
        with muted() if self._window else nullcontext():
            warn(
                Code.OLDER_COASTLINE,
                "The coastline is the older GSHHG, since the package roaring-landmask is not "
                "installed. It lacks the land of recent decades, which matters to the ASF beyond "
                "the surveyed water, and to planned lines. Give today's shore as land under "
                "[ground], or install asfmap with its `coastline` extra, which may need Rust.",
            )


def _cache_file() -> Path:
    name = f"coastline-{_CACHE_VERSION}-{version('roaring-landmask')}.bin"
    return user_cache_path("asfmap", appauthor=False) / name


def _read_polygons(box: Box) -> np.ndarray:
    """The polygons that reach into a window, uncut."""
    # Python raises RuntimeError where it cannot tell the user's home folder.
    with suppress(OSError, RuntimeError, _DamagedCache), _cache_file().open("rb") as file:
        return _select(file, _stored_index(file), box)
    log.info("Unpacking the world's coastline; this takes some seconds, once")
    try:
        import roaring_landmask
    except ImportError as error:
        raise AsfmapError(
            f"The package roaring-landmask does not load ({error}). Install it again, or "
            "uninstall it to use an older coastline."
        ) from error
    world = roaring_landmask.Shapes.wkb(roaring_landmask.LandmaskProvider.Osm)
    index = _make_index(world)
    try:
        _store(world, index)
    except (OSError, RuntimeError) as error:
        log.info(f"The coastline could not be cached ({error}), so each run unpacks it")
    return _select(io.BytesIO(world), index, box)


def _make_index(world: bytes) -> np.ndarray:
    """Walk a little-endian WKB multipolygon. Shapely would need a gigabyte to hold it whole."""
    number = struct.Struct("<I").unpack_from
    (count,), edges = number(world, 5), [9]
    for _ in range(count):
        at = edges[-1] + 9
        for _ in range(number(world, at - 4)[0]):
            at += 4 + 16 * number(world, at)[0]
        edges.append(at)
    index = np.zeros(count, _ROW)
    index["start"], index["size"] = edges[:-1], np.diff(edges)
    for first in range(0, count, _POLYGONS_AT_ONCE):
        rows = index[first : first + _POLYGONS_AT_ONCE]
        parts = [world[a:b] for a, b in itertools.pairwise(edges[first : first + len(rows) + 1])]
        rows["bounds"] = shapely.bounds(shapely.from_wkb(np.array(parts, object)))
        rows["crc"] = list(map(zlib.crc32, parts))
    return index


def _store(world: bytes, index: np.ndarray) -> None:
    """Two runs may do this at once: each writes its own copy, and puts it in place whole."""
    path = _cache_file()
    for folder in path.parent.glob(f"{SCRATCH_PREFIX}*"):
        if time.time() - folder.stat().st_mtime > _ABANDONED_S:
            shutil.rmtree(folder, ignore_errors=True)
    with replacing(path) as scratch, scratch.open("wb") as file:
        rows = index.tobytes()
        file.writelines([world, rows, _END.pack(len(index), zlib.crc32(rows))])


def _stored_index(file: BinaryIO) -> np.ndarray:
    end = file.seek(-_END.size, os.SEEK_END)
    count, crc = _END.unpack(file.read())
    if not 0 < count * _ROW.itemsize < end:
        raise _DamagedCache
    file.seek(end - count * _ROW.itemsize)
    rows = file.read(count * _ROW.itemsize)
    if zlib.crc32(rows) != crc:
        raise _DamagedCache
    return np.frombuffer(rows, _ROW)


def _select(file: BinaryIO, index: np.ndarray, box: Box) -> np.ndarray:
    west, south, east, north = index["bounds"].T
    rows = np.flatnonzero((south <= box.north) & (north >= box.south))
    rows = rows[box.meets_longitudes(west[rows], east[rows])]
    parts = []
    for start, size, crc in index[rows][["start", "size", "crc"]].tolist():
        file.seek(start)
        parts.append(file.read(size))
        if zlib.crc32(parts[-1]) != crc:
            raise _DamagedCache
    return shapely.from_wkb(np.array(parts, object))
