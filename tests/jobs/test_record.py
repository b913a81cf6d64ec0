"""From the output folder alone, one can say how a map was made, and whether all is unchanged."""

import hashlib
import json
import re
import shutil

import numpy as np
import pytest
import xarray as xr

import asfmap
from tests.budget import shared_fits
from tests.report.browser import print_to_pdf
from tests.simulate import Simulation, lawnmower

shared_fits("record", 2)


@pytest.fixture(scope="module")
def made(once):
    def make(folder):
        sim = Simulation(noise_us=0.005, station_keys={"receiver_delay_us": 0.0123})
        outing = sim.sail("day", lawnmower(3000, 2000, 1000), interval_s=4, arm_m=(-7.5, 0))
        outing.toa[["toa_A", "toa_B", "toa_C"]] += 1.234
        outing.keys |= {"receiver_delay_us": 1.234, "lever_arm_m": {"forward": -7.5}}
        outing.keys |= {"loran": "day*.csv", "loran_format": {"time_offset_s": 0.001}}
        asfmap.make_map(sim.write(folder / "port"), out=folder / "out", drift="linear")
        return folder

    return once("record", make)


@pytest.fixture
def office(made, tmp_path):
    return shutil.copytree(made, tmp_path / "office")


def states(result):
    return {(x["role"], x["path"]): x["state"] for x in result["files"] if x["state"] != "same"}


def test_the_folder_holds_the_settings_and_the_versions(made):
    out = made / "out"
    assert (out / "survey.toml").read_bytes() == (made / "port" / "survey.toml").read_bytes()
    summary, page = (
        json.loads((out / "summary.json").read_text()),
        (out / "report.html").read_text("utf-8"),
    )
    (track,) = summary["survey_settings"]["tracks"]
    assert (track["receiver_delay_us"], track["lever_arm_m"]["forward"]) == (1.234, -7.5)
    assert track["loran_format"] == {"time_offset_s": 0.001}
    assert summary["survey_settings"]["reference"]["receiver_delay_us"] == 0.0123
    assert summary["libraries"]["numpy"] == np.__version__ and "pytest" not in summary["libraries"]
    for text in ("1.234", "-7.5", "0.0123", "time_offset_s = 0.001", f"numpy {np.__version__}"):
        assert text in page
    assert str(made) not in page + json.dumps(summary)
    with xr.open_dataset(out / "map.nc") as dataset:
        assert dataset.history.startswith(f"asfmap {asfmap.__version__}: map (spacing_m=500.0,")
        assert summary["sources_sha256"] in dataset.history


def test_verify_names_each_file_that_is_not_the_recorded_one(office, run):
    out, port = office / "out", office / "port"
    assert run("verify", out).status == 0
    (out / "map.nc.aux.xml").write_text("QGIS adds its statistics")
    (out / "notes.txt").write_text("mine")
    assert asfmap.verify(out)["ok"]
    (out / "map.asfm").write_bytes(b"x")
    (out / "asf_A.tif").unlink()
    (port / "station.csv").write_text("time\n")
    (port / "day.nmea").unlink()
    shutil.copy(port / "day.csv", port / "day-2.csv")
    assert states(asfmap.verify(out)) == {
        ("output", "map.asfm"): "changed",
        ("output", "asf_A.tif"): "missing",
        ("input", "station.csv"): "changed",
        ("input", "day.nmea"): "missing",
        ("input", "day-2.csv"): "added",
    }
    done = run("verify", out)
    assert done.status == 1 and "  changed: map.asfm" in done.out
    (port / "survey.toml").write_text("not toml")
    assert states(asfmap.verify(out))["input", "survey.toml"] == "changed"


def test_verify_after_a_move_and_with_a_damaged_record(office, run):
    (office / "port").rename(office / "archive")
    done = run("verify", office / "out")
    assert done.status == 1 and "give its folder with --survey" in done.out
    for hidden in (office / "out").glob(".*"):
        hidden.rename(office / hidden.name)  # as a copy by hand leaves them out
    assert run("verify", office / "out", "--survey", office / "archive").status == 0
    (office / ".asfmap-map.json").rename(office / "out" / ".asfmap-map.json")
    for damage in ("", "[1]", '{"inputs": 3}'):
        (office / "out" / "summary.json").write_text(damage)
        assert states(asfmap.verify(office / "out"))["output", "summary.json"] == "changed"
    assert run("verify", office / "archive").status == 2


def test_an_assessment_names_its_map_and_its_logs(office):
    result = asfmap.assess(office / "out", office / "port", out=office / "judged")
    digests = {each["path"]: each["sha256"] for each in result["inputs"]}
    for path in (
        office / "out" / "map.nc",
        office / "port" / "day.csv",
        office / "port" / "station.csv",
    ):
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        assert digests[path.name] == digest and digest in (
            office / "judged" / "assessment.html"
        ).read_text("utf-8")
    assert result["map_sha256"] == digests["map.nc"]
    assert result["map"]["sources_sha256"] == asfmap.info(office / "out")["sources_sha256"]
    assert asfmap.verify(office / "judged")["ok"]
    (office / "out" / "map.nc").write_bytes(b"")
    assert states(asfmap.verify(office / "judged")) == {("input", "map.nc"): "changed"}


def test_another_issue_is_announced_before_the_work_starts(office, run):
    (office / "port" / "day.csv").write_text("time\n")  # so that each run ends at the logs
    arguments = "map", office / "port", "--out", office / "out"
    assert "replaces" not in run(*arguments).err
    path = office / "port" / "survey.toml"
    path.write_text("issue = 2\n" + path.read_text())
    said = run(*arguments).err
    assert said.index("replaces issue 1 of simulated") < said.index("Reading the ship's logs")


def test_a_surveys_own_folder_keeps_its_survey_file(office):
    port = office / "port"
    text = (port / "survey.toml").read_bytes()
    for _ in range(2):
        asfmap.predict_map(port, (126, 37, 126.01, 37.01), out=port, report=False)
    assert (port / "survey.toml").read_bytes() == (port / "survey.used.toml").read_bytes() == text
    assert not list(port.glob("*.kept-*")) and asfmap.verify(port)["ok"]


@pytest.mark.slow
def test_the_report_prints_on_a4(made, tmp_path):
    pdf = print_to_pdf((made / "out" / "report.html").as_uri(), tmp_path)
    boxes = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", pdf)
    assert 4 <= len(boxes) <= 9 and {tuple(map(int, box)) for box in boxes} <= {
        (594, 841),
        (595, 841),
        (595, 842),
    }
