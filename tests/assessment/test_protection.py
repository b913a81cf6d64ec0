"""The protection level, and the limits that [service] sets."""

import json

import numpy as np
import pytest

import asfmap
from asfmap.assessment.accuracy import protection_level_m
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
    sim = Simulation(30, -40, noise_us=0.01)
    day = sim.sail("day", lawnmower(3000, 2000, 500), interval_s=4)
    dataset = asfmap.make_map(sim.write(tmp_path), drift="linear")
    day.toa.loc[[100, 200], "toa_A"] += 0.5
    assert asfmap.assess(dataset, sim.write(tmp_path))["all"]["misleading"] == 2
