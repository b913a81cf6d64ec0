"""The fixes of one position log."""

import datetime
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from asfmap.errors import InputError, suggest
from asfmap.jobs.running import running
from asfmap.logs.positions.recognise import read_positions
from asfmap.logs.table_format import TableFormat
from asfmap.storage.toml_text import parse_toml


def read_fixes(
    log: str | PathLike[str],
    *,
    time_scale: str | None = None,
    time_format: str | None = None,
    date: str | datetime.date | None = None,
    source: str | None = None,
    datum: str | None = None,
    quality_codes: str | Mapping[str, str] | None = None,
    format: str | Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Read a position log of any supported format.

    Parameters
    ----------
    log
        NMEA 0183, an RTKLIB or Emlid solution, NovAtel ASCII, Hypack RAW, GPX, a table or a
        point layer. It is recognised by its content, and may be gzipped.
    time_scale
        The scale of the log's times, in place of the one that the log names or implies:
        ``UTC``, ``GPST``, ``TAI``, ``LORAN``, a zone such as ``Asia/Seoul``, or ``+09:00``.
    time_format
        How a table writes its times: a `strptime` pattern, ``unix``, ``unix_ms``, ``gps``,
        ``excel``, ``seconds_of_day``, ``seconds_of_week``, ``days``, ``hours``, ``hhmm`` or
        ``hhmmss``.
    date
        The date of the first fix, for a log that holds no date.
    source
        Which source of position to read where the log has several, such as ``INGGA``.
    datum
        The datum of the positions, in place of the one that the log names: ``WGS84``, an EPSG
        code such as ``EPSG:4301``, or ``DTM`` for the offsets in the log's own DTM sentences.
    quality_codes
        What the log's codes mean: ``nmea``, ``rtklib``, ``novatel``, or the quality of each code
        or word, as ``{"3": "ppp"}`` or ``"3=ppp"``.
    format
        Any keys of a format table, as a mapping or as TOML:
        ``"columns = { time = 1, lat = 2, lon = 3 }"``. The other arguments overrule it.

    Returns
    -------
    pandas.DataFrame
        ``time`` (UTC, without a zone), ``lat``, ``lon`` and ``quality``, with one row for each
        epoch that has a time and a position, in order of time.

    Raises
    ------
    InputError
        If the log cannot be read, is ambiguous, or holds no fix.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> asfmap.read_fixes(folder / "gnss-lines.nmea")["quality"].value_counts()["float"].item()
    41
    """
    if isinstance(quality_codes, str) and "=" in quality_codes:
        pairs = (pair.partition("=") for pair in quality_codes.split(","))
        quality_codes = {code.strip(): quality.strip() for code, _, quality in pairs}
    options = {"time_scale": time_scale, "time_format": time_format, "date": date}
    options |= {"source": source, "datum": datum}
    keys = _keys(format) | {
        key: value
        for key, value in {**options, "quality_codes": quality_codes}.items()
        if value is not None
    }
    with running():
        return read_positions([Path(log)], _validated(keys)).table.drop(columns="heading_deg")


def _keys(format: str | Mapping[str, Any] | None) -> dict[str, Any]:
    """A format table as a message gives it, with or without its name and its braces."""
    if not isinstance(format, str):
        return dict(format or {})
    text = re.sub(r"^\s*positions_format\s*=", "", format).strip()
    try:
        if "\n" in text:
            return parse_toml(text)
        return parse_toml(f"keys = {text if text.startswith('{') else f'{{{text}}}'}")["keys"]
    except ValueError:
        raise InputError(
            f"--format cannot be {format[:80]!r}. Give keys as survey.toml has them, such as "
            """'columns = { time = 1, lat = 2, lon = 3 }, time_scale = "GPST"'."""
        ) from None


def _validated(keys: dict[str, Any]) -> TableFormat:
    try:
        return TableFormat.model_validate(keys)
    except ValidationError as invalid:
        error = invalid.errors()[0]
    key, problem = str(error["loc"][0]), error.get("ctx", {}).get("error")
    if error["type"] == "extra_forbidden":
        problem = f"there is no such key. {suggest(key, TableFormat.model_fields)}"
    elif key == "date":
        problem = f"cannot be {keys['date']!r}. Give a date from 1980 on, as 2020-12-31."
    raise InputError(f"{key}: {problem or error['msg']}")
