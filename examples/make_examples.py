"""Make this folder's files. From the repository's root: python -m examples.make_examples"""

import shutil
import tempfile
from pathlib import Path

from tests.simulate import Mutation, Settings, Simulation, Simulator

SETTINGS = Settings(
    seed=7,
    contigs={"chr1": 2000},
    depth=25,
    read_length=100,
    base_qualities=[*range(8, 30, 3), *range(30, 41), *range(34, 41)],
    mapping_qualities=[60] * 9 + [42, 17],
    mismatch_rate=0.002,
    ambiguous_rate=0.0002,
    indel_rate=0.0001,
    splice_rate=0,
    odd_reference_rate=0,
    adjacent_indel_rate=0,
    max_indel_length=2,
    soft_clip_rate=0.02,
)


def planted_variants(chr1: str) -> dict[str, list[Mutation]]:
    """Each sample's variants, as listed in README.md."""

    def snv(pos: int, frequency: float = 1) -> Mutation:
        ref = chr1[pos - 1]
        return Mutation("chr1", pos, ref, ref.translate(str.maketrans("ACGT", "GTAC")), frequency)

    insertion = Mutation("chr1", 150, chr1[149], chr1[149] + "GAT")
    deletion = Mutation("chr1", 180, chr1[179:182], chr1[179])
    return {
        "a": [snv(120), insertion, snv(600, 0.5), snv(1000)],
        "b": [snv(135, 0.5), deletion, snv(1000), snv(1500, 0.25)],
    }


def main() -> None:
    here = Path(__file__).parent
    simulator = Simulator(SETTINGS)
    variants = planted_variants(simulator.genome["chr1"])
    reads = [simulator.draw_reads(own) for own in variants.values()]
    with tempfile.TemporaryDirectory() as directory:
        simulation = Simulation(Path(directory), simulator.genome, reads)
        shutil.copy(simulation.mpileup(), here / "example.pileup")
        for suffix in ("", ".fai"):
            shutil.copy(f"{simulation.fasta}{suffix}", here / f"ref.fa{suffix}")
        for name, bam in zip(variants, simulation.bams, strict=True):
            for suffix in ("", ".bai"):
                shutil.copy(f"{bam}{suffix}", here / f"{name}.bam{suffix}")


if __name__ == "__main__":
    main()
