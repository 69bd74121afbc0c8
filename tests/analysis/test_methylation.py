"""bedMethyl, against a plain count of the reads, simulated bisulfite reads and modkit's files."""

import os
import pickle
import random
import re
import shutil
import subprocess
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest

import pileup
from tests.alignments.helpers import as_bam
from tests.alignments.random_reads import (
    COMPLEMENTS,
    Read,
    random_genome,
    random_reads,
    write_fasta,
    write_sam,
)
from tests.oracle import tabix_fetch, tabix_index

pytestmark = pytest.mark.filterwarnings("ignore:.*(less sure than|not being properly paired)")

COUNTS = ("modified", "canonical", "other_modified", "deleted", "failed", "different", "no_call")
IUPAC = {"H": "ACT", "D": "AGT", "R": "AG", "W": "AT", "N": "ACGTRYN"}
GENOME = random_genome(4, {"chr1": 2500, "empty": 30, "chr2": 400})


def rows_of(found):
    """The rows as (contig, pos, strand, base, code, *counts)."""
    columns = ("chrom", "pos", "strand", "base", "code", *COUNTS)
    return list(zip(*(getattr(found, name).tolist() for name in columns), strict=True))


def walk(read):
    """Give each position of a read, with its operation and the index of its base or the next."""
    pos, index = read.pos, 0
    for kind, size in read.operations:
        for _ in range(size):
            if kind in "M=XD":
                yield pos, kind, index
            pos, index = pos + (kind in "MDN=X"), index + (kind in "MIS=X")


def calls_of(read):
    """Give the probabilities by (index, is opposite), and each (is opposite, base, code)."""
    tags = {tag[:2].upper(): tag[5:] for tag in read.tags}
    scores = iter(tags["ML"].split(",")[1:]) if "ML" in tags else None
    sequenced = list(enumerate(read.bases))
    if read.flags & 16:
        sequenced = [(index, base.translate(COMPLEMENTS)) for index, base in sequenced[::-1]]
    calls, listed = defaultdict(list), set()
    for named, sign, codes, mark, gaps in re.findall(
        r"(\w)([+-])(\w+)([.?]?)([\d,]*);", tags.get("MM", "")
    ):
        codes, named = [codes] if codes.isdigit() else codes, named.replace("U", "T")
        candidates = [index for index, base in sequenced if named in (base, "N")]
        for index in candidates if mark != "?" else ():
            calls.setdefault((index, sign == "-"), [])
        rank = -1
        for gap in gaps.split(",")[1:]:
            rank += int(gap) + 1
            for code in codes:
                chance = (int(next(scores)) + 0.5) / 256 if scores else 1
                calls[candidates[rank], sign == "-"].append((code, chance))
        for base in "ACGT" if named == "N" else named:
            own = base.translate(COMPLEMENTS) if sign == "-" else base
            listed |= {(sign == "-", own, code) for code in codes}
    return calls, listed


def expected_rows(reads, min_probability=0.8, min_quality=0):
    seen, listed_at = defaultdict(Counter), defaultdict(set)
    for read in reads:
        if read.flags & 0xF04 or read.flags & 3 == 1:
            continue
        (calls, listed), is_reverse = calls_of(read), bool(read.flags & 16)
        for pos, kind, index in walk(read):
            sites = [(read.contig, pos, "+-"[is_reverse != opposite]) for opposite in (False, True)]
            for opposite, base, code in listed:
                listed_at[sites[opposite]].add((base, code))
            if min_quality and ord((read.qualities + "!")[index]) - 33 < min_quality:
                continue
            if kind == "D":
                seen[sites[0]]["deleted"] += 1
                continue
            if (letter := read.bases[index]) not in "ACGT":
                continue
            if (index, False) not in calls and (index, True) not in calls:
                seen[sites[0]][letter.translate(COMPLEMENTS) if is_reverse else letter, "?"] += 1
            for opposite, site in enumerate(sites):
                if (chances := calls.get((index, opposite))) is not None:
                    states = [("", 1 - sum(chance for _, chance in chances)), *chances]
                    state, chance = max(states, key=lambda one: one[1])
                    base = letter.translate(COMPLEMENTS) if site[2] == "-" else letter
                    seen[site][(base, state) if chance >= min_probability else "failed"] += 1
    rows = []
    for site in sorted(seen):
        counts = seen[site]
        bases = {key: count for key, count in counts.items() if isinstance(key, tuple)}
        for base, code in sorted(listed_at[site], key=lambda one: (one[1].isdigit(), one[::-1])):
            own = sum(count for key, count in bases.items() if key[0] == base)
            modified, canonical, no_call = (counts[base, state] for state in (code, "", "?"))
            other, different = own - modified - canonical - no_call, sum(bases.values()) - own
            if own > no_call:
                rest = other, counts["deleted"], counts["failed"], different, no_call
                rows.append((*site, base, code, modified, canonical, *rest))
    return rows


def is_at_motif(row, letters, offset):
    contig, pos, strand = row[:3]
    sequence = GENOME[contig].upper()
    if strand == "-":
        sequence, pos = (
            sequence[::-1].translate(str.maketrans("ACGTRY", "TGCAYR")),
            len(sequence) + 1 - pos,
        )
    pattern = "".join(
        f"[{IUPAC.get(letter, letter)}{'Y' * (letter == 'H')}{'R' * (letter in 'RD')}]"
        for letter in letters
    )
    return pos > offset and bool(re.compile(pattern).match(sequence, pos - 1 - offset))


def combined(rows, distance):
    sums = defaultdict(lambda: np.zeros(len(COUNTS), int))
    for contig, pos, strand, base, code, *counts in rows:
        sums[contig, pos - distance * (strand == "-"), code.isdigit(), code, base] += counts
    return [
        (contig, pos, ".", base, code, *counts.tolist())
        for (contig, pos, _, code, base), counts in sorted(sums.items())
    ]


@pytest.fixture(scope="module")
def tagged(tmp_path_factory):
    """Awkward reads with every form of list, their BAM file and the reference."""
    folder, draw = tmp_path_factory.mktemp("tagged"), random.Random(1)
    reads = random_reads(1, GENOME, 250, longest_run=60)
    reads = [
        read for read in reads if read.end <= len(GENOME[read.contig]) and read.qualities != "*"
    ]
    for read in reads:
        read.tags += draw.choice([[], ["HP:i:1"], ["HP:i:2"], ["HP:i:10"]])
        for old, new in draw.choice([[], [("MM:", "Mm:"), ("ML:", "Ml:")], [("T-e", "U-e?")]]):
            read.tags = [tag.replace(old, new) for tag in read.tags]
    bam = as_bam(write_sam(folder / "tagged.sam", GENOME, reads))
    return reads, bam, write_fasta(folder / "ref.fa", GENOME)


@pytest.fixture(params=[2**19, 150], ids=["one window", "many windows"])
def any_windows(request, block_size):
    block_size(request.param)


@pytest.mark.usefixtures("any_windows")
@pytest.mark.parametrize(("probability", "quality"), [(0, 0), (0.8, 0), (1, 0), (0.6, 20)])
def test_tags_equal_a_plain_count(tagged, probability, quality):
    reads, bam, _ = tagged
    found = pileup.read_methylation(
        bam, min_probability=probability, min_base_quality=quality, mpileup_flags="-x -B -Q0 -d0"
    )
    assert rows_of(found) == expected_rows(reads, probability, quality)
    assert set(found.code) == {"m", "h", "a", "n", "e", "76792"}


@pytest.mark.parametrize(("letters", "offset"), [("CG", 0), ("CHH", 0), ("DRACH", 2), ("NC", 1)])
def test_motifs_are_on_both_strands(tagged, letters, offset):
    reads, bam, fasta = tagged
    found = pileup.read_methylation(bam, reference=fasta, motifs=f"{letters},{offset}")
    expected = [row for row in expected_rows(reads) if is_at_motif(row, letters, offset)]
    assert rows_of(found) == expected
    assert set(found.strand) == {"+", "-"}


@pytest.mark.usefixtures("any_windows")
@pytest.mark.parametrize(("letters", "offset", "distance"), [("CG", 0, 1), ("CWG", 2, -2)])
def test_combined_strands_however_the_genome_is_cut(tagged, letters, offset, distance):
    reads, bam, fasta = tagged
    options = {"reference": fasta, "motifs": f"{letters},{offset}", "combine_strands": True}
    at_motif = [row for row in expected_rows(reads) if is_at_motif(row, letters, offset)]
    expected = combined(at_motif, distance)
    assert rows_of(pileup.read_methylation(bam, threads=3, **options)) == expected
    parts = [pileup.read_methylation(part, **options) for part in pileup.partitions(bam, 60)]
    assert [row for part in parts for row in rows_of(part)] == expected
    sites = sorted({row[:2] for row in expected})[::2]
    found = pileup.read_methylation(bam, targets=sites, **options)
    assert rows_of(found) == [row for row in expected if row[:2] in sites]


def test_regions_targets_and_mapping_quality(tagged):
    reads, bam, _ = tagged
    expected = expected_rows([read for read in reads if read.mapq >= 30])
    found = pileup.read_methylation(bam, region=["chr1:900-2100", "chr2"], min_mapping_quality=30)
    assert rows_of(found) == [row for row in expected if row[0] == "chr2" or 900 <= row[1] <= 2100]
    targets = [("chr1", pos) for pos in range(1, 2500, 7)]
    found = pileup.read_methylation(bam, targets=targets, min_mapping_quality=30)
    assert rows_of(found) == [row for row in expected if row[0] == "chr1" and row[1] % 7 == 1]


@pytest.mark.usefixtures("any_windows")
@pytest.mark.parametrize("combines", [False, True])
def test_each_sample_and_haplotype_is_counted_apart(tagged, combines):
    reads, bam, fasta = tagged
    reads = [read for read in reads if {"RG:Z:a", "RG:Z:b"} & {*read.tags}]
    options = {"motifs": "CG", "reference": fasta, "combine_strands": combines}
    with pytest.warns(pileup.PileupWarning, match="in no read group"):
        found = pileup.read_methylation(bam, by="HP", split_by="RG", **options)
    values = [None, "1", "2", "10"]
    for sample, value in ((sample, value) for sample in "ab" for value in values):
        own = [
            read
            for read in reads
            if f"RG:Z:{sample}" in read.tags
            and next((tag[5:] for tag in read.tags if tag[:2] == "HP"), None) == value
        ]
        expected = [row for row in expected_rows(own) if is_at_motif(row, "CG", 0)]
        is_own = (found.sample == found.samples.index(sample)) & (
            found.group == found.groups.index(value)
        )
        assert rows_of(found[is_own]) == (combined(expected, 1) if combines else expected) != []
    ranks = [values.index(found.groups[group]) for group in found.group]
    order = list(zip(found.contig, found.pos, found.sample, ranks, strict=True))
    assert order == sorted(order)


@pytest.fixture
def methylation(run_pileup, tmp_path):
    """Run the command on reads of ACGTTCGACC, given as (flags, CIGAR, bases, *tags)."""
    genome = {"c": "ACGTTCGACC"}
    fasta = write_fasta(tmp_path / "ref.fa", genome)

    def run(reads, *arguments, has_reference=True):
        reads = [
            Read(f"r{n}", flags, "c", 1, cigar, bases, "I" * len(bases), tags=tags)
            for n, (flags, cigar, bases, *tags) in enumerate(reads)
        ]
        sam = write_sam(tmp_path / "x.sam", genome, reads)
        return run_pileup("methylation", sam, *["-f", fasta] * has_reference, *arguments)

    return run


METHYLATED = (0, "10M", "ACGTTCGACC", "MM:Z:C+m?,0;", "ML:B:C,255")


def test_the_text_is_bedmethyl(methylation):
    implicit = (0, "10M", "ACGTTCGACC", "MM:Z:C+m.,1;", "ML:B:C,140")
    reads = [METHYLATED, METHYLATED, implicit, (0, "1M1D8M", "AGTTCGACC"), (0, "2M", "AT")]
    result = methylation(reads, "--motif", "cg")
    assert (result.status, result.stderr) == (0, "")
    assert result.stdout == "c 1 2 m 3 + 1 2 255,0,0 3 66.67 2 1 0 1 0 1 0\n".replace(" ", "\t")
    rows = methylation([METHYLATED], "--motif=CG", "--motif=ACG,1", "--motif=CG,0", "--header").rows
    assert [row[3] for row in rows] == ["name", "m,CG,0", "m,ACG,1"]
    assert {len(row) for row in rows} == {18}


def test_samples_and_groups_add_columns(methylation, tmp_path):
    reads = [(*METHYLATED, "HP:i:2"), METHYLATED]
    assert [row[18:] for row in methylation(reads, "--by=HP").rows] == [["."], ["2"]]
    other = shutil.copy(tmp_path / "x.sam", tmp_path / "y.sam")
    assert [row[18:] for row in methylation(reads, other, "--samples=a,b").rows] == [["a"], ["b"]]
    assert methylation(reads, other, "--samples=a,b", "--by=HP").rows[-1][18:] == ["b", "2"]
    assert "none of the reads counted has the tag 'XX'" in methylation(reads, "--by=XX").stderr


def test_tags_that_do_not_fit_give_one_warning(methylation):
    clipped = (0, "3M7H", "ACG", "MM:Z:C+m.,0,0;", "ML:B:C,9,9")
    other_length = (0, "3M7H", "ACG", "MM:Z:C+m.,0;", "ML:B:C,9", "MN:i:10")
    result = methylation([METHYLATED, clipped, other_length])
    assert result.stderr.count("\n") == 1
    assert "the modifications of 2 reads" in result.stderr
    assert [row[11:] for row in result.rows] == [list("1000002")]


def test_secondary_and_supplementary_alignments_are_left_out_unless_wanted(methylation):
    reads = [(flags, *METHYLATED[1:]) for flags in (0, 256, 2048)]
    assert methylation(reads).rows[0][9] == "1"
    assert methylation(reads, "--ff=UNMAP").rows[0][9] == "3"


def test_losses_are_told(methylation):
    unsure = (*METHYLATED[:4], "ML:B:C,130")
    assert "50% of the calls are less sure than 0.8" in methylation([METHYLATED, unsure]).stderr
    assert methylation([METHYLATED, unsure], "--min-probability=0.9").stderr == ""
    assert "no call is at the motif ACG,0" in methylation([METHYLATED], "--motif=ACG").stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--motif=CG", "a motif needs the reference"),
        ("--bisulfite", "--bisulfite needs the reference"),
        ("--combine-strands", "needs a motif"),
        ("--motif=CHG --combine-strands", "no palindrome"),
        ("--motif=CG,CHH", "give each motif apart"),
        ("--motif=CG,2", "beyond its end"),
        (f"--motif={'C' * 65}", "at most 64"),
        ("--bisulfite --motif=GC", "points at G"),
        ("--bisulfite --min-probability=0.5", "no probabilities"),
        ("--min-probability=80", "from 0 to 1"),
        ("--min-probability=nan", "from 0 to 1"),
        ("--by=haplotype", "must name a tag"),
        ("--mpileup-flags=-aBd0", "do not apply"),
    ],
)
def test_wrong_usage(methylation, arguments, words):
    result = methylation([METHYLATED], *arguments.split(), has_reference=False)
    assert (result.status, result.stdout) == (2, "")
    assert words in result.stderr


def test_input_without_tags(methylation, run_pileup, examples, tmp_path):
    result = run_pileup("methylation", examples / "example.pileup")
    assert (result.status, "needs the alignments" in result.stderr) == (1, True)
    for words in ([], ["-r", "chr1:100-200"], [examples / "tagged.sam"]):
        result = run_pileup("methylation", *words, examples / "a.bam", "-o", tmp_path / "x.bed")
        assert result.status == 1
        assert re.search(r"a\.bam: no read has the MM.*--bisulfite", result.stderr)
        assert not (tmp_path / "x.bed").exists()
    assert "the input is empty" in run_pileup("methylation", "-").stderr
    # Only this region has no tags.
    result = methylation([(0, "3M", "ACG", *METHYLATED[3:]), METHYLATED[:3]], "-r", "c:5-9")
    assert (result.status, result.stdout, result.stderr) == (0, "", "")


def test_a_long_file_without_tags_warns_before_its_end(examples, monkeypatch):
    monkeypatch.setattr("pileup._analysis.methylation.functions._MANY_READS", 50)
    with pytest.warns(pileup.PileupWarning, match="so far"), pytest.raises(pileup.PileupError):
        pileup.read_methylation(examples / "a.bam")


def test_reads_beyond_the_reference_are_an_error(tagged, tmp_path):
    reads, bam, _ = tagged
    fasta = write_fasta(tmp_path / "ref.fa", {"chr1": GENOME["chr1"]})
    rows = []
    with pytest.raises(pileup.PileupError, match="chr2"):
        rows.extend(
            row for batch in pileup.iter_methylation(bam, reference=fasta) for row in rows_of(batch)
        )
    assert rows == [row for row in expected_rows(reads) if row[0] == "chr1"]


def test_too_many_codes_are_an_error(methylation):
    lists = "".join(f"C+{number};" for number in range(1001))
    assert (
        "over 1000 modification codes" in methylation([(*METHYLATED[:3], f"MM:Z:{lists}")]).stderr
    )


def test_the_output_can_be_indexed(tagged, run_pileup, tmp_path):
    _, bam, _ = tagged
    path, lines = tmp_path / "x.bed.gz", run_pileup("methylation", bam).stdout.splitlines()
    run_pileup("methylation", bam, "-o", path)
    tabix_index(path, start_col=1, end_col=2, zerobased=True)
    assert tabix_fetch(path, "chr2", None, None) == [line for line in lines if line[:4] == "chr2"]
    parts = [run_pileup("methylation", bam, f"--part={n}/3", "--header").stdout for n in (1, 2, 3)]
    assert "".join(parts).splitlines()[1:] == lines


@pytest.mark.unsanitized
def test_frames_parquet_and_pickles(tagged, run_pileup, tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    _, bam, _ = tagged
    found = pickle.loads(pickle.dumps(pileup.read_methylation(bam, by="HP")))
    frame = found.to_pandas()
    columns = ["chrom", "pos", "strand", "base", "code", *COUNTS]
    assert list(frame[columns].itertuples(index=False, name=None)) == rows_of(found)
    assert (frame["percent"] == 100 * frame["modified"] / frame["valid"]).all()
    for name in ("x.parquet", "x.csv"):
        run_pileup("methylation", bam, "--by=HP", "-o", tmp_path / name)
    assert parquet.read_table(tmp_path / "x.parquet").to_pylist() == found.to_arrow().to_pylist()
    assert (tmp_path / "x.csv").read_text().splitlines()[0] == ",".join(frame)
    assert repr(found[:1]).startswith("<Methylation: 1 row, ")
    assert "76792" in found[found.code == "76792"]._repr_html_()
    assert found[:0].to_polars().columns == list(frame)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("oligos.bed", "oligos.bam"),
        ("oligos.cpg.bed", "oligos.bam -f oligos.fa --motif CG"),
        ("oligos.cpg.combined.bed", "oligos.bam -f oligos.fa --motif CG --combine-strands"),
        ("duplex.chr17.bed", "duplex.bam -r chr17"),
    ],
)
def test_equals_modkit(run_pileup, monkeypatch, name, arguments):
    if not (folder := os.environ.get("PILEUP_REAL_READS")):
        pytest.skip("PILEUP_REAL_READS is not set")
    monkeypatch.chdir(Path(folder, "modkit"))
    result = run_pileup("methylation", "--min-probability=0", *arguments.split())
    assert result.stdout == Path(name).read_text().replace(" ", "\t")


# Bisulfite

STRAND_TAGS = {
    "flags": ("XG:i:0", "ZS:i:40"),  # Other aligners' tags of the same names.
    "Bismark": ("XG:Z:CT", "XG:Z:GA"),
    "bwa-meth": ("YD:Z:f", "YD:Z:r"),
    "BISCUIT": ("YD:A:f", "YD:A:r"),
    "BSMAP": ("ZS:Z:+-", "ZS:Z:-+"),
}


def bisulfite_library(aligner, trimmed=0):
    """Give pairs whose mates often overlap, and what each fragment shows at each cytosine."""
    draw, reads, truth = random.Random(aligner), [], defaultdict(Counter)
    genome = GENOME["chr1"].upper()
    for number in range(300):
        size, is_bottom = draw.randint(50, 130), draw.random() < 0.5
        start = draw.randint(0, len(genome) - size)
        # Only a tag can tell the strand of a library that is not directional.
        is_left_first = not is_bottom if aligner == "flags" else draw.random() < 0.5
        cytosine, converted = "GA" if is_bottom else "CT"
        bases = ""
        covered = {*range(trimmed, 50 - trimmed), *range(size - 50 + trimmed, size - trimmed)}
        for offset, base in enumerate(genome[start : start + size]):
            if base == cytosine:
                site = "chr1", start + offset + 1, "+-"[is_bottom]
                chance = 0.7 if is_at_motif(site, "CG", 0) else 0.05
                state = "modified" if draw.random() < chance else "canonical"
                state = "different" if draw.random() < 0.02 else state
                base = {"modified": base, "canonical": converted, "different": "CG"[not is_bottom]}[
                    state
                ]
                truth[site][state] += offset in covered
            bases += base
        flags = (99, 147) if is_left_first else (163, 83)
        for flag, own, mate in zip(flags, (0, size - 50), (size - 50, 0), strict=True):
            fields = "chr1", start + own + 1, "50M", bases[own : own + 50], "I" * 50, 60
            tags = [STRAND_TAGS[aligner][is_bottom]]
            reads.append(Read(f"f{number}", flag, *fields, "=", start + mate + 1, size, tags))
    return reads, truth


def bisulfite_rows(truth, letters):
    return [
        (*site, "C", "m", *(counts[name] for name in COUNTS))
        for site, counts in sorted(truth.items())
        if is_at_motif(site, letters, 0) and counts["modified"] + counts["canonical"]
    ]


@pytest.mark.usefixtures("any_windows")
@pytest.mark.parametrize(
    ("aligner", "trimmed"), [*((name, 0) for name in STRAND_TAGS), ("flags", 4)]
)
def test_bisulfite_counts_each_fragment_once(tagged, tmp_path, aligner, trimmed):
    reads, truth = bisulfite_library(aligner, trimmed)
    sam = write_sam(tmp_path / "x.sam", GENOME, reads)
    options = {"reference": tagged[2], "bisulfite": True, "trim_ends": trimmed}
    found = pileup.read_methylation(sam, **options)
    assert rows_of(found) == bisulfite_rows(truth, "CG")
    assert rows_of(pileup.read_methylation(sam, motifs="CHH", **options)) == bisulfite_rows(
        truth, "CHH"
    )
    both = pileup.read_methylation(sam, combine_strands=True, **options)
    assert rows_of(both) == combined(bisulfite_rows(truth, "CG"), 1)
    assert both.conversion_rates == found.conversion_rates
    modified, canonical = np.sum([row[5:7] for row in bisulfite_rows(truth, "CH")], axis=0)
    assert found.conversion_rates == (canonical / (modified + canonical),)


def test_bisulfite_tells_the_conversion_rate(methylation):
    reads = [(0, "10M", "ACGTTTGATT"), (0, "10M", "==GTTTGACT"), (16, "10M", "ACATTCGACC")]
    result = methylation([*reads, (0, "1M1D8M", "AGTTCGATT")], "--bisulfite")
    assert [(row[2], row[5], row[10], row[14]) for row in result.rows] == [
        ("2", "+", "100.00", "1"),
        ("3", "-", "0.00", "0"),
        ("6", "+", "33.33", "0"),
        ("7", "-", "100.00", "0"),
    ]
    assert result.stderr == (
        "pileup: x: the conversion rate outside CpG is 66.67% (2 of 3 cytosines read as T)\n"
    )


def test_bisulfite_qualities_and_mates(tmp_path):
    genome = {"c": "ACGTTCGACC"}
    fasta = write_fasta(tmp_path / "ref.fa", genome)

    def calls(first, second, name="r", **options):
        reads = [
            Read(name, flags, "c", 1, "3M", f"A{base}G", f"I{quality}I", mapq, "=", 1, 3)
            for flags, (base, quality, mapq) in ((99, first), (147, second))
        ]
        sam = write_sam(tmp_path / "x.sam", genome, reads)
        found = pileup.read_methylation(sam, reference=fasta, bisulfite=True, **options)
        return found.modified.sum(), found.canonical.sum()

    for name in "rstu":  # The name decides which mate keeps the overlap.
        assert calls(("C", "+", 60), ("T", "I", 60), name) == (0, 1)
        assert calls(("C", "I", 60), ("C", "I", 5), name, min_mapping_quality=10) == (1, 0)
    assert calls(("C", "+", 60), ("C", "+", 60), min_base_quality=20) == (1, 0)
    assert calls(("C", "+", 60), ("C", "+", 60), min_base_quality=21) == (0, 0)
    assert calls(("C", "I", 60), ("C", "I", 60), mpileup_flags="-x -B -Q0 -d0") == (2, 0)


@pytest.mark.skipif(not shutil.which("MethylDackel"), reason="needs MethylDackel")
@pytest.mark.parametrize("aligner", ["flags", "Bismark"])
def test_equals_methyldackel_where_mates_agree(tagged, tmp_path, aligner):
    reads, _ = bisulfite_library(aligner)
    for read in reads:
        read.tags = [tag for tag in read.tags if ":Z:" in tag]
    bam, fasta = as_bam(write_sam(tmp_path / "x.sam", GENOME, reads)), tagged[2]
    subprocess.run(["MethylDackel", "extract", "-o", tmp_path / "x", fasta, bam], check=True)
    _, *lines = (tmp_path / "x_CpG.bedGraph").read_text().splitlines()
    theirs = [(int(row[2]), int(row[4]), int(row[5])) for row in map(str.split, lines)]
    found = pileup.read_methylation(bam, reference=fasta, bisulfite=True)
    assert list(zip(found.pos, found.modified, found.canonical, strict=True)) == theirs


@pytest.mark.parametrize("flag", ["--quality-offset=64", "--skip-bad-lines", "--max-line-bytes=9"])
def test_options_for_pileup_lines_are_refused_and_not_offered(flag, examples, run_pileup):
    result, name = run_pileup("methylation", examples / "tagged.sam", flag), flag.split("=")[0]
    assert (result.status, result.stdout) == (2, "")
    assert f"error: {name} (" in result.stderr
    shown = run_pileup("methylation", "--help").stdout
    assert name not in shown
    assert "a pileup" not in shown


def test_reads_that_are_not_converted_give_a_warning(examples):
    with pytest.warns(pileup.PileupWarning, match="'a' do not seem to be converted: only 0.06%"):
        pileup.read_methylation(examples / "a.bam", reference=examples / "ref.fa", bisulfite=True)


@pytest.mark.parametrize(("given", "meant"), [("CpG", "CG"), ("cphpg,0", "CHG,0"), ("GpC", "GC,1")])
def test_a_motif_with_phosphates_gets_a_suggestion(given, meant, examples):
    with pytest.raises(pileup.UsageError, match=f"write '{meant}' for '{given}'"):
        pileup.read_methylation(examples / "tagged.sam", motifs=given)
