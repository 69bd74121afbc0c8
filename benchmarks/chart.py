"""Draw the README's chart from a run: `python -m benchmarks.chart results.json speed.svg`."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.workloads import WORKLOADS

_NOT_COUNTERS = ("iter_counts", "pileup counts")
_ONE_CORE = ", one core"
_AS_FAST = "times as fast as "


def _from_bam(rows: list[dict[str, Any]]) -> dict[str, float]:
    """How many times as fast each job is as its peer, on one core."""
    return {
        row["name"].replace(_ONE_CORE, " / ") + row["unit"].removeprefix(_AS_FAST): row["value"]
        for row in rows
        if row["suite"] == "jobs" and row["name"].endswith(_ONE_CORE)
    }


def _from_text(rows: list[dict[str, Any]]) -> dict[str, float]:
    """Each workload, and the other counters on wgs, as multiples of `wc -l`."""
    rows = [row for row in rows if row["suite"] == "counts" and row["unit"] == "times wc -l"]
    ours = {
        f"pileup, {row['workload']}": row["value"]
        for row in rows
        if row["name"] == "iter_counts" and row["workload"] in WORKLOADS
    }
    return ours | {
        f"{row['name']}, wgs": row["value"]
        for row in rows
        if row["workload"].partition(",")[0] == "wgs" and not row["name"].startswith(_NOT_COUNTERS)
    }


def _draw_bars(axes: Axes, ratios: dict[str, float]) -> None:
    names = sorted(ratios, key=ratios.__getitem__, reverse=True)
    values = [ratios[name] for name in names]
    colours = ["#2050e0" if name.startswith("pileup") else "#b0b0b0" for name in names]
    bars = axes.barh(names, values, color=colours)
    axes.bar_label(bars, [f"{v:,.0f}" if v >= 10 else f"{v:.1f}" for v in values], padding=3)
    axes.spines[["top", "right"]].set_visible(False)


def draw(results: Path, output: Path) -> None:
    """Show the speed of jobs on a BAM file, and below it the time to count pileup text."""
    rows = json.loads(results.read_text(encoding="utf-8"))["rows"]
    from_bam, from_text = _from_bam(rows), _from_text(rows)
    heights = len(from_bam), len(from_text)
    figure = Figure(figsize=(7.5, 2.2 + 0.24 * sum(heights)), layout="constrained")
    upper, lower = figure.subplots(2, height_ratios=heights)
    _draw_bars(upper, from_bam)
    upper.set_title("From a BAM file, one core against one", loc="left")
    upper.set_xlabel("Times as fast as the other program")
    _draw_bars(lower, from_text)
    lower.set_title("From pileup text, on one core", loc="left")
    lower.set(xscale="log", xlim=(0.5, 3 * max(from_text.values())))
    lower.set_xlabel("Time, in multiples of wc -l (log scale)")
    lower.xaxis.set_major_formatter("{x:,.0f}")
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "pileup"}):
        figure.savefig(output, metadata={"Date": None})


if __name__ == "__main__":
    draw(*map(Path, sys.argv[1:]))
