"""One sample's panel in a picture: its depth, and its variants as bars, pins or a density."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.coverage.profile import DELETED, INDELS, KINDS, PEAK, SNVS, TOTAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LETTERS = 120  # positions, with a gap between their bars and room for the reference
COLOURS = ("#00a000", "#2050e0", "#d17105", "#e01010", "#8a2be2", "#000000")

_GREY, _DARK_GREY = "#cccccc", "#a6a6a6"
_DELETED_COLOUR = "#404040"
_SNV_COLOUR, _INDEL_COLOUR = "#5fb3b3", "#8a2be2"
_MARKERS = {"insertion": "v", "deletion": "X"}
_MOST_LARGE_MARKERS = 80
_DENSITY_BINS = 120
# In units of the depth that a panel has room for.
_CEILING, _DENSITY_FLOOR = 1.24, -0.36


class DepthPanel(NamedTuple):
    """One sample along the axis.

    Attributes:
        edges: Those of the n bins.
        values: (n, 5), as in `DepthBins`.
        positions: Where its variant sites lie, or None if they are too many to be drawn one by one.
        reads: For each of these, the reads of each of `KINDS`.
    """

    edges: NDArray[np.float64]
    values: NDArray[np.int64]
    positions: NDArray[np.float64] | None
    reads: NDArray[np.int64]


class PanelStyle(NamedTuple):
    """What the panels of one picture share."""

    has_bars: bool
    is_binned: bool
    is_compact: bool


def draw_panel(axes: Axes, panel: DepthPanel, style: PanelStyle) -> None:
    """Fill the axes of one sample."""
    top = _draw_depth(axes, panel, style)
    _draw_deleted(axes, panel, style)
    if panel.positions is None:
        _draw_density(axes, panel, top)
    else:
        is_crowded = panel.reads[:, 4:].any(axis=1).sum() > _MOST_LARGE_MARKERS
        size = 2 if is_crowded else 3.5 if style.is_compact else 6
        (_draw_bars if style.has_bars else _draw_pins)(
            axes, panel.positions, panel.reads, top, size
        )
    axes.set_ylim(1.1 * _DENSITY_FLOOR * top if panel.positions is None else 0, _CEILING * top)
    _mark_depths(axes, top, style.is_compact)


def legend_keys(panels: list[DepthPanel], style: PanelStyle) -> list[tuple[str, str, str]]:
    """Give the name, marker and colour of all that is drawn."""
    keys = [("depth", "s", _GREY)]
    if style.is_binned:
        keys = [("highest depth", "s", _GREY), ("mean depth", "s", _DARK_GREY)]
    if any(panel.positions is not None for panel in panels):
        markers = [_MARKERS.get(name, "s" if style.has_bars else "o") for name in KINDS]
        keys += zip(KINDS, markers, COLOURS, strict=True)
    if style.has_bars:
        keys[-1] = ("deletion", "s", _DELETED_COLOUR)
    elif any(panel.values[:, DELETED].any() for panel in panels):
        keys.append(("deleted bases", "s", _DELETED_COLOUR))
    if any(panel.positions is None for panel in panels):
        keys += [("SNV sites", "s", _SNV_COLOUR), ("indel sites", "_", _INDEL_COLOUR)]
    return keys


def _draw_depth(axes: Axes, panel: DepthPanel, style: PanelStyle) -> float:
    """Return the depth that the panel has room for."""
    edges, peaks = panel.edges, panel.values[:, PEAK]
    top = float(max(peaks.max(), 1))
    if _has_separate_bars(panel, style):
        axes.bar((edges[:-1] + edges[1:]) / 2, peaks, 0.9, color=_GREY)
        return top
    if not style.is_binned:
        _fill_steps(axes, peaks, edges, color=_GREY, linewidth=0)
        return top
    means = panel.values[:, TOTAL] / np.diff(edges)
    _fill_steps(axes, means, edges, color=_DARK_GREY, linewidth=0, zorder=1.1)
    # The outline keeps a lone bin in sight, however thin it is.
    _fill_steps(axes, peaks, edges, color=_GREY, linewidth=0.5)
    # A few piles of repeats must not flatten all else.
    usual = np.quantile(peaks[peaks > 0], 0.95) if peaks.any() else top
    highest_pin = 0 if panel.positions is None else panel.reads.max(initial=0)
    room = float(max(min(top, 3 * usual), means.max(), highest_pin))
    if top > _CEILING * room:
        _note(axes, _CEILING * room, f"up to\n{top:,.0f}", "top", "#555555")
    return room


def _has_separate_bars(panel: DepthPanel, style: PanelStyle) -> bool:
    return bool(panel.edges[-1] - panel.edges[0] <= MOST_LETTERS) and not style.is_compact


def _draw_deleted(axes: Axes, panel: DepthPanel, style: PanelStyle) -> None:
    """Darken the top of the depth, so that the grey dips over a deletion as it does in IGV."""
    edges = panel.edges
    depths, deleted = (panel.values[:, [TOTAL, DELETED]] / np.diff(edges)[:, None]).T
    if not (shown := deleted > 0).any():
        return
    below = depths - deleted
    if _has_separate_bars(panel, style):
        axes.bar(edges[:-1][shown] + 0.5, deleted[shown], 0.9, below[shown], color=_DELETED_COLOUR)
    else:
        look = {"color": _DELETED_COLOUR, "linewidth": 0, "zorder": 1.2}
        _fill_steps(axes, depths, edges, baseline=below, **look)


def _fill_steps(axes: Axes, heights: NDArray[Any], edges: NDArray[np.float64], **look: Any) -> None:
    from matplotlib.patches import StepPatch

    # `Axes.stairs` would visit each step in Python to find limits that we set ourselves.
    axes.add_artist(StepPatch(heights, edges, **look))


def _draw_bars(
    axes: Axes, positions: NDArray[np.float64], reads: NDArray[np.int64], top: float, size: float
) -> None:
    """Stack the other bases of each site in its own bar, and mark the insertions above."""
    for kind, (name, colour) in enumerate(zip(KINDS, COLOURS, strict=True)):
        shown = reads[:, kind] > 0
        if name == "insertion":
            # An insertion lies after its site.
            level = np.full(shown.sum(), 1.1 * top)
            axes.plot(positions[shown] + 0.5, level, _MARKERS[name], color=colour, markersize=size)
        elif name != "deletion" and shown.any():
            below = reads[shown, :kind].sum(axis=1)
            axes.bar(positions[shown], reads[shown, kind], 0.9, below, color=colour)


def _draw_pins(
    axes: Axes, positions: NDArray[np.float64], reads: NDArray[np.int64], top: float, size: float
) -> None:
    """Give each allele a pin of its own, as high as its reads."""
    for kind, (name, colour) in enumerate(zip(KINDS, COLOURS, strict=True)):
        if (shown := reads[:, kind] > 0).any():
            own, heights = positions[shown], reads[shown, kind]
            axes.vlines(own, 0, heights, color=colour, linewidth=0.6)
            marker = _MARKERS.get(name, "o")
            axes.plot(own, heights, marker, color=colour, markersize=0.8 * size, markeredgewidth=0)


def _draw_density(axes: Axes, panel: DepthPanel, top: float) -> None:
    """Below the axis, count the variant sites of each stretch."""
    # Whole bins, and as many in each stretch, or the counts would ripple.
    starts = np.arange(0, len(panel.values), -(-len(panel.values) // _DENSITY_BINS))
    edges = np.append(panel.edges[starts], panel.edges[-1])
    sites = np.add.reduceat(panel.values[:, [SNVS, INDELS]], starts)
    heights = _DENSITY_FLOOR * top * sites / sites.max()
    _fill_steps(axes, heights[:, 0], edges, color=_SNV_COLOUR, linewidth=0)
    if sites[:, 1].any():
        _fill_steps(axes, heights[:, 1], edges, color=_INDEL_COLOUR, linewidth=0.7, fill=False)
    _note(axes, _DENSITY_FLOOR * top, f"{sites.max():,}", "bottom", "#2f7f7f")


def _note(axes: Axes, level: float, text: str, side: str, colour: str) -> None:
    place = axes.get_yaxis_transform()
    axes.text(1.003, level, text, transform=place, va=side, color=colour, fontsize=7)


def _mark_depths(axes: Axes, top: float, is_compact: bool) -> None:
    from matplotlib.ticker import MaxNLocator

    levels = MaxNLocator(4, integer=True).tick_values(0, _CEILING * top)
    shown = [level for level in levels if 0 <= level <= 1.1 * top]
    axes.set_yticks(shown[-1:] if is_compact else shown)
    axes.yaxis.set_major_formatter("{x:,.0f}")
