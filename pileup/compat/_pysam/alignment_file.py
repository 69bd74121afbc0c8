"""pysam's AlignmentFile, open for reading."""

from __future__ import annotations

import errno
import io
import os
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import IO, Any, Literal, NamedTuple, NoReturn, Self

from pileup._alignments.records import UNPLACED, RecordFile, RecordScan, SiteReader
from pileup._errors import PileupError, decode, encode, printable, warn
from pileup.compat._errors import DamagedFileError, UnknownContigError
from pileup.compat._pysam import conversion, queries
from pileup.compat._pysam.header import AlignmentHeader, as_text
from pileup.compat._pysam.objects import (
    AlignedSegment,
    IteratorColumn,
    IteratorRow,
    count_bases,
    count_flagless,
    segment_of,
)
from pileup.compat._pysam.queries import MAX_POS, PILEUP_DEFAULTS, USUAL_FLAG_FILTER

_Path = str | bytes | os.PathLike[str] | os.PathLike[bytes]
_Batches = Iterator[list[bytes]]
_ReadCallback = Literal["all", "nofilter"] | Callable[[AlignedSegment], object]

# What htslib calls the contigs "*" and ".": the unplaced reads, and the whole file.
_NO_COORDINATE, _WHOLE_FILE = -2, -3
_MODES = ("r", "rb", "rc", "rU")
_FEW_SITES = 1000
_EITHER_MATE = 0xC0
_SKIP = 3
_ON_REFERENCE = (0, 2, 3, 7, 8)


class IndexStats(NamedTuple):
    """The reads of one contig."""

    contig: str
    mapped: int
    unmapped: int
    total: int


class _CallableBool(int):
    """pysam's `is_open` was once a method, and can still be called."""

    def __call__(self) -> bool:
        return bool(self)

    def __repr__(self) -> str:
        return repr(bool(self))


def _as_pysam_errors(batches: Iterable[list[bytes]]) -> _Batches:
    try:
        yield from batches
    except PileupError as error:
        raise DamagedFileError(error.cause, error.source) from None


class AlignmentFile:
    """A BAM, SAM or CRAM file, with the members of pysam's class.

    Opened to write, it is a file of the real pysam, whose `write` also takes our reads.
    """

    is_remote = is_write = is_vcf = is_bcf = False

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        if not str(keywords.get("mode") or [*arguments, "", ""][1]).startswith("w"):
            return super().__new__(cls)
        names = cls.__init__.__code__.co_varnames[1:]
        keywords |= zip(names, arguments, strict=False)
        target = keywords.pop("filename") if "filename" in keywords else keywords.pop(names[0])
        writer: Self = conversion.open_to_write(target, keywords)
        return writer

    def __init__(
        self,
        filepath_or_object: _Path | IO[Any] | int | None = None,
        mode: str | None = None,
        template: Any = None,
        reference_names: Sequence[str] | None = None,
        reference_lengths: Sequence[int] | None = None,
        reference_filename: _Path | None = None,
        text: str | None = None,
        header: Any = None,
        port: None = None,
        add_sq_text: bool = True,
        add_sam_header: bool = True,
        check_header: bool = True,
        check_sq: bool = True,
        index_filename: _Path | None = None,
        filepath_index: _Path | None = None,
        require_index: bool = False,
        referencenames: Sequence[str] | None = None,
        referencelengths: Sequence[int] | None = None,
        duplicate_filehandle: bool = True,
        ignore_truncation: bool = False,
        format_options: Sequence[str | bytes] | None = None,
        threads: int = 1,
        *,
        filename: _Path | IO[Any] | int | None = None,
    ) -> None:
        """Open a file. The arguments are pysam's, and the format is known by the content."""
        self._file: RecordFile | None = None
        source = filepath_or_object if filename is None else filename
        if source is None:
            raise TypeError("AlignmentFile needs a path, an open file or a descriptor")
        if (mode or "r") not in _MODES:
            raise AssertionError(f"invalid file opening mode `{mode}`")
        if threads > 1 and ignore_truncation:
            raise ValueError('Cannot add extra threads when "ignore_truncation" is True')
        for name, value in {"template": template, "header": header, "port": port}.items():
            if value is not None:
                warn(f"as in pysam, {name} has no effect on a file that is read")
        self.mode, self.threads = (mode or "r").encode(), threads
        self.duplicate_filehandle = duplicate_filehandle
        self.reference_filename = reference_filename and os.fsencode(reference_filename)
        self.index_filename = index_filename or filepath_index
        self._options = list(map(as_text, format_options or ()))
        self._source = self._open_source(source)
        self._open()
        self.check_truncation(ignore_truncation)

        found = self._reader.header
        self.header = AlignmentHeader(
            decode(found.text), map(decode, found.contigs.names), found.contigs.lengths
        )
        names, lengths = referencenames or reference_names, referencelengths or reference_lengths
        if names and lengths and self.is_sam:
            self.header = AlignmentHeader.from_references(names, lengths, text, add_sq_text)
            self._reader.name_contigs(list(map(encode, self.header.references)))
        elif names or lengths or text:
            warn("as in pysam, reference_names, reference_lengths and text are only for SAM files")
        if check_sq and not self.header.references:
            raise ValueError(
                f"file has no sequences defined (mode='{mode or 'r'}') - is it SAM/BAM format? "
                "Consider opening with check_sq=False"
            )
        if require_index and not self.is_sam and not self.has_index():
            raise FileNotFoundError(errno.ENOENT, "Could not open index file", self._reader.name)

    def _open_source(self, source: Any) -> Any:
        """Note what the file is called, and give what is to be read."""
        if isinstance(source, io.StringIO):
            raise NotImplementedError("access from StringIO objects not supported")
        if isinstance(source, str | bytes | os.PathLike):
            self.filename: Any = os.fsencode(source)
            self.is_stream = self.filename == b"-"
            path, has_index, index = os.fsdecode(source).partition("##idx##")
            self.index_filename = index if has_index else self.index_filename
            return path
        self.filename, self.is_stream = source, True
        if getattr(source, "closed", False):
            raise ValueError("I/O operation on closed file")
        try:
            descriptor = source if isinstance(source, int) else source.fileno()
        except (AttributeError, io.UnsupportedOperation):
            return source
        is_duplicated = self.duplicate_filehandle
        owns = is_duplicated or isinstance(source, int)
        return io.FileIO(os.dup(descriptor) if is_duplicated else descriptor, closefd=owns)

    def _open(self) -> None:
        index = os.fsdecode(self.index_filename) if self.index_filename else None
        if index is not None:
            os.stat(index)
        reference = os.fsdecode(self.reference_filename) if self.reference_filename else None
        owned = self._source if self._source is not self.filename else None
        try:
            self._file = RecordFile(self._source, index, reference, self._options, self.threads)
        except PileupError as error:
            if isinstance(owned, io.FileIO):
                owned.close()
            raise DamagedFileError(error.cause, error.source) from None
        if isinstance(owned, io.FileIO):
            self._file.close_too(owned)
        self._reads = IteratorRow(iter(()), None)
        self._scan: RecordScan | None = None
        self._site_readers: dict[int, SiteReader] = {}  # By process, as a fork needs its own.

    @property
    def _reader(self) -> RecordFile:
        if self._file is None:
            raise ValueError("I/O operation on closed file")
        return self._file

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the file, once the iterators of regions that are still open have ended."""
        self._file = self._scan = self._source = None
        self._site_readers.clear()
        self._reads._restart(iter(_refuse_closed, None), None)

    def flush(self) -> None:
        """Do nothing, since nothing is written."""

    def write(self, read: object) -> NoReturn:
        raise OSError(errno.EBADF, "the file is open for reading", self._reader.name)

    def check_truncation(self, ignore_truncation: bool = False) -> None:
        """Raise an error for a file that lacks the mark of its end, or only warn."""
        try:
            if self._file is not None:
                self._file.check_end()
        except PileupError as error:
            if not ignore_truncation:
                raise DamagedFileError(error.cause, error.source) from None
            warn(f"{error}: no BGZF EOF marker; file may be truncated")

    def add_hts_options(self, format_options: Sequence[str | bytes]) -> None:
        """Read the file anew through samtools, with each as an ``--input-fmt-option``."""
        if self._reader.file is None or self._scan is not None:
            raise ValueError("give format_options on opening: this file has been read from")
        self._options += map(as_text, format_options)
        self._open()

    # What kind of file it is

    @property
    def closed(self) -> bool:
        return self._file is None

    is_closed = closed

    @property
    def is_open(self) -> Any:
        return _CallableBool(self._file is not None)

    @property
    def is_read(self) -> bool:
        return self._file is not None

    @property
    def is_bam(self) -> bool:
        return self._file is not None and self._file.format == "BAM"

    @property
    def is_sam(self) -> bool:
        return self._file is not None and self._file.format == "SAM"

    @property
    def is_cram(self) -> bool:
        return self._file is not None and self._file.format == "CRAM"

    @property
    def category(self) -> str:
        return self._reader.format and "ALIGNMENTS"

    @property
    def format(self) -> str:
        return self._reader.format

    @property
    def version(self) -> tuple[int, int]:
        if self._reader.format == "CRAM":
            return self._reader.top[4], self._reader.top[5]
        stated = re.match(rb"@HD\tVN:(\d+)\.(\d+)", self._reader.header.text)
        return (int(stated[1]), int(stated[2])) if stated and self.is_sam else (1, -1)

    @property
    def compression(self) -> str:
        file = self._reader
        if file.top.startswith(b"\x1f\x8b"):
            return "BGZF" if file.is_bgzf else "GZIP"
        return "CUSTOM" if file.is_compressed or self.is_cram else "NONE"

    @property
    def description(self) -> str:
        version = ".".join(str(number) for number in self.version if number >= 0)
        kinds = {"BGZF": "BGZF-compressed ", "GZIP": "gzip-compressed ", "NONE": ""}
        kind = kinds.get(self.compression, "compressed ")
        if self.is_bam and self.compression == "BGZF":
            kind = "compressed "
        content = "text" if self.is_sam and not kind else "data"
        return f"{self.format} version {version} {kind}sequence {content}"

    # The header

    @property
    def _open_header(self) -> AlignmentHeader:
        if self._file is None:
            raise ValueError("header not available in closed files")
        return self.header

    @property
    def references(self) -> tuple[str, ...]:
        return self._open_header.references

    @property
    def lengths(self) -> tuple[int, ...]:
        return self._open_header.lengths

    @property
    def nreferences(self) -> int:
        return self._open_header.nreferences

    @property
    def text(self) -> str:
        return str(self._open_header)

    def get_tid(self, reference: str | bytes) -> int:
        """Give a contig's index in `references`, or -1."""
        return self._open_header.get_tid(reference)

    def get_reference_name(self, tid: int) -> str | None:
        return self._open_header.get_reference_name(tid)

    gettid, getrname = get_tid, get_reference_name

    def get_reference_length(self, reference: str | bytes) -> int:
        return self._open_header.get_reference_length(reference)

    def is_valid_tid(self, tid: int) -> bool:
        return self._open_header.is_valid_tid(tid)

    def is_valid_reference_name(self, contig: str | bytes) -> bool:
        return self.get_tid(contig) != -1

    # The index

    def has_index(self) -> bool:
        return self._file is not None and self._file.index_path is not None

    def check_index(self) -> bool:
        if self._reader.format == "SAM":
            raise AttributeError("AlignmentFile.mapped only available in bam files")
        if not self.has_index():
            raise ValueError("mapping information not recorded in index or index not available")
        return True

    def get_index_statistics(self) -> list[IndexStats]:
        """Give each contig's reads, as the index counts them. That of a CRAM file has no counts."""
        self.check_index()
        counts = zip(self.references, self._reader.index.counts.clip(0).tolist(), strict=True)
        return [IndexStats(name, one, other, one + other) for name, (one, other) in counts]

    @property
    def mapped(self) -> int:
        return sum(contig.mapped for contig in self.get_index_statistics())

    @property
    def unmapped(self) -> int:
        return sum(contig.unmapped for contig in self.get_index_statistics()) + self.nocoordinate

    @property
    def nocoordinate(self) -> int:
        self.check_index()
        return self._reader.index.unplaced or 0

    # Reading in order

    def _reads_in_order(self) -> IteratorRow:
        if self._scan is None and self._file is not None:
            self._start_scan(None)
        return self._reads

    def _start_scan(self, offset: int | None) -> None:
        self._scan = self._reader.scan(offset)
        self._reads._restart(_as_pysam_errors(self._scan), self.header)

    def __iter__(self) -> Iterator[AlignedSegment]:
        if self._reader.format != "BAM" and not self.references:
            raise NotImplementedError("can not iterate over samfile without header")
        return self._reads_in_order()

    def __next__(self) -> AlignedSegment:
        return next(self._reads_in_order())

    def _batches_in_order(self, is_from_top: bool) -> _Batches:
        if is_from_top and self._reader.file is not None:
            return _as_pysam_errors(self._reader.scan())
        return iter(self._reads_in_order()._take_records, None)

    def head(self, n: int, multiple_iterators: bool = True) -> Iterator[AlignedSegment]:
        """Give the first reads, or without `multiple_iterators` the next."""
        if multiple_iterators and self._reader.file is not None:
            return islice(IteratorRow(self._batches_in_order(True), self.header), max(n, 0))
        return islice(self._reads_in_order(), max(n, 0))

    def _seekable(self, purpose: str) -> RecordFile:
        if self._reader.file is None:
            raise OSError(f"{purpose} not available in streams")
        if self._reader.start < 0:
            raise NotImplementedError(f"{purpose} needs a BAM file, or SAM that is plain or BGZF")
        return self._reader

    def tell(self) -> int:
        """Give the offset of the read that iterating over the file gives next."""
        file = self._seekable("tell")
        if self._scan is None:
            return file.start
        return self._scan.offset_after(self._reads._taken, self._reads._bytes_taken)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Go on from an offset that `tell` gave."""
        self._seekable("seek")
        if whence != io.SEEK_SET or offset < 0:
            raise OSError(errno.EINVAL, "seek takes only an offset that tell() gave")
        self._start_scan(offset)
        return 0

    def reset(self) -> int:
        """Go back to the first read."""
        if self._reader.file is None:
            raise OSError("seek not available in streams")
        self._start_scan(None)
        return 0

    # Regions

    def parse_region(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        tid: int | None = None,
        reference: str | None = None,
        end: int | None = None,
    ) -> tuple[int, int, int, int]:
        """Give whether a contig is named, its index, and the range."""
        if reference is not None and contig is not None:
            raise ValueError("contig and reference should not both be specified")
        if end is not None and stop is not None:
            raise ValueError("stop and end should not both be specified")
        contig, stop = contig if reference is None else reference, end if stop is None else stop
        if contig is None and tid is None and region is None:
            if start is not None or stop is not None:
                warn("as in pysam, start and stop have no effect without a contig")
            return 0, 0, 0, MAX_POS
        if region and self.get_tid(contig := as_text(region)) < 0:
            contig, start, stop = queries.split_region(as_text(region), start, stop)
        if tid is not None:
            if not self.is_valid_tid(tid):
                raise IndexError("invalid tid")
        elif contig in ("*", "."):
            tid = _NO_COORDINATE if contig == "*" else _WHOLE_FILE
        elif (tid := self.get_tid(contig or "")) < 0:
            raise UnknownContigError(f"invalid contig `{printable(as_text(contig or ''))}`")
        return 1, tid, *queries.checked_range(start, stop)

    def _batches_in(self, tid: int, start: int, stop: int) -> _Batches:
        if tid == _WHOLE_FILE:
            return self._batches_in_order(True)
        reader: RecordFile | SiteReader = self._reader
        if self.is_cram and self.has_index() and tid >= 0 and 0 < stop - start <= _FEW_SITES:
            reader = self._site_readers.setdefault(os.getpid(), SiteReader(self._reader))
        return _as_pysam_errors(reader.overlapping(max(tid, UNPLACED), start, stop))

    def _fetched(self, place: tuple[int, int, int, int], until_eof: bool) -> _Batches | None:
        """Give the records for fetch(), or None for the rest of the file."""
        has_contig, tid, start, stop = place
        if self._reader.format == "SAM" and has_contig:
            raise ValueError("fetching by region is not available for SAM files")
        if self.is_sam or (until_eof and not has_contig):
            return None
        if not self.has_index():
            raise ValueError("fetch called on bamfile without index")
        return self._batches_in(tid, start, stop) if has_contig else _placed(self._reader.scan())

    def fetch(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        tid: int | None = None,
        until_eof: bool = False,
        multiple_iterators: bool = False,
        reference: str | None = None,
        end: int | None = None,
    ) -> IteratorRow:
        """Give the reads that overlap a region, or all that have a position.

        With `until_eof`, give the rest of the file, which needs no index. Iterators of regions
        never disturb each other, or the iteration over the file.
        """
        place = self.parse_region(contig, start, stop, region, tid, reference, end)
        batches = self._fetched(place, until_eof)
        if batches is None and not (multiple_iterators and self._reader.file is not None):
            return self._reads_in_order()
        return IteratorRow(batches or self._batches_in_order(True), self.header)

    def mate(self, read: AlignedSegment) -> AlignedSegment:
        """Find a read's mate, by the index."""
        if not read.is_paired:
            raise ValueError(f"read {read.query_name}: is unpaired")
        if read.mate_is_unmapped:
            raise ValueError(f"mate {read.query_name}: is unmapped")
        start, other = read.next_reference_start, ~read.flag & _EITHER_MATE
        # Tools that trim reads leave PNEXT as it was, so the mate may start later.
        if read.next_reference_id >= 0:
            for found in self.fetch(start=max(start, 0), tid=read.next_reference_id):
                is_other = found.reference_start >= start and found.flag & other
                if is_other and found.query_name == read.query_name:
                    return found
        raise ValueError("mate not found")

    def _chosen(self, batches: _Batches, read_callback: _ReadCallback) -> tuple[_Batches, int]:
        """Give the records that a function keeps, or else the flags that a name leaves out."""
        if read_callback in ("all", "nofilter"):
            return batches, USUAL_FLAG_FILTER * (read_callback == "all")
        if not callable(read_callback):
            raise TypeError(f"read_callback is 'all', 'nofilter' or a function: {read_callback!r}")
        header = self.header
        return ([r for r in batch if read_callback(segment_of(r, header))] for batch in batches), 0

    def count(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        until_eof: bool = False,
        read_callback: _ReadCallback = "nofilter",
        reference: str | None = None,
        end: int | None = None,
    ) -> int:
        """Count the reads that `fetch` gives and `read_callback` keeps."""
        place = self.parse_region(contig, start, stop, region, None, reference, end)
        batches = self._fetched(place, until_eof) or self._batches_in_order(False)
        batches, flags = self._chosen(batches, read_callback)
        return sum(count_flagless(records, flags) for records in batches)

    def count_coverage(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        quality_threshold: int | None = 15,
        read_callback: _ReadCallback = "all",
        reference: str | None = None,
        end: int | None = None,
    ) -> tuple[array[int], ...]:
        """Count A, C, G and T at each position of a region. Overlapping mates both count."""
        place = self.parse_region(contig, start, stop, region, None, reference, end)
        has_contig, tid, first, last = place
        if not has_contig or tid < 0:
            raise TypeError("count_coverage needs a contig or a region")
        if contig is not None:
            # As in pysam, `region` and `end` then choose the reads, and not the positions.
            if region is not None or end is not None:
                warn("as in pysam, the counts run from start to stop, whatever region and end say")
            tid, (first, last) = self.get_tid(contig), queries.checked_range(start, stop)
        size = min(last, self.get_reference_length(contig or self.references[tid])) - first
        batches = self._fetched(place, False) or iter(())
        return self._count_bases(batches, first, size, quality_threshold, read_callback)

    def _count_bases(
        self, batches: _Batches, start: int, size: int, quality: int | None, callback: _ReadCallback
    ) -> tuple[array[int], ...]:
        if size <= 0:
            raise ValueError(f"interval of size {'less than 0' if size else 0}")
        counts = tuple(array("L", [0]) * size for _ in "ACGT")
        batches, flags = self._chosen(batches, callback)
        for records in batches:
            count_bases(records, counts, start, flags, int(quality or 0))
        return counts

    def pileup(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        reference: str | None = None,
        end: int | None = None,
        **kwargs: Any,
    ) -> IteratorColumn:
        """Give the columns of the reads that overlap a region, or of all reads.

        The keywords and their defaults are pysam's: `truncate=False`, `stepper="samtools"`,
        `fastafile=None`, `max_depth=8000`, `ignore_overlaps=True`, `ignore_orphans=True`,
        `min_base_quality=13`, `min_mapping_quality=0`, `flag_filter=0x704`, `flag_require=0`,
        `adjust_capq_threshold=0`, `compute_baq=True`, `redo_baq=False` and `multiple_iterators`.
        """
        has_contig, tid, first, last = self.parse_region(
            contig, start, stop, region, None, reference, end
        )
        if has_contig and not self.has_index():
            raise ValueError("no index available for pileup")
        if kwargs:
            queries.warn_of_idle_arguments(kwargs)
        if has_contig:
            batches = self._batches_in(tid, first, last)
        elif self.has_index():
            batches = _placed(self._reader.scan())
        else:
            batches = self._batches_in_order(False)
        return self._columns_of(batches, first, last, {**PILEUP_DEFAULTS, **kwargs})

    def _columns_of(
        self, batches: _Batches, start: int, stop: int, arguments: dict[str, Any]
    ) -> IteratorColumn:
        query = queries.ReadQuery(batches, self.header, self._reader.name, arguments)
        start, stop = (start, stop) if arguments["truncate"] else (0, 2**62)
        return IteratorColumn(query, self.header, start, stop, int(arguments["min_base_quality"]))

    def find_introns(self, read_iterator: Iterable[AlignedSegment]) -> Counter[tuple[int, int]]:
        """Count the reads that skip each range."""
        introns: Counter[tuple[int, int]] = Counter()
        for read in read_iterator:
            position = read.reference_start
            for kind, length in read.cigartuples or ():
                if kind == _SKIP:
                    introns[position, position + length] += 1
                position += length * (kind in _ON_REFERENCE)
        return introns

    find_introns_slow = find_introns


class IndexedReads:
    """Finds the reads of a BAM file by name, once `build` has been called."""

    def __init__(self, samfile: AlignmentFile, multiple_iterators: bool = True) -> None:
        """Without `multiple_iterators`, only the reads that the file has yet to give are found."""
        if not samfile.is_bam:
            raise AssertionError("can only apply IndexReads on bam files")
        self._file, self._header = samfile._seekable("IndexedReads"), samfile.header
        self._start = self._file.start if multiple_iterators else samfile.tell()
        self._offsets: dict[str, list[int]] = {}

    def build(self) -> None:
        scan, offset, self._offsets = self._file.scan(self._start), self._start, {}
        reads = IteratorRow(_as_pysam_errors(scan), self._header)
        for read in reads:
            self._offsets.setdefault(read.query_name, []).append(offset)
            offset = scan.offset_after(reads._taken, reads._bytes_taken)

    def find(self, query_name: str) -> IteratorRow:
        if query_name not in self._offsets:
            raise KeyError(f"read {query_name} not found")
        firsts = (next(iter(self._file.scan(at)))[:1] for at in self._offsets[query_name])
        return IteratorRow(_as_pysam_errors(firsts), self._header)


def _placed(batches: Iterable[list[bytes]]) -> _Batches:
    """Give a sorted file's records up to the first without a contig."""
    no_contig = b"\xff" * 4
    for records in _as_pysam_errors(batches):
        if records[-1][4:8] == no_contig:
            yield [record for record in records if record[4:8] != no_contig]
            return
        yield records


def _refuse_closed() -> NoReturn:
    raise DamagedFileError("I/O operation on closed file")
