"""The benchmarks' simulated surveys. They are kept if ``ASFMAP_BENCH_DIR`` names a folder."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from asfmap.basis import Transmitter
from asfmap.grid.nodes import Grid
from asfmap.physics.coast import Box, LandMask
from asfmap.survey.coastline import Coastline
from asfmap.survey.surroundings import Surroundings
from tests.coasts import waves
from tests.fields import place
from tests.simulate import Simulation, breeze, lawnmower

_PROBES = 20_000
_CRUISES = 150  # a third of their points are on land, and are left out


def swell(east_m: np.ndarray, north_m: np.ndarray, k: int) -> np.ndarray:
    """A simulated field with structure from a few km to a hundred."""
    random, total = np.random.default_rng(k), 1.5 + 0 * east_m
    for scale_m, size_us in [(2e3, 0.005), (8e3, 0.015), (40e3, 0.05)] * 6:
        east, north = random.normal(0, 1 / scale_m, 2)
        total += size_us * np.cos(east * east_m + north * north_m + random.uniform(0, 7))
    return total


def square(
    folder: Path,
    side_m: float,
    apart_m: float,
    interval_s: float,
    *,
    outings: int = 1,
    transmitters: int = 3,
    coast: bool = False,
) -> None:
    """Write the raw logs of a square of the Yellow Sea, sailed in strips with one tie line.

    ``truth.csv`` has points on the ``lines``, and ``between`` them. With `coast`, the field is the
    ground-wave model's over the real coast, plus a third of the swell.
    """
    sea = Simulation(33.5, 123.8, swell, breeze, noise_us=0.015)
    names = [*"ABC", *(f"T{k}" for k in range(3, transmitters))]
    sea.transmitters = [
        sea.transmitter(
            id, 50 + 120 * k + 11 * (k // 3), 450e3, (0, 13e3, 41e3)[k % 3], 7430 + k // 3
        )
        for k, id in enumerate(names)
    ]
    sea.ids = names
    if coast:
        sea.asf = _behind_the_coast(sea, side_m)
    waypoints = lawnmower(side_m, side_m, apart_m).reshape(-1, 2, 2)
    for index, strip in enumerate(np.array_split(waypoints, outings)):
        sea.sail(f"strip{index}", strip.reshape(-1, 2), interval_s=interval_s)
    sea.sail("tie", [(100, -side_m / 2), (100, side_m / 2)], interval_s=interval_s)
    sea.write(folder)
    sailed = pd.concat(outing.truth for outing in sea.outings.values()).drop(columns="time")
    lat, lon = sea.place(*np.random.default_rng(0).uniform(-0.48, 0.48, (2, _PROBES)) * side_m)
    between = pd.DataFrame(np.c_[lat, lon, sea.truth(lat, lon)], columns=sailed.columns)
    zones = (
        sailed[:: 1 + len(sailed) // _PROBES].assign(zone="lines"),
        between.assign(zone="between"),
    )
    pd.concat(zones).to_csv(folder / "truth.csv", index=False)


def wide(folder: Path) -> None:
    """75,000 epochs on lines 100 km apart, over 1,100 km."""
    square(folder, 1100e3, 100e3, 41.0, outings=12)


def soundings(folder: Path) -> None:
    """A table like ships' soundings: 75,000 points of a rough field, on cruises over 1,000 km.

    It lies off Baja California, and has no times. Its truth is noise-free.
    """
    random = np.random.default_rng(0)
    origin = 24.0, -112.0
    box = Box.around([origin[0]], [origin[1]], 6e5)
    is_land = LandMask(Coastline().land(box), box)
    parts = [waves(random, 60, length_m) for length_m in (3e3, 10e3, 40e3, 150e3)]

    def points(places_m: np.ndarray) -> pd.DataFrame:
        at = places_m.real, places_m.imag
        roughness = np.exp(0.7 * parts[3](*at[::-1]))
        fine_us, medium_us, wide_us = (part(*at) for part in parts[:3])
        asf_us = 2 + roughness * (0.04 * fine_us + 0.12 * medium_us) + 0.4 * wide_us
        table = place(*at, origin).assign(asf_A=asf_us)
        lat, lon = table["lat"].to_numpy(), table["lon"].to_numpy()
        return table[~is_land.around(lat, lon, 3000).any(axis=0)]

    turns = random.normal(0, 1, (_CRUISES, 750)) * (random.random((_CRUISES, 750)) < 0.01)
    steps_m = 900 * np.exp(1j * (random.uniform(0, 7, (_CRUISES, 1)) + turns.cumsum(axis=1)))
    sailed_m = random.uniform(-4e5, 4e5, (_CRUISES, 2)) @ [[1], [1j]] + steps_m.cumsum(axis=1)
    # A cruise turns back at the edge.
    east_m, north_m = (np.abs((x - 5e5) % 2e6 - 1e6) - 5e5 for x in (sailed_m.real, sailed_m.imag))
    sailed_m = (east_m + 1j * north_m).ravel()
    table = points(sailed_m)[:75_000]
    folder.mkdir()
    noisy = table.assign(asf_A=random.normal(table["asf_A"], 0.01), track=table.index // 750)
    noisy.to_csv(folder / "samples.csv", index=False, float_format="%.6f")
    (folder / "survey.toml").write_text('[[tracks]]\nsamples = "samples.csv"\n')
    is_inner = np.maximum(abs(east_m), abs(north_m)).ravel() < 4.5e5
    inner_m = sailed_m[table.index[is_inner[table.index]]][::5]
    between = points(inner_m + random.normal(0, 5000, (len(inner_m), 2)) @ [1, 1j])
    zones = table[::5].assign(zone="lines"), between.assign(zone="between")
    pd.concat(zones).to_csv(folder / "truth.csv", index=False)


def national(folder: Path, *, coast: bool = False) -> None:
    """5 million epochs on lines 10 km apart, over 500 km."""
    square(folder, 500e3, 10e3, 1.0, outings=51, coast=coast)


def _behind_the_coast(sea: Simulation, side_m: float) -> Callable[..., np.ndarray]:
    grid = Grid.covering([sea.lat], [sea.lon], 700, 0.53 * side_m)
    lat, lon = map(np.ravel, grid.mesh())
    transmitters = [Transmitter(**keys) for keys in sea.transmitters or ()]
    models = Surroundings().propagations(transmitters, lat[::97], lon[::97])
    fields_us = [model.asf_us(lat, lon).reshape(grid.shape) for model in models.values()]

    def asf_us(east_m: np.ndarray, north_m: np.ndarray, k: int) -> np.ndarray:
        land_us = grid.interpolate(fields_us[k], *sea.place(east_m, north_m))
        return 1.1 * land_us + swell(east_m, north_m, k) / 3

    return asf_us


@contextmanager
def simulated(name: str, write: Callable[[Path], None]) -> Iterator[Path]:
    """The folder of a survey, which is written unless it was kept."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("ASFMAP_BENCH_DIR", scratch), name)
        if not (folder / "truth.csv").exists():
            write(folder)
        yield folder
