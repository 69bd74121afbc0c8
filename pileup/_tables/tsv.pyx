"""Any columns as the rows of a tab-separated table. A null is `.`; fractions get two decimals."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._buffers.buffer cimport (
    NUMBER_ROOM, Buffer, Names, put_byte, put_bytes, put_number, put_two_digits,
)

from pileup._tables.columns import CodedText, Nullable, Texts


cdef enum Kind:
    SMALL_NUMBERS, NUMBERS, HUNDREDTHS, NAMES, TEXTS


cdef struct Cells:
    Kind kind
    const void* values
    const int64_t* offsets
    const uint8_t* text
    const uint8_t* valid  # NULL if all are
    Py_ssize_t widest


cdef const void* hold(list held, array, dtype, Py_ssize_t size) except? NULL:
    array = np.ascontiguousarray(array, dtype)
    if len(array) != size:
        raise ValueError("the columns differ in length")
    held.append(array)
    cdef const uint8_t[::1] memory = array.view(np.uint8)
    return &memory[0]


cdef int describe(Cells* cells, column, Py_ssize_t rows, list held) except -1:
    cdef Names names
    cells[0] = Cells(NUMBERS, NULL, NULL, NULL, NULL, NUMBER_ROOM)
    if isinstance(column, CodedText):
        names = Names(["." if name is None else name for name in column.names])
        held.append(names)
        cells.kind, cells.widest = NAMES, names.longest
        cells.values = hold(held, column.codes, np.int32, rows)
        cells.offsets, cells.text = &names.offsets[0], &names.text[0]
        return 0
    if isinstance(column, (Nullable, Texts)) and column.valid is not None:
        cells.valid = <const uint8_t*>hold(held, column.valid, np.bool_, rows)
    if isinstance(column, Texts):
        text = np.frombuffer(column.data, np.uint8)
        cells.kind, cells.widest = TEXTS, np.diff(column.offsets).max(initial=1)
        cells.offsets = <const int64_t*>hold(held, column.offsets, np.int64, rows + 1)
        cells.text = <const uint8_t*>hold(held, text, np.uint8, len(text))
        return 0
    values = column.values if isinstance(column, Nullable) else column
    if values.dtype.kind == "f":
        cells.kind, values = HUNDREDTHS, np.rint(100 * values)
    elif values.dtype == np.int32:
        cells.kind = SMALL_NUMBERS
    cells.values = hold(held, values, np.int32 if cells.kind == SMALL_NUMBERS else np.int64, rows)
    return 0


cdef inline uint8_t* put_cell(uint8_t* out, const Cells* cells, Py_ssize_t row) noexcept nogil:
    cdef int64_t number
    if cells.valid != NULL and not cells.valid[row]:
        return put_byte(out, c".")
    if cells.kind == SMALL_NUMBERS:
        return put_number(out, (<const int32_t*>cells.values)[row])
    if cells.kind == NUMBERS:
        return put_number(out, (<const int64_t*>cells.values)[row])
    if cells.kind == HUNDREDTHS:
        number = (<const int64_t*>cells.values)[row]
        return put_two_digits(put_byte(put_number(out, number // 100), c"."), number % 100)
    if cells.kind == NAMES:
        row = (<const int32_t*>cells.values)[row]
    number = cells.offsets[row]
    return put_bytes(out, cells.text + number, cells.offsets[row + 1] - number)


def format_columns(columns):
    """Return the rows of a table that has a column `pos`. Its fractions must not be negative."""
    cdef Buffer text = Buffer(), room = Buffer()
    cdef Py_ssize_t i, row, rows = len(columns["pos"]), width = len(columns), row_room = width
    cdef Cells* cells = <Cells*>room.reserve(width * sizeof(Cells))
    cdef uint8_t* out
    cdef list held = []
    for i, column in enumerate(columns.values()):
        describe(&cells[i], column, rows, held)
        row_room += cells[i].widest + 1
    with nogil:
        text.reserve(4 * rows * width)
        for row in range(rows):
            out = text.reserve(row_room)
            for i in range(width):
                out = put_byte(put_cell(out, &cells[i], row), c"\t")
            (out - 1)[0] = c"\n"
            text.size = out - text.data
    return text.take()
