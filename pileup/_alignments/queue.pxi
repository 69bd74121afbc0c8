# The second stage: each file's batches in, and windows of reads out.


@cython.final
cdef class Window:
    """Some lines that any thread can write."""

    cdef c.CWindow window
    cdef list batches

    def __dealloc__(self):
        c.free_buffer(&self.window.reads)

    @property
    def start(self):
        return self.window.start

    def cancel(self):
        """Do nothing, since a window waits for no other."""


@cython.final
cdef class Queue(Stage):
    """Takes each file's batches in order, and gives windows. A file's reads are a file_queue."""

    cdef c.CQueue queue
    cdef c.FileQueue* file_queues
    cdef list batches  # for each file_queue, those that it still needs
    cdef Window window

    def __cinit__(self, Settings settings not None, Py_ssize_t track_count):
        self.settings = settings
        self.batches = [[] for _ in range(track_count)]
        self.file_queues = <c.FileQueue*>calloc(track_count, sizeof(c.FileQueue))
        if self.file_queues == NULL:
            raise MemoryError
        c.start_queue(&self.queue, &settings.values, self.file_queues, track_count)
        self.window = Window()

    def __dealloc__(self):
        c.free_queue(&self.queue)
        free(self.file_queues)

    def advance(self, int64_t budget, bint must_flush):
        cdef c.CWindow* window = &self.window.window
        with nogil:
            progress = c.next_window(&self.queue, window, budget, must_flush)
        if progress == c.FAILED:
            raise self.error_of(&self.queue.fault)
        return <int>progress

    def take_window(self):
        cdef Window window = self.window
        window.batches, self.window = [], Window()
        for file_queue in range(len(self.batches)):
            window.batches += self.batches[file_queue]
            self.release_batches(file_queue)
        return window

    cdef int release_batches(self, Py_ssize_t file_queue) except -1:
        self.batches[file_queue] = [
            batch
            for batch in self.batches[file_queue]
            if c.is_batch_needed(&self.queue, &self.file_queues[file_queue], &(<Batch>batch).memory.batch)
        ]
        return 0

    @property
    def turn(self):
        return self.queue.turn

    cdef c.FileQueue* waiting_track(self) except NULL:
        if self.queue.turn >= <size_t>len(self.batches):
            raise ValueError("it is no file_queue's turn")
        return &self.file_queues[self.queue.turn]

    def add(self, Batch batch not None):
        cdef c.FileQueue* file_queue = self.waiting_track()
        file_queue.batch, file_queue.next_read = &batch.memory.batch, 0
        self.batches[self.queue.turn].append(batch)
        self.release_batches(self.queue.turn)

    def skip_to(self, c.GenomePos place):
        cdef c.FileQueue* file_queue = self.waiting_track()
        file_queue.complete_to = max(file_queue.complete_to, place)

    def note_seek(self, c.GenomePos complete_from, bint is_backwards):
        c.note_seek(self.waiting_track(), complete_from, is_backwards)

    @property
    def first_needed(self):
        return c.first_needed(&self.queue, self.waiting_track())

    @property
    def furthest_end(self):
        return self.waiting_track().furthest_end

    @property
    def doubtful_position(self):
        return self.waiting_track().doubtful_position

    def tallies(self):
        return [self.file_queues[file_queue].tally for file_queue in range(len(self.batches))]
