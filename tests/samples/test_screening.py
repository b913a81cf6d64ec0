import numpy as np
import pandas as pd
import pytest

from asfmap import read_samples
from tests.simulate import Simulation, lawnmower


def noisy():
    sim = Simulation(noise_us=0.015)
    return sim, sim.sail("day", lawnmower(3000, 2000, 500))


@pytest.mark.parametrize(
    ("first", "last", "slip_us"),
    [(1000, 1300, 10), (0, 400, -10), (0, 2900, 20), (300, 3399, -10), (0, 3399, 10)],
)
@pytest.mark.parametrize("station_m", [None, pytest.param((3000, 9000), marks=pytest.mark.slow)])
def test_slips_are_repaired_and_counted(screen, errors_ns, first, last, slip_us, station_m):
    sim = Simulation(noise_us=0.015, station_m=station_m)
    sim.sail("day", lawnmower(3000, 2000, 500)).toa.loc[first:last, "toa_B"] += slip_us
    samples = screen(sim)
    assert np.abs(errors_ns(sim, samples)).max() < 80
    assert samples.repaired_slips == {"A": 0, "B": last - first + 1, "C": 0}


def test_an_outing_that_slipped_throughout_is_named(sim, screen, errors_ns, warned):
    sim.sail("short", [(0, 0), (900, 0)]).toa["toa_C"] -= 10
    assert np.abs(errors_ns(sim, screen(sim))).max() < 0.1
    assert "Most or all of short was wrong by whole cycles of 10 µs for C" in warned()


def test_a_slip_that_starts_in_a_gap_is_repaired(sim, day, screen, errors_ns):
    day.toa.loc[1000:2199, "toa_A"] = np.nan
    day.toa.loc[2200:, "toa_A"] += 10
    samples = screen(sim)
    assert np.abs(errors_ns(sim, samples)).max() < 0.1
    assert samples.flags["A"] == {"kept": 2200, "not_heard": 1200}


@pytest.mark.parametrize(
    ("jump_us", "flag"), [(5, "cycle_slip"), (-3.3, "cycle_slip"), (9999, "out_of_range")]
)
def test_jumps_of_no_whole_cycle_are_dropped(screen, jump_us, flag):
    sim, day = noisy()
    day.toa.loc[600:899, "toa_A"] += jump_us
    flags = screen(sim).table.flag_A
    assert set(flags[600:900]) == {flag} and (flags != "").sum() == 300


def test_spikes_and_short_bursts_are_flagged(screen):
    sim, day = noisy()
    rows = [0, 200, 700, 701, 702, 1500, 2500, 3399]
    day.toa.loc[rows, "toa_A"] += [0.5, -0.25, 1, 1.1, 0.9, 7.4, -16, 3]
    flags = screen(sim).table.flag_A
    assert list(np.flatnonzero(flags != "")) == rows and set(flags[rows]) == {"spike"}


def test_interference_is_found_with_or_without_snr(screen, errors_ns):
    sim, day = noisy()
    day.toa.loc[900:1099, ["toa_A", "toa_B"]] += sim.random.normal(0, 0.3, (200, 2))
    day.toa.loc[900:1099, "snr_A"] = -3.0
    day.toa = day.toa.drop(columns="snr_B")
    samples = screen(sim)
    assert list(np.flatnonzero(samples.table.flag_A == "low_snr")) == list(range(900, 1100))
    assert 200 <= (samples.table.flag_B != "").sum() < 250
    assert np.abs(errors_ns(sim, samples)).max() < 80


def test_a_set_snr_limit_rules_and_a_large_loss_is_explained(sim, day, screen, warned):
    day.toa.loc[:1699, "snr_A"] = 17.0
    assert set(screen(sim).table.flag_A) == {""}
    sim.keys["screening"] = {"min_snr_db": 18}
    assert screen(sim).flags_by_track["day"]["A"] == {"kept": 1700, "low_snr": 1700}
    assert "50% of the samples of A in day are left out, most as low_snr" in warned()


@pytest.mark.slow
@pytest.mark.parametrize("interval_s", [1, 20])
@pytest.mark.parametrize(
    "asf",
    [
        lambda east, north, k: 2 + 0.4 * np.tanh(east / 100),
        lambda east, north, k: 1 + 0.5 * np.exp(-(east**2 + north**2) / 500**2),
        lambda east, north, k: 1 + 0.3 * np.clip(east / 40, 0, 1),
        lambda east, north, k: 3 + 1e-3 * east,
    ],
    ids=["coast", "peak", "step", "ramp"],
)
def test_real_structure_is_no_outlier(build, errors_ns, warned, asf, interval_s):
    sim = Simulation(asf=asf, station_m=(0, 9000))
    day = sim.sail("day", lawnmower(3010, 2000, 500), interval_s=interval_s)
    errors = errors_ns(sim, build(sim))
    assert errors.size == 3 * len(day.toa) and np.abs(errors).max() < 0.1
    assert warned() == ""


@pytest.mark.slow
def test_the_real_peaks_of_rio_pass_unchanged(shared, warned):
    path = shared / "fields" / "rio-train.csv"
    table = read_samples(path)
    assert (table.flag_rio != "").sum() <= 3
    found, given = (x.sort_values(["lat", "lon"]) for x in (table, pd.read_csv(path)))
    moved_us = (given.asf_rio - found.asf_rio.to_numpy()).groupby(given.track)
    assert (moved_us.max() - moved_us.min()).max() < 1e-9
    # Levelling may move a whole line by a few ns.
    assert np.sqrt(np.mean(moved_us.mean() ** 2)) < 0.005 and moved_us.mean().abs().max() < 0.015
    assert "left out" not in warned() and "steps by" not in warned()
