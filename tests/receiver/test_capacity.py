"""What no receiver file can hold is refused before the work, if such a file is to be written."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import asfmap
from asfmap.basis import Basis, Transmitter
from asfmap.grid.nodes import Grid
from asfmap.survey.loading import load_survey
from tests.receiver.maps import map_of

WIDE = (-140, -7.5, -125, 7.5)  # 11 million nodes at 500 m


class Reached(Exception):
    """A costly stage was about to start."""


@pytest.fixture
def stop_at(monkeypatch):
    def stop(*_, **__):
        raise Reached

    return lambda name: monkeypatch.setattr(f"asfmap.{name}", stop)


def table(count):
    lon, lat = (
        axis.ravel() for axis in np.meshgrid(np.linspace(-130, -129.98, 20), [0, 0.01, 0.02])
    )
    noise_us = np.random.default_rng(0).normal(1, 0.003, (count, len(lat)))
    values = {f"asf_T{k}": row for k, row in enumerate(noise_us)}
    return pd.DataFrame({"lat": lat, "lon": lon, **values})


@pytest.fixture
def fitted(samples_of):
    """A table as the samples of a survey, with no fit of its errors."""

    def fitted(count, survey_file):
        ids = [f"T{k}" for k in range(count)]
        rows = table(count).assign(time=pd.NaT, **{f"flag_{id}": "" for id in ids})
        basis, survey = Basis("brunavs", tuple(map(Transmitter, ids))), load_survey(survey_file)
        return replace(samples_of("incheon"), measurements=rows, basis=basis, survey=survey)

    return fitted


def transmitters(count):
    return "".join(f'[[transmitters]]\nid = "T{k}"\nlat = 1\nlon = -131\n' for k in range(count))


def test_too_many_transmitters_are_refused_before_any_fit(run, write, tmp_path, stop_at):
    stop_at("samples.pipeline.align_cycles")
    samples = write(table(256).to_csv(index=False), "a.csv")
    done = run("-q", "map", samples, "--out", tmp_path / "out")
    assert done.status == 2 and "the number of transmitters is 256, outside 0 to 255" in done.err
    assert not (tmp_path / "out").exists()
    assert "the number of transmitters is 256" in asfmap.check(samples)["problems"][0]


@pytest.mark.parametrize(("heard", "out"), [(256, False), (255, True)])
def test_the_limit_is_only_on_what_is_stored(tmp_path, stop_at, heard, out):
    stop_at("samples.pipeline.align_cycles")
    samples = table(heard).assign(asf_never=np.nan)
    with pytest.raises(Reached):
        asfmap.make_map(samples, out=tmp_path if out else None)


@pytest.mark.parametrize(
    ("count", "options", "cause"),
    [
        (12, {"area": WIDE}, "128,000,000 values, with .* nodes for each of 12 transmitters"),
        (1, {"area": (-150, 0, -110, 0.001), "spacing": 50}, "the number of columns is 89,"),
    ],
)
def test_too_many_nodes_are_refused_before_gridding(write, stop_at, fitted, count, options, cause):
    for stage in ("make_map.make_layers", "predict._model_us"):
        stop_at(f"jobs.{stage}")
    survey = write(transmitters(count), "survey.toml")
    for job, source in ((asfmap.make_map, fitted(count, survey)), (asfmap.predict_map, survey)):
        with pytest.raises(asfmap.InputError, match=f"does not fit a receiver file: .*{cause}"):
            job(source, out=survey.parent / "out", **options)


def test_a_model_of_too_many_transmitters_is_made_only_in_memory(write, stop_at):
    stop_at("jobs.predict._model_us")
    survey, area = write(transmitters(256), "survey.toml"), (-130, 0, -129.9, 0.1)
    with pytest.raises(asfmap.InputError, match="the number of transmitters is 256"):
        asfmap.predict_map(survey, area, out=survey.parent / "out")
    with pytest.raises(Reached):
        asfmap.predict_map(survey, area)


def test_a_last_day_in_the_past_is_refused_before_gridding(write, stop_at, fitted):
    stop_at("jobs.make_map.make_layers")
    write(table(1).to_csv(index=False), "a.csv")
    keys = 'date = 2024-01-01\nvalid_until = 2023-01-01\n[[tracks]]\nsamples = "a.csv"'
    with pytest.raises(asfmap.InputError, match="before the map's date, 2024-01-01"):
        asfmap.make_map(fitted(1, write(keys, "survey.toml")))


def test_a_spacing_too_fine_to_store_is_refused_before_it_is_fitted(tmp_path, stop_at):
    stop_at("jobs.export.coarsen")
    dataset = map_of(Grid(0, 0, 1, 1, 16, 16), np.ones((12, 16, 16)))
    with pytest.raises(asfmap.InputError, match="128,000,000 values"):
        asfmap.export(dataset, tmp_path / "a.asfm", spacing=500)
    with pytest.raises(Reached):
        asfmap.export(dataset, tmp_path / "a.csv", spacing=500)
