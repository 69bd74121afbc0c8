from pileup._analysis.consensus.functions import ConsensusSequence, call_consensus
from pileup._analysis.coverage.functions import Coverage, iter_coverage
from pileup._analysis.filter.functions import filter_lines
from pileup._analysis.reads.functions import iter_reads
from pileup._analysis.reads.result import Read
from pileup._analysis.stats.functions import Stats, Summary, compute_stats
from pileup._analysis.variants.functions import iter_variants
from pileup._analysis.variants.result import Variant, VariantSample
from pileup._calls.functions import iter_calls, read_calls
from pileup._calls.result import Calls, ModificationArrays
from pileup._core import ALLELES
from pileup._counts.functions import iter_counts, iter_counts_by, read_counts, read_counts_by
from pileup._counts.grouped import GroupedCounts
from pileup._counts.result import Counts
from pileup._errors import PileupError, PileupWarning, UsageError
from pileup._layout import Layout
from pileup._options import ReadOptions
from pileup._records.call import Call
from pileup._records.feed import open
from pileup._records.genotype_calls import Consensus, IndelCall
from pileup._records.parse import parse_bases, parse_line
from pileup._records.site import Sample, Site
from pileup._records.stream import Reader
from pileup._scan.block_counts import Indels
from pileup._scan.call_annotations import Modification
from pileup._scan.input import Source
from pileup._scan.scanner import kernels
from pileup._scan.site_columns import ConsensusColumns
from pileup._select.partition import Partition, partitions
from pileup._tables.batch_iterator import Batches
from pileup._writers.dask import read_dask
from pileup._writers.picture import plot
from pileup._writers.screen import view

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
    "GroupedCounts",
    "IndelCall",
    "Indels",
    "Layout",
    "Modification",
    "ModificationArrays",
    "Partition",
    "PileupError",
    "PileupWarning",
    "Read",
    "ReadOptions",
    "Reader",
    "Sample",
    "Site",
    "Source",
    "Stats",
    "Summary",
    "UsageError",
    "Variant",
    "VariantSample",
    "call_consensus",
    "compute_stats",
    "filter_lines",
    "iter_calls",
    "iter_counts",
    "iter_counts_by",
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
    "read_counts_by",
    "read_dask",
    "view",
]
