"""Read the coding sequences of a GFF3 file, and hold them against the reference."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from urllib.parse import unquote

from pileup._analysis.variants.codons import GENETIC_CODES, Cds, CdsPart
from pileup._errors import PileupError, decode, plural, printable, quote, warn
from pileup._select.coordinates import read_coordinate
from pileup._select.side_table import open_lines
from pileup._sources.reference import Reference

_CDS_TYPES = (b"cds", b"so:0000316")
_TRANSCRIPT_TYPES = (b"mrna", b"transcript")
_MITOCHONDRIA = ("MT", "M", "chrM", "chrMT", "Mito", "MtDNA")
_GTF_ATTRIBUTE = re.compile(r'\w+ +"')
_BLANKS = b" \t\r\n\x1a"


class _CdsLine(NamedTuple):
    number: int
    part: CdsPart
    phase: int | None
    attributes: Mapping[str, str]


def read_gff(path: str | os.PathLike[str], reference: Reference) -> dict[str, list[Cds]]:
    """Give the coding sequences on each contig of the reference, in the file's order."""
    with open_lines(path, "a GFF3 file") as (name, lines):
        file = _GffFile(name)
        file.read(lines)
    return file.coding_sequences(reference)


class _GffFile:
    def __init__(self, name: str) -> None:
        self._name = name
        self._lines: dict[str, list[_CdsLine]] = {}
        self._transcripts: set[str] = set()
        self._circular: set[str] = set()
        self._warnings: dict[str, list[str]] = {}

    def read(self, lines: Iterable[tuple[int, bytes]]) -> None:
        # All parts of a CDS have the same attributes.
        attributes_of = lru_cache(16)(_attributes)
        for number, line in lines:
            line = line.removeprefix(b"\xef\xbb\xbf").strip(_BLANKS)
            if line.startswith((b"##FASTA", b">")):
                break
            if not line or line.startswith((b"#", b'"#', b"track ", b"browser ")):
                continue
            fields = self._fields(number, line)
            kind = fields[2].lower()
            if kind in _CDS_TYPES:
                found = self._cds_line(number, fields, attributes_of(fields[8]))
                self._lines.setdefault(decode(fields[0]), []).append(found)
            elif kind in _TRANSCRIPT_TYPES:
                self._transcripts.add(_attributes(fields[8]).get("ID", ""))
            elif b"Is_circular=true" in fields[8]:
                self._circular.add(decode(fields[0]))

    def coding_sequences(self, reference: Reference) -> dict[str, list[Cds]]:
        if not self._lines:
            raise PileupError("it has no feature of the type CDS, so no codon is known", self._name)
        lengths, found = reference.lengths, {}
        for written, lines in self._lines.items():
            chrom = written if written in lengths else unquote(written, errors="surrogateescape")
            if chrom in lengths:
                found[chrom] = [
                    self._cds(name, chrom, group, lengths[chrom], written in self._circular)
                    for name, group in self._groups(lines)
                ]
            else:
                self._note("on contigs that the reference lacks are left out", written, 0)
        if not found:
            own, theirs = (quote(next(iter(names), "")) for names in (self._lines, lengths))
            raise PileupError(
                f"none of its contigs, such as {own}, is in the reference "
                f"{printable(reference.name)}, which has {theirs}",
                self._name,
            )
        for cause, (first, *others) in self._warnings.items():
            more = f" and {plural(len(others), 'other')}" * bool(others)
            warn(f"{printable(self._name)}: coding sequences {cause}: {first}{more}")
        return found

    def _fields(self, number: int, line: bytes) -> list[bytes]:
        fields = line.split(b"\t", 8)
        if len(fields) < 9:  # Its tabs have become spaces, or it has no attributes.
            fields = [*line.split(None, 8), b""][:9]
        if len(fields) < 9:
            cause = f"expected the 9 tab-separated columns of GFF3, not {quote(line)}"
            raise PileupError(cause, self._name, number)
        # Spreadsheets and R put quotes around a field, and people leave spaces beside it.
        if b'"' in line or b" \t" in line or b"\t " in line:
            fields = [field.strip(_BLANKS).strip(b'"') for field in fields]
        if not fields[4].isdigit():
            self._position(number, fields, 4, "end")
        return fields

    def _position(self, number: int, fields: list[bytes], column: int, meaning: str) -> int:
        try:
            return read_coordinate(fields[column])
        except ValueError as error:
            raise PileupError(f"the {meaning} {error}", self._name, number, column + 1) from None

    def _cds_line(
        self, number: int, fields: list[bytes], attributes: Mapping[str, str]
    ) -> _CdsLine:
        start = self._position(number, fields, 3, "start")
        end = self._position(number, fields, 4, "end")
        strand, phase = fields[6], fields[7].removesuffix(b".0")
        if not 1 <= start <= end:
            column, cause = 4, f"a CDS must have 1 <= start <= end, not {start} and {end}"
        elif strand not in (b"+", b"-"):
            column, cause = 7, f"the strand of a CDS must be + or -, not {quote(strand)}"
        elif phase not in (b"0", b"1", b"2", b"."):
            column, cause = 8, f"the phase must be 0, 1 or 2, not {quote(phase)}"
        elif _GTF_ATTRIBUTE.match(decode(fields[8][:80])):
            column, cause = 9, "this is GTF, not GFF3; `gffread x.gtf -o x.gff` converts it"
        else:
            part = CdsPart(start, end, strand == b"-")
            return _CdsLine(number, part, None if phase == b"." else int(phase), attributes)
        raise PileupError(cause, self._name, number, column)

    def _groups(self, lines: list[_CdsLine]) -> Iterator[tuple[str, list[_CdsLine]]]:
        """Give each CDS its name and lines: those of one ID, or else those of one parent."""
        by_id: dict[str | int, list[_CdsLine]] = {}
        for line in lines:
            by_id.setdefault(line.attributes.get("ID") or line.number, []).append(line)
        groups: dict[tuple[str | int, ...], list[_CdsLine]] = {}
        for key, own in by_id.items():
            first = own[0].attributes
            parents = first["Parent"].split(",") if "Parent" in first else []
            # Gene predictors give each part an ID of its own. NCBI does so for a gene's proteins.
            is_part = len(own) == 1 and ("ID" not in first or self._transcripts.issuperset(parents))
            for parent in parents if is_part else ():
                groups.setdefault((parent, first.get("protein_id", "")), []).extend(own)
            if not (is_part and parents):
                groups[key,] = own
        for (name, *is_by_parent), repeated in groups.items():
            # Files that were joined may have a line twice.
            group = list({line.part: line for line in repeated}.values())
            if not is_by_parent or len(group) == 1:
                yield _name_of(group[0]), group
            elif _are_parts(group):
                yield printable(str(name)), group
            else:
                yield from ((_name_of(line), [line]) for line in group)

    def _cds(
        self, name: str, chrom: str, lines: list[_CdsLine], length: int, is_circular: bool
    ) -> Cds:
        for line in lines:
            if line.part.end > length * (1 + is_circular):
                raise PileupError(
                    f"the CDS ends at {line.part.end}, but {quote(chrom)} has {length} bases in "
                    "the reference; the annotation must be of the same genome",
                    *(self._name, line.number, 5),
                )
        lines = _in_coding_order(lines, length, is_circular)
        phase = before = lines[0].phase or 0
        for last, line in pairwise(lines):
            before = (before - (last.part.end + 1 - last.part.start)) % 3
            if line.phase not in (None, before):
                cause = "have a phase that the parts before it contradict, and follow those"
                self._note(cause, name, line.number)
                break
        code = lines[0].attributes.get("transl_table", "1")
        if not (code.isdecimal() and int(code) in GENETIC_CODES):
            cause = f"transl_table must be one of NCBI's genetic codes, not {quote(code)}"
            raise PileupError(cause, self._name, lines[0].number, 9)
        if chrom in _MITOCHONDRIA and "transl_table" not in lines[0].attributes:
            cause = "of a mitochondrion have no transl_table, so they get the standard code"
            self._note(cause, name, lines[0].number)
        parts = [piece for line in lines for piece in self._pieces(line, length)]
        return Cds(name, chrom, tuple(parts), phase, int(code))

    def _pieces(self, line: _CdsLine, length: int) -> list[CdsPart]:
        """Cut a part at iVar's `EditPosition`, and at the origin of a circular contig."""
        start, end, is_reverse, _ = line.part
        pieces = [line.part]
        at, added = (line.attributes.get(key, "") for key in ("EditPosition", "EditSequence"))
        if at or added:
            if not (at.isdecimal() and added.isascii() and added.isalpha()):
                cause = "an edit needs a number as EditPosition, and bases as EditSequence"
                raise PileupError(cause, self._name, line.number, 9)
            if start <= (pos := int(at)) <= end:
                pieces = [
                    CdsPart(start, pos - 1, is_reverse),
                    CdsPart(pos, pos - 1, is_reverse, added.upper()),
                    CdsPart(pos, end, is_reverse),
                ]
        if end > length:
            turns = (
                piece._replace(
                    start=max(piece.start - shift, 1), end=min(piece.end - shift, length)
                )
                for shift in (0, length)
                for piece in pieces
            )
            pieces = [p for p in turns if p.start <= p.end + bool(p.added) and p.start <= length]
        return pieces[::-1] if is_reverse else pieces

    def _note(self, cause: str, name: str, line: int) -> None:
        self._warnings.setdefault(cause, []).append(quote(name) + f" (line {line})" * (line > 0))


def _attributes(column: bytes) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in decode(column.partition(b"\t")[0]).split(";"))
    return {key.strip(): value.strip() for key, _, value in pairs if value.strip()}


def _name_of(line: _CdsLine) -> str:
    names = map(line.attributes.get, ("ID", "Name", "protein_id", "gene", "Parent"))
    return printable(next(filter(None, names), f"{line.part.start}-{line.part.end}"))


def _are_parts(lines: list[_CdsLine]) -> bool:
    """Those of one CDS share at most the two bases of a ribosomal slip."""
    parts = sorted(line.part for line in lines)
    return all(after.start > before.end - 2 for before, after in pairwise(parts))


def _in_coding_order(lines: list[_CdsLine], length: int, is_circular: bool) -> list[_CdsLine]:
    """NCBI lists the parts from 5' to 3', and Ensembl by position."""
    if len(lines) == 1:
        return lines
    if all(line.attributes.get("part", "").isdecimal() for line in lines):
        return sorted(lines, key=lambda line: int(line.attributes["part"]))
    if len({line.part.is_reverse for line in lines}) > 1:  # trans-spliced
        return lines
    starts_inside = lines[0].part.start > 1 and not lines[0].part.is_reverse
    lines = sorted(lines, key=lambda line: line.part)
    # One that touches both ends may also fill a linear contig, as influenza's M2 does.
    if lines[0].part.start == 1 and lines[-1].part.end == length and (is_circular or starts_inside):
        gaps = [after.part.start - before.part.end for before, after in pairwise(lines)]
        first = gaps.index(max(gaps)) + 1
        lines = lines[first:] + lines[:first]
    return lines[::-1] if lines[0].part.is_reverse else lines
