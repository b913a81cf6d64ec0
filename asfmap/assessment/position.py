"""A receiver's position fix: weighted least squares for latitude, longitude and clock."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asfmap.assessment.integrity import (
    Ranges,
    fault_level_m,
    is_misfit,
    join_rates,
    protection_level_m,
)
from asfmap.basis import Basis
from asfmap.grid.nodes import Grid, fill_absent
from asfmap.maps.dataset import FIX_TRANSMITTERS
from asfmap.physics.antennas import antenna_numbers, count_directions
from asfmap.physics.geodesy import metres_per_degree, range_and_bearing, wrap_longitude
from asfmap.physics.seawater import MAX_RANGE_M, MIN_RANGE_M, travel_time_us
from asfmap.samples.arithmetic.correction import uncorrected_weather_us
from asfmap.units import SPEED_OF_LIGHT_M_PER_US

_CONVERGED_M = 1e-3
_MAX_ROUNDS = 40
_MAX_STEP_M = 50_000.0
_STARTS_ACROSS = 20
_EPOCHS_AT_ONCE = 5000
_ANOTHER_CLOCK_US = 1000.0  # a start must be 150 km from the ship for two misses to differ so


@dataclass(frozen=True)
class Reception:
    """What a receiver has at each epoch, over (epochs, signals). NaN makes a signal unusable."""

    travel_us: np.ndarray  # the TOA less the emission delay, modulo the GRI
    noise_us: np.ndarray
    correction_us: np.ndarray
    correction_sigma_us: np.ndarray

    def __getitem__(self, epochs: np.ndarray) -> Self:
        return type(self)(*(values[epochs] for values in vars(self).values()))

    @property
    def corrected_us(self) -> np.ndarray:
        return self.travel_us - self.correction_us


@dataclass(frozen=True)
class LoranFixes:
    """A receiver's fixes. The position is NaN where there is none."""

    lat: np.ndarray
    lon: np.ndarray
    reception: Reception  # of the signals that were used, with the same whole GRIs in each
    is_off_map: np.ndarray  # too few directions are on the map and in range
    gris_disagree: np.ndarray  # signals of different GRIs show different clocks


@dataclass(frozen=True)
class Integrity:
    """How far some fixes can be trusted."""

    protection_m: np.ndarray
    fault_protection_m: np.ndarray
    is_misfit: np.ndarray


class PositionSolver:
    """A receiver that holds a map, and knows nothing else of where it is."""

    def __init__(self, grid: Grid, basis: Basis, asf_us: np.ndarray, sigma_us: np.ndarray) -> None:
        self._grid, self._basis, self._asf_us = grid, basis, asf_us
        self._positions = np.array([each.position for each in basis.transmitters], float)
        self._period_us = 10.0 * np.array([each.gri for each in basis.transmitters], float)
        self._antennas = antenna_numbers(basis.transmitters)
        # While it iterates, an estimate may stray off the map, where the nearest node stands in.
        self._layers = np.array(
            [[fill_absent(layer) for layer in each] for each in (asf_us, sigma_us)]
        )
        nodes = np.argwhere(np.isfinite(asf_us).any(axis=0))
        row, column = nodes[:: 1 + len(nodes) // _STARTS_ACROSS**2].T
        self._starts = np.array([grid.lat[row], grid.lon[column]])
        self._start_us = self._expect(*self._starts)[0]

    def fix(self, reception: Reception) -> LoranFixes:
        """Solve each epoch by itself. A signal that is off its map is left out, if it can be."""
        reception, gris_disagree = self._unwrapped(reception)
        position = self._solve(reception)
        is_off = self._is_off_map(position, reception)
        rest = replace(reception, travel_us=np.where(is_off, np.nan, reception.travel_us))
        again = is_off.any(axis=1) & self._can_fix(rest)
        position[:, again] = self._solve(rest[again])
        reception.travel_us[again] = rest.travel_us[again]
        is_off[again] = self._is_off_map(position[:, again], reception[again])
        lat, lon = position[0], wrap_longitude(position[1])
        return LoranFixes(lat, lon, reception, np.asarray(is_off.any(axis=1)), gris_disagree)

    def judge(self, lat: np.ndarray, lon: np.ndarray, used: Reception, risk: float) -> Integrity:
        """The levels and the test of some fixes, by the weights that gave their positions."""
        ranges, bearing_deg = self._ranges(lat, lon, used)
        clock_m = np.average(ranges.miss_m, axis=1, weights=ranges.error_m**-2.0, keepdims=True)
        return Integrity(
            protection_level_m(bearing_deg, ranges.error_m, risk),
            fault_level_m(bearing_deg, ranges.error_m, risk),
            is_misfit(ranges._replace(miss_m=ranges.miss_m - clock_m), risk),
        )

    def _can_fix(self, reception: Reception) -> np.ndarray:
        heard = np.isfinite(reception.corrected_us)
        return count_directions(self._basis.transmitters, heard.T) >= FIX_TRANSMITTERS

    def _unwrapped(self, reception: Reception) -> tuple[Reception, np.ndarray]:
        """Add whole GRIs, until all signals show the clock that one of the longest GRI shows.

        Also say where only signals of the same GRI can be made to agree.
        """
        period_us = self._period_us
        miss_us = reception.corrected_us - self._start_us.mean(axis=0)
        epochs, longest = np.arange(len(miss_us)), (np.isfinite(miss_us) * period_us).argmax(axis=1)
        clock_us = miss_us[epochs, longest]
        clock_us -= period_us[longest] * np.round(clock_us / period_us[longest])
        whole_us = period_us * np.round((miss_us - clock_us[:, None]) / period_us)
        miss_us -= whole_us

        def agree(signals: np.ndarray) -> np.ndarray:
            latest_us = np.fmax.reduce(miss_us[:, signals], axis=1, keepdims=True)
            return ~(latest_us - miss_us[:, signals] > _ANOTHER_CLOCK_US).any(axis=1)

        each_agrees = np.all([agree(period_us == each) for each in set(period_us)], axis=0)
        unwrapped = replace(reception, travel_us=reception.travel_us - whole_us)
        return unwrapped, each_agrees & ~agree(period_us > 0)

    def _solve(self, reception: Reception) -> np.ndarray:
        position = np.full((2, len(reception.travel_us)), np.nan)
        usable = np.flatnonzero(self._can_fix(reception))
        for start in range(0, len(usable), _EPOCHS_AT_ONCE):
            part = usable[start : start + _EPOCHS_AT_ONCE]
            position[:, part] = self._iterate(reception[part])
        return position

    def _iterate(self, reception: Reception) -> np.ndarray:
        position = self._start(reception.corrected_us)
        solved, moving = np.full(position.shape, np.nan), np.arange(position.shape[1])
        for _ in range(_MAX_ROUNDS):
            lat, lon = position[:, moving]
            ranges, bearing_deg = self._ranges(lat, lon, reception[moving])
            weight, bearing_rad = ranges.error_m**-2.0, np.radians(bearing_deg)
            weight /= weight.sum(axis=1, keepdims=True)
            slopes = np.stack(
                [-np.cos(bearing_rad), -np.sin(bearing_rad), np.ones(weight.shape)], axis=1
            )
            normal = slopes * weight[:, None] @ slopes.swapaxes(1, 2)
            sound = np.linalg.det(normal) > 1e-14  # else the transmitters are in a line
            normal[~sound] = np.eye(3)
            pull_m = slopes @ (weight * ranges.miss_m)[..., None]
            step_m = np.linalg.solve(normal, pull_m)[:, :2, 0].T
            length_m = np.hypot(*step_m)
            step_m /= np.maximum(length_m / _MAX_STEP_M, 1)
            position[:, moving] += step_m / metres_per_degree(lat)
            done = moving[sound & (length_m < _CONVERGED_M)]
            solved[:, done] = position[:, done]
            moving = moving[sound & (length_m >= _CONVERGED_M) & (np.abs(position[0, moving]) < 89)]
            if not len(moving):
                break
        return solved

    def _start(self, travel_us: np.ndarray) -> np.ndarray:
        """The best of a few of the map's nodes. Three ranges may fit two places far apart."""
        usual_us = self._start_us.mean(axis=0)
        spread_us2 = _spread_us2(travel_us - usual_us, self._start_us - usual_us)
        return self._starts[:, spread_us2.argmin(axis=1)]

    def _ranges(
        self, lat: np.ndarray, lon: np.ndarray, reception: Reception
    ) -> tuple[Ranges, np.ndarray]:
        """The misses at some estimates with their errors, and the bearings."""
        expected_us, asf_us, sigma_us, bearing_deg = self._expect(lat, lon)
        weather_us = uncorrected_weather_us(self._basis, reception.correction_us, asf_us)
        shared_us = np.sqrt(sigma_us**2 + weather_us**2 + reception.correction_sigma_us**2)
        times_us = reception.noise_us, shared_us, reception.corrected_us - expected_us
        ranges = join_rates(self._antennas, *(SPEED_OF_LIGHT_M_PER_US * x for x in times_us))
        return ranges, bearing_deg

    def _expect(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, ...]:
        """At each place and for each signal: the travel time, its ASF, sigma, and the bearing."""
        grid = self._grid
        range_m, bearing_deg = range_and_bearing(lat[:, None], lon[:, None], *self._positions.T)
        inside_lat = np.clip(lat, *grid.lat[[0, -1]])
        inside_lon = np.clip(wrap_longitude(lon, grid.centre[1]), *grid.lon[[0, -1]])
        asf_us, sigma_us = grid.interpolate(self._layers, inside_lat, inside_lon)
        travel_us = travel_time_us(range_m, self._basis.seawater_model) + asf_us.T
        return travel_us, asf_us.T, sigma_us.T, bearing_deg

    def _is_off_map(self, position: np.ndarray, reception: Reception) -> np.ndarray:
        """Which of a fix's signals have no ASF there, or are out of range."""
        lat, lon = position
        range_m = range_and_bearing(lat[:, None], lon[:, None], *self._positions.T)[0]
        is_on = np.isfinite(self._grid.interpolate(self._asf_us, lat, lon)).T
        is_on &= (range_m >= MIN_RANGE_M) & (range_m <= MAX_RANGE_M)
        return np.isfinite(reception.corrected_us + lat[:, None]) & ~is_on


def _spread_us2(measured_us: np.ndarray, expected_us: np.ndarray) -> np.ndarray:
    """For each epoch and place, the squared misfit of the heard TOAs, once the clock is fitted."""
    heard = np.isfinite(measured_us)
    count = heard.sum(axis=1, keepdims=True)
    clock_us = np.nansum(measured_us, axis=1, keepdims=True) / count
    centred_us = np.where(heard, measured_us - clock_us, 0)
    own_us2 = np.sum(centred_us**2, axis=1, keepdims=True)
    expected_us2 = heard @ expected_us.T**2 - (heard @ expected_us.T) ** 2 / count
    return own_us2 - 2 * centred_us @ expected_us.T + expected_us2
