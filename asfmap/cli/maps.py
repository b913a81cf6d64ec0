"""The commands map, lookup and info."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from asfmap.cli.console import Json, Map, Points, Report, Survey, cell, say, show, show_json, table
from asfmap.default_folder import default_folder
from asfmap.units import format_length

commands = typer.Typer()


@commands.command("map")
def make_map(
    survey: Survey,
    out: Annotated[
        Path | None, typer.Option(help="The output folder.  [default: outputs/<name>]")
    ] = None,
    spacing: Annotated[str, typer.Option(help="Between nodes, such as 5km.")] = "500m",
    margin: Annotated[
        str | None, typer.Option(help="Around the samples' box.  [default: 2km, or 0 with --area]")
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
        str | None, typer.Option(metavar="ADDRESS", help="Grid on this Dask cluster.")
    ] = None,
) -> None:
    """Make the ASF maps of a survey."""
    from asfmap.jobs.make_map import make_map
    from asfmap.jobs.query import info
    from asfmap.jobs.samples import as_survey

    loaded = as_survey(survey)
    out = out or default_folder(loaded.name)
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
    )
    say(describe_outputs(info(dataset), out, report))


@commands.command()
def lookup(map: Map, points: Points) -> None:
    """Print a map's ASF and sigma at points, as CSV."""
    from asfmap.jobs.query import lookup
    from asfmap.logs.csv_out import write_csv

    write_csv(lookup(map, points), sys.stdout)


@commands.command()
def info(map: Map, json: Json = False) -> None:
    """Say what a map holds. Fail if it is damaged."""
    from asfmap.jobs.query import info

    facts = info(map)
    if json:
        show_json(facts)
        return
    grid, station = facts["grid"], facts["reference"]
    stations = [
        [
            t["id"],
            t["name"],
            *(cell(t[key], ".10g") for key in ("gri", "lat", "lon", "emission_delay_us")),
            cell(station and station["nominal_asf_us"].get(t["id"]), ".4f"),
        ]
        for t in facts["transmitters"]
    ]
    lines = [
        _headline(facts),
        f"map id {facts['map_id']}, issue {facts['issue']}, dated {facts['date']}",
        "lat {south:.5f} to {north:.5f}, lon {west:.5f} to {east:.5f}".format(**grid),
        f"seawater model: {facts['seawater_model']}",
        "reference station: "
        + (f"{station['id']} at {station['lat']:.6f}, {station['lon']:.6f}" if station else "none"),
        "",
        table(["id", "name", "GRI", "lat", "lon", "emission delay µs", "nominal µs"], stations),
        "",
        _layers(facts),
    ]
    show("\n".join(lines))


def describe_outputs(facts: dict[str, Any], out: Path, report: bool) -> str:
    """The closing summary of a command that made a map."""
    pages = f"{out / 'report.html'}, or " if report else ""
    return f"\n{_headline(facts)}\n{_layers(facts)}\nOpen {pages}{out / 'map.qgs'} in QGIS."


def _headline(facts: dict[str, Any]) -> str:
    grid = facts["grid"]
    how = f", by {facts['method']}" if facts["method"] else ""
    warning = "" if facts["surveyed"] else ". UNSURVEYED: no node is in surveyed water"
    spacing = format_length(grid["spacing_m"])
    return f"{facts['name']}: {grid['rows']} × {grid['columns']} nodes at {spacing}{how}{warning}"


def _layers(facts: dict[str, Any]) -> str:
    rows = [
        [
            each["id"],
            f"{cell(each['min_asf_us'], '.3f')} to {cell(each['max_asf_us'], '.3f')}",
            f"{each['surveyed_nodes']:,} of {each['nodes']:,}",
            cell(each["surveyed_sigma_ns"]),
            cell(each["held_out_ns"]),
            each["drift"] or "-",
        ]
        for each in facts["transmitters"]
    ]
    return table(["id", "ASF µs", "nodes surveyed", "sigma there ns", "held-out ns", "drift"], rows)
