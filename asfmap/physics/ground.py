"""What the ground is made of: the world's coastline, amended by the user's own maps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
import shapely
from scipy import ndimage

from asfmap.findings import Code, warn
from asfmap.physics.coast import Box, LandMask, clip, dissolve, polygon_parts
from asfmap.physics.geodesy import metres_per_degree, wrap_longitude
from asfmap.physics.groundwave import LAND_MS_PER_M, SEA_MS_PER_M

_FADE_M = 20_000.0
_FILL_BLUR_M = 1000.0

_Part = TypeVar("_Part")
Windowed: TypeAlias = Callable[[Box], list[_Part]]  # a file, which gives what it has in a window


@dataclass(frozen=True)
class Pixels:
    """Conductivity or height on north-up pixels over a box, with NaN where it is unknown."""

    box: Box
    values: np.ndarray

    @property
    def pixel_m(self) -> np.ndarray:
        """A pixel's sides, northward and eastward."""
        west, south, east, north = self.box
        sides_m = np.multiply([north - south, east - west], metres_per_degree((south + north) / 2))
        return sides_m / self.values.shape

    def locate(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The fractional rows and columns of points, counted from the north-west corner."""
        west, south, east, north = self.box
        rows, columns = self.values.shape
        east_of = wrap_longitude(lon, (west + east) / 2) - west
        return np.array([(north - lat) / (north - south) * rows, east_of / (east - west) * columns])

    def at(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The value of the pixel that holds each point; NaN outside the box."""
        rows, columns = self.values.shape
        row, column = np.floor(self.locate(lat, lon)).astype(int)
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        return np.where(inside, self.values[row * inside, column * inside], np.nan)


@dataclass(frozen=True)
class OwnLand:
    """One file's land. Inside `extent` it takes the place of the world's coastline."""

    name: str
    polygons: np.ndarray
    extent: Box


class Ground:
    """The conductivity in mS/m at any point of a window."""

    def __init__(self, land: np.ndarray, box: Box, conductivity: tuple[Pixels, ...] = ()) -> None:
        self._is_land, self._maps = LandMask(land, box), conductivity

    def __call__(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        on_land = self._is_land(lat, lon)
        values = np.where(on_land, LAND_MS_PER_M, SEA_MS_PER_M)
        for each in self._maps:
            # A conductivity map is coarser than a coastline, so it only speaks for the land.
            own = each.at(lat, lon)
            values = np.where(on_land & np.isfinite(own), own, values)
        return values


class Relief:
    """The height in metres at any point, from tiles."""

    def __init__(self, tiles: Sequence[Pixels]) -> None:
        self._tiles, self._filled = tiles, [_filled(tile) for tile in tiles]

    def covers(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        known = [np.isfinite(tile.at(lat, lon)) for tile in self._tiles]
        return np.any([np.zeros(lat.shape, bool), *known], axis=0)

    def __call__(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        height_m, nearest_m = np.zeros(lat.shape), np.full(lat.shape, _FADE_M)
        for tile, filled_m in zip(self._tiles, self._filled, strict=True):
            places = tile.locate(lat, lon)
            sides = zip(places, tile.values.shape, tile.pixel_m, strict=True)
            away_m = np.hypot(*((at - at.clip(0, size)) * side_m for at, size, side_m in sides))
            away_m += np.isnan(tile.at(lat, lon))  # so a void yields to a tile that has a height
            near = away_m <= nearest_m
            from_centres = places[:, near] - 0.5
            height_m[near] = _fade(away_m[near]) * ndimage.map_coordinates(
                filled_m, from_centres, order=1, mode="nearest"
            )
            nearest_m[near] = away_m[near]
        return height_m


def _fade(away_m: np.ndarray) -> np.ndarray:
    """Away from known heights the land sinks gently to the sea's level. A cliff would delay."""
    return np.cos(np.pi / 2 * np.minimum(away_m / _FADE_M, 1)) ** 2


def _filled(tile: Pixels) -> np.ndarray:
    """A tile's heights, with those from around in its voids."""
    if not (void := np.isnan(tile.values)).any():
        return tile.values
    away_m, nearest = ndimage.distance_transform_edt(void, tile.pixel_m, return_indices=True)
    smooth_m = ndimage.gaussian_filter(tile.values[tuple(nearest)], _FILL_BLUR_M / tile.pixel_m)
    return np.where(void, _fade(away_m) * smooth_m, tile.values)


def amend_land(land: np.ndarray, box: Box, own: Sequence[OwnLand]) -> np.ndarray:
    """The polygons of land in a window, with the user's in place of the world's."""
    for each in own:
        extent = dissolve(clip(np.array([shapely.box(*each.extent)]), box))
        theirs = dissolve(clip(each.polygons, box))
        touched = shapely.intersects(land, extent)
        # To join all islands under a wide file would take seconds, and they go anyway.
        covered = shapely.covers(extent, shapely.envelope(land))
        ours = dissolve(land[touched & ~covered])
        replaced = shapely.intersection(ours, extent).area + shapely.area(land[covered]).sum()
        # A square degree is some 10,000 km², so this lets a single new pier pass.
        if replaced > max(2 * theirs.area, 1e-3):
            warn(
                Code.LAND_FILE_SPARSE,
                f"{each.name} holds less than half of the land that the world's coastline has "
                "within its extent, and replaces all of it. Make sure that it has every island "
                "and shore there.",
            )
        corrected = shapely.union(shapely.difference(ours, extent), theirs)
        land = np.append(land[~touched], polygon_parts(corrected))
    return land
