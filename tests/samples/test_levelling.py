from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from asfmap.samples.pipeline import build_samples
from asfmap.survey.loading import load_survey
from tests.fields import sweep
from tests.simulate import Simulation, lawnmower

TOAS = ["toa_A", "toa_B", "toa_C"]


def campaign(**settings):
    """Two outings of four lines each, and a third of three lines that cross all eight."""
    sim = Simulation(-41, -73, **settings)
    sim.sail("south", lawnmower(3000, 1500, 500, centre=(0, -1000)), interval_s=2)
    sim.sail("north", lawnmower(3000, 1500, 500, centre=(0, 1000)), interval_s=2)
    sim.sail("ties", lawnmower(4400, 2000, 1000, north_south=True), interval_s=2)
    return sim


def removed(samples, id):
    return {
        name for name, bias in samples.account.statistics["biases"][id].items() if bias["removed"]
    }


@pytest.mark.slow
def test_crossovers_lie_where_and_when_the_lines_cross(build):
    sim = campaign()
    sim.outings["ties"].toa["toa_A"] += 0.03
    crossed = build(sim).account.crossovers
    lat, lon = sim.place(*np.meshgrid([-1000, 0, 1000], np.arange(-1750, 1751, 500)))
    assert np.allclose(np.sort(crossed.lat), np.sort(lat.ravel()), atol=1e-5)
    assert np.allclose(np.sort(crossed.lon), np.sort(lon.ravel()), atol=1e-5)
    assert np.allclose(crossed.difference_A, -0.03, atol=3e-4) and set(crossed.track_b) == {"ties"}
    assert np.allclose(crossed[["levelled_A", "difference_B"]], 0, atol=3e-4)
    first = crossed.time_a.min() - sim.outings["south"].toa.time[0]
    assert first.total_seconds() == pytest.approx(100, abs=0.1)


@pytest.mark.fits(1)
@pytest.mark.parametrize("name", sweep(["ties", "north"]))
def test_a_biased_outing_is_levelled_and_named(build, errors_ns, warned, name):
    sim = campaign(noise_us=0.015)
    sim.outings[name].toa[TOAS] += [0.04, -0.06, 0.0]
    samples = build(sim)
    assert [removed(samples, id) for id in "ABC"] == [{name}, {name}, set()]
    assert np.sqrt(np.mean(errors_ns(sim, samples) ** 2)) < 15.3
    assert f"The passes show a bias in {name} (+" in warned()


@pytest.mark.slow
def test_unbiased_outings_are_left_alone(build, warned):
    samples = build(campaign(noise_us=0.05))
    # The station's noise leaves a few ns between outings, which are real errors.
    assert np.allclose(
        samples.account.crossovers.levelled_A, samples.account.crossovers.difference_A, atol=0.012
    )
    assert warned() == ""


@pytest.mark.slow
def test_samples_that_show_no_error_are_not_changed(build):
    sim = campaign(noise_us=0.02, station_m=None)
    levelled = build(sim).table
    sim.keys["corrections"] = {"level_tracks": False}
    assert levelled.equals(build(sim).table)


@pytest.mark.slow
def test_the_ships_clock_is_taken_off_every_transmitter_alike(build):
    sim = campaign(noise_us=0.005, station_m=None)
    for outing, offset_us in zip(sim.outings.values(), (0.02, -0.01, 0.0), strict=True):
        wander_us = 0.015 * np.sin(np.arange(len(outing.toa)) / 150)
        outing.toa[TOAS] += (offset_us + wander_us)[:, None]
    samples = build(sim)
    errors_us = samples.table[["asf_A", "asf_B", "asf_C"]] - sim.truth(
        samples.table.lat, samples.table.lon
    )
    # It was 17 ns before, and the noise is 5 ns.
    assert errors_us.std().max() < 0.009 and np.ptp(errors_us.mean()) < 0.001
    assert 0.006 < samples.account.statistics["clock"]["wander_us"] < 0.02


@pytest.mark.slow
def test_levelling_can_be_turned_off(build, warned):
    sim = campaign(keys={"corrections": {"level_tracks": False}})
    sim.outings["north"].toa["toa_A"] += 0.04
    samples = build(sim)
    assert samples.account.statistics["biases"]["A"]["north"]["bias_us"] == pytest.approx(
        0.04, abs=3e-4
    )
    assert samples.account.crossovers.levelled_A.max() > 0.039
    assert "north (+40 ns for A). It stays" in warned()


def grid_of_lines(biases_us):
    sim, along = Simulation(), np.arange(-3000, 3001, 25.0)
    lines = []
    for index, bias_us in enumerate(biases_us):
        across = np.full(len(along), index // 2 * 500.0 - 2250)
        lat, lon = sim.place(*((along, across) if index % 2 else (across, along)))
        asf_us = sim.truth(lat, lon)[:, 0] + bias_us + sim.random.normal(0, 0.005, len(lat))
        lines.append(pd.DataFrame({"lat": lat, "lon": lon, "track": f"L{index}", "asf_A": asf_us}))
    return sim, pd.concat(lines)


@pytest.mark.slow
def test_the_unbiased_majority_of_lines_is_the_datum(build):
    _, table = grid_of_lines([0.08] * 7 + [0] * 13)
    assert removed(build(table), "A") == {f"L{index}" for index in range(7)}


@pytest.mark.slow
def test_lines_that_each_have_a_bias(build):
    sim, table = grid_of_lines(np.random.default_rng(3).normal(0, 0.05, 20))
    found = build(table).table
    assert np.std(found.asf_A - sim.truth(found.lat, found.lon)[:, 0]) < 0.007


@pytest.mark.slow
def test_a_berth_and_a_shared_fairway_make_few_crossovers(build):
    sim, parts = Simulation(), []
    for index in range(30):
        east_m = np.r_[np.zeros(1000), np.arange(0, 2000, 5.0)]
        lat, lon = sim.place(*(np.array([east_m, 0 * east_m]) + sim.random.normal(0, 2, (2, 1400))))
        parts.append(pd.DataFrame({"lat": lat, "lon": lon, "track": index, "asf_A": 1.0}))
    samples = build(pd.concat(parts))
    assert len(samples.account.crossovers) < 10 and set(samples.table.flag_A) == {""}


@pytest.mark.slow
def test_incheon_is_left_alone_until_an_outing_has_a_bias(surveys, samples_of, warned):
    survey = load_survey(surveys / "incheon")
    shipped = samples_of("incheon")
    assert shipped.findings == ()
    first, second, ties = survey.file.tracks
    tracks = first, second.model_copy(update={"receiver_delay_us": 1.16}), ties
    biased = build_samples(replace(survey, file=survey.file.model_copy(update={"tracks": tracks})))
    assert "bias in loran-day2" in warned()
    for id in shipped.basis.ids:
        assert (biased.table[f"asf_{id}"] - shipped.table[f"asf_{id}"]).abs().max() < 0.003
