"""One read at a time: each rule by which a read gets an allele, or none."""

import io
import re

import pytest

import pileup
from tests.simulate import Alignment, Simulation

#          1        10        20        30        40        50        60
GENOME = "GATCCGTAGCTAGGCTTGACTCACACACAGTTCGGATAAAAAACTGCATGGACTTCAGCG"
DELETION = (21, "TCA", "T")  # of one CA from 22 to 29
INSERTION = (37, "T", "TA")  # of one A from 38 to 43
TWO_BASES = (10, "CT", "GA")
COMPLEX = (43, "AC", "G")


def read(pos, cigar, inserted="", low=(), genome=GENOME, **changes):
    """`p12="A"` changes the base at 12, and `low` maps positions to poor qualities."""
    operations = [(kind, int(size)) for size, kind in re.findall(r"(\d+)(\D)", cigar)]
    bases, qualities, at = "", [], pos
    for kind, size in operations:
        if kind == "I":
            bases, inserted = bases + inserted[:size], inserted[size:]
            qualities += [40] * size
        elif kind == "M":
            bases += "".join(changes.get(f"p{p}", genome[p - 1]) for p in range(at, at + size))
            qualities += [dict(low).get(p, 40) for p in range(at, at + size)]
        at += size * (kind != "I")
    return Alignment("r", "c", pos, tuple(operations), bases, tuple(qualities))


CASES = {
    "a gap at the left of the repeat": (DELETION, read(1, "21M2D30M"), "alt"),
    "a gap at its right": (DELETION, read(1, "27M2D24M"), "alt"),
    "a gap in another phase": (DELETION, read(1, "24M2D27M"), "alt"),
    "a longer gap": (DELETION, read(1, "21M4D30M"), "other"),
    "a gap in two pieces": ((21, "TCACA", "T"), read(1, "21M2D2M2D30M"), "alt"),
    "just across the repeat": (DELETION, read(21, "10M"), "ref"),
    "ending in the repeat": (DELETION, read(1, "29M"), None),
    "starting in the repeat": (DELETION, read(22, "30M"), None),
    "a gap, and an end in the repeat": (DELETION, read(1, "21M2D6M"), None),
    "spliced out in the repeat": (DELETION, read(1, "25M2N30M"), None),
    "spliced out after it": (DELETION, read(1, "30M9N10M"), "ref"),
    "an error in the repeat": (DELETION, read(1, "55M", p25="T"), "ref"),
    "an error beside the gap": (DELETION, read(1, "21M2D30M", p27="T"), "alt"),
    "an N in the repeat": (DELETION, read(1, "55M", p25="N"), "ref"),
    "a poor base before the gap": (DELETION, read(1, "21M2D30M", low={21: 3, 24: 3}), "alt"),
    "the mate has the quality": (DELETION, read(1, "21M2D30M", low={21: 0, 30: 0}), None),
    "the mate ends in the repeat": (DELETION, read(1, "21M2D30M", low={21: 0, 24: 0}), "alt"),
    "mismatches for a gap, at the end": (DELETION, read(1, "30M", p28="G", p29="T", p30="T"), None),
    "the same at the start": (DELETION, read(21, "30M", p21="A", p22="C", p23="T"), None),
    "an error near the end": (DELETION, read(1, "34M", p28="G"), "ref"),
    "an inserted base": (INSERTION, read(10, "31M1I15M", "A"), "alt"),
    "another inserted base": (INSERTION, read(10, "31M1I15M", "G"), "other"),
    "an inserted N": (INSERTION, read(10, "31M1I15M", "N"), None),
    "one base of the insertion wrong": ((15, "C", "CGAG"), read(1, "15M3I30M", "GCG"), "other"),
    "a gap moved across a variant": ((44, "C", "CA"), read(10, "28M1I20M", "A", p44="A"), "alt"),
    "a neighbour's gap, and an error": (DELETION, read(1, "33M2D20M", p25="T"), "ref"),
    "the deletion of the next base": ((11, "TA", "T"), read(1, "12M1D30M"), "other"),
    "both bases": (TWO_BASES, read(1, "30M", p10="G", p11="A"), "alt"),
    "one of two bases": (TWO_BASES, read(1, "30M", p10="G"), "other"),
    "an end between the bases": (TWO_BASES, read(1, "10M", p10="G"), None),
    "one poor base of two": (TWO_BASES, read(1, "30M", p10="G", p11="A", low={11: 19}), None),
    "an N for one of two": (TWO_BASES, read(1, "30M", p10="G", p11="N"), None),
    "two bases written as gaps": (TWO_BASES, read(1, "9M2I2D20M", "GA"), "alt"),
    "a complex allele": (COMPLEX, read(10, "33M1D15M", p44="G"), "alt"),
    "its gap far to the left": (COMPLEX, read(10, "28M1D20M", p44="G"), "alt"),
    "only its gap": (COMPLEX, read(10, "28M1D20M"), "other"),
    "its gap and another base": (COMPLEX, read(10, "28M1D20M", p44="T"), "other"),
    "an SNV written with context": ((9, "GCT", "GAT"), read(10, "1M", p10="A"), "alt"),
    "an SNV before an insertion": ((10, "C", "A"), read(1, "10M2I9M", "TT", p10="A"), "alt"),
    "a deleted SNV": ((10, "C", "A"), read(1, "8M3D9M"), "other"),
    "no ALT, and REF": ((10, "CT", "."), read(1, "30M"), "ref"),
    "no ALT, and a change": ((10, "CT", "."), read(1, "30M", p11="A"), "other"),
}


@pytest.fixture(scope="module")
def assigned(tmp_path_factory):
    """Each case has a contig of its own, so that one run assigns them all."""
    names = {case: f"c{number}" for number, case in enumerate(CASES)}
    reads = [
        Alignment(**vars(alignment) | {"contig": names[case], "name": names[case]})
        for case, (_, alignment, _) in CASES.items()
    ]
    made = Simulation(
        tmp_path_factory.mktemp("one"), dict.fromkeys(names.values(), GENOME), [reads]
    )
    sites = [(names[case], *site) for case, (site, _, _) in CASES.items()]
    found = pileup.read_allele_depths(made.bams, sites, reference=made.fasta, min_base_quality=20)
    return dict(zip(CASES, found.counts.sum(axis=(1, 2)).tolist(), strict=True))


@pytest.mark.parametrize("case", CASES)
def test_assignment(case, assigned):
    assert assigned[case] == [CASES[case][2] == name for name in ("ref", "alt", "other")]


def text(*columns, first=9):
    """Lines from `first` on. None leaves a line out."""
    lines = []
    for pos, bases in enumerate(columns, first):
        if bases is not None:
            depth = len(re.sub(r"\^.|\$|[-+]\d", "", bases))
            lines.append(f"c\t{pos}\t{GENOME[pos - 1]}\t{depth}\t{bases}\t{'I' * depth}\n")
    return io.BytesIO("".join(lines).encode())


@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        (("^].^].^].", ".G.", ".A", ".$.$.$"), None),  # a call is dropped
        (("^].^].", ".G", ".A.", ".$.$.$"), None),  # a start is dropped
        (("^].^],", ".g", "A.", ".$.$"), None),  # one read is lost as another comes back
        ((None, ".G", None), None),  # made for a list of positions
        ((None, None, ".A"), None),
        (("..", ".G", ".A", ".."), "--no-output-ends"),
        (("^].^].", ".G", ".A", ".$.$"), "--no-output-ins --no-output-ins"),
    ],
)
def test_reads_that_cannot_be_followed_give_missing_counts(columns, flags):
    sites = [("c", *TWO_BASES), ("c", 10, "C", "G")]
    with pytest.warns(pileup.PileupWarning, match="cannot be followed.*-Q0.*'GA' at c:10"):
        found = pileup.read_allele_depths(text(*columns), sites, mpileup_flags=flags)
    assert found.to_arrow()["alt_count"].to_pylist() == [None, int(columns[1] is not None)]


def test_lines_are_needed_only_where_the_alleles_differ():
    found = pileup.read_allele_depths(text(None, "..G", "..A"), [("c", *TWO_BASES)])
    assert found.counts.sum(axis=(0, 1, 2)).tolist() == [2, 1, 0]


def test_one_sample_can_be_missing_alone():
    lines = b"c\t10\tC\t2\t.G\tII\t2\t.G\tII\nc\t11\tT\t2\t.A\tII\t1\tA\tI\n"
    with pytest.warns(pileup.PileupWarning, match="cannot be followed"):
        found = pileup.read_allele_depths(io.BytesIO(lines), [("c", *TWO_BASES)])
    assert found.to_arrow()["alt_count"].to_pylist() == [1, None]


def test_only_indels_need_a_reference(tmp_path):
    made = Simulation(tmp_path, {"c": GENOME}, [[read(1, "21M2D30M", p10="G", p11="A")]])
    sites = [("c", *TWO_BASES), ("c", 10, "C", "G"), ("c", *DELETION)]
    with pytest.warns(pileup.PileupWarning, match="need the reference"):
        found = pileup.read_allele_depths(made.bams, sites)
    assert found.to_arrow()["alt_count"].to_pylist() == [1, 1, None]


def test_a_masked_reference_fits_any_ref(tmp_path):
    reads = [read(1, "30M"), read(1, "30M", p10="G")]
    made = Simulation(tmp_path, {"c": GENOME[:9] + "N" + GENOME[10:]}, [reads])
    found = pileup.read_allele_depths(made.bams, [("c", 10, "C", "G")], reference=made.fasta)
    assert found.counts.sum(axis=(0, 1, 2)).tolist() == [1, 1, 0]


@pytest.mark.parametrize(("copies", "expected"), [(125, 1), (130, None)])
def test_the_longest_repeat(copies, expected, tmp_path, recwarn):
    genome = "GATCG" + "CA" * copies + "TGGAC"
    made = Simulation(tmp_path, {"c": genome}, [[read(1, f"{2 * copies}M2D8M", genome=genome)]])
    for source, reference in (made.bams, made.fasta), (made.mpileup(), None):
        found = pileup.read_allele_depths(source, [("c", 5, "GCA", "G")], reference=reference)
        assert found.to_arrow()["alt_count"].to_pylist() == [expected]
    assert any("in a repeat" in str(w.message) for w in recwarn) == (expected is None)


def test_a_mismatch_for_a_gap_before_a_long_repeat(tmp_path):
    """With TATG inserted after the A, a read that ends in the repeat differs by one base."""
    genome = "GATCCGCA" + "TG" * 15 + "CATTC"
    made = Simulation(tmp_path, {"c": genome}, [[read(1, "30M", genome=genome, p10="A")]])
    found = pileup.read_allele_depths(made.bams, [("c", 8, "A", "ATATG")], reference=made.fasta)
    assert not found.counts.any()


def test_third_alleles_do_not_vote_together(tmp_path):
    reads = [read(1, "30M")] * 2 + [read(1, "30M", p10="A"), read(1, "30M", p10="T")]
    tagged = [Alignment(**vars(one) | {"tags": {"UB": "A"}}) for one in reads]
    made = Simulation(tmp_path, {"c": GENOME}, [tagged])
    found = pileup.read_allele_depths(made.bams, [("c", *TWO_BASES), ("c", 10, "C", "G")], umi="UB")
    assert found.counts.sum(axis=(1, 2)).tolist() == [[1, 0, 0]] * 2


def write_sam(path, *reads):
    """Each read is a name, a flag, its mate's position, a read group and an alignment."""
    header = f"@SQ\tSN:c\tLN:{len(GENOME)}\n@RG\tID:x\tSM:X\n@RG\tID:y\tSM:Y\n"
    rows = (
        f"{name}\t{flag}\tc\t{one.pos}\t60\t{one.cigar_string}\t=\t{mate}\t0\t{one.sequence}\t"
        f"{'I' * len(one.sequence)}\tRG:Z:{group}\n"
        for name, flag, mate, group, one in sorted(reads, key=lambda row: row[-1].pos)
    )
    path.write_text(header + "".join(rows))
    (fasta := path.with_suffix(".fa")).write_text(f">c\n{GENOME}\n")
    return path, fasta


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [[8, 8, 0]]),
        ({"min_base_quality": 1}, [[4, 4, 0]]),
        ({"fragments": True}, [[4, 4, 0]]),
        ({"fragments": True, "split_by": "SM"}, [[4, 0, 0], [0, 4, 0]]),
        ({"trim_ends": 9}, [[4, 4, 0]]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*counted as one")
def test_overlapping_mates(options, expected, tmp_path):
    reads = []
    for number in range(4):
        for group, cigars in ("x", ("50M", "40M")), ("y", ("21M2D27M", "7M2D31M")):
            name = f"{group}{number}"
            reads += [(name, 99, 15, group, read(1, cigars[0]))]
            reads += [(name, 147, 1, group, read(15, cigars[1]))]
    sam, fasta = write_sam(tmp_path / "a.sam", *reads)
    sites = [("c", *DELETION), ("c", 23, "A", "G")]
    found = pileup.read_allele_depths(sam, sites, reference=fasta, **options)
    assert found.counts[0].sum(axis=1).tolist() == expected
    assert found.other_count[1].tolist() == [deleted for _, deleted, _ in expected]


@pytest.mark.parametrize("options", [{"min_base_quality": 1}, {"fragments": True}])
@pytest.mark.parametrize(("first", "second"), [("25M", 10), ("45M", 25)])
@pytest.mark.filterwarnings("ignore:.*counted as one")
def test_a_fragment_counts_if_one_mate_spans_the_repeat(first, second, options, tmp_path):
    """Which of two mates gives way depends on their name, so there are several."""
    reads = [(f"r{n}", 99, second, "x", read(1, first)) for n in range(12)]
    reads += [(f"r{n}", 147, 1, "x", read(second, "30M")) for n in range(12)]
    sam, fasta = write_sam(tmp_path / "a.sam", *reads)
    found = pileup.read_allele_depths(sam, [("c", *DELETION)], reference=fasta, **options)
    assert found.ref_count.tolist() == [[12]]


@pytest.mark.filterwarnings("ignore:.*counted as one")
def test_only_paired_reads_of_one_name_are_a_fragment(tmp_path):
    reads = [("r", flag, 1, "x", read(1, "30M")) for flag in (0, 0, 16, 99, 147)]
    sam, _ = write_sam(tmp_path / "a.sam", *reads)
    found = pileup.read_allele_depths(sam, [("c", *TWO_BASES)], fragments=True)
    assert found.ref_count.tolist() == [[4]]


def test_text_with_read_names_counts_a_pair_once_as_a_molecule():
    lines = io.BytesIO(b"c\t10\tC\t4\t.,Gg\tIIII\ta,a,b,c\n")
    options = {"umi": "QNAME", "mpileup_flags": "--output-extra QNAME"}
    found = pileup.read_allele_depths(lines, [("c", 10, "C", "G")], **options)
    assert found.counts.sum(axis=(0, 1, 2)).tolist() == [1, 2, 0]
