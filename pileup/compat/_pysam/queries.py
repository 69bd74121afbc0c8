"""What a call asks for: its range, and for pileup() the reads that its arguments keep."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

from pileup._alignments.engine import BaqMode, MateMode, ReadFilter
from pileup._alignments.flags import Rules
from pileup._errors import PileupError, encode, printable, quote, warn
from pileup._scan.scanner import chosen_kernel
from pileup.compat._errors import DamagedFileError

if TYPE_CHECKING:
    from pileup.compat._pysam.header import AlignmentHeader

MAX_POS = 2**31 - 1
# Unmapped, secondary, failed and duplicate reads.
USUAL_FLAG_FILTER = 0x704

PILEUP_DEFAULTS: Mapping[str, Any] = {
    "truncate": False,
    "stepper": "samtools",
    "fastafile": None,
    "max_depth": 8000,
    "ignore_overlaps": True,
    "ignore_orphans": True,
    "min_base_quality": 13,
    "min_mapping_quality": 0,
    "flag_filter": USUAL_FLAG_FILTER,
    "flag_require": 0,
    "adjust_capq_threshold": 0,
    "compute_baq": True,
    "redo_baq": False,
    "multiple_iterators": True,
}
_NEED_REFERENCE = ("adjust_capq_threshold", "compute_baq", "redo_baq")
_ONLY_FOR_SAMTOOLS = (
    *("fastafile", "ignore_orphans", "min_mapping_quality", "flag_require"),
    *_NEED_REFERENCE,
)
_RANGE = re.compile(r"(.*):(\d[\d,]*)(?:-(\d[\d,]*)?)?", re.DOTALL)
_contig_bytes = operator.itemgetter(slice(4, 8))


def split_region(region: str, start: int | None, stop: int | None) -> tuple[str, Any, Any]:
    """Read ``chr1:100-200``. Without a range in it, `start` and `stop` stay."""
    if not (found := _RANGE.fullmatch(region)):
        return region, start, stop
    first, last = (
        int(number.replace(",", "")) if number else None for number in found.groups()[1:]
    )
    return found[1], (first or 0) - 1, last


def checked_range(start: Any, stop: Any) -> tuple[int, int]:
    """Fill in the ends that are None. As pysam does, take a float for its whole part."""
    first = 0 if start is None else _whole(start)
    last = MAX_POS if stop is None else _whole(stop)
    if first > last:
        raise ValueError(f"invalid coordinates: start ({first}) > stop ({last})")
    if not 0 <= first < MAX_POS:
        raise ValueError(f"start out of range ({first})")
    if last > MAX_POS:
        raise ValueError(f"stop out of range ({last})")
    return first, last


def _whole(number: Any) -> int:
    return int(number) if isinstance(number, float) else operator.index(number)


def warn_of_idle_arguments(given: Mapping[str, Any], has_reference: bool = False) -> None:
    """pysam passes over these in silence. The answer stays pysam's, but the user is told."""
    if unknown := given.keys() - PILEUP_DEFAULTS.keys():
        warn(f"pileup() has no argument {quote(min(unknown))}; as in pysam, it has no effect")
    stepper = given.get("stepper", "samtools")
    if stepper != "samtools":
        unused = _ONLY_FOR_SAMTOOLS + ("flag_filter",) * (stepper == "nofilter")
        if idle := [name for name in unused if given.get(name)]:
            warn(f"as in pysam, stepper={stepper!r} does not apply {', '.join(idle)}")
        return
    idle = [name for name in _NEED_REFERENCE if given.get(name)]
    if idle and given.get("fastafile") is None and not has_reference:
        warn(f"as in pysam, {', '.join(idle)} has no effect without fastafile")


def _rules_of(arguments: Mapping[str, Any]) -> Rules:
    stepper = arguments["stepper"]
    if stepper not in (None, "all", "nofilter", "samtools"):
        raise ValueError(f"unknown stepper option `{stepper}` in IteratorColumn")
    rules = Rules(
        exclude_flags=0 if stepper == "nofilter" else _whole(arguments["flag_filter"]) & 0xFFFF,
        # To pysam, 0 is htslib's own limit, and a negative one keeps one read for each start.
        max_depth=min(max(_whole(arguments["max_depth"]) or 8000, 1), MAX_POS),
        keeps_orphans=stepper != "samtools" or not arguments["ignore_orphans"],
        mate_mode=MateMode.ONE_QUALITY if arguments["ignore_overlaps"] else MateMode.APART,
    )
    if stepper != "samtools":
        return rules
    return rules._replace(
        include_flags=_whole(arguments["flag_require"]),
        min_mapping_quality=_whole(arguments["min_mapping_quality"]),
        mapping_quality_coefficient=_whole(arguments["adjust_capq_threshold"]),
    )


class ReadQuery:
    """The reads that pileup() keeps of some records, in lists that are each on one contig.

    Attributes:
        fastafile: The reference, ours or pysam's, or None.
        reference_length: Of the last list's contig, or -1 if no reference is in use.
    """

    def __init__(
        self,
        batches: Iterable[list[bytes]],
        header: AlignmentHeader,
        source: str,
        arguments: Mapping[str, Any],
    ) -> None:
        self._batches, self._header, self._source = batches, header, source
        self._rules = _rules_of(arguments)
        self._uses_reference = arguments["stepper"] == "samtools"
        self._baq_mode = BaqMode.AFRESH if arguments["redo_baq"] else BaqMode.UNLESS_TAGGED
        if not arguments["compute_baq"]:
            self._baq_mode = BaqMode.OFF
        self.fastafile, self.reference_length = arguments["fastafile"], -1
        if self.fastafile is not None and not hasattr(self.fastafile, "get_reference_length"):
            raise TypeError(f"fastafile must be a FastaFile, not {type(self.fastafile).__name__}")

    def fetch_reference(self, contig: str, start: int, stop: int) -> bytes:
        """Give the bases of a range, as far as the contig has them."""
        return encode(self.fastafile.fetch(contig, min(start, MAX_POS - 1), min(stop, MAX_POS)))

    def __iter__(self) -> Iterator[list[Any]]:
        contig, reads, name, lack = -1, None, "", None
        try:
            for batch in self._batches:
                for key, records in groupby(batch, _contig_bytes):
                    number = int.from_bytes(key, "little", signed=True)
                    if number < 0:
                        continue
                    if number < contig:
                        raise PileupError(
                            f"the reads are not sorted by position: some on "
                            f"{quote(self._header.references[number])} come after those on "
                            f"{quote(name)}; use `samtools sort`"
                        )
                    if reads is None or number > contig:
                        contig, name = number, self._header.references[number]
                        reads, lack = self._start_contig(name)
                    if kept := reads.filter_records(list(records)):
                        if lack is not None:
                            raise lack
                        yield kept
        except PileupError as error:
            raise DamagedFileError(error.cause, error.source or self._source) from None

    def _start_contig(self, name: str) -> tuple[ReadFilter, PileupError | None]:
        """A contig that the reference lacks is an error only if it has reads that count."""
        rules, lack, self.reference_length = self._rules, None, -1
        if self.fastafile is not None and self._uses_reference:
            if name in self.fastafile:
                self.reference_length = self.fastafile.get_reference_length(name)
                rules = rules._replace(baq_mode=self._baq_mode)
            else:
                lack = PileupError(f"reference sequence for '{printable(name)}' not found")
        fetch = partial(self.fetch_reference, name)
        count, length = self._header.nreferences, self.reference_length
        return ReadFilter(rules, printable(name), count, fetch, length, chosen_kernel()), lack
