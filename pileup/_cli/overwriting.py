"""Refuse a command line whose output is one of its inputs."""

from __future__ import annotations

import argparse
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import TextIO

from pileup._errors import UsageError

# An argument names a file to read if its help shows one of these.
_PATH_METAVARS = ("FILE", "FAI", "FASTA", "BED")
_INDEX_SUFFIXES = (".tbi", ".csi", ".bai", ".crai", ".fai", ".gzi")


def refuse_overwriting(parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    """Compare files, not names: links and redirections lead to the same file by another one."""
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
