"""Outings that are months apart: a change is told from a bias, and the user decides."""

import shutil

import numpy as np
import pandas as pd
import pytest

import asfmap
from tests.fairways import TOAS
from tests.fields import sweep
from tests.simulate import Simulation, breeze, lawnmower
from tests.years import a_year_without_change, quay

LINES = lawnmower(4000, 2000, 1000, centre=(0, 500))
TIES = lawnmower(2400, 2000, 2000, north_south=True, centre=(0, 500))
YEAR_ON = pd.Timestamp("2022-03-10")


def surveyed(lines, ties):
    sim = Simulation(-40, -120, weather=breeze, noise_us=0.01)
    sim.sail("lines", lines, interval_s=4)
    sim.sail("ties", ties, interval_s=4)
    return sim


@pytest.fixture
def sim():
    return surveyed(LINES, TIES)


def later(sim, name="new", added_us=(0.08, 0, 0), days=0, route=LINES + 100, **keys):
    outing = sim.sail(name, route, start=YEAR_ON + pd.Timedelta(days=days), interval_s=4)
    outing.toa[TOAS] += np.array(added_us)
    outing.keys |= keys
    return outing


def codes(samples):
    return {each.code.name.lower() for each in samples.findings}


def errors_ns(sim, samples, track):
    """The mean error of each signal on a track, against the first year's truth."""
    table = samples.table[(samples.table.track == track) & (samples.table.flag_A == "")]
    errors_us = table[["asf_A", "asf_B", "asf_C"]] - sim.truth(table.lat, table.lon)
    return (1000 * (errors_us.mean() - errors_us.mean().median())).tolist()


@pytest.mark.slow
def test_the_example_with_one_signal_80_ns_higher_a_year_on(example_folder, run, tmp_path):
    folder = shutil.copytree(example_folder, tmp_path / "port")
    for name, copy_name in (
        ("loran-ties.csv", "loran-new.csv"),
        ("station.csv", "station-new.csv"),
    ):
        table = pd.read_csv(folder / name, comment="#")
        table["time"] = table.time.str.replace("2021-", "2022-")
        table["toa_9930W"] += 0.08 * name.startswith("loran")
        table.to_csv(folder / copy_name, index=False)
    fixes = asfmap.read_fixes(folder / "gnss-ties.nmea")
    fixes.assign(time=fixes.time + pd.DateOffset(years=1)).to_csv(folder / "new.csv", index=False)
    text = (folder / "survey.toml").read_text().replace('"station.csv"', '"station*.csv"')
    text += '[[tracks]]\nloran = "loran-new.csv"\npositions = "new.csv"\nreceiver_delay_us = 1.2\n'
    (folder / "survey.toml").write_text(text)
    undecided = asfmap.make_map(folder)
    assert (undecided.verdict, undecided.verdict_codes) == ("doubtful", "possible_change")
    assert "9930W by +8" in undecided.verdict_reasons or "9930W by +7" in undecided.verdict_reasons
    assert undecided.sigma.sel(transmitter="9930W").min() > 0.075 / 1.96

    (folder / "survey.toml").write_text(text + "supersedes = true\n")
    assert asfmap.make_map(folder, out=tmp_path / "new", report=False).verdict == "fit"
    done = run("diff", folder / "map", tmp_path / "new", "--out", tmp_path / "change")
    changes = asfmap.diff(folder / "map", tmp_path / "new")["transmitters"]
    assert [x["surveyed"]["mean_ns"] for x in changes.values()] == pytest.approx([0, 80, 0], abs=4)
    page = (tmp_path / "change" / "diff.html").read_text("utf-8")
    assert "diff.html" in done.err and "9930W has changed significantly in 100.0%" in page
    assert page.index("New map: ") < page.index("Old map: ") < page.index("new minus old")
    assert "9930M has changed" not in page and page.count("<img") == 4


@pytest.mark.fits(1)
@pytest.mark.parametrize("outings", sweep([1, 3]))
def test_one_ship_cannot_decide_however_often_it_sails(sim, tmp_path, outings):
    for day in range(outings):
        later(sim, f"new{day}", days=day)
    samples = asfmap.make_samples(sim.write(tmp_path))
    (finding,) = [each for each in samples.findings if each.severity]
    assert finding.code.name == "POSSIBLE_CHANGE" and "track_bias" not in codes(samples)
    assert len(finding.places) == outings
    for place in finding.places:
        assert (place.transmitter, place.size_ns) == ("A", pytest.approx(80, abs=6))
        assert place.track.startswith("new") and place.lat == pytest.approx(-40, abs=0.03)


DECISIONS = {
    "supersedes": ({"supersedes": True}, None, 80, "change_accepted"),
    "biased": ({"biased": True}, None, 0, "bias_confirmed"),
    "two ships": ({"ship": "tug"}, {"ship": "ferry"}, 80, "change_accepted"),
    "the second supersedes": ({}, {"supersedes": True}, 80, "change_accepted"),
    "refuted": ({}, {"added_us": 0}, 0, "track_bias"),
    "refuted later": ({}, {"added_us": 0, "days": 200}, 0, "track_bias"),
}


@pytest.mark.fits(1)
@pytest.mark.parametrize("decision", sweep(list(DECISIONS), quick=2))
def test_a_decision_sets_the_level_of_the_whole_map(sim, tmp_path, decision):
    first, second, level_ns, code = DECISIONS[decision]
    later(sim, **first)
    if second is not None:
        later(sim, "next", **{"days": 2} | second)
    samples = asfmap.make_samples(sim.write(tmp_path))
    assert samples.verdict == "fit" and code in codes(samples)
    for track in sim.outings:
        assert errors_ns(sim, samples, track) == pytest.approx([level_ns, 0, 0], abs=6)


@pytest.mark.slow
def test_an_old_outing_can_be_the_biased_one(sim, tmp_path):
    del sim.outings["ties"]
    sim.outings["lines"].toa["toa_B"] += 0.1
    sim.outings["lines"].keys["biased"] = True
    later(sim, added_us=0)
    samples = asfmap.make_samples(sim.write(tmp_path))
    assert samples.verdict == "fit"
    assert errors_ns(sim, samples, "lines") == pytest.approx([0, 0, 0], abs=4)


@pytest.mark.slow
def test_a_ships_clock_or_a_bias_in_the_same_week_is_no_change(sim, tmp_path):
    later(sim, added_us=0.03)
    sim.sail("soon", LINES - 100, start="2021-03-08", interval_s=4).toa["toa_C"] += 0.08
    assert "possible_change" not in codes(asfmap.make_samples(sim.write(tmp_path)))


@pytest.mark.slow
@pytest.mark.parametrize("width_m", [250, 500])
def test_a_new_quay_replaces_only_the_samples_near_it(tmp_path, width_m):
    lines = lawnmower(5000, 3000, 1000)  # so that some water is far from the quay
    sim = surveyed(lines, lawnmower(3400, 4000, 2000, north_south=True))
    old, built = sim.asf, quay((600, 550), width_m=width_m)
    sim.asf = lambda *at: old(*at) + built(*at)
    outing = later(sim, added_us=0, route=lines + 100)
    samples = asfmap.make_samples(sim.write(tmp_path))
    (place,) = next(x for x in samples.findings if x.code.name == "POSSIBLE_CHANGE").places
    at = tuple(map(float, sim.place(600, 550)))
    assert (place.lat, place.lon) == pytest.approx(at, abs=0.003) and place.transmitter == "A"

    outing.keys["supersedes"] = True
    samples = asfmap.make_samples(sim.write(tmp_path))
    dataset, table = asfmap.make_map(samples, spacing=250, drift="linear"), samples.table
    gone = table[table.flag_A == "superseded"]
    assert (
        dataset.verdict == "fit" and 0 < len(gone) < len(table) / 3 and "new" not in set(gone.track)
    )
    points = pd.DataFrame(
        np.transpose(sim.place([600, -2000], [550, -1000])), columns=["lat", "lon"]
    )
    found = asfmap.lookup(dataset, points)
    error_us = np.abs(found.asf_A - sim.truth(points.lat, points.lon)[:, 0])
    assert (error_us < np.maximum(1.96 * found.sigma_A, 0.015)).all() and found.sigma_A[1] < 0.01

    outing.keys = {"biased": True}
    table = asfmap.make_samples(sim.write(tmp_path)).table
    assert set(table.track[table.flag_A == "superseded"]) == {"new"}


@pytest.mark.slow
def test_a_new_crane_is_a_disturbance_that_sigma_covers(sim, tmp_path):
    old, built = sim.asf, quay((600, 550), width_m=120)
    sim.asf = lambda *at: old(*at) + built(*at)
    later(sim, added_us=0)
    lat, lon = sim.place([600], [550])
    dataset = asfmap.make_map(sim.write(tmp_path), drift="linear")
    found = asfmap.lookup(dataset, pd.DataFrame({"lat": lat, "lon": lon}))
    assert abs(found.asf_A[0] - sim.truth(lat, lon)[0, 0]) < 3 * found.sigma_A[0]


@pytest.mark.fits(1)
def test_a_short_outing_does_not_move_the_whole_map(sim, tmp_path):
    later(sim, route=[(-1900, -400), (-500, -400), (-500, 400)], supersedes=True)
    samples = asfmap.make_samples(sim.write(tmp_path))
    assert samples.verdict == "doubtful"
    assert any("Sail on until it has faded" in each.message for each in samples.findings)


@pytest.mark.slow
def test_a_decision_survives_an_exported_table(sim, tmp_path):
    outing = later(sim)
    assert (
        asfmap.make_map(asfmap.read_samples(sim.write(tmp_path)), drift="linear").verdict
        == "doubtful"
    )
    outing.keys["supersedes"] = True
    dataset = asfmap.make_map(asfmap.read_samples(sim.write(tmp_path)), drift="linear")
    found = asfmap.lookup(dataset, pd.DataFrame({"lat": [-40], "lon": [-120]}))
    assert dataset.verdict == "fit"
    assert found.asf_A[0] - sim.truth(-40, -120)[0, 0] == pytest.approx(0.08, abs=0.008)


def test_both_decisions_at_once_are_refused(sim, tmp_path):
    later(sim, supersedes=True, biased=True)
    with pytest.raises(asfmap.InputError, match="3: a track is either right or biased"):
        asfmap.make_samples(sim.write(tmp_path))


@pytest.mark.slow
def test_a_fourth_transmitter_takes_nothing_from_the_map(sim, tmp_path):
    for outing in sim.outings.values():
        outing.keys["receiver_delay_us"] = {"A": 0, "B": 0, "C": 0}

    def summary(name):
        asfmap.make_map(
            sim.write(tmp_path / name), out=tmp_path / name / "out", report=False, drift="linear"
        )
        return pd.read_json(tmp_path / name / "out" / "summary.json", typ="series")

    before = summary("three")
    sim.transmitters.append(sim.transmitter("D", 140, 4e5, 60_000.0))
    sim.ids.append("D")
    later(sim, added_us=0, route=LINES[:5])
    after = summary("four")
    assert after.warnings == before.warnings and after.verdict["status"] == "fit"
    assert after.coverage["surveyed_km2"] == pytest.approx(
        before.coverage["surveyed_km2"], rel=0.03
    )
    assert after.coverage["surveyed_accuracy_m"] <= before.coverage["surveyed_accuracy_m"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [100, 101])
def test_a_year_of_seasons_is_no_change(tmp_path, seed):
    """Fairways, and parallel lines. `make bench BENCH=years` has many more harbours."""
    samples = asfmap.make_samples(a_year_without_change(seed).sim.write(tmp_path))
    assert samples.verdict == "fit" and "change_accepted" not in codes(samples)
