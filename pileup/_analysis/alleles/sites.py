"""Read the known variants: a VCF, a MAF file, a table, tuples or a data frame."""

from __future__ import annotations

import operator
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from pileup._analysis.alleles.records import RecordBuilder
from pileup._analysis.alleles.result import VariantRecords
from pileup._errors import UsageError, decode, encode, quote
from pileup._options import DataFrame
from pileup._select.coordinates import LAST_POSITION, without_point
from pileup._select.side_table import (
    CONTIG_HEADINGS,
    MAF_START,
    POSITION_HEADINGS,
    Row,
    SideTable,
    heading_of,
)
from pileup._select.target_frames import NO_NAME, values_of
from pileup._select.targets import is_telomere

KnownSites: TypeAlias = str | os.PathLike[str] | Iterable[Sequence[Any]] | DataFrame

_ROW_FORM = "a line of VCF, or chrom, pos, ref and alt"
_MAF_ALT, _MAF_OTHER_ALT = "tumorseqallele2", "tumorseqallele1"
# What MAF, R and pandas write in an empty field.
_BLANKS = (b"", b".", b"NA", b"novel")
_HEADINGS = (
    CONTIG_HEADINGS,
    (*POSITION_HEADINGS, MAF_START),
    ("id", "rsid", "variantid", "dbsnprs", "name"),
    ("ref", "refallele", "reference", "referenceallele"),
    ("alt", "alts", "altallele", "alternate", "alternative", "alternateallele", _MAF_ALT),
)
_BASES = re.compile(rb"[ACGTN]+", re.IGNORECASE)


class _SiteTableColumns(NamedTuple):
    chrom: int
    pos: int
    id: int | None
    ref: int
    alt: int
    other_alt: int | None = None  # MAF has both alleles of the tumour.


_OF_VCF = _SiteTableColumns(0, 1, 2, 3, 4)
_WITHOUT_ID = _SiteTableColumns(0, 1, None, 2, 3)


def read_sites(sites: KnownSites) -> tuple[VariantRecords, str]:
    """Give the records in their own order, and what errors should call them."""
    builder, name = RecordBuilder(), "sites"
    if isinstance(sites, str | os.PathLike):
        name = _add_file(builder, sites)
    elif isinstance(sites, DataFrame):
        _add_tuples(builder, _rows_of(sites))
    elif isinstance(sites, Iterable) and not isinstance(sites, bytes | Mapping):
        _add_tuples(builder, sites)
    else:
        raise TypeError(f"sites must be a path, a data frame or tuples, not {sites!r:.60}")
    return VariantRecords(**builder.finish()), name


def _named_columns(headings: Sequence[str]) -> _SiteTableColumns | None:
    found: list[Any] = [
        next((headings.index(name) for name in names if name in headings), None)
        for names in _HEADINGS
    ]
    if None in found[:2] + found[3:]:
        return None
    if headings[found[4]] == _MAF_ALT:
        found.append(headings.index(_MAF_OTHER_ALT) if _MAF_OTHER_ALT in headings else found[4])
    return _SiteTableColumns(*found)


def _from_maf(name: bytes, ref: bytes, second: bytes, first: bytes) -> tuple[bytes, bytes]:
    """Give the ID and ALT. That is the tumour's second allele, unless only the first is changed."""
    is_first = first not in _BLANKS and (second in _BLANKS or second.upper() == ref.upper())
    return b"." if name in _BLANKS else name, first if is_first else second


def _add_file(builder: RecordBuilder, path: str | os.PathLike[str]) -> str:
    with SideTable(path, "a list of variants", _ROW_FORM) as table:
        columns = None
        for row in table:
            if columns is None:
                columns = _columns_of(table, row)
                if columns.other_alt is None:
                    builder.use_columns(*columns)
                    table.offer_lines_to(builder.add_line)
            _add_row(builder, table, row, columns)
        return table.name


def _columns_of(table: SideTable, first: Row) -> _SiteTableColumns:
    """Go by the header, which in a VCF is a comment, or else by the first row."""
    if columns := _named_columns(table.headings or table.comment):
        return columns
    if table.headings and not all(map(NO_NAME.fullmatch, table.headings)):
        raise table.error(
            first,
            "the line above is neither a variant nor a header that names chrom, pos, ref and alt",
        )
    if len(first.fields) < 4:
        raise table.bad_row(first)
    if first.fields[2].isdigit() and int(first.fields[2]) >= table.coordinate(first, 1, "position"):
        raise table.error(
            first,
            "the third column may be an ID or the end of a BED interval; add a header that names "
            "chrom, pos, ref and alt, with positions from 1",
        )
    has_id = len(first.fields) > 4 and not _BASES.fullmatch(first.fields[2])
    # A dash there is no ID, but the REF of an insertion, unless two alleles follow it.
    if has_id and first.fields[2] == b"-":
        has_id = _BASES.fullmatch(first.fields[4].replace(b",", b"")) is not None
    return _OF_VCF if has_id else _WITHOUT_ID


def _add_row(
    builder: RecordBuilder, table: SideTable, row: Row, columns: _SiteTableColumns
) -> None:
    fields = row.fields
    if len(fields) <= max(column or 0 for column in columns):
        raise table.bad_row(row)
    after = columns.alt + 1
    if len(table.headings) <= after < len(fields) and _BASES.fullmatch(fields[after]):
        raise table.error(
            row,
            f"{quote(fields[after])} may be a further ALT allele; join ALT alleles by commas in "
            "one field (in quotes in a CSV file), or name this column in a header",
            after,
        )
    pos = table.coordinate(row, columns.pos, "position")
    ref, alt = fields[columns.ref], fields[columns.alt]
    if pos == 0 and not is_telomere(ref, alt):
        raise table.error(row, "the positions of variants start at 1, not 0", columns.pos)
    name = b"." if columns.id is None else fields[columns.id] or b"."
    if columns.other_alt is not None:
        name, alt = _from_maf(name, ref, alt, fields[columns.other_alt])
    if fault := builder.add(table.contig(row, columns.chrom), pos, name, ref, alt):
        raise table.error(row, fault)


def _rows_of(frame: DataFrame) -> Iterator[tuple[Any, ...]]:
    labels = list(getattr(frame, "column_names", frame.columns))
    headings = [heading_of(encode(str(label))) for label in labels]
    columns = _named_columns(headings)
    if len(labels) > 3 and all(map(NO_NAME.fullmatch, headings)):
        columns = _OF_VCF if len(labels) > 4 else _WITHOUT_ID
    if columns is None:
        raise UsageError(
            "a data frame of sites needs the columns chrom, pos, ref and alt; this one has "
            f"{quote(', '.join(map(str, labels)))}"
        )
    values = [values_of(frame[labels[c]], "sites") for c in columns if c is not None]
    if columns.other_alt is None:
        return zip(*values, strict=True)
    if columns.id is None:
        values.insert(2, [None] * len(values[0]))
    return map(_row_of_maf, *values)


def _row_of_maf(chrom: Any, pos: Any, *texts: Any) -> tuple[Any, ...]:
    name, ref, second, first = (encode(text) if isinstance(text, str) else b"" for text in texts)
    name, alt = _from_maf(name, ref, second, first)
    return chrom, pos, decode(name), decode(ref), decode(alt)


def _add_tuples(builder: RecordBuilder, rows: Iterable[Any]) -> None:
    for number, row in enumerate(rows):
        try:
            chrom, pos, name, ref, alts = _fields_of(row)
        except (TypeError, ValueError, AttributeError):
            raise TypeError(
                "each site must be (chrom, pos, ref, alt) or (chrom, pos, id, ref, alt), such as "
                f"('chr1', 100, 'A', 'G'), but row {number} is {row!r:.80}"
            ) from None
        if not (1 <= pos <= LAST_POSITION or (pos == 0 and is_telomere(ref, alts))):
            raise UsageError(f"sites: positions start at 1, but row {number} has {pos}")
        if fault := builder.add(chrom, pos, name, ref, alts):
            raise UsageError(f"sites: in row {number}, {fault}")


def _fields_of(row: Any) -> tuple[bytes, int, bytes, bytes, bytes]:
    # Our own `Variant`, and pysam's records.
    if hasattr(row, "alts"):
        row = row.chrom, row.pos, getattr(row, "id", None), row.ref, row.alts or "."
    chrom, pos, *names, ref, alt = row
    (name,) = map(without_point, names or [None])
    # Contigs called 1, 2, 3 are read as numbers.
    if not isinstance(chrom, str):
        chrom = str(operator.index(without_point(chrom)))
    if not chrom or not chrom.isprintable():
        raise ValueError
    # A missing ID is None, NaN or pandas' NA.
    name = str(name) if isinstance(name, str | int) and name != "" else "."
    alts = alt if isinstance(alt, str) else ",".join(alt)
    pos = operator.index(without_point(pos))
    return encode(chrom), pos, encode(name), encode(ref), encode(alts)
