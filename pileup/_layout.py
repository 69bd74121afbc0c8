"""What the columns of a file are."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from pileup._pickles import pickled, public

Dialect: TypeAlias = Literal["samtools", "consensus", "maq", "gatk"]

NUMBER_LISTS = ("bp", "bp5", "cycle", "FLAG", "POS", "MAPQ", "PNEXT", "RLEN")


@pickled
@dataclass(frozen=True)
class Quirks:
    """How a file departs from what current samtools writes by default."""

    # --no-output-ins or --no-output-del, given once: a length with no sequence after it.
    bare_insertions: bool = False
    bare_deletions: bool = False
    # samtools 0.1.17 to 0.1.19 leave the -s field out of a sample with no reads.
    short_empty_samples: bool = False
    # So many of the last extra columns hold tags, to which --output-sep and --output-empty apply.
    tag_columns: int = 0
    tag_separator: bytes = b","
    missing_tag: bytes = b"*"
    # What the first lines show of unnamed columns: which of them hold whole numbers, and what
    # seems to stand for a missing tag.
    number_columns: frozenset[int] = field(default=frozenset(), compare=False)
    placeholders_seen: frozenset[bytes] = field(default=frozenset(), compare=False)
    # Title and header lines found above the data, without their line endings.
    titles: frozenset[bytes] = frozenset()


@public
@dataclass(frozen=True)
class Layout:
    """The columns of a pileup file.

    Attributes:
        dialect: ``"samtools"``, ``"consensus"`` (``pileup -c``), ``"maq"`` or ``"gatk"``.
        samples: The samples' names.
        extra_columns: The names of the columns that follow each sample's qualities.
        has_qualities: False for a file of five columns, and for maq without ``-v``.
    """

    dialect: Dialect = "samtools"
    samples: tuple[str, ...] = ("sample1",)
    extra_columns: tuple[str, ...] = ()
    has_qualities: bool = True
    _quirks: Quirks = field(default=Quirks(), repr=False)


def mapping_quality_column(layout: Layout) -> str | None:
    """Give the name of the column with the mapping qualities, if there is one."""
    # The decimal column is not capped at 93, so it is the better one.
    return next((name for name in ("MAPQ", "mq") if name in layout.extra_columns), None)
