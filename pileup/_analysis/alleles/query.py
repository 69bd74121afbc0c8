"""Choose the records to count, and the lines to read for them."""

from __future__ import annotations

import os
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import cast

import numpy as np
from numpy.typing import NDArray

from pileup._analysis.alleles.counting import RefCheck, has_long_indel
from pileup._analysis.alleles.records import anchor_positions
from pileup._analysis.alleles.result import VariantRecords
from pileup._analysis.alleles.sites import KnownSites, read_sites
from pileup._errors import PileupError, UsageError, decode, encode, printable, quote, warn
from pileup._options import (
    FRAGMENT_COLUMN,
    HANDOVER_COLUMN,
    LEFT_CLIP_COLUMN,
    RIGHT_CLIP_COLUMN,
    Options,
    Targets,
)
from pileup._scan.input import Source, whole_of
from pileup._scan.reading import Reading
from pileup._select.partition import Partition
from pileup._select.regions import Intervals
from pileup._select.selection import Selection, near_match, with_true_names
from pileup._select.targets import PreparedTargets, is_telomere, unescaped_name
from pileup._sources.alignment_formats import format_of
from pileup._sources.opening import open_source
from pileup._sources.reference import Reference
from pileup._tables.selecting import offsets_of


class AlleleQuery:
    """The records of one call. Regions, targets and a partition choose among them.

    Attributes:
        records: The chosen records, in the order of the results. Their `contigs` are those of all.
        source: What errors call the sites.
        order: The first entry of each record, sorted by contig and position.
        bounds: Where each contig's records start in `order`, and then where the last one's end.
        reads: What to open.
        options: What to open it with.
    """

    def __init__(
        self, reads: Source, sites: KnownSites, options: Options, sorts: bool = False
    ) -> None:
        """The results keep the order of the sites, or with `sorts` have that of a sorted VCF."""
        self._sorts = sorts
        self.records, self.source = read_sites(sites)
        if len(self.records.pos) == 0:
            warn(f"{printable(self.source)}: there are no sites to count")
        if true_names := _alternative_names_in(reads):
            self.records = _with_true_contigs(self.records, true_names)
            options = with_true_names(options, true_names)
        self._selection = None
        if options.region is not None or options.targets is not None:
            self._selection = Selection(options, true_names)
            is_chosen = _is_selected(self.records, self._selection)
            if len(is_chosen) and not is_chosen.any():
                warn(f"{printable(self.source)}: no site lies in the regions and targets")
            self.records = self.records.take(np.flatnonzero(is_chosen))
        if sorts and isinstance(reads, Partition) and reads.count > 1:
            quiet = replace(options, region=None, targets=None, is_rereading=True)
            with Reading(replace(reads, index=0, count=1), quiet) as reading:
                self.records = _sorted_as_vcf(self.records, reading.lengths or {})
        self.reads = self._keep_share_of(reads) if isinstance(reads, Partition) else reads
        self.order, self.bounds = _sort(self.records)

        # A reference from a pipe can be opened only once, and that is by the reading.
        self._has_checked_refs = options.reference is not None and os.path.isfile(options.reference)
        self._check_refs = partial(_check_refs, self.records, self.order, self.bounds, self.source)
        path = options.reference if self._has_checked_refs else None
        self._targets = PreparedTargets(partial(_with_reference, self._check_refs, path))
        # Merged lines cut each mate short, and a cut inside a repeat would lose the fragment.
        if options.fragments:
            options = replace(options, keeps_mates_whole=True)
            options = options.with_columns(FRAGMENT_COLUMN, HANDOVER_COLUMN)
        if has_long_indel(self.records, self.order):
            options = options.with_columns(LEFT_CLIP_COLUMN, RIGHT_CLIP_COLUMN)
        self.options = replace(
            options,
            region=None,
            targets=cast(Targets, self._targets),
            ignores_introns=True,
            keeps_anchors=True,
            keep_indels=options.min_base_quality > 0,
        )

    def check(self, reading: Reading) -> None:
        """Fit the records to a reading, and refuse what does not fit, before its first line."""
        self.records = self.records._replace(
            contigs=_as_named_in(self.records.contigs, reading.lengths or {})
        )
        if self._sorts:
            self.records = _sorted_as_vcf(self.records, reading.lengths or {})
            self.order, self.bounds = _sort(self.records)
        if reading.options.region is not None:
            raise UsageError("mpileup_flags: give -r as the region, and not among these flags")
        if reading.is_of_alignments and reading.lengths is not None:
            header = dict.fromkeys(map(encode, reading.lengths))
            if self._selection is not None:
                self._selection.refuse_ambiguity(header)
                self._selection.refuse_unknown(header, reading.name)
            self._refuse_if_none_match(header, reading)
        if reading.reference is not None and not self._has_checked_refs:
            self._check_refs(reading.reference)
        if reading.lengths is not None:
            self._refuse_beyond_ends(reading)

    def known_contigs(self, reading: Reading) -> list[bool]:
        """Tell which contigs the source has, with or without reads. For text, ask at its end.

        Text shows only the contigs that have reads, so the reference tells of the others.
        """
        listed = reading.lengths or {}
        if reading.is_of_alignments:
            return [name in listed for name in self.records.contigs]
        met = dict.fromkeys(self._targets.contigs_of_source)
        # The reference is no help if it names its contigs in another way than either of them.
        if any(
            listed.keys().isdisjoint(names) for names in (self.records.contigs, map(decode, met))
        ):
            self._refuse_if_none_match(met, reading)
        names = _as_named_in(self.records.contigs, set(map(decode, met)))
        return [name in listed or encode(name) in met for name in names]

    def _refuse_if_none_match(self, contigs: dict[bytes, None], reading: Reading) -> None:
        names = list(map(encode, _as_named_in(self.records.contigs, set(map(decode, contigs)))))
        if names and contigs and not any(name in contigs for name in names):
            near = near_match((names[0],), contigs)
            raise PileupError(
                f"none of its contigs is in {printable(reading.name)}: it has {quote(names[0])}"
                + (f"; did you mean {quote(near)}?" if near else f", not {quote(min(contigs))}"),
                self.source,
            )

    def _refuse_beyond_ends(self, reading: Reading) -> None:
        lengths, records = reading.lengths or {}, self.records
        for name, (start, stop) in zip(
            records.contigs, pairwise(self.bounds.tolist()), strict=True
        ):
            for entry in self.order[start:stop][::-1] if name in lengths else ():
                if (pos := records.pos[entry]) <= lengths[name]:
                    break
                if pos > lengths[name] + 1 or not is_telomere(*records.alleles(entry)):
                    raise PileupError(
                        f"{printable(name)}:{pos} lies beyond the contig's length, "
                        f"{lengths[name]}: the sites are of another genome build",
                        self.source,
                    )

    def _keep_share_of(self, piece: Partition) -> Partition:
        """A part is a share of the records, so that the parts join in the order of the sites."""
        records = self.records
        start, stop = (
            records.record_start(len(records.pos) * index // piece.count)
            for index in (piece.index, piece.index + 1)
        )
        self.records = records.between(start, stop)
        return replace(piece, index=0, count=1)


def _alternative_names_in(reads: Source) -> dict[bytes, bytes]:
    """Look at the headers ahead of the reading, which needs the sites. Faults are left to it."""
    paths = whole_of(reads) or []
    with suppress(PileupError, OSError), ExitStack() as stack:
        if not paths or not format_of(open_source(paths[0], stack).stream):
            return {}
        from pathlib import Path

        from pileup._alignments.header import alternative_names

        quiet = Options(threads=1, is_rereading=True)
        # Most headers have no such names, and a cohort's are not worth reading twice for that.
        for some in (paths[:1], paths):
            with Reading(list(map(Path, some)), quiet) as reading:
                alignments = reading.alignments
                assert alignments is not None
                headers = (file.header for file in alignments.files)
                if not (names := alternative_names(headers, alignments.lengths)):
                    break
        return names
    return {}


def _with_true_contigs(
    records: VariantRecords, true_names: Mapping[bytes, bytes]
) -> VariantRecords:
    """Contigs that turn out to be the same become one."""
    numbers: dict[str, int] = {}
    names = (decode(true_names.get(name, name)) for name in map(encode, records.contigs))
    new = np.array([numbers.setdefault(name, len(numbers)) for name in names], records.contig.dtype)
    return records._replace(contigs=tuple(numbers), contig=new[records.contig])


def _as_named_in(contigs: Sequence[str], known: Container[str]) -> tuple[str, ...]:
    """A VCF has `a%2Cb` for the contig `a,b`. Take it so if only that name is known."""
    names = dict(zip(contigs, contigs, strict=True))
    for name in contigs:
        if "%" in name and name not in known:
            plain = decode(unescaped_name(encode(name)))
            if plain in known and plain not in names:
                names[name] = names[plain] = plain
    return tuple(names[name] for name in contigs)


def _sorted_as_vcf(records: VariantRecords, lengths: Mapping[str, int]) -> VariantRecords:
    """Contigs that `lengths` lacks come last, as in the header."""
    ranks = {name: rank for rank, name in enumerate(lengths)}
    names = _as_named_in(records.contigs, ranks)
    rank = np.array([ranks.get(n, len(ranks) + i) for i, n in enumerate(names)], np.int32)
    pos = anchor_positions(records)
    pos = np.where((pos > 0) & (pos < records.pos), pos, records.pos)
    order = np.lexsort((pos, rank[records.contig]))
    return records if (order[1:] > order[:-1]).all() else records.take(order)


def _is_selected(records: VariantRecords, selection: Selection) -> NDArray[np.bool_]:
    by_contig = records.contig.argsort(kind="stable")
    bounds = np.bincount(records.contig, minlength=len(records.contigs)).cumsum()
    is_selected = np.zeros(len(records.pos), np.bool_)
    names = _as_named_in(records.contigs, set(map(decode, selection.wanted)))
    for name, entries in zip(names, np.split(by_contig, bounds), strict=False):
        if wanted := selection.wanted.get(encode(name)):
            starts, ends = (np.frombuffer(a, np.int64) for a in (wanted.starts, wanted.ends))
            pos = records.pos[entries]
            is_selected[entries] = starts.searchsorted(pos, "right") > ends.searchsorted(pos)
    return is_selected


def _check_refs(
    records: VariantRecords,
    order: NDArray[np.int32],
    bounds: NDArray[np.int64],
    source: str,
    reference: Reference | None,
) -> dict[bytes, Intervals]:
    if reference is not None:
        records = records._replace(contigs=_as_named_in(records.contigs, reference.lengths))
    check = RefCheck(records, order, reference, source)
    return {
        encode(records.contigs[contig]): check.intervals_of(contig, start, stop)
        for contig, (start, stop) in enumerate(pairwise(bounds.tolist()))
    }


def _with_reference(
    check: Callable[[Reference | None], dict[bytes, Intervals]],
    path: str | os.PathLike[str] | None,
) -> dict[bytes, Intervals]:
    with ExitStack() as stack:
        return check(None if path is None else Reference(path, stack))


def _sort(records: VariantRecords) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    order = np.lexsort((records.pos, records.contig)).astype(np.int32)
    if records.alt_index.any():
        order = order[records.alt_index[order] == 0]
    sizes = np.bincount(records.contig, records.alt_index == 0, len(records.contigs))
    return order, offsets_of(sizes.astype(np.int64))
