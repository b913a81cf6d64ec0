"""One small run of `map`, whose fits the tests of writing use again and again."""

from types import SimpleNamespace

import pytest

import asfmap
from asfmap.jobs import make_map as job
from tests.budget import shared_fits
from tests.fields import lines, table

shared_fits("small-run", 2)


def small_run(once):
    """Its samples' `path`, and its outputs in `out`. Do not change them."""

    def make(folder):
        made = SimpleNamespace(path=folder / "s.csv", out=folder / "out")
        table(*lines(4000, 3000, step_m=100)).to_csv(made.path, index=False)
        made.samples, grid_samples = asfmap.make_samples(made.path), job.grid_samples

        def kept(*arguments):
            made.gridded = grid_samples(*arguments)
            return made.gridded

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(job, "grid_samples", kept)
            asfmap.make_map(made.samples, out=made.out)
        return made

    return once("small-run", make)


def skip_fits(monkeypatch, made, shift_us=0.0):
    """From now on `map` writes that run's map, with its ASF shifted."""
    dataset, *rest = made.gridded
    shifted = dataset.assign(asf=dataset.asf.copy(data=dataset.asf.values + shift_us))
    samples_of = job.samples_of
    monkeypatch.setattr(job, "samples_of", lambda *_: samples_of(made.samples))
    monkeypatch.setattr(job, "grid_samples", lambda *_: (shifted, *rest))
