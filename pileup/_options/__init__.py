"""The keyword options that every reader takes."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable, Iterator, KeysView, Sequence, Set
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal, Protocol, TypeAlias, TypedDict, runtime_checkable

from pileup._errors import UsageError
from pileup._options.cpus import usable_cores
from pileup._options.sam_flags import parse_sam_flags
from pileup._pickles import public


@runtime_checkable
class DataFrame(Protocol):
    """A table of pandas, polars or pyarrow."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, name: Any, /) -> Any: ...


Targets: TypeAlias = str | os.PathLike[str] | Iterable[tuple[str, int]] | DataFrame

# Extra columns that only the engine writes. They stand among the tags, and no tag has such a name.
# With `fragments`: a number that all alignments of a fragment share, and the position from which
# this one stands for the fragment, or 0 if it never does.
FRAGMENT_COLUMN, HANDOVER_COLUMN = "#F", "#H"
# At a soft-clipped end, the next 64 bases at most, with N for those below -Q; otherwise `*`.
LEFT_CLIP_COLUMN, RIGHT_CLIP_COLUMN = "#L", "#R"

_DEFAULT_THREAD_LIMIT = 4
_HIGHEST_QUALITY_BYTE = ord("~")
_EXPECTED_TEXT = {
    "samples": "samples must be a list of names",
    "region": "a region must be a string such as 'chr1:100-200'",
    "mpileup_flags": "mpileup_flags must be a string such as '-s -O', or a list of its words",
}
_FLAGS_OF_ALIGNMENTS = {
    "count_orphans": "-A",
    "exclude_flags": "--ff",
    "include_flags": "--rf",
    "fragments": "--fragments",
    "trim_ends": "--trim-ends",
    "primers": "--primers",
    "split_by": "--split-by",
    "zeros": "--zeros",
}


@public
class ReadOptions(TypedDict, total=False):
    """The keyword options of every function that reads alignments or pileup text.

    To pass them on from a function of your own, declare ``**options: Unpack[ReadOptions]``.

    Attributes:
        reference: The reference genome, as a FASTA file, plain or BGZF. It supplies the reference
            bases for alignments, and for a pileup that was made without them.
        region: Read only this region, such as ``"chr1:1000-2000"``, or a list of regions.
            Positions count from 1, and both ends are included.
        targets: Read only these sites: the path of a BED file, a Picard interval list, a VCF or a
            list of positions; ``(chrom, pos)`` pairs; or a data frame with the columns ``chrom``
            and ``pos``, or ``chrom``, ``start`` and ``end`` as in BED.
        min_base_quality: Leave out bases of a lower quality, and any indel that follows such a
            base. The ``depth`` of a site stays as it is in the pileup.
        min_mapping_quality: Leave out reads of a lower mapping quality. Pileup text must have
            been made with ``samtools mpileup -s``.
        skips: False leaves out the calls of reads that skip a position, as in an intron, and the
            sites that have no other call. They do not count in ``depth`` either. Use it for RNA.
        samples: Names for the samples, in order. By default they come from the read groups of
            alignments, or are ``sample1``, ``sample2`` and so on.
        mpileup_flags: Options of ``samtools mpileup``, such as ``"-s --output-extra CB"``. For
            pileup text, give those that made it, so that its extra columns get their names.
            For alignments, give those to use; the default is ``"-B -Q0 -d0"``.
        count_orphans: Keep paired reads that are not in a proper pair. This option and the next
            seven need alignments.
        exclude_flags: Leave out reads with any of these SAM flags: names such as
            ``"UNMAP,SECONDARY,QCFAIL,DUP"``, which is the default, or a number.
        include_flags: Keep only reads with at least one of these SAM flags.
        fragments: Where two mates or the parts of a split read overlap, count them as one read.
        trim_ends: Leave out this many positions at each end of a read, or give a pair of
            numbers for its 5' and its 3' end.
        primers: The BED file of an amplicon scheme. A fragment loses the bases of the primers
            that it starts and ends in.
        split_by: ``"SM"`` makes a sample of each sample name in the headers, and ``"RG"`` of each
            read group. By default each file is one sample.
        zeros: Give a site for every wanted position, also where there is no read.
        quality_offset: The ASCII code of quality 0. Give 64 for old Illumina data.
        errors: ``"raise"`` stops at the first bad line. ``"skip"`` leaves bad lines out, and
            gives one warning at the end.
        threads: How many cores to use. By default, all that are available, up to 4.
        max_line_bytes: A longer line is an error, so that a damaged file cannot fill the memory.
    """

    # `help()` shows each option with its type from here, its text from the docstring above, and
    # its default from `Options`.
    reference: str | os.PathLike[str] | None
    region: str | Sequence[str] | None
    targets: Targets | None
    min_base_quality: int
    min_mapping_quality: int
    skips: bool
    samples: Sequence[str] | None
    mpileup_flags: str | Sequence[str] | None
    count_orphans: bool
    exclude_flags: str | int | None
    include_flags: str | int | None
    fragments: bool
    trim_ends: int | Sequence[int]
    primers: str | os.PathLike[str] | None
    split_by: Literal["SM", "RG"] | None
    zeros: bool
    quality_offset: int
    errors: Literal["raise", "skip"]
    threads: int | None
    max_line_bytes: int


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options, checked, with their defaults filled in.

    Whatever was given, `samples`, `region` and `mpileup_flags` hold a str or a tuple of them.
    """

    min_base_quality: int = 0
    min_mapping_quality: int = 0
    skips: bool = True
    quality_offset: int = 33
    samples: Sequence[str] | None = None
    mpileup_flags: str | Sequence[str] | None = None
    region: str | Sequence[str] | None = None
    targets: Targets | None = None
    reference: str | os.PathLike[str] | None = None
    errors: Literal["raise", "skip"] = "raise"
    threads: int | None = None
    max_line_bytes: int = 2**28
    count_orphans: bool = False
    exclude_flags: str | int | None = None
    include_flags: str | int | None = None
    fragments: bool = False
    trim_ends: int | Sequence[int] = 0
    primers: str | os.PathLike[str] | None = None
    split_by: Literal["SM", "RG"] | None = None
    zeros: bool = False
    # Only some functions have these keywords.
    keep_indels: bool = False
    qualities: bool = False
    # No keywords of the user's.
    mapping_qualities: bool = False
    wanted_columns: tuple[str, ...] = ()
    margin: int = 0  # Positions to read on each side of the regions and targets.
    needs_lines: bool = True  # Else the caller takes only counts, which can come from the reads.
    needs_bases: bool = True  # Else of those counts it takes only depths, gaps and skips.
    group_tag: str | None = None  # Those counts are by the values of this column,
    umi_tag: str | None = None  # and of the molecules that this one names.
    ignores_introns: bool = False  # A site that has only skips is the same to the caller as none.
    methylation: Literal["tags", "bisulfite"] | None = None  # What it is counted from, if it is.
    keeps_mates_whole: bool = False  # With `fragments`, for a caller that reads FRAGMENT_COLUMN.
    keeps_anchors: bool = False  # Show the trimmed base next to each end, as a skip, for indels.
    shows_lines: bool = False  # The lines of alignments reach the user as text.
    is_as_samtools: bool = False  # They are only written, so samtools' leniency and silence apply.
    is_rereading: bool = False  # Another reading of the source gives the warnings.
    index_paths: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if _is_unordered(self.samples):
            raise TypeError(
                "samples must be a list of names in the order of the file's columns, "
                "and a set has no order"
            )
        for name in _EXPECTED_TEXT:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _plain_text(name, value))
        # A generator would be used up by the first of several readings.
        if isinstance(self.targets, Iterator):
            object.__setattr__(self, "targets", tuple(self.targets))
        if not isinstance(self.reference, str | os.PathLike | None):
            raise TypeError(f"reference must be the path of a FASTA file, not {self.reference!r}")
        check_range("min_base_quality", self.min_base_quality, 0, 255)
        check_range("min_mapping_quality", self.min_mapping_quality, 0, 255)
        check_range("quality_offset", self.quality_offset, 33, _HIGHEST_QUALITY_BYTE)
        # Counts are int32, and a line holds fewer calls than bytes.
        check_range("max_line_bytes", self.max_line_bytes, 1, 2**31 - 1)
        if self.threads is not None:
            check_range("threads", self.threads, 1, 1024)
        if self.errors not in ("raise", "skip"):
            raise UsageError(f"errors must be 'raise' or 'skip', not {self.errors!r}")
        if self.samples is not None:
            _check_sample_names(self.samples)
        self._check_options_of_alignments()

    def _check_options_of_alignments(self) -> None:
        for name in ("exclude_flags", "include_flags"):
            if (flags := getattr(self, name)) is not None:
                parse_sam_flags(flags, f"{_FLAGS_OF_ALIGNMENTS[name]} ({name})")
        ends = tuple(self.trim_ends) if isinstance(self.trim_ends, Iterable) else (self.trim_ends,)
        for count in ends:
            check_range("trim_ends", count, 0, 2**31)
        if len(ends) not in (1, 2):
            raise UsageError(f"trim_ends must be one number, or one for each end, not {len(ends)}")
        object.__setattr__(self, "trim_ends", (int(ends[0]), int(ends[-1])) if any(ends) else 0)
        if not isinstance(self.primers, str | os.PathLike | None):
            raise TypeError(f"primers must be the path of a BED file, not {self.primers!r}")
        if self.split_by not in (None, "SM", "RG"):
            raise UsageError(f"split_by must be 'SM' or 'RG', not {self.split_by!r}")

    def of_alignments(self) -> list[tuple[str, str]]:
        """Give the name and flag of each option that is set and that only alignments can serve."""
        return [
            (name, flag)
            for name, flag in _FLAGS_OF_ALIGNMENTS.items()
            if getattr(self, name) != getattr(Options, name)
        ]

    @classmethod
    def from_keywords(
        cls, keywords: ReadOptions, keep_indels: bool = False, qualities: bool = False
    ) -> Options:
        """Check the keywords that a user passed."""
        known = ReadOptions.__annotations__
        for name in keywords:
            if name not in known:
                raise _unknown_keyword(name)
        options = cls(**keywords, keep_indels=bool(keep_indels))
        if qualities:
            return replace(options, qualities=True, mapping_qualities=True).with_columns("MAPQ")
        return options

    def with_columns(self, *names: str) -> Options:
        """Have the lines of alignments hold extra columns, such as "mq", "QNAME" or a tag.

        This does nothing for pileup text, so look in the layout for what there is.
        """
        return replace(self, wanted_columns=(*self.wanted_columns, *names))

    def for_counts(self, by: str | None = None, umi: str | None = None) -> Options:
        """Say that the caller takes only counts, perhaps by group or of molecules."""
        options = replace(self, needs_lines=False, group_tag=by, umi_tag=umi)
        return options.with_columns(*filter(None, (by, umi)))

    @property
    def thread_count(self) -> int:
        """The cores to use in all."""
        return self.threads or min(usable_cores(), _DEFAULT_THREAD_LIMIT)


def _unknown_keyword(name: str) -> TypeError:
    """List the keywords of the function that the user called, and suggest the nearest."""
    import inspect
    from difflib import get_close_matches

    own: list[str] = []
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pileup."):
        arguments = inspect.getargs(frame.f_code)
        if arguments.varkw:
            own = [word for word in arguments.args if word != "self"]
        frame = frame.f_back
    known = list(dict.fromkeys([*own, *ReadOptions.__annotations__]))
    near = get_close_matches(name, known, n=1)
    advice = f"did you mean {near[0]!r}? The" if near else "the"
    return TypeError(f"unknown option {name!r}; {advice} options are {', '.join(known)}")


def check_range(name: str, value: int, lowest: int, highest: int | None = None) -> None:
    """Refuse an argument that is no integer from `lowest` to `highest`."""
    try:
        operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if value < lowest or (highest is not None and value > highest):
        allowed = f"at least {lowest}" if highest is None else f"from {lowest} to {highest}"
        raise UsageError(f"{name} must be {allowed}, not {value}")


def check_fraction(name: str, value: float, may_be_zero: bool = True) -> None:
    """Refuse an argument that is no number from 0 to 1."""
    if not 0 <= value <= 1 or (value == 0 and not may_be_zero):
        allowed = "from 0 to 1" if may_be_zero else "above 0 and at most 1"
        raise UsageError(f"{name} must be a fraction {allowed}, not {value}")


def _is_unordered(value: object) -> bool:
    return isinstance(value, Set) and not isinstance(value, KeysView | Sequence)


def _plain_text(name: str, value: object) -> str | tuple[str, ...]:
    """Turn an array, a Series or any other iterable of strings into a tuple of plain ones."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, bytes | bytearray) or not isinstance(value, Iterable):
        raise TypeError(f"{_EXPECTED_TEXT[name]}, not {value!r}")
    # A data frame would give the names of its columns.
    if len(getattr(value, "shape", ())) > 1:
        raise TypeError(f"{_EXPECTED_TEXT[name]}, not a table; give one column of it")
    words = []
    for entry in value:
        word = entry.as_py() if hasattr(entry, "as_py") else entry
        # As in a list for subprocess, or ["-Q", 0].
        if name == "mpileup_flags" and isinstance(word, os.PathLike | Real):
            word = os.fsdecode(word) if isinstance(word, os.PathLike) else str(word)
        if not isinstance(word, str):
            raise TypeError(f"{_EXPECTED_TEXT[name]}, not {word!r}")
        words.append(str.__str__(word))
    return tuple(sorted(words) if _is_unordered(value) else words)


def _check_sample_names(names: Sequence[str]) -> None:
    if isinstance(names, str):
        raise TypeError(f"samples must be a list of names, not {names!r}")
    if len(names) == 0:
        raise UsageError("samples must hold at least one name")
    seen = set()
    for name in names:
        # The names go into tables, headers and terminals as they are.
        if not name or not name.isprintable():
            raise UsageError(f"a sample name must be printable text, not {name!r}")
        if name in seen:
            raise UsageError(f"the sample name {name!r} is given twice")
        seen.add(name)
