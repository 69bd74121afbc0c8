"""Run code written for pysam's `AlignmentFile.pileup` and `count_coverage` on pileup text.

Coordinates are pysam's: from 0, with the end not included.
"""

from __future__ import annotations

import os
from array import array
from collections.abc import Iterator
from functools import cached_property
from itertools import compress
from typing import Any, Self, Unpack

import numpy as np

from pileup._analysis.unnamed_columns import name_column, offset_column
from pileup._counts.functions import iter_counts
from pileup._errors import PileupError, encode
from pileup._mpileup_flags import parse_command
from pileup._options import Options, ReadOptions, check_range
from pileup._records import Call, Reader, Site
from pileup._scan.reading import Reading
from pileup._select.regions import Region, parse_region
from pileup.compat._pysam_reads import AlignedSegment, Columns, PileupRead
from pileup.compat._tally import split_calls

__all__ = ["AlignedSegment", "PileupColumn", "PileupFile", "PileupRead"]

# What samtools mpileup leaves out by default: unmapped, secondary, failed and duplicate reads.
_USUAL_FLAG_FILTER = 0x704
# These were settled when the text was made.
_SETTLED = (
    *("stepper", "fastafile", "max_depth", "ignore_overlaps", "ignore_orphans"),
    *("compute_baq", "multiple_iterators", "truncate"),
)
_OPTION_OF_ARGUMENT = {"redo_baq": "-E", "adjust_capq_threshold": "-C"}


class PileupColumn:
    """The reads at one position."""

    def __init__(
        self, site: Site, sample: int, columns: Columns, is_kept: list[bool] | None, quality: int
    ) -> None:
        self._sample = site.samples[sample]
        self._columns = columns
        self._is_kept = is_kept
        self._min_base_quality = quality
        self.reference_name = site.chrom
        self.reference_pos = self.pos = site.pos - 1
        # As in pysam, this is not lowered by the limit on base qualities.
        self.nsegments = self.n = self._sample.depth if is_kept is None else sum(is_kept)

    def __len__(self) -> int:
        return self.nsegments

    def __repr__(self) -> str:
        return f"<PileupColumn {self.reference_name!r} {self.pos}: {self.nsegments} reads>"

    def set_min_base_quality(self, min_base_quality: int) -> None:
        self._min_base_quality = min_base_quality

    @property
    def pileups(self) -> list[PileupRead]:
        return [PileupRead(call, self.reference_name, self._columns) for call in self._calls()]

    def get_num_aligned(self) -> int:
        return sum(self._passing())

    def get_query_sequences(
        self, mark_matches: bool = False, mark_ends: bool = False, add_indels: bool = False
    ) -> list[str]:
        """Give each read's base, in lower case on the reverse strand."""
        written = split_calls(encode(self._sample.bases), self._columns.layout)
        texts = compress(written if self._sample.depth else (), self._passing())
        return [
            _spell(call, text, mark_matches, mark_ends, add_indels)
            for call, text in zip(self._calls(), texts, strict=True)
        ]

    def get_query_qualities(self) -> list[int]:
        if not self._columns.layout.has_qualities:
            raise PileupError("the file has no column of base qualities", self._columns.source)
        return [call.quality or 0 for call in self._calls()]

    def get_query_positions(self) -> list[int]:
        return [read.query_position_or_next for read in self.pileups]

    def get_query_names(self) -> list[str]:
        return [read.alignment.query_name for read in self.pileups]

    def get_mapping_qualities(self) -> list[int]:
        return [read.alignment.mapping_quality for read in self.pileups]

    def _passing(self) -> list[bool]:
        limit = self._min_base_quality
        passing = [call.quality is None or call.quality >= limit for call in self._sample.calls]
        return passing if self._is_kept is None else list(map(bool.__and__, passing, self._is_kept))

    def _calls(self) -> Iterator[Call]:
        return compress(self._sample.calls, self._passing())


def _spell(call: Call, written: str, mark_matches: bool, mark_ends: bool, add_indels: bool) -> str:
    is_reverse = call.is_reverse
    if call.base in "*>":
        text = ("<" if is_reverse else ">") if call.base == ">" else "*"
        text *= add_indels
    else:
        text = ".,"[is_reverse] if mark_matches and call.is_match else call.base
    if add_indels and call.insertion:
        inserted = call.insertion.replace("*", "")
        text += f"+{len(inserted)}{inserted}"
    elif add_indels and call.deletion:
        text += f"-{len(call.deletion)}{call.deletion}"
    text = text.lower() if is_reverse else text
    return written[: 2 * call.is_start] + text + "$" * call.is_end if mark_ends else text


class PileupFile:
    """A pileup file that answers like a `pysam.AlignmentFile`.

    Args:
        path: The file, compressed or not. A tabix index beside it makes regions fast.
        mode: Ignored; it is there for calls such as ``PileupFile(path, "rb")``.
        sample: Which sample to read, by name or by index from 0. Needed if there are several.
        **options: The options that all readers take, such as `mpileup_flags`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        mode: str = "r",
        *,
        sample: str | int | None = None,
        **options: Unpack[ReadOptions],
    ) -> None:
        if not mode.startswith("r"):
            raise ValueError(f"a PileupFile can only be read, not opened with {mode!r}")
        if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
            raise ValueError(f"a PileupFile is read once per query, so it needs a file: {path!r}")
        if fixed := options.keys() & {"region", "min_base_quality", "min_mapping_quality"}:
            raise TypeError(f"{min(fixed)} is an argument of pileup(), not of PileupFile")
        self.filename = os.fsencode(path)
        self.closed = False
        self._path, self._options = path, options
        with Reading(path, Options.from_keywords(options)) as reading:
            extras = reading.layout.extra_columns
            found = {"QNAME": name_column(reading), "bp": offset_column(reading)}
        names = {name: name for name in extras}
        names |= {name: extras[index] for name, index in found.items() if index is not None}
        marks_gaps = parse_command(reading.options.mpileup_flags).count("--reverse-del") > 0
        self._columns = Columns(reading.name, reading.layout, names, marks_gaps)
        self._sample = _sample_index(reading.layout.samples, sample)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.closed = True

    @cached_property
    def references(self) -> tuple[str, ...]:
        """The contigs that have a line. Finding them reads the whole file."""
        batches = iter_counts(self._path, **self._options)
        return tuple(dict.fromkeys(name for batch in batches for name in batch.contigs))

    def pileup(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        reference: str | None = None,
        end: int | None = None,
        *,
        min_base_quality: int = 13,
        min_mapping_quality: int = 0,
        flag_filter: int = _USUAL_FLAG_FILTER,
        flag_require: int = 0,
        **settled: Any,
    ) -> Iterator[PileupColumn]:
        """Give the columns that have reads. They stay in the region, as with ``truncate=True``."""
        for name, value in settled.items():
            if name not in _SETTLED and name not in _OPTION_OF_ARGUMENT:
                raise TypeError(f"pileup() got an unexpected keyword argument {name!r}")
            if name in _OPTION_OF_ARGUMENT and value:
                cause = f"{name} cannot be applied to text: give {_OPTION_OF_ARGUMENT[name]} to "
                raise PileupError(cause + "samtools mpileup instead", self._columns.source)
        wanted = self._region(contig or reference, start, end if stop is None else stop, region)
        if wanted is not None and wanted.end is not None and wanted.end < wanted.start:
            return iter(())
        if flag_filter == _USUAL_FLAG_FILTER:
            flag_filter = 0

        def is_kept(read: AlignedSegment) -> bool:
            if min_mapping_quality and read.mapping_quality < min_mapping_quality:
                return False
            if flag_require and not read.flag & flag_require:
                return False
            return not (flag_filter and read.flag & flag_filter)

        def columns(reader: Reader) -> Iterator[PileupColumn]:
            with reader:
                for site in reader:
                    if site.ref == "*":
                        continue
                    kept = None
                    if min_mapping_quality or flag_filter or flag_require:
                        calls = site.samples[self._sample].calls
                        reads = (PileupRead(call, site.chrom, self._columns) for call in calls)
                        kept = [is_kept(read.alignment) for read in reads]
                    column = PileupColumn(site, self._sample, self._columns, kept, min_base_quality)
                    if column.nsegments:
                        yield column

        options = self._options.copy()
        options["region"] = None if wanted is None else _braced(wanted)
        return columns(Reader(self._path, **options))

    def count_coverage(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        quality_threshold: int | None = 15,
        read_callback: object = "all",
        reference: str | None = None,
        end: int | None = None,
    ) -> tuple[array[int], ...]:
        """Count A, C, G and T at each position. Without `stop`, end at the last line."""
        if read_callback not in ("all", "nofilter"):
            raise PileupError(
                "read_callback cannot be applied to text: choose the reads with the options "
                "--ff, --rf and -q of samtools mpileup",
                self._columns.source,
            )
        wanted = self._region(contig or reference, start, end if stop is None else stop, region)
        if wanted is None:
            raise ValueError("count_coverage needs a contig or a region")
        if wanted.end is not None and wanted.end < wanted.start:
            raise ValueError("interval of size 0")
        options = self._options.copy()
        options.update({"region": _braced(wanted), "min_base_quality": quality_threshold or 0})
        found = [
            (batch.pos - wanted.start, batch.alleles[:, self._sample, :, :4].sum(axis=1))
            for batch in iter_counts(self._path, **options)
        ]
        size = max((int(offsets.max()) + 1 for offsets, _ in found), default=0)
        counts = np.zeros((wanted.end - wanted.start + 1 if wanted.end else size, 4), "L")
        for offsets, reads in found:
            np.add.at(counts, offsets, reads.astype("L"))
        return tuple(array("L", column.tobytes()) for column in counts.T)

    def _region(
        self, contig: str | None, start: int | None, stop: int | None, text: str | None
    ) -> Region | None:
        if self.closed:
            raise ValueError("I/O operation on closed file")
        if text is not None:
            return parse_region(text)
        if contig is None:
            return None
        check_range("start", start or 0, 0)
        if stop is not None:
            check_range("stop", stop, start or 0)
        return Region(contig, (start or 0) + 1, stop)


def _braced(region: Region) -> str:
    return f"{{{region.contig}}}:{region.start}-{region.end or ''}"


def _sample_index(names: tuple[str, ...], sample: str | int | None) -> int:
    if sample is None and len(names) == 1:
        return 0
    if isinstance(sample, str) and sample in names:
        return names.index(sample)
    if isinstance(sample, int) and 0 <= sample < len(names):
        return sample
    raise ValueError(f"sample must be one of the file's {len(names)} samples, not {sample!r}")
