"""``survey.gpkg``: the samples, and the lines and areas that go with the map."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import asdict
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
import xarray as xr
from pyogrio.errors import DataLayerError, DataSourceError

from asfmap.findings import Finding, numbered_places
from asfmap.gis.bulk import replace_points
from asfmap.gis.shapes import outline
from asfmap.maps.dataset import basis_of, box_of, grid_of, surveyed_for_a_fix
from asfmap.parallel import is_limited
from asfmap.physics.coast import Box, clip, dissolve, polygon_parts
from asfmap.physics.geodesy import wrap_longitude
from asfmap.progress import tracked
from asfmap.samples.sample_set import SampleSet
from asfmap.service import ServiceLevel
from asfmap.survey.coastline import FULL_CREDIT

_MOST_INDEXED = 250_000  # samples; more would take long to get a spatial index
_INDEX_THREAD = "OGR_GPKG_ALLOW_THREADED_RTREE"
_ROWS_AT_ONCE = 100_000
_DETAILED_DEG, _DETAIL = 2.0, 1e-4  # a wider map's land is true to this share of its side
_DRAWN_MARGIN_M = 50_000.0  # disturbances are drawn this far around the map
_Features = tuple[
    str, str, pd.DataFrame, np.ndarray
]  # layer, kind of geometry, attributes, geometries


def write_geopackage(
    path: Path,
    dataset: xr.Dataset,
    samples: SampleSet | None,
    tracks: dict[str, shapely.Geometry],
    land: np.ndarray,
    findings: Sequence[Finding],
) -> dict[str, str]:
    """Write the layers, in the map's longitudes, and give each one's kind of geometry."""
    kinds, counts = {"samples": "Point"} if samples else {}, {}
    centre_lon = grid_of(dataset).centre[1]
    try:
        if samples:
            counts["samples"] = _write_places(path, samples.measurements, centre_lon)
        for layer, kind, rows, geometry in _parts(dataset, samples, tracks, land, findings):
            _write_layer(path, (layer, kind, rows, geometry))
            kinds[layer], counts[layer] = kind, len(rows)
        with closing(sqlite3.connect(path)) as database, database:
            # GDAL only logs some failures, such as a disk that fills as it commits.
            for layer, count in counts.items():
                if database.execute(f"SELECT count(*) FROM {layer}").fetchone() != (count,):
                    raise OSError(f"{path.name}: the layer {layer} is incomplete")
            for layer in counts.keys() - {"samples"}:  # an index that is missing is an error
                database.execute(f"SELECT id FROM rtree_{layer}_geom")
            if samples:
                replace_points(database, "samples", _in_parts(samples.measurements, centre_lon))
    except (DataLayerError, DataSourceError, sqlite3.Error) as error:
        raise OSError(f"{path.name}: {str(error)[-120:]}") from error
    return kinds


def _write_places(path: Path, table: pd.DataFrame, centre_lon: float) -> int:
    """Let GDAL set up the samples' layer and its index, and give the rows that it wrote."""
    is_indexed = len(table) <= _MOST_INDEXED
    places = table if is_indexed else table[:1]
    geometry = _points(places, centre_lon)
    with _no_index_thread() if is_limited() else nullcontext():
        _write_layer(path, ("samples", "Point", places[[]], geometry), is_indexed=is_indexed)
    return len(places)


@contextmanager
def _no_index_thread() -> Iterator[None]:
    """GDAL would make the index of many points in a thread of its own."""
    earlier = pyogrio.get_gdal_config_option(_INDEX_THREAD)
    pyogrio.set_gdal_config_options({_INDEX_THREAD: False})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({_INDEX_THREAD: earlier})


def _write_layer(path: Path, features: _Features, *, is_indexed: bool = True) -> None:
    layer, kind, rows, geometry = features
    gpd.GeoDataFrame(rows, geometry=geometry, crs="EPSG:4326").to_file(
        path,
        driver="GPKG",
        layer=layer,
        geometry_type=kind,
        index=False,
        dataset_options={"VERSION": "1.3"},  # older GDALs warn of anything newer
        layer_options={
            "SPATIAL_INDEX": "YES" if is_indexed else "NO",
            "DESCRIPTION": FULL_CREDIT if layer.endswith(("land", "_area")) else "",
        },
    )


def _points(table: pd.DataFrame, centre_lon: float) -> np.ndarray:
    geometry = shapely.points(wrap_longitude(table["lon"], centre_lon), table["lat"])
    geometry[table["lat"].isna().to_numpy()] = None
    return geometry


def _in_parts(table: pd.DataFrame, centre_lon: float) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    starts = range(0, len(table), _ROWS_AT_ONCE)
    for start in tracked(starts, len(starts), "Writing the samples"):
        part = table[start : start + _ROWS_AT_ONCE]
        yield part, wrap_longitude(part["lon"], centre_lon)


def _parts(
    dataset: xr.Dataset,
    samples: SampleSet | None,
    tracks: dict[str, shapely.Geometry],
    land: np.ndarray,
    findings: Sequence[Finding],
) -> Iterator[_Features]:
    grid, basis = grid_of(dataset), basis_of(dataset)

    def points(layer: str, table: pd.DataFrame) -> _Features:
        times = {
            name: table[name].dt.tz_localize("UTC") for name in table.select_dtypes("datetime")
        }
        return layer, "Point", table.assign(**times), _points(table, grid.centre[1])

    if samples:
        geometry = np.array(list(tracks.values()), dtype=object)
        yield (
            "tracks",
            "MultiLineString",
            pd.DataFrame({"track": list(tracks)}, dtype=str),
            geometry,
        )
        yield points("crossovers", samples.account.crossovers)
        yield points("findings", _findings_table(findings))

    stations = [
        ("transmitter", t.id, t.name, t.lat, t.lon) for t in basis.transmitters if t.position
    ]
    if station := basis.reference:
        stations.append(("reference", str(station.id), "Reference", station.lat, station.lon))
    types = {"role": str, "id": str, "name": str, "lat": float, "lon": float}
    yield points("stations", pd.DataFrame(stations, columns=list(types)).astype(types))

    mapped = np.isfinite(dataset["asf"].values).any(axis=0)
    surveyed = np.where(mapped, surveyed_for_a_fix(dataset), np.nan)
    areas = {
        "surveyed_area": outline(grid, surveyed),
        "unsurveyed_area": outline(grid, 1 - surveyed),
    }
    if "accuracy" in dataset:
        areas["service_area"] = outline(
            grid,
            -dataset["accuracy"].values,
            -ServiceLevel.from_attributes(dataset.attrs).accuracy_m,
        )
    if samples:
        disturbed = [
            dissolve(clip(polygon_parts(each.area), box_of(dataset, _DRAWN_MARGIN_M)))
            for each in samples.disturbances
        ]
        shapes = np.array(
            [shapely.MultiPolygon(list(polygon_parts(area))) for area in disturbed], object
        )
        yield "disturbances", "MultiPolygon", _disturbance_table(samples), shapes
        if "service_area" in areas:
            areas["service_area"] = shapely.difference(areas["service_area"], dissolve(shapes))
    land = _simplified(land, box_of(dataset))
    shore = dissolve(land)
    for layer, polygons in areas.items():
        water = polygon_parts(shapely.difference(polygons, shore))
        yield layer, "Polygon", pd.DataFrame(index=range(len(water))), water
    yield "land", "Polygon", pd.DataFrame(index=range(len(land))), land


def _simplified(land: np.ndarray, box: Box) -> np.ndarray:
    """The land of a wide map, in less detail. A whole country's has millions of points."""
    side_deg = max(box.north - box.south, box.east - box.west)
    if side_deg <= _DETAILED_DEG:
        return land
    return polygon_parts(shapely.simplify(land, _DETAIL * side_deg, preserve_topology=False))


def _findings_table(findings: Sequence[Finding]) -> pd.DataFrame:
    rows = [
        {"number": number, **finding.to_json(), **asdict(place)}
        for number, finding, place in numbered_places(findings)
    ]
    types: dict[str, type] = {"number": int}
    types |= dict.fromkeys(("code", "severity", "track", "transmitter"), str)
    types |= dict.fromkeys(("lat", "lon", "size_ns"), float) | {"message": str}
    table = pd.DataFrame(rows, columns=[*types, "time", "end"]).astype(types)
    times = {name: pd.to_datetime(table[name], utc=True) for name in ("time", "end")}
    return table.assign(**{name: each.dt.tz_localize(None) for name, each in times.items()})


def _disturbance_table(samples: SampleSet) -> pd.DataFrame:
    types = {"name": str, "declared": bool, "passes": int} | {
        f"peak_{id}": float for id in samples.basis.ids
    }
    rows = [
        (each.name, each.declared, each.passes, *each.peaks_us.values())
        for each in samples.disturbances
    ]
    return pd.DataFrame(rows, columns=list(types)).astype(types)
