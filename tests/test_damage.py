"""Each damage has one right outcome. `pytest -s` prints the table."""

import copy
from itertools import chain

import pytest

import asfmap
from tests.damage import DAMAGES, campaign, cost_ns, map_of

# With words of the message, which name the cause or the remedy.
REFUSED = {
    "ship: TOAs in ns": 'toa_unit = "ns"',
    "ship: columns swapped": "columns of A and B seem to be swapped",
    "ship: clock in local time": 'time_scale = "+09:00"',
    "ship: date 1,024 weeks early": "a GPS week rollover",
    "station: TOAs in ns": 'toa_unit = "ns"',
    "station: columns swapped": "columns of A and B seem to be swapped",
    "station: clock in local time": 'time_scale = "+09:00"',
    "station: date 1,024 weeks early": "a GPS week rollover",
    "ship: emission delay left out": "emission_delay_us",
    "ship: clock on GPS time": 'time_scale = "GPST"',
    "ship: clock 2 minutes off": "time_offset_s = -120",
    "positions: rounded to 3 decimals": "rounded to about 111 m",
    "positions: wrong sign": "lon seems to have the wrong sign",
    "positions: swapped": "look swapped",
    "keys: receiver delay in ns": "give receiver_delay_us in µs",
}
# With the code of a finding that must be among the reasons.
UNFIT = {
    "ship: antenna 25 m aft": "latency",
    "ship: drift of 300 ns": "crossovers_disagree",
    "station: one TOA frozen throughout": "much_lost",
    "station: drift of 300 ns": "correction_harms",
    "positions: two unnamed antennas": "positions_jump",
    "keys: a lever arm that is not there": "held_out_error",
    "keys: a latency that is not there": "latency",
    "keys: transmitter 1 km off": "station_off_nominal",
    "keys: emission delay 3 µs off": "station_off_nominal",
}
DOUBTFUL = {
    "ship: one TOA frozen throughout": "much_lost",
    "ship: TOAs rounded to 0.1 µs": "coarse_precision",
    "station: step of 150 ns for a while": "crossovers_disagree",
    "station: TOAs rounded to 0.1 µs": "coarse_precision",
    "ship: clock steps back 6 s": "clock_steps_back",
    "ship: clock steps on 6 s": "latency",
    "ship: latency of 3 s": "latency",
    "ship: antenna 15 m to starboard": "heading_error",
    "positions: rounded to 4 decimals": "coarse_precision",
    "positions: no RTK at all": "much_lost",
    "positions: unknown quality codes": "much_lost",
    "positions: two named antennas": "several_sources",
    "keys: receiver delay 1.2 µs too small": "station_off_survey",
    "keys: station's delay 0.5 µs off": "station_off_nominal",
    "keys: station 300 m off": "station_off_nominal",
    "keys: nominal ASF 1 µs off": "station_off_nominal",
    "keys: station's log left out": "no_station",
    "positions: on the Tokyo datum, not stated": "station_off_survey",
}
# These are repaired, or do no harm. Those in one row are done together, and none hides another.
FIT = [
    ("ship: fill value 0", "station: fill value 99999.9", "positions: in radians"),
    ("ship: frozen TOAs", "station: cycle slip", "positions: bad checksums"),
    ("ship: cycle slip", "station: interference", "ship: log given twice"),
    ("ship: jump of half a cycle", "station: spikes", "positions: a cold start's date"),
    ("ship: interference", "station: fill value 0", "keys: wrong GRI"),
    ("ship: step of 150 ns for a while", "ship: torn lines"),
    (
        "ship: a date that is a day stale",
        "station: frozen TOAs",
        "positions: in local time, and saying so",
    ),
    ("positions: 2 km off for a while", "ship: one outing 40 ns late"),
    ("positions: 40 m off for a while", "ship: log cut short"),
    ("positions: frozen", "ship: one signal of one outing 200 ns late"),
    ("positions: no RTK for a while", "ship: spikes", "station: jump of half a cycle"),
    ("positions: one wild fix", "ship: fill value 99999.9"),
    ("ship: heading error of 40 ns",),
    ("positions: base station 20 m off",),
]


@pytest.fixture(scope="module")
def sim():
    return campaign()


@pytest.fixture(scope="module")
def clean(sim, once):
    return once("undamaged", lambda folder: map_of(sim, folder))


def test_every_damage_has_one_outcome():
    assert sorted([*REFUSED, *UNFIT, *DOUBTFUL, *chain(*FIT)]) == sorted(DAMAGES)


@pytest.mark.slow
def test_the_clean_survey_is_fit(clean):
    assert clean.attrs["verdict"] == "fit"


@pytest.mark.slow
@pytest.mark.parametrize("name", REFUSED)
def test_a_damage_is_refused_with_its_cause(sim, tmp_path, name):
    alone = copy.deepcopy(sim)
    del alone.outings["south"], alone.outings["ties"]  # they would be fitted before the refusal
    with pytest.raises(asfmap.InputError) as refusal:
        map_of(alone, tmp_path, name)
    print(f"\n| {name} | refused | | {REFUSED[name]} |")
    assert REFUSED[name] in str(refusal.value) and "\n" not in str(refusal.value)


def outcome(sim, clean, folder, *names):
    """The verdict, its codes and the cost in ns, which are printed too."""
    dataset = map_of(damaged := copy.deepcopy(sim), folder, *names)
    cost, verdict = cost_ns(damaged, dataset, clean), dataset.attrs["verdict"]
    codes = list(dict.fromkeys(dataset.attrs["verdict_codes"].split()))
    print(f"\n| {'; '.join(names)} | {verdict} | {cost:.1f} | {', '.join(codes)} |")
    return verdict, codes, cost


@pytest.mark.slow
@pytest.mark.parametrize("name", [*UNFIT, *DOUBTFUL])
def test_a_damaged_survey_gets_its_verdict(sim, clean, tmp_path, name):
    verdict, codes, _ = outcome(sim, clean, tmp_path, name)
    assert verdict == ("unfit" if name in UNFIT else "doubtful")
    assert (UNFIT | DOUBTFUL)[name] in codes


@pytest.mark.slow
@pytest.mark.parametrize("names", FIT, ids="; ".join)
def test_a_repaired_survey_is_fit_and_as_good_as_the_clean_one(sim, clean, tmp_path, names):
    verdict, _, cost = outcome(sim, clean, tmp_path, *names)
    assert verdict == "fit" and cost < 1
