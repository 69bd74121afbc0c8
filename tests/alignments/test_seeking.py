"""A region or a part gives the lines of a whole run, and reads little else."""

import gzip
import random
import shutil
import struct
from itertools import accumulate

import pytest

import pileup
from pileup._sources import bgzf
from tests.alignments.helpers import (
    PLAIN,
    as_bam,
    assert_same_lines,
    lines_within,
    one_run,
    write_bam,
)
from tests.alignments.random_reads import (
    CONTIGS,
    random_genome,
    random_reads,
    write_fasta,
    write_sam,
)
from tests.oracle import samtools
from tests.sources.helpers import count_inflated_blocks

FLAGS = {
    "plain": PLAIN,
    "BAQ": ["-Q13"],
    "-a": [*PLAIN, "-a"],
    "-aa": ["-B", "-aa"],
    "depth cap": ["-B", "-Q0", "-d12"],
    "-C": ["-C50", "-Q0", "-d30"],
    "columns": [*PLAIN, "-s", "-O", "-M", "--output-QNAME", "-q20"],
}


def records_in(text):
    """Give the contig, end and offsets of each record of an inflated BAM file."""
    at = 12 + int.from_bytes(text[4:8], "little")
    for _ in range(int.from_bytes(text[at - 4 : at], "little")):
        at += 8 + int.from_bytes(text[at : at + 4], "little")
    while at < len(text):
        size, contig, pos, name_size, count = struct.unpack_from("<iiiB3xH", text, at)
        cigar = struct.unpack_from(f"<{count}I", text, at + 36 + name_size)
        yield (
            contig,
            pos + sum(n >> 4 for n in cigar if n & 15 in (0, 2, 3, 7, 8)),
            at,
            at + 4 + size,
        )
        at += 4 + size


def in_small_blocks(bam, path, block=700):
    """Copy a BAM file in blocks that cut through records, with a .csi of 16 sites to a bin.

    samtools would merge bins as small as these, and then no seek would land within a contig.
    """
    text = gzip.decompress(bam.read_bytes())
    blocks = [
        bgzf.compress_block(bytearray(text[at : at + block])) for at in range(0, len(text), block)
    ]
    path.write_bytes(b"".join([*blocks, bgzf.END_BLOCK]))
    offsets = [0, *accumulate(map(len, blocks))]

    def virtual(at):
        return offsets[at // block] << 16 | at % block

    index, records, first_leaf = (
        b"CSI\x01" + struct.pack("<4i", 4, 3, 0, len(CONTIGS)),
        list(records_in(text)),
        73,
    )
    for contig in range(len(CONTIGS)):
        own = [record[1:] for record in records if record[0] == contig]
        sites = range(0, max((end for end, _, _ in own), default=0), 16)
        index += struct.pack("<i", len(sites))
        for site in sites:
            first = virtual(next(start for end, start, _ in own if end > site))
            index += struct.pack(
                "<IQiQQ", first_leaf + site // 16, first, 1, first, virtual(own[-1][2])
            )
    path.with_suffix(".bam.csi").write_bytes(index)
    return path


@pytest.fixture(scope="module")
def finely_indexed(awkward, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fine")
    return [in_small_blocks(bam, folder / bam.name) for bam in awkward[0]], awkward[1]


@pytest.fixture(autouse=True)
def seek_at_every_chance(monkeypatch, block_size):
    monkeypatch.setattr("pileup._alignments.file_readers.FIRST_LEAD_IN", 1)
    monkeypatch.setattr("pileup._alignments.file_readers.BYTES_PER_PROCESS", 0)
    block_size(2000)


def some_intervals(seed):
    draw = random.Random(seed)
    starts = [
        (contig, draw.randint(1, size))
        for contig, size in [("chr1", 900)] * 3 + [("empty", 30), ("chr2", 420)]
    ]
    return [(contig, start, start + draw.choice([0, 0, 3, 40])) for contig, start in starts]


def as_regions(intervals):
    return [f"-r{contig}:{low}-{high}" for contig, low, high in intervals]


@pytest.mark.parametrize("flags", FLAGS.values(), ids=FLAGS)
def test_regions_and_parts(finely_indexed, mpileup, flags):
    bams, fasta = finely_indexed
    words = [*flags, "-f", fasta, *bams]
    whole = one_run(*words)
    assert_same_lines(b"".join(mpileup(*words, "--part", f"{n}/7") for n in range(1, 8)), whole)
    for seed in range(8):
        intervals = some_intervals(seed)
        ours = mpileup(*words, *as_regions(intervals), f"-@{1 + seed % 3}")
        assert_same_lines(ours, lines_within(whole, intervals))


@pytest.mark.parametrize("flags", [PLAIN, ["-Q0"]], ids=["plain", "BAQ"])
def test_a_cut_at_every_position(finely_indexed, mpileup, tmp_path, flags):
    """Mates change the quality that a gap shows, even from beyond the wanted sites."""
    (bam, _), fasta = finely_indexed
    whole = one_run(*flags, "-f", fasta, bam)
    for first in range(1, 31):
        sites = [("chr1", pos, pos) for pos in range(first, 900, 30)]
        (tmp_path / "sites").write_text("".join(f"{contig}\t{pos}\n" for contig, pos, _ in sites))
        assert_same_lines(
            mpileup(*flags, bam, "-f", fasta, "-l", tmp_path / "sites"), lines_within(whole, sites)
        )


def test_a_seek_reads_little_and_tallies_each_read_once(
    finely_indexed, awkward, monkeypatch, tmp_path
):
    (bam, _), _ = finely_indexed
    inflated = count_inflated_blocks(monkeypatch)
    options = {
        "region": ["chr1:300-301", "chr2:333-340"],
        "mpileup_flags": "-Q0 -d20",
        "count_orphans": True,
    }
    sought = pileup.compute_stats(bam, **options).reads
    inflated.clear()
    pileup.read_counts(bam, region="chr2:333-340", threads=1, count_orphans=True)
    few = len(inflated)
    unindexed = shutil.copy(bam, tmp_path)
    assert pileup.compute_stats(unindexed, **options).reads == sought
    assert sought["deep"]["depth_cap"] > 0
    assert few < (len(inflated) - few) / 2


def test_one_a_looks_at_the_whole_contig(mpileup, tmp_path):
    reads = "".join(
        f"r|{flags}|{contig}|{pos}|60|2M|*|0|0|AC|II\n"
        for flags, contig, pos in [(1024, "a", 1), (1024, "b", 1), (0, "b", 40000)]
    )
    bam = write_bam(tmp_path / "a.bam", "@SQ|SN:a|LN:50\n@SQ|SN:b|LN:90000\n" + reads)
    for position in (5, 80000):
        assert (
            mpileup("-a", "-ra:5-5", f"-rb:{position}-{position}", bam)
            == b"b\t%d\tN\t0\t*\t*\n" % position
        )


def test_contigs_are_matched_by_name(mpileup, run_pileup, tmp_path):
    genome = random_genome(3, {"a": 300, "b": 300, "c": 300, "d": 300})
    fasta = write_fasta(tmp_path / "ref.fa", genome)

    def write(name, order, seed):
        own = {contig: genome[contig] for contig in order}
        reads = random_reads(seed, own, 60, is_odd=False)
        return write_sam(tmp_path / f"{name}.sam", own, reads), write_sam(
            tmp_path / f"{name}_all.sam", genome, reads
        )

    (first, first_all), (extra, extra_all), (turned, turned_all) = map(
        write, "xyz", ["acd", "abd", "dcba"], range(3)
    )
    flags = ["-f", fasta, "--output-extra", "RNAME,RNEXT"]
    expected = one_run(*flags, first_all, extra_all)
    ours = mpileup(*flags, first, extra)
    assert sorted(ours.splitlines()) == sorted(expected.splitlines())

    expected = one_run(*flags, first_all, turned_all)
    assert_same_lines(mpileup(*flags, first_all, as_bam(turned)), expected)
    parts = (
        mpileup(*flags, as_bam(first_all), turned.with_suffix(".bam"), "--part", f"{n}/3")
        for n in (1, 2, 3)
    )
    assert_same_lines(b"".join(parts), expected)
    refused = run_pileup("counts", first_all, turned)
    assert refused.status == 1
    assert "z.sam must be BAM or CRAM with an index" in refused.stderr


@pytest.fixture(scope="module")
def cram(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cram")
    genome = random_genome(8, letters="ACGT")
    fasta = write_fasta(folder / "ref.fa", genome)
    sam = write_sam(folder / "reads.sam", genome, random_reads(8, genome, is_odd=False))
    path = folder / "reads.cram"
    samtools("view", "-O", "cram,version=3.0,seqs_per_slice=40", "-T", fasta, "-o", path, sam)
    samtools("index", path)
    return path, fasta


@pytest.mark.unsanitized
def test_cram(either_samtools, cram, mpileup, tmp_path):
    path, fasta = cram
    whole = one_run("-d20", "-f", fasta, path)
    # This copy has no index, and cannot be entered in the middle.
    (packed := tmp_path / "ref.fa.gz").write_bytes(gzip.compress(fasta.read_bytes()))
    for reference in (packed, shutil.copy(fasta, tmp_path)):
        assert_same_lines(mpileup("-d20", "-f", reference, path), whole)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["ref.fa", "ref.fa.gz"]
    words = ["-d20", "-f", fasta]
    assert_same_lines(b"".join(mpileup(*words, path, "--part", f"{n}/3") for n in (1, 2, 3)), whole)
    intervals = some_intervals(1)
    for source, stdin in ((path, b""), ("-", path.read_bytes())):
        ours = mpileup(*words, source, *as_regions(intervals), stdin=stdin)
        assert_same_lines(ours, lines_within(whole, intervals))


@pytest.mark.unsanitized
def test_a_filter_expression(either_samtools, awkward, run_pileup):
    (bam, _), fasta = awkward
    words = [*PLAIN, "-Ax", "--input-fmt-option", "filter=mapq>=30"]
    whole = one_run(*PLAIN, "-Ax", "-q30", "-f", fasta, bam)
    for regions, intervals in (
        ([], [("chr1", 1, 2000), ("chr2", 1, 2000)]),
        (["chr2:9-99"], [("chr2", 9, 99)]),
    ):
        lines = pileup.filter_lines(
            bam, reference=fasta, mpileup_flags=words, region=regions or None
        )
        assert_same_lines(b"".join(lines), lines_within(whole, intervals))
