import io
import json

import numpy as np
import pandas as pd
import pytest


@pytest.mark.slow
def test_samples_prints_a_table_that_reads_back_the_same(sim, day, run, tmp_path):
    day.toa.loc[5, "toa_A"] += 1
    day.keys["name"] = "=1+1"
    result = run("samples", sim.write(tmp_path))
    table = pd.read_csv(io.StringIO(result.out))
    assert result.status == 0 and table.time[0] == "2021-03-04T23:30:00Z"
    assert table.flag_A.dropna().to_dict() == {5: "spike"} and table.track[0] == "'=1+1"
    assert np.allclose(table.asf_B, day.truth.asf_B, atol=1e-4)
    (tmp_path / "again.csv").write_text(result.out)
    assert run("samples", tmp_path / "again.csv").out == result.out


@pytest.mark.fits(1)
def test_check_describes_a_sound_survey(sim, day, run, tmp_path):
    day.fixes = day.fixes[:3000]
    result = run("check", sim.write(tmp_path))
    assert result.status == 0
    assert "day, loran: 2021-03-04T23:30:00Z to 2021-03-05T00:26:39Z" in result.out
    assert "day.nmea: NMEA 0183, 3,000 rows" in result.out
    assert "overlap with day: positions 88%, reference 100%" in result.out
    assert "A: kept 3,000, no_position 400" in result.out
    assert "The survey can be mapped" in result.out


def test_check_lists_every_problem(sim, day, run, tmp_path):
    day.toa["toa_A"] *= 1000
    sim.sail("late", [(0, 0), (2000, 0)]).fixes["time"] -= pd.Timedelta(weeks=1024)
    sim.sail("torn", [(0, 500), (2000, 500)])
    sim.station = sim.station.rename(columns={"toa_B": "toa_C", "toa_C": "toa_B"})
    sim.write(tmp_path)
    (tmp_path / "torn.csv").write_text("nothing\n")
    (tmp_path / "torn.nmea").write_text("nothing\n")
    result = run("check", tmp_path, "--json")
    report = json.loads(result.out)
    assert result.status == 2 and not report["ok"]
    causes = ["day.csv: the TOAs", "1,024 weeks", "torn.csv", "torn.nmea", "B and C seem to be"]
    for cause, problem in zip(causes, report["problems"], strict=True):
        assert cause in problem and problem in result.err
    result = run("samples", tmp_path)
    assert (result.status, result.out) == (2, "") and "lists 4 more problems" in result.err


def test_check_reports_a_bad_survey_file(run, tmp_path):
    (tmp_path / "survey.toml").write_text('nmae = "x"')
    result = run("check", tmp_path)
    assert result.status == 2 and "cannot be mapped" in result.out and "'name'" in result.err
