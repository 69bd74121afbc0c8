"""Run code written for pysam: ``from pileup.compat import pysam``.

`AlignmentFile` and `FastaFile` read alignments and references as pysam's classes do, and need no
pysam. Any other name of pysam, and a file that is opened to write, come from the real pysam.
`PileupFile` gives pysam's columns from pileup text too.

Coordinates are pysam's: from 0, with the end not included.
"""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING, Any

from pileup.compat._pysam import conversion, objects
from pileup.compat._pysam.alignment_file import AlignmentFile, IndexedReads
from pileup.compat._pysam.fasta_file import FastaFile
from pileup.compat._pysam.header import AlignmentHeader
from pileup.compat._pysam.objects import CIGAR_OPS, KEY_NAMES, IteratorColumn, IteratorRow
from pileup.compat._pysam.pileup_file import PileupFile, TextColumn
from pileup.compat._pysam.text_reads import TextSegment

__all__ = [
    "AlignedSegment",
    "AlignmentFile",
    "AlignmentHeader",
    "FastaFile",
    "IndexedReads",
    "PileupColumn",
    "PileupFile",
    "PileupRead",
]

# The release of pysam whose answers these are. Programs compare it with the one that they need.
__version__ = "0.24.1"


class _ForBothInputs(type):
    """A public class that stands for two: the one of alignments, and the one of pileup text."""

    _of_text: type

    def __instancecheck__(cls, thing: object) -> bool:
        return isinstance(thing, (cls.__bases__[0], cls._of_text))


if TYPE_CHECKING:
    from pileup.compat._pysam.objects import AlignedSegment, PileupColumn, PileupRead
else:

    class _ForAnyRead(_ForBothInputs):
        def __instancecheck__(cls, thing: object) -> bool:
            return super().__instancecheck__(thing) or conversion.is_real_read(thing)

    class AlignedSegment(objects.AlignedSegment, metaclass=_ForAnyRead):
        """One read, which cannot be changed. Calling the class makes a read of the real pysam."""

        _of_text = TextSegment

        def __new__(cls, header: Any = None) -> Any:
            real = conversion.real_pysam("making a read")
            return real.AlignedSegment(getattr(header, "_real", header))

    class PileupColumn(objects.PileupColumn, metaclass=_ForBothInputs):
        """The reads at one position. It stays valid after the loop has moved on."""

        _of_text = TextColumn

        def __new__(cls, *arguments: Any) -> Any:
            # An earlier release's pickles name this class for a column of pileup text.
            return TextColumn(*arguments)

    class PileupRead(objects.PileupRead, metaclass=_ForBothInputs):
        """One read at one column."""

        _of_text = objects.TextPileupRead


class SAM_FLAGS(IntEnum):
    """The bits of a read's `flag`."""

    FPAIRED = 0x1
    FPROPER_PAIR = 0x2
    FUNMAP = 0x4
    FMUNMAP = 0x8
    FREVERSE = 0x10
    FMREVERSE = 0x20
    FREAD1 = 0x40
    FREAD2 = 0x80
    FSECONDARY = 0x100
    FQCFAIL = 0x200
    FDUP = 0x400
    FSUPPLEMENTARY = 0x800


Samfile, Fastafile, AlignedRead = AlignmentFile, FastaFile, AlignedSegment

_OTHER_NAMES = {
    **CIGAR_OPS.__members__,
    **SAM_FLAGS.__members__,
    "KEY_NAMES": KEY_NAMES,
    "IteratorRow": IteratorRow,
    "IteratorColumn": IteratorColumn,
    "array_to_qualitystring": conversion.qualities_as_text,
    "qualities_to_qualitystring": conversion.qualities_as_text,
    "qualitystring_to_array": conversion.qualities_in_text,
}
globals().update(_OTHER_NAMES)


def __getattr__(name: str) -> Any:
    if name.startswith("_") and name != "__samtools_version__":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(conversion.real_pysam(f"pysam.{name}"), name)
    except ModuleNotFoundError as error:
        raise AttributeError(str(error)) from None


for _class in AlignmentFile, AlignmentHeader, FastaFile, IndexedReads, PileupFile:
    _class.__module__ = __name__
