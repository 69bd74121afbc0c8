"""Counts in batches or all at once."""

from __future__ import annotations

from typing import Unpack

from pileup._counts.result import Counts, counts_of, join_counts
from pileup._options import Options, ReadOptions
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._tables.batch_iterator import Batches


@public
def iter_counts(
    source: Source, *, indels: bool = False, **options: Unpack[ReadOptions]
) -> Batches[Counts]:
    """Count the alleles of a pileup, a batch of sites at a time, in constant memory.

    Args:
        source: A pileup or a BAM, CRAM or SAM file: a path, ``"-"``, an open file, a partition or
            a ``subprocess.Popen``. Or a list of alignments, one per sample. Or an iterator of
            lines.
        indels: Also tally insertions and deletions by sequence.
        **options: The options that all readers take.

    Raises:
        PileupError: On bad input, once the sites before it have been given.
    """
    return Batches(source, Options.from_keywords(options), lambda _: counts_of, indels)


@public
def read_counts(source: Source, *, indels: bool = False, **options: Unpack[ReadOptions]) -> Counts:
    """Count the alleles of a whole pileup. The arguments are those of `iter_counts`."""
    with iter_counts(source, indels=indels, **options) as batches:
        return join_counts(batches._empty(), batches)
