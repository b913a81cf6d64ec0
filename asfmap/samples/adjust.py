"""Steps on the whole survey: the correction, slipped outings, latency, heading error."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from asfmap.basis import Basis
from asfmap.physics.geodesy import range_and_bearing
from asfmap.samples import clocks, motion, screening
from asfmap.samples.blocks import plane_of, reduce_tracks
from asfmap.samples.findings import name_some, number
from asfmap.samples.records import Epochs, Flag, Outing, columns, mark, name_files, runs
from asfmap.samples.reference import Weather
from asfmap.samples.screening import CYCLE_US

log = logging.getLogger(__name__)

_SIGMAS = 4.5  # the fits' errors are themselves estimates, and there may be hundreds of tracks
_MIN_LATENCY_S = 0.5  # 9 ns at 10 knots
_MAX_LATENCY_S = 13.0  # GPS time has been at least this far ahead since 1999
_MAX_LATENCY_ERROR_S = 3.0  # a wider estimate says nothing useful
_NOTICEABLE_US = 0.01  # 3 m of range
_MIN_CROSSINGS = 10
_MIN_ASF_US, _MAX_EXCESS_US = -1.0, 4.5  # land only delays, and not this far beyond the expected


def apply_correction(epochs: Epochs, outings: list[Outing], weather: Weather) -> None:
    """Turn the TOA logs' measured ASF into spatial ASF."""
    for rows in runs(epochs.track):
        if outings[epochs.track[rows.start]].entry.loran:
            correction_us = weather.correction_us(epochs.time[rows])
            mark(epochs.flags[rows], np.isnan(correction_us), Flag.NO_CORRECTION)
            epochs.asf_us[rows] -= correction_us


def judge_correction(
    crossed: pd.DataFrame, outings: list[Outing], ids: list[str], weather: Weather
) -> None:
    """Warn if crossings agree better without the correction.

    Nothing else betrays the clock of a station that logs day and night.
    """
    logged = [outing.name for outing in outings if outing.entry.loran]
    crossed = crossed[crossed.track_a.isin(logged) & crossed.track_b.isin(logged)]
    with_us = columns(crossed, "difference", ids)
    without_us = with_us + weather.correction_us(crossed.time_a.to_numpy())
    without_us -= weather.correction_us(crossed.time_b.to_numpy())
    known = np.isfinite(without_us)
    if known.sum() < _MIN_CROSSINGS:
        return
    rms_us, raw_us = (np.sqrt(np.mean(x[known] ** 2)) for x in (with_us, without_us))
    if rms_us > 1.5 * raw_us + _NOTICEABLE_US:
        log.warning(
            f"Crossovers differ by {rms_us * 1000:.0f} ns with the reference station's correction "
            f"and by {raw_us * 1000:.0f} ns without. Its log may be in local time: check "
            "time_scale in the reference's loran_format."
        )


def settle_cycles(epochs: Epochs, outings: list[Outing], basis: Basis) -> None:
    """Bring every track to one cycle, and the survey to the cycle that a real ASF has."""
    logged = any(outing.entry.loran for outing in outings)
    for k, id in enumerate(basis.ids):
        kept = epochs.flags[:, k] == Flag.KEPT
        if not kept.any():
            continue
        levels = pd.Series(epochs.asf_us[kept, k]).groupby(epochs.track[kept])
        levels_us, counts = levels.median(), levels.size().to_numpy()
        slips = screening.common_cycles(levels_us.to_numpy(), counts)
        level_us = np.average(levels_us - CYCLE_US * slips, weights=counts)
        cycles = np.zeros(len(outings), np.int8)
        cycles[levels_us.index] = slips
        expected_us = _expected_us(epochs, basis, k, int(np.argmax(kept)))
        slip = screening.cycles_off(level_us, expected_us)
        # A table's level is taken on trust, unless some of its own samples show the other.
        seen = np.count_nonzero((epochs.cycles[:, k] + cycles[epochs.track])[kept] == -slip)
        if slip and (logged or seen >= 5):
            cycles += slip
            level_us -= slip * CYCLE_US
        epochs.asf_us[:, k] -= CYCLE_US * cycles[epochs.track]
        epochs.cycles[:, k] += cycles[epochs.track]
        if slipped := [outings[code].name for code in levels_us.index if cycles[code]]:
            log.warning(
                f"Most or all of {name_some(slipped)} was whole cycles of 10 µs off for {id}, and "
                "is repaired as a cycle slip. If that is a delay, give it in receiver_delay_us."
            )
        if logged and (level_us < _MIN_ASF_US or level_us > expected_us + _MAX_EXCESS_US):
            log.warning(
                f"The ASF of {id} is about {level_us:.1f} µs, where {expected_us:.1f} µs would be "
                "usual. Check receiver_delay_us, and the transmitter's position and emission delay."
            )


def _expected_us(epochs: Epochs, basis: Basis, k: int, row: int) -> float:
    transmitter = basis.transmitters[k]
    if basis.reference and transmitter.id in basis.reference.nominal_asf_us:
        return basis.reference.nominal_asf_us[transmitter.id]
    here = epochs.lat[row], epochs.lon[row]
    there = transmitter.position or here
    range_m = range_and_bearing(there[0], there[1], *here)[0]
    return float(screening.expected_asf_us(range_m))


def _bearings_deg(basis: Basis, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """To each transmitter; north where its position is unknown."""
    return np.column_stack(
        [
            range_and_bearing(lat, lon, *t.position)[1] if t.position else np.zeros(len(lat))
            for t in basis.transmitters
        ]
    )


# The fits solve many small systems, which BLAS threads slow down severalfold.
@threadpool_limits.wrap(1)
def judge_latency(
    epochs: Epochs, outings: list[Outing], basis: Basis, *, free_clock: bool = False
) -> tuple[dict[str, Any], list[str]]:
    """Each TOA log's latency against its setting, and the clock errors that this shows."""
    logged = np.array([bool(outing.entry.loran) for outing in outings])
    if not logged.any():
        return {}, []
    plane = plane_of(epochs)
    blocks = reduce_tracks(epochs, plane, motion.BLOCK_M)
    bearings_deg = _bearings_deg(basis, *plane.unproject(blocks.points_m))

    def fit(codes: ArrayLike) -> tuple[float, float] | None:
        rows = np.flatnonzero(np.isin(blocks.track, codes))
        found = motion.fit_latency(blocks, bearings_deg, rows, free_clock=free_clock)
        return found if found and found[1] < max(_MAX_LATENCY_ERROR_S, abs(found[0]) / 10) else None

    fits = {int(code): fit(code) for code in np.flatnonzero(logged)}
    # A track of one straight line has its reciprocals in other tracks.
    if len(lone := [code for code, found in fits.items() if found is None]) > 1:
        fits |= dict.fromkeys(lone, fit(np.array(lone)))
    findings, problems = {}, []
    for code, found in fits.items():
        outing = outings[code]
        off_s, error_s = found or (np.nan, np.nan)
        disagrees = abs(off_s) > max(_SIGMAS * error_s, _MIN_LATENCY_S)
        findings[outing.name] = {
            "setting_s": outing.entry.latency_s,
            "estimate_s": number(outing.entry.latency_s + off_s, 2),
            "error_s": number(error_s, 2),
            "disagrees": bool(disagrees),
        }
        if disagrees and abs(off_s) > _MAX_LATENCY_S:
            problems.append(_clock_problem(outing, off_s, "its lines and turns show"))
        elif not found and abs(abs(outing.shift_s) - clocks.GPS_LEAD_S) <= 1:
            problems.append(_clock_problem(outing, outing.shift_s, "both ends of the logs show"))
        elif disagrees:
            log.warning(
                f"Reciprocal lines of {outing.name} show a latency of "
                f"{outing.entry.latency_s + off_s:.1f} ± {max(error_s, 0.1):.1f} s, but "
                f"latency_s is {outing.entry.latency_s:g}. Set it, after checking lever_arm_m: an "
                "antenna further aft than declared looks the same."
            )
    return findings, problems


def _clock_problem(outing: Outing, late_s: float, evidence: str) -> str:
    return (
        f"{name_files(outing.entry.loran)}: {evidence} that the TOAs are stamped "
        f"{abs(late_s):.0f} s {'later' if late_s > 0 else 'earlier'} than the positions. "
        f"{clocks.explain_offset(-late_s, 'loran_format', 'positions_format')} "
        "If the receiver really lags so much, set latency_s."
    )


@threadpool_limits.wrap(1)
def judge_heading(epochs: Epochs, basis: Basis, *, remove: bool) -> dict[str, Any]:
    """Each transmitter's heading error, which is taken off the samples if asked and real."""
    plane = plane_of(epochs)
    blocks = reduce_tracks(epochs, plane, motion.BLOCK_M)
    bearings_deg = _bearings_deg(basis, *plane.unproject(blocks.points_m))
    findings: dict[str, Any] = {}
    for k, id in enumerate(basis.ids):
        error = motion.fit_heading_error(blocks, bearings_deg[:, k], k)
        if error is None:
            continue
        first_us, second_us = np.abs(error.terms_us)
        findings[id] = {"significant": error.real, "removed": remove and error.real}
        for n, name in enumerate(("first", "second")):
            findings[id] |= {
                f"{name}_us": number(abs(error.terms_us[n])),
                f"{name}_error_us": number(error.errors_us[n]),
                f"{name}_peak_deg": number(-np.angle(error.terms_us[n], deg=True) / (n + 1), 0),
            }
        if remove and error.real:
            one = replace(basis, transmitters=basis.transmitters[k : k + 1])
            angle_deg = epochs.heading_deg - _bearings_deg(one, epochs.lat, epochs.lon)[:, 0]
            mark(epochs.flags[:, k], np.isnan(angle_deg), Flag.NO_HEADING)
            epochs.asf_us[:, k] -= np.nan_to_num(error.at(angle_deg))
        elif error.real and max(first_us, second_us) > _NOTICEABLE_US:
            log.warning(
                f"The ASF of {id} depends on the ship's heading, by {first_us * 1000:.0f} ns once "
                f"per turn and {second_us * 1000:.0f} ns twice per turn. If latency_s and "
                "lever_arm_m are right, set remove_heading_error = true under [corrections]."
            )
    return findings
