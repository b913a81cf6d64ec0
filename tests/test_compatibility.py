"""A program that was written against release 0.1.0: every function, command and flag of it.

Never change it to suit a later release. It also passes with that release's own code.
"""

import io
import json

import distributed
import pandas as pd
import pytest
import xarray as xr

import asfmap
from tests.simulate import Simulation, lawnmower

BOX = (125.98, 36.99, 126.02, 37.01)
LAND = {"type": "Polygon", "coordinates": [[[126, 37], [126.001, 37], [126, 37.001], [126, 37]]]}


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    sea = Simulation(37.0, 126.0, noise_us=0.01)
    sea.sail("day", lawnmower(4000, 2400, 800), interval_s=4.0)
    folder = sea.write(tmp_path_factory.mktemp("port"))
    (folder / "points.csv").write_text("lat,lon\n37.0,126.0\n")
    (folder / "fixes.csv").write_text("time,lat,lon\n10h00m05,37.0,126.0\n")
    (folder / "land.geojson").write_text(json.dumps(LAND))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield folder


def has(found, names):
    return set(names.split()) <= set(found)


@pytest.mark.slow
def test_the_functions(folder):
    assert asfmap.init(folder="new").name == "survey.toml"
    assert has(checked := asfmap.check(survey="."), "ok problems warnings logs overlap findings")
    assert checked["ok"]
    fixes = asfmap.read_fixes(
        log="fixes.csv", time_scale="+09:00", time_format="%Hh%Mm%S", date="2021-03-04"
    )
    assert fixes.time[0] == pd.Timestamp("2021-03-04 01:00:05") and has(fixes, "lat lon quality")
    assert has(asfmap.read_samples(survey="."), "time track lat lon asf_A flag_A")
    dataset = asfmap.make_map(
        survey=".", out="map", spacing=400, margin="1km", area=BOX, method="pykrige",
        drift="linear", variogram="gaussian", report=False, scheduler=None,
    )  # fmt: skip
    assert has(dataset, "asf sigma surveyed accuracy transmitter_name gri nominal_asf noise drift")
    assert dataset.asf.dims == ("transmitter", "lat", "lon")
    xr.testing.assert_equal(asfmap.open_map(map="map").asf, dataset.asf)
    assert has(
        json.loads((folder / "map" / "summary.json").read_text()),
        "summary_version asfmap_version name map_id issue date warnings coverage grid basis "
        "settings models samples receiver_files inputs stage_seconds",
    )
    found = asfmap.lookup(map=dataset, points=pd.DataFrame({"lat": [37.0], "lon": [126.0]}))
    assert list(found)[:4] == ["lat", "lon", "asf_A", "sigma_A"]
    assert found.asf_A[0] == pytest.approx(1.0, abs=0.02)
    assert has(
        asfmap.info(map="map/map.asfm"),
        "name map_id issue date method grid seawater_model reference surveyed transmitters",
    )
    exported = asfmap.export(map="map", out="a.asfm", spacing="1km", step_ns=2, max_bytes=2000)
    assert has(exported, "path bytes spacing_m rows columns step_ns margin_m loss_ns error_m")
    assert [path.name for path in asfmap.write_decoder(folder="c")] == ["asfm.c", "asfm.h"]
    assessed = asfmap.assess(map="map", voyage=".", out="assessed")
    assert has(assessed, "surveyed beyond all epochs no_solution off_map no_gnss")
    assert assessed["surveyed"]["p95_m"] < 20
    assert has(asfmap.diff(old="map", new="a.asfm", out="change"), "added removed transmitters")
    planned = asfmap.plan(map="map", out="a.gpx", length="10km", land="land.geojson")
    assert has(planned, "length_m passages_m sigma_before_ns sigma_after_ns lines")
    assert list(asfmap.predict(survey=".", points="points.csv"))[:3] == ["lat", "lon", "asf_A"]
    model = asfmap.predict_map(survey=".", area=BOX, out="model", spacing="1km", report=False)
    assert model.asf.notnull().any() and not model.surveyed.any()
    with pytest.raises(asfmap.InputError) as refused:
        asfmap.open_map("absent")
    assert isinstance(refused.value, asfmap.AsfmapError) and isinstance(refused.value, ValueError)


@pytest.mark.slow
def test_the_commands(folder, run):
    def command(line, status=0):
        result = run(*line.split())
        assert result.status == status, result.err
        return json.loads(result.out) if "--json" in line else result.out

    def table(line):
        return pd.read_csv(io.StringIO(command(line)))

    box = ",".join(map(str, BOX))
    assert command("--version") == f"asfmap {asfmap.__version__}\n"
    command("init other")
    assert command("--quiet check . --json")["ok"]
    fixes = table("fixes fixes.csv --time-scale +09:00 --time-format %Hh%Mm%S --date 2021-03-04")
    assert fixes.time[0] == "2021-03-04T01:00:05Z"
    assert has(table("-q samples ."), "time track lat lon asf_A flag_A")
    command(f"map . --spacing 400m --margin 1km --area {box} --drift range --report")
    local = {"processes": False, "dashboard_address": None, "n_workers": 1}
    with distributed.LocalCluster(**local) as cluster:
        command(
            "map . --out b --method pykrige --variogram exponential --drift constant --no-report "
            f"--scheduler {cluster.scheduler_address}"
        )
    out = "outputs/simulated"
    assert table(f"lookup {out} points.csv").asf_A[0] == pytest.approx(1.0, abs=0.02)
    assert command(f"info {out} --json")["name"] == "simulated"
    exported = command(
        f"export {out} --out b.asfm --spacing 1km --step-ns 2 --max-bytes 999 --json"
    )
    assert exported["bytes"] == (folder / "b.asfm").stat().st_size <= 999
    command(f"export {out} --out b.csv")
    assert has(pd.read_csv("b.csv", comment="#"), "lat lon asf_A sigma_A surveyed_A")
    command("decoder d")
    assert command(f"assess {out} . --out e --json")["surveyed"]["p95_m"] < 20
    assert command(f"diff {out} b --out f --json")["added"] == []
    assert command(f"plan {out} --out b.gpx --length 10km --land land.geojson --json")["lines"]
    assert has(table("predict . points.csv"), "lat lon asf_A")
    command(f"predict . --area {box} --out g --spacing 1km --no-report")
    command("info absent", status=2)
    names = "map.nc map.asfm map.qgs survey.gpkg summary.json report.html asf_A.tif sigma_A.tif"
    assert has([path.name for path in (folder / out).iterdir()], names)
    written = "other/survey.toml d/asfm.c e/assessment.csv f/difference_A.tif b.gpx g/map.nc"
    assert all((folder / name).exists() for name in written.split())
