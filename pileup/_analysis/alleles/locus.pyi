from typing import Self, final

from pileup._analysis.alleles.records import RecordView

@final
class Locus:
    def __new__(cls, records: RecordView) -> Self: ...
