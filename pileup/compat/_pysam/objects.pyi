from array import array
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any, Final, NoReturn, Self, final

from typing_extensions import disjoint_base

from pileup._records import Call, Site
from pileup.compat._pysam.conversion import ModifiedBases
from pileup.compat._pysam.header import AlignmentHeader
from pileup.compat._pysam.queries import ReadQuery
from pileup.compat._pysam.text_reads import TextSegment, TextSource

KEY_NAMES: list[str]

class CIGAR_OPS(IntEnum):
    CMATCH = 0
    CINS = 1
    CDEL = 2
    CREF_SKIP = 3
    CSOFT_CLIP = 4
    CHARD_CLIP = 5
    CPAD = 6
    CEQUAL = 7
    CDIFF = 8
    CBACK = 9

def segment_of(record: bytes, header: AlignmentHeader | None) -> AlignedSegment: ...
def count_flagless(records: list[bytes], flags: int) -> int: ...
def count_bases(
    records: list[bytes], counts: Sequence[array[int]], start: int, flags: int, min_quality: int
) -> None: ...
def call_of(
    alignment: AlignedSegment,
    index: int,
    indel: int,
    is_del: int,
    is_refskip: int,
    is_head: int,
    is_tail: int,
) -> PileupRead: ...
def column_of(
    segments: list[AlignedSegment],
    position: int,
    min_base_quality: int,
    reference: bytes | None,
    reference_start: int,
) -> PileupColumn: ...

@disjoint_base
class AlignedSegment:
    header: Final[AlignmentHeader]
    query_name: Final[str]
    qname: Final[str]
    flag: Final[int]
    reference_id: Final[int]
    tid: Final[int]
    rname: Final[int]
    reference_start: Final[int]
    pos: Final[int]
    mapping_quality: Final[int]
    mapq: Final[int]
    bin: Final[int]
    next_reference_id: Final[int]
    rnext: Final[int]
    mrnm: Final[int]
    next_reference_start: Final[int]
    pnext: Final[int]
    mpos: Final[int]
    template_length: Final[int]
    tlen: Final[int]
    isize: Final[int]
    query_length: Final[int]
    rlen: Final[int]
    query_alignment_start: Final[int]
    qstart: Final[int]
    query_alignment_end: Final[int]
    qend: Final[int]
    query_alignment_length: Final[int]
    qlen: Final[int]
    reference_length: Final[int | None]
    alen: Final[int | None]
    reference_end: Final[int | None]
    aend: Final[int | None]
    @property
    def inferred_length(self) -> int | None: ...
    is_paired: Final[bool]
    is_proper_pair: Final[bool]
    is_unmapped: Final[bool]
    is_mapped: Final[bool]
    mate_is_unmapped: Final[bool]
    mate_is_mapped: Final[bool]
    is_reverse: Final[bool]
    is_forward: Final[bool]
    mate_is_reverse: Final[bool]
    mate_is_forward: Final[bool]
    is_read1: Final[bool]
    is_read2: Final[bool]
    is_secondary: Final[bool]
    is_qcfail: Final[bool]
    is_duplicate: Final[bool]
    is_supplementary: Final[bool]
    reference_name: Final[str | None]
    next_reference_name: Final[str | None]
    cigarstring: Final[str | None]
    query_sequence: Final[str | None]
    seq: Final[str | None]
    query_qualities_str: Final[str | None]
    qual: Final[str | None]
    query_alignment_sequence: Final[str | None]
    query: Final[str | None]
    query_alignment_qualities_str: Final[str | None]
    qqual: Final[str | None]
    query_qualities: Final[array[int] | None]
    query_alignment_qualities: Final[array[int] | None]
    modified_bases: Final[ModifiedBases | None]
    modified_bases_forward: Final[ModifiedBases | None]
    cigartuples: Final[list[tuple[int, int]] | None]
    cigar: Final[list[tuple[int, int]]]
    @property
    def blocks(self) -> list[tuple[int, int]]: ...
    @property
    def aligned_pairs(self) -> list[tuple[int | None, int | None]]: ...
    @property
    def positions(self) -> list[int]: ...
    @property
    def tags(self) -> list[tuple[str, Any]]: ...
    def __reduce__(self) -> tuple[Any, ...]: ...
    def __copy__(self) -> AlignedSegment: ...
    def __deepcopy__(self, memo: Any) -> AlignedSegment: ...
    def compare(self, other: AlignedSegment | None) -> int: ...
    def to_pysam(self) -> Any: ...
    def to_string(self) -> str: ...
    def tostring(self, htsfile: object = None) -> str: ...
    def to_dict(self) -> dict[str, Any]: ...
    @classmethod
    def fromstring(cls, sam: str | bytes, header: AlignmentHeader) -> AlignedSegment: ...
    @classmethod
    def from_dict(cls, sam_dict: Mapping[str, Any], header: AlignmentHeader) -> AlignedSegment: ...
    def get_forward_sequence(self) -> str | None: ...
    def get_forward_qualities(self) -> array[int] | None: ...
    def infer_query_length(self, always: bool = False) -> int | None: ...
    def infer_read_length(self) -> int | None: ...
    def get_reference_positions(self, full_length: bool = False) -> list[Any]: ...
    def get_aligned_pairs(
        self, matches_only: bool = False, with_seq: bool = False, with_cigar: bool = False
    ) -> list[tuple[Any, ...]]: ...
    def get_reference_sequence(self) -> str: ...
    def get_blocks(self) -> list[tuple[int, int]]: ...
    def get_overlap(self, start: int, end: int) -> int | None: ...
    def get_cigar_stats(self) -> tuple[array[int], array[int]]: ...
    def has_tag(self, tag: str | bytes) -> bool: ...
    def get_tag(self, tag: str | bytes, with_value_type: bool = False) -> Any: ...
    def get_tags(self, with_value_type: bool = False) -> list[tuple[Any, ...]]: ...
    def set_tag(
        self, tag: str, value: Any, value_type: str | None = None, replace: bool = True
    ) -> NoReturn: ...
    def set_tags(self, tags: Any) -> NoReturn: ...
    opt = get_tag
    overlap = get_overlap
    setTag = set_tag

@final
class ColumnReads: ...

@disjoint_base
class PileupRead:
    alignment: Final[AlignedSegment]
    query_position: Final[int | None]
    query_position_or_next: Final[int]
    indel: Final[int]
    level: Final[int]
    is_del: Final[int]
    is_refskip: Final[int]
    is_head: Final[int]
    is_tail: Final[int]
    def __reduce__(self) -> tuple[Any, ...]: ...

@disjoint_base
class PileupColumn:
    reference_name: Final[str]
    reference_id: Final[int]
    tid: Final[int]
    reference_pos: Final[int]
    pos: Final[int]
    nsegments: Final[int]
    n: Final[int]
    pileups: Final[list[PileupRead]]
    def __reduce__(self) -> tuple[Any, ...]: ...
    def __len__(self) -> int: ...
    def set_min_base_quality(self, min_base_quality: int) -> None: ...
    def get_num_aligned(self) -> int: ...
    def get_query_qualities(self) -> list[int]: ...
    def get_mapping_qualities(self) -> list[int]: ...
    def get_query_positions(self) -> list[int]: ...
    def get_query_names(self) -> list[str]: ...
    def get_query_sequences(
        self, mark_matches: bool = False, mark_ends: bool = False, add_indels: bool = False
    ) -> Sequence[str]: ...

@disjoint_base
class IteratorRow:
    # Of the last list of records.
    _taken: Final[int]
    _bytes_taken: Final[int]
    def __init__(self, batches: Iterator[list[bytes]], header: AlignmentHeader | None) -> None: ...
    def _restart(self, batches: Iterator[list[bytes]], header: AlignmentHeader | None) -> None: ...
    def _take_records(self) -> list[bytes] | None: ...
    def __iter__(self) -> Self: ...
    def __next__(self) -> AlignedSegment: ...

@disjoint_base
class IteratorColumn:
    seq_len: Final[int]
    def __init__(
        self,
        query: ReadQuery,
        header: AlignmentHeader,
        start: int,
        stop: int,
        min_base_quality: int,
    ) -> None: ...
    def __iter__(self) -> Self: ...
    def __next__(self) -> PileupColumn: ...
    def add_reference(self, fastafile: Any) -> None: ...
    def has_reference(self) -> Any: ...
    addReference = add_reference
    hasReference = has_reference

@disjoint_base
class TextPileupRead:
    def __init__(self, call: Call, chrom: str, columns: TextSource) -> None: ...
    def __reduce__(self) -> tuple[Any, ...]: ...
    @property
    def _call(self) -> Call: ...
    @property
    def _chrom(self) -> str: ...
    @property
    def _columns(self) -> TextSource: ...
    @property
    def alignment(self) -> TextSegment: ...
    @property
    def indel(self) -> int: ...
    @property
    def is_head(self) -> int: ...
    @property
    def is_tail(self) -> int: ...
    @property
    def query_position(self) -> int | None: ...
    @property
    def query_position_or_next(self) -> int: ...
    @property
    def is_del(self) -> int: ...
    @property
    def is_refskip(self) -> int: ...

@disjoint_base
class ColumnOfSite:
    reference_name: str
    reference_pos: int
    pos: int
    nsegments: int
    n: int
    _min_base_quality: int
    def __init__(
        self, site: Site, sample: int, columns: TextSource, is_kept: list[bool] | None, quality: int
    ) -> None: ...
    def __reduce__(self) -> tuple[Any, ...]: ...
    @property
    def _columns(self) -> TextSource: ...
    @property
    def pileups(self) -> list[TextPileupRead]: ...
    def get_query_sequences(
        self, mark_matches: bool = False, mark_ends: bool = False, add_indels: bool = False
    ) -> list[str]: ...
    def _calls(self) -> list[Call]: ...
