"""Findings belong to one run, and reach everything that the run writes."""

import json
import logging
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import asfmap
from asfmap.findings import Code
from asfmap.logs.file_notes import FileNote
from asfmap.physics.coast import Box
from asfmap.samples.arithmetic.stretches import reduce_tracks
from asfmap.samples.joint import series
from asfmap.survey.coastline import Coastline
from tests.samples.screened import screened
from tests.simulate import Simulation, lawnmower

NO_DELAY = "no receiver_delay_us for B"


def survey(folder, delays=("A", "C"), **keys):
    sim = Simulation(lat=33.0, lon=125.0, noise_us=0.01, keys=keys)
    day = sim.sail("day", lawnmower(3000, 2000, 500), interval_s=4)
    day.keys["receiver_delay_us"] = dict.fromkeys(delays, 0.0)
    return sim.write(folder)


@pytest.mark.fits(2)
def test_a_delay_that_is_left_out_is_named_in_the_summary_and_the_report(tmp_path, run):
    folder, out = survey(tmp_path / "s"), tmp_path / "out"
    assert run("map", folder, "--out", out).err.count("warning: " + str(folder)) == 1
    summary = json.loads((out / "summary.json").read_text())
    assert NO_DELAY in summary["warnings"][0]
    assert summary["messages"][0] == {
        "code": "no_receiver_delay",
        "severity": "doubtful",
        "message": summary["warnings"][0],
    }
    assert NO_DELAY in (out / "report.html").read_text()
    assessed = run("assess", out, folder, "--out", tmp_path / "voyage", "--json")
    assert NO_DELAY in json.loads(assessed.out)["warnings"][0]


@pytest.mark.slow
def test_every_command_opens_the_ground_files(tmp_path, run):
    folder = survey(tmp_path, "ABC", ground={"land": "land.geojson"})
    (folder / "land.geojson").write_text("no GIS file")
    for command in ("check", "samples", "map"):
        result = run(command, folder, *["--out", tmp_path / "out"] * (command == "map"))
        assert result.status == 2 and "land.geojson cannot be read as a GIS" in result.err
    checked = asfmap.check(folder)
    assert [each["severity"] for each in checked["messages"]] == ["error"]
    assert len(checked["logs"]) == 3  # it went on after the problem


@pytest.mark.slow
def test_runs_in_threads_keep_their_own_findings(tmp_path, request):
    folders = [survey(tmp_path / "one", "AC"), survey(tmp_path / "two", "AB")]
    together, logger = threading.Barrier(2, timeout=60), logging.getLogger("asfmap.findings")

    def wait_for_the_other(record):  # so each run warns while both are under way
        together.wait()

    logger.addFilter(wait_for_the_other)
    request.addfinalizer(lambda: logger.removeFilter(wait_for_the_other))
    for folder in folders:  # a second warning, from the logs, keeps each run open for the first
        with (folder / "day.nmea").open("a") as file:
            file.write("$GPGGA,broken*00\n" * 20)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(asfmap.check, folders))
    for folder, result in zip(folders, results, strict=True):
        assert [str(folder) in warning for warning in result["warnings"]] == [True, True]


@pytest.mark.slow
def test_a_silenced_log_loses_no_finding(tmp_path):
    logging.disable(logging.CRITICAL)
    try:
        assert NO_DELAY in asfmap.check(survey(tmp_path))["warnings"][0]
    finally:
        logging.disable(logging.NOTSET)


def test_the_words_for_a_format_do_not_change_the_screening(tmp_path, monkeypatch):
    monkeypatch.setattr(FileNote, "kind", "Protokoll")
    sim = Simulation()
    sim.sail("day", lawnmower(1000, 500, 500)).fixes["quality"] = 77  # no known code
    with pytest.raises(asfmap.InputError, match="position_quality"):
        screened(sim.write(tmp_path))


@pytest.mark.slow
def test_a_map_reads_the_coastline_and_reduces_its_tracks_once(tmp_path, monkeypatch):
    Coastline().land(Box(0, 0, 1, 1))  # so that the cache exists
    opened, reduced, open_path = [], [], Path.open
    monkeypatch.setattr(
        Path, "open", lambda path, *a, **k: opened.append(path.name) or open_path(path, *a, **k)
    )
    monkeypatch.setattr(series, "reduce_tracks", lambda *a: reduced.append(a) or reduce_tracks(*a))
    asfmap.make_map(survey(tmp_path), out=tmp_path / "out", report=False)
    assert sum(name.startswith("coastline") for name in opened) == len(reduced) == 1


def test_the_manual_lists_every_code_with_its_severity():
    page = (Path(__file__).parent.parent / "docs" / "verdict.md").read_text()
    listed = dict(re.findall(r"(?m)^\| `(\w+)` \| (note|doubtful|unfit|error)\b", page))
    assert listed == {code.name.lower(): code.severity.name.lower() for code in Code}
