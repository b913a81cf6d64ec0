"""The part of the ASF that all signals share, which a free clock cannot measure.

It moves no fix. But each signal is gridded by itself, with its own ground wave, so the samples need
a likely value of it. That comes from the ground-wave model, set to the station, and from any tracks
with a good clock.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from asfmap.basis import Basis
from asfmap.findings import Code, warn
from asfmap.gaussian.blocks import neighbours, patches
from asfmap.gaussian.cholesky import KrigingSolver
from asfmap.gaussian.drift import polynomial_drift
from asfmap.gaussian.likelihood import fit_covariance, prior_covariance
from asfmap.gaussian.universal import UniversalFit
from asfmap.physics.geodesy import LocalPlane, squares
from asfmap.samples.arithmetic.stretches import plane_of
from asfmap.samples.epochs import Epochs, Flag
from asfmap.samples.joint.levelling import LevelCause, LevelUncertainty
from asfmap.samples.joint.series import Passes, mix_series
from asfmap.survey.surroundings import Surroundings

_USUALLY_HEARD = 0.8  # of the epochs; such a signal is in the mean
_FILL_M, _FILL_SAMPLES, _MOST_WHOLE = 400.0, 16, 200_000
_LEAST_NODES_M, _MOST_NODES = 250.0, 20_000
_SITE_SIGMA_US = 0.15  # what buildings and hills add at a station, or the air on any path
_GROUND_SHARE = 0.4  # of the model's delay, by which unknown ground may change it
_MOST_TIED = 1200  # stretches that one estimate sees

Model = Callable[[np.ndarray, np.ndarray], np.ndarray]  # a column for each transmitter


def with_common_level(
    epochs: Epochs, basis: Basis, surroundings: Surroundings
) -> tuple[Epochs, list[LevelUncertainty]]:
    """The epochs with a common level in each free track's samples, and the uncertainty of that."""
    is_free = np.array([track.is_free for track in epochs.tracks])[epochs.track]
    left = is_free & epochs.kept.any(axis=1)
    if not left.any():
        return epochs, []
    asf_us, plane, uncertainties = epochs.asf_us.copy(), plane_of(epochs), []
    used, done = np.zeros(len(epochs.ids), bool), np.zeros(len(epochs), bool)
    model = _model(epochs, basis, surroundings)
    # Time differences of another chain share no signal with the first, and have their own clock.
    while (left := left & ~(epochs.kept & used).any(axis=1)).any():
        heard = epochs.kept[left].mean(axis=0)
        in_mean = heard >= min(_USUALLY_HEARD, heard.max())
        if np.isnat(epochs.time[left]).all():
            # No track shows which reading is wrong. In a mean, it would spoil the other signals.
            in_mean = np.arange(len(heard)) == heard.argmax()
        rows = np.flatnonzero(left)
        mean_us = _mean_us(epochs[rows], in_mean, plane)
        rows, mean_us = rows[np.isfinite(mean_us)], mean_us[np.isfinite(mean_us)]
        if not len(rows):
            break
        level_us, uncertainty = _level(epochs, is_free, rows, in_mean, basis, model)
        asf_us[rows] += (level_us - mean_us)[:, None]
        used |= epochs.kept[rows].any(axis=0)
        done[rows] = True
        uncertainties.append(uncertainty)
    lacking = (is_free & ~done)[:, None]
    return replace(epochs, asf_us=asf_us).flagged(lacking, Flag.NO_DIFFERENCE), uncertainties


def report_position_only() -> None:
    warn(
        Code.POSITION_ONLY,
        "No track has a good clock, so the map is for position, and not for timing. Receivers need "
        "format 2 to use it: in format 1, sigma includes the unknown common level.",
    )


def _mean_us(epochs: Epochs, in_mean: np.ndarray, plane: LocalPlane) -> np.ndarray:
    """Each epoch's mean over some signals. For one that is lost, whole epochs nearby stand in."""
    values_us = np.where(epochs.kept, epochs.asf_us, np.nan)
    mean_us = values_us[:, in_mean].mean(axis=1)
    whole, lacking = np.flatnonzero(np.isfinite(mean_us)), np.flatnonzero(np.isnan(mean_us))
    lacking = lacking[epochs.kept[lacking].sum(axis=1) > 1]
    whole = whole[:: 1 + len(whole) // _MOST_WHOLE]
    if len(lacking) and len(whole):
        tree = KDTree(plane.project(epochs.lat[whole], epochs.lon[whole]))
        at_m = plane.project(epochs.lat[lacking], epochs.lon[lacking])
        near = tree.query(at_m, _FILL_SAMPLES, distance_upper_bound=_FILL_M)[1]
        above_us = np.vstack(
            [values_us[whole] - mean_us[whole, None], np.full(len(in_mean), np.nan)]
        )
        usual_us = np.ma.masked_invalid(above_us[near]).mean(axis=1)
        mean_us[lacking] = (
            np.ma.masked_invalid(values_us[lacking] - usual_us).mean(axis=1).filled(np.nan)
        )
    return mean_us


def _model(epochs: Epochs, basis: Basis, surroundings: Surroundings) -> Model:
    """The ground-wave model. For many samples it is traced on a lattice, and interpolated."""
    kept, plane, station = epochs.kept.any(axis=1), plane_of(epochs), basis.reference
    lat, lon = epochs.lat[kept], epochs.lon[kept]
    few = slice(None, None, 1 + len(lat) // 2000)
    reach = (
        (np.r_[lat[few], station.lat], np.r_[lon[few], station.lon])
        if station
        else (lat[few], lon[few])
    )
    waves = surroundings.propagations(basis.transmitters, *reach)
    step_m = max(
        _LEAST_NODES_M,
        np.sqrt(np.prod(np.ptp(plane.project(lat[few], lon[few]), axis=0)) / _MOST_NODES),
    )

    def traced(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        return np.column_stack([waves[id].asf_us(lat, lon) for id in basis.ids])

    def model(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        if len(lat) < 2000:
            return traced(lat, lon)
        cell, part = np.divmod(plane.project(lat, lon) / step_m, 1)
        cells, which = np.unique(cell @ [1, 1j], return_inverse=True)
        nodes, corner = np.unique(cells[:, None] + [0, 1, 1j, 1 + 1j], return_inverse=True)
        at_nodes = traced(*plane.unproject(step_m * np.column_stack([nodes.real, nodes.imag])))
        x, y = part.T[..., None]
        weights = (1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y
        corners = corner.reshape(-1, 4).T
        return np.sum(
            [w * at_nodes[each[which]] for w, each in zip(weights, corners, strict=True)], axis=0
        )

    return model


def _level(
    epochs: Epochs,
    is_free: np.ndarray,
    rows: np.ndarray,
    in_mean: np.ndarray,
    basis: Basis,
    model: Model,
) -> tuple[np.ndarray, LevelUncertainty]:
    """The mean ASF of some signals at some rows."""
    station, tied = basis.reference, _tied_passes(epochs, is_free, in_mean)
    others = (
        (tied.lat, tied.lon) if tied else ([station.lat], [station.lon]) if station else ([], [])
    )
    all_us = model(np.r_[epochs.lat[rows], others[0]], np.r_[epochs.lon[rows], others[1]])
    model_us, others_us = np.split(all_us, [len(rows)])
    mean_us, few = (
        model_us[:, in_mean].mean(axis=1),
        slice(None, None, 1 + len(rows) // _MOST_NODES),
    )
    lat, lon = epochs.lat[rows][few], epochs.lon[rows][few]
    if tied:
        plane = plane_of(epochs)
        tied = replace(tied, points_m=plane.project(tied.lat, tied.lon))
        more_us, variance_us2 = _from_good_clocks(
            tied,
            others_us[:, in_mean].mean(axis=1),
            plane.project(epochs.lat[rows], epochs.lon[rows]),
            mean_us,
        )
        places = np.r_[lat, tied.lat], np.r_[lon, tied.lon]
        return more_us, _uncertainty(*places, np.r_[variance_us2[few], np.zeros(len(tied))])
    nominal_us = np.array(
        [station.nominal_asf_us.get(id, np.nan) if station else np.nan for id in basis.ids]
    )
    if not (known := np.isfinite(nominal_us)).any():
        return mean_us, _uncertainty(
            lat, lon, _SITE_SIGMA_US**2 + (_GROUND_SHARE * mean_us[few]) ** 2
        )
    # The measured differences carry the level from the station's signals to those of the mean.
    measured_us = np.ma.masked_array(epochs.asf_us[rows][few], ~epochs.kept[rows][few])
    off_us = (
        measured_us
        - measured_us[:, in_mean].mean(axis=1)[:, None]
        + mean_us[few, None]
        - model_us[few]
    ).mean(axis=0)
    level_us = np.mean((nominal_us - others_us[0] - off_us.filled(0))[known])
    ground_us = _GROUND_SHARE * (model_us[few] - others_us[0])[:, known].mean(axis=1)
    return mean_us + level_us, _uncertainty(lat, lon, _SITE_SIGMA_US**2 + ground_us**2)


def _uncertainty(lat: np.ndarray, lon: np.ndarray, variance_us2: np.ndarray) -> LevelUncertainty:
    return LevelUncertainty(lat, lon, variance_us2, None, LevelCause.FREE_CLOCK)


def _tied_passes(epochs: Epochs, is_free: np.ndarray, in_mean: np.ndarray) -> Passes | None:
    """Stretches of the good clocks' mean over some signals."""
    kept = epochs.kept[:, in_mean].all(axis=1) & ~is_free
    if not kept.any():
        return None
    flags = np.where(kept, Flag.KEPT, Flag.EXCLUDED).astype(np.int8)[:, None]
    mean_us = epochs.asf_us[:, in_mean].mean(axis=1, keepdims=True)
    every = mix_series(replace(epochs, ids=["mean"], asf_us=mean_us, flags=flags))
    return every[0].passes if every else None


def _from_good_clocks(
    tied: Passes, tied_model_us: np.ndarray, points_m: np.ndarray, model_us: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Kriging of the good clocks' mean, with a multiple of the model as its drift."""
    both_us = np.r_[tied_model_us, model_us]
    drift = polynomial_drift(both_us[:, None] * 1000)
    drift = replace(drift, known_us=both_us, precision=np.array([0, _GROUND_SHARE**-2]))
    known = drift[: len(tied)]
    covariance = fit_covariance(prior_covariance(None), tied, known, _LEAST_NODES_M)
    first, which = squares(points_m, _LEAST_NODES_M / 5)
    targets = replace(tied[np.zeros(len(first), int)], points_m=points_m[first])
    found = np.empty((2, len(first)))
    for part in patches(
        targets, len(first) if len(tied) <= _MOST_TIED else _MOST_NODES // 10, len(first)
    )[0]:
        seen = neighbours(tied, targets.points_m[part], _LEAST_NODES_M, _MOST_TIED)
        seen = seen[:: 1 + len(seen) // (2 * _MOST_TIED)]
        fit = UniversalFit(
            KrigingSolver(covariance, tied[seen], targets.points_m[part]), tied[seen], known[seen]
        )
        found[:, part] = fit.predict(drift[len(tied) + first[part]])
    return found[0, which] + model_us - model_us[first][which], found[1, which]
