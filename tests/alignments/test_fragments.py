"""What a fragment is, which mate's indel it has, and that no trimming favours the reference."""

import collections
import random
import re

import pytest

import pileup
from tests.alignments.helpers import PLAIN, as_bam, assert_same_lines, one_run
from tests.alignments.random_reads import Read, random_genome, random_reads, write_fasta, write_sam

pytestmark = pytest.mark.filterwarnings("ignore::pileup.PileupWarning")


def without_repeats(length, seed):
    """No base recurs within two positions, and no three within twelve."""
    draw, bases = random.Random(seed), "AC"
    while len(bases) < length:
        base = draw.choice("ACGT")
        if base not in bases[-2:] and bases[-2:] + base not in bases[-12:]:
            bases += base
        elif draw.random() < 0.1:
            bases = bases[: max(len(bases) - 1, 2)]
    return bases


# Positions 101 to 120 are a repeat.
BASES = without_repeats(98, 1) + "TG" + "CA" * 10 + "GT" + without_repeats(178, 2)
GENOME = {"c": BASES}


def aligned(name, flags, pos, cigar, quality="I", source=None, **fields):
    """A read of the reference, with T's inserted. `source` is the true CIGAR of its bases."""
    bases, at = "", pos - 1
    for size, kind in re.findall(r"(\d+)(\D)", source or cigar):
        bases += BASES[at : at + int(size)] if kind == "M" else "T" * int(size) * (kind in "IS")
        at += int(size) * (kind in "MDN")
    return Read(name, flags, "c", pos, cigar, bases, quality * len(bases), **fields)


def paired(left, right):
    for read, mate in ((left, right), (right, left)):
        read.mate_contig, read.mate_pos = "=", mate.pos
        read.template_length = (right.end - left.pos) * (1 if read is left else -1)
    return [left, right]


def pairs(left, right, count=20):
    """Each is the arguments of `aligned` from the position on. The names favour either mate."""
    return [
        read
        for number in range(count)
        for read in paired(aligned(f"p{number}", 99, *left), aligned(f"p{number}", 147, *right))
    ]


@pytest.fixture
def write(tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", GENOME)
    return lambda reads: (write_sam(tmp_path / "a.sam", GENOME, reads), fasta)


def indel_counts(sam, fasta, pos, ref, alt, **options):
    """Give the REF and ALT reads of `alleles`, having checked that `variants` finds the same."""
    (sites := sam.with_name("sites.tsv")).write_text(f"c\t{pos}\t{ref}\t{alt}\n")
    known = pileup.read_allele_depths(sam, sites, reference=fasta, **options)
    counts = tuple(known.counts.sum(axis=(0, 1, 2)).tolist()[:2])
    found = {
        (variant.pos, variant.ref, variant.alts): tuple(variant.samples[0].reads)
        for variant in pileup.iter_variants(sam, reference=fasta, **options)
        if len(variant.ref) != len(variant.alts[0])
    }
    assert found == ({(pos, ref, (alt,)): counts} if counts[1] else {})
    return counts


DELETION = 60, BASES[59:61], BASES[59]
INSERTION = 60, BASES[59], BASES[59] + "TTT"
IN_REPEAT = 100, "GCA", "G"


@pytest.mark.parametrize(
    ("left", "right", "record", "expected"),
    [
        # The better qualities decide, on either side and also if one mate has all of the other.
        ((21, "70M"), (41, "20M1D50M", "+"), DELETION, (20, 0)),
        ((21, "70M", "+"), (41, "20M1D50M"), DELETION, (0, 20)),
        ((21, "40M3I30M"), (41, "55M", "+"), INSERTION, (0, 20)),
        ((21, "40M3I30M", "+"), (41, "55M"), INSERTION, (20, 0)),
        ((21, "70M", "+"), (21, "40M1D29M"), DELETION, (0, 20)),
        ((21, "70M"), (21, "40M1D29M", "+"), DELETION, (20, 0)),
        ((21, "90M", "+"), (41, "20M1D30M"), DELETION, (0, 20)),
        ((21, "90M"), (41, "20M1D30M", "+"), DELETION, (20, 0)),
        ((21, "40M3I50M", "+"), (41, "50M"), INSERTION, (20, 0)),
        ((50, "51M2D50M", "+"), (60, "50M"), IN_REPEAT, (0, 20)),
        # With equal qualities, the mate whose end is further away.
        ((21, "75M"), (49, "12M1D36M"), DELETION, (20, 0)),
        # A mate that ends in the repeat, or just after the indel, cannot tell, however good it is.
        ((50, "60M"), (80, "21M2D50M", "+"), IN_REPEAT, (0, 20)),
        ((21, "43M", "I", "40M1D3M"), (41, "20M1D50M", "+"), DELETION, (0, 20)),
        ((21, "40M1D30M", "+"), (59, "50M", "I", None), DELETION, None),
        # Only one mate spans the repeat, and the handover must not cut it there.
        ((50, "60M"), (80, "70M"), IN_REPEAT, (20, 0)),
        ((70, "70M"), (108, "60M"), IN_REPEAT, (20, 0)),
        ((70, "31M2D40M"), (108, "60M"), IN_REPEAT, (0, 20)),
        ((70, "31M2D40M", "+"), (102, "60M"), IN_REPEAT, (0, 20)),
    ],
)
def test_the_better_evidence_decides_an_indel(write, left, right, record, expected):
    reads = pairs(left, right)
    if expected is None:
        # The right mate has the deletion after its second base, and is aligned without it.
        for read in reads[1::2]:
            read.pos, read.bases = 60, BASES[58:60] + BASES[61:109]
        expected = 0, 20
    assert indel_counts(*write(reads), *record, fragments=True) == expected


def test_fragments_that_end_in_a_repeat_favour_neither_allele(write):
    reads = pairs((50, "60M"), (80, "70M")) + pairs((50, "60M"), (80, "21M2D50M"))
    for read in reads[40:]:
        read.name += "x"
    assert indel_counts(*write(reads), *IN_REPEAT, fragments=True) == (20, 20)


@pytest.mark.parametrize(
    ("names", "flags", "fragments"),
    [
        ("aa", (99, 147), 1),
        ("aa", (97, 145), 1),
        ("aa", (1, 17), 1),
        ("aa", (0, 2048), 1),
        ("aa", (2048 | 99, 147), 1),
        ("aa", (256, 0), 1),
        ("aaa", (65, 2048 | 65, 145), 1),
        ("aaaa", (99, 147, 2048 | 147, 2048 | 99), 1),
        ("**", (99, 147), 2),
        ("***", (0, 0, 0), 3),
        ("aa", (99, 99), 2),
        ("aa", (0, 16), 2),
        ("aaa", (99, 99, 99), 3),
        ("aa", (0, 147), 2),
    ],
)
@pytest.mark.parametrize("shift", [0, 3])
def test_which_alignments_are_one_fragment(write, names, flags, fragments, shift):
    reads = [
        aligned(name, flag, 11 + shift * number, "30M", mate_contig="=", mate_pos=11)
        for number, (name, flag) in enumerate(zip(names, flags, strict=True))
    ]
    sam, fasta = write(reads)
    options = {"fragments": True, "count_orphans": True, "exclude_flags": 0, "reference": fasta}
    counts = pileup.read_counts(sam, **options)
    assert counts.pos.tolist() == list(range(11, reads[-1].end))
    assert counts.depth.max() == counts.depth[19, 0] == fragments
    (sites := sam.with_name("sites.tsv")).write_text(f"c\t30\t{BASES[29]}\t{BASES[30]}\n")
    assert pileup.read_allele_depths(sam, sites, **options).counts[..., 0].sum() == fragments


@pytest.mark.parametrize("has_groups", [False, True])
def test_fragments_of_one_name_find_their_own_mates(write, has_groups):
    """As in merged files. The mates of the second begin first, and agree on another base."""
    reads = pairs((11, "50M"), (35, "50M"), 1) + pairs((13, "50M"), (31, "50M"), 1)
    for read in reads[2:]:
        at = 40 - read.pos
        read.bases = read.bases[:at] + BASES[40] + read.bases[at + 1 :]
    for number, read in enumerate(reads * has_groups):
        read.tags, read.mate_pos = [f"RG:Z:{'ab'[number // 2]}"], 1
    with pileup.open(write(reads)[0], fragments=True, region="c:40-40") as reader:
        (site,) = reader
    calls = [(call.base, call.quality) for call in site.samples[0].calls]
    assert sorted(calls) == sorted([(BASES[39], 80), (BASES[40], 80)])


@pytest.mark.parametrize(("name", "flags"), [("*", 147), ("a", 99)])
def test_only_mpileup_takes_any_reads_of_one_name_for_mates(write, mpileup, name, flags):
    sam, _ = write(paired(aligned(name, 99, 11, "20M"), aligned(name, flags, 11, "20M")))
    assert set(pileup.read_counts(sam, min_base_quality=1).alleles.sum(axis=(1, 2, 3))) == {2}
    assert_same_lines(mpileup(sam), one_run(sam))


@pytest.mark.parametrize("depth", ["-d0", "-d25"])
def test_many_reads_of_few_names_pair_as_in_samtools(write, mpileup, depth):
    draw = random.Random(3)
    reads = [
        aligned(
            draw.choice("ab*"),
            draw.choice([99, 147]),
            draw.randint(1, 200),
            f"{draw.randint(1, draw.choice([9, 90]))}M",
            "5",
            mate_contig="=",
            mate_pos=draw.choice([1, 299, 299]),
        )
        for _ in range(400)
    ]
    sam, _ = write(reads)
    assert_same_lines(mpileup(*PLAIN, depth, sam), one_run(*PLAIN, depth, sam))


def test_a_read_without_bases_does_not_hide_its_primary(write):
    reads = [aligned(f"r{number}", 0, 11, "20M") for number in range(8)]
    reads += [Read(read.name, 256, "c", 11, "20M", "*", "*") for read in reads]
    counts = pileup.read_counts(write(reads)[0], fragments=True, exclude_flags=0)
    assert set(counts.depth.ravel()) == set(counts.alleles[..., :4].sum(axis=(1, 2, 3))) == {8}


@pytest.mark.parametrize("names", ["unique", "*", "a"])
def test_fragments_are_the_same_after_a_seek(tmp_path, write, monkeypatch, names):
    monkeypatch.setattr("pileup._alignments.file_readers.FIRST_LEAD_IN", 1)
    draw, length = random.Random(5), 40_000
    reads = []
    for number in range(900):
        name, pos = f"r{number}" if names == "unique" else names, draw.randint(15_000, 18_000)
        for flags in draw.sample([99, 147, 2048 | 99], draw.randint(1, 3)):
            at = pos + draw.randint(0, 40)
            reads.append(Read(name, flags, "c", at, "50M", "A" * 50, "5" * 50, 60, "=", pos))
    bam = as_bam(write_sam(tmp_path / "long.sam", {"c": "A" * length}, reads))
    whole = pileup.read_counts(bam, fragments=True)
    rows = dict(zip(whole.pos.tolist(), whole.alleles.tolist(), strict=True))
    for start in (16_380, 16_390, 16_440):
        part = pileup.read_counts(bam, fragments=True, region=f"c:{start}-{start + 60}")
        assert part.alleles.tolist() == [rows[pos] for pos in range(start, start + 61)]


@pytest.mark.parametrize("seed", range(4))
def test_awkward_fragments_do_not_depend_on_windows(tmp_path, block_size, seed):
    """Mates that are aligned differently, and names with three or four alignments."""
    genome = random_genome(seed)
    bam = as_bam(write_sam(tmp_path / "a.sam", genome, random_reads(seed, genome, 120)))
    fasta = write_fasta(tmp_path / "ref.fa", genome)
    options = {"reference": fasta, "fragments": True, "trim_ends": (seed % 2, seed % 4)}
    options |= {"count_orphans": True, "exclude_flags": 4, "mpileup_flags": "-E -Q0 -d0 -s"}
    sites = [("chr1", pos, "A" * 13, "A") for pos in range(1, 880, 9)]

    def results(**more):
        with pileup.open(bam, **options, **more) as reader:
            lines = [str(site) for site in reader]
        known = pileup.read_allele_depths(bam, sites, **options | {"reference": None}, **more)
        variants = pileup.iter_variants(bam, min_depth=1, min_alt_reads=1, **options, **more)
        return lines, known.counts.tolist(), list(variants)

    whole = results(threads=1)
    assert all(whole)
    block_size(300)
    assert results(threads=3) == whole


@pytest.mark.parametrize("by_primers", [True, False])
@pytest.mark.parametrize(
    ("cigar", "record"),
    [
        ("20M3D47M", (40, BASES[39:43], BASES[39])),
        ("20M3I50M", (40, BASES[39], BASES[39] + "TTT")),
        ("48M2D20M", (68, "GAT", "G")),
        # The first trimmed base repeats the first deleted one.
        ("47M3D20M", (67, BASES[66:70], BASES[66])),
        ("50M3I20M", (69, "A", "ATTT")),
    ],
)
def test_an_indel_beside_a_trimmed_end_is_found(tmp_path, write, by_primers, cigar, record):
    """The reads have the positions 21 to 90, of which 41 to 70 are kept."""
    reads = [aligned(f"r{n}", 16 * (n % 2), 21, cigar if n < 36 else "70M") for n in range(48)]
    sam, fasta = write(reads)
    (bed := tmp_path / "a.bed").write_text("c\t20\t40\tp_LEFT\nc\t70\t90\tp_RIGHT\n")
    options = {"primers": bed} if by_primers else {"trim_ends": 20}
    pos, ref, alt = record
    assert indel_counts(sam, fasta, *record, **options) == (12, 36)
    (consensus,) = pileup.call_consensus(sam, reference=fasta, **options)
    changed = BASES[:pos] + alt[1:] + BASES[pos + len(ref) - 1 :]
    assert consensus.sequence == "N" * 40 + changed[40 : 70 + len(alt) - len(ref)] + "N" * 230
    counts = pileup.read_counts(sam, **options)
    assert counts.pos.tolist() == list(range(41, 71))
    assert set(counts.depth.ravel()) == {48}


@pytest.mark.parametrize("cigar", ["18M5D47M", "48M5D17M", "10M4D56M", "22M4I48M"])
def test_reads_with_an_indel_keep_the_same_sites_as_the_others(write, cigar):
    sam, _ = write([aligned("alt", 0, 21, cigar), aligned("ref", 0, 21, "70M")])
    counts = pileup.read_counts(sam, trim_ends=20)
    assert counts.pos.tolist() == list(range(41, 71))
    assert set(counts.depth.ravel()) == {2}


def test_a_trimmed_base_counts_for_no_snv(tmp_path, write):
    """The last base of a primer, which has the reference's base, lies in another amplicon."""
    others = [aligned(f"o{number}", 16 * (number % 2), 5, "60M") for number in range(12)]
    for read in others:
        read.bases = read.bases[:35] + BASES[40] + read.bases[36:]
    sam, fasta = write(others + [aligned(f"r{number}", 0, 21, "70M") for number in range(30)])
    (bed := tmp_path / "a.bed").write_text("c\t20\t40\tp_LEFT\n")
    (variant,) = pileup.iter_variants(sam, reference=fasta, primers=bed)
    assert (variant.pos, variant.samples[0].depth, variant.filters) == (40, 12, ())
    (consensus,) = pileup.call_consensus(sam, reference=fasta, primers=bed)
    assert consensus.sequence[39] == BASES[40]


@pytest.mark.parametrize(
    ("left", "right", "depths"),
    [
        # The inner ends lie in the primers of other amplicons.
        ((11, "120M"), (126, "125M"), {30: 0, 31: 1, 121: 1, 126: 2, 130: 2, 145: 1, 231: 0}),
        # Both mates reach into the fragment's far primer.
        ((11, "120M"), (21, "120M"), {30: 0, 31: 2, 120: 2, 121: 0}),
    ],
)
@pytest.mark.parametrize("has_length", [True, False])
def test_only_a_fragments_own_ends_are_primer(tmp_path, write, left, right, depths, has_length):
    rows = (10, 30, "+"), (120, 140, "-"), (125, 145, "+"), (230, 250, "-")
    (bed := tmp_path / "a.bed").write_text(
        "".join("c\t{}\t{}\tp\t1\t{}\n".format(*r) for r in rows)
    )
    reads = pairs(left, right, 1)
    for read in reads:
        read.template_length *= has_length
    counts = pileup.read_counts(write(reads)[0], primers=bed)
    found = collections.Counter(dict(zip(counts.pos.tolist(), counts.depth[:, 0], strict=True)))
    assert {pos: found[pos] for pos in depths} == depths
