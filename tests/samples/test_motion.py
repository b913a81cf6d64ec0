import numpy as np
import pytest

from tests.fields import sweep
from tests.simulate import Simulation, lawnmower

LINES = lawnmower(3000, 2000, 500)


@pytest.mark.fits(1)
@pytest.mark.parametrize("setting_s", sweep([0.0, 2.5, 5.0]))
def test_latency_is_estimated_and_held_against_the_setting(build, warned, setting_s):
    sim = Simulation(noise_us=0.02)
    sim.sail("day", LINES, latency_s=2.5).keys["latency_s"] = setting_s
    found = build(sim).account.statistics["latency"]["day"]
    assert found["estimate_s"] == pytest.approx(2.5, abs=0.15)
    assert found["setting_s"] == setting_s and found["disagrees"] == (setting_s != 2.5)
    assert ("opposite directions in day show a latency of 2." in warned()) == (setting_s != 2.5)


@pytest.mark.slow
def test_lines_logged_one_by_one_share_an_estimate(build):
    sim = Simulation(noise_us=0.01)
    for index, line in enumerate(LINES.reshape(-1, 2, 2)):
        sim.sail(f"line-{index}", line, latency_s=3.0, interval_s=2)
    assert build(sim).account.statistics["latency"]["line-2"]["estimate_s"] == pytest.approx(
        3.0, abs=0.6
    )


@pytest.mark.slow
def test_one_straight_line_gives_no_estimate(build, warned):
    sim = Simulation(noise_us=0.02)
    sim.sail("day", [(-9000, 0), (9000, 0)], latency_s=2.5)
    assert build(sim).account.statistics["latency"]["day"]["estimate_s"] is None
    assert warned() == ""


@pytest.fixture
def loop_antenna():
    def antenna_us(angle, k):
        return (k == 0) * (0.02 * np.sin(angle) + 0.04 * np.cos(2 * (angle - np.radians(30))))

    sim = Simulation(noise_us=0.005)
    sim.sail("lines", LINES, extra_us=antenna_us, interval_s=2)
    slanted = lawnmower(3000, 2000, 1000) @ np.array([[1, 1], [-1, 1]]) / np.sqrt(2)
    sim.sail("ties", slanted, extra_us=antenna_us, interval_s=2)
    return sim


@pytest.mark.slow
def test_heading_error_is_reported(loop_antenna, build, warned):
    found = build(loop_antenna).account.statistics["heading_error"]
    assert [found["A"]["first_us"], found["A"]["second_us"]] == pytest.approx(
        [0.02, 0.04], abs=2e-3
    )
    peaks_deg = [found["A"]["first_peak_deg"], found["A"]["second_peak_deg"]]
    assert peaks_deg == pytest.approx([90, 30], abs=5)
    assert not found["B"]["significant"] and not found["A"]["removed"]
    assert "ASF of A depends on the ship's heading" in warned() and "ASF of B" not in warned()


@pytest.mark.fits(1)
def test_heading_error_is_removed_on_request(loop_antenna, build, errors_ns):
    loop_antenna.keys["corrections"] = {"remove_heading_error": True}
    samples = build(loop_antenna)
    assert samples.account.statistics["heading_error"]["A"]["removed"]
    assert np.sqrt(np.mean(errors_ns(loop_antenna, samples) ** 2)) < 5.5
