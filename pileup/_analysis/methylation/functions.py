"""Methylation in batches or all at once."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, Unpack

import numpy as np
from numpy.typing import NDArray

from pileup._alignments import engine
from pileup._alignments.genome import NOWHERE, Spans
from pileup._analysis.methylation.result import COUNTS, Methylation
from pileup._analysis.methylation.rule import DEFAULT_MIN_PROBABILITY, MethylationRule
from pileup._errors import PileupError, UsageError, decode, quote, warn
from pileup._options import ReadOptions
from pileup._pickles import public
from pileup._scan.input import Source, whole_of
from pileup._scan.reading import Reading
from pileup._tables.batch_iterator import Batches, Started
from pileup._tables.joining import GrowingArray

if TYPE_CHECKING:
    from pileup._alignments.alignments import Alignments
    from pileup._scan.alignment_input import WindowWorker

T = TypeVar("T")

# MethylationRow and MethylationTotals of methylation.h.
_ROW = np.dtype(
    [
        ("place", np.int64),
        *((name, np.int32) for name in ("sample", "group", "code", "motif", *COUNTS)),
        *((name, np.uint8) for name in ("strand", "base")),
    ],
    align=True,
)
_READS, _TAGGED_READS, _VALID, _FAILED, _CONVERTED, _UNCONVERTED = range(6)

_MOST_FAILED = 0.3
_MANY_READS = 100_000
# Far below the rate of converted reads, even of plants, and far above that of sequencing errors.
_LEAST_CONVERTED = 0.1
_FEWEST_CYTOSINES = 100


class _WindowRows(NamedTuple):
    rows: NDArray[np.void]
    groups: list[bytes]
    totals: NDArray[np.int64] | None


class MethylationReader:
    """One pass over alignments."""

    def __init__(self, rule: MethylationRule, reading: Reading) -> None:
        self._rule, self._reading = rule, reading
        self._alignments = alignments = _usable_alignments(rule, reading)
        self._missing_tag = bytes([alignments.rules.missing_tag])
        self._totals = np.zeros((len(reading.layout.samples), _UNCONVERTED + 1), np.int64)
        self._has_rows = self._has_group_values = False
        reading.share_flags(self, "_has_group_values")
        selection = alignments.selection
        self._is_whole_file = selection is None and reading.edges == (0, None)
        self._sites_without_margin = (
            alignments.genome.want(selection.wanted if selection else None) if rule.margin else None
        )
        reading.use_large_blocks()

    def empty(self) -> Methylation:
        """Give a batch of no rows."""
        return self._with_rates(self._batch(np.zeros(0, _ROW), []))

    def batches(self) -> Generator[Methylation]:
        """Give the rows in order, and then the warnings."""
        with closing(self.map(lambda batch: batch)) as batches:
            yield from map(self._with_rates, batches)

    def map(self, convert: Callable[[Methylation], T]) -> Generator[T]:
        """Do the same, with each batch converted in the thread of its shard."""

        def analyse(shard: Reading) -> Generator[tuple[list[T], NDArray[np.int64] | None]]:
            with closing(self._windows(shard)) as windows:
                for rows, groups, totals in windows:
                    yield [convert(self._batch(rows, groups))] if len(rows) else [], totals

        with closing(self._reading.map_shards(analyse)) as outcomes:
            for results, totals in outcomes:
                self._totals += 0 if totals is None else totals
                self._has_rows |= bool(results)
                self._warn_if_tags_seem_missing()
                yield from results
        if self._rule.bisulfite:
            self._warn_if_unconverted()
        else:
            self._refuse_reads_without_tags()
        self._warn_of_losses()

    def conversions(self) -> list[tuple[int, int]]:
        """Give each sample's converted cytosines outside CpG so far, and all of those."""
        counts = self._totals[:, [_CONVERTED, _UNCONVERTED]].tolist()
        return [(converted, converted + unconverted) for converted, unconverted in counts]

    def _with_rates(self, batch: Methylation) -> Methylation:
        if self._rule.bisulfite:
            rates = (done / total if total else float("nan") for done, total in self.conversions())
            batch.conversion_rates = tuple(rates)
        return batch

    def _windows(self, shard: Reading) -> Generator[_WindowRows]:
        own_sites = None
        if (sites := self._sites_without_margin) is not None:
            low, high = shard.edges
            high = NOWHERE if high is None else high
            own_sites = self._alignments.genome.part_of(sites, low, high).spans
        with closing(shard.map_windows(partial(self._new_worker, own_sites))) as windows:
            combines = self._rule.combine_strands
            yield from _combined(windows, self._rule, own_sites) if combines else windows

    def _new_worker(
        self, own_sites: Spans | None, settings: engine.Settings
    ) -> WindowWorker[_WindowRows]:
        rule, columns = self._rule, self._reading.layout.extra_columns
        column = -1 if rule.by is None else columns.index(rule.by)
        counter = engine.MethylationCounter(
            settings, rule.motifs, rule.bisulfite, rule.min_probability, column, own_sites
        )

        def count(window: engine.ReadWindow) -> tuple[_WindowRows, BaseException | None]:
            data, groups, totals, fault = counter.count(window)
            rows = np.frombuffer(data, _ROW)
            if len(groups) > 1:
                rows = rows.take(rows["place"].argsort(kind="stable"))
            if any(name != self._missing_tag for name in groups):
                self._has_group_values = True
            sums = np.frombuffer(totals, np.int64).reshape(-1, _UNCONVERTED + 1)
            return _WindowRows(rows, groups, sums), fault

        return count

    def _batch(self, rows: NDArray[np.void], groups: list[bytes]) -> Methylation:
        """The batch's arrays are views of `rows`."""
        genome, rule = self._alignments.genome, self._rule
        indexes = rows["place"] >> genome.position_bits
        contig: NDArray[np.integer[Any]]
        if len(rows) and indexes[0] == indexes[-1]:
            used, contig = indexes[:1], np.zeros(len(rows), np.int32)
        else:
            used, contig = np.unique(indexes, return_inverse=True)
        numbers: dict[bytes, int] = {}
        if rule.by is not None:
            group = _renumbered(rows["group"], groups, numbers)
        else:
            group = np.zeros(len(rows), np.int32)
        return Methylation(
            contigs=tuple(decode(genome.names[index]) for index in used.tolist()),
            contig=contig.astype(np.int32, copy=False),
            pos=(rows["place"] & (genome.start_of(1) - 1)) + 1,
            samples=self._reading.layout.samples,
            sample=rows["sample"],
            groups=tuple(None if name == self._missing_tag else decode(name) for name in numbers),
            group=group,
            motifs=tuple(map(str, rule.motifs)),
            motif=rows["motif"],
            **{name: rows[name] for name in COUNTS},
            conversion_rates=None,
            _code=rows["code"],
            _strand=rows["strand"],
            _base=rows["base"],
            _has_groups=rule.by is not None,
        )

    def _warn_if_tags_seem_missing(self) -> None:
        """The error can come only at the end of the file, which may be an hour away."""
        reads, tagged_reads, *_ = self._totals.sum(axis=0).tolist()
        if reads > _MANY_READS and not (tagged_reads or self._rule.bisulfite):
            self._reading.warn_once(
                "no tags", "no read so far has MM and ML tags; for bisulfite reads, add --bisulfite"
            )

    def _warn_if_unconverted(self) -> None:
        samples = self._reading.layout.samples
        for sample, (converted, total) in zip(samples, self.conversions(), strict=True):
            if total >= _FEWEST_CYTOSINES and converted < _LEAST_CONVERTED * total:
                warn(
                    f"the reads of {quote(sample)} do not seem to be converted: only "
                    f"{converted / total:.2%} of the cytosines outside CpG read as T, so nearly "
                    "every site will look methylated. --bisulfite (bisulfite=True) is for "
                    "bisulfite and EM-seq reads"
                )

    def _refuse_reads_without_tags(self) -> None:
        reading, totals = self._reading, self._totals
        lacking = np.flatnonzero((totals[:, _READS] > 0) & (totals[:, _TAGGED_READS] == 0)).tolist()
        if reading.options.split_by and totals[:, _TAGGED_READS].any():
            for sample in lacking[:1]:
                warn(f"no read of {quote(reading.layout.samples[sample])} has MM and ML tags")
            return
        files = self._alignments.files
        for number in range(len(files) * bool(lacking)) if reading.options.split_by else lacking:
            if not self._has_tags_elsewhere(number):
                raise PileupError(
                    "no read has the MM and ML tags of modified bases. For bisulfite or EM-seq "
                    "reads, add --bisulfite (bisulfite=True). If the tags were lost in aligning, "
                    "keep them with `samtools fastq -T MM,ML` and `minimap2 -y`",
                    files[number].name,
                )

    def _has_tags_elsewhere(self, file: int) -> bool:
        """A region or a part may hold only the few reads of a file that have no tags."""
        if self._is_whole_file:
            return False
        if (paths := whole_of(self._reading.source)) is None:
            warn("no read in the regions has MM and ML tags; for bisulfite reads, add --bisulfite")
            return True
        rule = MethylationRule((), False, 0, False, None)
        options = rule.options_from({"reference": self._reading.options.reference, "threads": 1})
        with Reading(paths[file], replace(options, is_rereading=True)) as reading:
            reads = 0
            for *_, totals in MethylationReader(rule, reading)._windows(reading):
                assert totals is not None
                reads += totals[:, _READS].sum()
                if totals[:, _TAGGED_READS].any():
                    return True
                if reads > _MANY_READS:
                    break
        return False

    def _warn_of_losses(self) -> None:
        rule, (reads, _, valid, failed, *_) = self._rule, self._totals.sum(axis=0).tolist()
        is_default = rule.min_probability == DEFAULT_MIN_PROBABILITY
        if is_default and failed > _MOST_FAILED * (valid + failed):
            warn(
                f"{failed / (valid + failed):.0%} of the calls are less sure than "
                f"{rule.min_probability}, and count as failed; --min-probability sets that limit"
            )
        if valid and not self._has_rows and self._is_whole_file:
            warn(
                f"no call is at the motif {' or '.join(map(str, rule.motifs))}; the number is the "
                "offset of the modified base, from 0, as in GATC,1"
            )
        if rule.by is not None and reads and not self._has_group_values:
            warn(f"none of the reads counted has the tag {rule.by!r}")


def _usable_alignments(rule: MethylationRule, reading: Reading) -> Alignments:
    if (alignments := reading.alignments) is None:
        found = "the input is empty" if reading.is_blank else "this is pileup text"
        cause = f"{found}; methylation needs the alignments, as BAM, CRAM or SAM"
        raise PileupError(cause, reading.name)
    if rule.motifs and reading.reference is None:
        what = "--bisulfite" if rule.bisulfite else "a motif"
        raise UsageError(f"{what} needs the reference genome: give it with -f (reference=)")
    if alignments.rules.zero_mode:
        raise UsageError(
            "zeros and -a do not apply: a row of bedMethyl has at least one valid call"
        )
    return alignments


def _renumbered(
    indexes: NDArray[np.int32], names: Sequence[Any], numbers: dict[Any, int]
) -> NDArray[np.int32]:
    """Turn indexes into `names` into `numbers`, to which the new names are added."""
    known = [numbers.setdefault(name, len(numbers)) for name in names]
    return np.array(known, np.int32).take(indexes)


def _combined(
    windows: Iterable[_WindowRows], rule: MethylationRule, own_sites: Spans | None
) -> Generator[_WindowRows]:
    """Add each row of the reverse strand to the forward strand's, which may be a window away."""

    def without_margin(rows: NDArray[np.void]) -> NDArray[np.void]:
        if own_sites is None:
            return rows
        started, stopped = (edges.searchsorted(rows["place"], "right") for edges in own_sites)
        return rows[started > stopped]

    distances = np.array([motif.partner_distance for motif in rule.motifs])
    held: NDArray[np.void] = np.zeros(0, _ROW)
    names: list[bytes] = []
    for rows, groups, totals in windows:
        if len(rows):
            complete_to = rows["place"][-1] - rule.margin
            rows["place"] -= distances.take(rows["motif"]) * (rows["strand"] == ord("-"))
            rows["strand"] = ord(".")
            # The groups' numbers must be in the engine's order: the shorter name first.
            held_groups = [names[index] for index in held["group"].tolist()]
            names = sorted({*held_groups, *groups}, key=lambda name: (len(name), name))
            numbers = {name: number for number, name in enumerate(names)}
            held["group"] = [numbers[name] for name in held_groups]
            rows["group"] = _renumbered(rows["group"], groups, numbers)
            rows = _summed(np.concatenate([held, rows], dtype=_ROW))
            count = rows["place"].searchsorted(complete_to, "right")
            rows, held = rows[:count], rows[count:].copy()
        yield _WindowRows(without_margin(rows), names, totals)
    yield _WindowRows(without_margin(held), names, None)


def _summed(rows: NDArray[np.void]) -> NDArray[np.void]:
    """Sort rows, and make one of each two that differ only in their counts."""
    code = rows["code"].astype(np.int64)
    rank = np.where(code > 0, code, 256 - code)
    keys = [rows["motif"], rows["base"], rank, rows["group"], rows["sample"], rows["place"]]
    keys = [key for key in keys if key.min() != key.max()] or keys[:1]
    order = np.lexsort(keys)
    is_first = np.zeros(len(rows), np.bool_)
    is_first[0] = True
    for key in keys:
        is_first[1:] |= np.diff(key.take(order)) != 0
    firsts = np.flatnonzero(is_first)
    summed = rows.take(order.take(firsts))
    for name in COUNTS:
        summed[name] = np.add.reduceat(rows[name].take(order), firsts)
    return summed


@public
def iter_methylation(
    source: Source,
    *,
    motifs: str | Iterable[str] | None = None,
    combine_strands: bool = False,
    min_probability: float = DEFAULT_MIN_PROBABILITY,
    bisulfite: bool = False,
    by: str | None = None,
    **options: Unpack[ReadOptions],
) -> Batches[Methylation]:
    """Count modified bases as ``modkit pileup`` does, a batch of rows at a time.

    Secondary and supplementary alignments are left out, unless `exclude_flags` is given. `zeros`
    is refused, since each row has a valid call. So are `quality_offset`, `errors` and
    `max_line_bytes`, which are for the lines of a pileup.

    Args:
        source: Alignments: with MM and ML tags, or of bisulfite reads.
        motifs: Count only in these contexts of the reference, on both strands. Each is IUPAC
            letters and the offset of the modified base, from 0: ``"CG"``, ``"CHH"``,
            ``"DRACH,2"``. With `bisulfite` the default is ``"CG"``.
        combine_strands: Give one row for both strands of a palindromic motif, at the position of
            the forward strand's base.
        min_probability: A call whose likeliest state is less sure than this counts as failed.
        bisulfite: Read conversions of C to T in place of tags; for EM-seq too. Mates that overlap
            count once.
        by: Give rows for each value of this tag, such as ``"HP"`` for haplotypes.
        **options: See `ReadOptions`.

    Raises:
        PileupError: On bad input, on pileup text, and at the end of a file without the tags.
    """
    rule = MethylationRule.checked(motifs, combine_strands, min_probability, bisulfite, by)
    return Batches(source, rule.options_from(options), partial(_start, rule))


def _start(rule: MethylationRule, reading: Reading) -> Started[Methylation]:
    reader = MethylationReader(rule, reading)
    return reader.empty, reader.batches()


@public
def read_methylation(
    source: Source,
    *,
    motifs: str | Iterable[str] | None = None,
    combine_strands: bool = False,
    min_probability: float = DEFAULT_MIN_PROBABILITY,
    bisulfite: bool = False,
    by: str | None = None,
    **options: Unpack[ReadOptions],
) -> Methylation:
    """Count all the modified bases of alignments. The arguments are those of `iter_methylation`."""
    with iter_methylation(
        source,
        motifs=motifs,
        combine_strands=combine_strands,
        min_probability=min_probability,
        bisulfite=bisulfite,
        by=by,
        **options,
    ) as batches:
        arrays = {name: GrowingArray(array) for name, array in batches._empty()._arrays().items()}
        contigs: dict[str, int] = {}
        groups: dict[str | None, int] = {}
        for batch in batches:
            batch.contig = _renumbered(batch.contig, batch.contigs, contigs)
            if by is not None:
                batch.group = _renumbered(batch.group, batch.groups, groups)
            for name, array in batch._arrays().items():
                arrays[name].add(array)
        joined: dict[str, Any] = {name: array.finish() for name, array in arrays.items()}
        return replace(batches._empty(), contigs=tuple(contigs), groups=tuple(groups), **joined)
