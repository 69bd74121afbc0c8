"""Beside alleleCounter and `variants`, and at the known variants of a real genome."""

import gzip
import os
import random
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import pileup
from tests import real_aligner
from tests.genomes import changed, random_changes, random_reference


@pytest.mark.skipif(not shutil.which("alleleCounter"), reason="needs alleleCounter")
def test_snvs_equal_those_of_allele_counter(one_sample, tmp_path):
    sites = [
        (contig, pos, base, ",".join("ACGT".replace(base, "")))
        for contig, text in one_sample.genome.items()
        for pos, base in enumerate(text, 1)
        if base in "ACGT"
    ]
    (tmp_path / "loci").write_text("".join(f"{site[0]}\t{site[1]}\n" for site in sites))
    files = ["-l", tmp_path / "loci", "-b", one_sample.bams[0], "-o", tmp_path / "out"]
    filters = ["-m", "20", "-q", "35", "-f", "0", "-F", "1796", "--dense-snps"]
    subprocess.run(["alleleCounter", *files, *filters], check=True, capture_output=True)
    theirs = np.loadtxt(tmp_path / "out", int, usecols=range(2, 6)).repeat(3, axis=0)
    options = {"min_base_quality": 20, "min_mapping_quality": 35, "reference": one_sample.fasta}
    ours = pileup.read_allele_depths(one_sample.bams, sites, **options)
    for bases, counts in (ours.ref, ours.ref_count), (ours.alt, ours.alt_count):
        expected = [row["ACGT".index(base)] for row, base in zip(theirs, bases, strict=True)]
        assert counts.ravel().tolist() == expected
        assert counts.sum() > 100


def test_variants_gives_nearly_the_same_depths(tmp_path):
    """Half of the reads have each change, and minimap2 places their gaps."""
    rng = random.Random(1)
    reference = random_reference(rng, 12000)
    genomes = [(changed(reference, random_changes(rng, reference)), 25), (reference, 25)]
    fasta, bam = real_aligner.align(tmp_path, reference, genomes, real_aligner.KINDS["shotgun"], 1)
    variants = list(pileup.iter_variants(bam, reference=fasta, min_frequency=0.2))
    assert sum(len(v.ref) != len(v.alts[0]) for v in variants) > 12
    found = pileup.read_allele_depths(bam, variants, reference=fasta)
    theirs = np.array([variant.samples[0].reads for variant in variants])
    ours = np.hstack([found.ref_count, found.alt_count])
    # At a long indel, the clipped reads are added.
    is_long = np.array([abs(len(v.ref) - len(v.alts[0])) >= 10 for v in variants])
    assert abs(ours - theirs)[~is_long].max() <= 3
    assert abs(ours - theirs)[~is_long].sum() <= 0.02 * theirs.sum()
    shares = [reads[is_long, 1].sum() / reads[is_long].sum() for reads in (ours, theirs)]
    assert abs(shares[0] - 0.5) < min(abs(shares[1] - 0.5), 0.04)


@pytest.mark.skipif(not os.environ.get("PILEUP_REAL_READS"), reason="needs PILEUP_REAL_READS")
@pytest.mark.filterwarnings("ignore:.*is this the reference")
def test_known_variants_of_na12878_have_their_share_of_reads():
    folder = Path(os.environ["PILEUP_REAL_READS"])
    sites = folder / "na12878.truth.vcf.gz"
    found = pileup.read_allele_depths(
        folder / "na12878.bam", sites, reference=folder / "na12878.fa.gz", min_base_quality=13
    )
    with gzip.open(sites, "rt") as file:
        records = [line.split("\t") for line in file if line[0] != "#"]
    copies = np.array(
        [r[9][:3].count(str(alt + 1)) for r in records for alt in range(r[4].count(",") + 1)]
    )
    is_indel = np.array([len(a) != len(b) for a, b in zip(found.ref, found.alt, strict=True)])
    for kind in is_indel, ~is_indel:
        for number, low, high in (1, 0.46, 0.54), (2, 0.98, 1):
            chosen = found[kind & (copies == number)]
            assert len(chosen) > 10
            share = chosen.alt_count.sum() / (chosen.alt_count + chosen.ref_count).sum()
            assert low <= share <= high
