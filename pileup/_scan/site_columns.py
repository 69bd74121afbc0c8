"""The columns that describe a run of sites, whatever else is known of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pileup._errors import PileupError
from pileup._pickles import public
from pileup._scan.line_numbers import Origin

_ALLELE_OF_REFERENCE = np.full(256, 4, np.int32)
_ALLELE_OF_REFERENCE[list(b"ACGTacgt")] = [0, 1, 2, 3] * 2


@public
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
class SiteColumns:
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

    @cached_property
    def ref_allele(self) -> NDArray[np.int32]:
        """int32 (n): the reference base, as an index into `ALLELES`. All but A, C, G and T is N."""
        return _ALLELE_OF_REFERENCE.take(self.ref.view(np.uint8))

    def __len__(self) -> int:
        return len(self.pos)

    def _rows_by_contig(self) -> list[NDArray[np.int64]]:
        """Give the sites of each of `contigs`."""
        if len(self.contigs) <= 1:
            return [np.arange(len(self), dtype=np.int64)] * len(self.contigs)
        order = self.contig.argsort(kind="stable").astype(np.int64)
        return np.split(order, np.bincount(self.contig).cumsum()[:-1])

    def _site_fields(self) -> dict[str, Any]:
        """Give the arguments that make another kind of batch for the same sites."""
        return {name: getattr(self, name) for name in SiteColumns.__dataclass_fields__}

    def _site_fields_at(self, sites: NDArray[np.intp]) -> dict[str, Any]:
        """Give the arguments for some of the sites, but for `depth`."""
        old = self.contig[sites]
        starts_of_runs = old[np.flatnonzero(np.diff(old, prepend=-1))]
        used = list(dict.fromkeys(starts_of_runs.tolist()))
        new = np.zeros(len(self.contigs), np.int32)
        new[used] = range(len(used))
        consensus = None
        if self.consensus is not None:
            consensus = ConsensusColumns(*(a[sites] for a in vars(self.consensus).values()))
        return {
            "contigs": tuple(self.contigs[index] for index in used),
            "contig": new[old],
            "pos": self.pos[sites],
            "ref": self.ref[sites],
            "consensus": consensus,
            "_origin": None,
        }

    def _error_at(self, site: int, cause: str, column: int | None = None) -> PileupError:
        """Make an error that names a site's line."""
        error = PileupError(cause, column=column)
        if self._origin is None:
            return error
        return self._origin.locate(error, self._origin.lines_before(int(site)))
