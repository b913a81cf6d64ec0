"""Users' rasters, of which only the windows that are asked for are read."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from rasterio.enums import ColorInterp
from rasterio.transform import from_bounds
from rasterio.vrt import WarpedVRT

from asfmap.errors import InputError
from asfmap.physics.coast import Box
from asfmap.physics.geodesy import metres_per_degree
from asfmap.physics.ground import Pixels
from asfmap.survey.packed import members
from asfmap.survey.raster_cost import WGS84_CRS, ReadingCost, box_in_degrees, check_axes

# Tiles come with masks, counts and source grids beside them.
_TILE = re.compile(
    r"(?i)^(?!.*[_.](num|msk|stk|tid|wbm|edm|flm|hem|swb)[_.]).*\.(tiff?|hgt|asc|nc|bil|img|dem|dt[012])$"
)
_MAIN_VARIABLE = re.compile(r"(?i):(elevation|z|height|band1|topo|conductivity|land)$")
_MOST_PIXELS = 40_000_000  # of a window: a path of 1,800 km on the diagonal, at 200 m
_MOST_ACROSS = 8  # values along each side of a pixel that is a mean of finer ones
_STRIP_VALUES = 4_000_000
_COARSEST_DEG = 1.0  # a grid with no CRS and larger steps is more likely in metres


@dataclass(frozen=True)
class InputRaster:
    """The first band of a file, as north-up pixels in degrees."""

    path: Path
    name: str  # GDAL's, which may lead into an archive
    box: Box
    shape: tuple[int, int]
    unit: str  # what the band and its vertical CRS say
    is_picture: bool
    cost: ReadingCost

    @property
    def is_small(self) -> bool:
        """Whether all of it can be read in a moment, to check its values."""
        return math.prod(self.shape) <= _STRIP_VALUES

    def windows(
        self,
        box: Box,
        pixel_m: float = 0.0,
        clean: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> Iterator[Pixels]:
        """The pixels within a box, with NaN for nodata. Across 180° they come in two parts.

        They are the file's own. Those finer than `pixel_m` are averaged, after `clean`.
        """
        west, south, east, north = self.box
        size_deg = np.divide([north - south, east - west], self.shape)
        lat = np.clip(0, south, north)  # where its pixels are widest, whatever the window
        merged = np.rint(pixel_m / (size_deg * metres_per_degree(lat))).clip(1, self.shape)
        for turn in (-360, 0, 360):
            start = np.divide([north - box.north, box.west + turn - west], size_deg).clip(
                0, self.shape
            )
            stop = np.divide([north - box.south, box.east + turn - west], size_deg).clip(
                0, self.shape
            )
            if (stop > start).all():
                excess = math.sqrt(np.prod((stop - start) / merged) / _MOST_PIXELS)
                step = merged * max(math.ceil(excess), 1)
                first, last = np.floor(start / step), np.ceil(stop / step - 1e-9)
                (top, left), (bottom, right) = first * step * size_deg, last * step * size_deg
                window = Box(west + left, north - bottom, west + right, north - top)
                self.cost.check(window)
                across = np.minimum(step, _MOST_ACROSS if pixel_m else 1).astype(int)
                yield Pixels(window, self._read(window, (last - first).astype(int), across, clean))

    def _read(
        self,
        box: Box,
        shape: np.ndarray,
        across: np.ndarray,
        clean: Callable[[np.ndarray], np.ndarray] | None,
    ) -> np.ndarray:
        """Each pixel is the mean of so many values `across` its rows and its columns."""
        values, (rows, columns) = np.empty(shape, np.float32), shape * across
        strip = max(_STRIP_VALUES // (columns * across[0]), 1)
        with _opened(self.name, self.path) as file:
            for row in range(0, len(values), strip):
                count = min(strip, len(values) - row)
                top, bottom = np.multiply([row, row + count], across[0]) / rows
                fine = np.empty((count * across[0], columns), np.float32)
                self._fill(fine, file, _part(box, top, bottom, 0, 1))
                fine = fine * file.scales[0] + file.offsets[0]
                fine = (clean(fine) if clean else fine).reshape(count, across[0], -1, across[1])
                known = np.isfinite(fine).sum(axis=(1, 3))
                values[row : row + count] = np.nansum(fine, (1, 3)) / np.where(known, known, np.nan)
        return values

    def _fill(self, values: np.ndarray, file: rasterio.DatasetReader, box: Box) -> None:
        """Sample the file over a box, in parts that GDAL reads in a moment."""
        rows, columns = values.shape
        if values.size == 1 or self.cost.is_quick(box):
            grid = {"transform": from_bounds(*box, columns, rows), "width": columns, "height": rows}
            crs = {"src_crs": file.crs or WGS84_CRS, "crs": WGS84_CRS}
            with WarpedVRT(file, nodata=np.nan, dtype="float32", **crs, **grid) as warped:
                values[:] = warped.read(1)
        elif rows > 1 and (rows >= columns or self.cost.is_striped(box)):
            half = rows // 2
            self._fill(values[:half], file, _part(box, 0, half / rows, 0, 1))
            self._fill(values[half:], file, _part(box, half / rows, 1, 0, 1))
        else:
            half = columns // 2
            self._fill(values[:, :half], file, _part(box, 0, 1, 0, half / columns))
            self._fill(values[:, half:], file, _part(box, 0, 1, half / columns, 1))


def _part(box: Box, top: float, bottom: float, left: float, right: float) -> Box:
    """A part of a box, by shares of its sides from the north-west corner."""
    west, south, east, north = box
    height, width = north - south, east - west
    return Box(
        west + left * width, north - bottom * height, west + right * width, north - top * height
    )


def open_rasters(path: Path) -> list[InputRaster]:
    """The raster in a file, or the tiles in an archive; none if the file is no raster."""
    check_axes(path)
    found = (_described(name, path) for name in members(path, _TILE))
    return [raster for raster in found if raster]


@contextmanager
def _opened(name: str, path: Path) -> Iterator[rasterio.DatasetReader]:
    try:
        with warnings.catch_warnings(action="ignore"):
            file = rasterio.open(name)
        with file:
            yield file
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} is damaged ({error}). Export it again.") from error


def _described(name: str, path: Path) -> InputRaster | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            file = rasterio.open(name)
    except rasterio.RasterioIOError:
        return None
    with file:
        if not file.count and (main := [*filter(_MAIN_VARIABLE.search, file.subdatasets)]):
            return _described(main[0], path)
        if not file.count or not (file.crs or _is_in_degrees(file)):
            raise InputError(f"{path} has no CRS or no band. Export one band as a GeoTIFF.")
        if not (box := box_in_degrees(file)):
            raise InputError(f"{path} lies outside the area of its CRS. Check that CRS.")
        vertical = re.search(r"VERT_?CS.*", file.crs.to_wkt() if file.crs else "")
        unit = f"{file.units[0] or ''} {vertical[0] if vertical else ''}"
        has_colours = file.count >= 3 and file.dtypes[0] == "uint8"
        is_picture = has_colours or file.colorinterp[0] == ColorInterp.palette
        return InputRaster(
            path, name, box, file.shape, unit, is_picture, ReadingCost.of(file, box, path)
        )


def _is_in_degrees(file: rasterio.DatasetReader) -> bool:
    """Whether a grid with no CRS, such as GEBCO's, can only be in latitude and longitude."""
    within = np.abs(file.bounds) <= np.add([360, 90, 360, 90], _COARSEST_DEG)
    return not file.transform.is_identity and within.all() and max(file.res) < _COARSEST_DEG
