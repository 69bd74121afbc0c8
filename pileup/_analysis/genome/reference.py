"""Notice a pileup that was made without a reference, before it passes for one without variants."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from itertools import compress, filterfalse
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.genome.partition_span import PartitionSpan, open_quietly, peek
from pileup._errors import PileupError, printable, quote, warn
from pileup._options import Options
from pileup._scan.block_counts import BlockCounts
from pileup._scan.input import Source, whole_of
from pileup._scan.reading import Reading

# Reads do not align to so long a run of N, so the rest of the file need not be waited for.
_MOST_SITES_WITHOUT = 100_000
_MOST_CALLS_WITHOUT = 2**28


class ReferenceBases(NamedTuple):
    """Where a block has reference bases other than N. Any thread may work that out.

    Attributes:
        contigs: All of the block's.
        with_reference: Those that have such a base.
        with_reads: Those that have a read, unless every site has such a base.
        sites_before: The sites with reads before the first such base.
        calls_before: Their calls.
    """

    contigs: Sequence[str]
    with_reference: Sequence[str]
    with_reads: Sequence[str] = ()
    sites_before: int = 0
    calls_before: int = 0

    @classmethod
    def of(cls, counts: BlockCounts) -> ReferenceBases:
        is_known: NDArray[np.bool_] = counts.ref.view(np.uint8) | 0x20 != ord("n")
        if is_known.all():
            return cls(counts.contigs, counts.contigs if len(counts) else ())
        before = counts.depth[: is_known.argmax() if is_known.any() else len(counts)]
        return cls(
            counts.contigs,
            _contigs_at(counts, is_known),
            _contigs_at(counts, counts.depth.max(axis=1) > 0),
            int(before.any(axis=1).sum()),
            int(before.sum(dtype=np.int64)),
        )


class _ReadsWithoutReference:
    """The reads that come before the first reference base."""

    def __init__(self) -> None:
        self.sites = self.calls = 0
        self.has_ended = False

    @property
    def are_too_many(self) -> bool:
        return self.sites > _MOST_SITES_WITHOUT or self.calls > _MOST_CALLS_WITHOUT

    def add(self, block: ReferenceBases) -> None:
        self.has_ended = bool(block.with_reference)
        self.sites += block.sites_before
        self.calls += block.calls_before


class ReferenceCheck:
    """Watches the reference bases of the sites that have reads.

    A partition or a region may hold only N, so a file is judged as a whole.
    """

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._partition = PartitionSpan(reading)
        self._unmatched = _ReadsWithoutReference()
        self._with_reads: dict[str, None] = {}
        self._with_reference: set[str] = set()

    @property
    def is_undecided(self) -> bool:
        """Whether a pipe had reads, but no reference yet. Results must wait while it is."""
        return self._unmatched.sites > 0 and not self._unmatched.has_ended

    def add(self, block: ReferenceBases) -> None:
        """Take the next block, and raise the error if the file surely has no reference."""
        if not self._unmatched.has_ended:
            self._unmatched.add(block)
            if self.is_undecided or self._unmatched.are_too_many:
                self._try_to_decide()
        self._with_reads.update(dict.fromkeys(block.with_reads))
        self._with_reference.update(block.with_reference)

    def finish(self) -> None:
        """Raise the error if no site had a reference, and warn if some contigs had none."""
        if self.is_undecided:
            raise self._error()
        lacking = list(filterfalse(self._with_reference.__contains__, self._with_reads))
        if lacking:
            # Another piece may have the rest of the contig.
            shared = {
                place.chrom for place in (self._partition.start, self._partition.stop) if place
            }
            lacking = list(filterfalse(shared.__contains__, lacking))
        if lacking:
            more = f" and {len(lacking) - 1} more contigs" if lacking[1:] else ""
            warn(
                f"{printable(self._reading.name)}: every reference base is N on "
                f"{quote(lacking[0])}{more}, so reads cannot be compared with it"
            )

    def _try_to_decide(self) -> None:
        path, options = whole_of(self._reading.source), self._reading.options
        if path is not None:
            is_selected = options.region is not None or options.targets is not None
            self._unmatched = _ReadsWithoutReference()
            self._unmatched.has_ended = _has_reference(
                path, replace(options, region=None, targets=None)
            ) or (is_selected and _has_reference(path, self._partition.options))
            if not self._unmatched.has_ended:
                raise self._error()
        elif self._unmatched.are_too_many:
            raise self._error()

    def _error(self) -> PileupError:
        return PileupError(
            "every reference base is N, so reads cannot be compared with the reference: "
            "pass it with -f (reference=), or make the pileup with `samtools mpileup -f ref.fa`",
            self._reading.name,
        )


def _has_reference(source: Source, options: Options) -> bool:
    unmatched = _ReadsWithoutReference()
    with closing(
        peek(open_quietly(source, options), lambda scanned: ReferenceBases.of(scanned.counts))
    ) as blocks:
        for block in blocks:
            unmatched.add(block)
            if unmatched.has_ended or unmatched.are_too_many:
                break
    return unmatched.has_ended and not unmatched.are_too_many


def _contigs_at(counts: BlockCounts, sites: NDArray[np.bool_]) -> list[str]:
    return list(compress(counts.contigs, np.bincount(counts.contig[sites]).tolist()))
