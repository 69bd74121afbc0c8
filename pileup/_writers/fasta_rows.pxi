# Many short contigs as FASTA or FASTQ records.

from libc.stdint cimport int64_t, uint8_t

from pileup._buffers.buffer cimport Buffer, Names, put_byte, put_bytes, put_name

LINE_LENGTH = 60


def format_contigs(piece, contigs, prefixes, bint as_fastq):
    """Return a record for each contig and sample, under these names."""
    cdef Names names = Names(contigs), starts = Names(prefixes)
    cdef const uint8_t[::1] bases = piece.bases + b"\0", qualities = piece.qualities + b"\0"
    cdef const int64_t[::1] offsets = piece.offsets
    cdef Py_ssize_t record, at, size, samples = len(prefixes), width = LINE_LENGTH
    cdef Buffer text = Buffer()
    cdef uint8_t* out
    with nogil:
        for record in range(offsets.shape[0] - 1):
            at, size = offsets[record], offsets[record + 1] - offsets[record]
            out = text.reserve(starts.longest + names.longest + 2 * size + 8)
            out = put_name(put_byte(out, c"@" if as_fastq else c">"), starts, record % samples)
            out = put_byte(put_name(out, names, record // samples), c"\n")
            if as_fastq:
                out = put_bytes(put_bytes(out, &bases[at], size), b"\n+\n", 3)
                out = put_byte(put_bytes(out, &qualities[at], size), c"\n")
            while size > 0 and not as_fastq:
                out = put_byte(put_bytes(out, &bases[at], min(size, width)), c"\n")
                at, size = at + width, size - width
            text.size = out - text.data
    return text.take()
