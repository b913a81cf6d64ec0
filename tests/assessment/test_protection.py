"""The protection level, and the limits that [service] sets."""

import json

import numpy as np
import pytest

import asfmap
from asfmap.assessment.accuracy import add_accuracy
from asfmap.assessment.integrity import fault_level_m, join_rates, protection_level_m
from asfmap.maps.dataset import surveyed_for_a_fix
from asfmap.service import ServiceLevel
from tests.assessment.test_assess import exact_map, plane
from tests.receiver.navigating import port
from tests.simulate import Simulation, lawnmower


@pytest.mark.parametrize("bearings_deg", [[0, 120, 240], [10, 60, 140], [0, 40, 200, 300]])
def test_errors_exceed_the_level_no_more_often_than_the_risk(bearings_deg):
    """Against least squares written out, and random draws."""
    error_m, toward = np.linspace(3, 7, len(bearings_deg)), np.radians(bearings_deg)
    design = np.c_[np.sin(toward), np.cos(toward), np.ones(len(toward))] / error_m[:, None]
    covariance = np.linalg.inv(design.T @ design)[:2, :2]
    level_m = protection_level_m(np.array([bearings_deg]), error_m[None], 0.01)[0]
    assert level_m == pytest.approx(3.0349 * np.linalg.eigvalsh(covariance)[-1] ** 0.5, rel=1e-4)
    draws = np.random.default_rng(0).normal(size=(len(toward), 200_000))
    exceeded = np.mean(np.hypot(*(np.linalg.pinv(design) @ draws)[:2]) > level_m)
    assert 0.002 < exceeded <= 0.01


def test_the_fault_level_covers_the_worst_fault_that_passes_the_test():
    """Against least squares written out: the largest shift by one range, at the test's limit."""
    bearings_deg, error_m = np.array([0, 50, 140, 200, 300]), np.linspace(3, 7, 5)
    toward = np.radians(bearings_deg)
    design = np.c_[np.sin(toward), np.cos(toward), np.ones(5)] / error_m[:, None]
    gain = np.linalg.pinv(design)
    shifts_m = np.hypot(*gain[:2]) * (2**0.5 + 3.0349) / np.sqrt(1 - np.diag(design @ gain))
    rests = [np.delete(design, k, axis=0) for k in range(5)]
    majors_m = [np.linalg.eigvalsh(np.linalg.inv(x.T @ x)[:2, :2])[-1] ** 0.5 for x in rests]
    wanted_m = max(shifts_m + 3.0349 * np.array(majors_m))
    assert fault_level_m(bearings_deg[None], error_m[None], 0.01) == pytest.approx(wanted_m, 1e-4)
    assert fault_level_m(bearings_deg[None, :3], error_m[None, :3], 0.01) == 10_000


def test_joined_rates_have_the_least_error_that_any_mean_of_them_has():
    own_m, shared_m = np.random.default_rng(0).uniform(1, 10, (2, 50, 2))
    share = np.linspace(0, 1, 2001)
    weights = np.array([1 - share, share])
    least_m = np.sqrt(own_m**2 @ weights**2 + (shared_m @ weights) ** 2).min(axis=1)
    joined_m = join_rates(np.array([0, 0]), own_m, shared_m).error_m
    np.testing.assert_allclose(joined_m[:, 0], least_m, rtol=1e-5)
    own_m[:, 0] = np.nan
    alone_m = join_rates(np.array([0, 0]), own_m, shared_m).error_m
    np.testing.assert_allclose(alone_m.min(axis=1), np.hypot(own_m, shared_m)[:, 1])


def predicted(dataset, noise_us, lag_us=0.0, **limits):
    ids = dataset.transmitter.values
    dataset = dataset.assign(noise=("transmitter", np.full(len(ids), np.hypot(noise_us, lag_us))))
    dataset = dataset.assign_attrs(ServiceLevel(**limits).to_attributes())
    return add_accuracy(dataset, dict.fromkeys(ids, lag_us))


@pytest.mark.parametrize(
    ("noise_us", "lag_us", "ratio"), [(0, 0, 1), (0.001, 0.05, 1), (0.1, 0, 0.5**0.5)]
)
def test_a_second_rate_lowers_only_the_noise_of_the_predicted_errors(noise_us, lag_us, ratio):
    signals = [(bearing_deg, gri) for gri in (7430, 8390) for bearing_deg in (0, 120, 240)]
    dataset = port(signals=signals, spacing_m=3000)
    dual = predicted(dataset, noise_us, lag_us)
    single = predicted(dataset.isel(transmitter=[0, 1, 2]), noise_us, lag_us)
    for name in ("accuracy", "protection"):
        np.testing.assert_allclose(dual[name] / single[name], ratio, rtol=0.002)
    dataset["surveyed"][[2, 5], 0] = False
    assert surveyed_for_a_fix(dataset).all(axis=1).tolist()[:2] == [False, True]


def test_the_risk_sets_the_predicted_level():
    usual, strict = (predicted(port(), 0.01, integrity_risk=risk) for risk in (3e-5, 1e-9))
    np.testing.assert_allclose(strict.protection / usual.protection, 1.4107, rtol=1e-3)


@pytest.mark.slow
def test_the_service_sets_every_limit(tmp_path):
    results = {}
    for name, service in (
        ("usual", None),
        ("strict", {"accuracy_m": 2, "alert_limit_m": 5, "integrity_risk": 1e-9}),
    ):
        sim = Simulation(30, -40, noise_us=0.01, keys={"service": service})
        sim.sail("day", lawnmower(3000, 2000, 500), interval_s=4)
        out = tmp_path / name
        dataset = asfmap.make_map(
            sim.write(tmp_path), out=out, drift="linear", report=bool(service)
        )
        sim.keys = {}  # the voyage takes the map's
        assessed = asfmap.assess(out, sim.write(tmp_path))
        results[name] = (
            dataset,
            json.loads((out / "summary.json").read_text())["coverage"],
            assessed,
        )
    (usual, wide, good), (strict, none, poor) = results.values()
    np.testing.assert_allclose(strict.protection / usual.protection, 1.4107, rtol=1e-3)
    assert wide["service_km2"] > 6 and wide["available_km2"] > 6
    assert none["service_km2"] == none["available_km2"] == 0
    assert (good["all"]["available"], poor["all"]["available"], good["all"]["misleading"]) == (
        1,
        0,
        0,
    )
    assert "2 m service area" in (out / "map.qgs").read_text() and (out / "protection.tif").exists()
    assert "meet 2 m (95%)" in (out / "report.html").read_text()


def test_a_spike_with_no_warning_sign_is_counted_as_misleading(tmp_path):
    sim = Simulation(30, -40, plane, noise_us=0.01)
    day, dataset = sim.sail("day", lawnmower(3000, 2000, 500), interval_s=4), exact_map(sim)
    day.toa.loc[[100, 200], "toa_A"] += 0.5
    assert asfmap.assess(dataset, sim.write(tmp_path))["all"]["misleading"] == 2
