"""Checks of the finished samples that need no known cause: they ask only what nature allows."""

import math

import numpy as np
import pandas as pd

from asfmap.basis import Basis
from asfmap.findings import Code, Severity, name_places, warn
from asfmap.physics.geodesy import wrap_longitude
from asfmap.robust_scale import robust_sigma
from asfmap.samples.arithmetic.navigation import offsets_m
from asfmap.samples.epochs import Epochs, Flag, columns, place_at

# The limits in this module were chosen on simulated surveys, unless their comments give a source.

_LEAST_HEADINGS = 15
_LOCAL_SHARE = 0.1  # of the crossings; the worst so many are not counted
_PASS_DIFFERENCE_US = 0.025  # how much two passes may differ, through weather and the ship's clock
UNFIT_RATIO = 4.0  # the limit of `unfit`, as a multiple of the limit of `doubtful`
_LEAST_CROSSINGS = 3
# Ground of 1 mS/m delays the wave by 0.21 µs times the root of the kilometres crossed. Terrain
# and buildings at the station may add the rest.
_POOR_GROUND_US, _SITE_US = 0.21, 0.3
_NEAREST_SAMPLES = 100
_UNDER_WAY_M, _MAX_CRAB_DEG = 0.2, 45.0  # between two samples; and in the strongest current
_SAME_PATH_M = 30_000.0  # further from the station, the paths cross other land altogether


def check_crossovers(epochs: Epochs, crossed: pd.DataFrame) -> None:
    """Warn if lines often disagree where they cross, by more than noise and weather explain.

    What three transmitters share moves no fix. A few bad crossings are left to the map's own
    check, which widens sigma there.
    """
    differences_us = columns(crossed, "levelled", epochs.ids)
    shared = np.isfinite(differences_us).sum(axis=1) >= 3
    differences_us[shared] -= np.nanmedian(differences_us[shared], axis=1, keepdims=True)
    found = []
    for k, id in enumerate(epochs.ids):
        rows = np.flatnonzero(np.isfinite(differences_us[:, k]))
        rows = rows[np.argsort(-np.abs(differences_us[rows, k]))]
        usual = rows[math.ceil(_LOCAL_SHARE * len(rows)) :]
        if len(usual) >= _LEAST_CROSSINGS:
            series_us = epochs.asf_us[epochs.flags[:, k] == Flag.KEPT, k]
            noise_us = robust_sigma(np.diff(series_us, 2)) / math.sqrt(6)
            limit_us = math.hypot(noise_us, _PASS_DIFFERENCE_US)
            usual_us, rms_us = (np.sqrt(np.mean(differences_us[x, k] ** 2)) for x in (usual, rows))
            beyond = rows[np.abs(differences_us[rows, k]) > limit_us]
            found.append((usual_us / limit_us, id, rms_us, limit_us, beyond))
    if not found or max(each[0] for each in found) <= 1:
        return
    _, id, rms_us, limit_us, rows = max(found, key=lambda each: each[0])
    sizes_us, worst = differences_us[rows, epochs.ids.index(id)], crossed.iloc[rows].itertuples()
    places = [
        place_at(x.lat, x.lon, x.time_b, None, x.track_b, id, -size_us)
        for x, size_us in zip(worst, sizes_us, strict=True)
    ]
    warn(
        Code.CROSSOVERS_DISAGREE,
        f"Where lines cross, the ASF of {id} differs by {1000 * rms_us:,.0f} ns RMS. Noise and "
        f"weather explain {1000 * limit_us:.0f} ns. The worst are {name_places(places)}. Look at "
        "the crossovers in QGIS to find the wrong lines.",
        Severity.UNFIT if rms_us > UNFIT_RATIO * limit_us else None,
        places,
    )


def check_station_level(epochs: Epochs, basis: Basis) -> None:
    """Warn if the samples nearest the station are further from its ASF than ground explains."""
    if not (station := basis.reference):
        return
    distance_m = np.hypot(*offsets_m(epochs.lat, epochs.lon, *np.array([station.lat, station.lon])))
    for k, id in enumerate(basis.ids):
        near = np.flatnonzero((epochs.flags[:, k] == Flag.KEPT) & (distance_m < _SAME_PATH_M))
        if id not in station.nominal_asf_us or not len(near):
            continue
        near = near[np.argsort(distance_m[near])[:_NEAREST_SAMPLES]]
        apart_km = float(np.median(distance_m[near])) / 1000
        off_us = float(np.median(epochs.asf_us[near, k])) - station.nominal_asf_us[id]
        # A station stands on land, so its ASF is seldom far below that of the water beside it.
        limit_us = _SITE_US + _POOR_GROUND_US * math.sqrt(apart_km) * (0.5 if off_us > 0 else 1)
        if abs(off_us) > limit_us:
            warn(
                Code.STATION_OFF_SURVEY,
                f"{apart_km:.0f} km from the reference station, the ASF of {id} differs from the "
                f"station's by {off_us:+.2f} µs, but land can explain only {limit_us:.2f} µs. "
                "Check receiver_delay_us of the ships and of the station, and the station's "
                "position.",
            )


def check_headings(heading_deg: np.ndarray, lat: np.ndarray, lon: np.ndarray, where: str) -> None:
    """Warn if a logged heading, which turns the lever arm, is far from the course."""
    east_m, north_m = offsets_m(lat[:-1], lon[:-1], lat[1:], lon[1:])
    off_deg = np.abs(wrap_longitude(np.degrees(np.arctan2(east_m, north_m)) - heading_deg[1:]))
    off_deg = off_deg[np.isfinite(off_deg) & (np.hypot(east_m, north_m) > _UNDER_WAY_M)]
    if len(off_deg) > _LEAST_HEADINGS and (usual_deg := np.percentile(off_deg, 70)) > _MAX_CRAB_DEG:
        warn(
            Code.HEADING_OFF_COURSE,
            f"{where}: the heading is often {usual_deg:.0f}° from the course, so the lever arm may "
            "be turned wrongly. Check that the heading is the bow's, in degrees from true north.",
        )
