"""What the ground-wave model may get wrong, since nobody knows the ground patch by patch."""

import threading
from functools import cache

import numpy as np
from scipy import fft

from asfmap.physics.groundwave import RADIANS_PER_US, SEA_MS_PER_M, WAVENUMBER
from asfmap.physics.radials import BLUR_M, Conductivity, Fan, Paths, Traces, impedance_of, trace

# More runs give a truer covariance. A wide map gets fewer, so that they fit in memory.
_MOST_RUNS, _LEAST_RUNS, _MOST_VALUES = 128, 24, 8_000_000
# Ordinary ground is 1 to 10 mS/m, so its impedance differs from place to place by a third.
_PATCHINESS = 0.33
# Chosen on simulated surveys.
_PATCHES_M = (1500.0, 5000.0, 15_000.0)  # from fields and towns to geology, in equal parts
_CELL_M, _CELLS = 1250.0, 256  # of a random pattern, which repeats beyond them
_LEAST_PATCH_STEP_M, _MOST_STEPS = 400.0, 800
_RUNS_AT_ONCE = 16
_MAKING = threading.Lock()  # or each transmitter's thread would make the patterns


@cache
def _patterns() -> np.ndarray:
    """The same random grounds in every run, as (cells, cells, runs), with a variance of 1."""
    noise = np.random.default_rng(0).standard_normal((_CELLS, _CELLS, _MOST_RUNS), np.float32)
    number2 = np.add.outer(fft.fftfreq(_CELLS, _CELL_M) ** 2, fft.rfftfreq(_CELLS, _CELL_M) ** 2)
    power = np.sum(
        [size**2 * np.exp(-2 * np.pi**2 * size**2 * number2) for size in _PATCHES_M], axis=0
    )
    gain = np.sqrt(power, dtype=np.float32)[..., None]
    squares = 0.0
    for part in np.split(noise, _MOST_RUNS // _RUNS_AT_ONCE, axis=2):
        part[:] = smooth = fft.irfft2(fft.rfft2(part, axes=(0, 1)) * gain, axes=(0, 1))
        squares += float(np.square(smooth).sum())
    noise /= np.sqrt(squares / noise.size)
    return noise


def random_ground_changes_us(
    paths: Paths,
    conductivity: Conductivity,
    kept: Traces | None = None,
    blur_m: float = BLUR_M,
) -> np.ndarray:
    """How each of many random grounds changes the ASF, as (points, runs)."""
    runs = int(np.clip(_MOST_VALUES // len(paths.range_m), _LEAST_RUNS, _MOST_RUNS))
    with _MAKING:
        patterns = _patterns()

    def solve(fan: Fan) -> np.ndarray:
        ground = conductivity(*fan.places())
        bearing, range_m = fan.radials * fan.apart_rad, fan.range_m
        east, north = (
            (range_m * f(bearing) // _CELL_M).astype(int) % _CELLS for f in (np.sin, np.cos)
        )
        # To first order, the integral equation's phase is linear in the impedance.
        phase_rad = (np.sqrt(0.5j * WAVENUMBER / np.pi) * impedance_of(ground)).imag
        land_us = np.where(ground < SEA_MS_PER_M, phase_rad / RADIANS_PER_US, 0)
        ashore = np.flatnonzero(land_us.any(axis=1))  # the other steps add nothing
        sources = patterns[east[ashore], north[ashore], :runs]
        sources *= (_PATCHINESS * land_us / np.sqrt(range_m))[ashore, :, None].astype(np.float32)
        # Each step's share of the integral of 1 / √distance, as far as the receiver.
        behind = np.arange(fan.skipped, fan.steps)[:, None] - ashore
        far, near = (np.sqrt(((behind + side) * fan.step_m).clip(0)) for side in (0.5, -0.5))
        kernel = (2 * (far - near) * np.sqrt(range_m[fan.skipped :])).astype(np.float32)
        return np.tensordot(kernel, sources, 1)

    changes_us = trace(
        paths,
        solve,
        runs,
        blurs_m=(blur_m,),
        least_step_m=_LEAST_PATCH_STEP_M,
        most_steps=_MOST_STEPS,
        kept=kept,
    )
    return changes_us[..., 0]
