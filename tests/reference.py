"""A slow, plain parser of samtools pileup lines, which shares no code with the package.

It takes clean, tab-separated text whose layout the caller knows, and raises `MalformedLine`
for anything else.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from tests.expected import Call, Counts, Site, count

_LETTERS = "ACGTNRYKMSWBDHVacgtnrykmswbdhv"
_SYMBOLS = ".,*#><" + _LETTERS
_INSERTED = _LETTERS + "=*#"
_MODIFICATIONS = re.compile(r"\[(?:[+-](?:[A-Za-z]|\([0-9]+\))[0-9]*)*\]")
_NUMBER = re.compile(r"[0-9]+")
_PRINTABLE = re.compile(r"[!-~]*")


class MalformedLine(ValueError):
    """The text breaks the grammar. `parse` sets `line`, from 1."""

    line: int | None = None


class _Cursor:
    """A place in a bases field."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.index = 0

    def at_end(self) -> bool:
        return self.index == len(self.text)

    def take(self) -> str:
        if self.at_end():
            raise MalformedLine("the bases end in the middle of a call")
        self.index += 1
        return self.text[self.index - 1]

    def accept(self, character: str) -> bool:
        found = self.text.startswith(character, self.index)
        self.index += found
        return found

    def accept_pattern(self, pattern: re.Pattern[str]) -> str:
        match = pattern.match(self.text, self.index)
        if match is None:
            return ""
        self.index = match.end()
        return match.group()


def parse_bases(
    bases: str, ref: str = "N", *, bare_insertions: bool = False, bare_deletions: bool = False
) -> list[dict[str, Any]]:
    """Split a bases field into the fields of its calls, all but their qualities."""
    if not _PRINTABLE.fullmatch(bases):
        raise MalformedLine("the bases hold an unprintable character")
    cursor = _Cursor(bases)
    entries = []
    while not cursor.at_end():
        is_start = cursor.accept("^")
        mapping_quality = ord(cursor.take()) - 33 if is_start else None
        symbol = cursor.take()
        if symbol not in _SYMBOLS:
            raise MalformedLine(f"{symbol!r} is no base")
        modifications = cursor.accept_pattern(_MODIFICATIONS)
        indels_start = cursor.index
        insertion = _take_indel(cursor, True, bare_insertions) if cursor.accept("+") else ""
        deletion = _take_indel(cursor, False, bare_deletions) if cursor.accept("-") else ""
        indels = _MODIFICATIONS.sub("", bases[indels_start : cursor.index])
        is_reverse_gap = symbol == "*" and indels != indels.upper()
        is_end = cursor.accept("$")
        entries.append(
            {
                "base": {".": ref, ",": ref, "#": "*", "<": ">"}.get(symbol, symbol).upper(),
                "is_reverse": symbol in ",#<" or symbol.islower() or is_reverse_gap,
                "is_match": symbol in ".,",
                "is_start": is_start,
                "is_end": is_end,
                "insertion": insertion,
                "deletion": deletion.replace("U", "T"),
                "mapping_quality": mapping_quality,
                "modifications": modifications,
            }
        )
    return entries


def _take_indel(cursor: _Cursor, is_insertion: bool, is_bare: bool) -> str:
    length = _number(cursor.accept_pattern(_NUMBER), "the indel's length")
    if not 0 < length < 2**31:
        raise MalformedLine(f"an indel cannot have length {length}")
    if is_bare:
        return "N" * length
    sequence = ""
    for _ in range(length):
        item = cursor.take()
        # Deleted text is copied from the FASTA, which may hold any letter.
        if not (item in _INSERTED if is_insertion else item.isalpha()):
            raise MalformedLine(f"{item!r} cannot be part of an indel")
        if is_insertion:
            cursor.accept_pattern(_MODIFICATIONS)
        sequence += item
    return sequence.upper().replace("#", "*")


def _number(text: str, what: str) -> int:
    if not _NUMBER.fullmatch(text) or len(text) > 18:
        raise MalformedLine(f"{what} is no number: {text!r}")
    return int(text)


def _qualities(text: str, depth: int, offset: int) -> list[int]:
    if len(text) != depth:
        raise MalformedLine(f"depth is {depth} but there are {len(text)} qualities")
    if not all(offset <= ord(character) <= ord("~") for character in text):
        raise MalformedLine("a quality is out of range")
    return [ord(character) - offset for character in text]


def parse_line(
    line: str | bytes,
    *,
    samples: int | None = None,
    extra_columns: int = 0,
    has_qualities: bool = True,
    has_mapping_qualities: bool = False,
    quality_offset: int = 33,
    bare_insertions: bool = False,
    bare_deletions: bool = False,
) -> Site:
    """Parse one line.

    Args:
        line: The line, with or without its newline.
        samples: How many samples it must have; by default as many as fit.
        extra_columns: How many columns follow each sample's qualities.
        has_qualities: False for a file of five columns.
        has_mapping_qualities: The first extra column is that of `-s`.
        quality_offset: The byte of base quality 0.
        bare_insertions: The file was made with `--no-output-ins`.
        bare_deletions: The file was made with `--no-output-del`.
    """
    text = line.decode(errors="surrogateescape") if isinstance(line, bytes) else line
    fields = text.removesuffix("\n").split("\t")
    if len(fields) < 4:
        raise MalformedLine("too few fields")
    chrom, position, ref, *rest = fields
    pos = _number(position, "the position")
    if not chrom or pos == 0 or not re.fullmatch("[A-Za-z]", ref):
        raise MalformedLine("bad contig, position or reference base")
    ref = ref.replace("U", "T").replace("u", "t")
    if rest == ["0"]:
        return Site(chrom, pos, ref, [[] for _ in range(samples or 1)])
    width = 2 + has_qualities + max(extra_columns, has_mapping_qualities)
    if len(rest) % width or samples not in (None, len(rest) // width):
        raise MalformedLine("the wrong number of fields")

    site = Site(chrom, pos, ref, [])
    for start in range(0, len(rest), width):
        depth_text, bases, *columns = rest[start : start + width]
        depth = _number(depth_text, "the depth")
        if depth == 0:
            if not {bases, *columns[:has_qualities]} <= {"*", ""}:
                raise MalformedLine("depth is 0 but there are calls")
            site.samples.append([])
            continue
        entries = parse_bases(
            bases, ref, bare_insertions=bare_insertions, bare_deletions=bare_deletions
        )
        if len(entries) != depth:
            raise MalformedLine(f"depth is {depth} but there are {len(entries)} calls")
        qualities = _qualities(columns[0], depth, quality_offset) if has_qualities else None
        mapping = _qualities(columns[1], depth, 33) if has_mapping_qualities else None
        for index, entry in enumerate(entries):
            entry["quality"] = qualities[index] if qualities else None
            if mapping:
                entry["mapping_quality"] = mapping[index]
        site.samples.append([Call(**entry) for entry in entries])
    return site


def parse(source: Path | str | bytes, **layout: Any) -> list[Site]:
    """Parse a file (a `Path`) or its text, with `parse_line`'s keywords. Skips blank lines."""
    text = source.read_bytes() if isinstance(source, Path) else source
    if isinstance(text, bytes):
        text = text.decode(errors="surrogateescape")
    sites = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line:
            continue
        try:
            sites.append(parse_line(line, **layout))
        except MalformedLine as error:
            error.line = number
            raise
        layout["samples"] = len(sites[0].samples)
    return sites


def read_counts(
    source: Path | str | bytes,
    *,
    min_base_quality: int = 0,
    min_mapping_quality: int = 0,
    **layout: Any,
) -> Counts:
    """Parse and count a file or its text."""
    return count(
        parse(source, **layout),
        min_base_quality=min_base_quality,
        min_mapping_quality=min_mapping_quality,
    )
