"""Notice a pileup that was made without a reference, before it passes for one without variants."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from itertools import compress, filterfalse

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.genome.partition_span import PartitionSpan, peek
from pileup._errors import PileupError, printable, quote, warn
from pileup._options import Options
from pileup._scan.block_counts import BlockCounts
from pileup._scan.input import Source, whole_of
from pileup._scan.reading import Reading

# Reads do not align to so long a run of N, so the rest of the file need not be waited for.
_MOST_SITES_IN_DOUBT = 100_000
_MOST_CALLS_IN_DOUBT = 2**28


class _Doubt:
    """The reads that come before the first reference base."""

    def __init__(self) -> None:
        self.sites = self.calls = 0
        self.is_over = False

    @property
    def is_too_long(self) -> bool:
        return self.sites > _MOST_SITES_IN_DOUBT or self.calls > _MOST_CALLS_IN_DOUBT

    def add(self, counts: BlockCounts) -> None:
        is_known = _is_known(counts)
        self.is_over = bool(is_known.any())
        depth = counts.depth[: is_known.argmax() if self.is_over else len(counts)]
        self.sites += int(depth.any(axis=1).sum())
        self.calls += int(depth.sum(dtype=np.int64))


class ReferenceCheck:
    """Watches the reference bases of the sites that have reads.

    A partition or a region may hold only N, so a file is judged as a whole.
    """

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._partition = PartitionSpan(reading)
        self._doubt = _Doubt()
        self._with_reads: dict[str, None] = {}
        self._with_reference: set[str] = set()

    @property
    def is_in_doubt(self) -> bool:
        """Whether a pipe had reads, but no reference yet. Results must wait while it is."""
        return self._doubt.sites > 0 and not self._doubt.is_over

    def add(self, counts: BlockCounts) -> None:
        """Look at a batch, and raise the error if there is no more doubt."""
        if self._with_reference.issuperset(counts.contigs):
            return
        if not self._doubt.is_over:
            self._doubt.add(counts)
            if self.is_in_doubt or self._doubt.is_too_long:
                self._try_to_settle()
        is_known = _is_known(counts)
        if is_known.all():
            self._with_reference.update(counts.contigs)
            return
        self._with_reads.update(dict.fromkeys(_contigs_at(counts, counts.depth.max(axis=1) > 0)))
        self._with_reference.update(_contigs_at(counts, is_known))

    def finish(self) -> None:
        """Raise the error if no site had a reference, and warn if some contigs had none."""
        if self.is_in_doubt:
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

    def _try_to_settle(self) -> None:
        path, options = whole_of(self._reading.source), self._reading.options
        if path is not None:
            is_selected = options.region is not None or options.targets is not None
            self._doubt = _Doubt()
            self._doubt.is_over = _has_reference(
                path, replace(options, region=None, targets=None)
            ) or (is_selected and _has_reference(path, self._partition.options))
            if not self._doubt.is_over:
                raise self._error()
        elif self._doubt.is_too_long:
            raise self._error()

    def _error(self) -> PileupError:
        return PileupError(
            "every reference base is N, so reads cannot be compared with the reference: "
            "pass it with -f (reference=), or make the pileup with `samtools mpileup -f ref.fa`",
            self._reading.name,
        )


def _has_reference(source: Source, options: Options) -> bool:
    doubt = _Doubt()
    with closing(peek(source, options, lambda scanned: scanned.counts)) as blocks:
        for counts in blocks:
            doubt.add(counts)
            if doubt.is_over or doubt.is_too_long:
                break
    return doubt.is_over and not doubt.is_too_long


def _is_known(counts: BlockCounts) -> NDArray[np.bool_]:
    is_known: NDArray[np.bool_] = counts.ref.view(np.uint8) | 0x20 != ord("n")
    return is_known


def _contigs_at(counts: BlockCounts, sites: NDArray[np.bool_]) -> list[str]:
    return list(compress(counts.contigs, np.bincount(counts.contig[sites]).tolist()))
