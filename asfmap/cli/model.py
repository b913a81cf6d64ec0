"""The commands predict and plan."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from asfmap.cli.console import Json, Map, Report, Survey, cell, say, show, show_json, table
from asfmap.cli.maps import describe_outputs
from asfmap.default_folder import default_folder
from asfmap.errors import InputError
from asfmap.units import format_length

commands = typer.Typer()


@commands.command()
def predict(
    survey: Survey,
    points: Annotated[Path | None, typer.Argument(help="A table with lat and lon.")] = None,
    area: Annotated[
        str | None,
        typer.Option(help="Make a whole map of a file of polygons, or of WEST,SOUTH,EAST,NORTH."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The map's folder.  [default: outputs/<name>-model]")
    ] = None,
    spacing: Annotated[str | None, typer.Option(help="The map's.  [default: 500m]")] = None,
    report: Report = True,
) -> None:
    """Predict the ASF from the ground-wave model alone, at points or as a map."""
    from asfmap.jobs.predict import predict, predict_map
    from asfmap.jobs.query import info
    from asfmap.jobs.samples import as_survey
    from asfmap.logs.csv_out import write_csv

    if points and not (area or out or spacing or not report):
        write_csv(predict(survey, points), sys.stdout)
    elif area and not points:
        loaded = as_survey(survey)
        out = out or default_folder(f"{loaded.name}-model")
        dataset = predict_map(loaded, area, out=out, spacing=spacing or "500m", report=report)
        say(describe_outputs(info(dataset), out, report))
    else:
        raise InputError("Give POINTS alone for a table, or --area and its options for a map.")


@commands.command()
def plan(
    map: Map,
    out: Annotated[Path, typer.Option(help="FILE.gpx, for a chart plotter.")],
    length: Annotated[str, typer.Option(help="The lines' total length, such as 30nmi.")] = "50km",
    land: Annotated[
        Path | None, typer.Option(help="Your own land, in place of the world's coastline there.")
    ] = None,
    json: Json = False,
) -> None:
    """Choose the lines to sail next."""
    from asfmap.jobs.plan import plan

    result = plan(map, out, length=length, land=land)
    if json:
        show_json(result)
        return
    rows = [
        [
            f"L{number:02}",
            *(f"{lat:.4f}, {lon:.4f}" for lat, lon in (line["start"], line["end"])),
            format_length(line["length_m"]),
            cell(line["sigma_after_ns"]),
        ]
        for number, line in enumerate(result["lines"], start=1)
    ]
    show(
        f"{table(['line', 'from', 'to', 'length', 'sigma after, ns'], rows)}\n"
        f"{out}: {format_length(result['length_m'])} of lines should cut the RMS sigma over the "
        f"map's water from {result['sigma_before_ns']:.1f} to {result['sigma_after_ns']:.1f} ns.\n"
        f"Passages between the lines add about {result['passages_m'] / 1000:.0f} km.\n"
        "Depths are unknown: check every line on the chart."
    )
