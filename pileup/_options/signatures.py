"""Spell out the reader's options in a function's signature and in its help.

A function declares ``**options: Unpack[ReadOptions]``, which is what type checkers read. `help()`,
notebooks and the manual's reference read the signature and the docstring, which are completed here.
"""

from __future__ import annotations

import inspect
import re
import sys
import textwrap
from collections.abc import Callable, Container
from functools import cache
from typing import Any, get_type_hints

from pileup._options import Options, ReadOptions

_SOURCE_FORMS = (
    'Give a path, ``"-"`` for standard input, an open file, a `Partition`, a ``subprocess.Popen`` '
    "or an iterator of lines; or a list of BAM, CRAM or SAM files, one per sample."
)
_SECTION = re.compile(r"^(?:Args|Attributes):\n((?: {4}.*\n?)+)", re.MULTILINE)
_ENTRY = re.compile(r"^ {4}(\S+): (.*(?:\n {5}.*)*)", re.MULTILINE)
_LATER_SECTION = re.compile(r"^(?:Returns|Yields|Raises|Examples?):$", re.MULTILINE)
_SAME_ARGUMENTS = re.compile(r"\s+The\s+arguments\s+are\s+those\s+of\s+`(\w+)`\.")
_SAME_ARGUMENT = re.compile(r"As for `(\w+)`\.")
_WIDTH = 92


def explain_options(function: Callable[..., Any], left_out: Container[str] = ()) -> None:
    """Complete a function in place. Doing it twice changes nothing.

    A docstring may say "The arguments are those of `f`.", or of one argument "As for `f`.".
    Both are replaced by what `f` says.

    Args:
        function: A public function.
        left_out: The options that this function refuses.
    """
    if "__signature__" in vars(function):
        return
    signature = _with_options(function, left_out)
    if function.__doc__ and signature.parameters:
        function.__doc__ = _with_all_arguments(inspect.cleandoc(function.__doc__), signature)
    function.__signature__ = signature  # type: ignore[attr-defined]


def _with_options(function: Callable[..., Any], left_out: Container[str]) -> inspect.Signature:
    signature = inspect.signature(function)
    if function.__annotations__.get("options") != "Unpack[ReadOptions]":
        return signature
    *own, _ = signature.parameters.values()
    names = [name for name in _types() if name not in signature.parameters and name not in left_out]
    options = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=getattr(Options, name),
            annotation=ReadOptions.__annotations__[name].__forward_arg__,
        )
        for name in names
    ]
    # `options` stays, for another thread that is here too.
    function.__annotations__ = function.__annotations__ | {name: _types()[name] for name in names}
    return signature.replace(parameters=[*own, *options])


@cache
def _types() -> dict[str, Any]:
    return get_type_hints(ReadOptions)


def _with_all_arguments(doc: str, signature: inspect.Signature) -> str:
    own = _entries_in(doc)
    if own.get("source") and _SOURCE_FORMS not in own["source"]:
        own["source"] += f" {_SOURCE_FORMS}"
    entries = _entries_of("ReadOptions")
    if sibling := _SAME_ARGUMENTS.search(doc):
        entries |= _entries_of(sibling[1])
        doc = doc.replace(sibling[0], "")
    for name, text in own.items():
        other = _SAME_ARGUMENT.match(text)
        entries[name] = _entries_of(other[1])[name] + text[other.end() :] if other else text

    lines = [_wrap(name, entries[name]) for name in signature.parameters if name in entries]
    doc = _SECTION.sub("", doc)
    later = _LATER_SECTION.search(doc)
    place = later.start() if later else len(doc)
    parts = doc[:place].rstrip(), "\n".join(["Args:", *lines]), doc[place:]
    return "\n\n".join(parts).rstrip()


def _entries_of(public_name: str) -> dict[str, str]:
    return _entries_in(inspect.getdoc(getattr(sys.modules["pileup"], public_name)) or "")


def _entries_in(doc: str) -> dict[str, str]:
    section = _SECTION.search(doc)
    entries = _ENTRY.findall(section[1]) if section else []
    return {name: " ".join(text.split()) for name, text in entries}


def _wrap(name: str, text: str) -> str:
    return textwrap.fill(
        f"{name}: {text}",
        _WIDTH,
        initial_indent=" " * 4,
        subsequent_indent=" " * 8,
        break_long_words=False,
        break_on_hyphens=False,
    )
