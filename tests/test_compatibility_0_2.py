"""A program that was written against release 0.2.0: all that it added to 0.1.0, and its files.

Never change it, or the folder ``stored-0.2.0``, to suit a later release. It also passes with that
release's own code, which made the folder:

- ``survey.toml`` has keys that 0.2.0 added, and names the table that its ``samples`` wrote.
- ``map`` is part of that survey's output folder, and ``model.asfm`` is from ``predict``.
- ``coast.asfb`` holds both, and ``lookup.csv`` is what 0.2.0 read from each file.
- ``keys.json`` is `keys_of` each of the `results`.
"""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from rasterio.transform import from_bounds

import asfmap
from tests.budget import shared_fits
from tests.simulate import Simulation, hills, lawnmower

STORED = Path(__file__).with_name("stored-0.2.0")
KEYS = json.loads((STORED / "keys.json").read_text())
BOX = (125.97, 36.98, 126.03, 37.02)
FIXES = "time,lat,lon,quality\n2021-03-04T10:00:00Z,35.0,139.0,50\n"
TWO_RECEIVERS = """\
$GPZDA,100000.00,04,03,2021,00,00
$GPGGA,100000.00,3700.0000,N,12600.0000,E,4,12,0.8,5.0,M,20.0,M,1.0,0001
$INGGA,100000.00,3700.0600,N,12600.0000,E,4,12,0.8,5.0,M,20.0,M,1.0,0001
"""


def with_bridge(east_m, north_m, k):
    return hills(east_m, north_m, k) + (0.4, -0.3, 0.2)[k] * np.exp(-(((east_m - 900) / 80) ** 2))


def write_survey(folder):
    """Two outings that cross, under a bridge and behind a hill, with a gap and a dead signal."""
    sea = Simulation(37.0, 126.0, asf=with_bridge, noise_us=0.01)
    sea.transmitters[0] = sea.transmitter("A", 80, 60e3, 0.0)
    sea.sail("lines", lawnmower(4000, 2400, 800), interval_s=4.0)
    ties = sea.sail("ties", lawnmower(2800, 3000, 1500, north_south=True), interval_s=4.0)
    ties.toa.loc[len(ties.toa) - 80 :, "toa_B"] = np.nan
    sea.keys = {"map_id": 1, "service": {"accuracy_m": 15}, "ground": {"elevation": "hill.tif"}}
    sea.write(folder)
    place = {"crs": "EPSG:4326", "transform": from_bounds(126, 36.9, 126.8, 37.2, 40, 15)}
    with rasterio.open(folder / "hill.tif", "w", "GTiff", 40, 15, 1, dtype="int16", **place) as tif:
        tif.write(np.tile(np.int16(np.arange(40) % 4 * 100), (15, 1)), 1)
    (folder / "points.csv").write_text("lat,lon\n37.0,126.0\n")
    (folder / "fixes.csv").write_text(FIXES)
    (folder / "two.nmea").write_text(TWO_RECEIVERS)


def results(folder):
    """Every JSON result, by name."""
    write_survey(folder)
    dataset = asfmap.make_map(folder, out=folder / "map", area=BOX, report=False, strict=False)
    west = dataset.sel(lon=slice(None, 126.0)).assign_attrs(map_id=2, reference_lat=37.0)
    west.attrs.update(name="west", reference_id=8, reference_lon=125.99)
    asfmap.export(west, folder / "west.asfm")
    maps, bundle = [folder / "map", folder / "west.asfm"], folder / "coast.asfb"
    found = {
        "summary": json.loads((folder / "map" / "summary.json").read_text()),
        "check": asfmap.check(folder),
        "check of nothing": asfmap.check(folder / "absent"),
        "bundle": asfmap.bundle(maps=maps, out=bundle, max_bytes=4000),
        "info": asfmap.info(maps[0]),
        "info of a bundle": asfmap.info(bundle),
        "export": asfmap.export(maps[0], folder / "a.asfm"),
        "assess": asfmap.assess(maps[0], folder),
        "diff": asfmap.diff(maps[0], folder / "a.asfm"),
        "plan": asfmap.plan(maps[0], folder / "a.gpx", length="5km"),
        "watch": asfmap.watch(
            survey=folder, out=folder / "live", every="10s", once=True, margin=500, area=BOX
        ),
    }
    west.attrs = dataset.attrs | {"map_id": 2}  # of the voyage's one station, so it can serve
    east = dataset.sel(lon=slice(125.995, None))
    asfmap.bundle([west, east], folder / "halves.asfb")
    return found | {"assess of a bundle": asfmap.assess(folder / "halves.asfb", folder)}


def keys_of(value, path=""):
    """The path of each key, with the JSON type of each value that is not null."""
    if isinstance(value, dict):
        return {path}.union(*(keys_of(each, f"{path}.{key}") for key, each in value.items()))
    if isinstance(value, list):
        return {path}.union(*(keys_of(each, f"{path}[]") for each in value))
    kind = {int: "number", float: "number", str: "text", bool: "truth"}.get(type(value))
    return {path, f"{path}: {kind}"} if kind else {path}


shared_fits("program-0.2.0", 5)


def run_program(once):
    """The program's folder and its results."""
    return once("program-0.2.0", lambda folder: (folder, results(folder)))


@pytest.fixture(scope="module")
def made(once):
    folder, found = run_program(once)
    return folder, json.loads(json.dumps(found))


@pytest.fixture
def command(run):
    def command(line, status=0):
        result = run(*line.split())
        assert result.status == status, result.err
        return json.loads(result.out) if "--json" in line else result.out

    return command


@pytest.fixture
def port(made, tmp_path, monkeypatch):
    """Work in a copy of the program's folder."""
    monkeypatch.chdir(shutil.copytree(made[0], tmp_path / "port"))


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Work in a copy of the stored files."""
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))


def table(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize("name", KEYS)
def test_every_key_of_a_result(made, name):
    assert set(KEYS[name]) - keys_of(made[1][name]) == set()


@pytest.mark.slow
def test_the_functions(made, port):
    found = made[1]
    assert found["summary"]["service"]["accuracy_m"] == 15
    assert found["bundle"]["bytes"] == Path("coast.asfb").stat().st_size <= 4000
    assert found["bundle"]["overlaps"][0]["map_ids"] == [1, 2] and Path("coast.asfb.png").exists()
    assert found["assess of a bundle"]["surveyed"]["p95_m"] < 20
    assert found["check of nothing"]["messages"][0]["code"] == "bad_input"
    assert found["watch"] == json.loads(Path("live/live.json").read_text())
    assert "weak" in [alarm["code"] for alarm in found["watch"]["alarms"]]
    assert Path("live/live.html").exists() and Path("live/live-next.gpx").exists()

    dataset = asfmap.open_map("map")
    assert dataset.attrs["verdict"] == found["summary"]["verdict"]["status"] == "fit"
    assert {"common_sigma", "protection"} <= set(dataset)
    assert "disturbed" in set(asfmap.read_samples(".").flag_A)
    point = pd.DataFrame({"lat": [37.0], "lon": [125.99]})
    served = [asfmap.lookup("coast.asfb", point, stations=[id]).map_id[0] for id in (7, 8)]
    assert served == [1, 2]
    fixes = asfmap.read_fixes("fixes.csv", datum="EPSG:4301", quality_codes={"50": "rtk"})
    assert fixes.quality[0] == "rtk" and fixes.lat[0] == pytest.approx(35.0033, abs=2e-4)
    assert asfmap.read_fixes("two.nmea", source="INGGA").lat[0] == pytest.approx(37.001)
    assert asfmap.init("example", example=True).with_name("points.csv").exists()
    Path("few.csv").write_text("lat,lon,asf_A\n37,125,1\n37.01,125,1.1\n37,125.01,1.2\n")
    with pytest.raises(asfmap.InputError, match="doubtful"):
        asfmap.make_map("few.csv", strict=True)
    asfmap.write_decoder("c")
    parts = ("asfm", "asfm_bundle", "asfm_toa", "asfm_selftest")
    assert all(Path("c", f"{part}.{end}").exists() for part in parts for end in "ch")


@pytest.mark.slow
def test_the_commands(port, command):
    box = ",".join(map(str, BOX))
    command("init example --example")
    assert Path("example/points.csv").exists()
    fixes = table(command("fixes fixes.csv --datum EPSG:4301 --quality-codes 50=rtk"))
    assert fixes.quality[0] == "rtk" and fixes.lat[0] == pytest.approx(35.0033, abs=2e-4)
    assert table(command("fixes two.nmea --source INGGA")).lat[0] == pytest.approx(37.001)
    command("map . --out strict --strict --no-report")
    assert command("info strict --json")["verdict"]["status"] == "fit"
    bundled = command("bundle strict west.asfm --out b.asfb --max-bytes 900 --json")
    assert bundled["bytes"] == Path("b.asfb").stat().st_size <= 900
    assert [each["map_id"] for each in command("info b.asfb --json")["maps"]] == [1, 2]
    assert table(command("lookup b.asfb points.csv --station 7 --station 7")).map_id[0] == 1
    assert command("assess halves.asfb . --out assessed --json")["handovers"]
    command(f"watch . --out bridge --every 2min --once --margin 1km --area {box}")
    assert json.loads(Path("bridge/live.json").read_text())["every_s"] == 120


@pytest.mark.parametrize("name", ["map", "map/map.asfm", "model.asfm", "coast.asfb"])
def test_a_stored_map_gives_the_values_that_it_gave(stored, name):
    was = pd.read_csv("lookup.csv").query("file == @name").dropna(axis=1, how="all")
    was = was.drop(columns="file").reset_index(drop=True)
    now = asfmap.lookup(name, was[["lat", "lon"]])
    assert was.asf_A.count() > 10
    np.testing.assert_allclose(now[was.columns].astype(float), was, rtol=0, atol=1e-6)


def test_the_stored_map_opens_whole(stored):
    dataset = asfmap.open_map("map")
    with xr.open_dataset("map/map.nc", decode_timedelta=False) as plain:
        xr.testing.assert_equal(dataset, plain)
        assert plain.attrs.keys() <= dataset.attrs.keys()
    facts, summary = asfmap.info("map"), json.loads(Path("map/summary.json").read_text())
    assert all(facts[key] == summary[key] for key in ("name", "map_id", "issue", "date", "verdict"))


@pytest.mark.slow
def test_the_stored_files_go_through_the_commands(made, stored, command):
    command("export map --out again.asfm")
    xr.testing.assert_equal(asfmap.open_map("again.asfm"), asfmap.open_map("map/map.asfm"))
    assert command("export map/map.asfm --out small.asfm --max-bytes 400 --json")["bytes"] <= 400
    assert command("plan map --out a.gpx --length 5km --json")["lines"]
    assert asfmap.assess("coast.asfb", made[0])["surveyed"]["p95_m"] < 20
    rebundled = command("bundle coast.asfb --out again.asfb --json")
    assert [each["map_id"] for each in rebundled["maps"]] == [1, 3]


@pytest.mark.slow
def test_the_stored_survey_gives_its_map_again(stored, command):
    samples = asfmap.read_samples(".")
    was = pd.read_csv("samples.csv.gz")
    assert len(samples) == len(was) and (samples.flag_A[was.flag_A.notna()] != "").all()
    old = asfmap.open_map("map")
    command("map . --out map --no-report")  # over the outputs of the release
    change = asfmap.diff(old, "map")["transmitters"]
    assert list(change) == ["A", "B", "C"]
    assert all(each["surveyed"]["rms_ns"] < 5 for each in change.values())
