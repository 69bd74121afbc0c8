"""Wait until a read from a pipe would not: because there is more, or because it has ended."""

from __future__ import annotations

import os
import select
import stat
import sys
import time

_DESCRIPTORS_OF_SELECT = 1024
# A pipe on Windows holds a few kilobytes, so a busy producer must not find us asleep.
_EAGER_SECONDS = 0.001
_NAP_SECONDS = 0.001


def is_told_of_the_end(descriptor: int) -> bool:
    """Tell whether `wait_for_input` is sure to notice the end of this input."""
    if sys.platform == "win32":
        return is_pipe(descriptor)
    return sys.platform != "darwin" or descriptor < _DESCRIPTORS_OF_SELECT


def is_pipe(descriptor: int) -> bool:
    return stat.S_ISFIFO(os.fstat(descriptor).st_mode)


if sys.platform == "win32":
    import _winapi
    import msvcrt

    def wait_for_input(descriptor: int, seconds: float) -> bool:
        """Give False if the time ran out. Windows can only be asked again, and only of pipes."""
        if not is_pipe(descriptor):
            return False
        handle, start = msvcrt.get_osfhandle(descriptor), time.perf_counter()
        try:
            while not _winapi.PeekNamedPipe(handle)[0]:
                if (waited := time.perf_counter() - start) >= seconds:
                    return False
                time.sleep(0 if waited < _EAGER_SECONDS else _NAP_SECONDS)
        except OSError:  # The pipe has ended, or the read will tell what is wrong.
            pass
        return True

else:

    def wait_for_input(descriptor: int, seconds: float) -> bool:
        """Give False if the time ran out."""
        # There, poll() does not signal the end of a named FIFO.
        if sys.platform == "darwin" and descriptor < _DESCRIPTORS_OF_SELECT:
            return bool(select.select([descriptor], [], [], seconds)[0])
        poll = select.poll()
        poll.register(descriptor, select.POLLIN)
        return bool(poll.poll(seconds * 1000))
