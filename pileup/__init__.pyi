from pileup._alignment.picture import plot
from pileup._alignment.read import Read
from pileup._alignment.rebuild import iter_reads
from pileup._alignment.screen import view
from pileup._analysis.consensus import ConsensusSequence, call_consensus
from pileup._analysis.coverage import Coverage, iter_coverage
from pileup._analysis.filter import filter_lines
from pileup._analysis.stats import Stats, Summary, compute_stats
from pileup._analysis.variant import Variant, VariantSample
from pileup._analysis.variants import iter_variants
from pileup._calls import Calls, iter_calls, read_calls
from pileup._core import ALLELES
from pileup._count_reader import iter_counts, read_counts
from pileup._counts import Counts
from pileup._details import Modification
from pileup._errors import PileupError, PileupWarning
from pileup._export.dask import read_dask
from pileup._iterate import Batches
from pileup._layout import Layout
from pileup._records import (
    Call,
    Consensus,
    IndelCall,
    Reader,
    Sample,
    Site,
    open,
    parse_bases,
    parse_line,
)
from pileup._scan.block_counts import Indels
from pileup._scan.site_columns import ConsensusColumns
from pileup._scanner import kernels
from pileup._sources import Partition, partitions

__version__: str
__all__ = [
    "ALLELES",
    "Batches",
    "Call",
    "Calls",
    "Consensus",
    "ConsensusColumns",
    "ConsensusSequence",
    "Counts",
    "Coverage",
    "IndelCall",
    "Indels",
    "Layout",
    "Modification",
    "Partition",
    "PileupError",
    "PileupWarning",
    "Read",
    "Reader",
    "Sample",
    "Site",
    "Stats",
    "Summary",
    "Variant",
    "VariantSample",
    "call_consensus",
    "compute_stats",
    "filter_lines",
    "iter_calls",
    "iter_counts",
    "iter_coverage",
    "iter_reads",
    "iter_variants",
    "kernels",
    "open",
    "parse_bases",
    "parse_line",
    "partitions",
    "plot",
    "read_calls",
    "read_counts",
    "read_dask",
    "view",
]
