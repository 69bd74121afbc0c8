"""The runs of samtools that together give the wanted lines, and the commands of each."""

from __future__ import annotations

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack
from functools import cache, partial
from itertools import pairwise
from typing import IO

import numpy as np

from pileup._errors import PileupError
from pileup._options import Options
from pileup._samtools import lines_of_run
from pileup._samtools.alignment_file import AlignmentFile
from pileup._samtools.alignment_index import Weights
from pileup._samtools.arguments import Arguments
from pileup._samtools.children import CAN_PASS_FILES, Child, Children, Word
from pileup._samtools.cutting import Workload
from pileup._samtools.genome import Genome, Spans
from pileup._samtools.margins import Margins
from pileup._samtools.side_by_side import Producer

# Below this, a run over the whole file ends before the others would have started.
TINY_BYTES = 2**17
_MOST_FILES_SIFTED = 8
_RUNS_PROBED_PER_FILE = 8
_MOST_TEXT_AHEAD = 2**30
_TEXT_AHEAD_RATIO = 12


class Runs:
    """Plans the runs, and makes their lines.

    Attributes:
        warnings: What samtools had to say of runs that went well.
        ahead_bytes: How much text a run may hold until its turn comes.
    """

    def __init__(
        self,
        children: Children,
        files: Sequence[AlignmentFile],
        genome: Genome,
        weights: Weights | None,
        arguments: Arguments,
        options: Options,
        reference: str | None,
    ) -> None:
        """`reference` is a FASTA file that samtools can read, if it needs one."""
        self.warnings: dict[str, None] = {}
        self.ahead_bytes = 0
        self._children, self._files, self._genome = children, files, genome
        self._weights, self._arguments, self._options = weights, arguments, options
        self._has_cram = any(file.format == "CRAM" for file in files)
        self._reading_words = ["--input-fmt-option", "decode_md=0"] if self._has_cram else []
        if self._has_cram and reference is not None:
            self._reading_words += ["--input-fmt-option", f"reference={reference}"]
        self._words = ["mpileup", *arguments.words, *self._reading_words]
        # Otherwise it is filled in afterwards: samtools would load a whole contig for each run.
        if arguments.needs_reference and reference is not None:
            self._words += ["-f", reference]
        self._can_list = CAN_PASS_FILES and genome.fits_bed
        self._margins = Margins(
            children, files, genome, arguments, self._reading_words, weights is not None
        )
        self._has_lines = cache(self._find_line)

    def plan(self, spans: Spans) -> list[Producer]:
        """Give the producers of the lines of some spans. Lines between the spans may come too."""
        genome, weights, arguments = self._genome, self._weights, self._arguments
        if not len(spans.starts):
            return []
        is_everything = (spans.stops - spans.starts).sum() == genome.size
        one_run: list[Producer] = [partial(self._read_through, spans, None)]
        if weights is None:
            can_sift = self._can_list and all(file.file for file in self._files)
            if can_sift and not is_everything and not arguments.depth_cap:
                return [partial(self._read_through, spans, self._margins.of_mates)]
            return one_run
        if self._is_tiny():
            return one_run
        if arguments.zero_lines < 2:
            has_reads = weights.has_reads[genome.contigs_of(spans.starts)]
            spans = Spans(spans.starts[has_reads], spans.stops[has_reads])
            if not has_reads.any():
                return []
        workload = Workload(weights, genome, spans, arguments, len(self._files))
        self.ahead_bytes = min(int(_TEXT_AHEAD_RATIO * workload.run_bytes), _MOST_TEXT_AHEAD)
        threads = self._options.thread_count
        cuts = workload.cuts(threads)
        cuts = cuts[~self._margins.is_crowded(cuts)]
        if is_everything and not len(cuts):
            return one_run
        # -a needs a region, and that is on one contig.
        if arguments.zero_lines or not self._can_list:
            contigs = genome.contigs_of(spans.starts)
            others = genome.edges[contigs[1:][np.diff(contigs) > 0]]
            cost = (workload.total + len(others) * workload.start_cost) / threads
            if is_everything and cost > workload.total:
                return one_run
            cuts = np.sort(np.concatenate([cuts, others]))
        stretches = [spans.between(*edges) for edges in pairwise([0, *cuts.tolist(), genome.size])]
        return list(self._producers([own for own in stretches if len(own.starts)]))

    def _is_tiny(self) -> bool:
        # These could fail, or write zeros for ever, on a contig that was not asked for.
        if self._has_cram or self._arguments.needs_reference or self._arguments.zero_lines:
            return False
        return sum(file.file.size for file in self._files if file.file) < TINY_BYTES

    def _producers(self, stretches: list[Spans]) -> Iterator[Producer]:
        """Looking at the edges takes a process for each file, so plain stretches share a look."""
        batch: list[Spans] = []
        for number, stretch in enumerate(stretches, 1):
            batch.append(stretch)
            spans = sum(len(own.starts) for own in batch)
            if spans >= _RUNS_PROBED_PER_FILE * len(self._files) or number == len(stretches):
                together = Spans(*map(np.concatenate, zip(*batch, strict=True)))
                margins = _once(partial(self._margins.of_mates, together))
                yield from (partial(self._read_stretch, own, margins) for own in batch)
                batch = []

    def _read_through(
        self, spans: Spans, find_margins: Callable[[Spans], Spans] | None
    ) -> Generator[bytes]:
        """Go through the whole of the files, with no index."""
        words: list[Word] = [*self._words, *["-a"] * self._arguments.zero_lines]
        if find_margins is not None:
            wide = self._genome.union(spans, find_margins(spans))
            words += ["-l", self._genome.bed(wide)]
        faults: list[Exception] = []
        with ExitStack() as stack:
            inputs = [
                file.path
                if file.file
                else stack.enter_context(file.feeding(self._children, faults))
                for file in self._files
            ]
            try:
                yield from self._lines(spans, words, inputs, [])
            except PileupError:
                if not faults:
                    raise
        if faults:
            raise faults[0]

    def _read_stretch(self, spans: Spans, find_margins: Callable[[], Spans]) -> Generator[bytes]:
        genome = self._genome
        margins = find_margins()
        is_near = (margins.stops > spans.starts[0]) & (margins.starts < spans.stops[-1])
        wide = genome.union(spans, (margins.starts[is_near], margins.stops[is_near]))
        wide = self._margins.out_of_crowds(wide)
        hull = Spans(wide.starts[:1], wide.stops[-1:])
        first, last = genome.contigs_of(wide.starts[[0, -1]]).tolist()
        words: list[Word] = [*self._words, *self._zero_words(first, hull)]
        is_scattered = len(wide.starts) > 1 and self._can_list
        if is_scattered and not genome.is_whole_contigs(wide):
            words += ["-l", genome.bed(wide)]
        can_sift = len(self._files) <= _MOST_FILES_SIFTED and not self._arguments.zero_lines
        if first == last and not (is_scattered and can_sift):
            words += ["-r", *genome.regions(hull)]
            yield from self._lines(spans, words, [file.path for file in self._files], [])
            return
        # mpileup seeks to one region only, and view to any number.
        bed = genome.bed(wide)
        view = ["view", "-u", "--no-PG", *self._reading_words, "-M", "-L"]
        with ExitStack() as stack:
            sifters = [
                stack.enter_context(self._children.run([*view, bed, file.path]))
                for file in self._files
            ]
            for sifter in sifters[:_MOST_FILES_SIFTED]:
                lines_of_run.enlarge(sifter.output)
            yield from self._lines(spans, words, [sifter.output for sifter in sifters], sifters)

    def _zero_words(self, contig: int, stretch: Spans) -> list[str]:
        """One -a fills the contigs that have a line, which may lie outside the stretch."""
        count = self._arguments.zero_lines
        if count == 1 and not self._genome.is_whole_contigs(stretch) and self._has_lines(contig):
            count = 2
        return ["-a"] * count

    def _find_line(self, contig: int) -> bool:
        edges = self._genome.edges[contig : contig + 2]
        region = self._genome.regions(Spans(edges[:1], edges[1:]))
        paths = [file.path for file in self._files]
        with self._children.run([*self._words, "-r", *region, *paths]) as child:
            if not (found := child.output.read(1)):
                child.finish()
        return bool(found)

    def _lines(
        self,
        spans: Spans,
        words: list[Word],
        inputs: Sequence[str | IO[bytes]],
        sifters: list[Child],
    ) -> Iterator[bytes]:
        stdin: IO[bytes] | None = None
        if not isinstance(inputs[0], str):
            stdin, inputs = inputs[0], ["-", *inputs[1:]]
        with self._children.run([*words, *inputs], stdin) as child:
            texts = lines_of_run.whole_lines(child.output, self._options.max_line_bytes)
            low, high = int(spans.starts[0]), int(spans.stops[-1])
            yield from lines_of_run.between(texts, self._genome, low, high)
            # A sifter's own fault comes first: mpileup sees only that its input has ended.
            for file, sifter in zip(self._files, sifters, strict=False):
                try:
                    sifter.finish()
                except PileupError as error:
                    if not sifter.lost_its_reader:
                        error.source = file.name
                        raise
            self.warnings.update(dict.fromkeys(child.finish()))
            for sifter in sifters:
                sifter.finish()


def _once(find: Callable[[], Spans]) -> Callable[[], Spans]:
    """Have the first thread that asks do the work, and the others wait for it."""
    lock = threading.Lock()
    found = cache(find)

    def ask() -> Spans:
        with lock:
            return found()

    return ask
