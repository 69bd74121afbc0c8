"""Files, pipes, compression, regions and partitions: all that supplies blocks of whole lines.

opening, streams     a source's bytes
compression, bgzf    the same, inflated
text                 the same, mended, with the top read ahead for layout detection
index, partition     which ranges of a file to read, found with the help of seeking
blocks, pool         chunks of any of these become whole lines, on several threads
selection, sieve     the lines outside `region` and `targets` are blanked
input                puts all that together
"""

from pileup._sources.blocks import PADDING, Block
from pileup._sources.input import Input, Source, open_input
from pileup._sources.partition import Partition, partitions
from pileup._sources.regions import Region, parse_region

__all__ = [
    "PADDING",
    "Block",
    "Input",
    "Partition",
    "Region",
    "Source",
    "open_input",
    "parse_region",
    "partitions",
]
