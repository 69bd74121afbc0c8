# Count one bases string by base and strand, without asking that it agree with its depth.


cdef extern from "Python.h":
    const char* PyUnicode_AsUTF8AndSize(object text, Py_ssize_t* size) except NULL
    Py_ssize_t PyUnicode_GetLength(object text)


# A slot is a base and a strand. The letters come between the gap and the skip.
cdef enum:
    GAP_SLOT = 0
    SKIP_SLOT = 54
    SLOT_COUNT = 56


cdef struct CallFilter:
    int lowest_quality  # as a byte; from 0, calls beyond the last quality are left out
    bint without_starts
    bint without_ends
    bint indels_apart   # a base with an indel counts as that indel only


cdef struct BaseCounts:
    int32_t counts[SLOT_COUNT]
    uint8_t order[SLOT_COUNT + 1]  # the slots in use, by first appearance, then scratch
    int32_t used
    int32_t matches
    int32_t insertions[2]
    int32_t deletions[2]


cdef inline int forward_slot(uint8_t base) noexcept nogil:
    """The slot of a RawCall's base. That of the reverse strand is the next."""
    if base >= c"A":
        return 2 * (base - c"A" + 1)
    return GAP_SLOT if base == c"*" else SKIP_SLOT


cdef inline uint8_t base_of_slot(int slot) noexcept nogil:
    if slot < GAP_SLOT + 2:
        return c"*"
    return c"A" + slot // 2 - 1 if slot < SKIP_SLOT else c">"


cdef inline int lowest_passing_byte(double limit) noexcept nogil:
    if not limit <= 255:
        return 256
    return 0 if limit <= 0 else <int>limit + (<int>limit < limit)


cdef inline Span text_span(object text, str name) except *:
    """Borrow the bytes of an ASCII str, which the caller must keep alive."""
    cdef Span span
    if not isinstance(text, str):
        refuse_text(text, name)
    span.data = <const uint8_t*>PyUnicode_AsUTF8AndSize(text, &span.size)
    if span.size != PyUnicode_GetLength(text):
        refuse_text(text, name)
    return span


cdef inline int reference_byte(Span ref) except -1:
    return ref.data[0] if ref.size == 1 else refuse_reference(ref)


cdef Grammar USUAL_GRAMMAR = shared_grammar("samtools", False, False)
cdef Span NO_QUALITIES = Span(NULL, 0)


cdef struct LoneSymbol:
    uint8_t is_call
    uint8_t is_match
    uint8_t slot  # for a match, counted from the reference's
    uint8_t padding  # four bytes are quicker to index


cdef LoneSymbol[256] LONE_SYMBOLS


cdef void learn_lone_symbols() noexcept:
    """Ask the core which bytes are a call by themselves, so that the grammar stays there."""
    cdef RawCall call
    cdef Cursor cursor
    cdef uint8_t byte
    cdef int value, slot
    for value in range(256):
        byte = value
        cursor = start_calls(&USUAL_GRAMMAR.rules, Span(&byte, 1), c"N")
        if next_call(&cursor, &call) == CALL_FOUND:
            slot = 0 if call.is_match else forward_slot(call.base)
            LONE_SYMBOLS[byte] = LoneSymbol(True, call.is_match, slot + call.is_reverse, 0)


learn_lone_symbols()


cdef int refuse_text(object text, str name) except -1:
    if not isinstance(text, str):
        raise TypeError(f"the {name} must be a str, not {type(text).__name__}")
    raise PileupError(f"the {name} must be ASCII, unlike {quote(text)}")


cdef int refuse_reference(Span ref) except -1:
    raise PileupError(f"the reference must be one base, not {quote(span_bytes(ref))}", column=3)


cdef Py_ssize_t tally_calls(
    BaseCounts* tally, Span bases, Span qualities, uint8_t ref, Py_ssize_t depth, CallFilter wanted
) except -1:
    """Fill the tally, and return the number of calls, selected or not.

    The replaced parsers have no `mpileup_flags`, so `depth` (-1 if it is unknown) serves to
    recognise indel lengths without sequence.
    """
    if bases.size > INT32_MAX:
        raise PileupError("the bases column is longer than 2 GB", column=5)
    cdef Grammar grammar
    cdef Cursor cursor = start_calls(&USUAL_GRAMMAR.rules, bases, ref)
    cdef Py_ssize_t calls = tally_remaining(tally, &cursor, qualities, wanted)
    if calls < depth:
        grammar = grammar_with_bare_indels(span_bytes(bases), depth)
        if grammar is not None:
            cursor = start_calls(&grammar.rules, bases, ref)
            calls = tally_remaining(tally, &cursor, qualities, wanted)
    if calls < 0:
        raise PileupError(describe_malformed(cursor, bases), column=5)
    return calls


cdef Grammar grammar_with_bare_indels(bytes bases, Py_ssize_t depth):
    """Find the only reading under --no-output-ins or --no-output-del that gives the depth."""
    if count_calls(bases, True, True) == depth:
        return shared_grammar("samtools", True, True)
    bare_insertions = count_calls(bases, True, False) == depth
    bare_deletions = count_calls(bases, False, True) == depth
    if bare_insertions and bare_deletions:
        raise PileupError(
            f"cannot tell whether {quote(bases)} was written with --no-output-ins or with "
            "--no-output-del; run samtools without them",
            column=5,
        )
    if bare_insertions or bare_deletions:
        return shared_grammar("samtools", bare_insertions, bare_deletions)
    return None


cdef Py_ssize_t tally_remaining(
    BaseCounts* tally, Cursor* cursor, Span qualities, CallFilter wanted
) noexcept nogil:
    """Return the number of calls, or -1 at a malformed one."""
    cdef RawCall call
    cdef Py_ssize_t index = 0
    cdef Step step
    cdef bint passes
    cdef int slot
    memset(tally, 0, sizeof(BaseCounts))
    while True:
        if wanted.lowest_quality < 0:
            # Any bytes will do as qualities that all pass.
            index += tally_lone_symbols(tally, cursor, Span(cursor.at, cursor.stop - cursor.at), 0)
        elif index < qualities.size:
            index += tally_lone_symbols(
                tally,
                cursor,
                Span(qualities.data + index, qualities.size - index),
                wanted.lowest_quality,
            )
        step = FIELD_ENDED if cursor.at == cursor.stop else next_call(cursor, &call)
        if step != CALL_FOUND:
            return index if step == FIELD_ENDED else -1
        passes = wanted.lowest_quality < 0 or (
            index < qualities.size and qualities.data[index] >= wanted.lowest_quality
        )
        index += 1
        if (call.is_start and wanted.without_starts) or (call.is_end and wanted.without_ends):
            continue
        if wanted.indels_apart and (call.insertion.length > 0 or call.deletion.length > 0):
            if passes and call.base >= c"A":
                tally.insertions[call.is_reverse] += call.insertion.length > 0
                tally.deletions[call.is_reverse] += call.deletion.length > 0
        else:
            # The replaced parsers take every `*` for forward, whatever indel it carries.
            slot = forward_slot(call.base) + (call.is_reverse & (call.symbol != c"*"))
            add_calls(tally, slot, passes)
            tally.matches += passes & call.is_match


cdef inline void add_calls(BaseCounts* tally, int slot, int32_t calls) noexcept nogil:
    """Qualities defeat branch prediction, so a call that fails is added as 0."""
    tally.order[tally.used] = slot
    tally.used += (calls > 0) & (tally.counts[slot] == 0)
    tally.counts[slot] += calls


cdef inline Py_ssize_t tally_lone_symbols(
    BaseCounts* tally, Cursor* cursor, Span qualities, int lowest_quality
) noexcept nogil:
    """Count the run of one-byte calls at the cursor, pass it and return its length.

    Most calls are such, and this takes a fraction of the time of `next_call`.
    """
    cdef const uint8_t* symbols = cursor.at
    cdef Py_ssize_t i = 0, size = cursor.stop - symbols, limit = min(size, qualities.size)
    cdef int32_t passes = 0, matches, reverse_matches
    cdef int ref_slot = forward_slot(cursor.ref_base)
    while i < limit and LONE_SYMBOLS[symbols[i]].is_call:
        if not LONE_SYMBOLS[symbols[i]].is_match:
            if is_marked(symbols, i, size):
                break
            add_calls(tally, LONE_SYMBOLS[symbols[i]].slot, qualities.data[i] >= lowest_quality)
            i += 1
            continue
        matches = reverse_matches = 0
        while i < limit and LONE_SYMBOLS[symbols[i]].is_match:
            passes = qualities.data[i] >= lowest_quality
            matches += passes
            reverse_matches += passes & LONE_SYMBOLS[symbols[i]].slot
            i += 1
        if is_marked(symbols, i - 1, size):
            limit = i = i - 1
            matches -= passes
            reverse_matches -= passes & LONE_SYMBOLS[symbols[i]].slot
        add_calls(tally, ref_slot, matches - reverse_matches)
        add_calls(tally, ref_slot + 1, reverse_matches)
        tally.matches += matches
    cursor.at += i
    return i


cdef inline bint is_marked(const uint8_t* symbols, Py_ssize_t i, Py_ssize_t size) noexcept nogil:
    """Tell whether what follows a symbol may belong to it."""
    return i + 1 < size and not LONE_SYMBOLS[symbols[i + 1]].is_call


def count_matches(bases, Py_ssize_t depth):
    """Return the number of calls that match the reference, and the number of skips."""
    cdef BaseCounts tally
    cdef CallFilter everything = CallFilter(-1, False, False, False)
    tally_calls(&tally, text_span(bases, "bases"), NO_QUALITIES, c"N", depth, everything)
    return tally.matches, tally.counts[SKIP_SLOT] + tally.counts[SKIP_SLOT + 1]


def count_by_strand(bases, Py_ssize_t depth, matched_base, wanted_base):
    """Count reads with the wanted base, another base, an insertion and a deletion.

    Each kind gives two numbers, forward then reverse. Gaps and skips count as none of them.
    """
    cdef BaseCounts tally
    cdef CallFilter wanted = CallFilter(-1, False, False, True)
    cdef uint8_t ref = reference_byte(text_span(matched_base, "reference"))
    tally_calls(&tally, text_span(bases, "bases"), NO_QUALITIES, ref, depth, wanted)

    cdef Span base = text_span(wanted_base, "reference")
    cdef int slot
    cdef int[4] counts = [0, 0, 0, 0]
    cdef bint is_wanted
    for slot in range(GAP_SLOT + 2, SKIP_SLOT):
        is_wanted = base.size == 1 and base_of_slot(slot) == upper_case(base.data[0])
        counts[(0 if is_wanted else 2) + slot % 2] += tally.counts[slot]
    return (
        counts[0], counts[1], counts[2], counts[3],
        tally.insertions[0], tally.insertions[1], tally.deletions[0], tally.deletions[1],
    )


def strip_to_symbols(bases):
    """Return each call's symbol as written, even from a piece that is cut within a call."""
    text_span(bases, "bases")
    # A call at each end completes those that were cut.
    cdef bytes padded = f".{bases}.".encode()
    cdef Span span = Span(padded, len(padded))
    cdef Cursor cursor = start_calls(&USUAL_GRAMMAR.rules, span, c"N")
    cdef RawCall call
    cdef Step step
    # Cython 3.3's own append to a bytearray does not link on a free-threaded Python.
    cdef object symbols = bytearray()
    while (step := next_call(&cursor, &call)) == CALL_FOUND:
        symbols.append(call.symbol)
    if step != FIELD_ENDED:
        raise PileupError(f"{quote(bases)} is no part of a bases column")
    return symbols[1:len(symbols) - 1].decode()
