from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from pileup._alignments.batches import RecordBuffers
from pileup._alignments.flags import Rules
from pileup._alignments.genome import ContigBases, Genome, WantedSites
from pileup._alignments.primers import Primers
from pileup._errors import PileupError
from pileup._options import Options
from pileup._sources.bgzf import BlockStream
from pileup._sources.blocks import Buffers, TextBlock

# The values of these enums come from the C headers.

class BaqMode(IntEnum):
    OFF = ...
    UNLESS_TAGGED = ...
    AFRESH = ...

class MateMode(IntEnum):
    APART = ...
    ONE_QUALITY = ...
    ONE_CALL = ...

class QueueStatus(IntEnum):
    FAILED = ...
    READY = ...
    FINISHED = ...
    NEEDS_READS = ...
    NEEDS_EARLIER_READS = ...

class SkipMode(IntEnum):
    KEPT = ...
    BESIDE_OTHER_CALLS = ...
    LEFT_OUT = ...

class Unassigned(IntEnum):
    NO_SAMPLE = ...
    EXCLUDED_GROUP = ...

class ZeroMode(IntEnum):
    NO_ZERO_LINES = ...
    ZEROS_ON_CONTIGS_WITH_READS = ...
    ZEROS_EVERYWHERE = ...

ColumnKind: type[IntEnum]
FilterReason: type[IntEnum]

def out_of_order(read: str | None, previous: str | None) -> PileupError: ...
def describe_read(settings: Settings, name: bytes, position: int) -> str: ...
def size_of_whole_records(text: memoryview) -> int: ...

@final
class Settings:
    def __new__(
        cls,
        rules: Rules,
        genome: Genome,
        wanted: WantedSites,
        primers: Primers | None,
        reference: ContigBases | None,
        sample_count: int,
        kernel: str,
    ) -> Settings: ...
    @property
    def has_reads(self) -> bytes:
        """For each contig, whether a read has been piled up on it so far."""

@final
class FileSettings:
    def __new__(
        cls,
        contig_indexes: NDArray[np.int32],
        sam_contigs: Sequence[bytes] | None,
        group_samples: dict[bytes, int],
        other_sample: int,
    ) -> FileSettings: ...

@disjoint_base
class Stage: ...

@final
class BatchMemory: ...

@final
class ReadBatch:
    @property
    def size(self) -> int:
        """The bytes of text."""
    @property
    def ends_run(self) -> bool:
        """Whether it stopped at a record beyond `last_contig`."""
    @property
    def orders(self) -> tuple[int, int] | None:
        """The places of the first and last mapped reads, by the file's own numbers of contigs."""
    @property
    def last_label(self) -> tuple[bytes, int]:
        """The name and genome position of the last mapped read, if there is one."""
    @property
    def first_read(self) -> str | None:
        """What a message calls the first mapped read."""
    @property
    def last_read(self) -> str | None: ...

@final
class RecordDecoder(Stage):
    def __new__(cls, settings: Settings) -> RecordDecoder: ...
    def decode(
        self, source: FileSettings, block: TextBlock, buffers: RecordBuffers, last_contig: int
    ) -> ReadBatch:
        """Decode a block of whole records, which the batch then owns."""

@final
class BamReader:
    def __new__(
        cls,
        stream: BlockStream,
        first: bytes,
        source: FileSettings,
        buffers: RecordBuffers,
        last_contig: int,
        is_after_seek: bool,
    ) -> BamReader: ...
    def read(self, decoder: RecordDecoder) -> ReadBatch | bool:
        """Give the next batch, True if the stream has run dry, or False after its last block."""
    @property
    def unfinished(self) -> bytes:
        """The text that is inflated, but not decoded."""
    @property
    def offset(self) -> int:
        """The byte of the file that has been inflated up to."""
    @property
    def has_fault(self) -> bool:
        """Whether the next `read` will raise an error."""

@final
class ReadWindow:
    @property
    def start(self) -> int: ...
    def cancel(self) -> None: ...

@final
class ReadQueue(Stage):
    def __new__(cls, settings: Settings, file_count: int) -> ReadQueue: ...
    def advance(self, budget: int, must_flush: bool, by_reads: bool = False) -> int:
        """Go on until a window is ready or a file needs reads, and give the `QueueStatus`."""
    def take_window(self) -> ReadWindow: ...
    def filter_counts(self) -> list[dict[str, Any]]: ...
    @property
    def turn(self) -> int:
        """The file that needs reads. All below is about that file."""
    def add(self, batch: ReadBatch) -> None: ...
    def skip_to(self, pos: int) -> None:
        """Say that there are no more reads before a place."""
    def note_seek(self, complete_from: int, is_backwards: bool) -> None: ...
    @property
    def first_needed(self) -> int: ...
    @property
    def furthest_end(self) -> int: ...
    @property
    def rewind_position(self) -> int: ...

@final
class Writer(Stage):
    def __new__(cls, settings: Settings, buffers: Buffers) -> Writer: ...
    def write(self, window: ReadWindow) -> tuple[TextBlock, BaseException | None]:
        """Give the lines, and any fault that came after them."""

MAX_MOTIF_LENGTH: int

@final
class MethylationCounter(Stage):
    def __new__(
        cls,
        settings: Settings,
        motifs: Sequence[tuple[str, int]],
        is_bisulfite: bool,
        min_probability: float,
        group_column: int,
        own_sites: tuple[NDArray[np.int64], NDArray[np.int64]] | None,
    ) -> MethylationCounter: ...
    def count(
        self, window: ReadWindow
    ) -> tuple[bytearray, list[bytes], bytearray, BaseException | None]:
        """Give the rows, groups and totals of methylation.h, and any fault that came after them."""

@final
class CallCounter(Stage):
    def __new__(cls, settings: Settings, options: Options, lists_indels: bool) -> CallCounter: ...
    def tag_values(self, window: ReadWindow) -> tuple[bytes, NDArray[np.uintp]]: ...
    def count(
        self,
        window: ReadWindow,
        groups: NDArray[np.int32] | None = None,
        umis: NDArray[np.int32] | None = None,
    ) -> tuple[
        tuple[str, ...],
        dict[str, NDArray[Any]],
        tuple[NDArray[Any], ...] | None,
        BaseException | None,
    ]: ...

@final
class DepthCounter(Stage):
    def __new__(cls, settings: Settings, gaps: bool, skips: bool) -> DepthCounter: ...
    def count(
        self, window: ReadWindow
    ) -> tuple[
        tuple[str, ...],
        tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.int64], NDArray[np.int32]],
        str | None,
        BaseException | None,
    ]: ...

# A kept record. A second mate comes with the first's number among those that the filter has
# kept, the qualities that it leaves that one, and the first position that shows them.
_KeptRead: TypeAlias = bytes | tuple[bytes, int, bytes, int]

@final
class RecordSplitter:
    def __new__(
        cls,
        file: FileSettings,
        contig: int = ...,
        start: int = 0,
        stop: int = 0,
        reads_on: bool = False,
    ) -> RecordSplitter:
        """Want the records of a range, the unplaced ones (contig -1), or by default all."""
    def split(self, text: bytes) -> list[bytes]:
        """Give the wanted records that end in this text, up to any `error`."""
    @property
    def held_size(self) -> int:
        """How much has come of the next record."""
    @property
    def is_finished(self) -> bool: ...
    @property
    def error(self) -> Exception | None: ...

@final
class ReadFilter:
    def __new__(
        cls,
        rules: Rules,
        contig: str,
        contig_count: int,
        fetch: Callable[[int, int], bytes],
        length: int,
        kernel: str,
    ) -> ReadFilter:
        """`fetch` gives a range of the contig's reference, whose `length` is -1 if it has none."""
    def filter_records(self, records: list[bytes]) -> list[_KeptRead]:
        """Take the next records, and give those that are kept."""

def modifications_of(record: bytes) -> list[tuple[int, int, int, int, int]] | None:
    """Give each index, base, strand, code and probability. None if the tags do not fit the read."""
