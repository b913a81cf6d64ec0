"""The command plan."""

from pathlib import Path
from typing import Annotated

import typer

from asfmap.cli.console import Json, MapPath, aligned, cell, show, show_json
from asfmap.units import format_length

commands = typer.Typer()


@commands.command()
def plan(
    map: MapPath,
    out: Annotated[Path, typer.Option(help="FILE.gpx, for a chart plotter.")],
    length: Annotated[str, typer.Option(help="The lines' total length, such as 30nmi.")] = "50km",
    land: Annotated[
        Path | None,
        typer.Option(help="A file of land. It replaces the world's coastline in its area."),
    ] = None,
    water: Annotated[
        Path | None, typer.Option(help="A file of polygons that are water, such as a river.")
    ] = None,
    json: Json = False,
) -> None:
    """Choose the lines to sail next."""
    from asfmap.jobs.plan import plan

    result = plan(map, out, length=length, land=land, water=water)
    if json:
        show_json(result)
        return
    rows = [
        [
            f"L{number:02}",
            *(f"{lat:.4f}, {lon:.4f}" for lat, lon in (line["start"], line["end"])),
            format_length(line["length_m"]),
            cell(line["differential_sigma_after_ns"]),
        ]
        for number, line in enumerate(result["lines"], start=1)
    ]
    before_ns, after_ns = (
        result["differential_sigma_before_ns"],
        result["differential_sigma_after_ns"],
    )
    lines = [
        aligned(["line", "from", "to", "length", "sigma after, ns"], rows),
        f"{out}: {format_length(result['length_m'])} of lines should reduce the RMS sigma over "
        f"the map's water from {before_ns:.1f} to {after_ns:.1f} ns.",
    ]
    if common_ns := round(result["common_sigma_ns"], 1):
        lines.append(
            f"That is the part that moves a fix. All signals share another {common_ns:.1f} ns, "
            "which moves only the receiver's time."
        )
    lines += [
        f"Passages between the lines add about {result['passages_m'] / 1000:.0f} km.",
        "Depths are unknown: check every line on the chart.",
    ]
    show("\n".join(lines))
