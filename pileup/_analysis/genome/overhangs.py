"""Leave out the parts of reads that lie past the end of a contig, as on a circular genome."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pileup._errors import printable, quote
from pileup._scan.reading import Reading, ScannedBlock

T = TypeVar("T")

_COUNTED = "depth", "alleles", "insertions", "deletions", "quality_sums", "mapping_quality_sums"


def map_within_contigs(reading: Reading, convert: Callable[[ScannedBlock], T]) -> Generator[T]:
    """Do as `Reading.map` does, without the sites past the lengths in the alignments' header.

    Pileup text keeps them: there they may as well mean that the lengths given are wrong.
    """
    lengths = reading.lengths if reading.is_of_alignments else None
    if lengths is None:
        yield from reading.map(convert)
        return

    def work(scanned: ScannedBlock) -> tuple[str | None, list[T]]:
        counts = scanned.counts
        limits = np.fromiter(map(lengths.__getitem__, counts.contigs), np.int64)
        is_past = counts.pos > limits[counts.contig]
        if not is_past.any():
            return None, [convert(scanned)]
        chrom, kept = counts.contigs[counts.contig[is_past.argmax()]], np.flatnonzero(~is_past)
        return chrom, [convert(_at(scanned, kept))] if len(kept) else []

    with closing(reading.map(work)) as blocks:
        for chrom, results in blocks:
            if chrom is not None:
                warn_of_overhang(reading, chrom)
            while results:
                yield results.pop()


def warn_of_overhang(reading: Reading, chrom: str) -> None:
    """Say, once for a reading, that reads reach past the end of a contig."""
    assert reading.lengths is not None
    reading.warn_once(
        "overhang",
        f"{printable(reading.name)}: reads reach past the end of {quote(chrom)} "
        f"({reading.lengths[chrom]} bases), as on a circular genome; "
        "what lies past the end of a contig is left out",
    )


def _at(scanned: ScannedBlock, sites: NDArray[np.intp]) -> ScannedBlock:
    counts = scanned.counts
    fields = counts._site_fields_at(sites)
    fields["_origin"] = counts._origin
    for name in _COUNTED:
        if (array := getattr(counts, name)) is not None:
            fields[name] = array[sites]
    return scanned._replace(
        counts=replace(counts, **fields), line_starts=scanned.line_starts[sites]
    )
