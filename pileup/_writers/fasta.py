"""Write consensus sequences as FASTA or FASTQ."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import groupby, pairwise, repeat
from typing import BinaryIO, TypeAlias

import numpy as np

from pileup._analysis.consensus.layout import SequencePiece
from pileup._buffers.spool import Spool
from pileup._errors import encode
from pileup._select.regions import Region
from pileup._writers.headers import header_name, header_names
from pileup._writers.rows import LINE_LENGTH, format_contigs

_REPEATS_AT_ONCE = 2**12

# Text, or the length of a run of N.
_Part: TypeAlias = bytes | int


def write_sequences(
    output: BinaryIO, pieces: Iterable[SequencePiece], prefixes: Sequence[str], as_fastq: bool
) -> None:
    """Write a record for each contig and sample. `prefixes` start the samples' record names."""
    for record, group in groupby(pieces, lambda piece: piece.record):
        if record is None:
            for piece in group:
                names = header_names(piece.contigs), header_names(prefixes)
                output.write(format_contigs(piece, *names, as_fastq))
            continue
        with closing(Spool()) as spool:
            blanks: list[int] = []
            first_bases = _first_sample(group, spool, blanks)
            for sample, prefix in enumerate(prefixes):
                bases = _held(spool, "bases", sample, blanks) if sample else first_bases
                name = encode(header_name(prefix + _name_of(record)))
                if as_fastq:
                    output.write(b"@%b\n" % name)
                    output.writelines(_unwrapped(bases, b"N"))
                    output.write(b"\n+\n")
                    output.writelines(_unwrapped(_held(spool, "qualities", sample, blanks), b"!"))
                    output.write(b"\n")
                else:
                    output.write(b">%b\n" % name)
                    output.writelines(_wrapped(bases))


def _name_of(record: Region) -> str:
    if record == Region(record.contig):
        return record.contig
    return f"{record.contig}:{record.start}-{record.end or ''}"


def _first_sample(
    pieces: Iterable[SequencePiece], spool: Spool, blanks: list[int]
) -> Iterator[_Part]:
    """Give the first sample's bases as they come, and put all else aside."""
    for piece in pieces:
        if piece.blank:
            blanks.append(piece.blank)
            yield piece.blank
            continue
        for sample, (start, stop) in enumerate(pairwise(piece.offsets.tolist())):
            if sample:
                spool.add(("bases", sample, len(blanks)), piece.bases[start:stop])
            if piece.qualities:
                spool.add(("qualities", sample, len(blanks)), piece.qualities[start:stop])
        yield piece.bases[: piece.offsets[1]]


def _held(spool: Spool, kind: str, sample: int, blanks: list[int]) -> Iterator[_Part]:
    for index, blank in enumerate([*blanks, 0]):
        yield from spool.read((kind, sample, index))
        yield blank


def _unwrapped(parts: Iterable[_Part], unknown: bytes) -> Iterator[bytes]:
    for part in parts:
        if isinstance(part, int):
            yield from _repeated(unknown, part)
        else:
            yield part


def _repeated(text: bytes, times: int) -> Iterator[bytes]:
    if times >= _REPEATS_AT_ONCE:
        yield from repeat(text * _REPEATS_AT_ONCE, times // _REPEATS_AT_ONCE)
    yield text * (times % _REPEATS_AT_ONCE)


def _wrapped(parts: Iterable[_Part]) -> Iterator[bytes]:
    rest = b""
    for part in parts:
        if isinstance(part, int) and part > LINE_LENGTH:
            yield rest.ljust(LINE_LENGTH, b"N") + b"\n"
            full, left = divmod(part - LINE_LENGTH + len(rest), LINE_LENGTH)
            yield from _repeated(b"N" * LINE_LENGTH + b"\n", full)
            rest = b"N" * left
            continue
        text = rest + (b"N" * part if isinstance(part, int) else part)
        size = len(text) - len(text) % LINE_LENGTH
        lines = np.full((size // LINE_LENGTH, LINE_LENGTH + 1), ord("\n"), np.uint8)
        lines[:, :-1] = np.frombuffer(text, np.uint8, size).reshape(-1, LINE_LENGTH)
        yield lines.tobytes()
        rest = text[size:]
    if rest:
        yield rest + b"\n"
