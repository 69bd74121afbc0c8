from collections.abc import Sequence

from pileup._analysis.alleles.result import AlleleDepths

def format_depths(depths: AlleleDepths, contigs: Sequence[str]) -> bytes: ...
