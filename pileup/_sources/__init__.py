"""Files, pipes, compression, regions and partitions: all that supplies blocks of whole lines."""

from pileup._sources.blocks import PADDING, Block
from pileup._sources.input import Input, Source, open_input

__all__ = ["PADDING", "Block", "Input", "Source", "open_input"]
