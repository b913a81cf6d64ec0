"""What commands print: data on stdout, and everything else on stderr."""

import json
import logging
import re
import sys
from typing import Any

import typer

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Keep escape sequences in users' text from driving the terminal."""
    return _CONTROL_CHARACTERS.sub("?", text)


def say(text: str, style: str | None = None) -> None:
    """Print a message on stderr, in a colour if that is a terminal."""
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
        else:
            say(record.getMessage())


def show_log(quiet: bool) -> None:
    """Send the library's warnings, and unless quiet its progress, to stderr."""
    logger = logging.getLogger("asfmap")
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    if not any(isinstance(handler, _Handler) for handler in logger.handlers):
        logger.addHandler(_Handler())
