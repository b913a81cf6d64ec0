"""Samples tables of known fields, and small maps, for tests of gridding and of what follows it."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from pyproj import Proj

import asfmap
from asfmap.basis import Basis, Reference, Transmitter
from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import new_map

OCEAN = (30.0, -40.0)  # far from any land
METHODS = ["kriging", "bilinear", "pykrige"]


def waves(east_m, north_m):
    return 1.5 + 0.08 * np.sin(east_m / 1700 + 0.5) * np.cos(north_m / 2100) + 4e-6 * north_m


def lines(width_m=8000, height_m=6000, apart_m=1000, step_m=25):
    """East, north and track of east–west lines, sailed to and fro."""
    along = np.arange(-width_m / 2, width_m / 2 + 1, step_m)
    across = np.arange(-height_m / 2, height_m / 2 + 1, apart_m)
    east = np.concatenate([along[:: (-1) ** i] for i in range(len(across))])
    return east, np.repeat(across, len(along)), np.repeat(np.arange(len(across)), len(along))


def scatter(width_m, height_m, count=1500, seed=5):
    return (np.random.default_rng(seed).uniform(-0.5, 0.5, (count, 2)) * [width_m, height_m]).T


def place(east_m, north_m, origin=OCEAN):
    plane = Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")
    lon, lat = plane(*np.broadcast_arrays(np.atleast_1d(east_m), north_m), inverse=True)
    return pd.DataFrame({"lat": lat, "lon": lon})


def table(east_m, north_m, track=0, field=waves, noise_us=0.01, origin=OCEAN, seed=0):
    noise = np.random.default_rng(seed).normal(0, noise_us, len(east_m))
    return place(east_m, north_m, origin).assign(track=track, asf_A=field(east_m, north_m) + noise)


def map_of(samples, folder, **options):
    """Write a table and map it: two fits."""
    samples.to_csv(path := folder / "samples.csv", index=False)
    return asfmap.make_map(path, **options)


def errors_ns(dataset, east_m, north_m, field=waves, origin=OCEAN):
    """The error of lookups, and their sigma."""
    found = asfmap.lookup(dataset, place(east_m, north_m, origin))
    return 1000 * (found.asf_A - field(east_m, north_m)).to_numpy(), 1000 * found.sigma_A.to_numpy()


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def score(dataset, truth, zone):
    """RMS error in ns against a truth table, and the share of errors within 1.96 sigma."""
    points = truth[truth.zone == zone]
    found, ids = asfmap.lookup(dataset, points), dataset.transmitter.values
    error = np.array([found[f"asf_{id}"] - points[f"asf_{id}"] for id in ids])
    sigma = np.array([found[f"sigma_{id}"] for id in ids])
    return 1000 * rms(error), float(np.mean(np.abs(error) <= 1.96 * sigma))


def errors_and_sigmas_ns(map, truth, zone):
    """Both with a row for each point of a zone, and a column for each transmitter."""
    points = truth[truth.zone == zone]
    found, ids = asfmap.lookup(map, points), [name[4:] for name in truth if name.startswith("asf_")]
    error_us = np.column_stack([found[f"asf_{id}"] - points[f"asf_{id}"] for id in ids])
    return 1000 * error_us, 1000 * found[[f"sigma_{id}" for id in ids]].to_numpy()


def honest_errors_ns(map, truth, zone):
    """The errors in a zone, once their sigma is seen to be honest."""
    errors, sigmas = errors_and_sigmas_ns(map, truth, zone)
    assert 0.9 <= np.mean(np.abs(errors) <= 1.96 * sigmas) <= 0.99
    assert np.mean(np.abs(errors) > 4 * sigmas) <= 0.005
    return errors


def differential(errors):
    """The RMS of the part of the errors that moves a fix."""
    return rms(errors - errors.mean(axis=1, keepdims=True))


def small_map(west=126.0, name="small", nominal_us=2.0, model="brunavs"):
    """A 3 × 4 map: A's ASF is the latitude less 37, and B's the column."""
    grid = Grid(37.0, west, 0.01, 0.0125, 3, 4)
    transmitters = (
        Transmitter("A", "Aa", 7430, 36.0, 129.0, 0.0),
        Transmitter("B", "Bb", 7430, 35.0, 126.5, 11000.0),
    )
    basis = Basis(model, transmitters, Reference(7, 37.1, 126.1, {"A": nominal_us, "B": 1.0}))
    asf_us = np.array([grid.mesh()[0] - 37, np.tile(np.arange(4.0), (3, 1))])
    surveyed = np.broadcast_to(np.arange(4) < 2, asf_us.shape)
    return new_map(
        grid, basis, asf_us, 0.004 + asf_us / 100, surveyed, name=name, date="2021-05-06"
    )


def content(folder):
    """The bytes of each file in a folder, by name."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def sweep(values, quick=1):
    """Parameters of a test on many campaigns. All but the first few run in `make test-slow`."""
    return [*values[:quick], *(pytest.param(x, marks=pytest.mark.slow) for x in values[quick:])]


def needs(program):
    """A program's path. Without it a test skips, but in CI it fails."""
    if path := shutil.which(program):
        return path
    return missing(program)


def missing(what):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is not installed")
