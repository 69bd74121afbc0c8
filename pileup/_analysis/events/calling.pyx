"""Find the indel events of a pileup, and call its variants and its consensus.

The folder's `__init__.py` tells how the parts follow each other.
"""

from collections import deque
from functools import partial

import numpy as np

from pileup._sources.tasks import raise_if_stopped

cimport cython
from libc.math cimport exp, lgamma, log, log1p, pow
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport llabs, qsort
from libc.string cimport memcmp, memcpy, memmove, memset

from pileup._scan.walk cimport (
    SiteBlock, Walk, advance, allele_of_reference, base_calls, both_strands, deletions_of, depth_of,
    forward_counts, has_marks, insertions_of,
)
from pileup._buffers.buffer cimport Arena, Buffer, IndelObservation, allocate
from pileup._core cimport (
    ALLELE_COUNT, ALLELE_GAP, ALLELE_N, ALLELE_SKIP, CELL_COUNT, RawCall, copy_sequence, upper_case
)
from pileup._lines cimport LineParser, Span, word_at
from pileup._scan.scanner cimport ListedCall, Lister, Listing, lister_for

cdef const char* LETTERS = "ACGTN"

include "line_decoder.pxi"
include "window.pxi"
include "read_numbering.pxi"
include "left_align.pxi"
include "edit_distance.pxi"
include "shifted_gaps.pxi"
include "clustering.pxi"
include "read_assignment.pxi"
include "error_rates.pxi"
include "finder.pxi"

include "strand_bias.pxi"
include "variant_quality.pxi"
include "variant_table.pxi"
include "variant_records.pxi"

include "consensus_text.pxi"
include "consensus_bases.pxi"
