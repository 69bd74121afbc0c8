# The second stage: each file's batches in, and windows of reads out.


@cython.final
cdef class ReadWindow:
    """Some lines that any thread can write."""

    cdef c.CReadWindow window
    cdef list batches

    def __dealloc__(self):
        c.free_buffer(&self.window.reads)

    @property
    def start(self):
        return self.window.start

    def cancel(self):
        """Do nothing, since a window waits for no other."""


@cython.final
cdef class ReadQueue(Stage):
    """Takes each file's batches in order, and gives windows."""

    cdef c.CReadQueue queue
    cdef c.FileQueue* files
    cdef list batches  # for each file, those that it still needs
    cdef ReadWindow window

    def __cinit__(self, Settings settings not None, Py_ssize_t file_count):
        self.settings = settings
        self.batches = [[] for _ in range(file_count)]
        self.files = <c.FileQueue*>calloc(file_count, sizeof(c.FileQueue))
        if self.files == NULL:
            raise MemoryError
        c.start_queue(&self.queue, &settings.values, self.files, file_count)
        self.window = ReadWindow()

    def __dealloc__(self):
        c.free_queue(&self.queue)
        free(self.files)

    def advance(self, int64_t budget, bint must_flush, bint by_reads=False):
        cdef c.CReadWindow* window = &self.window.window
        self.queue.cuts_by_reads = by_reads
        self.queue.rows_per_site = self.settings.rows_per_site
        with nogil:
            progress = c.next_window(&self.queue, window, budget, must_flush)
        if progress == c.FAILED:
            raise self.error_of(&self.queue.fault)
        return <int>progress

    def take_window(self):
        cdef ReadWindow window = self.window
        window.batches, self.window = [], ReadWindow()
        for file in range(len(self.batches)):
            window.batches += self.batches[file]
            self.release_batches(file)
        return window

    cdef int release_batches(self, Py_ssize_t file) except -1:
        self.batches[file] = [
            batch
            for batch in self.batches[file]
            if c.is_batch_needed(&self.queue, &self.files[file], &(<ReadBatch>batch).memory.batch)
        ]
        return 0

    @property
    def turn(self):
        return self.queue.turn

    cdef c.FileQueue* waiting_file(self) except NULL:
        if self.queue.turn >= <size_t>len(self.batches):
            raise ValueError("no file is waiting for reads")
        return &self.files[self.queue.turn]

    def add(self, ReadBatch batch not None):
        cdef c.FileQueue* file = self.waiting_file()
        file.batch, file.next_read = &batch.memory.batch, 0
        self.batches[self.queue.turn].append(batch)
        self.release_batches(self.queue.turn)

    def skip_to(self, c.GenomePos pos):
        cdef c.FileQueue* file = self.waiting_file()
        file.complete_to = max(file.complete_to, pos)

    def note_seek(self, c.GenomePos complete_from, bint is_backwards):
        c.note_seek(self.waiting_file(), complete_from, is_backwards)

    @property
    def first_needed(self):
        return c.first_needed(&self.queue, self.waiting_file())

    @property
    def furthest_end(self):
        return self.waiting_file().furthest_end

    @property
    def rewind_position(self):
        return self.waiting_file().rewind_position

    def filter_counts(self):
        return [self.files[file].counts for file in range(len(self.batches))]
