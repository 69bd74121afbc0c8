"""Read the `targets` option: BED, an interval list, a VCF, positions, pairs or a data frame."""

from __future__ import annotations

import operator
import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import tee
from typing import TypeAlias

import numpy as np

from pileup._errors import PileupError, UsageError, decode, encode, plural, printable, quote, warn
from pileup._lines import split_fields
from pileup._options import DataFrame, Targets
from pileup._select.coordinates import read_coordinate, without_point
from pileup._select.native import PlainTargets
from pileup._select.regions import Intervals
from pileup._select.side_table import (
    CONTIG_HEADINGS,
    END_HEADINGS,
    MAF_START,
    MISSING_NUMBER,
    NAME_HEADINGS,
    POSITION_HEADINGS,
    START_HEADINGS,
    Row,
    SideTable,
    is_number,
)
from pileup._select.target_frames import target_names, targets_in_frame

# A contig, and a first and a last position from 1.
_Target: TypeAlias = tuple[bytes, int, int]

_ROW_FORM = "a contig and a position, or a line of BED"
_VCF_HEADINGS = ["chrom", "pos", "id", "ref", "alt"]
_BED_NAME = re.compile(r"\.bed(\.\w+)?$", re.IGNORECASE)
_ALLELE = re.compile(rb"[ACGT]+|[acgt]+|[Nn]")
_NEARLY_A_NUMBER = re.compile(rb"([0-9][0-9.,]*)(e[-+][0-9]+|[a-z]*)", re.IGNORECASE)
_SPACED_THOUSANDS = re.compile(rb"[1-9][0-9]{0,2}( [0-9]{3})+")


class PreparedTargets:
    """Targets that an analysis has worked out.

    Attributes:
        checks_contigs: Whether missing contigs are reported as for any targets. Else the analysis
            words what is said of them.
        contigs_of_source: Once they are known: all of those that the source has, and some others.
    """

    def __init__(
        self, find: Callable[[], dict[bytes, Intervals]], checks_contigs: bool = False
    ) -> None:
        """`find` gives the wanted positions of each contig, tidy."""
        self._find, self.checks_contigs = find, checks_contigs
        self._found: dict[bytes, Intervals] | None = find()
        self.contigs_of_source: Collection[bytes] = ()

    def take(self) -> dict[bytes, Intervals]:
        """They may be millions, so they are not kept: a second reading has them found again."""
        found, self._found = self._found, None
        return self._find() if found is None else found


def read_targets(targets: Targets) -> dict[bytes, Intervals]:
    """Give the wanted positions of each contig."""
    if isinstance(targets, PreparedTargets):
        return targets.take()
    path = os.fsdecode(targets) if isinstance(targets, str | os.PathLike) else None
    wanted: defaultdict[bytes, Intervals] = defaultdict(Intervals)
    empty_count, first_empty = 0, ""
    plain = PlainTargets()
    if isinstance(targets, str | os.PathLike):
        listed = _from_file(targets, plain)
    else:
        listed = _targets_in(targets)
    for contig, start, end in listed:
        wanted[contig].add(start, end)
        if start > end:
            empty_count += 1
            first_empty = first_empty or quote(b"%s %d %d" % (contig, end, end))
    for contig, edges in plain.take():
        wanted[contig].add_all(*np.frombuffer(edges, np.int64).reshape(-1, 2).T)
    for intervals in wanted.values():
        intervals.tidy()

    name = printable(path or "targets")
    if empty_count:
        warn(
            f"{name}: {plural(empty_count, 'interval')} of length 0 will select nothing, such as "
            f"{first_empty}. Three columns are read as BED, whose starts count from 0; for "
            "positions from 1, give only the contig and the position"
        )
    elif path and not wanted:
        warn(f"{name}: the file lists no targets, so nothing will be selected")
    return dict(wanted)


def named_targets(
    targets: Targets, take_line: Callable[[bytes], bool]
) -> Iterator[tuple[bytes, int, int, bytes]]:
    """Give each target by itself, in the order given, with its name or else b"".

    `take_line` is offered the lines of a plain BED file. Those that it takes are not given.
    """
    if not isinstance(targets, str | os.PathLike):
        names = target_names(targets) if isinstance(targets, DataFrame) else None
        for index, target in enumerate(_targets_in(targets)):
            name = without_point(names[index]) if names else None
            yield *target, encode(printable(str(name))) if isinstance(name, str | int) else b""
        return
    with _open_targets(targets) as table:
        rows, same_rows = tee(_rows_of(table))
        named = 4 if table.has_sam_header else table.column(*NAME_HEADINGS)
        places = [table.column(*names) for names in (CONTIG_HEADINGS, START_HEADINGS, END_HEADINGS)]
        is_bed = not table.headings or (places[1:] == [1, 2] and not places[0])
        is_bed = is_bed and "width" not in table.headings
        for target, row in zip(_targets_in_rows(table, rows), same_rows, strict=True):
            is_interval = is_bed and len(row.fields) > 2 and is_number(row.fields, 2)
            column = 3 if named is None and is_interval else named
            name = row.fields[column] if column is not None and column < len(row.fields) else b""
            yield *target, encode(printable(decode(name)))
            if is_interval and column == 3:
                table.offer_lines_to(take_line)


def unescaped_name(contig: bytes) -> bytes:
    """Undo the percent-encoding of the characters that VCF does not allow in a contig's name."""
    return re.sub(rb"%([0-9A-F]{2})", lambda code: bytes([int(code[1], 16)]), contig)


def is_telomere(ref: bytes, alt: bytes) -> bool:
    """Tell whether a record may lie just outside its contig: VCF's breakend on a virtual N."""
    return ref in (b"N", b"n") and not alt.replace(b",", b"").isalpha()


def _is_at_telomere(fields: list[bytes]) -> bool:
    return len(fields) > 4 and fields[1] == b"0" and is_telomere(*fields[3:5])


def _targets_in(targets: Iterable[tuple[str, int]] | DataFrame) -> Iterator[_Target]:
    return targets_in_frame(targets) if isinstance(targets, DataFrame) else _from_pairs(targets)


def _from_pairs(pairs: Iterable[tuple[str, int]]) -> Iterator[_Target]:
    advice = "targets must be a path, a data frame, or pairs such as [('chr1', 100)]"
    if not isinstance(pairs, Iterable):
        raise TypeError(f"{advice}, not {pairs!r}")
    for pair in pairs:
        try:
            contig, position = pair
            name, position = encode(contig), operator.index(without_point(position))
        except (TypeError, ValueError, AttributeError):
            raise TypeError(f"{advice}, but holds {pair!r}") from None
        if position < 1:
            raise UsageError(f"positions start at 1, but targets holds {pair!r}")
        yield name, position, position


def _open_targets(path: str | os.PathLike[str]) -> SideTable:
    return SideTable(path, "a list of targets", _ROW_FORM, may_have_sam_header=True)


def _from_file(path: str | os.PathLike[str], plain: PlainTargets) -> Iterator[_Target]:
    """Give the targets that `plain` does not take, once earlier rows have shown their form."""
    with _open_targets(path) as table:
        rows, same_rows = tee(_rows_of(table))
        contig, position, start, end, others = (
            table.column(*names)
            for names in (
                *(CONTIG_HEADINGS, POSITION_HEADINGS, START_HEADINGS, END_HEADINGS),
                ("width", MAF_START),
            )
        )
        plain.takes_positions = is_unnamed = not table.headings
        if not contig and others is None:
            plain.takes_intervals = (start, end) == (1, 2)
            plain.ignores_other_fields = position == 1 and end is None
        table.offer_lines_to(plain.add_line)
        for target, row in zip(_targets_in_rows(table, rows), same_rows, strict=True):
            yield target
            if row.line.startswith(target[0] + b"\t") and b" " not in target[0]:
                plain.allow(target[0])
            if is_unnamed and not plain.takes_intervals:
                plain.takes_intervals = is_number(row.fields, 2)


def _rows_of(table: SideTable) -> Iterator[Row]:
    # A VCF, for one, has its header in a comment.
    if not table.headings and table.comment[1:2] == ["pos"]:
        table.headings = table.comment
    rows = (_with_blanks_split(table, row) if b" " in row.line else row for row in table)
    if table.headings[:5] == _VCF_HEADINGS:
        return (row for row in rows if not _is_at_telomere(row.fields))
    return rows


def _targets_in_rows(table: SideTable, rows: Iterator[Row]) -> Iterator[_Target]:
    """Give one for each row."""
    if table.has_sam_header:
        return (_picard_interval(table, row) for row in rows)
    contig = table.column(*CONTIG_HEADINGS) or 0
    start, end = table.column(*START_HEADINGS), table.column(*END_HEADINGS)
    position = table.column(*POSITION_HEADINGS)
    if start is not None and end is not None:
        return _named_intervals(table, rows, contig, start, end)
    if (first := table.column(MAF_START)) and "referenceallele" in table.headings:
        return (_position(table, row, contig, first) for row in rows)
    if position is not None and end is None:
        return (_position(table, row, contig, position) for row in rows)
    return _unnamed_targets(table, rows)


def _named_intervals(
    table: SideTable, rows: Iterable[Row], contig: int, start: int, end: int
) -> Iterator[_Target]:
    # Bioconductor's ranges count from 1, which their width shows.
    width = table.column("width")
    for row in rows:
        name, first, last = _interval(table, row, contig, start, table.coordinate(row, end, "end"))
        is_from_one = width and table.coordinate(row, width, "width") == last - first + 2
        yield name, first - 1 if is_from_one else first, last


def _unnamed_targets(table: SideTable, rows: Iterable[Row]) -> Iterator[_Target]:
    """As for samtools, a line is BED if its third field is a number, and else a position.

    But a line of BED whose end is damaged must not pass for a position.
    """
    has_intervals = False
    first_error: PileupError | None = None
    for row in rows:
        if len(row.fields) < 3 or _ALLELE.fullmatch(row.fields[2]):
            yield _position(table, row, 0, 1)
            continue
        try:
            end = table.coordinate(row, 2, "end")
        except PileupError as error:
            if _is_damaged_end(row.fields[2], table.coordinate(row, 1, "start"), table.name):
                raise
            first_error = first_error or error
            if not has_intervals:
                yield _position(table, row, 0, 1)
        else:
            has_intervals = True
            yield _interval(table, row, 0, 1, end)
        if first_error and has_intervals:
            raise first_error


def _is_damaged_end(field: bytes, start: int, file_name: str) -> bool:
    """Tell such an end from a note on a position, which may be a name or a frequency."""
    if MISSING_NUMBER.fullmatch(field):
        return start == 0 or _BED_NAME.search(file_name) is not None
    try:
        is_frequency = abs(float(field)) < 1
    except ValueError:
        is_frequency = False
    return not is_frequency and _NEARLY_A_NUMBER.fullmatch(field.removeprefix(b"-")) is not None


def _position(table: SideTable, row: Row, contig: int, column: int) -> _Target:
    position = table.coordinate(row, column, "position")
    if position == 0:
        raise table.error(row, "the positions in a list of targets start at 1, not 0", column)
    return table.contig(row, contig), position, position


def _interval(table: SideTable, row: Row, contig: int, start: int, last: int) -> _Target:
    before = table.coordinate(row, start, "start")
    if last < before:
        raise table.error(row, f"the BED interval {quote(row.line.strip())} ends before it starts")
    return table.contig(row, contig), before + 1, last


def _picard_interval(table: SideTable, row: Row) -> _Target:
    if len(row.fields) < 4 or row.fields[3] not in (b"+", b"-"):
        raise table.error(
            row,
            "below a SAM header, expected a line of a Picard interval list (contig, start, end, "
            f"strand and name), not {quote(row.line.strip())}",
        )
    first, last = table.coordinate(row, 1, "start"), table.coordinate(row, 2, "end")
    if first == 0:
        raise table.error(row, "the positions in a Picard interval list start at 1, not 0", 1)
    if last < first - 1:
        raise table.error(row, f"the interval {quote(row.line.strip())} ends before it starts")
    return table.contig(row, 0), first, last


def _with_blanks_split(table: SideTable, row: Row) -> Row:
    """An editor may have turned only some of the tabs into spaces."""
    if b"\t" not in row.line or not any(b" " in field for field in row.fields[:3]):
        return row
    for field in row.fields[1:3] if len(row.fields) > 2 else ():
        if _SPACED_THOUSANDS.fullmatch(field):
            raise table.error(row, f"{quote(field)} may be one number or two; write digits alone")
    words = split_fields(b"\t".join(row.fields), at_any_blank=True)
    if table.headings and len(row.fields) >= len(table.headings):
        return row
    try:
        read_coordinate(words[1] if len(words) > 1 and all(row.fields[:2]) else b"")
    except ValueError:
        return row
    return row._replace(fields=words)
