"""The example that `asfmap init --example` writes."""

import json

import numpy as np
import pandas as pd
import pytest

import asfmap


def test_the_example_maps_at_once_and_is_right(example_folder):
    out = example_folder / "map"
    summary = json.loads((out / "summary.json").read_text())
    assert summary["verdict"]["status"] == "fit"
    assert {model["drift"] for model in summary["models"].values()} == {"groundwave"}
    assert summary["samples"]["repaired_slips"]["9930W"] == 61
    points = pd.read_csv(example_folder / "points.csv")
    found = asfmap.lookup(out, example_folder / "points.csv")
    error_us = found.filter(like="asf_").to_numpy() - points.filter(like="true_").to_numpy()
    assert (np.abs(error_us) < 3 * found.filter(like="sigma_").to_numpy()).all()
    assert asfmap.assess(out, example_folder / "voyage")["surveyed"]["p95_m"] < 20


def test_the_command_says_how_to_map_the_example(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert 'asfmap map "my port"' in run("init", "my port", "--example").err
    assert (tmp_path / "my port" / "survey.toml").exists()


@pytest.mark.slow
def test_the_command_that_it_gives_works(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("init", "my port", "--example")
    assert run("map", "my port", "--strict", "--no-report").status == 0
    assert asfmap.info("outputs/my_port")["verdict"]["status"] == "fit"


@pytest.mark.parametrize("name", ["survey.toml", "station.csv", "voyage", "voyage/gnss.nmea"])
def test_the_example_overwrites_nothing(write, tmp_path, name):
    mine = write("mine", name)
    with pytest.raises(asfmap.InputError, match=name):
        asfmap.init(tmp_path, example=True)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [mine]
    assert mine.read_text() == "mine"
