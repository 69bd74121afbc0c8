# Number distinct texts without the GIL.


cdef inline uint64_t mix(uint64_t state, uint64_t more) noexcept nogil:
    state = (state ^ more) * 0x9E3779B97F4A7C15ULL
    return state ^ (state >> 32)


cdef inline uint32_t hash_of(const uint8_t* text, Py_ssize_t size) noexcept nogil:
    cdef uint64_t piece = 0, state = size
    cdef Py_ssize_t i
    if size < 8:
        for i in range(size):
            piece = piece << 8 | text[i]
    else:
        for i in range(0, size - 8, 8):
            memcpy(&piece, text + i, 8)
            state = mix(state, piece)
        memcpy(&piece, text + size - 8, 8)
    return <uint32_t>mix(state, piece)


cdef inline uint64_t eight_bytes(const uint8_t* at) noexcept nogil:
    cdef uint64_t word
    memcpy(&word, at, 8)
    return word


cdef inline bint are_equal(
    const uint8_t* one, const uint8_t* other, Py_ssize_t size
) noexcept nogil:
    """Barcodes take three comparisons of words, which is less than a call."""
    if not 8 <= size <= 24:
        return memcmp(one, other, size) == 0
    cdef Py_ssize_t middle = (size - 8) // 2, last = size - 8
    return not (
        (eight_bytes(one) ^ eight_bytes(other))
        | (eight_bytes(one + middle) ^ eight_bytes(other + middle))
        | (eight_bytes(one + last) ^ eight_bytes(other + last))
    )


@cython.final
cdef class Vocabulary:
    """Gives each text a code from 0, in the order in which they are first met."""

    def __cinit__(self):
        self._words, self._text, self._slots = Buffer(), Buffer(), Buffer()
        self._spread(64)

    cdef int32_t code_of(self, const uint8_t* text, Py_ssize_t size) except -1 nogil:
        """Reads keep their order from line to line, so first try what followed last time."""
        cdef const Word* words = <Word*>self._words.data
        cdef int32_t code = words[self._last].next if self.count > 0 else -1
        if code < 0 or words[code].size != size or not are_equal(
            self._text.data + words[code].offset, text, size
        ):
            code = self._look_up(text, size)
            (<Word*>self._words.data)[self._last].next = code
        self._last = code
        return code

    cdef int32_t _look_up(self, const uint8_t* text, Py_ssize_t size) except -1 nogil:
        cdef uint32_t hashed = hash_of(text, size), place = hashed & self._mask
        cdef int32_t* slots = <int32_t*>self._slots.data
        cdef const Word* word
        while slots[place] >= 0:
            word = <Word*>self._words.data + slots[place]
            if word.hash == hashed and word.size == size:
                if are_equal(self._text.data + word.offset, text, size):
                    return slots[place]
            place = (place + 1) & self._mask
        (<Word*>self._words.extend(sizeof(Word)))[0] = Word(self._text.size, size, hashed, -1)
        memcpy(self._text.extend(size), text, size)
        slots[place] = self.count
        self.count += 1
        if <uint32_t>self.count > self._mask // 8:
            self._spread(4 * (self._mask + 1))
        return self.count - 1

    cdef list words(self, int32_t first=0):
        """The texts as bytes, by code, from `first` on."""
        cdef const Word* words = <Word*>self._words.data
        cdef const char* text = <const char*>self._text.data
        return [
            text[words[i].offset:words[i].offset + words[i].size] for i in range(first, self.count)
        ]

    cdef int _spread(self, uint32_t size) except -1 nogil:
        cdef int32_t* slots = <int32_t*>self._slots.reserve(size * sizeof(int32_t))
        cdef uint32_t place
        cdef int32_t code
        memset(slots, -1, size * sizeof(int32_t))
        self._mask = size - 1
        for code in range(self.count):
            place = (<Word*>self._words.data)[code].hash & self._mask
            while slots[place] >= 0:
                place = (place + 1) & self._mask
            slots[place] = code
        return 0
