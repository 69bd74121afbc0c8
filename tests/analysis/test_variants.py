import math

import pytest

import pileup
from tests.analysis.helpers import LEGACY, line, source
from tests.oracle import bcftools, pysam, recorded, sequences_in

pytestmark = pytest.mark.usefixtures("any_block_size")


@recorded
def htslib_reads(vcf):
    """Each record's contig, and its samples' GQ by name."""
    with pysam.VariantFile(str(vcf)) as file:
        return [(r.chrom, {name: own.get("GQ") for name, own in r.samples.items()}) for r in file]


def alleles(*lines, **options):
    return [
        (v.ref, v.alts, *((s.genotype, s.depth, s.reads) for s in v.samples))
        for v in pileup.iter_variants(source(*lines), **options)
    ]


def leftmost(mutation, sequence):
    pos, ref, alt = mutation.pos, mutation.ref, mutation.alt
    while ref[-1] == alt[-1]:
        pos -= 1
        ref, alt = sequence[pos - 1] + ref[:-1], sequence[pos - 1] + alt[:-1]
    return mutation.contig, pos, ref, alt


def test_the_mutations_come_back(mutated):
    variants = list(pileup.iter_variants(mutated.mpileup()))
    for sample, mutations in enumerate(mutated.mutations):
        found = set()
        for variant in variants:
            first, second = variant.samples[sample].genotype
            assert first == second
            if first:
                ref, alt = variant.ref, variant.alts[first - 1]
                while min(len(ref), len(alt)) > 1:
                    ref, alt = ref[:-1], alt[:-1]
                found.add((variant.chrom, variant.pos, ref, alt))
        assert found == {leftmost(m, mutated.genome[m.contig]) for m in mutations}


@pytest.mark.unsanitized
def test_bcftools_rebuilds_the_genomes(mutated, run_pileup, tmp_path):
    vcf, fasta = tmp_path / "out.vcf.gz", tmp_path / "out.fa"
    assert run_pileup("variants", mutated.mpileup(), "-o", vcf).status == 0
    bcftools("index", vcf)
    for sample in range(2):
        bcftools("consensus", "-f", mutated.fasta, "-s", f"sample{sample + 1}", "-o", fasta, vcf)
        rebuilt = {name: bases for name, bases, _ in sequences_in(fasta)}
        assert rebuilt == mutated.mutated_genome(sample)


@pytest.mark.unsanitized
def test_bcftools_accepts_odd_references_and_alleles(three_samples, run_pileup, tmp_path):
    vcf = tmp_path / "out.vcf"
    flags = ["--min-depth=1", "--min-alt-reads=1", "-o", vcf]
    assert run_pileup("variants", three_samples.mpileup(), *flags).status == 0
    assert vcf.read_text().count("\nchr") > 300
    bcftools("norm", "--check-ref", "e", "-f", three_samples.fasta, "-o", tmp_path / "norm", vcf)


@pytest.mark.parametrize(
    ("ref", "bases", "expected"),
    [
        ("a", "." * 8 + "Tt", [("A", ("T",), ((0, 0), 10, (8, 2)))]),
        ("A", "." * 9 + "T", []),
        ("A", "." * 7 + "TT>", []),
        ("A", "." * 39 + "TT", []),
        ("A", "CCCCgggggg", [("A", ("G", "C"), ((1, 2), 10, (0, 6, 4)))]),
        ("A", "*" * 48 + "TT", []),
        ("A", "*" * 8 + "TT", [("A", ("T",), ((None, None), 10, (0, 2)))]),
        ("A", "*****TTTTT", [("A", ("T",), ((1, None), 10, (0, 5)))]),
        ("R", "T" * 10, [("A", ("T",), ((1, 1), 10, (0, 10)))]),
        ("y", "C" * 10, []),
        ("A", ",-2kn" * 10, [("AGN", ("A",), ((1, 1), 10, (0, 10)))]),
        ("A", "." * 5 + ".+3C*=" * 5, [("A", ("ACN",), ((0, 1), 10, (5, 5)))]),
        ("A", ".-1C" * 9 + ".-3CGT", [("AC", ("A",), ((1, 1), 10, (0, 9)))]),
        ("A", ".+1T-2CG" * 10, [("ACG", ("AT",), ((1, 1), 10, (0, 10)))]),
        (
            "A",
            "T-2CG" * 5 + "t-1c" * 3 + "T+1G" * 2,
            [
                ("A", ("T",), ((1, 1), 10, (0, 10))),
                ("ACG", ("A", "AG", "AGCG"), ((1, 2), 10, (0, 5, 3, 2))),
            ],
        ),
    ],
)
def test_the_rule(ref, bases, expected):
    assert alleles(line(1, ref, bases)) == expected


def test_one_sample_must_pass_all_thresholds():
    assert alleles(line(1, "A", "TT", "." * 9 + "T")) == []
    assert alleles(line(1, "A", "", "T" * 10)) == [
        ("A", ("T",), ((None, None), 0, (0, 0)), ((1, 1), 10, (0, 10)))
    ]


def test_strand_bias_is_fishers_test():
    (variant,) = pileup.iter_variants(source(line(1, "A", "." * 8 + ",," + "T" + "t" * 5)))
    chances = [math.comb(6, k) * math.comb(10, 9 - k) / math.comb(16, 9) for k in range(7)]
    p = sum(chance for chance in chances if chance <= chances[1])
    (sample,) = variant.samples
    assert (sample.forward, sample.reverse, sample.frequencies) == ((8, 1), (2, 5), (0.375,))
    assert sample.strand_bias == pytest.approx(-10 * math.log10(p))


@pytest.mark.parametrize("command", [["variants"], ["filter", "--min-frequency=0.1"]])
def test_no_reference_is_an_error(command, mutated, run_pileup):
    result = run_pileup(*command, mutated.mpileup(reference=False))
    assert (result.status, result.stdout) == (1, "")
    assert "mpileup -f" in result.stderr


def test_a_contig_without_a_reference_is_a_warning():
    with pytest.warns(pileup.PileupWarning, match="N on 'c'"):
        assert len(alleles(line(1, "N", "T" * 10), line(1, "A", "T" * 10, chrom="d"))) == 1


def test_a_legacy_file_converts(run_pileup, tmp_path):
    result = run_pileup("variants", stdin=LEGACY)
    rows = [(*row[1:2], *row[3:6], row[9]) for row in result.rows if row[0] == "c"]
    assert rows == [
        ("2", "C", "T", "42", "0/1:10:5,5:3,3:2,2:0.5:0:41"),
        ("2", "C", "CAG", "51", "1/1:10:1,9:.:.:0.9:.:50"),
        ("3", "G", "A", "44", "1/1:10:0,10:0,5:0,5:1:0:43"),
        ("4", "TAC", "T", "54", "1/1:10:0,10:.:.:1:.:53"),
        ("7", "G", "A,C", "47", "1/2:10:0,5,5:0,5,5:0,0,0:0.5,0.5:0:120"),
        ("7", "GG", "GTG,G", "56", "1/2:10:.,4,6:.:.:0.4,0.6:.:55"),
        ("8", "G", "GC", "58", "0/1:10:7,3:.:.:0.3:.:57"),
    ]
    (tmp_path / "out.vcf").write_text(result.stdout)
    qualities = [gq for _, samples in htslib_reads(tmp_path / "out.vcf") for gq in samples.values()]
    assert qualities == [41, 50, 43, 53, 120, 55, 57]


def test_an_indel_line_alone_has_no_first_base():
    with pytest.warns(pileup.PileupWarning, match="without their site"):
        assert alleles(LEGACY.splitlines()[2]) == [("N", ("NAG",), ((1, 1), 10, (1, 9)))]


@pytest.mark.unsanitized
def test_names_cannot_break_the_header(run_pileup, tmp_path):
    vcf = tmp_path / "out.vcf"
    text = line(1, "A", "T" * 10, chrom='#a,b>"\x9b')
    result = run_pileup("variants", "--samples", 'x "y"', "-o", vcf, stdin=text)
    assert "does not allow" in result.stderr
    assert "\x9b" not in result.stderr
    bcftools("view", "-Ob", "-o", tmp_path / "out.bcf", vcf)
    names = [(chrom, *samples) for chrom, samples in htslib_reads(vcf)]
    assert names == [("%23a%2Cb%3E%22%C2%9B", 'x "y"')]


@pytest.mark.parametrize("command", ["variants", "filter"])
@pytest.mark.parametrize("has_lengths", [False, True])
def test_parts_join_into_the_whole(command, has_lengths, mutated, run_pileup):
    flags = ["--lengths", f"{mutated.fasta}.fai"] if has_lengths and command == "variants" else []
    arguments = [command, mutated.mpileup(), "--min-frequency=0.3", *flags]
    parts = [run_pileup(*arguments, "--part", f"{i}/3").stdout for i in (1, 2, 3)]
    assert all(parts)
    assert "".join(parts) == run_pileup(*arguments).stdout


@pytest.mark.parametrize(
    ("counts", "genotype"),
    [
        ((10, 22, 9, 9), (0, 1)),
        ((2, 26, 12, 10), (1, 2)),
        ((26, 12, 7, 5), (0, 1)),
        ((6, 38, 6, 0), (1, 1)),
    ],
)
@pytest.mark.parametrize("calls", [(".", "C", "G", "T"), (".", ".+1C", ".+1G", ".+1T")])
def test_other_alleles_together_make_a_genotype_heterozygous(calls, counts, genotype):
    bases = "".join(call * count for call, count in zip(calls, counts, strict=True))
    (variant,) = pileup.iter_variants(source(line(1, "A", bases)))
    assert variant.samples[0].genotype == genotype
