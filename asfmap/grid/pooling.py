"""Letting each transmitter's ground-wave drift learn from the others'.

All signals cross the same region's ground and hills, so the model's scale, the terrain's and the
mix of blurs are much alike for them. One whose samples say little of these borrows from the rest.
"""

from dataclasses import replace

import numpy as np

from asfmap.gaussian.drift import Drift
from asfmap.grid.groundwave_drift import SHARED
from asfmap.grid.model import Model

# Of a coefficient's prior variance, this share belongs to one transmitter's own paths. Chosen on
# simulated surveys.
_OWN = 0.25
_NO_EVIDENCE = 1e-9


def pool(models: dict[str, Model], found: dict[str, np.ndarray]) -> dict[str, Model]:
    """Models whose priors hold what the others have `found`: coefficients and standard errors."""
    if len(models) < 2:
        return {}
    prior = next(iter(models.values())).drift.precision[SHARED]
    value, error = np.array([found[id][:, SHARED] for id in models]).swapaxes(0, 1)
    # Take the prior out of each estimate, and see it as a measurement of the common value.
    evidence = np.maximum(error**-2 - prior, _NO_EVIDENCE)
    weight = 1 / (1 / evidence + _OWN / prior)
    weighed = weight * value / error**2 / evidence
    common = prior / (1 - _OWN) + weight.sum(axis=0) - weight
    means, precisions = (weighed.sum(axis=0) - weighed) / common, 1 / (1 / common + _OWN / prior)
    return {
        id: replace(
            model,
            drift=_expecting(model.drift, mean, precision),
            node_drift=_expecting(model.node_drift, mean, precision),
        )
        for (id, model), mean, precision in zip(models.items(), means, precisions, strict=True)
    }


def _expecting(drift: Drift, shared_mean: np.ndarray, shared_precision: np.ndarray) -> Drift:
    mean, precision = np.zeros(len(drift.precision)), drift.precision.copy()
    mean[SHARED], precision[SHARED] = shared_mean, shared_precision
    known_us = drift.known_us + drift.columns[:, SHARED] @ shared_mean
    return replace(drift, known_us=known_us, precision=precision, prior_mean=mean)
