"""What `Counts` and `Calls` share: the columns that describe the sites."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pileup._errors import PileupError
from pileup._export.columns import Coded, Column
from pileup._origin import Origin

_CHARACTERS = tuple(map(chr, range(128)))


@dataclass(eq=False)
class ConsensusColumns:
    """The calls of a legacy ``pileup -c`` file, one per site.

    Attributes:
        genotype: ``S1``: the call, as an IUPAC letter.
        quality: int32: the Phred confidence in the call.
        snp_quality: int32: the Phred confidence that the site differs from the reference.
        rms_mapping_quality: int32: the root mean square of the reads' mapping qualities.
    """

    genotype: NDArray[np.bytes_]
    quality: NDArray[np.int32]
    snp_quality: NDArray[np.int32]
    rms_mapping_quality: NDArray[np.int32]


@dataclass(eq=False, repr=False, kw_only=True)
class Batch(ABC):
    """Columns for n sites and s samples. ``len()`` is n.

    Attributes:
        contigs: The names of the contigs in this batch, in order of appearance.
        contig: int32 (n): an index into `contigs`.
        pos: int64 (n): the position, from 1.
        ref: ``S1`` (n): the reference base, in the file's case.
        samples: The samples' names.
        depth: int32 (n, s): the depth as in the file, whatever the filters drop.
        consensus: The consensus columns of a legacy ``pileup -c`` file, else None.
    """

    contigs: tuple[str, ...]
    contig: NDArray[np.int32]
    pos: NDArray[np.int64]
    ref: NDArray[np.bytes_]
    samples: tuple[str, ...]
    depth: NDArray[np.int32]
    consensus: ConsensusColumns | None = None
    _origin: Origin | None = None

    @cached_property
    def chrom(self) -> NDArray[np.object_]:
        """The contig's name for each site."""
        return np.array(self.contigs, dtype=object)[self.contig]

    def __len__(self) -> int:
        return len(self.pos)

    def __repr__(self) -> str:
        sizes = f"{_plural(len(self), 'site')}, {_plural(len(self.samples), 'sample')}"
        if len(self) == 0:
            return f"<{type(self).__name__}: {sizes}>"
        first, last = (f"{self.contigs[self.contig[i]]}:{self.pos[i]}" for i in (0, -1))
        return f"<{type(self).__name__}: {sizes}, {first!r} to {last!r}>"

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Offer the table to DuckDB, polars and others, by the Arrow stream protocol."""
        from pileup._export import frames

        return frames.to_arrow(self._columns()).__arrow_c_stream__(requested_schema)

    @abstractmethod
    def _columns(self) -> dict[str, Column]:
        """Describe the table that this batch's command prints."""

    def _sample_columns(self) -> dict[str, Column]:
        """Give the first columns of a table that has one row per site and sample."""
        samples = len(self.samples)
        return {
            "chrom": Coded(self.contig.repeat(samples), self.contigs),
            "pos": self.pos.repeat(samples),
            "ref": Coded(self.ref.view(np.uint8).repeat(samples), _CHARACTERS),
            "sample": Coded(np.tile(np.arange(samples, dtype=np.int32), len(self)), self.samples),
            "depth": self.depth.reshape(-1),
        }

    def _rows_by_contig(self) -> list[NDArray[np.int64]]:
        """Give the sites of each of `contigs`."""
        if len(self.contigs) <= 1:
            return [np.arange(len(self), dtype=np.int64)] * len(self.contigs)
        order = self.contig.argsort(kind="stable").astype(np.int64)
        return np.split(order, np.bincount(self.contig).cumsum()[:-1])

    def _site_fields(self) -> dict[str, Any]:
        """Give the arguments that make another kind of batch for the same sites."""
        return {name: getattr(self, name) for name in Batch.__dataclass_fields__}

    def _error_at(self, site: int, cause: str, column: int | None = None) -> PileupError:
        """Make an error that names a site's line."""
        error = PileupError(cause, column=column)
        if self._origin is None:
            return error
        return self._origin.locate(error, self._origin.lines_before(int(site)))


def _plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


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

    def __init__(self, empty: Batch) -> None:
        self._samples = empty.samples
        self._contigs: dict[str, int] = {}
        self._contig = GrowingArray(empty.contig)
        self._arrays = {n: GrowingArray(getattr(empty, n)) for n in ("pos", "ref", "depth")}
        consensus = {} if empty.consensus is None else vars(empty.consensus)
        self._consensus = {name: GrowingArray(array) for name, array in consensus.items()}

    def __len__(self) -> int:
        return len(self._contig)

    def add(self, batch: Batch) -> None:
        numbers = [self._contigs.setdefault(name, len(self._contigs)) for name in batch.contigs]
        self._contig.add(np.array(numbers, np.int32).take(batch.contig))
        for name, array in self._arrays.items():
            array.add(getattr(batch, name))
        for name, array in self._consensus.items():
            array.add(getattr(batch.consensus, name))

    def finish(self) -> dict[str, Any]:
        """Give the arguments that `Batch` takes."""
        consensus = {name: array.finish() for name, array in self._consensus.items()}
        return {
            "contigs": tuple(self._contigs),
            "contig": self._contig.finish(),
            "samples": self._samples,
            "consensus": ConsensusColumns(**consensus) if consensus else None,
            **{name: array.finish() for name, array in self._arrays.items()},
        }
