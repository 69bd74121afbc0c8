"""Pass a reading's lines to the counter, and give its results in the order of the sites."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.alleles.counting import AlleleCounter
from pileup._analysis.alleles.query import AlleleQuery
from pileup._analysis.alleles.records import anchor_positions
from pileup._analysis.alleles.result import AlleleDepths, VariantRecords, fields_of
from pileup._analysis.genome.extent import Extent
from pileup._analysis.genome.order import SortedReading
from pileup._counts.counting import tags_of
from pileup._counts.grouped import Group
from pileup._errors import PileupError, decode, encode, plural, printable, quote, warn
from pileup._mpileup_flags import parse_command
from pileup._scan.reading import Reading, ScannedBlock
from pileup._scan.walk import SiteBlock
from pileup._select.targets import unescaped_name
from pileup._sources.blocks import PADDING

# The alleles times the samples of one batch. With groups, each of those may have many rows.
BATCH_CELLS = 2**16
_GROUPS_EXPECTED = 16
_PLAIN_BASES = bytes(base if base in b"ACGT" else ord("N") for base in range(256))

# By the `CountStatus` of locus.pxi.
REASONS = (
    "",
    "symbolic, or with bases that are not A, C, G or T",
    "equal to REF or to another ALT",
    "over 1,000 bases long, or in a repeat of over 256",
    "on a contig that the input lacks",
    "indels, which need the reference (-f)",
    "of several bases, where reads cannot be followed from line to line (count from alignments, "
    "or from a pileup of all positions made with -B -Q0, with its read ends and insertions)",
)
_NOT_LINKED = len(REASONS) - 1


class AlleleBatches:
    """One pass over a reading that was opened as its query says. It does not keep that alive."""

    def __init__(
        self, query: AlleleQuery, reading: Reading, by: str | None, umi: str | None
    ) -> None:
        query.check(reading)
        self._query, self._samples = query, reading.layout.samples
        self._by, self._umi = tags_of(reading, by, umi)
        cells = len(reading.layout.samples) * (1 if by is None else _GROUPS_EXPECTED)
        self._batch_size = max(BATCH_CELLS // cells, 1)
        self._counter = AlleleCounter(
            query, reading, self._by, self._umi, self._batch_size, _can_link(reading)
        )
        self._numbers = {name: number for number, name in enumerate(query.records.contigs)}
        if not reading.is_of_alignments:  # Only its lines will show how text names its contigs.
            escaped = (item for item in self._numbers.items() if "%" in item[0])
            self._numbers = {
                decode(unescaped_name(encode(n))): i for n, i in escaped
            } | self._numbers
        self._given = 0
        self._values: list[Group] = []
        self._missing = np.zeros(len(REASONS), np.int64)
        self._examples: dict[int, str] = {}

    def empty(self) -> AlleleDepths:
        """Give a batch of no sites."""
        return self._batch_of(self._query.records.between(0, 0), np.zeros((0, 9), np.int32), 0)

    def batches(self, reading: Reading) -> Generator[AlleleDepths]:
        """Give each batch as soon as it and all before it are counted."""
        for _ in self.count(reading):
            yield from self.finished()
        self.warn()

    def count(self, reading: Reading) -> Iterator[None]:
        """Read all lines, and pause whenever more batches may be `finished`."""
        query, counter = self._query, self._counter
        # A header tells which contigs are past. Text has to end before that is known.
        ranks = {name: rank for rank, name in enumerate(reading.lengths or ())}
        due: deque[str] = deque()
        if reading.is_of_alignments:
            due += sorted(self._numbers, key=lambda name: ranks.get(name, -1))
        past: set[str] = set()
        lines = SortedReading(reading, Extent(reading, None))
        for counts, good, sites in lines.blocks(partial(self._hold, reading)):
            if not past.isdisjoint(counts.contigs):
                raise PileupError("the contigs are not in the order of the header", reading.name)
            contigs = [self._numbers.get(name, -1) for name in counts.contigs]
            counter.add(sites, good, np.array(contigs, np.int32))
            while due and ranks.get(due[0], -1) < ranks[counts.contigs[counts.contig[good - 1]]]:
                past.add(name := due.popleft())
                counter.finish_contig(self._numbers[name], name in ranks)
            yield
        for contig, is_known in enumerate(query.known_contigs(reading)):
            counter.finish_contig(contig, is_known)
        yield

    def _hold(self, reading: Reading, scanned: ScannedBlock) -> SiteBlock:
        """Let a block outlive its scan."""
        block = scanned.block
        text = bytearray(memoryview(block.buffer)[: block.stop + PADDING])
        scanned = scanned._replace(block=replace(block, buffer=text))
        return SiteBlock(scanned, reading.layout, reading.options)

    def finished(self) -> Iterator[AlleleDepths]:
        """Give the batches that are ready, and were not given yet."""
        counter, records = self._counter, self._query.records
        while self._given < len(counter.waiting) and counter.waiting[self._given] == 0:
            origin = self._given * self._batch_size
            start, stop = map(records.record_start, (origin, origin + self._batch_size))
            rows = counter.take_rows(self._given)
            rows[:, 0] -= start - origin
            self._given += 1
            self._values += counter.groups.values(len(self._values))
            batch = self._batch_of(records.between(start, stop), rows, start)
            self._note_missing(batch, counter.status[start:stop])
            yield batch

    def anchor_bases(self, batch: AlleleDepths, start: int, reading: Reading) -> bytearray:
        """Give the base that VCF adds to each record with a `-`, by entry. An unknown one is N.

        Args:
            batch: One that was given.
            start: How many entries came before it.
            reading: The one that is counted.
        """
        bases = bytearray(self._counter.anchors[start : start + len(batch)].data)
        if reading.reference is not None:
            positions = anchor_positions(batch._records)
            for entry in np.flatnonzero(positions).tolist():
                pos = int(positions[entry])
                base = reading.reference.fetch(encode(batch.chrom[entry]), pos - 1, pos)
                bases[entry : entry + len(base)] = base.upper()
        return bases.translate(_PLAIN_BASES)

    def _batch_of(
        self, records: VariantRecords, rows: NDArray[np.int32], start: int
    ) -> AlleleDepths:
        samples, size = self._samples, len(records.pos)
        is_counted = np.empty((size, len(samples)), np.bool_)
        is_counted[:] = self._counter.status[start : start + size, None] == 0
        if (is_missing := rows[:, 2] == 0).any():
            is_counted[rows[is_missing, 0], rows[is_missing, 1]] = False
            rows = rows[~is_missing]
        fields: dict[str, Any] = fields_of(records) | {"samples": samples, "is_counted": is_counted}
        if self._by is None:
            counts = np.zeros((size, len(samples), 2, 3), np.int32)
            counts[rows[:, 0], rows[:, 1]] = rows[:, 3:].reshape(-1, 2, 3)
            return AlleleDepths(**fields, counts=counts)
        rows = rows[rows[:, 0].argsort(kind="stable")]
        return AlleleDepths(
            **fields,
            counts=rows[:, 3:].reshape(-1, 2, 3).copy(),
            site=rows[:, 0].astype(np.int64),
            sample=rows[:, 1].copy(),
            group=rows[:, 2] - 1,
            _values=self._values,
            _value_count=len(self._values),
        )

    def _note_missing(self, batch: AlleleDepths, status: NDArray[np.uint8]) -> None:
        if batch.is_counted.all():
            return
        status = np.where((status == 0) & ~batch.is_counted.all(axis=1), _NOT_LINKED, status)
        self._missing += np.bincount(status, minlength=len(REASONS))
        for reason, first in zip(*np.unique(status, return_index=True), strict=True):
            site = batch[first]
            example = f"{quote(site.alt[0])} at {printable(site.chrom[0])}:{site.pos[0]}"
            self._examples.setdefault(int(reason), example)

    def warn(self) -> None:
        """Call this after the last batch."""
        for tag in filter(None, (self._by, self._umi)):
            tag.warn_if_absent()
        if total := int(self._missing[1:].sum()):
            causes = "; ".join(
                f"{self._missing[reason]} {REASONS[reason]}, such as {example}"
                for reason, example in sorted(self._examples.items())
                if reason
            )
            name = printable(self._query.source)
            warn(f"{name}: the counts of {plural(total, 'ALT allele')} are missing: {causes}")


def _can_link(reading: Reading) -> bool:
    """Tell whether the lines show where reads start and end, and what they insert."""
    command, layout = parse_command(reading.options.mpileup_flags), reading.layout
    hides = command.count("--no-output-ends") or command.count("--no-output-ins")
    return layout.dialect in ("samtools", "consensus") and not hides
