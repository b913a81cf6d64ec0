"""A port of our own making, and a ship's TOAs there, as commands for fix_driver.c."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from asfmap.basis import Basis, Reference, Transmitter
from asfmap.grid.nodes import Grid, fill_absent
from asfmap.maps.dataset import basis_of, grid_of
from tests.receiver.maps import map_of, smooth_noise, with_common
from tests.simulate import GEOD, Simulation, seawater_us

NOW_S = pd.Timestamp("2025-06-01").timestamp()
_DOUBTS = (
    "FEW_SIGNALS NO_CORRECTION NO_SOLUTION OUTSIDE OVER_LIMIT MISFIT AMBIGUOUS JUMPED UNFIT_MAP "
    "OUT_OF_DATE OLDER_ISSUE FAULT_OVER_LIMIT GRIS_DISAGREE"
)
Doubt = SimpleNamespace(**{name: 1 << bit for bit, name in enumerate(_DOUBTS.split())})
FIELDS = "status usable doubts map lat lon clock_us protection_m signals surveyed corrected"


def port(
    seed=0, lat=-17.1, lon=179.95, *, count=3, signals=None, spacing_m=500, half_m=9000, **attrs
):
    """A fit, surveyed square with station 1 in its middle. A fourth signal has another GRI.

    `signals` are other transmitters, each a bearing in degrees and a GRI.
    """
    sea, rng = Simulation(lat, lon), np.random.default_rng(seed)
    stated = [*sea.transmitters, sea.transmitter("D", 140, 9e5, 0.0, 8390)][:count]
    if signals:
        stated = [
            sea.transmitter(f"T{k}", x, 3e5, 9e3 * k, gri) for k, (x, gri) in enumerate(signals)
        ]
        count = len(stated)
    station = Reference(1, lat, lon, {each["id"]: 1.0 + k / 4 for k, each in enumerate(stated)})
    basis = Basis("brunavs", tuple(Transmitter(**each) for each in stated), station)
    grid = Grid.covering([lat], [lon], spacing_m, half_m)
    asf_us = 0.1 * smooth_noise(rng, (count, *grid.shape), 4000 / spacing_m)
    asf_us += np.reshape(list(station.nominal_asf_us.values()), (-1, 1, 1))
    attrs = {"verdict": "fit", "map_id": 1} | attrs
    return with_common(map_of(grid, asf_us, 0.003, basis=basis, **attrs), seed)


def toas_us(dataset, lat, lon, clock_us=0.0):
    """What a perfect receiver measures in nominal weather. Off the map the nearest ASF holds."""
    grid, basis = grid_of(dataset), basis_of(dataset)
    inside = np.clip(lat, *grid.lat[[0, -1]]), np.clip(lon, *grid.lon[[0, -1]])
    toas = []
    for each, layer in zip(basis.transmitters, dataset.asf.values, strict=True):
        range_m = GEOD.inv(each.lon + 0 * lon, each.lat + 0 * lat, lon, lat)[2]
        sea_us = seawater_us(range_m, basis.seawater_model)
        asf_us = grid.interpolate(fill_absent(layer), *inside).reshape(np.shape(lat))
        toas.append((each.emission_delay_us + sea_us + asf_us + clock_us) % (10 * each.gri))
    return np.transpose(toas)


def held(basis, correction_us=0.0, sigma_us=0.002, time_s=NOW_S):
    """A station's corrections, as rows for `fix`."""
    values = np.broadcast_arrays(np.zeros(len(basis.ids)) + correction_us, sigma_us, time_s)
    return [
        (basis.reference.id, each.gri, each.emission_delay_us, *rest)
        for each, *rest in zip(basis.transmitters, *values, strict=True)
    ]


def fix(basis, toa_us, corrections=None, time_s=NOW_S, noise_us=0.01):
    """The command for one epoch. By default the station's corrections are new, and zero."""
    corrections = held(basis, time_s=time_s) if corrections is None else corrections
    values = zip(basis.transmitters, *np.broadcast_arrays(toa_us, noise_us), strict=True)
    signals = [(each.gri, each.emission_delay_us, *rest) for each, *rest in values]
    words = [time_s, len(signals), *np.ravel(signals), len(corrections), *np.ravel(corrections)]
    return " ".join(["fix", *map(str, words)])


def fixes(answers):
    """The answers to `fix` commands, as a table."""
    columns = [*FIELDS.split(), "position_only", "verdict", "fault_protection_m", "directions"]
    return pd.DataFrame([each for each in answers if len(each) == len(columns)], columns=columns)


def apart_m(table, lat, lon):
    lat, lon = np.broadcast_arrays(lat, lon, table.lat)[:2]
    return GEOD.inv(table.lon.to_numpy(), table.lat.to_numpy(), lon, lat)[2]
