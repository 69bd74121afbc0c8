"""Be the samtools inside pysam: ``python pysam_main.py LIBRARY COMMAND ARGUMENTS...``.

This calls the entry points of pysam's samtools.pysam.h. Its Python wrappers take four times as long
to import, and keep the messages in a temporary file that a killed process would leave behind.
"""

import ctypes
import os
import sys


def main() -> None:
    library = ctypes.CDLL(sys.argv[1])
    library.samtools_set_stdout(1)
    library.samtools_set_stderr(2)
    libc = ctypes.CDLL(None)
    # To a pipe, stdio would write 4 kB at a time.
    buffer, fully_buffered = ctypes.create_string_buffer(2**16), 0
    output = ctypes.c_void_p.in_dll(library, "samtools_stdout")
    libc.setvbuf(output, buffer, fully_buffered, ctypes.c_size_t(len(buffer)))
    # Python ignores SIGPIPE, by which samtools ends when its reader has gone.
    broken_pipe, default_action = 13, None
    libc.signal(broken_pipe, default_action)
    words = [b"samtools", *map(os.fsencode, sys.argv[2:])]
    status = library.samtools_dispatch(len(words), (ctypes.c_char_p * (len(words) + 1))(*words))
    library.samtools_close_stdout()
    library.samtools_close_stderr()
    os._exit(status)


if __name__ == "__main__":
    main()
