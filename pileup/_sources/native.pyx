"""The compiled parts of reading bytes: the FASTA index."""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr

from pileup._errors import PileupError, quote

include "fasta_index.pxi"
