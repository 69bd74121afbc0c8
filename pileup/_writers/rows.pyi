from collections.abc import Sequence

from pileup._analysis.alleles.result import AlleleDepths
from pileup._analysis.consensus.layout import Piece
from pileup._analysis.variants.result import Records

def format_depths(depths: AlleleDepths, contigs: Sequence[str]) -> bytes: ...

LINE_LENGTH: int

def format_contigs(
    piece: Piece, contigs: Sequence[str], prefixes: Sequence[str], as_fastq: bool
) -> bytes: ...
def format_records(
    records: Records, contigs: Sequence[str], filter_columns: Sequence[str]
) -> bytes: ...
