"""From a field's values at the nodes to the node values that interpolate it best."""

import numpy as np
from scipy import ndimage


def sharpen(values: np.ndarray) -> np.ndarray:
    """Straight lines between nodes cut every bend, on average by a twelfth of its second
    difference. Moving each node outward by that much leaves an error with no mean.

    >>> sharpen(np.array([[0.0, 12.0, 0.0]]))
    array([[ 0., 14.,  0.]])
    """
    return values - _second_differences(values).sum(axis=0) / 12


def coarseness_variance(values: np.ndarray) -> np.ndarray:
    """The variance of what bilinear interpolation of sharpened nodes still misses.

    A parabola less its best straight line has 1/720 of its squared second difference.
    """
    return ndimage.uniform_filter((_second_differences(values) ** 2).sum(axis=0) / 720, 3).clip(0)


def _second_differences(values: np.ndarray) -> np.ndarray:
    """Along each axis; zero at the edges, and next to absent nodes."""
    differences = np.zeros((2, *values.shape))
    differences[0, 1:-1] = np.diff(values, 2, axis=0)
    differences[1, :, 1:-1] = np.diff(values, 2, axis=1)
    return np.nan_to_num(differences)
