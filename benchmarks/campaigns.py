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
from asfmap.survey.surroundings import Surroundings
from tests.simulate import Simulation, breeze, lawnmower

_PROBES = 20_000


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


def as_table(folder: Path, survey: Path) -> None:
    """Another survey's samples as a bare table, which knows no transmitter's position."""
    import asfmap

    folder.mkdir()
    table = asfmap.read_samples(survey).filter(regex="^(time|track|lat|lon|asf_|flag_)")
    table.to_csv(folder / "samples.csv", index=False)
    (folder / "survey.toml").write_text('[[tracks]]\nsamples = "samples.csv"\n')
    (folder / "truth.csv").write_bytes((survey / "truth.csv").read_bytes())


@contextmanager
def simulated(name: str, write: Callable[[Path], None]) -> Iterator[Path]:
    """The folder of a survey, which is written unless it was kept."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("ASFMAP_BENCH_DIR", scratch), name)
        if not (folder / "truth.csv").exists():
            write(folder)
        yield folder
