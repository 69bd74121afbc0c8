"""Replaces `snppipeline.pileup` of snp-pipeline 2.2.1.

Write ``from pileup.compat import snppipeline as pileup``.
"""

from __future__ import annotations

import numbers
import os
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from pileup._errors import PileupError
from pileup._options import Options
from pileup._scan.input import open_input
from pileup._select.selection import Selection
from pileup._sources.blocks import TextBlock
from pileup.compat._parsers import Attribute, BlockRecords, CountedSite, strip_to_symbols

__all__ = ["ConsensusCaller", "Reader", "Record"]

_POSITION_LIMIT = 10**18
_SHOWN_ATTRIBUTES = (
    "chrom",
    "position",
    "reference_base",
    "most_common_good_bases",
    "raw_depth",
    "good_depth",
    "forward_good_depth",
    "reverse_good_depth",
    "base_good_depth",
    "forward_base_good_depth",
    "reverse_base_good_depth",
)


def _on_demand() -> Any:
    return Attribute()


class Record(CountedSite):
    """The first sample of one line. A good call is one that reaches the minimum quality.

    The depth is not checked, and where bases and qualities differ in number the surplus is left
    out. Skips (`>` and `<`) count only in `raw_depth`.

    Args:
        arg: A line, or a list of its columns.
        min_base_quality: The lowest phred quality that counts.

    Attributes:
        chrom: The contig.
        position: The position, from 1.
        reference_base: The reference, in the file's case.
        raw_depth: The depth column.
        good_depth: The number of good calls.
        base_good_depth: Good calls by upper-case base, in order of appearance; `*` is a gap.
        most_common_good_bases: The bases by falling count, ties in ASCII order. None if there
            is no good call.
        forward_good_depth: `good_depth` of the forward strand.
        reverse_good_depth: `good_depth` of the reverse strand.
        forward_base_good_depth: `base_good_depth` of the forward strand.
        reverse_base_good_depth: `base_good_depth` of the reverse strand.
    """

    chrom: str = _on_demand()
    position: int = _on_demand()
    reference_base: str = _on_demand()
    raw_depth: int = _on_demand()
    good_depth: int = _on_demand()
    base_good_depth: Counter[str] = _on_demand()
    most_common_good_bases: list[str] | None = _on_demand()
    forward_good_depth: int = _on_demand()
    reverse_good_depth: int = _on_demand()
    forward_base_good_depth: Counter[str] = _on_demand()
    reverse_base_good_depth: Counter[str] = _on_demand()

    _strip_unwanted_base_patterns = staticmethod(strip_to_symbols)

    # So that vars(), copies and pickles also see what has not been asked for yet.
    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        return self._attributes()

    def __reduce__(self) -> tuple[Any, ...]:
        return _empty_record, (type(self),), self._attributes()

    def __repr__(self) -> str:
        return " ".join(f"{name}={getattr(self, name)}" for name in _SHOWN_ATTRIBUTES)


def _empty_record(record_type: type[Record]) -> Record:
    return record_type.__new__(record_type)


class Reader:
    """Gives a file's records, from the top each time it is iterated over.

    Args:
        file_path: A pileup file, which may be compressed.
        min_base_quality: The lowest phred quality that counts.
        chrom_position_set: The (contig, position) pairs to give; None for all.
    """

    def __init__(
        self,
        file_path: str | os.PathLike[str],
        min_base_quality: float,
        chrom_position_set: Collection[tuple[str, int]] | None = None,
    ) -> None:
        self.file_path = file_path
        self.min_base_quality = min_base_quality
        self.chrom_position_set = chrom_position_set
        # Callers count on a missing file being reported here.
        open(file_path, "rb").close()

    def __iter__(self) -> Iterator[Record]:
        # Not the `targets` option, which would warn of absent contigs where the original does not.
        positions = self.chrom_position_set
        selection = None if positions is None else Selection(Options(targets=_targets(positions)))

        def wanted_lines(block: TextBlock) -> bytes:
            if selection is not None:
                selection.apply(block)
            return bytes(block.view())

        with open_input(self.file_path, Options(threads=1)) as source:
            lines = 0
            try:
                for text in source.map(lambda: wanted_lines):
                    records = BlockRecords(text, Record, self.min_base_quality)
                    try:
                        yield from records
                    finally:
                        lines += records.lines_passed
            except PileupError as error:
                if error.source is None:
                    error.source, error.line = source.name, lines + 1
                raise


def _targets(positions: Collection[tuple[str, int]]) -> list[tuple[str, int]]:
    """Leave out the pairs that no line can equal, which the original passes over too."""
    return [
        (chrom, int(position))
        for chrom, position in positions
        if isinstance(chrom, str)
        and isinstance(position, numbers.Real)
        and 0 < position < _POSITION_LIMIT
        and position == int(position)
    ]


class ConsensusCaller:
    """Calls a record's commonest good base, and names the filters that it fails.

    Args:
        min_cons_freq: The share of the good calls that the base must have.
        min_cons_depth: The number of good calls that it must have.
        min_cons_strand_depth: The number that it must have on each strand.
        min_cons_strand_bias: The share of its calls that each strand must have.
    """

    def __init__(
        self,
        min_cons_freq: float,
        min_cons_depth: int,
        min_cons_strand_depth: int,
        min_cons_strand_bias: float,
    ) -> None:
        self.min_cons_freq = min_cons_freq
        self.min_cons_depth = min_cons_depth
        self.min_cons_strand_depth = min_cons_strand_depth
        self.min_cons_strand_bias = min_cons_strand_bias
        self.fail_raw_depth = "RawDpth"
        self.fail_freq = f"VarFreq{int(100 * min_cons_freq)}"
        self.fail_depth = f"Depth{min_cons_depth}"
        self.fail_strand_depth = f"StrDpth{min_cons_strand_depth}"
        self.fail_strand_bias = f"StrBias{int(100 * min_cons_strand_bias)}"

    def get_filter_descriptions(self) -> list[tuple[str, str]]:
        """Give each filter's name and description, for a VCF header."""
        # These end up in output files, so they match the original's to the byte, misspelling too.
        return [
            (self.fail_raw_depth, "No read depth"),
            (self.fail_freq, f"Variant base frequency below {self.min_cons_freq:.2f}"),
            (self.fail_depth, f"Less than {int(self.min_cons_depth)} supporting reads"),
            (
                self.fail_strand_depth,
                f"Less than {int(self.min_cons_strand_depth)} variant-supporing reads "
                "on at least one strand",
            ),
            (
                self.fail_strand_bias,
                f"Fraction of variant supporting reads below {self.min_cons_strand_bias:.2f} "
                "on one strand",
            ),
        ]

    def call_consensus(self, record: Record) -> tuple[str, list[str] | None]:
        """Give the base, or `-` for none, and the names of the failed filters, or None.

        A base that equals the reference takes the reference's case.
        """
        ranked = record.most_common_good_bases
        if not ranked:
            return "-", [self.fail_raw_depth]
        base = ranked[0]
        depth = record.base_good_depth[base]
        failures = []
        if depth < record.good_depth * self.min_cons_freq:
            failures.append(self.fail_freq)
        if depth < self.min_cons_depth:
            failures.append(self.fail_depth)
        if self.min_cons_strand_depth > 0 or self.min_cons_strand_bias > 0:
            weaker_strand = min(
                record.forward_base_good_depth[base], record.reverse_base_good_depth[base]
            )
            if weaker_strand < self.min_cons_strand_depth:
                failures.append(self.fail_strand_depth)
            if weaker_strand < depth * self.min_cons_strand_bias:
                failures.append(self.fail_strand_bias)
        if base == record.reference_base.upper():
            base = record.reference_base
        return base, failures or None
