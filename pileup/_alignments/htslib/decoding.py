"""Have samtools decode a file or a stream into uncompressed BAM."""

from __future__ import annotations

import io
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from pileup._alignments.htslib.children import Child, Children, nameless_file
from pileup._errors import PileupError
from pileup._sources import bgzf
from pileup._sources.native import fill_from_pipe
from pileup._sources.reference import Reference
from pileup._sources.streams import ByteStream, ObjectStream

END_SIZE = 38

_READ_SIZE = 2**16
_TIMEOUT_SECONDS = 0.1
_STANDARD_INPUT = "/dev/fd/0"
_VIEW = ("view", "-u", "--no-PG")
# Its input ends when this process does, however that happens.
_REMOVE_AT_THE_END = "import shutil, sys; sys.stdin.buffer.read(); shutil.rmtree(sys.argv[1], True)"


class Htslib:
    """The samtools of one reading.

    Attributes:
        warnings: What it had to say of runs that went well.
    """

    def __init__(
        self, reader_options: Sequence[str], reference: Reference | None, stack: ExitStack
    ) -> None:
        """`stack` ends every process. `reference` is for CRAM files."""
        self.warnings: dict[str, None] = {}
        self._children = Children()
        self._options = [*reader_options]
        self._cram_options = ["decode_md=0"]
        if reference is not None:
            self._cram_options.append(f"reference={path_for_htslib(reference, stack)}")
        stack.callback(self.stop)

    def stop(self) -> None:
        """End every process, and start no more."""
        self._children.stop()

    def decode_header(self, path: str, stack: ExitStack) -> ByteStream:
        """Give a file's header alone. `stack` ends the process, here and below."""
        child = stack.enter_context(self._children.run([*_VIEW, "-H", path], is_brief=True))
        return _PipedOutput(child, self.warnings, [])

    def decode_file(
        self,
        path: str,
        format: str,
        index: str | bytes | None,
        regions: Sequence[str],
        stack: ExitStack,
        fields: int | None = None,
    ) -> ByteStream:
        """Give the header and the records of some regions, or all records.

        The regions are read one after another: before 1.18, asking for all at once lost reads.

        Args:
            index: Its path, or on POSIX its contents.
            fields: The `CramField` bits that are needed, if not all are.
        """
        stdin = None
        if isinstance(index, bytes):
            stdin = nameless_file()
            stdin.write(index)
            stdin.seek(0)
            index = _STANDARD_INPUT
        paths = [path] if index is None else ["-X", path, os.path.join(os.getcwd(), index)]
        words = [*self._view(format, fields), *paths, *regions]
        child = stack.enter_context(self._children.run(words, stdin))
        return (_PipedOutput if sys.platform == "win32" else _FileOutput)(child, self.warnings, [])

    def decode_stream(self, stream: ByteStream, format: str, stack: ExitStack) -> ByteStream:
        """Give all of a stream, which a thread feeds to samtools."""
        reading_end, pipe = self._children.open_pipe()
        faults: list[Exception] = []
        feeder = threading.Thread(
            target=self._feed,
            args=(stream, format, pipe, faults),
            name="pileup-feeder",
            daemon=True,
        )
        feeder.start()
        stack.callback(feeder.join, 10 * _TIMEOUT_SECONDS)
        stack.callback(self._children.stop)
        child = stack.enter_context(self._children.run([*self._view(format), "-"], reading_end))
        return _PipedOutput(child, self.warnings, faults)

    def _view(self, format: str, fields: int | None = None) -> list[str]:
        options = self._cram_options * (format == "CRAM") + self._options
        # A filter expression may look at any field.
        if fields is not None and format == "CRAM" and not self._options:
            options.append(f"required_fields={fields:d}")
        return [*_VIEW, *(word for option in options for word in ("--input-fmt-option", option))]

    def _feed(
        self, stream: ByteStream, format: str, pipe: io.FileIO, faults: list[Exception]
    ) -> None:
        """A fault is noted before the pipe closes, so it is known when samtools ends."""
        with pipe, suppress(BrokenPipeError):
            try:
                top, is_bgzf, end = stream.peek(6), bgzf.is_bgzf(stream), b""
                while not self._children.is_stopped:
                    # A thread that waits within a read cannot be stopped.
                    if stream.can_be_polled and stream.is_dry(_TIMEOUT_SECONDS):
                        continue
                    if not (data := memoryview(stream.read(_READ_SIZE))):
                        break
                    end = (end + data[-END_SIZE:])[-END_SIZE:]
                    while data:
                        data = data[pipe.write(data) :]
                if format == "CRAM":
                    check_cram_end(top, end)
                elif is_bgzf and not end.endswith(bgzf.END_BLOCK):
                    raise _truncated(format)
            except BrokenPipeError:
                raise
            except Exception as error:
                faults.append(error)


class _PipedOutput(ObjectStream):
    """What a samtools writes. At its end, any fault of samtools or of its input is raised."""

    def __init__(self, child: Child, warnings: dict[str, None], faults: list[Exception]) -> None:
        super().__init__(child.output)
        self._child, self._warnings, self._faults = child, warnings, faults

    def _end(self) -> None:
        super()._end()
        try:
            self._warnings.update(dict.fromkeys(self._child.finish()))
        except PileupError:
            if not self._faults:
                raise
        if self._faults:
            raise self._faults[0]


class _FileOutput(_PipedOutput):
    """That of a samtools which reads a file, and so never waits long. It is read in bulk."""

    def fill(self, view: memoryview) -> int:
        if self._peeked or self._ended:
            return super().fill(view)
        if not (count := fill_from_pipe(self._child.output.fileno(), view)):
            self._end()
        return count

    def _has_more(self, timeout: float) -> bool:
        return True


def check_cram_end(top: bytes, end: bytes) -> None:
    """samtools only warns of a file that stops between two containers, or not even that."""
    has_marker = top >= b"CRAM\x02\x01"
    if has_marker and b"\xe0EOF" not in end:
        raise _truncated("CRAM")


def _truncated(format: str) -> PileupError:
    return PileupError(f"the {format} file is truncated: its EOF marker is absent")


def path_for_htslib(reference: Reference, stack: ExitStack) -> str:
    """Give a path with its indexes beside it. `stack` removes whatever had to be made."""
    path = reference.path and os.path.join(os.getcwd(), reference.path)
    # In one of samtools' options, the name must not look like more than a name.
    if path and reference.has_indexes and not any(mark in path for mark in ("##idx##", ",", "\\")):
        return path
    link = os.path.join(_temporary_folder(stack), "reference.fa")
    with suppress(OSError):  # Windows allows links only to some users.
        if path:
            os.symlink(path, link)
    if not os.path.lexists(link):
        with open(link, "wb") as copy:
            copy.writelines(piece for _, piece in reference.file.texts_from(0))
    for suffix, content in reference.indexes().items():
        with open(link + suffix, "wb") as index:
            index.write(content)
    return link


def _temporary_folder(stack: ExitStack) -> str:
    folder = tempfile.mkdtemp(prefix="pileup-")
    owner = os.getpid()
    remover = subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _REMOVE_AT_THE_END, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )

    @stack.callback
    def remove() -> None:
        if os.getpid() == owner:
            shutil.rmtree(folder, ignore_errors=True)
            remover.kill()
            remover.communicate()

    return folder
