"""A read, as far as a pileup shows it."""

from __future__ import annotations

from dataclasses import dataclass, field

from pileup._pickles import public


@public
@dataclass(slots=True)
class Read:
    """One alignment, rebuilt from its calls. Clipped bases are in no pileup, so it has none.

    Attributes:
        chrom: The contig.
        start: The position of its first call, from 1.
        end: The position of its last call.
        sample: The sample's name.
        name: Its name, or None if the file has no column of names.
        is_reverse: The strand. None if only ``*`` was seen of it, which hides the strand.
        sequence: Its bases in upper case, on the reference's strand, with the inserted ones.
        qualities: One per base of `sequence`. None for inserted and hidden bases, and in a file
            without qualities.
        cigar: As in SAM, of the operations M, I, D, N and P.
        mapping_quality: From its column, else from ``^``, else None.
        has_start: Whether its ``^`` was seen. If not, it may begin before `start`.
        has_end: Whether its ``$`` was seen. If not, it may go on after `end`.
        hidden: The positions between `start` and `end` at which a quality filter, or a missing
            line, hides its base. Each stands as an ``N`` in `sequence` and as an M in `cigar`.
    """

    chrom: str
    start: int
    end: int
    sample: str
    name: str | None
    is_reverse: bool | None
    sequence: str
    qualities: tuple[int | None, ...] = field(repr=False)
    cigar: str
    mapping_quality: int | None
    has_start: bool
    has_end: bool
    hidden: tuple[int, ...]

    @property
    def strand(self) -> str | None:
        """``"+"``, ``"-"``, or None where `is_reverse` is."""
        return None if self.is_reverse is None else "+-"[self.is_reverse]

    @property
    def is_complete(self) -> bool:
        """Whether every one of its calls was seen."""
        return self.has_start and self.has_end and not self.hidden
