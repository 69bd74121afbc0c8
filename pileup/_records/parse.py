"""Records from a single line or field."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from pileup._core import count_calls
from pileup._detect import detect_line_layout
from pileup._errors import PileupError, UsageError, encode, quote
from pileup._layout import Layout
from pileup._mpileup_flags.written_columns import parse_flags
from pileup._options import Options, check_range
from pileup._pickles import public
from pileup._records.site import Sample, Site, SiteDecoder, decoder_for, make_sample, make_site
from pileup._scan.reading import _missing_column

_Text = str | bytes | bytearray | memoryview
_Words = str | Sequence[str] | None
_MOST_CALLS = 2**31 - 1


@public
def parse_line(
    line: _Text,
    *,
    min_base_quality: int = 0,
    min_mapping_quality: int = 0,
    quality_offset: int = 33,
    samples: Sequence[str] | None = None,
    mpileup_flags: _Words = None,
    layout: Layout | None = None,
) -> Site:
    """Parse one line, with or without its ending.

    Args:
        line: The text of the line.
        layout: A reader's `Layout`, in place of `samples` and `mpileup_flags`. Without it, the
            columns are recognised from this line alone.

    Raises:
        PileupError: The line is no valid site or indel line.
    """
    text = _as_bytes("line", line).rstrip(b"\r\n")
    if b"\n" in text or b"\r" in text:
        raise PileupError("the text holds several lines; read it with pileup.open(io.StringIO())")
    filters = (min_base_quality, min_mapping_quality, quality_offset)
    if layout is None:
        options = _options(*filters, _hashable(samples), _hashable(mpileup_flags))
        layout = detect_line_layout(text, options)
    elif samples is not None or mpileup_flags is not None:
        raise UsageError("layout takes the place of samples and mpileup_flags")
    return make_site(_decoder(layout, *filters), text)


@public
def parse_bases(
    bases: _Text,
    ref: str | bytes = "N",
    quals: _Text | None = None,
    *,
    depth: int | None = None,
    min_base_quality: int = 0,
    quality_offset: int = 33,
    mpileup_flags: _Words = None,
) -> Sample:
    """Parse the bases column of a line from samtools.

    Args:
        bases: The column.
        ref: The base for which ``.`` and ``,`` stand.
        quals: The qualities column, if there is one.
        depth: The depth column, to be checked. Only a depth of 0 tells the ``*`` that stands for
            no reads from one gap.
        mpileup_flags: The options that samtools was given. They matter here only if they
            include ``--no-output-ins`` or ``--no-output-del``.

    Raises:
        PileupError: The column is malformed, or does not match the qualities or the depth.
    """
    text, letter = _as_bytes("bases", bases), _as_bytes("ref", ref)
    qualities = b"" if quals is None else _as_bytes("quals", quals)
    if len(letter) != 1 or not (letter.isalpha() or letter in b"*-."):
        raise PileupError(f"the reference base must be one letter, not {quote(letter)}")
    decoder, bare = _sample_decoder(
        quals is not None, min_base_quality, quality_offset, _hashable(mpileup_flags)
    )
    if depth is None:
        depth = _depth_of(text, None if quals is None else qualities, bare)
    else:
        check_range("depth", depth, 0, _MOST_CALLS)
        if depth == 0 and text in (b"", b"*") and qualities in (b"", b"*"):
            text = qualities = b""
    return make_sample(decoder, letter[0], text, qualities, depth)


def _depth_of(bases: bytes, qualities: bytes | None, bare: tuple[bool, bool]) -> int:
    calls = count_calls(bases, *bare)
    if calls < 0:
        # The core words the error. With this depth it names mpileup_flags, if they would help.
        return max(count_calls(bases, True, True), 0) if qualities is None else len(qualities)
    if qualities is not None and len(qualities) != calls:
        raise PileupError(
            f"the calls and the qualities differ in number: {calls} and {len(qualities)}"
        )
    return calls


def _as_bytes(name: str, text: _Text) -> bytes:
    if isinstance(text, str):
        return encode(text)
    if isinstance(text, bytes | bytearray | memoryview):
        return bytes(text)
    raise TypeError(f"{name} must be str or bytes, not {type(text).__name__}")


def _hashable(words: _Words) -> str | tuple[str, ...] | None:
    return words if words is None or isinstance(words, str) else tuple(words)


# Checking the options costs many times as much as parsing a line.
@lru_cache(maxsize=32, typed=True)
def _options(
    min_base_quality: int,
    min_mapping_quality: int,
    quality_offset: int,
    samples: _Words = None,
    mpileup_flags: _Words = None,
) -> Options:
    return Options(
        min_base_quality=min_base_quality,
        min_mapping_quality=min_mapping_quality,
        quality_offset=quality_offset,
        samples=samples,
        mpileup_flags=mpileup_flags,
    )


@lru_cache(maxsize=32, typed=True)
def _decoder(layout: Layout, *filters: int) -> SiteDecoder:
    if not isinstance(layout, Layout):
        raise TypeError(f"layout must be a reader's layout, not {layout!r}")
    options = _options(*filters)
    if cause := _missing_column(layout, options):
        raise PileupError(cause)
    return decoder_for(layout, options)


@lru_cache(maxsize=32, typed=True)
def _sample_decoder(
    has_qualities: bool, min_base_quality: int, quality_offset: int, mpileup_flags: _Words
) -> tuple[SiteDecoder, tuple[bool, bool]]:
    options = _options(min_base_quality, 0, quality_offset)
    if min_base_quality > 0 and not has_qualities:
        raise UsageError("min_base_quality needs quals")
    quirks = parse_flags(mpileup_flags).quirks
    layout = Layout(has_qualities=has_qualities, _quirks=quirks)
    return decoder_for(layout, options), (quirks.bare_insertions, quirks.bare_deletions)
