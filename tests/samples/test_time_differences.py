"""A refused table of time differences gets a cause that such a table can have."""

import pandas as pd
import pytest

import asfmap
from tests.fairways import TOAS
from tests.fleets import as_differences
from tests.samples.screened import screened
from tests.simulate import Simulation, write_table


def changed(change):
    return lambda table: table.assign(td_B=change(table.td_B), td_C=change(table.td_C))


@pytest.fixture
def samples_of(tmp_path):
    sim = Simulation(lat=40, lon=-60, noise_us=0.02, station_m=None)
    lat, lon = sim.place(*sim.random.uniform(-6000, 6000, (2, 60)))
    log = sim.receive(pd.date_range("2021-03-04", periods=60, freq="h"), lat, lon)
    table = as_differences(log[TOAS]).assign(lat=lat, lon=lon)

    def samples_of(spoil, **format):
        sim.keys["tracks"] = [{"loran": "readings.csv", "loran_format": format}]
        write_table(spoil(table), sim.write(tmp_path) / "readings.csv")
        return screened(tmp_path)

    return samples_of


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (changed(lambda td: td * 1000), 'differences seem to be in ns: set toa_unit = "ns"'),
        (changed(lambda td: td / 1000), "differences seem to be in ms"),
        (changed(lambda td: td * 10), "in tenths of a µs"),
        (changed(lambda td: -td), "differences seem to have the wrong sign"),
        (lambda x: x.assign(td_B=x.td_C, td_C=x.td_B), "columns of B and C seem to be swapped"),
        (lambda x: x.assign(lat=x.lon, lon=x.lat), "latitude and longitude seem to be swapped"),
        (lambda x: x.assign(lon=-x.lon), "lon seems to have the wrong sign"),
        (lambda x: x.assign(td_B=x.td_B + 700), r"by 70\d µs for B, but .* each td_ column"),
    ],
)
def test_the_cause_is_named(samples_of, spoil, cause):
    with pytest.raises(asfmap.InputError, match=cause) as refusal:
        samples_of(spoil)
    message = str(refusal.value).partition("readings.csv")[2]
    assert not [words for words in ("TOA", "receiver", "clock", "for A") if words in message]


def test_the_remedy_for_a_unit_works(samples_of):
    mended = samples_of(changed(lambda td: td * 1000), toa_unit="ns").table
    right = samples_of(lambda table: table).table
    assert mended.asf_B.to_numpy() == pytest.approx(right.asf_B.to_numpy(), abs=1e-4)
