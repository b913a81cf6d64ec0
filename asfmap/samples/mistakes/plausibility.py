"""Refusing values that cannot be an ASF, and naming the slip of the pen that explains them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from asfmap.basis import Basis
from asfmap.errors import InputError, name_files
from asfmap.findings import Code, warn
from asfmap.physics.geodesy import range_and_bearing
from asfmap.physics.seawater import MAX_RANGE_M
from asfmap.samples.arithmetic.measure import Receiver, clock_limit
from asfmap.samples.arithmetic.screening import MAX_ASF_US
from asfmap.survey.schema import ReferenceStation, TrackEntry

_PROBES = 200  # epochs that stand for a log
PLAUSIBLE_US = 38.0  # the largest real ASF, after a slip of three cycles
_UNITS_US = {"us": 1.0, "ns": 1e-3, "ms": 1e3, "s": 1e6}
IF_FREE = 'If its clock is free, set clock = "free" in its [[tracks]].'
_TINY_US = 1e-4  # 3 cm of range


@dataclass(frozen=True)
class Reading:
    """Some epochs of a TOA log, under one guess at what its numbers mean."""

    receiver: Receiver
    toa_us: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    free_clock: bool = False  # the receiver's clock may be off by any amount
    master: int | None = None  # the column that the others are counted from, in time differences

    def asf_us(self, range_m: np.ndarray | None = None) -> np.ndarray:
        """The measured ASF; with a free clock, less what all transmitters have in common.

        Time differences give each ASF less the master's.
        """
        range_m = self.receiver.range_m(self.lat, self.lon) if range_m is None else range_m
        if self.master is not None:
            toa_us = self.toa_us.copy()
            toa_us[:, self.master] = 0.0  # also where its own signal was weak
            asf_us = self.receiver.asf_us(toa_us, range_m)
            return self.receiver.nearest_zero(asf_us - asf_us[:, [self.master]])
        asf_us = self.receiver.asf_us(self.toa_us, range_m)
        if not self.free_clock:
            return asf_us
        asf_us = self.receiver.differences_us(asf_us)
        return asf_us - medians(asf_us.T)[:, None]

    def wrong(self) -> np.ndarray:
        """For each transmitter, whether it was heard and most of its values are absurd."""
        heard = np.isfinite(self.toa_us).sum(axis=0)
        return (np.abs(self.asf_us()) <= PLAUSIBLE_US).sum(axis=0) < heard / 2


def medians(values: np.ndarray) -> np.ndarray:
    """The median of each column's known values; NaN, with no warning, if it has none."""
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)


def spread_out(rows: np.ndarray, count: int = _PROBES) -> np.ndarray:
    """At most `count` of the rows, evenly through them."""
    return rows[:: max(1, -(-len(rows) // count))]


def check_toa(reading: Reading, where: str, toa_unit: str, *, may_be_free: bool = False) -> None:
    """Refuse a log whose TOAs do not belong to its positions."""
    usable = np.isfinite(reading.toa_us) & np.isfinite(reading.lat)[:, None]
    rows = np.unique(np.concatenate([spread_out(np.flatnonzero(x)) for x in usable.T]))
    if not len(rows):
        return
    probe = replace(
        reading, toa_us=reading.toa_us[rows], lat=reading.lat[rows], lon=reading.lon[rows]
    )
    wrong = probe.wrong()
    if not wrong.any():
        return
    causes: list[str] = []
    corrected = probe
    while (left := corrected.wrong().sum()) and len(causes) < len(wrong):
        guesses = [*_guesses_at_numbers(corrected, toa_unit), *_guesses_at_places(corrected)]
        cause, best = min(guesses, key=lambda guess: guess[1].wrong().sum())
        if best.wrong().sum() >= left:
            break
        causes.append(cause)
        corrected = best
    if corrected.wrong().any() and probe.master is not None:
        causes = [
            "Check that each td_ column is in µs, and belongs to its transmitter and to the "
            "lat and lon of its row. Then check each transmitter's lat, lon and emission_delay_us."
        ]
    elif corrected.wrong().any():
        causes = [
            "Check the transmitter's lat, lon, gri and emission_delay_us, the receiver's position, "
            "and receiver_delay_us."
        ]
    if may_be_free and wrong.sum() > 1 and not replace(probe, free_clock=True).wrong().any():
        causes.append(IF_FREE)
    found = zip(np.array(probe.receiver.ids)[wrong], medians(probe.asf_us())[wrong], strict=True)
    values = ", ".join(f"{asf_us:,.0f} µs for {id}" for id, asf_us in found)
    if probe.master is not None:
        raise InputError(
            f"{where}: the time differences miss those over seawater by {values}, but real ones "
            f"miss by a few µs. {' '.join(causes)}"
        )
    raise InputError(
        f"{where}: the TOAs give an ASF of {values}, but a real ASF is a few µs. {' '.join(causes)}"
    )


def _guesses_at_numbers(reading: Reading, toa_unit: str) -> Iterator[tuple[str, Reading]]:
    receiver, toa_us = reading.receiver, reading.toa_us
    are_differences = reading.master is not None
    values = "time differences" if are_differences else "TOAs"
    for unit, size_us in _UNITS_US.items():
        yield (
            f'The {values} seem to be in {unit}: set toa_unit = "{unit}" in loran_format.',
            replace(reading, toa_us=toa_us * size_us / _UNITS_US[toa_unit]),
        )
    removed = receiver.emission_delay_removed
    yield (
        f"The emission delay seems to be still in the {values}, so it is left out: remove "
        "emission_delay_removed from loran_format."
        if removed
        else "The emission delay seems to be subtracted already, so it is applied twice: set "
        "emission_delay_removed = true in loran_format.",
        replace(reading, receiver=replace(receiver, emission_delay_removed=not removed)),
    )
    start = "the master's signal" if are_differences else "the start of the GRI"
    yield (
        f"The emission delay seems to be applied twice in the log itself: log {values} from "
        f"{start}, with emission_delay_us in them once.",
        replace(reading, toa_us=toa_us - receiver.emission_delay_us),
    )
    if are_differences:
        yield (
            "The time differences seem to have the wrong sign: give each as the transmitter's "
            "time minus the master's.",
            replace(reading, toa_us=-toa_us),
        )
        yield (
            "The time differences seem to be in tenths of a µs: divide them by 10.",
            replace(reading, toa_us=toa_us / 10),
        )
    yield (
        "The receiver delay seems to be in ns: give receiver_delay_us in µs.",
        replace(reading, receiver=replace(receiver, delay_us=receiver.delay_us / 1000)),
    )
    logged = [k for k in range(len(receiver.ids)) if k != reading.master]
    for j, k in combinations(logged, 2):
        swapped_us = toa_us.copy()
        swapped_us[:, [j, k]] = toa_us[:, [k, j]]
        yield (
            f"The columns of {receiver.ids[j]} and {receiver.ids[k]} seem to be swapped: correct "
            "the header, or name them in loran_format.columns.",
            replace(reading, toa_us=swapped_us),
        )


def _guesses_at_places(reading: Reading) -> Iterator[tuple[str, Reading]]:
    receiver, lat, lon = reading.receiver, reading.lat, reading.lon
    owner = "receiver's" if reading.master is None else "positions'"
    yield (
        f"The {owner} latitude and longitude seem to be swapped: correct lat and lon, or name "
        "the columns in the format's columns key.",
        replace(reading, lat=lon, lon=lat),
    )
    yield f"The {owner} lon seems to have the wrong sign.", replace(reading, lon=-lon)
    yield f"The {owner} lat seems to have the wrong sign.", replace(reading, lat=-lat)
    for k, id in enumerate(receiver.ids):
        one = np.arange(len(receiver.ids)) == k
        lat, lon = receiver.transmitter_lat, receiver.transmitter_lon
        swapped = replace(
            receiver,
            transmitter_lat=np.where(one, lon, lat),
            transmitter_lon=np.where(one, lat, lon),
        )
        yield (
            f"The latitude and longitude of {id} seem to be swapped: correct its lat and lon.",
            replace(reading, receiver=swapped),
        )
    yield from _guesses_at_offsets(reading)


def _guesses_at_offsets(reading: Reading) -> Iterator[tuple[str, Reading]]:
    """Any steady offset fits a clock or an emission delay, so these guesses come last."""
    receiver, asf_us = reading.receiver, reading.asf_us()
    periods_us = np.unique(receiver.period_us[np.isfinite(asf_us).any(axis=0)])
    if reading.free_clock and reading.master is None and len(periods_us) > 1:
        toa_us = reading.toa_us.copy()
        for chain in (receiver.period_us == each for each in periods_us):
            toa_us[:, chain] -= medians(asf_us[:, chain].T)[:, None]
        yield (
            f"The signals of different GRIs show different clocks. {clock_limit(periods_us[-1])} "
            "If the clock is within that limit, check the transmitters' emission_delay_us.",
            replace(reading, toa_us=toa_us),
        )
    offset_us = np.nan_to_num(medians(asf_us))
    unset = (receiver.emission_delay_us == 0) & (np.abs(offset_us) > PLAUSIBLE_US)
    if unset.any() and not receiver.emission_delay_removed:
        yield (
            f"The emission delay of {', '.join(np.array(receiver.ids)[unset])} seems to be left "
            "out: give emission_delay_us under [[transmitters]].",
            replace(reading, toa_us=reading.toa_us - offset_us * unset),
        )


def check_table_keys(table: pd.DataFrame, entry: TrackEntry, basis: Basis) -> None:
    """Refuse a samples table that does not suit its track's keys or the transmitters."""
    where = name_files(entry.samples)
    for key in ("positions", "receiver_delay_us", "latency_s", "lever_arm_m"):
        if getattr(entry, key) != TrackEntry.model_fields[key].default:
            raise InputError(
                f"{where}: a samples table holds finished ASFs, so its track cannot have {key}. "
                "Remove the key, or give the TOA log as `loran`."
            )
    held = [name[4:] for name in table if name.startswith("asf_")]
    if others := [id for id in held if id not in basis.ids]:
        message = f"{where} has ASFs of {', '.join(others)}, which [[transmitters]] does not list."
        if others == held:
            raise InputError(f"{message} Use the same ids in both.")
        warn(Code.UNLISTED_TRANSMITTER, f"{message} They were not used.")


def check_table_values(
    asf_us: np.ndarray, lat: np.ndarray, lon: np.ndarray, basis: Basis, where: str
) -> None:
    """Refuse a samples table that is plainly in the wrong unit or the wrong place."""
    for id, values_us in zip(basis.ids, asf_us.T, strict=True):
        column, size_us = f"asf_{id}", pd.Series(np.abs(values_us)).dropna()
        if size_us.median() > MAX_ASF_US:
            raise InputError(
                f"{where}: {column} is typically {size_us.median():,.0f}, but a real ASF is a few "
                "µs. The values seem to be in ns or metres, or to be TOAs: give the ASF in µs."
            )
        if 0 < size_us.max() < _TINY_US:
            raise InputError(
                f"{where}: {column} never exceeds {size_us.max():.2g}. "
                "The values seem to be in seconds: give the ASF in µs."
            )
    places = np.array([t.position for t in basis.transmitters if t.position])
    if len(places) and len(lat):
        range_m = range_and_bearing(lat[len(lat) // 2], lon[len(lat) // 2], *places.T)[0].min()
        if range_m > MAX_RANGE_M:
            raise InputError(
                f"{where}: the samples lie {range_m / 1000:,.0f} km from the nearest transmitter. "
                "Latitude and longitude seem to be swapped, or a sign is missing: check the "
                "table's lat and lon (samples_format.columns can rename them) and the "
                "transmitters'."
            )


def check_nominals(nominal_us: dict[str, float], where: str) -> None:
    """Refuse a nominal ASF that is not in µs."""
    for id, value_us in nominal_us.items():
        if abs(value_us) > PLAUSIBLE_US:
            raise InputError(
                f"{where}: nominal_asf_us of {id} is {value_us:g}, but a real ASF is a few µs. It "
                "seems to be in ns or metres: give it in µs."
            )


def check_delays_given(
    entry: TrackEntry | ReferenceStation, ids: list[str], toa_us: np.ndarray, where: str
) -> None:
    """Warn if a log has a signal that its table of delays leaves out."""
    if isinstance(given := entry.receiver_delay_us, dict):
        heard = np.isfinite(toa_us).any(axis=0)
        if absent := [id for id, has in zip(ids, heard, strict=True) if has and id not in given]:
            warn(
                Code.NO_RECEIVER_DELAY,
                f"{where}: survey.toml gives no receiver_delay_us for {', '.join(absent)}, so 0 "
                "was used.",
            )
