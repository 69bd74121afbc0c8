"""Reads as a sequencer and an aligner leave them: in pairs, with long names and several tags."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

_FRAGMENT_SIZE, _FRAGMENT_SPREAD = 320, 70
_DUPLICATES, _WITH_INDEL, _CLIPPED = 0.05, 0.02, 0.03
_READS_PER_BATCH = 20_000
_LONGEST_INDEL = 4


def paired_lines(
    genome: bytes,
    contig: bytes,
    first_position: int,
    count: int,
    length: int,
    mismatch_rate: float,
    qualities: NDArray[np.uint8],
    random: np.random.Generator,
) -> Iterator[bytes]:
    """Give a read group and about `count` reads, sorted, as lines of SAM."""
    pairs = count // 2
    sizes = random.normal(_FRAGMENT_SIZE, _FRAGMENT_SPREAD, pairs).astype(np.int64).clip(length)
    lefts = random.integers(len(genome) - sizes - _LONGEST_INDEL)
    starts = np.column_stack([lefts, lefts + sizes - length])
    is_left_first = random.random((pairs, 1)) < 0.5
    flags = np.where(is_left_first, [99, 147], [163, 83]) | 1024 * (
        random.random((pairs, 1)) < _DUPLICATES
    )
    spots = np.column_stack(
        [
            random.integers(*limits, pairs)
            for limits in [(1, 5), (1101, 2679), (1000, 32000), (1000, 37000)]
        ]
    )
    cigars = [_cigar(length, draw, random) for draw in random.random(2 * pairs).tolist()]

    yield b"@RG\tID:lane1\tSM:paired\n"
    order = starts.ravel().argsort(kind="stable")
    letters = np.frombuffer(b"ACGT", np.uint8)
    for batch in np.array_split(order, len(order) // _READS_PER_BATCH + 1):
        scores = random.choice(qualities, (len(batch), length))
        errors = random.binomial(length, mismatch_rate, len(batch)).tolist()
        for row, read in enumerate(batch.tolist()):
            pair, side = divmod(read, 2)
            at, bases = int(starts[pair, side]), bytearray()
            for size, kind in cigars[read]:
                if kind != b"D":
                    bases += (
                        genome[at : at + size]
                        if kind == b"M"
                        else random.choice(letters, size).tobytes()
                    )
                at += size * (kind in b"MD")
            for _ in range(errors[row]):
                index = random.integers(length)
                bases[index] = letters[(b"ACGT".index(bases[index]) + random.integers(1, 4)) % 4]
            own, mate = (
                b"".join(b"%d%b" % step for step in cigars[one]) for one in (read, read ^ 1)
            )
            yield b"A00123:45:HXXXXDSXY:%d:%d:%d:%d\t%d\t%b\t%d\t60\t%b\t=\t%d\t%d\t%b\t%b\t" % (
                *(
                    *spots[pair],
                    flags[pair, side],
                    contig,
                    starts[pair, side] + first_position,
                    own,
                ),
                *(starts[pair, 1 - side] + first_position, sizes[pair] * (1 - 2 * side)),
                *(bases, scores[row].tobytes()),
            ) + b"NM:i:%d\tMC:Z:%b\tAS:i:%d\tXS:i:0\tRG:Z:lane1\n" % (
                errors[row],
                mate,
                length - 5 * errors[row],
            )


def _cigar(length: int, draw: float, random: np.random.Generator) -> list[tuple[int, bytes]]:
    if draw < _WITH_INDEL:
        before, size = (
            int(random.integers(10, length - 20)),
            int(random.integers(1, _LONGEST_INDEL + 1)),
        )
        is_inserted = draw < _WITH_INDEL / 2
        after = length - before - size * is_inserted
        return [(before, b"M"), (size, b"I" if is_inserted else b"D"), (after, b"M")]
    if draw < _WITH_INDEL + _CLIPPED:
        size = int(random.integers(5, 50))
        return [(size, b"S"), (length - size, b"M")][:: random.choice([1, -1])]
    return [(length, b"M")]
