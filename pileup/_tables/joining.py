"""Join batches into one, without holding the whole twice."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pileup._scan.site_columns import ConsensusColumns, SiteColumns


class GrowingArray:
    """Rows added to one array that grows in place, so the whole is never held twice."""

    def __init__(self, first_rows: NDArray[Any]) -> None:
        self._array = first_rows.copy()
        self._size = len(first_rows)

    def __len__(self) -> int:
        return self._size

    def add(self, rows: NDArray[Any]) -> None:
        stop = self._size + len(rows)
        if stop > len(self._array):
            self._resize(stop + stop // 8)
        self._array[self._size : stop] = rows
        self._size = stop

    def finish(self) -> NDArray[Any]:
        self._resize(self._size)
        return self._array

    def _resize(self, rows: int) -> None:
        # No view of the array outlives `add`, so there is nothing for NumPy to check.
        self._array.resize((rows, *self._array.shape[1:]), refcheck=False)


class SiteJoiner:
    """Joins the site columns of one batch after another."""

    def __init__(self, empty: SiteColumns) -> None:
        self._samples = empty.samples
        self._contigs: dict[str, int] = {}
        self._contig = GrowingArray(empty.contig)
        self._arrays = {n: GrowingArray(getattr(empty, n)) for n in ("pos", "ref", "depth")}
        consensus = {} if empty.consensus is None else vars(empty.consensus)
        self._consensus = {name: GrowingArray(array) for name, array in consensus.items()}

    def __len__(self) -> int:
        return len(self._contig)

    def add(self, batch: SiteColumns) -> None:
        numbers = [self._contigs.setdefault(name, len(self._contigs)) for name in batch.contigs]
        self._contig.add(np.array(numbers, np.int32).take(batch.contig))
        for name, array in self._arrays.items():
            array.add(getattr(batch, name))
        for name, array in self._consensus.items():
            array.add(getattr(batch.consensus, name))

    def finish(self) -> dict[str, Any]:
        """Give the arguments that `SiteColumns` takes."""
        consensus = {name: array.finish() for name, array in self._consensus.items()}
        return {
            "contigs": tuple(self._contigs),
            "contig": self._contig.finish(),
            "samples": self._samples,
            "consensus": ConsensusColumns(**consensus) if consensus else None,
            **{name: array.finish() for name, array in self._arrays.items()},
        }
