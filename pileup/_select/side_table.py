"""The rows of a side input, as Windows, R, pandas and spreadsheets save a table.

In every such table a contig's name is followed by a number, which tells rows from titles.
"""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, dropwhile, islice
from operator import length_hint
from typing import NamedTuple, Self

from pileup._errors import PileupError, decode, encode, printable, quote, warn
from pileup._lines import split_fields
from pileup._select.coordinates import read_coordinate
from pileup._sources.blocks import Buffers, line_too_long
from pileup._sources.decoding import DecodedText
from pileup._sources.opening import OpenedSource, open_source

CONTIG_HEADINGS = ("chrom", "chr", "chromosome", "contig", "seqnames", "seqname", "scaffold")
POSITION_HEADINGS = ("pos", "position")
START_HEADINGS = ("start", "chromstart")
END_HEADINGS = ("end", "chromend", "stop")
NAME_HEADINGS = ("name", "target", "targetname", "id", "exon", "gene")
MAF_START = "startposition"
# What R, pandas and spreadsheets write in place of a number.
MISSING_NUMBER = re.compile(rb"(?i)<?n/?a>?|nan|null|none|[-+]?inf(inity)?|#[a-z/0]+[!?]?|#+")

_MAX_LINE_BYTES = 2**24
_MOST_TITLES = 100
_QUOTE = ord('"')
_SAM_HEADER_STARTS = (b"@HD\t", b"@SQ\t", b"@RG\t", b"@PG\t", b"@CO\t")
_SEPARATOR_HINT = re.compile(rb"sep=.")
_FIRST_SEPARATOR = re.compile(rb' *(?:"[^"]*"|[^ ,;]*) *([,;])')
_LOOKS_LIKE_REGION = re.compile(rb"\S+:[0-9,]+-[0-9,]+")
_DAMAGED = re.compile(rb"[-+]?[0-9][0-9., ]*[A-Za-z]?")
_HAS_LETTER = re.compile(rb"[A-Za-z\x80-\xff]")
_USUAL_HEADING = re.compile(
    r"[vx][0-9]+|column[0-9]+|name|(chrom)?start|(start)?pos(ition)?|length|size"
)


class Row(NamedTuple):
    """A line, its number from 1, and its fields without quotes or the spaces around them."""

    number: int
    line: bytes
    fields: list[bytes]


class SideTable:
    """An open table. Use it in `with`, and iterate over it once.

    Comments, empty rows, titles, the header and a column of row labels are left out.

    Args:
        path: The file, compressed or not.
        kind: What it should be, for messages: "a list of targets".
        row_form: What a row should hold, likewise.
        may_have_sam_header: Whether to take one above the rows, as Picard's interval lists have.

    Attributes:
        name: The file's name.
        headings: The header's names in lower case, with only their letters and digits.
        comment: The same for the last comment above the rows.
        has_sam_header: Whether there was one.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        kind: str,
        row_form: str,
        may_have_sam_header: bool = False,
    ) -> None:
        self.has_sam_header = False
        self.headings: list[str] = []
        self.comment: list[str] = []
        self._row_form = row_form
        self._header: list[bytes] | None = None
        self._has_labels = False
        self._number_column = 1
        self._titles: list[Row] = []
        self._last_comment: list[bytes] = []
        self._take_line: Callable[[bytes], bool] = lambda line: False
        with ExitStack() as stack:
            opened = open_source(path, stack)
            self.name = opened.name
            lines = self._lines_not_taken(_numbered_chunks(opened, kind))
            rows = self._split(lines)
            if may_have_sam_header:
                rows = dropwhile(self._take_sam_header_line, rows)
            self._rows = self._read_top(rows)
            self._closing = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.close()

    def __iter__(self) -> Iterator[Row]:
        # A "title" that starts as a row does was a damaged row.
        suspects = {title.fields[0]: title for title in self._titles}
        for row in self._rows:
            if row.fields == self._header:  # files joined with `cat`
                continue
            if self._has_labels:
                if self._header is None and is_number(row.fields, 1):
                    raise self.bad_row(row)
                del row.fields[0]
            if suspects and row.fields and row.fields[0] in suspects:
                raise self.bad_row(suspects[row.fields[0]])
            yield row
        if self._titles:
            warn(f"{printable(self.name)}: skipped the title {quote(self._titles[0].line.strip())}")

    def offer_lines_to(self, take_line: Callable[[bytes], bool]) -> None:
        """Speed a long table up: from here on, only lines that `take_line` declines become rows."""
        if not (self._titles or self._has_labels or self.has_sam_header):
            self._take_line = take_line

    def column(self, *headings: str) -> int | None:
        """Find the column with the first of these headings that the header has."""
        return next((self.headings.index(name) for name in headings if name in self.headings), None)

    def coordinate(self, row: Row, column: int, meaning: str) -> int:
        """Read a field that must be a number. `meaning` names it in the error."""
        if column >= len(row.fields):
            raise self.bad_row(row)
        try:
            return read_coordinate(row.fields[column])
        except ValueError as error:
            raise self.error(row, f"the {meaning} {error}", column) from None

    def contig(self, row: Row, column: int) -> bytes:
        """Read a field that must be a name."""
        if column >= len(row.fields) or not row.fields[column]:
            raise self.bad_row(row)
        return row.fields[column]

    def error(self, row: Row, cause: str, column: int | None = None) -> PileupError:
        """Make an error that names a row."""
        field = None if column is None else column + 1 + self._has_labels
        return PileupError(cause, self.name, row.number, field)

    def bad_row(self, row: Row) -> PileupError:
        """Make the error for a line that is no row."""
        return self.error(row, f"expected {self._row_form}, not {quote(row.line.strip())}")

    def _take_sam_header_line(self, row: Row) -> bool:
        is_header = row.line.startswith(_SAM_HEADER_STARTS)
        self.has_sam_header |= is_header
        return is_header

    def _lines_not_taken(
        self, chunks: Iterator[tuple[int, list[bytes]]]
    ) -> Iterator[tuple[int, bytes]]:
        """Give the lines that become rows, with their numbers."""
        for first, lines in chunks:
            rest = iter(lines)
            while (line := next(dropwhile(self._take_line, rest), None)) is not None:
                yield first + len(lines) - 1 - length_hint(rest), line

    def _split(self, lines: Iterator[tuple[int, bytes]]) -> Iterator[Row]:
        is_in_cell, previous = False, 0
        for number, line in lines:
            is_in_cell, previous = is_in_cell and number == previous + 1, number
            fields = _fields_of(line)
            # A quoted cell may run over lines, but a stray quote must not swallow rows.
            continues_cell = is_in_cell and not is_number(fields, self._number_column)
            is_odd = _QUOTE in line and line.count(b'"') % 2 == 1
            is_in_cell = is_odd != continues_cell
            if continues_cell or not any(fields):
                continue
            if fields[0].startswith(b"#"):
                self._last_comment = fields
                is_in_cell = False
            elif is_number(fields, 1) or not _is_markup(line, fields):
                yield Row(number, line, fields)

    def _read_top(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Take the titles and the header, and give the other rows."""
        titles = self._titles
        first = next(rows, None)
        while first and _is_title(first) and len(titles) < _MOST_TITLES:
            titles.append(first)
            column = _position_column(first.fields)
            self._number_column = 1 if column is None else column
            first = next(rows, None)
            # Below such a header come rows, even if they are damaged or look like titles.
            if column is not None:
                break
        self.comment = [name for name in map(heading_of, self._last_comment) if name]
        top = [first, *islice(rows, 1)] if first else []
        if _starts_with_column_numbers(top):
            self._header = top.pop(0).fields
        elif titles and _is_header(titles[-1].fields):
            self._header = titles.pop().fields
        if titles and (not top or len(titles) == _MOST_TITLES):
            raise self.bad_row(titles[0])
        header = self._header or (titles[-1].fields if titles else None)
        if top:
            self._has_labels = _has_row_labels(header, top[0].fields)
        if self._has_labels and header and self._header is None:
            self._header = titles.pop().fields
        if self._header:
            is_label_named = self._has_labels and len(self._header) == len(top[0].fields)
            self.headings = [heading_of(name) for name in self._header[is_label_named:]]
        return chain(top, rows)


@contextmanager
def open_lines(
    path: str | os.PathLike[str], kind: str
) -> Iterator[tuple[str, Iterator[tuple[int, bytes]]]]:
    """Give the name and the numbered lines of a side input, compressed or not, in any encoding.

    `kind` is what it should be, for messages.
    """

    with ExitStack() as stack:
        opened = open_source(path, stack)
        chunks = _numbered_chunks(opened, kind)
        yield opened.name, chain.from_iterable(enumerate(lines, first) for first, lines in chunks)


def _numbered_chunks(opened: OpenedSource, kind: str) -> Iterator[tuple[int, list[bytes]]]:
    """Give lists of lines, each with the number of its first."""
    number, buffers = 1, Buffers()
    try:
        for lines in _lines(DecodedText(opened.stream, buffers, _MAX_LINE_BYTES), buffers):
            yield number, lines
            number += len(lines)
    except PileupError as error:
        cause = re.sub("not (a pileup|pileup text)", f"not {kind}", error.cause)
        if "spreadsheet" not in cause:
            cause = cause.partition(";")[0]
        raise PileupError(cause, opened.name, number) from None


def _lines(text: DecodedText, buffers: Buffers) -> Iterator[list[bytes]]:
    rest = b""
    for chunk in filter(None, text.chunks()):
        lines = (rest + chunk.read(buffers)).splitlines(keepends=True)
        # Even a last line that has its carriage return may still lack its line feed.
        rest = lines.pop() if lines and not lines[-1].endswith(b"\n") else b""
        yield lines
        if len(rest) > _MAX_LINE_BYTES:
            raise line_too_long(_MAX_LINE_BYTES)
    yield [rest]


def _fields_of(line: bytes) -> list[bytes]:
    """Split at tabs, or else at the commas, semicolons or spaces that end the first field."""
    fields = split_fields(line)
    has_tabs = b"\t" in line.rstrip()
    first = fields[0] if fields else b""
    if (b"," in first or b";" in first) and not first.startswith(b"#"):
        # As in `chr1, 120`: the blanks only pad the separator, unless the name itself has one.
        cells = _cells_of(line.replace(b"\t", b" "))
        if first.endswith((b",", b";")) or (not has_tabs and is_number(cells, 1)):
            return cells
    if _QUOTE not in line and (has_tabs or is_number(fields, 1)):
        return fields
    return _cells_of(line, "\t" if has_tabs else None) or fields


def _cells_of(line: bytes, separator: str | None = None) -> list[bytes]:
    line = line.removeprefix(b"\xef\xbb\xbf").strip(b" \r\n")
    if separator is None:
        found = _FIRST_SEPARATOR.match(line)
        separator = decode(found[1]) if found else " "
    with suppress(csv.Error):
        cells = next(csv.reader([decode(line)], delimiter=separator, skipinitialspace=True), [])
        return [encode(cell).strip() for cell in cells]
    return []


def is_number(fields: list[bytes], column: int) -> bool:
    """Tell whether a row has a coordinate in a column."""
    if column >= len(fields):
        return False
    try:
        read_coordinate(fields[column])
    except ValueError:
        return False
    return True


def _is_markup(line: bytes, fields: list[bytes]) -> bool:
    """A genome browser's settings, a code fence, Excel's hint, or the end mark of DOS."""
    return (
        fields[0].partition(b" ")[0] in (b"track", b"browser")
        or line.startswith((b"```", b"\x1a"))
        or _SEPARATOR_HINT.fullmatch(line.strip()) is not None
    )


def _is_title(row: Row) -> bool:
    """Tell whether a line above the rows has nothing of a row, not even a damaged one."""
    first, *others = row.fields
    words = row.line.split()
    return not (
        first.startswith((b"@HD", b"@SQ", b">"))
        or _LOOKS_LIKE_REGION.fullmatch(first)
        or (b"\t" in row.line and is_number(words, 1))
        or any(is_number(others, column) for column in range(2))
        or any(MISSING_NUMBER.fullmatch(field) or _DAMAGED.fullmatch(field) for field in others[:1])
    )


def heading_of(field: bytes) -> str:
    """Reduce a column's name to its letters and digits, in lower case."""
    return re.sub("[^a-z0-9]", "", decode(field).lower())


def _is_header(fields: list[bytes]) -> bool:
    names = [heading_of(field) for field in fields]
    return len(names) > 1 and any(_USUAL_HEADING.fullmatch(name) for name in names)


def _position_column(fields: list[bytes]) -> int | None:
    """Find the position in a header that names both it and the contig."""
    names = [heading_of(field) for field in fields]
    if set(names).isdisjoint(CONTIG_HEADINGS):
        return None
    wanted = (*POSITION_HEADINGS, *START_HEADINGS, MAF_START)
    return next((column for column, name in enumerate(names) if name in wanted), None)


def _starts_with_column_numbers(top: list[Row]) -> bool:
    """pandas numbers the columns that have no names. Contigs may be numbered too."""
    if len(top) < 2:
        return False
    has_index = top[0].fields[0] == b""
    names = top[0].fields[has_index:]
    is_counting = len(names) > 1 and names == [b"%d" % column for column in range(len(names))]
    return is_counting and (has_index or not top[1].fields[0].isdigit())


def _has_row_labels(header: list[bytes] | None, fields: list[bytes]) -> bool:
    """Unless told not to, R and pandas put a column of row numbers first, with no heading."""
    if header and len(header) > 2 and header[0] == b"":
        return True
    if not (fields[0].isdigit() and is_number(fields, 2)):
        return False
    if header and len(header) == len(fields) - 1 and fields[-1]:
        return True
    is_named = header is not None and _is_header(header)
    is_name = _HAS_LETTER.search(fields[1]) and not MISSING_NUMBER.fullmatch(fields[1])
    return not is_named and bool(is_name) and not is_number(fields, 1)
