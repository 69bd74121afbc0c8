# Write out letters and indels over spans of positions, of which some may have no line.


# The same as `rule.APPLIED_INDEL`.
cdef struct AppliedIndel:
    int64_t contig
    int64_t pos
    int64_t sample
    int64_t deleted
    int64_t inserted
    int64_t offset
    int64_t quality


cdef struct OutputSpan:
    int64_t first_pos
    int64_t last_pos
    int64_t first_site
    int64_t stop_site
    int64_t first_change
    int64_t stop_change


def sequences_of(
    found, const int64_t[:, ::1] spans not None, fillers, int64_t[::1] deleted_until not None, rule
):
    """Return the bases and qualities of each span and sample, end to end, and their offsets.

    Args:
        found: `ConsensusCalls`.
        spans: A `OutputSpan` in each row. Each after the first is on a new contig.
        fillers: None, or for each span the reference's bases, for the positions without a line.
        deleted_until: For each sample, the last position that is deleted so far. It is updated.
        rule: The `ConsensusRule`.
    """
    cdef const int64_t[::1] pos = found.pos
    cdef const uint8_t[:, ::1] letters = found.letters
    cdef const uint8_t[:, ::1] qualities = found.qualities if rule.qualities else None
    cdef const int64_t[::1] change_memory = found.changes.view(np.int64)
    cdef const uint8_t[::1] inserted = found.inserted + b"\0"
    cdef const uint8_t[::1] filler = None if fillers is None else b"".join(fillers) + b"\0"
    cdef const AppliedIndel* changes = <const AppliedIndel*>&change_memory[0]
    cdef Py_ssize_t i, sample, samples = deleted_until.shape[0], filled = 0
    cdef int64_t[::1] offsets = np.zeros(spans.shape[0] * samples + 1, np.int64)
    cdef Buffer bases = Buffer(), scores = Buffer()
    cdef bint is_aligned = rule.aligned
    cdef const OutputSpan* span
    cdef int64_t at, site, change, size, room
    cdef uint8_t* out
    cdef uint8_t* scored
    cdef uint8_t letter, quality
    if pos is None or letters is None or (rule.qualities and qualities is None):
        raise ValueError("a column of the letters is missing")
    with nogil:
        for i in range(spans.shape[0]):
            span = <const OutputSpan*>&spans[i, 0]
            room = span.last_pos + 2 - span.first_pos
            for change in range(span.first_change, span.stop_change):
                room += changes[change].inserted
            for sample in range(samples):
                out, scored, size = bases.reserve(room), scores.reserve(room), 0
                site, change = span.first_site, span.first_change
                deleted_until[sample] *= i == 0
                for at in range(span.first_pos, span.last_pos + 2):
                    while change < span.stop_change and changes[change].pos < at:
                        if changes[change].sample == sample:
                            deleted_until[sample] = max(
                                deleted_until[sample], changes[change].pos + changes[change].deleted
                            )
                            if not is_aligned:
                                size += write_insertion(
                                    &changes[change], &inserted[0], out + size, scored + size
                                )
                        change += 1
                    if at > span.last_pos:
                        break
                    letter, quality = c"N", 0
                    if site < span.stop_site and pos[site] == at:
                        letter = letters[site, sample]
                        quality = 0 if qualities is None else qualities[site, sample]
                        site += 1
                    elif filler is not None:
                        letter = filler[filled + at - span.first_pos]
                    if letter == c"*" or at <= deleted_until[sample]:
                        if not is_aligned:
                            continue
                        letter, quality = c"-", 0
                    out[size], scored[size] = letter, c"!" + quality
                    size += 1
                bases.size += size
                scores.size += size * (qualities is not None)
                offsets[i * samples + sample + 1] = bases.size
            filled += span.last_pos + 1 - span.first_pos
    return bases.take(), scores.take(), offsets.base


cdef inline int64_t write_insertion(
    const AppliedIndel* change, const uint8_t* inserted, uint8_t* bases, uint8_t* scores
) noexcept nogil:
    memcpy(bases, inserted + change.offset, change.inserted)
    memset(scores, c"!" + <int>change.quality, change.inserted)
    return change.inserted
