"""The one reader of tables, whether text, workbook, GPX or point layer."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import pandas as pd

from asfmap.errors import InputError
from asfmap.findings import Code, collect_findings, muted, warn
from asfmap.logs.encoding import guess_encoding, marked_encoding
from asfmap.logs.file_notes import Skip
from asfmap.logs.known_layouts import with_layout
from asfmap.logs.source import NoData, Source
from asfmap.logs.table_format import COMPANIONS
from asfmap.logs.tables.column_names import Column, Form, fold_name
from asfmap.logs.tables.companions import Status, find_statuses
from asfmap.logs.tables.drafts import Glimpse, advise
from asfmap.logs.tables.head import (
    FIRST_ROWS,
    HEADER_LINES,
    HeaderFinder,
    TableHeader,
    body_lines,
    is_comment,
)
from asfmap.logs.tables.roles import assign_roles
from asfmap.logs.tables.rows import Row, read_plain, sift, split_rows
from asfmap.logs.tables.sheets import open_sheets
from asfmap.logs.tables.splitting import usual_width
from asfmap.logs.tables.values import Values

_TOP_LINES = HEADER_LINES + FIRST_ROWS
_CHUNK_ROWS = 50_000
_TOTAL = re.compile(r"\s*((grand )?totals?|sum|average|mean|합계|평균):?\s*", re.IGNORECASE)


class Table:
    """A table, read in chunks with standard column names and line numbers as the index.

    Times come in UTC, TOAs and ASFs in µs, and other columns as floats or text. The text of each
    of `statuses` is under `status_name`.
    """

    def __init__(self, source: Source, form: Form, ids: Sequence[str] = ()) -> None:
        self.source, self.form, self.ids = source, form, ids
        self.layout: str | None = None  # the name of a known one
        self.header: list[str] = []
        self.columns: dict[str, Column] = {}
        self.statuses: list[Status] = []
        self._least = 0  # the cells that a row needs; a companion at its end may be left off
        self._glimpse = Glimpse([], [])
        sheets = open_sheets(source)
        self._chunks = self._open_text() if sheets is None else self._open_sheet(sheets)

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (self._values.convert(raw) for raw in self._chunks if len(raw))

    @property
    def above(self) -> list[str]:
        """The lines above the header."""
        return self._head.above

    def advice(self) -> str:
        """The columns that were found and a format table to edit, for a refusal."""
        return advise(self._glimpse, self.source, self.form, self.ids)

    def _open_sheet(self, sheets: dict[str, Iterator[Row]]) -> Iterator[pd.DataFrame]:
        chosen = self.source.format.sheet
        if chosen is not None and chosen not in sheets:
            raise self.source.error(f"there is no sheet {chosen!r}. Use one of {list(sheets)}.")
        tops = {n: list(islice(sheets[n], _TOP_LINES)) for n in sheets if chosen in (None, n)}
        cells = {name: [row for _, row in top] for name, top in tops.items()}
        self._recognise([",".join(row) for rows in cells.values() for row in rows])
        headers = {name: found for name in tops if (found := self._finder.in_rows(cells[name]))}
        if not headers:
            self._glimpse = Glimpse.of_rows(max(cells.values(), key=len, default=[]))
            raise self._no_header(self.form.needs)
        name, *others = headers
        if others:
            remedy = self.source.remedy({"sheet": name}, "Save one of them alone")
            raise self.source.error(f"{name!r} and {others[0]!r} both hold such data. {remedy}.")
        self._take_header(headers[name], cells[name][headers[name].lines :])
        width, rows = len(self.header), chain(tops[name][headers[name].lines :], sheets[name])
        padded = ((line, (row + [""] * width)[:width]) for line, row in rows)
        return map(self._gather, iter(lambda: list(islice(padded, _CHUNK_ROWS)), []))

    def _open_text(self) -> Iterator[pd.DataFrame]:
        blocks = self._utf8_blocks()
        lines = next(blocks).split(b"\n", _TOP_LINES)
        top = [line.decode() for line in lines[:_TOP_LINES]]
        self._recognise(top)
        if not (header := self._finder.in_lines(top) or self._borrowed(top)):
            self._glimpse = Glimpse.of_lines(top)
            raise self._no_header(self.form.needs)
        first = [header.splitter.split(line) for line in body_lines(top[header.lines :])]
        if first and not self.form.every_row and all(self._is_long(r, header.names) for r in first):
            self._glimpse = Glimpse.of_rows(first)
            problem = (
                "the rows have more cells than the header has names. Decimal commas need quotes, "
                f"or semicolons between the cells. {self.advice()}"
            )
            raise NoData(str(self.source.error(problem, header.lines + 1)))
        self._take_header(header, first)
        body = map(header.splitter.regular, chain([b"\n".join(lines[header.lines :])], blocks))
        return self._text_chunks(body, header.lines + 1, header.splitter.separator)

    def _borrowed(self, lines: list[str]) -> TableHeader | None:
        """Another file's header, for rows that have none. A log that was emptied goes on so."""
        body = body_lines(lines)
        for path in self.source.siblings if body else ():
            try:
                with muted(), collect_findings(alone=True):
                    other = Table(Source(path, self.source.format, None), self.form, self.ids)
            except InputError:
                continue
            rows = [other._head.splitter.split(line) for line in body]
            if usual_width(rows) == len(other.header) and not Glimpse.of_rows(rows).names:
                self.source.format = other.source.format
                self._finder = HeaderFinder(self.source, self.form, self.ids)
                self.source.warn(
                    Code.HEADER_BORROWED, f"it has no header, and took that of {path.name}."
                )
                return replace(other._head, lines=0)
        return None

    def _recognise(self, lines: list[str]) -> None:
        """Complete the format from the known layouts, which are all of positions over time."""
        if self.form.timed:
            self.source.format, self.layout = with_layout(self.source.format, lines[:HEADER_LINES])
        self._finder = HeaderFinder(self.source, self.form, self.ids)

    def _utf8_blocks(self) -> Iterator[bytes]:
        source = self.source
        encoding = "utf-8" if marked_encoding(source.head) else source.format.encoding
        remedy = source.remedy({"encoding": "cp949"}, "save it as UTF-8")
        for block in source.blocks():
            if not block.isascii():
                encoding = encoding or guess_encoding(block, source.path, remedy)
                text = block.decode(encoding, errors="replace")
                block = text.replace("\ufeff", "").encode(errors="replace")
            yield block

    def _take_header(self, header: TableHeader, first: list[list[str]]) -> None:
        self._head, self.header, self.source.header_lines = header, header.names, header.lines
        self._glimpse = Glimpse(header.names, next(filter(any, first), []))
        named = self._finder.name(header.names)
        if sum(best.rank == 0 for best, *_ in named.values()) < len(self.source.format.columns):
            raise self._no_header(", ".join(map(repr, self.source.format.columns.values())))
        self.columns = assign_roles(named, header, first, self.form, self.source)
        needed = (c.index for name, c in self.columns.items() if name not in (*COMPANIONS, "unit"))
        self._least = 1 + max(needed)
        if not self.form.every_row:
            self.statuses = find_statuses(header.names, self.columns, self.ids, self.source)
        self.columns.pop("valid", None)
        self.columns |= {status_name(status): status.column for status in self.statuses}
        if self.form.every_row:
            used = {column.index for column in self.columns.values()}
            spare = (n for n in range(len(header.names)) if n not in used)
            self.columns |= {f"other {n}": Column(n, header.names[n].strip(), []) for n in spare}
        self._values = Values(self.source, self.form, self.columns, header.above, self.advice)

    def _no_header(self, needs: str) -> InputError:
        return self.source.error(f"found no header with {needs}. {self.advice()}")

    def _text_chunks(
        self, blocks: Iterable[bytes], line: int, separator: str
    ) -> Iterator[pd.DataFrame]:
        for block in filter(None, blocks):
            raw = self._read_quickly(block, line, separator)
            if raw is None:
                lines = block.decode().split("\n")
                rows = list(split_rows(lines, line, separator, len(self.header)))
                if not block.endswith(b"\n"):
                    self._check_last_line(rows)
                raw = self._gather(rows)
            yield raw
            line += block.count(b"\n")

    def _read_quickly(self, block: bytes, line: int, separator: str) -> pd.DataFrame | None:
        """Give what `_gather` would, if the block has only plain rows and plainly broken ones."""
        last = block.rstrip().rpartition(b"\n")[2].decode().replace('"', "").split(separator)
        mark = self.source.format.skip_rows_with
        if any(map(_TOTAL.fullmatch, last)) or (mark and mark.encode() in block):
            return None
        if (sifted := sift(block, separator, len(self.header))) is None:
            return None
        plain, places, odd = sifted
        texts = {c.index for name, c in self.columns.items() if not self._values.is_number(name)}
        numbers = {column.index for column in self.columns.values()} - texts
        if any(self._fits(row, self._least) or self._repeats_header(row) for _, row in odd):
            return None
        raw = read_plain(plain, separator, self._values.decimal or ".", [*numbers], [*texts])
        if raw is None:
            return None
        for place, row in odd:
            if "".join(row).strip():
                self._refuse_row(line + place, row)
        return raw.set_axis(line + places)

    def _fits(self, row: list[str], least: int) -> bool:
        return len(row) >= least and not self._is_long(row, self.header)

    @staticmethod
    def _is_long(row: list[str], header: list[str]) -> bool:
        return bool("".join(row[len(header) :]).strip())

    def _repeats_header(self, row: list[str]) -> bool:
        return row == self.header or self._finder.is_header(row)

    def _check_last_line(self, rows: list[Row]) -> None:
        """Notice a last line that stops inside a number, by the digits of the lines above it."""
        line, last = rows[-1]
        index = len(last) - 1
        name = next((name for name, column in self.columns.items() if column.index == index), "")
        if not (self._values.is_number(name) or name == "time") or not re.search(
            "[0-9]", last[index]
        ):
            return
        above = (row[index] for _, row in rows[-200:-1] if len(row) == len(last))
        usual = sorted(_digits(cell) for cell in above if re.search("[0-9]", cell))
        if not usual or _digits(last[index]) >= usual[len(usual) // 2]:
            return
        unlike_any = _digits(last[index]) < usual[0]
        if unlike_any and not self.form.every_row:
            rows[-1] = (line, [])
        elif unlike_any or not self.form.every_row:
            warn(
                Code.CUT_SHORT,
                f"{self.source.path}, line {line}: the file stops at {last[index]!r} with no line "
                "end. The value was kept, but may be cut short.",
            )

    def _gather(self, rows: list[Row]) -> pd.DataFrame:
        """Keep the cells of use from the rows that are whole."""
        rows = self._body(rows)
        indices = list(dict.fromkeys(column.index for column in self.columns.values()))
        width, anchor = len(self.header), self.header[indices[0]]
        # A short row is whole only if it goes past the last cell of use, or if most are as short.
        least = self._least
        lengths = Counter(len(row) for _, row in rows)
        if width > least and lengths[least] <= len(rows) / 2 and not self.form.every_row:
            least += 1
        kept, mark = {}, self.source.format.skip_rows_with
        for line, row in rows:
            if anchor in row and self._repeats_header(row):  # files joined end to end
                if _letters(row) != _letters(self.header):
                    raise self.source.error("the columns change here. Split the file.", line)
            elif mark and mark in map(str.strip, row):
                self.source.note.skip(Skip.MARKED_INVALID)
            elif self._fits(row, least):
                kept[line] = [row[index] if index < len(row) else "" for index in indices]
            else:
                self._refuse_row(line, row)
        return pd.DataFrame(list(kept.values()), index=list(kept), columns=indices, dtype=object)

    def _body(self, rows: list[Row]) -> list[Row]:
        """Take off empty rows and a last row of totals."""
        rows = [(line, row) for line, row in rows if not row or "".join(row).strip(" \t\xa0`")]
        if len(rows) > 1 and any(map(_TOTAL.fullmatch, set(rows[-1][1]) - set(rows[-2][1]))):
            self.source.damaged(Skip.TOTALS, rows.pop()[0])
        return rows

    def _refuse_row(self, line: int, row: list[str]) -> None:
        if row and is_comment(" ".join(row)):
            return
        if self.form.every_row:
            raise self.source.error(
                f"the row has {len(row)} cells and the header has {len(self.header)}. Correct the "
                "row. Decimal commas need quotes, or semicolons between the cells.",
                line,
            )
        long = len(row) > len(self.header)
        self.source.damaged(Skip.EXTRA_CELLS if long else Skip.TORN_LINE, line)


def status_name(status: Status) -> str:
    """The name of a status column in a table's chunks."""
    return f"status {status.column.index}"


def _letters(names: list[str]) -> str:
    """A header, however it was split, without the names that were added for an angle's parts."""
    return fold_name("".join(names)).replace("minutesseconds", "")


def _digits(cell: str) -> tuple[int, int]:
    """How long a number is: by its fraction if it has one, else by its whole part."""
    _, mark, tail = cell.strip(" +-").replace(",", ".").rpartition(".")
    return (len(tail) + 1, 0) if mark else (0, len(tail))
