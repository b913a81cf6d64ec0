"""What it takes to read a part of a raster, judged before GDAL is asked for it.

A small file can declare any number of pixels, and nothing interrupts GDAL within a call.
"""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import rasterio
from rasterio.crs import CRS
from rasterio.enums import Interleaving
from rasterio.warp import transform_bounds

from asfmap.errors import InputError
from asfmap.physics.coast import Box
from asfmap.storage.netcdf_library import NETCDF_LOCK, NETCDF_STARTS

WGS84_CRS = CRS.from_epsg(4326)
# Any file may ask for this many pixels, which take some seconds, and for blocks of this many bytes.
_ALLOWED_PIXELS, _ALLOWED_BLOCK_BYTES = 500_000_000, 128_000_000
# A file that holds its data may ask for more, by its size. Heights pack 2 to 10 times.
_MOST_PACKING = 100
_PIXELS_AT_ONCE = 16_000_000
_MOST_SOURCES = 100  # of a VRT; to open all tiles of the world would take minutes
_LONGEST_AXIS = 10_000_000  # the equator at 4 m


@dataclass(frozen=True)
class ReadingCost:
    """A raster's own pixels, and those of the files that it draws on if it is a VRT.

    Each array has a row for each file. The pixels are taken to lie evenly over the file's box.
    """

    path: Path
    files: list[str]
    boxes: np.ndarray
    shapes: np.ndarray
    blocks: np.ndarray  # the rows and columns that GDAL unpacks together
    block_bytes: np.ndarray

    @classmethod
    def of(cls, file: rasterio.DatasetReader, box: Box, path: Path) -> Self:
        layouts, files = [_layout(file, box)], dict.fromkeys([str(path), *file.files])
        waiting = _sources(file)
        while waiting and len(layouts) <= _MOST_SOURCES:
            check_axes(Path(waiting[-1]))
            with (
                suppress(rasterio.RasterioIOError),  # the read itself will name the fault
                warnings.catch_warnings(action="ignore"),
                rasterio.open(waiting.pop()) as source,
            ):
                waiting += [name for name in _sources(source) if name not in files]
                files |= dict.fromkeys(source.files)
                layouts += [_layout(source, _place(source, box))] if source.count else []
        columns = (np.array(column, float) for column in zip(*layouts, strict=True))
        return cls(path, list(files), *columns)

    def check(self, box: Box) -> None:
        """Refuse a window that takes far more work than the bytes of the files can explain."""
        pixels, block_bytes = self._pixels(box).sum(), self.block_bytes.max()
        excess = max(pixels - _ALLOWED_PIXELS, block_bytes - _ALLOWED_BLOCK_BYTES)
        if excess > 0 and excess > _MOST_PACKING * (size := self._stored_bytes()):
            raise InputError(
                f"{self.path} is far too large to read: the part that is needed has {pixels:,.0f} "
                f"pixels, in blocks of {block_bytes:,.0f} bytes, but only {size:,} bytes are "
                "stored. Export that area as a tiled GeoTIFF, with pixels of 30 m or more."
            )

    def is_quick(self, box: Box) -> bool:
        """Whether one call may read a window. Less than a block of each file cannot be read."""
        beyond_blocks = (self._pixels(box) - self.blocks.prod(axis=1)).clip(0)
        return bool(beyond_blocks.sum() <= _PIXELS_AT_ONCE)

    def is_striped(self, box: Box) -> bool:
        """Whether a window is within one block's width, so that a narrower one saves nothing."""
        costliest = self._pixels(box).argmax()
        return bool(self._within(box)[costliest, 1] <= self.blocks[costliest, 1])

    def _stored_bytes(self) -> float:
        """There is no telling for a VRT of files that lie in other archives, or on a server."""
        own = str(self.path.resolve())
        if any(name.startswith("/vsi") and own not in name for name in self.files):
            return math.inf
        paths = {Path(name).resolve() for name in self.files}
        return sum(path.stat().st_size for path in paths if path.is_file())

    def _within(self, box: Box) -> np.ndarray:
        """Each file's rows and columns in a window."""
        west, south, east, north = self.boxes.T
        height = np.minimum(north, box.north) - np.maximum(south, box.south)
        width = np.minimum(east, box.east) - np.maximum(west, box.west)
        return self.shapes * np.transpose([height / (north - south), width / (east - west)]).clip(0)

    def _pixels(self, box: Box) -> np.ndarray:
        within = self._within(box)
        return np.maximum(within, self.blocks).prod(axis=1) * within.all(axis=1)


def check_axes(path: Path) -> None:
    """Refuse a NetCDF file with endless coordinates, which GDAL reads whole as it opens it."""
    with suppress(OSError):  # GDAL will say what is wrong with it
        with path.open("rb") as stream:
            if not stream.read(4).startswith(NETCDF_STARTS):
                return
        import netCDF4

        with NETCDF_LOCK, netCDF4.Dataset(path) as file:
            longest = max(map(len, file.dimensions.values()), default=0)
        if longest > _LONGEST_AXIS:
            raise InputError(
                f"{path} is far too large to read: it has {longest:,} pixels along one side. "
                "Export the area that is needed as a GeoTIFF, with pixels of 30 m or more."
            )


def _layout(
    file: rasterio.DatasetReader, box: Box
) -> tuple[Box, tuple[int, int], tuple[int, int], int]:
    bands = file.count if file.interleaving == Interleaving.pixel else 1
    pixel_bytes = bands * np.dtype(file.dtypes[0].replace("complex_int16", "int32")).itemsize
    return box, file.shape, file.block_shapes[0], math.prod(file.block_shapes[0]) * pixel_bytes


def _sources(file: rasterio.DatasetReader) -> list[str]:
    """The files on this machine that a VRT names."""
    names = file.files[1:] if file.driver == "VRT" else []
    return [name for name in names[:_MOST_SOURCES] if Path(name).is_file()]


def _place(source: rasterio.DatasetReader, whole: Box) -> Box:
    """Where a VRT's source lies. One that does not say so is taken to fill the `whole`."""
    return (box_in_degrees(source) if source.crs else None) or whole


def box_in_degrees(file: rasterio.DatasetReader) -> Box | None:
    """The box of a raster, if it has one. With no CRS it is in degrees already."""
    west, south, east, north = transform_bounds(file.crs or WGS84_CRS, WGS84_CRS, *file.bounds)
    box = Box(west, min(south, north), east + 360 * (east < west), max(south, north))
    return box if np.isfinite(box).all() and box.west < box.east and box.south < box.north else None
