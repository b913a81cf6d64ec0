from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from asfmap import InputError
from asfmap.basis import Basis, Reference, Transmitter
from asfmap.samples.voyages import build_voyages
from asfmap.survey.toml_file import read_survey_file
from tests.simulate import Simulation, lawnmower

TOAS = ["toa_A", "toa_B", "toa_C"]


@pytest.fixture
def sim():
    """Three short lines, in 13 minutes."""
    sim = Simulation()
    sim.sail("day", lawnmower(1000, 1000, 500))
    return sim


@pytest.fixture
def basis(sim):
    lat, lon = map(float, sim.place(*sim.station_m))
    nominal_us = dict(zip(sim.ids, sim.truth(lat, lon)[0], strict=True))
    transmitters = tuple(Transmitter(**keys) for keys in sim.transmitters)
    return Basis("brunavs", transmitters, Reference(7, lat, lon, nominal_us))


@pytest.fixture
def sail(sim, basis, tmp_path):
    return lambda basis=basis: build_voyages(
        read_survey_file(sim.write(tmp_path)), {"the map": basis}
    )[0]


def test_travel_times_are_raw_and_positions_only_good_ones(day, sail, warned):
    day.toa.loc[50, "toa_B"] += 3
    day.toa.loc[500:600, "toa_B"] += 10
    day.fixes.loc[100:199, "quality"] = 1
    day.keys["receiver_delay_us"] = 0.5
    voyage = sail()
    assert np.allclose(voyage.table.travel_B, day.toa.toa_B - 13000.5, rtol=0, atol=1e-6)
    assert list(np.flatnonzero(voyage.table.lat.isna())) == list(range(100, 200))
    assert voyage.basis.reference and np.allclose(voyage.table.correction_B, 0, atol=1e-6)
    assert warned() == ""


def test_the_correction_is_the_past_mean_renewed_each_minute(sim, sail):
    ramp_us = sim.station.index.to_numpy() * 1e-4
    sim.station["toa_A"] += ramp_us
    sim.station.loc[200:300, "toa_A"] += 10
    table = sail().table
    for row in (0, 59, 60, 434, 799):
        mark = table.time[row].floor("min")
        past = sim.station.time.between(mark - pd.Timedelta("10min"), mark, inclusive="left")
        assert table.correction_A[row] == pytest.approx(ramp_us[past].mean(), abs=1e-8)


def test_the_future_cannot_change_the_correction(sim, sail):
    sim.station[TOAS] += sim.random.normal(0, 0.02, (len(sim.station), 3))
    sim.station["snr_A"] = np.where(sim.station.index % 7, 12.0, 4.0)
    before = sail().table
    sim.station.loc[260:, TOAS] += 3.0
    sim.station.loc[260:, "snr_A"] = 40.0
    until = before.time <= sim.station.time[260]
    pd.testing.assert_frame_equal(sail().table[until], before[until])


def test_a_correction_expires_ten_minutes_after_its_last_measurement(sim, sail):
    sim.station = sim.station[:200]
    table = sail().table
    fresh = table.time <= sim.station.time[199] + pd.Timedelta("10min")
    assert (table.correction_C.notna() == fresh).all() and not fresh.all()


def test_the_map_rules_over_the_voyage_file(sim, day, sail, warned):
    sim.model = "polynomial"
    sim.transmitters[1] = sim.transmitters[1] | {"emission_delay_us": 13001.0}
    sim.station_keys["nominal_asf_us"] = {"A": 0.2}
    table = sail().table
    assert np.allclose(table.travel_B, day.toa.toa_B - 13000, rtol=0, atol=1e-6)
    assert np.allclose(table.correction_A, 0, atol=1e-6)
    assert "seawater_model, the emission_delay_us of B, the nominal_asf_us of A" in warned()


@pytest.mark.parametrize("keys", [{"id": 8}, {"id": None, "lat": 37.2}])
def test_another_station_is_refused(sim, sail, keys):
    sim.station_keys |= keys
    with pytest.raises(InputError, match="a different one from the map's"):
        sail()


def test_no_station_on_either_side_means_no_correction(sim, basis, sail, warned):
    bare = Basis("brunavs", tuple(map(Transmitter, sim.ids)))
    assert not sail(bare).basis.reference
    assert not sail(replace(basis, reference=None)).basis.reference
    sim.station = None
    voyage = sail()
    assert not voyage.basis.reference and voyage.table.correction_A.isna().all()
    assert "map was made with no reference" in warned() and "voyage has no log" in warned()


@pytest.mark.parametrize("offset_us", [3.0, -700.0, 37000.0])
def test_a_drifting_receiver_clock_is_legitimate(day, sail, warned, offset_us):
    day.toa[TOAS] = day.toa[TOAS].add(offset_us + 0.1 * day.toa.index, axis=0) % 74300
    table = sail().table
    assert np.allclose(table.travel_A, day.toa.toa_A) and table.travel_C.between(0, 74300).all()
    assert warned() == ""


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda toa: toa.assign(**(toa[TOAS] * 1000)), 'toa_unit = "ns"'),
        (lambda toa: toa.assign(toa_A=toa.toa_B, toa_B=toa.toa_A), "A and B seem to be swapped"),
        (lambda toa: toa.assign(time=toa.time + pd.Timedelta("9h")), '"\\+09:00" in loran_format'),
        (lambda toa: toa.assign(time=toa.time + pd.Timedelta("18s"))[90:], '"GPST" in loran_f'),
    ],
)
def test_the_usual_mistakes_are_refused_too(day, sail, damage, cause):
    day.toa[TOAS] += 55.0
    day.toa = damage(day.toa)
    with pytest.raises(InputError, match=cause):
        sail()
