"""The aligner of insertions, against edlib."""

import random

import pytest

from pileup._analysis.events.calling import differences_between
from tests.oracle import optional, recorded

edlib = optional("edlib")


@recorded
def distances(pairs):
    return [edlib.align(one, other)["editDistance"] for one, other in pairs]


def applied(draft, differences):
    """Kinds 0 to 4 replace a letter, 5 to 9 add one before it, and 10 leaves it out."""
    for place, kind in reversed(differences):
        draft = (
            draft[:place] + "ACGTNACGTN"[kind : kind + 1] + draft[place + (not 5 <= kind < 10) :]
        )
    return draft


@pytest.mark.parametrize("letters", ["A", "AC", "ACGTN"])
def test_alignments_are_shortest_and_right(letters):
    rng, pairs = random.Random(letters), []
    for _ in range(400):
        draft = "".join(rng.choices(letters, k=rng.choice([1, 2, 5, 20, 64, 65, 120])))
        weights = [rng.choice([1, 10, 100]), 1, 1, 1]
        other = "".join(
            rng.choices([base, "", base + rng.choice(letters), rng.choice(letters)], weights)[0]
            for base in draft
        )
        pairs.append((draft, rng.choice(["", *letters]) + other or "A"))
    for (draft, other), distance in zip(pairs, distances(pairs), strict=True):
        differences = differences_between(draft.encode(), other.encode(), distance)
        assert (len(differences), applied(draft, differences)) == (distance, other)
        assert differences_between(draft.encode(), other.encode(), distance - 1) is None
