"""Cloud Optimized GeoTIFFs, each with its QGIS style."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from affine import Affine
from rasterio.io import MemoryFile

from asfmap.gis.styles import Ramp, ramp_about, ramp_for, templates
from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import basis_of, grid_of, identity_of
from asfmap.service import ServiceLevel


@dataclass(frozen=True)
class Raster:
    """A GeoTIFF that has been written."""

    file: str
    kind: str
    title: str
    ramp: Ramp


def write_rasters(dataset: xr.Dataset, folder: Path) -> list[Raster]:
    """Write each transmitter's ASF and sigma, and the predicted accuracy and protection."""
    rasters = [
        write_geotiff(folder / f"{kind}_{id}.tif", dataset, values, kind, f"{title} {id}")
        for kind, title in (("asf", "ASF"), ("sigma", "Sigma"))
        for id, values in zip(basis_of(dataset).ids, dataset[kind].values, strict=True)
    ]
    service = ServiceLevel.from_attributes(dataset.attrs)
    for kind, title, limit_m in (
        ("accuracy", "Predicted 95% position error", service.accuracy_m),
        ("protection", "Predicted protection level", service.alert_limit_m),
    ):
        if kind in dataset:
            rasters.append(
                write_geotiff(
                    folder / f"{kind}.tif", dataset, dataset[kind].values, kind, title, limit_m
                )
            )
    return rasters


def write_geotiff(
    path: Path, dataset: xr.Dataset, values: np.ndarray, kind: str, title: str, limit_m: float = 0.0
) -> Raster:
    """Write values at a map's nodes, with the map's identity and basis as tags.

    The values are in µs, or in metres if they have a limit.
    """
    grid, unit = grid_of(dataset), "m" if limit_m else "µs"
    # Made in memory, since GDAL only logs a full disk, where Python raises.
    with MemoryFile() as memory:
        with memory.open(
            driver="COG",
            width=grid.columns,
            height=grid.rows,
            count=1,
            dtype="float32",
            crs="EPSG:4326",
            transform=pixel_transform(grid),
            nodata=np.nan,
            compress="deflate",
            predictor="yes",
            overview_resampling="average",
        ) as raster:
            raster.write(values[::-1].astype(np.float32), 1)
            raster.descriptions, raster.units = (title,), (unit,)
            method, basis = dataset.attrs.get("method", ""), asdict(basis_of(dataset))
            tags = {**identity_of(dataset), "method": method, "basis": basis}
            raster.update_tags(ASFMAP=json.dumps(tags))
        path.write_bytes(memory.read())
    written = Raster(
        path.name,
        kind,
        f"{title} ({unit})",
        ramp_about(limit_m) if limit_m else ramp_for(kind, values),
    )
    style = templates.get_template("raster.qml").render(raster=written)
    path.with_suffix(".qml").write_text(style, encoding="utf-8")
    return written


def pixel_transform(grid: Grid) -> Affine:
    """North-up pixels centred on the nodes. A transform names the outer corner."""
    west, north = grid.west - grid.lon_step / 2, grid.lat[-1] + grid.lat_step / 2
    return Affine(grid.lon_step, 0, west, 0, -grid.lat_step, north)
