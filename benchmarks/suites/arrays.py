"""What is asked for beyond plain counts: indels, qualities, groups, tags and modifications."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pileup
from benchmarks.measure import Bench, Command, Row, exhaust
from benchmarks.workloads import MPILEUP_FLAGS, repeated, workload

_COUNT_CELLS = """
import pileup, sys
for _ in pileup.iter_counts_by(sys.argv[1], "CB", mpileup_flags=sys.argv[2:], threads=1): pass
"""


def _count(name: str, **options: Any) -> None:
    exhaust(pileup.iter_counts(workload(name), threads=1, **options))


def measure_options(bench: Bench) -> Iterator[Row]:
    for option, names in (
        ("indels", ("wgs", "deep", "longread", "noisy")),
        ("qualities", ("wgs", "deep", "longread", "noisy")),
    ):
        for name in names:
            plain, more = bench.best_times(
                partial(_count, name), partial(_count, name, **{option: True})
            )
            yield Row(
                f"iter_counts, {option}=True",
                name,
                more / plain,
                "times plain counts",
                2.5,
                None,
                more,
            )


def measure_groups(bench: Bench) -> Iterator[Row]:
    path, flags = workload("cells"), MPILEUP_FLAGS["cells"]

    def job() -> None:
        exhaust(pileup.iter_counts_by(path, "CB", mpileup_flags=flags, threads=1))

    yield bench.against_wc("iter_counts_by", "cells", job, at_most=25)
    once, tenfold = (
        Command([sys.executable, "-c", _COUNT_CELLS, file, *flags]).peak_megabytes()
        for file in (path, repeated("cells", 10))
    )
    yield Row(
        "iter_counts_by, peak memory",
        "cells, ten times",
        tenfold / once,
        "times that on cells",
        1.1,
    )


def _use_calls(name: str, use: Callable[[pileup.Calls], object]) -> None:
    exhaust(
        map(use, pileup.iter_calls(workload(name), mpileup_flags=MPILEUP_FLAGS[name], threads=1))
    )


def measure_flat_arrays(bench: Bench) -> Iterator[Row]:
    for label, name, use in (
        ("Calls.modification_arrays", "methyl", lambda calls: calls.modification_arrays),
        ("Calls.extra_codes", "cells", lambda calls: calls.extra_codes("CB")),
    ):
        plain, more = bench.best_times(
            partial(_use_calls, name, len), partial(_use_calls, name, use)
        )
        yield Row(label, name, more / plain, "times plain iter_calls", 2, None, more)
