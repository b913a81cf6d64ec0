"""Sigma on tidy surveys: parallel lines, a good clock, and nothing amiss."""

import numpy as np
import pytest

import asfmap
from tests.coasts import HARBOURS, write_survey
from tests.fairways import Campaign, tidy_campaign
from tests.fields import errors_and_sigmas_ns


def simulated(campaign, folder):
    return asfmap.make_map(campaign.sim.write(folder), drift="linear"), campaign.truth()


def off_a_coast(seed, folder):
    truth = write_survey(list(HARBOURS)[seed % len(HARBOURS)], seed, folder)
    return asfmap.make_map(folder), truth


KINDS = {
    "noise": lambda seed, folder: simulated(tidy_campaign(seed), folder),
    "slow errors": lambda seed, folder: simulated(Campaign(seed, clock=False, lines=True), folder),
    "coasts": off_a_coast,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_sigma_is_neither_wide_nor_narrow(tmp_path, kind):
    found = [
        errors_and_sigmas_ns(*KINDS[kind](seed, tmp_path), "surveyed") for seed in range(300, 320)
    ]
    covered = np.mean([np.mean(np.abs(error) <= 1.96 * sigma) for error, sigma in found])
    print(f"{kind}: {covered:.1%} within 1.96 sigma")
    # The aim is 93 to 98%. These surveys are at its upper end: their lines share no slow error,
    # but sigma allows for some.
    assert 0.93 <= covered <= 0.985
