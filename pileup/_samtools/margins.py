"""What a run must see beyond its spans, for their lines to be those of a run over the whole file.

A run over a region gets every read that overlaps it, and BAQ looks at one read at a time. But
reads outside the region still reach into it, in two ways:

- Overlapping mates change each other's qualities. A gap or a skip shows the quality of the read's
  next base, which a mate beyond the edge may have changed; whether it has done so yet depends on
  the reads in between. And mates are matched by name, so a third alignment takes the place of one.
- Whether the depth cap drops a read depends on which earlier reads it has dropped.
"""

from __future__ import annotations

import io
import re
from array import array
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pileup._errors import PileupError
from pileup._samtools.alignment_file import AlignmentFile
from pileup._samtools.arguments import Arguments
from pileup._samtools.children import CAN_PASS_FILES, Children, Word
from pileup._samtools.genome import Genome, Places, Spans

_PROPER_PAIRS = ("-f", "PROPER_PAIR")
_GAPPED_OR_SPLIT = ("-e", 'cigar =~ "[DN]" || flag.supplementary || [SA]')
# A split read inside an edge may have its other part and its mate across it.
_INSIDE_EDGE = 500
_FIRST_STEP_BACK = 2**9
_REGIONS_PER_COMMAND = 200


class _Reads(NamedTuple):
    """Places of the first and last base of reads, and of their mates' first."""

    firsts: Places
    lasts: Places
    mates: Places


class Margins:
    """Asks samtools which reads lie at the edges of spans."""

    def __init__(
        self,
        children: Children,
        files: Sequence[AlignmentFile],
        genome: Genome,
        arguments: Arguments,
        reading_words: Sequence[str],
        is_indexed: bool,
    ) -> None:
        self._children, self._files, self._genome = children, files, genome
        self._arguments = arguments
        self._reading_words = reading_words
        self._is_indexed = is_indexed

    def of_mates(self, spans: Spans) -> Spans:
        """Give the ranges that reads at the edges, which could be changed, share with a mate."""
        genome = self._genome
        starts, stops = spans
        is_cut = [~genome.starts_contig(edges) & self._arguments.joins_mates for edges in spans]
        edges = genome.union(
            (starts[is_cut[0]], np.minimum(starts + _INSIDE_EDGE, stops)[is_cut[0]]),
            (np.maximum(stops - _INSIDE_EDGE, starts)[is_cut[1]], stops[is_cut[1]]),
        )
        suspects = _PROPER_PAIRS + (() if self._arguments.keeps_secondary else _GAPPED_OR_SPLIT)
        found = [self._reads(file, edges, suspects) for file in self._files]
        return genome.union(*((np.minimum(first, mate), last + 1) for first, last, mate in found))

    def out_of_crowds(self, spans: Spans) -> Spans:
        """Move each start back until no read that covers it can have met the depth cap."""
        genome = self._genome
        starts = doubtful = spans.starts
        step = _FIRST_STEP_BACK
        while len(doubtful := doubtful[self.is_crowded(doubtful)]):
            earlier = np.maximum(doubtful - step, genome.edges[genome.contigs_of(doubtful)])
            spans = genome.union(spans, (earlier, doubtful))
            doubtful, starts = np.setdiff1d(spans.starts, starts, assume_unique=True), spans.starts
            step *= 4
        return spans

    def is_crowded(self, places: Places) -> NDArray[np.bool_]:
        """Tell at which places a run would start with other reads than a whole run has there."""
        is_crowded = np.zeros(len(places), bool)
        (asked,) = np.nonzero(~self._genome.starts_contig(places))
        if self._arguments.depth_cap:
            for file in self._files:
                is_crowded[asked] |= self._meets_cap(file, places[asked])
        return is_crowded

    def _meets_cap(self, file: AlignmentFile, places: Places) -> NDArray[np.bool_]:
        genome = self._genome
        # samtools still counts a read at the place after its last.
        firsts, lasts, _ = self._reads(file, genome.union((places - 1, places + 1)))
        order = firsts.argsort()
        earliest = np.maximum.accumulate(lasts[order]).searchsorted(places - 1)
        lows = np.minimum(np.append(firsts[order], genome.size)[earliest], places)
        before = np.maximum(lows - 1, genome.edges[genome.contigs_of(places)])
        firsts, lasts, _ = map(np.sort, self._reads(file, genome.union((before, places + 1))))
        held = firsts.searchsorted(firsts, "right") - lasts.searchsorted(firsts - 1)
        crowded = firsts[held >= self._arguments.depth_cap - 1]
        return np.asarray(crowded.searchsorted(lows) < crowded.searchsorted(places, "right"))

    def _reads(self, file: AlignmentFile, spans: Spans, filters: Sequence[str] = ()) -> _Reads:
        numbers = self._genome.numbers
        rows = array("q")
        for selection in self._selections(file, spans):
            with (
                self._children.run(["view", *self._reading_words, *filters, *selection]) as child,
                io.BufferedReader(child.output) as lines,  # type: ignore[type-var]
            ):
                for line in lines:
                    fields = line.split(b"\t", 8)
                    if len(fields) > 8:
                        first = int(fields[3])
                        mate = int(fields[7]) if fields[6] == b"=" else 0
                        last = first + _reference_length(fields[5]) - 1
                        rows.extend((numbers[fields[2]], first, last, mate or first))
                try:
                    child.finish()
                except PileupError as error:
                    error.source = file.name
                    raise
        contigs, *positions = np.frombuffer(rows, np.int64).reshape(-1, 4).T
        return _Reads(*(self._genome.places(contigs, column) for column in positions))

    def _selections(self, file: AlignmentFile, spans: Spans) -> Iterator[list[Word]]:
        genome = self._genome
        if not len(spans.starts):
            return
        if genome.fits_bed and CAN_PASS_FILES:
            yield [*["-M"] * self._is_indexed, "-L", genome.bed(spans), file.path]
            return
        regions = genome.regions(spans)
        for first in range(0, len(regions), _REGIONS_PER_COMMAND):
            yield [file.path, *regions[first : first + _REGIONS_PER_COMMAND]]


@lru_cache(maxsize=256)
def _reference_length(cigar: bytes) -> int:
    return max(sum(map(int, re.findall(rb"(\d+)[MDN=X]", cigar))), 1)
