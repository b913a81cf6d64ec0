import tracemalloc

import numpy as np
import pandas as pd
import pytest

from asfmap.samples.arithmetic.correction import CentredCorrection
from asfmap.samples.station_log import StationLog
from asfmap.survey.toml_file import read_survey_file
from tests.simulate import Simulation, breeze, lawnmower, write_table

TOAS = ["toa_A", "toa_B", "toa_C"]


def test_the_correction_is_the_ten_minute_mean_without_outliers():
    time_s = np.arange(0.0, 3000, 5)
    values_us = np.random.default_rng(0).normal(0, 0.02, len(time_s))
    values_us[::25] += 0.3
    window = values_us[(time_s >= 900) & (time_s < 1500)]
    off = np.abs(window - np.median(window))
    expected_us = window[off <= 3 * 1.4826 * np.median(off)].mean()
    found_us = CentredCorrection.of(time_s, values_us).at(np.array([1200.0]))
    assert found_us[0] == pytest.approx(expected_us)
    assert abs(expected_us - window.mean()) > 0.005


@pytest.mark.parametrize("nominal", [{}, {"nominal_asf_us": None}])
@pytest.mark.parametrize(("first", "last"), [(300, 500), (0, 900)])
def test_slips_and_spikes_at_the_station_do_not_reach_the_map(
    sim, screen, errors_ns, nominal, first, last
):
    sim.station.loc[first:last, "toa_A"] += 10
    sim.station.loc[[200, 640], "toa_B"] += [2.5, -0.4]
    sim.station_keys |= nominal
    samples = screen(sim)
    assert np.abs(errors_ns(sim, samples)).max() < 0.1
    assert samples.station["A"]["repaired_slips"] == last - first + 1
    assert samples.station["B"]["flags"]["spike"] == 2


def test_an_outage_at_the_station_is_flagged_and_not_bridged(sim, screen):
    sim.station.loc[400:599, "toa_A"] = np.nan
    table = screen(sim).table
    silent = table.time.between(*sim.station.time[[399, 600]], inclusive="neither")
    assert ((table.flag_A == "no_correction") == silent).all() and silent.sum() > 900
    assert set(table.flag_B) == {""}


@pytest.mark.slow
def test_the_nominal_is_given_or_from_long_logs_or_from_the_survey(sim, day, build, tmp_path):
    true_us = sim.truth(*sim.place(*sim.station_m))[0]
    sim.station[TOAS] += 0.1
    day.toa[TOAS] += 0.1
    sim.station_keys["nominal_asf_us"] = {"A": 1.0}
    nominal_us = build(sim).basis.reference.nominal_asf_us
    assert nominal_us == pytest.approx({"A": 1.0, "B": true_us[1] + 0.1, "C": true_us[2] + 0.1})

    year = sim.listen(pd.date_range("2020-01-01", periods=365 * 24, freq="h"))
    year["toa_B"] += 0.3 * np.sin(2 * np.pi * year.index / len(year))
    year.loc[1000:6000, "toa_B"] += 10
    write_table(year[:5000], tmp_path / "year-1.csv")
    write_table(year[3000:], tmp_path / "year-2.csv")
    sim.station_keys["nominal_loran"] = "year-*.csv"
    samples = build(sim)
    assert samples.basis.reference.nominal_asf_us["B"] == pytest.approx(true_us[1], abs=1e-4)
    assert np.allclose(samples.account.temporal[["temporal_B", "correction_B"]], 0.1, atol=1e-4)


@pytest.mark.slow
def test_a_long_log_is_not_held_in_memory(sim, screen, tmp_path):
    sim.station_keys["nominal_asf_us"] = None
    basis = screen(sim).basis
    lacking = type(basis.reference)(7, basis.reference.lat, basis.reference.lon)
    basis = type(basis)(basis.seawater_model, basis.transmitters, lacking)
    station = StationLog(read_survey_file(tmp_path).reference, basis, None, np.array([1.6e9]))
    piece = sim.listen(pd.date_range("2020-01-01", periods=43200, freq="s"))
    tracemalloc.start()
    for index in range(10):
        station.add(piece.assign(time=piece.time + pd.Timedelta(hours=12 * index)), "year.csv")
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < piece.memory_usage().sum() / 2
    assert len(station.nominal_us) == 3


@pytest.mark.slow
def test_with_no_station_the_map_holds_the_weather(build, errors_ns, warned):
    sim = Simulation(station_m=None, weather=lambda time_s, k: 0.07)
    sim.sail("day", [(0, 0), (2000, 0)])
    samples = build(sim)
    assert np.allclose(errors_ns(sim, samples), 70, atol=0.1)
    assert samples.basis.reference is None and samples.account.temporal.empty
    assert "the map includes the weather of the day" in warned()


def test_an_unlikely_nominal_is_questioned_or_refused(sim, screen, refusal, warned):
    sim.station_keys["nominal_asf_us"] = {"A": 4.0}
    screen(sim)
    assert "ASF of A is -3.0 µs from its nominal" in warned()
    sim.station_keys["nominal_asf_us"] = {"A": 1030}
    assert "nominal_asf_us of A is 1030" in refusal(sim)


@pytest.mark.slow
def test_crossovers_betray_a_station_that_logs_all_day_in_local_time(build, warned):
    sim = Simulation(weather=breeze)
    sim.sail("lines", lawnmower(3000, 2000, 500))
    sim.sail("ties", lawnmower(3000, 2000, 1000, north_south=True))
    sim.station = sim.listen(pd.date_range("2021-03-04", "2021-03-06", freq="30s"))
    build(sim)
    assert warned() == ""
    sim.station["time"] += pd.Timedelta("8h")
    build(sim)
    assert "Its log may be in local time" in warned()
