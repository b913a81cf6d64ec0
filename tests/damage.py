"""A clean simulated survey, and every way that we know to damage one."""

import re

import numpy as np
import pandas as pd
from pyproj import Transformer

import asfmap
from tests.simulate import Simulation, breeze, lawnmower, write_table

TOAS = ["toa_A", "toa_B", "toa_C"]
PART = slice(300, 399)  # 200 s, or 1 km, of an outing
DAMAGES = {}


def campaign():
    """Two outings of four lines each, and a third of three lines that cross them."""
    sim = Simulation(34.3, 124.0, noise_us=0.012, weather=breeze, station_m=(1500, 3000), seed=11)
    sim.sail("south", lawnmower(3000, 1500, 500, centre=(0, -1000)), interval_s=2)
    sim.sail("north", lawnmower(3000, 1500, 500, centre=(0, 1000)), interval_s=2)
    sim.sail("ties", lawnmower(4400, 2000, 1000, north_south=True), interval_s=2)
    return sim


def damage(name):
    """Register a function of the simulation. It may return a function of the written folder."""
    return lambda function: DAMAGES.setdefault(name, function)


def change(name, log, rows, columns, how):
    """Register a change to some cells of the northern outing's logs, or of the station's."""

    @damage(name)
    def _(sim):
        table = sim.station if log == "station" else getattr(sim.outings["north"], log)
        table.loc[rows, columns] = how(table.loc[rows, columns])


def edit(name, file, how):
    """Register a change to a file's text."""
    damage(name)(
        lambda sim: lambda folder: (folder / file).write_text(how((folder / file).read_text()))
    )


def set_key(name, **keys):
    damage(name)(lambda sim: [outing.keys.update(keys) for outing in sim.outings.values()] and None)


def resail(name, **how):
    @damage(name)
    def _(sim):
        start = sim.outings["north"].toa.time[0]
        sim.sail(
            "north", lawnmower(3000, 1500, 500, centre=(0, 1000)), start=start, interval_s=2, **how
        )


def as_table(name, how):
    """Register a change to the northern outing's positions, written as a table."""

    @damage(name)
    def _(sim):
        sim.outings["north"].keys["positions"] = "fixes.csv"
        return lambda folder: write_table(
            how(sim.outings["north"].fixes.copy()), folder / "fixes.csv"
        )


def frozen(cells):
    return cells * 0 + cells.iloc[0]


def later(seconds):
    return lambda times: times + pd.Timedelta(seconds=seconds)


def noise(size):
    return lambda cells: cells + np.random.default_rng(0).normal(0, size, cells.shape)


ALL, PLACE = slice(None), ["lat", "lon"]
for where, log in (("ship", "toa"), ("station", "station")):
    change(
        f"{where}: fill value 0",
        log,
        PART if log == "toa" else slice(300, 340),
        "toa_A",
        lambda x: x * 0,
    )
    change(
        f"{where}: fill value 99999.9",
        log,
        slice(None, None, 50),
        "toa_B",
        lambda x: x * 0 + 99999.9,
    )
    change(f"{where}: frozen TOAs", log, slice(300, 340), TOAS, frozen)
    change(f"{where}: one TOA frozen throughout", log, ALL, "toa_C", frozen)
    change(f"{where}: cycle slip", log, PART, "toa_A", lambda x: x + 10)
    change(f"{where}: jump of half a cycle", log, slice(300, 340), "toa_A", lambda x: x + 5)
    change(f"{where}: spikes", log, slice(None, None, 40), "toa_B", lambda x: x + 0.8)
    change(f"{where}: interference", log, slice(300, 340), TOAS, noise(0.4))
    change(
        f"{where}: step of 150 ns for a while", log, slice(300, 700), "toa_A", lambda x: x + 0.15
    )
    change(
        f"{where}: drift of 300 ns", log, ALL, "toa_B", lambda x: x + np.linspace(0, 0.3, len(x))
    )
    change(f"{where}: TOAs rounded to 0.1 µs", log, ALL, TOAS, lambda x: x.round(1))
    change(f"{where}: TOAs in ns", log, ALL, TOAS, lambda x: x * 1000)
    change(f"{where}: columns swapped", log, ALL, TOAS, lambda x: x.to_numpy()[:, [1, 0, 2]])
    change(f"{where}: clock in local time", log, ALL, "time", later(9 * 3600))
    change(f"{where}: date 1,024 weeks early", log, ALL, "time", later(-1024 * 604800))
change("ship: one outing 40 ns late", "toa", ALL, TOAS, lambda x: x + 0.04)
change("ship: one signal of one outing 200 ns late", "toa", ALL, "toa_C", lambda x: x + 0.2)
change("ship: emission delay left out", "toa", ALL, "toa_B", lambda x: x - 13000)
change("ship: clock on GPS time", "toa", ALL, "time", later(18))
change("ship: clock 2 minutes off", "toa", ALL, "time", later(120))
change("ship: clock steps back 6 s", "toa", slice(600, None), "time", later(-6))
change("ship: clock steps on 6 s", "toa", slice(600, None), "time", later(6))
change("ship: a date that is a day stale", "toa", PART, "time", later(-86400))
edit("ship: log cut short", "north.csv", lambda text: text[:-3000])
edit("ship: torn lines", "north.csv", lambda text: re.sub(r"(:10\.000Z,\d+).*", r"\1", text))
edit("ship: log given twice", "north.csv", lambda text: text + text)
resail("ship: latency of 3 s", latency_s=3.0)
resail("ship: antenna 25 m aft", arm_m=(-25, 0))
resail("ship: antenna 15 m to starboard", arm_m=(0, 15))
resail("ship: heading error of 40 ns", extra_us=lambda angle, k: 0.04 * np.cos(2 * angle))
change("positions: one wild fix", "fixes", slice(300, 300), "lat", lambda x: x - 30)
change("positions: 2 km off for a while", "fixes", PART, "lat", lambda x: x + 0.018)
change("positions: 40 m off for a while", "fixes", PART, "lon", lambda x: x + 0.00044)
change("positions: frozen", "fixes", PART, PLACE, frozen)
change("positions: rounded to 3 decimals", "fixes", ALL, PLACE, lambda x: x.round(3))
change("positions: rounded to 4 decimals", "fixes", ALL, PLACE, lambda x: x.round(4))
change("positions: wrong sign", "fixes", ALL, "lon", lambda x: -x)
change("positions: no RTK for a while", "fixes", PART, "quality", lambda x: x * 0 + 1)
change("positions: no RTK at all", "fixes", ALL, "quality", lambda x: x * 0 + 1)
change("positions: base station 20 m off", "fixes", ALL, "lat", lambda x: x + 0.00018)
change(
    "positions: two unnamed antennas", "fixes", slice(None, None, 2), "lat", lambda x: x + 0.0003
)
change("positions: a cold start's date", "fixes", slice(0, 99), "time", later(-86400 * 15034))
edit(
    "positions: bad checksums",
    "north.nmea",
    lambda text: re.sub(r"(GGA,....10\.000,)3", r"\g<1>4", text),
)
as_table("positions: swapped", lambda t: t.assign(lat=t.lon, lon=t.lat))
as_table(
    "positions: in radians",
    lambda t: t.assign(lat=np.radians(t.lat)).rename(columns={"lat": "lat (rad)"}),
)
as_table(
    "positions: in local time, and saying so",
    lambda t: t.assign(time=later(32400)(t.time).astype(str)).rename(
        columns={"time": "Time (KST)"}
    ),
)
as_table(
    "positions: unknown quality codes", lambda t: t.assign(quality=np.where(t.index < 300, 16, 50))
)
as_table(
    "positions: two named antennas",
    lambda t: pd.concat([t.assign(lat=t.lat + 0.0003, antenna="a"), t.assign(antenna="b")]),
)
set_key("keys: receiver delay 1.2 µs too small", receiver_delay_us=-1.2)
set_key("keys: receiver delay in ns", receiver_delay_us=1200)
set_key("keys: a lever arm that is not there", lever_arm_m={"forward": 30})
set_key("keys: a latency that is not there", latency_s=4)
damage("keys: station's delay 0.5 µs off")(
    lambda sim: sim.station_keys.update(receiver_delay_us=0.5)
)
damage("keys: station 300 m off")(lambda sim: sim.station_keys.update(lat=34.33))
damage("keys: nominal ASF 1 µs off")(lambda sim: sim.station_keys.update(nominal_asf_us={"A": 2.1}))
damage("keys: station's log left out")(lambda sim: sim.station_keys.update(loran=None))
damage("keys: transmitter 1 km off")(
    lambda sim: sim.transmitters[1].update(lat=sim.transmitters[1]["lat"] + 0.009)
)
damage("keys: emission delay 3 µs off")(
    lambda sim: sim.transmitters[1].update(emission_delay_us=13003)
)
damage("keys: wrong GRI")(lambda sim: sim.transmitters[1].update(gri=9930))


@damage("positions: on the Tokyo datum, not stated")
def _(sim):
    for outing in sim.outings.values():
        fixes = outing.fixes
        fixes["lat"], fixes["lon"] = Transformer.from_crs(4326, 4301).transform(
            fixes.lat, fixes.lon
        )


def map_of(sim, folder, *names):
    """The map of a simulation, with some damages done to it."""
    afters = [DAMAGES[name](sim) for name in names]
    sim.write(folder)
    for after in filter(None, afters):
        after(folder)
    return asfmap.make_map(folder, drift="linear", margin="500m")


def cost_ns(sim, dataset, clean):
    """How much a damage raises the RMS error of the worst transmitter, between the lines."""
    lat, lon = sim.place(
        *map(np.ravel, np.meshgrid(np.arange(-1400, 1401, 100), np.arange(-1700, 1701, 100)))
    )
    errors_us = (
        asfmap.lookup(each, pd.DataFrame({"lat": lat, "lon": lon})).reindex(
            columns=["asf_A", "asf_B", "asf_C"]
        )
        - sim.truth(lat, lon)
        for each in (dataset, clean)
    )
    damaged_us, clean_us = ((each**2).mean() ** 0.5 for each in errors_us)
    return 1000 * (damaged_us - clean_us).max()
