"""Each module here is a suite, and each of its `measure_*` functions a measurement.

A measurement takes a `Bench` and yields `Row`s. Modules whose names start with an underscore
are helpers.
"""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable, Iterable

from benchmarks.measure import Bench, Row

Measurement = Callable[[Bench], Iterable[Row]]

_PREFIX = "measure_"


def suite_names() -> list[str]:
    """Every suite, with counts, the main job, first."""
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    return sorted((name for name in names if name[0] != "_"), key=lambda name: name != "counts")


def find_measurements(selector: str) -> dict[str, Measurement]:
    """The measurements that `suite` or `suite.name` stands for, by their full names."""
    suite = selector.partition(".")[0]
    if suite not in suite_names():
        return {}
    found = {
        f"{suite}.{name.removeprefix(_PREFIX)}": function
        for name, function in vars(importlib.import_module(f"{__name__}.{suite}")).items()
        if name.startswith(_PREFIX)
    }
    return {name: function for name, function in found.items() if selector in (suite, name)}
