"""Replaces `granite.lib.mpileup_parser` of granite-suite 0.5.1."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import IO

from pileup._errors import PileupError, printable
from pileup.compat._parsers import convert_lines, count_by_strand, split_site

__all__ = ["mpileupParser"]

_KEYS = ("ref_fw", "alt_fw", "ref_rv", "alt_rv", "ins_fw", "ins_rv", "del_fw", "del_rv")
_COLUMNS = ("ref_fw", "ref_rv", "alt_fw", "alt_rv", "ins_fw", "ins_rv", "del_fw", "del_rv")
_NO_COUNTS = dict.fromkeys(_KEYS, 0)


class mpileupParser:
    """Turns lines into `mpileupColumn` objects."""

    class mpileupColumn:
        """The first sample of one line. `counts` is all zeros until `get_AD_noreference`."""

        def __init__(
            self, chr: str, pos: int | str, ref: str, cov: str, reads: str, BQs: str
        ) -> None:
            self.chr = chr
            self.pos = int(pos)
            self.ref = ref
            self.cov = cov
            self.reads = reads
            self.BQs = BQs
            self.counts = _NO_COUNTS.copy()

        def get_AD_noreference(self, ref: str) -> None:
            """Add each read to `counts`: as its indel if it has one, else as `ref` or not.

            Gaps and skips are not counted.
            """
            # Without -f the column says N, and a match is a read that stores "=".
            matched = ref if self.ref == "N" and len(ref) == 1 else self.ref
            try:
                found = count_by_strand(self.reads, len(self.BQs), matched, ref)
            except PileupError as error:
                error.cause = f"at {printable(str(self.chr))}:{self.pos}: {error.cause}"
                raise
            for key, count in zip(_COLUMNS, found, strict=True):
                self.counts[key] += count

        def write_AD(self, fo: IO[str], header: bool = False) -> None:
            """Write the position, depth and `counts` as a row, under a header if asked."""
            if header:
                fo.write("\t".join(("#chr", "pos", "cov", *_COLUMNS)) + "\n")
            row = [self.chr, self.pos, self.cov, *[self.counts[key] for key in _COLUMNS]]
            fo.write("\t".join(map(str, row)) + "\n")

    def generator(self, fi: Iterable[str | bytes]) -> Iterator[mpileupColumn]:
        """Yield a column for each line of an open file, or of any other iterable."""
        for chrom, pos, ref, depth, bases, qualities in convert_lines(split_site, fi):
            yield self.mpileupColumn(chrom, pos, ref, str(depth), bases, qualities)
