"""QUAL and FILTER."""

import itertools
import math
import random

import pytest

import pileup
from tests.analysis.helpers import LEGACY, line, source
from tests.analysis.sam_cases import GENOME, pair, pileup_of, read, without_gap
from tests.genomes import Change
from tests.oracle import bcftools

# It has no homopolymer. A `lines_with` test puts its own sequence at the SITE.
FLANK = "ACGTCAGTCATGCTAG" * 25
SITE = len(FLANK)


def score(*lines, **options):
    (variant,) = pileup.iter_variants(source(*lines), **options)
    return variant.quality, variant.filters


def with_qualities(bases, qualities):
    return f"c\t1\tA\t{len(bases)}\t{bases}\t{''.join(chr(33 + q) for q in qualities)}\n"


def on_both_strands(count, call):
    return (call * ((count + 1) // 2)) + call.lower().replace(".", ",") * (count // 2)


@pytest.mark.parametrize("qualities", [[30, 30], [40, 12, 25], [93] * 9, [8] * 6])
def test_the_quality_of_a_base_is_the_likelihood_ratio(qualities):
    count, fraction = len(qualities), len(qualities) / 40
    text = with_qualities("T" * count + "." * (40 - count), qualities + [35] * (40 - count))
    errors = [10 ** (-quality / 10) + 0.001 for quality in qualities]
    present = math.prod(fraction * (1 - e) + (1 - fraction) * e for e in errors)
    ratio = present * (1 - fraction) ** (40 - count) / math.prod(errors)
    expected = max(int(10 * math.log10(ratio)), 0)
    assert score(text) == (expected, ("LowQual",) * (expected < 30))


def test_bases_without_qualities_count_as_q20():
    bases = "TTttTt" + ".," * 10
    assert score(f"c\t1\tA\t26\t{bases}\n") == score(with_qualities(bases, [20] * 26))


def test_samtools_placeholder_qualities_count_as_q20():
    bases = "Tt" + ".," * 4
    assert score(line(1, "A", bases, quality="~")) == score(line(1, "A", bases, quality="5"))
    assert score(line(1, "A", bases, quality="~"))[1] == ("LowQual",)
    assert score(with_qualities(bases, [93] * 9 + [70]))[1] == ()


def test_bases_below_the_limit_add_nothing():
    mixed = with_qualities("TTTTTT" + "." * 12, [30] * 3 + [19] * 3 + [30] * 12)
    assert score(mixed, min_base_quality=20) == score(line(1, "A", "TTT" + "." * 12, quality="?"))


def test_masked_bases_add_nothing(tmp_path):
    def quality(folder, overhangs):
        deletion = Change(45, 4, "")
        reads = [read(0, 90, deletion)] * 6 + [read(0, 90, Change(45, 1, GENOME[49]))] * 6
        path = pileup_of(folder, reads + [without_gap(0, 50, deletion, True)] * overhangs)
        return [v.quality for v in pileup.iter_variants(path) if v.pos == 46]

    assert quality(tmp_path / "a", 3) == quality(tmp_path / "b", 0) != []


@pytest.mark.parametrize(
    ("reference", "allele", "is_biased"),
    [
        ((50, 50), (20, 0), True),
        ((50, 50), (1, 20), True),
        ((50, 50), (6, 0), True),
        ((50, 50), (4, 0), False),  # It may be chance.
        ((50, 50), (9, 1), False),
        ((100, 0), (20, 0), False),  # An amplicon covers one strand.
        ((2000, 2000), (600, 300), False),  # It is significant, but slight.
        ((6, 0), (50, 50), False),
    ],
)
@pytest.mark.parametrize("calls", [("T", "t"), (".+2GC", ",+2gc")])
def test_strand_bias(calls, reference, allele, is_biased):
    bases = "." * reference[0] + "," * reference[1] + calls[0] * allele[0] + calls[1] * allele[1]
    _, filters = score(line(1, "A", bases), min_frequency=0.01)
    assert ("StrandBias" in filters) == is_biased


def by_strand(reference, allele):
    return "." * reference[0] + "," * reference[1] + "T" * allele[0] + "t" * allele[1]


@pytest.mark.parametrize(
    ("reference", "allele", "quality", "is_biased"),
    [
        ((9, 11), (9, 0), 35, False),
        ((4, 14), (11, 2), 35, False),
        ((9, 15), (9, 0), 35, True),  # The reverse strand would show a heterozygous allele.
        ((9, 11), (9, 0), 15, True),  # Its reads are poor.
        ((1, 8), (3, 0), 25, True),  # Its reads are good, but few.
        ((10, 13), (4, 0), 25, True),  # p = 0.1 is enough against a QUAL below 60,
        ((10, 13), (4, 0), 40, False),  # but not against a higher one.
        ((0, 6), (20, 0), 35, True),  # The forward strand lacks the reference as well.
    ],
)
def test_a_heterozygous_allele_may_be_uneven_by_chance(reference, allele, quality, is_biased):
    for strands in (slice(None), slice(None, None, -1)):
        bases = by_strand(reference[strands], allele[strands])
        _, filters = score(line(1, "A", bases, quality=chr(33 + quality)))
        assert filters == ("StrandBias",) * is_biased


def test_fair_heterozygous_sites_at_30x_are_rarely_biased():
    """Each way to deal 30 reads to two alleles and two strands, weighed by its chance."""
    tables = [(*t, 30 - sum(t)) for t in itertools.product(range(31), repeat=3) if sum(t) <= 30]
    lines = [
        line(2 * pos, "A", by_strand(table[:2], table[2:]), quality="?")
        for pos, table in enumerate(tables, 1)
    ]
    biased = [v.pos // 2 for v in pileup.iter_variants(source(*lines)) if "StrandBias" in v.filters]
    chance = sum(
        math.factorial(30) / math.prod(map(math.factorial, tables[pos - 1])) / 4**30
        for pos in biased
    )
    assert 0 < chance < 0.0005


@pytest.mark.parametrize("change", [Change(45, 1, "C"), Change(45, 4, "")])
@pytest.mark.parametrize("fragments", [1, 2])
def test_overlapping_mates_are_one_fragment(fragments, change, tmp_path):
    reads = [m for i in range(fragments) for m in pair(f"p{i}", (10, 80), (20, 90), change)]
    (variant,) = pileup.iter_variants(pileup_of(tmp_path, reads + [read(0, 90)] * 10))
    assert variant.samples[0].reads == (10, 2 * fragments)
    assert ("OneFragment" in variant.filters) == (fragments == 1)


def test_a_record_passes_if_any_allele_and_sample_does():
    biased, fair = "T" * 60 + ".," * 60, "TtTtTt" + ".," * 20
    assert score(line(1, "A", biased))[0] > score(line(1, "A", fair))[0]
    assert score(line(1, "A", biased, fair)) == score(line(1, "A", fair))
    assert score(line(1, "A", fair, biased)) == score(line(1, "A", fair))
    assert score(line(1, "A", biased + "Gg" * 8))[1] == ()


def lines_with(sequence, size, reads, errors=lambda pos: 0, depth=400, flank=FLANK, error_size=1):
    """Lines at which `reads` have a deletion of `size` before `sequence`, and `errors` others.

    They leave out the gaps.
    """
    genome = flank + sequence + flank
    lines = []
    for pos, ref in enumerate(genome[:-error_size], 1):
        count, lost = (reads, size) if pos == len(flank) else (errors(pos), error_size)
        calls = on_both_strands(count, f".-{lost}{genome[pos : pos + lost]}")
        calls += on_both_strands(depth - count, ".")
        lines.append(f"c\t{pos}\t{ref}\t{depth}\t{calls}\t{'I' * depth}\n")
    return lines


def at_site(lines, **options):
    variants = pileup.iter_variants(source(*lines), min_frequency=0.01, **options)
    return next(variant for variant in variants if variant.pos == SITE)


@pytest.mark.parametrize(("sequence", "size"), [("T", 1), ("TTTTTT", 1), ("TCAGGC", 6)])
def test_a_minor_indel_of_good_reads_passes_beside_others(sequence, size):
    assert at_site(lines_with(sequence, size, 32, lambda pos: 32 * (pos % 40 == 7))).filters == ()


@pytest.mark.parametrize(("errors", "filters"), [(0, ()), (1, ("StrandBias",))])
def test_a_heterozygous_indel_may_be_uneven_where_errors_are_rare(errors, filters):
    lines = lines_with("T", 1, 0, lambda pos: errors * (pos % 2), depth=29)
    lines[SITE - 1] = line(SITE, FLANK[-1], ".-1T" * 9 + by_strand((9, 11), (0, 0)))
    assert at_site(lines).filters == filters


def test_an_indel_is_scored_by_the_errors_around_it():
    assert at_site(lines_with("T", 1, 16)).filters == ()
    assert at_site(lines_with("T", 1, 16, lambda pos: 10)).filters == ("LowQual",)
    assert at_site(lines_with("T", 1, 50, lambda pos: 10)).filters == ()


def test_an_indel_is_no_evidence_of_errors_against_itself(tmp_path):
    reads = [read(30, 70, Change(45, 4, ""))] * 4 + [read(30, 70)] * 12
    assert [v.filters for v in pileup.iter_variants(pileup_of(tmp_path, reads))] == [()]


def test_a_longer_indel_is_scored_by_the_errors_that_its_cluster_may_take_in():
    def filters(size):
        return at_site(lines_with("TCAGGC", size, 20, lambda pos: 2, error_size=size)).filters

    assert (filters(2), filters(6)) == ((), ("LowQual",))


def test_a_run_that_often_loses_one_base_loses_two_as_well():
    flank = "ACGTTTTCATGCTCAG" * 25
    genome = flank + "TTTT" + flank
    lines = lines_with("TTTT", 2, 20, lambda pos: 80 * genome.startswith("TTTT", pos), flank=flank)
    assert at_site(lines).filters == ("LowQual",)


def test_uneven_errors_explain_more():
    uneven = at_site(lines_with("T", 1, 50, lambda pos: 20 * (pos % 2)))
    assert uneven.filters == ("LowQual",)


def test_a_longer_run_errs_more():
    def quality(run):
        return at_site(lines_with("T" * run, 1, 40, lambda pos: 2)).quality

    assert quality(1) > quality(2) > quality(3) > 30 > quality(6)


def test_a_run_is_scored_by_the_runs_of_its_length():
    flank = "ACGTTTTCATGCTCAG" * 25
    assert at_site(lines_with("TTTT", 1, 30, flank=flank)).filters == ()
    genome = flank + "TTTT" + flank
    lines = lines_with("TTTT", 1, 30, lambda pos: 24 * genome.startswith("TTTT", pos), flank=flank)
    assert at_site(lines).filters == ("LowQual",)


@pytest.mark.parametrize(("others", "passes"), [([8], True), ([8, 8], False), ([6, 7], False)])
def test_a_few_long_runs_that_all_err_are_errors(others, passes):
    flank = FLANK[: -64 * len(others)] + "".join("T" * run + FLANK[run - 64 :] for run in others)
    starts = {len(flank) - 64 * (i + 1) for i in range(len(others))}
    lines = lines_with("T" * 8 + "G", 1, 40, lambda pos: 40 * (pos in starts), flank=flank)
    assert (at_site(lines).filters == ()) == passes


@pytest.mark.parametrize("unit", ["T", "TC"])
def test_long_repeats_slip_in_any_reads(unit):
    assert at_site(lines_with(unit * 2 + "G", len(unit), 24)).filters == ()
    assert at_site(lines_with(unit * 14 + "G", len(unit), 24)).filters == ("LowQual",)


def test_reads_below_the_mapping_quality_do_not_dilute_the_errors():
    lines = lines_with("T", 1, 8, lambda pos: 2, depth=40)
    padded = []
    for text in lines:
        *place, _, bases, qualities = text.split()
        fields = [*place, "240", bases + "." * 200, qualities + "I" * 200, "~" * 40 + "!" * 200]
        padded.append("\t".join(fields) + "\n")
    filtered = at_site(padded, min_mapping_quality=10, mpileup_flags="-s")
    assert filtered.quality == at_site(lines).quality


def test_no_cut_changes_a_quality(tmp_path, block_size):
    rng, path = random.Random(1), tmp_path / "errors.pileup"
    lines = lines_with("T", 1, 9, lambda pos: rng.choice([0] * 20 + [1, 2, 9]), 40, FLANK * 4)
    path.write_text("".join(lines))
    whole = list(pileup.iter_variants(path))
    assert len({variant.quality for variant in whole}) > 10
    assert [v for part in pileup.partitions(path, 7) for v in pileup.iter_variants(part)] == whole
    regions = [f"c:{start + 1}-{start + 400}" for start in range(0, len(lines), 400)]
    assert [v for r in regions for v in pileup.iter_variants(path, region=r)] == whole
    block_size(1000)
    assert list(pileup.iter_variants(path, threads=2)) == whole


@pytest.mark.unsanitized
def test_the_vcf_has_the_scores(run_pileup, tmp_path):
    text = "".join(
        [
            line(1, "A", "TtTtTt" + ".," * 10),
            line(2, "A", "T" * 12 + ".," * 20, quality="&"),
            line(3, "A", ".+1G" + ".," * 5),
            line(4, "A", ".+1G,+1g" * 5),
        ]
    )
    vcf = tmp_path / "out.vcf"
    assert run_pileup("variants", "--min-alt-reads=1", "-o", vcf, stdin=text).status == 0
    bcftools("view", "-H", "-o", tmp_path / "read", vcf)
    rows = [" ".join(row.split()[5:7]) for row in (tmp_path / "read").read_text().splitlines()]
    variants = list(pileup.iter_variants(source(text), min_alt_reads=1))
    names = ["PASS", "LowQual;StrandBias", "LowQual;OneFragment", "PASS"]
    assert rows == [f"{v.quality} {name}" for v, name in zip(variants, names, strict=True)]
    assert [";".join(v.filters) or "PASS" for v in variants] == names
    assert vcf.read_text().count("##FILTER=") == 4

    passing = run_pileup("variants", "--min-alt-reads=1", "--pass-only", stdin=text).stdout
    assert passing.splitlines() == [
        row for row in vcf.read_text().splitlines() if row[0] == "#" or "\tPASS\t" in row
    ]
    assert list(pileup.iter_variants(source(text), pass_only=True)) == variants[::3]


def test_a_legacy_files_calls_all_pass():
    variants = list(pileup.iter_variants(source(LEGACY), pass_only=True))
    assert [variant.filters for variant in variants] == [()] * 7
