import numpy as np
import pytest
from scipy.linalg import solve_banded

from asfmap.physics.groundwave import (
    RADIANS_PER_US,
    WAVENUMBER,
    mixed_path_asf_us,
    surface_impedance,
)
from asfmap.physics.radials import Paths
from asfmap.physics.terrain import irregular_path_delay_us, terrain_asf_us

STEP_M = 250.0


def impedance(ms_per_m, steps):
    return surface_impedance(np.broadcast_to(ms_per_m, steps).astype(float))[:, None]


def ranges_m(steps):
    return (np.arange(steps) + 0.5) * STEP_M


@pytest.mark.parametrize("ground", [1.0, 3.0, 30.0, np.repeat([3.0, 5000, 1, 5000], 300)])
def test_flat_ground_gives_the_smooth_earths_answer(ground):
    land_us, sea_us = (
        irregular_path_delay_us(impedance(each, 1200), np.zeros((1200, 1)), STEP_M)
        for each in (ground, 5000.0)
    )
    difference_us = land_us - sea_us - mixed_path_asf_us(impedance(ground, 1200), STEP_M)
    away_us = np.abs(difference_us[ranges_m(1200) > 3000])  # from the antenna
    assert away_us.max() < 0.003 and np.median(away_us) < 0.0003


def parabolic_phase_rad(height_m, ground, step_m):
    """The phase along the ground, by finite differences in the air above it.

    With z above the ground, the field obeys u_x = u_zz / 2ik + ik z h'' u, and u_z = ikΔu at z = 0.
    """
    k, dz = WAVENUMBER, 25.0
    z = np.arange(2400) * dz
    slope = np.gradient(height_m, step_m)
    u = np.exp(-((z / 300) ** 2)).astype(complex)
    sponge = np.exp(-step_m * 2e-3 * ((z / z[-1] - 0.5).clip(0) * 2) ** 3)
    operator = np.array([[1], [-2], [1]]) * np.ones(len(z), complex)
    operator[0, 1], operator[1, 0] = 2, -2 - 2j * k * ground * dz
    operator *= step_m / 2 / (2j * k * dz**2)
    implicit, along = np.array([[0], [1], [0]]) - operator, []
    for bend in np.gradient(slope, step_m):
        u = 2 * solve_banded((1, 1), implicit, u) - u
        u *= np.exp(1j * k * z * bend * step_m) * sponge
        along.append(u[0])
    return np.unwrap(np.angle(along)) - k * np.cumsum(slope**2) * step_m / 2


@pytest.mark.parametrize(
    ("top_m", "width_m"), [(300, 2000), pytest.param(800, 4000, marks=pytest.mark.slow)]
)
def test_a_ridge_agrees_with_the_parabolic_equation(top_m, width_m):
    def ridge_m(range_m):
        return top_m * np.exp(-0.5 * ((range_m - 30_000) / width_m) ** 2)

    range_m, fine_m, land = ranges_m(280), np.arange(1, 2801) * 25.0, impedance(3.0, 280)
    ours_us = np.subtract(
        *(irregular_path_delay_us(land, h * ridge_m(range_m)[:, None], STEP_M) for h in (1, 0))
    )[:, 0]
    flat, hilly = (parabolic_phase_rad(h * ridge_m(fine_m), land[0, 0], 25.0) for h in (0, 1))
    expected_us = np.interp(range_m, fine_m, flat - hilly) / RADIANS_PER_US
    assert np.abs(expected_us).max() > 0.1
    assert np.abs(ours_us - expected_us).max() < 0.02 * np.abs(expected_us).max()


def test_a_ridge_across_all_paths_is_not_changed_by_averaging_across_them():
    def ridge_m(range_m):
        return 500 * np.exp(-0.5 * ((range_m - 30_000) / 3000) ** 2)

    def range_m(lat, lon):
        return np.hypot(lat * 110_574, lon * 111_320)

    lat, lon = np.array([0.0, 0.3, -0.5]), np.array([0.4, -0.4, 0.4])
    found_us = terrain_asf_us(
        Paths.to((0, 0), lat, lon), lambda lat, _: 3 + 0 * lat, lambda *at: ridge_m(range_m(*at))
    )
    along_m = ranges_m(300)
    hilly_us, flat_us = (
        irregular_path_delay_us(impedance(3.0, 300), h * ridge_m(along_m)[:, None], STEP_M)[:, 0]
        for h in (1, 0)
    )
    expected_us = np.interp(range_m(lat, lon), along_m, hilly_us - flat_us)
    assert np.abs(expected_us).min() > 0.01 and found_us == pytest.approx(expected_us, rel=0.02)
