"""The command bundle."""

from pathlib import Path
from typing import Annotated

import typer

from asfmap.cli.console import Format, Json, Strict, aligned, cell, say, show, show_json
from asfmap.results.of_receivers import BundleResult
from asfmap.units import format_length

commands = typer.Typer()


@commands.command()
def bundle(
    maps: Annotated[
        list[Path],
        typer.Argument(
            metavar="MAP...", help="Output folders, map.nc, .asfm, .csv or .asfb files."
        ),
    ],
    out: Annotated[Path, typer.Option(help="FILE.asfb")],
    max_bytes: Annotated[
        int | None, typer.Option(help="The largest size. The least accurate map gets bytes first.")
    ] = None,
    format: Format = 1,
    strict: Strict = False,
    json: Json = False,
) -> None:
    """Put several maps into one receiver file."""
    from asfmap.jobs.bundle import bundle

    result = bundle(maps, out, max_bytes=max_bytes, format=format, strict=strict)
    if json:
        show_json(result)
        return
    show(f"{result['path']}: {result['bytes']} bytes\n\n{_maps(result)}\n\n{_overlaps(result)}")
    say(f"{result['picture']} shows which map is used where.")


def _maps(result: BundleResult) -> str:
    rows = [
        [
            str(each["map_id"]),
            each["name"],
            cell(each["reference_id"], "d"),
            each["verdict"]["status"] if each["verdict"] else "-",
            str(each["bytes"]),
            format_length(each["spacing_m"]),
            f"{each['step_ns']:g}",
            "whole" if each["margin_m"] is None else format_length(each["margin_m"]),
            cell(each["loss_ns"], ".2f"),
            cell(each["differential_error_ns"], ".2f"),
        ]
        for each in result["maps"]
    ]
    heads = ["map", "name", "station", "verdict", "bytes", "spacing", "step ns", "margin"]
    return aligned([*heads, "cost ns", "differential error ns"], rows)


def _overlaps(result: BundleResult) -> str:
    rows = [
        [
            "{} and {}".format(*overlap["map_ids"]),
            words,
            f"{zone['nodes']:,}",
            cell(max(zone["rms_ns"].values())),
            cell(zone["sigmas"]),
            cell(zone["jump_p95_m"]),
        ]
        for overlap in result["overlaps"]
        for zone, words in ((overlap["surveyed"], "surveyed in both"), (overlap["all"], "all"))
        if zone
    ]
    heads = ["overlap", "water", "nodes", "worst RMS ns", "in sigmas", "95% jump m"]
    return aligned(heads, rows) if rows else "No two maps cover the same water."
