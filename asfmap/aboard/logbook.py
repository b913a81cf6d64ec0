"""A survey's logs as they stand at one moment."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from asfmap.errors import InputError
from asfmap.logs.file_notes import Log
from asfmap.logs.following import FileState, LogMemory
from asfmap.logs.positions.recognise import read_positions
from asfmap.logs.source import NoData
from asfmap.logs.toa import read_toa
from asfmap.samples.arithmetic.correction import MAX_AGE_S
from asfmap.samples.coverage import logged_minutes_s, within
from asfmap.samples.epochs import to_seconds
from asfmap.survey.schema import SurveyFile, TrackEntry

_COVERED = 0.9  # of a track's minutes; a station's log with less is not aboard, or is old


@dataclass(frozen=True)
class LogState:
    """One file entry. With no rows it has no `log`, and `problem` says why."""

    paths: tuple[Path, ...]
    log: Log | None
    changed_at: float  # by this computer's clock
    problem: InputError | None = None
    faults: tuple[str, ...] = ()  # why some files cannot be read; the others may still be
    files: tuple[FileState, ...] = ()

    @property
    def time_s(self) -> np.ndarray:
        return to_seconds(self.log.table["time"]) if self.log else np.zeros(0)

    @property
    def newest_s(self) -> float:
        return float(to_seconds(self.log.table["time"].iloc[-1:])[0]) if self.log else -np.inf

    @property
    def newest_path(self) -> Path:
        """The file with the newest epoch."""
        return max(self.files, key=lambda file: np.nan_to_num(file.last_s)).path

    @property
    def absent(self) -> list[Path]:
        """The files that are listed, and have no data yet."""
        return [file.path for file in self.files if np.isnan(file.last_s) and not file.fault]

    @property
    def restarts(self) -> dict[Path, float]:
        """The first epoch of each file that was emptied or replaced during the watch."""
        return {file.path: file.first_s for file in self.files if file.was_cut}


@dataclass(frozen=True, eq=False)
class TrackLogs:
    """A track's two logs. They are the same one if the TOA log holds the positions."""

    entry: TrackEntry
    toa: LogState
    positions: LogState

    @property
    def newest_s(self) -> float:
        return max(self.toa.newest_s, self.positions.newest_s)

    @property
    def is_whole(self) -> bool:
        return bool(self.toa.log and self.positions.log)


@dataclass(frozen=True)
class Logbook:
    """Every log of a survey."""

    file: SurveyFile
    tracks: tuple[TrackLogs, ...]
    station: LogState | None

    @classmethod
    def read(cls, file: SurveyFile, memory: LogMemory) -> "Logbook":
        read_signals = partial(read_toa, transmitters=file.transmitters)

        def state(paths: tuple[Path, ...], read: Callable[..., Log]) -> LogState:
            log = problem = None
            try:
                log = read(paths, memory=memory)
            except InputError as error:
                problem = type(error)(str(error))
            files = memory.states(paths)
            faults = [file.fault for file in files if file.fault]
            faults += [str(problem)] if problem and not isinstance(problem, NoData) else []
            changed_at = max((file.changed_at for file in files), default=0.0)
            return LogState(paths, log, changed_at, problem, tuple(faults), files)

        tracks = []
        for entry in (entry for entry in file.tracks if entry.loran):
            positions = toa = state(entry.loran, partial(read_signals, format=entry.loran_format))
            if toa.log and toa.log.table["time"].isna().all():
                continue  # like a samples table, single readings count only in the map
            if entry.positions:
                positions = state(
                    entry.positions, partial(read_positions, format=entry.positions_format)
                )
            tracks.append(TrackLogs(entry, toa, positions))
        if not tracks:
            raise InputError(
                f"{file.source} has only readings with no time, so there is no log to watch. Give "
                "a log with times as `loran` under [[tracks]], or run `asfmap map`."
            )
        station = None
        if (own := file.reference) and own.loran:
            station = state(own.loran, partial(read_signals, format=own.loran_format))
        return cls(file, tuple(tracks), station)

    @property
    def under_way(self) -> TrackLogs:
        """The track with the newest epoch. Before any has one, the last that is listed."""
        return max(reversed(self.tracks), key=lambda track: track.newest_s)

    @property
    def has_station(self) -> bool:
        """Whether the station's log covers every track, but for the minutes that it may lag."""
        if not (self.station and self.station.log):
            return False
        station_s = logged_minutes_s(self.station.time_s)
        covered = (
            within(logged_minutes_s(track.toa.time_s), station_s, MAX_AGE_S)
            for track in self.tracks
            if track.is_whole
        )
        return all(each[-1] and each.mean() >= _COVERED for each in covered)

    def mappable(self) -> SurveyFile:
        """The survey without the tracks that have no data yet, or a station that lacks them."""
        waiting = [track.entry for track in self.tracks if not track.is_whole]
        tracks = tuple(entry for entry in self.file.tracks if entry not in waiting)
        station = {} if self.has_station else {"reference": None, "references": ()}
        return self.file.model_copy(update={"tracks": tracks, **station})
