"""Seeded genomes and alignments, their pileups by the real samtools, and the truth about them.

    simulation = simulate(tmp_path, samples=2, depth=30)
    path = simulation.mpileup("-s", "-O")
    assert_counts_equal(pileup.read_counts(path), simulation.counts())

The truth comes from the alignments, never from the text.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tests.expected import Call, Counts, Site, count
from tests.oracle import pysam, recorded, samtools

_HIGHEST_PRINTED_QUALITY = 93
_AMBIGUOUS_BASES = "NNNNRYKMSWBDHV"
_MUTATION_SPACING = 40

# Settings for reads that differ from their genome nowhere.
PERFECT_READS: dict[str, Any] = {
    "mismatch_rate": 0,
    "ambiguous_rate": 0,
    "indel_rate": 0,
    "splice_rate": 0,
    "soft_clip_rate": 0,
    "odd_reference_rate": 0,
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What to simulate. By default it has every feature of ordinary alignments, and often."""

    seed: int = 1
    contigs: Mapping[str, int] = field(default_factory=lambda: {"chr1": 700, "chr2": 300})
    samples: int = 1
    depth: float = 15
    read_length: int = 50  # Reference bases that a read spans, but for its introns.
    base_qualities: Sequence[int] = range(_HIGHEST_PRINTED_QUALITY + 1)
    mapping_qualities: Sequence[int] = (*range(_HIGHEST_PRINTED_QUALITY + 1), 100, 255)
    # Per base.
    mismatch_rate: float = 0.03
    ambiguous_rate: float = 0.005  # N and other IUPAC codes in reads.
    indel_rate: float = 0.015
    splice_rate: float = 0.002
    odd_reference_rate: float = 0.03  # Lower case, N and other IUPAC codes in the FASTA.
    # Per indel.
    adjacent_indel_rate: float = 0.2  # An insertion beside a deletion or an intron.
    odd_insertion_rate: float = 0  # A pad and an "=" in an insertion.
    max_indel_length: int = 12
    # Per read end.
    soft_clip_rate: float = 0.1
    # Per sample and contig: SNVs, insertions and deletions in turn, well apart.
    mutations: int = 0


@dataclass(frozen=True)
class Mutation:
    """A sample's difference from the reference, as in VCF: an indel starts with its anchor."""

    contig: str
    pos: int
    ref: str
    alt: str
    frequency: float = 1.0  # The share of the reads that carry it.


@dataclass(frozen=True)
class Alignment:
    """One read, as in SAM."""

    name: str
    contig: str
    pos: int  # From 1.
    cigar: tuple[tuple[str, int], ...]  # Such as (("M", 5), ("I", 2), ("M", 9)).
    sequence: str
    qualities: tuple[int, ...]
    mapping_quality: int = 60
    is_reverse: bool = False
    tags: Mapping[str, int | str] = field(default_factory=dict, hash=False)

    @property
    def cigar_string(self) -> str:
        return "".join(f"{length}{operation}" for operation, length in self.cigar)


class Simulation:
    """A genome and each sample's alignments, written as indexed FASTA and BAM files.

    `simulate` makes a random one; construct one directly for alignments of your own.
    """

    def __init__(
        self,
        directory: Path,
        genome: Mapping[str, str],
        alignments: Sequence[Sequence[Alignment]],
        mutations: Sequence[Sequence[Mutation]] = (),
    ) -> None:
        order = list(genome)
        self.directory = directory
        self.genome = genome
        self.alignments = [
            sorted(reads, key=lambda read: (order.index(read.contig), read.pos))
            for reads in alignments
        ]
        self.mutations = mutations
        self.fasta = directory / "ref.fa"
        self.bams = [directory / f"sample{index + 1}.bam" for index in range(len(alignments))]
        self._pileups: dict[tuple[str, ...], Path] = {}
        directory.mkdir(parents=True, exist_ok=True)
        write_fasta(self.fasta, genome)
        for path, reads in zip(self.bams, self.alignments, strict=True):
            _write_bam(path, genome, reads)

    def mpileup(self, *flags: str, reference: bool = True) -> Path:
        """Run `samtools mpileup -B -Q0 -d0 FLAGS` on every sample. A later `-Q` wins.

        The file is kept for the next caller, so do not change it.
        """
        arguments = ("-B", "-Q0", "-d0", *flags, *(["-f", str(self.fasta)] if reference else []))
        if arguments not in self._pileups:
            path = self.directory / f"run{len(self._pileups) + 1}.pileup"
            run_mpileup(path, *arguments, *map(str, self.bams))
            self._pileups[arguments] = path
        return self._pileups[arguments]

    def sites(self, *, reference: bool = True, reverse_del: bool = False) -> list[Site]:
        """The calls at every covered position, in samtools' order.

        Args:
            reference: False for the truth of a pileup made without `-f`.
            reverse_del: True for one made with `--reverse-del`. Otherwise gaps count as forward,
                but for those that carry an indel.
        """
        sites = []
        for contig, sequence in self.genome.items():
            shown = sequence if reference else "N" * len(sequence)
            columns = [
                Site(contig, pos, ref, [[] for _ in self.alignments])
                for pos, ref in enumerate(shown, 1)
            ]
            for sample, reads in enumerate(self.alignments):
                for read in reads:
                    if read.contig == contig:
                        calls = _calls_of(read, shown.upper(), reference, reverse_del)
                        for index, call in enumerate(calls, read.pos - 1):
                            columns[index].samples[sample].append(call)
            sites += [site for site in columns if any(site.samples)]
        return sites

    def counts(
        self, *, reference: bool = True, reverse_del: bool = False, **filters: int
    ) -> Counts:
        """The true counts. The filters are `min_base_quality` and `min_mapping_quality`."""
        return count(self.sites(reference=reference, reverse_del=reverse_del), **filters)

    def mutated_genome(self, sample: int = 0) -> dict[str, str]:
        """The reference in upper case, with all of a sample's mutations applied."""
        genome = {contig: sequence.upper() for contig, sequence in self.genome.items()}
        for mutation in sorted(self.mutations[sample], key=lambda mutation: -mutation.pos):
            old, start = genome[mutation.contig], mutation.pos - 1
            genome[mutation.contig] = old[:start] + mutation.alt + old[start + len(mutation.ref) :]
        return genome


def simulate(directory: Path, **settings: Any) -> Simulation:
    """Make a genome and reads in `directory`. The keywords are the fields of `Settings`."""
    simulator = Simulator(Settings(**settings))
    mutations = [simulator.draw_mutations() for _ in range(simulator.settings.samples)]
    alignments = [simulator.draw_reads(own) for own in mutations]
    return Simulation(directory, simulator.genome, alignments, mutations)


def run_mpileup(output: Path, *arguments: str) -> None:
    """Run the real `samtools mpileup` with just these arguments."""
    samtools("mpileup", "-o", output, *arguments)


def write_fasta(path: Path, genome: Mapping[str, str]) -> None:
    """Write and index a FASTA file."""
    with path.open("w", encoding="utf-8", newline="\n") as fasta:
        for contig, sequence in genome.items():
            fasta.write(f">{contig}\n")
            fasta.writelines(sequence[i : i + 60] + "\n" for i in range(0, len(sequence), 60))
    samtools("faidx", path)


@recorded
def _write_bam(path: Path, genome: Mapping[str, str], reads: Sequence[Alignment]) -> None:
    header = {
        "HD": {"VN": "1.6", "SO": "coordinate"},
        "SQ": [{"SN": contig, "LN": len(sequence)} for contig, sequence in genome.items()],
    }
    with pysam.AlignmentFile(str(path), "wb", header=header) as bam:
        for read in reads:
            record = pysam.AlignedSegment(bam.header)
            record.query_name = read.name
            record.is_reverse = read.is_reverse
            record.reference_name = read.contig
            record.reference_start = read.pos - 1
            record.mapping_quality = read.mapping_quality
            record.cigarstring = read.cigar_string
            record.query_sequence = read.sequence
            record.query_qualities = read.qualities
            record.set_tags(list(read.tags.items()))
            bam.write(record)
    pysam.samtools.index(str(path))


def _calls_of(read: Alignment, contig: str, reference: bool, reverse_del: bool) -> Iterator[Call]:
    """The read's call at each position that it spans."""
    entries: list[dict[str, Any]] = []
    offset = 0
    for operation, length in read.cigar:
        position = read.pos - 1 + len(entries)
        if operation == "M":
            for index in range(length):
                base, ref = read.sequence[offset + index], contig[position + index]
                is_match = base == "=" or (reference and base == ref)
                entries.append(_entry(ref if is_match else base, offset + index, is_match))
        elif operation in "DN":
            if operation == "D" and entries:
                entries[-1]["deletion"] = contig[position : position + length]
            entries += [_entry("*" if operation == "D" else ">", offset) for _ in range(length)]
        elif operation == "I" and entries:
            entries[-1]["insertion"] += read.sequence[offset : offset + length]
        elif operation == "P" and entries:
            entries[-1]["insertion"] += "*" * length
        if operation in "MIS":
            offset += length

    qualities = (*read.qualities, 0)  # A read that ends in a gap has no next base.
    for index, entry in enumerate(entries):
        shows_strand = entry["base"] != "*" or entry["insertion"] or entry["deletion"]
        yield Call(
            **entry,
            quality=min(qualities[entry["offset"] - 1], _HIGHEST_PRINTED_QUALITY),
            mapping_quality=min(read.mapping_quality, _HIGHEST_PRINTED_QUALITY),
            is_reverse=read.is_reverse and bool(shows_strand or reverse_del),
            is_start=index == 0,
            is_end=index == len(entries) - 1,
            alignment=read,
        )


def _entry(base: str, index: int, is_match: bool = False) -> dict[str, Any]:
    return {
        "base": base,
        "offset": index + 1,
        "is_match": is_match,
        "insertion": "",
        "deletion": "",
    }


# A CIGAR operation of length 1, and the read's base there ("" if it has none).
_Step = tuple[str, str]


class Simulator:
    """Draws a genome, then mutations and reads on it."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._random = random.Random(settings.seed)
        self._read_numbers = itertools.count()
        self.genome = {
            contig: "".join(self._reference_base() for _ in range(length))
            for contig, length in settings.contigs.items()
        }

    def draw_mutations(self) -> list[Mutation]:
        """One sample's mutations, in order."""
        mutations = []
        for contig, sequence in self.genome.items():
            places = range(_MUTATION_SPACING, len(sequence) - _MUTATION_SPACING, _MUTATION_SPACING)
            chosen = sorted(self._random.sample(places, self.settings.mutations))
            for index, pos in enumerate(chosen):
                text = sequence[pos - 1 : pos + self._random.randint(1, 5)].upper()
                anchor = text[0]
                snv = (anchor, self._other_base(anchor))
                insertion = (anchor, anchor + self._bases(len(text) - 1))
                mutations.append(
                    Mutation(contig, pos, *(snv, insertion, (text, anchor))[index % 3])
                )
        return mutations

    def draw_reads(self, mutations: Sequence[Mutation] = ()) -> list[Alignment]:
        """One sample's reads, which cover the contigs evenly up to their ends."""
        length = self.settings.read_length
        reads = []
        for contig, sequence in self.genome.items():
            for _ in range(round(self.settings.depth * (len(sequence) + length) / length)):
                start = self._random.randrange(1 - length, len(sequence))
                carried = {
                    mutation.pos - 1: mutation
                    for mutation in mutations
                    if mutation.contig == contig and self._happens(mutation.frequency)
                }
                reads.append(self._read(contig, max(start, 0), start + length, carried))
        return reads

    def _read(self, contig: str, start: int, stop: int, carried: dict[int, Mutation]) -> Alignment:
        for anchor, mutation in carried.items():
            if anchor < start < anchor + len(mutation.ref):
                start = anchor + len(mutation.ref)
        steps = self._walk(self.genome[contig], start, stop, carried)
        steps = self._soft_clip() + steps + self._soft_clip()
        sequence = "".join(base for _, base in steps)
        number = next(self._read_numbers)
        choices = self.settings.mapping_qualities
        tags: dict[str, int | str] = {"XI": number}
        if number % 4:
            tags["XZ"] = f"group{number % 4}"
        return Alignment(
            name=f"read{number}",
            contig=contig,
            pos=start + 1,
            cigar=tuple(
                (operation, len(list(run)))
                for operation, run in itertools.groupby(operation for operation, _ in steps)
            ),
            sequence=sequence,
            qualities=tuple(self._random.choices(self.settings.base_qualities, k=len(sequence))),
            mapping_quality=choices[number % len(choices)],
            is_reverse=self._happens(0.5),
            tags=tags,
        )

    def _walk(
        self, contig: str, position: int, stop: int, carried: dict[int, Mutation]
    ) -> list[_Step]:
        """Follow the reference from `position`, beginning and ending on an aligned base."""
        steps: list[_Step] = []
        while True:
            mutation = carried.get(position)
            true_base = mutation.alt[0] if mutation else contig[position].upper()
            steps.append(("M", self._sequenced(true_base)))
            position += 1
            if mutation:
                event = [("I", base) for base in mutation.alt[1:]]
                event += [("D", "")] * (len(mutation.ref) - 1)
            elif position < stop:
                event = self._event()
            else:
                return steps
            skipped = sum(operation in "DN" for operation, _ in event)
            if position + skipped >= len(contig):
                return steps
            steps += event
            position += skipped
            stop += event.count(("N", ""))

    def _event(self) -> list[_Step]:
        """What lies between two aligned bases: mostly nothing."""
        if self._happens(self.settings.splice_rate):
            gap = [("N", "")] * self._random.randint(5, 40)
        elif not self._happens(self.settings.indel_rate):
            return []
        elif self._happens(0.5):
            return self._insertion()
        else:
            gap = [("D", "")] * self._indel_length()
        if not self._happens(self.settings.adjacent_indel_rate):
            return gap
        return self._insertion() + gap if self._happens(0.5) else gap + self._insertion()

    def _insertion(self) -> list[_Step]:
        steps = [("I", self._sequenced(base)) for base in self._bases(self._indel_length())]
        if self._happens(self.settings.odd_insertion_rate):
            steps += [("P", ""), ("I", "=")]
        return steps

    def _indel_length(self) -> int:
        longest = self.settings.max_indel_length
        return self._random.randint(1, longest if self._happens(0.3) else min(longest, 2))

    def _soft_clip(self) -> list[_Step]:
        if not self._happens(self.settings.soft_clip_rate):
            return []
        return [("S", base) for base in self._bases(self._random.randint(1, 8))]

    def _sequenced(self, base: str) -> str:
        if self._happens(self.settings.mismatch_rate):
            return self._other_base(base)
        if self._happens(self.settings.ambiguous_rate):
            return self._random.choice(_AMBIGUOUS_BASES)
        return base

    def _reference_base(self) -> str:
        if self._happens(self.settings.odd_reference_rate):
            return self._random.choice("acgtacgtnNRY")
        return self._random.choice("ACGT")

    def _bases(self, length: int) -> str:
        return "".join(self._random.choices("ACGT", k=length))

    def _other_base(self, base: str) -> str:
        return self._random.choice("ACGT".replace(base, ""))

    def _happens(self, probability: float) -> bool:
        return self._random.random() < probability
