"""asfmap station, and a station that is moved or rebuilt."""

import json

import numpy as np
import pandas as pd
import pytest

import asfmap
from asfmap.samples.station.history import Cells, seasonal_limit_us
from asfmap.samples.station.level_changes import find_station_steps
from asfmap.samples.station.nominal import find_nominal
from tests.fairways import TOAS, wander
from tests.simulate import START, Simulation, breeze, lawnmower, write_table

YEAR_S = 365.25 * 86_400


def seasons(time_s, k):
    """A sharp winter, a day, and weather."""
    phase = 2 * np.pi * time_s / YEAR_S + 0.9
    days = wander(np.random.default_rng(k), 8000, 0.015, 3)
    weather_us = np.interp(time_s / 86_400 + 4000, np.arange(8000), days)
    return (
        0.2 * np.cos(phase) + 0.05 * np.cos(2 * phase) + 0.02 * np.sin(time_s / 13_751) + weather_us
    )


def station(start, days, every="20min", weather=seasons, noise_us=0.005):
    sim = Simulation(weather=weather, noise_us=noise_us, station_keys={"nominal_asf_us": None})
    sim.station = sim.listen(
        pd.date_range(
            start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=every, inclusive="left"
        )
    )
    return sim, sim.truth(*sim.place(*sim.station_m))[0]


def nominal_errors(result, true_us):
    signals = result["transmitters"].values()
    return np.array([[x["nominal_asf_us"], x["sigma_us"]] for x in signals]).T - [true_us, [0] * 3]


def codes(result):
    return [each["code"] for each in result["messages"]]


@pytest.mark.parametrize(
    ("days", "gap"),
    [
        (365, None),
        (500, None),
        (730, ("2020-05-01", "2020-11-01")),
        (365, ("2020-06-01", "2020-09-01")),
    ],
)
def test_no_season_counts_more_than_another(days, gap):
    time = pd.date_range("2019-12-01", periods=72 * days, freq="20min").to_series()
    time = time[~time.between(*gap)] if gap else time
    time_s, since_s = ((time - pd.Timestamp(x)).dt.total_seconds().to_numpy() for x in (0, START))
    asf_us = 1 + np.column_stack([seasons(since_s, k) for k in range(3)])
    asf_us += np.random.default_rng(0).normal(0, 0.005, asf_us.shape)
    cells = Cells.of(time_s, asf_us, 0, pd.DataFrame())
    limits_us = seasonal_limit_us(np.array([250e3, 180e3, 90e3]))
    for k, limit_us in enumerate(limits_us):
        found = find_nominal(cells, k, limit_us)
        assert abs(found.asf_us - 1) < min(0.015, 3 * found.sigma_us) and found.sigma_us < 0.02
        assert np.ptp(found.daily_us) == pytest.approx(0.04, abs=0.004)
    assert np.ptp(find_nominal(cells, 0, limits_us[0]).seasons_us) == pytest.approx(0.41, abs=0.05)
    assert find_station_steps(cells, limits_us) == []


def test_sixty_winter_days_say_that_they_are_not_a_year(tmp_path, warned):
    sim, true_us = station("2020-12-15", 60)
    result = asfmap.station(sim.write(tmp_path))
    error_us, sigma_us = nominal_errors(result, true_us)
    assert error_us.min() > 0.19 and (error_us < 2.2 * sigma_us).all()
    assert codes(result) == ["nominal_uncertain"] and "2020-12-15 to 2021-02-12" in warned()


@pytest.mark.slow
def test_a_survey_takes_the_nominal_of_sixty_days_with_its_doubt(tmp_path):
    sim, _ = station("2020-12-15", 60)
    result = asfmap.station(sim.write(tmp_path))
    sim.sail("day", lawnmower(2000, 1000, 500), start="2021-01-10", interval_s=4)
    samples = asfmap.make_samples(sim.write(tmp_path))
    assert samples.verdict == "fit" and samples.findings[0].code.name == "NOMINAL_UNCERTAIN"
    assert samples.basis.reference.nominal_asf_us == pytest.approx(
        result["nominal_asf_us"], abs=0.002
    )


def test_the_command_on_a_draft_with_files_in_any_order(run, tmp_path):
    sim, true_us = station("2021-01-08", 3, "5s", breeze, 0.01)
    log, name = sim.station, "<b>Pier & co"
    log.loc[1000:1400, "toa_A"] += 10
    log.loc[5000::997, "toa_B"] += 0.7
    log.loc[20_000:21_499, "toa_C"] = np.nan
    sim.station_keys |= {
        "loran": "part-*.csv",
        "name": name,
        "nominal_asf_us": {"A": 1.0, "B": "?"},
    }
    sim.keys["tracks"] = [{"loran": "absent.csv", "receiver_delay_us": "?"}]
    write_table(log[30_000:], sim.write(tmp_path) / "part-1.csv")
    write_table(log[:31_000], tmp_path / "part-2.csv")
    done = run("station", tmp_path, "--out", out := tmp_path / "out")
    result = json.loads((out / "station.json").read_text())
    assert list(result["nominal_asf_us"].values()) == pytest.approx(true_us, abs=0.002)
    assert [(x["hours"], x["transmitters"]) for x in result["outages"]] == [(2.0, ["C"])]
    page = (out / "station.html").read_text("utf-8")
    assert name not in page and "&lt;b&gt;Pier" in page and page.count("<img") == 15

    table = pd.read_csv(out / "corrections.csv", parse_dates=["time"])
    assert (table.time.diff()[1:] == pd.Timedelta("1min")).all() and len(table) >= 3 * 1440
    time_s = (table.time.dt.tz_localize(None) - pd.Timestamp("2021-03-04T23:30")).dt.total_seconds()
    against_us = [1.0, result["nominal_asf_us"]["B"]]  # a nominal that is given is the map's
    for k, id in enumerate("AB"):
        wanted_us = breeze(time_s - 300, k) + true_us[k] - against_us[k]
        assert (table[f"correction_{id}"] - wanted_us)[10:-10].abs().max() < 0.005
    assert 110 < table.correction_C.isna().sum() < 120
    facts = result["transmitters"]["B"]
    assert (facts["least_correction_ns"], facts["most_correction_ns"]) == pytest.approx(
        (-50, 50), abs=5
    )
    assert facts["bits"] == 6

    # A held mean lags a sine by half of its window and half of the interval.
    rate_ns_per_s = 50 * 2 * np.pi / 18_000 / np.sqrt(2)
    for each in facts["updates"]:
        lag_s = np.hypot(300 + each["interval_s"] / 2, each["interval_s"] / np.sqrt(12))
        assert each["error_ns"] == pytest.approx(np.hypot(rate_ns_per_s * lag_s, 0.9), rel=0.1)
        assert each["best_error_ns"] <= each["error_ns"]
    assert [each["interval_s"] for each in facts["updates"]][::7] == [10, 1800]
    assert "nominal_asf_us = { A = " in done.out
    assert run("verify", out).status == 0


@pytest.mark.parametrize("step_us", [0, 0.15])
def test_weather_that_turns_within_a_short_gap_is_no_step(tmp_path, step_us):
    sim, _ = station("2021-01-08", 12, "30s", breeze)
    minute = (sim.station.time - sim.station.time[0]).dt.total_seconds() // 60
    sim.station.loc[minute > 20 * 370 + 15, "toa_B"] += step_us
    sim.station = sim.station[minute % 370 >= 40]
    steps = asfmap.station(sim.write(tmp_path))["steps"]
    assert [list(step["size_ns"]) for step in steps] == ([["B"]] if step_us else [])


@pytest.mark.slow
def test_a_step_is_named_and_its_remedy_gives_todays_nominal(run, tmp_path):
    sim, true_us = station("2020-01-01", 365, "5min")
    sim.station.loc[sim.station.time > "2020-03-03 04:02", "toa_B"] += 0.04
    sim.station.loc[sim.station.time > "2020-03-09 11:02", "toa_B"] -= 0.04
    sim.station.loc[sim.station.time < "2020-07-03 14:33", TOAS] -= [0.3, 0.22, 0.35]
    result = asfmap.station(sim.write(tmp_path))
    assert [list(step["size_ns"]) for step in result["steps"]] == [["B"], ["B"], ["A", "B", "C"]]
    assert list(result["steps"][2]["size_ns"].values()) == pytest.approx([300, 220, 350], abs=20)
    error_us, sigma_us = nominal_errors(result, true_us)
    assert "station_step" in codes(result) and (np.abs(error_us) < 1.5 * sigma_us).all()

    advised = result["warnings"][-1].split("replaced = ")[1].rstrip(".")
    sim.station_keys["earlier"] = [{"replaced": advised}]
    result = json.loads(run("station", sim.write(tmp_path), "--out", tmp_path, "--json").out)
    assert result == json.loads((tmp_path / "station.json").read_text())
    assert advised == "2020-07-03T14:35:00Z" and result["warnings"] == []
    assert np.abs(nominal_errors(result, true_us)[0]).max() < 0.012
    facts = result["transmitters"]["A"]
    assert facts["seasonal_swing_ns"] == pytest.approx(410, abs=50)
    assert facts["daily_swing_ns"] == pytest.approx(40, abs=4)
    assert facts["noise_ns"] == pytest.approx(5, abs=1)


def two_years():
    sim = Simulation(weather=breeze, noise_us=0.005)
    sim.sail("old", lawnmower(4000, 2000, 1000), interval_s=4)
    place = dict(zip(("lat", "lon"), map(float, sim.place(*sim.station_m)), strict=True))
    return sim, place, dict(zip("ABC", sim.truth(*place.values())[0].tolist(), strict=True))


def reasons(sim, folder):
    samples = asfmap.make_samples(sim.write(folder))
    return samples, {
        each.code.name.lower(): each.message for each in samples.findings if each.severity
    }


@pytest.mark.fits(2)
def test_a_new_receiver_between_two_surveys_is_not_blamed_on_the_ship(tmp_path):
    sim, *_ = two_years()
    old = sim.station
    sim.sail("new", lawnmower(3000, 3000, 1000, north_south=True), start="2022-03-01", interval_s=4)
    sim.station.loc[len(old) :, TOAS] += 0.3
    samples, found = reasons(sim, tmp_path)
    assert "station's level steps between 2021-03-05" in found["station_step"]
    assert not any("that outing's" in each.message for each in samples.findings)

    # The old receiver wrote its own form of log.
    write_table(old.rename(columns={"toa_A": "first"}), tmp_path / "old-station.csv")
    earlier = {"replaced": "2021-09-01", "receiver_delay_us": 0, "loran": "old-station.csv"}
    earlier["loran_format"] = {"columns": {"toa_A": "first"}}
    sim.station_keys |= {"receiver_delay_us": 0.3, "earlier": [earlier]}
    sim.station.loc[: len(old) - 1, TOAS] += 0.5  # so these rows must not be used
    samples, found = reasons(sim, tmp_path)
    table = samples.table[samples.table.flag_A == ""]
    assert found == {} and abs((table.asf_A - sim.truth(table.lat, table.lon)[:, 0]).mean()) < 0.003


def moved():
    sim, place, nominal_us = two_years()
    sim.station_m = (3300, 8800)
    sim.station = pd.concat(
        [sim.station, sim.listen(pd.date_range("2021-09-02", periods=999, freq="min"))]
    )
    sim.station_keys["earlier"] = [{"replaced": "2021-09-01", **place}]
    return sim, nominal_us


@pytest.mark.fits(1)
def test_a_station_that_was_moved_in_a_gap_needs_a_tie(tmp_path):
    assert list(reasons(moved()[0], tmp_path)[1]) == ["station_tie"]


@pytest.mark.slow
def test_sigma_is_wide_until_a_moved_station_is_tied(tmp_path):
    sim, nominal_us = moved()
    assert asfmap.make_map(sim.write(tmp_path), drift="linear").sigma.min() > 0.1
    sim.station_keys["earlier"][0]["nominal_asf_us"] = nominal_us
    assert reasons(sim, tmp_path)[1] == {}

    del sim.station_keys["earlier"]
    sim.sail("new", lawnmower(3000, 3000, 1000, north_south=True), start="2022-03-01", interval_s=4)
    found = reasons(sim, tmp_path)[1]
    assert "station_step" in found and "correction_harms" not in found


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"earlier": [{"lat": 1, "lon": 2}]}, "earlier no. 1: the key 'replaced' is missing"),
        ({"earlier": {"replaced": "2021-01-01"}}, "[[reference.earlier]], in double brackets"),
        ({"earlier": [{"replaced": 2021}]}, "give a date such as"),
        ({"earlier": [{"replaced": "2021-01-01", "lat": 1}]}, "give both lat and lon"),
        ({"earlier": [{"replaced": "2021-01-01"}] * 2}, "the same time"),
        ({"earlier": [{"replaced": "2021-01-01", "nominal_asf_us": {"A": 1}}]}, "Give that too"),
        ({"earlier": [{"replaced": "2021-01-01", "receiver_delay_us": {"Z": 1}}]}, "the id 'Z'"),
        ({"earlier": [{"replaced": "2021-01-01", "loran": "none.csv"}]}, "no file matches"),
        ({"lat": 37.5}, "describe its past in [[reference.earlier]]"),
        ({"loran": None}, "has no log of a reference station"),
    ],
)
def test_a_wrong_description_is_refused(run, tmp_path, keys, words):
    sim, _ = station("2021-01-01", 1)
    sim.station_keys |= keys
    done = run("station", sim.write(tmp_path), "--out", tmp_path / "out")
    assert done.status == 2 and words in done.err and not list(tmp_path.glob("out/*"))
