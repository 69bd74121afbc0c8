"""The optional libraries: imported on demand, and named in annotations (``-> pandas.DataFrame``).

`typing.get_type_hints` evaluates annotations, so those names must exist when the program runs.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Where the name to install is not the name to import.
_REQUIREMENTS = {"dask": '"dask[dataframe,distributed]"'}
__all__ = ["dask", "matplotlib", "pandas", "polars", "pyarrow", "require"]


def require(module: str, extra: str) -> Any:
    """Import `module`, or say how to install it.

    Args:
        module: The dotted name to import.
        extra: The extra of this package that brings it.

    Raises:
        ImportError: The module, or something that it needs, is missing.
    """
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        state = "is not installed" if error.name == library else f"cannot be imported ({error})"
        raise ImportError(
            f"this needs {library}, which {state}: "
            f"run `pip install {_REQUIREMENTS.get(library, library)}`, "
            f"or install pileup with its [{extra}] extra",
            name=library,
        ) from error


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
    dask, matplotlib, pandas, polars, pyarrow = map(
        _Library, ("dask", "matplotlib", "pandas", "polars", "pyarrow")
    )
