import json

import numpy as np
import pandas as pd
import pytest

import asfmap
from asfmap.assessment.accuracy import radius_95_m
from asfmap.assessment.replay import replay
from asfmap.basis import Basis, Reference, Transmitter
from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import basis_of, new_map
from asfmap.samples.voyages import build_voyages
from asfmap.service import ServiceLevel
from asfmap.survey.loading import load_survey
from tests.simulate import Simulation, lawnmower


def plane(east_m, north_m, k):
    return 1 + k + 2e-5 * (k - 1) * east_m + 1e-5 * north_m


def exact_map(sim):
    grid = Grid.covering(*sim.place([-6000, 6000], [-6000, 6000]), 500)
    asf_us = sim.truth(*map(np.ravel, grid.mesh())).T.reshape(-1, *grid.shape)
    station = tuple(map(float, sim.place(*sim.station_m)))
    reference = Reference(7, *station, dict(zip(sim.ids, sim.truth(*station)[0], strict=True)))
    basis = Basis(sim.model, tuple(Transmitter(**t) for t in sim.transmitters), reference)
    surveyed = np.broadcast_to(grid.mesh()[0] > sim.lat, asf_us.shape)
    return new_map(
        grid, basis, asf_us, 0.004 + 0 * asf_us, surveyed, name="exact", date="2021-01-01"
    )


def replayed(sim, folder):
    """The rows of `assessment.csv` with the exact map, without the time that its page takes."""
    dataset = exact_map(sim)
    [voyage] = build_voyages(load_survey(sim.write(folder)).file, {"it": basis_of(dataset)})
    return replay(dataset, voyage.basis, voyage.table, ServiceLevel())


@pytest.mark.parametrize(
    ("lat", "lon", "model"), [(37, 124, "brunavs"), (-55, 180, "polynomial"), (76, -1, "brunavs")]
)
def test_an_exact_map_solves_to_5_cm_whatever_the_clock(tmp_path, lat, lon, model):
    sim = Simulation(lat, lon, plane, lambda time_s, k: 0.05 * k + 0 * time_s, model=model)
    voyage = sim.sail("v", [(-4000, -4000), (0, 1000), (4000, 3000)], interval_s=4)
    for id in sim.ids:
        voyage.toa[f"toa_{id}"] += 3 + 1e-4 * np.arange(len(voyage.toa))
    result = asfmap.assess(exact_map(sim), sim.write(tmp_path))
    assert result["all"]["max_m"] < 0.05 and result["all"]["epochs"] == len(voyage.toa)
    assert result["all"]["p95_without_correction_m"] > 10
    assert result["surveyed"]["epochs"] == pytest.approx((voyage.truth.lat > lat).sum(), abs=18)


def with_clock(sim, voyage, clock_us):
    for each in sim.transmitters:
        name = f"toa_{each['id']}"
        voyage.toa[name] = (voyage.toa[name] + clock_us) % (10 * each["gri"])


@pytest.mark.parametrize("middle_us", [37_150, -600])
def test_a_free_clock_may_have_any_offset(tmp_path, middle_us):
    sim = Simulation(37, 124, plane, noise_us=0.01)
    voyage = sim.sail("v", [(-4000, -4000), (4000, 3000)], interval_s=5)
    wanted = asfmap.assess(exact_map(sim), sim.write(tmp_path))["all"]
    with_clock(sim, voyage, middle_us + np.linspace(-300, 300, len(voyage.toa)))
    found = asfmap.assess(exact_map(sim), sim.write(tmp_path))["all"]
    assert found == pytest.approx(wanted, abs=0.01) and found["epochs"] == len(voyage.toa)


def with_two_gris(clock_us, folder):
    sim = Simulation(37, 124, plane)
    fourth = sim.transmitter("D", 140, 4e5, 0.0, 8390)
    sim = Simulation(37, 124, plane, noise_us=0.01, transmitters=[*sim.transmitters, fourth])
    with_clock(sim, sim.sail("v", [(-4000, 0), (4000, 0)], interval_s=4), clock_us)
    return asfmap.assess(exact_map(sim), sim.write(folder))


@pytest.mark.parametrize("clock_us", [37_150, -41_800])
def test_with_two_gris_a_clock_may_be_off_by_half_of_the_longer(tmp_path, clock_us):
    result = with_two_gris(clock_us, tmp_path)
    assert result["all"]["epochs"] == 400 and result["all"]["available"] == 1


def test_with_two_gris_the_limit_of_the_clock_is_named_where_it_is_met(tmp_path):
    with pytest.raises(asfmap.InputError, match=r"different clocks.* at most 42\.0 ms"):
        with_two_gris(50_000, tmp_path)
    result = with_two_gris(np.linspace(41_650, 42_050, 400), tmp_path)
    [said] = (each for each in result["warnings"] if "at most 42.0 ms" in each)
    assert int(said.split()[1]) == pytest.approx(100, abs=15)
    assert result["all"]["misleading"] == 0


def test_gnss_only_scores(tmp_path):
    sim = Simulation(37, 124, plane)
    voyage = sim.sail("v", [(-4000, -4000), (4000, 3000)], interval_s=5)
    first = replayed(sim, tmp_path)
    voyage.fixes["lat"] += 100 / 111_000
    second = replayed(sim, tmp_path)
    pd.testing.assert_frame_equal(first[["fix_lat", "fix_lon"]], second[["fix_lat", "fix_lon"]])
    assert second.error_m.to_numpy() == pytest.approx(100, abs=0.2)


def test_every_epoch_is_counted(tmp_path, run):
    sim = Simulation(37, 124, plane)
    voyage = sim.sail("v", [(-8000, 0), (4000, 1000)])
    voyage.toa.loc[1000:1099, "toa_B"] = np.nan
    voyage.fixes.loc[1500:1549, "quality"] = 1
    asfmap.export(exact_map(sim), tmp_path / "m.asfm")
    result = run("assess", tmp_path / "m.asfm", sim.write(tmp_path), "--out", tmp_path / "out")
    found = json.loads((tmp_path / "out" / "assessment.json").read_text())
    assert (found["no_solution"], found["no_gnss"]) == (100, 50) and 340 < found["off_map"] < 405
    assert found["all"]["epochs"] + 150 + found["off_map"] == found["epochs"] == len(voyage.toa)
    assert "100 with no solution" in result.out and "epochs have no solution" in result.err


def test_a_voyage_wholly_off_the_map_has_no_figures(tmp_path):
    sim = Simulation(37, 124, plane)
    sim.sail("v", [(20_000, 0), (22_000, 1000)])
    result = asfmap.assess(exact_map(sim), sim.write(tmp_path), out=tmp_path / "out")
    assert result["all"]["p95_m"] is None and result["off_map"] == result["epochs"]
    assert "there is no fix to judge" in (tmp_path / "out" / "assessment.html").read_text()


def test_a_noisy_fourth_transmitter_is_given_little_weight(tmp_path):
    sim = Simulation(37, 124, plane, noise_us=0.005)
    sim = Simulation(
        37,
        124,
        plane,
        noise_us=0.005,
        transmitters=[*sim.transmitters, sim.transmitter("D", 140, 4e5, 0.0, 8390)],
    )
    voyage = sim.sail("v", [(-4000, -4000), (4000, 3000)], interval_s=4)
    voyage.toa["toa_D"] += sim.random.normal(0, 0.3, len(voyage.toa))
    assert asfmap.assess(exact_map(sim), sim.write(tmp_path))["all"]["p95_m"] < 4


def test_two_transmitters_are_refused(tmp_path):
    sim = Simulation(37, 124, plane)
    sim.sail("v", [(0, 0), (2000, 0)])
    with pytest.raises(asfmap.InputError, match="needs three transmitters"):
        asfmap.assess(exact_map(sim).isel(transmitter=[0, 1]), sim.write(tmp_path))


def test_two_rates_of_one_antenna_do_not_make_three_transmitters(tmp_path):
    sim = Simulation(37, 124, plane)
    again = sim.transmitters[0] | {"id": "D", "gri": 8390}
    sim = Simulation(37, 124, plane, transmitters=[*sim.transmitters[:2], again])
    sim.sail("v", [(0, 0), (2000, 0)])
    with pytest.raises(asfmap.InputError, match=r"have 2 in common .* count as one"):
        asfmap.assess(exact_map(sim), sim.write(tmp_path))


@pytest.mark.slow
def test_predicted_accuracy_is_what_another_harbour_measures(tmp_path):
    survey, voyage = (Simulation(-35, 100, noise_us=0.02, seed=seed) for seed in (1, 2))
    survey.sail("day", lawnmower(8000, 8000, 1000))
    voyage.sail("v", lawnmower(6000, 6000, 3000, north_south=True))
    dataset = asfmap.make_map(survey.write(tmp_path / "s"))
    inside = asfmap.assess(dataset, voyage.write(tmp_path / "v"))["surveyed"]
    assert inside["predicted_p95_m"] == pytest.approx(inside["p95_m"], rel=0.1)


@pytest.mark.parametrize(
    "bearing_deg", [(0, 120, 240), (0, 40, 95), (10, 20, 200), (0, 50, 130, 300)]
)
def test_the_95_percent_radius_matches_a_simulation(bearing_deg):
    error_m, angle = np.arange(1.0, len(bearing_deg) + 1), np.radians(bearing_deg)
    slopes = np.c_[np.cos(angle), np.sin(angle), np.ones(len(angle))] / error_m[:, None]
    fixes = np.linalg.pinv(slopes) @ np.random.default_rng(0).normal(size=(len(angle), 200_000))
    expected_m = np.quantile(np.hypot(*fixes[:2]), 0.95)
    assert radius_95_m(np.array([bearing_deg]), error_m[None]) == pytest.approx(
        expected_m, rel=0.015
    )
