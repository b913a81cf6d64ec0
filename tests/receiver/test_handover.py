"""The rule that chooses a map, in Python and in C."""

import numpy as np
import pytest

from asfmap.basis import Basis, Reference, Transmitter
from asfmap.grid.nodes import Grid
from asfmap.maps.handover import NO_MAP, Coverage, choose_map
from asfmap.receiver.directory import decode_bundle, encode_bundle
from asfmap.receiver.encode import encode_map
from tests.fields import sweep
from tests.receiver.conftest import open_bundle
from tests.receiver.maps import coast, map_of
from tests.simulate import Simulation

SIM = Simulation(60, 5)


def strip(west_km, east_km, station_km, surveyed_km=(0, 0)):
    """A map along the east axis, with a station on that axis or none."""
    grid = Grid.covering(*SIM.place([west_km * 1e3, east_km * 1e3], [0, 0]), 500, 3000)
    station = station_km and Reference(1, *map(float, SIM.place(station_km * 1e3, 0)))
    west, east = SIM.place(np.multiply(surveyed_km, 1e3), 0)[1]
    surveyed = (grid.lon > west) & (grid.lon < east)
    basis = Basis("brunavs", (Transmitter("A"),), station)
    return Coverage(map_of(grid, np.ones(grid.shape), surveyed=surveyed, basis=basis))


def sail(maps, east_m, north_m=0):
    in_use, chosen = NO_MAP, []
    for place in np.transpose(SIM.place(east_m, north_m)):
        chosen.append(in_use := choose_map(maps, place, in_use=in_use)[0])
    return np.array(chosen)


def test_the_nearer_station_takes_over_1_km_past_the_middle():
    maps, east_m = [strip(-20, 10, -15), strip(-10, 20, 15)], np.arange(-2000, 2001, 100)
    assert east_m[sail(maps, east_m).argmax()] == pytest.approx(1050, abs=60)
    assert east_m[::-1][sail(maps, east_m[::-1]).argmin()] == pytest.approx(-1050, abs=60)
    assert choose_map(maps, SIM.place([-100, 100, 40_000], 0)).tolist() == [0, 1, NO_MAP]


def test_surveyed_water_wins_unless_its_station_is_30_km_further():
    here = SIM.place(0, 0)
    assert choose_map([strip(-5, 5, 1), strip(-5, 5, 30.5, (-4, 4))], here) == 1
    assert choose_map([strip(-5, 5, 1), strip(-5, 5, 31.5, (-4, 4))], here) == 0


def test_a_map_serves_only_with_its_own_correction_and_one_with_no_station_comes_last():
    maps, here = [strip(-5, 5, None, (-4, 4)), strip(-5, 5, 1), strip(-5, 5, 90)], SIM.place(0, 0)
    for in_use in (NO_MAP, 0, 1, 2):
        assert choose_map(maps, here, [True, True, True], in_use) == 1
        assert choose_map(maps, here, [True, False, True], in_use) == 2
        assert choose_map(maps, here, [True, False, False], in_use) == 0


@pytest.mark.parametrize(
    ("first", "border_m"),
    [((-20, 10, -15), 1000), ((-20, 0, -1), 3000), ((-20, 10, -20, (-15, 2)), 2000)],
    ids=["between stations", "edge of the map", "edge of the survey"],
)
def test_a_ship_that_lingers_on_a_border_changes_map_once(first, border_m):
    maps = [strip(*first), strip(-10, 20, 15)]
    east_m = np.linspace(border_m - 600, border_m + 600, 80)
    errors_m = np.random.default_rng(0).uniform(-100, 100, (2, 80))
    chosen = sail(maps, np.r_[-5000, east_m + errors_m[0]], np.r_[0, errors_m[1]])
    assert chosen[0] == 0 and np.count_nonzero(np.diff(chosen)) == 1


@pytest.mark.parametrize("case", sweep([(2, -55, -180), (1, 37, 126), (3, 79, 0)]))
def test_c_chooses_as_python_does(c_decoder, case):
    seed, lat, lon = case
    data = encode_bundle([encode_map(each) for each in coast(seed, lat, lon)])
    maps = [member.dataset for member in decode_bundle(data)]
    coverages, rng = [Coverage(each) for each in maps], np.random.default_rng(seed)
    places = np.array(Simulation(lat, lon).place(*rng.uniform(-18e3, 18e3, (2, 300))))
    # Some lie on nodes and halfway between, where rounding could differ.
    places[0, :100] = rng.choice(np.linspace(*maps[0].lat.values[[0, -1]], 69), 100)
    places[1, 50:150] = rng.choice(np.linspace(*maps[0].lon.values[[0, -1]], 69), 100)
    places = np.rint(places * 1e9).astype(np.int64)
    commands, wanted = [], []
    for stations in ((700, 1), (1,), (5, 700)):
        usable = [each.attrs.get("reference_id") in (None, *stations) for each in maps]
        held = " ".join(map(str, (len(stations), *stations)))
        for in_use in range(NO_MAP, len(maps)):
            commands += [f"choose {in_use} {y} {x} {held}" for y, x in places.T]
            wanted += choose_map(coverages, places / 1e9, usable, in_use).tolist()
    answers = c_decoder(open_bundle(data), f"cache {4 * seed}", *commands)[2:]
    assert answers == [[int(choice == NO_MAP), choice] for choice in wanted]
    assert len(set(wanted)) == 5


def test_c_refuses_wrong_arguments(c_decoder):
    data = encode_bundle([encode_map(each) for each in coast(1)])
    asked = [
        "choose 4 0 0 0",
        "choose -2 0 0 0",
        f"choose 0 {2**63 - 1} 0 0",
        f"choose 0 0 {-(2**63)} 1 1",
    ]
    answers = c_decoder("choose -1 0 0 0", open_bundle(data), *asked)
    assert answers == [[4, -1], [0, 0, 4], [4, -1], [4, -1], [1, -1], [1, -1]]
