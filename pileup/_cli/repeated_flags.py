"""Refuse a flag that is given twice with different values, where argparse would keep the last."""

from __future__ import annotations

import argparse
from typing import Any


def refuse_repeated_flags(parser: argparse.ArgumentParser) -> None:
    """Have this apply to every argument that is added to the parser from now on."""
    for action in (None, "store"):
        parser.register("action", action, _StoreOnce)
    parser.register("action", "store_const", _StoreConstOnce)


class _StoreOnce(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        value = self.const if self.nargs == 0 else values
        if option_string is not None:
            given = vars(namespace).setdefault("_given_flags", {})
            flag, first = given.setdefault(self.dest, (option_string, value))
            if first is not value and first != value:
                raise argparse.ArgumentError(
                    self,
                    f"takes one value, but was given {first!r} and {value!r}"
                    if flag in self.option_strings
                    else f"contradicts {flag}",
                )
        setattr(namespace, self.dest, value)


class _StoreConstOnce(_StoreOnce):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.nargs = 0
