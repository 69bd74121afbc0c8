from typing import Self, final

from pileup._analysis.alleles.linking import Linker
from pileup._analysis.alleles.locus import Locus

@final
class Judge:
    def __new__(cls, locus: Locus, linker: Linker, min_base_quality: int) -> Self: ...
