"""Adding many points to a layer of a GeoPackage, straight through SQLite.

GDAL takes features one at a time, which is several times slower.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np
import pandas as pd

# A geometry is GeoPackage's header with no envelope, and then a point in WKB, all little-endian.
_POINT = np.dtype(
    [("head", "S4"), ("crs", "<i4"), ("order", "u1"), ("kind", "<u4"), ("xy", "<f8", 2)]
)
_HEAD, _WGS84, _LITTLE_ENDIAN, _WKB_POINT = b"GP\x00\x01", 4326, 1, 1
_VALUES_AT_ONCE = 999  # in one statement; every build of SQLite allows this many


def can_index() -> bool:
    """Whether Python's SQLite was built with the R-tree, which a spatial index needs."""
    with closing(sqlite3.connect(":memory:")) as database:
        return ("ENABLE_RTREE",) in database.execute("PRAGMA compile_options")


def append_points(
    database: sqlite3.Connection,
    layer: str,
    table: pd.DataFrame,
    lon: np.ndarray,
    *,
    is_indexed: bool,
) -> None:
    """Add rows to a layer that has their columns."""
    lat = table["lat"].to_numpy()
    cells = np.empty((len(table), 1 + table.shape[1]), object)
    cells[:, 0] = _geometries(lat, lon)
    for index, name in enumerate(table, start=1):
        cells[:, index] = _values(table[name])
    names = ", ".join('"' + name.replace('"', '""') + '"' for name in ("geom", *table))
    (last,) = database.execute(f"SELECT max(fid) FROM {layer}").fetchone()
    with _without_insert_triggers(database, layer):
        _insert(database, f"{layer} ({names})", cells)
    database.execute(
        "UPDATE gpkg_ogr_contents SET feature_count = feature_count + ? WHERE table_name = ?",
        [len(cells), layer],
    )
    if (placed := np.isfinite(lat)).any():
        if is_indexed:
            boxes = np.column_stack([last + 1 + np.arange(len(lat)), lon, lon, lat, lat])
            _insert(database, f"rtree_{layer}_geom", boxes[placed])
        database.execute(
            "UPDATE gpkg_contents SET min_x = min(ifnull(min_x, :west), :west), "
            "min_y = min(ifnull(min_y, :south), :south), max_x = max(ifnull(max_x, :east), :east), "
            "max_y = max(ifnull(max_y, :north), :north) WHERE table_name = :layer",
            {
                "layer": layer,
                "west": lon[placed].min(),
                "south": lat[placed].min(),
                "east": lon[placed].max(),
                "north": lat[placed].max(),
            },
        )


def _insert(database: sqlite3.Connection, target: str, cells: np.ndarray) -> None:
    row, size = f"({', '.join('?' * cells.shape[1])})", max(_VALUES_AT_ONCE // cells.shape[1], 1)
    whole = len(cells) // size * size
    for part, count in ((cells[:whole], size), (cells[whole:], 1)):
        database.executemany(
            f"INSERT INTO {target} VALUES {', '.join([row] * count)}",
            part.reshape(-1, count * cells.shape[1]).tolist(),
        )


@contextmanager
def _without_insert_triggers(database: sqlite3.Connection, layer: str) -> Iterator[None]:
    """The one that counts rows would double the time. That of the index needs GDAL's functions."""
    names = f"trigger_insert_feature_count_{layer}", f"rtree_{layer}_geom_insert"
    query = "SELECT name, sql FROM sqlite_master WHERE name IN (?, ?)"
    triggers = dict(database.execute(query, names))
    for name in triggers:
        database.execute(f"DROP TRIGGER {name}")
    yield
    for trigger in triggers.values():
        database.execute(trigger)


def _geometries(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    points = np.full(len(lat), np.array((_HEAD, _WGS84, _LITTLE_ENDIAN, _WKB_POINT, 0), _POINT))
    points["xy"] = np.column_stack([lon, lat])
    return np.where(
        np.isnan(lat), np.array(None), points.view(f"V{_POINT.itemsize}").astype(object)
    )


def _values(column: pd.Series) -> np.ndarray:
    """A column as SQLite takes it. SQLite itself stores NaN as NULL."""
    if column.dtype.kind != "M":
        return column.to_numpy(object)
    texts = np.datetime_as_string(column.to_numpy(), "ms", "UTC").astype(object)
    return np.where(column.isna(), np.array(None), texts)
