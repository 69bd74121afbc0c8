"""An output is what its name says, and destroys nothing."""

import bz2
import csv
import errno
import gzip
import io
import json
import lzma
import os
import subprocess
import sys

import pytest

from pileup._cli.main import COMMANDS, main
from pileup._writers.encoders import CSV, Encoder
from tests.sources.helpers import sites, zstd

TEXT = sites(20)
TEXT_WRITERS = [
    [name]
    for name in COMMANDS
    if name not in ("alleles", "methylation", "mpileup", "plot", "readcounts")
]
TEXT_WRITERS += [["readcounts", "--style=varscan"], ["alleles", "--sites=-"]]
DECOMPRESSORS = {"gz": gzip, "BGZ": gzip, "zst": zstd, "bz2": bz2, "xz": lzma}

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell and links")
pytestmark = pytest.mark.unsanitized


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_pileup(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").write_bytes(TEXT)


def shell(line):
    script = f'pileup() {{ "$0" -m pileup "$@"; }}; {line}'
    return subprocess.run(["sh", "-c", script, sys.executable], capture_output=True, timeout=60)


@pytest.mark.parametrize("command", TEXT_WRITERS, ids=lambda words: words[0])
def test_every_command_compresses_or_refuses(command, run_pileup, tmp_path):
    for suffix in ("bcf", "bam", "xlsx", "tar.gz", "lz4", "bw", "png", "parquet.gz", "gz.gz"):
        assert run_pileup(*command, "in", "-o", f"x.{suffix}").status == 2
    if command[0] not in ("counts", "alleles", "calls"):
        assert ".zst" in run_pileup(*command, "in", "-o", "x.parquet").stderr.splitlines()[-1]
    assert os.listdir() == ["in"]
    known = "chr1 3 A G\n"
    plain = run_pileup(*command, "in", stdin=known).stdout_bytes
    for suffix, library in DECOMPRESSORS.items():
        assert run_pileup(*command, "in", "-o", f"x.{suffix}", stdin=known).status == 0
        assert library.decompress((tmp_path / f"x.{suffix}").read_bytes()) == plain != b""


def test_a_name_chooses_among_a_commands_formats(run_pileup, tmp_path):
    run_pileup("stats", "in", "-o", "x.json")
    expected = json.loads(run_pileup("stats", "in", "--json").stdout)
    assert json.loads((tmp_path / "x.json").read_text()) == expected
    run_pileup("consensus", "in", "-o", "x.fq")
    assert (tmp_path / "x.fq").read_text().startswith("@chr1")
    assert run_pileup("consensus", "in", "--fastq", "-o", "x.fa").status == 2
    assert run_pileup("counts", "in", "-o", "x.vcf").status == 2


def test_csv(run_pileup, monkeypatch):
    text = 'a,"b"\t1\tA\t2\t.+1C,+1g\tII\nc\t2\tA\t1\t.\tI\n'
    run_pileup("counts", "--indels", "-o", "x.csv.gz", stdin=text)
    with gzip.open("x.csv.gz", "rt", newline="") as file:
        assert list(csv.reader(file)) == run_pileup("counts", "--indels", stdin=text).rows
    monkeypatch.setattr("pileup._writers.encoders.PIECE_BYTES", 2)
    encoder = Encoder(file := io.BytesIO(), CSV)
    encoder.writelines(bytes([byte]) for byte in b'a,b\t"\t\nc\td,')
    encoder.finish()
    assert file.getvalue() == b'"a,b","""",\nc,"d,"'


@posix
@pytest.mark.parametrize(
    "line",
    [
        "counts in -o ./in",
        "counts in -o soft",
        "counts hard -o in",
        "check in -o in",
        "plot in -o soft.png",
        "counts in -o in.tbi",
        "counts in -l side -o side",
        "stats in --lengths side -o side",
        "sync --input in --output in",
        "acgt -p in -o in",
        "readcounts --style varscan in --variants-file side --output-file side",
        "readcounts --style iarc 0 -5 false 3 0 in -o in",
    ],
)
def test_no_input_is_replaced(line, run_pileup, tmp_path):
    for name in ("side", "in.tbi"):
        (tmp_path / name).write_text("chr1\t20\n")
    os.link("in", "hard")
    os.symlink("in", "soft")
    os.symlink("in", "soft.png")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run_pileup(*line.split())
    assert result.status == 2
    assert "would replace an input" in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_name_that_is_no_file_may_equal_the_outputs(run_pileup, tmp_path):
    (tmp_path / "chr1").touch()
    assert run_pileup("counts", "in", "-r", "chr1", "--samples", "chr1", "-o", "chr1").status == 0


@posix
@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("counts -o in < in", 2, "would replace an input, standard input"),
        ("filter in >> in", 2, "the same file as an input"),
        ("counts in >&-", 1, "standard output is closed"),
        ("counts in -o /dev/stdout >&-", 1, "/dev/stdout"),
        ("counts - <&-", 1, "standard input is closed"),
        ("counts --no-such-flag 2>&-", 2, ""),
    ],
)
def test_redirections(line, status, message, tmp_path):
    result = shell(f"pileup {line}")
    assert (result.returncode, result.stdout) == (status, b"")
    assert message in result.stderr.decode()
    assert (tmp_path / "in").read_bytes() == TEXT


@posix
@pytest.mark.parametrize("redirection", ["2>&-", "2< in"])
def test_warnings_with_nowhere_to_go_stay_out_of_the_results(redirection, tmp_path):
    (tmp_path / "titled").write_bytes(b"A title\n" + TEXT)
    result = shell(f"pileup filter titled {redirection}")
    assert (result.returncode, result.stdout) == (0, TEXT)


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 1)])
def test_a_closed_pipe_as_windows_reports_it(platform, status, monkeypatch):
    class ClosedPipe(io.BytesIO):
        def write(self, data):
            patch.setattr(sys, "platform", platform)
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", io.TextIOWrapper(ClosedPipe()))
        assert main(["counts", "in"]) == status
