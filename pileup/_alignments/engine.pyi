from collections.abc import Sequence
from typing import Any, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from pileup._alignments.contig_bases import ContigBases
from pileup._alignments.flags import Rules
from pileup._alignments.genome import Genome, Wanted
from pileup._alignments.primers import Primers
from pileup._errors import PileupError
from pileup._sources.blocks import Block, Buffers

def out_of_order(read: str | None, previous: str | None) -> PileupError: ...
def size_of_whole_records(text: memoryview) -> int: ...

@final
class Settings:
    def __new__(
        cls,
        rules: Rules,
        genome: Genome,
        wanted: Wanted,
        primers: Primers | None,
        reference: ContigBases | None,
        sample_count: int,
        kernel: str,
    ) -> Settings: ...
    @property
    def has_reads(self) -> bytes:
        """For each contig, whether a read has been piled up on it so far."""

@final
class Source:
    def __new__(
        cls,
        contig_indexes: NDArray[np.int32],
        sam_contigs: Sequence[bytes] | None,
        group_samples: dict[bytes, int],
        other_sample: int,
    ) -> Source: ...

@disjoint_base
class Stage: ...

@final
class BatchMemory: ...

@final
class Batch:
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
    def last_position(self) -> int: ...
    @property
    def first_read(self) -> str | None:
        """What a message calls the first mapped read."""
    @property
    def last_read(self) -> str | None: ...

@final
class Decoder(Stage):
    def __new__(cls, settings: Settings) -> Decoder: ...
    def decode(self, source: Source, block: Block, buffers: Buffers, last_contig: int) -> Batch:
        """Decode a block of whole records, which the batch then owns."""

@final
class Window:
    @property
    def start(self) -> int: ...
    def cancel(self) -> None: ...

@final
class Queue(Stage):
    def __new__(cls, settings: Settings, file_count: int) -> Queue: ...
    def advance(self, budget: int, must_flush: bool) -> int:
        """Go on until a window is ready or a file_queue needs reads, and give the `Progress`."""
    def take_window(self) -> Window: ...
    def tallies(self) -> list[dict[str, Any]]: ...
    @property
    def turn(self) -> int:
        """The file_queue that needs reads. All below is about that file_queue."""
    def add(self, batch: Batch) -> None: ...
    def skip_to(self, place: int) -> None:
        """Say that there are no more reads before a place."""
    def note_seek(self, complete_from: int, is_backwards: bool) -> None: ...
    @property
    def first_needed(self) -> int: ...
    @property
    def furthest_end(self) -> int: ...
    @property
    def doubtful_position(self) -> int: ...

@final
class Writer(Stage):
    def __new__(cls, settings: Settings, buffers: Buffers) -> Writer: ...
    def write(self, window: Window) -> tuple[Block, BaseException | None]:
        """Give the lines, and any fault that came after them."""
