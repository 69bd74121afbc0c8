"""Recognise the columns of read names and offsets where `mpileup_flags` has not named them."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from pileup._errors import PileupError
from pileup._lines import split_fields
from pileup._records.parse import parse_bases
from pileup._scan.reading import Reading

_FIRST_LOOK = 2**16
# Among thousands of barcodes, it takes this much text to see two reads share one.
_CLOSER_LOOK = 2**21
_MOST_CELLS = 400
_LONGEST_NAME = 254  # in SAM
_REVERSE_BASE = re.compile(rb"[,acgt]")
_PAIR = re.compile(rb"[0-9]{1,10},[0-9]{1,10}")
_NUMBERS = re.compile(rb"[0-9,]+")

_OF_A_SEQUENCER = re.compile(
    rb"""
      [\w-]+ (:[\w-]+)* (:\d+){4}                   # Illumina
    | [0-9a-f]{8} (-[0-9a-f]{4}){3} -[0-9a-f]{12}   # Nanopore
    | m\w+ /\d+ /                                   # PacBio
    | [SED]RR\d+ \.\d                               # the archives
    """,
    re.VERBOSE,
)
_OF_A_TAG = re.compile(
    rb"""
      .? | [-+.\de]+ (/[AB])?                       # a character, a number, a molecule (MI)
    | (\d+[MIDNSHP=X])+                             # a CIGAR (MC)
    | \d+ ((\^[A-Z]+|[A-Z])\d+)+                    # MD
    | ([A-D]\d\d){4}                                # a haplotag (BX)
    | [!-K]* [!-,;-@] [!-K]* | [F:]+                # qualities (CY, UY)
    | .* [\s@;] .*                                  # what no name holds
    """,
    re.VERBOSE,
)
_BARCODE = re.compile(rb"[ACGTN]{4,}(-\d+)?")


class _SampleAtSite(NamedTuple):
    """One sample that has reads, at one site."""

    chrom: bytes
    bases: bytes
    qualities: bytes
    extras: list[bytes]


def name_column(reading: Reading) -> int | None:
    """Find the extra column of ``--output-QNAME``. Ask before the reading begins."""
    if "QNAME" in reading.layout.extra_columns:
        return reading.layout.extra_columns.index("QNAME")
    column, cells = _likely_name_column(reading, _FIRST_LOOK)
    if column is None or _are_from_a_sequencer(_values(cells, column)):
        return column
    return _likely_name_column(reading, _CLOSER_LOOK)[0]


def offset_column(reading: Reading) -> int | None:
    """Find the extra column of ``-O``. Ask before the reading begins."""
    if "bp" in reading.layout.extra_columns:
        return reading.layout.extra_columns.index("bp")
    unnamed, samples = _first_cells(reading, _FIRST_LOOK)
    # Where no read ends and the depth stays, the next line most likely has the same reads.
    pairs = [
        (one, other)
        for sample in samples
        for one, other in pairwise(sample)
        if len(one.qualities) == len(other.qualities) and b"$" not in one.bases
        if _REVERSE_BASE.search(one.bases)
    ]
    return next((column for column in unnamed if _holds_offsets(pairs, column)), None)


def _likely_name_column(reading: Reading, size: int) -> tuple[int | None, list[_SampleAtSite]]:
    unnamed, samples = _first_cells(reading, size)
    cells = [cell for sample in samples for cell in sample]
    # Only mapping qualities and offsets can come before the names, and all tags come after.
    for column in (column for column in unnamed if column <= 2):
        if _holds_names(cells, column):
            return column, cells
        if not all(_could_precede_names(cell, column) for cell in cells):
            break
    return None, cells


def _first_cells(reading: Reading, size: int) -> tuple[list[int], list[list[_SampleAtSite]]]:
    """Give the unnamed columns, and each sample's first cells."""
    columns, samples = reading.layout.extra_columns, len(reading.layout.samples)
    unnamed = [index for index, name in enumerate(columns) if name.startswith("extra")]
    if not unnamed or reading.layout.dialect != "samtools":
        return [], []
    width = 3 + len(columns)
    lines = (split_fields(line) for line in (reading.covered_text(size) or b"").splitlines())
    sites = [fields for fields in lines if len(fields) == 3 + width * samples]
    return unnamed, [
        [
            _SampleAtSite(f[0], f[at + 1], f[at + 2], f[at + 3 : at + width])
            for f in sites
            if f[at] != b"0"
        ]
        for at in range(3, 3 + width * samples, width)
    ]


def _values(cells: list[_SampleAtSite], column: int) -> set[bytes]:
    return {value for cell in cells for value in cell.extras[column].split(b",")}


def _are_from_a_sequencer(names: set[bytes]) -> bool:
    return all(_OF_A_SEQUENCER.match(name) for name in names)


def _could_precede_names(cell: _SampleAtSite, column: int) -> bool:
    field = cell.extras[column]
    return len(field) == len(cell.qualities) or bool(_NUMBERS.fullmatch(field))


def _holds_names(cells: list[_SampleAtSite], column: int) -> bool:
    """Names are words that, unlike contigs, read groups and barcodes, only mates share."""
    lists = [cell for cell in cells if len(cell.extras[column]) > len(cell.qualities)]
    names = _values(cells, column)
    if not lists or names & {b"*", b".", *(cell.chrom for cell in cells)}:
        return False
    deepest = max(len(cell.qualities) for cell in cells)
    starts = sum(cell.bases.replace(b"^^", b"^").count(b"^") for cell in cells)
    if 2 * len(names) < max(deepest, starts) or max(map(len, names)) > _LONGEST_NAME:
        return False
    if _are_from_a_sequencer(names):
        return True
    # A name may end in a barcode, but is a name without it.
    words = {_BARCODE.sub(b"", name) for name in names}
    if len(words) < len(names) and (len(words) == 1 or 2 * len(words) < len(names)):
        return False
    like_tags = sum(bool(_OF_A_TAG.fullmatch(word)) for word in words)
    return 2 * like_tags <= len(words) and _only_mates_share(lists, column)


def _only_mates_share(cells: list[_SampleAtSite], column: int) -> bool:
    """Mates lie on opposite strands. Reads that share a tag do so at most half of the time."""
    sharers: dict[bool, set[bytes]] = {True: set(), False: set()}
    for cell in cells[:: len(cells) // _MOST_CELLS + 1]:
        names = cell.extras[column].split(b",")
        if len(set(names)) == len(names):
            continue
        strands = defaultdict(list)
        with suppress(PileupError):
            for name, call in zip(names, parse_bases(cell.bases).calls, strict=False):
                if call.base != "*":  # which may hide its strand
                    strands[name].append(call.is_reverse)
        for name, its_strands in strands.items():
            if len(its_strands) > 1:
                sharers[sorted(its_strands) == [False, True]].add(name)
    return 4 * len(sharers[False]) <= len(sharers[True])


def _holds_offsets(pairs: list[tuple[_SampleAtSite, _SampleAtSite]], column: int) -> bool:
    """Offsets go up by one on both strands, unlike those of ``--output-BP-5``."""
    steps: Counter[int] = Counter()
    for one, other in pairs:
        items = zip(one.extras[column].split(b","), other.extras[column].split(b","), strict=False)
        steps.update(int(b) - int(a) for a, b in items if _PAIR.fullmatch(b"%b,%b" % (a, b)))
    return 2 * steps[1] > steps.total() and 50 * steps[-1] < steps[1]
