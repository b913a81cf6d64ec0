"""Distances and bearings on WGS 84."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod, Proj

WGS84 = Geod(ellps="WGS84")
_STEPS_PER_GEODESIC, _NEAR_M = 32, 300.0


def wrap_longitude(lon: ArrayLike, centre: float = 0.0) -> np.ndarray:
    """Shift longitudes by whole turns to within 180° of `centre`; those there stay exact."""
    lon = np.asarray(lon, dtype=float)
    return lon - 360.0 * np.floor((lon - centre + 180.0) / 360.0)


def central_longitude(lon: ArrayLike) -> float:
    """The middle of the narrowest span of longitude that holds all points, from −180 to 180."""
    lon = np.asarray(lon, dtype=float)
    near = wrap_longitude(lon, float(lon.flat[0]))
    return float(wrap_longitude((near.min() + near.max()) / 2))


def metres_per_degree(lat: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The length of one degree of latitude, and of longitude, at a latitude."""
    cos = np.cos(np.radians(lat))
    w2 = 1 - WGS84.es + WGS84.es * cos**2
    across_m = np.radians(WGS84.a) / np.sqrt(w2)  # a degree of the prime vertical
    return across_m * (1 - WGS84.es) / w2, across_m * cos


def range_and_bearing(
    from_lat: ArrayLike, from_lon: ArrayLike, to_lat: ArrayLike, to_lon: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """The geodesic's length in metres, and its bearing in degrees at the first point."""
    x1, y1, x2, y2 = np.array(np.broadcast_arrays(from_lon, from_lat, to_lon, to_lat), dtype=float)
    bearing_deg, _, range_m = WGS84.inv(x1, y1, x2, y2)
    return np.asarray(range_m), np.asarray(bearing_deg)


def ranges_along_m(origins: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The geodesics from some (lat, lon) origins to a track's points, as (points, origins).

    Geodesics are slow, so only some are solved. A point near one of those gets its range from the
    straight step between them, which is right to 0.01 mm.
    """
    solved = np.arange(len(lat)) // _STEPS_PER_GEODESIC
    first = slice(None, None, _STEPS_PER_GEODESIC)
    with np.errstate(invalid="ignore"):
        phi, lam = np.radians(lat), np.radians(lon)
        sin, cos, outward = np.sin(phi), np.cos(phi), np.exp(1j * lam)
        radius_m = WGS84.a / np.sqrt(1 - WGS84.es * sin**2)
        # Earth-centred coordinates, with those in the equator's plane as one complex number.
        flat_m, up_m = radius_m * cos * outward, radius_m * (1 - WGS84.es) * sin
        flat_m = (flat_m - flat_m[first][solved]) / outward[first][solved]
    up_m -= up_m[first][solved]
    east_m, north_m = flat_m.imag, cos[first][solved] * up_m - sin[first][solved] * flat_m.real
    far = ~(np.abs(flat_m) + np.abs(up_m) < _NEAR_M)
    ranges_m = np.empty((len(lat), len(origins)))
    for found_m, (at_lat, at_lon) in zip(ranges_m.T, origins, strict=True):
        start_m, bearing_deg = range_and_bearing(lat[first], lon[first], at_lat, at_lon)
        east, north = (f(np.radians(bearing_deg))[solved] for f in (np.sin, np.cos))
        angle = start_m / WGS84.a + 1e-9  # on a sphere, a step aside adds less than on a plane
        aside_m2 = (east_m * north - north_m * east) ** 2 * (angle / np.tan(angle))[solved]
        found_m[:] = np.sqrt((start_m[solved] - east_m * east - north_m * north) ** 2 + aside_m2)
        found_m[far] = range_and_bearing(at_lat, at_lon, lat[far], lon[far])[0]
    return ranges_m


def distance_between_m(a: Any, b: Any) -> float:
    """The distance between two things that each have a `lat` and a `lon`."""
    return float(range_and_bearing(a.lat, a.lon, b.lat, b.lon)[0])


@dataclass(frozen=True)
class LocalPlane:
    """A conformal plane in metres about a point, true to 0.2% within 500 km of it."""

    lat: float
    lon: float

    @classmethod
    def around(cls, lat: ArrayLike, lon: ArrayLike) -> "LocalPlane":
        """The plane centred on the box of some points."""
        return cls(float(np.min(lat) + np.max(lat)) / 2, central_longitude(lon))

    def project(self, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
        """Easting and northing, along a new last axis."""
        lat, lon = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
        return np.stack(_projection(self)(lon, lat), axis=-1)

    def unproject(self, points_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitude, and longitude within 180° of the plane's own."""
        lon, lat = _projection(self)(points_m[..., 0], points_m[..., 1], inverse=True)
        return np.asarray(lat), wrap_longitude(lon, self.lon)


@lru_cache(maxsize=16)
def _projection(plane: LocalPlane) -> Proj:
    return Proj(proj="stere", lat_0=plane.lat, lon_0=plane.lon, ellps="WGS84")


def squares(points_m: np.ndarray, side_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The first point of each square that has any, and the number of each point's square.

    >>> squares(np.array([[150.0, 10], [20, 30], [190, 90]]), 100)
    (array([1, 0]), array([1, 0, 1]))
    """
    return np.unique((points_m // side_m) @ [1, 1j], return_index=True, return_inverse=True)[1:]
