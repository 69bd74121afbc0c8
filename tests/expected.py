"""The plain form in which tests state what a pileup holds, and its comparison with `Counts`.

Both oracles give it: `tests.simulate` from alignments, and `tests.reference` from text.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.testing import assert_array_equal
from numpy.typing import NDArray

if TYPE_CHECKING:
    from tests.simulate import Alignment

ALLELES = ("A", "C", "G", "T", "N", "gap", "skip")
_ALLELE_OF_BASE = {"A": "A", "C": "C", "G": "G", "T": "T", "*": "gap", ">": "skip"}

# (site index, sample index, is_insertion, sequence) to [forward, reverse].
IndelTallies = dict[tuple[int, int, bool, str], list[int]]


@dataclass(frozen=True, slots=True)
class Call:
    """One read's entry at a site. Equality covers what every pileup line shows."""

    base: str  # Upper case, matches resolved, "*" for a gap, ">" for a skip.
    quality: int | None
    is_reverse: bool
    is_match: bool
    is_start: bool
    is_end: bool
    insertion: str  # Upper case, "" for none; a pad is "*".
    deletion: str
    mapping_quality: int | None = field(default=None, compare=False)
    # From text only.
    modifications: str = field(default="", compare=False)
    # From alignments only; the offset is that of `samtools mpileup -O`.
    alignment: Alignment | None = field(default=None, compare=False, repr=False)
    offset: int | None = field(default=None, compare=False)

    @property
    def allele(self) -> str:
        return _ALLELE_OF_BASE.get(self.base, "N")

    def passes(self, min_base_quality: int, min_mapping_quality: int) -> bool:
        for limit, value in (
            (min_base_quality, self.quality),
            (min_mapping_quality, self.mapping_quality),
        ):
            if limit and value is None:
                raise ValueError("the filter needs a column that the line lacks")
            if value is not None and value < limit:
                return False
        return True


@dataclass(frozen=True)
class Site:
    """One line: `samples` holds each sample's calls, in the file's order."""

    chrom: str
    pos: int
    ref: str
    samples: list[list[Call]]


@dataclass(frozen=True)
class Counts:
    """What `pileup.Counts` should hold, under the same names."""

    chrom: list[str]
    pos: NDArray[np.int64]
    ref: NDArray[np.bytes_]
    depth: NDArray[np.int32]
    alleles: NDArray[np.int32]
    insertions: NDArray[np.int32]
    deletions: NDArray[np.int32]
    indels: IndelTallies


def count(
    sites: Sequence[Site], *, min_base_quality: int = 0, min_mapping_quality: int = 0
) -> Counts:
    """Tally the calls that pass the filters. Depth stays unfiltered."""
    shape = (len(sites), len(sites[0].samples) if sites else 1)
    counts = Counts(
        chrom=[site.chrom for site in sites],
        pos=np.array([site.pos for site in sites], np.int64),
        ref=np.array([site.ref for site in sites], "S1"),
        depth=np.zeros(shape, np.int32),
        alleles=np.zeros((*shape, 2, len(ALLELES)), np.int32),
        insertions=np.zeros((*shape, 2), np.int32),
        deletions=np.zeros((*shape, 2), np.int32),
        indels={},
    )
    for row, site in enumerate(sites):
        for sample, calls in enumerate(site.samples):
            counts.depth[row, sample] = len(calls)
            for call in calls:
                if call.passes(min_base_quality, min_mapping_quality):
                    _add_call(counts, row, sample, call)
    return counts


def _add_call(counts: Counts, row: int, sample: int, call: Call) -> None:
    strand = int(call.is_reverse)
    counts.alleles[row, sample, strand, ALLELES.index(call.allele)] += 1
    if call.insertion:
        counts.insertions[row, sample, strand] += 1
        counts.indels.setdefault((row, sample, True, call.insertion), [0, 0])[strand] += 1
    if call.deletion:
        counts.deletions[row, sample, strand] += 1
        counts.indels.setdefault((row, sample, False, call.deletion), [0, 0])[strand] += 1


def assert_counts_equal(actual: Any, expected: Counts) -> None:
    """Compare every array of a `pileup.Counts` with what is expected."""
    assert list(actual.chrom) == expected.chrom
    for name in ("pos", "ref", "depth", "alleles", "insertions", "deletions"):
        assert_array_equal(getattr(actual, name), getattr(expected, name), name, strict=True)
