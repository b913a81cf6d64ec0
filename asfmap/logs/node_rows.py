"""A table of a map's nodes: telling it from a table of samples, and reading its cells."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from asfmap.logs import cells
from asfmap.logs.encoding import decode
from asfmap.logs.source import Source
from asfmap.logs.table_format import TableFormat
from asfmap.logs.tables.rows import SEPARATORS, split_line
from asfmap.logs.tables.sheets import open_sheets

# Any one of these shows asfmap's table: a line above the header, or a column that samples lack.
_SIGNS = re.compile(
    r"^[\ufeff\"' ]*# ?(?:asfmap_node_table|lat_step|transmitter_1_id)\b|\bcommon_sigma\b",
    re.IGNORECASE | re.MULTILINE,
)
_PER_SIGNAL = re.compile(r"\b(asf|surveyed)_([\w.+-]+)", re.IGNORECASE)
_HEAD_BYTES = 100_000  # that are searched for the signs
_FACT = re.compile(r"""[\s"',;]*#\s*(?P<key>\w+)[ "]*[,;\t|](?P<value>.*)""")
_HEADER = re.compile(r"(?i)(?=.*\blat\b)(?=.*\blon\b)(?=.*\basf_)")
_REMEDY = "Export the map again."


@dataclass(frozen=True)
class NodeRows:
    """What a file says, before it is taken as a map."""

    facts: dict[str, str]  # of the ``# key,value`` lines
    table: pd.DataFrame  # the cells under their names in lower case, by line number
    source: Source

    def numbers(self, name: str) -> np.ndarray:
        """A column, with NaN for an empty cell. Any other cell that is no number is an error."""
        if name.casefold() not in self.table:
            raise self.source.error(f"the table has no column {name}. {_REMEDY}")
        column = self.table[name.casefold()]
        if column.dtype.kind in "if" and not np.isinf(column).any():
            return column.to_numpy(float)
        codes, texts = pd.factorize(column.fillna("").astype(str))
        values = np.array([number_in(text) for text in texts])
        for code in np.flatnonzero(np.isnan(values)):
            if not cells.is_missing(texts[code]):
                problem = f"cannot read {texts[code][:60]!r} as {name}. {_REMEDY}"
                raise self.source.error(problem, column.index[(codes == code).argmax()])
        return values[codes]


def number_in(text: str) -> float:
    """A number or a truth value, or NaN. A node table has no thousands, so a mark is a decimal."""
    truth = {"true": 1.0, "false": 0.0}.get(text.strip().lower())
    return cells.number(text, "," if "," in text else ".") if truth is None else truth


def shows_nodes(text: str) -> bool:
    """Whether the start of a table is that of a map's nodes, even without its ``#`` lines.

    >>> shows_nodes("lat;lon;asf_A;sigma_A;surveyed_A"), shows_nodes("lat,lon,asf_A,surveyed_by")
    (True, False)
    """
    text = text[:_HEAD_BYTES]
    named = {(kind.lower(), id.lower()) for kind, id in _PER_SIGNAL.findall(text)}
    is_paired = any(("asf", id) in named for kind, id in named if kind == "surveyed")
    return is_paired or bool(_SIGNS.search(text))


def refuse_nodes(source: Source, text: str) -> None:
    """Refuse a map's nodes as samples. They have no noise, so their map would seem nearly exact."""
    if shows_nodes(text):
        raise source.error(
            "this table holds a map's nodes, and no samples. A map of it would lose its sigma and "
            "its verdict. Give it as the MAP of info, lookup, export, diff or assess. To make the "
            "map again, use its survey."
        )


def read_node_rows(path: Path) -> NodeRows | None:
    """Read a text table or a workbook; None if it is no table of nodes."""
    source = Source(path, TableFormat(), None)
    if (text := _text_of(source)) is None:
        return None
    stream, above = io.StringIO(text), list[str]()
    for line in stream:
        if not _FACT.match(line) and _HEADER.match(line):
            break
        above.append(line.rstrip("\n"))
    else:
        raise source.error(f"found no header with lat, lon and asf_<id>. {_REMEDY}")
    separator = max(SEPARATORS, key=line.count)
    names = [cells.label(name).casefold() for name in split_line(line.rstrip("\n"), separator)]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise source.error(f"two columns are named {twice[0]}. {_REMEDY}", len(above) + 1)
    names = [name or f"column {n}" for n, name in enumerate(names)]
    table = _body(source, stream, names, separator, len(above) + 2)
    return NodeRows(_facts(source, above, separator), table, source)


def _text_of(source: Source) -> str | None:
    sheets = open_sheets(source)
    if sheets is None:
        if not shows_nodes(source.opening.decode(errors="replace")):
            return None
        data = source.whole()
        if source.cut_short:
            raise source.error("the file is cut short. Copy it again.")
        return decode(data, source.path).replace("\x1a", "")
    texts = ("\n".join("\t".join(row) for _, row in rows) for rows in sheets.values())
    return next(filter(shows_nodes, texts), None)


def _facts(source: Source, lines: Sequence[str], separator: str) -> dict[str, str]:
    facts: dict[str, str] = {}
    for number, line in enumerate(lines, 1):
        if not (match := _FACT.match(line)):
            continue
        # A program that takes the line for a comment leaves its comma, and may spoil its quotes.
        key, rest = match["key"].casefold(), match["value"].rstrip(f"{separator} ")
        row = split_line(rest, separator)
        is_one_cell = row and not "".join(row[1:2]).strip()
        value = cells.label(row[0] if is_one_cell else rest.strip(f'{separator}" '))
        if facts.setdefault(key, value) != value:
            raise source.error(f"{key} is given twice. {_REMEDY}", number)
    return facts


def _body(
    source: Source, stream: io.StringIO, names: list[str], separator: str, first_line: int
) -> pd.DataFrame:
    """The rows that are not empty. A spare column shows cells that the header does not name."""
    spare = "more cells"
    try:
        table = pd.read_csv(
            stream,
            sep=separator,
            names=[*names, spare],
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except pd.errors.ParserError:
        table = None
    if table is None or not isinstance(table.index, pd.RangeIndex) or table[spare].notna().any():
        raise source.error(f"a row has more cells than the header, or an open quote. {_REMEDY}")
    table.index += first_line
    return table.drop(columns=spare).dropna(how="all")
