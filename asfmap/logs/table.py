"""The one reader of tables, whether text, workbook, GPX or point layer."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pandas as pd

from asfmap.errors import InputError
from asfmap.logs import cells
from asfmap.logs.clock import Clock
from asfmap.logs.encoding import guess_encoding, marked_encoding
from asfmap.logs.header import US_PER_UNIT, Column, is_unit, name_columns, unit_name
from asfmap.logs.rows import SEPARATORS, Row, read_clean, split_line, split_rows
from asfmap.logs.scales import is_scale
from asfmap.logs.sheets import open_sheets
from asfmap.logs.source import Source

log = logging.getLogger(__name__)

_HEADER_LINES = 200  # how far down a header may stand
_CHUNK_ROWS = 50_000
_NUMERIC = re.compile(r"lat|lon|heading_deg|(toa|snr|asf)(_.+)?", re.DOTALL)
_HEMISPHERES = {"lat": "NS", "lon": "EW"}
_TOTAL = re.compile(r"\s*((grand )?totals?|sum|average|mean|합계|평균):?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Form:
    """The columns that one kind of table has, as patterns of standard names."""

    needs: str  # for messages
    required: tuple[str, ...]
    optional: str = ""
    timed: bool = False  # a row with no time is left out
    every_row: bool = False  # a bad row is an error, and is never left out

    def met_by(self, names: Iterable[str]) -> int:
        """How many of the required columns are among `names`."""
        names = list(names)
        return sum(any(re.fullmatch(p, name, re.DOTALL) for name in names) for p in self.required)

    def takes(self, name: str) -> bool:
        """Whether a column is of use."""
        return bool(re.fullmatch("|".join((*self.required, self.optional)), name, re.DOTALL))


class Table:
    """A table, read in chunks with standard column names and line numbers as the index.

    Times come in UTC, TOAs and ASFs in µs, and other columns as floats or text.
    """

    def __init__(self, source: Source, form: Form, ids: Sequence[str] = ()) -> None:
        self.source, self.form, self.ids = source, form, ids
        self.header: list[str] = []
        self.columns: dict[str, Column] = {}
        self.nearest: tuple[int, list[str]] = (-1, [])  # the row most like a header
        self.marks: set[str] = set()  # the decimal marks seen so far
        self.clock: Clock | None = None
        self.started = False
        sheets = open_sheets(source)
        self._chunks = self._open_text() if sheets is None else self._open_sheet(sheets)

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (self._convert(raw) for raw in self._chunks if len(raw))

    # Finding the header

    def _is_header(self, row: list[str]) -> bool:
        met = self.form.met_by(name_columns(row[:1000], self.source, self.ids))
        if any(row) and (met, len(row) > 1) > (self.nearest[0], len(self.nearest[1]) > 1):
            self.nearest = (met, row)
        return met == len(self.form.required)

    def _take_header(self, line: int, row: list[str]) -> None:
        self.header = row
        named = name_columns(row, self.source, self.ids)
        for name, (best, *others) in named.items():
            if not self.form.takes(name):
                continue
            if others and (others[0].rank, others[0].unit == "utc") == (
                best.rank,
                best.unit == "utc",
            ):
                raise self.source.error(
                    f"the columns {best.typed!r} and {others[0].typed!r} both give {name}. "
                    "Rename one of them.",
                    line,
                )
            self.columns[name] = best
        if sum(column.rank == 0 for c in named.values() for column in c) < len(
            self.source.format.columns
        ):
            raise self._no_header("all the columns that `columns` names in survey.toml")

    def _no_header(self, needs: str) -> InputError:
        seen = ", ".join(repr(cell[:30]) for cell in self.nearest[1][:12])
        remedy = self.source.remedy('columns = { time = "its name" }', "Name the columns so")
        return self.source.error(
            f"found no header with {needs}. The nearest line has {seen or 'nothing'}. {remedy}."
        )

    def _open_sheet(self, sheets: dict[str, Iterator[Row]]) -> Iterator[pd.DataFrame]:
        chosen = self.source.format.sheet
        if chosen is not None and chosen not in sheets:
            raise self.source.error(f"there is no sheet {chosen!r}. Use one of {list(sheets)}.")
        headers = {}
        for name in sheets if chosen is None else [chosen]:
            top = islice(sheets[name], _HEADER_LINES)
            if header := next((row for row in top if self._is_header(row[1])), None):
                headers[name] = header
        if not headers:
            raise self._no_header(self.form.needs)
        name, *others = headers
        if others:
            remedy = self.source.remedy(f'sheet = "{name}"', "Save one of them alone")
            raise self.source.error(f"{name!r} and {others[0]!r} both hold such data. {remedy}.")
        self._take_header(*headers[name])
        width = len(self.header)
        padded = ((line, (row + [""] * width)[:width]) for line, row in sheets[name])
        return map(self._gather, iter(lambda: list(islice(padded, _CHUNK_ROWS)), []))

    def _open_text(self) -> Iterator[pd.DataFrame]:
        blocks = self._utf8_blocks()
        lines = next(blocks, b"").split(b"\n", _HEADER_LINES)
        top = list(
            enumerate(line[:100_000].decode(errors="ignore") for line in lines[:_HEADER_LINES])
        )
        # Blanks come last, or a title such as "time lat lon export" would pass for the header.
        for separators in (SEPARATORS[:-1], SEPARATORS[-1:]):
            for index, line in top:
                for separator in separators:
                    if self._is_header(row := split_line(line, separator)):
                        self._take_header(index + 1, row)
                        rest = chain([b"\n".join(lines[index + 1 :])], blocks)
                        return self._text_chunks(rest, index + 2, separator)
        raise self._no_header(self.form.needs)

    def _utf8_blocks(self) -> Iterator[bytes]:
        source = self.source
        encoding = "utf-8" if marked_encoding(source.head) else source.format.encoding
        for block in source.blocks():
            if not block.isascii():
                remedy = source.remedy('encoding = "cp949"', "save it as UTF-8")
                encoding = encoding or guess_encoding(block, source.path, remedy)
                block = block.decode(encoding, errors="replace").replace("\ufeff", "").encode()
            yield block

    # Splitting the body

    def _text_chunks(
        self, blocks: Iterable[bytes], line: int, separator: str
    ) -> Iterator[pd.DataFrame]:
        numbers = [c.index for name, c in self.columns.items() if _NUMERIC.fullmatch(name)]
        texts = [c.index for c in self.columns.values() if c.index not in numbers]
        width = len(self.header)
        for block in filter(None, blocks):
            decimal = self._decimal() or "."
            raw = read_clean(block, separator, width, decimal, numbers, texts)
            last = block[block.rfind(b"\n", 0, -1) + 1 :].decode().split(separator)
            if (
                raw is None
                or raw[numbers].isna().all(axis=1).all()
                or any(map(_TOTAL.fullmatch, last))
            ):
                rows = list(split_rows(block.decode().split("\n"), line, separator, width))
                if not block.endswith(b"\n"):
                    self._check_last_line(rows)
                yield self._gather(rows)
            else:
                self.started = True
                raw = raw.set_axis(pd.RangeIndex(line, line + len(raw)))
                blank = raw[numbers].isna().all(axis=1)
                blank[blank] = (raw.loc[blank, texts] == "").all(axis=1)
                yield raw[~blank]
            line += block.count(b"\n")

    def _check_last_line(self, rows: list[Row]) -> None:
        """Notice a last line that stops inside a number, by the digits of the lines above it."""
        line, last = rows[-1]
        index = len(last) - 1
        name = next((name for name, c in self.columns.items() if c.index == index), "")
        if not (_NUMERIC.fullmatch(name) or name == "time") or cells.is_missing(last[index]):
            return
        above = (row[index] for _, row in rows[-200:-1] if len(row) == len(last))
        usual = sorted(_digits(cell) for cell in above if re.search("[0-9]", cell))
        if not usual or _digits(last[index]) >= usual[len(usual) // 2]:
            return
        unlike_any = _digits(last[index]) < usual[0]
        if unlike_any and not self.form.every_row:
            rows[-1] = (line, [])
        elif unlike_any or not self.form.every_row:
            log.warning(
                f"{self.source.path}, line {line}: the file stops at {last[index]!r} with no line "
                "end. The value was kept, but may be cut short."
            )

    def _gather(self, rows: list[Row]) -> pd.DataFrame:
        """Keep the cells of use from the rows that are whole."""
        rows = [(line, row) for line, row in rows if not row or "".join(row).strip(" \t\xa0`")]
        if rows and not self.started:
            self.started = True
            rows = rows[self._take_units(rows[0][1]) :]
        if len(rows) > 1 and any(
            _TOTAL.fullmatch(cell) and cell not in rows[-2][1] for cell in rows[-1][1]
        ):
            self.source.note.skip("row of totals")
            rows.pop()
        indices = [column.index for column in self.columns.values()]
        width, anchor = len(self.header), self.header[indices[0]]
        usual = max(
            Counter(len(row) for _, row in rows).items(), key=lambda n: n[::-1], default=(0,)
        )[0]
        # A short row is whole only if it goes past the last cell of use, or if that is usual.
        least = max(indices) + (
            1 if self.form.every_row or min(usual, width) <= max(indices) + 1 else 2
        )
        kept = {}
        for line, row in rows:
            if anchor in row and self._is_header(row):
                if row != self.header:
                    raise self.source.error("the columns change here. Split the file.", line)
            elif len(row) >= least and not "".join(row[width:]).strip():
                kept[line] = [row[index] for index in indices]
            elif not (row and row[0].lstrip().startswith(("#", "%", "//"))):
                self._refuse_row(line, row)
        return pd.DataFrame(list(kept.values()), index=list(kept), columns=indices, dtype=object)

    def _take_units(self, row: list[str]) -> bool:
        """Note the units if this row, the first under the header, gives them."""
        if not any(map(is_unit, row)) or any(re.match(r"\s*[+-]?[0-9]", cell) for cell in row):
            return False
        for column in self.columns.values():
            if column.index < len(row):
                column.unit = column.unit or unit_name(row[column.index])
        return True

    def _refuse_row(self, line: int, row: list[str]) -> None:
        if self.form.every_row:
            raise self.source.error(
                f"the row has {len(row)} cells and the header has {len(self.header)}. Correct the "
                "row. Decimal commas need quotes, or semicolons between the cells.",
                line,
            )
        self.source.note.skip(
            "more cells than the header" if len(row) > len(self.header) else "torn line"
        )

    # Reading the cells

    def _decimal(self) -> str | None:
        if self.source.format.decimal or len(self.marks) > 1:
            return self.source.format.decimal
        return next(iter(self.marks), None)

    def _convert(self, raw: pd.DataFrame) -> pd.DataFrame:
        given = {name: raw[column.index] for name, column in self.columns.items()}
        numeric = {name: values for name, values in given.items() if _NUMERIC.fullmatch(name)}
        for name, values in numeric.items():
            if values.dtype == object:
                self.marks |= cells.decimal_marks(values.iloc[:500], small=name in _HEMISPHERES)
            elif not self.marks and (values % 1 > 0).any():
                self.marks.add(".")
        table = {}
        for name, values in given.items():
            if name in numeric:
                table[name] = self._numbers(name, values) * self._scale(name)
            elif name == "time":
                table[name] = self._times(values, given.get("date"))
            elif name != "date":
                table[name] = _each_distinct(values, cells.label)
        frame = pd.DataFrame(table, index=raw.index)
        return frame.dropna(subset="time") if self.form.timed else frame

    def _numbers(self, name: str, texts: pd.Series) -> np.ndarray:
        if texts.dtype != object:
            return texts.to_numpy(float)
        decimal = self._decimal() if self.marks else self.source.format.decimal
        try:
            if name in _HEMISPHERES:
                values = _each_distinct(texts, lambda text: cells.degrees(text, _HEMISPHERES[name]))
            else:
                # With no sign either way, 1.234 is the standard form and 1,234 is in doubt.
                values = _each_distinct(
                    texts,
                    lambda text: cells.number(
                        text, decimal or (None if self.marks or "," in text else ".")
                    ),
                )
        except ValueError as error:
            remedy = self.source.remedy('decimal = ","', "Write numbers as 1234.5")
            raise self.source.error(
                f"{error.args[0]!r} in {name} is ambiguous: a decimal, or thousands? {remedy}.",
                texts.index[texts.str.contains(error.args[0], regex=False).argmax()],
            ) from None
        values = values.astype(float)
        self._count_unreadable(name, texts, np.isnan(values))
        return values

    def _scale(self, name: str) -> float:
        """Microseconds in one unit of a column. The user's key overrules the header."""
        format, unit = self.source.format, self.columns[name].unit
        if name.startswith("toa") and "toa_unit" in format.model_fields_set:
            return US_PER_UNIT[format.toa_unit]
        if not name.startswith(("toa", "asf")):
            return 1.0
        if unit in ("m", "metres", "meters"):
            raise self.source.error(f"{self.columns[name].typed!r} is in metres. Give it in µs.")
        return US_PER_UNIT.get(unit, 1.0)

    def _times(self, texts: pd.Series, dates: pd.Series | None) -> np.ndarray:
        if self.clock is None:
            unit = self.columns["time"].unit
            if unit in ("local", "local time", "lt") and not self.source.format.time_scale:
                remedy = self.source.remedy('time_scale = "+09:00"', "Write them in UTC")
                raise self.source.error(f"the times are local, in an unknown zone. {remedy}.")
            self.clock = Clock(self.source, unit if is_scale(unit) else "UTC")
        if dates is not None:
            dated = texts.str.contains(r"[0-9][-/.][0-9A-Za-z]+[-/.][0-9]|^\s*[0-9]{9}|^\s*$")
            days = dates.str.strip().str.removesuffix(" 00:00:00")
            texts = texts.where(dated, days + " " + texts.str.strip())
        times = self.clock.read(texts.to_numpy(object), texts.index.to_numpy())
        unreadable = self._count_unreadable("time", texts, np.isnat(times))
        if self.form.timed:
            self.source.note.skip("no time", np.isnat(times).sum() - unreadable)
        return times

    def _count_unreadable(self, name: str, texts: pd.Series, failed: np.ndarray) -> int:
        bad = texts[failed]
        bad = bad[~_each_distinct(bad, cells.is_missing).astype(bool)]
        if len(bad) and (
            self.form.every_row
            or (failed.all() and len(bad) > len(texts) / 2 and not self.source.note.rows)
        ):
            remedy = "Correct the value"
            if name == "time":
                remedy = self.source.remedy(
                    'time_format = "%d.%m.%Y %H:%M:%S"', "Write times as 2020-12-31T23:59:00Z"
                )
            raise self.source.error(
                f"cannot read {bad.iloc[0][:60]!r} as {name}. {remedy}.", bad.index[0]
            )
        self.source.note.skip("unreadable time" if name == "time" else "unreadable value", len(bad))
        return len(bad)


def _each_distinct(texts: pd.Series, read: Callable[[str], object]) -> np.ndarray:
    codes, distinct = pd.factorize(texts.to_numpy(object))
    return np.array([read(text) for text in distinct], dtype=object)[codes]


def _digits(cell: str) -> tuple[int, int]:
    """The length of a cell's fraction with its mark, and then of its whole part."""
    whole, mark, fraction = cell.strip(" +-").replace(",", ".").rpartition(".")
    return (len(fraction) + 1, 0) if mark else (0, len(whole + fraction))
