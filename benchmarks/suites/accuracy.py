"""Wrong bases in the consensus of a known genome, and false records, beside the peers.

The measurements of real reads need the folder that PILEUP_REAL_READS names.
"""

from __future__ import annotations

import gzip
import os
import random
import shlex
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

import numpy as np

import pileup
from benchmarks.measure import Bench, Command, Row, Unavailable, pileup_command
from tests import real_aligner
from tests.genomes import Change, changed, random_changes, random_reference
from tests.oracle import pysam
from tests.real_aligner import KINDS

_LENGTH = 24_000
_SEEDS = {15: range(5), 60: range(5), 1000: range(2)}
_MIN_DEPTH = 5
# Each is NAME.bam, aligned to its true genome NAME.fa. Here is minimap2's preset for it.
_REAL_READS = {
    "ebola": "sr",
    "amplicons": "sr",
    "hifi": "map-hifi",
    "nanopore_r10": "map-ont",
    "nanopore_old": "map-ont",
}
_PLANTINGS = 2
_HETEROZYGOTES = 40_000
_MOST_PASSING = {"ebola": 3, "amplicons": 45, "hifi": 11, "nanopore_r10": 41}


def _sequence(fasta: bytes) -> str:
    return b"".join(line for line in fasta.splitlines() if line[:1] != b">").decode()


def _shell(*commands: list[str | Path], cwd: Path) -> bytes:
    pipe = " | ".join(shlex.join(map(str, words)) for words in commands)
    return Command(
        ["bash", "-c", f"set -o pipefail; cd {shlex.quote(str(cwd))}; ({pipe}) 2>log"]
    ).output()


def _bcftools_calls(fasta: Path, bam: Path, *flags: str) -> list[list[str | Path]]:
    return [["bcftools", "mpileup", "-Ou", "-f", fasta, bam], ["bcftools", "call", "-mv", *flags]]


def need_peers() -> None:
    for program in ("ivar", "samtools", "bcftools"):
        if shutil.which(program) is None:
            raise Unavailable(f"{program} is not installed")


def real_reads() -> Path:
    if not os.environ.get("PILEUP_REAL_READS"):
        raise Unavailable("PILEUP_REAL_READS is not set")
    return Path(os.environ["PILEUP_REAL_READS"]).resolve()


def _consensus_of_each(fasta: Path, bam: Path) -> dict[str, str]:
    folder, depth, ours = (
        bam.parent,
        str(_MIN_DEPTH),
        [bam, "-f", fasta, f"--min-depth={_MIN_DEPTH}"],
    )
    pileup_command("variants", *ours, "--min-frequency=0.501", "-o", folder / "calls.vcf.gz")()
    _shell(["bcftools", "index", "-f", "calls.vcf.gz"], cwd=folder)
    mpileup = ["samtools", "mpileup", "-aa", "-B", "-Q0", "-d0", "-f", fasta, bam]
    _shell(
        mpileup, ["ivar", "consensus", "-q", "0", "-t", "0", "-m", depth, "-p", "ivar"], cwd=folder
    )
    _shell(*_bcftools_calls(fasta, bam, "--ploidy=1", "-Oz", "-o", "theirs.vcf.gz"), cwd=folder)
    _shell(["bcftools", "index", "-f", "theirs.vcf.gz"], cwd=folder)
    samtools = ["samtools", "consensus", "-a", "-d", depth, bam]
    found = {
        "pileup consensus": pileup_command("consensus", *ours).output(),
        "pileup variants, bcftools consensus": _shell(
            ["bcftools", "consensus", "-f", fasta, "calls.vcf.gz"], cwd=folder
        ),
        "ivar consensus": (folder / "ivar.fa").read_bytes(),
        "samtools consensus": _shell(samtools, cwd=folder),
        "samtools consensus -m simple -c 0.5": _shell(
            [*samtools, "-m", "simple", "-c", "0.5"], cwd=folder
        ),
        "bcftools call, bcftools consensus": _shell(
            ["bcftools", "consensus", "-f", fasta, "theirs.vcf.gz"], cwd=folder
        ),
    }
    return {name: _sequence(text) for name, text in found.items()}


def _errors(reads: str, results: Iterable[tuple[str, dict[str, str]]]) -> Iterator[Row]:
    """Sum each program's errors over some genomes, each with the sequences made for it."""
    wrong, unknown = Counter[str](), Counter[str]()
    for genome, sequences in results:
        for name, sequence in sequences.items():
            wrong[name] += real_aligner.wrong_bases(sequence, genome)
            unknown[name] += sequence.count("N")
    best_peer = min(bases for name, bases in wrong.items() if not name.startswith("pileup"))
    for name, bases in wrong.items():
        target = best_peer if name.startswith("pileup") else None
        yield Row(name, reads, bases, "wrong bases", target)
        yield Row(name, reads, unknown[name], "Ns")


def _simulated(kind: str, depth: int, seed: int) -> tuple[str, dict[str, str]]:
    rng = random.Random(seed)
    reference = random_reference(rng, _LENGTH)
    genome = changed(reference, random_changes(rng, reference))
    with tempfile.TemporaryDirectory() as folder:
        files = real_aligner.align(Path(folder), reference, [(genome, depth)], KINDS[kind], seed)
        return genome, _consensus_of_each(*files)


def measure_consensus(_: Bench) -> Iterator[Row]:
    need_peers()
    for kind, depth in ((kind, depth) for kind in KINDS for depth in _SEEDS):
        reads = f"{kind}, {depth:,}x, {len(_SEEDS[depth])} genomes"
        yield from _errors(reads, (_simulated(kind, depth, seed) for seed in _SEEDS[depth]))


def _planted(name: str, seed: int) -> tuple[str, dict[str, str]]:
    """Align real reads to an altered copy of their genome, so that they must change it back."""
    genome = _sequence((real_reads() / f"{name}.fa").read_bytes()).upper()
    reference = changed(genome, random_changes(random.Random(seed), genome))
    with pysam.AlignmentFile(str(real_reads() / f"{name}.bam")) as file:
        reads = [
            (read.get_forward_sequence(), (read.qual or "*")[:: -1 if read.is_reverse else 1])
            for read in file
            if not (read.is_secondary or read.is_supplementary)
        ]
    with tempfile.TemporaryDirectory() as folder:
        fasta, bam = Path(folder, "reference.fa"), Path(folder, "reads.bam")
        real_aligner.align_reads(fasta, bam, reference, reads, _REAL_READS[name])
        return genome, _consensus_of_each(fasta, bam)


def measure_real_consensus(_: Bench) -> Iterator[Row]:
    need_peers()
    for name in _REAL_READS:
        results = (_planted(name, seed) for seed in range(_PLANTINGS))
        yield from _errors(f"{name}, {_PLANTINGS} altered genomes", results)


def measure_real_noise(_: Bench) -> Iterator[Row]:
    """Records in reads that are aligned to their own genome: noise, or at most minor alleles."""
    need_peers()
    for name in _REAL_READS:
        fasta, bam = (real_reads() / f"{name}.{suffix}" for suffix in ("fa", "bam"))
        variants = list(pileup.iter_variants(bam, reference=fasta))
        passing = sum(not variant.filters for variant in variants)
        yield Row("pileup variants", name, len(variants), "records")
        yield Row("pileup variants", name, passing, "PASS", _MOST_PASSING.get(name))
        with tempfile.TemporaryDirectory() as folder:
            fasta = Path(shutil.copyfile(fasta, Path(folder, "genome.fa")))
            _shell(
                ["samtools", "mpileup", "-aa", "-B", "-Q0", "-d0", "-f", fasta, bam],
                ["ivar", "variants", "-t", "0.05", "-m", "10", "-r", fasta, "-p", "ivar"],
                cwd=Path(folder),
            )
            rows = [row.split("\t") for row in Path(folder, "ivar.tsv").read_text().splitlines()]
        column = rows[0].index("PASS")
        yield Row("ivar variants", name, sum(row[column] == "TRUE" for row in rows), "PASS")


def _alleles(vcf: bytes, only_passing: bool = False) -> set[tuple[str, str, str]]:
    """Give each ALT allele by itself, without the bases at its end that REF has too."""
    found = set()
    for row in (row.split("\t") for row in vcf.decode().splitlines() if row[0] != "#"):
        for alt in row[4].upper().split(",") if row[6] == "PASS" or not only_passing else ():
            ref = row[3].upper()
            while min(len(ref), len(alt)) > 1 and ref[-1] == alt[-1]:
                ref, alt = ref[:-1], alt[:-1]
            found.add((row[1], ref, alt))
    return found


def measure_real_human(_: Bench) -> Iterator[Row]:
    """A stretch of NA12878, against the variants that Genome in a Bottle gives for it."""
    need_peers()
    bam = real_reads() / "na12878.bam"
    truth = _alleles(gzip.decompress((real_reads() / "na12878.truth.vcf.gz").read_bytes()))
    with tempfile.TemporaryDirectory() as folder:
        fasta = Path(folder, "genome.fa")
        fasta.write_bytes(gzip.decompress((real_reads() / "na12878.fa.gz").read_bytes()))
        ours = pileup_command("variants", bam, "-f", fasta).output()
        normalize: list[str | Path] = ["bcftools", "norm", "-f", fasta]
        theirs = _alleles(_shell(*_bcftools_calls(fasta, bam, "-Ou"), normalize, cwd=Path(folder)))
    every, passing = _alleles(ours), _alleles(ours, only_passing=True)
    for name, found in (("all records", every), ("PASS", passing), ("bcftools call", theirs)):
        has_target = found is passing
        fewest = len(every & truth) - 4 if has_target else None
        yield Row(name, "na12878", len(found & truth), f"of {len(truth)} true", at_least=fewest)
        yield Row(name, "na12878", len(found - truth), "other alleles", 60 if has_target else None)


def measure_fair_heterozygotes(_: Bench) -> Iterator[Row]:
    """How often StrandBias rejects an allele that each read has, on either strand, by a coin."""
    rng = np.random.default_rng(1)
    for kind, calls in (("SNV", ("T", "t")), ("insertion", (".+2GT", ",+2gt"))):
        for depth in (15, 30, 60):
            # An indel's QUAL needs the error rate of the positions around it.
            flank = [] if kind == "SNV" else ["C", "G", "T", "A"] * 25
            plain = f"{depth}\t{'.' * depth}\t{'?' * depth}\n"
            with tempfile.TemporaryDirectory() as folder:
                path, pos = Path(folder, "sites.pileup"), count(1)
                with path.open("w") as file:
                    for reads in rng.poisson(depth / 4, (_HETEROZYGOTES, 4)).tolist():
                        bases = "".join(map(str.__mul__, (".", ",", *calls), reads)) or "*"
                        qualities = "?" * sum(reads) or "*"
                        file.write(f"c\t{next(pos)}\tA\t{sum(reads)}\t{bases}\t{qualities}\n")
                        file.writelines(f"c\t{next(pos)}\t{ref}\t{plain}" for ref in flank)
                biased = ["StrandBias" in v.filters for v in pileup.iter_variants(path)]
            percent, target = 100 * sum(biased) / len(biased), 0.05 if depth == 30 else None
            yield Row("StrandBias", f"fair {kind}s, {depth}x, Q30", percent, "%", target)


def _second_allele(rng: random.Random, change: Change) -> Change:
    """Another indel at the same place: a base longer, with a base changed, or unrelated."""
    if not change.inserted:
        return Change(change.start, change.deleted + rng.choice([1, 5]), "")
    inserted = change.inserted
    other = rng.choice("ACGT".replace(inserted[-1], ""))
    unrelated = "".join(rng.choices("ACGT", k=len(inserted) - 1))
    return Change(
        change.start, 0, rng.choice([inserted + other, inserted[:-1] + other, unrelated + other])
    )


def measure_mixtures(_: Bench) -> Iterator[Row]:
    """Two genomes that have different indels at the same places."""
    rng = random.Random(1)
    reference = random_reference(rng, _LENGTH)
    first = [c for c in random_changes(rng, reference) if not (c.deleted and c.inserted)]
    second = [_second_allele(rng, change) for change in first]
    truth = {changed(reference, [change]) for change in (*first, *second)}
    for kind, minor in ((kind, minor) for kind in KINDS for minor in (50, 5)):
        depths = [
            (changed(reference, first), 1000 - 10 * minor),
            (changed(reference, second), 10 * minor),
        ]
        # The lowest fraction asked for is half of the rarer genome's.
        with tempfile.TemporaryDirectory() as folder:
            fasta, bam = real_aligner.align(Path(folder), reference, depths, KINDS[kind], 1)
            variants = list(pileup.iter_variants(bam, reference=fasta, min_frequency=minor / 200))
        found = {
            changed(reference, [Change(v.pos - 1, len(v.ref), alt)]): not v.filters
            for v in variants
            for alt in v.alts
            if len(alt) != len(v.ref)
        }
        reads = f"{kind}, 1,000x, {100 - minor}:{minor}"
        true = [passes for genome, passes in found.items() if genome in truth]
        false = [passes for genome, passes in found.items() if genome not in truth]
        yield Row("true indels found", reads, len(true), f"of {len(truth)}")
        yield Row("true indels that pass", reads, sum(true), "alleles", at_least=0.95 * len(true))
        yield Row("false indels found", reads, len(false), "alleles")
        yield Row("false indels that pass", reads, sum(false), "alleles")
