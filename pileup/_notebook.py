"""The first rows of a result as HTML, for a notebook."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pileup._errors import printable

SHOWN_ROWS = 10
_SHOWN_COLUMNS = 40
_SHOWN_CHARACTERS = 60


def html_table(caption: str, columns: Mapping[str, Sequence[object]]) -> str:
    """Show `SHOWN_ROWS` rows. Give one more, if there is one, to have the table end in dots."""
    shown = [[name, *values[: SHOWN_ROWS + 1]] for name, values in columns.items()]
    if len(shown) > _SHOWN_COLUMNS:
        shown[_SHOWN_COLUMNS:] = [["..."] * len(shown[0])]
    headings, *rows = zip(*shown, strict=True)
    if len(rows) > SHOWN_ROWS:
        rows[SHOWN_ROWS] = ("...",) * len(headings)
    body = "".join(_row("td", row) for row in rows)
    # The classes keep MathJax from reading a name with dollar signs as TeX.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{_escape(caption)}</p>'
        f'<table class="dataframe"><thead>{_row("th", headings)}</thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def _row(tag: str, values: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_escape(_text(value))}</{tag}>" for value in values) + "</tr>"


def _text(value: object) -> str:
    if value is None:
        return ""
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."


def _escape(text: str) -> str:
    from html import escape

    return escape(printable(text))
