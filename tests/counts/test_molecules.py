"""Counting by UMI, and qualities by group, against plain Python over the simulated reads."""

import io
import os
import random
import sys
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pileup
from tests.counts.test_qualities_and_groups import FILTERS, tally
from tests.expected import ALLELES
from tests.simulate import Settings, Simulation, Simulator

FLAGS = "-s --output-extra CB,UB"


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    """So few barcodes and so many errors that molecules often disagree. Some tags are missing."""
    simulator = Simulator(Settings(contigs={"c": 150}, mismatch_rate=0.3, indel_rate=0.1))
    draw = random.Random(1).choice

    def tagged(read):
        tags = {"CB": draw(["AA-1", "CC-1", None]), "UB": draw(["GG", "TT", "AC", None])}
        return replace(read, tags={name: value for name, value in tags.items() if value})

    samples = [list(map(tagged, simulator.draw_reads())) for _ in range(2)]
    return Simulation(tmp_path_factory.mktemp("cells"), simulator.genome, samples)


def tally_molecules(calls, min_base_quality=0, min_mapping_quality=0, keep_indels=False):
    molecules = defaultdict(list)
    for call in calls:
        molecules[call.alignment.tags["UB"]].append(call)
    alleles, qualities, insertions, deletions = np.zeros((2, 7), int), np.zeros((2, 7), int), 0, 0
    for reads in molecules.values():
        reads = [c for c in reads if c.alignment.mapping_quality >= min_mapping_quality]
        bases = [
            c for c in reads if c.quality >= min_base_quality or (keep_indels and c.base in "*>")
        ]
        ranks = [*Counter(c.allele for c in bases).most_common(2), (None, 0), (None, 0)]
        if ranks[0][1] > ranks[1][1]:
            best = max((c for c in bases if c.allele == ranks[0][0]), key=lambda c: c.quality)
            alleles[int(best.is_reverse), ALLELES.index(best.allele)] += 1
            qualities[int(best.is_reverse), ALLELES.index(best.allele)] += best.quality
        reads = [c for c in reads if keep_indels or c.quality >= min_base_quality]
        insertions += 2 * sum(bool(c.insertion) for c in reads) > len(reads)
        deletions += 2 * sum(bool(c.deletion) for c in reads) > len(reads)
    return len(molecules), alleles.tolist(), qualities.tolist(), insertions, deletions


def rows_of(counts):
    indels = (
        array.sum(axis=-1).ravel().tolist() for array in (counts.insertions, counts.deletions)
    )
    sums = (array.reshape(-1, 2, 7).tolist() for array in (counts.alleles, counts.quality_sums))
    return list(zip(counts.depth.ravel().tolist(), *sums, *indels, strict=True))


def calls_by_cell(cells, needs_umi):
    groups = defaultdict(list)
    for row, site in enumerate(cells.sites()):
        for sample, calls in enumerate(site.samples):
            for call in calls:
                if "UB" in call.alignment.tags or not needs_umi:
                    groups[row, sample, call.alignment.tags.get("CB")].append(call)
    return groups


@pytest.mark.usefixtures("any_block_size")
@pytest.mark.parametrize("filters", FILTERS)
def test_molecules_of_each_group(filters, cells):
    options = {"mpileup_flags": FLAGS, "qualities": True, **filters}
    found = pileup.read_counts_by(cells.mpileup(*FLAGS.split()), "CB", umi="UB", **options)
    groups = calls_by_cell(cells, needs_umi=True)
    names = [found.groups[group] for group in found.group]
    assert list(zip(found.site, found.sample, names, strict=True)) == list(groups)
    assert rows_of(found) == [tally_molecules(calls, **filters) for calls in groups.values()]
    assert 0 < found.alleles.sum() < found.depth.sum()


def test_molecules_without_groups(cells, run_pileup):
    found = pileup.read_counts(cells.bams, umi="UB", qualities=True, reference=cells.fasta)
    expected = [
        tally_molecules([call for call in calls if "UB" in call.alignment.tags])
        for site in cells.sites()
        for calls in site.samples
    ]
    assert rows_of(found) == expected
    rows = run_pileup("counts", *cells.bams, "-f", cells.fasta, "--umi", "UB").rows
    assert [(int(row[4]), int(row[5])) for row in rows[1:]] == [
        (depth, alleles[0][0] + alleles[1][0]) for depth, alleles, *_ in expected
    ]


@pytest.mark.parametrize("filters", FILTERS)
def test_qualities_of_each_group(filters, cells):
    found = pileup.read_counts_by(cells.bams, "CB", qualities=True, **filters)
    groups = calls_by_cell(cells, needs_umi=False)
    tallies = [tally(calls, cap=255, **filters) for calls in groups.values()]
    for name in ("quality_sums", "mapping_quality_sums"):
        assert_array_equal(getattr(found, name), [cell[name] for cell in tallies])
    assert_array_equal(found[3:5].quality_sums, found.quality_sums[np.isin(found.site, (3, 4))])


def test_the_table_of_groups_has_mean_qualities(run_pileup):
    line = "c\t1\tA\t3\t...\t5I+\tx,x,y\n"
    flags = ("--mpileup-flags", "--output-extra CB")
    header, *rows = run_pileup("counts", "--by", "CB", "--qualities", *flags, stdin=line).rows
    assert [row[header.index("A_quality")] for row in rows] == ["30.00", "10.00"]


def test_a_tag_that_no_read_has_is_a_warning(cells, run_pileup):
    with pytest.warns(pileup.PileupWarning, match="the tag 'cb'.*did you mean 'CB'"):
        assert pileup.read_counts_by(cells.bams, "cb").groups == (None,)
    with pytest.warns(pileup.PileupWarning, match="the tag 'RX'$"):
        assert not pileup.read_counts(cells.bams, umi="RX").depth.any()
    assert "the tag 'cb'" in run_pileup("counts", *cells.bams, "--by", "cb").stderr
    assert run_pileup("counts", *cells.bams, "--by", "CB", "--umi", "UB").stderr == ""


def test_wrong_tags_are_refused(cells, run_pileup):
    with pytest.raises(pileup.UsageError, match="indels"):
        pileup.read_counts(cells.bams, umi="UB", indels=True)
    with pytest.raises(TypeError, match="umi must name one column"):
        pileup.read_counts(cells.bams, umi=True)
    with pytest.raises(pileup.PileupError, match="--output-extra UB"):
        pileup.read_counts(io.BytesIO(b"c\t1\tA\t1\t.\tI\n"), umi="UB")
    assert run_pileup("counts", *cells.bams, "--umi", "").status == 2


@pytest.mark.skipif(sys.platform != "linux", reason="lists the open files in /proc")
def test_a_reader_that_fails_to_start_closes_its_file(cells):
    path = cells.mpileup()
    with pytest.raises(pileup.PileupError, match="no column") as kept_with_its_traceback:
        pileup.iter_counts_by(path, "CB")
    open_files = {os.path.realpath(entry.path) for entry in os.scandir("/proc/self/fd")}
    assert kept_with_its_traceback.tb
    assert os.path.realpath(path) not in open_files
