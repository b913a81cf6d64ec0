"""Reading users' GIS files: land, water, conductivity, and the area to map."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio import features
from rasterio.transform import from_bounds

from asfmap.errors import InputError
from asfmap.physics.coast import Box, dissolve, polygon_parts
from asfmap.physics.geodesy import central_longitude, wrap_longitude
from asfmap.physics.ground import OwnLand, Pixels, Windowed
from asfmap.survey.loading import AreaSource
from asfmap.survey.packed import members
from asfmap.survey.rasters import InputRaster, open_rasters

_BURNT_PIXELS = 2000  # along each side of the raster that is made from polygons
_MOST_SHORE_PIXELS = 4_000_000  # 120,000 km at 30 m; GDAL outlines them in one call
_VECTOR_FILE = re.compile(r"(?i)\.(shp|kml|gpkg|geojson|json|fgb|gml|tab)$")
_CONDUCTIVITY_MS_PER_M = (0.01, 10_000.0)  # from ice to brine


def read_area(area: AreaSource) -> shapely.Geometry:
    """A polygon from a file, a Shapely geometry, or west, south, east and north in degrees."""
    if isinstance(area, shapely.Geometry):
        polygons = polygon_parts(area)
    elif isinstance(area, str | PathLike) and Path(area).exists():
        polygons = polygon_parts(_read_polygons(Path(area)).geometry.values)
    else:
        polygons = np.array([_parse_box(area)])
    if not len(polygons) or np.abs(shapely.get_coordinates(polygons)[:, 1]).max() > 90:
        raise InputError("--area needs a polygon, with longitude as x and latitude as y.")
    return dissolve(_side_by_side(polygons))


def read_land(path: Path) -> Windowed[OwnLand]:
    """Land from polygons, or from a raster in which land is any value above zero."""
    if rasters := open_rasters(path):
        return partial(_from_rasters, rasters, partial(_outlined, path))
    parts = read_polygons(path)
    land = OwnLand(str(path), polygon_parts(dissolve(parts)), Box(*shapely.total_bounds(parts)))
    return partial(_whole, land)


def read_polygons(path: Path) -> np.ndarray:
    """The polygons of a file, in degrees."""
    return _side_by_side(polygon_parts(_read_polygons(path).geometry.values))


def _outlined(path: Path, pixels: Pixels) -> OwnLand:
    land = pixels.values > 0
    if sum(np.count_nonzero(np.diff(land, axis=axis)) for axis in (0, 1)) > _MOST_SHORE_PIXELS:
        raise InputError(
            f"{path} has over {_MOST_SHORE_PIXELS:,} pixels of shore in the part that is needed. "
            "Check that land is above zero and water is not, or export it with larger pixels."
        )
    transform = from_bounds(*pixels.box, *land.shape[::-1])
    shapes = features.shapes(land.astype(np.uint8), land, transform=transform)
    polygons = [shapely.geometry.shape(shape) for shape, _ in shapes]
    return OwnLand(str(path), np.array(polygons, dtype=object), pixels.box)


def _whole(part: Any, box: Box) -> list[Any]:
    return [part]


def _from_rasters(
    rasters: list[InputRaster], convert: Callable[[Pixels], Any], box: Box
) -> list[Any]:
    return [convert(pixels) for raster in rasters for pixels in raster.windows(box)]


def read_shapes(path: Path) -> list[tuple[str, shapely.Geometry]]:
    """The points, lines and polygons of a file, each with its ``name`` if it has one."""
    layer = _read_layer(path, "Point|LineString|Polygon", "lines or polygons")
    layer = layer[layer.geometry.notna() & ~layer.geometry.is_empty]
    column = next((name for name in layer.columns if name.lower() == "name"), None)
    names = layer[column].fillna("").astype(str) if column else [""] * len(layer)
    shapes = shapely.make_valid(shapely.force_2d(np.asarray(layer.geometry.values)))
    return list(zip(names, _side_by_side(shapes), strict=True))


def read_conductivity(path: Path, ms_per_unit: float) -> Windowed[Pixels]:
    """Conductivity from a raster, or from polygons with a ``conductivity`` attribute."""
    rasters, convert = open_rasters(path), partial(_in_ms_per_m, path, ms_per_unit)
    if len(rasters) > 1 or (rasters and not rasters[0].is_small):
        return partial(_from_rasters, rasters, convert)
    whole = convert(
        next(rasters[0].windows(rasters[0].box)) if rasters else _burn_conductivity(path)
    )
    if np.isnan(whole.values).all():
        raise InputError(f"{path} has no conductivity above zero. Check its values and nodata.")
    return partial(_whole, whole)


def _in_ms_per_m(path: Path, ms_per_unit: float, pixels: Pixels) -> Pixels:
    box, values = pixels.box, np.where(pixels.values > 0, pixels.values * ms_per_unit, np.nan)
    known = values[np.isfinite(values)]
    if not len(known):
        return Pixels(box, values)
    low, high = _CONDUCTIVITY_MS_PER_M
    # In S/m, land is below 0.1 and the sea from 3 to 6, with nothing between.
    in_siemens = known.min() < 0.1 and ((known < 0.1) | ((known >= 3) & (known <= 6))).all()
    if known.min() < low or known.max() > high or in_siemens:
        raise InputError(
            f"{path} has conductivities from {known.min():.3g} to {known.max():.3g} mS/m, and "
            'land is usually 1 to 10. Set conductivity_unit under [ground] to "mS/m" or "S/m".'
        )
    return Pixels(box, values)


def _parse_box(area: AreaSource) -> shapely.Geometry:
    parts = re.split(r"[,\s/]+", str(area).strip()) if isinstance(area, str | PathLike) else area
    try:
        west, south, east, north = map(float, parts)
    except (TypeError, ValueError):
        west = south = east = north = np.nan
    width = (east - west) % 360  # east may be less than west, across 180°
    if -90 <= south < north <= 90 and (width >= 180 or abs(east - west) == 360):
        raise InputError(
            f"--area {area} is {width or 360:g}° of longitude wide, and the limit is under 180°. "
            "Give a smaller box, as WEST,SOUTH,EAST,NORTH."
        )
    if not (-90 <= south < north <= 90 and width > 0):
        raise InputError(
            f"--area cannot be {area!r}. Give a file of polygons, or a box as "
            "WEST,SOUTH,EAST,NORTH in degrees, such as 126.3,37.2,126.7,37.5."
        )
    return shapely.box(west, south, west + width, north)


def _read_polygons(path: Path) -> gpd.GeoDataFrame:
    return _read_layer(path, "Polygon", "polygons")


def _read_layer(path: Path, kinds_wanted: str, what: str) -> gpd.GeoDataFrame:
    try:
        found = [
            each for name in members(path, _VECTOR_FILE) for each in _layers(name, kinds_wanted)
        ]
    except (RuntimeError, ValueError, OSError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{path} cannot be read as a GIS file. Export it again, as UTF-8 if it is text."
        ) from error
    if len(found) != 1:
        held = f"{len(found)} layers" if found else f"no {what}"
        raise InputError(f"{path} has {held}. Export one layer of {what} on its own.")
    (layer,) = found
    if layer.crs is None:
        raise InputError(f"{path} has no CRS. Assign one in a GIS, and export it again.")
    layer = layer.to_crs("EPSG:4326")
    if not (np.abs(layer.total_bounds) <= [360, 90, 360, 90]).all():
        raise InputError(
            f"{path} has coordinates that are out of range. Check its CRS, and that x is the "
            "longitude."
        )
    return layer


def _layers(name: str, kinds_wanted: str) -> list[gpd.GeoDataFrame]:
    """The layers that hold such shapes. GDAL makes one of each folder in KML; those are joined."""
    listed = gpd.list_layers(name)
    may_hold = listed["geometry_type"].fillna("").str.contains(f"{kinds_wanted}|Unknown|Collection")
    found = []
    for index in np.flatnonzero(may_hold):
        with warnings.catch_warnings(action="ignore"):  # of rings that are not closed
            layer = gpd.read_file(name, layer=int(index), on_invalid="fix")
        parts = shapely.get_parts(shapely.get_parts(layer.geometry.values))
        if any(re.search(kinds_wanted, x.geom_type) and not x.is_empty for x in parts):
            found.append(layer)
    is_kml = name.lower().endswith(".kml")
    return [pd.concat(found, ignore_index=True)] if found and is_kml else found


def _burn_conductivity(path: Path) -> Pixels:
    layer = _read_polygons(path)
    # A shapefile cuts a field's name to ten letters.
    names = [name for name in layer.columns if name.lower().startswith("conductivi")]
    if len(names) != 1 or layer[names[0]].dtype.kind not in "iuf":
        raise InputError(f"{path} needs one numeric attribute named conductivity.")
    layer = layer[shapely.area(np.asarray(layer.geometry.values)) > 0]
    polygons = _side_by_side(np.asarray(layer.geometry.values))
    box, shape = Box(*shapely.total_bounds(polygons)), (_BURNT_PIXELS,) * 2
    shapes = zip(polygons, layer[names[0]].astype(float), strict=True)
    transform = from_bounds(*box, *shape)
    return Pixels(
        box, features.rasterize(shapes, shape, np.nan, transform=transform, dtype="float32")
    )


def _side_by_side(polygons: np.ndarray) -> np.ndarray:
    """Bring polygons that were split at 180°, or drawn across it, into one run of longitudes."""
    lon = shapely.get_coordinates(polygons)[:, 0]
    centre = central_longitude(lon)
    if np.ptp(wrap_longitude(lon, centre)) >= 180:  # a worldwide file stays as it is
        return polygons
    return shapely.transform(
        polygons, lambda xy: np.column_stack([wrap_longitude(xy[:, 0], centre), xy[:, 1]])
    )
