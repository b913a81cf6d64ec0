"""Which maps cover the same water, and how well two of them agree there."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

from asfmap.assessment.compare import seawater_change_us
from asfmap.assessment.differential import antenna_shares
from asfmap.basis import Basis
from asfmap.grid.nodes import Grid
from asfmap.maps.dataset import FIX_TRANSMITTERS, basis_of, box_of, grid_of
from asfmap.maps.sigma import Sigma
from asfmap.physics.antennas import antenna_numbers, count_antennas
from asfmap.physics.geodesy import wrap_longitude
from asfmap.results.of_receivers import Agreement, AgreementFigures
from asfmap.samples.arithmetic.measure import bearings_deg
from asfmap.units import SPEED_OF_LIGHT_M_PER_US

_NEIGHBOURS_M = 30_000.0  # maps whose boxes meet with this margin are on one stretch of coast


def neighbourhoods(maps: Sequence[xr.Dataset]) -> list[list[int]]:
    """The places in `maps` of those on each stretch of coast."""
    count, group = connected_components(_shared_areas(maps, _NEIGHBOURS_M) >= 0, directed=False)
    return [np.flatnonzero(group == label).tolist() for label in range(count)]


def overlapping_pairs(maps: Sequence[xr.Dataset]) -> list[tuple[int, int]]:
    """The places in `maps` of each two whose boxes meet.

    Each map's largest overlap comes first, then each map's second largest, and so on. So the start
    of the list has every map that overlaps another.
    """
    areas = _shared_areas(maps, 0.0)
    np.fill_diagonal(areas, -1)
    rank = np.argsort(np.argsort(-areas, axis=1, kind="stable"), axis=1)
    first, second = np.nonzero(np.triu(areas >= 0))
    order = np.argsort(np.minimum(rank, rank.T)[first, second], kind="stable")
    return list(zip(first[order].tolist(), second[order].tolist(), strict=True))


def _shared_areas(maps: Sequence[xr.Dataset], margin_m: float) -> np.ndarray:
    """The square degrees that the boxes of each two maps share; -1 if they do not meet."""
    west, south, east, north = np.transpose([box_of(each, margin_m) for each in maps])
    height = np.minimum.outer(north, north) - np.maximum.outer(south, south)
    middle, half = (west + east) / 2, (east - west) / 2
    apart = np.abs(wrap_longitude(np.subtract.outer(middle, middle)))
    width = np.minimum(np.add.outer(half, half) - apart, 2 * np.minimum.outer(half, half))
    return np.where((height >= 0) & (width >= 0), height * width, -1)


class Layers(NamedTuple):
    """A map as plain arrays. They are taken once, since a Dataset is slow to index."""

    grid: Grid
    basis: Basis
    # Each over (transmitter, row, column): the ASF, the sigma that a receiver weighs it by,
    # surveyed, and the part of sigma that moves a fix.
    values: np.ndarray

    @classmethod
    def of(cls, dataset: xr.Dataset, whole: xr.Dataset | None = None) -> Self:
        """`whole` is the same map with both parts of sigma, if `dataset` has only their sum."""
        sigma_us, own_us = (
            Sigma.of(x).own_us for x in (dataset, dataset if whole is None else whole)
        )
        values = [dataset["asf"].values, sigma_us, dataset["surveyed"].values, own_us]
        return cls(grid_of(dataset), basis_of(dataset), np.array(values, np.float32))


def agreement(a: Layers, b: Layers, water: np.ndarray) -> Agreement | None:
    """Figures of b less a at b's `water` nodes; None if the maps share none.

    The weather is taken as nominal at both stations, so both corrections are zero.
    """
    ids = [id for id in b.basis.ids if id in a.basis.ids]
    if not ids:
        return None
    lat, lon = (axis[water] for axis in b.grid.mesh())
    a_rows, b_rows = (list(map(each.basis.ids.index, ids)) for each in (a, b))
    was, now = a.grid.interpolate(a.values, lat, lon)[:, a_rows], b.values[..., water][:, b_rows]
    seawater_us = [seawater_change_us((a.basis, b.basis), id, lat, lon) for id in ids]
    change_us = now[0] - was[0] + seawater_us
    shared = np.isfinite(change_us).any(axis=1)
    both = np.isfinite(change_us[shared]).all(axis=0)
    if not (shared.any() and both.any()):
        return None
    change_us, was, now = (each[..., shared, :][..., both] for each in (change_us, was, now))
    sigma_us, own_us = np.hypot(was[1::2], now[1::2])
    is_surveyed = np.minimum(was[2], now[2]) >= 0.5
    surveyed = is_surveyed.sum(axis=0) >= min(len(change_us), FIX_TRANSMITTERS)
    transmitters = tuple(b.basis.transmitters[row] for row in compress(b_rows, shared))
    basis = replace(b.basis, transmitters=transmitters)
    shares = antenna_shares(antenna_numbers(transmitters))[:, None]
    jump_m = _jump_m(basis, (lat[both], lon[both]), change_us, sigma_us / np.sqrt(shares))

    def jump_within_m(where: np.ndarray, share: float) -> float | None:
        return None if jump_m is None else round(float(np.quantile(jump_m[where], share)), 1)

    def figures(where: np.ndarray) -> AgreementFigures | None:
        if not where.any():
            return None
        part_us = change_us[:, where]
        rms_us = np.sqrt(np.mean(part_us**2, axis=1))
        return {
            "nodes": int(where.sum()),
            "rms_ns": {
                id: round(1000 * float(value_us), 2)
                for id, value_us in zip(basis.ids, rms_us, strict=True)
            },
            "sigmas": round(_size_in_sigmas(part_us, own_us[:, where], shares), 2),
            "jump_median_m": jump_within_m(where, 0.5),
            "jump_p95_m": jump_within_m(where, 0.95),
        }

    return {"surveyed": figures(surveyed), "all": figures(np.ones(len(surveyed), bool))}


def _size_in_sigmas(change_us: np.ndarray, sigma_us: np.ndarray, shares: np.ndarray) -> float:
    """The RMS difference in units of its sigma, less the part that goes into a receiver's clock."""
    weight, count = shares * np.maximum(sigma_us, 1e-6) ** -2.0, round(shares.sum())
    if count > 1:
        change_us = change_us - np.average(change_us, axis=0, weights=weight)
    return float(np.sqrt(np.mean((weight * change_us**2).sum(axis=0)) / max(count - 1, 1)))


def _jump_m(
    basis: Basis,
    at: tuple[np.ndarray, np.ndarray],
    change_us: np.ndarray,
    sigma_us: np.ndarray,
) -> np.ndarray | None:
    """How far the differences move a fix; None if the transmitters can give none."""
    antennas = count_antennas(basis.transmitters)
    if antennas < FIX_TRANSMITTERS or not all(t.position for t in basis.transmitters):
        return None
    bearing_rad = np.radians(bearings_deg(basis, *at))
    slopes = np.stack([np.cos(bearing_rad), np.sin(bearing_rad), np.ones(bearing_rad.shape)], -1)
    scale_us = np.maximum(sigma_us.T, 1e-6)[..., None]
    shift_us = np.linalg.pinv(slopes / scale_us) @ (change_us.T[..., None] / scale_us)
    return np.hypot(shift_us[:, 0, 0], shift_us[:, 1, 0]) * SPEED_OF_LIGHT_M_PER_US
