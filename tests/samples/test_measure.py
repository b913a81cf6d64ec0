import json

import numpy as np
import pandas as pd
import pytest

from tests.simulate import Simulation, breeze, lawnmower

LINES = lawnmower(2000, 1000, 500)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lat", "lon", "model"),
    [(37, 126, "brunavs"), (-34, -58, "polynomial"), (-17, 180, "brunavs"), (78, 0, "brunavs")],
)
def test_a_clean_survey_gives_the_true_field_anywhere(build, errors_ns, warned, lat, lon, model):
    sim = Simulation(lat, lon, model=model, weather=breeze)
    day = sim.sail("day", LINES)
    samples = build(sim)
    assert errors_ns(sim, samples).size == 3 * len(day.toa)
    assert np.abs(errors_ns(sim, samples)).max() < 0.2
    assert warned() == ""
    assert list(samples.table)[:6] == ["time", "track", "lat", "lon", "asf_A", "flag_A"]
    assert json.loads(json.dumps(samples.to_json(), allow_nan=False))["epochs"] == len(day.toa)


def test_positions_are_interpolated_across_180_degrees(screen, errors_ns):
    sim = Simulation(-17, 180)
    day = sim.sail("day", LINES)
    day.fixes = day.fixes[::2]
    samples = screen(sim)
    assert np.abs(errors_ns(sim, samples)).max() < 0.1
    assert samples.table.lon.abs().min() > 179.9
    assert samples.flags["A"]["kept"] >= len(day.toa) - 1


def test_two_chains_whose_toas_wrap_at_their_own_gri(screen, errors_ns):
    place = Simulation()
    sim = Simulation(
        transmitters=[
            place.transmitter("X", 90, 300e3, 58900.0, gri=5990),
            place.transmitter("Y", 200, 200e3, 99000.0, gri=9930),
        ]
    )
    day = sim.sail("day", LINES)
    assert day.toa.toa_X.min() < 5 and day.toa.toa_X.max() > 59895  # it wraps under way
    errors = errors_ns(sim, screen(sim))
    assert errors.size == 2 * len(day.toa) and np.abs(errors).max() < 0.1


def test_declared_delays_and_units_are_honoured(sim, day, screen, errors_ns):
    day.toa["toa_A"] += 1.5
    day.toa["toa_B"] -= 13000
    day.toa["toa_C"] += 0.25 - 41000
    day.keys["receiver_delay_us"] = {"A": 1.5, "C": 0.25}
    day.keys["loran_format"] = {"emission_delay_removed": True}
    sim.station[["toa_A", "toa_B", "toa_C"]] += 0.75
    sim.station_keys["receiver_delay_us"] = 0.75
    assert np.abs(errors_ns(sim, screen(sim))).max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("crab_deg", [None, 25.0])
def test_a_declared_lever_arm_and_latency_cost_under_half_a_ns(build, errors_ns, warned, crab_deg):
    sim = Simulation()
    turn = np.linspace(0, 3 * np.pi, 2000)
    winding = np.c_[1500 * np.sin(turn), 300 * turn]
    day = sim.sail("day", winding, latency_s=2.5, arm_m=(-24, 18), crab_deg=crab_deg)
    day.keys |= {"latency_s": 2.5, "lever_arm_m": {"forward": -24, "starboard": 18}}
    samples = build(sim)
    assert np.sqrt(np.mean(errors_ns(sim, samples) ** 2)) < 0.5
    assert samples.account.statistics["flags"]["A"] == {"kept": len(day.toa) - 3, "no_position": 3}
    assert np.nanmax(np.abs(samples.table.lat - day.truth.lat)) < 5e-6
    assert warned() == ""


def test_a_lever_arm_cannot_be_placed_on_a_ship_at_rest(sim, day, screen):
    day.fixes.loc[:99, ["lat", "lon"]] = day.fixes.loc[100, ["lat", "lon"]].to_numpy()
    day.toa.iloc[:100, 1:] = day.toa.iloc[100, 1:].to_numpy(float)
    day.keys["lever_arm_m"] = {"forward": 2}
    assert list(np.flatnonzero(screen(sim).table.flag_A == "no_heading")) == list(range(100))


def test_gaps_and_poor_fixes_are_flagged_and_never_bridged(sim, day, screen):
    day.fixes.loc[1000:1099, "quality"] = 1
    day.fixes = day.fixes.drop([50, *range(500, 520)])
    table = screen(sim).table
    assert list(np.flatnonzero(table.flag_B == "no_position")) == list(range(500, 520))
    assert list(np.flatnonzero(table.flag_B == "position_quality")) == list(range(1000, 1100))
    assert table.lat[500:520].isna().all()
    sim.keys["screening"] = {"max_position_gap_s": 30, "position_quality": ["rtk", "single"]}
    assert (screen(sim).table.flag_B == "").all()


def test_with_no_good_fix_the_qualities_and_the_key_are_named(sim, day, refusal):
    day.fixes["quality"] = np.where(day.fixes.index < 1000, 1, 2)
    message = refusal(sim)
    assert "dgnss (2,400), single (1,000)" in message
    assert "position_quality under [screening]" in message


def test_positions_with_no_quality_are_taken_as_good(sim, day, screen, tmp_path):
    day.fixes.drop(columns="quality").to_csv(tmp_path / "fixes.csv", index=False)
    day.keys["positions"] = "fixes.csv"
    assert (screen(sim).table.flag_A == "").all()
    day.toa[["lat", "lon"]] = day.fixes[["lat", "lon"]]
    day.keys["positions"] = None
    assert (screen(sim).table.flag_A == "").all()


def test_samples_within_2_km_of_a_transmitter_are_flagged(screen):
    sim = Simulation(transmitters=[Simulation().transmitter("N", 0, 2500, 0.0)])
    sim.sail("day", [(0, -1002), (0, 1500)])
    flags = screen(sim).table.flag_N
    assert set(flags[:301]) == {""} and set(flags[301:]) == {"near_transmitter"}


def test_a_transmitter_never_heard_stays_in_the_table(sim, day, screen, warned):
    day.toa = day.toa.drop(columns=["toa_B", "snr_B"])
    table = screen(sim).table
    assert set(table.flag_B) == {"not_heard"} and set(table.flag_A) == {""}
    assert "Transmitter B was never heard" in warned()


def test_a_copied_log_counts_once_and_a_second_ship_counts_too(sim, day, screen, warned):
    sim.outings["copy"] = type(day)(day.toa[1000:], day.fixes, day.truth, {})
    other = sim.sail("other", LINES, start=day.toa.time[0])
    samples = screen(sim)
    assert samples.table.track.value_counts().to_dict() == {"day": 3400, "other": len(other.toa)}
    assert samples.repeated_epochs == 2400
    assert "2,400 epochs are repeated in the logs" in warned()


def test_one_toa_log_may_serve_two_position_logs(sim, day, screen):
    sim.outings["late"] = type(day)(day.toa, day.fixes[2000:], day.truth, {})
    day.fixes = day.fixes[:2000]
    table = screen(sim).table
    assert set(table.flag_A) == {""}
    pd.testing.assert_series_equal(table.time, day.toa.time, check_dtype=False)
