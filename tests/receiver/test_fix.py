"""asfm_fix.c: starting, choosing a map, and knowing when a fix must not be used."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from asfmap.basis import Transmitter
from asfmap.maps.dataset import basis_of, grid_of
from asfmap.receiver.decode import decode_map
from asfmap.receiver.directory import encode_bundle
from asfmap.receiver.encode import encode_map
from asfmap.samples.arithmetic.correction import broadcast_correction_us
from tests.receiver.conftest import open_bundle
from tests.receiver.maps import map_of, random_map
from tests.receiver.navigating import NOW_S, Doubt, apart_m, fix, fixes, held, port, toas_us
from tests.simulate import GEOD, Simulation, seawater_us

HERE = (-17.08, 179.99)
PORT, FOUR = port(), port(count=4)
BASIS, TOAS = basis_of(PORT), toas_us(PORT, *HERE)


def load(*maps, version=2):
    return open_bundle(encode_bundle([encode_map(each, 0.01, version) for each in maps]))


def restated(dataset, **changes):
    """The same nodes on another basis."""
    layers = (dataset[name].values for name in ("asf", "sigma", "surveyed"))
    basis = replace(basis_of(dataset), **changes)
    kept = {key: dataset.attrs[key] for key in ("map_id", "verdict")}
    return map_of(grid_of(dataset), *layers, basis=basis, **kept)


@pytest.mark.parametrize("clock_us", [0, 3.25, -900, 20_000, -37_100, 37_149.99])
def test_it_finds_the_position_and_any_clock(c_fix, clock_us):
    weather_us = np.array([0.05, -0.08, 0.02])
    toa_us = toas_us(PORT, *HERE, clock_us) + weather_us
    found = fixes(c_fix(load(PORT), fix(BASIS, toa_us, held(BASIS, weather_us))))
    assert apart_m(found, *HERE)[0] < 0.02
    assert found.clock_us[0] == pytest.approx(clock_us, abs=1e-4)
    assert found.iloc[0][["status", "usable", "doubts", "map"]].tolist() == [0, 1, 0, 0]
    assert found.iloc[0]["signals":].tolist() == [3, 1, 1, 0, 1, 1e4, 3]


@pytest.mark.parametrize("shape", ["bend", "ring", "two berths"])
@pytest.mark.parametrize(("seed", "lat", "lon"), [(1, 37, 126), (2, -55, 180), (3, 70, 0)])
def test_it_starts_cold_anywhere_on_a_map_of_any_shape(c_fix, shape, seed, lat, lon):
    whole = port(seed, lat, lon, half_m=20_000)
    whole["asf"] = 1 + 4 * (whole.asf - 1)  # the ends of the channel differ by hundreds of metres
    row, column = np.indices(whole.asf.shape[1:])
    water = {
        "bend": (row < 2) | (column >= column.max() - 1),
        "ring": np.abs(np.hypot(row - 40, column - 40) - 36) < 1.6,
        "two berths": (np.hypot(row - 9, column - 70) < 2) | (np.hypot(row - 66, column - 5) < 2),
    }[shape]
    dataset, grid = whole.assign(asf=whole.asf.where(water)), grid_of(whole)
    cells = np.argwhere(water[:-1, :-1] & water[1:, 1:] & water[:-1, 1:] & water[1:, :-1])
    rng = np.random.default_rng(seed)
    nodes = rng.choice(cells, 40) + rng.uniform(0.01, 0.99, (40, 2))
    places = [grid.south, grid.west] + nodes * [grid.lat_step, grid.lon_step]
    basis = basis_of(dataset)
    commands = [
        fix(basis, toa_us, time_s=NOW_S + 3600 * k)
        for k, toa_us in enumerate(toas_us(dataset, *places.T, 500))
    ]
    found = fixes(c_fix(load(dataset), *commands))
    assert found.usable.all() and apart_m(found, *places.T).max() < 0.05


def test_the_nearest_node_is_the_nearest_one_that_is_present(c_fix):
    data = encode_map(random_map(0, (70, 65)))
    dataset, rng = decode_map(data), np.random.default_rng(0)
    dataset["asf"][0, :, 20:] = dataset["asf"][0, 25:] = dataset["asf"][1] = np.nan
    grid, present = grid_of(dataset), np.argwhere(dataset.asf[0].notnull().values)
    nodes = rng.integers(-5, 75, (60, 2))
    places = ([grid.south, grid.west] + nodes * [grid.lat_step, grid.lon_step]) * 1e9
    asked = [f"nearest 0 0 {lat} {lon}" for lat, lon in places]
    *answers, empty = c_fix(load(dataset), *asked, "nearest 0 1 0 0")[1:]
    for node, answer in zip(nodes.clip(0, [69, 64]), answers, strict=True):
        squares = ((present - node) ** 2).sum(axis=1)
        nearest_ps = dataset.asf.values[0, *present[squares == squares.min()].T] * 1e6
        assert answer[0] == 0 and np.abs(nearest_ps - answer[1]).min() < 1
    assert empty[0] == 1


def test_a_correction_serves_for_ten_minutes_and_only_from_the_maps_own_station(c_fix):
    other = replace(BASIS, reference=replace(BASIS.reference, id=2))
    cases = [
        (held(BASIS, time_s=NOW_S - 600), 0),
        (held(BASIS, 5.0 * np.arange(3), time_s=NOW_S - 300) + held(BASIS), 0),  # the newest
        (held(BASIS, time_s=NOW_S - 601), Doubt.NO_CORRECTION),
        (held(BASIS, time_s=NOW_S - np.array([0, 0, 601])), Doubt.NO_CORRECTION),
        (held(BASIS, time_s=NOW_S + 3600), Doubt.NO_CORRECTION),
        (held(BASIS, np.nan), Doubt.NO_CORRECTION),
        (held(BASIS, sigma_us=np.nan), Doubt.NO_CORRECTION),
        (held(other), Doubt.NO_CORRECTION),
        ([], Doubt.NO_CORRECTION),
    ]
    found = fixes(c_fix(load(PORT), *(fix(BASIS, TOAS, each) for each, _ in cases)))
    assert found.doubts.tolist() == [doubts for _, doubts in cases]
    assert (apart_m(found[:2], *HERE) < 0.02).all() and found.lat[2:].isna().all()
    strict = c_fix(load(PORT), "limits 50 3e-5 30 30", fix(BASIS, TOAS, cases[0][0]))
    assert fixes(strict).doubts[0] == Doubt.NO_CORRECTION


@pytest.mark.parametrize("version", [1, 2])
def test_when_corrections_stop_a_model_only_map_gives_no_usable_fix(c_fix, version):
    model = restated(PORT, reference=None).assign_attrs(map_id=2, method="model")
    commands = [fix(BASIS, TOAS, held(BASIS), NOW_S + age_s) for age_s in (590, 610)]
    found = fixes(c_fix(load(PORT, model, version=version), *commands))
    assert found[["usable", "map", "verdict"]].values.tolist() == [[1, 0, version - 1], [0, 1, 3]]
    assert found.doubts[1] == Doubt.UNFIT_MAP | Doubt.OVER_LIMIT | Doubt.NO_CORRECTION
    lax = fixes(c_fix(load(model, version=version), "limits 1e9 0.05 600 30", commands[0]))
    assert lax.doubts[0] == Doubt.UNFIT_MAP | Doubt.OVER_LIMIT


def test_an_unfit_or_expired_map_gives_way_to_one_with_a_further_station(c_fix):
    station = replace(BASIS.reference, id=2, lat=-16.5)
    far = restated(PORT, reference=station).assign_attrs(map_id=2)
    command = fix(BASIS, TOAS, held(BASIS) + held(basis_of(far)))
    for attrs, chosen in (({}, 0), ({"verdict": "unfit"}, 1), ({"valid_until": "2025-05-31"}, 1)):
        found = fixes(c_fix(load(PORT.assign_attrs(attrs), far), command))
        assert (found["map"][0], found.usable[0]) == (chosen, 1)


def test_a_map_is_used_from_its_date_to_the_end_of_its_last_valid_day(c_fix):
    dated = PORT.assign_attrs(valid_until="2100-02-28", position_only=1)
    times = ["2024-02-28 23:59:59", "2024-02-29", "2100-02-28 23:59:59", "2100-03-01", "1970-01-02"]
    commands = [fix(BASIS, TOAS, time_s=pd.Timestamp(each).timestamp()) for each in times]
    found = fixes(c_fix(load(dated), *commands))
    assert (found.doubts / Doubt.OUT_OF_DATE).tolist() == [1, 0, 0, 1, 1]
    assert found.position_only.all()
    assert fixes(c_fix(load(PORT), *commands)).usable.all()  # no calendar is needed


def test_a_bad_update_is_told_from_a_good_one(c_fix):
    in_use = PORT.assign_attrs(issue=3)
    updates = [
        ({"issue": 4}, 0),
        ({"issue": 3}, 0),
        ({"issue": 1, "map_id": 9}, 0),
        ({"issue": 2, "date": "2025-01-01"}, Doubt.OLDER_ISSUE),
        ({"issue": 3, "date": "2024-02-28"}, Doubt.OLDER_ISSUE),
        ({"issue": 4, "valid_until": "2025-06-01"}, 0),
        ({"issue": 4, "valid_until": "2025-05-31"}, Doubt.OUT_OF_DATE),
        ({"issue": 2, "verdict": "unfit"}, Doubt.OLDER_ISSUE | Doubt.UNFIT_MAP),
    ]
    for attrs, faults in updates:
        answers = c_fix(load(in_use, version=1), load(PORT.assign_attrs(attrs)), f"update {NOW_S}")
        assert answers[-1] == [faults], attrs
    assert c_fix(load(PORT), f"update {NOW_S}")[-1] == [0]
    assert c_fix(load(PORT), open_bundle(b"ASFB"), f"update {NOW_S}")[-1] != [0]


def test_a_cycle_slip_is_caught_by_a_fourth_signal_or_by_its_jump(c_fix):
    basis, toa_us = basis_of(FOUR), toas_us(FOUR, *HERE)
    assert (
        fixes(c_fix(load(FOUR), fix(basis, np.add(toa_us, [0, 10, 0, 0])))).doubts[0] & Doubt.MISFIT
    )
    slips = [0, 0, 10, 10, 0]
    commands = [fix(BASIS, np.add(TOAS, [0, 0, x]), time_s=NOW_S + k) for k, x in enumerate(slips)]
    assert fixes(c_fix(load(PORT), *commands)).doubts.tolist() == [
        Doubt.JUMPED * (x > 0) for x in slips
    ]


@pytest.mark.parametrize("back_s", [1, 18, 3600, 1e9])
def test_a_cycle_slip_is_caught_when_the_time_steps_back(c_fix, back_s):
    epochs = [(0, 0), (-back_s, 10), (1 - back_s, 10), (2 - back_s, 0)]
    commands = [fix(BASIS, np.add(TOAS, [0, 0, slip]), time_s=NOW_S + at) for at, slip in epochs]
    assert fixes(c_fix(load(PORT), *commands)).doubts.tolist() == [0, Doubt.JUMPED, Doubt.JUMPED, 0]
    under_way = toas_us(PORT, HERE[0] + 1e-4, HERE[1])
    commands = [fix(BASIS, TOAS), fix(BASIS, under_way, time_s=NOW_S - back_s)]
    assert fixes(c_fix(load(PORT), *commands)).usable.all()


SIX = port(signals=[(bearing_deg, 7430) for bearing_deg in range(0, 360, 60)])


def test_a_wrong_correction_cannot_excuse_itself(c_fix):
    # Far from the station's ASF, the weather's error is large. That must also lower the weight.
    dataset = SIX.copy(deep=True)
    dataset["asf"][0] += 0.5
    basis, toa_us = basis_of(dataset), toas_us(dataset, *HERE)
    wrong = [held(basis, size_us * np.eye(6)[k]) for k in (0, 1) for size_us in (1, 10)]
    found = fixes(c_fix(load(dataset), *(fix(basis, toa_us, each) for each in wrong)))
    assert found.usable.tolist() == [1, 1, 0, 1] and found.signals.tolist() == [6, 5, 6, 5]
    assert (apart_m(found, *HERE)[found.usable == 1] < 0.5).all()


def test_a_correction_far_beyond_the_weather_is_not_used(c_fix):
    sizes_us = [2.9, -2.9, 3.1, -3.1, 10]  # the first signal's nominal ASF is 1 µs
    commands = [fix(BASIS, np.add(TOAS, [x, 0, 0]), held(BASIS, [x, 0, 0])) for x in sizes_us]
    found = fixes(c_fix(load(PORT), "limits 9e3 3e-5 600 30", *commands))
    assert found.doubts.tolist() == [0, 0, *3 * [Doubt.NO_CORRECTION]]


def test_the_firmware_says_when_a_usable_fix_needs_the_fault_level(c_fix):
    # The fifth signal alone comes from the south, so nothing checks it well.
    dataset = port(signals=[(x, 7430) for x in (0, 20, 40, 60, 210, 120, 290)])
    basis, toa_us = basis_of(dataset), toas_us(dataset, *HERE)
    heard = [range(7), range(5), (0, 4, 5)]
    commands = [fix(basis, np.where(np.isin(range(7), x), toa_us, np.nan)) for x in heard]
    for cover, usable in enumerate(([1, 1, 1], [1, 0, 1], [1, 0, 0])):
        found = fixes(c_fix(load(dataset), f"cover {cover}", *commands))
        assert found.usable.tolist() == usable and found.directions.tolist() == [7, 5, 3]
        assert (found.doubts == Doubt.FAULT_OVER_LIMIT * (1 - found.usable)).all()
        assert (found.fault_protection_m > found.protection_m).all()


DUAL = port(signals=[(bearing_deg, gri) for gri in (7430, 8390) for bearing_deg in (0, 120, 240)])


def test_two_rates_of_an_antenna_are_one_direction_with_one_error_of_the_map(c_fix):
    dataset = DUAL.assign(sigma=0 * DUAL.sigma + 0.03).drop_vars("common_sigma")
    basis, toa_us = basis_of(dataset), toas_us(dataset, *HERE)
    heard = [range(3), range(6), (0, 1, 3, 4)]
    chosen = [np.where(np.isin(range(6), each), toa_us, np.nan) for each in heard]
    commands = [fix(basis, each, noise_us=0.001) for each in chosen]
    commands += [fix(basis, toa_us, held(basis)[:2] + held(basis)[3:5])]
    commands += [fix(basis, toa_us + np.eye(6)[4], time_s=NOW_S + 100)]
    found = fixes(c_fix(load(dataset), *commands))
    assert found.protection_m[1] == pytest.approx(found.protection_m[0], rel=0.002)
    assert found.loc[1, ["signals", "directions", "fault_protection_m"]].tolist() == [6, 3, 1e4]
    assert found.doubts.tolist() == [0, 0, Doubt.FEW_SIGNALS, Doubt.NO_CORRECTION, Doubt.MISFIT]


def test_two_gris_allow_a_clock_within_half_of_the_longer_and_say_so_beyond(c_fix):
    clocks_us = [37_150, -37_150, 41_800, -41_800, 42_100, -60_000, 1e6]
    commands = [
        fix(basis_of(FOUR), toas_us(FOUR, *HERE, clock_us), time_s=NOW_S + 100 * k)
        for k, clock_us in enumerate(clocks_us)
    ]
    found = fixes(c_fix(load(FOUR), *commands))
    assert found.usable.tolist() == [1, 1, 1, 1, 0, 0, 0]
    assert (found.doubts[4:] & Doubt.GRIS_DISAGREE).all()
    np.testing.assert_allclose(found.clock_us[:4], clocks_us[:4], atol=1e-4)


def test_noise_alone_raises_no_doubt_and_stays_within_the_protection_level(c_fix):
    basis, rng = basis_of(FOUR), np.random.default_rng(0)
    lat, lon = Simulation(-17.1, 179.95).place(np.arange(-7500, 7500, 10), 1000)  # at 10 m/s
    commands = [
        fix(basis, toa_us + rng.normal(0, 0.01, 4), time_s=NOW_S + k)
        for k, toa_us in enumerate(toas_us(FOUR, lat, lon % 360))
    ]
    found = fixes(c_fix(load(FOUR), *commands))
    shares = apart_m(found, lat, lon) / found.protection_m
    assert found.usable.all() and 0.5 < shares.max() < 1


def test_a_signal_that_is_off_its_map_or_out_of_range_is_left_out(c_fix):
    basis, hole = basis_of(FOUR), FOUR.copy(deep=True)
    hole["asf"][3, 15:] = np.nan
    too_far = Transmitter(**Simulation(-17.1, 179.95).transmitter("D", 140, 3.1e6, 0.0, 8390))
    distant = restated(FOUR, transmitters=(*BASIS.transmitters, too_far))
    for dataset in (hole, distant):
        toa_us = np.add(toas_us(dataset, *HERE), [0, 0, 0, 0.3])
        found = fixes(c_fix(load(dataset), fix(basis, toa_us)))
        assert (found.usable[0], found.signals[0]) == (1, 3) and apart_m(found, *HERE)[0] < 0.02


def test_off_the_map_there_is_a_rough_position_but_no_protection(c_fix):
    found = fixes(c_fix(load(PORT), fix(BASIS, toas_us(PORT, -17.3, 179.9))))
    assert found.doubts[0] == Doubt.OUTSIDE | Doubt.OVER_LIMIT and found.protection_m[0] == 1e4
    assert apart_m(found, -17.3, 179.9)[0] < 30


def test_two_places_that_fit_are_ambiguous_until_the_receiver_is_told(c_fix):
    # With three transmitters on one meridian, a place and its mirror image have the same ranges.
    along = [
        replace(t, lat=y, lon=179.95)
        for t, y in zip(BASIS.transmitters, (-16, -17.1, -18), strict=True)
    ]
    dataset = restated(PORT, transmitters=tuple(along))
    command = fix(BASIS, toas_us(dataset, -17.08, 180.01))
    found = fixes(c_fix(load(dataset), command, f"place {NOW_S} -17.08 180.0 2000", command))
    assert found.doubts.tolist() == [Doubt.AMBIGUOUS, 0]
    assert apart_m(found, -17.08, 180.01)[1] < 0.05


def test_nonsense_gives_no_fix_and_no_undefined_behaviour(c_fix):
    twice = replace(BASIS, transmitters=BASIS.transmitters[:2] * 8)
    few = [fix(twice, np.tile(TOAS[:2], 8)), f"fix {NOW_S} 0 0"]
    for bad in (np.nan, np.inf, -np.inf):
        few += [fix(BASIS, [bad, *TOAS[1:]]), fix(BASIS, TOAS, noise_us=[bad, 1, 1])]
        few += [fix(BASIS, TOAS).replace(" 13000.0 ", f" {bad} ")]
    few += [fix(BASIS, TOAS, noise_us=0)]
    found = fixes(c_fix(load(PORT), *few))
    assert (found.doubts == Doubt.FEW_SIGNALS).all() and found.lat.isna().all()

    rng = np.random.default_rng(0)
    wild = [fix(BASIS, rng.uniform(0, 1, 3) * 10.0 ** rng.choice([2, 5, 300])) for _ in range(60)]
    wild += [fix(BASIS, TOAS + rng.normal(0, 300, 3), noise_us=1e-200) for _ in range(20)]
    assert not fixes(c_fix(load(PORT), *wild)).usable.any()
    placed = c_fix(load(PORT), f"place {NOW_S} nan 1e300 0", fix(BASIS, TOAS))
    assert fixes(placed).usable[0]
    refused = [fix(BASIS, TOAS), load(PORT), fix(BASIS, TOAS, time_s=np.nan)]
    refused += ["limits 50 0 600 30", fix(BASIS, TOAS)]
    assert fixes(c_fix(*refused))[["status", "usable"]].values.tolist() == [[4, 0]] * 3


def test_a_bit_that_flips_after_loading_reads_nothing_stray(c_fix):
    small = port(spacing_m=3000)
    data, command = encode_map(small, 5, 2), fix(BASIS, toas_us(small, *HERE))
    bits = range(0, 8 * len(data), 3)
    commands = [each for bit in bits for each in (f"flip {bit}", command, f"flip {bit}")]
    found = fixes(c_fix(open_bundle(data), *commands))
    assert len(found) == len(bits) and 2 in found.status.values
    assert not found.usable[found.status != 0].any()


def station_command(time_s, toa_us, now_s, index=1):
    words = [0, index, now_s, len(time_s), *np.column_stack([time_s, toa_us]).ravel()]
    return " ".join(["station", *map(str, words)])


def test_the_stations_correction_is_the_one_that_assess_broadcasts(c_fix):
    rng, source, station = np.random.default_rng(0), BASIS.transmitters[1], BASIS.reference
    time_s = NOW_S + np.delete(np.arange(0, 2400, 2.0), slice(500, 700))
    late_us = 0.04 + 2e-5 * (time_s - NOW_S) + rng.normal(0, 0.008, len(time_s))
    late_us[rng.random(len(time_s)) < 0.03] += 0.4  # spikes
    late_us[200:260] += 10  # a cycle slip
    late_us[[300, 310]] = np.nan, 9999
    range_m = GEOD.inv(source.lon, source.lat, station.lon, station.lat)[2]
    toa_us = source.emission_delay_us + seawater_us(range_m, "brunavs") + 1.25 + late_us
    marks_s, order = NOW_S + np.arange(60, 2400, 180), rng.permutation(len(time_s))
    commands = [station_command(time_s[order], toa_us[order], mark) for mark in marks_s]
    found = np.array(c_fix(load(PORT), *commands)[1:])
    snr_db = np.full((len(time_s), 1), np.nan)
    wanted_us = broadcast_correction_us(time_s, late_us[:, None], snr_db, None, marks_s)[:, 0]
    np.testing.assert_allclose(found[:, 4], wanted_us, atol=1e-6)
    assert (found[:, 1:4] == [1, source.gri, source.emission_delay_us]).all()
    assert ((found[:, 6] < marks_s) & np.isin(found[:, 6], time_s)).all()
    # Its sigma covers its lag behind the weather.
    errors = (found[:, 4] - 0.04 - 2e-5 * (marks_s - NOW_S)) / found[:, 5]
    assert 0.6 < np.sqrt(np.mean(errors**2)) < 1.5

    none = [station_command(time_s, toa_us, NOW_S + 3000), station_command([], [], NOW_S)]
    none += [station_command(time_s, toa_us, NOW_S + 600, index=3)]
    assert [answer[0] for answer in c_fix(load(PORT), *none)[1:]] == [0, 0, 0]
