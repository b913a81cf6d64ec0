"""Writing a map for a receiver or for other tools, and writing out the C decoder."""

import datetime
import math
from contextlib import ExitStack
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr

from asfmap.errors import InputError
from asfmap.findings import Code, warn
from asfmap.grid.nodes import Grid
from asfmap.jobs.common_part import warn_of_lost_common_part, warn_unless_format_1_serves
from asfmap.jobs.opening import MapSource, open_whole
from asfmap.jobs.running import running
from asfmap.maps.coarsen import coarsen, has_spacing
from asfmap.maps.dataset import basis_of, box_of, grid_of, last_valid_date
from asfmap.maps.loss import ErrorMeasure
from asfmap.receiver.budget import fit_budget
from asfmap.receiver.encode import DEFAULT_STEP_NS, check_fits, encode_map, step_in_ps
from asfmap.receiver.firmware import CORE_FILES, c_sources, is_unedited
from asfmap.receiver.header import VERSIONS
from asfmap.receiver.marks import marked, needs_marks
from asfmap.receiver.node_table import write_node_table
from asfmap.results.of_receivers import ExportErrors, ExportResult
from asfmap.storage.atomic import check_folder, replacing
from asfmap.units import SPEED_OF_LIGHT_M_PER_US, format_length, parse_length
from asfmap.verdict import Verdict, refuse_unless_fit, stored_verdict, warn_unless_fit


def export(
    map: MapSource,
    out: str | PathLike[str],
    *,
    spacing: str | float | None = None,
    step_ns: float | None = None,
    max_bytes: int | None = None,
    format: int = 1,
    valid_until: str | datetime.date | None = None,
    strict: bool = False,
) -> ExportResult:
    """Write a map as a receiver file, or as a plain table of nodes.

    An unfit map is written with no surveyed node, a name that starts with ``UNFIT``, and a sigma at
    which no fix is available.

    Parameters
    ----------
    map
        An output folder, its ``map.nc``, a ``.asfm`` file, or a map's Dataset.
    out
        The file to write, ending in ``.asfm`` for a receiver, or in ``.csv`` for a table.
    spacing
        Metres, or text such as ``"5km"``. The new grid is fitted to the map, and its sigma
        includes what that loses. By default the map's own.
    step_ns
        The ASF is rounded to this step. By default 1 ns. A wider step gives a smaller file.
    max_bytes
        Write the most accurate file of at most this size, choosing the margin and whichever of
        `spacing` and `step_ns` is not given. All surveyed water is kept.
    format
        The version of the ``.asfm`` format. Every decoder reads 1. Version 2 also holds the
        verdict, the common part of sigma, the last valid date, and what made the map.
    valid_until
        The last day on which the map may be used, such as ``"2030-12-31"``, for format 2 or a
        table. By default the one in ``survey.toml``, if any.
    strict
        Refuse, and write nothing, unless the verdict is ``fit``.

    Returns
    -------
    dict
        What was written: ``path``, ``bytes``, ``spacing_m``, ``rows``, ``columns``, ``step_ns``,
        and ``margin_m``, which is None if the whole map was kept. Then RMS errors in surveyed
        water: the map's own (``map_error_ns``), what the export adds (``loss_ns``, and
        ``loss_m`` as range), and both together (``error_ns``, ``error_m``).
        ``differential_error_ns`` is the typical error without the part that all transmitters share.
        ``verdict`` repeats the map's, as `info` gives it.

    Raises
    ------
    InputError
        If an option is wrong, or the budget cannot be met. Nothing is written then.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> dataset = asfmap.make_map(folder)
    >>> result = asfmap.export(dataset, folder / "harbour.asfm", max_bytes=600)
    >>> result["bytes"] <= 600, result["error_ns"] < 5
    (True, True)
    """
    path = Path(out)
    is_table = _check_options(map, path, step_ns, max_bytes, format)
    if valid_until is not None and format == 1 and not is_table:
        raise InputError("Format 1 cannot hold --valid-until. Add --format 2.")
    spacing_m = None if spacing is None else parse_length(spacing, "--spacing")
    dataset = open_whole(map)
    if np.isnan(dataset["asf"].values).all():
        raise InputError("The map has no value at any node. Remake it with `asfmap map`.")
    if strict:
        refuse_unless_fit(Verdict.from_attributes(dataset.attrs))
    if valid_until is not None:
        day = last_valid_date(valid_until, dataset.attrs["date"], "--valid-until")
        dataset = dataset.assign_attrs(valid_until=day)

    margin_m = step_ps = data = None
    given = (("--spacing", spacing_m), ("--step-ns", step_ns))
    with running([option for option, value in given if value]):
        if spacing_m and not is_table and not has_spacing(grid_of(dataset), spacing_m):
            west, south, east, north = box_of(dataset)
            grid = Grid.covering([south, north], [west, east], spacing_m)
            check_fits(dataset.attrs["name"], basis_of(dataset), grid)
        if max_bytes is None:
            exported = coarsen(dataset, spacing_m) if spacing_m else dataset
            step_ns = step_ns or DEFAULT_STEP_NS
        else:
            choice = fit_budget(
                dataset, max_bytes, spacing_m=spacing_m, step_ns=step_ns, version=format
            )
            exported, step_ns, margin_m = choice.dataset, choice.step_ns, choice.margin_m
            data = choice.data
    if is_table:
        _write_table(exported, path)
    else:
        step_ps, data = step_in_ps(step_ns), data or encode_map(exported, step_ns, format)
        with replacing(path) as scratch:
            scratch.write_bytes(data)

    grid = grid_of(exported)
    result: ExportResult = {
        "verdict": stored_verdict(dataset.attrs),
        "path": str(path),
        "bytes": path.stat().st_size,
        "spacing_m": round(grid.spacing_m, 1),
        "rows": grid.rows,
        "columns": grid.columns,
        "step_ns": step_ps / 1000 if step_ps else None,
        "margin_m": margin_m,
        **export_errors(dataset, exported, step_ps),
    }
    _warn_of_waste(dataset, spacing_m, max_bytes, result)
    warn_of_trust(dataset, None if is_table else format)
    return result


def write_decoder(folder: str | PathLike[str]) -> list[Path]:
    """Write the C99 reference decoder, with its optional parts, test vectors and self-test.

    Parameters
    ----------
    folder
        Where to write. It is created if it does not exist. The files of an earlier release are
        replaced.

    Returns
    -------
    list of Path
        ``asfm.c`` and ``asfm.h``, which are all that a single map needs. Beside them are
        ``asfm_bundle``, ``asfm_toa``, ``asfm_fix`` and ``asfm_selftest``, each as ``.c`` and
        ``.h``, and ``asfm_vectors.h``.

    Raises
    ------
    InputError
        If a file is already there with other content, which may be your own edits.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> [path.name for path in asfmap.write_decoder(tempfile.mkdtemp())]
    ['asfm.c', 'asfm.h']
    """
    check_folder(Path(folder))
    sources = {Path(folder, name): source for name, source in c_sources().items()}
    for path, source in sorted(sources.items()):
        if path.exists() and not (path.is_file() and is_unedited(path.read_bytes(), source)):
            raise InputError(f"{path} exists and differs. Move it away, or give another folder.")
    with ExitStack() as stack:  # no file is replaced until all are written
        for path, source in sources.items():
            stack.enter_context(replacing(path)).write_bytes(source)
    return [Path(folder, name) for name in CORE_FILES]


def _check_options(
    map: MapSource, out: Path, step_ns: float | None, max_bytes: int | None, format: int
) -> bool:
    """Refuse what is wrong before any work is done, and say whether `out` is a table."""
    if out.is_dir() or out.suffix.lower() not in (".asfm", ".csv"):
        raise InputError(f"--out cannot be {out}. Name a file that ends in .asfm or .csv.")
    check_folder(out.parent)
    source = None if isinstance(map, xr.Dataset) else Path(map)
    if source and source.exists() and out.exists() and out.samefile(source):
        raise InputError(f"--out would overwrite the map being read, {source}. Name another file.")
    is_table = out.suffix.lower() == ".csv"
    check_file_options(max_bytes, format)
    given = {"--step-ns": step_ns, "--max-bytes": max_bytes, "--format": format - 1 or None}
    for option, value in given.items():
        if is_table and value is not None:
            raise InputError(f"{option} is for .asfm files. Leave it out to write {out.name}.")
    if step_ns is not None:
        step_in_ps(step_ns, "--step-ns")
    return is_table


def check_file_options(max_bytes: int | None, format: int) -> None:
    """Refuse a budget that is no number of bytes, and a version that does not exist."""
    if not (isinstance(format, Integral) and format in VERSIONS):
        raise InputError(f"--format cannot be {format!r}. Give 1 or 2.")
    if max_bytes is not None and not (isinstance(max_bytes, Integral) and max_bytes >= 0):
        raise InputError(f"--max-bytes cannot be {max_bytes!r}. Give a whole number such as 2048.")


def warn_of_trust(dataset: xr.Dataset, format: int | None, which: str = "The map") -> None:
    """Repeat a map's verdict, and say what a file of this format shows of it. A table has none."""
    marks = " It is written with marks that keep a receiver from using it."
    warn_unless_fit(marked(dataset).attrs, which, marks if needs_marks(dataset) else "")
    if not needs_marks(dataset):
        warn_of_lost_common_part(dataset, which, "protection levels may be far too high")
        if format == 1:
            warn_unless_format_1_serves(dataset, which)
    if format == 1 and "valid_until" in dataset.attrs:
        warn(
            Code.DATE_NOT_STORED,
            f"{which} is valid until {dataset.attrs['valid_until']}, but format 1 cannot tell a "
            "receiver so. Add --format 2 if your receivers read it.",
        )


def _write_table(dataset: xr.Dataset, path: Path) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        write_node_table(dataset, stream)


def export_errors(dataset: xr.Dataset, exported: xr.Dataset, step_ps: int | None) -> ExportErrors:
    """The RMS errors in surveyed water of a map, and of what was made from it."""
    measure = ErrorMeasure(dataset)
    loss_ns = measure.loss_ns(exported, step_ps)
    error_ns = math.hypot(measure.sigma_ns, loss_ns)
    errors = {
        "map_error_ns": measure.sigma_ns,
        "loss_ns": loss_ns,
        "loss_m": loss_ns / 1000 * SPEED_OF_LIGHT_M_PER_US,
        "error_ns": error_ns,
        "error_m": error_ns / 1000 * SPEED_OF_LIGHT_M_PER_US,
        "differential_error_ns": math.hypot(measure.own_sigma_ns, loss_ns),
    }
    return cast(ExportErrors, {key: round(value, 3) for key, value in errors.items()})


def _warn_of_waste(
    dataset: xr.Dataset, spacing_m: float | None, max_bytes: int | None, result: ExportErrors
) -> None:
    grid = grid_of(dataset)
    if spacing_m and spacing_m < grid.spacing_m and not has_spacing(grid, spacing_m):
        warn(
            Code.NEEDLESS_DETAIL,
            f"A spacing of {format_length(spacing_m)} is finer than the map's "
            f"{format_length(grid.spacing_m)}, so it adds bytes and no detail. "
            "Remake the map with that --spacing to gain detail.",
        )
    if max_bytes:
        warn_of_tight_budget("Fitting", max_bytes, result)


def warn_of_tight_budget(doing: str, size: int, errors: ExportErrors) -> None:
    """Warn if the budget, and no longer the survey, sets the accuracy."""
    if errors["loss_ns"] > 2 * max(errors["map_error_ns"], DEFAULT_STEP_NS):
        warn(
            Code.TIGHT_BUDGET,
            f"{doing} {size} bytes raises the expected error in surveyed water from "
            f"{errors['map_error_ns']:.1f} ns to {errors['error_ns']:.1f} ns.",
        )
