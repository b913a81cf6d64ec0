"""One TOA log with its positions, from their tables to screened samples."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from asfmap.basis import Basis
from asfmap.errors import InputError, name_files
from asfmap.findings import Code, warn
from asfmap.logs.file_notes import FileFormat, Log
from asfmap.logs.toa import IS_DIFFERENCE
from asfmap.parallel import computed_once
from asfmap.physics.geodesy import wrap_longitude
from asfmap.physics.seawater import MIN_RANGE_M
from asfmap.samples.arithmetic import screening
from asfmap.samples.arithmetic.false_values import fill_values, frozen_values
from asfmap.samples.arithmetic.free_clock import without_clock
from asfmap.samples.arithmetic.measure import Receiver
from asfmap.samples.arithmetic.navigation import (
    NEGLIGIBLE_ARM_M,
    Fixes,
    locate_antenna,
    path_m,
)
from asfmap.samples.epochs import Epochs, Flag, Track, columns, mark, to_seconds
from asfmap.samples.joining import fingerprints
from asfmap.samples.losses import advise_on_codes, count_qualities
from asfmap.samples.mistakes import clocks, plausibility, precision
from asfmap.samples.mistakes.consistency import check_headings
from asfmap.survey.schema import Screening, TrackEntry
from asfmap.units import SPEED_OF_LIGHT_M_PER_US

_USUAL_ASF_US = 2.0  # stands for the common level of a free clock's samples, until that is found
# These formats can state a fix's quality, so a fix of unknown quality is not taken on trust.
_GRADED_FORMATS = (
    FileFormat.NMEA,
    FileFormat.NOVATEL,
    FileFormat.RTKLIB,
    FileFormat.GPX,
    FileFormat.HYPACK,
)


def measure_track(
    entry: TrackEntry,
    toa: pd.DataFrame,
    position_log: Log,
    basis: Basis,
    settings: Screening,
    *,
    free_clock: bool = False,
) -> Epochs:
    """The measured ASF at each TOA epoch."""
    if toa.time.isna().all():
        return _single_readings(entry, toa, basis)
    found = Measurement.of(entry, toa, position_log, basis, settings, free_clock=free_clock)
    found.check()
    counts = count_qualities(position_log.table) if _is_graded(position_log) else {}
    shift_s = clocks.common_shift_s(to_seconds(toa.time), found.fixes.time_s)
    track = Track(
        entry.name,
        entry,
        counts,
        _unknown_codes(position_log),
        shift_s,
        is_free=found.free_clock,
        ship=entry.ship,
    )
    return replace(found.screened(), tracks=(track,))


def _single_readings(entry: TrackEntry, toa: pd.DataFrame, basis: Basis) -> Epochs:
    """Time differences at places that are in no order."""
    receiver, where = Receiver.of(entry, basis), name_files(entry.loran)
    lat, lon, toa_us = toa.lat.to_numpy(), toa.lon.to_numpy(), columns(toa, "toa", basis.ids)
    filled, range_m = fill_values(_measured(toa, toa_us)), receiver.range_m(lat, lon)
    toa_us[filled] = np.nan
    reading = plausibility.Reading(receiver, toa_us, lat, lon, True, _master(toa, toa_us))
    plausibility.check_toa(reading, where, entry.loran_format.toa_unit)
    precision.check_delay_precision(toa_us, "time differences", where)
    asf_us = without_clock(receiver.asf_us(toa_us, range_m), receiver, is_series=False)
    flags = np.zeros(toa_us.shape, np.int8)
    mark(flags, filled, Flag.FILL_VALUE)
    mark(flags, np.isnan(toa_us), Flag.NOT_HEARD)
    mark(flags, np.isnan(lat + lon)[:, None], Flag.NO_POSITION)
    mark(flags, range_m < MIN_RANGE_M, Flag.NEAR_TRANSMITTER)
    mark(
        flags,
        np.abs(asf_us - plausibility.medians(asf_us)) > screening.CYCLE_US / 2,
        Flag.CYCLE_SLIP,
    )
    time = toa.time.to_numpy("datetime64[ns]")
    return Epochs(
        basis.ids,
        (Track(entry.name, entry, is_free=True, is_series=False),),
        time,
        np.zeros(len(lat), np.int32),
        lat,
        wrap_longitude(lon),
        np.isfinite(lat + lon),
        np.full(len(lat), np.nan, np.float32),
        fingerprints(time, toa_us, lat, lon),
        asf_us + _USUAL_ASF_US,
        flags,
        np.zeros(flags.shape, np.int8),
    )


def _measured(toa: pd.DataFrame, toa_us: np.ndarray) -> np.ndarray:
    """The TOAs without the zeros that stand for the master of time differences."""
    if IS_DIFFERENCE not in toa:
        return toa_us
    return np.where((np.nan_to_num(toa_us) == 0).all(axis=0), np.nan, toa_us)


def _master(toa: pd.DataFrame, toa_us: np.ndarray) -> int | None:
    """The column that time differences are counted from; None for TOAs."""
    is_master = np.isnan(_measured(toa, toa_us)).all(axis=0) & np.isfinite(toa_us).any(axis=0)
    return int(is_master.argmax()) if is_master.any() else None


def accepted_fixes(position_log: Log | None, settings: Screening) -> Fixes:
    """A log's positions, and which of them are good enough."""
    if position_log is None:
        return Fixes.from_table(pd.DataFrame(), None, None)
    qualities = settings.position_quality if _is_graded(position_log) else None
    return Fixes.from_table(position_log.table, qualities, settings.max_position_gap_s)


@dataclass(frozen=True)
class Measurement:
    """A TOA log at the antenna's positions. Masks and TOAs have a column per transmitter."""

    entry: TrackEntry
    receiver: Receiver
    fixes: Fixes
    free_clock: bool
    master: int | None  # the column of zeros in a log of time differences
    time: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    heading_deg: np.ndarray
    position_flags: np.ndarray
    sailed_m: np.ndarray
    range_m: np.ndarray
    toa_us: np.ndarray
    weak: np.ndarray
    filled: np.ndarray
    frozen: np.ndarray

    @classmethod
    def of(
        cls,
        entry: TrackEntry,
        toa: pd.DataFrame,
        position_log: Log | None,
        basis: Basis,
        settings: Screening,
        *,
        free_clock: bool = False,
    ) -> "Measurement":
        fixes, receiver = accepted_fixes(position_log, settings), Receiver.of(entry, basis)
        time, toa_us = toa.time.to_numpy("datetime64[ns]"), columns(toa, "toa", basis.ids)
        weak = screening.low_snr(columns(toa, "snr", basis.ids), settings.min_snr_db)
        antenna = locate_antenna(fixes, to_seconds(time) - entry.latency_s, entry.lever_arm_m)
        range_m, sailed_m = receiver.range_m(*antenna[:2]), path_m(*antenna[:2])
        measured_us = _measured(toa, toa_us)
        filled = fill_values(measured_us)
        master = _master(toa, toa_us)
        master_range_m = 0.0 if master is None else range_m[:, [master]]
        seawater_us = (range_m - master_range_m) / SPEED_OF_LIGHT_M_PER_US
        frozen = frozen_values(np.where(filled, np.nan, measured_us), sailed_m, seawater_us)
        free_clock = free_clock or entry.clock == "free" or IS_DIFFERENCE in toa
        values = sailed_m, range_m, toa_us, weak, filled, frozen
        return cls(entry, receiver, fixes, free_clock, master, time, *antenna, *values)

    @computed_once
    def _reading(self) -> plausibility.Reading:
        strong_us = np.where(self.weak | self.filled | self.frozen, np.nan, self.toa_us)
        return plausibility.Reading(
            self.receiver, strong_us, self.lat, self.lon, self.free_clock, self.master
        )

    def check(self) -> None:
        """Refuse logs that do not belong together, or that are not what they are said to be."""
        entry, fixes, strong_us = self.entry, self.fixes, self._reading.toa_us
        names = name_files(entry.loran), name_files(entry.positions or entry.loran)
        if not len(fixes.time_s):
            raise InputError(
                f"{names[1]} holds no position. Give the track a `positions` file with fixes in "
                "it, or lat and lon columns in its TOA log."
            )
        precision.check_fix_precision(fixes.lat, fixes.lon, names[1])
        time_s = to_seconds(self.time) - entry.latency_s
        minutes = clocks.Minutes.of(self.receiver, fixes, time_s, strong_us, self.free_clock)
        if not self.free_clock:
            clocks.check_clock_is_tied(minutes, names[0])
        clocks.check_ship_clock(minutes, names)
        plausibility.check_toa(
            self._reading, names[0], entry.loran_format.toa_unit, may_be_free=True
        )
        plausibility.check_delays_given(entry, self.receiver.ids, strong_us, names[0])
        precision.check_delay_precision(strong_us, "TOAs", names[0])
        if np.hypot(entry.lever_arm_m.forward, entry.lever_arm_m.starboard) > NEGLIGIBLE_ARM_M:
            check_headings(self.heading_deg, *fixes.at(time_s)[:2], names[1])

    def screened(self) -> Epochs:
        """The measured ASF, with each sample's flag."""
        flags = np.zeros(self.toa_us.shape, np.int8)
        mark(flags, ~np.isfinite(self.toa_us), Flag.NOT_HEARD)
        mark(flags, self.filled, Flag.FILL_VALUE)
        mark(flags, self.position_flags[:, None] > 0, self.position_flags[:, None])
        mark(flags, self.range_m < MIN_RANGE_M, Flag.NEAR_TRANSMITTER)
        mark(flags, self.frozen, Flag.FROZEN)
        mark(flags, self.weak, Flag.LOW_SNR)
        if self.free_clock:
            asf_us = self.receiver.asf_us(self._reading.toa_us, self.range_m)
            mark(flags, np.isfinite(asf_us).sum(axis=1, keepdims=True) < 2, Flag.NO_DIFFERENCE)
            asf_us = without_clock(asf_us, self.receiver, is_series=True) + _USUAL_ASF_US
        else:
            asf_us = self.receiver.asf_us(self.toa_us, self.range_m)
        return Epochs(
            self.receiver.ids,
            (Track(self.entry.name, self.entry, is_free=self.free_clock),),
            self.time,
            np.zeros(len(self.time), np.int32),
            self.lat,
            self.lon,
            self.position_flags == Flag.KEPT,
            self.heading_deg.astype(np.float32),
            fingerprints(self.time, self.toa_us),
            *screening.screen(asf_us, flags, self.sailed_m),
        )


def _unknown_codes(log: Log) -> frozenset[str]:
    return frozenset().union(*(note.unknown_codes for note in log.files))


def _is_graded(log: Log) -> bool:
    """Whether a log tells good fixes from poor ones. If it does not, all are taken as good."""
    if "quality" not in log.table:
        return False
    codes = _unknown_codes(log)
    if len(codes) > 1 or (log.table.quality != "unknown").any():
        return True
    if any(note.format in _GRADED_FORMATS for note in log.files):
        return True
    if codes:
        warn(
            Code.UNKNOWN_QUALITY,
            f"{name_files([note.path for note in log.files])}: every fix has the quality "
            f"{min(codes)[:40]!r}, which is not known, and was accepted as good. "
            + advise_on_codes(codes),
        )
    return False
