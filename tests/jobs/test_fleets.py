"""Maps from ordinary ships, with free clocks."""

import numpy as np
import pandas as pd
import pytest

import asfmap
from asfmap.maps.dataset import grid_of
from asfmap.maps.sigma import Sigma
from tests.budget import shared_fits
from tests.fairways import TOAS
from tests.fields import sweep
from tests.fleets import Fleet, as_differences, freed, score, with_free_clock
from tests.simulate import Simulation, lawnmower, write_table
from tests.wrecks import held_out_errors


def codes(samples):
    return {each.code.name.lower() for each in samples.findings}


def surveyed(fleet):
    return fleet.truth().query("zone == 'surveyed'")


shared_fits("fleet", 2)


@pytest.fixture(scope="module")
def mapped(once):
    def make(folder):
        fleet = Fleet(21, passages=8)
        samples = asfmap.make_samples(fleet.write(folder / "survey"))
        asfmap.make_map(samples, out=folder / "map")
        return folder, samples, surveyed(fleet), fleet.ships

    return once("fleet", make)


def test_a_fleet_makes_a_fit_map_for_position(mapped):
    folder, samples, truth, _ = mapped
    dataset = asfmap.open_map(folder / "map")
    error_ns, within = score(dataset, truth)
    assert dataset.verdict == "fit"
    assert error_ns < 6 and within > 0.9
    assert "position_only" in codes(samples) and asfmap.info(folder / "map")["position_only"]


def test_crossings_are_compared_without_the_clock(mapped):
    crossovers = mapped[1].account.statistics["crossovers"]
    assert max(each["rms_after_us"] for each in crossovers.values()) < 0.02


def test_the_common_part_of_sigma_covers_the_common_level(mapped):
    folder, _, truth, _ = mapped
    found = asfmap.lookup(folder / "map", truth[["lat", "lon"]])
    error_us = (found.filter(like="asf_").to_numpy() - truth.filter(like="asf_").to_numpy()).T
    assert np.mean(np.abs(error_us) < 1.96 * found.filter(like="sigma_").to_numpy().T[:3]) > 0.9
    sigma = Sigma.of(asfmap.open_map(folder / "map"))
    assert np.nanmin(sigma.common_us) > 10 * np.nanmin(sigma.own_us)


def test_format_2_keeps_the_own_sigma_and_the_purpose(mapped, tmp_path):
    asfmap.export(mapped[0] / "map", tmp_path / "map.asfm", format=2)
    whole, stored = (asfmap.open_map(x) for x in (mapped[0] / "map", tmp_path / "map.asfm"))
    own_us = [np.median(Sigma.of(x).own_us[x.surveyed.values > 0]) for x in (whole, stored)]
    assert own_us[1] == pytest.approx(own_us[0], rel=0.3)
    assert asfmap.info(tmp_path / "map.asfm")["position_only"]


@pytest.mark.slow
def test_the_exported_table_makes_the_same_map(mapped, tmp_path, run):
    folder, _, truth, _ = mapped
    (tmp_path / "samples.csv").write_text(run("samples", folder / "survey").out, encoding="utf-8")
    before, after = asfmap.open_map(folder / "map"), asfmap.make_map(tmp_path / "samples.csv")
    assert after.position_only and after.verdict == "fit"
    assert score(after, truth)[0] == pytest.approx(score(before, truth)[0], abs=0.3)
    for part in ("own_us", "common_us"):
        sizes_us = [np.nanpercentile(getattr(Sigma.of(x), part), 10) for x in (before, after)]
        assert sizes_us[1] == pytest.approx(sizes_us[0], rel=0.15)


def test_each_ship_is_fitted_and_is_in_the_report(mapped):
    folder, samples, _, ships = mapped
    page = (folder / "map" / "report.html").read_text(encoding="utf-8")
    assert len(samples.account.statistics["ships"]) == 3
    for found in samples.account.statistics["ships"]:
        true = ships[found["name"]]
        assert f"<td>{found['name']}</td><td>8</td>" in page
        # At one speed, a latency and an antenna further aft are the same.
        aft_m = [
            found["latency_s"] * true["speed_m_per_s"] - found["forward_m"],
            true["latency_s"] * true["speed_m_per_s"] - true["arm_m"][0],
        ]
        assert aft_m[0] == pytest.approx(aft_m[1], abs=2)
        assert found["starboard_m"] == pytest.approx(true["arm_m"][1], abs=1.5)


@pytest.mark.slow
def test_motion_that_is_not_removed_makes_the_map_doubtful(tmp_path):
    samples = asfmap.make_samples(Fleet(21, passages=6).write(tmp_path, corrections={}))
    (finding,) = [each for each in samples.findings if each.code.name == "SHIP_MOTION"]
    assert "remove_heading_error = true" in finding.message


@pytest.mark.slow
def test_a_faulty_ship_is_ranked_first(tmp_path):
    fleet = Fleet(22, ships=4, passages=6)
    log = fleet.logs["ship2"]
    log["toa_B"] += 0.08 * np.sin(np.arange(len(log)) / 40)
    samples = asfmap.make_samples(fleet.write(tmp_path))
    assert samples.account.statistics["ships"][0]["name"] == "ship2"
    assert "ship_stands_out" in codes(samples)


def free_lines(folder, change=lambda log: log, clock="free"):
    """The errors of the differences from A of a noise-free outing, and its samples."""
    sim = Simulation(noise_us=0.002)
    outing = sim.sail("lines", lawnmower(4000, 2000, 1000), interval_s=2)
    outing.toa = change(with_free_clock(outing.toa, sim.random))
    outing.keys["clock"] = clock
    samples = asfmap.read_samples(sim.write(folder))
    error_us = samples[["asf_A", "asf_B", "asf_C"]] - sim.truth(samples.lat, samples.lon)
    return error_us.where((samples.filter(like="flag_").fillna("") == "").to_numpy()), samples


def lose_c(log):
    log.loc[500:700, "toa_C"] = np.nan
    return log


def slip_and_spike(log):
    log.loc[500:560, "toa_A"] += 10
    log.loc[900, "toa_B"] += 2
    return log


def both_troubles(log):
    return slip_and_spike(lose_c(log))


@pytest.mark.fits(1)
@pytest.mark.parametrize(
    "change", sweep([both_troubles, lambda log: log, as_differences, lose_c, slip_and_spike])
)
def test_the_differences_are_measured(tmp_path, change):
    error_us, _ = free_lines(tmp_path, change)
    differences_us = error_us[["asf_B", "asf_C"]].sub(error_us.asf_A, axis=0)
    assert differences_us.abs().max().max() < 0.015
    assert differences_us.notna().mean().min() > 0.8


@pytest.mark.slow
def test_a_lost_signal_does_not_shift_the_others(tmp_path):
    whole_us, lacking_us = free_lines(tmp_path / "a")[0], free_lines(tmp_path / "b", lose_c)[0]
    shift_us = (lacking_us - whole_us)[["asf_A", "asf_B"]]
    assert shift_us.abs().max().max() < 0.02


def test_a_clock_that_looks_free_gets_the_key(tmp_path):
    with pytest.raises(asfmap.InputError, match='clock = "free"'):
        free_lines(tmp_path, clock="utc")


def test_a_wrong_emission_delay_shows_in_the_differences(tmp_path):
    with pytest.raises(asfmap.InputError, match="emission_delay_us"):
        free_lines(tmp_path, lambda log: log.assign(toa_B=log.toa_B + 2000))


@pytest.mark.fits(1)
def test_a_log_is_cut_at_berths_and_gaps(tmp_path):
    sim = Simulation(noise_us=0.005, station_m=None)
    line = [(-3000, 0), (3000, 0)]
    out = sim.sail("out", line, start="2021-03-04T08:00", interval_s=5)
    berth = sim.sail("b", [(3000, 0), (3003, 0)], start="2021-03-04T08:20", speed_m_per_s=0.0025)
    back = sim.sail("back", line[::-1], start="2021-03-04T08:40", interval_s=5)
    later = sim.sail("later", line, start="2021-03-09T08:00", interval_s=5)
    logs = [x.toa.assign(lat=x.fixes.lat, lon=x.fixes.lon) for x in (out, berth, back, later)]
    sim.outings, sim.keys["tracks"] = {}, [{"loran": "ferry.csv", "ship": "ferry"}]
    write_table(pd.concat(logs), sim.write(tmp_path) / "ferry.csv")
    samples = asfmap.make_samples(tmp_path)
    assert list(samples.account.statistics["flags_by_track"]) == ["ferry/1", "ferry/2", "ferry/3"]
    assert "passages_unused" in codes(samples)


@pytest.mark.fits(2)
def test_readings_at_single_places_survive_wrong_ones(tmp_path):
    sim = Simulation(lat=-40, lon=-120, noise_us=0.02, station_m=None)
    lat, lon = sim.place(*sim.random.uniform(-6000, 6000, (2, 300)))
    log = sim.receive(pd.date_range("2021-03-04", periods=300, freq="h"), lat, lon)
    log = as_differences(log[TOAS]).assign(lat=lat, lon=lon)
    log.loc[::15, "td_B"] += sim.random.normal(0, 1.5, 20)
    log.loc[::7, "td_C"] = np.nan
    sim.keys["tracks"] = [{"loran": "readings.csv"}]
    write_table(log, sim.write(tmp_path) / "readings.csv")
    found = asfmap.lookup(dataset := asfmap.make_map(tmp_path), log[["lat", "lon"]])
    error_us = (found.asf_B - found.asf_A) - sim.truth(lat, lon) @ [-1, 1, 0]
    own_us = grid_of(dataset).interpolate(Sigma.of(dataset).own_us, lat, lon)
    assert np.sqrt(np.mean(error_us**2)) < 0.02  # one good reading has 28 ns
    assert np.mean(np.abs(error_us) < 1.96 * np.hypot(*own_us[:2])) > 0.9


@pytest.mark.slow
def test_more_passages_do_not_hide_a_ships_own_errors(tmp_path):
    fleet = Fleet(23, ships=1, passages=400, length_m=5000, bridge_scale=0)
    samples = asfmap.make_samples(fleet.write(tmp_path))
    dataset = asfmap.make_map(samples)
    assert "passages_unused" in codes(samples)
    assert np.nanmin(Sigma.of(dataset).own_us) > 0.003  # its delays are 5 ns for each signal
    assert score(dataset, surveyed(fleet))[1] > 0.9


@pytest.mark.slow
def test_good_and_free_clocks_mix(tmp_path):
    fleet = Fleet(24, passages=8, planned=True)
    dataset, truth = asfmap.make_map(fleet.write(tmp_path)), surveyed(fleet)
    error_ns, within = score(dataset, truth)
    assert "position_only" not in dataset.attrs and dataset.verdict == "fit"
    assert error_ns < 4 and within > 0.9
    found = asfmap.lookup(dataset, truth[["lat", "lon"]])
    error_us = found.asf_A.to_numpy() - truth.asf_A.to_numpy()
    assert np.sqrt(np.mean(error_us**2)) < 0.03
    assert np.mean(np.abs(error_us) < 1.96 * found.sigma_A.to_numpy()) > 0.9


@pytest.mark.slow
def test_asans_fleet(shared, surveys):
    dataset = asfmap.make_map(shared / "asan-fleet/survey/survey.toml", margin="12km")
    truth = pd.read_csv(shared / "asan-fleet/truth.csv.gz").query("zone == 'surveyed'")
    error_ns, within = score(dataset, truth)
    assert dataset.verdict == "fit" and error_ns < 3.5 and 0.92 < within < 0.99
    voyage = asfmap.assess(dataset, surveys / "asan-voyage")["all"]
    assert voyage["p95_m"] < 1.1 * 15.1 and voyage["misleading"] == 0


@pytest.mark.slow
def test_asan_loses_little_with_a_free_clock(surveys, asan_folder, tmp_path):
    truth = pd.read_csv(surveys / "asan-truth.csv.gz").query("zone == 'surveyed'")
    dataset = asfmap.make_map(freed(surveys / "asan", tmp_path / "free"))
    assert score(dataset, truth)[0] < score(asfmap.open_map(asan_folder), truth)[0] + 0.3


@pytest.mark.slow
def test_real_time_differences_at_wrecks(shared, tmp_path):
    errors = held_out_errors(shared / "loran", tmp_path, folds=[1])
    assert errors.error_us.abs().fillna(np.inf).median() < 0.15


def test_a_timetable_does_not_change_dates(toa):
    """The last outing starts at the time of day at which the one before it ended."""
    starts = ["2021-03-01T06:00", "2021-03-03T12:00", "2021-03-05T09:00", "2021-03-08T09:20"]
    times = [time for start in starts for time in pd.date_range(start, periods=240, freq="5s")]
    rows = [f"{time.isoformat()}Z,{1000 + n / 100},13000.5" for n, time in enumerate(times)]
    assert list(toa("\n".join(["time,toa_M,toa_W", *rows])).table.time) == times


@pytest.mark.slow
def test_plain_gnss_enters_sigma(tmp_path):
    own_us = []
    for code in (4, 1):
        sim = Simulation(lat=-40, lon=-120, noise_us=0.002)
        sim.sail("lines", lawnmower(4000, 2000, 500), interval_s=2).fixes["quality"] = code
        sim.keys["screening"] = {"position_quality": ["rtk", "single"]}
        own_us.append(np.nanmin(Sigma.of(asfmap.make_map(sim.write(tmp_path / str(code)))).own_us))
    assert np.sqrt(own_us[1] ** 2 - own_us[0] ** 2) == pytest.approx(1.5 / 299.8, rel=0.1)


def test_a_samples_table_cannot_have_a_free_clock(write):
    write("lat,lon,asf_A\n37,126,1.0", "a.csv")
    with pytest.raises(asfmap.InputError, match="is for TOA logs"):
        asfmap.make_map(write('[[tracks]]\nsamples = "a.csv"\nclock = "free"', "survey.toml"))
