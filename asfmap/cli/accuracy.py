"""The commands assess and diff."""

from pathlib import Path
from typing import Annotated

import typer

from asfmap.cli.console import Json, Map, cell, say, show, show_json, table
from asfmap.default_folder import default_folder

commands = typer.Typer()


@commands.command()
def assess(
    map: Map,
    voyage: Annotated[Path, typer.Argument(help="A folder in the form of a survey.")],
    out: Annotated[
        Path | None, typer.Option(help="The output folder.  [default: outputs/<voyage's name>]")
    ] = None,
    json: Json = False,
) -> None:
    """Measure a map's position error on a voyage."""
    from asfmap.jobs.assess import assess
    from asfmap.jobs.samples import as_survey

    loaded = as_survey(voyage)
    out = out or default_folder(loaded.name)
    result = assess(map, loaded, out=out)
    if json:
        show_json(result)
        return
    keys = ("p95_m", "rms_m", "max_m", "p95_without_correction_m", "p95_without_map_m")
    rows = [
        [zone, f"{result[zone]['epochs']:,}", *(cell(result[zone][key]) for key in keys)]
        for zone in ("surveyed", "beyond", "all")
    ]
    heads = ["water", "epochs", "95% m", "RMS m", "max m", "95% no correction", "95% no map"]
    show(
        f"{table(heads, rows)}\nNot scored, of {result['epochs']:,} epochs: "
        f"{result['no_solution']:,} with no solution, {result['off_map']:,} off the map, "
        f"{result['no_gnss']:,} with no good GNSS position."
    )
    say(f"Open {out / 'assessment.html'}.")


@commands.command()
def diff(
    old: Annotated[Path, typer.Argument(metavar="A", help="The earlier map.")],
    new: Annotated[Path, typer.Argument(metavar="B", help="The later map.")],
    out: Annotated[Path | None, typer.Option(help="A folder for GeoTIFFs of B − A.")] = None,
    json: Json = False,
) -> None:
    """Say how a new issue of a map differs from the last."""
    from asfmap.jobs.diff import diff

    result = diff(old, new, out=out)
    if json:
        show_json(result)
        return
    rows, notes = [], []
    for id, change in result["transmitters"].items():
        for zone in ("surveyed", "all"):
            if found := change[zone]:
                rows.append(
                    [id, zone, f"{found['nodes']:,}"]
                    + [cell(found[key]) for key in ("mean_ns", "rms_ns", "rms_m", "max_ns")]
                    + [
                        "{:.4f}, {:.4f}".format(*found["max_at"]),
                        f"{found['significant_share']:.1%}",
                    ]
                )
        if change_ns := change["nominal_change_ns"]:
            notes.append(
                f"{id}: the nominal ASF changed by {change_ns:+.1f} ns, which is allowed for."
            )
        if change["newly_surveyed_nodes"]:
            notes.append(f"{id}: {change['newly_surveyed_nodes']:,} nodes are newly surveyed.")
    notes += [f"{id}: {key}." for key in ("added", "removed") for id in result[key]]
    heads = [
        "id",
        "water",
        "nodes",
        "mean ns",
        "RMS ns",
        "RMS m",
        "max ns",
        "at",
        "over 1.96 sigma",
    ]
    show("\n".join([table(heads, rows), *notes]))
