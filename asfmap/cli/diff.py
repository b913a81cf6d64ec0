"""The command diff."""

from pathlib import Path
from typing import Annotated, Final

import typer

from asfmap.cli.console import Json, aligned, cell, say, show, show_json
from asfmap.results.of_maps import ChangeFigures

_ZONES: Final = ("surveyed", "all")

commands = typer.Typer()


@commands.command()
def diff(
    old: Annotated[Path, typer.Argument(metavar="A", help="The earlier map.")],
    new: Annotated[Path, typer.Argument(metavar="B", help="The later map.")],
    out: Annotated[
        Path | None, typer.Option(help="A folder for a page and GeoTIFFs of B − A.")
    ] = None,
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
        for zone in _ZONES:
            if found := change[zone]:
                rows.append([id, *_row(zone, found["differential"])])
        if change_ns := change["nominal_change_ns"]:
            notes.append(
                f"{id}: the nominal ASF changed by {change_ns:+.1f} ns, and the comparison "
                "corrects for that."
            )
        if change["newly_surveyed_nodes"]:
            notes.append(f"{id}: {change['newly_surveyed_nodes']:,} nodes are newly surveyed.")
    notes += [f"{id}: {key}." for key in ("added", "removed") for id in result[key]]
    heads = ["water", "nodes", "mean ns", "RMS ns", "RMS m", "max ns", "at", "significant"]
    parts = [aligned(["id", *heads], rows)]
    if common := result["common"]:
        shared = [_row(zone, each) for zone in _ZONES if (each := common[zone])]
        parts = [
            f"The part of each signal's change that moves a fix:\n{parts[0]}\n",
            "The common change, which moves only the receiver's time:",
            aligned(heads, shared),
        ]
    show("\n".join(parts + notes))
    if out:
        say(f"Open {out / 'diff.html'}.")


def _row(zone: str, found: ChangeFigures) -> list[str]:
    sizes = found["mean_ns"], found["rms_ns"], found["rms_m"], found["max_ns"]
    place, share = "{:.4f}, {:.4f}".format(*found["max_at"]), f"{found['significant_share']:.1%}"
    return [zone, f"{found['nodes']:,}", *map(cell, sizes), place, share]
