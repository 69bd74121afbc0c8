"""Counts in batches or all at once."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from functools import partial
from typing import Unpack

from pileup._counts.counting import with_tags
from pileup._counts.grouped import GroupCounter, GroupedCounts, GroupNumbering, join_grouped
from pileup._counts.result import Counts, counts_of, join_counts
from pileup._errors import UsageError
from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._scan.reading import Reading
from pileup._tables.batch_iterator import Batches, Started, block_by_block


@public
def iter_counts(
    source: Source,
    *,
    indels: bool = False,
    qualities: bool = False,
    keep_indels: bool = False,
    umi: str | None = None,
    **options: Unpack[ReadOptions],
) -> Batches[Counts]:
    """Count the alleles of a pileup, a batch of sites at a time, in constant memory.

    Args:
        source: Alignments or pileup text.
        indels: Also tally insertions and deletions by sequence.
        qualities: Also sum the base and mapping qualities of the calls that are counted.
        keep_indels: Apply `min_base_quality` to bases only. A poor base is left out, but the indel
            that follows it still counts, as do all deleted bases (gaps) and introns (skips).
        umi: Count molecules, not reads. The reads that share a value of this tag, such as
            ``"UB"``, count once, for the allele that most of them show. A tie counts for no
            allele, and a read without the tag is left out. It does not go with `indels`.
        **options: See `ReadOptions`.

    Raises:
        PileupError: On bad input, once the sites before it have been given.
    """
    if indels and umi is not None:
        raise UsageError(
            "umi does not go with indels; read_allele_depths counts an indel's molecules"
        )
    checked = with_tags(Options.from_keywords(options, keep_indels, qualities), None, umi)
    checked = checked.for_counts(None, umi)
    if umi is not None:
        return Batches(source, checked, partial(_count_molecules, umi))
    return Batches(source, checked, partial(_count_calls, indels))


def _count_calls(indels: bool, reading: Reading) -> Started[Counts]:
    if not reading.options.qualities:
        reading.use_large_blocks()
    return block_by_block(reading, counts_of, indels)


def _count_molecules(umi: str, reading: Reading) -> Started[Counts]:
    counter = GroupCounter(reading, None, umi)
    empty, blocks = block_by_block(reading, counter.by_sample)

    def batches() -> Generator[Counts]:
        yield from blocks
        counter.warn_of_absent_tags()

    return empty, batches()


def _count_groups(by: str, umi: str | None, reading: Reading) -> Started[GroupedCounts]:
    counter = GroupCounter(reading, by, umi)
    empty, blocks = block_by_block(reading, counter.by_group)

    def batches() -> Generator[GroupedCounts]:
        with closing(blocks):
            yield from map(GroupNumbering(), blocks)
        counter.warn_of_absent_tags()

    return empty, batches()


@public
def read_counts(
    source: Source,
    *,
    indels: bool = False,
    qualities: bool = False,
    keep_indels: bool = False,
    umi: str | None = None,
    **options: Unpack[ReadOptions],
) -> Counts:
    """Count the alleles of a whole pileup. The arguments are those of `iter_counts`."""
    with iter_counts(
        source, indels=indels, qualities=qualities, keep_indels=keep_indels, umi=umi, **options
    ) as batches:
        return join_counts(batches._empty(), batches)


@public
def iter_counts_by(
    source: Source,
    by: str,
    *,
    umi: str | None = None,
    qualities: bool = False,
    keep_indels: bool = False,
    **options: Unpack[ReadOptions],
) -> Batches[GroupedCounts]:
    """Count the alleles of each group of reads, a batch of sites at a time.

    Args:
        source: Alignments or pileup text.
        by: The extra column whose values make the groups, such as ``"RG"``, ``"CB"`` or ``"HP"``.
            Pileup text does not name its columns: give the `mpileup_flags` that made it.
        umi: As for `iter_counts`. A molecule belongs to one group.
        qualities: As for `iter_counts`.
        keep_indels: As for `iter_counts`.
        **options: See `ReadOptions`.

    Raises:
        PileupError: On bad input, and if there is no such column.
    """
    if not isinstance(by, str):
        raise TypeError(f"by must name one column, such as 'RG', not {by!r}")
    checked = with_tags(Options.from_keywords(options, keep_indels, qualities), by, umi)
    return Batches(source, checked.for_counts(by, umi), partial(_count_groups, by, umi))


@public
def read_counts_by(
    source: Source,
    by: str,
    *,
    umi: str | None = None,
    qualities: bool = False,
    keep_indels: bool = False,
    **options: Unpack[ReadOptions],
) -> GroupedCounts:
    """Count each group of reads in a whole pileup. The arguments are those of `iter_counts_by`."""
    with iter_counts_by(
        source, by, umi=umi, qualities=qualities, keep_indels=keep_indels, **options
    ) as batches:
        return join_grouped(batches._empty(), batches)
