# Records as the rows of a VCF file.

from libc.math cimport rint
from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._analysis.events.calling cimport strand_bias
from pileup._buffers.buffer cimport (
    NUMBER_ROOM, Buffer, Names, put_byte, put_bytes, put_field, put_name, put_number,
)


def format_records(records, contigs, filter_columns):
    """Return the rows. `contigs` are the names to write for those of `records.sites`.

    `filter_columns` has the text of FILTER for each value of a record's bits.
    """
    cdef const int32_t[::1] numbers = records.numbers, contig = records.sites.contig
    cdef const int64_t[::1] pos = records.sites.pos
    cdef const uint8_t[::1] ref_and_alts = records.alleles
    cdef Names names = Names(contigs), filters = Names(filter_columns)
    cdef Py_ssize_t sample, samples = len(records.sites.samples), at = 0, offset = 0, width
    cdef int32_t row, allele, alleles, size, quality, failed
    cdef int64_t depth, reads
    cdef Buffer text = Buffer()
    cdef uint8_t* out
    with nogil:
        while at < numbers.shape[0]:
            row, alleles, size = numbers[at], numbers[at + 1], numbers[at + 2]
            quality, failed = numbers[at + 3], numbers[at + 4]
            at, width, depth = at + 5, 3 + 2 * alleles, 0
            for sample in range(samples):
                depth += numbers[at + sample * width + 2]
            out = text.reserve(
                names.longest + filters.longest + size
                + (6 + alleles + samples * (4 + 4 * alleles)) * NUMBER_ROOM
            )
            out = put_bytes(put_field(put_name(out, names, contig[row]), pos[row]), b"\t.\t", 3)
            out = put_field(put_bytes(out, &ref_and_alts[offset], size), quality)
            out = put_bytes(put_name(put_byte(out, c"\t"), filters, failed), b"\tDP=", 4)
            out = put_bytes(put_number(out, depth), b";AF", 3)
            for allele in range(1, alleles):
                reads = 0
                for sample in range(samples):
                    reads += numbers[at + sample * width + 3 + 2 * allele]
                    reads += numbers[at + sample * width + 4 + 2 * allele]
                out = put_fraction(put_byte(out, c"," if allele > 1 else c"="), reads, depth)
            out = put_bytes(out, b"\tGT:DP:AD:ADF:ADR:AF:SP", 23)
            for sample in range(samples):
                out = put_sample(out, &numbers[at + sample * width], alleles)
            text.size = put_byte(out, c"\n") - text.data
            at, offset = at + samples * width, offset + size
    return text.take()


cdef inline uint8_t* put_sample(
    uint8_t* out, const int32_t* numbers, int32_t alleles
) noexcept nogil:
    cdef const int32_t* reads = numbers + 3
    cdef int32_t i, field
    cdef int64_t forward = 0, reverse = 0
    for i in range(2):
        out = put_byte(out, c"/" if i else c"\t")
        out = put_byte(out, c".") if numbers[i] < 0 else put_number(out, numbers[i])
    out = put_number(put_byte(out, c":"), numbers[2])
    for field in range(3):
        for i in range(alleles):
            out = put_number(
                put_byte(out, c"," if i else c":"),
                reads[2 * i] * (field != 2) + reads[2 * i + 1] * (field != 1),
            )
    for i in range(1, alleles):
        out = put_byte(out, c"," if i > 1 else c":")
        out = put_fraction(out, reads[2 * i] + reads[2 * i + 1], numbers[2])
        forward, reverse = forward + reads[2 * i], reverse + reads[2 * i + 1]
    return put_number(
        put_byte(out, c":"), <int64_t>rint(strand_bias(reads[0], reads[1], forward, reverse))
    )


cdef inline uint8_t* put_fraction(uint8_t* out, int64_t part, int64_t whole) noexcept nogil:
    """Write four significant digits, without the zeros at their end."""
    cdef int64_t digits
    cdef int i, decimals = 3
    if whole == 0:
        return put_byte(out, c".")
    while 0 < part < whole:
        part, decimals = 10 * part, decimals + 1
    digits = <int64_t>rint(1000.0 * part / whole)
    while decimals > 0 and digits % 10 == 0:
        digits, decimals = digits // 10, decimals - 1
    if decimals == 0:
        return put_number(out, digits)
    out = put_byte(put_byte(out, c"0"), c".")
    for i in range(decimals - 1, -1, -1):
        out[i], digits = c"0" + digits % 10, digits // 10
    return out + decimals
