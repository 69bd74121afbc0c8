"""What `region` and `targets` ask for, and what to say when the file lacks it."""

from __future__ import annotations

import os
import re
import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import chain, islice

from pileup._errors import PileupError, decode, encode, printable, quote, warn
from pileup._layout import Layout
from pileup._lines import LineParser
from pileup._options import Options
from pileup._select.native import RegionFilter
from pileup._select.regions import LAST_POSITION, Intervals, describe_bad_range, readings_of
from pileup._select.targets import PreparedTargets, read_targets, unescaped_name
from pileup._sources.blocks import TextBlock

_MOST_NAMES_KEPT = 1000
_MOST_NAMES_SHOWN = 3
# A name that ends so was meant as a range, even where the file lacks the contig before it.
_MALFORMED_RANGE = re.compile(rb":[0-9,]+(\.\.|[^\w:.,-])\W*[0-9,]+$")


class Selection:
    """The wanted sites: those in any region, and among the targets, where either is given.

    Attributes:
        wanted: The wanted positions, for each contig that has any.
        intervals: The positions to read: those, and the options' margin around them.
        watched: Those contigs, and all others whose presence a message depends on.
    """

    def __init__(self, options: Options, true_names: Mapping[bytes, bytes] | None = None) -> None:
        """`true_names` gives the contigs that alternative names in the targets stand for."""
        # For each contig asked for, the names that could be meant, the likelier first.
        self._asked: dict[tuple[bytes, ...], None] = {}
        # The regions that may be a contig followed by a malformed range, with each such contig.
        self._maybe_malformed: list[tuple[tuple[bytes, ...], str, bytes]] = []
        self._met: set[bytes] = set()
        self._targets = options.targets
        self._has_regions = options.region is not None
        self._layout: Layout | None = None
        wanted = None if options.region is None else self._read_regions(options.region)
        if options.targets is not None:
            targets = read_targets(options.targets)
            if true_names and not isinstance(options.targets, PreparedTargets):
                _rename_targets(targets, true_names)
            names = _add_unescaped_names(targets)
            if wanted is None:
                wanted = targets
                self._asked = dict.fromkeys(names)
            else:
                _warn_if_disjoint(wanted, targets)
                wanted = {n: wanted[n].intersect(targets[n]) for n in wanted if n in targets}
        self.wanted = {name: found for name, found in (wanted or {}).items() if found.starts}
        self.intervals = {n: found.widen(options.margin) for n, found in self.wanted.items()}
        # Only the first missing contig gets a suggestion, and it is seldom far down the list.
        others = [_similar_names(names[0]) for names in islice(self._asked, _MOST_NAMES_KEPT)]
        others.append([contig for _, _, contig in self._maybe_malformed])
        watched: dict[bytes, tuple[Collection[int], Collection[int]]] = dict.fromkeys(
            chain(*self._asked, *others), ((), ())
        )
        watched |= {name: (found.starts, found.ends) for name, found in self.intervals.items()}
        self.watched = watched.keys()
        self._watched = watched
        self._lock = threading.Lock()
        self._made_filter: RegionFilter | None = None

    @property
    def _filter(self) -> RegionFilter:
        """It copies the intervals, and alignments do not need it."""
        with self._lock:
            self._made_filter = self._made_filter or RegionFilter(self._watched)
            return self._made_filter

    def use_layout(self, layout: Layout) -> None:
        """Split lines exactly as the scanner will."""
        self._layout = layout

    @property
    def contig_count(self) -> int:
        """How many contigs were asked for, taking each region in its likelier meaning."""
        return len({names[0] for names in self._asked})

    def apply(self, block: TextBlock) -> None:
        """Shrink each unwanted line of a block to a line feed."""
        parser = None if self._layout is None else LineParser(self._layout)
        size, met = self._filter.apply(block.view(), parser)
        block.stop = block.start + size
        if len(self._met) < _MOST_NAMES_KEPT:
            self._met.update(met)

    def contigs_met(self) -> set[bytes]:
        """Give every contig met that was asked for, and some of the others."""
        return self._filter.seen() | self._met

    def refuse_ambiguity(self, contigs: Collection[bytes]) -> None:
        """Raise an error if a region has two meanings among these contigs, or a malformed one."""
        for names, fault, contig in self._maybe_malformed:
            if not any(name in contigs for name in names) and contig in contigs:
                raise PileupError(fault)
        for names in self._asked if self._has_regions else ():
            if len(names) > 1 and all(name in contigs for name in names):
                part, whole = (printable(decode(name)) for name in names)
                raise PileupError(
                    f"the region {quote(names[1])} is ambiguous: write {{{whole}}} for the contig "
                    f"of that name, or {{{part}}}{whole[len(part) :]} for a part of the other"
                )

    def warn_of_missing(self, contigs: Collection[bytes], source_name: str) -> None:
        """Give one warning about all that were asked for and are not among these contigs."""
        if missing := self._describe_missing(contigs, source_name):
            warn(f"{printable(source_name)}: no sites on {missing}")

    def refuse_unknown(self, contigs: Collection[bytes], source_name: str) -> None:
        """Given a header's contigs, refuse a region on another, and targets all on others."""
        if missing := self._describe_missing(contigs, source_name):
            error = PileupError(f"the header has no {missing}", source_name)
            if self._has_regions or not any(name in contigs for name in self.intervals):
                raise error
            warn(str(error))

    def _describe_missing(self, contigs: Collection[bytes], source_name: str) -> str | None:
        if isinstance(self._targets, PreparedTargets) and not self._targets.checks_contigs:
            self._targets.contigs_of_source = contigs
            return None
        missing = [names for names in self._asked if not any(name in contigs for name in names)]
        for names, fault, _ in self._maybe_malformed:
            if names in missing and _MALFORMED_RANGE.search(names[-1]):
                raise PileupError(fault, source_name)
        absent = list(dict.fromkeys(names[0] for names in missing))
        if not absent:
            return None
        shown = ", ".join(quote(name) for name in absent[:_MOST_NAMES_SHOWN])
        if len(absent) > _MOST_NAMES_SHOWN:
            shown += f" and {len(absent) - _MOST_NAMES_SHOWN} more"
        message = f"contig{'s' * (len(absent) > 1)} {shown}"
        if near := near_match(missing[0], contigs):
            message += f"; did you mean {quote(near)}?"
        elif self._has_regions and any(os.path.isfile(decode(names[-1])) for names in missing):
            message += "; give a file of regions with -l (targets=), not with -r"
        return message

    def _read_regions(self, regions: str | Iterable[str]) -> dict[bytes, Intervals]:
        wanted: defaultdict[bytes, Intervals] = defaultdict(Intervals)
        for text in _as_list(regions):
            readings = readings_of(text)
            names = tuple(encode(region.contig) for region in readings)
            self._asked[names] = None
            whole = text.strip()
            for colon in (at for at, character in enumerate(whole) if character == ":"):
                if fault := describe_bad_range(whole, whole[:colon]):
                    self._maybe_malformed.append((names, fault, encode(whole[:colon])))
            for contig, start, end in readings:
                wanted[encode(contig)].add(start, end or LAST_POSITION)
        for intervals in wanted.values():
            intervals.tidy()
        return wanted


def with_true_names(options: Options, true_names: Mapping[bytes, bytes]) -> Options:
    """Rewrite the regions that call their contig by an alternative name."""
    if options.region is None or not true_names:
        return options

    def rewritten(text: str) -> str:
        for region in readings_of(text):
            if name := true_names.get(encode(region.contig)):
                return str(region._replace(contig=decode(name)))
        return text

    if isinstance(options.region, str):
        return replace(options, region=rewritten(options.region))
    return replace(options, region=tuple(map(rewritten, _as_list(options.region))))


def _as_list(regions: str | Iterable[str]) -> Iterable[str]:
    is_one = isinstance(regions, str | bytes) or not isinstance(regions, Iterable)
    return [regions] if is_one else regions  # type: ignore[list-item]


def _rename_targets(targets: dict[bytes, Intervals], true_names: Mapping[bytes, bytes]) -> None:
    for name in [name for name in targets if name in true_names]:
        found, merged = targets.pop(name), targets.setdefault(true_names[name], Intervals())
        for start, end in zip(found.starts, found.ends, strict=True):
            merged.add(start, end)
        merged.tidy()


def _add_unescaped_names(targets: dict[bytes, Intervals]) -> list[tuple[bytes, ...]]:
    """A VCF has `a%2Cb` for the contig `a,b`. Give the names that each of `targets` may mean."""
    meanings: list[tuple[bytes, ...]] = []
    for name in list(targets):
        if b"%" in name and (plain := unescaped_name(name)) not in targets:
            targets[plain] = targets[name]
            meanings.append((name, plain))
        else:
            meanings.append((name,))
    return meanings


def _warn_if_disjoint(regions: Collection[bytes], targets: Collection[bytes]) -> None:
    """Catch regions and targets that spell their contigs differently."""
    for name in regions:
        if name not in targets and (near := _similar_name_in(name, targets)):
            warn(f"the region is on contig {quote(name)}, but the targets call it {quote(near)}")
            return


def _similar_names(name: bytes) -> list[bytes]:
    bare = name[3:] if name[:3].lower() == b"chr" else name
    stems = (b"M", b"MT") if bare.upper() in (b"M", b"MT") else (bare, bare.upper())
    return [prefix + stem for prefix in (b"", b"chr", b"Chr") for stem in stems]


def _similar_name_in(name: bytes, contigs: Collection[bytes]) -> bytes | None:
    return next((other for other in _similar_names(name) if other in contigs), None)


def near_match(names: tuple[bytes, ...], contigs: Collection[bytes]) -> bytes | None:
    """Find the contig that was perhaps meant by one of these names, the likelier first."""
    if other := _similar_name_in(names[0], contigs):
        return other
    import difflib

    # chr2 is not a misspelling of chr1.
    digits = b"0123456789"
    stem = names[0].rstrip(digits)
    folded = {
        decode(contig).lower(): contig
        for contig in sorted(contigs)[:_MOST_NAMES_KEPT]
        if contig.rstrip(digits) != stem
    }
    for name in names:
        if close := difflib.get_close_matches(decode(name).lower(), folded, n=1, cutoff=0.8):
            return folded[close[0]]
    return None
