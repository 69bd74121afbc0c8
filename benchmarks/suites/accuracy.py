"""Wrong bases and Ns in the consensus of a known genome, beside iVar and samtools consensus."""

from __future__ import annotations

import random
import shlex
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pileup
from benchmarks.measure import Bench, Command, Row, Unavailable, pileup_command
from tests import real_aligner
from tests.genomes import Change, changed, random_changes, random_reference
from tests.real_aligner import KINDS

_LENGTH = 24_000
_SEEDS = {15: range(5), 60: range(5), 1000: range(2)}
_MIN_DEPTH = 5


def _sequence(fasta: bytes) -> str:
    return b"".join(line for line in fasta.splitlines() if line[:1] != b">").decode()


def _shell(*commands: list[str | Path], cwd: Path) -> bytes:
    pipe = " | ".join(shlex.join(map(str, words)) for words in commands)
    return Command(
        ["bash", "-c", f"set -o pipefail; cd {shlex.quote(str(cwd))}; ({pipe}) 2>log"]
    ).output()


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
    }
    return {name: _sequence(text) for name, text in found.items()}


def measure_consensus(_: Bench) -> Iterator[Row]:
    for program in ("ivar", "samtools", "bcftools"):
        if shutil.which(program) is None:
            raise Unavailable(f"{program} is not installed")
    for kind, depth in ((kind, depth) for kind in KINDS for depth in _SEEDS):
        wrong, unknown = Counter[str](), Counter[str]()
        for seed in _SEEDS[depth]:
            rng = random.Random(seed)
            reference = random_reference(rng, _LENGTH)
            genome = changed(reference, random_changes(rng, reference))
            with tempfile.TemporaryDirectory() as folder:
                files = real_aligner.align(
                    Path(folder), reference, [(genome, depth)], KINDS[kind], seed
                )
                for name, sequence in _consensus_of_each(*files).items():
                    wrong[name] += real_aligner.wrong_bases(sequence, genome)
                    unknown[name] += sequence.count("N")
        reads = f"{kind}, {depth:,}x, {len(_SEEDS[depth])} genomes"
        best_peer = min(count for name, count in wrong.items() if not name.startswith("pileup"))
        for name, count in wrong.items():
            yield Row(
                name, reads, count, "wrong bases", best_peer if name.startswith("pileup") else None
            )
            yield Row(name, reads, unknown[name], "Ns")


def _rival(rng: random.Random, change: Change) -> Change:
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
    second = [_rival(rng, change) for change in first]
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
            changed(reference, [Change(v.pos - 1, len(v.ref), alt)]): abs(len(alt) - len(v.ref))
            for v in variants
            for alt in v.alts
            if len(alt) != len(v.ref)
        }
        reads = f"{kind}, 1,000x, {100 - minor}:{minor}"
        invented = [size for genome, size in found.items() if genome not in truth]
        yield Row("true indels found", reads, len(truth & found.keys()), f"of {len(truth)}")
        yield Row(
            "false indels of 1 or 2 bases", reads, sum(size < 3 for size in invented), "alleles"
        )
        yield Row("longer false indels", reads, sum(size >= 3 for size in invented), "alleles")
