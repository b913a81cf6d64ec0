"""The modes of unknown ground, against what its patches imply."""

import numpy as np

from asfmap.physics.radials import Paths
from asfmap.physics.unknown_ground import random_ground_changes_us


def test_paths_that_share_no_ground_are_not_alike():
    """Only the last 20 km of each path are land, and the paths end 70 km apart or more."""

    def ring(lat, lon):
        return np.where(np.hypot(lat, lon) > 1.2, 3.0, 5000.0)

    bearing_deg = np.arange(0.0, 360, 30)
    changes_us = random_ground_changes_us(Paths((0, 0), np.full(12, 153e3), bearing_deg), ring)
    changes_us -= changes_us.mean(axis=0)  # that leaves a correlation of −1/11
    size_us = np.linalg.norm(changes_us, axis=1)
    correlation = (changes_us @ changes_us.T / np.outer(size_us, size_us))[np.triu_indices(12, 1)]
    assert size_us.std() < 0.1 * size_us.mean()
    assert correlation.std() < 0.06  # 128 runs give 1 / √128, which is 0.09
