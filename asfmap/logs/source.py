"""One file being read: its bytes within the limits, its settings, and its account."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from asfmap.errors import InputError, name_some
from asfmap.findings import Code, Severity, warn
from asfmap.logs.encoding import marked_encoding
from asfmap.logs.file_notes import FileFormat, FileNote, Skip
from asfmap.logs.known_layouts import overlaid
from asfmap.logs.table_format import TableFormat
from asfmap.logs.times.scales import is_out_of_season, to_utc
from asfmap.parallel import computed_once
from asfmap.storage.toml_text import toml_value

BLOCK_BYTES = 4 << 20
MAX_LINE_BYTES = 1 << 20
MAX_STREAM_BYTES = 64 << 30  # a year of TOAs at 1 Hz is 2 GiB
MAX_WHOLE_BYTES = 1 << 30  # formats that must be held in memory
MAX_EXPANSION = 200  # logs shrink 4 to 30 times
FREE_EXPANSION_BYTES = 6 << 20  # under two blocks, so the refusal comes before any parsing
_OPTIONS_OF_FIXES = ("date", "time_scale", "time_format", "datum", "source", "quality_codes")
_CODES_SHOWN = 8
_MOST_SIBLINGS = 20  # that are searched for a header
_LEAST_PADDING = 8  # no encoding or format starts with this many zero bytes
_MUCH_DAMAGE = 0.1  # of the rows read; so much damage is likely to have spoilt other rows unseen


class NoData(InputError):
    """A file holds no usable row. Among other files, that is only worth a warning."""


class NoDate(InputError):
    """A log has times of day alone."""


class Source:
    """A user's file. `section` is the table of survey.toml that holds its `format`.

    If `content` is given, it is read in place of the file's own.
    """

    def __init__(
        self, path: Path, format: TableFormat, section: str | None, content: bytes | None = None
    ) -> None:
        self.path = Path(path)
        self.format = self._chosen = format  # a known layout may add to the first
        self.section = section
        self.note = FileNote(self.path)
        self.siblings: Sequence[Path] = ()  # the other files of its entry
        self.cut_short = False
        self.header_lines = 0  # of a text table, down to its first row
        self._content, self._first_damage = content, ""

    def error(self, problem: str, line: int | None = None) -> InputError:
        """An error that names this file."""
        return InputError(f"{self.path}{f', {self._place(line)}' if line else ''}: {problem}")

    def damaged(self, reason: Skip, line: int, count: int = 1) -> None:
        """Count damage whose place is known."""
        self.note.skip(reason, count)
        self._first_damage = self._first_damage or f" See {self._place(line)}."

    def _place(self, line: int) -> str:
        return f"line {line}" if self.note.format is FileFormat.TEXT_TABLE else f"row {line}"

    def remedy(self, added: dict[str, Any], otherwise: str = "") -> str:
        """Give the user's whole format table with some keys added. A list of points has none."""
        if self.section is None:
            return otherwise
        table = toml_value(overlaid(self._chosen.given(), added))
        advice = f"set {self.section} = {table} in survey.toml"
        if self.section == "positions_format":
            key, *more = added
            option = key.replace("_", "-") if key in _OPTIONS_OF_FIXES and not more else "format"
            advice += f" (--{option} for asfmap fixes)"
        return f"{otherwise}, or {advice}" if otherwise else advice

    def ignoring(self, column: str) -> dict[str, Any]:
        """The key that turns off one more column, for a `remedy`."""
        return {"ignore_columns": [*self._chosen.ignore_columns, column]}

    def warn(self, code: Code, problem: str, severity: Severity | None = None) -> None:
        """Record a finding that names this file."""
        warn(code, f"{self.path}: {problem}", severity)

    def utc(self, times: np.ndarray, scale: str) -> np.ndarray:
        """Convert from the file's own scale, unless the user has named another."""
        scale = self.format.time_scale or scale
        if is_out_of_season(scale, times):
            raise self.unknown_zone(
                f"the times are marked {scale}, but on these dates some clocks of that zone "
                "differ from it by an hour"
            )
        return self.shifted(to_utc(times, scale))

    def unknown_zone(self, problem: str) -> InputError:
        """The refusal of times whose zone is not certain."""
        remedy = self.remedy({"time_scale": "+09:00"}, "Write the times in UTC")
        return self.error(
            f"{problem}. {remedy}, with the right offset or a zone such as Europe/Berlin."
        )

    def shifted(self, times: np.ndarray) -> np.ndarray:
        """Add the user's time offset."""
        return times + np.timedelta64(round(self.format.time_offset_s * 1e6), "us")

    def check_size(self, size: int, packed: int, limit: int) -> None:
        """Refuse data that are too large, or that expand as no log does."""
        if size > limit:
            raise self.error(f"it holds over {limit / 2**20:,.0f} MiB, the limit. Split it.")
        if size > max(FREE_EXPANSION_BYTES, packed * MAX_EXPANSION):
            raise self.error(
                f"it expands over {MAX_EXPANSION} times, which is too much for a log. If it is a "
                "log, unpack it first."
            )

    @computed_once
    def head(self) -> bytes:
        """The first block, unpacked."""
        head = next(self._pieces(MAX_STREAM_BYTES), b"")
        if not head.removeprefix(codecs.BOM_UTF8).strip() and len(head) < BLOCK_BYTES:
            raise NoData(f"{self.path}: the file is empty. Copy or export it again.")
        return head

    @computed_once
    def opening(self) -> bytes:
        """The start of the file as lines of UTF-8, by which its format is recognised."""
        head = self.head[:MAX_LINE_BYTES]
        text = head.decode(marked_encoding(head) or "utf-8", errors="replace")
        return self._lines(text.encode()[:MAX_LINE_BYTES])

    def whole(self, limit: int = MAX_WHOLE_BYTES) -> bytes:
        """All of the file, unpacked."""
        return b"".join(self._pieces(limit))

    def blocks(self) -> Iterator[bytes]:
        """Runs of whole lines with Unix line ends, in an encoding that keeps ASCII as it is.

        There is at least one run, and only the last can lack its line end.
        """
        pieces = self._pieces(MAX_STREAM_BYTES)
        if encoding := marked_encoding(self.head):
            pieces = (text.encode() for text in codecs.iterdecode(pieces, encoding, "replace"))
        held = b""
        for piece in pieces:
            end = held.rfind(b"\n") + 1 or held.rfind(b"\r", 0, -1) + 1
            if end and len(piece) >= BLOCK_BYTES // 8:  # a short tail stays with its neighbours
                yield self._lines(held[:end])
                held = held[end:]
            elif not end:  # one unfinished line, whose last CR may be half of a CR LF
                held = self._lines(held[:-1]) + held[-1:]
            held += piece
        held = self._lines(held)
        if self.cut_short and not held.endswith(b"\n"):
            self.note.skip(Skip.TORN_LINE)
            held = held[: held.rfind(b"\n") + 1]
        yield held

    def _lines(self, block: bytes) -> bytes:
        if b"\r" in block:
            block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if b"\0" in block or b"\x1a" in block:  # padding after a power cut; DOS's end of file
            block = re.sub(rb"[\0\x1a]+", b" ", block)
        start = 0
        while len(block) - start > MAX_LINE_BYTES:
            start = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1
            if not start:
                raise self.error(
                    f"a line is longer than {MAX_LINE_BYTES >> 20} MiB, the limit. "
                    "Check that this is a text log."
                )
        return block

    @computed_once
    def _piped(self) -> bytes | None:
        """A pipe's content, kept because a file is read once to recognise it and once again."""
        if self._content is not None or not self.path.is_fifo():
            return self._content
        with self.path.open("rb") as pipe:
            data = pipe.read(MAX_WHOLE_BYTES + 1)
        self.check_size(len(data), len(data), MAX_WHOLE_BYTES)
        return data

    def _pieces(self, limit: int) -> Iterator[bytes]:
        if "head" in vars(self) and len(self.head) < min(BLOCK_BYTES, limit):
            yield self.head  # it is the whole file, which need not be unpacked again
            return
        try:
            with self.path.open("rb") if self._piped is None else io.BytesIO(self._piped) as raw:
                packed = raw.read(2) == b"\x1f\x8b"
                raw.seek(0)
                stream = gzip.GzipFile(fileobj=raw) if packed else raw
                size, padding = 0, True
                while piece := self._fill(stream):
                    size += len(piece)
                    self.check_size(size, raw.tell() if packed else size, limit)
                    if padding and (size > len(piece) or piece.startswith(bytes(_LEAST_PADDING))):
                        piece = piece.lstrip(b"\0")  # as a log has that was emptied while open
                        if not piece:
                            continue
                        piece += (more := self._fill(stream))
                        size += len(more)
                    padding = False
                    yield piece
        except (gzip.BadGzipFile, zlib.error) as error:
            raise self.error(f"the gzip data are damaged ({error}). Copy it again.") from None
        except OSError as error:
            raise self.error(f"cannot be read ({error.strerror}). Check the path.") from None

    def _fill(self, stream: io.BufferedIOBase) -> bytes:
        piece = bytearray()
        try:
            while len(piece) < BLOCK_BYTES and (more := stream.read1(BLOCK_BYTES - len(piece))):
                piece += more
        except EOFError:  # a logger that lost power leaves its gzip file without an end
            self.cut_short = True
        return bytes(piece)

    def finish(self) -> None:
        """Say what was left out, once the file has been read."""
        note = self.note
        if self.cut_short:
            warn(Code.CUT_SHORT, f"{self.path} is cut short. The part that exists was read.")
        if not note.rows:
            found = f" ({note.reasons})" if note.skipped else ""
            raise NoData(f"{self.path}: no usable row{found}.{self._first_damage} Check the file.")
        if codes := sorted(code[:40] for code in note.unknown_codes):
            remedy = self.remedy({"quality_codes": dict.fromkeys(codes[:_CODES_SHOWN], "single")})
            self.warn(
                Code.UNKNOWN_QUALITY,
                f"these qualities of fix are not known: {name_some(codes, _CODES_SHOWN)}. To give "
                f"each its meaning, such as rtk, {remedy}.",
                Severity.NOTE,
            )
        if note.damaged:
            warn(
                Code.DAMAGED_LINES,
                f"{self.path} has damaged lines or values, which were left out "
                f"({note.reasons}). {note.rows:,} rows were read.{self._first_damage}",
                Severity.DOUBTFUL if note.damaged > _MUCH_DAMAGE * note.rows else None,
            )


def read_each(
    paths: Sequence[Path],
    format: TableFormat,
    section: str,
    reader: Callable[[Source], Iterator[pd.DataFrame]],
    notes: list[FileNote],
    content: bytes | None = None,
) -> Iterator[pd.DataFrame]:
    """Yield the tables that `reader` finds in each file, and add each file's note to `notes`."""
    unique = list({Path(path).resolve(): path for path in paths}.values())
    if format.date and len(unique) > 1:
        raise InputError(
            f"{unique[0]}: the date in {section} can apply to only one file, and {len(unique)} "
            "are listed. Give each file a track of its own, or join the files."
        )
    empty = []
    for path in unique:
        source = Source(path, format, section, content)
        source.siblings = [other for other in unique[:_MOST_SIBLINGS] if other != path]
        notes.append(source.note)
        try:
            for table in reader(source):
                source.note.rows += len(table)
                if len(table):
                    yield table
            source.finish()
        except NoData as error:
            empty.append(error)
    if empty and len(empty) == len(unique):
        raise empty[0]
    for problem in empty:
        warn(Code.EMPTY_FILE, str(problem))
