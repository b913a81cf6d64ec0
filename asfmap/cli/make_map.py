"""The command map."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from asfmap.cli.console import (
    Report,
    Strict,
    SurveyPath,
    say,
)
from asfmap.cli.destination import default_folder
from asfmap.cli.query import describe_outputs
from asfmap.side_process import side_process
from asfmap.starting import lasting_objects

commands = typer.Typer()


@commands.command("map")
def make_map(
    survey: SurveyPath,
    out: Annotated[
        Path | None, typer.Option(help="The output folder.  [default: outputs/<name>]")
    ] = None,
    spacing: Annotated[str, typer.Option(help="The distance between nodes, such as 5km.")] = "500m",
    margin: Annotated[
        str | None,
        typer.Option(
            help="How far the map extends beyond the samples.  [default: 2km, or 0 with --area]"
        ),
    ] = None,
    area: Annotated[
        str | None,
        typer.Option(help="Map only this: a file of polygons, or WEST,SOUTH,EAST,NORTH."),
    ] = None,
    method: Annotated[str, typer.Option(help="kriging, bilinear or pykrige.")] = "kriging",
    drift: Annotated[
        str, typer.Option(help="auto, constant, linear, range or groundwave.")
    ] = "auto",
    variogram: Annotated[
        str | None, typer.Option(help="For pykrige: spherical (default), exponential or gaussian.")
    ] = None,
    report: Report = True,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve the map on this Dask cluster.")
    ] = None,
    strict: Strict = False,
) -> None:
    """Make the ASF maps of a survey."""
    with side_process("asfmap.report.map_figures") if report else nullcontext():
        with lasting_objects():
            from asfmap.jobs.make_map import make_map
            from asfmap.survey.loading import load_survey

        loaded = load_survey(survey)
        out = out or default_folder(loaded.file.name)
        dataset = make_map(
            loaded,
            out=out,
            spacing=spacing,
            margin=margin,
            area=area,
            method=method,
            drift=drift,
            variogram=variogram,
            report=report,
            scheduler=scheduler,
            strict=strict,
        )
    from asfmap.jobs.query import info

    say(describe_outputs(info(dataset), out, report))
