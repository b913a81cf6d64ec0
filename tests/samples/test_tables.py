import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asfmap import InputError
from asfmap.samples.arithmetic import screening
from tests.samples.screened import screened
from tests.simulate import write_table


def scatter(count, asf_us):
    random = np.random.default_rng(1)
    lat, lon = random.uniform(0, 0.2, (2, count))
    return pd.DataFrame({"lat": 50 + lat, "lon": 359.9 + lon / 2, "asf_X": asf_us(lat, lon)})


@pytest.mark.parametrize("count", [1, 2, 5, 3000])
@pytest.mark.parametrize(
    "asf_us",
    [lambda y, x: 0 * y, lambda y, x: 50 + y, lambda y, x: 100 * x],
    ids=["zero", "latitude", "two-cycles"],
)
def test_scattered_points_pass_through(screen, warned, count, asf_us):
    table = scatter(count, asf_us)
    samples = screen(table)
    assert np.allclose(samples.table.asf_X, table.asf_X) and set(samples.table.flag_X) == {""}
    assert np.allclose(samples.table.lon, table.lon - 360)
    assert samples.basis.reference is None
    assert warned() == ""


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 5, 3000])
def test_scattered_points_are_not_levelled(build, warned, count):
    table = scatter(count, lambda y, x: 50 + y)
    table["asf_Y"] = 200 * (table.lon - 359.9)
    samples = build(table)
    assert np.allclose(samples.table.filter(like="asf_"), table.filter(like="asf_"))
    assert samples.account.temporal.empty and warned() == ""


def test_tracks_are_grouped_and_put_in_sailing_order(day, screen):
    table = day.truth.assign(track=np.where(day.truth.index < 1000, "b", "a"))
    found = screen(table.sample(frac=1, random_state=0)).table
    assert found.groupby("track").time.is_monotonic_increasing.all()
    assert (found.track != found.track.shift()).sum() == 2


def test_own_flags_gaps_slips_and_spikes(day, screen):
    table = day.truth.assign(flag_A="")
    table.loc[10:11, "flag_A"] = ["low_snr", "bad cable"]
    table.loc[20, "asf_A"] = table.loc[30, "lat"] = np.nan
    table.loc[[40, 50], "asf_A"] = [-1234.5, 1.7]
    table.loc[100:2999, "asf_A"] += 10
    found = screen(table).table
    assert found.flag_A[found.flag_A != ""].to_dict() == {
        10: "low_snr",
        11: "excluded",
        20: "not_heard",
        30: "no_position",
        40: "out_of_range",
        50: "spike",
    }
    assert np.allclose(found.asf_A[60:], day.truth.asf_A[60:])


@pytest.mark.parametrize(("scale", "unit"), [(1e3, "in ns"), (1e-6, "in seconds")])
def test_values_in_the_wrong_unit_are_refused(day, refusal, scale, unit):
    message = refusal(day.truth.assign(asf_B=day.truth.asf_B * scale))
    assert "table.csv: asf_B" in message and unit in message


def test_a_table_beside_logs_gets_no_correction_and_must_lie_near(sim, day, tmp_path):
    sim.station[["toa_A", "toa_B", "toa_C"]] += 0.2
    day.toa[["toa_A", "toa_B", "toa_C"]] += 0.2
    old = sim.sail("old", [(0, 2000), (1000, 2000)])
    old.keys = {"loran": None, "positions": None, "samples": "table.csv"}
    write_table(old.truth, tmp_path / "table.csv")
    table = screened(sim.write(tmp_path)).table
    assert np.allclose(table.asf_A, sim.truth(table.lat, table.lon)[:, 0], atol=1e-4)
    write_table(old.truth.assign(lon=-old.truth.lon), tmp_path / "table.csv")
    with pytest.raises(InputError, match="km from the nearest transmitter"):
        screened(tmp_path)
    old.keys["latency_s"] = 2
    with pytest.raises(InputError, match="its track cannot have latency_s"):
        screened(sim.write(tmp_path))


@given(st.lists(st.floats(-1e3, 1e3) | st.just(np.nan), max_size=60), st.floats(0, 1e4))
def test_screening_keeps_only_finite_values_and_moves_them_by_whole_cycles(values, step_m):
    given_us = np.array(values).reshape(-1, 1)
    no_flags = np.zeros(given_us.shape, np.int8)
    asf_us, flags, cycles = screening.screen(given_us, no_flags, np.arange(len(values)) * step_m)
    assert np.isfinite(asf_us[flags == 0]).all()
    assert np.allclose(asf_us + 10.0 * cycles, given_us, equal_nan=True)
