"""One record per line, for loops in Python."""

from pileup._records.call import Call
from pileup._records.feed import open
from pileup._records.genotype_calls import Consensus, IndelCall
from pileup._records.parse import parse_bases, parse_line
from pileup._records.site import Sample, Site
from pileup._records.stream import Reader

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
