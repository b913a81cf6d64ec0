"""What would spoil the day is an alarm, and the page does not let the crew miss it."""

import os
import time

import pandas as pd
import pytest

from asfmap.jobs.watch import Watcher
from tests.fields import sweep
from tests.replay import with_quality, with_step
from tests.report.browser import Page, Tab


@pytest.mark.parametrize("size_us", sweep([0.6, -3.0]))
def test_a_step_is_an_alarm_with_its_signal_time_and_action(ship, no_map, size_us):
    assert ship.sail(900) == []
    began = pd.Timestamp(ship.state["log_time"])
    for seconds in (60, 1200):  # also when most of the day is on the new level
        assert ship.sail(seconds, loran=with_step(3, size_us)) == ["jump 9930W"]
        (alarm,) = ship.state["alarms"]
        assert abs(pd.Timestamp(alarm["time"]) - began).total_seconds() <= 2
        assert "cross some lines" in alarm["action"]
        assert ship.state["transmitters"]["9930W"]["state"] == "jumped"
    text = Page((ship.out / "live.html").read_text()).text
    assert "⚠ 9930W has jumped" in text and "No alarms" not in text
    assert ship.state["transmitters"]["9930W"]["usable_share"] < 0.5
    assert ship.sail(120) == []


@pytest.mark.slow
def test_what_makes_the_map_doubtful_is_an_alarm(ship):
    file = ship.folder / "survey.toml"
    ship.sail(6000)
    assert ship.map()["verdict"] == "fit" and ship.state["alarms"] == []
    entry = 'loran = "loran-day1.csv"'
    right = file.read_text()
    file.write_text(right.replace(entry, f"{entry}\nloran_format.time_offset_s = 4"))
    assert ship.map()["verdict"] != "fit"
    (alarm,) = (each for each in ship.state["alarms"] if "stamped late" in each["title"])
    assert alarm["code"] == "doubtful" and alarm["time"] and "latency_s" in alarm["message"]
    file.write_text(right)
    ship.sail(900, loran=with_step(3, 0.6))
    assert ship.map()["verdict"] == "doubtful" and ship.update() == ["jump 9930W"]  # told once


def test_a_file_time_in_the_future_does_not_hide_a_stopped_log(ship, no_map, monkeypatch):
    now = time.time()
    for log in ("loran", "gnss"):
        (logger := ship.loggers[f"{log}-day1"]).write(600)
        os.utime(logger.path, (now + 9 * 3600,) * 2)
    assert ship.update() == []
    monkeypatch.setattr(time, "time", lambda: now + 300)
    assert ship.update() == ["log_stopped"] * 2


def test_the_log_that_should_be_growing_is_named(ship, no_map, monkeypatch):
    ship.sail(600)
    tomorrow = time.time() + 86_400
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    assert ship.update() == ["log_stopped"] * 2
    messages = [each["message"] for each in ship.state["alarms"]]
    assert messages[0].startswith("Today's log is missing: loran-day2.csv has no data yet")
    assert messages[1].startswith("Today's log is missing: gnss-day2.nmea has no data yet")


def test_the_days_alarms_stay_in_a_list_and_outlive_a_restart(ship, no_map):
    ship.sail(600)
    ship.sail(40, gnss=with_quality(1))
    assert ship.sail(30) == []
    ship.watcher = Watcher(ship.folder, ship.out)
    ship.sail(40, loran=False)
    entries = [(each["code"], bool(each["cleared"])) for each in ship.state["alarm_list"]]
    assert entries == [("rtk_lost", True), ("log_stopped", False)]
    text = Page((ship.out / "live.html").read_text()).text
    assert ": RTK is lost" in text and "until now: The eLoran log has stopped" in text


COUNT_TONES = """
window.tones = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (when) {
  tones.push(this.context);
  start.call(this, when);
};
"""


@pytest.mark.slow
def test_chromium_sounds_each_new_alarm_once_and_shows_the_stop(ship, no_map, tmp_path):
    ship.watcher = Watcher(ship.folder, ship.out, every_s=2)
    ship.sail(600)
    with Tab((ship.out / "live.html").as_uri(), tmp_path / "profile", COUNT_TONES) as tab:
        tab.wait_for("document.title.startsWith('No alarms')")
        click = "document.getElementById('sound').click(), !!document.querySelector('iframe')"
        tab.wait_for(click, by_user=True)
        tab.value("addEventListener('message', () => window.heard = (window.heard || 0) + 1)")
        tab.wait_for("window.heard && tones[0].state == 'running'")
        assert tab.value("tones.length") == 1

        ship.sail(40, gnss=with_quality(1))
        tab.wait_for("document.title.startsWith('RTK is lost')")
        tab.value("window.heard = 0")
        tab.wait_for("window.heard > 4")  # the frame has reloaded meanwhile
        assert tab.value("tones.length") == 7

        ship.watcher.is_stopped = True
        ship.watcher.publish()
        tab.wait_for("document.title.startsWith('The watch was stopped')")
        assert tab.value("tones.length") == 13
