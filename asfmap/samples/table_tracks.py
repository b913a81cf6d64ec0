"""One samples table, from its rows to screened samples."""

from dataclasses import replace

import numpy as np
import pandas as pd

from asfmap.basis import Basis
from asfmap.errors import name_files
from asfmap.physics.geodesy import range_and_bearing, wrap_longitude
from asfmap.physics.seawater import MIN_RANGE_M
from asfmap.samples.arithmetic import screening
from asfmap.samples.arithmetic.false_values import fill_values, frozen_values, stray_positions
from asfmap.samples.arithmetic.navigation import offsets_m, path_m
from asfmap.samples.arithmetic.stretches import course_deg
from asfmap.samples.epochs import FLAG_NAMES, Epochs, Flag, Track, columns, mark, runs, to_seconds
from asfmap.samples.joining import fingerprints
from asfmap.samples.losses import count_qualities
from asfmap.samples.mistakes import plausibility, precision
from asfmap.survey.schema import Screening, TrackEntry

# How other tools write "nothing wrong" in a flag column.
_NO_FLAG = ("", "0", "0.0", "false", "ok", "good")


def screen_table(
    entry: TrackEntry, table: pd.DataFrame, basis: Basis, settings: Screening
) -> Epochs:
    """The tracks of a samples table, whose values are spatial ASF already."""
    plausibility.check_table_keys(table, entry, basis)
    epochs = _in_sailing_order(entry, table, basis.ids, settings)
    kept_us, where = np.where(epochs.kept, epochs.asf_us, np.nan), name_files(entry.samples)
    lat, lon = epochs.lat[epochs.located], epochs.lon[epochs.located]
    plausibility.check_table_values(kept_us, lat, lon, basis, where)
    precision.check_sample_places(lat, lon, where)
    precision.check_delay_precision(kept_us, "ASFs", where)
    epochs = epochs.flagged(_near_transmitters(epochs, basis), Flag.NEAR_TRANSMITTER)
    return _screen_tracks(epochs, kept_us)


def _in_sailing_order(
    entry: TrackEntry, table: pd.DataFrame, ids: list[str], settings: Screening
) -> Epochs:
    """The table's rows by track and time, with the flags that need no neighbour on the track."""
    codes, labels = pd.factorize(table.track)
    time = table.time.to_numpy("datetime64[ns]")
    order = np.lexsort((time, codes))
    time, track = time[order], codes[order].astype(np.int32)
    lat, lon = table.lat.to_numpy(float)[order], wrap_longitude(table.lon.to_numpy(float)[order])
    asf_us = columns(table, "asf", ids)[order]
    has_position, stray = np.isfinite(lat + lon), stray_positions(lat, lon, track)
    qualities = count_qualities(table) if "quality" in table else {}

    flags = np.column_stack([_given_flags(table, id)[order] for id in ids])
    mark(flags, np.isnan(asf_us), Flag.NOT_HEARD)
    mark(flags, ~has_position[:, None], Flag.NO_POSITION)
    if qualities.keys() - {"unknown"}:
        poor = ~table.quality.isin(settings.position_quality).to_numpy()[order]
        mark(flags, poor[:, None], Flag.POSITION_QUALITY)
    mark(flags, fill_values(asf_us), Flag.FILL_VALUE)
    mark(flags, stray[:, None], Flag.STRAY_POSITION)
    return Epochs(
        ids,
        tuple(Track(label or entry.name, entry, qualities) for label in labels),
        time,
        track,
        lat,
        lon,
        located=has_position & ~stray,
        heading_deg=np.zeros(len(lat), np.float32),
        fingerprint=fingerprints(time, asf_us, lat, lon),
        asf_us=asf_us,
        flags=flags,
        cycles=np.zeros(asf_us.shape, np.int8),
    )


def _given_flags(table: pd.DataFrame, id: str) -> np.ndarray:
    """The table's own flags: ours keep their names, and any other text excludes the sample."""
    if f"flag_{id}" not in table:
        return np.zeros(len(table), np.int8)
    codes, found = pd.factorize(table[f"flag_{id}"])
    known = {name: code for code, name in enumerate(FLAG_NAMES)} | dict.fromkeys(_NO_FLAG, 0)
    flags = [known.get(str(text).strip().lower(), Flag.EXCLUDED) for text in found]
    return np.array([*flags, Flag.KEPT], np.int8)[codes]  # an empty cell has the code −1


def _near_transmitters(epochs: Epochs, basis: Basis) -> np.ndarray:
    near = np.zeros(epochs.flags.shape, bool)
    for k, transmitter in enumerate(basis.transmitters):
        if position := transmitter.position:
            rows = np.flatnonzero(np.abs(epochs.lat - position[0]) < 0.1)  # saves geodesics
            range_m = range_and_bearing(*position, epochs.lat[rows], epochs.lon[rows])[0]
            near[rows, k] = range_m < MIN_RANGE_M
    return near


def _screen_tracks(epochs: Epochs, kept_us: np.ndarray) -> Epochs:
    """The epochs with each track's course, and screened along it."""
    heading_deg, cycles = np.empty_like(epochs.heading_deg), np.empty_like(epochs.cycles)
    asf_us, flags = np.empty_like(epochs.asf_us), epochs.flags.copy()
    for rows in runs(epochs.track):
        lat, lon = np.where(epochs.located[rows], [epochs.lat[rows], epochs.lon[rows]], np.nan)
        moves_m, sailed_m = offsets_m(lat[:-1], lon[:-1], lat[1:], lon[1:]), path_m(lat, lon)
        heading_deg[rows] = course_deg(*moves_m, to_seconds(epochs.time[rows]))
        mark(flags[rows], frozen_values(kept_us[rows], sailed_m), Flag.FROZEN)
        screened = screening.screen(epochs.asf_us[rows], flags[rows], sailed_m)
        asf_us[rows], flags[rows], cycles[rows] = screened
    return replace(epochs, heading_deg=heading_deg, asf_us=asf_us, flags=flags, cycles=cycles)
