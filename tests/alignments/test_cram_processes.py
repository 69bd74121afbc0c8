"""The samtools that decodes CRAM: what it is asked for, and that it ends when it should."""

import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

import pileup
from pileup._alignments.htslib.children import Children
from tests.alignments.helpers import write_bam
from tests.oracle import optional, samtools

psutil = optional("psutil")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs samtools and fork")

SITES = 300_000


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Overlapping pairs and a few spliced reads as BAM, and as CRAM of many slices."""
    folder, draw = tmp_path_factory.mktemp("cram"), random.Random(1)
    genome = "".join(draw.choices("ACGT", k=SITES))
    contigs = {"c": genome, "empty": "ACGT", "d": genome[:900], "e": genome[:900]}
    (folder / "ref.fa").write_text("".join(f">{n}\n{bases}\n" for n, bases in contigs.items()))
    text = "".join(f"@SQ|SN:{name}|LN:{len(bases)}\n" for name, bases in contigs.items())
    text += "@RG|ID:x|SM:a\n@RG|ID:y|SM:a\n"
    for contig, bases in contigs.items():
        for pos in range(1, len(bases) - 150, 40):
            tags = f"RG:Z:{draw.choice('xy')}|CB:Z:{draw.choice('AC')}|UB:Z:{draw.randrange(4)}"
            is_spliced = pos % 20_000 == 41 and contig == "c"
            for flags, start, mate in ((99, pos, pos + 20), (147, pos + 20, pos)):
                read = bases[start - 1 : start + 98] + draw.choice("ACGT")
                qualities = "".join(draw.choices("#5I", k=100))
                cigar = "50M9000N50M" if is_spliced else "100M"
                text += f"r{pos}|{flags}|{contig}|{start}|60|{cigar}|=|{mate}|0|"
                text += f"{read}|{qualities}|{tags}\n"
    bam, cram, fasta = write_bam(folder / "a.bam", text), folder / "a.cram", folder / "ref.fa"
    samtools("view", "-O", "cram,version=3.0,seqs_per_slice=200", "-T", fasta, "-o", cram, bam)
    samtools("index", cram)
    return bam, cram, fasta


@pytest.fixture
def commands(monkeypatch):
    """The words of each samtools that decodes records."""
    started, run = [], Children.run

    def note(children, words, *arguments, **keywords):
        started.extend([" ".join(words)] * ("-H" not in words))
        return run(children, words, *arguments, **keywords)

    monkeypatch.setattr(Children, "run", note)
    return started


@pytest.mark.parametrize(
    ("words", "left_out"),
    [
        ("counts --indels --strands", 0xC01),
        ("counts -Q 20", 0x800),
        ("counts --qualities", 0x800),
        ("counts --fragments", 0),
        ("counts --by CB", 0x400),
        ("counts --by QNAME", 0xC00),
        ("counts --by CB --umi UB", 0),
        ("coverage --window 1", 0xE01),
        ("coverage --window 1 -Q 20", 0x800),
        ("mpileup -B", 0x800),
        ("mpileup -B --output-extra CB,QNAME", 0),
    ],
)
def test_only_the_needed_fields_are_decoded(
    either_samtools, files, run_pileup, commands, words, left_out
):
    bam, cram, fasta = files
    of_bam, of_cram = (
        run_pileup(*words.split(), file, "-f", fasta, "-r", "c:9000-9300") for file in (bam, cram)
    )
    assert of_bam.stdout.count("\n") >= 300
    assert (of_cram.status, of_cram.stdout) == (0, of_bam.stdout)
    assert commands
    assert all(f"required_fields={0x1FFF - left_out} " in command for command in commands)


def test_depth_needs_no_reference(either_samtools, files, run_pileup, tmp_path):
    bam, _, fasta = files
    moved, cram = shutil.copy(fasta, tmp_path / "gone.fa"), tmp_path / "a.cram"
    samtools("view", "-O", "cram,version=3.0", "-T", moved, "-o", cram, bam, "d")
    os.remove(moved)
    assert (
        run_pileup("coverage", cram).stdout == run_pileup("coverage", bam, "-r", "d").stdout != ""
    )


def test_a_filter_expression_may_use_any_field(files):
    bam, cram, fasta = files
    flags = ["-B", "-Q0", "-d0", "--input-fmt-option", 'filter=[CB]=="A" && min(qual)<5']
    of_bam, of_cram = (
        pileup.read_counts(file, reference=fasta, region="d", mpileup_flags=flags).depth.tolist()
        for file in (bam, cram)
    )
    assert of_cram == of_bam != []


def test_samtools_gets_only_part_of_a_large_index(either_samtools, files, monkeypatch, commands):
    monkeypatch.setattr("pileup._alignments.index.MANY_SLICES", 0)
    bam, cram, fasta = files
    # The spliced reads reach over two slices.
    for region in ("c:28000-28100", "c:299900", ["c:120000-120009", "empty", "d:500-", "e"]):
        of_bam, of_cram = (
            list(pileup.filter_lines(file, reference=fasta, region=region)) for file in (bam, cram)
        )
        assert of_cram == of_bam != []
    assert all(".crai" not in command for command in commands)


_FORK = """
import os, subprocess, sys, pileup
_, path, reference, form, action = sys.argv
source = path
if form != "path":
    words = ["cat", path] if form == "pipe" else [sys.executable, "-m", "pileup", "mpileup", path]
    source = subprocess.Popen(words, stdout=subprocess.PIPE)
batches = pileup.iter_counts(source, reference=reference, threads=1)
sites = len(next(batches))
wait_here, done = os.pipe()
if os.fork() == 0:
    if action == "lingers":
        os.close(done)
        os.read(wait_here, 1)
    elif action == "reads":
        try:
            list(batches)
        except RuntimeError as error:
            print(error)
        print(len(pileup.read_counts(path, reference=reference, region="d:1-9")), flush=True)
    sys.exit()
if action != "lingers":
    os.wait()
print(sites + sum(map(len, batches)))
"""


@pytest.mark.parametrize(
    ("form", "action"),
    [
        ("path", "exits"),
        ("path", "reads"),
        ("pipe", "exits"),
        ("pipe", "lingers"),
        ("text", "exits"),
    ],
)
def test_a_forked_process_does_not_disturb_the_reading(either_samtools, files, form, action):
    bam, cram, fasta = files
    words = [bam if form == "text" else cram, fasta, form, action]
    done = subprocess.run(
        [sys.executable, "-c", _FORK, *words], capture_output=True, text=True, timeout=60
    )
    *of_child, sites = done.stdout.splitlines()
    assert (done.returncode, int(sites)) == (0, len(pileup.read_counts(bam)))
    forked = "the process forked in the middle of a read; open the file again"
    assert of_child == ([forked, "9"] if action == "reads" else [])


@pytest.mark.unsanitized
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_silent_samtools_does_not_outlive_a_signal(files, tmp_path, name):
    """It would never meet a broken pipe. This one is a script, which has a child of its own."""
    bam, cram, fasta = files
    script, started = tmp_path / "samtools", tmp_path / "started"
    script.write_text(
        f"#!/bin/sh\ncase \"$*\" in --version) ;; *' -H '*) cat '{bam}' ;;\n"
        f"*) sleep 60 & touch '{started}'; wait ;; esac\n"
    )
    script.chmod(0o755)
    command = [sys.executable, "-m", "pileup", "counts", cram, "-f", fasta, "-@1"]
    environment = os.environ | {"PILEUP_SAMTOOLS": str(script)}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=environment, **quiet) as process:
        _wait_until(started.exists)
        children = psutil.Process(process.pid).children(recursive=True)
        assert len(children) >= 2
        process.send_signal(getattr(signal, name))
    _wait_until(lambda: not any(map(_is_alive, children)))


@pytest.mark.unsanitized
def test_no_process_outlives_a_killed_reader(either_samtools, files):
    """This samtools is stopped, so it meets no broken pipe either."""
    _, cram, fasta = files
    script = "import pileup, sys; _, a, b = sys.argv; r = pileup.open(a, reference=b, threads=1)\n"
    command = [sys.executable, "-uc", script + "next(iter(r)); input('\\n')", cram, fasta]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        children = psutil.Process(process.pid).children(recursive=True)
        max(children, key=lambda child: (child.create_time(), child.pid)).suspend()
        process.kill()
    _wait_until(lambda: not any(map(_is_alive, children)))


def test_a_samtools_that_is_killed_is_an_error(either_samtools, files):
    _, cram, fasta = files
    before = set(psutil.Process().children(recursive=True))
    batches = pileup.iter_counts(cram, reference=fasta, threads=1)
    next(batches)
    for child in set(psutil.Process().children(recursive=True)) - before:
        child.kill()
    with pytest.raises(pileup.PileupError, match="samtools was killed by signal 9"):
        list(batches)
    assert set(psutil.Process().children()) <= before


def _is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def _wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
