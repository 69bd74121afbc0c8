"""The indel lines of ``samtools pileup -c``, which batches leave out."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from pileup._errors import PileupError
from pileup._scan.block_counts import BlockCounts
from pileup._scan.reading import ScannedBlock

if TYPE_CHECKING:
    from pileup._records.genotype_calls import IndelCall


class IndelLine(NamedTuple):
    """An indel line, and where it stands among the sites and the lines of its block."""

    call: IndelCall
    text: bytes
    block: BlockCounts
    sites_before: int
    lines_before: int

    @property
    def chrom(self) -> str:
        return self.call.chrom

    def error(self, cause: str) -> PileupError:
        """Make an error that names this line."""
        assert self.block._origin is not None
        return self.block._origin.locate(PileupError(cause), self.lines_before)

    def follows(self, counts: BlockCounts, site: int) -> bool:
        """Tell whether a site is the one that this line belongs to."""
        place = counts.contigs[counts.contig[site]], counts.pos[site]
        return place == (self.call.chrom, self.call.pos)


def indel_lines_of(scanned: ScannedBlock) -> list[IndelLine]:
    """Decode a block's indel lines."""
    if not scanned.indel_lines:
        return []
    from pileup._records.genotype_calls import indel_call_from

    buffer = scanned.block.buffer
    counted, lines_before, lines = scanned.block.start, 0, []
    for sites_before, start, stop in scanned.indel_lines:
        lines_before += buffer.count(b"\n", counted, start)
        counted = start
        text = bytes(buffer[start:stop])
        call = indel_call_from(text)
        lines.append(IndelLine(call, text, scanned.counts, sites_before, lines_before))
    return lines
