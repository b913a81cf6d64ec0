"""A standard deviation that outliers do not change."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# Half of a normal distribution lies within 1 / 1.4826 sigmas, 75% within 1.15 and 80% within 1.28.
_SIGMAS_PER_SIZE = {50: 1.4826, 75: 1 / 1.15, 80: 1 / 1.28}


def robust_sigma(
    deviations: ArrayLike, percentile: int = 50, *, usual: Callable[[Any], Any] | None = None
) -> Any:
    """The sigma of deviations from zero, from a percentile of their sizes: 50, 75 or 80.

    A higher percentile bears fewer outliers, but is not zero where most deviations are.
    `usual` finds that percentile in another way, such as for each column or in a moving window.

    >>> round(float(robust_sigma([-1.0, 0.5, 1.0, -2.0, 900.0])), 2)
    1.48
    """
    if usual is None:
        usual = np.median if percentile == 50 else partial(np.percentile, q=percentile)
    return _SIGMAS_PER_SIZE[percentile] * usual(np.abs(deviations))
