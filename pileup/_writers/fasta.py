"""Write consensus sequences as FASTA or FASTQ."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import groupby, pairwise
from typing import BinaryIO

import numpy as np

from pileup._analysis.consensus.layout import Piece
from pileup._buffers.spool import Spool
from pileup._errors import encode
from pileup._select.regions import Region
from pileup._writers.fasta_rows import LINE_LENGTH, format_contigs
from pileup._writers.header_names import header_name, header_names


def write_sequences(
    output: BinaryIO, pieces: Iterable[Piece], prefixes: Sequence[str], as_fastq: bool
) -> None:
    """Write a record for each contig and sample. `prefixes` start the samples' record names."""
    for record, group in groupby(pieces, lambda piece: piece.record):
        if record is None:
            for piece in group:
                names = header_names(piece.contigs), header_names(prefixes)
                output.write(format_contigs(piece, *names, as_fastq))
            continue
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
        for sample, (start, stop) in enumerate(pairwise(piece.offsets.tolist())):
            if sample:
                spool.add(("bases", sample), piece.bases[start:stop])
            if piece.qualities:
                spool.add(("qualities", sample), piece.qualities[start:stop])
        yield piece.bases[: piece.offsets[1]]


def _wrapped(pieces: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for piece in pieces:
        text = rest + piece
        size = len(text) - len(text) % LINE_LENGTH
        lines = np.full((size // LINE_LENGTH, LINE_LENGTH + 1), ord("\n"), np.uint8)
        lines[:, :-1] = np.frombuffer(text, np.uint8, size).reshape(-1, LINE_LENGTH)
        yield lines.tobytes()
        rest = text[size:]
    if rest:
        yield rest + b"\n"
