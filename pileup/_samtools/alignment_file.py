"""One BAM, CRAM or SAM file or stream, with what its header says."""

from __future__ import annotations

import io
import os
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, NamedTuple

from pileup._errors import PileupError, decode, plural, printable, quote, warn
from pileup._samtools.children import Children
from pileup._sources import bgzf
from pileup._sources.alignment_formats import Format
from pileup._sources.opening import Opened

_READ_SIZE = 2**16
_END_SIZE = 38
_PATIENCE_SECONDS = 0.1
_CONTIG = re.compile(rb"(?m)^@SQ(?=.*?\tSN:([^\t\r\n]+))(?=.*?\tLN:(\d{1,15})\b)")
_SAMPLE = re.compile(rb"(?m)^@RG.*?\tSM:([^\t\r\n]+)")
_SORTED_BY_NAME = re.compile(rb"(?m)^@HD.*\tSO:queryname")
_VIEW_HEADER = ("view", "-H", "--no-PG")


class Header(NamedTuple):
    """The contigs' lengths, in order, and the distinct samples of the read groups."""

    lengths: dict[bytes, int]
    samples: list[str]


class AlignmentFile:
    """A file that samtools opens by itself, or a stream that is fed to it once.

    Attributes:
        name: What messages call it.
        format: BAM, CRAM or SAM.
        file: The file, or None for a stream.
        path: What samtools calls the file. It is absolute, and so neither an option nor a URL.
    """

    def __init__(self, opened: Opened, format: Format) -> None:
        self.name, self.format = opened.name, format
        self._stream = opened.stream
        self.file = opened.file
        self.path = os.path.join(os.getcwd(), opened.file.path) if opened.file else "-"
        # A descriptor's name means another file in a child, and samtools splits at the mark.
        if re.match(r"/dev/(fd/|stdin)|/proc/|.*##idx##", self.path):
            self.file, self.path = None, "-"
        self._is_bgzf = bgzf.is_bgzf(self._stream)
        self._top = self._stream.peek(len(b"CRAM") + 2)
        self._fed_before: list[bytes] = []

    def read_header(self, children: Children) -> Header:
        """Have samtools read the header. This consumes nothing."""
        try:
            if self.file is None:
                text = self._header_of_stream(children)
            else:
                self._check_end(self.file.read(max(self.file.size - _END_SIZE, 0), _END_SIZE))
                with children.run([*_VIEW_HEADER, self.path]) as child:
                    text = child.output.read()
                    child.finish()
            return _parse_header(text)
        except PileupError as error:
            error.source = error.source or self.name
            raise

    @contextmanager
    def feeding(self, children: Children, faults: list[Exception]) -> Iterator[IO[bytes]]:
        """Give a pipe that a thread fills with the stream. A fault is noted before it closes."""
        reading_end, writing_end = os.pipe()

        def feed() -> None:
            with io.FileIO(writing_end, "w") as pipe:
                try:
                    end = b""
                    for data in self._rest(children):
                        _write(pipe, data)
                        end = (end + data[-_END_SIZE:])[-_END_SIZE:]
                    self._check_end(end)
                except BrokenPipeError:
                    pass
                except Exception as error:
                    faults.append(error)

        thread = threading.Thread(target=feed, name="pileup-feeder", daemon=True)
        with io.FileIO(reading_end) as pipe:
            thread.start()
            yield pipe
        thread.join(10 * _PATIENCE_SECONDS)

    def _rest(self, children: Children) -> Iterator[bytes]:
        while self._fed_before:
            yield self._fed_before.pop(0)
        while not children.is_stopped:
            # A thread that waits within a read cannot be stopped.
            if self._stream.can_be_polled and self._stream.is_dry(_PATIENCE_SECONDS):
                continue
            if not (data := self._stream.read(_READ_SIZE)):
                return
            yield bytes(data)

    def _header_of_stream(self, children: Children) -> bytes:
        reading_end, writing_end = os.pipe()
        header: list[bytes] = []
        with (
            io.FileIO(writing_end, "w") as pipe,
            children.run([*_VIEW_HEADER, "-"], io.FileIO(reading_end)) as child,
        ):
            # A long header is more than a pipe holds.
            reader = threading.Thread(target=lambda: header.append(child.output.read()))
            reader.start()
            try:
                with suppress(BrokenPipeError):
                    while reader.is_alive() and (data := bytes(self._stream.read(_READ_SIZE))):
                        self._fed_before.append(data)
                        _write(pipe, data)
                pipe.close()
                child.finish()
            finally:
                child.kill()
                reader.join()
        return header[0]

    def _check_end(self, end: bytes | bytearray) -> None:
        """samtools only warns of a file that stops between two blocks, or not even that."""
        if self.format == "CRAM":
            has_marker = self._top >= b"CRAM\x02\x01"
            is_whole = b"\xe0EOF" in end or not has_marker
        else:
            is_whole = not self._is_bgzf or end.endswith(bgzf.END_MEMBER)
        if not is_whole:
            cause = f"the {self.format} file is truncated: its EOF marker is absent"
            raise PileupError(cause, self.name)


def common_contigs(files: Sequence[AlignmentFile], headers: Sequence[Header]) -> dict[bytes, int]:
    """Give the contigs, which must agree: samtools goes by their numbers, and checks nothing."""
    contigs = list(headers[0].lengths.items())
    for file, header in zip(files[1:], headers[1:], strict=True):
        if (others := list(header.lengths.items())) == contigs:
            continue
        difference = f"it has {plural(len(others), 'contig')}, not {len(contigs)}"
        for number, (ours, theirs) in enumerate(zip(others, contigs, strict=False), 1):
            if ours != theirs:
                here, there = (f"{quote(name)} of length {size}" for name, size in (ours, theirs))
                difference = f"contig {number} is {here}, not {there}"
                break
        raise PileupError(
            f"the header disagrees with that of {printable(files[0].name)}: {difference}; "
            "files that are read together must have the same contigs in the same order",
            file.name,
        )
    return headers[0].lengths


def sample_names(files: Sequence[AlignmentFile], headers: Sequence[Header]) -> tuple[str, ...]:
    """Name each file's sample from its read groups or else its name, with no name twice."""
    names = []
    for number, (file, header) in enumerate(zip(files, headers, strict=True), 1):
        stem = re.sub(r"(?i)\.(bam|cram|sam)(\.b?gz)?$", "", os.path.basename(file.name))
        is_nameless = re.fullmatch(r"<.*>|/dev/(fd/.*|stdin)|/proc/.*", file.name) or not stem
        name = f"sample{number}" if is_nameless else stem
        if len(header.samples) > 1:
            warn(
                f"{printable(file.name)}: its {len(header.samples)} samples are counted as one, "
                f"named {quote(name)}; `pileup counts --by RG` keeps the read groups apart"
            )
        names.append(printable(header.samples[0] if len(header.samples) == 1 else name))
    unique: dict[str, None] = {}
    for name in names:
        candidate, copies = name, 1
        while candidate in unique or (copies > 1 and candidate in names):
            copies += 1
            candidate = f"{name}_{copies}"
        unique[candidate] = None
    return tuple(unique)


def _parse_header(text: bytes) -> Header:
    if _SORTED_BY_NAME.search(text):
        raise PileupError("the reads are sorted by name, not by position; use `samtools sort`")
    contigs = _CONTIG.findall(text)
    lengths = {name: int(length) for name, length in contigs}
    if not contigs:
        raise PileupError("the header names no contig (@SQ), so the reads are not aligned")
    if len(lengths) < len(contigs):
        raise PileupError("the header names a contig twice")
    return Header(lengths, list(dict.fromkeys(map(decode, _SAMPLE.findall(text)))))


def _write(pipe: io.FileIO, data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[pipe.write(view) :]
