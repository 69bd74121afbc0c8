"""An error that code written for the replaced parsers can still catch."""

from pileup._errors import PileupError


class TooShortError(PileupError, IndexError):
    """A missing column or quality, for which the replaced parsers raise IndexError."""


class UnknownContigError(ValueError, KeyError):
    """pysam raises the first from `pileup`, and the second from `count_coverage`."""


class DamagedFileError(PileupError, OSError):
    """Alignments that cannot be read. pysam raises OSError for some, and ValueError for others."""
