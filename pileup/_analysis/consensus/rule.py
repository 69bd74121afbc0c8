"""What decides a consensus, and the letters and edits that come of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.events.low_depths import DefaultThreshold
from pileup._options import check_fraction, check_range


@dataclass(frozen=True, kw_only=True)
class ConsensusRule:
    """The arguments of `call_consensus`, checked."""

    min_depth: int = DefaultThreshold(10)
    ambiguity: float | None = None
    qualities: bool = False
    min_fraction: float = 0
    min_indel_fraction: float | None = None
    fill: bool = False
    aligned: bool = False

    def __post_init__(self) -> None:
        check_range("min_depth", self.min_depth, 0, 2**31)
        check_fraction("min_fraction", self.min_fraction)
        if self.min_indel_fraction is not None:
            check_fraction("min_indel_fraction", self.min_indel_fraction)
        if self.ambiguity is not None:
            check_fraction("ambiguity", self.ambiguity, may_be_zero=False)


# An indel to apply after a position. Its inserted letters start at `offset` in a text beside it.
APPLIED_INDEL = np.dtype(
    [
        (name, np.int64)
        for name in ("contig", "pos", "sample", "deleted", "inserted", "offset", "quality")
    ]
)


class ConsensusCalls(NamedTuple):
    """The calls at n sites in order, with ``*`` for a deleted base, and the indels after them.

    Attributes:
        contigs: The names to which `contig` and the changes refer.
        contig: (n).
        pos: (n).
        letters: (n, s).
        qualities: (n, s), if they are wanted.
        changes: Of the type `APPLIED_INDEL`, in order.
        inserted: The letters of their insertions.
    """

    contigs: tuple[str, ...]
    contig: NDArray[np.int32]
    pos: NDArray[np.int64]
    letters: NDArray[np.uint8]
    qualities: NDArray[np.uint8] | None
    changes: NDArray[np.void] = np.empty(0, APPLIED_INDEL)
    inserted: bytes = b""

    @classmethod
    def of_no_sites(cls, contigs: tuple[str, ...], samples: int) -> ConsensusCalls:
        rows = np.empty((0, samples), np.uint8)
        return cls(contigs, np.empty(0, np.int32), np.empty(0, np.int64), rows, rows)

    @classmethod
    def joined(cls, parts: Sequence[ConsensusCalls]) -> ConsensusCalls:
        """Join consecutive calls, which all have the same `contigs`."""
        if len(parts) == 1:
            return parts[0]
        changes = np.concatenate([part.changes for part in parts])
        offsets = np.cumsum([0, *(len(part.inserted) for part in parts[:-1])])
        changes["offset"] += offsets.repeat([len(part.changes) for part in parts])
        qualities = [part.qualities for part in parts if part.qualities is not None]
        return cls(
            parts[0].contigs,
            np.concatenate([part.contig for part in parts]),
            np.concatenate([part.pos for part in parts]),
            np.concatenate([part.letters for part in parts]),
            np.concatenate(qualities) if qualities else None,
            changes,
            b"".join(part.inserted for part in parts),
        )

    def at(self, sites: slice | NDArray[np.bool_]) -> ConsensusCalls:
        """Keep some of the sites, and all of the changes."""
        return self._replace(
            contig=self.contig[sites],
            pos=self.pos[sites],
            letters=self.letters[sites],
            qualities=None if self.qualities is None else self.qualities[sites],
        )
