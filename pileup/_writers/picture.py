"""Depth, mismatches and indels as a picture."""

from __future__ import annotations

import os
from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from pileup._analysis.coverage.profile import (
    INDELS,
    KINDS,
    MOST_BINS,
    MOST_VARIANTS,
    SNVS,
    ContigProfile,
    bin_contigs,
)
from pileup._errors import PileupError, UsageError, printable
from pileup._options import Options, ReadOptions, check_fraction
from pileup._pickles import public
from pileup._scan.input import Source
from pileup._scan.reading import Reading
from pileup._tables.libraries import matplotlib, require
from pileup._writers.output import output_path
from pileup._writers.picture_panel import (
    COLOURS,
    MOST_LETTERS,
    DepthPanel,
    PanelStyle,
    draw_panel,
    legend_keys,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")
_MOST_BARS = MOST_VARIANTS  # positions; more would be too thin to show a colour
_MOST_PINS = 80  # in a panel; more would run together
# Panels that zoom together cost the square of their number.
_MOST_LINKED_TRACKS = 16
_WIDTH = 11  # inches, as all lengths here
_MOST_PIXELS_HIGH = 30_000
_LONGEST_LABEL = 30
_MOST_LEVEL = 8  # names of contigs; more stand upright
# Names are text, never TeX.
_SETTINGS: dict[Any, Any] = {"text.usetex": False, "text.parse_math": False, "font.size": 9}


@public
def plot(
    source: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    min_frequency: float = 0.2,
    title: str | None = None,
    **options: Unpack[ReadOptions],
) -> matplotlib.figure.Figure:
    """Draw a panel of depth for each sample, with mismatches coloured and indels marked.

    The reads in which a base is deleted are the dark top of its bar. Long stretches are drawn in
    bins, so any length fits in memory. Several contigs stand side by side.

    Args:
        source: Alignments or pileup text.
        output: A file to save it to, whose name ends in ``.png``, ``.svg`` or ``.pdf``.
        min_frequency: Show the alleles that have at least this frequency, and two reads.
        title: A heading.
        **options: See `ReadOptions`.

    Returns:
        The matplotlib figure.
    """
    check_fraction("min_frequency", min_frequency)
    suffix = "" if output is None else os.path.splitext(output)[1][1:].lower()
    if output is not None and suffix not in _FORMATS:
        raise UsageError(
            f"the picture's name must end in .png, .svg or .pdf: {os.fspath(output)!r}"
        )
    rc_context = require("matplotlib", "plot").rc_context
    with Reading(source, Options.from_keywords(options)) as reading:
        contigs = bin_contigs(reading, min_frequency)
    if not contigs:
        raise PileupError("there are no sites to draw", reading.name)
    with rc_context(_SETTINGS):
        figure = _draw(contigs, reading.layout.samples, title)
        if output is not None:
            with output_path(output) as path:
                figure.savefig(path, format=suffix)
    return figure


def _draw(contigs: dict[str, ContigProfile], samples: tuple[str, ...], title: str | None) -> Figure:
    panels, borders = _lay_out(list(contigs.values()))
    style = PanelStyle(
        has_bars=borders[-1] - borders[0] <= _MOST_BARS,
        is_binned=any(contig.bins.size > 1 for contig in contigs.values()),
        is_compact=len(samples) > _MOST_LINKED_TRACKS,
    )
    names = _contig_names(contigs, borders)
    figure, axes = _new_figure([_label(name) for name in samples], names, bool(title))
    for own, panel in zip(axes, panels, strict=True):
        draw_panel(own, panel, style)
        if len(borders) > 2:
            own.vlines(borders[1:-1], *own.get_ylim(), color="#555555", linewidth=0.6)
        # The frame would hide a bin at the very end.
        margin = 0 if style.has_bars else (borders[-1] - borders[0]) / 200
        own.set_xlim(borders[0] - margin, borders[-1] + margin)
    _label_positions(axes[-1], contigs, names)
    _add_legend(figure, legend_keys(panels, style))
    if title:
        axes[0].set_title(printable(title), y=1)
    return figure


def _lay_out(contigs: list[ContigProfile]) -> tuple[list[DepthPanel], list[float]]:
    """Put the contigs end to end. The first keeps its own positions."""
    total = sum(bins.last - bins.first + 1 for bins, _ in contigs)
    borders = [contigs[0].bins.first - 0.5]
    all_edges, all_values = [np.array(borders)], []
    found = [(np.zeros(0), np.zeros(0, np.int64), np.zeros((0, len(KINDS)), np.int64))]
    for bins, variants in contigs:
        length = bins.last - bins.first + 1
        bins.coarsen(max(-(-MOST_BINS * length // total), 1))
        indexes = np.arange(bins.indexes[0], bins.indexes[-1] + 2)
        values = np.zeros((len(indexes) - 1, *bins.values.shape[1:]), np.int64)
        values[bins.indexes - indexes[0]] = bins.values
        all_values.append(values)
        all_edges.append((indexes[1:] * bins.size - (bins.first - 1)).clip(0, length) + borders[-1])
        found += [(v.pos - bins.first + 0.5 + borders[-1], v.sample, v.reads) for v in variants]
        borders.append(borders[-1] + length)

    edges, values = np.concatenate(all_edges), np.concatenate(all_values)
    positions, samples, reads = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((positions, samples))
    starts = samples[order].searchsorted(np.arange(1, values.shape[1]))
    panels = []
    for sample, own in enumerate(np.split(order, starts)):
        is_dense = total > _MOST_BARS and values[:, sample, [SNVS, INDELS]].sum() > _MOST_PINS
        panels.append(
            DepthPanel(edges, values[:, sample], None if is_dense else positions[own], reads[own])
        )
    return panels, borders


def _new_figure(
    samples: list[str], contig_names: dict[float, str], has_title: bool
) -> tuple[Figure, list[Axes]]:
    """Place the panels by arithmetic: matplotlib's layout engines take too long for many."""
    from matplotlib.figure import Figure

    names_height = _text_width(contig_names.values()) if len(contig_names) > _MOST_LEVEL else 0
    left, right = 0.85 + _text_width(samples), 0.55
    above, below = 0.45 + 0.25 * has_title, max(0.65, 0.25 + names_height)
    pitch = min(max(16 / len(samples), 0.3), 1.7)
    height = above + len(samples) * pitch + below
    figure = Figure(figsize=(_WIDTH, height), dpi=min(150, _MOST_PIXELS_HIGH / height))
    axes: list[Axes] = []
    for row, name in enumerate(samples, 1):
        bottom = height - above - row * pitch
        own = figure.add_axes(
            (left / _WIDTH, bottom / height, 1 - (left + right) / _WIDTH, 0.92 * pitch / height),
            sharex=axes[0] if axes and len(samples) <= _MOST_LINKED_TRACKS else None,
        )
        own.set_ylabel(name, rotation=0, ha="right", va="center", fontweight="bold")
        own.yaxis.set_label_coords(-0.7 / (_WIDTH - left - right), 0.5)
        own.xaxis.set_visible(row == len(samples))
        own.spines[["top", "right"]].set_visible(False)
        axes.append(own)
    return figure, axes


def _contig_names(contigs: dict[str, ContigProfile], borders: list[float]) -> dict[float, str]:
    """Give the middle of each contig that is wide enough for its name."""
    return {
        (start + end) / 2: _label(name)
        for name, (start, end) in zip(contigs, pairwise(borders), strict=True)
        if end - start >= (borders[-1] - borders[0]) / 100
    }


def _label_positions(
    axes: Axes, contigs: dict[str, ContigProfile], names: dict[float, str]
) -> None:
    if len(contigs) > 1:
        axes.set_xticks(list(names), names.values(), rotation=90 * (len(names) > _MOST_LEVEL))
        return
    ((chrom, (bins, _)),) = contigs.items()
    span = bins.last - bins.first + 1
    axes.locator_params(axis="x", nbins=8, integer=True, min_n_ticks=1)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlabel(_label(chrom) + f" (bins of {bins.size:,} bases)" * (bins.size > 1))
    if span <= MOST_LETTERS:
        axes.tick_params(axis="x", pad=14, length=0)
        colours = dict(zip(KINDS, COLOURS, strict=True))
        for pos, base in bins.ref.items():
            axes.annotate(
                base.decode(),
                (pos, 0),
                (0, -3),
                xycoords=axes.get_xaxis_transform(),
                textcoords="offset points",
                ha="center",
                va="top",
                fontsize=min(9, 850 / span),
                color=colours.get(base.decode().upper(), "#555555"),
            )


def _add_legend(figure: Figure, keys: list[tuple[str, str, str]]) -> None:
    from matplotlib.lines import Line2D

    handles = [
        Line2D([], [], linestyle="", marker=marker, color=colour, label=name)
        for name, marker, colour in keys
    ]
    figure.legend(
        handles=handles,
        loc="upper right",
        ncols=len(handles),
        frameon=False,
        handletextpad=0,
        columnspacing=1,
    )


def _label(name: str) -> str:
    text = printable(name)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."


def _text_width(labels: Iterable[str]) -> float:
    """Guess generously."""
    return 0.1 * max(map(len, labels))
