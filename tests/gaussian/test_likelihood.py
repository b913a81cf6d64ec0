"""The search for the most probable covariance."""

from types import SimpleNamespace

import numpy as np
import pytest

from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.drift import polynomial_drift
from asfmap.gaussian.likelihood import _descend, fit_covariance, prior_covariance


def test_failed_steps_do_not_end_the_search_far_from_the_peak():
    prior = prior_covariance(None)
    centre = np.array(list(prior.parameters().values()))
    peak, failures = centre + 2.5 * np.eye(len(centre))[0], iter([False, True, True])

    def score(model):
        if next(failures, False):
            raise np.linalg.LinAlgError
        off = np.array(list(model.parameters().values())) - peak
        return off @ off / 2, off, np.eye(len(off))

    found = _descend(prior, prior, [SimpleNamespace(score=score, blocks=[], share=1.0)])
    # The data and the prior are equally sure, so the peak is halfway. Its standard error is 0.7.
    assert found.parameters()["sigma_us 0"] - centre[0] == pytest.approx(1.25, abs=0.5)


@pytest.mark.parametrize("bearing_deg", [22, 66])
def test_streaks_are_found_halfway_between_the_first_trials(bearing_deg):
    random, angle = np.random.default_rng(1), np.radians(bearing_deg)
    points_m = random.uniform(0, 15_000, (600, 2))
    turned = points_m @ [[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]]
    wavenumbers = random.normal(0, 1, (2, 400)) / [[8000], [1000]]
    field = 0.05 * np.cos(turned @ wavenumbers + random.uniform(0, 7, 400)).sum(axis=1) / 200**0.5
    values, zeros, index = field + random.normal(0, 0.006, 600), np.zeros(600), np.arange(600)
    blocks = Blocks(zeros, zeros, points_m, values, zeros + 9e-6, 1e7 * index, index % 5, 0 * index)
    fitted = fit_covariance(prior_covariance(None), blocks, polynomial_drift(points_m[:, :0]), 500)
    assert np.degrees(fitted.bearing_rad) % 180 == pytest.approx(bearing_deg, abs=4)
    assert 5 < fitted.terms[1].stretch < 13
