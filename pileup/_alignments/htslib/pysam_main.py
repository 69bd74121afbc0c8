"""Be the samtools inside pysam: ``python pysam_main.py LIBRARY COMMAND ARGUMENTS...``.

This calls the entry points of pysam's samtools.pysam.h. Its Python wrappers take four times as long
to import, and keep the messages in a temporary file that a killed process would leave behind.

Without a command, it is the other end of fork_server.py, whose socket is its standard input.
"""

import ctypes
import os
import sys

_SIGKILL, _SIGPIPE = 9, 13
_LARGEST_REQUEST = 2**18


def run(library: ctypes.CDLL, arguments: list[bytes]) -> None:
    library.samtools_set_stdout(1)
    library.samtools_set_stderr(2)
    libc = ctypes.CDLL(None)
    # To a pipe, stdio would write 4 kB at a time.
    buffer, fully_buffered = ctypes.create_string_buffer(2**16), 0
    output = ctypes.c_void_p.in_dll(library, "samtools_stdout")
    libc.setvbuf(output, buffer, fully_buffered, ctypes.c_size_t(len(buffer)))
    # Python ignores SIGPIPE, by which samtools ends when its reader has gone.
    libc.signal(_SIGPIPE, None)
    words = [b"samtools", *arguments]
    status = library.samtools_dispatch(len(words), (ctypes.c_char_p * (len(words) + 1))(*words))
    library.samtools_close_stdout()
    library.samtools_close_stderr()
    os._exit(status)


def serve(library: ctypes.CDLL) -> None:
    """Answer a command and its three descriptors with a process, and a process with its status."""
    import _socket

    client, running = _socket.socket(fileno=0), set()
    try:
        while True:
            request, attached, _, _ = client.recvmsg(_LARGEST_REQUEST, _socket.CMSG_SPACE(12))
            if attached:
                descriptors = memoryview(attached[0][2]).cast("i").tolist()
                running.add(answer := _fork(library, request.split(b"\0"), descriptors))
            elif request:
                answer = os.waitstatus_to_exitcode(os.waitpid(int(request), 0)[1])
                running.remove(int(request))
            else:
                break
            client.send(b"%d" % answer)
    finally:
        for pid in running:
            os.kill(pid, _SIGKILL)
            os.waitpid(pid, 0)
        os._exit(0)


def _fork(library: ctypes.CDLL, arguments: list[bytes], descriptors: list[int]) -> int:
    pid = os.fork()
    for standard, descriptor in enumerate(descriptors):
        if pid == 0:
            os.dup2(descriptor, standard)
        os.close(descriptor)
    if pid == 0:
        try:
            run(library, arguments)
        finally:
            os._exit(1)
    os.setpgid(pid, pid)
    return pid


if __name__ == "__main__":
    if sys.argv[2:]:
        run(ctypes.CDLL(sys.argv[1]), list(map(os.fsencode, sys.argv[2:])))
    serve(ctypes.CDLL(sys.argv[1], os.RTLD_NOW))
