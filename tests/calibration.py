"""Scores of seeded surveys. The slow tests take a few seeds, and a benchmark takes many."""

import numpy as np

import asfmap
from tests.coasts import write_survey
from tests.fairways import Campaign
from tests.fields import differential, errors_and_sigmas_ns, rms
from tests.fleets import score

# Each with whether it is sailed on fairways, and whether it has hills.
COASTS = {
    "harwich": (False, False),
    "seto": (True, False),
    "maine": (False, True),
    "kiel": (True, True),
}


def working_survey(seed, folder):
    """How true the map of a campaign with a wandering clock and a bridge is."""
    campaign = Campaign(seed, length_m=16_000)
    dataset = asfmap.make_map(campaign.sim.write(folder), drift="linear", margin="1km")
    truth = campaign.truth()
    error_ns, sigma_ns = errors_and_sigmas_ns(dataset, truth, "surveyed")
    within = np.mean(np.abs(error_ns) <= 1.96 * sigma_ns, axis=0)
    bridge_ns, bridge_sigma_ns = errors_and_sigmas_ns(dataset, truth, "bridge")
    return {
        **{f"within_{id}": share for id, share in zip("ABC", within, strict=True)},
        "differential_within": score(dataset, truth[truth.zone == "surveyed"])[1],
        "differential_ns": differential(error_ns),
        "bridge_sigmas": np.max(np.abs(bridge_ns) / bridge_sigma_ns),
        "is_advised": bool({"latency", "heading_error"} & set(dataset.verdict_codes.split())),
    }


def coastal_survey(name, folder):
    """The samples and the truth of a survey off one of the `COASTS`."""
    truth = write_survey(name, 5, folder, *COASTS[name])
    return asfmap.make_samples(folder), truth


def beyond_the_surveys(surveys, **options):
    """The RMS error in ns of coastal surveys, and the shares within 1.96 sigma and over 4."""
    found = [
        errors_and_sigmas_ns(asfmap.make_map(samples, margin="11km", **options), truth, "beyond")
        for samples, truth in surveys
    ]
    error_ns, sigma_ns = map(np.concatenate, zip(*found, strict=True))
    sizes = np.abs(error_ns) / sigma_ns
    return rms(error_ns), np.mean(sizes <= 1.96), np.mean(sizes > 4)
