"""What a survey's files hold, and all that is wrong with them."""

from functools import partial

import numpy as np

from asfmap.findings import Code, Finding, Severity, findings_to_json
from asfmap.jobs.running import running
from asfmap.physics.coast import Box
from asfmap.receiver.encode import check_fits
from asfmap.results.of_surveys import CheckResult, LogFacts, LogOverlap
from asfmap.samples.coverage import span, within
from asfmap.samples.inventory import Inventory, LogSummary
from asfmap.samples.pipeline import examine
from asfmap.samples.sample_set import SampleSet
from asfmap.survey.loading import SurveySource, load_survey
from asfmap.survey.surroundings import check_reach


def check(survey: SurveySource) -> CheckResult:
    """Read a survey and report on it, without making a map. Bad input raises nothing.

    Parameters
    ----------
    survey
        A survey's folder or its ``survey.toml``; or a samples table, as a file or a DataFrame.

    Returns
    -------
    dict
        Ready for JSON. ``ok`` says whether the survey can be mapped, ``problems`` lists every
        reason why not, and ``warnings`` what else you should check. ``messages`` has both
        kinds, each with its ``code`` and ``severity``. ``logs`` says what each file
        entry holds, ``overlap`` how much of each TOA log the other logs cover, and ``findings``
        what screening found (None if a problem stopped it).

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> result = asfmap.check(folder)
    >>> result["ok"], result["findings"]["flags"]["9930M"]["spike"]
    (True, 2)
    """
    inventory, samples = Inventory(), None
    with running() as findings, inventory.problems.collect():
        loaded = load_survey(survey, inventory.problems)
        if samples := examine(loaded, inventory, partial(check_fits, loaded.file.name)):
            check_reach(samples.basis.transmitters, *_corners(samples), loaded.file.source)
            loaded.surroundings.check_heights(samples.basis.transmitters, *_corners(samples))
    problems = inventory.problems.messages
    errors = [Finding(Code.BAD_INPUT, Severity.ERROR, message) for message in problems]
    return {
        "ok": not problems,
        "problems": problems,
        **findings_to_json([*errors, *findings]),
        "logs": [_describe(log) for log in inventory.logs],
        "overlap": _overlaps(inventory.logs),
        "findings": samples.to_json() if samples and not problems else None,
    }


def _corners(samples: SampleSet) -> tuple[np.ndarray, np.ndarray]:
    west, south, east, north = Box.around(*samples.kept_positions())
    return np.repeat([south, north], 2), np.tile([west, east], 2)


def _describe(log: LogSummary) -> LogFacts:
    start, end = span(log.minutes_s) if len(log.minutes_s) else (None, None)
    files = [note.to_json() for note in log.files]
    facts = LogFacts(track=log.track, key=log.key, start=start, end=end, files=files)
    if log.values is not None:
        facts["values"] = log.values
    if log.qualities is not None:
        facts["qualities"] = log.qualities
    return facts


def _overlaps(logs: list[LogSummary]) -> dict[str, LogOverlap]:
    """The share of each TOA log's minutes that its positions and the station cover."""
    minutes_s = {(log.track, log.key): log.minutes_s for log in logs}

    def share(ship_s: np.ndarray, other_s: np.ndarray | None) -> float | None:
        if other_s is None or not len(other_s):
            return None
        return round(float(within(ship_s, other_s, 60.0).mean()), 3)

    return {
        track: {
            "positions": share(ship_s, minutes_s.get((track, "positions"))),
            "reference": share(ship_s, minutes_s.get((None, "loran"))),
        }
        for (track, key), ship_s in minutes_s.items()
        if track is not None and key == "loran"
    }
