"""The calls of a pysam column that pass its limits, as objects or in pysam's spelling."""

cimport cython
from libc.stdint cimport uint8_t

from pileup._core cimport ALLELE_GAP, CALL_FOUND, Cursor, RawCall, next_call, start_calls
from pileup._records.call cimport Call, make_call
from pileup._records.site cimport Sample

cdef tuple CHARACTERS = tuple(map(chr, range(256)))


@cython.boundscheck(True)
cdef inline bint passes(
    Sample sample, Py_ssize_t index, int min_base_quality, list is_kept
) except -1:
    if index < sample.qualities.size:
        if sample.qualities.data[index] - sample.decoder.quality_offset < min_base_quality:
            return False
    return is_kept is None or is_kept[index]


def passing_calls(Sample sample not None, int min_base_quality, list is_kept):
    """Return the calls of a sample that was read without filters."""
    cdef list calls = sample.calls
    return [calls[i] for i in range(len(calls)) if passes(sample, i, min_base_quality, is_kept)]


def spell_calls(
    Sample sample not None, int min_base_quality, list is_kept, bint mark_matches, bint mark_ends,
    bint add_indels,
):
    """Return what `get_query_sequences` does."""
    cdef Cursor cursor = start_calls(
        &sample.decoder.grammar.rules, sample.bases_text, sample.ref_byte
    )
    cdef RawCall call
    cdef Py_ssize_t index = -1
    cdef list texts = []
    cdef str text
    while next_call(&cursor, &call) == CALL_FOUND:
        index += 1
        if not passes(sample, index, min_base_quality, is_kept):
            continue
        if call.allele >= ALLELE_GAP and not add_indels:
            text = ""
        else:
            text = <str>CHARACTERS[symbol_of(&call, mark_matches)]
        if add_indels and (call.insertion.length > 0 or call.deletion.length > 0):
            text += spell_indel(make_call(&call, 0, None, 0))
        if mark_ends and call.is_start:
            text = "^" + CHARACTERS[call.text.data[1]] + text
        if mark_ends and call.is_end:
            text += "$"
        texts.append(text)
    return texts


cdef inline uint8_t symbol_of(const RawCall* call, bint mark_matches) noexcept:
    if call.allele >= ALLELE_GAP:
        return c"<" if call.base == c">" and call.is_reverse else call.base
    if mark_matches and call.is_match:
        return c"," if call.is_reverse else c"."
    return call.base | (0x20 * call.is_reverse)


cdef str spell_indel(Call call):
    if call.insertion:
        inserted = call.insertion.replace("*", "")
        text = f"+{len(inserted)}{inserted}"
    else:
        text = f"-{len(call.deletion)}{call.deletion}"
    return text.lower() if call.is_reverse else text
