from typing import Self, final

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.alleles.query import AlleleQuery
from pileup._analysis.alleles.result import VariantRecords
from pileup._counts.counting import Tag, TagReader
from pileup._scan.reading import Reading
from pileup._scan.walk import SiteBlock
from pileup._select.regions import Intervals
from pileup._sources.reference import Reference

def has_long_indel(records: VariantRecords, order: NDArray[np.int32]) -> bool: ...

@final
class ClipAssigner: ...

@final
class AlleleLocus: ...

@final
class CallLinker: ...

@final
class AlleleAssigner: ...

@final
class AlleleSums: ...

@final
class RefCheck:
    def __new__(
        cls,
        records: VariantRecords,
        order: NDArray[np.int32],
        reference: Reference | None,
        source: str,
    ) -> Self: ...
    def intervals_of(self, contig: int, start: int, stop: int) -> Intervals: ...

@final
class AlleleCounter:
    def __new__(
        cls,
        query: AlleleQuery,
        reading: Reading,
        by: Tag | None,
        umi: Tag | None,
        batch_size: int,
        can_link: bool,
    ) -> Self: ...
    @property
    def status(self) -> NDArray[np.uint8]: ...
    @property
    def anchors(self) -> NDArray[np.uint8]: ...
    @property
    def waiting(self) -> NDArray[np.int32]: ...
    @property
    def groups(self) -> TagReader: ...
    def add(self, sites: SiteBlock, count: int, contigs: NDArray[np.int32]) -> None: ...
    def finish_contig(self, contig: int, is_known: bool) -> None: ...
    def take_rows(self, batch: int) -> NDArray[np.int32]: ...
