"""Scan text with a chosen kernel, and the kinds of file on which kernels are compared."""

import random
from dataclasses import replace

from pileup._layout import Layout
from pileup._options import Options
from pileup._scan.scanner import Scanner
from pileup._sources.blocks import PADDING
from tests.random_lines import Style, damage, random_lines

# A style of line, and the filters to read it with.
CASES = {
    "plain": (Style(), {}),
    "filtered": (Style(), {"min_base_quality": 40}),
    "no reference": (Style(has_reference=False), {}),
    "no reference, filtered": (Style(has_reference=False), {"min_base_quality": 20}),
    "cohort": (Style(samples=3), {}),
    "cohort, filtered, CRLF": (Style(samples=2, ending="\r\n"), {"min_base_quality": 60}),
    "shallow cohort": (Style(samples=6, depth_limits=(8, 12, 14, 32)), {}),
    "shallow cohort, filtered": (
        Style(samples=6, depth_limits=(8, 12, 14, 32)),
        {"min_base_quality": 40},
    ),
    "thin cohort": (Style(samples=9, depth_limits=(3, 3, 4)), {}),
    "thin cohort, filtered": (Style(samples=9, depth_limits=(3, 3, 4)), {"min_base_quality": 40}),
    "deep": (Style(depth_limits=(900,)), {}),
    "deep, filtered": (Style(depth_limits=(900,)), {"min_base_quality": 40}),
    "shallow": (Style(depth_limits=(2, 3, 4)), {"min_base_quality": 40}),
    "shallow, no reference": (Style(depth_limits=(2, 3, 4), has_reference=False), {}),
    "shallow, indels kept": (
        Style(depth_limits=(2, 3, 4)),
        {"min_base_quality": 40, "keep_indels": True},
    ),
    "short": (Style(depth_limits=(9, 12, 30, 60)), {}),
    "short, filtered": (Style(depth_limits=(9, 12, 30, 60)), {"min_base_quality": 40}),
    "short, no reference": (
        Style(depth_limits=(9, 30), has_reference=False),
        {"min_base_quality": 9},
    ),
    "short, with extras": (Style(depth_limits=(4, 9), extra_columns=("mq", "bp", "bp5")), {}),
    "five columns": (Style(has_qualities=False, contig="1"), {}),
    "extras": (Style(samples=2, extra_columns=("mq", "bp"), contig="c" * 55), {}),
    "mapping quality": (
        Style(extra_columns=("mq",)),
        {"min_base_quality": 10, "min_mapping_quality": 30},
    ),
    "sums": (Style(samples=2), {"qualities": True, "min_base_quality": 20}),
    "all sums": (
        Style(extra_columns=("mq",), has_reference=False),
        {
            "qualities": True,
            "mapping_qualities": True,
            "min_mapping_quality": 9,
            "min_base_quality": 9,
            "keep_indels": True,
        },
    ),
    "indels kept": (Style(), {"min_base_quality": 50, "keep_indels": True}),
    "consensus": (Style(is_consensus=True, contig="c" * 70), {}),
}


def troubled_lines(style, seed, count):
    """Ordinary, exotic and damaged lines, mixed."""
    rng = random.Random(seed)
    lines = random_lines(rng, style, count // 8)
    lines += random_lines(rng, replace(style, is_exotic=True), count // 8)
    return [rng.choice([line, damage(rng, line), damage(rng, line)]) for line in lines * 4]


def scan(
    kernel, text, style, *, shift=0, padding=b"\n", indels=False, faults_kept=10**6, **filters
):
    """Scan all of `text`, which is put `shift` bytes further into its buffer."""
    layout = Layout(
        "consensus" if style.is_consensus else "samtools",
        tuple(f"s{i}" for i in range(style.samples)),
        style.extra_columns,
        style.has_qualities,
    )
    scanner = Scanner(layout, Options(errors="skip", **filters), indels, kernel, faults_kept)
    start = PADDING + shift
    buffer = (padding * start)[:start] + text + (padding * PADDING)[:PADDING]
    result = scanner.scan(buffer, start, start + len(text))
    result.columns["line_starts"] -= start
    return result


def contents(scan):
    """All that a scan found, in a form that compares with ==."""
    return {
        "columns": {name: column.tobytes() for name, column in scan.columns.items()},
        "contigs": scan.contigs,
        "indels": scan.indels and [column.tobytes() for column in scan.indels],
        "faults": [(line, error.cause, error.column) for line, error in scan.faults],
        "lines": scan.lines,
    }
