"""The inverse of a Cholesky factor, which both methods solve with."""

import numpy as np
from scipy.linalg import lapack

_LAPACK_SIZE = 72


def inverse_factor(matrix: np.ndarray) -> np.ndarray:
    """The inverse of the lower Cholesky factor. Only the lower triangle is read.

    It works by halves, in matrix products. SciPy's LAPACK is slower at these sizes, and stops
    other threads while it runs.
    """
    _invert_factor(matrix, lower := np.zeros_like(matrix))
    return lower


def _invert_factor(matrix: np.ndarray, out: np.ndarray) -> None:
    if len(matrix) <= _LAPACK_SIZE:
        factor, failed = lapack.dpotrf(matrix, lower=True)
        if failed:
            raise np.linalg.LinAlgError("The matrix is not positive definite")
        out[:] = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        return
    a, b = slice(len(matrix) // 2), slice(len(matrix) // 2, None)
    _invert_factor(matrix[a, a], out[a, a])
    below = matrix[b, a] @ out[a, a].T
    _invert_factor(matrix[b, b] - below @ below.T, out[b, b])
    np.negative(out[b, b] @ (below @ out[a, a]), out=out[b, a])


def gram_of_lower(lower: np.ndarray) -> np.ndarray:
    """Lᵀ L of a lower triangle, without the quarter of L that has only zeros."""
    a, b = slice(len(lower) // 2), slice(len(lower) // 2, None)
    gram = np.empty_like(lower)
    gram[a, a] = lower[:, a].T @ lower[:, a]
    gram[b, b] = lower[b, b].T @ lower[b, b]
    gram[b, a] = lower[b, b].T @ lower[b, a]
    gram[a, b] = gram[b, a].T
    return gram
