"""Putting several maps into one receiver file."""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from asfmap.assessment.overlap import Layers, agreement, neighbourhoods, overlapping_pairs
from asfmap.basis import SAME_STATION_M
from asfmap.errors import InputError
from asfmap.findings import Code, findings_to_json, warn
from asfmap.jobs.common_part import may_hide_common_part
from asfmap.jobs.export import (
    check_file_options,
    export_errors,
    warn_of_tight_budget,
    warn_of_trust,
)
from asfmap.jobs.opening import MapSource, open_members
from asfmap.jobs.running import running
from asfmap.maps.clashes import find_clash
from asfmap.maps.dataset import basis_of, box_of, grid_of, identity_of, water_nodes
from asfmap.maps.handover import NO_MAP, Coverage, choose_map
from asfmap.maps.water import land_of_maps
from asfmap.physics.coast import Box, clip
from asfmap.physics.geodesy import range_and_bearing
from asfmap.receiver.budget import Choice
from asfmap.receiver.decode import decode_map
from asfmap.receiver.directory import MAX_MAPS, Member, decode_bundle, encode_bundle
from asfmap.receiver.encode import encode_map
from asfmap.receiver.shares import share_budget
from asfmap.report.bundle_figure import who_serves_where
from asfmap.results.of_receivers import Agreement, BundledMap, BundleResult, MapOverlap
from asfmap.service import ServiceLevel
from asfmap.storage.atomic import check_folder, replacing
from asfmap.survey.surroundings import Surroundings
from asfmap.verdict import Verdict, refuse_unless_fit, stored_verdict

_DISAGREE_SIGMAS = 2.0  # as an RMS; correct sigmas give 1
# Fixes that just meet the default accuracy have a median error of about half of it. A median jump
# of that size leaves nothing for the receiver's noise.
_DISAGREE_M = ServiceLevel().accuracy_m / 2
_MOST_PAIRS = 1000  # compared; those of 45 maps of one place, or at least three for each of 255


def bundle(
    maps: Sequence[MapSource],
    out: str | PathLike[str],
    *,
    max_bytes: int | None = None,
    format: int = 1,
    strict: bool = False,
) -> BundleResult:
    """Write several maps as one receiver file, with a picture of which map is used where.

    Parameters
    ----------
    maps
        Each an output folder, its ``map.nc``, a ``.asfm`` file, a map's Dataset, or another bundle.
    out
        The file to write, ending in ``.asfb``. The picture gets the same name with ``.png`` added.
    max_bytes
        The largest size of the file. The least accurate map gets bytes first, and
        all surveyed water is kept. By default each map is kept whole.
    format
        The version of the bundle and of each map in it, as for `export`.
    strict
        Refuse, and write nothing, unless every map's verdict is ``fit``. Otherwise an unfit map is
        marked, as by `export`.

    Returns
    -------
    dict
        ``path``, ``picture`` and ``bytes``. ``maps`` has each map's identity, ``reference_id``,
        and the keys that `export` gives. ``overlaps`` says how well each pair of overlapping maps
        agrees, for up to 1,000 pairs. ``warnings`` and ``messages`` list what you should check.

    Raises
    ------
    InputError
        If the maps contradict each other, or the budget cannot be met. Nothing is written then.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> dataset = asfmap.make_map(folder)
    >>> result = asfmap.bundle([dataset], folder / "coast.asfb", max_bytes=4096)
    >>> len(result["maps"]), result["bytes"] <= 4096
    (1, True)
    """
    path = Path(out)
    sources = [maps] if isinstance(maps, str | PathLike | xr.Dataset) else list(maps)
    if path.is_dir() or path.suffix.lower() != ".asfb":
        raise InputError(f"--out cannot be {path}. Name a file that ends in .asfb.")
    check_folder(path.parent)
    check_file_options(max_bytes, format)
    picture = path.with_name(f"{path.name}.png")
    with running() as findings:
        members = _gather(sources, path, format, strict)
        choices: list[Choice | None] = [None] * len(members)
        if max_bytes is not None:
            choices = share_budget(members, max_bytes)
        data = encode_bundle([(cut or own).data for own, cut in zip(members, choices, strict=True)])
        written = decode_bundle(data)  # all that follows is of the maps as a receiver has them
        described = [_describe(*each) for each in zip(members, choices, written, strict=True)]
        datasets = [each.dataset for each in written]
        land_in = land_of_maps([each.dataset for each in members], Surroundings().land)
        groups = neighbourhoods(datasets)
        _warn_of_twin_stations(datasets)
        overlaps = _compare(members, choices, datasets, groups, land_in)
        _warn_of_idle_maps(datasets)
        figure = who_serves_where([[datasets[k] for k in group] for group in groups], land_in)
        with replacing(path) as file_scratch, replacing(picture) as picture_scratch:
            file_scratch.write_bytes(data)
            figure.savefig(picture_scratch, metadata={"Software": None}, bbox_inches="tight")
    return {
        "path": str(path),
        "picture": str(picture),
        "bytes": len(data),
        "maps": described,
        "overlaps": overlaps,
        **findings_to_json(findings),
    }


def _gather(sources: Sequence[MapSource], out: Path, format: int, strict: bool) -> list[Member]:
    """The maps in the order of their ids, if they can serve together."""
    _check_count(len(sources))  # a source holds at least one map
    members, labels = [], []
    for number, source in enumerate(sources, 1):
        found = open_members(source, format)
        if not isinstance(source, xr.Dataset) and out.exists() and out.samefile(source):
            raise InputError(f"--out would overwrite the bundle being read, {out}. Name another.")
        label = f"map no. {number}" if isinstance(source, xr.Dataset) else str(source)
        for member in found:
            if member.dataset["asf"].isnull().all():
                raise InputError(f"{label} has no value at any node. Remake it with `asfmap map`.")
            if strict:
                attrs = member.dataset.attrs
                which = f"The verdict of {attrs['name']}, in {label},"
                refuse_unless_fit(Verdict.from_attributes(attrs), which)
        members += found
        labels += [label] * len(found)
        _check_count(len(members) + len(sources) - number)
    if clash := find_clash([each.dataset for each in members], labels):
        raise InputError(clash)
    return sorted(members, key=lambda each: each.dataset.attrs["map_id"])


def _check_count(least: int) -> None:
    if not 1 <= least <= MAX_MAPS:
        more = " or more" if least else ""
        raise InputError(f"A bundle holds 1 to {MAX_MAPS} maps, and {least}{more} were given.")


def _describe(source: Member, choice: Choice | None, written: Member) -> BundledMap:
    dataset, station = written.dataset, basis_of(written.dataset).reference
    grid, name = grid_of(dataset), f"The map {source.dataset.attrs['name']}"
    errors = export_errors(source.dataset, dataset, None)
    if choice:
        warn_of_tight_budget(f"Fitting {dataset.attrs['name']} into", len(written.data), errors)
    warn_of_trust(source.dataset, written.version, name)
    return {
        **identity_of(dataset),
        "reference_id": station.id if station else None,
        "verdict": stored_verdict(source.dataset.attrs),
        "bytes": len(written.data),
        "spacing_m": round(grid.spacing_m, 1),
        "rows": grid.rows,
        "columns": grid.columns,
        "step_ns": dataset.attrs["step_ns"],
        "margin_m": choice.margin_m if choice else None,
        **errors,
    }


def _warn_of_twin_stations(maps: list[xr.Dataset]) -> None:
    """Each map is named with the first one whose station is at its place, under another id."""
    placed = [(each.attrs["name"], own) for each in maps if (own := basis_of(each).reference)]
    id, lat, lon = np.reshape([(own.id, own.lat, own.lon) for _, own in placed], (-1, 3)).T
    for number, (name, own) in enumerate(placed):
        apart_m = range_and_bearing(own.lat, own.lon, lat[:number], lon[:number])[0]
        for twin in np.flatnonzero((apart_m < SAME_STATION_M) & (id[:number] != own.id))[:1]:
            first_name, first = placed[twin]
            warn(
                Code.STATIONS_DIFFER,
                f"The maps {first_name} and {name} have reference stations at one place, but with "
                f"the ids {first.id} and {own.id}. A receiver treats them as two stations. Check "
                "the ids.",
            )


def _with_both_parts(source: Member, choice: Choice | None, written: xr.Dataset) -> xr.Dataset:
    """A written map as format 2 would hold it. In format 1, a common part would hide a fault."""
    if "common_sigma" in written or "common_sigma" not in source.dataset:
        return written
    return decode_map(encode_map((choice or source).dataset, written.attrs["step_ns"], 2))


def _compare(
    members: list[Member],
    choices: list[Choice | None],
    maps: list[xr.Dataset],
    groups: list[list[int]],
    land_in: Callable[[Box], np.ndarray],
) -> list[MapOverlap]:
    pairs = overlapping_pairs(maps)
    if len(pairs) > _MOST_PAIRS:
        warn(
            Code.OVERLAPS_NOT_COMPARED,
            f"{len(pairs):,} pairs of maps overlap, and {_MOST_PAIRS:,} were compared: each map "
            "with those that overlap it most. To compare any others, bundle them on their own.",
        )
    layers = cache(lambda k: Layers.of(maps[k], _with_both_parts(members[k], choices[k], maps[k])))
    group_of = {k: tuple(group) for group in groups for k in group}
    land = cache(lambda group: land_in(reduce(Box.joined, (box_of(maps[k]) for k in group))))
    water = cache(lambda k: water_nodes(maps[k], clip(land(group_of[k]), box_of(maps[k]))))
    overlaps: list[MapOverlap] = []
    for pair in sorted(pairs[:_MOST_PAIRS]):
        coarse, fine = sorted(pair, key=lambda k: -layers(k).grid.spacing_m)
        if zones := agreement(layers(coarse), layers(fine), water(fine)):
            a, b = (maps[k].attrs for k in pair)
            overlaps.append({"map_ids": [a["map_id"], b["map_id"]], **zones})
            is_unsure = any(may_hide_common_part(members[k].dataset) for k in pair)
            _warn_of_disagreement(f"{a['name']} and {b['name']}", zones, is_unsure)
    return overlaps


def _warn_of_disagreement(pair: str, zones: Agreement, is_unsure: bool) -> None:
    """If a sigma may hold a common part, it excuses too much, so the effect on a fix counts too."""
    worst = max(filter(None, [zones["surveyed"], zones["all"]]), key=lambda zone: zone["sigmas"])
    usual_m = (zones["surveyed"]["jump_median_m"] or 0) if zones["surveyed"] else 0
    remedy = "Check both surveys' receiver_delay_us and nominal_asf_us."
    if worst["sigmas"] > _DISAGREE_SIGMAS:
        jump_m = worst["jump_p95_m"]
        warn(
            Code.MAPS_DISAGREE,
            f"Where they overlap, the maps {pair} differ by {worst['sigmas']:.1f} times their sigma"
            + (f", and a handover may move the fix by {jump_m:,.0f} m" if jump_m else "")
            + f". {remedy}",
        )
    elif is_unsure and usual_m > _DISAGREE_M:
        warn(
            Code.MAPS_DISAGREE,
            f"In half of the water that both have surveyed, the maps {pair} give fixes that are "
            f"{usual_m:,.0f} m or more apart. A file of format 1 cannot show whether its sigma "
            f"explains that. To find out, bundle the maps' output folders. {remedy}",
        )


def _warn_of_idle_maps(maps: list[xr.Dataset]) -> None:
    for dataset in maps:
        if (choose_map([Coverage(dataset)], grid_of(dataset).mesh()) == NO_MAP).all():
            warn(
                Code.MAP_NEVER_CHOSEN,
                f"A receiver will never choose the map {dataset.attrs['name']}: too few of its "
                "transmitters have a value at each place. Remove the transmitters that were not "
                "heard from its survey.",
            )
