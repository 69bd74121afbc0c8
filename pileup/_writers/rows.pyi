from collections.abc import Sequence

from pileup._analysis.alleles.result import AlleleDepths
from pileup._analysis.consensus.layout import SequencePiece
from pileup._analysis.variants.result import PackedVariants

def format_depths(depths: AlleleDepths, contigs: Sequence[str], anchors: bytearray) -> bytes: ...

LINE_LENGTH: int

def format_contigs(
    piece: SequencePiece, contigs: Sequence[str], prefixes: Sequence[str], as_fastq: bool
) -> bytes: ...
def format_records(
    records: PackedVariants, contigs: Sequence[str], filter_columns: Sequence[str]
) -> bytes: ...
