"""The names under which pickles know our classes and functions.

New pickles say ``pileup.Counts``, or ``pileup._Origin`` for a private part, so any module may move.
Earlier ones named private modules: those that are gone are made up when a pickle asks for them.
"""

from __future__ import annotations

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

TYPE_CHECKING = False  # Importing `typing` would be most of the time of `import pileup`.
if TYPE_CHECKING:
    from typing import TypeVar

    T = TypeVar("T")

_FORMER_MODULES = {
    "pileup._alignment",
    "pileup._alignment.picture",
    "pileup._alignment.read",
    "pileup._alignment.rebuild",
    "pileup._alignment.screen",
    "pileup._analysis.variant",
    "pileup._batch",
    "pileup._calls.batch",
    "pileup._calls.read",
    "pileup._details",
    "pileup._export",
    "pileup._export.dask",
    "pileup._iterate",
    "pileup._origin",
    "pileup._records.call",
    "pileup._records.decoder",
    "pileup._records.legacy",
    "pileup._records.reader",
    "pileup._records.stream",
    "pileup._scanner",
    "pileup._sources.partition",
    "pileup.compat._pysam_calls",
    "pileup.compat._pysam_reads",
}
_FORMER_NAMES = {
    "AlignedSegment": "TextSegment",
    "Columns": "TextSource",
    "PileupRead": "TextPileupRead",
}


def public(thing: T) -> T:
    """Have pickles, reprs and tracebacks call a class or function ``pileup.NAME``."""
    if isinstance(thing, type) and vars(thing).keys() & {"__dataclass_fields__", "_fields"}:
        _evaluate_annotations(thing)
    thing.__module__ = "pileup"
    return thing


def _evaluate_annotations(record: type) -> None:
    """Once a dataclass or named tuple has moved, they would be looked up in the wrong module."""
    from inspect import get_annotations
    from typing import get_type_hints

    hints = get_type_hints(record)
    record.__annotations__ = {name: hints[name] for name in get_annotations(record)}
    constructor = vars(record).get("__new__" if issubclass(record, tuple) else "__init__")
    declared = getattr(getattr(constructor, "__func__", constructor), "__annotations__", {})
    declared.update({name: hints[name] for name in declared.keys() & hints.keys()})


def pickled(thing: T) -> T:
    """Have pickles call a private class or function ``pileup._NAME``. List it in `pileup`."""
    thing.__qualname__ = f"_{thing.__name__}"  # type: ignore[attr-defined]
    thing.__module__ = "pileup"
    return thing


def find_by_old_name(name: str) -> object:
    """Find what an old pickle names, whichever module it was in."""
    name = _FORMER_NAMES.get(name, name)
    package = sys.modules["pileup"]
    for names in package._HOMES.values():
        for known in {name, f"_{name}"}.intersection(names):
            return getattr(package, known)
    raise AttributeError(name)


class FormerModules:
    """A finder and loader for ``sys.meta_path``."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in _FORMER_MODULES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = find_by_old_name
