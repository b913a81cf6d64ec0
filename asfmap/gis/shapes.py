"""Lines and polygons for maps: the tracks, and the outlines of sets of nodes."""

import contourpy
import numpy as np
import pandas as pd
import shapely

from asfmap.grid.nodes import Grid
from asfmap.physics.coast import polygon_parts
from asfmap.physics.geodesy import wrap_longitude

_GAP_DEG = 0.005  # about 500 m: a longer step is not drawn, unless such steps are the rule
_TOLERANCE_DEG = 5e-5  # about 5 m


def outline(grid: Grid, values: np.ndarray, level: float = 0.5) -> np.ndarray:
    """The polygons in which values, interpolated between the nodes, reach a level."""
    contours = contourpy.contour_generator(grid.lon, grid.lat, values, fill_type="OuterOffset")
    polygons = []
    for points, offsets in zip(*contours.filled(level, np.inf), strict=True):
        shell, *holes = np.split(np.asarray(points), np.asarray(offsets)[1:-1])
        polygons.append(shapely.Polygon(shell, holes))
    return polygon_parts(shapely.make_valid(np.array(polygons, dtype=object)))


def track_lines(table: pd.DataFrame, centre_lon: float) -> dict[str, shapely.Geometry]:
    """Each track as lines, broken where the positions are."""
    lines = {}
    placed = table[["track", "lon", "lat"]].dropna()
    for name, track in placed.groupby("track", observed=True):
        points = np.column_stack([wrap_longitude(track["lon"], centre_lon), track["lat"]])
        step = np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)
        run = np.cumsum(step > np.clip(5 * np.median(step), _GAP_DEG, 4 * _GAP_DEG))
        drawn = np.bincount(run)[run] > 1
        if drawn.any():
            index = np.unique(run[drawn], return_inverse=True)[1]
            parts = shapely.linestrings(points[drawn], indices=index)
            parts = shapely.simplify(parts, _TOLERANCE_DEG, preserve_topology=False)
            lines[str(name)] = shapely.multilinestrings(parts)
    return lines
