"""The header of a BAM or SAM file."""

from __future__ import annotations

import re
import struct
from collections import defaultdict
from collections.abc import Callable, Container, Iterable
from functools import lru_cache
from typing import NamedTuple

from pileup._errors import PileupError, quote

_LARGEST_HEADER = 2**31
_unpack = struct.Struct("<I").unpack_from
_END_OF_SAM_HEADER = re.compile(rb"\n[^@\r\n]")
_SEQUENCE_LINE = re.compile(rb"(?m)^@SQ\t[^\r\n]*")
_GROUP_LINE = re.compile(rb"\n@RG\t[^\r\n\0]*")
_SORTED_BY_NAME = re.compile(rb"@HD[^\n]*\tSO:queryname")
_BAD_NAME = re.compile(rb"[\0\t\n\r]")

# Reads on until the text that it gives has at least so many bytes, or has ended.
_ReadAhead = Callable[[int], bytearray]


class Contigs(NamedTuple):
    """A file's contigs, in order. Files with the same ones share one of these."""

    names: tuple[bytes, ...]
    lengths: tuple[int, ...]


class Header(NamedTuple):
    """What a header says.

    Attributes:
        contigs: Its contigs.
        size: The bytes that it takes.
        groups: Each read group's sample, if it names one.
        is_sorted_by_name: Whether it says so.
        text: Its lines.
    """

    contigs: Contigs
    size: int
    groups: dict[bytes, bytes | None]
    is_sorted_by_name: bool
    text: bytes


# The last list of contigs that was parsed, and its bytes. A cohort's files all have the same.
_last_listed: list[tuple[bytes, Contigs]] = []
# Each process that decodes a part of a CRAM file gives its header again.
_last_header: list[Header] = []


def read_bam_header(read_ahead: _ReadAhead) -> Header:
    """Parse the start of an inflated BAM file. Its binary list of contigs is the true one."""

    def integer_at(at: int) -> int:
        if at > _LARGEST_HEADER or len(text := read_ahead(at + 4)) < at + 4:
            raise PileupError("the header is truncated or corrupt")
        number: int = _unpack(text, at)[0]
        return number

    start = 8 + integer_at(4)
    count, text = integer_at(start), read_ahead(0)
    lines = bytes(text[8:start])
    for listed, contigs in _last_listed[:1]:
        if len(contigs.names) == count and text.startswith(listed, start):
            return _header(contigs, start + len(listed), lines)
    names, lengths, at = [], [], start + 4
    for _ in range(count):
        # Most of the text is at hand, and a genome has thousands of contigs.
        name_end = at + 4 + (_unpack(text, at)[0] if at + 4 <= len(text) else integer_at(at))
        is_at_hand = name_end + 4 <= len(text)
        lengths.append(_unpack(text, name_end)[0] if is_at_hand else integer_at(name_end))
        names.append(bytes(text[at + 4 : name_end]).rstrip(b"\0"))
        at = name_end + 4
    contigs = _checked(names, lengths)
    _last_listed[:] = [(bytes(text[start:at]), contigs)]
    return _header(contigs, at, lines)


def read_sam_header(read_ahead: _ReadAhead) -> Header:
    """Parse the lines at the start of a SAM file that begin with ``@``."""
    text, searched = read_ahead(1), 0
    while not (end := _END_OF_SAM_HEADER.search(text, searched)):
        searched = max(len(text) - 1, 0)
        if searched > _LARGEST_HEADER or len(read_ahead(searched + 2)) < searched + 2:
            break
    header = bytes(text[: end.start() + 1] if end else text)
    lines = header.removeprefix(b"\xef\xbb\xbf")
    return _header(_sam_contigs(tuple(_SEQUENCE_LINE.findall(lines))), len(header), lines)


@lru_cache(maxsize=1)
def _sam_contigs(lines: tuple[bytes, ...]) -> Contigs:
    names, lengths = [], []
    for line in lines:
        fields = _fields_of(line)
        if b"SN" not in fields or not re.fullmatch(rb"\+?\d{1,18} *", fields.get(b"LN", b"")):
            raise PileupError(f"the header line {quote(line)} lacks a name (SN) or a length (LN)")
        names.append(fields[b"SN"])
        lengths.append(int(fields[b"LN"]))
    return _checked(names, lengths)


def without_unused_text(header: Header) -> Header:
    """Keep only the lines that `alternative_names` reads. A cohort has thousands of headers."""
    lines = _SEQUENCE_LINE.findall(header.text) if b"\tAN:" in header.text else []
    return header._replace(text=_shared(b"\n".join(lines)))


@lru_cache(maxsize=1)
def _shared(text: bytes) -> bytes:
    """Give the last text again, if this one equals it."""
    return text


def alternative_names(headers: Iterable[Header], contigs: Container[bytes]) -> dict[bytes, bytes]:
    """Map the names in AN fields to their contigs, but for those that could mean another."""
    meanings: defaultdict[bytes, set[bytes]] = defaultdict(set)
    for text in {header.text for header in headers if b"\tAN:" in header.text}:
        for fields in map(_fields_of, _SEQUENCE_LINE.findall(text)):
            for name in fields.get(b"AN", b"").split(b","):
                if name and name not in contigs and fields.get(b"SN", b"") in contigs:
                    meanings[name].add(fields[b"SN"])
    return {name: meant.pop() for name, meant in meanings.items() if len(meant) == 1}


def _fields_of(line: bytes) -> dict[bytes, bytes]:
    """Of two fields with one name, the first counts."""
    return {field[:2]: field[3:] for field in line.split(b"\t")[:0:-1] if field[2:3] == b":"}


def _header(contigs: Contigs, size: int, text: bytes) -> Header:
    for last in _last_header[:1]:
        if last.contigs is contigs and (last.size, last.text) == (size, text):
            return last
    lines = map(_fields_of, _GROUP_LINE.findall(b"\n" + text))
    groups = {fields.get(b"ID", b""): fields.get(b"SM") or None for fields in lines}
    header = Header(contigs, size, groups, _SORTED_BY_NAME.match(text) is not None, text)
    _last_header[:] = [header]
    return header


def _checked(names: list[bytes], lengths: list[int]) -> Contigs:
    seen = set()
    for name in names:
        if not name or _BAD_NAME.search(name):
            raise PileupError(f"the header is corrupt: a contig cannot be named {quote(name)}")
        if name in seen:
            raise PileupError(f"the header names the contig {quote(name)} twice")
        seen.add(name)
    return Contigs(tuple(names), tuple(lengths))
