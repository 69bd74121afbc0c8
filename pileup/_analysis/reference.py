"""Notice a pileup that was made without a reference, before it passes for one without variants."""

from __future__ import annotations

import numpy as np

from pileup._errors import PileupError, printable, quote, warn
from pileup._scan.block_counts import BlockCounts

# Reads do not align to so long a run of N, so the rest of the file need not be waited for.
_MOST_SITES_IN_DOUBT = 100_000


class ReferenceCheck:
    """Watches the reference bases of the sites that have reads."""

    def __init__(self, source_name: str) -> None:
        self._has_seen_reference = False
        self._source_name = source_name
        self._has_reference: dict[str, bool] = {}
        self._sites_in_doubt = 0

    @property
    def is_in_doubt(self) -> bool:
        """Whether there were reads, but no reference yet. Results must wait while it is."""
        return self._sites_in_doubt > 0 and not self._has_seen_reference

    def add(self, counts: BlockCounts) -> None:
        """Look at a batch, and raise the error if there is no more doubt."""
        if all(map(self._has_reference.get, counts.contigs)):
            return
        is_known = (counts.ref != b"N") & (counts.ref != b"n")
        has_reads = counts.depth.max(axis=1) > 0
        if not self._has_seen_reference:
            first_known = int(is_known.argmax()) if is_known.any() else len(counts)
            self._sites_in_doubt += int(has_reads[:first_known].sum())
            self._has_seen_reference = first_known < len(counts)
            if self._sites_in_doubt > _MOST_SITES_IN_DOUBT:
                raise self._error()
        for contig in np.unique(counts.contig[has_reads]):
            self._has_reference.setdefault(counts.contigs[contig], False)
        for contig in np.unique(counts.contig[is_known]):
            self._has_reference[counts.contigs[contig]] = True

    def finish(self) -> None:
        """Raise the error if no site had a reference, and warn if some contigs had none."""
        lacking = [name for name, has_reference in self._has_reference.items() if not has_reference]
        if self.is_in_doubt:
            raise self._error()
        if lacking:
            more = f" and {len(lacking) - 1} more contigs" if lacking[1:] else ""
            warn(
                f"{printable(self._source_name)}: every reference base is N on "
                f"{quote(lacking[0])}{more}, so reads cannot be compared with it"
            )

    def _error(self) -> PileupError:
        return PileupError(
            "every reference base is N, so reads cannot be compared with the reference: "
            "make the pileup with `samtools mpileup -f ref.fa`",
            self._source_name,
        )
