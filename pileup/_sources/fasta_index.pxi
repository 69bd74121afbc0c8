# Find the contigs of a FASTA file, and check its letters.

BLANKS = b" \t\r\n\v\f"


cdef inline bint is_base(uint8_t byte) noexcept nogil:
    return (<uint8_t>((byte | 0x20) - c"a") < 26) | (byte == c"*") | (byte == c"-") | (byte == c".")


cdef class FastaIndexer:
    """Takes a file's text in pieces of any size.

    Attributes:
        contigs: For each name: length, offset, bases per line and bytes per line, as in a .fai.
        is_regular: Whether each contig is wrapped evenly, so that those figures find a base.
    """

    cdef readonly dict contigs
    cdef readonly bint is_regular
    cdef object copy
    cdef bytes name, header
    cdef bint in_header, has_short_line
    cdef int64_t offset, line_number, line_bytes, line_bases, copied
    cdef int64_t length, start, usual_bases, usual_bytes

    def __cinit__(self, int64_t offset=0, copy=None):
        """With `copy`, the bases alone are passed to it, and the figures describe those."""
        self.contigs, self.is_regular = {}, True
        self.offset, self.copy, self.line_number = offset, copy, 1

    def add(self, bytes text not None):
        cdef const uint8_t* first = text
        cdef const uint8_t* found
        cdef Py_ssize_t at = 0, end, size = len(text), uncopied = 0
        while at < size:
            found = <const uint8_t*>memchr(first + at, c"\n", size - at)
            end = size if found == NULL else found + 1 - first
            if self.line_bytes == 0 and first[at] in b">;#":
                self._copy(text, uncopied, at)
                self.in_header, self.header = True, b""
            if self.in_header:
                self.header += text[at:end]
                uncopied = end
            else:
                self._add_bases(first + at, end - at)
            self.line_bytes += end - at
            self.offset += end - at
            if found != NULL:
                self._end_line()
            at = end
        self._copy(text, uncopied, size)

    def finish(self):
        if self.line_bytes:
            self.add(b"\n")
        self._end_contig()
        if not self.contigs:
            raise PileupError("the reference has no contig")

    cdef int _copy(self, bytes text, Py_ssize_t start, Py_ssize_t stop) except -1:
        if self.copy is not None and start < stop:
            bases = text[start:stop].translate(None, BLANKS)
            self.copy(bases)
            self.copied += len(bases)
        return 0

    cdef int _add_bases(self, const uint8_t* text, Py_ssize_t size) except -1:
        cdef Py_ssize_t i, bases = 0
        cdef uint8_t are_bases = 1
        while size > 0 and text[size - 1] in b" \t\r\n":
            size -= 1
        for i in range(size):
            are_bases &= is_base(text[i])
        if size > 0 and self.name is None:
            raise self._error("expected a FASTA file, which starts with '>' and a name")
        if are_bases:
            bases = size
        else:
            for i in range(size):
                bases += is_base(text[i])
                if not is_base(text[i]) and text[i] not in b" \t":
                    raise self._error(f"{quote(text[i:i + 1])} is no base")
        if bases > 0 and (bases < size or self.line_bases < self.line_bytes):
            self.is_regular = False
        self.line_bases += bases
        return 0

    cdef int _end_line(self) except -1:
        if self.in_header and self.header.startswith(b">"):
            self._start_contig()
        elif self.line_bases == 0:
            self.has_short_line = True
        else:
            if self.length == 0:
                self.usual_bases, self.usual_bytes = self.line_bases, self.line_bytes
            if self.has_short_line or self.line_bases > self.usual_bases:
                self.is_regular = False
            self.has_short_line = (
                self.line_bases != self.usual_bases or self.line_bytes != self.usual_bytes
            )
            self.length += self.line_bases
        self.in_header = False
        self.line_bytes = self.line_bases = 0
        self.line_number += 1
        return 0

    cdef int _start_contig(self) except -1:
        self._end_contig()
        words = self.header[1:].split(None, 1)
        if not words:
            raise self._error("a contig has no name")
        self.name = words[0]
        if self.name in self.contigs:
            raise self._error(f"the contig {quote(self.name)} comes twice")
        self.start = self.offset if self.copy is None else self.copied
        self.length, self.has_short_line = 0, False
        return 0

    cdef int _end_contig(self) except -1:
        if self.copy is not None or self.length == 0:
            self.usual_bases = self.usual_bytes = min(max(self.length, 1), 1 << 30)
        if self.name is not None:
            self.contigs[self.name] = (self.length, self.start, self.usual_bases, self.usual_bytes)
        return 0

    cdef object _error(self, str cause):
        return PileupError(cause, line=self.line_number)


def bases_in(bytearray text not None, Py_ssize_t count, bint keeps_u):
    """Give the `count` letters of some lines, or None if they hold another number or a header."""
    cdef const uint8_t* letters = <const uint8_t*>PyByteArray_AsString(text)
    cdef Py_ssize_t size = len(text), found
    bases = PyBytes_FromStringAndSize(NULL, count)
    cdef uint8_t* into = <uint8_t*>PyBytes_AsString(bases)
    if size < FEWEST_BYTES_WITHOUT_GIL:
        found = copy_bases(letters, size, into, count, keeps_u)
    else:
        with nogil:
            found = copy_bases(letters, size, into, count, keeps_u)
    return bases if found == count else None


cdef enum:
    FEWEST_BYTES_WITHOUT_GIL = 4096


cdef Py_ssize_t copy_bases(
    const uint8_t* text, Py_ssize_t size, uint8_t* into, Py_ssize_t room, bint keeps_u
) noexcept nogil:
    """Copy all but `BLANKS`. Give how many that is, or -1 for too many or for a header."""
    cdef Py_ssize_t i, count = 0
    cdef uint8_t letter
    for i in range(size):
        letter = text[i]
        if letter <= c">":
            if letter == c" " or c"\t" <= letter <= c"\r":
                continue
            if letter == c">":
                return -1
        if count == room:
            return -1
        into[count] = letter
        count += 1
    for i in range(0 if keeps_u else count):
        into[i] -= into[i] | 0x20 == c"u"  # U comes just after T.
    return count
