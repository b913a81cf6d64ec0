"""Reading a survey's logs, and turning them into samples of the spatial ASF."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from asfmap.basis import Basis, Reference, Transmitter
from asfmap.errors import InputError
from asfmap.logs.positions import read_positions
from asfmap.logs.records import FileNote, Log
from asfmap.logs.samples import read_samples_table
from asfmap.logs.survey import Survey, Track
from asfmap.logs.survey_file import load_survey
from asfmap.logs.toa import iter_toa, read_toa
from asfmap.samples import adjust, clocks, diagnose, findings, levelling, tracks, voyage
from asfmap.samples.records import Samples, Voyage, name_files, to_seconds
from asfmap.samples.reference import StationLog, Weather

log = logging.getLogger(__name__)

SurveySource = str | PathLike[str] | Survey
# These formats can state a fix's quality, so a fix of unknown quality is not taken on trust.
_GRADED_KINDS = ("NMEA", "NovAtel", "RTKLIB", "GPX")


@dataclass
class Entry:
    """One file entry as it was read. `track` is None for the station's."""

    track: str | None
    key: str
    files: list[FileNote]
    minutes_s: np.ndarray  # a time in each minute that it covers, and its last
    contents: dict[str, Any] = field(default_factory=dict)


@dataclass
class Account:
    """What has been read, and every problem met. Work goes on, so that all are found."""

    entries: list[Entry] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Note bad input in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.problems.append(str(error))

    def refuse_if_wrong(self) -> None:
        """Raise the first problem."""
        if self.problems:
            more = len(self.problems) - 1
            rest = f" `asfmap check` lists {more} more problem{'s' * (more > 1)}." if more else ""
            raise InputError(self.problems[0] + rest)

    def add(self, track: Track, key: str, found: Log) -> Log:
        """Record a track's log."""
        table, contents = found.table, {}
        if signals := [name for name in table if name.startswith(("toa_", "asf_"))]:
            contents["values"] = {name[4:]: int(table[name].count()) for name in signals}
        if "quality" in table:
            contents["qualities"] = findings.count_qualities(table)
        minutes_s = clocks.minutes_s(to_seconds(table.time))
        self.entries.append(Entry(track.name, key, found.files, minutes_s, contents))
        return found

    @property
    def files(self) -> list[FileNote]:
        """Every file read."""
        return [note for entry in self.entries for note in entry.files]

    @property
    def ship_s(self) -> np.ndarray:
        """The minutes in which any ship logged TOAs."""
        ships = [e.minutes_s for e in self.entries if e.key == "loran" and e.track is not None]
        return np.unique(np.concatenate([np.zeros(0), *ships]))


def as_survey(survey: SurveySource) -> Survey:
    """Load a survey, unless it is loaded already."""
    return survey if isinstance(survey, Survey) else load_survey(Path(survey))


def read_samples(survey: SurveySource) -> pd.DataFrame:
    """Turn a survey's logs into screened, corrected samples of the spatial ASF.

    Parameters
    ----------
    survey : path
        A survey's folder, its ``survey.toml``, or a samples table.

    Returns
    -------
    pandas.DataFrame
        A row per epoch: ``time`` (UTC), ``track``, ``lat`` and ``lon`` of the eLoran antenna,
        then ``asf_<id>`` in µs and ``flag_<id>`` for each transmitter. The flag is empty for a
        kept sample, and names the reason otherwise.

    Raises
    ------
    InputError
        If a file or key is wrong, or no sample can be kept.
    """
    return build_samples(as_survey(survey)).table


def build_samples(survey: Survey) -> Samples:
    """A survey's samples, with their basis and all that was found on the way."""
    account = Account()
    samples = examine(survey, account)
    account.refuse_if_wrong()
    assert samples
    return samples


def examine(survey: Survey, account: Account) -> Samples | None:
    """The samples, or None with every problem that was found left in `account`."""
    if not survey.tracks:
        account.problems.append(f"{survey.source} has no [[tracks]]. Add one for each outing.")
    basis, parts = _read_tracks(survey, account)
    joined = tracks.join_tracks(parts) if parts else None
    del parts  # a national survey cannot be held twice
    weather = None
    with account.noting():
        basis, weather = _read_reference(survey, basis, account)
    if not joined:
        return None
    outings, epochs, repeats = joined
    if weather:
        adjust.apply_correction(epochs, outings, weather)
    adjust.settle_cycles(epochs, outings, basis)
    latency, problems = adjust.judge_latency(epochs, outings, basis)
    account.problems += problems
    with account.noting():
        findings.report_losses(epochs, outings, basis.ids, str(survey.source))
    if account.problems:
        return None
    heading = adjust.judge_heading(epochs, basis, remove=survey.corrections.remove_heading_error)
    crossovers, crossed = levelling.level_tracks(
        epochs, outings, basis.ids, remove=survey.corrections.level_tracks
    )
    if weather:
        adjust.judge_correction(crossovers, outings, basis.ids, weather)
    found = findings.count_flags(epochs, outings, basis.ids) | crossed
    found |= {"repeated_epochs": int(repeats.sum()), "latency": latency, "heading_error": heading}
    found["reference"] = weather.findings if weather else None
    temporal = (weather or Weather.unknown(len(basis.ids))).tabulate(basis.ids)
    table = findings.tabulate(epochs, outings, basis.ids)
    return Samples(table, basis, temporal, crossovers, found, account.files)


def _read_tracks(survey: Survey, account: Account) -> tuple[Basis, list[tracks.Part]]:
    """The basis without its reference, and each entry that could be read."""
    ids = [transmitter.id for transmitter in survey.transmitters]
    tables = {}
    for track in (track for track in survey.tracks if track.samples):
        with account.noting():
            log.info(f"Reading {track.name}")
            found = read_samples_table(track.samples, track.samples_format, ids)
            tables[track.name] = account.add(track, "samples", found).table
            held = [name[4:] for name in found.table if name.startswith("asf_")]
            ids += [] if survey.transmitters else [id for id in held if id not in ids]
            del found
    basis = Basis(survey.seawater_model, survey.transmitters or tuple(map(Transmitter, ids)))
    parts = []
    for track in survey.tracks:
        with account.noting():
            if track.name in tables:
                parts.append(tracks.screen_table(track, tables.pop(track.name), basis))
            elif track.loran and (found_track := _read_track(track, survey, basis, account)):
                parts.append(found_track[0])
    return basis, parts


def _read_track(
    track: Track, survey: Survey, basis: Basis, account: Account, *, free_clock: bool = False
) -> tuple[tracks.Part, pd.DataFrame] | None:
    """A TOA log's samples, and the log itself; None if one of its files cannot be read."""
    log.info(f"Reading {track.name}")
    toa = positions = None
    with account.noting():
        toa = account.add(track, "loran", read_toa(track.loran, track.loran_format, basis.ids))
    with account.noting():
        if track.positions:
            found = read_positions(track.positions, track.positions_format)
            positions = account.add(track, "positions", found)
        else:
            positions = toa
    if toa is None or positions is None:
        return None
    graded = "quality" in positions.table and (
        (positions.table.quality != "unknown").any()
        or any(note.kind.startswith(_GRADED_KINDS) for note in positions.files)
    )
    part = tracks.measure_track(
        track,
        toa.table,
        positions.table,
        basis,
        survey.screening,
        graded=graded,
        free_clock=free_clock,
    )
    return part, toa.table


def _read_reference(survey: Survey, basis: Basis, account: Account) -> tuple[Basis, Weather | None]:
    """The basis with its reference, and the weather if there are TOA logs to correct."""
    entry, logged = survey.reference, any(track.loran for track in survey.tracks)
    if logged and not (entry and entry.loran):
        log.warning(
            "The survey has no log of a reference station, so the map holds the weather of the "
            "day. Give one under [reference] to take it out."
        )
        return basis, None
    if not entry:
        return basis, None
    diagnose.check_nominals(entry.nominal_asf_us, str(survey.source))
    reference = Reference(entry.id, entry.lat, entry.lon, entry.nominal_asf_us)
    basis = replace(basis, reference=reference)
    lacking = any(id not in entry.nominal_asf_us for id in basis.ids)
    if lacking and entry.nominal_loran:
        nominal_us = _stream_station(survey, basis, account, "nominal_loran").nominal_us()
        basis = replace(basis, reference=replace(reference, nominal_asf_us=nominal_us))
    if not entry.loran or not (logged or lacking):
        return basis, None
    station = _stream_station(survey, basis, account, "loran")
    nominal_us = station.nominal_us()
    basis = replace(basis, reference=replace(reference, nominal_asf_us=nominal_us))
    return basis, station.weather(nominal_us) if logged else None


def _stream_station(survey: Survey, basis: Basis, account: Account, key: str) -> StationLog:
    assert survey.reference
    log.info("Reading the reference station's logs")
    ship_s = account.ship_s if key == "loran" else np.zeros(0)
    station = StationLog(survey.reference, basis, survey.screening.min_snr_db, ship_s)
    paths = getattr(survey.reference, key)
    entry = Entry(None, key, [], np.zeros(0))
    account.entries.append(entry)
    for chunk in iter_toa(paths, survey.reference.loran_format, basis.ids):
        entry.files += [note for note in chunk.files if note not in entry.files[-1:]]
        station.add(chunk.table, str(chunk.files[0].path))
    entry.minutes_s = station.logged_s()
    if len(ship_s):
        clocks.check_station_clock(entry.minutes_s, ship_s, name_files(paths))
    return station


def build_voyage(survey: Survey, basis: Basis) -> Voyage:
    """What a receiver with a map of this `basis` had at each epoch of a voyage."""
    if not survey.tracks or any(track.samples for track in survey.tracks):
        raise InputError(
            f"{survey.source}: a voyage needs the receiver's TOAs, which a samples table does not "
            "hold. Give `loran` for each of its [[tracks]]."
        )
    basis = voyage.adopt_basis(survey, basis)
    account, parts, tables = Account(), [], []
    for track in survey.tracks:
        with account.noting():
            if found := _read_track(track, survey, basis, account, free_clock=True):
                parts.append(found[0])
                tables.append(voyage.tabulate(track, found[0][1], found[1], basis))
    account.refuse_if_wrong()
    outings, epochs, repeats = tracks.join_tracks(parts)
    if not epochs.located.any():
        raise InputError(
            f"{survey.source}: no position is good enough to judge the voyage by. "
            + findings.describe_qualities(outings)
        )
    account.problems += adjust.judge_latency(epochs, outings, basis, free_clock=True)[1]
    account.refuse_if_wrong()
    table = pd.concat(tables)[~repeats].reset_index(drop=True)
    table["track"] = pd.Categorical(table.track, [outing.name for outing in outings])
    if basis.reference:
        station = _stream_station(survey, basis, account, "loran")
        table[[f"correction_{id}" for id in basis.ids]] = station.broadcast_us(epochs.time)
    return Voyage(table, basis)
