"""Counts that come straight from the reads equal those of scanning the lines."""

import dataclasses
import random

import numpy as np
import pytest

import pileup
from pileup._alignments import flags
from pileup._sources import blocks
from tests.alignments.random_reads import Read, random_genome, random_reads, write_fasta, write_sam

pytestmark = pytest.mark.filterwarnings("ignore::pileup.PileupWarning")


def arrays_of(result):
    """Every array and label of a result, by name."""
    found = {"chrom": result.chrom, "groups": getattr(result, "groups", None)}
    for name, value in vars(result).items():
        if name == "indels" and value is not None:
            found |= {f"indels.{key}": value[key] for key in value.keys()}  # noqa: SIM118
        elif isinstance(value, np.ndarray):
            found[name] = value
    return found


def assert_paths_agree(monkeypatch, read):
    from_reads = arrays_of(read())
    with monkeypatch.context() as patch:
        patch.setattr(flags, "_can_count_reads", lambda rules, options: False)
        from_lines = arrays_of(read())
    assert from_reads.keys() == from_lines.keys()
    assert from_reads.pop("groups") == from_lines.pop("groups")
    for name, array in from_lines.items():
        np.testing.assert_array_equal(from_reads[name], array, err_msg=name, strict=True)
    return from_reads


def with_barcodes(draw, reads):
    for read in reads:
        read.tags += [f"CB:Z:{draw.choice(['AAC', 'GGT', 'TTA', '-'])}"] * (draw.random() < 0.9)
        read.tags += [f"UB:Z:{draw.choice([*'ACGT-', read.name])}"] * (draw.random() < 0.9)
        if draw.random() < 0.02:
            read.bases, read.qualities, read.tags = "*", "*", read.tags[-1:] * ("UB" in read.tags)
    return reads


def draw_options(draw, tmp_path, genome):
    def sometimes(name, *values):
        return {name: draw.choice(values)} if draw.random() < 0.35 else {}

    words = [draw.choice(["-B", "-B", "-E"]), draw.choice(["-Q0", "-Q0", "-Q13"])]
    words += [draw.choice(["-d0", "-d0", "-d9"])]
    words += [word for word in ("-x", "-a", "--reverse-del", "-s", "-q5") if draw.random() < 0.2]
    sites = [(name, pos) for name in genome for pos in range(1, 950) if draw.random() < 0.3]
    return {
        "mpileup_flags": words,
        "threads": draw.choice([1, 1, 3]),
        **({"reference": write_fasta(tmp_path / "ref.fa", genome)} if draw.random() < 0.7 else {}),
        **sometimes("min_base_quality", 1, 20, 93, 94),
        **sometimes("min_mapping_quality", 7, 31, 200),
        **sometimes("skips", False),
        **sometimes("keep_indels", True),
        **sometimes("qualities", True),
        **sometimes("fragments", True),
        **sometimes("count_orphans", True),
        **sometimes("trim_ends", 2, (0, 7)),
        **sometimes("zeros", True, False),
        **sometimes("targets", sites, sites[::20]),
        **sometimes("region", "chr1:100-700", "chr2", None),
    }


@pytest.mark.parametrize("kernel", pileup.kernels())
@pytest.mark.parametrize("seed", range(30))
def test_every_option(seed, kernel, tmp_path, monkeypatch):
    draw = random.Random(seed)
    monkeypatch.setenv("PILEUP_KERNEL", kernel)
    monkeypatch.setattr(blocks, "BLOCK_SIZE", draw.choice([2**11, 2**14, 2**20]))
    genome = random_genome(seed, letters="ACGT" * 20 + "acgtNRyUu")
    files = [
        write_sam(
            tmp_path / f"s{number}.sam",
            genome,
            with_barcodes(draw, random_reads(seed + number, genome, draw.choice([4, 30, 150]))),
        )
        for number in range(draw.choice([1, 1, 3]))
    ]
    options = draw_options(draw, tmp_path, genome)
    for read in (
        lambda: pileup.read_counts(files, indels=True, **options),
        lambda: pileup.read_counts(files, umi="UB", **options),
        lambda: pileup.read_counts_by(files, ("CB", "RG", "MAPQ", "mq")[seed % 4], **options),
        lambda: pileup.read_counts_by(files, "CB", umi="UB", **options),
    ):
        assert_paths_agree(monkeypatch, read)


def test_stats(tmp_path, monkeypatch):
    genome = random_genome(1)
    sam = write_sam(tmp_path / "s.sam", genome, random_reads(1, genome))
    options = {"reference": write_fasta(tmp_path / "ref.fa", genome), "min_base_quality": 15}
    from_reads = pileup.compute_stats(sam, **options)
    monkeypatch.setattr(flags, "_can_count_reads", lambda rules, options: False)
    assert dataclasses.asdict(from_reads) == dataclasses.asdict(
        pileup.compute_stats(sam, **options)
    )


@pytest.mark.parametrize(("reads", "qualities"), [(600, True), (66_000, False)])
def test_sums_do_not_overflow(reads, qualities, tmp_path):
    read = Read("r", 0, "c", 1, "2M", "AC", "~~", 255)
    sam = write_sam(tmp_path / "s.sam", {"c": "ACGT"}, [read] * reads)
    counts = pileup.read_counts(sam, qualities=qualities)
    assert counts.alleles[0, 0, 0].tolist() == [reads, 0, 0, 0, 0, 0, 0]
    if qualities:
        assert counts.quality_sums[0, 0, 0].tolist() == [93 * reads, 0, 0, 0, 0, 0, 0]
        assert counts.mapping_quality_sums[0, 0, 0].tolist() == [255 * reads, 0, 0, 0, 0, 0, 0]


@pytest.fixture
def deep_long_deletion(tmp_path):
    """The line of the position before the deletion has over 2^28 bytes."""
    reads = [
        Read("r", 16 * (n % 3 == 0), "c", 1, f"2M{2**20}D2M", "ACGT", "IIII") for n in range(258)
    ]
    path = tmp_path / "s.sam"
    path.write_text("".join([f"@SQ\tSN:c\tLN:{2**21}\n", *(read.line() for read in reads)]))
    return path


def test_counts_of_a_deep_long_deletion(deep_long_deletion):
    counts = pileup.read_counts(deep_long_deletion, indels=True, region="c:1-5000")
    assert counts.alleles[2:, 0, 0, 5].tolist() == [258] * 4998
    assert (counts.indels.forward.tolist(), counts.indels.reverse.tolist()) == ([172], [86])
    assert counts.indels.sequence.tolist() == ["N" * 2**20]


@pytest.mark.unsanitized
def test_the_line_of_a_deep_long_deletion(deep_long_deletion, run_pileup, tmp_path):
    output = tmp_path / "lines.txt"
    assert run_pileup("mpileup", "-r", "c:2-2", "-o", output, deep_long_deletion).status == 0
    assert (
        output.stat().st_size == len("c\t2\tN\t258\t\t\n") + 258 * len(f"C-{2**20}I") + 258 * 2**20
    )
    output.unlink()
