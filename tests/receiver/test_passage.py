"""A simulated voyage between two harbours, each with its own station and weather."""

import copy
import json

import numpy as np
import pandas as pd
import pytest

import asfmap
from asfmap.basis import Basis, Reference, Transmitter
from asfmap.grid.nodes import Grid
from asfmap.receiver.directory import decode_bundle, encode_bundle
from asfmap.receiver.encode import encode_map
from tests.fields import sweep
from tests.receiver.maps import map_of
from tests.receiver.test_voyages import compare
from tests.simulate import GEOD, Simulation, breeze, lawnmower, write_table

HARBOURS_M = {1: -13_000, 2: 13_000}  # how far east each harbour and its station is


def weather_us(east_m, time_s, k):
    """Opposite in the two harbours: a wrong station's correction costs about 100 m."""
    return breeze(time_s, k) + np.tanh(east_m / 6000) * (0.15, -0.15, 0.05)[k]


class Coast(Simulation):
    def receive(self, time, lat, lon):
        log = super().receive(time, lat, lon)
        east_m = (lon - self.lon) * 89_000
        time_s = np.asarray((time - pd.Timestamp("2021-01-01")).total_seconds())
        for k, id in enumerate(self.ids):
            log[f"toa_{id}"] += weather_us(east_m, time_s, k)
        return log


def harbour(number, **keys):
    station = {"station_m": (HARBOURS_M[number], 4000), "station_keys": {"id": number}}
    return Coast(37, 124, noise_us=0.015, seed=number, **station, **keys)


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    """Each harbour's true ASF, surveyed within 5 km."""
    files = []
    for number, east_m in HARBOURS_M.items():
        sim = harbour(number)
        grid = Grid.covering(*sim.place([east_m], [0]), 1000, 16_000)
        station = tuple(map(float, sim.place(*sim.station_m)))
        nominal_us = dict(zip(sim.ids, sim.truth(*station)[0].tolist(), strict=True))
        transmitters = tuple(Transmitter(**each) for each in sim.transmitters)
        basis = Basis("brunavs", transmitters, Reference(number, *station, nominal_us))
        lat, lon = (axis.ravel() for axis in grid.mesh())
        off_m = np.abs(grid.mesh()[1] - sim.place(east_m, 0)[1]) * 89_000
        sigma_us, surveyed = 0.004 + 0.05 * (off_m > 5000), off_m <= 5000
        identity = {"name": f"<i>harbour {number}", "map_id": 10 * number}
        dataset = map_of(grid, sim.truth(lat, lon).T, sigma_us, surveyed, basis=basis, **identity)
        files.append(encode_map(dataset))
    (path := tmp_path_factory.mktemp("coast") / "coast.asfb").write_bytes(encode_bundle(files))
    return path


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr("asfmap.report.pages.assessment_report", lambda *_: "")


@pytest.fixture
def voyage(tmp_path):
    """Write the voyage, after `change(outing, logs, stations)` if one is given."""

    def write(
        change=None, waypoints_m=((-16_000, 300), (16_000, -300)), key="references", interval_s=10
    ):
        sim = harbour(1)
        outing = sim.sail("passage", waypoints_m, start="2021-04-02T10:00", interval_s=interval_s)
        logs, stations = {}, {}
        for number in HARBOURS_M:
            other = copy.copy(sim)
            other.station_m = harbour(number).station_m
            logs[number] = other.listen(pd.DatetimeIndex(sim.station.time))
            lat, lon = map(float, other.place(*other.station_m))
            stations[number] = {"id": number, "lat": lat, "lon": lon, "loran": f"s{number}.csv"}
        if change:
            change(outing, logs, stations)
        sim.station, sim.keys[key] = None, list(stations.values())
        for number, log in logs.items():
            write_table(log, tmp_path / f"s{number}.csv")
        return sim.write(tmp_path)

    return write


def test_it_keeps_20_m_in_both_harbours_and_hands_over_once(bundle, voyage, run, tmp_path, request):
    def spikes(outing, logs, stations):
        outing.toa.loc[260:380:10, "toa_A"] += 10  # each throws one fix across the border

    done = run("assess", bundle, voyage(spikes), "--out", tmp_path / "out")
    assert done.status == 0, done.err
    result = json.loads((tmp_path / "out" / "assessment.json").read_text())
    for each in result["maps"]:
        assert each["surveyed"]["epochs"] > 120 and each["surveyed"]["p95_m"] <= 20
        assert each["surveyed"]["p95_without_correction_m"] > 40
    (handover,) = result["handovers"]
    assert (handover["from_map_id"], handover["to_map_id"]) == (10, 20)
    assert handover["cause"] == "better_map" and abs(handover["lon"] - 124.012) < 0.002
    assert result["all"]["epochs"] + result["off_map"] == result["epochs"]
    epochs = pd.read_csv(tmp_path / "out" / "assessment.csv")
    assert np.count_nonzero(np.diff(epochs["map_id"])) == 1
    # The jump is what each map alone makes of that epoch's TOAs.
    request.getfixturevalue("no_page")
    row, fixes = (epochs["map_id"] == 20).idxmax(), []
    for member in decode_bundle(bundle.read_bytes()):
        asfmap.assess(member.dataset, tmp_path, out=tmp_path / "one")
        fixes += (
            pd.read_csv(tmp_path / "one" / "assessment.csv")
            .loc[row, ["fix_lon", "fix_lat"]]
            .tolist()
        )
    assert handover["jump_m"] == pytest.approx(GEOD.inv(*fixes)[2], abs=0.2)  # both are rounded
    assert f"map 10 to 20; the fix jumps by {handover['jump_m']} m" in done.out
    page = (tmp_path / "out" / "assessment.html").read_text()
    assert "The new map was better" in page and "<i>" not in page


def test_when_a_station_stops_its_map_is_given_up(bundle, voyage):
    def stop(outing, logs, stations):
        logs[1] = logs[1][logs[1].time < "2021-04-02T10:34:30"]

    result = asfmap.assess(bundle, voyage(stop, key="reference"))
    (handover,) = result["handovers"]
    assert (handover["cause"], handover["time"][11:16]) == ("no_correction", "10:44")
    assert handover["jump_m"] > 0


@pytest.mark.slow
def test_a_map_is_never_used_with_another_stations_correction(
    bundle, voyage, warned, tmp_path, monkeypatch
):
    monkeypatch.setattr("asfmap.report.pages.embed", lambda figure: "")
    folder = voyage(lambda outing, logs, stations: stations.pop(2))
    result = asfmap.assess(bundle, folder, out=tmp_path / "out")
    assert result["maps"][1]["epochs"] == 0 and result["handovers"] == []
    assert result["off_map"] > 200 and "needs a log of station 2" in warned()
    with pytest.raises(asfmap.InputError, match="can use no map of the bundle"):
        asfmap.assess(bundle, voyage(lambda outing, logs, stations: stations.clear()))

    def swap(outing, logs, stations):
        stations[1]["id"], stations[2]["id"] = 2, 1

    with pytest.raises(asfmap.InputError, match=r"s2\.csv|station"):
        asfmap.assess(bundle, voyage(swap))


def test_stations_need_their_own_ids_and_a_map_takes_only_one(voyage):
    folder = voyage(waypoints_m=[(0, 0), (900, 0)])
    (folder / "passage.csv").write_text("")  # so that nothing is fitted
    with pytest.raises(asfmap.InputError, match="names 2 reference stations, and a map has only"):
        asfmap.make_map(folder)
    folder = voyage(lambda outing, logs, stations: stations[2].update(id=1), [(0, 0), (900, 0)])
    with pytest.raises(asfmap.InputError, match="two stations have the id 1"):
        asfmap.read_samples(folder)


@pytest.mark.parametrize("stops", sweep([True, False]))
@pytest.mark.usefixtures("no_page")
def test_the_c_library_hands_over_as_assess_does(bundle, voyage, c_fix, tmp_path, stops):
    def trouble(outing, logs, stations):
        outing.toa.loc[260:380:10, "toa_A"] += 10
        if stops:
            logs[1] = logs[1][logs[1].time < outing.toa.time[180]]

    wanted, found = compare(c_fix, bundle, voyage(trouble), tmp_path / "out")
    served = wanted.map_id.notna()
    assert (10 * found["map"] + 10 == wanted.map_id)[served].all() and wanted.map_id.nunique() == 2
    assert not found.usable[260:380:10].any()


@pytest.mark.slow
def test_surveyed_maps_keep_20_m_in_a_bundle_of_4_kib(voyage, tmp_path):
    maps = []
    for number, east_m in HARBOURS_M.items():
        sim = harbour(number, keys={"name": f"harbour {number}", "map_id": 10 * number})
        sim.sail("day", lawnmower(8000, 4000, 1000, centre=(east_m, 0)), interval_s=2)
        survey = sim.write(tmp_path / str(number))
        maps.append(asfmap.make_map(survey, margin="12km", drift="linear"))
    asfmap.bundle(maps, tmp_path / "coast.asfb", max_bytes=4096)
    result = asfmap.assess(tmp_path / "coast.asfb", voyage(interval_s=2))
    print([each["surveyed"]["p95_m"] for each in result["maps"]], result["handovers"])
    assert len(result["handovers"]) == 1
    for each in result["maps"]:
        assert each["surveyed"]["epochs"] > 600 and each["surveyed"]["p95_m"] <= 20
