"""Working surveys: Asan, and seeded campaigns of the same kind at other places."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

import asfmap
from asfmap.physics.geodesy import LocalPlane
from tests.calibration import working_survey
from tests.fairways import Campaign
from tests.fields import differential, errors_and_sigmas_ns, sweep

SEEDS = range(200, 204)


@pytest.fixture(scope="module")
def asan(surveys, asan_folder):
    return asan_folder, pd.read_csv(surveys / "asan-truth.csv.gz")


def test_the_map_of_asan(asan):
    out, truth = asan
    assert differential(errors_and_sigmas_ns(out, truth, "surveyed")[0]) <= 3.2
    for zone in ("surveyed", "bridge"):
        error_ns, sigma_ns = errors_and_sigmas_ns(out / "map.asfm", truth, zone)
        assert np.mean(np.abs(error_ns) <= 1.96 * sigma_ns) >= 0.9
        assert np.max(np.abs(error_ns) / sigma_ns) < 5
    surveyed = truth[truth.zone == "surveyed"]
    plane = LocalPlane(36.95, 126.82)
    bridge = KDTree(plane.project(*truth[truth.zone == "bridge"][["lat", "lon"]].to_numpy().T))
    far = (
        bridge.query(plane.project(surveyed.lat, surveyed.lon))[0] > 1200
    )  # its zone is 300 m wide
    sigma_ns = errors_and_sigmas_ns(out / "map.asfm", surveyed[far], "surveyed")[1]
    assert sigma_ns.max() < 30


def test_the_report_of_asan_gives_no_false_advice(asan):
    summary = json.loads((asan[0] / "summary.json").read_text())
    found = summary["samples"]
    assert summary["verdict"]["status"] == "fit" and len(found["disturbances"]) == 1
    assert not any(each["significant"] for each in found["heading_error"].values())
    assert not any(each["disagrees"] for each in found["latency"].values())
    assert 0.008 < found["clock"]["wander_us"] < 0.016  # it was made with 12 ns
    page = (asan[0] / "report.html").read_text()
    assert "Local disturbances" in page and "clock against time" in page


@pytest.mark.parametrize("name", sweep(["map.nc", "map.asfm"]))
def test_the_voyage_under_the_bridge(asan, surveys, tmp_path, name):
    result = asfmap.assess(asan[0] / name, surveys / "asan-voyage", out=tmp_path)
    assert result["all"]["misleading"] == 0 and result["surveyed"]["available"] >= 0.9
    epochs = pd.read_csv(tmp_path / "assessment.csv")
    assert epochs.error_m.max() > 200 and (epochs.protection_m > epochs.error_m).all()
    if name == "map.nc":  # sigma is 15 ns, but nearly all of that moves no fix
        inside = result["surveyed"]
        assert inside["predicted_p95_m"] == pytest.approx(inside["p95_m"], rel=0.25)


@pytest.mark.slow
def test_seeded_campaigns_get_honest_sigmas_and_no_false_advice(tmp_path):
    """A campaign has only one common error. The benchmark `calibration` has enough to judge it."""
    found = pd.DataFrame([working_survey(seed, tmp_path) for seed in SEEDS])
    assert 0.9 <= found.differential_within.mean() <= 0.98 and found.differential_ns.max() < 3.2
    assert found.bridge_sigmas.max() < 5 and not found.is_advised.any()


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
def test_a_true_heading_error_is_found_despite_the_clock(tmp_path, order):
    campaign = Campaign(
        order, lines=True, extra_us=lambda angle, k: 0.03 * np.cos(order * angle + k)
    )
    found = asfmap.check(campaign.sim.write(tmp_path))["findings"]["heading_error"]
    sizes_us = [each["first_us" if order == 1 else "second_us"] for each in found.values()]
    assert all(each["significant"] for each in found.values())
    assert sizes_us == pytest.approx([0.03] * 3, abs=0.008)
