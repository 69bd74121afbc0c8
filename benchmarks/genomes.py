"""Genomes of many contigs, tiled with the reads of `paired`, which is quicker than simulating."""

from __future__ import annotations

import gzip
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysam

from benchmarks.workloads import CONTIG, FIRST_POSITION, READS, bams, cached, fasta
from pileup._writers.output import open_output

_SITES = READS["paired"].sites
_DEPTH = READS["paired"].depth
# The words of a BAM record, after its size.
_TID, _POS, _MATE_TID, _MATE_POS = 1, 2, 6, 7
_LONGEST_READ = 160


class Tile(NamedTuple):
    """The first `sites` positions of `paired`, with its pairs thinned to a depth."""

    sites: int
    depth: float


def _uneven() -> list[list[Tile]]:
    """Twenty chromosomes of 14.5 Mb, mostly near 1x and some of it 0x or 30x, and 3,000 contigs."""
    random = np.random.default_rng(1)
    depths = [0, 0.5, 1, 2, 8, 30], [0.1, 0.35, 0.3, 0.2, 0.03, 0.02]
    chromosomes = [
        [Tile(500_000, depth) for depth in random.choice(depths[0], 29, p=depths[1])]
        for _ in range(20)
    ]
    sizes = random.integers(1_000, 9_000, 3_000).tolist()
    return chromosomes + [[Tile(size, random.choice(depths[0], p=depths[1]))] for size in sizes]


GENOMES: dict[str, Callable[[], list[list[Tile]]]] = {
    "genome": lambda: [[Tile(_SITES, _DEPTH)]] * 10,
    "uneven": _uneven,
}


def genome_fasta(name: str) -> Path:
    """The indexed reference of one of `GENOMES`."""

    def write(path: Path) -> None:
        with pysam.FastaFile(str(fasta("paired"))) as file:
            bases = file.fetch(CONTIG, FIRST_POSITION - 1).encode()
        with path.open("wb") as stream:
            for number, tiles in enumerate(GENOMES[name](), 1):
                text = b"".join(bases[: tile.sites] for tile in tiles)
                lines = (text[start : start + 60] for start in range(0, len(text), 60))
                stream.write(b"\n".join([b">chr%d" % number, *lines, b""]))

    path = cached(f"{name}.fa", write)
    cached(f"{name}.fa.fai", lambda index: pysam.faidx(str(path), "--fai-idx", str(index)))
    return path


def genome_bam(name: str) -> Path:
    """Its indexed alignments."""

    def write(path: Path) -> None:
        with open_output(compressed := path.with_suffix(".gz")) as output:
            output.writelines(_bam_text(GENOMES[name]()))
        compressed.replace(path)

    path = cached(f"{name}.bam", write)
    cached(f"{name}.bam.bai", lambda index: pysam.index(str(path), str(index)))
    return path


def genome_cram(name: str) -> Path:
    """The same as CRAM 3.0, which every samtools reads."""

    def write(path: Path) -> None:
        words = "-O", "cram,version=3.0", "-T", genome_fasta(name), "-o", path, genome_bam(name)
        pysam.view(*map(str, words), catch_stdout=False)

    path = cached(f"{name}.cram", write)
    cached(f"{name}.cram.crai", lambda index: pysam.index(str(path), str(index)))
    return path


def _bam_text(contigs: list[list[Tile]]) -> Iterator[bytes]:
    lengths = [sum(tile.sites for tile in tiles) for tiles in contigs]
    names = [b"chr%d" % number for number in range(1, len(contigs) + 1)]
    lines = b"".join(b"@SQ\tSN:%b\tLN:%d\n" % pair for pair in zip(names, lengths, strict=True))
    lines = b"@HD\tVN:1.6\tSO:coordinate\n%b@RG\tID:lane1\tSM:paired\n" % lines
    yield b"BAM\1" + struct.pack("<i", len(lines)) + lines + struct.pack("<i", len(names))
    for name, length in zip(names, lengths, strict=True):
        yield struct.pack("<i", len(name) + 1) + name + b"\0" + struct.pack("<i", length)

    heads, rests = _records_of_paired()
    lefts = np.minimum(heads[:, _POS], heads[:, _MATE_POS])
    ends = np.maximum(heads[:, _POS], heads[:, _MATE_POS]) + _LONGEST_READ
    draws = np.random.default_rng(2).random(_SITES)[lefts] * _DEPTH  # the same for two mates
    for tid, tiles in enumerate(contigs):
        origin = 0
        for tile in tiles:
            near = slice(heads[:, _POS].searchsorted(np.int32(tile.sites)))
            kept = np.flatnonzero((ends[near] <= tile.sites) & (draws[near] < tile.depth))
            moved = heads[kept]
            moved[:, [_TID, _MATE_TID]] = tid
            moved[:, [_POS, _MATE_POS]] += origin
            yield b"".join(
                head + rests[read]
                for head, read in zip(moved.view("V32")[:, 0].tolist(), kept.tolist(), strict=True)
            )
            origin += tile.sites


def _records_of_paired() -> tuple[np.ndarray, list[bytes]]:
    """The first eight words of each record, with positions from 0, and the rest of each."""
    with gzip.open(bams("paired")[0]) as file:
        text = file.read()
    at = 12 + struct.unpack_from("<i", text, 4)[0]
    at += 8 + struct.unpack_from("<i", text, at)[0]
    heads, rests = bytearray(), []
    while at < len(text):
        stop = at + 4 + struct.unpack_from("<i", text, at)[0]
        heads += text[at : at + 32]
        rests.append(text[at + 32 : stop])
        at = stop
    words = np.frombuffer(heads, "<i4").reshape(-1, 8)
    words[:, [_POS, _MATE_POS]] -= FIRST_POSITION - 1
    return words, rests
