"""The command station."""

from pathlib import Path
from typing import Annotated

import typer

from asfmap.cli.console import Json, SurveyFilePath, aligned, cell, say, show, show_json
from asfmap.cli.destination import default_folder
from asfmap.results.of_stations import StationResult

commands = typer.Typer()


@commands.command()
def station(
    survey: SurveyFilePath,
    out: Annotated[
        Path | None, typer.Option(help="The output folder.  [default: outputs/<name>-station]")
    ] = None,
    json: Json = False,
) -> None:
    """Find the reference station's nominal ASF, and show its year. It needs no tracks."""
    from asfmap.findings import muted
    from asfmap.jobs.station import station
    from asfmap.survey.toml_file import read_survey_file

    with muted():
        out = out or default_folder(f"{read_survey_file(survey, station_only=True).name}-station")
    result = station(survey, out=out)
    if json:
        show_json(result)
        return
    show(_describe(result))
    say(f"Open {out / 'station.html'}. The corrections are in {out / 'corrections.csv'}.")


def _describe(result: StationResult) -> str:
    from asfmap.storage.toml_text import toml_value

    rows = [
        [
            id,
            f"{each['nominal_asf_us']:.4f} ± {each['sigma_us']:.4f}",
            f"{each['start'][:10]} to {each['end'][:10]}",
            f"{each['days']:,}",
            f"{each['year_share']:.0%}",
            cell(each["seasonal_swing_ns"], ".0f"),
            cell(each["daily_swing_ns"], ".0f"),
            cell(each["noise_ns"]),
        ]
        for id, each in result["transmitters"].items()
    ]
    heads = ["id", "nominal µs", "period", "days", "of the year"]
    return "\n".join(
        [
            aligned([*heads, "seasons ns", "day ns", "noise ns"], rows),
            f"Steps: {len(result['steps']):,}. Outages: {len(result['outages']):,}.",
            "",
            "For [reference] in survey.toml:",
            f"nominal_asf_us = {toml_value(result['nominal_asf_us'])}",
        ]
    )
