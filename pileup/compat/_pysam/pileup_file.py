"""PileupFile: pysam's `pileup` and `count_coverage` on pileup text, or on alignments."""

from __future__ import annotations

import os
from array import array
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self, Unpack
from warnings import catch_warnings, filterwarnings

import numpy as np

from pileup._analysis.reads.unnamed_columns import name_column, offset_column
from pileup._counts.functions import iter_counts
from pileup._errors import PileupError, PileupWarning, UsageError, printable, warn
from pileup._mpileup_flags import parse_command
from pileup._options import Options, ReadOptions, check_range
from pileup._options.sam_flags import parse_sam_flags
from pileup._options.signatures import explain_options
from pileup._pickles import pickled
from pileup._records import Reader
from pileup._scan.reading import Reading
from pileup._select.lengths import ContigLengths, read_lengths
from pileup._select.regions import Region, parse_region
from pileup.compat._errors import UnknownContigError
from pileup.compat._pysam.alignment_file import AlignmentFile
from pileup.compat._pysam.fasta_file import FastaFile
from pileup.compat._pysam.objects import ColumnOfSite, PileupColumn, TextPileupRead, segment_of
from pileup.compat._pysam.queries import (
    MAX_POS,
    PILEUP_DEFAULTS,
    USUAL_FLAG_FILTER,
    warn_of_idle_arguments,
)
from pileup.compat._pysam.text_reads import TextSegment, TextSource

_QUERY_OPTIONS = {"region", "min_base_quality", "min_mapping_quality"}
# With any other option, alignments are read as their lines, since pysam's reads cannot show it.
_OPTIONS_FOR_READS = {
    *("reference", "count_orphans", "exclude_flags", "include_flags"),
    *("samples", "threads", "errors", "max_line_bytes"),
}
# These were settled when the text was made.
_SETTLED = ("stepper", "fastafile", "max_depth", "ignore_overlaps", "ignore_orphans", "compute_baq")
_OPTION_OF_ARGUMENT = {"redo_baq": "-E", "adjust_capq_threshold": "-C"}
_FLAGS_FOR_ALIGNMENTS = "-B -Q0 -d0 -O --output-extra QNAME,FLAG,POS,MAPQ,PNEXT"


@pickled
class TextColumn(ColumnOfSite):
    """The reads at one position of pileup text."""

    def __len__(self) -> int:
        return self.get_num_aligned()

    def __repr__(self) -> str:
        return f"<PileupColumn {self.reference_name!r} {self.pos}: {self.nsegments} reads>"

    def set_min_base_quality(self, min_base_quality: int) -> None:
        self._min_base_quality = min_base_quality

    @property
    def reference_id(self) -> int:
        return self._columns.reference_id(self.reference_name)

    tid = reference_id

    def get_num_aligned(self) -> int:
        return len(self.get_query_sequences())

    def get_query_qualities(self) -> list[int]:
        if not self._columns.layout.has_qualities:
            raise PileupError("the file has no column of base qualities", self._columns.source)
        return [call.quality or 0 for call in self._calls()]

    def get_query_positions(self) -> list[int]:
        return [read.query_position_or_next for read in self.pileups]

    def get_query_names(self) -> list[str]:
        return [str(self._columns.value(call, "QNAME", "query_name")) for call in self._calls()]

    def get_mapping_qualities(self) -> list[int]:
        return [read.alignment.mapping_quality for read in self.pileups]


class PileupFile:
    """A pileup file that answers like a `pysam.AlignmentFile`."""

    _is_of_alignments = False  # An earlier release's pickle reads alignments as their lines.

    def __init__(
        self,
        path: str | os.PathLike[str],
        mode: str = "r",
        *,
        sample: str | int | None = None,
        lengths: ContigLengths | None = None,
        **options: Unpack[ReadOptions],
    ) -> None:
        """Open a file.

        Args:
            path: A pileup, compressed or not, or alignments. An index beside it makes regions fast.
            mode: Ignored; it is there for calls such as ``PileupFile(path, "rb")``.
            sample: Which sample to read, by name or by index from 0. Needed if there are several.
            lengths: A ``.fai`` file or a mapping, which stands for the header that a pileup lacks.
            **options: See `ReadOptions`.
        """
        if not mode.startswith("r"):
            raise ValueError(f"a PileupFile can only be read, not opened with {mode!r}")
        if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
            raise ValueError(f"a PileupFile is read once per query, so it needs a file: {path!r}")
        if fixed := options.keys() & _QUERY_OPTIONS:
            raise TypeError(f"{min(fixed)} is an argument of pileup(), not of PileupFile")
        self.filename = os.fsencode(path)
        self.closed = False
        self._contigs_met: set[str] = set()
        self._path, self._options, self._read_options = path, options, options.copy()
        reading = Reading(path, Options.from_keywords(options))
        self._is_of_alignments = reading.is_of_alignments
        if reading.is_of_alignments and options.get("mpileup_flags") is None:
            reading.close()
            self._read_options["mpileup_flags"] = _FLAGS_FOR_ALIGNMENTS
            reading = Reading(path, Options.from_keywords(self._read_options))
        with reading:
            indexes = {name: index for index, name in enumerate(reading.layout.extra_columns)}
            found = {"QNAME": name_column(reading), "bp": offset_column(reading)}
            self._header = reading.lengths if lengths is None else read_lengths(lengths)
        indexes |= {name: index for name, index in found.items() if index is not None}
        marks_gaps = parse_command(reading.options.mpileup_flags).count("--reverse-del") > 0
        self._columns = TextSource(reading.name, reading.layout, indexes, marks_gaps, self.get_tid)
        self._sample = _sample_index(reading.layout.samples, sample)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.closed = True
        vars(self).pop("_alignments", None)
        vars(self).pop("_reference", None)

    def __getstate__(self) -> dict[str, Any]:
        return {n: v for n, v in vars(self).items() if n not in ("_alignments", "_reference")}

    @cached_property
    def _alignments(self) -> AlignmentFile | None:
        """The file's reads, or None if it is read as text."""
        given = {name for name, value in self._options.items() if value}
        if not self._is_of_alignments or given - _OPTIONS_FOR_READS:
            return None
        reference, threads = self._options.get("reference"), self._options.get("threads")
        return AlignmentFile(self._path, reference_filename=reference, threads=threads or 1)

    @cached_property
    def _reference(self) -> FastaFile | None:
        path = self._options.get("reference")
        return None if path is None else FastaFile(path)

    @cached_property
    def references(self) -> tuple[str, ...]:
        """The contigs. Without `lengths` or `reference`, a pileup is read whole to find them."""
        return tuple(self._last_positions if self._header is None else self._header)

    @property
    def nreferences(self) -> int:
        return len(self.references)

    @cached_property
    def lengths(self) -> tuple[int, ...]:
        """The lengths of `references`. Where nothing tells them, a contig ends at its last line."""
        if self._header is not None:
            return tuple(self._header.values())
        if not parse_command(self._options.get("mpileup_flags")).count("-a"):
            warn(
                f"{printable(self._columns.source)}: each contig is taken to end at its last "
                "line; give lengths or reference for the true lengths"
            )
        return tuple(self._last_positions.values())

    def get_reference_length(self, reference: str) -> int:
        if self.get_tid(reference) < 0:
            raise KeyError(f"unknown reference {reference}")
        return self.lengths[self.get_tid(reference)]

    def get_tid(self, reference: str) -> int:
        """Give a contig's index in `references`, or -1."""
        return self._tids.get(reference, -1)

    def get_reference_name(self, tid: int) -> str | None:
        if not -1 <= tid < self.nreferences:
            raise ValueError(f"reference_id {tid} out of range 0<=tid<{self.nreferences}")
        return None if tid == -1 else self.references[tid]

    gettid, getrname = get_tid, get_reference_name

    @cached_property
    def _tids(self) -> dict[str, int]:
        return {name: tid for tid, name in enumerate(self.references)}

    @cached_property
    def _last_positions(self) -> dict[str, int]:
        found: dict[str, int] = {}
        for batch in iter_counts(self._path, **self._options):
            last = np.zeros(len(batch.contigs), np.int64)
            np.maximum.at(last, batch.contig, batch.pos)
            for name, pos in zip(batch.contigs, last.tolist(), strict=True):
                found[name] = max(pos, found.get(name, 0))
        return found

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
        flag_filter: int | None = None,
        flag_require: int = 0,
        **arguments: Any,
    ) -> Iterator[PileupColumn]:
        """Give the columns that have reads.

        The arguments are pysam's. By default the columns stay within the region, and there is
        no limit on the depth. On pileup text, an argument that can have no effect warns.
        """
        if unknown := arguments.keys() - PILEUP_DEFAULTS.keys():
            raise TypeError(f"pileup() got an unexpected keyword argument {min(unknown)!r}")
        wanted = self._region(contig or reference, start, end if stop is None else stop, region)
        if flag_filter is not None:
            arguments["flag_filter"] = flag_filter
        if self._alignments is not None:
            arguments |= {"min_mapping_quality": min_mapping_quality, "flag_require": flag_require}
            return self._columns_of_reads(self._alignments, wanted, min_base_quality, arguments)
        options = self._read_options.copy()
        if self._is_of_alignments:
            _apply_to_options(arguments, options, wanted is not None)
            flag_filter = 0
        else:
            self._warn_of_settled(arguments)
        if wanted is not None and wanted.end is not None and wanted.end < wanted.start:
            return iter(())
        if flag_filter == USUAL_FLAG_FILTER:
            flag_filter = 0

        def is_kept(read: TextSegment) -> bool:
            if min_mapping_quality and read.mapping_quality < min_mapping_quality:
                return False
            if flag_require and not read.flag & flag_require:
                return False
            return not (flag_filter and read.flag & flag_filter)

        def columns(reader: Reader) -> Iterator[Any]:
            with reader:
                for site in reader:
                    if site.ref == "*":
                        continue
                    kept = None
                    if min_mapping_quality or flag_filter or flag_require:
                        calls = site.samples[self._sample].calls
                        reads = (TextPileupRead(call, site.chrom, self._columns) for call in calls)
                        kept = [is_kept(read.alignment) for read in reads]
                    column = TextColumn(site, self._sample, self._columns, kept, min_base_quality)
                    if column.nsegments:
                        yield column

        options["region"] = None if wanted is None else _braced(wanted)
        with catch_warnings():
            # The flags were written here, or their defaults were warned of on opening.
            filterwarnings("ignore", "mpileup_flags replaces the default flags")
            return columns(Reader(self._path, **options))

    def _warn_of_settled(self, arguments: dict[str, Any]) -> None:
        for name, option in _OPTION_OF_ARGUMENT.items():
            if arguments.get(name):
                cause = f"{name} cannot be applied to text: give {option} to samtools mpileup"
                raise PileupError(f"{cause} instead", self._columns.source)
        idle = [name for name in _SETTLED if arguments.get(name) is not None]
        idle += ["truncate=False"] * (not arguments.get("truncate", True))
        if ~arguments.get("flag_filter", USUAL_FLAG_FILTER) & USUAL_FLAG_FILTER:
            idle.append("a flag_filter that lets more reads in")
        if idle:
            warn(
                f"{printable(self._columns.source)}: the reads were chosen when the pileup was "
                f"made, so this has no effect: {', '.join(idle)}"
            )

    def _records_in(self, file: AlignmentFile, wanted: Region | None) -> Iterator[list[bytes]]:
        """Give the records that overlap a region, and pass the file's own options."""
        if wanted is None:
            batches = file._batches_in_order(True)
        else:
            batches = file._batches_in(file.get_tid(wanted.contig), *_range_of(wanted))
        excluded, included = (
            parse_sam_flags(self._options.get(name) or 0, name)  # type: ignore[arg-type]
            for name in ("exclude_flags", "include_flags")
        )
        if not (excluded or included):
            return batches

        def is_kept(record: bytes) -> bool:
            flags = segment_of(record, None).flag
            return not flags & excluded and bool(flags & included or not included)

        return (list(filter(is_kept, batch)) for batch in batches)

    def _columns_of_reads(
        self, file: AlignmentFile, wanted: Region | None, quality: int, given: dict[str, Any]
    ) -> Iterator[PileupColumn]:
        defaults = {
            "truncate": True,
            "max_depth": MAX_POS,
            "min_base_quality": quality,
            "ignore_orphans": not self._options.get("count_orphans"),
            "flag_filter": USUAL_FLAG_FILTER * (self._options.get("exclude_flags") is None),
            "compute_baq": bool(given.get("fastafile") is not None or given.get("redo_baq")),
        }
        warn_of_idle_arguments(given, self._reference is not None)
        arguments = {**PILEUP_DEFAULTS, **defaults, **given}
        if arguments["fastafile"] is None:
            arguments["fastafile"] = self._reference
        return file._columns_of(self._records_in(file, wanted), *_range_of(wanted), arguments)

    def count_coverage(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        quality_threshold: int | None = 15,
        read_callback: Any = "all",
        reference: str | None = None,
        end: int | None = None,
    ) -> tuple[array[int], ...]:
        """Count A, C, G and T at each position. Without `stop`, end where the contig does."""
        wanted = self._region(contig or reference, start, end if stop is None else stop, region)
        if wanted is None:
            raise ValueError("count_coverage needs a contig or a region")
        if wanted.end is not None and wanted.end < wanted.start:
            raise ValueError("interval of size 0")
        if (file := self._alignments) is not None:
            first = wanted.start - 1
            size = (wanted.end or file.get_reference_length(wanted.contig)) - first
            if read_callback == "all" and self._options.get("exclude_flags") is not None:
                read_callback = "nofilter"
            records = self._records_in(file, wanted)
            return file._count_bases(records, first, size, quality_threshold, read_callback)
        if read_callback not in ("all", "nofilter"):
            raise PileupError(
                "read_callback cannot be applied to text: choose the reads with the options "
                "--ff, --rf and -q of samtools mpileup",
                self._columns.source,
            )
        options = self._options.copy()
        if self._is_of_alignments:
            # pysam counts orphans, and both of two overlapping mates.
            stepper = {"stepper": read_callback, "ignore_overlaps": bool(options.get("fragments"))}
            _apply_to_options(stepper, options, True)
        elif read_callback == "nofilter":
            self._warn_of_settled({"flag_filter": 0})
        options.update({"region": _braced(wanted), "min_base_quality": quality_threshold or 0})
        found = [
            (batch.pos - wanted.start, batch.alleles[:, self._sample, :, :4].sum(axis=1))
            for batch in iter_counts(self._path, **options)
        ]
        size = max((int(offsets.max()) + 1 for offsets, _ in found), default=0)
        if self._header is not None:
            size = max(size, self._header[wanted.contig] + 1 - wanted.start)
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
            region = parse_region(text)
        elif contig is None:
            return None
        else:
            check_range("start", start or 0, 0)
            if stop is not None:
                check_range("stop", stop, start or 0)
            region = Region(contig, (start or 0) + 1, stop)
        if not self._has_contig(region.contig):
            raise UnknownContigError(f"invalid contig `{printable(region.contig)}`")
        return region

    def _has_contig(self, contig: str) -> bool:
        if self._header is not None:
            return contig in self._header
        if contig not in self._contigs_met:
            options = self._options.copy()
            options["region"] = _braced(Region(contig, 1, None))
            with (
                catch_warnings(action="ignore", category=PileupWarning),
                iter_counts(self._path, **options) as batches,
            ):
                if next(batches, None) is None:
                    return False
            self._contigs_met.add(contig)
        return True


explain_options(PileupFile.__init__, left_out=_QUERY_OPTIONS)


def _apply_to_options(arguments: dict[str, Any], options: ReadOptions, has_region: bool) -> None:
    """Have the lines of alignments follow the arguments of pileup()."""
    if has_region and not arguments.get("truncate", True):
        raise UsageError("truncate=False cannot be combined with this PileupFile's options")
    stepper, fasta = arguments.get("stepper", "samtools"), arguments.get("fastafile")
    if stepper not in (None, "all", "nofilter", "samtools"):
        raise ValueError(f"unknown stepper option `{stepper}`")
    if fasta is not None:
        options["reference"] = os.fsdecode(fasta.filename)
    # For each of samtools' options that an argument settles: its words, if it is to be on.
    settled: dict[str, list[str]] = {}
    if "max_depth" in arguments:
        settled["-d"] = [f"-d{arguments['max_depth'] or PILEUP_DEFAULTS['max_depth']}"]
    if "ignore_overlaps" in arguments:
        settled["-x"] = ["-x"] * (not arguments["ignore_overlaps"])
    if stepper != "samtools" or "ignore_orphans" in arguments:
        options["count_orphans"] = stepper != "samtools" or not arguments["ignore_orphans"]
        settled["-A"] = []
    if stepper == "nofilter" or "flag_filter" in arguments:
        options["exclude_flags"] = 0 if stepper == "nofilter" else arguments["flag_filter"]
        settled["--ff"] = []
    if fasta is not None or "compute_baq" in arguments or arguments.get("redo_baq"):
        has_baq = stepper == "samtools" and arguments.get("compute_baq", True)
        settled["-B"] = ["-B"] * (not has_baq)
        settled["-E"] = ["-E"] * bool(has_baq and arguments.get("redo_baq"))
    if "adjust_capq_threshold" in arguments:
        settled["-C"] = [f"-C{arguments['adjust_capq_threshold']}"]
    command = parse_command(options.get("mpileup_flags") or _FLAGS_FOR_ALIGNMENTS)
    kept = [option.words for option in command.options if option.name not in settled]
    options["mpileup_flags"] = [word for words in (*kept, *settled.values()) for word in words]


def _range_of(region: Region | None) -> tuple[int, int]:
    if region is None:
        return 0, MAX_POS
    return region.start - 1, MAX_POS if region.end is None else region.end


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
