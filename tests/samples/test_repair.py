"""Bad stretches, steps and warm-up are repaired, counted and placed. Real structure stays."""

import numpy as np
import pandas as pd
import pytest

from asfmap.findings import Code, Severity
from asfmap.samples.arithmetic import jumps
from tests.fields import sweep
from tests.simulate import Simulation, lawnmower

TOAS = ["toa_A", "toa_B", "toa_C"]
SAILED_M = 5.0 * np.arange(2000)


def series(seed):
    """A slope, a swell and a bridge of 400 ns, with noise."""
    ground_us = SAILED_M * 50e-6 + 0.05 * np.sin(SAILED_M / 400)
    bridge_us = 0.4 * np.exp(-(((SAILED_M - 8000) / 120) ** 2))
    return ground_us + bridge_us + np.random.default_rng(seed).normal(0, 0.012, len(SAILED_M))


def bad(asf_us):
    return jumps.bad_samples(asf_us, SAILED_M, jumps.STRETCH_WINDOWS, jumps.LEAST_FAULT_US)


def steps(asf_us):
    return jumps.find_steps(asf_us, SAILED_M, SAILED_M / 5)


@pytest.mark.parametrize("seed", range(10))
def test_ground_and_bridges_are_neither_bad_nor_steps(seed):
    assert not bad(series(seed)).any() and steps(series(seed)) == {}


@pytest.mark.parametrize("count", [8, 20, 70, 150])
@pytest.mark.parametrize("shape", ["burst", "coasting"])
def test_a_stretch_is_found_whatever_its_length(count, shape):
    asf_us, fault_us = series(count), np.zeros(len(SAILED_M))
    fault_us[500 : 500 + count] = 0.3 if shape == "burst" else np.linspace(0, 0.6, count)
    found = bad(asf_us + fault_us)
    assert found[fault_us > 0.15].all() and found[fault_us == 0].sum() <= count // 4 + 1


@pytest.mark.parametrize("size_us", [0.12, -0.6])
def test_a_step_is_found_with_its_size(size_us):
    assert steps(series(0) + size_us * (SAILED_M >= 4000)) == {
        800: pytest.approx(size_us, abs=0.03)
    }


def test_a_wrong_point_among_scattered_ones_is_flagged_and_a_hill_is_kept(screen):
    random, sim = np.random.default_rng(0), Simulation()
    east_m, north_m = random.uniform(-10_000, 10_000, (2, 400))
    lat, lon = sim.place(east_m, north_m)
    asf_us = 1 + 0.4 * np.exp(-(east_m**2 + north_m**2) / 4000**2) + random.normal(0, 0.01, 400)
    asf_us[[7, 300]] += [0.8, -0.5]
    table = screen(pd.DataFrame({"lat": lat, "lon": lon, "asf_A": asf_us})).table
    assert sorted(table.lat[table.flag_A == "spike"]) == pytest.approx(sorted(lat[[7, 300]]))
    assert (table.flag_A != "").sum() == 2


@pytest.fixture
def crossed():
    sim = Simulation(noise_us=0.012)
    sim.sail("lines", lawnmower(3000, 1500, 500), interval_s=2)
    sim.sail("ties", lawnmower(2000, 2000, 1000, north_south=True), interval_s=2)
    return sim


def by_code(samples):
    return {each.code: each for each in samples.findings}


def stamp(outing, row):
    return f"{outing.toa.time[row]:%Y-%m-%dT%H:%M:%S}Z"


@pytest.mark.fits(1)
@pytest.mark.parametrize("columns", sweep([["toa_B"], TOAS]))
def test_a_step_splits_its_track_and_is_levelled_away(crossed, build, errors_ns, columns):
    day = crossed.outings["lines"]
    day.toa.loc[500:, columns] += 0.4
    found = by_code(samples := build(crossed))
    assert list(samples.table.track.unique()) == ["lines", "lines #2", "ties"]
    assert np.sqrt(np.mean(errors_ns(crossed, samples) ** 2)) < 13
    assert [*found] == [Code.LEVEL_STEPS] and found[Code.LEVEL_STEPS].severity == Severity.NOTE
    places = found[Code.LEVEL_STEPS].places
    assert sorted(f"toa_{each.transmitter}" for each in places) == columns
    for each in places:
        assert (each.time, each.track) == (stamp(day, 500), "lines")
        assert each.size_ns == pytest.approx(400, abs=25)
        assert (each.lat, each.lon) == pytest.approx(tuple(day.truth.loc[500, ["lat", "lon"]]))


@pytest.mark.parametrize(("size_us", "severity"), [(0.15, "DOUBTFUL"), (0.4, "UNFIT")])
def test_a_step_that_may_not_be_levelled_counts_against_the_map(crossed, screen, size_us, severity):
    crossed.outings["lines"].toa.loc[500:, "toa_B"] += size_us
    crossed.keys["corrections"] = {"level_tracks": False}
    assert by_code(screen(crossed))[Code.LEVEL_STEPS].severity == Severity[severity]


@pytest.mark.slow
def test_with_no_other_outing_the_side_before_a_step_is_trusted_and_doubted(build, errors_ns):
    sim = Simulation(noise_us=0.012)
    sim.sail("day", lawnmower(3000, 1500, 500), interval_s=2).toa.loc[400:, "toa_A"] += 0.3
    found = by_code(samples := build(sim))
    assert found[Code.LEVEL_STEPS].severity == Severity.DOUBTFUL
    assert np.sqrt(np.mean(errors_ns(sim, samples) ** 2)) < 13


def test_a_cliff_that_no_ground_can_make_is_doubted(screen):
    sim = Simulation(asf=lambda east, north, k: 1 + 0.3 * (east > 0), station_m=(0, 9000))
    sim.sail("day", lawnmower(3010, 1000, 500), interval_s=2)
    finding = by_code(screen(sim))[Code.LEVEL_STEPS]
    assert finding.severity == Severity.DOUBTFUL and "by -300 ns" in finding.message


def test_lost_lock_is_flagged_counted_and_placed_for_its_own_signal(crossed, screen, errors_ns):
    day = crossed.outings["lines"]
    day.toa.loc[400:434, "toa_C"] += np.linspace(0, 0.9, 35)
    found = by_code(samples := screen(crossed))
    flags = samples.flags
    assert 33 <= flags["C"]["bad_stretch"] <= 45 and [*flags["A"]] == ["kept"]
    assert np.abs(errors_ns(crossed, samples)).max() < 60
    (place,) = found.pop(Code.BAD_STRETCHES).places
    assert (place.transmitter, place.end, found) == ("C", stamp(day, 434), {})


def test_wrong_positions_cost_every_signal_its_stretch(crossed, screen):
    crossed.outings["lines"].fixes.loc[400:459, "lat"] += 0.00036
    flags = screen(crossed).table.filter(like="flag_")[400:460]
    assert (flags != "").all(axis=None)


@pytest.mark.fits(1)
def test_warm_up_is_removed(crossed, build, errors_ns):
    for outing in crossed.outings.values():
        outing.toa[TOAS] += 0.15 * np.exp(-2 * np.arange(len(outing.toa)) / 600)[:, None]
    found = by_code(samples := build(crossed))
    assert abs(errors_ns(crossed, samples).mean()) < 5
    assert [each.track for each in found[Code.WARM_UP].places] == ["lines", "ties"]
