"""Counters to compare with. Each gives a one-sample file's totals of A, C, G and T."""

from __future__ import annotations

import re
from pathlib import Path

_READ_START = re.compile(r"\^.")
_INDEL_LENGTH = re.compile(r"[+-](\d+)")


def plain_python(path: Path) -> list[int]:
    """The fastest correct loop that we know in plain Python. It validates nothing."""
    totals = dict.fromkeys("ACGT", 0)
    with path.open() as lines:
        for line in lines:
            _, _, ref, _, bases, _ = line.split("\t")
            if "^" in bases:
                bases = _READ_START.sub("", bases)
            if "+" in bases or "-" in bases:
                first, *rest = _INDEL_LENGTH.split(bases)
                pairs = zip(rest[::2], rest[1::2], strict=True)
                bases = first + "".join(text[int(length) :] for length, text in pairs)
            bases = bases.upper()
            if (ref := ref.upper()) in totals:
                totals[ref] += bases.count(".") + bases.count(",")
            for base in "ACGT":
                totals[base] += bases.count(base)
    return list(totals.values())


def sequenza(path: Path) -> list[int]:
    """sequenza-utils' C function, called on each line."""
    from sequenza.c_pileup import acgt

    a = c = g = t = 0
    with path.open() as lines:
        for line in lines:
            _, _, ref, depth, bases, qualities = line.split()
            counts = acgt(bases, qualities, int(depth), ref, qlimit=33)
            a += counts["A"]
            c += counts["C"]
            g += counts["G"]
            t += counts["T"]
    return [a, c, g, t]


def snp_pipeline(path: Path) -> list[int]:
    """snp-pipeline's reader."""
    from snppipeline.pileup import Reader

    totals = dict.fromkeys("ACGT", 0)
    for record in Reader(str(path), 0):
        for base, count in record.base_good_depth.items():
            if base in totals:
                totals[base] += count
    return list(totals.values())
