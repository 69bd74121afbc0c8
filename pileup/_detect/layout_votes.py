"""The layout that most lines vote for.

A sound line votes for every shape that it fits, so lines that fit several leave the choice to
those that do not, and a bad line is outvoted and then reported in its turn by the scanner.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import lru_cache

from pileup._detect.column_names import choose_order, name_columns, note_contents
from pileup._detect.shapes import (
    LineShape,
    fitting_shapes,
    fold_tags,
    is_indel_line,
    likeliest_shape,
    resembles_site,
    split_blocks,
)
from pileup._errors import PileupError, plural
from pileup._layout import Layout
from pileup._lines import COMMENT_PREFIXES, split_fields
from pileup._mpileup_flags.written_columns import parse_flags
from pileup._options import Options

_SOUND_VOTE = 4
_DAMAGED_VOTE = 1
_CLEAR_LEAD = 6 * _SOUND_VOTE
# So many samples of two reads or more show the kind of each extra column.
_ENOUGH_DEEP_BLOCKS = 8
_MOST_FIELDS = 100_000


class LayoutVotes:
    """Takes lines until it is sure of their layout."""

    def __init__(self, options: Options) -> None:
        self._names = options.samples
        self._flags = parse_flags(options.mpileup_flags)
        self._votes: Counter[LineShape] = Counter()
        self._first_voter: dict[LineShape, int] = {}
        self._sound: list[tuple[list[bytes], list[LineShape]]] = []
        self._voters = 0
        self._fields_seen = 0
        self._without_votes = LineShape()
        self.has_sites = False

    @property
    def has_sound_lines(self) -> bool:
        """Whether any line fits a shape."""
        return bool(self._sound)

    def add(self, line: bytes) -> bool:
        """Let a line vote, and tell whether it was meant as a line of a pileup."""
        fields, shapes = self._read(split_fields(line))
        if not shapes and b" " in line and b"\t" in line:
            words, shapes = self._read(split_fields(line, at_any_blank=True))
            fields = words if shapes or is_indel_line(words) else fields
        self._fields_seen += len(fields)
        if is_indel_line(fields):
            # `pileup -i` without `-c` has no mapping quality to report.
            self._without_votes = LineShape("samtools" if fields[6:7] == [b"-1"] else "consensus")
        elif shapes:
            self._sound.append((fields, shapes))
            self._vote(shapes, _SOUND_VOTE)
        elif not resembles_site(fields) or fields[0].startswith(COMMENT_PREFIXES):
            return False
        elif len(fields) > 4:
            self._vote([likeliest_shape(fields, self._flags.quirks)], _DAMAGED_VOTE)
        self.has_sites = True
        return True

    def is_settled(self) -> bool:
        """Tell whether more lines are unlikely to change the layout, or would take too long."""
        if self._fields_seen > _MOST_FIELDS and self._votes:
            return True
        if self._voters * _SOUND_VOTE < _CLEAR_LEAD:
            return False
        ranking = self._votes.most_common()
        allowed = [(shape, votes) for shape, votes in ranking if self._is_allowed(shape)]
        (shape, votes), *others = allowed or ranking
        if votes - (others[0][1] if others else 0) < _CLEAR_LEAD:
            return False
        if not shape.extras or shape.dialect == "maq" or len(self._flags.column_orders) == 1:
            return True
        deep = (block for block in self._blocks_with_reads(shape) if len(block[2]) > 1)
        return sum(1 for _ in deep) >= _ENOUGH_DEEP_BLOCKS

    def layout(self) -> Layout:
        """Give the winner, with its names.

        Raises:
            PileupError: The lines contradict `samples` or `mpileup_flags`.
        """
        shape = self._winner()
        extras = self._name_extras(shape) if shape.extras else ()
        quirks = self._flags.quirks
        if shape.extras >= 3:
            quirks = note_contents(quirks, extras, self._blocks_with_reads(shape))
        if shape.samples > 1 and self._has_short_blocks(shape):
            quirks = replace(quirks, short_empty_samples=True)
        names = _default_names(shape.samples) if self._names is None else tuple(self._names)
        return Layout(shape.dialect, names, extras, shape.has_qualities, quirks)

    def could_be_extras(self) -> bool:
        """Tell whether the calls of later samples might as well be extra columns, `1 * 0` say."""
        shape = self._winner()
        rivals = [
            other
            for other, votes in self._votes.items()
            if other.samples < shape.samples and votes == self._votes[shape]
            if self._is_allowed(other)
        ]
        if not rivals:
            return False
        later = [
            block for fields, _ in self._sound for block in list(split_blocks(fields, shape))[1:]
        ]
        return {block[1] for block in later if block[0] == b"1" and len(block) > 2} == {b"*"}

    def _read(self, fields: list[bytes]) -> tuple[list[bytes], list[LineShape]]:
        orders, quirks = self._flags
        if quirks.tag_columns and quirks.tag_separator == b"\t":
            fields = fold_tags(fields, len(orders[0]), quirks.tag_columns)
        return fields, fitting_shapes(fields, quirks) if resembles_site(fields) else []

    def _vote(self, shapes: list[LineShape], weight: int) -> None:
        self._voters += 1
        for shape in shapes:
            self._votes[shape] += weight
            self._first_voter.setdefault(shape, self._voters)

    def _rank(self, shape: LineShape) -> tuple[int, ...]:
        # On a tie take the most samples: a wrong guess that way fails on a later line,
        # where the other way would pass in silence.
        extras = shape.extras if shape.samples == 1 else -shape.extras
        return self._votes[shape], -self._first_voter[shape], shape.samples, extras

    def _is_allowed(self, shape: LineShape) -> bool:
        if self._names is not None and len(self._names) != shape.samples:
            return False
        orders = self._flags.column_orders
        if not orders or shape.dialect in ("maq", "gatk"):
            return True
        return any(len(order) == shape.extras for order in orders)

    def _winner(self) -> LineShape:
        if not self._votes:
            orders = self._flags.column_orders
            samples = 1 if self._names is None else len(self._names)
            dialect = self._without_votes.dialect if samples == 1 else "samtools"
            return LineShape(dialect, samples, len(orders[0]) if orders else 0)
        best = max(self._votes, key=self._rank)
        if self._is_allowed(best):
            return best
        allowed = max(filter(self._is_allowed, self._votes), key=self._rank, default=None)
        if allowed is None or 2 * self._votes[allowed] < self._votes[best]:
            raise PileupError(self._describe_conflict(best))
        return allowed

    def _describe_conflict(self, found: LineShape) -> str:
        if self._names is not None and len(self._names) != found.samples:
            return (
                f"samples gives {plural(len(self._names), 'name')} "
                f"but the input has {plural(found.samples, 'sample')}"
            )
        order = self._flags.column_orders[0]
        return (
            f"mpileup_flags gives {plural(len(order), 'extra column')} ({', '.join(order)}) "
            f"but the input has {found.extras}; give the options exactly as samtools got them"
        )

    def _name_extras(self, shape: LineShape) -> tuple[str, ...]:
        if shape.dialect == "maq":
            return name_columns(shape, [])
        blocks = self._blocks_with_reads(shape)
        orders = [order for order in self._flags.column_orders if len(order) == shape.extras]
        return choose_order(orders, blocks) if orders else name_columns(shape, blocks)

    def _blocks_with_reads(self, shape: LineShape) -> list[list[bytes]]:
        width = shape.width
        return [
            block
            for fields, shapes in self._sound
            if shape in shapes
            for block in split_blocks(fields, shape)
            if len(block) == width and block[0] != b"0" and block[0].isdigit()
        ]

    def _has_short_blocks(self, shape: LineShape) -> bool:
        length = shape.first_block + shape.samples * shape.width
        return any(len(fields) < length and shape in shapes for fields, shapes in self._sound)


@lru_cache(maxsize=8)
def _default_names(count: int) -> tuple[str, ...]:
    return tuple(f"sample{number}" for number in range(1, count + 1))
