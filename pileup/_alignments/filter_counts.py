"""How many of each file's reads each filter dropped, and the warnings that this calls for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pileup._alignments.engine import BaqMode, FilterReason
from pileup._alignments.flags import Rules
from pileup._errors import plural, printable, quote, warn

FILTER_REASONS = tuple(reason.name.lower() for reason in FilterReason)

_UNASKED_LOSSES = {
    "beyond_contig": "starting beyond the end of the reference's contig",
    "no_sample": "in no read group of the header, and so of no sample",
}
# What each flag of the default --ff drops.
_FLAGGED = {
    "secondary": ("SECONDARY", "secondary alignments"),
    "qc_failed": ("QCFAIL", "QC failures"),
    "duplicate": ("DUP", "duplicates"),
}
_MOST_FLAGGED = 0.5
_MOST_IMPROPER = 0.1
# By chance, about a fifth of all reads start or end in a primer of some tiled scheme.
_FEWEST_IN_PRIMERS = 1 / 3


class FileFilterCounts:
    """Of one file's mapped reads that overlap a wanted site.

    Attributes:
        name: The file's.
        reads: How many there are for each of the `FILTER_REASONS`.
    """

    def __init__(self, name: str, counted: Mapping[str, Any]) -> None:
        self.name = printable(name)
        self.reads: dict[str, int] = dict(zip(FILTER_REASONS, counted["reasons"], strict=True))
        self._counted = counted

    def faults(self, rules: Rules, has_primers: bool) -> dict[str, str]:
        """Say what is amiss, by its kind."""
        reads, counted, found = self.reads, self._counted, {}
        if count := counted["invalid_modifications"]:
            found["modifications"] = (
                f"the modifications of {plural(count, 'read')}, such as "
                f"{quote(counted['first_invalid_name'])}, are left out, since their MM, ML or MN "
                "tags do not fit them"
            )
        for reason, cause in _UNASKED_LOSSES.items():
            if reads[reason]:
                found[reason] = f"left out {plural(reads[reason], 'read')} {cause}"
        in_primers = counted["reads_in_primers"] / max(reads["kept"] + reads["trimmed_away"], 1)
        if has_primers and reads["kept"] and in_primers < _FEWEST_IN_PRIMERS:
            found["primers"] = (
                f"only {in_primers:.0%} of the reads start or end in a primer; unless they were "
                "trimmed already or the amplicons were sheared, the scheme is the wrong one"
            )
        if rules.is_as_samtools:
            return found
        if rules.has_default_flags and (loss := _loss_by_flags(reads)):
            found["flags"] = loss
        if (improper := reads["improper_pair"] / max(sum(reads.values()), 1)) > _MOST_IMPROPER:
            found["improper"] = (
                f"{improper:.0%} of the mapped reads are left out for not being properly paired; "
                "-A (count_orphans=True) keeps them"
            )
        if (low := counted["low_quality_bases"] / max(counted["bases"], 1)) > 0.5:
            found["quality"] = (
                f"-Q drops {low:.0%} of the calls, whose qualities are below {rules.low_quality}; "
                "lower it" + ", or turn BAQ off with -B" * (rules.baq_mode != BaqMode.OFF)
            )
        return found


def _loss_by_flags(reads: Mapping[str, int]) -> str | None:
    """If the default --ff drops most reads, name the flags that drop a tenth or more."""
    total = sum(reads.values())
    if sum(reads[reason] for reason in _FLAGGED) <= _MOST_FLAGGED * total:
        return None
    causes = [reason for reason in _FLAGGED if 10 * reads[reason] >= total]
    others = ",".join(
        ["UNMAP", *(flag for why, (flag, _) in _FLAGGED.items() if why not in causes)]
    )
    return (
        f"{sum(map(reads.__getitem__, causes)) / total:.0%} of the mapped reads are left out as "
        f"{' or '.join(_FLAGGED[reason][1] for reason in causes)}; "
        f"--ff {others} (exclude_flags='{others}') keeps them"
    )


def warn_of_losses(
    filter_counts: Sequence[FileFilterCounts], rules: Rules, has_primers: bool
) -> None:
    """Give one warning of each kind, however many files call for it."""
    kinds: dict[str, list[str]] = {}
    for counts in filter_counts:
        for kind, fault in counts.faults(rules, has_primers).items():
            kinds.setdefault(kind, []).append(f"{counts.name}: {fault}")
    for first, *others in kinds.values():
        warn(first + f" (likewise in {plural(len(others), 'other file')})" * bool(others))
