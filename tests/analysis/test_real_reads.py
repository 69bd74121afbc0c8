"""The consensus and the variants of reads that minimap2 aligned."""

import random
from itertools import pairwise

import pytest

import pileup
from tests import real_aligner
from tests.genomes import Change, changed, random_changes, random_reference
from tests.oracle import bcftools, samtools
from tests.real_aligner import KINDS, wrong_bases


@pytest.fixture(scope="module", params=[(kind, seed) for kind in KINDS for seed in (1, 2)], ids=str)
def aligned(request, tmp_path_factory):
    kind, seed = request.param
    rng, folder = random.Random(seed), tmp_path_factory.mktemp("aligned")
    reference = random_reference(rng, 6000)
    genome = changed(reference, random_changes(rng, reference))
    fasta, bam = real_aligner.align(folder, reference, [(genome, 40)], KINDS[kind], seed)
    path = folder / "reads.pileup"
    samtools("mpileup", "-B", "-Q0", "-d0", "-f", fasta, "-o", path, bam)
    return reference, genome, fasta, bam, path


def test_the_consensus_is_the_genome_and_the_majority_alleles(aligned):
    reference, genome, fasta, _, path = aligned
    (record,) = pileup.call_consensus(path, reference=fasta)
    majority = pileup.iter_variants(path, min_frequency=0.501)
    changes = [
        Change(v.pos - 1, 1, v.alts[0])
        if len(v.ref) == len(v.alts[0])
        else Change(v.pos, len(v.ref) - 1, v.alts[0][1:])
        for v in majority
    ]
    assert len(changes) >= 12
    assert wrong_bases(record.sequence, changed(reference, changes)) == 0
    assert wrong_bases(record.sequence, genome) <= 1
    assert record.sequence.count("N") < 60


@pytest.mark.unsanitized
def test_bcftools_norm_moves_nothing(aligned, run_pileup, tmp_path):
    _, _, fasta, _, path = aligned
    ours, normal = tmp_path / "ours.vcf", tmp_path / "normal.vcf"
    assert run_pileup("variants", path, "-o", ours).status == 0
    bcftools("norm", "--check-ref", "e", "-f", fasta, "-o", normal, ours)
    before, after = (
        [row.split("\t")[:5] for row in f.read_text().splitlines() if row[0] != "#"]
        for f in (ours, normal)
    )
    assert before == after


def test_no_cut_changes_a_result(aligned, block_size):
    _, _, fasta, bam, path = aligned

    def results(*sources, **options):
        variants = [v for s in sources for v in pileup.iter_variants(s, samples=["a"], **options)]
        records = [r for s in sources for r in pileup.call_consensus(s, qualities=True, **options)]
        return variants, "".join(r.sequence for r in records), "".join(r.qualities for r in records)

    whole = results(path, threads=1, reference=fasta)
    assert results(*pileup.partitions(path, 9), reference=fasta) == whole
    assert results(*pileup.partitions(bam, 2), reference=fasta) == whole
    cuts = [0, *sorted({v.pos + 1 for v in whole[0] if len(v.ref) > 2})[:6], 6000]
    pieces = [
        results(path, reference=fasta, region=f"genome:{a + 1}-{b}") for a, b in pairwise(cuts)
    ]
    assert [v for piece in pieces for v in piece[0]] == whole[0]
    assert "".join(piece[1] for piece in pieces) == whole[1]
    block_size(3000)
    assert results(path, threads=2, reference=fasta) == whole
