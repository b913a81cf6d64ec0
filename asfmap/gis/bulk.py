"""Writing the rows of a GeoPackage's layer of many points, straight through SQLite.

GDAL takes each value by itself, which takes 4.8 times as long: 27 s more for each million samples,
whose whole run takes 64 s. But it makes a spatial index sooner.
"""

import sqlite3
from collections.abc import Iterable

import numpy as np
import pandas as pd

# A geometry is GeoPackage's header with no envelope, and then a point in WKB, all little-endian.
_POINT = np.dtype(
    [("head", "S4"), ("crs", "<i4"), ("order", "u1"), ("kind", "<u4"), ("xy", "<f8", 2)]
)
_HEAD, _WGS84, _LITTLE_ENDIAN, _WKB_POINT = b"GP\x00\x01", 4326, 1, 1
_TYPES = {"M": "DATETIME", "f": "REAL"}  # by NumPy's kind; all else is text
_VALUES_AT_ONCE = 999  # in one statement; every build of SQLite allows this many


def replace_points(
    database: sqlite3.Connection, layer: str, parts: Iterable[tuple[pd.DataFrame, np.ndarray]]
) -> None:
    """Replace the rows of a layer that has only geometries. Each part comes with its longitudes.

    A spatial index is left as it is, so it must be of the same points.
    """
    # The trigger that counts rows would double the time. Those of the index need GDAL's functions.
    query = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
    triggers = dict(database.execute(query, [layer]))
    for name in triggers:
        database.execute(f"DROP TRIGGER {name}")
    database.execute(f"DELETE FROM {layer}")
    database.execute("DELETE FROM sqlite_sequence WHERE name = ?", [layer])
    count = 0
    for table, lon in parts:
        for name in () if count else table:
            quoted, kind = name.replace('"', '""'), _TYPES.get(table[name].dtype.kind, "TEXT")
            database.execute(f'ALTER TABLE {layer} ADD COLUMN "{quoted}" {kind}')
        _append(database, layer, table, lon)
        count += len(table)
    database.execute(
        "UPDATE gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?", [count, layer]
    )
    for trigger in triggers.values():
        database.execute(trigger)


def _append(database: sqlite3.Connection, layer: str, table: pd.DataFrame, lon: np.ndarray) -> None:
    lat = table["lat"].to_numpy()
    cells = np.empty((len(table), 1 + table.shape[1]), object)
    cells[:, 0] = _geometries(lat, lon)
    for index, name in enumerate(table, start=1):
        cells[:, index] = _values(table[name])
    row, size = f"(NULL{', ?' * cells.shape[1]})", max(_VALUES_AT_ONCE // cells.shape[1], 1)
    whole = len(cells) // size * size
    for part, count in ((cells[:whole], size), (cells[whole:], 1)):
        database.executemany(
            f"INSERT INTO {layer} VALUES {', '.join([row] * count)}",
            part.reshape(-1, count * cells.shape[1]).tolist(),
        )
    if (placed := np.isfinite(lat)).any():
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


def _geometries(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    points = np.full(len(lat), np.array((_HEAD, _WGS84, _LITTLE_ENDIAN, _WKB_POINT, 0), _POINT))
    points["xy"] = np.column_stack([lon, lat])
    # sqlite3 takes a bytearray as it is. For bytes it would first search for an adapter.
    blobs = np.fromiter(map(bytearray, points.view(f"V{_POINT.itemsize}").tolist()), object)
    return np.where(np.isnan(lat), np.array(None), blobs)


def _values(column: pd.Series) -> np.ndarray:
    """A column as SQLite takes it. SQLite itself stores NaN as NULL."""
    if column.dtype.kind != "M":
        return column.to_numpy(object)
    texts = np.datetime_as_string(column.to_numpy(), "ms", "UTC").astype(object)
    return np.where(column.isna(), np.array(None), texts)
