"""Small files that declare vast rasters, and large ones that hold what they declare."""

import subprocess
import sys
import zipfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import from_bounds
from rasterio.vrt import WarpedVRT

import asfmap
from asfmap.physics import ground
from asfmap.physics.coast import Box
from asfmap.survey import raster_cost, rasters
from asfmap.survey.gis_files import read_land
from asfmap.survey.rasters import open_rasters

BOX, WORLD = Box(-41, 29, -40, 30), Box(-180, -90, 180, 90)
SIDE = 500_000
TILES = {"tiled": True, "blockxsize": 2048, "blockysize": 2048}


def geotiff(path, side=SIDE, box=BOX, crs=4326, values=None, **layout):
    """Without `values`, no block is stored."""
    place = {"crs": f"EPSG:{crs}", "transform": from_bounds(*box, side, side), "dtype": "int16"}
    stored = {"sparse_ok": True, "bigtiff": "yes", "compress": "deflate", **layout}
    with rasterio.open(path, "w", "GTiff", side, side, 1, **place, **stored) as file:
        if values is not None:
            file.write(values.astype("int16"), 1)
    return path


def vrt(source, side, source_side, name=None):
    path = source.with_name(f"of-{source.stem}.vrt")
    path.write_text(
        f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}"><SRS>EPSG:4326</SRS>'
        f"<GeoTransform>-41,{1 / side},0,30,0,{-1 / side}</GeoTransform>"
        '<VRTRasterBand dataType="Int16" band="1"><SimpleSource>'
        f"<SourceFilename>{name or source}</SourceFilename>"
        f'<SrcRect xOff="0" yOff="0" xSize="{source_side}" ySize="{source_side}"/>'
        f'<DstRect xOff="0" yOff="0" xSize="{side}" ySize="{side}"/>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    return path


def netcdf(path, side, with_axes=True):
    with netCDF4.Dataset(path, "w") as file:
        for name, units, start in (("lat", "degrees_north", 29), ("lon", "degrees_east", -41)):
            file.createDimension(name, side)
            axis = file.createVariable(name, "f8", (name,), zlib=True, chunksizes=(1000,))
            axis.units = units
            if with_axes:
                axis[:] = np.linspace(start, start + 1, side)
        file.createVariable("elevation", "i2", ("lat", "lon"), zlib=True, chunksizes=(500, 500))
    return path


def zipped(path):
    with zipfile.ZipFile(path.with_suffix(".zip"), "w") as archive:
        archive.write(path, path.name)
    return path.with_suffix(".zip")


def predict(path, key="elevation"):
    survey, points = path.with_name("survey.toml"), path.with_name("points.csv")
    survey.write_text(
        f'[[transmitters]]\nid = "A"\nlat = 29.2\nlon = -40.8\n[ground]\n{key} = "{path.name}"'
    )
    points.write_text("lat,lon\n29.6,-40.4\n")
    return "-q", "predict", survey, points


HOLLOW = {
    "tiles": lambda path: geotiff(path, **TILES),
    "strips": lambda path: geotiff(path, blockysize=16),
    "a projection": lambda path: geotiff(path, SIDE, (3e5, 3.2e6, 4e5, 3.3e6), 32624, **TILES),
    "vast blocks": lambda path: geotiff(
        path, SIDE, WORLD, tiled=True, blockxsize=16_000, blockysize=16_000
    ),
    "an archive": lambda path: zipped(geotiff(path, **TILES)),
    "a vast VRT": lambda path: vrt(geotiff(path, 10), 2 * 10**9, 10),
    "a small VRT of a vast file": lambda path: vrt(geotiff(path, **TILES), 100, SIDE),
    "a VRT of that": lambda path: vrt(vrt(geotiff(path, **TILES), 100, SIDE), 100, 100),
    "NetCDF": lambda path: netcdf(path.with_suffix(".nc"), 100_000),
}


@pytest.mark.parametrize(
    ("kind", "key"),
    [*((kind, "elevation") for kind in HOLLOW), ("tiles", "land"), ("tiles", "conductivity")],
)
def test_a_hollow_raster_is_refused_before_a_pixel_is_read(run, tmp_path, monkeypatch, kind, key):
    path = HOLLOW[kind](tmp_path / "a.tif")
    monkeypatch.setattr(rasters, "WarpedVRT", lambda *_, **__: pytest.fail("it was read"))
    done = run(*predict(path, key))
    assert done.status == 2 and done.err.count("\n") == 1
    assert f"{path.name} is far too large to read" in done.err and "Export that area" in done.err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux keeps to a cap on memory")
@pytest.mark.parametrize("as_map", [False, True])
def test_endless_coordinates_are_refused_under_a_cap_on_memory(tmp_path, as_map):
    """Each axis would take 8 GB, and the libraries read them as they open the file."""
    path = netcdf(tmp_path / "a.nc", 10**9, with_axes=False)
    capped = ["sh", "-c", 'ulimit -v 4000000; exec "$@"', "sh", sys.executable, "-m", "asfmap"]
    arguments = ("info", path) if as_map else predict(path)
    done = subprocess.run([*capped, *arguments], capture_output=True, text=True)
    cause = "limit of 16,000,000 nodes" if as_map else "1,000,000,000 pixels along one side"
    assert done.returncode == 2 and cause in done.stderr


def test_a_map_that_declares_too_many_values_is_refused(tmp_path):
    with netCDF4.Dataset(netcdf(tmp_path / "map.nc", 4000), "a") as file:
        file.createDimension("transmitter", 9)
        file.createVariable("asf", "f4", ("transmitter", "lat", "lon"), zlib=True)
    with pytest.raises(asfmap.InputError, match="limit of 128,000,000 values"):
        asfmap.open_map(tmp_path)


def test_a_vast_raster_serves_where_little_of_it_is_needed(tmp_path):
    (raster,) = open_rasters(geotiff(tmp_path / "a.tif", SIDE, WORLD, **TILES))
    (pixels,) = raster.windows(BOX, 200.0)
    assert pixels.box.holds(BOX) and (pixels.values == 0).all()


@pytest.mark.parametrize("form", ["tiles", "strips", "an archive", "a VRT", "a VRT of an archive"])
def test_a_file_that_holds_its_pixels_is_read_in_small_parts(tmp_path, monkeypatch, form):
    """The limits are scaled down, so that a million pixels count as very many."""
    monkeypatch.setattr(raster_cost, "_ALLOWED_PIXELS", 1000)
    monkeypatch.setattr(raster_cost, "_PIXELS_AT_ONCE", 50_000)
    heights = np.random.default_rng(0).integers(0, 999, (1000, 1000))
    layout = {} if form == "strips" else {"tiled": True, "blockxsize": 64, "blockysize": 64}
    path = geotiff(tmp_path / "a.tif", 1000, values=heights, **layout)
    if form == "a VRT of an archive":
        path = vrt(path, 1000, 1000, f"/vsizip/{zipped(path)}/a.tif")
    else:
        path = {"an archive": zipped, "a VRT": lambda x: vrt(x, 1000, 1000)}.get(form, Path)(path)
    parts = []

    def counted(file, **grid):
        parts.append((grid["height"], grid["width"]))
        return WarpedVRT(file, **grid)

    monkeypatch.setattr(rasters, "WarpedVRT", counted)
    (pixels,) = open_rasters(path)[0].windows(BOX)
    np.testing.assert_array_equal(pixels.values, heights)
    sizes = np.prod(parts, axis=1)
    assert sizes.sum() == heights.size and 10_000 < sizes.min() <= sizes.max() < 70_000
    assert form != "strips" or {columns for _, columns in parts} == {1000}


def test_land_that_is_all_specks_is_refused_before_it_is_outlined(tmp_path, monkeypatch):
    path = geotiff(tmp_path / "a.tif", 1500, values=np.indices((1500, 1500)).sum(axis=0) % 2)
    monkeypatch.setattr("rasterio.features.shapes", lambda *_, **__: pytest.fail("outlined"))
    with pytest.raises(asfmap.InputError, match="over 4,000,000 pixels of shore"):
        read_land(path)(BOX)


def test_islands_under_a_wide_land_file_are_dropped_without_being_joined(monkeypatch, warned):
    islands = shapely.buffer(shapely.points(np.linspace(-40.9, -40.1, 20), 29.5), 0.015)
    coast, joined = shapely.box(-40.05, 29, -39.5, 30), []
    monkeypatch.setattr(ground, "dissolve", lambda x: joined.extend(x) or shapely.union_all(x))
    empty = ground.OwnLand("sea.tif", np.empty(0, object), BOX)
    assert not len(ground.amend_land(islands, WORLD, [empty])) and "less than half" in warned()
    (left,) = ground.amend_land(np.array([*islands, coast]), WORLD, [empty])
    assert left.bounds == (-40, 29, -39.5, 30) and not set(joined) & set(islands)
