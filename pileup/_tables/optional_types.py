"""The optional libraries, for annotations alone: ``-> pandas.DataFrame``.

`typing.get_type_hints` evaluates annotations, so these names must exist when the program runs.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["dask", "matplotlib", "pandas", "polars", "pyarrow"]


class _Library:
    """A module that is imported when one of its classes is named. If it is missing, that is Any."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name.islower():
            return _Library(f"{self._name}.{name}")
        try:
            return getattr(import_module(self._name), name)
        except ImportError:
            return Any


if TYPE_CHECKING:
    import dask.dataframe
    import matplotlib.figure
    import pandas
    import polars
    import pyarrow
else:
    dask, matplotlib, pandas, polars, pyarrow = map(_Library, __all__)
