from collections.abc import Sequence

from pileup._analysis.consensus.layout import Piece

LINE_LENGTH: int

def format_contigs(
    piece: Piece, contigs: Sequence[str], prefixes: Sequence[str], as_fastq: bool
) -> bytes: ...
