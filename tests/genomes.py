"""A seeded reference with repeats, and changes to it."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass

_SPACING = 400


@dataclass(frozen=True)
class Change:
    """From `start`, counted from 0, `deleted` bases are replaced by `inserted`."""

    start: int
    deleted: int
    inserted: str


def _letters(rng: random.Random, count: int) -> str:
    return "".join(rng.choices("ACGT", k=count))


def random_reference(rng: random.Random, length: int) -> str:
    """Random bases, with a homopolymer or a short repeat about every hundred."""
    text = ""
    while len(text) < length:
        text += _letters(rng, rng.randrange(30, 150))
        text += _letters(rng, rng.choice([1, 1, 2, 3, 4])) * rng.randrange(3, 9)
    return text[:length]


def random_changes(rng: random.Random, reference: str) -> list[Change]:
    """SNVs, and indels of 1 to 24 bases. A third of the insertions repeat what follows them."""
    changes = []
    for near in range(_SPACING, len(reference) - _SPACING, _SPACING):
        start, size = (
            near + rng.randrange(100),
            rng.choice([1, 1, 2, 3, rng.randrange(4, 25), rng.randrange(4, 25)]),
        )
        copied, other = (
            reference[start : start + size],
            rng.choice("ACGT".replace(reference[start], "")),
        )
        inserted = rng.choice([copied, _letters(rng, size), _letters(rng, size)])
        changes.append(
            rng.choice(
                [Change(start, 1, other), Change(start, size, ""), Change(start, 0, inserted)]
            )
        )
    return changes


def changed(reference: str, changes: Sequence[Change]) -> str:
    for change in sorted(changes, key=lambda change: -change.start):
        reference = (
            reference[: change.start] + change.inserted + reference[change.start + change.deleted :]
        )
    return reference
