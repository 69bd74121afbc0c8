"""Turn a path, "-", an open file, a child process or lines into a stream."""

from __future__ import annotations

import codecs
import errno
import io
import os
import stat
import sys
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import ExitStack
from typing import IO, Any, NamedTuple

from pileup._errors import PileupError, UsageError
from pileup._sources.alignment_formats import refuse_url
from pileup._sources.streams import ByteStream, FileStream, ObjectStream, RegularFile
from pileup._sources.text_streams import text_stream_of

INDEX_SEPARATOR = "##idx##"


class OpenedSource(NamedTuple):
    """A source's name for messages, its bytes in order, and its file if that allows seeks."""

    name: str
    stream: ByteStream
    file: RegularFile | None = None


def open_source(source: Any, stack: ExitStack) -> OpenedSource:
    """Open a source. `stack` closes what is opened here, and never a file of the caller's."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise PileupError("standard input is closed", "<stdin>")
        # Its encoding is the locale's, which says nothing about the data.
        is_unread = type(sys.stdin) is io.TextIOWrapper and _is_unread(sys.stdin)
        return OpenedSource("<stdin>", _stream_of(sys.stdin.buffer if is_unread else sys.stdin))
    if isinstance(source, str | os.PathLike):
        return _open_path(os.fsdecode(source), stack)
    if _is_like_pysam(source):
        raise TypeError(
            f"pass the file's path, such as 'a.bam', not an open {type(source).__name__}"
        )
    if not hasattr(source, "read"):
        return _open_producer(source, stack)
    name = getattr(source, "name", None)
    return OpenedSource(name if name and isinstance(name, str) else "<stream>", _stream_of(source))


def files_in(source: object) -> Sequence[Any]:
    """Give the files in a list of them. Any other source, a list of lines too, is one."""
    if not isinstance(source, list | tuple):
        return [source]
    if not source:
        raise UsageError("the source is an empty list")
    first = source[0]
    is_path = isinstance(first, str) and first.strip() and not {"\t", "\n"} & set(first)
    is_file = isinstance(first, os.PathLike | io.IOBase) or _is_like_pysam(first)
    return source if is_path or is_file else [source]


def _is_like_pysam(source: object) -> bool:
    """An AlignmentFile can be iterated over, and would pass for lines."""
    return hasattr(type(source), "pileup") and hasattr(source, "filename")


def _open_producer(source: Any, stack: ExitStack) -> OpenedSource:
    from pileup._sources.producers import LineStream, ProcessStream, name_of_process

    if "subprocess" in sys.modules and isinstance(source, sys.modules["subprocess"].Popen):
        if source.stdout is None:
            raise UsageError("start the process with stdout=subprocess.PIPE")
        stream = ProcessStream(source, _stream_of(source.stdout))
        stack.callback(stream.close)
        return OpenedSource(name_of_process(source), stream)
    is_text = isinstance(source, bytes | bytearray | memoryview)
    if is_text or isinstance(source, Set | Mapping) or not isinstance(source, Iterable):
        raise TypeError(
            "a source is a path or a list of them, '-', an open file, a partition, a process or "
            f"an iterator of lines, not {type(source).__name__}"
            + "; wrap text in io.BytesIO"
            * is_text
        )
    return OpenedSource("<lines>", LineStream(source))


def split_path(path: str | os.PathLike[str]) -> tuple[str, str | None]:
    """Split htslib's ``FILE##idx##INDEX``, unless a file happens to have that name."""
    name = os.fsdecode(path)
    if INDEX_SEPARATOR not in name or os.path.lexists(name):
        return name, None
    name, _, index = name.partition(INDEX_SEPARATOR)
    return name, index or None


def is_regular_file(path: str | os.PathLike[str]) -> bool:
    """Tell whether a source can be read more than once."""
    return path != "-" and os.path.isfile(split_path(path)[0])


def _open_path(path: str, stack: ExitStack) -> OpenedSource:
    path, index = split_path(path)
    if index is not None:
        refuse_url(index)
        os.stat(index)
    try:
        raw = stack.enter_context(io.FileIO(path))
    except OSError as error:
        refuse_url(path)
        if "\t" in path:
            raise UsageError(
                "a string is taken as a path; wrap pileup text in io.StringIO"
            ) from None
        # Windows says "Permission denied" and "Invalid argument".
        if os.path.isdir(path):
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), path) from None
        if error.errno == errno.EINVAL and {"*", "?"} & set(path):
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT), path) from None
        raise
    status = os.fstat(raw.fileno())
    # Some file systems give every file a size of 0.
    if stat.S_ISREG(status.st_mode) and status.st_size:
        file = RegularFile(raw, status, path, index)
        return OpenedSource(path, FileStream(file), file)
    return OpenedSource(path, ObjectStream(raw))


def _stream_of(file: IO[Any]) -> ByteStream:
    """Wrap an open binary or text file, from where it stands."""
    # What os.popen returns only stands in for a file.
    if type(inner := getattr(file.read, "__self__", None)) is io.TextIOWrapper:
        file = inner
        # The bytes under it are much faster to read.
        if codecs.lookup(inner.encoding).name in ("utf-8", "ascii") and _is_unread(inner):
            return ObjectStream(inner.buffer)
    if isinstance(file, io.TextIOBase) or isinstance(file.read(0), str):
        return text_stream_of(file)
    return ObjectStream(file)


def _is_unread(file: io.TextIOWrapper[Any]) -> bool:
    try:
        # This changes nothing, but is refused once text has been read ahead.
        file.reconfigure(errors=file.errors)
    except io.UnsupportedOperation:
        return False
    return True
