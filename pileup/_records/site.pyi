from typing import final

from typing_extensions import disjoint_base

from pileup._core import ALLELES as ALLELES
from pileup._records.call import Call, SampleExtras
from pileup._records.decoder import Decoder
from pileup._records.genotype_calls import Consensus, IndelCall
from pileup._scan.line_numbers import Origin

@disjoint_base
class Counted:
    def __init__(self, *args: object, **kwargs: object) -> None: ...
    @property
    def depth(self) -> int:
        """The depth as in the file, whatever the filters drop."""
    @property
    def counts(self) -> dict[str, int]:
        """The number of calls of each of `ALLELES`."""
    @property
    def forward(self) -> dict[str, int]: ...
    @property
    def reverse(self) -> dict[str, int]: ...

@final
class Sample(Counted):
    """The reads of one sample at one site."""

    @property
    def name(self) -> str: ...
    @property
    def bases(self) -> str: ...
    @property
    def quals(self) -> str | None: ...
    @property
    def calls(self) -> list[Call]: ...
    @property
    def insertions(self) -> dict[str, int]: ...
    @property
    def deletions(self) -> dict[str, int]: ...
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Site(Counted):
    """One line. With one sample, it also has that `Sample`'s attributes."""

    @property
    def chrom(self) -> str: ...
    @property
    def pos(self) -> int:
        """The position, from 1."""
    @property
    def end(self) -> int:
        """The last position that `indel_call` deletes, or else `pos`."""
    @property
    def ref(self) -> str: ...
    @property
    def samples(self) -> tuple[Sample, ...]: ...
    @property
    def consensus(self) -> Consensus | None: ...
    @property
    def indel_call(self) -> IndelCall | None: ...
    @property
    def bases(self) -> str: ...
    @property
    def quals(self) -> str | None: ...
    @property
    def calls(self) -> list[Call]: ...
    @property
    def insertions(self) -> dict[str, int]: ...
    @property
    def deletions(self) -> dict[str, int]: ...
    def __bytes__(self) -> bytes: ...
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

def restore_sample(
    decoder: Decoder,
    index: int,
    ref: int,
    bases: bytes,
    qualities: bytes,
    row: bytes,
    extras: SampleExtras | None,
) -> Sample: ...
def make_site(
    decoder: Decoder,
    line: bytes,
    indel_call: IndelCall | None = None,
    place: tuple[Origin, int] | None = None,
) -> Site: ...
def make_sample(
    decoder: Decoder, ref: int, bases: bytes, qualities: bytes, depth: int
) -> Sample: ...
