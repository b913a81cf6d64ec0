"""The watch on ordinary ships: free clocks, time differences, and readings with no time."""

import pytest

import asfmap
from asfmap.jobs.live_map import LiveMapper
from tests.fleets import Fleet, as_differences


@pytest.fixture
def alarms(tmp_path, monkeypatch):
    """The alarms of some logs, by their titles. No map is made."""
    monkeypatch.setattr(LiveMapper, "make", lambda *_: None)

    def alarms(**logs):
        folder = Fleet(1, ships=1, passages=1).write(tmp_path, tracks=tracks_of(logs))
        for name, log in logs.items():
            log.to_csv(folder / f"{name}.csv", index=False)
        return {each["title"]: each for each in asfmap.watch(folder, once=True)["alarms"]}

    return alarms


def tracks_of(logs):
    return [{"loran": f"{name}.csv", "clock": "free"} for name in logs]


@pytest.fixture(scope="module")
def toas():
    return Fleet(1, passages=1, bridge_scale=0).logs["ship0"].dropna()


@pytest.mark.parametrize("epochs", [12, pytest.param(150, marks=pytest.mark.slow)])
def test_good_logs_raise_no_alarm(alarms, toas, epochs):
    differences = as_differences(toas[:epochs])
    for log in (toas[:epochs], differences, differences.round({"td_B": 1, "td_C": 1})):
        assert not alarms(ferry=log)


def test_a_frozen_time_difference_is_named(alarms, toas):
    log = as_differences(toas[:150])
    log.loc[125:, "td_C"] = log.td_C[125]
    assert list(alarms(ferry=log)) == ["C is frozen"]


@pytest.mark.parametrize("drift_us_per_epoch", [10, -30])
def test_a_frozen_toa_is_named_while_the_clock_drifts(alarms, toas, drift_us_per_epoch):
    log, columns = toas[:150].copy(), ["toa_A", "toa_B", "toa_C"]
    log[columns] = (log[columns].add(drift_us_per_epoch * log.index, axis=0) % 74_300).round(4)
    log.loc[125:, "toa_C"] = log.toa_C[125]
    assert list(alarms(ferry=log)) == ["C is frozen"]


def test_single_readings_are_not_a_track_under_way(alarms, toas):
    readings = as_differences(toas).drop(columns="time")
    assert not alarms(ferry=toas, wrecks=readings)
    (alarm,) = alarms(wrecks=readings).values()
    assert "has only readings with no time" in alarm["message"]
