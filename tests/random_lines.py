"""Seeded pileup lines that go where alignments seldom do, and ways to damage them."""

from __future__ import annotations

import random
from dataclasses import dataclass

PRINTABLE = [chr(byte) for byte in range(33, 127)]
# The bytes that mean something somewhere in a line, and some that never do.
TROUBLE = b"^^^$$$++--..,,0011239*#<>[]()=AaCgNnRx~! \t\t\n\r\x00\x7f\x80\xff"


@dataclass(frozen=True)
class Style:
    """What the lines of one file are like."""

    samples: int = 1
    extra_columns: tuple[str, ...] = ()
    has_qualities: bool = True
    is_consensus: bool = False
    has_reference: bool = True
    ending: str = "\n"
    contig: str = "chr1"
    depth_limits: tuple[int, ...] = (12, 40, 70, 70, 200)
    # Pads, IUPAC codes and modifications in indels, very long indels, odd references.
    is_exotic: bool = False


def random_lines(rng: random.Random, style: Style, count: int) -> list[bytes]:
    pos = rng.choice([1, 85, 980, 9_999_950, 2**32 - 20])
    lines = []
    for _ in range(count):
        pos += 1 if rng.random() < 0.9 else rng.randrange(300)
        ref = rng.choice("ACGTacgtNR" + "X*" * style.is_exotic) if style.has_reference else "N"
        fields = [style.contig, str(pos), ref]
        if style.is_consensus:
            fields += [rng.choice("ACGTNRY"), *(str(rng.randrange(256)) for _ in range(3))]
        for _ in range(style.samples):
            fields += _sample(rng, style)
        lines.append(("\t".join(fields) + style.ending).encode())
    return lines


def damage(rng: random.Random, line: bytes) -> bytes:
    """Change, add, drop or swap a byte or two. The result may still be valid."""
    text = bytearray(line[:-1])
    for _ in range(rng.choice([1, 1, 2])):
        place = rng.randrange(len(text))
        match rng.randrange(4):
            case 0:
                text[place] = rng.choice(TROUBLE)
            case 1:
                text.insert(place, rng.choice(TROUBLE))
            case 2:
                del text[place]
            case 3:
                text[place : place + 2] = text[place : place + 2][::-1]
    return bytes(text) + b"\n"


def _sample(rng: random.Random, style: Style) -> list[str]:
    depth = rng.choice([0, 1, *(rng.randrange(top) for top in style.depth_limits)])
    if depth == 0:
        return [
            "0",
            *[rng.choice(["*", ""])] * (1 + style.has_qualities + len(style.extra_columns)),
        ]
    usual = ".," if style.has_reference else rng.choice(["Aa", "Cc", "Gg", "Tt"])
    rates = [rng.choice([0, 0, 0.02, 0.3]) for _ in range(3)]
    fields = [str(depth), "".join(_call(rng, style, usual, *rates) for _ in range(depth))]
    if style.has_qualities:
        fields.append("".join(rng.choices(PRINTABLE, k=depth)))
    for name in style.extra_columns:
        if name == "mq":
            fields.append("".join(rng.choices(PRINTABLE, k=depth)))
        else:
            fields.append(",".join(str(rng.randrange(151)) for _ in range(depth)))
    return fields


def _call(
    rng: random.Random, style: Style, usual: str, marks: float, mismatches: float, indels: float
) -> str:
    call = rng.choice("ACGTNacgtnRy*#<>.," if rng.random() < mismatches else usual)
    if style.is_exotic and rng.random() < indels / 20:
        call += rng.choice(["[+m204]", "[-h+(76792)9]", "[]"])
    if style.is_exotic or call not in "*#<>.," or call in usual:
        for sign in "+-":
            if rng.random() < indels / 2:
                call += sign + _indel(rng, style, sign)
    if rng.random() < marks:
        call = "^" + rng.choice([rng.choice(PRINTABLE), rng.choice("^$+-.,1A")]) + call
    return call + "$" * (rng.random() < marks)


def _indel(rng: random.Random, style: Style, sign: str) -> str:
    length = rng.choice([1, 1, 1, 2, 3, 9, 10, 24])
    items = list("ACGTNacgtn")
    if style.is_exotic and rng.random() < 0.1:
        length = rng.choice([length, 57, 60, 63, 99, 100])
        items += ["R", "y"] + (["*", "#", "=", "C[+m9]"] if sign == "+" else [])
    return str(length) + "".join(rng.choices(items, k=length))
