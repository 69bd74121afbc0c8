# The `acgt` of sequenza-utils.

cdef tuple KEYS = ("A", "C", "G", "T", "Z")
cdef dict NO_COUNTS = dict.fromkeys(KEYS, 0)
cdef list NO_FORWARD_COUNTS = [0, 0, 0, 0]
cdef int[SLOT_COUNT] BASE_OF_SLOT
for _slot in range(<int>SLOT_COUNT):
    BASE_OF_SLOT[_slot] = "ACGT".find(chr(base_of_slot(_slot)))


cdef dict count_acgt(pileup, quality, reference, double qlimit, bint noend, bint nostart):
    cdef Span bases = text_span(pileup, "bases")
    cdef Span qualities = text_span(quality, "qualities")
    cdef uint8_t ref = reference_byte(text_span(reference, "reference"))
    cdef CallFilter wanted = CallFilter(lowest_passing_byte(qlimit), nostart, noend, False)
    cdef BaseCounts tally
    cdef Py_ssize_t calls = tally_calls(&tally, bases, qualities, ref, qualities.size, wanted)
    if calls > qualities.size:
        raise TooShortError(f"more calls ({calls}) than qualities ({qualities.size})")

    # Making the result costs more than counting, and a copy is the fastest way to a new dict.
    cdef dict counts = PyDict_Copy(NO_COUNTS)
    cdef list forward = PyList_GetSlice(NO_FORWARD_COUNTS, 0, 4)
    cdef int i, slot, base
    for i in range(tally.used):
        slot = tally.order[i] & ~1
        base = BASE_OF_SLOT[slot]
        if base >= 0 and not (i > 0 and tally.order[i - 1] & ~1 == slot):
            PyDict_SetItem(counts, KEYS[base], tally.counts[slot] + tally.counts[slot + 1])
            forward[base] = tally.counts[slot]
    PyDict_SetItem(counts, "Z", forward)
    return counts


# Under the limited API, Cython packs a call's arguments into a tuple and a dict, which costs as
# much as the counting. So `acgt` is defined as C would define it.

cdef extern from "Python.h":
    ctypedef PyObject* (*PyCFunction)(PyObject*, PyObject*)
    ctypedef struct PyMethodDef:
        const char* ml_name
        PyCFunction ml_meth
        int ml_flags
        const char* ml_doc
    enum: METH_FASTCALL, METH_KEYWORDS
    object PyCFunction_NewEx(PyMethodDef* definition, PyObject* self, object module)

cdef enum:
    REQUIRED = 4
    PARAMETERS = 7

cdef tuple NAMES = ("pileup", "quality", "depth", "reference", "qlimit", "noend", "nostart")
cdef dict INDEX_OF_NAME = {name: i for i, name in enumerate(NAMES)}


cdef object call_acgt(
    PyObject* module, PyObject** given, Py_ssize_t positional, PyObject* keywords
):
    cdef PyObject* values[PARAMETERS]
    cdef Py_ssize_t i, index
    if positional > PARAMETERS:
        raise TypeError(f"acgt() takes at most {len(NAMES)} arguments ({positional} given)")
    for i in range(<int>PARAMETERS):
        values[i] = given[i] if i < positional else NULL
    if keywords != NULL:
        for i, name in enumerate(<tuple>keywords):
            index = INDEX_OF_NAME.get(name, -1)
            if index < positional:
                raise TypeError(f"acgt() got an unexpected or repeated argument {name!r}")
            values[index] = given[positional + i]
    for i in range(<int>REQUIRED):
        if values[i] == NULL:
            raise TypeError(f"acgt() is missing the argument {NAMES[i]!r}")
    return count_acgt(
        <object>values[0],
        <object>values[1],
        <object>values[3],
        53.0 if values[4] == NULL else <double><object>values[4],
        values[5] != NULL and <bint><object>values[5],
        values[6] != NULL and <bint><object>values[6],
    )


cdef PyMethodDef ACGT = PyMethodDef(
    "acgt",
    <PyCFunction><void*>call_acgt,
    METH_FASTCALL | METH_KEYWORDS,
    """acgt(pileup, quality, depth, reference, qlimit=53, noend=False, nostart=False)
--

Count the A, C, G and T calls of one sample at one site.

Args:
    pileup: The bases column.
    quality: The qualities column.
    depth: Not used.
    reference: The reference base, in either case.
    qlimit: The lowest quality that counts, as an ASCII code: 53 is phred 20.
    noend: Leave out the last base of each read.
    nostart: Leave out the first base of each read.

Returns:
    The counts under "A", "C", "G" and "T", and under "Z" a list of the four counts of the
    forward strand.

Raises:
    PileupError: The bases are malformed, or outnumber the qualities.
""",
)
acgt = PyCFunction_NewEx(&ACGT, NULL, "pileup.compat.sequenza")
