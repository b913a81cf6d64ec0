"""Judging what has changed at the reference station, by its effect on a survey."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from asfmap.basis import Reference
from asfmap.findings import Code, Place, Severity, warn
from asfmap.samples.arithmetic.correction import TemporalAsf
from asfmap.samples.coverage import stamp
from asfmap.samples.epochs import Epochs, columns, place_at, to_seconds, to_time
from asfmap.samples.joint.levelling import LevelCause, LevelUncertainty
from asfmap.samples.mistakes.biases import Biases
from asfmap.samples.station.level_changes import StationStep, Ties
from asfmap.units import MONTHS_APART_S

# Chosen on simulated surveys.
_MOVES_FIX_US, _MOVES_TIME_US = 0.03, 0.1
_TIMING_STEP_US = 0.06  # a transmitter adjusts its timing by less, and ships see that too
_LEAST_CROSSINGS = 3
_POOR_TIE_US, _CHECKED_TIE_US = 0.02, 0.01  # the second is what outings that agree can leave
_REMEDY = (
    "If the station was moved or got a new receiver, describe it as it was in a "
    "[[reference.earlier]] table, with replaced = {}."
)


def describe_step(step: StationStep, ids: list[str]) -> str:
    """When and by how much, for a message."""
    sizes = ", ".join(
        f"{1000 * size_us:+,.0f} ns for {id}" for id, size_us in step.by_id(ids).items()
    )
    when = f"between {stamp(step.since_s)} and" if step.since_s < step.time_s else "at"
    return f"{when} {stamp(step.time_s)} by {sizes}"


def matters(step: StationStep) -> bool:
    """Whether it is more than a transmitter's own timing, and large enough to change a map."""
    largest_us = np.abs(step.size_us).max()
    if np.count_nonzero(step.size_us) == 1:
        return bool(largest_us > _TIMING_STEP_US)
    return bool(np.ptp(step.size_us) > _MOVES_FIX_US or largest_us > _MOVES_TIME_US)


def report_steps(
    steps: Sequence[StationStep], ids: list[str], station: Reference, severity: Severity
) -> None:
    """Name some steps that matter, the largest first."""
    if not steps:
        return
    steps = sorted(steps, key=lambda each: -np.abs(each.size_us).max())
    more = f", and {len(steps) - 1:,} more times" if len(steps) > 1 else ""
    remedy = _REMEDY.format(stamp(steps[0].time_s))
    if steps[0].is_declared:
        remedy = (
            "That is what remains of the declared change. Check its delays and nominal ASFs, or "
            "leave them out, so that the log itself ties the two periods."
        )
    warn(
        Code.STATION_STEP,
        f"The reference station's log steps {describe_step(steps[0], ids)}{more}. Weather does not "
        f"do that. Unless ships saw the step too, a map is right on one side of it only. {remedy}",
        severity,
        [_place(step, ids, station) for step in steps],
    )


def _place(step: StationStep, ids: list[str], station: Reference) -> Place:
    k, time = np.abs(step.size_us).argmax(), to_time(np.array([step.time_s]))[0]
    return place_at(station.lat, station.lon, time, None, None, ids[k], step.size_us[k])


def judge_steps(
    steps: Sequence[StationStep], epochs: Epochs, biases: Biases, station: Reference
) -> bool:
    """Name the steps since the first outing, and say whether one puts the map in doubt.

    A step is harmless if the outings before and after it agree, since then ships saw it too.
    """
    start_s = _logged_starts_s(epochs)
    steps = [step for step in steps if step.time_s > np.nanmin(start_s) and matters(step)]

    def is_harmless(step: StationStep) -> bool:
        for k in np.flatnonzero(step.size_us):
            limit_us = abs(step.size_us[k]) / 3
            known = biases.compared[k] & (biases.sigma_us[k] < limit_us)
            sides = known & (start_s > step.time_s), known & (start_s <= step.time_s)
            if not all(map(np.any, sides)):
                return False
            if abs(np.subtract(*(biases.bias_us[k, side].mean() for side in sides))) > limit_us:
                return False
        return True

    harmful = [step for step in steps if not is_harmless(step)]
    report_steps(
        harmful or steps, epochs.ids, station, Severity.DOUBTFUL if harmful else Severity.NOTE
    )
    return bool(harmful)


def _logged_starts_s(epochs: Epochs) -> np.ndarray:
    """When each track starts; NaN for one that the station does not correct."""
    start_s = to_seconds(epochs.time[np.searchsorted(epochs.track, np.arange(len(epochs.tracks)))])
    return np.where([bool(track.entry.loran) for track in epochs.tracks], start_s, np.nan)


def find_hidden_step(crossed: pd.DataFrame, epochs: Epochs, weather: TemporalAsf) -> bool:
    """Warn if outings months apart agree only without the correction, and say whether they do.

    The station's log alone cannot show a step that lies in a gap of months.
    """
    apart = (crossed.time_a - crossed.time_b).abs() > pd.Timedelta(seconds=MONTHS_APART_S)
    logged = [track.name for track in epochs.tracks if track.entry.loran]
    crossed = crossed[apart & crossed.track_a.isin(logged) & crossed.track_b.isin(logged)]
    earlier, later = np.sort(crossed[["time_a", "time_b"]].to_numpy("datetime64[ns]")).T
    sign = np.where(crossed.time_a > crossed.time_b, -1, 1)[:, None]
    fall_us = pd.DataFrame(sign * columns(crossed, "difference", epochs.ids))
    rise_us = pd.DataFrame(weather.correction_us(later) - weather.correction_us(earlier))
    months = [each.astype("datetime64[M]").astype(int) for each in (earlier, later)]
    for rows in fall_us.groupby(months).indices.values():
        ships_us, station_us = (each.iloc[rows].median().fillna(0) for each in (fall_us, rise_us))
        with_us, without_us = np.linalg.norm([ships_us, ships_us - station_us], axis=1)
        is_large = min(ships_us.abs().max(), station_us.abs().max()) > _MOVES_TIME_US
        if len(rows) >= _LEAST_CROSSINGS and is_large and 1.5 * without_us < with_us:
            since_s, time_s = to_seconds([earlier[rows].max(), later[rows].min()]).tolist()
            step = StationStep(time_s, since_s, ships_us.to_numpy(), False)
            warn(
                Code.STATION_STEP,
                f"The reference station's level steps {describe_step(step, epochs.ids)}, and the "
                "ships' measurements do not. " + _REMEDY.format("the day of the change"),
            )
            return True
    return False


def judge_ties(ties: Ties, epochs: Epochs, checked: np.ndarray) -> list[LevelUncertainty]:
    """The uncertainty that earlier periods of the station bring to the map's level.

    It is small if one of the `checked` tracks, which were compared with older ones, is of
    today's station.
    """
    start_s = _logged_starts_s(epochs)
    period = ties.period(start_s[np.isfinite(start_s)])
    sigma_us = ties.sigma_us[period].mean(axis=0) * epochs.kept.any(axis=0)
    if (ties.period(start_s[checked & np.isfinite(start_s)]) == len(ties.ends_s) - 1).any():
        sigma_us = np.minimum(sigma_us, _CHECKED_TIE_US)
    if sigma_us.max() > _POOR_TIE_US:
        warn(
            Code.STATION_TIE,
            "The station's logs have a gap where it was replaced, so its earlier level is known "
            f"only to {1000 * sigma_us.max():,.0f} ns against today's. Give logs that run up to "
            "the change on both sides, or the nominal_asf_us of both. Or add an outing with "
            "today's station.",
        )
    return [
        LevelUncertainty.everywhere(epochs, each_us, id, LevelCause.STATION_TIE)
        for id, each_us in zip(epochs.ids, sigma_us, strict=True)
        if each_us
    ]
