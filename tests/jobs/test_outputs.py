"""The output folder: every format agrees, and nothing is ever lost."""

import io
import itertools
import json
import logging
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr

import asfmap
from asfmap.cli import main
from asfmap.storage.folder_lock import LOCK_NAME
from asfmap.storage.staging import staging
from tests.fields import content, lines, needs, place, sweep, table
from tests.storage.small_run import skip_fits, small_run

FILES = {"map.nc", "map.asfm", "map.qgs", "survey.gpkg", "summary.json", "report.html"}


@pytest.fixture
def samples(once):
    return small_run(once).path


@pytest.fixture
def out(once, monkeypatch, tmp_path):
    """A folder with the outputs of an earlier run. The next run's map is another."""
    skip_fits(monkeypatch, made := small_run(once), shift_us=1.0)
    return shutil.copytree(made.out, tmp_path / "out")


def forked(arguments, prepare):
    """Run a command in a copy of this process, and give its exit status and its stderr."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            os.dup2(writing, 2)
            sys.stderr, sys.dont_write_bytecode = os.fdopen(2, "w", buffering=1), True
            prepare()
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            os._exit(stop.code or 0)
        finally:
            os._exit(99)
    os.close(writing)
    with os.fdopen(reading) as stderr:
        said = stderr.read()
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), said


@pytest.mark.fits(2)
@pytest.mark.parametrize("origin", sweep([(-0.6, 180.0), (0.6, 5.0)]))
def test_every_format_has_the_same_value_at_the_same_place(tmp_path, run, origin):
    samples = place(*lines(1400, 900, 100, 20)[:2], origin)
    samples.assign(asf_A=samples.lat, asf_B=(samples.lon - origin[1] + 180) % 360 - 179).to_csv(
        tmp_path / "s.csv", index=False
    )
    out = tmp_path / "out"
    assert run("map", tmp_path / "s.csv", "--margin", "0", "--out", out, "--no-report").status == 0
    dataset = xr.load_dataset(out / "map.nc")
    assert dataset.asf.shape == (2, 3, 4) and dataset.asf.dims == ("transmitter", "lat", "lon")
    nodes = dataset.asf.to_dataframe().asf.unstack("transmitter").reset_index()
    np.testing.assert_allclose(nodes.A, nodes.lat, atol=5e-4)
    np.testing.assert_allclose(nodes.B, nodes.lon - origin[1] + 1, atol=5e-4)
    nodes.to_csv(tmp_path / "nodes.csv", index=False)
    places = "".join(f"{node.lon!r} {node.lat!r}\n" for node in nodes.itertuples())
    for band, id in enumerate("AB", start=1):
        for name, tolerance in (("map.nc", 1e-6), ("map.asfm", 6e-4)):
            found = pd.read_csv(io.StringIO(run("lookup", out / name, tmp_path / "nodes.csv").out))
            np.testing.assert_allclose(found[f"asf_{id}"], nodes[id], atol=tolerance)
        for source in ([out / f"asf_{id}.tif"], ["-b", str(band), f"NETCDF:{out}/map.nc:asf"]):
            command = [needs("gdallocationinfo"), "-valonly", "-wgs84", *source]
            printed = subprocess.run(
                command, input=places, text=True, capture_output=True, check=True
            )
            np.testing.assert_allclose(
                np.array(printed.stdout.split(), float), nodes[id], atol=1e-7
            )
        with rasterio.open(out / f"asf_{id}.tif") as raster:
            np.testing.assert_allclose(raster.xy(2, 0), (nodes.lon[0], nodes.lat[0]), atol=1e-10)
    assert np.ptp(gpd.read_file(out / "survey.gpkg", layer="samples").geometry.x) < 0.02


def test_rasters_and_layers_describe_themselves(incheon_folder):
    for name, title, unit in (
        ("asf_9930M", "ASF 9930M", "µs"),
        ("accuracy", "Predicted 95% position error", "m"),
    ):
        with rasterio.open(incheon_folder / f"{name}.tif") as raster:
            assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
            assert (raster.descriptions, raster.units, raster.dtypes) == (
                (title,),
                (unit,),
                ("float32",),
            )
            assert raster.crs.to_epsg() == 4326 and np.isnan(raster.nodata)
            assert (
                json.loads(raster.tags()["ASFMAP"])["basis"]["reference"]["nominal_asf_us"]["9930M"]
                == 2.4123
            )
    path = incheon_folder / "survey.gpkg"
    counts = {name: len(gpd.read_file(path, layer=name)) for name in gpd.list_layers(path).name}
    assert (counts["samples"], counts["tracks"], counts["stations"]) == (57_489, 3, 4)
    assert counts["crossovers"] > 40
    surveyed, unsurveyed, service = (
        gpd.read_file(path, layer=f"{name}_area").union_all()
        for name in ("surveyed", "unsurveyed", "service")
    )
    middle, offshore, island = shapely.points([(126.5, 37.35), (126.25, 37.35), (126.42, 37.385)])
    assert (
        surveyed.contains(middle) and service.contains(middle) and not unsurveyed.contains(middle)
    )
    assert (
        unsurveyed.contains(offshore)
        and not service.contains(offshore)
        and not service.contains(island)
    )


def test_a_rerun_keeps_the_users_files_and_drops_only_its_own(samples, out, caplog):
    assert set(content(out)) >= FILES
    (out / "notes").mkdir()
    mine = {"notes/a.txt": b"a", "asf_mine.tif": b"b", "map.qgs": b"edited"}
    for name, data in mine.items():
        (out / name).write_bytes(data)
    asfmap.make_map(samples, out=out, report=False)
    mine["map.kept-1.qgs"] = mine.pop("map.qgs")
    assert {name: (out / name).read_bytes() for name in mine} == mine
    assert not (out / "report.html").exists()
    assert "<qgis" in (out / "map.qgs").read_text() and "kept as map.kept-1.qgs" in caplog.text


def test_an_output_that_is_no_longer_made_stays_only_if_it_was_edited(tmp_path):
    write(tmp_path, {"asf_A.tif": b"1", "asf_B.tif": b"1", "asf_B.qml": b"1"})
    (tmp_path / "asf_B.qml").write_bytes(b"styled")
    write(tmp_path, {"asf_A.tif": b"2"})
    left = {name: data for name, data in content(tmp_path).items() if name.startswith("asf")}
    assert left == {"asf_A.tif": b"2", "asf_B.qml": b"styled"}


def write(folder, files):
    with staging(folder, "job") as stage:
        for name, data in files.items():
            (stage / name).write_bytes(data)


@pytest.mark.parametrize("killed", [False, True])
def test_stopping_at_any_step_of_the_swap_leaves_one_whole_set(tmp_path, killed):
    old, new = {"a": b"1", "b": b"1", "gone": b"1"}, {"a": b"2", "b": b"2", "added": b"2"}
    outcomes = []
    for step in itertools.count():
        folder = tmp_path / str(step)
        write(folder, old)
        if not (child := os.fork()):
            try:
                calls = _stop_at(step, killed)
                write(folder, new)
            finally:
                os._exit(next(calls) <= step)  # 1 if the swap has fewer steps
        was_last = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 1
        if killed:
            with pytest.raises(asfmap.InputError, match=r"map\.nc does not exist"):
                asfmap.open_map(folder)
        outcomes.append({k: v for k, v in content(folder).items() if not k.startswith(".")})
        write(folder, new)
        assert set(os.listdir(folder)) == {*new, ".asfmap-job.json"}  # noqa: PTH208
        if was_last:
            break
    assert all(each in (old, new) for each in outcomes)
    assert outcomes.count(old) >= 10 and outcomes[-1] == new


def _stop_at(step, killed):
    count = iter(range(1000))

    def failing(real):
        def call(*arguments, **options):
            if next(count) == step:
                if killed:
                    os.kill(os.getpid(), signal.SIGKILL)
                raise OSError(28, "No space left on device")
            return real(*arguments, **options)

        return call

    for name in ("replace", "rename", "unlink", "link", "fsync"):
        setattr(os, name, failing(getattr(os, name)))
    return count


@pytest.mark.parametrize("stage", ["Writing", "Drawing"])
def test_a_killed_run_leaves_the_outputs_whole(samples, out, monkeypatch, stage):
    def kill_at_the_stage(record):
        if record.getMessage().startswith(stage):
            os.kill(os.getpid(), signal.SIGKILL)
        return True

    monkeypatch.setenv("ASFMAP_THREADS", "1")
    before, logger = content(out), logging.getLogger("asfmap.jobs.outputs")
    status, _ = forked(["map", samples, "--out", out], lambda: logger.addFilter(kill_at_the_stage))
    (out / LOCK_NAME).unlink(missing_ok=True)
    assert status == -signal.SIGKILL and content(out) == before


@pytest.mark.parametrize("share", [0.005, 0.3, 0.7, 0.97])
def test_a_full_disk_gives_one_error_and_leaves_the_outputs_whole(samples, out, share):
    limit = int(share * (out / "survey.gpkg").stat().st_size)  # it is the largest file

    def fill_the_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    before = content(out)
    status, said = forked(["-q", "map", samples, "--out", out, "--no-report"], fill_the_disk)
    assert status == 1 and said.startswith("error: Could not write to")
    assert "Traceback" not in said
    assert content(out) == before and len(list(out.iterdir())) == len(before)


@pytest.mark.fits(2)
def test_an_area_limits_the_map_and_counts_what_it_leaves_out(tmp_path):
    east, north, track = lines()
    table(np.r_[east, east + 80e3], np.r_[north, north], np.r_[track, track + 9]).to_csv(
        tmp_path / "s.csv", index=False
    )
    corners = place([-3000, 3000, -3000], [-3000, -3000, 3000])
    triangle = gpd.GeoDataFrame(
        geometry=[shapely.Polygon(corners[["lon", "lat"]].values)], crs=4326
    )
    triangle.to_crs(3857).to_file(tmp_path / "area.gpkg")
    dataset = asfmap.make_map(
        tmp_path / "s.csv", area=tmp_path / "area.gpkg", out=tmp_path / "out", report=False
    )
    assert max(dataset.sizes.values()) <= 14 and asfmap.lookup(dataset, corners).asf_A.notna().all()
    assert asfmap.lookup(dataset, place(2500.0, 2500.0)).asf_A.isna().all()
    model = json.loads((tmp_path / "out" / "summary.json").read_text())["models"]["A"]
    assert model["samples"] == model["samples_outside_area"] == len(east)


def test_a_file_in_the_way_is_refused_at_once(samples, run):
    result = run("map", samples, "--out", Path(samples, "out"))
    assert result.status == 2 and "is a file, where a folder is needed" in result.err


def test_gdal_names_each_band_by_its_transmitter(incheon_folder, tmp_path):
    command = [needs("gdalinfo"), "-json", f"NETCDF:{incheon_folder}/map.nc:sigma"]
    bands = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["bands"]
    names = ["9930M Pohang", "9930W Gwangju", "9930V Incheon"]
    assert [band["description"] for band in bands] == [f"Sigma {name}" for name in names]
    assert [band["metadata"][""]["NETCDF_DIM_transmitter"] for band in bands] == [
        name[:5] for name in names
    ]
    with rasterio.open(f"NETCDF:{incheon_folder}/map.nc:asf") as raster:
        assert raster.descriptions == tuple(f"ASF {name}" for name in names)
    (tmp_path / "alone.nc").write_bytes((incheon_folder / "map.nc").read_bytes())
    with rasterio.open(f"NETCDF:{tmp_path}/alone.nc:asf") as raster:
        assert raster.tags(2)["transmitter_ids"] == "9930M, 9930W, 9930V"


def test_the_statistics_that_qgis_adds_do_not_make_a_file_the_users(tmp_path):
    write(tmp_path, {"map.nc.aux.xml": b"ours"})
    (tmp_path / "map.nc.aux.xml").write_bytes(b"with statistics")
    write(tmp_path, {"map.nc.aux.xml": b"new"})
    assert [path.read_bytes() for path in tmp_path.glob("map*")] == [b"new"]
