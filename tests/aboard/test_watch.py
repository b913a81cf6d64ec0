"""The watch, on the simulated Asan logs replayed into growing files."""

import json
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import asfmap
from asfmap.physics.radials import Fan
from tests.replay import with_cells, with_quality
from tests.report.browser import Page, open_in_chromium
from tests.simulate import GEOD


def test_each_fault_raises_its_alarm_in_the_next_update_and_clears_it(ship, no_map):
    assert (
        ship.update() == ["log_stopped"] * 2
        and "no such file yet" in ship.state["alarms"][0]["message"]
    )
    assert ship.sail(900) == []
    for changes, wanted in [
        ({"gnss": with_quality(5)}, ["rtk_lost"]),
        ({"loran": False}, ["log_stopped"]),
        ({"gnss": False}, ["log_stopped"]),
        ({"gnss": with_quality(0)}, ["log_stopped"]),
        ({"loran": with_cells({1: None, 3: None, 5: None})}, [f"frozen 9930{id}" for id in "MWV"]),
        ({"loran": with_cells({3: None})}, ["frozen 9930W"]),
        ({"loran": with_cells({2: b"1.0"})}, ["weak 9930M"]),
        ({"loran": with_cells({5: b""})}, ["weak 9930V"]),
    ]:
        assert ship.sail(40, **changes) == wanted
        alarm = ship.state["alarms"][0]
        text = Page((ship.out / "live.html").read_text()).text
        assert alarm["title"] in text and alarm["action"] in text and "again" in alarm["action"]
        began = pd.Timestamp(ship.state["log_time"]) - pd.Timestamp(alarm["time"])
        assert began.total_seconds() == pytest.approx(40, abs=3)
        assert any(f"or {seconds} s" in alarm["message"] for seconds in range(38, 43)), alarm
        assert ship.sail(30) == []
    states = ship.state["transmitters"]["9930W"]["states"]
    assert len(states) == 180 and {"good", "frozen", "no_data"} == set(states)
    assert ship.state["map"] is None


def test_logs_that_stop_together_are_told_by_the_computers_clock(ship, no_map, monkeypatch):
    assert ship.sail(600) == []
    later = time.time() + 300
    monkeypatch.setattr(time, "time", lambda: later)
    assert ship.update() == ["log_stopped"] * 2
    assert ship.sail(30) == []  # though the files' own times are old, as on Windows


@pytest.mark.parametrize(("offset_s", "words"), [(9 * 3600, "local time"), (-120, "about 1[12]")])
def test_a_wrong_clock_is_told_from_a_stopped_log(ship, no_map, offset_s, words):
    file = ship.folder / "survey.toml"
    right, entry = file.read_text(), 'loran = "loran-day1.csv"'
    file.write_text(right.replace(entry, f"{entry}\nloran_format.time_offset_s = {offset_s}"))
    assert ship.sail(2400) == ["clocks_disagree"]
    assert re.search(words, ship.state["alarms"][0]["message"])
    file.write_text(right)
    assert ship.sail(30) == []


def test_no_fault_ends_the_watch(ship, no_map, monkeypatch):
    file, log = ship.folder / "survey.toml", ship.folder / "loran-day1.csv"
    right = file.read_text()
    log.touch()
    assert ship.update() == ["log_stopped"] * 2
    assert ship.sail(600) == []
    file.write_text(right + "[[tracks")
    assert ship.sail(40, gnss=with_quality(1)) == ["update_failed", "rtk_lost"]
    file.write_text(right)
    with monkeypatch.context() as patch:
        patch.setattr("asfmap.jobs.watch.judge", lambda *_: 1 / 0)
        assert ship.sail(30) == ["update_failed"]

    log.rename(ship.folder / "loran-day1.csv.1")  # the logger starts a new file
    log.write_bytes(b"no header\n" * 9)
    assert ship.update() == ["log_unreadable"]
    log.write_bytes(ship.loggers["loran-day1"].lines[0])
    assert ship.sail(30) == [] and "older part of loran-day1.csv is gone" in ship.state["notes"][0]
    file.write_text(right.replace("loran-day1.csv", "loran-day1.csv*"))
    assert ship.sail(30) == [] and ship.state["notes"] == []


@pytest.mark.slow
def test_the_last_update_agrees_with_the_map_of_the_same_files(ship, monkeypatch, tmp_path):
    ship.sail(1500)
    ship.sail(400, gnss=with_quality(1))
    ship.sail(600)
    ship.sail(400, loran=False)
    ship.sail(3000)
    first = ship.map()
    assert ship.state["provisional"] and "Provisional" in (ship.out / "live.html").read_text()
    assert [gap["cause"] for gap in first["sail_again"]] == ["position_quality", "no_log"]
    fixes = asfmap.read_fixes(ship.folder / "gnss-day1.nmea")
    for gap, start_s in zip(first["sail_again"], (1500, 2500), strict=True):
        lost = fixes[(fixes.time - fixes.time[0]).dt.seconds.between(start_s, start_s + 400)]
        assert gap["length_m"] == pytest.approx(GEOD.line_length(lost.lon, lost.lat), abs=150)

    solved, places = [], Fan.places
    monkeypatch.setattr(Fan, "places", lambda fan: solved.append(len(fan.radials)) or places(fan))
    ship.sail(30)
    ship.map()
    again = sum(solved)
    ship.sail(1e6)
    ship.time_s = 0
    ship.sail(1e6, "day3")
    for day in ("day1", "day3"):  # the station's logs arrive
        ship.loggers[f"reference-{day}"].write(1e6)
    last = ship.map()
    assert not ship.state["provisional"] and ship.state["track"] == "loran-day3"
    assert {path.name for path in ship.out.iterdir()} == {"live.html", "live.json", "live-next.gpx"}

    file = ship.folder / "survey.toml"
    parts = file.read_text().split("[[tracks]]")
    file.write_text("[[tracks]]".join([parts[0], parts[1], parts[3]]))
    solved.clear()
    whole = asfmap.make_map(ship.folder, out=tmp_path / "map", report=False)
    assert again < sum(solved) / 20
    for name in ("asf", "sigma"):
        # Only kriging's rounding in single precision tells them apart.
        assert abs((ship.watcher.map.dataset[name] - whole[name]) / whole.sigma).max() < 0.02
    summary = json.loads((tmp_path / "map" / "summary.json").read_text())
    assert last["coverage"] == pytest.approx(summary["coverage"], rel=0.005)
    assert last["flags"] == summary["samples"]["flags"]
    assert last["disturbances"] == summary["samples"]["disturbances"] != []
    line = asfmap.plan(whole)["lines"][0]
    route = gpd.read_file(ship.out / "live-next.gpx", layer="route_points").geometry
    np.testing.assert_allclose(np.c_[route.y, route.x], [line["start"], line["end"]], atol=1e-6)


@pytest.mark.slow
def test_once_and_the_page_in_chromium(ship, run, tmp_path):
    file = ship.folder / "survey.toml"
    hostile = "</title><script>x</script> 인천"
    text = file.read_text().replace('"asan"', f'"{hostile}"').replace('"Pohang"', f'"{hostile}"')
    file.write_text(text, encoding="utf-8")
    ship.loggers["loran-day1"].write(1240)
    ship.loggers["gnss-day1"].write(1200)
    ship.loggers["gnss-day1"].write(1240, with_quality(1))
    before = {path: path.stat().st_mtime_ns for path in ship.folder.iterdir()}
    done = run("watch", ship.folder, "--once", "--out", tmp_path / "out")
    assert (done.status, done.out) == (0, "") and done.err.startswith("warning: RTK is lost. For 4")
    assert before == {path: path.stat().st_mtime_ns for path in ship.folder.iterdir()}

    page = tmp_path / "out" / "live.html"
    shown = open_in_chromium(page.as_uri() + "?night", tmp_path / "profile")
    text = Page(shown).text
    assert 'class="night"' in shown and re.search(r"Updated \d+ s ago", text)
    order = ["⚠ RTK is lost", "The last half hour", f"9930M {hostile}", "The chart", "Next line"]
    assert (places := [text.index(words) for words in order]) == sorted(places)
    assert shown.count("<script") == 1 and 'http-equiv="refresh"' in shown
    page.write_text(re.sub(r'data-updated="\d+', 'data-updated="2001', page.read_text()))
    assert 'class="old"' in open_in_chromium(page.as_uri() + "?day", tmp_path / "profile")


@contextmanager
def in_the_foreground(command, folder):
    """A process that Ctrl+C can reach, and that does not outlive its test.

    A shell starts a background job with SIGINT ignored, and the job's children inherit that.
    """
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, cwd=folder, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c
    ) as process:
        timer = threading.Timer(120, process.kill)
        timer.start()
        try:
            yield process
        finally:
            timer.cancel()
            process.kill()


@pytest.mark.parametrize(
    ("stop", "logs"),
    [
        (signal.SIGINT, ["gnss"]),
        # With both logs, a map is being made when the signal comes.
        pytest.param(signal.SIGINT, ["loran", "gnss"], marks=pytest.mark.slow),
        pytest.param(signal.SIGTERM, ["loran", "gnss"], marks=pytest.mark.slow),
    ],
)
def test_the_command_goes_on_until_it_is_interrupted(ship, tmp_path, stop, logs):
    command = [sys.executable, "-m", "asfmap", "watch", ship.folder, "--every", "0.2s"]
    with in_the_foreground(command, tmp_path) as process:
        assert any("GNSS log has no data" in line for line in process.stderr)
        for log in logs:
            ship.loggers[f"{log}-day1"].write(600)
        assert any("Cleared: The GNSS log has no data" in line for line in process.stderr)
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
        assert process.wait() == 0
    text = Page((tmp_path / "outputs" / "asan" / "live.html").read_text()).text
    assert "⚠ The watch was stopped" in text and "No alarms" not in text


def test_wrong_requests_are_refused_at_the_start(ship, run, write, tmp_path):
    for arguments, words in [
        ((ship.folder, "--every", "soon"), "Give a time such as 30s"),
        ((ship.folder, "--every", "0"), "Give a time such as 30s"),
        ((write("lat,lon,asf_A\n1,2,3\n", "s.csv"),), "no TOA log to watch"),
        ((tmp_path / "none",), "No such file"),
    ]:
        done = run("watch", *arguments, "--out", tmp_path / "out")
        assert done.status == 2 and words in done.err and "Ctrl+C" not in done.err
