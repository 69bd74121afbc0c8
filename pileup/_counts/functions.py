"""Counts in batches or all at once."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Unpack

from pileup._counts.grouped import GroupCounter, GroupedCounts, GroupNumbering, join_grouped
from pileup._counts.result import Counts, counts_of, join_counts
from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._scan.reading import Reading, Scanned
from pileup._tables.batch_iterator import Batches


@public
def iter_counts(
    source: Source,
    *,
    indels: bool = False,
    qualities: bool = False,
    keep_indels: bool = False,
    **options: Unpack[ReadOptions],
) -> Batches[Counts]:
    """Count the alleles of a pileup, a batch of sites at a time, in constant memory.

    Args:
        source: A pileup or a BAM, CRAM or SAM file: a path, ``"-"``, an open file, a partition or
            a ``subprocess.Popen``. Or a list of alignments, one per sample. Or an iterator of
            lines.
        indels: Also tally insertions and deletions by sequence.
        qualities: Also sum the base and mapping qualities of the calls that are counted.
        keep_indels: `min_base_quality` drops a poor base, but not the indel that it carries, nor
            gaps and skips.
        **options: The options that all readers take.

    Raises:
        PileupError: On bad input, once the sites before it have been given.
    """
    checked = Options.from_keywords(options, keep_indels, qualities)
    return Batches(source, checked, _start_counting, indels)


def _start_counting(reading: Reading) -> Callable[[Scanned], Counts]:
    if not reading.options.qualities:
        reading.use_large_blocks()
    return counts_of


@public
def read_counts(
    source: Source,
    *,
    indels: bool = False,
    qualities: bool = False,
    keep_indels: bool = False,
    **options: Unpack[ReadOptions],
) -> Counts:
    """Count the alleles of a whole pileup. The arguments are those of `iter_counts`."""
    with iter_counts(
        source, indels=indels, qualities=qualities, keep_indels=keep_indels, **options
    ) as batches:
        return join_counts(batches._empty(), batches)


@public
def iter_counts_by(
    source: Source, by: str, *, keep_indels: bool = False, **options: Unpack[ReadOptions]
) -> Batches[GroupedCounts]:
    """Count the alleles of each group of reads, a batch of sites at a time.

    Args:
        source: Alignments or pileup text, in any form that `iter_counts` takes.
        by: The extra column whose values make the groups, such as ``"RG"``, ``"CB"`` or ``"HP"``.
            Pileup text does not name its columns: give the `mpileup_flags` that made it.
        keep_indels: As for `iter_counts`.
        **options: The options that all readers take.

    Raises:
        PileupError: On bad input, and if there is no such column.
    """
    if not isinstance(by, str):
        raise TypeError(f"by must name one column, such as 'RG', not {by!r}")
    checked = Options.from_keywords(options, keep_indels).with_columns(by)
    return Batches(source, checked, partial(GroupCounter, by), make_finisher=GroupNumbering)


@public
def read_counts_by(
    source: Source, by: str, *, keep_indels: bool = False, **options: Unpack[ReadOptions]
) -> GroupedCounts:
    """Count each group of reads in a whole pileup. The arguments are those of `iter_counts_by`."""
    with iter_counts_by(source, by, keep_indels=keep_indels, **options) as batches:
        return join_grouped(batches._empty(), batches)
