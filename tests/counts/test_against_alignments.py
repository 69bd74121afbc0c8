"""Counts read from samtools' text equal those worked out from the alignments it was given."""

import re

import numpy as np
import pytest

import pileup
from tests.expected import assert_counts_equal, count
from tests.simulate import simulate

SCENARIOS = {
    "ordinary": {"depth": 30},
    "sparse cohort": {"samples": 9, "depth": 1.5},
    "clean": {"depth": 60, "mismatch_rate": 0.002, "indel_rate": 0.0005, "splice_rate": 0},
    "deep": {"contigs": {"amplicon": 60}, "depth": 800, "read_length": 40},
    "long reads": {"contigs": {"c": 900}, "read_length": 600, "indel_rate": 0.05},
    "long indels": {"depth": 8, "max_indel_length": 150},
    "spliced": {"depth": 6, "splice_rate": 0.03, "adjacent_indel_rate": 0.6},
    "pads": {"depth": 10, "indel_rate": 0.08, "odd_insertion_rate": 0.3},
    "odd letters": {"mismatch_rate": 0.5, "ambiguous_rate": 0.3, "odd_reference_rate": 0.5},
    "many contigs": {"contigs": {"c" * size: 20 for size in range(1, 70, 3)}, "read_length": 8},
}


@pytest.fixture(scope="module", params=SCENARIOS)
def simulation(request, tmp_path_factory):
    seed = list(SCENARIOS).index(request.param)
    return simulate(tmp_path_factory.mktemp("reads"), seed=seed, **SCENARIOS[request.param])


def indel_tallies(counts):
    indels = counts.indels
    keys = zip(indels.site, indels.sample, indels.is_insertion, indels.sequence, strict=True)
    strands = zip(indels.forward, indels.reverse, strict=True)
    return sorted(zip(keys, map(list, strands), strict=True))


def test_counts_and_indels_equal_the_alignments(simulation):
    sites = simulation.sites()
    for quality in (0, 20):
        expected = count(sites, min_base_quality=quality)
        path = simulation.mpileup()
        assert_counts_equal(pileup.read_counts(path, min_base_quality=quality), expected)
        counts = pileup.read_counts(path, min_base_quality=quality, indels=True)
        assert_counts_equal(counts, expected)
        assert indel_tallies(counts) == sorted(expected.indels.items())


def test_quality_filter_equals_that_of_samtools(simulation):
    ours = pileup.read_counts(simulation.mpileup(), min_base_quality=20, indels=True)
    theirs = pileup.read_counts(simulation.mpileup("-Q20"), indels=True)
    for name in ("pos", "alleles", "insertions", "deletions"):
        assert getattr(ours, name).tolist() == getattr(theirs, name).tolist()
    assert indel_tallies(ours) == indel_tallies(theirs)
    assert ours.depth.sum() > theirs.depth.sum() == ours.alleles.sum()


def test_the_simulation_holds_the_hard_cases(one_sample):
    text = one_sample.mpileup().read_text()
    starts = {
        call.mapping_quality
        for site in one_sample.sites()
        for call in site.samples[0]
        if call.is_start
    }
    assert starts == set(range(94))
    for pattern in (r"\^\^", r"\^\$", r"\^\+", r"[ACGT]-\d", r"\*\+\d", r"\+1\d[acgt]", "<", ">"):
        assert re.search(pattern, "\n".join(line.split("\t")[4] for line in text.splitlines()))


@pytest.mark.parametrize(
    ("flags", "truth"),
    [
        (["--reverse-del"], {"reverse_del": True}),
        ([], {"reference": False}),
        (["--no-output-ends"], {}),
        (["-s", "-O"], {}),
        (["--output-QNAME", "--output-extra", "FLAG,XZ"], {}),
    ],
)
def test_samtools_options(three_samples, flags, truth):
    path = three_samples.mpileup(*flags, reference=truth.get("reference", True))
    assert_counts_equal(pileup.read_counts(path), three_samples.counts(**truth))


def test_indel_lengths_without_sequences(one_sample):
    flags = ["--no-output-ins", "--no-output-del"]
    # An indel without letters cannot show the strand of its gap.
    path = one_sample.mpileup(*flags, "--reverse-del")
    counts = pileup.read_counts(path, mpileup_flags=" ".join(flags))
    assert_counts_equal(counts, one_sample.counts(reverse_del=True))


@pytest.mark.parametrize(("base", "mapping"), [(1, 0), (93, 0), (94, 0), (0, 1), (0, 93), (13, 30)])
def test_filters_at_their_limits(three_samples, base, mapping):
    filters = {"min_base_quality": base, "min_mapping_quality": mapping}
    counts = pileup.read_counts(three_samples.mpileup("-s"), **filters)
    assert_counts_equal(counts, three_samples.counts(**filters))


def test_command_prints_the_true_counts_from_a_pipe(three_samples, run_pileup):
    truth = three_samples.counts(min_base_quality=20)
    result = run_pileup("counts", "--strands", "-Q20", stdin=three_samples.mpileup().read_bytes())
    expected = []
    for site, sample in np.ndindex(truth.depth.shape):
        row = [truth.chrom[site], truth.pos[site], truth.ref[site].decode(), f"sample{sample + 1}"]
        row.append(truth.depth[site, sample])
        for strand in (0, 1):
            cell = (site, sample, strand)
            row += [*truth.alleles[cell], truth.insertions[cell], truth.deletions[cell]]
        expected.append(list(map(str, row)))
    assert result.rows[1:] == expected
