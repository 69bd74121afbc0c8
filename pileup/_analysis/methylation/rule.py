"""What to count: the motifs and the other arguments, checked."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from pileup._alignments import engine
from pileup._errors import UsageError, quote
from pileup._options import Options, ReadOptions, check_fraction

DEFAULT_MIN_PROBABILITY = 0.8
_IUPAC, _COMPLEMENTS = "ACGTRYSWKMBDHVN", "TGCAYRSWMKVHDBN"
_FLAGS_FOR_TEXT = {
    "quality_offset": "--quality-offset",
    "errors": "--skip-bad-lines",
    "max_line_bytes": "--max-line-bytes",
}


class Motif(NamedTuple):
    """IUPAC letters, and the index of the modified one."""

    letters: str
    offset: int

    def __str__(self) -> str:
        return f"{self.letters},{self.offset}"

    @property
    def partner_distance(self) -> int:
        """In a palindrome, how far after the forward strand's base the reverse strand's lies."""
        return len(self.letters) - 1 - 2 * self.offset


def _parse_motif(text: str) -> Motif:
    if not isinstance(text, str):
        raise TypeError(f"a motif must be a string such as 'CG' or 'DRACH,2', not {text!r}")
    found = re.fullmatch(rf"(?ai)\s*([{_IUPAC}U]+)\s*(?:[,\s]\s*(\d{{1,9}})\s*)?", text)
    if found is None:
        # As in CpG, GpC and CpHpG, where p is the phosphate.
        plain = re.sub(r"(?i)(?<=[a-z])p(?=[a-z])", "", text).strip().upper()
        if re.fullmatch(rf"[{_IUPAC}U]+([,\s]\s*[0-9]+)?", plain):
            meant = "GC,1" if plain == "GC" else plain
            raise UsageError(f"a motif is IUPAC letters: write {quote(meant)} for {quote(text)}")
        raise UsageError(
            f"a motif is IUPAC letters and an offset, such as CG or DRACH,2, not {quote(text)}; "
            "give each motif apart"
        )
    motif = Motif(found[1].upper().replace("U", "T"), int(found[2] or 0))
    if len(motif.letters) > engine.MAX_MOTIF_LENGTH:
        raise UsageError(f"a motif may have at most {engine.MAX_MOTIF_LENGTH} letters")
    if motif.offset >= len(motif.letters):
        raise UsageError(f"the offset of the motif {motif} is beyond its end: it counts from 0")
    return motif


@dataclass(frozen=True)
class MethylationRule:
    """The arguments of `iter_methylation`, checked. `checked` makes one."""

    motifs: tuple[Motif, ...]
    combine_strands: bool
    min_probability: float
    bisulfite: bool
    by: str | None

    @classmethod
    def checked(
        cls,
        motifs: str | Iterable[str] | None,
        combine_strands: bool,
        min_probability: float,
        bisulfite: bool,
        by: str | None,
    ) -> Self:
        """Refuse what is wrong whatever the source."""
        check_fraction("min_probability", min_probability)
        if motifs is None:
            texts = ["CG"] if bisulfite else []
        elif not (texts := [motifs] if isinstance(motifs, str) else list(motifs)):
            raise UsageError("motifs must hold at least one motif, or be None")
        parsed = tuple(dict.fromkeys(map(_parse_motif, texts)))
        if bisulfite and min_probability != DEFAULT_MIN_PROBABILITY:
            raise UsageError(
                "bisulfite reads have no probabilities for --min-probability (min_probability); "
                "-Q (min_base_quality) leaves out poor bases"
            )
        if combine_strands and not parsed:
            raise UsageError("combining the strands needs a motif, such as --motif CG")
        for motif in parsed:
            opposite = motif.letters.translate(str.maketrans(_IUPAC, _COMPLEMENTS))[::-1]
            if combine_strands and opposite != motif.letters:
                raise UsageError(
                    f"cannot combine the strands of {motif.letters}, which is no palindrome: "
                    f"its other strand reads {opposite}"
                )
            if bisulfite and motif.letters[motif.offset] != "C":
                raise UsageError(
                    f"bisulfite converts only C, but the offset of the motif {motif} points at "
                    f"{motif.letters[motif.offset]}; it counts from 0, as in GC,1"
                )
        if not isinstance(by, str | None):
            raise TypeError(f"by must name one tag, such as 'HP', not {by!r}")
        if by is not None and not re.fullmatch(r"[A-Za-z][A-Za-z0-9]", by):
            raise UsageError(f"by must name a tag, such as HP, not {quote(by)}")
        return cls(parsed, bool(combine_strands), float(min_probability), bool(bisulfite), by)

    @property
    def margin(self) -> int:
        """How far from a row's position its other strand's base may lie."""
        distances = (abs(motif.partner_distance) for motif in self.motifs)
        return max(distances) if self.combine_strands else 0

    def options_from(self, keywords: ReadOptions) -> Options:
        """Check the reader's options, and add what the engine must know."""
        options = Options.from_keywords(keywords).with_columns(*filter(None, [self.by]))
        for name, flag in _FLAGS_FOR_TEXT.items():
            if getattr(options, name) != getattr(Options, name):
                raise UsageError(
                    f"{flag} ({name}) is for the lines of a pileup, and methylation is counted "
                    "straight from the reads; leave it out"
                )
        return replace(
            options, methylation="bisulfite" if self.bisulfite else "tags", margin=self.margin
        )
