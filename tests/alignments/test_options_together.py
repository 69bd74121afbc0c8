"""With any mix of read options, `counts`, `alleles` and `variants` count a site's bases alike."""

import collections
import random
from itertools import groupby

import pytest

import pileup
from tests.alignments.helpers import as_bam
from tests.alignments.random_reads import Read, random_genome, trimmed, write_fasta, write_sam

pytestmark = pytest.mark.filterwarnings("ignore::pileup.PileupWarning")

GENOME = random_genome(8, {"c": 420}, "ACGT")
REFERENCE = GENOME["c"]
# Near an indel, `variants` sets aside mismatches that may be misaligned. So no site is near one.
INDEL_AT = 210
SITES = [pos for pos in range(5, 416, 3) if abs(pos - INDEL_AT) > 45]
ALT = {pos: "ACGT"["TACG".index(REFERENCE[pos - 1])] for pos in SITES}
PRIMERS = [("c", at, at + 18, "+-"[number % 2]) for number, at in enumerate(range(4, 400, 27))]


def alignment(draw, name, flags, first, last, haplotype):
    """The qualities of first reads are even and those of last reads odd, so none ties."""
    shown = [haplotype[pos] for pos in range(first, last + 1)]
    while len(shown[0]) != 1 or shown[0] == ">":
        first, shown = first + 1, shown[1:]
    while len(shown[-1]) != 1 or shown[-1] == ">":
        shown.pop()
    kinds = "".join({"": "D", ">": "N"}.get(call, "M" + "I" * (len(call) - 1)) for call in shown)
    cigar = "".join(f"{len(list(run))}{kind}" for kind, run in groupby(kinds))
    bases = "".join(shown).replace(">", "")
    bases = "".join(draw.choice("ACGTN") if draw.random() < 0.04 else base for base in bases)
    if draw.random() < 0.1:
        cigar, bases = f"3S{cigar}", f"GGG{bases}"
    is_odd = bool(flags & (128 | 2048))
    qualities = "".join(chr(33 + is_odd + draw.choice([2, 8, 12, 20, 36, 36])) for _ in bases)
    flags |= draw.choice([0] * 20 + [512, 1024])
    return Read(name, flags, "c", first, cigar, bases, qualities, draw.choice([3, 25, 60, 60]))


def fragment(draw, number):
    haplotype = dict(enumerate(REFERENCE, 1))
    haplotype |= {pos: alt for pos, alt in ALT.items() if draw.random() < 0.4}
    change = draw.choice([None, "", ">", "ACC"])
    if change is not None:
        haplotype |= dict.fromkeys(range(INDEL_AT, INDEL_AT + 1 + 3 * (len(change) < 2)), change)
    start = draw.randint(1, 390)
    end = min(start + draw.randint(20, 110), 420)
    kind = draw.choice(["single", "split", "nameless", "improper", *["pair"] * 4])
    name = "*" if kind == "nameless" else f"f,{number}"
    if kind in ("single", "split"):
        flags = [draw.choice([0, 16]), draw.choice([2048, 2064])][: 1 + (kind == "split")]
    else:
        flags = [flag - 2 * (kind == "improper") for flag in draw.choice([(99, 147), (163, 83)])]
    ranges = (start, min(start + 59, end)), (max(end - draw.choice([20, 59]), start), end)
    reads = [
        alignment(draw, name, flag, *span, haplotype)
        for flag, span in zip(flags, ranges, strict=False)
    ]
    group = draw.choice("ab")
    for read, mate in zip(reads, reads[::-1], strict=True):
        read.tags = [f"RG:Z:{group}"]
        if read.flags & 1:
            read.mate_contig, read.mate_pos = "=", mate.pos
            read.template_length = (reads[1].end - reads[0].pos) * (-1 if read.flags & 16 else 1)
    return reads


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder, draw = tmp_path_factory.mktemp("together"), random.Random(1)
    fragments = [fragment(draw, number) for number in range(160)]
    sam = write_sam(folder / "a.sam", GENOME, [read for reads in fragments for read in reads])
    write_fasta(folder / "ref.fa", GENOME)
    rows = ("{}\t{}\t{}\tp\t1\t{}\n".format(*row) for row in PRIMERS)
    (folder / "primers.bed").write_text("".join(rows))
    rows = (f"c\t{pos}\t{REFERENCE[pos - 1]}\t{ALT[pos]}\n" for pos in SITES)
    (folder / "sites.tsv").write_text("".join(rows))
    return fragments, [sam, as_bam(sam)], folder


def is_counted(read, options):
    return (
        not read.flags & options["exclude_flags"]
        and (not options["include_flags"] or read.flags & options["include_flags"])
        and (options["count_orphans"] or read.flags & 3 != 1)
        and read.mapq >= options["min_mapping_quality"]
    )


def plain_count(fragments, options):
    """Give the number of each base, by position and sample."""
    counted = collections.Counter()
    for reads in fragments:
        reads = [read for read in reads if is_counted(read, options)]
        at_sites = collections.defaultdict(list)
        for read in reads:
            calls = trimmed(read, options["trim_ends"], PRIMERS * bool(options["primers"]))
            for pos in calls.keys() & ALT.keys():
                at_sites[pos].append(calls[pos][:2])
        for pos, calls in at_sites.items():
            sample = int(options["split_by"] is not None and reads[0].tags == ["RG:Z:b"])
            if len(calls) == 2 and reads[0].name != "*":
                (worse, low), (better, high) = sorted(calls, key=lambda call: call[1])
                merged = [(better, low + high if better == worse else int(0.8 * high))]
                if options["fragments"]:
                    calls = merged
                elif reads[0].flags & 2:
                    calls = [*merged, (worse, 0)]
            for base, quality in calls:
                counted[pos, sample, base] += quality >= options["min_base_quality"]
    return counted


@pytest.mark.parametrize("seed", range(60))
def test_all_commands_count_the_same_bases(sample, block_size, seed):
    fragments, files, folder = sample
    draw = random.Random(seed)
    choices = {
        "min_base_quality": [0, 1, 13, 22, 40],
        "min_mapping_quality": [0, 0, 20, 30],
        "count_orphans": [False, True],
        "exclude_flags": [0x704, 0x704, 0x304, 0xF04],
        "include_flags": [0, 0, 0, 0, 64 | 16],
        "fragments": [False, True],
        "trim_ends": [(0, 0), (0, 0), (4, 4), (0, 9), (25, 2)],
        "primers": [None, folder / "primers.bed"],
        "split_by": [None, "RG"],
        "region": [None, None, "c:101-330"],
        "threads": [1, 3],
        "skips": [True, False],
    }
    options = {name: draw.choice(values) for name, values in choices.items()}
    options["reference"], source = folder / "ref.fa", draw.choice(files)
    block_size(draw.choice([600, 2**18]))
    sites = [pos for pos in SITES if options["region"] is None or 101 <= pos <= 330]
    samples = range(1 + bool(options["split_by"]))
    plain = plain_count(fragments, options)
    expected = {key: count for key, count in plain.items() if key[0] in sites and count}
    assert len(expected) > 5

    counts = pileup.read_counts(source, **options)
    assert expected == {
        (pos, sample, base): count
        for pos, by_sample in zip(counts.pos.tolist(), counts.alleles.sum(axis=2), strict=True)
        for sample in samples
        for base, count in zip("ACGTN", by_sample[sample].tolist(), strict=False)
        if pos in ALT and count
    }

    known = pileup.read_allele_depths(source, folder / "sites.tsv", **options)
    assert known.pos.tolist() == sites
    for row, pos in enumerate(sites):
        for sample in samples:
            ref, alt = plain[pos, sample, REFERENCE[pos - 1]], plain[pos, sample, ALT[pos]]
            others = sum(plain[pos, sample, base] for base in "ACGT") - ref - alt
            assert known.counts[row, sample].sum(axis=0).tolist() == [ref, alt, others], pos

    thresholds = {"min_depth": 1, "min_alt_reads": 1, "min_frequency": 0.001}
    called = {
        (variant.pos, sample, base): count
        for variant in pileup.iter_variants(source, **thresholds, **options)
        for sample in samples
        for base, count in zip(
            (variant.ref, *variant.alts), variant.samples[sample].reads, strict=True
        )
        if variant.pos in ALT and count
    }
    varied = {pos for pos, _, base in expected if base not in (REFERENCE[pos - 1], "N")}
    assert called == {key: n for key, n in expected.items() if key[0] in varied and key[2] != "N"}
