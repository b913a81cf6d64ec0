"""The command check."""

from collections.abc import Iterator
from pathlib import Path

import typer

from asfmap.cli.console import Json, SurveyPath, say, show, show_json
from asfmap.results.of_surveys import CheckResult

commands = typer.Typer()


@commands.command()
def check(survey: SurveyPath, json: Json = False) -> None:
    """Say what each file holds, where the logs overlap, and what is wrong.

    The exit status is 2 if the survey cannot be mapped.
    """
    from asfmap.jobs.check import check as check_survey

    result = check_survey(survey)
    if json:
        show_json(result)
    else:
        show("\n".join(_lines(result)))
    for problem in result["problems"]:
        say(f"error: {problem}", style="red")
    if not result["ok"]:
        raise typer.Exit(2)


def _lines(result: CheckResult) -> Iterator[str]:
    for entry in result["logs"]:
        span = f": {entry['start']} to {entry['end']}" if entry["start"] else ""
        yield f"{entry['track'] or 'reference station'}, {entry['key']}{span}"
        for file in entry["files"]:
            skipped = f"; skipped {_counts(file['skipped'])}" if file["skipped"] else ""
            yield f"  {Path(file['path']).name}: {file['kind']}, {file['rows']:,} rows{skipped}"
        yield from (f"  {k}: {_counts(entry[k])}" for k in ("values", "qualities") if k in entry)
    for track, shares in result["overlap"].items():
        if covers := [f"{key} {share:.0%}" for key, share in shares.items() if share is not None]:
            yield f"overlap with {track}: {', '.join(covers)}"
    if found := result["findings"]:
        for id, counts in found["flags"].items():
            yield f"{id}: {_counts(counts)}; {found['repaired_slips'][id]:,} repaired after a slip"
            crossed = found["crossovers"][id]
            if crossed["count"] and (rms_us := crossed["rms_after_us"]) is not None:
                yield f"  {crossed['count']:,} crossovers differ by {1000 * rms_us:.1f} ns RMS"
    verdict = "can be mapped" if result["ok"] else "cannot be mapped"
    tally = {key: len(result[key]) for key in ("problems", "warnings")}
    yield f"The survey {verdict} ({_counts(tally)})."


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items())
