"""Planning where to sail next."""

import logging
import math
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from asfmap.assessment.planning import Line, Planner, passages_m
from asfmap.errors import InputError
from asfmap.findings import Code, warn
from asfmap.gis.styles import templates
from asfmap.jobs.common_part import warn_of_lost_common_part
from asfmap.jobs.opening import MapSource, open_whole
from asfmap.jobs.running import running
from asfmap.maps.dataset import box_of, water_nodes
from asfmap.maps.water import added_water, land_beside, with_water
from asfmap.physics.coast import LandMask, polygon_parts
from asfmap.physics.geodesy import wrap_longitude
from asfmap.results.of_maps import PlannedLine, PlanResult
from asfmap.storage.atomic import check_folder, replacing
from asfmap.survey.gis_files import read_land, read_polygons
from asfmap.survey.surroundings import Surroundings
from asfmap.units import format_length, parse_length

log = logging.getLogger(__name__)

_CLEARANCE_M = 200.0  # from the shore, which the world's coastline places no better than this
_BANK_CLEARANCE_M = 100.0  # from the edge of water that was sailed, or that the port has drawn
_MAX_LENGTH_M = 2_000_000.0  # ten days of sailing


def plan(
    map: MapSource,
    out: str | PathLike[str] | None = None,
    *,
    length: str | float = "50km",
    land: str | PathLike[str] | None = None,
    water: str | PathLike[str] | None = None,
) -> PlanResult:
    """Choose the survey lines that would most reduce the part of a map's error that moves a fix.

    Parameters
    ----------
    map
        An output folder, its ``map.nc``, a ``.asfm`` file, or a map's Dataset.
    out
        A ``.gpx`` file to write, with a route for each line.
    length
        The lines' total length, without the passages between them: metres, or text such as
        ``"30nmi"``.
    land
        A file of land that replaces the world's coastline within its extent.
    water
        A file of polygons that are water, whatever the coastline says. A ``map.nc`` already knows
        its survey's, and the rivers that were sailed.

    Returns
    -------
    dict
        ``length_m``; ``passages_m``, an estimate of the sailing between the lines; the RMS sigma
        over the map's water, as ``sigma_before_ns`` and ``sigma_after_ns``; and ``lines``, the
        most useful first, each with ``start`` and ``end`` as (lat, lon), ``length_m`` and
        ``sigma_after_ns``. Each sigma has a twin whose key starts with ``differential_``: the part
        that moves a fix. The rest is ``common_sigma_ns``, which the lines are taken to leave.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> dataset = asfmap.make_map(folder)
    >>> result = asfmap.plan(dataset, folder / "next.gpx", length="10nmi")
    >>> result["sigma_after_ns"] < result["sigma_before_ns"]
    True
    """
    length_m = parse_length(length, "--length")
    if length_m > _MAX_LENGTH_M:
        raise InputError(
            f"--length is limited to {format_length(_MAX_LENGTH_M)}. Make several shorter plans."
        )
    if out is not None:
        check_folder(Path(out).parent)
        if Path(out).suffix.lower() != ".gpx" or Path(out).is_dir():
            raise InputError(f"--out cannot be {out}. Name a file that ends in .gpx.")
    dataset = open_whole(map)
    warn_of_lost_common_part(dataset, "The map", "the lines may be badly chosen")
    box = box_of(dataset, 5 * _CLEARANCE_M)
    if water:
        dataset = with_water(
            dataset, np.append(read_polygons(Path(water)), added_water([dataset], box))
        )
    polygons = Surroundings([read_land(Path(land))] if land else []).land(box)
    log.info("Weighing the lines")
    with running():
        planner = planner_for(dataset, land_beside([dataset], polygons, box))
    if not planner.whole:
        warn(
            Code.PLANNED_IN_PART,
            "The map is too large for one plan. The plan is for its most uncertain part.",
        )
    before_us, lines = planner.own_us, list(planner.choose(length_m))
    if not lines:
        raise InputError(f"No line is as short as --length {format_length(length_m)}. Try 20km.")
    result: PlanResult = {
        "length_m": round(sum(line.length_m for line in lines), 1),
        "passages_m": round(passages_m(lines), 1),
        "sigma_before_ns": _ns(before_us, planner.common_us),
        "sigma_after_ns": _ns(planner.own_us, planner.common_us),
        "differential_sigma_before_ns": _ns(before_us),
        "differential_sigma_after_ns": _ns(planner.own_us),
        "common_sigma_ns": _ns(planner.common_us),
        "lines": (described := [describe_line(line) for line in lines]),
    }
    if out is not None:
        with replacing(Path(out)) as scratch:
            scratch.write_text(plan_as_gpx(dataset.attrs["name"], described), encoding="utf-8")
    return result


def planner_for(dataset: xr.Dataset, land: np.ndarray) -> Planner:
    """A planner of lines that keep clear of the land."""
    box = box_of(dataset, 5 * _CLEARANCE_M)
    is_land, is_added = (
        LandMask(land, box),
        LandMask(polygon_parts(added_water([dataset], box)), box),
    )

    def is_navigable(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        in_river = is_added(lat, lon) & ~is_land.around(lat, lon, _BANK_CLEARANCE_M).any(axis=0)
        return in_river | ~is_land.around(lat, lon, _CLEARANCE_M).any(axis=0)

    return Planner(dataset, water_nodes(dataset, land), is_navigable)


def describe_line(line: Line) -> PlannedLine:
    return {
        "start": (line.lat[0], float(wrap_longitude(line.lon[0]))),
        "end": (line.lat[1], float(wrap_longitude(line.lon[1]))),
        "length_m": round(line.length_m, 1),
        "sigma_after_ns": _ns(line.own_after_us, line.common_us),
        "differential_sigma_after_ns": _ns(line.own_after_us),
    }


def _ns(*parts_us: float) -> float:
    return round(1000 * math.hypot(*parts_us), 2)


def plan_as_gpx(name: str, lines: list[PlannedLine]) -> str:
    """A route for each of some described lines."""
    return templates.get_template("plan.gpx").render(name=name, lines=lines)
