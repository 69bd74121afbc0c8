"""The engine's three stages as objects that own their memory, and that word its faults.

A `RecordDecoder` makes a `ReadBatch` from records, a `ReadQueue` cuts the batches of all files into
windows, and a `Writer` writes the lines of a `ReadWindow`. Each works without the GIL.
"""

from array import array
from enum import IntEnum
from itertools import accumulate
from operator import attrgetter

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

cimport pileup._alignments.engine_types as c

from pileup._errors import PileupError, quote
from pileup._sources import blocks
from pileup._sources.tasks import raise_if_stopped

c.prepare_engine()


cdef class Stage:
    """What the stages have in common: their settings, and callbacks that may raise."""

    cdef Settings settings
    cdef object callback_error

    cdef void supply_reference(self, c.ContigSlice* reference) noexcept:
        reference.fetch, reference.poll, reference.owner = fetch_reference, poll, <void*>self

    cdef object error_of(self, const c.Fault* fault, previous=None):
        if fault.kind == c.CALLBACK_FAILED:
            error, self.callback_error = self.callback_error, None
            return error
        if fault.kind == c.OUT_OF_MEMORY:
            return MemoryError()
        if fault.kind == c.REFERENCE_LACKS_SITE:
            return self.settings.reference.lack_at(fault.pos)
        read = describe(self.settings, fault.read_name, fault.pos)
        if fault.cause == NULL:
            return out_of_order(read, previous)
        if previous and not fault.read_name[0]:
            read = f"the read after {previous}"
        return PileupError(f"{read} {fault.cause.decode()}")


cdef int fetch_reference(
    void* owner, int32_t contig, int64_t start, int64_t stop, uint8_t* letters
) noexcept with gil:
    cdef Stage stage = <Stage>owner
    cdef bytes fetched
    try:
        fetched = stage.settings.reference.fetch(contig, start, stop)
        memcpy(letters, <const char*>fetched, min(len(fetched), stop - start))
        return 0
    except BaseException as error:
        stage.callback_error = error
        return -1


cdef int poll(void* owner) noexcept with gil:
    try:
        raise_if_stopped()
        return 0
    except BaseException as error:
        (<Stage>owner).callback_error = error
        return -1


cdef str describe(Settings settings, bytes name, c.GenomePos place):
    read = f"the read {quote(name)}" if name else "a read"
    return read if place < 0 else f"{read} at {settings.genome.describe(place)}"


cdef object describe_record(Settings settings, const c.RecordLabel* label):
    if label.order < 0:
        return None
    return describe(settings, label.name[:label.name_size], label.position)


def out_of_order(read, previous):
    """Word the fault of a file that is not sorted."""
    return PileupError(
        f"the reads are not sorted by position: {read} comes after {previous}; use `samtools sort`"
    )


include "settings.pxi"
include "decoder.pxi"
include "queue.pxi"
include "writer.pxi"
include "counter.pxi"
include "methylation.pxi"
include "depth.pxi"
include "records.pxi"
