"""The reference as the engine asks for it: by the index of a contig."""

from __future__ import annotations

import numpy as np

from pileup._alignments.genome import Genome
from pileup._errors import PileupError, printable, quote, warn
from pileup._sources.reference import Reference

_MISSING = (-1,)


class ContigBases:
    """A reference, matched with a genome.

    Attributes:
        lengths: Of each of the genome's contigs in the reference, or -1 if it is not there.
    """

    def __init__(self, reference: Reference, genome: Genome, keeps_u: bool) -> None:
        self._reference, self._genome = reference, genome
        self._fetch = reference.fetch_as_written if keeps_u else reference.fetch
        rows = (reference.index.get(name, _MISSING) for name in genome.names)
        self.lengths = np.array([row[0] for row in rows], np.int64)

    def fetch(self, contig: int, start: int, stop: int) -> bytes:
        """Give the bases from `start` up to `stop`, counted from 0."""
        return self._fetch(self._genome.names[contig], start, stop)

    def lack_at(self, place: int) -> PileupError:
        """Make the error for reads at a site that the reference does not have."""
        contig, position = self._genome.split(place)
        return PileupError(self._reference.describe_lack(self._genome.names[contig], position + 1))

    def warn_of_other_lengths(self) -> None:
        """Only reads beyond the reference are an error, since it may have been cut down."""
        for contig in np.flatnonzero((self.lengths >= 0) & (self.lengths != self._genome.sizes))[
            :1
        ]:
            warn(
                f"{printable(self._reference.name)}: {quote(self._genome.names[contig])} has "
                f"{self.lengths[contig]} bases, and {self._genome.sizes[contig]} in the "
                "alignments' header; is this the reference that they were aligned to?"
            )

    def warn_of_missing(self, has_reads: bytes) -> None:
        """Where lines are written as samtools writes them, a missing contig is no error."""
        for contig in np.flatnonzero((self.lengths < 0) & np.frombuffer(has_reads, np.bool_))[:1]:
            lack = self.lack_at(self._genome.start_of(int(contig)))
            warn(f"{lack}; its reference bases are written as N")
