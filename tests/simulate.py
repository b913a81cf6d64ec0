"""Simulated raw surveys, computed with pyproj and NumPy alone, never with asfmap.

sim = Simulation(lat=-33.9, lon=18.3, noise_us=0.01)
day = sim.sail("day", lawnmower(6000, 4000, 1000))
day.toa.loc[100:200, "toa_A"] += 10  # any damage, before writing
folder = sim.write(tmp_path)
sim.truth(lat, lon)  # the spatial ASF, a column per transmitter
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import Geod

GEOD = Geod(ellps="WGS84")
START = "2021-03-04T23:30:00"  # so that most outings pass midnight


def seawater_us(range_m, model="brunavs"):
    if model == "brunavs":
        s = range_m / 1e5
        excess_m = -111 + 98.2 * s + (13 * s + 113) * np.exp(-s / 2) + 2.277 / s
        return (range_m + excess_m) / 299.792458
    t = range_m * 1.000338 / 299.792458
    far = 129.04398 / t - 0.40758 + 0.00064576438 * t
    return t + np.where(t > 537, far, 2.7412979 / t - 0.011402 + 0.00032774624 * t)


def hills(east_m, north_m, k):
    """A smooth field of about ±0.1 µs, different for each transmitter `k`."""
    waves = np.sin(east_m / 2300 + k) * np.cos(north_m / 1900 - 2 * k)
    return 1.0 + 0.5 * k + 0.1 * waves + 1e-5 * east_m


def breeze(time_s, k):
    """Weather of ±50 ns, with a period of five hours."""
    return 0.05 * np.sin(2 * np.pi * time_s / 18000 + k)


def lawnmower(width_m, height_m, spacing_m, *, north_south=False, centre=(0, 0)):
    """Waypoints of reciprocal lines, as metres east and north. Lines are `width_m` long."""
    across = np.arange(-height_m / 2, height_m / 2 + 1, spacing_m)
    ends = (-width_m / 2, width_m / 2)
    points = np.array([(x, y) for i, y in enumerate(across) for x in ends[:: (-1) ** i]])
    return (points[:, ::-1] if north_south else points) + centre


@dataclass
class Outing:
    """Tables and keys that a test may change before `Simulation.write`."""

    toa: pd.DataFrame  # time, toa_<id>, snr_<id>
    fixes: pd.DataFrame  # time, lat, lon, quality (the GGA code), and perhaps heading_deg
    truth: pd.DataFrame  # time, lat, lon of the eLoran antenna, and the spatial asf_<id>
    keys: dict  # more keys for its [[tracks]] entry


@dataclass
class Simulation:
    """A harbour at `lat`, `lon`. By default three transmitters stand around it."""

    lat: float = 37.0
    lon: float = 126.0
    asf: Callable = hills  # (east_m, north_m, k) → µs
    weather: Callable | None = None  # (seconds since START, k) → µs
    noise_us: float = 0.0
    transmitters: list | None = None  # of dicts with the keys of [[transmitters]]
    station_m: tuple | None = (3000, 9000)  # east and north; None for no station
    model: str = "brunavs"
    seed: int = 0
    keys: dict = field(default_factory=dict)  # more top-level keys and tables
    station_keys: dict = field(default_factory=dict)  # more keys for [reference]; None removes
    outings: dict = field(default_factory=dict)
    station: pd.DataFrame | None = None  # the station's log, which `sail` extends

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)
        self.transmitters = self.transmitters or [
            self.transmitter("A", 80, 250e3, 0.0),
            self.transmitter("B", 200, 180e3, 13000.0),
            self.transmitter("C", 325, 90e3, 41000.0),
        ]
        self.ids = [transmitter["id"] for transmitter in self.transmitters]

    def transmitter(self, id, bearing_deg, range_m, emission_delay_us, gri=7430):
        lon, lat, _ = GEOD.fwd(self.lon, self.lat, bearing_deg, range_m)
        return {
            "id": id,
            "gri": gri,
            "lat": lat,
            "lon": lon,
            "emission_delay_us": emission_delay_us,
        }

    def place(self, east_m, north_m):
        """Latitude and longitude of points given in metres from the harbour."""
        east_m, north_m = np.broadcast_arrays(np.asarray(east_m, float), np.asarray(north_m, float))
        origin = np.full(east_m.shape, float(self.lon)), np.full(east_m.shape, float(self.lat))
        azimuth = np.degrees(np.arctan2(east_m, north_m))
        lon, lat, _ = GEOD.fwd(*origin, azimuth, np.hypot(east_m, north_m))
        return np.asarray(lat), np.asarray(lon)

    def truth(self, lat, lon):
        """The spatial ASF, with a column per transmitter."""
        azimuth, range_m = _inverse(self.lat, self.lon, np.atleast_1d(lat), np.atleast_1d(lon))
        east_m, north_m = (range_m * f(np.radians(azimuth)) for f in (np.sin, np.cos))
        values = [self.asf(east_m, north_m, k) + 0 * east_m for k in range(len(self.ids))]
        return np.column_stack(values)

    def sail(
        self,
        name,
        waypoints_m,
        *,
        start=None,
        speed_m_per_s=5.0,
        interval_s=1.0,
        latency_s=0.0,
        arm_m=(0.0, 0.0),
        crab_deg=None,
        extra_us=None,
    ):
        """Add an outing, by default an hour after the last one ended.

        The latency and the lever arm (forward, starboard) are real, but not declared. With
        `crab_deg` the bow points off the course, and the heading is logged. `extra_us` adds
        an error, from (the bow's angle from the transmitter's bearing in radians, k).
        """
        waypoints_m = np.asarray(waypoints_m, float)
        legs_m = np.diff(waypoints_m, axis=0)
        reached_s = np.r_[0, np.cumsum(np.hypot(*legs_m.T))] / speed_m_per_s
        elapsed_s = np.arange(0, reached_s[-1], interval_s)
        ends = [outing.toa.time.max().ceil("h") for outing in self.outings.values()]
        start = pd.Timestamp(start or (max(ends) + pd.Timedelta("1h") if ends else START))
        time = start + pd.to_timedelta(elapsed_s, unit="s")

        def ship(at_s):
            east_m, north_m = (np.interp(at_s, reached_s, axis) for axis in waypoints_m.T)
            leg = np.searchsorted(reached_s[1:-1], at_s, side="right")
            lat, lon = self.place(east_m, north_m)
            ahead = self.place(*(np.c_[east_m, north_m] + legs_m[leg] / 1000).T)
            return lat, lon, _inverse(lat, lon, *ahead)[0] + (crab_deg or 0)

        lat, lon, heading_deg = ship(elapsed_s)
        fixes = pd.DataFrame({"time": time, "lat": lat, "lon": lon, "quality": 4})
        if crab_deg is not None:
            fixes["heading_deg"] = heading_deg % 360
        lat, lon, heading_deg = ship(elapsed_s - latency_s)
        toward_deg = heading_deg + np.degrees(np.arctan2(arm_m[1], arm_m[0]))
        lon, lat, _ = GEOD.fwd(lon, lat, toward_deg, np.full(len(lat), np.hypot(*arm_m)))
        toa = self.receive(time, lat, lon)
        for k, t in enumerate(self.transmitters if extra_us else ()):
            bearing_deg = _inverse(lat, lon, t["lat"], t["lon"])[0]
            toa[f"toa_{t['id']}"] += extra_us(np.radians(heading_deg - bearing_deg), k)
        truth = pd.DataFrame({"time": time, "lat": lat, "lon": lon})
        truth[[f"asf_{id}" for id in self.ids]] = self.truth(lat, lon)
        self.outings[name] = Outing(toa, fixes, truth, {})
        if self.station_m:
            margin = pd.Timedelta("15min")
            log = self.listen(pd.date_range(start - margin, time[-1] + margin, freq="5s"))
            logs = pd.concat([self.station, log]).drop_duplicates("time")
            self.station = logs.sort_values("time", ignore_index=True)
        return self.outings[name]

    def listen(self, time):
        """The station's TOA log at some times."""
        lat, lon = self.place(*self.station_m)
        return self.receive(time, np.atleast_1d(lat), np.atleast_1d(lon))

    def receive(self, time, lat, lon):
        time_s = np.asarray((time - pd.Timestamp(START)).total_seconds())
        log = {"time": time}
        for k, (t, asf_us) in enumerate(
            zip(self.transmitters, self.truth(lat, lon).T, strict=True)
        ):
            range_m = _inverse(t["lat"], t["lon"], lat, lon)[1]
            toa_us = t["emission_delay_us"] + seawater_us(range_m, self.model) + asf_us
            toa_us = toa_us + self.random.normal(0, self.noise_us, len(time))
            toa_us += self.weather(time_s, k) if self.weather else 0
            log[f"toa_{t['id']}"] = toa_us % (t["gri"] * 10)
            log[f"snr_{t['id']}"] = 20.0
        return pd.DataFrame(log)

    def write(self, folder):
        """Write survey.toml and the logs, and return the folder."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        keys = {"name": "simulated", "seawater_model": self.model, "tracks": []}
        keys["transmitters"] = self.transmitters
        for name, outing in self.outings.items():
            write_table(outing.toa, folder / f"{name}.csv")
            write_nmea(outing.fixes, folder / f"{name}.nmea")
            entry = {"name": name, "loran": f"{name}.csv", "positions": f"{name}.nmea"}
            keys["tracks"].append(entry | outing.keys)
        if self.station is not None:
            write_table(self.station, folder / "station.csv")
            lat, lon = map(float, self.place(*self.station_m))
            nominal = dict(zip(self.ids, self.truth(lat, lon)[0].tolist(), strict=True))
            entry = {"id": 7, "lat": lat, "lon": lon, "loran": "station.csv"}
            keys["reference"] = entry | {"nominal_asf_us": nominal} | self.station_keys
        lines = [f"{k} = {_toml(v)}" for k, v in (keys | self.keys).items() if v is not None]
        (folder / "survey.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return folder


def _inverse(lat, lon, to_lat, to_lon):
    arrays = [np.array(x, float) for x in np.broadcast_arrays(lon, lat, to_lon, to_lat)]
    azimuth, _, range_m = GEOD.inv(*arrays)
    return azimuth, range_m


def _toml(value):
    if isinstance(value, dict):
        pairs = (f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items() if v is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ",\n  ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def write_table(table, path):
    """CSV with ISO 8601 times."""
    if "time" in table:
        table = table.assign(time=np.datetime_as_string(table.time.to_numpy(), "ms", "UTC"))
    table.to_csv(path, index=False)
    return path


def write_nmea(fixes, path):
    """GGA for every fix, ZDA every minute, and HDT where there is a heading."""
    bodies, minute = [], None
    stamps = np.datetime_as_string(fixes.time.to_numpy(), "ms").tolist()
    has_heading = "heading_deg" in fixes
    for stamp, fix in zip(stamps, fixes.drop(columns="time").itertuples(), strict=True):
        clock = stamp[11:].replace(":", "")
        if stamp[:16] != minute:
            minute = stamp[:16]
            bodies.append(f"GPZDA,{clock},{stamp[8:10]},{stamp[5:7]},{stamp[:4]},00,00")
        place = f"{_angle(fix.lat, 2, 'NS')},{_angle(fix.lon, 3, 'EW')}"
        bodies.append(f"GPGGA,{clock},{place},{fix.quality},12,0.8,5.0,M,20.0,M,,")
        if has_heading:
            bodies.append(f"GPHDT,{fix.heading_deg:.3f},T")
    padded = np.array(bodies, "S").reshape(-1, 1).view(np.uint8)
    checksums = np.bitwise_xor.reduce(padded, axis=1).tolist()
    path.write_text("".join(map("${}*{:02X}\n".format, bodies, checksums)))


def _angle(degrees, width, signs):
    whole, minutes = divmod(round(abs(degrees) * 60e7), 60 * 10**7)
    return f"{whole:0{width}d}{minutes / 1e7:010.7f},{signs[int(degrees < 0)]}"
