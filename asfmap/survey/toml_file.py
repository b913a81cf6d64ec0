"""Loading ``survey.toml``, with messages that name the key and the remedy."""

import dataclasses
import glob
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from asfmap.basis import Transmitter
from asfmap.errors import InputError, SeveralProblems, suggest
from asfmap.findings import Code, warn
from asfmap.logs.cells import plain_number
from asfmap.logs.encoding import decode
from asfmap.logs.source import Source
from asfmap.logs.table_format import UNKNOWN, TableFormat
from asfmap.storage.toml_text import TomlLimitError, parse_toml
from asfmap.survey.schema import (
    Corrections,
    EarlierStation,
    GroundFiles,
    LeverArm,
    ReferenceStation,
    Screening,
    Service,
    SurveyFile,
    TrackEntry,
)

VERSION = 1
_GAP = f'it is still "{UNKNOWN}". Fill it in.'
_DEEPEST_KEY = 6
_MAX_BYTES = 4 << 20
# What Office, macOS and Windows leave beside a user's files.
LITTER = re.compile(r"(^|[/\\])(~\$|\._|\.~lock\.|__MACOSX[/\\]|Thumbs\.db$|desktop\.ini$)")
_ESCAPES = {"\t": "t", "\n": "n", "\r": "r", "\b": "b", "\f": "f"}
_FILE_KEYS = {
    "tracks": ("loran", "positions", "samples"),
    "reference": ("loran", "nominal_loran"),
    "references": ("loran", "nominal_loran"),
    "ground": ("land", "water", "conductivity", "elevation", "disturbances"),
}
_OUR_FIELDS = ("source", "text")
_KEYS = {
    "": [key for key in SurveyFile.model_fields if key not in _OUR_FIELDS],
    "transmitters": [field.name for field in dataclasses.fields(Transmitter)],
    "tracks": list(TrackEntry.model_fields),
    "reference": list(ReferenceStation.model_fields),
    "references": list(ReferenceStation.model_fields),
    "earlier": list(EarlierStation.model_fields),
    "screening": list(Screening.model_fields),
    "corrections": list(Corrections.model_fields),
    "ground": list(GroundFiles.model_fields),
    "service": list(Service.model_fields),
    "lever_arm_m": list(LeverArm.model_fields),
    **{f"{key}_format": list(TableFormat.model_fields) for key in _FILE_KEYS["tracks"]},
}
_Place = tuple[str | int, ...]


class _Fault(Exception):
    """A problem with the key at `place`."""

    def __init__(self, place: _Place, problem: str) -> None:
        steps = (f" no. {step + 1}" if isinstance(step, int) else f", {step}" for step in place)
        super().__init__(f"{''.join(steps)}: {problem}")


def read_survey_file(
    path: str | PathLike[str], *, logs_may_lack: bool = False, station_only: bool = False
) -> SurveyFile:
    """Read the keys of a survey from its folder, its ``.toml`` file, or a bare samples table.

    With `logs_may_lack`, a log's entry that matches no file stays, as a path that does not exist.
    With `station_only`, the tracks and the ground files are passed over, and may be unfinished.
    """
    path = find_survey_file(path)
    if path.suffix.lower() != ".toml":
        return SurveyFile(
            source=path, name=_stem(path), tracks=(TrackEntry(name=_stem(path), samples=(path,)),)
        )
    try:
        unused = ("tracks", "ground") if station_only else ()
        text = Source(path, TableFormat(), None).whole(_MAX_BYTES)
        keys = {key: value for key, value in _parse(text, path).items() if key not in unused}
        if station_only and isinstance(station := keys.get("reference"), dict):
            _drop_gaps(station, "nominal_asf_us")  # the draft leaves open what is now to be found
        survey = _validate(keys, path, logs_may_lack)
        _check_transmitters(survey)
        _check_tracks(survey)
        stations = _stations(survey)
    except _Fault as fault:
        raise InputError(f"{path}{fault}") from None
    only = stations[0] if len(stations) == 1 else None
    tracks = tuple(_named(_distinct(survey)))
    found = {"tracks": tracks, "references": stations, "reference": only, "text": path.read_bytes()}
    return survey.model_copy(update=found)


def find_survey_file(path: str | PathLike[str]) -> Path:
    """A folder's ``survey.toml``, or a file that exists."""
    path = Path(path)
    try:
        if path.is_dir():
            named = [file for file in path.iterdir() if file.name.lower() == "survey.toml"]
            if not named:
                raise InputError(f"{path} has no survey.toml. Write one with: asfmap init {path}")
            path = max(named)
        path.stat()
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Give a survey's folder or .toml, or a samples table."
        ) from None
    return path


def _stem(path: Path) -> str:
    """A file's name without suffixes such as .csv.gz. The dots of a date stay."""
    return re.sub(r"(\.[A-Za-z][A-Za-z0-9]{0,6})+$", "", path.name) or path.name


def _parse(data: bytes, path: Path) -> dict[str, Any]:
    text = decode(data, path)
    # Text pasted from a web page has no-break spaces where TOML allows only plain ones.
    text = re.sub(r"(?m)^[^\"'\n]*", lambda start: start[0].replace("\xa0", " "), text)
    try:
        return parse_toml(unicodedata.normalize("NFC", text))
    except TomlLimitError as error:
        raise _Fault(
            (), f"{error}. No survey needs that: check that it is the right file."
        ) from None
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        advice = "Correct the TOML: text goes in straight quotes, and decimal numbers need a point."
        if "\\" in line:
            advice = "Write paths with / in place of \\."
        raise _Fault((), f"{error}{f': {line[:80]!r}' if line else ''}. {advice}") from None


def _validate(keys: dict[str, Any], path: Path, logs_may_lack: bool) -> SurveyFile:
    version = keys.get("version", VERSION)
    if plain_number(str(version)) > VERSION:
        raise _Fault(
            ("version",), f"this asfmap reads version {VERSION}, not {version}; upgrade asfmap."
        )
    if gaps := [_Fault(place, _GAP) for place in _gaps(keys, ())]:
        raise SeveralProblems([f"{path}{gap}" for gap in gaps])
    for key in keys.keys() & _OUR_FIELDS:
        raise _Fault((), f"there is no key {key!r}. {suggest(key, _KEYS[''])}")
    if isinstance(keys.get("reference"), list) and "references" not in keys:
        keys["references"] = keys.pop("reference")  # [[reference]] can only mean this
    entries = list(_file_entries(keys))
    for _, table, key in entries:
        table[key] = [table[key]] if isinstance(table[key], str) else table[key]
    keys |= {"source": path, "name": keys.get("name") or path.parent.resolve().name or "survey"}
    _model(keys)  # a misspelt key is reported before a missing file
    for place, table, key in entries:
        may_lack = logs_may_lack and key in ("loran", "positions", "nominal_loran")
        found = (
            file for name in table[key] for file in _expand(name, path.parent, place, may_lack)
        )
        table[key] = sorted({file.resolve(): file for file in found}.values())
    return _model(keys)


def _gaps(value: Any, place: _Place) -> Iterator[_Place]:
    """The places of what a draft has left open."""
    if isinstance(value, dict | list) and len(place) < _DEEPEST_KEY:
        for step, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _gaps(each, (*place, step))
    elif value == UNKNOWN and place[-1] != "name":
        yield place


def _drop_gaps(table: dict[str, Any], key: str) -> None:
    if isinstance(given := table.get(key), dict):
        table[key] = {id: value for id, value in given.items() if value != UNKNOWN}
    elif given == UNKNOWN:
        del table[key]


def _file_entries(keys: dict[str, Any]) -> Iterator[tuple[_Place, dict[str, Any], str]]:
    for section, names in _FILE_KEYS.items():
        for place, table in _tables(keys, section, ()):
            yield from (((*place, key), table, key) for key in names if key in table)
            for inner, earlier in _tables(table, "earlier", place):
                yield from [((*inner, "loran"), earlier, "loran")] * ("loran" in earlier)


def _tables(keys: dict[str, Any], key: str, within: _Place) -> Iterator[tuple[_Place, Any]]:
    given = keys.get(key)
    for index, table in enumerate(given if isinstance(given, list) else [given]):
        if isinstance(table, dict):
            yield (*within, key, index) if isinstance(given, list) else (*within, key), table


def _expand(entry: str, folder: Path, place: _Place, may_lack: bool) -> list[Path]:
    """The files of one path or glob. A name that exists is taken as it stands."""
    # Surveys move between Windows, Linux and macOS, which stores Hangul decomposed.
    portable = entry.replace("\\", "/")
    try:
        for name in (entry, portable, unicodedata.normalize("NFD", portable)):
            if (folder / name).is_file():
                return [folder / name]
            # Path.glob takes no absolute pattern.
            matches = glob.glob(name, root_dir=folder, recursive=True)  # noqa: PTH207
            paths = (folder / match for match in matches if not LITTER.search(match))
            if files := [path for path in paths if path.is_file()]:
                return files
    except (OSError, ValueError):
        pass  # a name that the file system cannot hold matches nothing
    if escaped := [letter for code, letter in _ESCAPES.items() if code in entry]:
        raise _Fault(
            place,
            f"in double quotes, TOML reads the backslash in \\{escaped[0]} as a control character, "
            f"so no file matches {entry!r}. Write paths with / in place of \\.",
        )
    if may_lack and "\0" not in entry:
        return [folder / portable]
    raise _Fault(place, f"no file matches {entry!r} in {folder}. Correct the name or add the file.")


def _model(keys: dict[str, Any]) -> SurveyFile:
    try:
        return SurveyFile.model_validate(keys)
    except ValidationError as invalid:
        unknown = ("extra_forbidden", "unexpected_keyword_argument")
        # A misspelt key also makes the right one missing. A table is no failed float.
        error = min(
            invalid.errors(),
            key=lambda e: (
                e["type"] not in unknown,
                "float" in e["loc"] and isinstance(e["input"], dict),
            ),
        )
    place = tuple(step for step in error["loc"] if not re.fullmatch(r"float|dict\[.*", str(step)))
    kind, given = error["type"], error["input"]
    if kind in unknown:
        raise _Fault(place[:-1], _unknown_key(str(place[-1]), place[:-1]))
    if kind == "missing":
        raise _Fault(place[:-1], f"the key {place[-1]!r} is missing. Add it.")
    if kind == "value_error":
        raise _Fault(place, str(error["ctx"]["error"]))
    advice = error["msg"].replace("Input should", "It should") + "."
    if kind == "literal_error":
        advice = suggest(str(given), re.findall("'([^']*)'", error["ctx"]["expected"]))
    elif kind == "tuple_type" and len(place) == 1:
        advice = f"Start each one with [[{place[0]}]], in double brackets."
    elif kind == "tuple_type" and place[-1] == "earlier":
        advice = f"Start each one with [[{place[0]}.earlier]], in double brackets."
    elif kind in ("tuple_type", "path_type", "too_short"):
        advice = "Give a name in quotes, or a list of them."
    elif kind in ("model_type", "dataclass_type"):
        advice = "It should be one table of keys, as [name] or { key = value }."
    raise _Fault(place, f"cannot be {repr(given)[:60]}. {advice}")


def _unknown_key(key: str, place: _Place) -> str:
    section = next((step for step in reversed(place) if isinstance(step, str)), "")
    homes = [
        name or "the top, above the first table"
        for name in _KEYS
        if key in _KEYS[name] and name not in ("references", "earlier")
    ]
    advice = f"It belongs in {' or '.join(homes)}." if homes else suggest(key, _KEYS[section])
    return f"there is no key {key!r}{' here' if homes else ''}. {advice}"


def _check_transmitters(survey: SurveyFile) -> None:
    ids = [transmitter.id for transmitter in survey.transmitters]
    if not ids and not survey.tracks:
        raise _Fault((), "there are no [[transmitters]] and no [[tracks]]. Add them.")
    first: dict[str, int] = {}
    for index, id in enumerate(ids):
        if first.setdefault(id.casefold(), index) != index:
            raise _Fault(("transmitters", index), f"the id {id!r} is used twice. Change one.")
    owners: dict[_Place, Any] = {("tracks", i): track for i, track in enumerate(survey.tracks)}
    owners |= {("references", i): station for i, station in enumerate(survey.references)}
    owners[("reference",)] = survey.reference
    for place, owner in list(owners.items()):
        earlier = enumerate(getattr(owner, "earlier", ()))
        owners |= {(*place, "earlier", i): each for i, each in earlier}
    known = dict.fromkeys(ids)  # in order, and quick to search
    for place, owner in owners.items():
        for key in ("receiver_delay_us", "nominal_asf_us"):
            values = getattr(owner, key, None)
            if isinstance(values, dict):
                _check_ids(list(values), known, (*place, key))


def _stations(survey: SurveyFile) -> tuple[ReferenceStation, ...]:
    stations = (survey.reference, *survey.references) if survey.reference else survey.references
    for id, count in Counter(station.id for station in stations).items():
        if count > 1:
            raise _Fault(
                ("references",),
                f"two stations have the id {id}. Give each the id that its own map has.",
            )
    return stations


def _check_ids(given: list[str], ids: Collection[str], place: _Place) -> None:
    for id in given:
        if id not in ids:
            advice = suggest(id, ids) if ids else "Add it to [[transmitters]]."
            raise _Fault(place, f"no transmitter has the id {id!r}. {advice}")


def _check_tracks(survey: SurveyFile) -> None:
    for index, track in enumerate(survey.tracks):
        if bool(track.loran) == bool(track.samples):
            raise _Fault(
                ("tracks", index), "give either loran, a TOA log, or samples, a table of ASFs."
            )
    if not any(track.loran for track in survey.tracks):
        return
    _check_signals(survey)


def check_for_toa(survey: SurveyFile) -> None:
    """Refuse a survey whose transmitters lack what a TOA log needs."""
    try:
        _check_signals(survey)
    except _Fault as fault:
        raise InputError(f"{survey.source}{fault}") from None


def _check_signals(survey: SurveyFile) -> None:
    if not survey.transmitters:
        raise _Fault((), "a TOA log needs [[transmitters]]. Add one for each signal in the log.")
    for index, transmitter in enumerate(survey.transmitters):
        for key in ("gri", "lat", "lon", "emission_delay_us"):
            if getattr(transmitter, key) is None:
                raise _Fault(
                    ("transmitters", index),
                    f"{transmitter.id} has no {key}, which a TOA log needs. Add it"
                    + (" (the emission delay of a master is 0)." if key.startswith("em") else "."),
                )


def _distinct(survey: SurveyFile) -> Iterator[TrackEntry]:
    """The tracks, without the logs that an earlier track reads in the same way."""
    seen = set()
    for track in survey.tracks:
        key = "loran" if track.loran else "samples"
        way = (track.positions, repr(getattr(track, f"{key}_format")))
        fresh = []
        for path in getattr(track, key):
            if (path.resolve(), way) in seen:
                warn(
                    Code.FILE_LISTED_TWICE,
                    f"{survey.source} lists {path.name} in two tracks. It was used once.",
                )
            else:
                seen.add((path.resolve(), way))
                fresh.append(path)
        if fresh:
            yield track.model_copy(update={key: tuple(fresh)})


def _named(tracks: Iterator[TrackEntry]) -> Iterator[TrackEntry]:
    taken, counts = set(), Counter[str]()
    for track in tracks:
        name = base = track.name.strip() or _stem((track.loran or track.samples)[0])
        while name in taken:
            counts[base] += 1
            name = f"{base}-{counts[base] + 1}"
        taken.add(name)
        yield track.model_copy(update={"name": name})
