import numpy as np
import pandas as pd
import pytest

from tests.fields import sweep
from tests.simulate import Simulation, lawnmower

TOAS = ["toa_A", "toa_B", "toa_C"]
DELAYS_US = [0, 13000, 41000]


@pytest.fixture
def sim():
    """Five lines in 57 minutes, logged every 5 s."""
    sim = Simulation()
    sim.sail("day", lawnmower(3000, 2000, 500), interval_s=5)
    return sim


@pytest.mark.parametrize("owner", sweep(["day", "station"]))
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda toa: toa * 1000, 'toa_unit = "ns"'),
        (lambda toa: toa / 1e6, 'toa_unit = "s"'),
        (lambda toa: toa - DELAYS_US, "emission_delay_removed = true"),
        (lambda toa: toa + DELAYS_US, "applied twice in the log"),
        (lambda toa: toa[:, [0, 2, 1]], "columns of B and C seem to be swapped"),
        (lambda toa: toa[:, [1, 2, 0]], "seem to be swapped"),
        (
            lambda toa: toa + np.array([0, 250, 0]),
            "µs for B, but a real ASF is a few µs. Check the",
        ),
    ],
)
def test_wrong_toas_are_refused_with_their_cause(sim, day, refusal, owner, damage, cause):
    log = day.toa if owner == "day" else sim.station
    log[TOAS] = damage(log[TOAS].to_numpy())
    message = refusal(sim)
    assert f"{owner}.csv: the TOAs give an ASF of" in message and cause in message


def test_an_emission_delay_that_is_left_out(sim, day, refusal):
    day.keys["loran_format"] = {"emission_delay_removed": True}
    assert "remove emission_delay_removed" in refusal(sim)
    day.keys.clear()
    sim.transmitters[1]["emission_delay_us"] = 0.0
    assert "emission delay of B seems to be left out" in refusal(sim)


def test_swapped_latitude_and_longitude(refusal):
    sim = Simulation(54, 8)
    day = sim.sail("day", lawnmower(2000, 1000, 500))
    day.fixes = day.fixes.rename(columns={"lat": "lon", "lon": "lat"})
    assert "receiver's latitude and longitude seem to be swapped" in refusal(sim)
    day.fixes = day.fixes.rename(columns={"lat": "lon", "lon": "lat"})
    sim.transmitters[2] |= {"lat": sim.transmitters[2]["lon"], "lon": sim.transmitters[2]["lat"]}
    assert "latitude and longitude of C seem to be swapped" in refusal(sim)


@pytest.mark.parametrize(
    ("log", "shift", "remedy"),
    [
        (
            "fixes",
            "-7168D",
            "rollover: set time_offset_s = 619315200 in positions_format",
        ),
        ("toa", "-7168D", "time_offset_s = 619315200 in loran_format"),
        ("toa", "9h", 'time_scale = "+09:00" in loran_format'),
        ("toa", "-210min", 'time_scale = "-03:30" in loran_format'),
        ("toa", "40s", "time_offset_s = -40 in loran_format"),
        ("toa", "100s", "time_offset_s = -100 in loran_format"),
        ("toa", "7min", "time_offset_s = -420 in loran_format"),
        ("toa", "40D", "time_offset_s = -3456000 in loran_format"),
    ],
)
def test_a_wrong_clock_is_refused_with_its_offset(sim, day, refusal, log, shift, remedy):
    getattr(day, log)["time"] += pd.Timedelta(shift)
    assert remedy in refusal(sim)


@pytest.mark.slow
@pytest.mark.parametrize(("log", "table"), [("toa", "loran_format"), ("fixes", "positions_format")])
def test_gps_time_is_refused_with_the_log_that_has_it(refusal, build, log, table):
    sim = Simulation()
    getattr(sim.sail("day", lawnmower(2000, 1000, 500)), log)["time"] += pd.Timedelta("18s")
    assert f'time_scale = "GPST" in {table}' in refusal(sim, build)


def test_local_time_is_found_when_the_logs_still_overlap(screen, refusal, errors_ns):
    sim = Simulation(noise_us=0.02)
    # Two lines take exactly an hour, so an hour's shift still lines up every turn.
    day = sim.sail("day", lawnmower(8500, 3000, 500), interval_s=5)
    day.toa["time"] += pd.Timedelta("1h")
    message = refusal(sim)
    assert 'time_scale = "+01:00" in loran_format' in message
    assert "from 2021-03-05T00:30:00Z" in message and "from 2021-03-04T23:30:00Z" in message
    day.keys["loran_format"] = {"time_offset_s": -3600}
    assert errors_ns(sim, screen(sim)).std() < 21


@pytest.mark.fits(1)
def test_gps_time_is_found_from_the_turns_alone(refusal, build):
    sim = Simulation(noise_us=0.02)
    day = sim.sail("day", lawnmower(3000, 2000, 1000))
    day.toa = day.toa[100:-300].assign(time=lambda toa: toa.time + pd.Timedelta("18s"))
    assert "stamped 18 s later than the positions. GPS time" in refusal(sim, build)


def test_a_clock_minutes_off_is_found_from_one_turn(refusal):
    sim = Simulation(noise_us=0.02)
    day = sim.sail("day", [(0, -9000), (0, 0), (9000, 0)])
    day.toa = day.toa[300:-400].assign(time=lambda toa: toa.time + pd.Timedelta("130s"))
    assert "time_offset_s = -130 in loran_format" in refusal(sim)


@pytest.mark.slow
def test_gps_time_on_one_straight_line_is_found_from_the_logs_ends(refusal, build):
    sim = Simulation(noise_us=0.02)
    sim.sail("day", [(0, 0), (6000, 0)]).toa["time"] += pd.Timedelta("18s")
    assert 'time_scale = "GPST" in loran_format' in refusal(sim, build)


@pytest.mark.parametrize(
    ("shift", "remedy"),
    [
        ("9h", 'time_scale = "+09:00" in the reference\'s loran_format'),
        ("1h", 'time_scale = "+01:00" in the reference\'s loran_format'),
        ("-7168D", "time_offset_s = 619315200 in the reference's loran_format"),
        ("30D", "Check that the files belong together"),
    ],
)
def test_a_wrong_clock_at_the_station(sim, refusal, shift, remedy):
    sim.station["time"] += pd.Timedelta(shift)
    message = refusal(sim)
    assert remedy in message and "the tracks from 2021-03-04T23:30:00Z" in message


def test_logs_that_only_end_early_are_no_clock_error(sim, day, screen, warned):
    sim.station, day.fixes = sim.station[:500], day.fixes[120:]
    assert set(screen(sim).table.flag_A) == {"", "no_position", "no_correction"}
    assert "most as no_correction" in warned()
