"""Import of the libraries that are optional."""

from __future__ import annotations

import importlib
from typing import Any

# Where the name to install is not the name to import.
_REQUIREMENTS = {"dask": '"dask[dataframe,distributed]"'}


def require(module: str, extra: str) -> Any:
    """Import `module`, or say how to install it.

    Args:
        module: The dotted name to import.
        extra: The extra of this package that brings it.

    Raises:
        ImportError: The module, or something that it needs, is missing.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        state = "is not installed" if error.name == library else f"cannot be imported ({error})"
        raise ImportError(
            f"this needs {library}, which {state}: "
            f"run `pip install {_REQUIREMENTS.get(library, library)}`, "
            f"or install pileup with its [{extra}] extra",
            name=library,
        ) from error
