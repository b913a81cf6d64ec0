"""Loran-C time differences at surveyed wrecks, from NOAA's AWOIS, as a survey."""

import numpy as np
import pandas as pd

import asfmap
from asfmap.maps.dataset import grid_of
from asfmap.maps.sigma import Sigma
from tests.simulate import GEOD, seawater_us


def held_out_errors(loran, folder, folds=range(5)):
    """Each reading of chain 9960 against a 5 km map made without its fifth of the wrecks."""
    stations = pd.read_csv(loran / "stations.csv").query("gri == 9960")
    stations = stations.set_index("9960" + stations.role)
    readings = pd.read_csv(loran / "wreck-tds.csv").query("pair in @stations.index")
    area = readings.lon.min(), readings.lat.min(), readings.lon.max(), readings.lat.max()
    found = []
    for fold in folds:
        is_held = readings.awois_record % 5 == fold
        _write(folder, stations, readings[~is_held])
        dataset = asfmap.make_map(folder, spacing="5km", area=area)
        found.append(_errors(dataset, stations, readings[is_held]))
    return pd.concat(found)


def _write(folder, stations, readings):
    repeat = readings.groupby(["awois_record", "pair"]).cumcount().rename("repeat")
    wide = readings.set_index(["awois_record", "lat", "lon", repeat, "pair"]).td_us.unstack()
    wide.add_prefix("td_").reset_index().drop(columns="repeat").to_csv(
        folder / "wrecks.csv", index=False
    )
    tables = [
        f'[[transmitters]]\nid = "{id}"\ngri = 9960\nlat = {x.lat}\nlon = {x.lon}\n'
        f"emission_delay_us = {x.emission_delay_us}\n"
        for id, x in stations.loc[["9960M", *wide.columns]].iterrows()
    ]
    (folder / "survey.toml").write_text("".join(tables) + '[[tracks]]\nloran = "wrecks.csv"\n')


def _errors(dataset, stations, readings):
    lat, lon, rows = readings.lat.to_numpy(), readings.lon.to_numpy(), np.arange(len(readings))
    ids, grid = list(dataset.transmitter.values), grid_of(dataset)
    asf_us = grid.interpolate(dataset.asf.values, lat, lon)
    sigma_us = grid.interpolate(Sigma.of(dataset).own_us, lat, lon)
    error_us, variance_us2 = readings.td_us.to_numpy(), 0
    for names, sign in ((readings.pair.to_numpy(), 1), (["9960M"] * len(readings), -1)):
        at, k = stations.loc[names], [ids.index(name) for name in names]
        range_m = GEOD.inv(at.lon.to_numpy(), at.lat.to_numpy(), lon, lat)[2]
        error_us = error_us - sign * (
            at.emission_delay_us.to_numpy() + seawater_us(range_m) + asf_us[k, rows]
        )
        variance_us2 += sigma_us[k, rows] ** 2 + dataset.noise.values[k] ** 2
    return readings.assign(
        error_us=error_us, sigma_us=np.sqrt(variance_us2), verdict=dataset.verdict
    )
