import numpy as np
import pytest
from pyproj import Geod

from asfmap.physics.groundwave import attenuation, mixed_path_asf_us, surface_impedance
from asfmap.physics.radials import Paths, groundwave_asf_us
from benchmarks.figures import dma_errors_us, wreck_errors_us

GEOD = Geod(ellps="WGS84")
# From an independent solution of the integral equation, at 10, 50, 100, 200 and 300 km.
UNIFORM_US = {
    10: [0.206, 0.460, 0.652, 0.929, 1.151],
    3: [0.383, 0.853, 1.204, 1.704, 2.097],
    1: [0.664, 1.462, 2.037, 2.816, 3.391],
}


def along(conductivity, step_m=200.0):
    return mixed_path_asf_us(surface_impedance(conductivity)[:, None], step_m)[:, 0]


@pytest.mark.parametrize("conductivity", UNIFORM_US)
@pytest.mark.parametrize("transmitter", [(45.0, 10.0), (-70.0, 179.5)])
def test_uniform_ground_matches_the_table(conductivity, transmitter):
    range_m = np.array([10e3, 50e3, 100e3, 200e3, 300e3])
    lon, lat, _ = GEOD.fwd(
        *np.tile(transmitter[::-1], (5, 1)).T, [0, 90, 179.9, 180.1, 270], range_m
    )
    found = groundwave_asf_us(
        Paths.to(transmitter, lat, lon), lambda lat, lon: conductivity + 0 * lat
    )
    np.testing.assert_allclose(found[:, 0], UNIFORM_US[conductivity], rtol=0.005)


@pytest.mark.parametrize("conductivity", [10, 1, 0.1])
def test_the_integral_equation_matches_the_residue_series_to_1500_km(conductivity):
    range_m = (np.arange(1500) + 0.5) * 1000
    ratio = attenuation(range_m, conductivity) / attenuation(range_m, 5000)
    series_us = -np.unwrap(np.angle(ratio)) / (2 * np.pi * 0.1)
    np.testing.assert_allclose(
        along(np.full(1500, conductivity), 1000.0)[9:], series_us[9:], rtol=0.006
    )


def test_a_mixed_path_is_reciprocal_and_recovers_over_sea():
    ground = np.repeat([3.0, 5000, 1, 5000, 10], [150, 200, 100, 300, 250])
    out, back = along(ground), along(ground[::-1])
    assert out[-1] == pytest.approx(back[-1], abs=0.003)
    assert out[149] > out[160] > out[349] > 0
    assert not along(np.full(100, 5000.0)).round(9).any()


def test_an_island_casts_a_streak_away_from_the_transmitter():
    def island(lat, lon):
        return np.where(np.hypot(lat - 1.0, lon) < 0.03, 3.0, 5000.0)

    lat, lon = np.array([[1.1, 0], [1.3, 0], [1.1, 0.1], [0.9, 0]]).T
    behind, further, beside, before = groundwave_asf_us(Paths.to((0.0, 0.0), lat, lon), island)[
        :, 0
    ]
    assert behind > further > 0.02 and abs(beside) < 1e-4 and abs(before) < 1e-4
    alone = groundwave_asf_us(Paths.to((0.0, 0.0), lat[:1], lon[:1]), island)[0, 0]
    assert alone == pytest.approx(behind, abs=1e-6)


@pytest.mark.slow
def test_the_model_explains_real_readings_at_wrecks(tmp_path, shared):
    assert shared / "loran" / "wreck-tds.csv" and shared / "loran" / "stations.csv"
    errors_us = wreck_errors_us(tmp_path).abs()
    assert len(errors_us) == 556 and errors_us.model.median() <= 0.70
    assert errors_us.seawater.median() == pytest.approx(1.71, abs=0.02)


@pytest.mark.slow
def test_the_model_is_near_the_dma_tables(tmp_path, shared):
    assert shared / "loran" / "dma-corrections.csv.gz" and shared / "loran" / "stations.csv"
    rms_us = (dma_errors_us(tmp_path) ** 2).mean() ** 0.5
    assert rms_us.model <= 0.60 and rms_us.seawater == pytest.approx(1.43, abs=0.02)
