"""What the commands share: arguments, data on stdout, and everything else on stderr."""

import json
import logging
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from asfmap.cli.progress_bar import ProgressBar
from asfmap.findings import is_muted
from asfmap.results.common import StoredVerdict
from asfmap.storage.text import printable

MapPath = Annotated[
    Path, typer.Argument(help="An output folder, a map.nc, a .asfm file or a table of nodes.")
]
MapOrBundle = Annotated[
    Path,
    typer.Argument(
        help="An output folder, a map.nc, a .asfm file, a table of nodes or a .asfb bundle."
    ),
]
SurveyPath = Annotated[
    Path, typer.Argument(help="A survey's folder or survey.toml, or a samples table.")
]
SurveyFilePath = Annotated[Path, typer.Argument(help="A survey's folder or survey.toml.")]
PointsPath = Annotated[Path, typer.Argument(help="A table with lat and lon.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Format = Annotated[
    int,
    typer.Option(help="2 adds the verdict, dates and a tighter sigma. Older decoders read only 1."),
]
Strict = Annotated[
    bool, typer.Option("--strict", help="Fail, and write nothing, unless the verdict is fit.")
]
Report = Annotated[bool, typer.Option(help="Write report.html.")]
_bar = ProgressBar()


def cell(value: float | None, form: str = ".1f") -> str:
    """A number for a table, or a dash for none."""
    return "-" if value is None else format(value, form)


def aligned(heads: list[str], rows: list[list[str]]) -> str:
    """Text in aligned columns."""
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in (heads, *rows))


def describe_verdict(verdict: StoredVerdict | None, label: str = "Verdict") -> str:
    """A map's verdict, with a line for each reason."""
    if verdict is None:
        return f"{label}: none is stored in this file"
    return "\n  - ".join([f"{label}: {verdict['status']}", *verdict["reasons"]])


def say(text: str, style: str | None = None) -> None:
    """Print a message on stderr, in a colour if that is a terminal."""
    _bar.clear()
    typer.secho(printable(text), fg=style, err=True)


def show(text: str) -> None:
    """Print a command's result on stdout."""
    typer.echo(printable(text))


def show_json(result: Any) -> None:
    """Print a command's result on stdout as JSON."""
    sys.stdout.write(json.dumps(result, indent=2, allow_nan=False) + "\n")


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            say(f"warning: {record.getMessage()}", style="yellow")
        elif not is_muted():
            progress = getattr(record, "progress", None) if sys.stderr.isatty() else None
            if record.levelno >= logging.INFO and not (progress and progress.done):
                say(record.getMessage())
            if progress:
                _bar.show(progress)


def show_log(quiet: bool) -> None:
    """Send the library's warnings, and unless quiet its progress, to stderr."""
    logger = logging.getLogger("asfmap")
    logger.setLevel(logging.WARNING if quiet else logging.DEBUG)
    if not any(isinstance(handler, _Handler) for handler in logger.handlers):
        logger.addHandler(_Handler())
