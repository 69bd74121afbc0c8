"""What the commands that replace other programs share."""

from __future__ import annotations

import argparse
from collections.abc import Callable

from pileup._cli import common
from pileup._errors import UsageError
from pileup._scan.reading import Reading, ScannedBlock
from pileup._writers.output import open_output

DEFAULT_QUALITY = 20
QUALITY_OFFSETS = {"sanger": 33, "illumina": 64}
_HIGHEST_COUNT = 2**31 - 1


def count(text: str) -> int:
    """Convert an argument that is a number of reads or of samples."""
    if not text.isdecimal() or int(text) > _HIGHEST_COUNT:
        raise argparse.ArgumentTypeError(f"expected a number from 0 to {_HIGHEST_COUNT}: {text!r}")
    return int(text)


def either(args: argparse.Namespace, theirs: str, ours: str, flags: str) -> None:
    """Let the original's argument stand for ours, unless both were given."""
    if getattr(args, theirs) is not None:
        if getattr(args, ours) not in (None, []):
            raise UsageError(f"give {flags}, not both")
        setattr(args, ours, getattr(args, theirs))


def write_rows(
    args: argparse.Namespace, reading: Reading, header: bytes, rows: Callable[[ScannedBlock], bytes]
) -> None:
    """Write the table. Nothing is written if the first block shows that the arguments are wrong."""
    with open_output(args.output) as output:
        reading.allow_processes()
        blocks = reading.map(lambda scanned: memoryview(rows(scanned)))
        first = next(blocks, b"")
        if common.is_first_part(args):
            output.write(header)
        output.write(first)
        for block in blocks:
            output.write(block)
