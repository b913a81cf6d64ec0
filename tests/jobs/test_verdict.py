"""The verdict heads every account of a map."""

import json
import shutil

import numpy as np
import pytest

import asfmap
from tests.fields import content, lines, small_map, table
from tests.simulate import Simulation, lawnmower, write_table


@pytest.fixture
def wrong(tmp_path):
    """One line drifts 1.5 µs away and back, with no step that could be repaired."""
    east_m, north_m, track = lines()
    samples = table(east_m, north_m, track)
    samples["asf_A"] += 1.5 * (track == 3) * np.cos(np.pi * east_m / np.ptp(east_m)) ** 2
    return write_table(samples.drop(columns="track"), tmp_path / "wrong.csv")


@pytest.mark.fits(2)
def test_an_unfit_map_says_so_everywhere(wrong, tmp_path, run):
    out = tmp_path / "out"
    made = run("map", wrong, "--out", out)
    verdict = json.loads((out / "summary.json").read_text())["verdict"]
    assert (
        made.status == 0 and verdict["status"] == "unfit" and "held_out_error" in verdict["codes"]
    )
    heading = "Verdict: unfit\n  - " + verdict["reasons"][0]
    assert f"\n\n{heading}" in made.err and run("info", out).out.startswith(heading)
    assert json.loads(run("info", out, "--json").out)["verdict"] == verdict
    exported = run("export", out, "--out", tmp_path / "r.asfm", "--spacing", "2km")
    assert exported.out.startswith(heading) and "verdict is unfit" in exported.err
    top = (out / "report.html").read_text().split('class="cards"')[0]
    assert "Verdict: unfit" in top and "held-out samples of A differ" in top
    assert "There are no warnings" not in (out / "report.html").read_text()


@pytest.mark.fits(2)
def test_strict_keeps_the_earlier_outputs(example_folder, wrong, tmp_path, run):
    out = shutil.copytree(example_folder / "map", tmp_path / "out")
    assert asfmap.info(out)["verdict"] == {"status": "fit", "reasons": [], "codes": []}
    before = content(out)
    result = run("map", wrong, "--out", out, "--strict")
    assert result.status == 2 and "error: The verdict is unfit" in result.err
    assert content(out) == before and len(list(out.iterdir())) == len(before)


@pytest.mark.slow
def test_strict_makes_no_folder(wrong, tmp_path, run):
    assert run("map", wrong, "--out", tmp_path / "new", "--strict").status == 2
    assert not (tmp_path / "new").exists()


def test_a_file_with_no_verdict_is_not_called_fit(tmp_path, run):
    assert asfmap.export(small_map(), tmp_path / "m.asfm")["verdict"] is None
    assert run("info", tmp_path / "m.asfm").out.startswith("Verdict: none is stored")


@pytest.mark.slow
def test_a_table_over_land_is_doubtful_until_that_is_declared(tmp_path):
    write_table(table(*lines(), origin=(36.5, 127.8)), tmp_path / "s.csv")
    assert asfmap.make_map(tmp_path / "s.csv").attrs["verdict_codes"] == "tracks_over_land"
    (tmp_path / "survey.toml").write_text(
        '[[tracks]]\nsamples = "s.csv"\n[screening]\non_land = true'
    )
    assert asfmap.make_map(tmp_path).attrs["verdict"] == "fit"


@pytest.mark.slow
@pytest.mark.parametrize(("lat", "lon", "seed"), [(36.5, 127.8, 0), (-35, 151.4, 1), (71.5, 25, 2)])
def test_clean_campaigns_are_fit_on_land_too(tmp_path, lat, lon, seed):
    sim = Simulation(lat, lon, noise_us=0.02 * (1 + seed), seed=seed)
    sim.sail("lines", lawnmower(5000, 4000, 1000), interval_s=3)
    sim.sail("ties", lawnmower(5000, 3000, 1500, north_south=True), interval_s=3)
    assert asfmap.make_map(sim.write(tmp_path), drift="linear").attrs["verdict"] == "fit"
