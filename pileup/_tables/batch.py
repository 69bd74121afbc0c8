"""What the results that have one site for each line share."""

from __future__ import annotations

import re
from inspect import cleandoc

import numpy as np

from pileup._scan.site_columns import SiteColumns
from pileup._tables.columns import Coded, Column
from pileup._tables.result import Result

CHARACTERS = tuple(map(chr, range(128)))


class Batch(SiteColumns, Result):
    """A result whose sites are lines of the pileup."""

    def __init_subclass__(cls) -> None:
        """Have `help()` list the columns of the sites before a result's own attributes."""
        text, heading, own = cleandoc(cls.__doc__ or "").partition("Attributes:\n")
        shared = re.findall(r"(?m)^    (\w+): (.*)", cleandoc(SiteColumns.__doc__ or ""))
        lines = [f"    {name}: {about}\n" for name, about in shared if f"    {name}: " not in own]
        if heading:
            cls.__doc__ = "".join([text, heading, *lines, own])

    def _sample_columns(self) -> dict[str, Column]:
        """Give the first columns of a table that has one row per site and sample."""
        samples = len(self.samples)
        contig, pos, ref = (
            column.repeat(samples) if samples > 1 else column.copy()
            for column in (self.contig, self.pos, self.ref.view(np.uint8))
        )
        return {
            "chrom": Coded(contig, self.contigs),
            "pos": pos,
            "ref": Coded(ref, CHARACTERS),
            "sample": Coded(np.tile(np.arange(samples, dtype=np.int32), len(self)), self.samples),
            "depth": self.depth.reshape(-1),
        }
