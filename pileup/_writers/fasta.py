"""Write consensus sequences as FASTA or FASTQ."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import groupby
from typing import BinaryIO

import numpy as np

from pileup._analysis.consensus import Piece
from pileup._errors import encode
from pileup._select.regions import Region
from pileup._writers.header_names import header_name
from pileup._writers.spool import Spool

_LINE_LENGTH = 60


def write_sequences(
    output: BinaryIO, pieces: Iterable[Piece], prefixes: Sequence[str], as_fastq: bool
) -> None:
    """Write a record for each contig and sample. `prefixes` start the samples' record names."""
    for record, group in groupby(pieces, lambda piece: piece.record):
        with closing(Spool()) as spool:
            first_bases = _first_sample(group, spool)
            for sample, prefix in enumerate(prefixes):
                bases = spool.read(("bases", sample)) if sample else first_bases
                name = encode(header_name(prefix + _name_of(record)))
                if as_fastq:
                    output.write(b"@%b\n" % name)
                    output.writelines(bases)
                    output.write(b"\n+\n")
                    output.writelines(spool.read(("qualities", sample)))
                    output.write(b"\n")
                else:
                    output.write(b">%b\n" % name)
                    output.writelines(_wrapped(bases))


def _name_of(record: Region) -> str:
    if record == Region(record.contig):
        return record.contig
    return f"{record.contig}:{record.start}-{record.end or ''}"


def _first_sample(pieces: Iterable[Piece], spool: Spool) -> Iterator[bytes]:
    """Give the first sample's bases as they come, and put all else aside."""
    for piece in pieces:
        for sample, bases in enumerate(piece.sequences[1:], 1):
            spool.add(("bases", sample), bases)
        for sample, qualities in enumerate(piece.qualities):
            spool.add(("qualities", sample), qualities)
        yield piece.sequences[0]


def _wrapped(pieces: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for piece in pieces:
        text = rest + piece
        size = len(text) - len(text) % _LINE_LENGTH
        lines = np.full((size // _LINE_LENGTH, _LINE_LENGTH + 1), ord("\n"), np.uint8)
        lines[:, :-1] = np.frombuffer(text, np.uint8, size).reshape(-1, _LINE_LENGTH)
        yield lines.tobytes()
        rest = text[size:]
    if rest:
        yield rest + b"\n"
