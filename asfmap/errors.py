"""The exceptions that asfmap raises, and the warnings that it logs."""

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class AsfmapError(Exception):
    """Base of every error that asfmap raises on purpose."""


class InputError(AsfmapError, ValueError):
    """A file, key or option is wrong. The message names it, and the remedy."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """Say which valid name is nearest to a wrong one, or list them all.

    >>> suggest("krigging", ["kriging", "bilinear"])
    "Did you mean 'kriging'?"
    """
    choices = list(valid)
    nearest = difflib.get_close_matches(name, choices, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Use one of: {', '.join(choices)}."


def choose(option: str, value: str, valid: Iterable[str]) -> str:
    """Return `value` if it is one of `valid`, and refuse it otherwise."""
    choices = list(valid)
    if value not in choices:
        raise InputError(f"{option} cannot be {value!r}. {suggest(str(value), choices)}")
    return value


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather the warnings logged under ``asfmap``, each once, for the summary and the report."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.getMessage() not in messages:
                messages.append(record.getMessage())
            # Any handler turns off Python's fallback, which shows warnings in a notebook.
            if alone and logging.lastResort:
                logging.lastResort.handle(record)

    logger = logging.getLogger("asfmap")
    alone = not logger.hasHandlers()
    level = logger.level
    handler = Collector(logging.WARNING)
    logger.addHandler(handler)
    # A caller who silences the log must still get a report that holds the warnings.
    if not logger.isEnabledFor(logging.WARNING):
        logger.setLevel(logging.WARNING)
    try:
        yield messages
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
