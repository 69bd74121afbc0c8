"""Write statistics for people and for programs.

A report can have millions of numbers, so it is formatted by columns, with no loop over rows.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from itertools import chain, islice, repeat
from json.encoder import encode_basestring_ascii
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.stats.functions import BREADTHS, Stats, StatsTable
from pileup._errors import printable

_ROWS_AT_ONCE = 2**12
_NOTE = (
    "\nDepth and breadth are over the positions that have a line. "
    "To count the others as 0, pass --lengths ref.fa.fai.\n"
)


def as_json(table: StatsTable) -> Iterator[str]:
    """Give the fields of `Summary` and `Stats` under their own names, with a line per `Stats`."""
    cells = np.arange(table.numbers["sites"].size).reshape(len(table.samples), -1)
    yield '{"contigs": ['
    yield from _json_rows(table, cells[:, :-1].ravel())
    yield '\n], "totals": ['
    yield from _json_rows(table, cells[:, -1])
    yield f'\n], "reads": {json.dumps(table.reads)}}}\n'


def _json_rows(table: StatsTable, cells: NDArray[np.intp]) -> Iterator[str]:
    def members(keys: Iterable[object], values: Iterable[str]) -> str:
        return "{" + ", ".join(map('"{}": {}'.format, keys, values)) + "}"

    names = [field.name for field in fields(Stats)]
    nested = {
        "breadth": members(BREADTHS, repeat("%s")),
        "substitutions": members("ACGT", repeat(members("ACGT", repeat("%s")))),
    }
    template = "\n  " + members(names, map(nested.get, names, repeat("%s")))
    samples = np.array(list(map(encode_basestring_ascii, table.samples)), object)
    contigs = np.array([*map(encode_basestring_ascii, table.contigs), "null"], object)
    arrays = {**table.numbers, "breadth": table.breadth, "substitutions": table.substitutions}
    for start in range(0, len(cells), _ROWS_AT_ONCE):
        sample, contig = np.divmod(cells[start : start + _ROWS_AT_ONCE], len(contigs))
        columns = [samples[sample].tolist(), contigs[contig].tolist()]
        for name in names[2:]:
            values = arrays[name][sample, contig].reshape(len(sample), -1).T
            shown = values.astype(object)
            shown[np.isnan(values)] = "null"
            columns += shown.tolist()
        yield "," * (start > 0) + ",".join(map(template.__mod__, zip(*columns, strict=True)))


def as_text(table: StatsTable) -> Iterator[str]:
    """Give a table of contigs and a substitution matrix for each sample."""
    # One contig is its own total.
    names = [*table.contigs, "(all)"][: 1 if len(table.contigs) == 1 else None]
    if not all(map(str.isprintable, names)):
        names = list(map(printable, names))
    numbers = table.numbers
    columns = [
        ("sites", numbers["sites"], ","),
        ("positions", numbers["positions"], ","),
        ("mean", numbers["mean_depth"], ",.2f"),
        ("median", numbers["median_depth"], ",.1f"),
        *((f">={depth}x", table.breadth[..., i], ".1%") for i, depth in enumerate(BREADTHS)),
        ("mismatch", numbers["mismatch_rate"], ".3%"),
        ("ins", numbers["insertion_rate"], ".3%"),
        ("del", numbers["deletion_rate"], ".3%"),
        ("forward", numbers["forward_fraction"], ".1%"),
    ]
    matrix = table.substitutions[:, -1].reshape(-1, 4, 4)
    step = _ROWS_AT_ONCE // len(names) + 1
    for start in range(0, len(table.samples), step):
        some = slice(start, start + step)
        depths = _tables(
            ["contig", *names],
            [(title, values[some, : len(names)], style) for title, values, style in columns],
        )
        substitutions = _tables(
            ["ref \\ read", *"ACGT"],
            [(base, matrix[some, :, i], ",") for i, base in enumerate("ACGT")],
        )
        paragraphs = map("{}\n{}\n\n{}\n".format, table.samples[some], depths, substitutions)
        yield "\n" * (start > 0) + "\n".join(paragraphs)
    if table.reads:
        yield _reads_as_text(table.reads)
    if not table.knows_lengths and numbers["positions"][0, -1] == numbers["sites"][0, -1]:
        yield _NOTE


def _reads_as_text(reads: dict[str, dict[str, int]]) -> str:
    """Give a row for each file, and a column for each filter that dropped a read."""
    counts = np.array([list(by_reason.values()) for by_reason in reads.values()], np.float64)
    columns = [
        (reason, values[None], ",.0f")
        for reason, values in zip(next(iter(reads.values())), counts.T, strict=True)
        if reason == "kept" or values.any()
    ]
    return f"\nMapped reads, kept or left out\n{next(_tables(['file', *reads], columns))}\n"


def _tables(
    labels: Sequence[str], columns: Sequence[tuple[str, NDArray[Any], str]]
) -> Iterator[str]:
    """Give a table for each sample. A column is a title, values (samples, rows) and a style."""
    samples = len(columns[0][1])
    first = list(map(str.ljust, labels, repeat(max(map(len, labels)))))
    cells = [_aligned(*column) for column in columns]
    lines = map("  ".join, zip(repeat(""), chain.from_iterable(repeat(first, samples)), *cells))
    return map("\n".join, map(islice, repeat(lines, samples), repeat(len(labels))))


def _aligned(title: str, values: NDArray[Any], style: str) -> Iterator[str]:
    """Give the title and the values of one sample after another. Equal ones are formatted once."""
    distinct, which = np.unique(values, return_inverse=True)
    texts = map(format, distinct.tolist(), repeat(style))
    shown = np.array([*map(str.removesuffix, texts, repeat(".0")), title], object)
    shown[np.flatnonzero(np.isnan(distinct))] = "-"
    cells = np.column_stack([np.full(len(values), len(distinct)), which.reshape(values.shape)])
    widths = np.fromiter(map(len, shown), np.intp)[cells].max(axis=1).repeat(cells.shape[1])
    return map(str.rjust, shown[cells.ravel()].tolist(), widths.tolist())
