"""Every kind of allele, against the alleles that the reads were made of."""

import json
import random
import shlex
from pathlib import Path

import numpy as np
import pytest

import pileup
from tests.alleles.haplotypes import Haplotypes, rows_of

CASES = Path(__file__).parent / "cases"
TAGS = "-s --output-extra CB,UB"


@pytest.mark.parametrize("seed", range(2, 5))
def test_alignments(seed, tmp_path):
    truth = Haplotypes(tmp_path, seed)
    reads = truth.simulation
    found = pileup.read_allele_depths(reads.bams, truth.records, reference=reads.fasta)
    assert list(rows_of(found).items()) == sorted(truth.rows().items(), key=rank_in(found))
    assert found.id.tolist() == [r[2] for r in truth.records for _ in r[4].split(",")]
    assert found.counts.sum(axis=(0, 1)).min() > 50


def rank_in(found):
    alleles = list(zip(found.id, found.alt, strict=True))
    return lambda row: (alleles.index(row[0][:2]), row[0][2])


@pytest.mark.usefixtures("any_block_size")
@pytest.mark.parametrize("has_fasta", [False, True])
@pytest.mark.parametrize(("by", "umi"), [(None, None), ("CB", None), (None, "UB"), ("CB", "UB")])
def test_text_by_group_and_molecule(by, umi, has_fasta, haplotypes):
    reads = haplotypes.simulation
    path = reads.mpileup(*TAGS.split(), reference=not has_fasta)
    options = {"mpileup_flags": TAGS, "reference": reads.fasta if has_fasta else None}
    found = pileup.read_allele_depths(path, haplotypes.records, by=by, umi=umi, **options)
    assert rows_of(found) == haplotypes.rows(by, umi)


def test_mapping_quality_and_tags_of_alignments(haplotypes):
    reads = haplotypes.simulation
    options = {"reference": reads.fasta, "min_mapping_quality": 20, "by": "CB", "umi": "UB"}
    found = pileup.read_allele_depths(reads.bams, haplotypes.records, **options)
    assert rows_of(found) == haplotypes.rows("CB", "UB", lambda read: read.mapping_quality >= 20)


@pytest.mark.parametrize("by", [None, "CB"])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_batches_and_parts_join_to_the_whole(by, is_sorted, haplotypes, monkeypatch, block_size):
    reads = haplotypes.simulation
    records = sorted(haplotypes.records) if is_sorted else haplotypes.records
    options = {"reference": reads.fasta, "by": by}
    whole = pileup.read_allele_depths(reads.bams, records, **options).to_arrow().to_pylist()
    block_size(2000)
    monkeypatch.setattr("pileup._analysis.alleles.batches.BATCH_CELLS", 2)
    batches = list(pileup.iter_allele_depths(reads.bams, records, threads=2, **options))
    assert len(batches) == len(records)
    parts = [
        pileup.read_allele_depths(part, records, **options)
        for part in pileup.partitions(reads.bams, 3)
    ]
    for pieces in (batches, parts):
        assert [row for piece in pieces for row in piece.to_arrow().to_pylist()] == whole


def test_sorted_sites_come_before_the_reads_end(haplotypes, monkeypatch, block_size):
    block_size(2000)
    monkeypatch.setattr("pileup._analysis.alleles.batches.BATCH_CELLS", 8)
    lines = iter(haplotypes.simulation.mpileup().read_bytes().splitlines(keepends=True))
    with pileup.iter_allele_depths(lines, sorted(haplotypes.records), threads=1) as batches:
        assert next(batches).alt_count.any()
        assert next(lines, None) is not None


@pytest.mark.parametrize("option", ["fragments", "zeros"])
def test_options_that_change_nothing_for_single_reads(option, haplotypes):
    reads = haplotypes.simulation
    options = {"reference": reads.fasta, option: True}
    found = pileup.read_allele_depths(reads.bams, haplotypes.records, **options)
    assert rows_of(found) == haplotypes.rows()


def test_regions_and_targets_choose_records_by_position(haplotypes):
    reads, records = haplotypes.simulation, haplotypes.records
    options = {"reference": reads.fasta, "targets": [record[:2] for record in records[::2]]}
    found = pileup.read_allele_depths(reads.bams, records, region="chr2:300-1200", **options)
    names = [r[2] for r in records[::2] if r[0] == "chr2" and 300 <= r[1] <= 1200]
    assert len(names) > 3
    assert rows_of(found) == {key: row for key, row in haplotypes.rows().items() if key[0] in names}


@pytest.mark.filterwarnings("ignore:.*are missing")
def test_a_record_depends_neither_on_its_neighbours_nor_on_the_source(one_sample, block_size):
    draw, sites = random.Random(1), []
    for _ in range(600):
        contig = draw.choice(list(one_sample.genome))
        pos = draw.randint(1, len(one_sample.genome[contig]))
        ref = one_sample.genome[contig][pos - 1 : pos + draw.choice([0, 0, 1, 2, 15])]
        tails = ("".join(draw.choices("ACGT", k=draw.randint(0, 2))) for _ in range(2))
        sites.append((contig, pos, ref, [draw.choice([ref[0], "G"]) + tail for tail in tails]))
    whole = pileup.read_allele_depths(one_sample.bams, sites, reference=one_sample.fasta)
    assert whole.counts.sum(axis=(0, 1, 2)).min() > 50
    block_size(500)
    text = one_sample.mpileup()
    assert pileup.read_allele_depths(text, sites).to_arrow() == whole.to_arrow()
    for first in range(0, 600, 40):
        few = pileup.read_allele_depths(text, sites[first : first + 8], reference=one_sample.fasta)
        assert few.counts.tolist() == whole.counts[2 * first : 2 * first + 16].tolist()


def test_snvs_equal_the_counts_of_noisy_reads(three_samples):
    sites = [site for site in three_samples.sites() if site.ref in "ACG"]
    records = [(site.chrom, site.pos, site.ref, "T") for site in sites]
    options = {"reference": three_samples.fasta, "min_base_quality": 30}
    expected = np.zeros((len(sites), 3, 2, 3), int)
    for row, site in enumerate(sites):
        for sample, calls in enumerate(site.samples):
            for call in calls:
                if call.base in "ACGT*" and call.quality >= (1 if call.base == "*" else 30):
                    allele = {site.ref: 0, "T": 1}.get(call.base, 2)
                    expected[row, sample, int(call.is_reverse), allele] += 1
    found = pileup.read_allele_depths(three_samples.bams, records, **options)
    assert found.counts.tolist() == expected.tolist()
    molecules = pileup.read_allele_depths(three_samples.bams, records, umi="XI", **options)
    assert molecules.counts.tolist() == expected.tolist()


@pytest.mark.parametrize("folder", sorted(path.name for path in CASES.iterdir()))
def test_small_cases(folder, run_pileup, monkeypatch):
    monkeypatch.chdir(CASES / folder)
    for case in json.loads(Path("expected.json").read_text()):
        header, *rows = (r for r in run_pileup(*shlex.split(case["run"])).rows if r[0][:2] != "##")
        for row, expected in zip(rows, case["rows"], strict=True):
            found = dict(zip(header, row, strict=True))
            if "FORMAT" in found:
                found |= zip(row[8].split(":"), row[9].split(":"), strict=True)
            assert [found[name] for name in expected] == list(map(str, expected.values()))


@pytest.mark.parametrize("has_fasta", [False, True])
def test_alleles_without_their_shared_bases(has_fasta, haplotypes):
    """As in MAF, a deletion starts at its position and an insertion follows it."""
    sites = []
    for site in haplotypes.sites:
        (chrom, _, _, _, alts), edit = site.record, site.edits[0]
        ref = haplotypes.genome[chrom][edit.start : edit.stop]
        if "," not in alts:
            sites.append(
                (site.record, (chrom, edit.start + bool(ref), ref or "-", edit.bases or "-"))
            )
    records, dashed = zip(*sites, strict=True)
    assert all(any(site[column] == "-" for site in dashed) for column in (2, 3))
    made = haplotypes.simulation
    source, reference = (made.bams, made.fasta) if has_fasta else (made.mpileup(), None)
    found = pileup.read_allele_depths(source, dashed, reference=reference)
    assert list(zip(found.chrom, found.pos, found.ref, found.alt, strict=True)) == list(dashed)
    truth = haplotypes.rows()
    expected = [[truth[record[2], record[4], s, None] for s in range(2)] for record in records]
    assert found.counts.reshape(-1, 2, 6).tolist() == np.array(expected).tolist()
