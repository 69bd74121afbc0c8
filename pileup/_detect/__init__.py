"""Working out the layout of a file from its first lines."""

from __future__ import annotations

import heapq
from codecs import BOM_UTF8
from collections.abc import Callable, Iterator
from dataclasses import replace

from pileup._detect.layout_votes import LayoutVotes
from pileup._detect.other_formats import describe_unknown, recognize_format, recognize_header
from pileup._detect.shapes import could_be_title
from pileup._errors import PileupError, printable, quote, warn
from pileup._layout import Layout
from pileup._lines import COMMENT_PREFIXES, LOG_PREFIXES, split_fields
from pileup._options import Options

__all__ = ["detect_layout", "detect_line_layout", "is_blank"]

# Each window is looked at only if those before it do not settle the layout.
_WINDOW_BYTES = (2**11, 2**14, 2**18, 2**22)
_LINES_PER_WINDOW = 24
# So as not to wait for more of a slow producer's lines than it takes.
_LINES_ONE_BY_ONE = 13
_MOST_TITLES = 100
_DEFAULT_OPTIONS = Options()
_PLAIN = Layout()


def detect_layout(head: Callable[[int], bytes], options: Options, source_name: str) -> Layout:
    """Settle a file's dialect, samples and extra columns.

    Bad lines among good ones are left for the scanner to report.

    Args:
        head: Gives about so many bytes of whole lines from the top of the file.
        options: Of these, `samples` and `mpileup_flags` count.
        source_name: The file's name in errors and warnings.

    Raises:
        PileupError: The text is no pileup, or contradicts the options.
    """
    votes = LayoutVotes(options)
    top = _LeadingLines(votes)
    try:
        for lines in _windows(head):
            if _take_votes(votes, top, lines):
                break
        top.refuse_other_formats()
        layout = votes.layout()
    except PileupError as error:
        error.source = error.source or source_name
        raise
    if len(layout.samples) > 1 and options.mpileup_flags is None and votes.could_be_extras():
        warn(
            f"{printable(source_name)}: read as {len(layout.samples)} samples, but the later ones "
            "could be extra columns; give samples or mpileup_flags to settle it"
        )
    if titles := top.titles():
        number, first = titles[0]
        others = f" and {len(titles) - 1} more" if len(titles) > 1 else ""
        warn(
            f"{printable(source_name)}:{number}: skipped a title or header line{others} "
            f"above the data: {quote(first)}"
        )
        quirks = replace(layout._quirks, titles=frozenset(title for _, title in titles))
        layout = replace(layout, _quirks=quirks)
    return layout


def is_blank(head: Callable[[int], bytes], options: Options) -> bool:
    """Tell whether the whole text is empty lines, comments and samtools' messages.

    A text too long to be looked through is not blank: its filters must not be dropped.
    """
    top = _LeadingLines(LayoutVotes(options))
    for lines in _windows(head):
        for line in lines:
            top.add(line)
            if top.is_over:
                return False
    return len(head(_WINDOW_BYTES[-1])) < _WINDOW_BYTES[-1]


def detect_line_layout(line: bytes, options: Options = _DEFAULT_OPTIONS) -> Layout:
    """Settle the layout of one line by itself. The line is not validated.

    Raises:
        PileupError: The line is in another format, or contradicts the options.
    """
    fields = split_fields(line)
    if (
        len(fields) == 6
        and fields[3].isdigit()
        and fields[4][:1] != b"@"
        and fields[5] not in (b"", b"*")
        and options.samples is None
        and options.mpileup_flags is None
    ):
        return _PLAIN
    votes = LayoutVotes(options)
    votes.add(line)
    if not votes.has_sites and (cause := recognize_format([line])):
        raise PileupError(cause)
    return votes.layout()


def _windows(head: Callable[[int], bytes]) -> Iterator[list[bytes]]:
    """Give the lines that each wider window adds."""
    seen = 0
    for window in (*[0] * _LINES_ONE_BY_ONE, *_WINDOW_BYTES):
        size = window or min(seen + 1, _WINDOW_BYTES[0])
        if size <= seen:
            continue
        try:
            text = head(size)
        except PileupError:
            if not seen:
                raise
            return  # The reader meets this fault in its turn, after the good lines.
        if len(text) > seen:
            yield text[seen:].removesuffix(b"\n").split(b"\n")
            seen = len(text)


def _take_votes(votes: LayoutVotes, top: _LeadingLines, lines: list[bytes]) -> bool:
    """Let some of the lines vote, and tell whether that was enough."""
    rest = iter(lines)
    is_first_data = not top.is_over
    while not top.is_over:
        line = next(rest, None)
        if line is None:
            return False
        top.add(line)
    for line in _most_informative(list(rest), in_order=is_first_data):
        if votes.is_settled():
            return True
        votes.add(line)
    return votes.is_settled()


def _most_informative(lines: list[bytes], *, in_order: bool) -> Iterator[bytes]:
    """Pick the longest lines, which have the most reads, after the first if `in_order`."""
    first = _LINES_PER_WINDOW // 2 if in_order else 0
    yield from lines[:first]
    yield from heapq.nlargest(_LINES_PER_WINDOW, lines[first:], key=len)


class _LeadingLines:
    """The lines down to the first that looks like data: titles, or a text of another kind."""

    def __init__(self, votes: LayoutVotes) -> None:
        self._votes = votes
        self._number = 0
        self._lines: list[tuple[int, bytes]] = []
        self._first_data = b""
        self.is_over = False

    def add(self, line: bytes) -> None:
        self._number += 1
        line = line.removeprefix(BOM_UTF8).strip(b" \r")
        if not line.strip() or line.startswith(LOG_PREFIXES):
            return
        if cause := recognize_header(line):
            raise PileupError(cause, line=self._number)
        if self._votes.add(line):
            self._first_data = line
            self.is_over = True
        elif not line.startswith(COMMENT_PREFIXES):
            self._lines.append((self._number, line))
            self.is_over = len(self._lines) > _MOST_TITLES

    def titles(self) -> list[tuple[int, bytes]]:
        """Give the titles and headers, with their line numbers."""
        titles = []
        for number, line in self._lines[:_MOST_TITLES]:
            # Among lines with tabs, one that has none is a single field.
            is_prose = b"\t" in self._first_data and b"\t" not in line
            if not is_prose and not could_be_title(split_fields(line)):
                break
            titles.append((number, line))
        return titles

    def refuse_other_formats(self) -> None:
        """Raise an error that says what the text is, if it is no pileup."""
        if self._votes.has_sound_lines:
            return
        lines = self._lines
        if self._first_data:
            lines = [*lines, (self._number, self._first_data)]
        texts = [line for _, line in lines]
        # The first lines may be a header.
        for index, (number, _) in enumerate(lines[:3]):
            if cause := recognize_format(texts[index:]):
                raise PileupError(cause, line=number)
        if lines and not self._votes.has_sites and not _is_header(texts[-1]):
            raise PileupError(describe_unknown(texts[0]), line=lines[0][0])


def _is_header(line: bytes) -> bool:
    fields = split_fields(line)
    return len(fields) > 4 and fields[1].lower().startswith(b"pos") and could_be_title(fields)
