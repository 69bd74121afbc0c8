"""Odd headers, references and tags, and very many files."""

import gzip
import os
import struct
import subprocess
import sys
import threading

import pytest

import pileup
from pileup._sources import bgzf
from tests.alignments.helpers import one_run, write_bam

READ = "r|0|c|5|60|4M|*|0|0|ACGT|IIII\n"


@pytest.mark.parametrize(
    "text",
    [
        b"",
        b"@CO\n@SQ\tSN:c\tLN:9\n",
        b"@PG\tID:x\tCL:a\tb c\n",
        b"@HD\tVN:1.6\n\0\0junk",
        b"@SQ\tSN:other\tLN:1\n",
    ],
)
def test_the_binary_list_of_contigs_is_the_true_one(tmp_path, text):
    bam = write_bam(tmp_path / "a.bam", "@SQ|SN:c|LN:50\n" + READ, index=False)
    data = gzip.decompress(bam.read_bytes())
    rest = data[8 + struct.unpack_from("<i", data, 4)[0] :]
    bam.write_bytes(
        bgzf.compress_block(bytearray(b"BAM\1" + struct.pack("<i", len(text)) + text + rest))
        + bgzf.END_BLOCK
    )
    assert len(pileup.read_counts(bam, region="c", zeros=True)) == 50


@pytest.mark.parametrize("form", ["{}\n\n \n", "\ufeff{}", "@CO\n{}", "crlf", "cr", "{} "])
def test_sam_as_people_save_it(tmp_path, form):
    text = ("@SQ|LN:50|SN:c\n" + READ * 2).replace("|", "\t")
    text = {"crlf": text.replace("\n", "\r\n"), "cr": text.replace("\n", "\r")}.get(
        form, form.format(text)
    )
    (tmp_path / "a.sam").write_bytes(text.encode())
    assert pileup.read_counts(tmp_path / "a.sam").depth.ravel().tolist() == [2] * 4


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_long_sam_file_with_lone_carriage_returns(tmp_path, block_size, pack):
    block_size(64)
    text = ("@HD|VN:1.6\n@SQ|LN:50|SN:c\n" + READ * 3000).replace("|", "\t").replace("\n", "\r")
    (tmp_path / "a.sam").write_bytes(pack(text.encode()))
    assert pileup.read_counts(tmp_path / "a.sam").depth.ravel().tolist() == [3000] * 4


@pytest.mark.parametrize("tags", ["", "|NM:i:0"])
def test_lone_carriage_returns_after_a_header_with_line_feeds(tmp_path, tags):
    text = "@SQ|LN:50|SN:c\n" + READ.replace("\n", tags + "\r") * 3 + "\n"
    (tmp_path / "a.sam").write_bytes(text.replace("|", "\t").encode())
    with pytest.raises(pileup.PileupError, match="'r' ends in a lone carriage return"):
        pileup.read_counts(tmp_path / "a.sam")


@pytest.mark.parametrize("threads", [1, 2])
def test_a_sam_file_without_its_last_newline_may_be_cut(tmp_path, threads):
    text = ("@SQ|LN:50|SN:c\n" + READ * 2).replace("|", "\t")
    (tmp_path / "a.sam").write_bytes(text[:-1].encode())
    with pytest.warns(pileup.PileupWarning, match=r"a\.sam: the last line has no newline"):
        counts = pileup.read_counts(tmp_path / "a.sam", threads=threads)
    assert counts.depth.ravel().tolist() == [2] * 4


def test_u_in_a_reference_is_t(tmp_path, mpileup):
    bam = write_bam(
        tmp_path / "a.bam", "@SQ|SN:c|LN:9\n" + READ.replace("4M", "1M1D3M").replace("ACGT", "TTTC")
    )
    (fasta := tmp_path / "rna.fa").write_text(">c\nAAAAUUuUU\n")
    assert mpileup("-B", "-f", fasta, bam) == one_run("-B", "-f", fasta, bam)
    (with_u := tmp_path / "u.pileup").write_bytes(one_run("-B", "-f", fasta, bam))
    (bare := tmp_path / "n.pileup").write_bytes(one_run(bam))
    for source in (bam, with_u, bare):
        counts = pileup.read_counts(source, reference=fasta)
        assert counts.alleles.sum(axis=(0, 1, 2)).tolist() == [0, 1, 0, 3, 0, 1, 0]
        assert pileup.read_counts(
            source, reference=fasta, indels=True
        ).indels.sequence.tolist() == ["T"]
        variants = pileup.iter_variants(source, reference=fasta, min_depth=1, min_alt_reads=1)
        assert [(v.ref, v.alts) for v in variants][-1] == ("T", ("C",))


def test_mpileup_goes_on_where_the_reference_lacks_a_contig(tmp_path, run_pileup):
    bam = write_bam(tmp_path / "a.bam", "@SQ|SN:c|LN:50\n" + READ)
    (fasta := tmp_path / "ref.fa").write_text(">other\nACGT\n")
    result = run_pileup("mpileup", "-f", fasta, bam)
    assert (result.status, result.stdout_bytes) == (0, one_run(bam))
    assert "'c' has reads, but is not in the reference" in result.stderr


def test_empty_cigar_operations_are_passed_over(tmp_path, mpileup):
    plain = write_bam(tmp_path / "a.bam", "@SQ|SN:c|LN:50\n" + READ)
    odd = write_bam(tmp_path / "b.bam", "@SQ|SN:c|LN:50\n" + READ.replace("4M", "0S1M0D1M0I0M2M"))
    assert mpileup(odd) == one_run(plain)


@pytest.mark.parametrize(
    "tags", ["MM:Z:C+m,1;", "MM:Z:C+m,0", "MM:Z:C+m,0;|ML:B:C,1,2", "MM:Z:X+m,0;", "MM:i:1"]
)
def test_modifications_that_do_not_fit_are_left_out(tmp_path, run_pileup, tags):
    bam = write_bam(tmp_path / "a.bam", "@SQ|SN:c|LN:50\n" + READ.replace("\n", f"|{tags}\n"))
    result = run_pileup("mpileup", "-M", bam)
    assert (result.status, result.stdout_bytes) == (0, one_run(bam))
    assert "do not fit" in result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and limits")
def test_a_path_is_not_normalised_past_a_link(tmp_path, monkeypatch):
    (tmp_path / "real" / "inner").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "real" / "inner")
    write_bam(tmp_path / "real" / "a.bam", "@SQ|SN:c|LN:50\n" + READ)
    monkeypatch.chdir(tmp_path)
    assert sum(len(pileup.read_counts(part)) for part in pileup.partitions("link/../a.bam", 2)) == 4


@pytest.mark.unsanitized
@pytest.mark.skipif(sys.platform == "win32", reason="needs links and limits")
def test_more_files_than_can_be_open(tmp_path):
    bam = write_bam(tmp_path / "a.bam", "@SQ|SN:c|LN:50\n" + READ)
    (tmp_path / "list").write_text(f"{bam}\n" * 300)
    command = [
        "sh",
        "-c",
        'ulimit -n 100; "$@"',
        "sh",
        sys.executable,
        "-m",
        "pileup",
        "mpileup",
        "-b",
    ]
    found = subprocess.run(
        [*command, tmp_path / "list", "-rc:5-5"], capture_output=True, check=True
    )
    assert found.stdout == b"c\t5\tN" + b"\t1\t^]A\tI" * 300 + b"\n"


def test_lines_come_while_a_pipe_is_still_open():
    reading_end, writing_end = os.pipe()
    with (
        open(reading_end, "rb", buffering=0) as source,
        open(writing_end, "wb", buffering=0) as pipe,
    ):
        pipe.write(
            ("@SQ|SN:c|LN:50\n" + READ + READ.replace("|5|", "|20|")).replace("|", "\t").encode()
        )
        # Without this, a failure would be a hang.
        (rescue := threading.Timer(60, pipe.close)).start()
        with pileup.iter_counts(source, threads=2) as batches:
            assert next(batches).pos.tolist() == [5, 6, 7, 8]
            assert not pipe.closed
        rescue.cancel()
