# The last stage: a window's reads in, and its lines out.


@cython.final
cdef class Writer(Stage):
    """Writes windows, for one thread."""

    cdef c.CWriter writer
    cdef object buffers, block

    def __cinit__(self, Settings settings not None, buffers):
        self.settings, self.buffers = settings, buffers
        self.writer.settings = &settings.values
        self.writer.output.grow, self.writer.output.owner = grow_output, <void*>self
        self.supply_reference(&self.writer.reference)
        self.supply_reference(&self.writer.deleted_reference)

    def __dealloc__(self):
        c.free_writer(&self.writer)

    def write(self, ReadWindow window not None):
        cdef c.Output* output = &self.writer.output
        if window.batches is None:
            raise ValueError("a window is written once")
        output.size = 0
        # The text is mostly a little shorter than its cost, and the writer wants some room.
        self.take_block(min(window.window.cost, 16 * self.buffers.chunk_size) * 9 // 8)
        with nogil:
            status = c.write_window(&self.writer, &window.window)
        block, self.block, window.batches = self.block, None, None
        block.stop = block.start + output.size
        return block, self.error_of(&self.writer.fault) if status < 0 else None

    cdef int take_block(self, size_t size) except -1:
        """Move the text so far to a buffer with room for `size` bytes or more."""
        cdef c.Output* output = &self.writer.output
        block = self.buffers.take(size)
        cdef uint8_t[::1] text = block.buffer
        cdef Py_ssize_t start = block.start
        if output.size:
            memcpy(&text[start], output.data, output.size)
        output.data, output.capacity = &text[start], text.shape[0] - start - blocks.PADDING
        self.block = block
        return 0


cdef int grow_output(void* owner, size_t size) noexcept with gil:
    try:
        return (<Writer>owner).take_block(size)
    except BaseException as error:
        (<Writer>owner).callback_error = error
        return -1
