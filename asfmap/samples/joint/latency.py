"""Latency as an effect: a TOA that is stamped later than it was measured."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from asfmap.basis import Basis
from asfmap.physics.geodesy import range_and_bearing
from asfmap.samples.arithmetic.measure import bearings_deg
from asfmap.samples.epochs import Epochs, runs, to_seconds
from asfmap.samples.joint.effects import EffectKind
from asfmap.samples.joint.series import Series
from asfmap.units import SPEED_OF_LIGHT_M_PER_US

LATENCY = EffectKind("latency", prior_sigma=1000.0, set_size=1, least=0.5)  # 0.5 s: 9 ns at 10 kn
_STRAIGHT = 0.9  # the length of the mean heading of a track that never turns back


def latency_columns(series: Series, basis: Basis, group: np.ndarray) -> sparse.csr_array:
    """The effect of a second of latency, in a column for each `group` of tracks; −1 is none.

    A TOA stamped late was measured further back, so it is too long by the latency times the
    rate at which the ship closes the transmitter.
    """
    passes = series.passes
    bearings = np.radians(bearings_deg(basis, passes.lat, passes.lon))
    east, north = passes.velocity_m_per_s.T[:, :, None]
    closing = (east * np.sin(bearings) + north * np.cos(bearings)) / SPEED_OF_LIGHT_M_PER_US
    rows = np.flatnonzero(group[passes.track] >= 0)
    entries = (closing @ series.mix)[rows], (rows, group[passes.track[rows]])
    return sparse.csr_array(entries, shape=(len(passes), group.max() + 1))


def latency_groups(every: list[Series], epochs: Epochs) -> np.ndarray:
    """Each TOA log has its own latency, but logs of one straight line each share one.

    Such a line has its reciprocals in other tracks. A named ship is fitted in `ships`.
    """
    logged = np.array([bool(track.entry.loran) and not track.ship for track in epochs.tracks])
    names = np.array([track.entry.name for track in epochs.tracks])
    starts = logged & np.r_[True, names[1:] != names[:-1]]
    group = np.where(logged, np.cumsum(starts) - 1, -1)
    logs = range(group.max() + 1) if every else ()
    if single := [log for log in logs if _is_one_line(every[0], group == log)]:
        group[np.isin(group, single)] = single[0]
        group[logged] = np.unique(group[logged], return_inverse=True)[1]
    return group


def _is_one_line(series: Series, tracks: np.ndarray) -> bool:
    headings = series.passes.harmonics[tracks[series.passes.track], 0]
    return not len(headings) or abs(headings.mean()) > _STRAIGHT


def remove_latency(epochs: Epochs, basis: Basis, latencies_s: np.ndarray) -> Epochs:
    """The epochs without each track's latency.

    A long latency is not linear at a turn, so the ship is moved back along its own track.
    """
    from scipy.interpolate import make_interp_spline  # slow to import, and seldom needed

    asf_us, time_s = epochs.asf_us.copy(), to_seconds(epochs.time)
    for track in runs(epochs.track):
        latency_s = latencies_s[epochs.track[track.start]]
        rows = track.start + np.flatnonzero(np.isfinite(epochs.lat[track]))
        if not latency_s or len(rows) < 2:
            continue
        for k, transmitter in enumerate(basis.transmitters):
            if position := transmitter.position:
                range_m = range_and_bearing(*position, epochs.lat[rows], epochs.lon[rows])[0]
                then_m = make_interp_spline(time_s[rows], range_m, 1)(time_s[rows] - latency_s)
                asf_us[rows, k] -= (then_m - range_m) / SPEED_OF_LIGHT_M_PER_US
    return replace(epochs, asf_us=asf_us)
