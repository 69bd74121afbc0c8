"""Write results so that a file appears only when it is complete."""

from __future__ import annotations

import errno
import io
import os
import signal
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, BinaryIO, cast

from pileup._scan import progress
from pileup._writers.encoders import CSV, Encoder, Encoding, compressor
from pileup._writers.file_names import format_of_name

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_CREATE = os.O_WRONLY | os.O_CREAT | os.O_EXCL
_DESCRIPTOR_FOLDERS = ("/dev/fd", "/proc/")


@contextmanager
def open_output(path: str | os.PathLike[str] | None) -> Iterator[BinaryIO]:
    """Open a binary file for results.

    Args:
        path: None or "-" for standard output. Text is compressed as the name says, and in a
            ``.csv`` file its tabs become commas. A regular file is replaced only once the block
            ends without an error.
    """
    if path is None or path == "-":
        yield cast(BinaryIO, _StandardOutput())
        flush_standard_output()
        return
    path = os.fspath(path)
    promise = format_of_name(path)
    with ExitStack() as stack:
        temporary = stack.enter_context(_replacing(path))
        file = stack.enter_context(_writing(temporary or path, path))
        if promise.compression:
            file = stack.enter_context(_encoding(file, compressor(promise.compression)))
        if promise.format == "CSV":
            file = stack.enter_context(_encoding(file, CSV))
        yield file


@contextmanager
def output_path(path: str | os.PathLike[str]) -> Iterator[str]:
    """Give a path for a library to write to, which becomes `path` if the block ends well.

    Its suffix is not that of `path`, so tell the library the format.
    """
    path = os.fspath(path)
    with _replacing(path) as temporary:
        yield temporary or path


def flush_standard_output() -> None:
    """Pass on what has been written so far."""
    if sys.stdout is not None:
        try:
            sys.stdout.flush()
        except OSError as error:
            raise _as_on_posix(error) from None


def _as_on_posix(error: OSError) -> OSError:
    """Windows calls a write to a pipe whose reader has gone an invalid argument."""
    if sys.platform == "win32" and error.errno == errno.EINVAL:
        return BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE))
    return error


@contextmanager
def _encoding(file: BinaryIO, encoding: Encoding) -> Iterator[BinaryIO]:
    encoder = Encoder(file, encoding)
    yield cast(BinaryIO, encoder)
    encoder.finish()


@contextmanager
def _writing(path: str, name: str) -> Iterator[BinaryIO]:
    # Appending, because /dev/stdout may be a file that the shell opened with `>>`.
    file = io.BufferedWriter(_NamedFile(path, name))
    try:
        yield file
    except BaseException:
        # Closing the raw file first drops what is buffered: a flush could fail again, or block.
        with suppress(OSError):
            file.raw.close()
        raise
    file.close()


@contextmanager
def _replacing(path: str) -> Iterator[str | None]:
    """Give a new file that will replace `path`, or None if that must be written in place."""
    try:
        existing = os.stat(path)
    except FileNotFoundError:
        if not os.path.basename(path):
            raise
        existing = None
    if existing is not None:
        if stat.S_ISDIR(existing.st_mode):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
        if not stat.S_ISREG(existing.st_mode) or _names_a_descriptor(path):
            yield None
            return
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)

    target = os.path.realpath(path)
    folder, name = os.path.split(target)
    # Hidden and with another suffix, so that no glob finds what a kill leaves behind.
    temporary = os.path.join(folder, f".{name[:40]}.{os.urandom(6).hex()}.partial")
    mode = 0o666 if existing is None else stat.S_IMODE(existing.st_mode) & 0o777
    try:
        with _removed_on_termination(temporary):
            os.close(os.open(temporary, _CREATE, mode | stat.S_IWUSR))
            yield temporary
        if existing is not None:
            _copy_permissions(existing, temporary)
        os.replace(temporary, target)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError) and error.filename == temporary:
            raise OSError(error.errno, error.strerror, path) from None
        raise


@contextmanager
def _removed_on_termination(path: str) -> Iterator[None]:
    """Clean up before dying of a signal, as a job does at its time limit."""

    def remove_and_die(number: int, _: object) -> None:
        with suppress(OSError):
            os.unlink(path)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    handled = []
    # Only the main thread may set a handler, and one that a program has set stays.
    with suppress(ValueError):
        for name in ("SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) is signal.SIG_DFL:
                signal.signal(number, remove_and_die)
                handled.append(number)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)


def _names_a_descriptor(path: str) -> bool:
    """Tell whether a path such as /dev/stdout leads to a file that is open already."""
    while True:
        folder = os.path.realpath(os.path.dirname(path))
        if folder.startswith(_DESCRIPTOR_FOLDERS):
            return True
        if not os.path.islink(path):
            return False
        path = os.path.join(folder, os.readlink(path))


def _copy_permissions(status: os.stat_result, path: str) -> None:
    # Not every user may give a file away, and not every file system has modes.
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(path, -1, status.st_gid)
            os.chown(path, status.st_uid, -1)
    with suppress(OSError):
        os.chmod(path, stat.S_IMODE(status.st_mode) & 0o777)


class _NamedFile(io.FileIO):
    """A file whose errors, such as a full disk, name the path that the user gave."""

    def __init__(self, path: str, name: str) -> None:
        super().__init__(path, "a")
        self.name = name

    def write(self, data: ReadableBuffer, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            error.filename = self.name
            raise


class _StandardOutput(io.BufferedIOBase):
    """Writes all that it is given, and on a terminal at once and clear of the progress bar."""

    def __init__(self) -> None:
        if sys.stdout is None:
            raise OSError(errno.EBADF, "standard output is closed")
        flush_standard_output()
        self._file = sys.stdout.buffer
        self._is_terminal = self._file.isatty()

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._is_terminal

    def fileno(self) -> int:
        return self._file.fileno()

    def write(self, data: ReadableBuffer, /) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        if size and self._is_terminal:
            progress.erase()
        try:
            # Under `python -u` it is a raw file, whose write() may take only a part.
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise _as_on_posix(error) from None
        if self._is_terminal:
            flush_standard_output()
        return size
