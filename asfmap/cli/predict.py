"""The command predict."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from asfmap.cli.console import Report, SurveyFilePath, say
from asfmap.cli.destination import default_folder
from asfmap.cli.query import describe_outputs
from asfmap.errors import InputError

commands = typer.Typer()


@commands.command()
def predict(
    survey: SurveyFilePath,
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
    from asfmap.storage.csv_writer import write_csv
    from asfmap.survey.loading import load_survey

    if points and not (area or out or spacing or not report):
        write_csv(predict(survey, points), sys.stdout)
    elif area and not points:
        loaded = load_survey(survey)
        out = out or default_folder(f"{loaded.file.name}-model")
        dataset = predict_map(loaded, area, out=out, spacing=spacing or "500m", report=report)
        say(describe_outputs(info(dataset), out, report))
    else:
        raise InputError("Give POINTS alone for a table, or --area and its options for a map.")
