"""Fragments, primers, trimmed ends, samples and zeros, against plain Python over the reads."""

import collections
import json
import os
import random
import re
import shutil
import warnings
from itertools import groupby
from pathlib import Path

import pytest

import pileup
from tests.alignments.helpers import PLAIN, as_bam, assert_same_lines, lines_within, one_run
from tests.alignments.random_reads import (
    Read,
    calls_of,
    random_genome,
    random_reads,
    trimmed,
    write_fasta,
    write_sam,
)

NAMES = "-B -Q0 -d0 --reverse-del --output-QNAME"
GENOME = random_genome(2, letters="ACGT")
PRIMERS = [("chr1", at, at + 20 + at % 7, "+-"[at % 3 == 0]) for at in range(3, 860, 31)]
PRIMERS += [("chr1", 40, 70, "+"), ("chr2", 0, 25, "+"), ("chr2", 370, 400, "-")]


def counted(read):
    return not read.flags & 0x704 and read.flags & 3 != 1


def seen_in(source, **options):
    """Give the calls of each site, having checked that each read runs from its ^ to its $."""
    seen, going_on = collections.defaultdict(list), []
    with pileup.open(source, **options) as reader:
        sites = list(reader)
    for site in sites:
        (sample,) = site.samples
        calls, names = sample.calls, [call.extras["QNAME"] for call in sample.calls]
        assert [
            name for call, name in zip(calls, names, strict=True) if not call.is_start
        ] == going_on
        assert [call.is_start for call in calls] == sorted(call.is_start for call in calls)
        going_on = [name for call, name in zip(calls, names, strict=True) if not call.is_end]
        for call, name in zip(calls, names, strict=True):
            indel = f"+{call.insertion}" * bool(
                call.insertion
            ) + f"-{len(call.deletion or '')}" * bool(call.deletion)
            symbol = {"#": "*", "<": ">"}.get(call.base, call.base)
            seen[site.chrom, site.pos, name].append((symbol, call.quality, indel, call.is_reverse))
    assert not going_on
    return seen


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ordinary")
    reads = random_reads(4, GENOME, 250, is_odd=False)
    bam = as_bam(write_sam(folder / "reads.sam", GENOME, reads))
    (folder / "primers.bed").write_text(
        "".join("{}\t{}\t{}\tp\t1\t{}\n".format(*row) for row in PRIMERS)
    )
    return (
        [read for read in reads if counted(read)],
        bam,
        write_fasta(folder / "ref.fa", GENOME),
        folder / "primers.bed",
    )


@pytest.mark.parametrize(
    ("ends", "has_primers"), [((3, 3), False), ((7, 0), False), ((0, 0), True), ((1, 12), True)]
)
def test_trimming(ordinary, ends, has_primers):
    reads, bam, fasta, primers = ordinary
    expected = collections.defaultdict(list)
    for read in reads:
        for pos, call in trimmed(read, ends, PRIMERS * has_primers).items():
            expected[read.contig, pos, read.name].append((*call, bool(read.flags & 16)))
    options = {"trim_ends": ends, "primers": primers if has_primers else None}
    seen = seen_in(bam, reference=fasta, mpileup_flags=f"{NAMES} -x", **options)
    assert {key: sorted(calls) for key, calls in seen.items()} == {
        key: sorted(calls) for key, calls in expected.items()
    }


def test_a_trimmed_base_takes_no_quality_from_its_mate(tmp_path):
    mates = [
        Read(name, flags, "chr1", pos, "20M", "A" * 20, "5" * 20, 60, "=", 16 - pos, 25)
        for name in "abcdef"
        for flags, pos in ((99, 5), (147, 11))
    ]
    sam = write_sam(tmp_path / "a.sam", GENOME, mates)
    counts = pileup.read_counts(sam, trim_ends=(0, 4), min_base_quality=1, exclude_flags="DUP")
    assert counts.pos.tolist() == list(range(5, 31))
    assert counts.alleles.sum(axis=(1, 2, 3)).tolist() == [6] * 26


def pairs_with_one_haplotype(seed):
    """Mates that are aligned alike, but for errors. They overlap in every way."""
    draw, reads = random.Random(seed), []
    for number, whole in enumerate(random_reads(seed, GENOME, 200, is_odd=False)):
        calls = calls_of(whole)
        aligned = [pos for pos, (symbol, _, _) in calls.items() if symbol not in "*>"]
        for flags in draw.sample([99, 147], 2):
            first, last = sorted(
                draw.choices([aligned[0], aligned[-1], *aligned], [9, 9] + [1] * len(aligned), k=2)
            )
            cigar, bases = "", ""
            for pos in range(first, last + 1):
                symbol, _, indel = calls[pos]
                inserted = indel[1:] if indel[:1] == "+" and pos < last else ""
                cigar += "1" + {"*": "D", ">": "N"}.get(symbol, "M") + "1I" * len(inserted)
                bases += (draw.choice("ACGT") if draw.random() < 0.1 else symbol) * (
                    symbol not in "*>"
                ) + inserted
            cigar = "".join(f"{len(list(run))}{kind}" for kind, run in groupby(cigar[1::2]))
            qualities = "".join(draw.choices("+5?I", k=len(bases)))
            # PNEXT is stale, as after another tool's trimming.
            reads.append(
                Read(f"f{number}", flags, whole.contig, first, cigar, bases, qualities, 60, "=", 1)
            )
    return reads


@pytest.mark.parametrize("ends", [(0, 0), (2, 5)])
def test_fragments(tmp_path, ends):
    reads = pairs_with_one_haplotype(6)
    of_mates = collections.defaultdict(list)
    for read in reads:
        for pos, call in trimmed(read, ends).items():
            of_mates[read.contig, pos, read.name].append((*call, bool(read.flags & 16)))
    seen = seen_in(
        write_sam(tmp_path / "a.sam", GENOME, reads),
        mpileup_flags=NAMES,
        fragments=True,
        trim_ends=ends,
    )
    assert seen.keys() == of_mates.keys()
    strands = collections.defaultdict(set)
    for key, calls in of_mates.items():
        ((symbol, quality, indel, is_reverse),) = seen[key]
        assert indel == max(call[2] for call in calls)
        if len(calls) == 1:
            assert (symbol, is_reverse) == calls[0][::3]
            assert quality == calls[0][1] or symbol in "*>"
            continue
        strands[is_reverse].add(key[2])
        better = max(call[1] for call in calls)
        if calls[0][0] != calls[1][0]:
            assert (symbol, better) in [call[:2] for call in calls]
            assert quality == int(0.8 * better)
        else:
            assert symbol == calls[0][0]
            assert quality == calls[0][1] + calls[1][1] or symbol in "*>"
    assert 0.75 < len(strands[True]) / len(strands[False]) < 1.33


def test_fragments_whose_mates_are_aligned_differently(ordinary):
    reads, bam, _, _ = ordinary
    seen = seen_in(bam, mpileup_flags=NAMES, fragments=True)
    assert {len(calls) for calls in seen.values()} == {1}
    bases = {
        (r.contig, pos, r.name)
        for r in reads
        for pos, call in calls_of(r).items()
        if call[0] not in "*>"
    }
    assert bases <= seen.keys()


@pytest.mark.parametrize(
    "option", ["--fragments", "--trim-ends=4,9", "--primers", "--split-by=RG", "--zeros", "all"]
)
def test_nothing_depends_on_how_the_work_is_cut(ordinary, run_pileup, block_size, option):
    def mpileup(*words):
        return run_pileup("mpileup", *words).stdout_bytes

    _, bam, fasta, primers = ordinary
    options = (
        ["--fragments", "--trim-ends=2", "--primers", "--split-by=RG"]
        if option == "all"
        else [option]
    )
    words = [
        "-Q0",
        "-f",
        fasta,
        bam,
        *(f"{word}={primers}" if word == "--primers" else word for word in options),
    ]
    whole = mpileup(*words, "-@1")
    assert b"" != whole != one_run("-Q0", "-f", fasta, bam)
    block_size(200)
    assert_same_lines(mpileup(*words, "-@3"), whole)
    block_size(20000)
    assert_same_lines(b"".join(mpileup(*words, "--part", f"{n}/5") for n in range(1, 6)), whole)
    sites = [("chr1", pos, pos) for pos in range(1, 900, 7)]
    ours = mpileup(*words, *(f"-rchr1:{pos}-{pos}" for _, pos, _ in sites))
    assert_same_lines(ours, lines_within(whole, sites))


def test_split_by(tmp_path, mpileup):
    reads = random_reads(9, GENOME, 100, is_odd=False)
    by_group = {group: [read for read in reads if f"RG:Z:{group}" in read.tags] for group in "ab"}
    files = {
        group: write_sam(tmp_path / f"{group}.sam", GENOME, own, group)
        for group, own in by_group.items()
    }
    both = write_sam(tmp_path / "both.sam", GENOME, by_group["a"] + by_group["b"])
    assert_same_lines(mpileup("--split-by", "RG", both), one_run(files["a"], files["b"]))

    # One sample's reads may lie in several files, and a file of one sample needs no RG tags.
    both.write_text(both.read_text().replace("ID:b\tSM:both", "ID:b\tSM:other"))
    untagged = write_sam(
        tmp_path / "other.sam",
        GENOME,
        [r for r in reads if not any("RG:" in tag for tag in r.tags)],
    )
    counts = pileup.read_counts([both, untagged], split_by="SM", count_orphans=True, zeros=True)
    apart = pileup.read_counts([files["a"], files["b"], untagged], count_orphans=True, zeros=True)
    assert counts.samples == ("both", "other")
    assert (counts.alleles[:, 0] == apart.alleles[:, 0]).all()
    assert (counts.alleles[:, 1] == apart.alleles[:, 1:].sum(axis=1)).all()
    assert pileup.read_counts([both, both], split_by="RG", count_orphans=True).samples == (
        "a",
        "b",
        "a_2",
        "b_2",
    )

    with pytest.warns(pileup.PileupWarning, match="counted as one.*--split-by SM"):
        pileup.read_counts(both, count_orphans=True)
    with pytest.warns(pileup.PileupWarning, match="reads in no read group of the header"):
        pileup.read_counts(write_sam(both, GENOME, reads), split_by="RG", count_orphans=True)


def test_zeros_and_flag_filters_are_samtools_own(ordinary, run_pileup):
    _, bam, fasta, _ = ordinary
    for ours, theirs in (
        ("--zeros", "-aa"),
        ("-A", "-A"),
        ("--ff=REVERSE", "--ff=16"),
        ("--rf=0x40", "--rf=READ1"),
    ):
        result = run_pileup("filter", bam, "-f", fasta, ours)
        assert_same_lines(result.stdout_bytes, one_run(*PLAIN, theirs, "-f", fasta, bam))
    sites = [("chr2", 9), ("empty", 30), ("last", 1)]
    assert len(pileup.read_counts(bam, targets=sites, zeros=True, count_orphans=True)) == len(sites)


def test_options_that_cannot_be_served(ordinary, examples, run_pileup, tmp_path):
    _, bam, _, primers = ordinary
    for words in (
        "-A",
        "--ff=0",
        "--rf=1",
        "--fragments",
        "--trim-ends=1",
        f"--primers={primers}",
        "--split-by=SM",
        "--zeros",
    ):
        result = run_pileup("counts", examples / "example.pileup", words)
        assert (result.status, result.stdout) == (2, "")
        assert f"{words.partition('=')[0]} (" in result.stderr.splitlines()[-1]
        assert "needs BAM, CRAM or SAM" in result.stderr
    for options, says in (
        ({"exclude_flags": "DUP", "mpileup_flags": "-d0 -Q0 --ff 4"}, "also in mpileup_flags"),
        ({"include_flags": "DUPLICATE"}, "some of PAIRED,"),
        ({"trim_ends": (1, 2, 3)}, "one number, or one for each end"),
        ({"trim_ends": -1}, "must be from 0"),
        ({"split_by": "LB"}, "'SM' or 'RG'"),
    ):
        with pytest.raises(pileup.UsageError, match=says):
            pileup.read_counts(bam, **options)
    (listed := tmp_path / "list.txt").write_text(f'\ufeff# two copies\r\n{bam}\r\n"{bam}"\r\n')
    assert run_pileup("counts", "-Ab", listed).stdout == run_pileup("counts", "-A", bam, bam).stdout
    assert "not both" in run_pileup("counts", "-b", listed, bam).stderr
    listed.write_text(str(copy := shutil.copy(bam, tmp_path / "reads")))
    assert "would replace an input" in run_pileup("counts", "-b", listed, "-o", copy).stderr


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        ("chr1 0 20 s_1_LEFT\nchr1 90 70 s_1_RIGHT_alt2", None),
        ("chr1 0 20 s_1_RIGHT 1 +\nchr1 70 90 s_L_1_R 1 .", None),
        ("chr1 0 20 s_1", "has no strand"),
        ("chr1 0 400 s_1_LEFT", "is this a list of amplicons"),
        ("1 0 20 s_1_LEFT", "no contig '1'; they have 'chr1'"),
    ],
)
def test_primer_files(tmp_path, rows, says):
    sam = write_sam(tmp_path / "a.sam", GENOME, [Read("a", 0, "chr1", 3, "85M", "A" * 85, "*")])
    (bed := tmp_path / "scheme.bed").write_text(rows.replace(" ", "\t") + "\n")
    if says is None:
        assert pileup.read_counts(sam, primers=bed).pos.tolist() == list(range(21, 71))
    else:
        with pytest.raises(pileup.PileupError, match=says):
            pileup.read_counts(sam, primers=bed)


def test_the_right_scheme_and_a_wrong_one_on_real_reads(tmp_path):
    if not (folder := os.environ.get("PILEUP_REAL_READS")):
        pytest.skip("PILEUP_REAL_READS is not set")
    bam, scheme = Path(folder, "amplicons.bam"), Path(folder, "amplicons.primers.bed")
    pileup.compute_stats(bam, primers=scheme, count_orphans=True)
    rows = [line.split("\t") for line in scheme.read_text().splitlines()]
    (wrong := tmp_path / "wrong.bed").write_text(
        "".join(f"g\t{int(r[1]) + 150}\t{int(r[2]) + 150}\t{r[3]}\n" for r in rows)
    )
    with pytest.warns(pileup.PileupWarning, match="the scheme is the wrong one"):
        pileup.compute_stats(bam, primers=wrong, count_orphans=True)


def plain_read(flags=0, quality="I", pos=5, mapq=60, tags=()):
    return Read("r", flags, "chr1", pos, "4M", "ACGT", quality * 4, mapq, tags=list(tags))


low_mates = [Read("r", flags, "chr1", 5, "4M", "ACGT", "++++", 60, "=", 5) for flags in (99, 147)]


def test_stats_show_the_reads_below_q(tmp_path):
    sam = write_sam(tmp_path / "a.sam", GENOME, [plain_read(mapq=mapq) for mapq in (19, 20, 21)])
    reads = pileup.compute_stats(sam, min_mapping_quality=20).reads["a"]
    assert (reads["kept"], reads["mapping_quality"]) == (2, 1)


def test_stats_show_what_each_filter_dropped(tmp_path, run_pileup):
    counts = {
        "kept": 3,
        "secondary": 1,
        "qc_failed": 2,
        "duplicate": 4,
        "other_flags": 5,
        "read_group": 6,
    }
    counts |= {"mapping_quality": 7, "improper_pair": 1, "trimmed_away": 8, "depth_cap": 9}
    kinds = [plain_read(), plain_read(256), plain_read(512), plain_read(1024), plain_read(16)]
    kinds += [plain_read(tags=["RG:Z:b"]), plain_read(mapq=3), plain_read(1)]
    kinds += [Read("s", 0, "chr1", 50, "2M", "AC", "II"), plain_read()]
    reads = [read for read, count in zip(kinds, counts.values(), strict=True) for _ in range(count)]
    sam = write_sam(tmp_path / "a.sam", GENOME, [*reads, plain_read(4)])
    (tmp_path / "groups").write_text("b")
    flags = ["-d3", "-q5", "-Q13", "-G", tmp_path / "groups"]
    found = pileup.compute_stats(sam, mpileup_flags=flags, exclude_flags=0x710, trim_ends=1).reads
    assert found == {"a": counts | {"no_sample": 0, "beyond_contig": 0}}
    table = run_pileup("stats", sam).stdout.partition("Mapped reads, kept or left out")[2].split()
    assert table == [
        "file",
        "kept",
        "secondary",
        "qc_failed",
        "duplicate",
        "improper_pair",
        "a",
        "38",
        "1",
        "2",
        "4",
        "1",
    ]
    assert json.loads(run_pileup("stats", sam, "--json").stdout)["reads"]["a"]["kept"] == 38


@pytest.mark.parametrize(
    ("reads", "options", "says"),
    [
        ([plain_read(1)] * 2 + [plain_read()] * 17, {}, "11% of the mapped reads .* -A"),
        ([plain_read(1)] * 2 + [plain_read()] * 18, {}, None),
        (
            [plain_read(1024)] * 11 + [plain_read(256)] + [plain_read()] * 8,
            {},
            "55% of the mapped reads are left out as duplicates; --ff UNMAP,SECONDARY,QCFAIL ",
        ),
        (
            [plain_read(512), plain_read(256), plain_read()],
            {},
            "67% .* as secondary alignments or QC failures; --ff UNMAP,DUP ",
        ),
        ([plain_read(1024), plain_read()], {}, None),
        ([plain_read(1024)] * 9 + [plain_read()], {"exclude_flags": 0x704}, None),
        (low_mates, {"min_base_quality": 20}, None),
        (low_mates, {"min_base_quality": 20, "fragments": True}, None),
        (low_mates, {"min_base_quality": 21, "fragments": True}, "-Q drops 100% of the calls"),
        (
            [Read("r", 0, "chr1", 5, "2S1M2S", "ACGTA", "##I##")],
            {"min_base_quality": 20},
            None,
        ),
        (
            [plain_read(quality="+")] * 2 + [plain_read()],
            {"min_base_quality": 11},
            "-Q drops 67% of the calls",
        ),
        (
            [plain_read(quality="+")] * 2 + [plain_read()],
            {"mpileup_flags": "-d0 -Q13"},
            "qualities are below 13",
        ),
        ([plain_read(quality="+"), plain_read()], {"min_base_quality": 11}, None),
        (
            [plain_read()],
            {"mpileup_flags": "-aa -Q0", "reference": True},
            "BAQ is on.* capped .* add -B -d0 unless",
        ),
        ([plain_read()], {"mpileup_flags": "-s"}, "so the depth is capped .* add -d0 -Q0"),
        ([plain_read()], {"mpileup_flags": "-B -d0"}, "so bases of a quality below 13 .* add -Q0 "),
        ([plain_read()], {"mpileup_flags": "-B -d0 -Q13"}, None),
        ([plain_read()], {"mpileup_flags": "-E -d8000 -Q0", "reference": True}, None),
        ([plain_read(pos=901)], {"reference": True}, "1 read starting beyond"),
        (
            [plain_read(tags=["MM:Z:C+m,0;", "MN:i:9"])],
            {"mpileup_flags": "-M -d0 -Q0"},
            "of 1 read, such as 'r'",
        ),
    ],
)
def test_one_warning_says_what_was_left_out(tmp_path, reads, options, says):
    sam = write_sam(tmp_path / "a.sam", GENOME, reads)
    if "reference" in options:
        options = options | {"reference": write_fasta(tmp_path / "ref.fa", GENOME)}
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        pileup.read_counts([sam, sam], **options)
    assert [bool(re.search(says or "^$", str(one.message))) for one in given] == [True] * bool(says)
