"""Write statistics for people and for programs."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import fields
from itertools import groupby

from pileup._analysis.stats import BREADTHS, Stats, Summary
from pileup._errors import printable

_HEADER = (
    *("contig", "sites", "positions", "mean", "median"),
    *(f">={depth}x" for depth in BREADTHS),
    *("mismatch", "ins", "del", "forward"),
)
_NOTE = (
    "Depth and breadth are over the positions that have a line. "
    "To count the others as 0, pass --lengths ref.fa.fai."
)


def as_json(summary: Summary) -> Iterator[str]:
    """Give the fields of `Summary` and `Stats` under their own names, with a line per `Stats`."""
    for opening, rows in (('{"contigs": [', summary.contigs), ('\n], "totals": [', summary.totals)):
        yield opening
        for number, stats in enumerate(rows):
            row = {field.name: getattr(stats, field.name) for field in fields(stats)}
            yield ("," if number else "") + "\n  " + json.dumps(row)
    yield "\n]}\n"


def as_text(summary: Summary, knows_lengths: bool) -> str:
    """Give a table of contigs and a substitution matrix for each sample."""
    rows = {name: list(own) for name, own in groupby(summary.contigs, lambda stats: stats.sample)}
    paragraphs = []
    for total in summary.totals:
        contigs = rows.get(total.sample, [])
        shown = contigs if len(contigs) == 1 else [*contigs, total]
        matrix = [
            (ref, *(f"{calls:,}" for calls in row.values()))
            for ref, row in total.substitutions.items()
        ]
        paragraphs += [
            "\n".join([printable(total.sample), *_table([_HEADER, *map(_cells, shown)])]),
            "\n".join(_table([("ref \\ read", *"ACGT"), *matrix])),
        ]
    if not knows_lengths and summary.totals[0].positions == summary.totals[0].sites:
        paragraphs.append(_NOTE)
    return "\n\n".join(paragraphs) + "\n"


def _cells(stats: Stats) -> tuple[str, ...]:
    rates = (stats.mismatch_rate, stats.insertion_rate, stats.deletion_rate)
    return (
        "(all)" if stats.chrom is None else printable(stats.chrom),
        f"{stats.sites:,}",
        f"{stats.positions:,}",
        _number(stats.mean_depth, ",.2f"),
        _number(stats.median_depth, ",.1f").removesuffix(".0"),
        *(_number(fraction, ".1%") for fraction in stats.breadth.values()),
        *(_number(rate, ".3%") for rate in rates),
        _number(stats.forward_fraction, ".1%"),
    )


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    first_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for first, *others in rows:
        yield "  " + "  ".join([first.ljust(first_width), *map(str.rjust, others, widths)])
