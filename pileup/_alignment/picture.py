"""Depth, mismatches and indels as a picture."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from pileup._alignment.bins import DEPTH, KINDS, READS, SITES, Bins, bin_contigs
from pileup._errors import PileupError, printable
from pileup._export.extras import require
from pileup._options import Options, ReadOptions, check_fraction
from pileup._output import output_path
from pileup._reader import Reading
from pileup._sources import Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")
_MOST_BINS = 1500
_MOST_LETTERS = 120
# With more variant bins than this in a track, bars would hide the depth.
_MOST_BARS = 200
_LONGEST_LABEL = 30
_GREY = "#c4c4c4"
_COLOURS = ("#00a000", "#2050e0", "#d17105", "#e01010", "#8a2be2", "#000000")
_MARKERS = {"insertion": "v", "deletion": "X"}
# Names are text, never TeX.
_SETTINGS: dict[Any, Any] = {"text.usetex": False, "text.parse_math": False, "font.size": 9}


class _Track(NamedTuple):
    """All bins on one axis: n + 1 edges, and the sums (n, samples, 13) with the mean as depth."""

    edges: NDArray[np.float64]
    sums: NDArray[np.float64]


def plot(
    source: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    min_frequency: float = 0.2,
    title: str | None = None,
    **options: Unpack[ReadOptions],
) -> Figure:
    """Draw a track of depth for each sample, with mismatches coloured and indels marked.

    Long stretches are binned in bounded memory. Several contigs stand side by side.

    Args:
        source: A path, ``"-"``, an open file or a partition.
        output: A file to save it to, whose name ends in ``.png``, ``.svg`` or ``.pdf``.
        min_frequency: The fraction from which an allele with two reads or more is shown.
        title: A heading.
        **options: The options that all readers take.

    Returns:
        The matplotlib figure.
    """
    check_fraction("min_frequency", min_frequency)
    suffix = "" if output is None else os.path.splitext(output)[1][1:].lower()
    if output is not None and suffix not in _FORMATS:
        raise ValueError(
            f"the picture's name must end in .png, .svg or .pdf: {os.fspath(output)!r}"
        )
    matplotlib = require("matplotlib", "plot")
    with Reading(source, Options.from_keywords(options)) as reading:
        contigs = bin_contigs(reading, min_frequency, _MOST_BINS)
    if not contigs:
        raise PileupError("there are no sites to draw", reading.name)
    with matplotlib.rc_context(_SETTINGS):
        figure = _draw(contigs, reading.layout.samples, title)
        if output is not None:
            with output_path(output) as path:
                figure.savefig(path, format=suffix)
    return figure


def _draw(contigs: dict[str, Bins], samples: tuple[str, ...], title: str | None) -> Figure:
    from matplotlib.figure import Figure

    height = 1 + len(samples) * min(max(16 / len(samples), 0.5), 1.7)
    figure = Figure(figsize=(11, height), dpi=min(150, 30_000 / height), layout="constrained")
    axes = list(figure.subplots(len(samples), sharex=True, squeeze=False)[:, 0])
    track, borders = _lay_out(list(contigs.values()))
    is_dense = bool((track.sums[:, :, SITES].any(axis=2).sum(axis=0) > _MOST_BARS).any())
    for sample, (name, own) in enumerate(zip(samples, axes, strict=True)):
        _draw_sample(own, track.edges, track.sums[:, sample], is_dense)
        own.set_ylabel(_label(name), rotation=0, ha="right", va="center", fontweight="bold")
        for border in borders[1:-1]:
            own.axvline(border, color="#555555", linewidth=0.6)
    _label_positions(axes[-1], contigs, borders)
    _add_legend(figure, max(bins.size for bins in contigs.values()) > 1, is_dense)
    if title:
        axes[0].set_title(printable(title))
    return figure


def _lay_out(contigs: list[Bins]) -> tuple[_Track, list[float]]:
    """Put the contigs end to end. The first keeps its own positions."""
    total = sum(bins.last - bins.first + 1 for bins in contigs)
    borders = [contigs[0].first - 0.5]
    all_edges, all_sums = [np.array(borders)], []
    for bins in contigs:
        length = bins.last - bins.first + 1
        bins.coarsen(max(-(-_MOST_BINS * length // total), 1))
        indexes = np.arange(bins.indexes[0], bins.indexes[-1] + 2)
        edges = (indexes * bins.size - (bins.first - 1)).clip(0, length)
        sums = np.zeros((len(indexes) - 1, *bins.sums.shape[1:]))
        sums[bins.indexes - indexes[0]] = bins.sums
        sums[:, :, DEPTH] /= np.diff(edges)[:, None]
        all_edges.append(edges[1:] + borders[-1])
        all_sums.append(sums)
        borders.append(borders[-1] + length)
    return _Track(np.concatenate(all_edges), np.concatenate(all_sums)), borders


def _draw_sample(
    axes: Axes, edges: NDArray[np.float64], sums: NDArray[np.float64], is_dense: bool
) -> None:
    depth, sites = sums[:, DEPTH], sums[:, SITES]
    reads = sums[:, READS] / np.maximum(sites, 1)
    middles, span = (edges[:-1] + edges[1:]) / 2, edges[-1] - edges[0]
    if span <= _MOST_LETTERS:
        axes.bar(middles, depth, 0.9, color=_GREY)
    else:
        axes.stairs(depth, edges, fill=True, color=_GREY)
    top = max(depth.max(), 1 if is_dense or depth.max() == 0 else reads[:, :4].sum(axis=1).max())

    if is_dense:
        # Below the axis: how many variant sites of each kind a bin holds.
        heights = 0.3 * top * sites / max(sites.sum(axis=1).max(), 1)
        for floor, height, colour in zip(
            -heights.cumsum(axis=1).T, heights.T, _COLOURS, strict=True
        ):
            axes.stairs(floor, edges, baseline=floor + height, fill=True, color=colour)
    for kind, name in enumerate(() if is_dense else KINDS):
        shown, colour = sites[:, kind] > 0, _COLOURS[kind]
        if name in _MARKERS:
            # An indel lies after its site.
            level = np.full(shown.sum(), top * (1.06 if name == "deletion" else 1.16))
            axes.plot(edges[1:][shown], level, _MARKERS[name], color=colour)
        else:
            below = reads[shown, :kind].sum(axis=1)
            width = max(0.9, span / 500)
            axes.bar(middles[shown], reads[shown, kind], width, below, color=colour)

    axes.set_xlim(edges[0], edges[-1])
    axes.set_ylim(-0.32 * top if is_dense else 0, 1.24 * top)
    axes.locator_params(axis="y", nbins=4, integer=True)
    axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= 1.1 * top])
    axes.spines[["top", "right"]].set_visible(False)


def _label_positions(axes: Axes, contigs: dict[str, Bins], borders: list[float]) -> None:
    span = borders[-1] - borders[0]
    if len(contigs) > 1:
        wide = np.diff(borders) >= span / 100
        middles = (np.array(borders[:-1]) + borders[1:]) / 2
        names = [_label(name) for name, is_wide in zip(contigs, wide, strict=True) if is_wide]
        axes.set_xticks(middles[wide], names, rotation=90 if len(names) > 8 else 0)
        return
    ((chrom, bins),) = contigs.items()
    axes.locator_params(axis="x", nbins=8, integer=True, min_n_ticks=1)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlabel(_label(chrom) + f" (bins of {bins.size:,} bases)" * (bins.size > 1))
    if span <= _MOST_LETTERS:
        axes.tick_params(axis="x", pad=14, length=0)
        colours = dict(zip(KINDS, _COLOURS, strict=True))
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


def _add_legend(figure: Figure, is_binned: bool, is_dense: bool) -> None:
    from matplotlib.lines import Line2D

    depth = "mean depth" if is_binned else "depth"
    if is_dense:
        depth += "; below it, variant sites:"
    markers = {} if is_dense else _MARKERS
    handles = [
        Line2D([], [], linestyle="", marker=markers.get(name, "s"), color=colour, label=name)
        for name, colour in zip((depth, *KINDS), (_GREY, *_COLOURS), strict=True)
    ]
    figure.legend(
        handles=handles,
        loc="outside upper right",
        ncols=len(handles),
        frameon=False,
        handletextpad=0,
        columnspacing=1,
    )


def _label(name: str) -> str:
    text = printable(name)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."
