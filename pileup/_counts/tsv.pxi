# Counts as the columns of a table, and as its tab-separated rows.


cdef class IndelLists:
    """Writes one cell after another of the form `AG:2:1,T:0:1`."""

    cdef const int64_t[::1] site, offsets
    cdef const int32_t[::1] sample, forward, reverse
    cdef const uint8_t[::1] is_insertion, text
    cdef bint wants_insertions
    cdef Py_ssize_t row

    def __cinit__(self, indels, bint wants_insertions):
        self.site, self.sample = indels.site, indels.sample
        self.forward, self.reverse = indels.forward, indels.reverse
        self.is_insertion = indels.is_insertion.view(np.uint8)
        self.offsets, self.text = indels._offsets, indels._text
        self.wants_insertions = wants_insertions
        if any([len(indels[name]) != len(indels) for name in ("sample", "forward", "reverse")]) or (
            not len(indels) == self.is_insertion.shape[0] == self.offsets.shape[0] - 1
        ):
            raise ValueError("the columns of the indels differ in length")

    cdef int write(self, Buffer text, Py_ssize_t site, Py_ssize_t sample) except -1 nogil:
        cdef Py_ssize_t row, size, start = text.size
        cdef uint8_t* out
        while self.row < self.site.shape[0]:
            row = self.row
            if self.site[row] != site or self.sample[row] != sample:
                break
            self.row += 1
            if self.is_insertion[row] != self.wants_insertions:
                continue
            size = self.offsets[row + 1] - self.offsets[row]
            out = text.reserve(size + 3 * NUMBER_ROOM)
            if text.size > start:
                out = put_byte(out, c",")
            out = put_bytes(out, &self.text[self.offsets[row]], size)
            out = put_number(put_byte(out, c":"), self.forward[row])
            out = put_number(put_byte(out, c":"), self.reverse[row])
            text.size = out - text.data
        if text.size == start:
            text.extend(1)[0] = c"."
        return 0


def format_indel_column(counts, bint insertions):
    """Return the offsets and the text of the column `ins_alleles` or `del_alleles`."""
    cdef IndelLists lists = IndelLists(counts.indels, insertions)
    cdef Py_ssize_t site, sample, sites = len(counts), samples = len(counts.samples)
    cdef int64_t[::1] offsets = np.zeros(sites * samples + 1, np.int64)
    cdef Buffer text = Buffer()
    with nogil:
        for site in range(sites):
            for sample in range(samples):
                lists.write(text, site, sample)
                offsets[site * samples + sample + 1] = text.size
    return offsets.base, text.take()


def transpose_counts(
    const int32_t[:, :, :] alleles, const int32_t[:, :] insertions, const int32_t[:, :] deletions,
    int32_t[:, :, ::1] columns,
):
    """Fill `columns`, (1 or 2 strands, 9, rows), with each allele and then the indels."""
    cdef Py_ssize_t row, allele, rows = columns.shape[2]
    if not rows == alleles.shape[0] == insertions.shape[0] == deletions.shape[0]:
        raise ValueError("the arrays of counts differ in length")
    with nogil:
        for row in range(rows):
            for allele in range(ALLELE_COUNT):
                put_pair(columns, allele, row, alleles[row, 0, allele], alleles[row, 1, allele])
            put_pair(columns, ALLELE_COUNT, row, insertions[row, 0], insertions[row, 1])
            put_pair(columns, ALLELE_COUNT + 1, row, deletions[row, 0], deletions[row, 1])


cdef inline void put_pair(
    int32_t[:, :, ::1] columns, Py_ssize_t column, Py_ssize_t row, int32_t forward, int32_t reverse
) noexcept nogil:
    if columns.shape[0] == 1:
        columns[0, column, row] = forward + reverse
    else:
        columns[0, column, row], columns[1, column, row] = forward, reverse


cdef inline uint8_t* put_totals(
    uint8_t* out, const int32_t* cells, const int32_t* insertions, const int32_t* deletions,
    int32_t depth,
) noexcept nogil:
    """Write the counts of both strands together. None is above the depth."""
    cdef int32_t totals[ALLELE_COUNT + 2]
    cdef int i
    for i in range(<int>ALLELE_COUNT):
        totals[i] = cells[i] + cells[ALLELE_COUNT + i]
    totals[<int>ALLELE_COUNT] = insertions[0] + insertions[1]
    totals[<int>ALLELE_COUNT + 1] = deletions[0] + deletions[1]
    if depth < 10:
        for i in range(<int>ALLELE_COUNT + 2):
            out[2 * i], out[2 * i + 1] = c"\t", <uint8_t>(c"0" + totals[i])
        return out + 2 * (ALLELE_COUNT + 2)
    for i in range(<int>ALLELE_COUNT + 2):
        out = put_count(out, totals[i])
    return out


def format_counts(counts, bint strands):
    """Return the rows that `pileup counts` prints for a batch fresh from the scanner."""
    cdef Names contigs = Names(counts.contigs), samples = Names(counts.samples)
    cdef const int32_t[::1] contig = counts.contig
    cdef const int64_t[::1] pos = counts.pos
    cdef const uint8_t[::1] ref = counts.ref.view(np.uint8)
    cdef const int32_t[:, ::1] depth = counts.depth
    cdef const int32_t[:, :, :, ::1] alleles = counts.alleles
    cdef const int32_t[:, :, ::1] insertions = counts.insertions, deletions = counts.deletions
    cdef IndelLists inserted = None, deleted = None
    if counts.indels is not None:
        inserted, deleted = IndelLists(counts.indels, True), IndelLists(counts.indels, False)

    cdef Buffer text = Buffer(), prefix_room = Buffer()
    cdef Py_ssize_t site, sample, strand, allele, index = 0, prefix_size = 0
    cdef Py_ssize_t row_room = contigs.longest + samples.longest + 24 * NUMBER_ROOM
    # The contig and all but the last two digits of the position, which many rows share.
    cdef uint8_t* prefix = prefix_room.reserve(contigs.longest + NUMBER_ROOM + NAME_PADDING)
    cdef int64_t hundreds = 0, rest
    cdef const int32_t* cell
    cdef const int64_t* name
    cdef uint8_t* out
    with nogil:
        text.reserve(pos.shape[0] * depth.shape[1] * (64 + 24 * strands))
        for site in range(pos.shape[0]):
            rest = pos[site] - hundreds
            if hundreds == 0 or <uint64_t>rest >= 100 or contig[site] != contig[site - 1]:
                rest = pos[site] % 100
                hundreds = pos[site] - rest
                prefix_size = put_field(put_name(prefix, contigs, contig[site]), pos[site]) - prefix
            for sample in range(depth.shape[1]):
                if text.size + row_room > text.capacity:
                    text.reserve(row_room)
                out = put_padded(text.data + text.size, prefix, prefix_size)
                if hundreds > 0:
                    memcpy(out - 2, &count_fields[100 + rest][2], 2)
                out = put_byte(put_byte(put_byte(out, c"\t"), ref[site]), c"\t")
                name = &samples.offsets[sample]
                out = put_padded(out, &samples.text[name[0]], name[1] - name[0])
                out = put_count(out, (&depth[0, 0])[index])
                cell = &alleles[0, 0, 0, 0] + CELL_COUNT * index
                if strands:
                    for strand in range(2):
                        for allele in range(ALLELE_COUNT):
                            out = put_count(out, cell[strand * ALLELE_COUNT + allele])
                        out = put_count(out, (&insertions[0, 0, 0])[2 * index + strand])
                        out = put_count(out, (&deletions[0, 0, 0])[2 * index + strand])
                else:
                    out = put_totals(
                        out, cell, &insertions[0, 0, 0] + 2 * index,
                        &deletions[0, 0, 0] + 2 * index, (&depth[0, 0])[index],
                    )
                if inserted is not None:
                    text.size = put_byte(out, c"\t") - text.data
                    inserted.write(text, site, sample)
                    text.extend(1)[0] = c"\t"
                    deleted.write(text, site, sample)
                    out = text.reserve(1)
                text.size = put_byte(out, c"\n") - text.data
                index += 1
    return memoryview(text)
