"""What a survey's files hold, and all that is wrong with them."""

from typing import Any

import numpy as np

from asfmap.errors import collect_warnings
from asfmap.jobs.samples import Account, Entry, SurveySource, as_survey, examine
from asfmap.samples import clocks


def check(survey: SurveySource) -> dict[str, Any]:
    """Read a survey and report on it, without making a map. Bad input raises nothing.

    Parameters
    ----------
    survey : path
        A survey's folder, its ``survey.toml``, or a samples table.

    Returns
    -------
    dict
        Ready for JSON. ``ok`` says whether the survey can be mapped, ``problems`` lists every
        reason why not, and ``warnings`` what else deserves a look. ``logs`` says what each file
        entry holds, ``overlap`` how much of each TOA log the other logs cover, and ``findings``
        what screening found (None if a problem stopped it).
    """
    account, samples = Account(), None
    with collect_warnings() as warnings, account.noting():
        samples = examine(as_survey(survey), account)
    return {
        "ok": not account.problems,
        "problems": account.problems,
        "warnings": warnings,
        "logs": [_describe(entry) for entry in account.entries],
        "overlap": _overlaps(account.entries),
        "findings": samples.findings if samples else None,
    }


def _describe(entry: Entry) -> dict[str, Any]:
    start, end = clocks.span(entry.minutes_s) if len(entry.minutes_s) else (None, None)
    files = [
        {"path": str(note.path), "kind": note.kind, "rows": note.rows, "skipped": note.skipped}
        for note in entry.files
    ]
    return {
        "track": entry.track,
        "key": entry.key,
        "start": start,
        "end": end,
        **entry.contents,
        "files": files,
    }


def _overlaps(entries: list[Entry]) -> dict[str, dict[str, float | None]]:
    """The share of each TOA log's minutes that its positions and the station cover."""
    minutes_s = {(entry.track, entry.key): entry.minutes_s for entry in entries}

    def share(ship_s: np.ndarray, other_s: np.ndarray | None) -> float | None:
        if other_s is None or not len(other_s):
            return None
        return round(float(clocks.within(ship_s, other_s, 60.0).mean()), 3)

    return {
        track: {
            "positions": share(ship_s, minutes_s.get((track, "positions"))),
            "reference": share(ship_s, minutes_s.get((None, "loran"))),
        }
        for (track, key), ship_s in minutes_s.items()
        if track is not None and key == "loran"
    }
