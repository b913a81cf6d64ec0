"""Values that are not measurements, and numbers that are too coarse."""

import numpy as np
import pandas as pd
import pytest

import asfmap
from tests.fields import lines, place, sweep, table
from tests.samples.screened import screened
from tests.simulate import Simulation, lawnmower, write_table

TOAS = ["toa_A", "toa_B", "toa_C"]


@pytest.fixture
def sim():
    sim = Simulation(30, -40, noise_us=0.01)
    sim.sail("day", lawnmower(2000, 1000, 500), interval_s=2)
    return sim


def flagged(flags):
    return {
        flag: rows.tolist()
        for flag, rows in flags.groupby(flags, observed=True).groups.items()
        if flag
    }


@pytest.mark.parametrize("fill", ["99.9", "minus-9.99", "0"])
def test_the_cases_of_fill_values(cases, fill):
    flags = screened(cases / f"fill-{fill}.csv").table.flag_A
    assert flagged(flags) == {"fill_value": list(range(150, 161))}


@pytest.mark.slow
def test_fill_values_do_not_reach_the_map(cases):
    point = pd.DataFrame({"lat": [33.30902], "lon": [125.80129]})
    found_us, clean_us = (
        asfmap.lookup(asfmap.make_map(cases / f"fill-{fill}.csv"), point).asf_A[0]
        for fill in ("0", "none")
    )
    assert found_us == pytest.approx(1.494, abs=0.002)
    assert found_us == pytest.approx(clean_us, abs=0.001)


@pytest.mark.parametrize("fill", [-999.0, 9.999, 32767.0, -1.0, 5.0, 0.0])
@pytest.mark.parametrize(
    "rows", [range(40), range(7, 900, 9), range(100, 800)], ids=["first", "scattered", "most"]
)
def test_other_fill_values(tmp_path, fill, rows):
    samples = table(*lines(3000, 3000, 500)[:2])[:850]
    rows = [row for row in rows if row < len(samples)]
    samples.loc[rows, "asf_A"] = fill
    found = screened(write_table(samples, tmp_path / "s.csv")).table
    assert flagged(found.flag_A) == {"fill_value": rows}


def test_a_real_asf_of_zero_is_no_fill_value(tmp_path):
    samples = table(*lines(3000, 3000, 500), field=lambda east, north: 0 * east, noise_us=0.003)
    samples["asf_A"] = samples.asf_A.round(3)
    assert (samples.asf_A == 0).sum() > 50
    assert flagged(screened(write_table(samples, tmp_path / "s.csv")).table.flag_A) == {}


def test_fill_values_in_the_logs_of_ship_and_station(sim, tmp_path):
    sim.outings["day"].toa.loc[100:499, "toa_A"] = 0.0
    sim.outings["day"].toa.loc[50, "toa_B"] = 99999.9
    sim.station.loc[200:229, "toa_C"] = -999.0
    found = screened(sim.write(tmp_path))
    assert found.flags["A"]["fill_value"] == 400 and found.flags["B"]["fill_value"] == 1
    assert found.station["C"]["flags"] == {"kept": len(sim.station) - 30, "fill_value": 30}


def test_the_case_of_a_frozen_toa(cases):
    flags = flagged(screened(cases / "frozen-toa").table.flag_A)
    toa_us = pd.read_csv(cases / "frozen-toa" / "toa.csv").toa_A
    assert flags == {"frozen": toa_us.index[toa_us == toa_us.mode()[0]].tolist()}
    assert len(flags["frozen"]) == 41


def test_other_frozen_values(sim, tmp_path):
    toa = sim.outings["day"].toa
    toa.loc[100:104, "toa_A"] = toa.toa_A[100]  # short, but the range changes fast
    toa.loc[300:340, TOAS] = toa.loc[300, TOAS].tolist()
    sim.station.loc[200:259, "toa_B"] = sim.station.toa_B[200]
    found = screened(sim.write(tmp_path))
    assert [found.flags[id]["frozen"] for id in "ABC"] == [46, 41, 41]
    assert found.station["B"]["flags"]["frozen"] == 60
    samples = table(*lines(3000, 3000, 500))
    samples.loc[10:39, "asf_A"] = samples.asf_A[10]
    assert flagged(screened(write_table(samples, tmp_path / "s.csv")).table.flag_A) == {
        "frozen": list(range(10, 40))
    }


@pytest.mark.parametrize("step_us", sweep([0.1, 0.001, 0.01, 0.025]))
@pytest.mark.parametrize("noise_us", [0.0, 0.004, 0.015])
def test_values_that_repeat_by_chance_are_not_frozen(tmp_path, step_us, noise_us):
    sim = Simulation(30, -40, noise_us=noise_us)
    sim.sail("day", lawnmower(2000, 1000, 500))
    sim.sail("moored", [(0, 0), (3, 0)], speed_m_per_s=0.002)
    for log in (sim.station, *(outing.toa for outing in sim.outings.values())):
        log[TOAS] = (log[TOAS] / step_us).round() * step_us
    found = screened(sim.write(tmp_path))
    said = str([found.flags, found.station, found.findings])
    assert "frozen" not in said and "fill_value" not in said
    assert ("rounded to 0.1 µs" in said) == (step_us == 0.1)


def test_the_case_of_a_stray_position(cases):
    samples = screened(cases / "stray-position.csv").table
    assert samples.lat[samples.flag_A == "stray_position"].tolist() == [0.3]


@pytest.mark.slow
def test_a_stray_position_does_not_widen_the_map(cases):
    assert asfmap.make_map(cases / "stray-position.csv").asf.size < 200


@pytest.mark.parametrize(
    ("rows", "column", "change"),
    [
        ([0], "lon", 80.0),
        ([846], "lat", 1.0),
        ([200], "lat", 0.01),
        (list(range(300, 341)), "lat", -60.0),
    ],
)
def test_other_stray_positions(tmp_path, rows, column, change):
    samples = table(*lines(3000, 3000, 500)[:2])
    samples.loc[rows, column] += change
    assert flagged(screened(write_table(samples, tmp_path / "s.csv")).table.flag_A) == {
        "stray_position": rows
    }


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_small_second_harbour_and_lines_sailed_one_way_are_no_strays(tmp_path, shuffled):
    east, north = np.meshgrid(np.arange(0, 6000, 25.0), np.arange(0, 6000, 500.0))
    samples = pd.concat([table(east.ravel(), north.ravel()), table(east[0, :40] + 100e3, 0)])
    samples = samples.sample(frac=1, random_state=0) if shuffled else samples
    assert "stray_position" not in set(
        screened(write_table(samples, tmp_path / "s.csv")).table.flag_A
    )


@pytest.mark.parametrize("name", ["rounded-positions", "rounded-positions-short"])
def test_the_cases_of_rounded_positions(cases, run, name):
    result = run("samples", cases / name)
    assert result.status == 2 and "positions are rounded to about 111 m" in result.err
    assert "time_offset_s" not in result.err


@pytest.mark.parametrize(
    ("step_deg", "said", "ok"),
    [
        (1 / 600, 185, False),
        (1 / 3600, 31, False),
        pytest.param(1e-4, 11, True, marks=pytest.mark.slow),
    ],
)
def test_other_roundings(sim, tmp_path, step_deg, said, ok):
    fixes = sim.outings["day"].fixes
    fixes[["lat", "lon"]] = (fixes[["lat", "lon"]] / step_deg).round() * step_deg
    result = asfmap.check(sim.write(tmp_path))
    assert result["ok"] == ok and f"rounded to about {said} m" in str(result["messages"])


def test_a_samples_table_that_is_too_coarse():
    samples = table(*lines(8000, 6000, 1000)).round({"lat": 2, "lon": 2, "asf_A": 1})
    said = str(screened(samples).findings)
    assert "rounded to about 1,112 m" in said
    samples = table(*lines(), field=lambda east, north: 2 + east / 1e4).round({"asf_A": 1})
    assert "ASFs are rounded to 0.1 µs" in str(screened(samples).findings)


def test_cruises_that_follow_each_other_in_one_table_are_no_strays():
    """The third starts near the end of the first, so the second looks like a leap out and back."""
    random, along_m = np.random.default_rng(0), 200.0 * np.arange(200)
    starts_m = [0, 300e3j, 42e3, *(random.uniform(-4e5, 4e5, (12, 2)) @ [1, 1j])]
    sailed_m = np.add.outer(starts_m, along_m).ravel()
    cruises = place(sailed_m.real, sailed_m.imag).assign(asf_A=random.normal(1, 0.01, 3000))
    cruises.loc[1050:1090, "lat"] *= -1
    flags = screened(cruises).table.flag_A
    assert list(np.flatnonzero(flags == "stray_position")) == list(range(1050, 1091))
