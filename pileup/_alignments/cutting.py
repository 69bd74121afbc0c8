"""Where to cut the genome, so that partitions have about equal work."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pileup._alignments.alignment_file import AlignmentFile
from pileup._alignments.genome import NOWHERE, Genome
from pileup._alignments.index import AlignmentIndex
from pileup._select.partition import Partition, no_index

_MOST_FILES_WEIGHED = 16
# About how many times smaller than its text a BGZF block is.
_BGZF_RATIO = 4
# Without reads, there is only the length to go by.
_BYTES_PER_SITE = 1e-6


def edges_of(piece: Partition, files: Sequence[AlignmentFile], genome: Genome) -> tuple[int, int]:
    """Give the places at which a partition starts and stops.

    They depend on no option, so that partitions fit together however each is read.
    """
    for file in files:
        if file.index_path is None:
            raise no_index(file.name)
    # Here the contigs lie end to end.
    origins = np.append(0, genome.sizes.cumsum())
    curves = [(origins[[0, -1]], origins[[0, -1]] * _BYTES_PER_SITE)]
    for file in files[:: len(files) // (_MOST_FILES_WEIGHED + 1) + 1]:
        indexes = genome.indexes_of(file.header.contigs)
        index = AlignmentIndex(str(file.index_path), file, np.ones(len(indexes), np.bool_))
        sizes = (index.offsets >> 16) + (index.offsets & 0xFFFF) / _BGZF_RATIO
        steps = np.where(index.positions > 0, np.diff(sizes, prepend=0).clip(0), 0)
        order = indexes[index.contigs].argsort(kind="stable")
        if len(order):
            curves.append(
                ((origins[indexes[index.contigs]] + index.positions)[order], steps[order].cumsum())
            )
    sites = np.unique(np.concatenate([sites for sites, _ in curves]))
    work = np.sum([np.interp(sites, *curve) for curve in curves], axis=0)

    def edge(number: int) -> int:
        if number in (0, piece.count):
            return NOWHERE if number else 0
        site = round(float(np.interp(work[-1] * number / piece.count, work, sites)))
        contig = int(origins.searchsorted(site, "right")) - 1
        return genome.start_of(contig) + site - int(origins[contig])

    return edge(piece.index), edge(piece.index + 1)
