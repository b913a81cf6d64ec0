"""Watching a survey's quality while its logs are still being written."""

import json
import logging
import threading
import time
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np
from pydantic import TypeAdapter

from asfmap.aboard.alarms import Alarm, AlarmList, Kind, alarms_of
from asfmap.aboard.gaps import sailed_lines
from asfmap.aboard.judging import judge
from asfmap.aboard.logbook import Logbook
from asfmap.aboard.lost_epochs import LostEpochs
from asfmap.errors import AsfmapError, InputError
from asfmap.findings import Code, collect_findings, muted, warn
from asfmap.jobs.live_map import LiveMap, LiveMapper
from asfmap.jobs.plan import plan_as_gpx
from asfmap.jobs.settings import check_settings
from asfmap.logs.following import LogMemory
from asfmap.report.live_page import live_page
from asfmap.results.of_surveys import PastAlarm, RecentFacts, WatchResult
from asfmap.samples.coverage import stamp
from asfmap.storage.atomic import check_folder, replacing
from asfmap.survey.loading import AreaSource, check_one_station, load_area
from asfmap.survey.schema import SurveyFile
from asfmap.survey.toml_file import read_survey_file
from asfmap.units import DAY_S, parse_duration

log = logging.getLogger(__name__)

LIVE_VERSION = 1
_GPX_NAME = "live-next.gpx"
_FIRST_MAP_S = 300.0  # with less of the logs than this, having no map is no fault


def watch(
    survey: str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    every: str | float = "30s",
    once: bool = False,
    margin: str | float | None = None,
    area: AreaSource | None = None,
) -> WatchResult:
    """Follow a survey's logs as they grow, and keep a page of their quality up to date.

    It runs until it is interrupted. It only reads the logs, and never writes a receiver file.

    Parameters
    ----------
    survey
        A survey's folder or its ``survey.toml``. The logs that it names need not exist yet.
    out
        The folder for ``live.html``, ``live.json`` and ``live-next.gpx``. Only with `once` may
        it be left out.
    every
        The time between updates: seconds, or text such as ``"30s"`` or ``"2min"``.
    once
        Make one update, wait for its map, and return.
    margin, area
        What to map, as for `make_map`. The next line is planned within it.

    Returns
    -------
    dict
        The content of the last ``live.json``: the ``alarms`` and the day's ``alarm_list``,
        the last half hour of the ``gnss``
        and of the ``transmitters``, and figures of the ``map``.

    Raises
    ------
    InputError
        If an option or ``survey.toml`` is wrong at the start. Later faults become alarms.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> state = asfmap.watch(folder, once=True)
    >>> state["track"], state["map"]["epochs"]
    ('ties', 5180)
    """
    every_s = parse_duration(every, "--every")
    if out is None and not once:
        raise InputError("A watch needs a folder for its page. Give `out`, or set `once`.")
    watcher = Watcher(Path(survey), None if out is None else Path(out), every_s, margin, area)
    watcher.read_logs()
    watcher.publish()  # a folder that cannot be written to is an error now, and no alarm later
    if once:
        watcher.wait_for_map()
        return watcher.publish()
    log.info(f"Open {Path(out or '', 'live.html')} in a browser. Press Ctrl+C to end the watch.")
    try:
        while True:
            watcher.rest()
    except KeyboardInterrupt:
        pass
    finally:
        watcher.is_stopped = True
        watcher.try_to_publish()
    return watcher.state()


class Watcher:
    """The alarms are made in the caller's thread, and the map in another."""

    def __init__(
        self,
        source: Path,
        out: Path | None,
        every_s: float = 30.0,
        margin: str | float | None = None,
        area: AreaSource | None = None,
    ) -> None:
        if out is not None:
            check_folder(out)
        settings = check_settings("500m", margin, area is not None, "kriging", "auto", None)
        self._mapper = LiveMapper(settings, load_area(area))
        self._source, self._out, self._every_s = source, out, every_s
        self._file = self._read_file()
        self._mapper.load(self._file)
        self._memory, self._read_at = LogMemory(), time.time()
        self._alarms: list[Alarm] = []
        self._recent = RecentFacts(track=None, log_time=None, gnss=None, transmitters={})
        self._lines: list[np.ndarray] = []  # the track under way comes last
        self._notes: list[str] = []
        self._lost, self._list = LostEpochs(), AlarmList(_earlier_alarms(out, self._file.name))
        self.is_stopped = False
        self._mapping: threading.Thread | None = None
        self._mapped_logs: object = None
        self._map_alarm: Alarm | None = None
        self.map: LiveMap | None = None

    def _read_file(self) -> SurveyFile:
        file = read_survey_file(self._source, logs_may_lack=True)
        check_one_station(file)
        if not any(track.loran for track in file.tracks):
            raise InputError(
                f"{file.source} has no TOA log to watch. Give `loran` under [[tracks]]."
            )
        return file

    def read_logs(self) -> None:
        """Read what is new, judge it, and start a map unless one is still being made."""
        self._read_at, self._alarms = time.time(), []
        with muted(), collect_findings():
            try:
                self._file = self._read_file()
            except Exception as error:  # the last good file still serves
                self._alarms.append(_fault(Kind.UPDATE_FAILED, "survey.toml has a fault", error))
            try:
                book = Logbook.read(self._file, self._memory)
                self._start_map(book, self._memory.snapshot())
                alarms, self._recent = judge(book, self._read_at)
                self._alarms += alarms
                self._notes = list(self._lost.notes(book))
                tracks = sorted(book.tracks, key=lambda track: track.newest_s)
                self._lines = [line[1:] for track in tracks for line in sailed_lines(track)]
            except Exception as error:  # whatever it is, the next update may work
                self._alarms.append(_fault(Kind.UPDATE_FAILED, "The update failed", error))

    def _start_map(self, book: Logbook, memory: LogMemory) -> None:
        logs = [book.station, *(log for each in book.tracks for log in (each.toa, each.positions))]
        state = (
            book.file,
            [each and each.log and (len(each.log.table), each.changed_at) for each in logs],
        )
        if self._is_mapping() or (state == self._mapped_logs and not self._map_alarm):
            return
        if not book.mappable().tracks:
            self.map = self._map_alarm = None
            return
        spans_s = (np.ptp(track.toa.time_s) for track in book.tracks if track.is_whole)
        is_due, read_at = sum(spans_s) > _FIRST_MAP_S, self._read_at

        def make() -> None:
            try:
                self.map, self._map_alarm = self._mapper.make(book, memory, read_at), None
            except Exception as error:
                title = "The map is not updated" if self.map else "There is no map"
                self._map_alarm = _fault(Kind.NO_MAP, title, error) if is_due else None

        self._mapped_logs, self._mapping = state, threading.Thread(target=make, daemon=True)
        self._mapping.start()

    def _is_mapping(self) -> bool:
        return bool(self._mapping and self._mapping.is_alive())

    def wait_for_map(self, seconds: float | None = None) -> bool:
        """Whether a map that was being made has ended within some time."""
        if not self._mapping:
            return False
        self._mapping.join(seconds)
        if ended := not self._is_mapping():
            self._mapping = None
        return ended

    def rest(self) -> None:
        """Show a map as soon as it is made, and make the next update when it is due."""
        due = time.monotonic() + np.clip(
            self._read_at + self._every_s - time.time(), 0, self._every_s
        )
        if not self.wait_for_map(due - time.monotonic()):
            time.sleep(max(due - time.monotonic(), 0))
            self.read_logs()
        self.try_to_publish()

    def try_to_publish(self) -> None:
        try:
            self.publish()
        except Exception as error:  # such as a full disk. The page then shows its own age
            warn(Code.ALARM, f"The page could not be written: {error}")

    def state(self) -> WatchResult:
        """The content of ``live.json``."""
        made, alarms = self.map, [*self._alarms, *filter(None, [self._map_alarm])]
        if made and not self._map_alarm:
            provisional = made.facts["provisional"]
            track = self._recent["track"]
            alarms += alarms_of(made.findings, track, self._alarms, provisional=provisional)
        alarms.sort(key=lambda alarm: [*Kind].index(alarm.code))
        return {
            "live_version": LIVE_VERSION,
            "survey": self._file.name,
            "updated": stamp(self._read_at),
            "every_s": self._every_s,
            "stopped": self.is_stopped,
            "alarms": [alarm.to_json() for alarm in alarms],
            "alarm_list": self._list.entries,
            "provisional": made.facts["provisional"] if made else True,
            "notes": self._notes,
            **self._recent,
            "map": made.facts if made else None,
        }

    def publish(self) -> WatchResult:
        """Write the files, and tell of the alarms that have come or gone."""
        made, state = self.map, self.state()
        for entry in self._list.update(
            state["alarms"], state["updated"], stamp(self._read_at - DAY_S)
        ):
            if entry["cleared"]:
                log.info(f"Cleared: {entry['title']}")
            else:
                warn(Code.ALARM, f"{entry['title']}. {entry['message']}")
        state["alarm_list"] = self._list.entries
        if self._out is not None:
            texts = {
                "live.html": live_page(state, self._lines, made, self._file.service.accuracy_m)
            }
            texts["live.json"] = json.dumps(state, allow_nan=False) + "\n"
            if made and (line := made.facts["next_line"]):
                texts[_GPX_NAME] = plan_as_gpx(self._file.name, [line])
            elif not self._is_mapping():
                (self._out / _GPX_NAME).unlink(missing_ok=True)
            for name, text in texts.items():
                with replacing(self._out / name) as scratch:
                    scratch.write_text(text, encoding="utf-8")
        return state


def _earlier_alarms(out: Path | None, survey: str) -> list[PastAlarm]:
    """The list that an earlier watch of this survey left, so that a restart does not lose it."""
    try:
        state = json.loads((out / "live.json").read_text(encoding="utf-8")) if out else {}
        entries = TypeAdapter(list[dict[str, str | None]]).validate_python(state["alarm_list"])
        if state["survey"] != survey or any(
            each.keys() != PastAlarm.__required_keys__ for each in entries
        ):
            return []
        ended = [each | {"cleared": each["cleared"] or str(state["updated"])} for each in entries]
        return cast(list[PastAlarm], [each for each in ended if each["raised"]])
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _fault(kind: Kind, title: str, error: Exception) -> Alarm:
    cause = str(error) if isinstance(error, AsfmapError) else f"{type(error).__name__}: {error}"
    return Alarm(kind, title, cause)
