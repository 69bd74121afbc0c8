"""What a release offers and what its pickles hold, in a form that later versions can be held to.

To record a release, install it, put its pickles in ``tests/stored/COMMIT``, and run this file with
that folder as its argument.
"""

from __future__ import annotations

import argparse
import inspect
import json
import pickle
import pkgutil
import re
import sys
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import pileup
import pileup.compat
from pileup._cli.main import COMMANDS
from pileup._options import ReadOptions

STORED = Path(__file__).parent / "stored"
RELEASES = sorted(folder for folder in STORED.iterdir() if folder.is_dir())

_PROTOCOLS = {
    f"__{name}__"
    for name in ("arrow_c_stream", "enter", "exit", "getitem", "iter", "len", "next", "call")
}
# Users are handed these, and their constructors take private objects. `Source` is only a type.
_NOT_FOR_CALLING = {"Batches", "AlignedSegment", "PileupColumn", "PileupRead", "Source"}


def offered() -> set[str]:
    """List every public name, attribute, argument, command and flag."""
    drop_ins = [info.name for info in pkgutil.iter_modules(pileup.compat.__path__)]
    modules = [import_module(f"pileup.compat.{name}") for name in drop_ins if name[0] != "_"]
    names = {f"option {name}" for name in ReadOptions.__annotations__}
    for module in [pileup, *modules]:
        for name in module.__all__:
            names.update(_parts_of(f"{module.__name__}.{name}", getattr(module, name)))
    for command in COMMANDS:
        names.update(_flags_of(command))
    return names


def attributes_of(kind: type) -> set[str]:
    """Name what an instance has: from the class, its annotations, and what its methods set."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.startswith("pileup"):
            names.update(vars(base), inspect.get_annotations(base))
            if inspect.isfunction(initialise := vars(base).get("__init__")):
                names.update(_attributes_set_by(initialise))
    return {name for name in names if name[0] != "_" or name in _PROTOCOLS}


def values_of(thing: Any, attributes: Mapping[str, list[str]]) -> Any:
    """Turn a result into JSON's types, following the `attributes` of each of our classes."""
    if (kind := type(thing).__name__) in attributes:
        values = {name: getattr(thing, name) for name in attributes[kind]}
        return {kind: values_of({n: v for n, v in values.items() if not callable(v)}, attributes)}
    if isinstance(thing, np.ndarray):
        items = values_of(thing.reshape(-1).tolist(), attributes)
        return {"dtype": thing.dtype.name, "shape": list(thing.shape), "items": items}
    if isinstance(thing, Mapping):
        return {str(key): values_of(value, attributes) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [values_of(item, attributes) for item in thing]
    if isinstance(thing, float):
        return repr(thing)
    if callable(thing):
        return thing.__name__
    return thing.decode("latin-1") if isinstance(thing, bytes) else thing


def attributes_in(names: set[str]) -> dict[str, list[str]]:
    """Pick the attributes of the main package's classes out of what `offered` gave."""
    attributes: dict[str, list[str]] = {}
    for name in sorted(names):
        if found := re.fullmatch(r"pileup\.([A-Z]\w+)\.([a-z]\w*)", name):
            attributes.setdefault(found[1], []).append(found[2])
    # Only a site of one sample has these, and they are that sample's.
    shared = set(attributes["Sample"]) - {"ref"}
    attributes["Site"] = [name for name in attributes["Site"] if name not in shared]
    return attributes


def _parts_of(path: str, thing: Any) -> Iterator[str]:
    yield path
    if callable(thing) and path.rpartition(".")[2] not in _NOT_FOR_CALLING:
        yield from _arguments_of(path, thing)
    if isinstance(thing, type):
        for name in attributes_of(thing):
            member = None if name in _PROTOCOLS else getattr(thing, name, None)
            yield from _parts_of(f"{path}.{name}", member)


def _arguments_of(path: str, function: Any) -> Iterator[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # A compiled class has no signature.
        return
    # The signature of a reader spells out what its `**options` take.
    code = getattr(function.__init__ if isinstance(function, type) else function, "__code__", None)
    if code and code.co_flags & inspect.CO_VARKEYWORDS:
        yield f"{path}(**)"
    for place, parameter in enumerate(parameters):
        if parameter.name[0] == "_" or parameter.name == "self":
            continue
        if parameter.kind == parameter.VAR_KEYWORD:
            yield f"{path}(**)"
            continue
        yield f"{path}({parameter.name})"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{path}({parameter.name}) in place {place}"
        if parameter.default is not parameter.empty:
            yield f"{path}({parameter.name}) is optional"


def _attributes_set_by(method: Any) -> list[str]:
    try:
        return re.findall(
            r"\bself\.(\w+)(?=(?:, self\.\w+)*(?::.*)? = )", inspect.getsource(method)
        )
    except OSError:  # written by dataclasses
        return []


def _flags_of(command: str) -> Iterator[str]:
    parser = argparse.ArgumentParser()
    import_module(f"pileup._cli.{command}").add_arguments(parser)
    yield f"pileup {command}"
    for action in parser._actions:
        for flag in action.option_strings:
            yield f"pileup {command} {flag}{'' if action.nargs == 0 else ' VALUE'}"
            yield from (f"pileup {command} {flag} {choice}" for choice in action.choices or ())


def _record(folder: Path) -> None:
    names = offered()
    (folder / "names.txt").write_text("".join(f"{name}\n" for name in sorted(names)))
    for path in folder.glob("*.pickle"):
        values = values_of(pickle.loads(path.read_bytes()), attributes_in(names))
        path.with_suffix(".json").write_text(json.dumps(values, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    _record(Path(sys.argv[1]))
