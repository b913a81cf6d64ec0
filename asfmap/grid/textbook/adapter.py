"""Calling PyKrige with a covariance that asfmap has fitted."""

import numpy as np

from asfmap.errors import Limit, LimitError
from asfmap.gaussian.blocks import Blocks
from asfmap.gaussian.covariance import Covariance

_TARGETS_AT_ONCE = 5000  # it builds the whole targets × blocks array


def pykrige_predict(
    covariance: Covariance,
    blocks: Blocks,
    columns: np.ndarray,
    targets_m: np.ndarray,
    target_columns: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The field's estimate and variance at targets, with the drift's columns after the constant."""
    from pykrige.uk import UniversalKriging

    if len(blocks) < 3:
        raise LimitError("PyKrige needs samples at three places or more.", Limit.TOO_FEW_PLACES)
    (term,) = covariance.terms
    nugget_us2 = covariance.nugget_us**2
    drifts = columns.shape[1] > 0
    kriging = UniversalKriging(
        *blocks.points_m.T,
        blocks.asf_us,
        variogram_model=term.shape,
        # As a list, the first parameter would be read as the full sill.
        variogram_parameters={
            "psill": term.sigma_us**2,
            "range": term.length_m,
            "nugget": nugget_us2,
        },
        drift_terms=["specified"] if drifts else None,
        specified_drift=list(columns.T) if drifts else None,
        exact_values=False,
    )
    results = []
    for start in range(0, len(targets_m), _TARGETS_AT_ONCE):
        part = slice(start, start + _TARGETS_AT_ONCE)
        # The "loop" back end gives wrong values with a specified drift.
        results.append(
            kriging.execute(
                "points",
                *targets_m[part].T,
                backend="vectorized",
                specified_drift_arrays=list(target_columns[part].T) if drifts else None,
            )
        )
    estimate_us, variance_us2 = (np.concatenate(each).data for each in zip(*results, strict=True))
    return np.asarray(estimate_us), np.maximum(np.asarray(variance_us2) - nugget_us2, 0)
