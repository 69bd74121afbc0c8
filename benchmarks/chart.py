"""Draw the README's chart from a run: `python -m benchmarks.chart results.json speed.svg`."""

from __future__ import annotations

import json
import sys
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from benchmarks.workloads import WORKLOADS

_NOT_COUNTERS = ("iter_counts", "pileup counts")


def draw(results: Path, output: Path) -> None:
    """Show each workload, and the other counters on wgs, as multiples of `wc -l`."""
    rows = json.loads(results.read_text(encoding="utf-8"))["rows"]
    rows = [row for row in rows if row["suite"] == "counts" and row["unit"] == "times wc -l"]
    ours = {
        f"pileup, {row['workload']}": row["value"]
        for row in rows
        if row["name"] == "iter_counts" and row["workload"] in WORKLOADS
    }
    ratios = ours | {
        f"{row['name']}, wgs": row["value"]
        for row in rows
        if row["workload"].partition(",")[0] == "wgs" and not row["name"].startswith(_NOT_COUNTERS)
    }
    names = sorted(ratios, key=ratios.__getitem__, reverse=True)
    values = [ratios[name] for name in names]
    figure = Figure(figsize=(7.5, 0.9 + 0.24 * len(names)), layout="constrained")
    axes = figure.subplots()
    colours = ["#2050e0" if name in ours else "#b0b0b0" for name in names]
    bars = axes.barh(names, values, color=colours)
    axes.bar_label(bars, [f"{v:,.0f}" if v >= 10 else f"{v:.1f}" for v in values], padding=3)
    axes.set(xscale="log", xlim=(0.5, 3 * max(values)))
    axes.set_xlabel("Time to count on one core, in multiples of wc -l (log scale)")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right"]].set_visible(False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "pileup"}):
        figure.savefig(output, metadata={"Date": None})


if __name__ == "__main__":
    draw(*map(Path, sys.argv[1:]))
