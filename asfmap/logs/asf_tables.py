"""Tables of ready-made ASF samples, and lists of points."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from asfmap.basis import check_id, off_earth
from asfmap.logs.file_notes import FileNote, Log
from asfmap.logs.node_rows import refuse_nodes
from asfmap.logs.positions.cleaning import check_positions
from asfmap.logs.positions.quality import QUALITIES
from asfmap.logs.positions.validity import grade_rows, invalid_values
from asfmap.logs.source import Source, read_each
from asfmap.logs.table_format import TableFormat
from asfmap.logs.tables.column_names import Form, match_id
from asfmap.logs.tables.sheets import has_sheets
from asfmap.logs.tables.table import Table

# The columns that asfmap adds to a table, so that its map gets the right sigma and verdict.
CLOCK_SIGMA, BIAS_SIGMA = "clock_sigma", "bias_sigma_"  # the second is followed by an id
VERDICT, RECORD = "samples_verdict", "samples_record"
_SAMPLES = Form(
    "lat, lon and asf_<id>",
    ("lat", "lon", "asf_.+"),
    f"time|date|track|flag_.+|quality|{CLOCK_SIGMA}|{BIAS_SIGMA}.+|{VERDICT}|{RECORD}",
    draft=("lat", "lon", "asf_{}"),
)
_POINTS = Form("lat and lon", ("lat", "lon"), every_row=True)


def read_samples_table(
    paths: Sequence[Path],
    format: TableFormat,
    ids: Sequence[str] = (),
    content: bytes | None = None,
) -> Log:
    """Read time, track, lat, lon, asf_<id> in µs and any flag_<id>, in the files' order.

    A row with no position is kept, with NaN. An id that is in `ids`, or in an earlier file,
    takes that spelling whatever its letter case here. The columns that asfmap adds are kept.
    If `content` is given, it is read in place of the file's own.
    """
    known, notes = list(ids), list[FileNote]()
    chunks = read_each(
        paths, format, "samples_format", lambda s: _read_file(s, known), notes, content
    )
    table = pd.concat(chunks, ignore_index=True)
    if "time" not in table:
        table["time"] = np.datetime64("NaT", "ns")
    if "track" not in table:
        table["track"] = ""
    values = [name for name in table if name.startswith("asf_")]
    flags = [name for name in table if name.startswith("flag_") and f"asf_{name[5:]}" in values]
    sigmas = [name for name in table if name.startswith((CLOCK_SIGMA, BIAS_SIGMA))]
    words = [*flags, *(name for name in (VERDICT, RECORD) if name in table)]
    texts = {name: table[name].fillna("").astype(str) for name in ["track", *words]}
    columns = ["time", "track", "lat", "lon", *values, *sigmas, *words]
    if "quality" in table:
        table["quality"] = table["quality"].astype(QUALITIES).fillna("unknown")
        columns.append("quality")
    return Log(table.assign(**texts)[columns], notes)


def _read_file(source: Source, known: list[str]) -> Iterator[pd.DataFrame]:
    if not has_sheets(source):  # before any other fault of such a table is named
        refuse_nodes(source, source.opening.decode(errors="replace"))
    table = Table(source, _SAMPLES, known)
    names = (re.sub(r"[ _-]+", "_", name.strip(), count=1) for name in table.header)
    refuse_nodes(source, "\n".join([*table.above, ",".join(names)]))
    found = [name[4:] for name in table.columns if name.startswith("asf_")]
    for index, id in enumerate(found):
        try:
            check_id(id)
        except ValueError as error:
            raise source.error(f"in the column {f'asf_{id}'!r}, {error}") from None
        if (twin := match_id(id, found[:index])) != id:
            raise source.error(f"asf_{twin} and asf_{id} differ only by case. Rename one.")
    known += [id for id in found if id not in known]
    flags = {n: f"flag_{match_id(n[5:], found)}" for n in table.columns if n.startswith("flag_")}
    if len(set(flags.values())) < len(flags):
        raise source.error("two flag columns differ only by case. Rename one.")
    for chunk in table:
        chunk = chunk.rename(columns=flags)
        for id in found if table.statuses else ():
            given = chunk.get(f"flag_{id}", pd.Series("", chunk.index))
            chunk[f"flag_{id}"] = given.mask(invalid_values(chunk, table, id), "excluded")
        # Numbers in such a table may be marks of any kind, so only words are taken for qualities.
        yield check_positions(grade_rows(chunk, table, numbering=None), source)
    source.note.label = "samples {}"


def read_points(path: Path) -> pd.DataFrame:
    """Read lat and lon as typed, one row for each point in order. A bad row is an error.

    The other columns follow as text. Those with no name and no value are left out.
    """
    source = Source(path, TableFormat(), None)
    table = Table(source, _POINTS)
    chunks = list(table)
    if source.cut_short:
        raise source.error("the file is cut short. Copy it again.")
    if not chunks:
        return pd.DataFrame({"lat": [], "lon": []})
    points = pd.concat(chunks)
    sound = points["lat"].between(-90, 90) & points["lon"].between(-180, 360)
    if not sound.all():
        line, (lat, lon) = next(points.loc[~sound, ["lat", "lon"]].iterrows())
        if np.isnan(lat + lon):
            raise source.error(
                "the point has no lat or no lon. Fill it in, or delete the row.", line
            )
        raise source.error(off_earth(lat, lon), line)
    others = {
        name: column.typed or f"column {column.index + 1}"
        for name, column in table.columns.items()
        if name.startswith("other ") and (column.typed or points[name].any())
    }
    return points[["lat", "lon", *others]].rename(columns=others).reset_index(drop=True)
