"""Files of alignments as one stream of pileup text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from pileup._errors import PileupError, plural, printable, quote, warn
from pileup._options import Options
from pileup._samtools.alignment_file import AlignmentFile, common_contigs, sample_names
from pileup._samtools.alignment_index import read_weights
from pileup._samtools.arguments import settle
from pileup._samtools.children import Children
from pileup._samtools.cutting import partition_edges
from pileup._samtools.genome import Genome, Spans
from pileup._samtools.lines_of_run import last_place
from pileup._samtools.runs import Runs
from pileup._samtools.side_by_side import SideBySide
from pileup._select.partition import Partition, no_index
from pileup._select.selection import Selection
from pileup._sources.alignment_formats import format_of
from pileup._sources.opening import Opened
from pileup._sources.reference import Reference
from pileup._sources.streams import Stream

_MOST_WARNINGS_SHOWN = 3
# Each run that is given the reference loads a whole contig. Up to this length, that costs less than
# filling the reference in afterwards.
LONGEST_CONTIG_LOADED = 2**24


class Alignments(Stream):
    """The lines that one run of samtools over all the files would give.

    Attributes:
        name: What messages call the files.
        options: The caller's, with the samples' names and samtools' real flags.
        lengths: The contigs of the header.
        has_whole_reference: Whether samtools has a base for every site, so that none is to fill in.
    """

    def __init__(self, opened: Sequence[Opened], options: Options, stack: ExitStack) -> None:
        """Read the headers. `stack` ends every process."""
        self._files = files = [_alignment_file(one) for one in opened]
        others = plural(len(files) - 1, "other file")
        self.name = f"{files[0].name} and {others}" if files[1:] else files[0].name
        options, self._arguments = settle(options)
        self._stack = stack
        self._children = Children()
        stack.callback(self._children.stop)
        headers = [file.read_header(self._children) for file in files]
        self.lengths = common_contigs(files, headers)
        self.options = replace(options, samples=options.samples or sample_names(files, headers))
        if options.samples is not None and len(options.samples) != len(files):
            names, given = plural(len(options.samples), "name"), plural(len(files), "file")
            raise PileupError(f"samples has {names}, but there are {given}", self.name)
        self._genome = Genome(self.lengths)
        self._weights = read_weights(files, self._genome)
        self._place = 0
        self.has_whole_reference = False

    def start(
        self, selection: Selection | None, piece: Partition | None, reference: Reference | None
    ) -> None:
        """Set samtools to work on what is wanted."""
        self._spans = self._wanted(selection, piece)
        path = None
        if reference is not None:
            is_whole = _compare(self.lengths, reference)
            if (
                is_whole
                and selection is None
                and max(self.lengths.values()) <= LONGEST_CONTIG_LOADED
            ):
                self._arguments = self._arguments._replace(needs_reference=True)
            self.has_whole_reference = is_whole and self._arguments.needs_reference
            if self._arguments.needs_reference or any(f.format == "CRAM" for f in self._files):
                path = reference.path_for_samtools()
        self._runs = runs = Runs(
            *(self._children, self._files, self._genome, self._weights),
            *(self._arguments, self.options, path),
        )
        self._texts = SideBySide(
            runs.plan(self._spans), self.options.thread_count, runs.ahead_bytes
        )
        self._stack.callback(self._texts.close)
        self._stack.callback(self._children.stop)

    def share_done(self) -> float:
        """Tell how much of the wanted stretch of the genome has been read."""
        starts, stops = self._spans
        done = np.clip(self._place - starts, 0, stops - starts).sum()
        return float(done / max((stops - starts).sum(), 1))

    def pass_warnings_on(self) -> None:
        """Repeat what samtools said of runs that went well."""
        if said := list(self._runs.warnings)[:_MOST_WARNINGS_SHOWN]:
            warn(printable(f"{self.name}: samtools said: {'; '.join(said)}"))

    def _wanted(self, selection: Selection | None, piece: Partition | None) -> Spans:
        genome = self._genome
        spans = genome.whole()
        if selection is not None:
            selection.refuse_ambiguity(self.lengths)
            selection.refuse_unknown(self.lengths, self.name)
            spans = genome.select(selection.intervals)
        if piece is None or piece.count == 1:
            return spans
        if self._weights is None:
            raise no_index(self.name)
        edges = partition_edges(self._weights, genome, piece.count)
        return spans.between(*edges[piece.index : piece.index + 2].tolist())

    def _has_more(self, patience: float) -> bool:
        return self._texts.has_text(patience)

    def _read_some(self, size: int) -> bytes:
        text = self._texts.take(size)
        if text.count(b"\n", -(2**12)) > 1 and text.endswith(b"\n"):
            self._place = last_place(text, self._genome)
        return text


def _alignment_file(opened: Opened) -> AlignmentFile:
    if (format := format_of(opened.stream)) is None:
        raise PileupError(
            "this is no BAM, CRAM or SAM file with a header, and only those can be read together",
            opened.name,
        )
    return AlignmentFile(opened, format)


def _compare(lengths: Mapping[bytes, int], reference: Reference) -> bool:
    """Tell whether all contigs are there, whole. If not, only reads on the rest are an error."""
    for name, length in lengths.items():
        if (row := reference.index.get(name)) is not None and row[0] != length:
            warn(
                f"{printable(reference.name)}: {quote(name)} has {row[0]} bases, and {length} in "
                "the alignments' header; is this the reference that they were aligned to?"
            )
            return False
    return lengths.keys() <= reference.index.keys()
