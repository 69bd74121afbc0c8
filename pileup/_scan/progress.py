"""A progress bar for long work, drawn only for the command line and only on a terminal."""

from __future__ import annotations

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pileup._errors import printable

_FIRST_DRAW_SECONDS = 1.0
_REDRAW_SECONDS = 0.2
_BAR_WIDTH = 20

_enabled = False
_drawn_width = 0
_when_idle: Callable[[], None] | None = None


@contextmanager
def shown(when_idle: Callable[[], None] | None = None) -> Iterator[None]:
    """Draw a bar for whatever is read within, if standard error is a terminal.

    Args:
        when_idle: Called whenever all that has arrived is done, before waiting for more.
    """
    global _enabled, _when_idle
    show_warning = warnings.showwarning

    def show_warning_on_clean_line(*args: Any, **kwargs: Any) -> None:
        erase()
        show_warning(*args, **kwargs)

    _enabled = sys.stderr is not None and sys.stderr.isatty()
    _when_idle = when_idle
    warnings.showwarning = show_warning_on_clean_line
    try:
        yield
    finally:
        erase()
        _enabled, _when_idle = False, None
        warnings.showwarning = show_warning


def idle() -> None:
    """Note that the reader is about to wait for its producer."""
    if _when_idle is not None:
        _when_idle()


def erase() -> None:
    """Take the bar off the terminal, so that something else can be written there."""
    if _drawn_width:
        _draw("")


def start(total: int | None, share: Callable[[], float] | None = None) -> Bar | None:
    """Give a bar for `total` bytes, or for work that tells the `share` done; None if not shown."""
    return Bar(total, share) if _enabled else None


class Bar:
    """Counts the bytes of one input."""

    def __init__(self, total: int | None, share: Callable[[], float] | None) -> None:
        self._total = total
        self._share = share
        self._done = 0
        self._started = time.monotonic()
        self._next_draw = self._started + _FIRST_DRAW_SECONDS
        self._position = ""

    def advance(self, count: int, position: str | None) -> None:
        """Note that `count` more bytes are done, and the site reached."""
        self._done += count
        self._position = position or self._position
        now = time.monotonic()
        if now < self._next_draw:
            return
        self._next_draw = now + _REDRAW_SECONDS
        rate = self._done / max(now - self._started, 1e-6)
        parts = [_format_size(self._done), f"{_format_size(rate)}/s"]
        share = self._share() if self._share else self._total and min(self._done / self._total, 1)
        if share:
            minutes, seconds = divmod(round((1 - share) / share * (now - self._started)), 60)
            bar = f"{share:4.0%} [{'#' * int(share * _BAR_WIDTH):{_BAR_WIDTH}}]"
            parts = [bar, *parts, f"{minutes}:{seconds:02} left"]
        _draw("  ".join([*parts, printable(self._position)]))


def _format_size(count: float) -> str:
    for unit in ("kB", "MB", "GB"):
        count /= 1000
        if count < 1000:
            return f"{count:.1f} {unit}"
    return f"{count / 1000:.1f} TB"


def _draw(line: str) -> None:
    global _drawn_width
    columns = 80
    with suppress(OSError, ValueError):
        columns = os.get_terminal_size(sys.stderr.fileno()).columns or columns
    line = line[: columns - 1]
    # Spaces rather than escape codes, which not every console knows. The terminal may be gone.
    with suppress(OSError):
        sys.stderr.write(f"\r{line:{_drawn_width}}\r")
        sys.stderr.flush()
    _drawn_width = len(line)
