"""The record of how a result was made: its files, its settings and the software."""

import hashlib
import json
import os
import platform
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from asfmap import __version__
from asfmap.logs.file_notes import FileNote
from asfmap.logs.table_format import TableFormat
from asfmap.results.common import InputFile
from asfmap.storage.staging import is_users_file, sha256
from asfmap.survey.coastline import COASTLINE
from asfmap.survey.loading import Survey
from asfmap.survey.schema import SurveyFile

_GROUND_KEYS = ("land", "water", "conductivity", "elevation", "disturbances")
_FILE_KEYS = {"loran", "positions", "samples", "nominal_loran", *_GROUND_KEYS}
_STANDARD_FORMAT = TableFormat().model_dump(mode="json")


def list_inputs(survey: Survey, logs: Sequence[FileNote] = ()) -> list[InputFile]:
    """Each file with its SHA-256."""
    file = survey.file
    labelled = [(file.source, "survey")]
    labelled += [(path, key) for key in _GROUND_KEYS for path in getattr(file.ground, key)]
    notes = [*(FileNote(path, label=label) for path, label in labelled), *logs]

    def digest(path: Path) -> str | None:
        held = file.text if path == file.source and file.text else None
        if not held and path.is_file():
            return sha256(path)
        held = held or survey.table_csv
        return hashlib.sha256(held).hexdigest() if held else None

    return [
        {**note.to_json(), "path": label_of(path, file.source), "sha256": digest(path)}
        for path, note in {note.path: note for note in notes}.items()
    ]


def label_of(path: Path, source: Path) -> str:
    """A path within the survey's folder. A report is handed on, so it names no other folders."""
    return (
        path.relative_to(source.parent).as_posix()
        if path.is_relative_to(source.parent)
        else path.name
    )


def files_of(file: SurveyFile) -> Iterator[tuple[str, Path]]:
    """Every file that a survey names, with its key."""
    earlier = [each for station in file.references for each in station.earlier]
    for table in (*file.tracks, *file.references, *earlier, file.ground):
        yield from ((key, path) for key, paths in table if key in _FILE_KEYS for path in paths)


def origin(inputs: Sequence[InputFile], call: str) -> dict[str, str]:
    """A map's attributes for what made it. They hold no time, so a rerun gives the same bytes."""
    lines = sorted({f"{each['sha256']}\n" for each in inputs if each["sha256"]})
    digest = hashlib.sha256("".join(lines).encode()).hexdigest()
    return {
        "asfmap_version": __version__,
        "sources_sha256": digest,
        "coastline": COASTLINE,
        "history": f"asfmap {__version__}: {call}, from {len(lines)} files of digest {digest}",
    }


def describe_call(command: str, settings: dict[str, Any]) -> str:
    """A command with its options, for a map's ``history``."""
    given = ", ".join(f"{key}={value}" for key, value in settings.items() if value is not None)
    return f"{command} ({given})"


def survey_settings(file: SurveyFile) -> dict[str, Any]:
    """Every key that bears on the map, with its default. Formats have only what is not standard."""

    def plain(value: Any, key: str = "") -> Any:
        if isinstance(value, list):
            return [plain(each) for each in value]
        if not isinstance(value, dict):
            return value
        usual = _STANDARD_FORMAT if key.endswith("_format") else {}
        return {
            name: plain(each, name)
            for name, each in value.items()
            if name not in _FILE_KEYS and (name not in usual or each != usual[name])
        }

    sections = {"tracks", "reference", "screening", "corrections", "ground"}
    return dict(plain(file.model_dump(mode="json", include=sections)))


def library_versions() -> dict[str, str]:
    """Python, the packages that asfmap requires, and the native libraries within them."""
    import pyproj
    import rasterio
    import shapely

    versions = {"python": platform.python_version()}
    with suppress(metadata.PackageNotFoundError):  # a source tree may be run without installing it
        for line in metadata.requires("asfmap") or ():
            name = re.split(r"[^\w.-]", line, maxsplit=1)[0]
            with suppress(metadata.PackageNotFoundError):
                versions |= {} if "extra ==" in line else {name: metadata.version(name)}
    return versions | {
        "GDAL": rasterio.__gdal_version__,
        "PROJ": pyproj.proj_version_str,
        "GEOS": shapely.geos_version_string,
    }


def copy_survey_file(stage: Path, folder: Path, job: str, file: SurveyFile) -> None:
    """Keep the ``survey.toml`` that was used, without touching one of the user's in that folder."""
    if file.text:
        is_taken = is_users_file(folder, job, "survey.toml")
        (stage / ("survey.used.toml" if is_taken else "survey.toml")).write_bytes(file.text)


def pointer_name(job: str) -> str:
    return f".asfmap-{job}-source.json"


def write_pointer(stage: Path, folder: Path, job: str, survey: Survey, *others: Path) -> None:
    """Note the way from an output folder to its survey and any other inputs, for `verify`."""

    def way_to(path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
        except ValueError:  # on Windows, it is on another drive
            return path.resolve().as_posix()

    ways = {"survey": way_to(survey.file.source), "others": list(map(way_to, others))}
    (stage / pointer_name(job)).write_text(json.dumps(ways), encoding="utf-8")
