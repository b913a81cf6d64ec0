"""Raising sigma until it is enough at some points."""

import numpy as np

from asfmap.grid.nodes import Grid
from asfmap.maps import peaks


def test_the_quick_way_is_enough_everywhere_and_nearly_the_least(monkeypatch):
    grid, random = Grid(0, 0, 0.01, 0.01, 30, 30), np.random.default_rng(0)
    lat, lon = random.uniform(0.05, 0.25, (2, 3000))
    needed_us = 0.01 + 0.2 * (np.sin(90 * lat) * np.cos(70 * lon)).clip(0)
    rises_us = []
    for most in (10**6, 0):
        monkeypatch.setattr(peaks, "_MOST_EXACT_POINTS", most)
        raised_us = peaks.raise_sigma(np.full(grid.shape, 0.01), grid, lat, lon, needed_us)
        assert (grid.interpolate(raised_us, lat, lon) >= needed_us - 1e-6).all()
        rises_us.append(np.sum(raised_us - 0.01))
    assert rises_us[0] <= rises_us[1] < 1.25 * rises_us[0]
