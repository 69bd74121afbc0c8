"""Refuse command lines that would lose a file or a value, and word the refusal of others."""

from __future__ import annotations

import argparse
import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NoReturn, TextIO

from pileup._errors import UsageError, printable

# An argument names a file to read if its help shows one of these.
_PATH_METAVARS = ("FILE", "FAI", "FASTA", "BED")
_INDEX_SUFFIXES = (".tbi", ".csi", ".bai", ".crai", ".fai", ".gzi")
_OURS_FOR_SAMTOOLS = {"-a": "--zeros", "-aa": "--zeros", "-F": "--ff"}
_ONLY_IN_MPILEUP_FLAGS = re.compile(
    r"-[6BCdEGRx]|--(no-BAQ|redo-BAQ|max-depth|adjust-MQ|ignore-overlaps|exclude-RG|ignore-RG)\b"
)


def refuse_unknown_flags(parser: argparse.ArgumentParser, words: list[str]) -> NoReturn:
    """Refuse what argparse left over, and say where the flags of samtools go."""
    flags, advice = parser._option_string_actions, []
    for word in words if "--mpileup-flags" in flags else ():
        flag = re.sub(r"(?<=^-F).+", "", word)
        if (ours := _OURS_FOR_SAMTOOLS.get(flag)) in flags:
            advice.append(f"for samtools' {flag}, use {ours}")
        elif found := _ONLY_IN_MPILEUP_FLAGS.match(word):
            advice.append(
                f'samtools\' {found[0]} goes into --mpileup-flags, whose default is "-B -Q0 -d0"'
            )
    parser.error(printable("; ".join([f"unrecognized arguments: {' '.join(words)}", *advice])))


def with_flag_name(parser: argparse.ArgumentParser, message: str) -> str:
    """Turn "min_depth must be ..." into "--min-depth must be ..."."""
    name, must, rest = message.partition(" must ")
    for action in parser._actions:
        if must and action.dest == name and action.option_strings:
            return max(action.option_strings, key=len) + must + rest
    return message


def refuse_overwriting(parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    """Refuse an output that is one of the inputs, even through a link or a redirection."""
    is_named = args.output not in (None, "-")
    output = _status(args.output if is_named else sys.stdout)
    if output is None or not stat.S_ISREG(output.st_mode):
        return
    for source in (*_paths_read(parser, args), sys.stdin):
        status = _status(source)
        # Some file systems number every file 0.
        if status is not None and status.st_ino and os.path.samestat(status, output):
            name = source if isinstance(source, str) else "standard input"
            raise UsageError(
                f"the output would replace an input, {name}"
                if is_named
                else f"standard output is the same file as an input, {name}"
            )


def _paths_read(parser: argparse.ArgumentParser, args: argparse.Namespace) -> Iterator[str]:
    for action in parser._actions:
        if action.metavar in _PATH_METAVARS and action.dest != "output":
            value = getattr(args, action.dest) or []
            for name in [value] if isinstance(value, str) else value:
                path, _, index = name.partition("##idx##")
                yield from (name, path, index)
                yield from (path + suffix for suffix in _INDEX_SUFFIXES)
                yield os.path.splitext(path)[0] + ".bai"
    # samtools reads the files that its flags name.
    yield from (word.strip("'\"") for word in (args.mpileup_flags or "").split())


def _status(file: str | TextIO | None) -> os.stat_result | None:
    with suppress(OSError, ValueError):
        if file is not None:
            return os.stat(file if isinstance(file, str) else file.fileno())
    return None


def refuse_repeated_flags(parser: argparse.ArgumentParser) -> None:
    """Refuse a flag given twice with different values, among the arguments added from now on."""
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
