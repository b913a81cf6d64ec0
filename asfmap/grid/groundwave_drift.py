"""The ground-wave model as a drift, with a prior on each way in which it may be wrong."""

import numpy as np

from asfmap.gaussian.drift import Drift
from asfmap.physics.propagation import BLURS_M, Prediction

# Delay goes as conductivity^-0.5, so ground of 1 to 10 mS/m scales the model by 1.7 to 0.5.
SCALE_SIGMA = 0.4
# Both were chosen on simulated surveys.
_TERRAIN_SIGMA = 0.5  # of the terrain's share: heights may be coarse, and slopes are taken as small
_TERRAIN_LOCAL_SIGMA = 0.2  # other water lies behind other hills
# Random grounds do not span all that real ground can do, so what the samples teach of them holds
# only in part elsewhere. Chosen on simulated surveys.
_RUNS_LOCAL_SIGMA = 0.5
# Chosen on simulated surveys.
_MIX_SIGMA = 0.3  # of each blur's share, about an equal third

SHARED = slice(1, 3 + len(BLURS_M))  # the ground-wave coefficients that transmitters have in common


def groundwave_drift(prediction: Prediction) -> Drift:
    """The second coefficient is the model's scale less 1, and the third the terrain's."""
    mean_us, terrain_us = prediction.smooth_us.mean(axis=1, keepdims=True), prediction.terrain_us
    parts = [  # the columns, their coefficients' prior sigma, and their local sigma
        (np.ones_like(mean_us), np.inf, 0.0),
        (mean_us, SCALE_SIGMA, 0.0),
        (terrain_us[:, None], _TERRAIN_SIGMA, _TERRAIN_LOCAL_SIGMA),
        (prediction.smooth_us - mean_us, _MIX_SIGMA, 0.0),
        (prediction.changes_us, 1.0, _RUNS_LOCAL_SIGMA),
    ]
    columns, sigma, local_sigma = zip(*parts, strict=True)
    widths = [part.shape[1] for part in columns]
    return Drift(
        mean_us[:, 0] + terrain_us,
        np.hstack(columns, dtype=np.float32),  # a national map has a million rows
        np.repeat(sigma, widths) ** -2.0,
        np.repeat(local_sigma, widths),
        # Wrong heights must not cost a map the whole model.
        is_nuisance=np.arange(sum(widths)) == 2,
    )
