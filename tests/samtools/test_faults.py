"""What can go wrong with alignments gives one clear error, and leaves nothing behind."""

import gc
import shutil
import sys
import tempfile

import pysam
import pytest

import pileup
from pileup._samtools.program import offline_environment
from tests.samtools.helpers import children, write_bam

pytestmark = pytest.mark.unsanitized

HEADER = "@SQ|SN:chr1|LN:100\n"


def read(pos, contig="chr1"):
    return f"r{pos}|0|{contig}|{pos}|60|4M|*|0|0|ACGT|IIII\n"


@pytest.fixture(autouse=True)
def nothing_is_left(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    before = children()
    yield
    assert children() <= before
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
def test_a_truncated_or_corrupt_file(either_samtools, awkward, refused, tmp_path, has_index):
    bam = awkward[0][0]
    data, path = bam.read_bytes(), tmp_path / "x.bam"
    middle = len(data) // 2
    for damaged in (data[:middle], data[:-28], data[:middle] + bytes(9) + data[middle + 9 :]):
        path.write_bytes(damaged)
        if has_index:
            shutil.copy(f"{bam}.bai", f"{path}.bai")
        refused(path, says="truncated")
        refused("-", stdin=damaged, says="truncated")


def test_unsorted_reads(either_samtools, refused, tmp_path):
    refused(write_bam(tmp_path / "x.bam", HEADER + read(50) + read(9), False), says="samtools sort")
    by_name = "@HD|VN:1.6|SO:queryname\n" + HEADER + read(9)
    refused(write_bam(tmp_path / "x.bam", by_name, False), says="sorted by name")


def test_a_wrong_index(awkward, refused, tmp_path):
    (bam, other), _ = awkward
    path = shutil.copy(bam, tmp_path / "x.bam")
    shutil.copy(f"{other}.bai", f"{path}.bai")
    refused(path, says="does not fit this file")
    (tmp_path / "x.bam.bai").write_bytes(bam.with_suffix(".bam.bai").read_bytes()[:50])
    refused(path, says="is corrupt")


def test_headers_that_disagree_and_unknown_contigs(refused, tmp_path):
    first = write_bam(tmp_path / "a.bam", HEADER + read(5))
    second = write_bam(tmp_path / "b.bam", HEADER.replace("100", "101") + read(5))
    refused(first, second, says="contig 1 is 'chr1' of length 101")
    refused(first, "-r", "1:1-5", says="chr1")


def test_a_reference_that_lacks_something(either_samtools, refused, tmp_path):
    bam = write_bam(tmp_path / "a.bam", HEADER + "@SQ|SN:chr2|LN:9\n" + read(5))
    fasta = tmp_path / "ref.fa"
    for flags in ("-B", "-Q0"):
        fasta.write_text(">1\n" + "A" * 100)
        refused(bam, "-f", fasta, f"--mpileup-flags={flags}", says="it has '1'")
        fasta.write_text(">chr1\nACGTAC\n")
        refused(bam, "-f", fasta, f"--mpileup-flags={flags}", says="ends")
    fasta.write_text(">chr1\nACGTACGT\n")
    with pytest.warns(pileup.PileupWarning) as warnings:
        assert pileup.read_counts(bam, reference=fasta).ref.tobytes() == b"ACGT"
    assert len(warnings) == 1


def test_a_cram_without_its_reference(either_samtools, awkward, refused, tmp_path):
    (bam, _), fasta = awkward
    moved, cram = shutil.copy(fasta, tmp_path / "gone.fa"), tmp_path / "x.cram"
    pysam.view("-C", "-T", str(moved), "-o", str(cram), str(bam), catch_stdout=False)
    moved.unlink()
    refused(cram, says="needs the reference")


def test_nothing_is_downloaded(refused, monkeypatch):
    refused("https://example.invalid/a.bam", says="only local files")
    monkeypatch.setenv("REF_PATH", "/data/%s:https://example.invalid:8080/md5/%s")
    assert offline_environment()["REF_PATH"] == "/data/%s"


def test_samtools_missing_or_killed(awkward, refused, tmp_path, monkeypatch):
    bam = awkward[0][0]
    if real := shutil.which("samtools"):
        script = tmp_path / "wrapper"
        script.write_text(f'#!/bin/sh\n[ "$1" = mpileup ] && kill -9 $$\nexec {real} "$@"\n')
        script.chmod(0o755)
        monkeypatch.setenv("PILEUP_SAMTOOLS", str(script))
        refused(bam, says="killed by signal 9")
    monkeypatch.setenv("PILEUP_SAMTOOLS", "")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "pysam", None)
    refused(bam, says="pip install 'pileup[bam]'")


def test_flags_that_are_ours(awkward, refused):
    (bam, _), fasta = awkward
    refused(bam, "--mpileup-flags=-o x", says="-o cannot be used")
    counts = pileup.read_counts(bam, mpileup_flags=["-B", "-r", "chr2:5-6", "-f", fasta])
    assert counts.pos.tolist() == [5, 6]
    assert b"N" not in counts.ref


@pytest.mark.parametrize("name", ["-o.bam", "a:1-5.bam", "a b;$(x).bam", "http:x.bam"])
def test_odd_names(either_samtools, tmp_path, monkeypatch, name):
    contigs = "@SQ|SN:HLA-A*01:01|LN:50\n@SQ|SN:-x|LN:50\n@RG|ID:1|SM:-s a:b\n"
    write_bam(tmp_path / name, contigs + read(5, "HLA-A*01:01") + read(7, "-x"))
    monkeypatch.chdir(tmp_path)
    counts = pileup.read_counts([name, name], region=["HLA-A*01:01:6-6", "-x:7-7"])
    assert list(zip(counts.chrom, counts.pos, strict=True)) == [("HLA-A*01:01", 6), ("-x", 7)]
    assert counts.samples == ("-s a:b", "-s a:b_2")


@pytest.mark.parametrize("closes", [True, False])
def test_an_iterator_that_is_not_finished(awkward, block_size, closes):
    block_size(2000)
    batches = pileup.iter_counts(awkward[0], threads=3)
    assert len(next(batches))
    if closes:
        batches.close()
    else:
        del batches
        gc.collect()
