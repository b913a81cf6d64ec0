"""What the ground-wave model may get wrong, since nobody knows the ground patch by patch."""

import threading
from functools import cache

import numpy as np
from scipy import fft, linalg

from asfmap.physics.groundwave import RADIANS_PER_US, SEA_MS_PER_M, WAVENUMBER
from asfmap.physics.radials import BLUR_M, Conductivity, Fan, Paths, Traces, impedance_of, trace

# Few runs show chance likenesses between bearings. Dense samples then fit those, and spoil the map
# on bearings that no track crossed. A wide map gets fewer runs, so that they fit in memory.
_MOST_RUNS, _LEAST_RUNS, _MOST_VALUES = 480, 24, 8_000_000
_PATTERNS = 48  # each serves several runs, shifted by far more than a patch
# The runs' strongest modes hold all that reaches far. Kriging's covariance has the finer ones.
_MOST_MODES, _MODE_PROBES = 64, 1000
# Ordinary ground is 1 to 10 mS/m, so its impedance differs from place to place by a third.
_PATCHINESS = 0.33
# Chosen on simulated surveys.
_PATCHES_M = (1500.0, 5000.0, 15_000.0)  # from fields and towns to geology, in equal parts
_CELL_M, _CELLS = 1250.0, 256  # of a random pattern, which repeats beyond them
_LEAST_PATCH_STEP_M, _MOST_STEPS = 400.0, 800
_STEPS_AT_ONCE = 3  # the shore needs every step, but a pattern is the same over so many
_RADIALS_AT_ONCE = 16  # each has half a megabyte of weights
_MAKING = threading.Lock()  # or each transmitter's thread would make the patterns


def random_patterns() -> np.ndarray:
    """The same random grounds in every run, as (cells, cells, patterns), with a variance of 1."""
    with _MAKING:
        return _patterns()


@cache
def _patterns() -> np.ndarray:
    noise = np.random.default_rng(0).standard_normal((_CELLS, _CELLS, _PATTERNS), np.float32)
    number2 = np.add.outer(fft.fftfreq(_CELLS, _CELL_M) ** 2, fft.rfftfreq(_CELLS, _CELL_M) ** 2)
    power = np.sum(
        [size**2 * np.exp(-2 * np.pi**2 * size**2 * number2) for size in _PATCHES_M], axis=0
    )
    gain = np.sqrt(power, dtype=np.float32)[..., None]
    smooth = fft.irfft2(fft.rfft2(noise, axes=(0, 1)) * gain, axes=(0, 1))
    return np.ascontiguousarray(smooth / smooth.std())


def random_ground_changes_us(
    paths: Paths,
    conductivity: Conductivity,
    kept: Traces | None = None,
    blur_m: float = BLUR_M,
) -> np.ndarray:
    """The ways in which unknown ground may change the ASF, as (points, modes).

    The change is a constant, plus these columns with independent weights of variance 1.
    """
    wanted = int(np.clip(_MOST_VALUES // len(paths.range_m), _LEAST_RUNS, _MOST_RUNS))
    patterns = np.ascontiguousarray(random_patterns().reshape(-1, _PATTERNS)[:, :wanted])
    shifts = wanted // patterns.shape[1]
    runs = shifts * patterns.shape[1]
    # A slanted lattice, so that no two shifts are close.
    east_shift, north_shift = np.outer([1, 3], np.arange(shifts)) * _CELLS * _PATTERNS // _MOST_RUNS

    def solve(fan: Fan) -> np.ndarray:
        weights, range_m = _weights_us(fan, conductivity(*fan.places()))
        bearing = fan.radials[:, None] * fan.apart_rad
        east, north = (
            ((range_m * f(bearing) // _CELL_M).astype(int)[..., None] + shift) % _CELLS
            for f, shift in ((np.sin, east_shift), (np.cos, north_shift))
        )
        sources = patterns.take(east * _CELLS + north, axis=0)
        return (weights @ sources.reshape(len(bearing), len(range_m), runs)).swapaxes(0, 1)

    changes_us = trace(
        paths,
        solve,
        runs,
        blurs_m=(blur_m,),
        least_step_m=_LEAST_PATCH_STEP_M,
        most_steps=_MOST_STEPS,
        radials_at_once=_RADIALS_AT_ONCE,
        kept=kept,
    )
    return _strongest_modes(changes_us[..., 0])


def _weights_us(fan: Fan, ground: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What a pattern's value of 1 on each piece of a radial adds at each of its steps.

    The weights are (radials, steps, pieces). The pieces' ranges come with them.
    """
    # To first order, the integral equation's phase is linear in the impedance.
    phase_rad = (np.sqrt(0.5j * WAVENUMBER / np.pi) * impedance_of(ground)).imag
    land_us = np.where(ground < SEA_MS_PER_M, _PATCHINESS * phase_rad / RADIANS_PER_US, 0)
    land_us = np.pad(land_us / np.sqrt(fan.range_m), ((0, _STEPS_AT_ONCE), (0, 0)))
    ashore = np.unique(np.flatnonzero(land_us.any(axis=1)) // _STEPS_AT_ONCE)  # sea adds nothing
    steps = _STEPS_AT_ONCE * ashore[:, None] + np.arange(_STEPS_AT_ONCE)
    # Each step's share of the integral of 1 / √distance, as far as the receiver.
    roots = np.sqrt(((np.arange(fan.steps + 1) - 0.5) * fan.step_m).clip(0))
    share = np.append(0, 2 * np.diff(roots)).astype(np.float32)
    behind = np.arange(fan.skipped, fan.steps)[:, None] - steps[:, None]
    kernel = share[(behind + 1).clip(0)] * np.sqrt(fan.range_m[fan.skipped :], dtype=np.float32)
    weights = kernel @ land_us[steps].astype(np.float32)
    return np.ascontiguousarray(weights.T), (steps.mean(axis=1) + 0.5) * fan.step_m


def _strongest_modes(changes_us: np.ndarray) -> np.ndarray:
    """A few columns with nearly the covariance of all the runs."""
    runs = changes_us.shape[1]
    if runs <= _MOST_MODES:
        changes_us /= np.sqrt(runs, dtype=np.float32)
        return changes_us
    probes_us = changes_us[:: 1 + len(changes_us) // _MODE_PROBES]
    probes_us = probes_us - probes_us.mean(axis=0)
    modes = linalg.eigh(probes_us.T @ probes_us, subset_by_index=(runs - _MOST_MODES, runs - 1))[1]
    return changes_us @ (modes / np.sqrt(runs, dtype=np.float32))
