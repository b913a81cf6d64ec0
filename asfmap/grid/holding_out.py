"""Grouping blocks by line, so that each line can be held out whole.

Neighbours along a track share their errors, so holding out samples at random would flatter a map.
"""

import numpy as np

from asfmap.gaussian.along_track import LINE_BLOCKS, straight_lines


def held_out_groups(
    visits_m: np.ndarray, track: np.ndarray, cell: np.ndarray, size_m: float
) -> tuple[np.ndarray, str]:
    """Number each visit to a cell by its line, and say "lines".

    A line that mostly retraces earlier ones counts as those, since a second pass would predict it
    too well.
    A survey without several lines, such as one channel or scattered points, is cut into squares
    instead, and the answer is "blocks".
    """
    line = straight_lines(visits_m, track, size_m)
    _, first, cell = np.unique(cell, return_index=True, return_inverse=True)
    length = np.bincount(line[first], minlength=line[-1] + 1)  # in cells that it was first to pass
    long = length >= LINE_BLOCKS
    if long.sum() >= 4 and length[long].sum() > len(first) / 2 and length.max() < len(first) / 2:
        earlier = line[first][cell]
        fresh = np.bincount(line, line == earlier) > np.bincount(line) / 2
        return np.where((long & fresh)[line], line, earlier), "lines"
    points_m = visits_m[first]
    side_m = np.clip(np.ptp(points_m, axis=0).max() / 5, size_m / 2, LINE_BLOCKS * size_m)
    square = np.floor((points_m - points_m.min(axis=0)) / side_m).astype(int)
    return (square[:, 0] * (square[:, 1].max() + 1) + square[:, 1])[cell], "blocks"
