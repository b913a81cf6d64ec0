"""Seeded trials of the protection levels, in ports with any transmitters.

The errors are drawn here from their physical causes, and never from a solver's weights.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from asfmap.assessment.position import PositionSolver, Reception
from asfmap.assessment.replay import usable_corrections_us
from asfmap.basis import Basis, Reference, Transmitter
from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import basis_of, grid_of
from asfmap.receiver.decode import decode_map
from asfmap.receiver.encode import encode_map
from tests.receiver.conftest import open_bundle
from tests.receiver.maps import map_of, smooth_noise
from tests.receiver.navigating import NOW_S, Doubt, fixes
from tests.simulate import GEOD, Simulation, lawnmower, seawater_us

ALERT_M = 50
LAG_US = 0.003
# Directions, and how many of them have two rates: 3 to 8 signals.
SERVICES = [(3, 0), (3, 1), (3, 3), (4, 0), (4, 4), (5, 0), (5, 2), (6, 0), (7, 1), (8, 0)]
CHECKED = [each for each in SERVICES if each[0] >= 5]


def transmitters(sea, bearings_deg, dual, rng):
    """One signal from each bearing, and a second rate from the first `dual` of them."""
    sites = [(bearing_deg, rng.uniform(1e5, 8e5)) for bearing_deg in bearings_deg]
    return [
        sea.transmitter(f"{gri}{'ABCDEFGH'[k]}", *site, 9000.0 * k, gri)
        for gri, chain in ((7430, sites), (8390, sites[:dual]))
        for k, site in enumerate(chain)
    ]


def bearings(directions, rng, even):
    if even:
        return rng.uniform(0, 360) + 360 / directions * np.arange(directions)
    return rng.uniform(0, 360, directions)


@dataclass
class Trial:
    """A receiver's epochs at random places of one port. Arrays are over (epochs, signals)."""

    data: bytes
    lat: np.ndarray
    lon: np.ndarray
    travel_us: np.ndarray
    noise_us: np.ndarray
    correction_us: np.ndarray

    @classmethod
    def draw(cls, seed, directions, dual=0, *, even=False, epochs=1000, faults_us=None):
        """With `faults_us`, the least and the most, one correction is wrong at each epoch."""
        rng = np.random.default_rng([seed, directions, dual])
        sea = Simulation(rng.uniform(-60, 60), rng.uniform(-170, 170))
        stated = transmitters(sea, bearings(directions, rng, even), dual, rng)
        antenna = np.r_[:directions, :dual]
        grid = Grid.covering([sea.lat], [sea.lon], 2000, 6000)
        nominal_us = rng.uniform(0.5, 3, directions)[antenna]
        # The ASF differs from the station's by about 4%, and in a corner by up to 20%.
        slopes = rng.uniform(-0.1, 0.1, (2, directions, 1, 1))[:, antenna]
        offsets = np.meshgrid(*(np.linspace(-1, 1, n) for n in grid.shape), indexing="ij")
        asf_us = nominal_us[:, None, None] * (1 + slopes[0] * offsets[0] + slopes[1] * offsets[1])
        sigma_us = rng.uniform(0.003, 0.02, directions)[antenna, None, None]
        nominal = {each["id"]: us for each, us in zip(stated, nominal_us.round(6), strict=True)}
        station = Reference(1, sea.lat, sea.lon, nominal)
        basis = Basis("brunavs", tuple(Transmitter(**each) for each in stated), station)
        data = encode_map(map_of(grid, asf_us, sigma_us, basis=basis, verdict="fit"), 0.01, 2)

        def by_antenna(draw, *limits):
            return draw(*limits, (epochs, directions))[:, antenna]

        stored = decode_map(data)
        lat, lon = sea.place(*rng.uniform(-4000, 4000, (2, epochs)))
        asf_us, sigma_us = (
            grid_of(stored).interpolate(stored[name].values.astype(float), lat, lon).T
            for name in ("asf", "sigma")
        )
        range_m = [GEOD.inv(0 * lon + t["lon"], 0 * lat + t["lat"], lon, lat)[2] for t in stated]
        noise_us = np.broadcast_to(rng.uniform(0.004, 0.015, len(antenna)), asf_us.shape)
        weather_us = by_antenna(rng.uniform, -1, 1) * rng.uniform(0, 1, (epochs, 1))
        # Weather scales the ASF, but not evenly along the path.
        aboard_us = weather_us * (1 + (asf_us / nominal_us - 1) * by_antenna(rng.normal, 0, 1))
        travel_us = seawater_us(np.transpose(range_m)) + asf_us + aboard_us
        travel_us += sigma_us * by_antenna(rng.normal, 0, 1) + rng.normal(0, noise_us)
        travel_us += rng.uniform(-37_000, 37_000, (epochs, 1))
        correction_us = weather_us + by_antenna(rng.normal, 0, LAG_US)
        if faults_us:
            size_us = np.exp(rng.uniform(*np.log(faults_us), epochs)) * rng.choice([-1, 1], epochs)
            correction_us[np.arange(epochs), rng.integers(len(antenna), size=epochs)] += size_us
        period_us = [10 * each["gri"] for each in stated]
        return cls(data, lat, lon, travel_us % period_us, noise_us, correction_us)

    def through_c(self, c_fix, risk):
        """Each epoch starts at the station, and owes nothing to the test for jumps."""
        basis = basis_of(decode_map(self.data))
        gri, delay_us = np.transpose([(t.gri, t.emission_delay_us) for t in basis.transmitters])
        heard = gri, delay_us, (self.travel_us + delay_us) % (10 * gri), self.noise_us
        held = 1, gri, delay_us, self.correction_us, LAG_US, NOW_S
        signals, corrections = (np.stack(np.broadcast_arrays(*x), axis=-1) for x in (heard, held))
        start = f"place {NOW_S} {basis.reference.lat} {basis.reference.lon} 1e5\nfix {NOW_S}"
        commands = [
            " ".join(
                map(str, [start, len(gri), *a.ravel().tolist(), len(gri), *b.ravel().tolist()])
            )
            for a, b in zip(signals, corrections, strict=True)
        ]
        settings = f"limits {ALERT_M} {risk} 600 30", "cover 2"
        found = fixes(c_fix(open_bundle(self.data), *settings, *commands))
        usable = (found.doubts & ~Doubt.FAULT_OVER_LIMIT) == 0, found.usable == 1
        return self._scored(
            found.lat, found.lon, found.protection_m, found.fault_protection_m, *usable
        )

    def through_assess(self, risk):
        """The solver of `assess`, which is told the noise, as the C library is."""
        dataset = decode_map(self.data)
        basis = basis_of(dataset)
        layers = (dataset[name].values.astype(float) for name in ("asf", "sigma"))
        solver = PositionSolver(grid_of(dataset), basis, *layers)
        held = pd.DataFrame(self.correction_us, columns=[f"correction_{id}" for id in basis.ids])
        used_us, lag_us = usable_corrections_us(held, basis), 0 * self.noise_us + LAG_US
        found = solver.fix(Reception(self.travel_us, self.noise_us, used_us, lag_us))
        fixed = np.isfinite(found.lat) & ~found.is_off_map
        judged = solver.judge(found.lat[fixed], found.lon[fixed], found.reception[fixed], risk)
        levels_m, passed = np.full((2, len(fixed)), 1e4), fixed.copy()
        levels_m[:, fixed] = judged.protection_m, judged.fault_protection_m
        passed[fixed] = ~judged.is_misfit
        return self._scored(found.lat, found.lon, *levels_m, *(passed & (levels_m <= ALERT_M)))

    def _scored(self, lat, lon, *values):
        """`covered` is `usable` where that needs the fault level."""
        names = "level_m", "fault_level_m", "usable", "covered"
        error_m = GEOD.inv(np.asarray(lon), np.asarray(lat), self.lon, self.lat)[2]
        return pd.DataFrame(dict(zip(names, values, strict=True))).assign(error_m=error_m)


def voyage_in_weather(seed, directions, dual=0, *, even=False, interval_s=2):
    """A map whose error is as its sigma says, and logs of a ship in weather of up to 1 µs."""
    rng = np.random.default_rng([seed, directions, dual])
    sea = Simulation(rng.uniform(-60, 60), rng.uniform(-170, 170))
    stated = transmitters(sea, bearings(directions, rng, even), dual, rng)
    antenna = np.r_[:directions, :dual]
    nominal_us = rng.uniform(1, 2.5, directions)[antenna]
    slopes = rng.uniform(-1e-5, 1e-5, (directions, 2))[antenna]
    weather_us = rng.uniform(-1, 1) * rng.uniform(0.3, 1, directions)[antenna]
    sim = Simulation(
        sea.lat,
        sea.lon,
        lambda east, north, k: nominal_us[k] * (1 + slopes[k, 0] * east + slopes[k, 1] * north),
        lambda time_s, k: weather_us[k] + 0 * time_s,
        noise_us=0.01,
        transmitters=stated,
        station_m=(0, 0),
        seed=seed,
    )
    voyage = sim.sail("voyage", lawnmower(6000, 6000, 3000), interval_s=interval_s)
    for k, id in enumerate(sim.ids):
        scaled_us = weather_us[k] * (voyage.truth[f"asf_{id}"] / nominal_us[k] - 1)
        voyage.toa[f"toa_{id}"] += scaled_us

    grid = Grid.covering([sea.lat], [sea.lon], 250, 5000)
    asf_us = sim.truth(*map(np.ravel, grid.mesh())).T.reshape(-1, *grid.shape)
    asf_us += 0.008 * smooth_noise(rng, (directions, *grid.shape), 2)[antenna]
    station = Reference(7, sea.lat, sea.lon, dict(zip(sim.ids, nominal_us, strict=True)))
    basis = Basis("brunavs", tuple(Transmitter(**each) for each in stated), station)
    return map_of(grid, asf_us, 0.008, basis=basis, verdict="fit", date="2021-01-01"), sim


def misleading(table):
    """The shares of the usable fixes that are beyond their level, and beyond their fault level."""
    return (
        (table.error_m > table.level_m)[table.usable].mean(),
        (table.error_m > table.fault_level_m)[table.covered].mean(),
    )
