"""The commands export and decoder."""

from pathlib import Path
from typing import Annotated

import typer

from asfmap.cli.console import Format, Json, MapPath, Strict, describe_verdict, say, show, show_json
from asfmap.results.of_receivers import ExportResult
from asfmap.units import format_length

commands = typer.Typer()


@commands.command()
def export(
    map: MapPath,
    out: Annotated[Path, typer.Option(help="FILE.asfm for a receiver, or FILE.csv for a table.")],
    spacing: Annotated[
        str | None, typer.Option(help="Such as 5km.  [default: the map's own]")
    ] = None,
    step_ns: Annotated[
        float | None, typer.Option(help="Round the ASF to this step.  [default: 1]")
    ] = None,
    max_bytes: Annotated[
        int | None,
        typer.Option(help="Write the most accurate file that fits. Options you give stay fixed."),
    ] = None,
    format: Format = 1,
    valid_until: Annotated[
        str | None,
        typer.Option(help="The last valid day, such as 2030-12-31. For format 2, or a .csv."),
    ] = None,
    strict: Strict = False,
    json: Json = False,
) -> None:
    """Write a map as a receiver file, or as a table of nodes."""
    from asfmap.jobs.export import export

    result = export(
        map,
        out,
        spacing=spacing,
        step_ns=step_ns,
        max_bytes=max_bytes,
        format=format,
        valid_until=valid_until,
        strict=strict,
    )
    if json:
        show_json(result)
    else:
        show(_describe(result))


@commands.command()
def decoder(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
) -> None:
    """Write the C99 decoder for receiver files, with test vectors and a self-test."""
    from asfmap.jobs.export import write_decoder

    for path in write_decoder(folder):
        show(str(path))
    say(
        "Beside them are the optional asfm_bundle.c, asfm_toa.c and asfm_fix.c, and a self-test:\n"
        "  cc -DASFM_SELFTEST_MAIN -DASFM_WITH_FIX asfm*.c -lm -o selftest && ./selftest"
    )


def _describe(result: ExportResult) -> str:
    step = f", step {result['step_ns']:g} ns" if result["step_ns"] else ""
    margin_m = result["margin_m"]
    extent = "the whole map" if margin_m is None else "surveyed water"
    if margin_m:
        extent += f" and {format_length(margin_m)} around it"
    return (
        f"{describe_verdict(result['verdict'])}\n"
        f"{result['path']}: {result['bytes']} bytes\n"
        f"grid    {result['rows']} × {result['columns']} nodes, "
        f"spacing {format_length(result['spacing_m'])}{step}\n"
        f"extent  {extent}\n"
        f"cost    {result['loss_ns']:.2f} ns RMS against the map, "
        f"or {result['loss_m']:.2f} m of range\n"
        f"error   {result['error_ns']:.2f} ns ({result['error_m']:.2f} m) expected, "
        f"where the map has {result['map_error_ns']:.2f} ns"
    )
