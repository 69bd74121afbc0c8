"""Reads whose allele is known at every record, with each gap in any of the places that it fits.

The truth comes from the alleles that the reads were made of, and from trying every place of a gap.
"""

import itertools
import random
from collections import Counter, defaultdict
from dataclasses import dataclass

from tests.simulate import Alignment, Simulation

SPACING = 70
KINDS = ("snv", "several bases", "insertion", "deletion", "complex")


@dataclass(frozen=True)
class Edit:
    """`bases` in place of the reference from `start` up to `stop`, counted from 0."""

    start: int
    stop: int
    bases: str

    def applied(self, genome):
        return genome[: self.start] + self.bases + genome[self.stop :]

    def places(self, genome):
        """Every edit of this size that makes the same genome, from left to right."""
        changed, size = self.applied(genome), self.stop - self.start
        if size and self.bases:
            return [self]
        starts = range(self.start - SPACING // 2, self.start + SPACING // 2)
        edits = (Edit(at, at + size, changed[at : at + len(self.bases)]) for at in starts)
        return [edit for edit in edits if edit.applied(genome) == changed]


@dataclass(frozen=True)
class Site:
    """A record, the edits of its ALT alleles and then of one that it does not list."""

    record: tuple[str, int, str, str, str]
    edits: list[Edit]
    first: int  # A read must have the reference's bases from here to `last`, counted from 0.
    last: int


class Haplotypes:
    """Attributes: `sites`, `records`, `simulation`, and `shown` for the reads that can tell."""

    def __init__(self, folder, seed, samples=2, sites_per_contig=20, depth=24):
        self._random = random.Random(seed)
        self._numbers = itertools.count()
        self.genome, self.sites = {}, []
        for contig in ("chr1", "chr2"):
            self._draw_contig(contig, sites_per_contig)
        self._random.shuffle(self.sites)
        self.records = [site.record for site in self.sites]
        self.shown = defaultdict(list)  # By site and sample: (read, allele), where 0 is REF.
        count = depth * sites_per_contig
        reads = [
            [self._read(contig, sample) for contig in self.genome for _ in range(count)]
            for sample in range(samples)
        ]
        self.simulation = Simulation(folder, self.genome, reads)

    def rows(self, by=None, umi=None, keep=lambda read: True):
        """The true table, as {(id, alt, sample, group): [ref, alt and other on each strand]}."""
        rows = {}
        for site, sample in itertools.product(self.sites, range(len(self.simulation.bams))):
            groups = defaultdict(list) if by else {None: []}
            for read, allele in self.shown[site.record, sample]:
                if keep(read) and (umi is None or umi in read.tags):
                    groups[read.tags.get(by)].append((read, allele))
            for group, reads in groups.items():
                votes = list(_molecules(reads, umi)) if umi else reads
                for number, alt in enumerate(site.record[4].split(","), 1):
                    counts = rows[site.record[2], alt, sample, group] = [0] * 6
                    for read, allele in votes:
                        counts[3 * read.is_reverse + {0: 0, number: 1}.get(allele, 2)] += 1
        return rows

    def _bases(self, length, letters="ACGT"):
        return "".join(self._random.choices(letters, k=length))

    def _draw_contig(self, contig, count):
        text, found = self._bases(SPACING), []
        for number in range(count):
            unit = self._bases(self._random.randint(1, 3))
            kind = KINDS[number % len(KINDS)]
            # A complex allele stands between Ts, and has none, so its gap cannot slide out of it.
            middle = "T" + self._bases(3, "AC") + "T" if kind == "complex" else unit * 4
            found.append((kind, len(text), unit))
            text += middle + self._bases(SPACING - len(middle))
        self.genome[contig] = text
        self.sites += [self._draw_site(contig, *place) for place in found]

    def _draw_site(self, contig, kind, start, unit):
        genome, edits = self.genome[contig], {}
        listed = self._random.choice([1, 1, 2])
        while len(edits) <= listed:
            edit = self._draw_edit(genome, kind, start, unit)
            edits[edit.applied(genome)] = edit
        edits = list(edits.values())
        places = [place for edit in edits[:-1] for place in edit.places(genome)]
        has_gap = kind not in ("snv", "several bases")
        first = min(place.start for place in places) - has_gap
        last = max(place.stop for place in places) - 1 + has_gap
        written = [self._random.choice(edit.places(genome)) for edit in edits[:-1]]
        low = min(edit.start for edit in written) - self._random.choice([has_gap, 1, 3])
        high = max(edit.stop for edit in written) + self._random.choice([0, 0, 2])
        alts = [genome[low : e.start] + e.bases + genome[e.stop : high] for e in written]
        case = self._random.choice([str.upper, str.upper, str.lower])
        name = f"{kind.split()[0]}_{contig}_{start}"
        record = contig, low + 1, name, case(genome[low:high]), case(",".join(alts))
        return Site(record, edits, first, last)

    def _draw_edit(self, genome, kind, start, unit):
        copies = self._random.randint(1, 3)
        if kind == "insertion":
            return Edit(start, start, unit * copies)
        if kind == "deletion":
            return Edit(start, start + len(unit) * copies, "")
        if kind == "complex":
            return Edit(start + 1, start + 4, "G" * self._random.choice([1, 2, 4, 6]))
        size = 1 if kind == "snv" else 3
        others = ("ACGT".replace(base, "") for base in genome[start : start + size])
        return Edit(start, start + size, "".join(map(self._random.choice, others)))

    def _read(self, contig, sample):
        genome, draw = self.genome[contig], self._random
        start = draw.randrange(len(genome) - 80)
        stop = start + draw.randint(30, 80)
        intron = range(at := draw.randint(start + 5, stop - 15), at + 9 * (draw.random() < 0.1))
        steps = {
            at: [("N", "") if at in intron else ("M", genome[at])] for at in range(start, stop)
        }
        alleles = {}
        for site in self.sites:
            if site.record[0] != contig or not start - 20 < site.first < stop:
                continue
            allele = draw.randrange(len(site.edits) + 1)
            edit = draw.choice(site.edits[allele - 1].places(genome))
            needed = range(edit.start - 1, edit.stop + 1)
            if allele and all(at in steps and at not in intron for at in needed):
                self._apply(edit, steps)
            else:
                allele = 0
            if all(at in steps and at not in intron for at in range(site.first, site.last + 1)):
                alleles[site.record] = allele
        flat = [step for at in range(start, stop) for step in steps[at]]
        sequence = "".join(base for _, base in flat)
        runs = itertools.groupby(operation for operation, _ in flat)
        tags = {"CB": draw.choice(["AA-1", "CC-1", None]), "UB": draw.choice([*"ACG", None])}
        read = Alignment(
            f"read{next(self._numbers)}",
            contig,
            start + 1,
            tuple((operation, len(list(run))) for operation, run in runs),
            sequence,
            (30,) * len(sequence),
            mapping_quality=draw.choice([5, 60]),
            is_reverse=draw.random() < 0.5,
            tags={name: value for name, value in tags.items() if value},
        )
        for record, allele in alleles.items():
            self.shown[record, sample].append((read, allele))
        return read

    def _apply(self, edit, steps):
        """A complex allele has its gap anywhere among the bases that it replaces."""
        size = edit.stop - edit.start
        cut = self._random.randint(0, min(size, len(edit.bases)))
        grown = len(edit.bases) - size
        added = edit.bases[cut : cut + max(grown, 0)]
        aligned = edit.bases[:cut] + "-" * -grown + edit.bases[cut + len(added) :]
        for at, base in enumerate(aligned, edit.start):
            steps[at] = [("D", "") if base == "-" else ("M", base)]
        steps[edit.start + cut - 1] += [("I", base) for base in added]


def _molecules(reads, umi):
    molecules = defaultdict(list)
    for read, allele in sorted(reads, key=lambda pair: pair[0].pos):
        molecules[read.tags[umi]].append((read, allele))
    for pairs in molecules.values():
        ranks = [*Counter(allele for _, allele in pairs).most_common(2), (None, 0)]
        if ranks[0][1] > ranks[1][1]:
            yield next(pair for pair in pairs if pair[1] == ranks[0][0])


def rows_of(depths):
    """A result in the form of `Haplotypes.rows`."""
    return {
        (row["id"], row["alt"], depths.samples.index(row["sample"]), row.get("group")): [
            row[f"{name}_count_{strand}"]
            for strand in ("fwd", "rev")
            for name in ("ref", "alt", "other")
        ]
        for row in depths.to_arrow(strands=True).to_pylist()
    }
