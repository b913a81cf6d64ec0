"""The 100 kHz ground wave along one path: uniform ground, and any mix of land and sea.

Time goes as exp(iωt), so a delay is a negative phase. W is the attenuation function: the field
as a fraction of that over a flat perfect conductor.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special
from scipy.linalg import toeplitz

from asfmap.units import SPEED_OF_LIGHT_M_PER_US

RADIANS_PER_US = 2 * np.pi * 0.1  # the carrier, 100 kHz
SEA_MS_PER_M = 5000.0  # the seawater of the Loran secondary factor
# Ordinary ground is 1 to 10 mS/m. A path over patches of it averages their impedance, which goes
# as conductivity^-0.5; spread evenly in the logarithm, they act like uniform ground of this value.
LAND_MS_PER_M = 2.84
_SEA_PERMITTIVITY, _LAND_PERMITTIVITY = 80.0, 15.0
_VACUUM_PERMITTIVITY = 8.8541878e-12  # F/m
WAVENUMBER = RADIANS_PER_US / SPEED_OF_LIGHT_M_PER_US  # per metre
EFFECTIVE_RADIUS_M = 6_371_000 * 4 / 3  # enlarged for refraction in a standard atmosphere
_FOCK_SCALE = (WAVENUMBER * EFFECTIVE_RADIUS_M / 2) ** (1 / 3)
_FLAT_RANGE_M = 40_000.0  # beyond this, _MODES terms of the residue series have converged
_MODES = 400
_FADED = 25.0  # a mode that has decayed by this exponent more than the first is left out
_DIRECT_STEPS = 64  # runs this short are marched step by step
_MATRIX_STEPS = 512  # and runs this short are convolved faster by a matrix than by FFT


def surface_impedance(conductivity_ms_per_m: ArrayLike) -> np.ndarray:
    """The ground's impedance for a vertically polarised wave, relative to free space."""
    conductivity = np.asarray(conductivity_ms_per_m, dtype=float)
    permittivity = np.where(conductivity >= 1000, _SEA_PERMITTIVITY, _LAND_PERMITTIVITY)
    complex_permittivity = permittivity - 1j * conductivity * 1e-3 / (
        RADIANS_PER_US * 1e6 * _VACUUM_PERMITTIVITY
    )
    return np.sqrt(complex_permittivity - 1) / complex_permittivity


def attenuation(range_m: np.ndarray, conductivity_ms_per_m: float) -> np.ndarray:
    """W over uniform ground on a smooth curved earth.

    Far out it is Fock's residue series. Near in it is Sommerfeld's flat-earth solution, times
    the leading term of the curvature, which grows as range^1.5 and is matched to the series.
    """
    q = complex(-1j * _FOCK_SCALE * surface_impedance(conductivity_ms_per_m))
    x = np.append(range_m, _FLAT_RANGE_M) * _FOCK_SCALE / EFFECTIVE_RADIUS_M
    root_p = np.exp(0.25j * np.pi) * q * np.sqrt(x)
    w = 1 - 1j * np.sqrt(np.pi) * root_p * special.wofz(-root_p)
    far, t = x >= x[-1], _mode_roots(q)
    modes = np.zeros(far.sum(), complex)
    for roots in np.array_split(t, _MODES // 10):  # the further out, the fewer modes are left
        alive = x[far] * (t[0] - roots[0]).imag < _FADED
        modes[alive] += np.exp(-1j * np.outer(x[far][alive], roots)) @ (1 / (roots - q * q))
    series = np.exp(-0.25j * np.pi) * np.sqrt(np.pi * x[far]) * modes
    w *= 1 + (series[-1] / w[-1] - 1) * (x / x[-1]) ** 1.5
    w[far] = series
    return w[:-1]


def mixed_path_asf_us(impedance: np.ndarray, step_m: float) -> np.ndarray:
    """ASF at the middle of each step of each radial, from impedances of shape (steps, radials).

    This solves the ground wave's integral equation with seawater as the reference ground. For
    U = W / √range it is a convolution: U = U_sea − √(ik/2π) · (U_sea ∗ (Δ − Δ_sea) U).
    Unlike Millington's rule, it gives the right recovery of phase behind a coast.
    """
    longer = _sea_kernel(1 << len(impedance).bit_length(), step_m)  # so that few are ever made
    source, kernel = (values[: len(impedance)] for values in longer)
    contrast = np.sqrt(0.5j * WAVENUMBER / np.pi) * (impedance - surface_impedance(SEA_MS_PER_M))
    gain = 1 / (1 + kernel[0] * contrast)
    field = np.repeat(source[:, None], impedance.shape[1], axis=1)
    _march(field, contrast, gain, kernel)
    relative = field / source[:, None]
    turns = np.angle(relative[1:] * relative[:-1].conj())
    return -np.cumsum(np.vstack([np.angle(relative[:1]), turns]), axis=0) / RADIANS_PER_US


def _march(field: np.ndarray, scattered: np.ndarray, gain: np.ndarray, kernel: np.ndarray) -> None:
    """Solve a run of steps in place. Each row of `scattered` is multiplied by the field there."""
    if len(field) <= _DIRECT_STEPS:
        for step in range(len(field)):
            field[step] -= kernel[step:0:-1].copy() @ scattered[:step]
            field[step] *= gain[step]
            scattered[step] *= field[step]
        return
    first, rest = slice(len(field) // 2), slice(len(field) // 2, None)
    _march(field[first], scattered[first], gain[first], kernel)
    field[rest] -= _carry_forward(kernel[: len(field)], scattered[first])
    _march(field[rest], scattered[rest], gain[rest], kernel)


def _carry_forward(kernel: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """The field that the sources in the first part of a run make in the rest of it."""
    known = len(sources)
    if len(kernel) <= _MATRIX_STEPS:
        return toeplitz(kernel[known:], kernel[known:0:-1]) @ sources
    size = fft.next_fast_len(len(kernel))
    spectrum = fft.fft(sources, size, axis=0) * fft.fft(kernel, size)[:, None]
    return fft.ifft(spectrum, axis=0, overwrite_x=True)[known : len(kernel)]


@cache
def _mode_roots(q: complex) -> np.ndarray:
    """The roots of w′(t) = q·w(t), followed from q = 0 along dt/dq = 1 / (t − q²)."""
    t = -special.ai_zeros(_MODES)[1] * np.exp(-1j * np.pi / 3)
    steps = 8 + int(20 * abs(q))
    dq = q / steps
    for at in dq * np.arange(steps):  # Runge–Kutta of the fourth order
        k1 = 1 / (t - at**2)
        k2 = 1 / (t + dq * k1 / 2 - (at + dq / 2) ** 2)
        k3 = 1 / (t + dq * k2 / 2 - (at + dq / 2) ** 2)
        k4 = 1 / (t + dq * k3 - (at + dq) ** 2)
        t = t + dq * (k1 + 2 * k2 + 2 * k3 + k4) / 6
    return t


@cache
def _sea_kernel(steps: int, step_m: float) -> tuple[np.ndarray, np.ndarray]:
    """U_sea averaged over each step, and integrated between pairs of steps.

    The singular factor 1/√range is integrated exactly, and the smooth W is taken at the middle.
    """
    n = np.arange(steps, dtype=float)
    w = attenuation(np.arange(1, 2 * steps + 1) * step_m / 2, SEA_MS_PER_M)
    source = 2 * (np.sqrt(n + 1) - np.sqrt(n)) / np.sqrt(step_m) * w[::2]
    second_difference = (n + 1) ** 1.5 - 2 * n**1.5 + np.maximum(n - 1, 0) ** 1.5
    return source, 4 / 3 * np.sqrt(step_m) * second_difference * np.append(1, w[1:-1:2])
