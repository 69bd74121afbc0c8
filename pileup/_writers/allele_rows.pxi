# The reads of known alleles as the rows of a VCF file.

from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._analysis.alleles.records cimport (
    AlleleEntry, RecordView, is_dash, is_no_alt, is_sequence,
)
from pileup._buffers.buffer cimport (
    NUMBER_ROOM, Buffer, Names, put_byte, put_bytes, put_field, put_name, put_number,
)
from pileup._lines cimport Span

cdef enum:
    REF = 0
    ALT = 1
    PER_STRAND = 3


# One sample's counts for the ALT alleles of a record. Those of the next ALT lie `stride` cells on.
cdef struct AltCounts:
    const int32_t* counts
    const uint8_t* is_counted
    Py_ssize_t stride
    int32_t alts


def format_depths(depths, contigs, const uint8_t[::1] anchors not None):
    """Return the rows. `contigs` are the names to write for those of `depths`.

    `anchors` has, by entry, the base to add to the alleles of a record with a `-`.
    """
    cdef RecordView records = RecordView(depths._records)
    cdef const int32_t[:, :, :, ::1] counts = depths.counts
    cdef const uint8_t[:, ::1] is_counted = depths.is_counted.view("u1")
    cdef Names names = Names(contigs)
    cdef Py_ssize_t first = 0, sample, samples = is_counted.shape[1]
    cdef int32_t i, alts
    cdef Buffer text = Buffer()
    cdef AlleleEntry entry
    cdef AltCounts cells
    cdef int64_t pos, anchor
    cdef uint8_t before, after
    cdef uint8_t* out
    if anchors.shape[0] != records.count:
        raise ValueError("each entry needs an anchor")
    with nogil:
        while first < records.count:
            alts, entry = records.alt_count(first), records.entry(first)
            out = text.reserve(
                names.longest + records.offsets[first + alts] - records.offsets[first]
                + (3 + samples * (4 + 3 * alts)) * NUMBER_ROOM
            )
            pos, anchor = records.pos[first], records.anchor_position(first)
            before = anchors[first] if 0 < anchor <= pos else 0
            after = anchors[first] if anchor > pos else 0
            out = put_field(put_name(out, names, records.contig[first]), anchor if before else pos)
            out = put_bytes(put_byte(out, c"\t"), entry.id.data, entry.id.size)
            out = put_anchored(put_byte(out, c"\t"), before, entry.ref, after)
            for i in range(alts):
                out = put_byte(out, c"," if i else c"\t")
                out = put_anchored(out, before, records.entry(first + i).alt, after)
            out = put_bytes(out, b"\t.\t.\t.\tAD:ADF:ADR:DP", 20)
            for sample in range(samples):
                cells = AltCounts(
                    &counts[first, sample, 0, 0], &is_counted[first, sample], samples, alts
                )
                out = put_allele_depths(out, cells, alts > 1 or not is_no_alt(entry.alt))
            text.size = put_byte(out, c"\n") - text.data
            first += alts
    return text.take()


cdef inline uint8_t* put_anchored(
    uint8_t* out, uint8_t before, Span allele, uint8_t after
) noexcept nogil:
    """Write an allele between two bases, of which 0 is none. A symbolic one takes neither."""
    if not ((before or after) and (is_dash(allele) or is_sequence(allele))):
        return put_bytes(out, allele.data, allele.size)
    if before:
        out = put_byte(out, before)
    out = put_bytes(out, allele.data, allele.size - is_dash(allele))
    return put_byte(out, after) if after else out


cdef uint8_t* put_allele_depths(uint8_t* out, AltCounts cells, bint has_alts) noexcept nogil:
    cdef int32_t i, field, known = 0
    cdef int64_t depth = 0
    while known < cells.alts and not cells.is_counted[known * cells.stride]:
        known += 1
    if known == cells.alts:
        return put_bytes(out, b"\t.:.:.:.", 8)
    for field in range(3):
        out = put_byte(out, c":" if field else c"\t")
        out = put_number(out, reads_for(cells, known, REF, field))
        for i in range(cells.alts if has_alts else 0):
            out = put_byte(out, c",")
            if cells.is_counted[i * cells.stride]:
                out = put_number(out, reads_for(cells, i, ALT, field))
            else:
                out = put_byte(out, c".")
    for i in range(<int>PER_STRAND):
        depth += reads_for(cells, known, i, 0)
    return put_number(put_byte(out, c":"), depth)


cdef inline int64_t reads_for(AltCounts cells, int32_t alt, int allele, int field) noexcept nogil:
    """Give the reads for AD, ADF or ADR, which are the fields 0, 1 and 2."""
    cdef const int32_t* forward = cells.counts + alt * cells.stride * 2 * PER_STRAND + allele
    return forward[0] * (field != 2) + forward[<int>PER_STRAND] * (field != 1)
