"""What can go wrong with alignments gives one clear error, and leaves nothing behind."""

import gc
import gzip
import os
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
import time

import pytest

import pileup
from pileup._alignments.htslib.program import offline_environment
from pileup._sources import bgzf
from tests.alignments.helpers import write_bam
from tests.oracle import optional, samtools

psutil = optional("psutil")

HEADER = "@SQ|SN:chr1|LN:100\n"


def read(pos, contig="chr1"):
    return f"r{pos}|0|{contig}|{pos}|60|4M|*|0|0|ACGT|IIII\n"


@pytest.fixture(autouse=True)
def nothing_is_left(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before
    assert not list(folder.iterdir())


@pytest.fixture
def refused(run_pileup, tmp_path):
    def check(*arguments, says, **keywords):
        result = run_pileup("counts", *arguments, "-o", tmp_path / "out.tsv", **keywords)
        assert result.status in (1, 2)
        assert says in result.stderr
        assert not list(tmp_path.glob("*out.tsv*"))

    return check


@pytest.mark.parametrize("has_index", [False, True])
def test_a_truncated_or_corrupt_file(awkward, refused, tmp_path, has_index):
    bam = awkward[0][0]
    data, path = bam.read_bytes(), tmp_path / "x.bam"
    middle = len(data) // 2
    for damaged in (data[:middle], data[:-28], data[:middle] + bytes(9) + data[middle + 9 :]):
        path.write_bytes(damaged)
        if has_index:
            shutil.copy(f"{bam}.bai", f"{path}.bai")
        refused(path, says="truncated")
        refused("-", stdin=damaged, says="truncated")


def test_unsorted_reads(block_size, refused, tmp_path):
    refused(write_bam(tmp_path / "x.bam", HEADER + read(50) + read(9), False), says="samtools sort")
    refused(
        tmp_path / "x.bam",
        says="x.bam: the reads are not sorted by position: "
        "the read 'r9' at chr1:9 comes after the read 'r50' at chr1:50",
    )
    # Also between two batches, and beyond the wanted sites.
    block_size(40)
    refused(
        tmp_path / "source.sam", "-r", "chr1:9-10", says="'r9' at chr1:9 comes after the read 'r50'"
    )
    by_name = "@HD|VN:1.6|SO:queryname\n" + HEADER + read(9)
    refused(write_bam(tmp_path / "x.bam", by_name, False), says="sorted by name")


def damaged_copy(bam, change):
    """Change the second record, which starts at `change`'s second argument."""
    text = bytearray(gzip.decompress(bam.read_bytes()))
    change(text, text.index(b"r7\0") - 36)
    bam.write_bytes(bgzf.compress_block(text) + bgzf.END_BLOCK)
    return bam


@pytest.mark.parametrize(
    ("offset", "form", "value", "says"),
    [
        (0, "<i", 5, "the read after the read 'r5' at chr1:5 is corrupt: the size of its record"),
        (0, "<i", -1, "the size of its record is impossible"),
        (0, "<i", 900, "truncated or corrupt after the read 'r5' at chr1:5: it ends in the middle"),
        (4, "<i", 1, "'r7' is corrupt: it names a contig that the header lacks"),
        (8, "<i", -4, "'r7' is corrupt: it is mapped, but its position is impossible"),
        (12, "B", 200, "its fields do not fit its record"),
        (16, "<H", 9000, "'r7' is corrupt: its fields do not fit its record"),
        (20, "<i", -2, "'r7' is corrupt: its fields do not fit its record"),
        (24, "<i", -2, "it names a contig that the header lacks"),
        (
            39,
            "<I",
            5 << 4,
            "'r7' at chr1:7 is corrupt: its CIGAR and its sequence differ in length",
        ),
        (39, "<I", 4 << 4 | 9, "its CIGAR has an unknown operation"),
        (51, "c", b"?", "'r7' at chr1:7 is corrupt: a tag does not fit its record"),
        (53, "c", b"x", "a tag does not fit its record"),
    ],
)
def test_a_damaged_record(refused, tmp_path, offset, form, value, says):
    reads = (read(5) + read(7)).replace("\n", "|CB:Z:a\n")
    bam = write_bam(tmp_path / "x.bam", HEADER + reads, index=False)
    refused(
        damaged_copy(bam, lambda text, at: struct.pack_into(form, text, at + offset, value)),
        "--by=CB",
        says=says,
    )


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("|IIII|CB:Z:a", "", "'r7' is truncated or corrupt: it has fewer than 11 fields"),
        ("IIII", "III", "its qualities do not fit its sequence"),
        ("IIII", "II I", "its qualities do not fit its sequence"),
        ("|60|", "|6O|", "is no such number"),
        ("4M", "4", "its CIGAR is malformed"),
        ("4M", "5M", "its CIGAR and its sequence differ in length"),
        ("4M", "4M" + "268435455N" * 9, "its CIGAR is too long"),
        ("chr1", "chr2", "is on a contig that the header does not name"),
        ("CB:Z:a", "CB:i:a", "a tag is malformed"),
        ("r7", "r" * 255, "its name is over 254 bytes long"),
    ],
)
def test_a_damaged_line_of_sam(refused, tmp_path, old, new, says):
    line = read(7).replace("\n", "|CB:Z:a\n").replace(old, new)
    (tmp_path / "x.sam").write_text((HEADER + read(5) + line).replace("|", "\t"))
    refused(tmp_path / "x.sam", "--by=CB", says=says)


def test_lines_past_the_limit(tmp_path):
    bam = write_bam(tmp_path / "x.bam", HEADER + read(5).replace("4M", "2M2000D2M") + read(5) * 90)
    with pytest.raises(
        pileup.PileupError, match=r"x\.bam: the read 'r5' at chr1:5 has an indel that"
    ):
        pileup.read_counts(bam, max_line_bytes=1000)
    with pytest.raises(pileup.PileupError, match="longer than 100 bytes"):
        pileup.read_counts(bam, max_line_bytes=100, region="chr1:5-5")


def test_a_wrong_index(awkward, refused, tmp_path):
    (bam, other), _ = awkward
    path, index = shutil.copy(bam, tmp_path / "x.bam"), tmp_path / "x.bam.bai"
    header = b"".join(
        line for line in bam.with_suffix(".sam").read_bytes().splitlines(True) if line[:1] == b"@"
    )
    empty = write_bam(tmp_path / "empty.bam", header.decode())
    whole = list(pileup.filter_lines(bam, count_orphans=True))
    own = bam.with_suffix(".bam.bai").read_bytes()
    for content, says in (
        (other.with_suffix(".bam.bai").read_bytes(), "does not fit this file"),
        (empty.with_suffix(".bam.bai").read_bytes(), "the file has reads that it does not list"),
        (own[:50], "is corrupt"),
        (own + b"more", "is corrupt"),
    ):
        index.write_bytes(content)
        refused(path, "-r", "chr2", says=says)
        assert list(pileup.filter_lines(path, count_orphans=True)) == whole
    index.write_bytes(own + bytes(100))
    assert len(pileup.read_counts(path, region="chr2:100-104", count_orphans=True)) == 5


def test_an_index_belongs_to_its_own_kind_of_file(awkward, tmp_path):
    (bam, other), _ = awkward
    samtools("view", "-h", "--no-PG", "-O", "sam.gz", "-o", tmp_path / "a.sam", bam)
    shutil.copy(f"{other}.bai", tmp_path / "a.bai")
    assert (
        len(pileup.read_counts(tmp_path / "a.sam", region="chr2:100-104", count_orphans=True)) == 5
    )


def test_headers_that_disagree_and_unknown_contigs(refused, tmp_path):
    first = write_bam(tmp_path / "a.bam", HEADER + read(5))
    second = write_bam(tmp_path / "b.bam", HEADER.replace("100", "101") + read(5))
    refused(first, second, says="contig 1 is 'chr1' of length 101")
    renamed = write_bam(tmp_path / "c.bam", (HEADER + read(5)).replace("chr1", "1"))
    refused(first, renamed, says="no contig in common")
    refused(first, "-r", "1:1-5", says="chr1")


def test_a_reference_that_lacks_something(refused, tmp_path):
    bam = write_bam(tmp_path / "a.bam", HEADER + "@SQ|SN:chr2|LN:9\n" + read(5))
    fasta = tmp_path / "ref.fa"
    for flags in ("-B -d0", "-E -d0"):
        fasta.write_text(">1\n" + "A" * 100)
        refused(bam, "-f", fasta, f"--mpileup-flags={flags}", says="it has '1'")
        fasta.write_text(">chr1\nACGTAC\n")
        refused(bam, "-f", fasta, f"--mpileup-flags={flags}", says="ends")
    fasta.write_text(">chr1\nACGTACGT\n")
    with pytest.warns(pileup.PileupWarning) as warnings:
        assert pileup.read_counts(bam, reference=fasta).ref.tobytes() == b"ACGT"
    assert len(warnings) == 1


@pytest.fixture
def cram(tmp_path):
    """A CRAM file whose reference has moved, and been compressed."""
    fasta, path = tmp_path / "ref.fa", tmp_path / "x.cram"
    fasta.write_text(">chr1\n" + "ACGT" * 25 + "\n")
    bam = write_bam(tmp_path / "x.bam", HEADER + read(5))
    samtools("view", "-O", "cram,version=3.0", "-T", fasta, "-o", path, bam)
    (tmp_path / "moved.fa.gz").write_bytes(gzip.compress(fasta.read_bytes()))
    fasta.unlink()
    return path


def test_a_cram_without_its_reference_or_its_end(either_samtools, cram, refused, tmp_path):
    refused(cram, says="needs the reference")
    cram.write_bytes(cram.read_bytes()[:-38])
    refused(cram, "-f", tmp_path / "moved.fa.gz", says="truncated")
    refused("-", "-f", tmp_path / "moved.fa.gz", stdin=cram.read_bytes(), says="truncated")


@pytest.mark.unsanitized
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("form", ["bam", "cram"])
def test_no_copy_of_the_reference_outlives_a_signal(either_samtools, cram, tmp_path, form):
    script = "import pileup, sys; _, a, b = sys.argv; r = pileup.open(a, reference=b); input('\\n')"
    command = [sys.executable, "-uc", script, tmp_path / f"x.{form}", tmp_path / "moved.fa.gz"]
    folder, pipes = tempfile.gettempdir(), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": folder}, **pipes) as process:
        process.stdout.readline()
        assert len(os.listdir(folder)) == (form == "cram")
        process.send_signal(signal.SIGTERM)
        assert process.wait() == -signal.SIGTERM
    deadline = time.monotonic() + 30
    while os.listdir(folder) and time.monotonic() < deadline:
        time.sleep(0.02)


def test_nothing_is_downloaded(refused, monkeypatch):
    refused("https://example.invalid/a.bam", says="only local files")
    monkeypatch.setenv("REF_PATH", f"/data/%s{os.pathsep}https://example.invalid:8080/md5/%s")
    assert offline_environment()["REF_PATH"] == "/data/%s"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
def test_samtools_missing_old_or_killed(cram, refused, tmp_path, monkeypatch):
    for name, body, says in (
        ("old", "echo samtools 1.12", "samtools 1.12 is too old"),
        ("killed", '[ "$1" = view ] && kill -9 $$', "killed by signal 9"),
    ):
        script = tmp_path / name
        script.write_text(f"#!/bin/sh\n{body}\n")
        script.chmod(0o755)
        monkeypatch.setenv("PILEUP_SAMTOOLS", str(script))
        refused(cram, says=says)
    monkeypatch.setenv("PILEUP_SAMTOOLS", "")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "pysam", None)
    refused(cram, says="pip install 'pileup[bam]'")
    assert len(pileup.read_counts(tmp_path / "x.bam")) == 4


def test_flags_that_are_ours(awkward, refused):
    (bam, _), fasta = awkward
    refused(bam, "--mpileup-flags=-o x", says="-o cannot be used")
    refused(bam, "--mpileup-flags=-B -E", says="cannot be combined")
    refused(bam, "--mpileup-flags=-Q 2O", says="-Q needs a number")
    refused(bam, "--mpileup-flags=-g", says="no longer an option")
    refused(bam, "--mpileup-flags=--output-extra CIGAR", says="'CIGAR' is no tag")
    counts = pileup.read_counts(bam, mpileup_flags=["-ABd0", "-Q13", "-r", "chr2:5-6", "-f", fasta])
    assert counts.pos.tolist() == [5, 6]
    assert b"N" not in counts.ref


@pytest.mark.parametrize(
    "name", ["-o.bam", "a b;$(x).bam", *["a:1-5.bam", "http:x.bam"] * (sys.platform != "win32")]
)
def test_odd_names(tmp_path, monkeypatch, name):
    contigs = "@SQ|SN:HLA-A*01:01|LN:50\n@SQ|SN:-x|LN:50\n@RG|ID:1|SM:-s a:b\n"
    write_bam(tmp_path / name, contigs + read(5, "HLA-A*01:01") + read(7, "-x"))
    monkeypatch.chdir(tmp_path)
    counts = pileup.read_counts([name, name], region=["HLA-A*01:01:6-6", "-x:7-7"])
    assert list(zip(counts.chrom, counts.pos, strict=True)) == [("HLA-A*01:01", 6), ("-x", 7)]
    assert counts.samples == ("-s a:b", "-s a:b_2")


@pytest.mark.parametrize("closes", [True, False])
def test_an_iterator_that_is_not_finished(awkward, block_size, closes):
    block_size(2000)
    batches = pileup.iter_counts(awkward[0], threads=3, count_orphans=True)
    assert len(next(batches))
    if closes:
        batches.close()
    else:
        del batches
        gc.collect()
