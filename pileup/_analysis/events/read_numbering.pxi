# Tell which calls on neighbouring lines belong to one read. Reads keep their order, so a read's
# number is its call's index plus the reads before it that have ended:
#
#     ..$.      the reads 0, 1 and 2
#     ..^~.     the reads 0, 2 and 3


cdef struct ReadNumbering:
    int32_t* ended   # the numbers of the reads that ended before this line, in order
    int32_t* merged  # the same, with those that end on it
    Py_ssize_t ended_count
    Py_ssize_t merged_count
    Py_ssize_t passed


cdef inline bint follows(const SampleCalls* cell, const SampleCalls* before) noexcept nogil:
    """Tell whether a line has the reads of the one before it. samtools' filters break that."""
    return cell.starts_come_last & (cell.depth - cell.starts == before.depth - before.ends)


cdef inline ReadNumbering start_numbering(void* room, Py_ssize_t reads) noexcept nogil:
    """`room` must hold two numbers for each read."""
    return ReadNumbering(<int32_t*>room, <int32_t*>room + reads, 0, 0, 0)


cdef inline int32_t number_of(ReadNumbering* state, const DecodedCall* call) noexcept nogil:
    """Ask about a line's calls in order, and leave out none that ends a read."""
    while state.passed < state.ended_count and (
        state.ended[state.passed] <= call.index + state.passed
    ):
        state.merged[state.merged_count] = state.ended[state.passed]
        state.passed, state.merged_count = state.passed + 1, state.merged_count + 1
    if call.is_end:
        state.merged[state.merged_count] = <int32_t>(call.index + state.passed)
        state.merged_count += 1
    return <int32_t>(call.index + state.passed)


cdef inline void finish_line(ReadNumbering* state) noexcept nogil:
    cdef Py_ssize_t rest = state.ended_count - state.passed
    if state.merged_count > state.passed:
        memcpy(
            state.merged + state.merged_count, state.ended + state.passed, rest * sizeof(int32_t)
        )
        state.ended, state.merged = state.merged, state.ended
        state.ended_count = state.merged_count + rest
    state.passed = state.merged_count = 0
