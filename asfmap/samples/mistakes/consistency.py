"""Checks of the finished samples that need no known cause: they ask only what nature allows."""

import math

import numpy as np
from scipy import ndimage

from asfmap.basis import Basis
from asfmap.findings import Code, Severity, warn
from asfmap.parallel import map_for
from asfmap.physics.geodesy import wrap_longitude
from asfmap.results.of_surveys import CrossoverSummary
from asfmap.samples.arithmetic.navigation import offsets_m, path_m
from asfmap.samples.epochs import Epochs, Flag, runs
from asfmap.units import MAD_TO_SIGMA

# The limits in this module were chosen on simulated surveys, unless their comments give a source.

_WINDOW = 15  # samples on each side of a step
_LEAST_STEP_US = 0.06  # transmitters adjust their timing in steps of 20 to 40 ns
_STEP_SIGMAS = 4.0  # of one sample's noise
_DENSE_M = 60.0  # between samples; if they are further apart, a steep slope looks like a step
_SLOPE_US_PER_M = 0.3e-3  # the recovery behind a coast
_PASS_DIFFERENCE_US = 0.025  # how much two passes may differ, through weather and the ship's clock
UNFIT_RATIO = 4.0  # the limit of `unfit`, as a multiple of the limit of `doubtful`
_LEAST_CROSSINGS = 3
# Ground of 1 mS/m delays the wave by 0.21 µs times the root of the kilometres crossed. Terrain
# and buildings at the station may add the rest.
_POOR_GROUND_US, _SITE_US = 0.21, 0.3
_NEAREST_SAMPLES = 100
_UNDER_WAY_M, _MAX_CRAB_DEG = 0.2, 45.0  # between two samples; and in the strongest current
_SAME_PATH_M = 30_000.0  # further from the station, the paths cross other land altogether


def check_steps(epochs: Epochs) -> None:
    """Warn where the ASF steps to another level between two samples, as no ground can make it."""

    def search(rows: slice) -> list[tuple[float, str, str, str]]:
        track, steps = epochs[rows], []
        for k, id in enumerate(epochs.ids):
            kept = track.flags[:, k] == Flag.KEPT
            if kept.sum() > 4 * _WINDOW:
                step_us, at = _largest_step(
                    track.asf_us[kept, k], path_m(track.lat[kept], track.lon[kept])
                )
                if step_us:
                    place = f"{track.lat[kept][at]:.4f}, {track.lon[kept][at]:.4f}"
                    steps.append((abs(step_us), id, epochs.tracks[track.track[0]].name, place))
        return steps

    found = map_for(len(epochs.lat))(search, runs(epochs.track))
    if steps := [step for each in found for step in each]:
        step_us, id, name, place = max(steps)
        warn(
            Code.LEVEL_STEPS,
            f"The ASF of {id} steps by {1000 * step_us:,.0f} ns between two samples of {name}, at "
            f"{place}, and stays there. Land cannot cause such a step. Check the receiver, its "
            "cables and the positions at that time, and split the log there into two tracks.",
            Severity.UNFIT if step_us > UNFIT_RATIO * _LEAST_STEP_US else None,
        )


def _largest_step(asf_us: np.ndarray, sailed_m: np.ndarray) -> tuple[float, int]:
    """The size and place of the largest step; no size if there is none, or it cannot be told."""
    if np.median(np.diff(sailed_m)) > _DENSE_M:
        return 0.0, 0
    half = _WINDOW // 2
    level_us = ndimage.median_filter(asf_us, _WINDOW, mode="mirror")
    off_us = np.abs(asf_us - level_us)
    noise_us = MAD_TO_SIGMA * np.median(off_us)
    # `at` is the first sample after a step. The windows on its two sides do not hold the step.
    at = np.arange(2 * _WINDOW, len(asf_us) - 2 * _WINDOW + 1)
    before, after = at - half - 1, at + half
    step_us = level_us[after] - level_us[before]
    # A bridge or a peak keeps on rising and falling beside its steepest part.
    flank_change_us = np.abs(level_us[before] - level_us[before - _WINDOW]) + np.abs(
        level_us[after + _WINDOW] - level_us[after]
    )
    limit_us = max(_LEAST_STEP_US, _STEP_SIGMAS * noise_us) + flank_change_us
    limit_us += _SLOPE_US_PER_M * (sailed_m[at] - sailed_m[at - 1])
    abrupt = (asf_us[at] - asf_us[at - 1]) * np.sign(step_us) > 0.6 * np.abs(step_us)
    size_us = np.where(abrupt & (np.abs(step_us) > limit_us), np.abs(step_us), 0)
    return float(size_us.max(initial=0)), int(at[size_us.argmax()]) if len(at) else 0


def check_crossovers(epochs: Epochs, crossovers: dict[str, CrossoverSummary]) -> None:
    """Warn if lines disagree where they cross by more than noise and weather explain."""
    found = []
    for k, (id, summary) in enumerate(crossovers.items()):
        if summary["count"] >= _LEAST_CROSSINGS and (after_us := summary["rms_after_us"]):
            series_us = epochs.asf_us[epochs.flags[:, k] == Flag.KEPT, k]
            noise_us = MAD_TO_SIGMA * np.median(np.abs(np.diff(series_us, 2))) / math.sqrt(6)
            limit_us = math.hypot(noise_us, _PASS_DIFFERENCE_US)
            found.append((after_us / limit_us, id, after_us, limit_us))
    ratio, id, rms_us, limit_us = max(found, default=(0.0, "", 0.0, 0.0))
    if ratio > 1:
        warn(
            Code.CROSSOVERS_DISAGREE,
            f"Where lines cross, the ASF of {id} differs by {1000 * rms_us:,.0f} ns RMS. Noise and "
            f"weather explain {1000 * limit_us:.0f} ns. Look at the crossovers in QGIS to find the "
            "wrong lines.",
            Severity.UNFIT if ratio > UNFIT_RATIO else None,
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
    if len(off_deg) > _WINDOW and (usual_deg := np.percentile(off_deg, 70)) > _MAX_CRAB_DEG:
        warn(
            Code.HEADING_OFF_COURSE,
            f"{where}: the heading is often {usual_deg:.0f}° from the course, so the lever arm may "
            "be turned wrongly. Check that the heading is the bow's, in degrees from true north.",
        )
