"""The ways in which the fields of one line can be read."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pileup._core import count_calls
from pileup._layout import Dialect, Quirks

_PLACEHOLDERS = (b"", b"*")
_NO_READS = [b"0", b"*", b"*"]
_CODES = b"ACGTNRYKMSWBDHV"
# Bytes that start a bases field and hardly anything else; then all that can start one.
_SURE_STARTS = b".,^"
_STARTS = _SURE_STARTS + b"*#<>" + _CODES + _CODES.lower()
_MOST_DEPTH_DIGITS = 10
_NO_QUIRKS = Quirks()
# No sample is followed by more columns than this before the next one starts.
_WIDEST_BLOCK = 256


class LineShape(NamedTuple):
    """A layout without its names. A block is the fields of one sample."""

    dialect: Dialect = "samtools"
    samples: int = 1
    extras: int = 0
    has_qualities: bool = True

    @property
    def first_block(self) -> int:
        """The index of the first sample's depth."""
        return 7 if self.dialect == "consensus" else 3

    @property
    def width(self) -> int:
        """The number of fields in a block."""
        return 2 + self.has_qualities + self.extras


def is_indel_line(fields: list[bytes]) -> bool:
    """Tell whether these are the fields of a legacy indel line."""
    return len(fields) > 3 and fields[2] == b"*" and b"/" in fields[3]


def resembles_site(fields: list[bytes]) -> bool:
    """Tell whether a line, sound or not, was meant as a site."""
    if len(fields) < 4:
        return False
    has_reference = len(fields[2]) == 1 and not fields[2].isdigit()
    has_position = fields[1][:1].isdigit()
    if has_position and has_reference:
        return True
    return (has_position or has_reference) and (
        _holds_reads(fields, 3, _NO_QUIRKS) or _is_consensus(fields) or _is_gatk(fields)
    )


def could_be_title(fields: list[bytes]) -> bool:
    """Tell a title or a header from a damaged site, which must not be skipped as one."""
    if any(field.isdigit() for field in fields[1:4:2]):
        return False
    if len(fields) > 2 and len(fields[-1]) > 1 and _are_spelled_out(*fields[-2:]):
        return False
    return not any(_holds_reads(fields, start, _NO_QUIRKS) for start in range(_WIDEST_BLOCK))


def fitting_shapes(fields: list[bytes], quirks: Quirks) -> list[LineShape]:
    """List the shapes under which a site line is sound. There is none if it is damaged."""
    if len(fields) < 5:
        return []
    if _is_consensus(fields):
        return list(_single_sample_shapes("consensus", fields[7:], quirks))
    if not fields[3].isdigit():
        return [LineShape("gatk")] if _is_gatk(fields) else []
    if fields[4].startswith(b"@"):
        return _maq_shapes(fields[3:])
    blocks = fields[3:]
    shapes = list(_single_sample_shapes("samtools", blocks, quirks))
    if len(blocks) > 3:
        shapes += _multiple_sample_shapes(blocks, quirks)
    return shapes


def likeliest_shape(fields: list[bytes], quirks: Quirks) -> LineShape:
    """Pick the shape under which a damaged line gives the clearest error."""
    if _is_consensus(fields) or (len(fields) >= 10 and fields[3].isalpha() and fields[4].isdigit()):
        return LineShape("consensus", extras=max(_filled_length(fields) - 10, 0))
    blocks = fields[3:]
    if len(blocks) > 1 and blocks[1].startswith(b"@"):
        return _maq_shapes(blocks)[0]
    if len(blocks) > 1 and blocks[0].isalpha() and blocks[1][:1] not in _SURE_STARTS:
        return LineShape("gatk")
    depth = _depth(blocks[0])
    for width in range(3, min(len(blocks), _WIDEST_BLOCK)):
        if _starts_sample(blocks, width, depth, quirks):
            return LineShape(samples=max((len(blocks) + 1) // width, 2), extras=width - 3)
    return LineShape(extras=max(_filled_length(blocks) - 3, 0), has_qualities=len(blocks) != 2)


def split_blocks(fields: list[bytes], shape: LineShape) -> Iterator[list[bytes]]:
    """Cut a line into its samples' fields."""
    start = shape.first_block
    while start < len(fields):
        stop = start + shape.width - _lacks_mapping_qualities(fields, start, shape.width)
        yield fields[start:stop]
        start = stop


def fold_tags(fields: list[bytes], extras: int, tags: int) -> list[bytes]:
    """Keep one field of each tag column, in a line whose tags are separated by tabs."""
    folded, start = fields[:3], 3
    while start < len(fields):
        reads = max(_depth(fields[start]), 1)
        first_tag = start + 3 + extras - tags
        stop = first_tag + tags * reads
        folded += fields[start:first_tag] + [b"tag" for _ in fields[first_tag:stop:reads]]
        start = stop
    return folded


def _is_consensus(fields: list[bytes]) -> bool:
    return (
        len(fields) >= 8
        and len(fields[3]) == 1
        and fields[3].isalpha()
        and all(field.removeprefix(b"-").isdigit() for field in fields[4:8])
    )


def _is_gatk(fields: list[bytes]) -> bool:
    # With a `.` for a reference base it would be a line of VCF.
    return len(fields) > 4 and fields[2] != b"." and _are_spelled_out(*fields[3:5])


def _are_spelled_out(bases: bytes, qualities: bytes) -> bool:
    return 0 < len(bases) == len(qualities) and not bases.strip(_CODES)


def _maq_shapes(block: list[bytes]) -> list[LineShape]:
    marked = sum(field.startswith(b"@") for field in block[1:4])
    shape = LineShape("maq", extras=int(marked == 3), has_qualities=marked > 1)
    with_cycles = shape._replace(extras=shape.extras + 1)
    if len(block) <= shape.width:
        return [shape]
    if block[shape.width] not in _PLACEHOLDERS:
        return [with_cycles]
    return [shape, with_cycles] if block[0] == b"0" else [shape]


def _single_sample_shapes(
    dialect: Dialect, block: list[bytes], quirks: Quirks
) -> Iterator[LineShape]:
    filled = _filled_length(block)
    if not _is_block(block, 0, quirks):
        if filled <= 2 and _is_bare_block(block, 0, quirks):
            if block[0] == b"0":  # Its qualities may have been trimmed away.
                yield LineShape(dialect)
            yield LineShape(dialect, has_qualities=False)
        return
    if _hides_sample(block, quirks):
        return
    # Last fields that are empty or `*` are surplus, unless so few reads may have left them so.
    depth = _depth(block[0])
    widest = narrowest = max(filled, 3)
    while widest < min(len(block), _WIDEST_BLOCK) and depth <= len(block[widest]):
        widest += 1
    for width in range(narrowest, widest + 1):
        yield LineShape(dialect, extras=width - 3)


def _multiple_sample_shapes(blocks: list[bytes], quirks: Quirks) -> Iterator[LineShape]:
    filled = _filled_length(blocks)
    if not _is_block(blocks, 0, quirks):
        if all(_is_bare_block(blocks, start, quirks) for start in range(0, filled, 2)):
            yield LineShape(samples=(filled + 1) // 2, has_qualities=False)
        return
    depth = _depth(blocks[0])
    for second in range(3, min(filled, _WIDEST_BLOCK)):
        if not blocks[second].isdigit():
            continue
        is_short = _lacks_mapping_qualities(blocks, 0, second + 1)
        for width in range(second, second + 1 + is_short):
            samples = _count_blocks(blocks, filled, width, quirks)
            if samples > 1:
                yield LineShape(samples=samples, extras=width - 3)
        if _starts_sample(blocks, second, depth, quirks):
            return


def _count_blocks(blocks: list[bytes], filled: int, width: int, quirks: Quirks) -> int:
    """Count the samples if each has `width` fields; 0 if any of them does not fit."""
    start = count = short = 0
    while start < filled:
        if not _is_block(blocks, start, quirks):
            return 0
        stop = start + width
        if width > 3:
            if _lacks_mapping_qualities(blocks, start, width):
                short += 1
                stop -= 1
            if stop > len(blocks) or _hides_sample(blocks[start:stop], quirks):
                return 0
        start = stop
        count += 1
    return count if short < count else 0


def _lacks_mapping_qualities(fields: list[bytes], start: int, width: int) -> bool:
    """Recognise the empty sample of samtools 0.1.17 to 0.1.19, which has no `-s` field."""
    if width not in (4, 5) or fields[start : start + 3] != _NO_READS:
        return False
    last = start + width - 1
    return last == len(fields) or (last < len(fields) and fields[last].isdigit())


def _is_block(fields: list[bytes], start: int, quirks: Quirks) -> bool:
    """Tell whether a depth, bases and qualities that agree start here."""
    if fields[start] != b"0":
        return _holds_reads(fields, start, quirks)
    return (
        start + 2 < len(fields)
        and fields[start + 1] in _PLACEHOLDERS
        and fields[start + 2] in _PLACEHOLDERS
    )


def _holds_reads(fields: list[bytes], start: int, quirks: Quirks) -> bool:
    return (
        start + 2 < len(fields)
        and 0 < _depth(fields[start]) == len(fields[start + 2])
        and _calls(fields[start + 1], quirks) == len(fields[start + 2])
    )


def _is_bare_block(fields: list[bytes], start: int, quirks: Quirks) -> bool:
    """Like `_is_block`, for a file whose qualities were cut away."""
    if start + 1 >= len(fields):
        return False
    depth = _depth(fields[start])
    if depth == 0:
        return fields[start + 1] in _PLACEHOLDERS
    return depth > 0 and _calls(fields[start + 1], quirks) == depth


def _hides_sample(block: list[bytes], quirks: Quirks) -> bool:
    """Tell whether what would be a block's extra columns is another sample.

    Extra columns are not validated, so taking a sample for them would lose it in silence.
    """
    depth = _depth(block[0])
    last = min(len(block) - 1, _WIDEST_BLOCK)
    return any(_starts_sample(block, start, depth, quirks) for start in range(3, last))


def _starts_sample(fields: list[bytes], start: int, depth_before: int, quirks: Quirks) -> bool:
    """Tell whether a sample, even a damaged one, starts here, and no extra column could."""
    if start + 1 >= len(fields):
        return False
    depth, bases = fields[start], fields[start + 1]
    if not bases:
        return depth == b"0" and depth_before != 1 and fields[start + 2 : start + 3] == [b""]
    if not depth.isdigit():
        # What is left to go by is bases that agree with their qualities. A list of
        # placeholders, such as `.,.`, does so too.
        return (
            bases[0] in _SURE_STARTS
            and len(bases) != 2 * depth_before - 1
            and start + 2 < len(fields)
            and _calls(bases, quirks) == len(fields[start + 2])
        )
    if bases[0] not in _STARTS:
        return False
    qualities = len(fields[start + 2]) if start + 2 < len(fields) else 0
    if depth_before == 1:
        # One read's values are often a number and then a name, a `*` or a character.
        if bases[0] in _SURE_STARTS:
            return len(bases) > 1 or qualities > 0
        calls = _calls(bases, quirks)
        return calls > 1 and calls in (_depth(depth), qualities)
    # Mapping qualities from 15 to 24 are digits, and a list may follow them.
    could_be_extras = len(depth) == depth_before and bases.count(b",") >= depth_before - 1
    return not could_be_extras or _calls(bases, quirks) == _depth(depth)


def _depth(field: bytes) -> int:
    return int(field) if len(field) <= _MOST_DEPTH_DIGITS and field.isdigit() else -1


def _calls(bases: bytes, quirks: Quirks) -> int:
    return count_calls(bases, quirks.bare_insertions, quirks.bare_deletions)


def _filled_length(fields: list[bytes]) -> int:
    """Count the fields, without the last ones that are empty or a lone `*`."""
    length = len(fields)
    while length and fields[length - 1] in _PLACEHOLDERS:
        length -= 1
    return length
