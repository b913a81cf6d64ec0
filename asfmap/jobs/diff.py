"""Comparing two issues of a map."""

from os import PathLike
from pathlib import Path

from asfmap.assessment.compare import compare
from asfmap.errors import InputError
from asfmap.jobs.common_part import warn_of_lost_common_part
from asfmap.jobs.opening import MapSource, open_whole
from asfmap.jobs.running import running
from asfmap.maps.dataset import basis_of
from asfmap.maps.water import land_of_maps
from asfmap.results.of_maps import DiffResult
from asfmap.storage.staging import staging
from asfmap.storage.text import safe_name
from asfmap.survey.surroundings import Surroundings
from asfmap.verdict import stored_verdict, warn_unless_fit


def diff(old: MapSource, new: MapSource, *, out: str | PathLike[str] | None = None) -> DiffResult:
    """Compare two issues of a map. A changed nominal ASF does not count as a difference.

    Parameters
    ----------
    old, new
        Each an output folder, its ``map.nc``, a ``.asfm`` file, a node table, or a map's Dataset.
        Their grids may differ; the comparison is at the new map's nodes.
    out
        A folder for the page ``diff.html``, and for ``difference_<id>.tif``: new minus old in µs,
        with its QGIS style. ``common_change.tif`` has the part of it that all signals share.

    Returns
    -------
    dict
        ``added`` and ``removed`` list transmitters. For each common one, ``transmitters`` has
        ``nominal_change_ns``, ``newly_surveyed_nodes``, and figures of the difference in water
        ``surveyed`` in both maps and in ``all`` that both cover. Their ``differential`` has the
        same figures of the part that moves a fix, and ``significant_share`` is always of that
        part. ``common`` has the figures of the rest, which all signals share. It is None if the
        maps share only one antenna. ``old_verdict`` and ``new_verdict`` are as `info` gives them.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> dataset = asfmap.make_map(folder)
    >>> _ = asfmap.export(dataset, folder / "coarse.asfm", spacing="2km")
    >>> change = asfmap.diff(dataset, folder / "coarse.asfm")
    >>> list(change["transmitters"]), change["removed"]
    (['9930M', '9930W', '9930V'], [])
    """
    before, after = open_whole(old), open_whole(new)
    old_ids, new_ids = basis_of(before).ids, basis_of(after).ids
    if not (ids := [id for id in new_ids if id in old_ids]):
        raise InputError(
            f"The maps share no transmitter: one has {', '.join(old_ids)}, and the other "
            f"{', '.join(new_ids)}. Compare two issues of one map."
        )
    with running() as findings:
        changes = compare(before, after, ids)
        if not any(figures["all"] for figures in changes.figures.values()):
            raise InputError("The maps do not overlap. Compare two issues of one map.")
        for which, dataset in (("The old map", before), ("The new map", after)):
            warn_unless_fit(dataset.attrs, which)
            warn_of_lost_common_part(dataset, which, "a change that moves a fix may be missed")
    result: DiffResult = {
        "added": [id for id in new_ids if id not in old_ids],
        "removed": [id for id in old_ids if id not in new_ids],
        "transmitters": changes.figures,
        "common": changes.common_figures,
        "old_verdict": stored_verdict(before.attrs),
        "new_verdict": stored_verdict(after.attrs),
    }
    if out is not None:
        from asfmap.gis.geotiff import write_geotiff
        from asfmap.report.pages import diff_report

        land_in, warnings = (
            land_of_maps([after], Surroundings().land),
            [x.message for x in findings],
        )
        with staging(Path(out), "diff") as stage:
            for id, change_us in changes.whole_us.items():
                path = stage / f"{safe_name(f'difference_{id}')}.tif"
                write_geotiff(path, after, change_us, "difference", f"Change of ASF {id}")
            if changes.common:
                path, common_us = stage / "common_change.tif", changes.common.values_us
                write_geotiff(path, after, common_us, "difference", "Common change of ASF")
            page = diff_report((before, after), changes, land_in, result, warnings)
            (stage / "diff.html").write_text(page, encoding="utf-8")
    return result
