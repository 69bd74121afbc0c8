"""One record per line, for loops in Python."""

from pileup._records.genotype_calls import Consensus, IndelCall
from pileup._records.opening import open
from pileup._records.parse import parse_bases, parse_line
from pileup._records.site import Call, Reader, Sample, Site

__all__ = [
    "Call",
    "Consensus",
    "IndelCall",
    "Reader",
    "Sample",
    "Site",
    "open",
    "parse_bases",
    "parse_line",
]
