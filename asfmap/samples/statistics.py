"""Numbers and counts as the results give them."""

import numpy as np

from asfmap.results.of_surveys import FlagCounts
from asfmap.samples.epochs import FLAG_NAMES, Flag


def json_number(value: float, digits: int = 5) -> float | None:
    """A number fit for JSON."""
    return round(float(value), digits) if np.isfinite(value) else None


def by_name(counts: np.ndarray) -> FlagCounts:
    """Counts by flag, with ``kept`` first and no other zeros."""
    return {FLAG_NAMES[f] or "kept": int(n) for f, n in enumerate(counts) if n or f == Flag.KEPT}
