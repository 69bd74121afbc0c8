"""pysam's view of one read at one column, as far as a pileup tells it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NoReturn, TypeVar

from pileup._errors import PileupError
from pileup._layout import Layout
from pileup._pickles import pickled
from pileup._records import Call

if TYPE_CHECKING:
    from pileup.compat._pysam.objects import TextPileupRead

T = TypeVar("T")

_REVERSE_FLAG = 16
_OPTION_OF_COLUMN = {"bp": "-O", "QNAME": "--output-QNAME", "mq": "-s"}


@pickled
@dataclass(frozen=True)
class TextSource:
    """What a file can tell about its reads.

    Attributes:
        source: The file's name.
        layout: Its columns.
        indexes: For each column that it has, by its proper name, its index among the extra ones.
        marks_reverse_gaps: Whether it is known to be made with ``--reverse-del``.
        reference_id: Gives the number of a contig.
    """

    source: str
    layout: Layout
    indexes: Mapping[str, int]
    marks_reverse_gaps: bool
    reference_id: Callable[[str], int]

    def value(self, call: Call, column: str, purpose: str) -> Any:
        if column not in self.indexes:
            self.refuse(purpose, _OPTION_OF_COLUMN.get(column, f"--output-extra {column}"))
        return call._extra(self.indexes[column])

    def refuse(self, purpose: str, option: str) -> NoReturn:
        raise PileupError(
            f"{purpose} needs a pileup made with `samtools mpileup {option}`; if this one was, "
            "give its options as mpileup_flags",
            self.source,
        )


class _OneItem(Generic[T]):
    """A read's sequence or qualities, of which a column holds a single item."""

    def __init__(self, item: T | None, read: TextPileupRead) -> None:
        self._item, self._read = item, read

    def __getitem__(self, index: int) -> T:
        if self._item is None or index != self._read.query_position:
            raise PileupError(
                "a column holds only the base at query_position; pileup.iter_reads rebuilds reads"
            )
        return self._item


def _flag_bit(bit: int) -> property:
    return property(lambda read: bool(read.flag & bit))


@pickled
class TextSegment:
    """The read behind a `TextPileupRead`."""

    __slots__ = ("_call", "_columns", "_read")

    is_paired = _flag_bit(0x1)
    is_proper_pair = _flag_bit(0x2)
    is_unmapped = _flag_bit(0x4)
    mate_is_unmapped = _flag_bit(0x8)
    mate_is_reverse = _flag_bit(0x20)
    is_read1 = _flag_bit(0x40)
    is_read2 = _flag_bit(0x80)
    is_secondary = _flag_bit(0x100)
    is_qcfail = _flag_bit(0x200)
    is_duplicate = _flag_bit(0x400)
    is_supplementary = _flag_bit(0x800)

    def __init__(self, read: TextPileupRead) -> None:
        self._read, self._call, self._columns = read, read._call, read._columns

    @property
    def query_name(self) -> str:
        return str(self._columns.value(self._call, "QNAME", "query_name"))

    @property
    def mapping_quality(self) -> int:
        """From ``-s``, it is capped at 93."""
        if "MAPQ" in self._columns.indexes:
            return int(self._call.extras["MAPQ"])
        return int(self._columns.value(self._call, "mq", "mapping_quality"))

    @property
    def flag(self) -> int:
        return int(self._columns.value(self._call, "FLAG", "flag"))

    @property
    def is_reverse(self) -> bool:
        if self._call.base != "*" or self._call.is_reverse or self._columns.marks_reverse_gaps:
            return self._call.is_reverse
        if "FLAG" not in self._columns.indexes:
            self._columns.refuse("the strand of a gap", "--reverse-del")
        return bool(self.flag & _REVERSE_FLAG)

    @property
    def is_forward(self) -> bool:
        return not self.is_reverse

    @property
    def reference_name(self) -> str:
        return self._read._chrom

    @property
    def reference_id(self) -> int:
        return self._columns.reference_id(self._read._chrom)

    @property
    def reference_start(self) -> int:
        return int(self._columns.value(self._call, "POS", "reference_start")) - 1

    @property
    def next_reference_start(self) -> int:
        return int(self._columns.value(self._call, "PNEXT", "next_reference_start")) - 1

    @property
    def query_length(self) -> int:
        return int(self._columns.value(self._call, "RLEN", "query_length"))

    @property
    def query_sequence(self) -> _OneItem[str]:
        """It can be indexed at `query_position` only."""
        return _OneItem(None if self._read.is_del else self._call.base, self._read)

    @property
    def query_qualities(self) -> _OneItem[int]:
        """It can be indexed at `query_position` only."""
        return _OneItem(None if self._read.is_del else self._call.quality, self._read)

    def has_tag(self, tag: str) -> bool:
        return self._columns.value(self._call, tag, f"the tag {tag}") is not None

    def get_tag(self, tag: str) -> str:
        """Give a tag as text, since a pileup does not keep its type."""
        if not self.has_tag(tag):
            raise KeyError(f"tag {tag!r} not present")
        return str(self._call.extras[tag])
