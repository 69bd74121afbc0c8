"""Walk a .bai or .csi index, of which a human genome's has some hundred thousand bins."""

from array import array

from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

from pileup._buffers.buffer cimport Buffer

cdef enum:
    BAI_SHIFT = 14
    BAI_DEPTH = 5


cdef struct Reader:
    const uint8_t* at
    const uint8_t* stop


cdef inline const uint8_t* take(Reader* reader, int64_t size) except NULL:
    if size > reader.stop - reader.at:
        raise ValueError("it is cut short")
    reader.at += size
    return reader.at - size


cdef inline int64_t take_count(Reader* reader) except -1:
    cdef uint32_t count
    memcpy(&count, take(reader, 4), 4)
    return count


cdef inline int64_t offset_at(const uint8_t* at) except -1:
    cdef int64_t offset
    memcpy(&offset, at, 8)
    if offset < 0:
        raise ValueError("an offset is impossible")
    return offset


cdef inline int note(Buffer marks, int64_t contig, int64_t position, int64_t offset) except -1:
    cdef int64_t* mark = <int64_t*>marks.extend(3 * sizeof(int64_t))
    mark[0], mark[1], mark[2] = contig, position, offset
    return 0


def walk_bins(const uint8_t[::1] data not None, const uint8_t[::1] is_wanted not None):
    """Read an inflated index. Damage raises ValueError.

    Returns:
        For each contig, the virtual offsets at which its reads start and stop, or two zeros.
        Then, for the wanted contigs, rows of a contig, a position, and an offset that no read
        reaching that position lies before.
    """
    cdef Reader reader = Reader(&data[0], &data[0] + data.shape[0])
    magic = take(&reader, 4)[:4]
    cdef bint is_csi = magic == b"CSI\x01"
    cdef int64_t shift = BAI_SHIFT, depth = BAI_DEPTH
    if is_csi:
        shift, depth = take_count(&reader), take_count(&reader)
        take(&reader, take_count(&reader))
    if shift + 3 * depth > 62 or not (is_csi or magic == b"BAI\x01"):
        raise ValueError("its header is impossible")

    cdef Buffer extents = Buffer(), marks = Buffer()
    cdef int64_t bin_limit = ((<int64_t>8 << 3 * depth) - 1) // 7
    cdef int64_t contig, number, count, i, level_start, width, start, stop
    cdef const uint8_t* head
    cdef const uint8_t* chunks
    cdef int64_t* extent
    cdef bint keeps_marks
    for contig in range(take_count(&reader)):
        keeps_marks = contig < is_wanted.shape[0] and is_wanted[contig]
        start, stop = INT64_MAX, 0
        for _ in range(take_count(&reader)):
            number = take_count(&reader)
            head = take(&reader, 8 * is_csi)
            count = take_count(&reader)
            chunks = take(&reader, 16 * count)
            # The bin past the last holds statistics.
            if number >= bin_limit or count == 0:
                continue
            for i in range(count):
                start = min(start, offset_at(chunks + 16 * i))
                stop = max(stop, offset_at(chunks + 16 * i + 8))
            if is_csi and keeps_marks:
                level_start, width = 0, <int64_t>1 << (shift + 3 * depth)
                while number > 8 * level_start:
                    level_start, width = 8 * level_start + 1, width >> 3
                note(marks, contig, (number - level_start) * width, offset_at(head))
        count = 0 if is_csi else take_count(&reader)
        chunks = take(&reader, 8 * count)
        for i in range(count if keeps_marks and stop else 0):
            note(marks, contig, i << BAI_SHIFT, offset_at(chunks + 8 * i))
        extent = <int64_t*>extents.extend(2 * sizeof(int64_t))
        extent[0], extent[1] = min(start, stop), stop
    # The number of unplaced reads may follow, and some tools pad a file with zeros.
    rest = reader.at[:reader.stop - reader.at]
    if (rest[8:] if len(rest) >= 8 else rest).strip(b"\0"):
        raise ValueError("it goes on past its end")
    return array("q", extents.take()), array("q", marks.take())
