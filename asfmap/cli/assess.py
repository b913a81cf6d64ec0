"""The command assess."""

from pathlib import Path
from typing import Annotated

import typer

from asfmap.cli.console import (
    Json,
    MapOrBundle,
    aligned,
    cell,
    describe_verdict,
    say,
    show,
    show_json,
)
from asfmap.cli.destination import default_folder
from asfmap.results.of_receivers import ZoneScore

commands = typer.Typer()


@commands.command()
def assess(
    map: MapOrBundle,
    voyage: Annotated[Path, typer.Argument(help="A folder in the form of a survey.")],
    out: Annotated[
        Path | None, typer.Option(help="The output folder.  [default: outputs/<voyage's name>]")
    ] = None,
    json: Json = False,
) -> None:
    """Measure a map's position error on a voyage."""
    from asfmap.jobs.assess import assess
    from asfmap.survey.loading import load_survey

    loaded = load_survey(voyage)
    out = out or default_folder(loaded.file.name)
    result = assess(map, loaded, out=out)
    if json:
        show_json(result)
        return
    for judged in [result["map"]] if result["map"] else result["maps"]:
        if judged["verdict"]:
            show(describe_verdict(judged["verdict"], f"Verdict of {judged['name']}"))
    rows = [_row(zone, result[zone]) for zone in ("surveyed", "beyond", "all")]
    heads = [
        "water",
        "epochs",
        "95% m",
        "RMS m",
        "max m",
        "95% no correction",
        "95% no map",
        "available",
        "misleading",
    ]
    show(
        f"{aligned(heads, rows)}\nNot scored, of {result['epochs']:,} epochs: "
        f"{result['no_solution']:,} with no solution, {result['off_map']:,} off the map, "
        f"{result['no_gnss']:,} with no good GNSS position."
    )
    show(_describe_checks(result["all"]))
    for each in result.get("handovers", []):
        jump = "" if each["jump_m"] is None else f"; the fix jumps by {each['jump_m']:.1f} m"
        show(
            "Handover at {time}, {lat:.4f}, {lon:.4f}: map {from_map_id} to {to_map_id}".format(
                **each
            )
            + jump
        )
    say(f"Open {out / 'assessment.html'}.")


def _describe_checks(score: ZoneScore) -> str:
    misfits = score["misfits"]
    text = f"{misfits:,} fixes are refused, because their signals disagree. " if misfits else ""
    if not score["redundant"]:
        return text + "No fix has four directions, so no level covers a faulty signal."
    return (
        f"{text}With the level that covers one faulty signal, {score['fault_available']:.1%} of "
        f"the fixes are available, and {score['fault_misleading']:,} are misleading."
    )


def _row(zone: str, score: ZoneScore) -> list[str]:
    errors_m = [score["p95_m"], score["rms_m"], score["max_m"]]
    errors_m += [score["p95_without_correction_m"], score["p95_without_map_m"]]
    counts = f"{score['epochs']:,}", f"{score['misleading']:,}"
    return [zone, counts[0], *map(cell, errors_m), cell(score["available"], ".1%"), counts[1]]
