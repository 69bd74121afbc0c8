"""A run's figures as Markdown or JSON, with the machine that gave them."""

from __future__ import annotations

import dataclasses
import json
import os
import platform
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import pileup
from benchmarks.measure import Row

_HEADER = ("Suite", "Measurement", "Workload", "Seconds", "Result", "Target", "Met")


def describe_machine() -> dict[str, str]:
    """The hardware and software of this run."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return {
        "processor": model[1] if model else platform.processor(),
        "cores": str(os.cpu_count()),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "pileup": pileup.__version__,
        "kernel": os.environ.get("PILEUP_KERNEL") or pileup.kernels()[0],
    }


def as_json(rows: Sequence[tuple[str, Row]], not_run: Mapping[str, str]) -> str:
    """The rows, each with its suite, and the measurements that could not run."""
    records = [
        {"suite": suite, **dataclasses.asdict(row), "met": row.is_met} for suite, row in rows
    ]
    return json.dumps(
        {"machine": describe_machine(), "rows": records, "not_run": not_run}, indent=2
    )


def as_markdown(rows: Sequence[tuple[str, Row]], not_run: Mapping[str, str]) -> str:
    """The same as a table that also reads well in a terminal."""
    cells = [_HEADER, *(_cells(suite, row) for suite, row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, tuple("-" * width for width in widths))
    machine = "{processor}, {cores} cores, {system}, Python {python}, pileup {pileup} ({kernel})"
    lines = [machine.format_map(describe_machine()), ""]
    lines += [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells]
    lines += [f"\nNot run: {name} ({cause})" for name, cause in not_run.items()]
    return "\n".join(lines)


def _cells(suite: str, row: Row) -> tuple[str, ...]:
    limits = (("at least", row.at_least), ("at most", row.at_most))
    return (
        suite,
        row.name.replace("|", "\\|"),
        row.workload,
        "" if row.seconds is None else _number(row.seconds),
        f"{_number(row.value)} {row.unit}",
        ", ".join(f"{words} {limit:g}" for words, limit in limits if limit is not None),
        {True: "yes", False: "**no**", None: ""}[row.is_met],
    )


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
