"""Threads, parts and faults of input and output, as the library and the commands show them."""

import io
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import pileup
from tests.expected import assert_counts_equal
from tests.sources.helpers import COMPRESSORS, bgzip, helper_threads, pipe, site, sites

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.mark.parametrize("name", ["plain", *COMPRESSORS])
def test_counts_are_those_of_the_alignments(three_samples, tmp_path, block_size, name):
    block_size(3000)
    (tmp_path / "x").write_bytes(COMPRESSORS.get(name, bytes)(three_samples.mpileup().read_bytes()))
    expected = three_samples.counts()
    for threads in (1, 2, 4):
        assert_counts_equal(pileup.read_counts(tmp_path / "x", threads=threads), expected)


@pytest.mark.parametrize("region", [None, "chr1:600-"])
@pytest.mark.parametrize("name", ["plain", "gzip", "bgzf"])
def test_the_first_error_is_the_same_for_any_threads(tmp_path, block_size, name, region):
    lines = sites(900).splitlines(True)
    lines[699] = lines[699].replace(b".", b"?")
    lines[720] = b"chr1\t721\n"
    (tmp_path / "x").write_bytes(COMPRESSORS.get(name, bytes)(b"".join(lines))[:-3])
    errors = set()
    for size, threads in ((2**19, 1), (200, 1), (200, 2), (200, 7), (1000, 3)):
        block_size(size)
        with pytest.raises(pileup.PileupError) as caught:
            pileup.read_counts(tmp_path / "x", threads=threads, region=region)
        errors.add((caught.value.line, str(caught.value)))
    assert [line for line, _ in errors] == [700]
    assert not helper_threads()


def test_an_error_in_a_later_part_names_its_byte(tmp_path):
    text = sites(900).replace(b"\t700\tA\t1\t.", b"\t700\tA\t1\t?")
    (tmp_path / "x").write_bytes(text)
    with pytest.raises(pileup.PileupError) as caught:
        pileup.read_counts(pileup.partitions(tmp_path / "x", 2)[1], region="chr1:650-")
    assert (caught.value.line, caught.value.offset) == (None, text.index(b"chr1\t700\t"))


@pytest.mark.parametrize("pack", [bytes, lambda text: bgzip(text, 2000)], ids=["plain", "bgzf"])
def test_the_outputs_of_the_parts_join_to_the_whole(three_samples, tmp_path, run_pileup, pack):
    path = tmp_path / "x"
    path.write_bytes(pack(three_samples.mpileup("-s").read_bytes()))
    whole = run_pileup("counts", path)
    assert len(whole.rows) > 2000
    parts = [run_pileup("counts", path, "--part", f"{i}/7").stdout for i in range(1, 8)]
    assert "".join(parts) == whole.stdout


def test_a_long_line_names_its_number():
    text = sites(5) + site("chr1", 6, 100)
    with pytest.raises(pileup.PileupError, match="<stream>:6: the line is longer than 99"):
        pileup.read_counts(io.BytesIO(text), max_line_bytes=99)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("kind", ["path", "open file", "bgzf"])
def test_a_file_that_shrinks(tmp_path, block_size, kind, threads):
    block_size(1000)
    half = sites(2000) * 20
    data, kept = (bgzip(half, 999, 0) * 2, None) if kind == "bgzf" else (half * 2, len(half))
    path = tmp_path / "x"
    path.write_bytes(data)
    with path.open("rb") as file:
        batches = pileup.iter_counts(file if kind == "open file" else path, threads=threads)
        next(batches)
        # What is left would pass for a whole file.
        os.truncate(path, kept or len(data) // 2)
        with pytest.raises(pileup.PileupError, match="shrank"):
            list(batches)


def test_a_producer_that_dies_at_any_byte_of_a_line(three_samples):
    lines = three_samples.mpileup().read_bytes().splitlines(True)
    before, last = b"".join(lines[:100]), lines[100]
    for size in range(1, len(last) - 1):
        with pipe(before + last[:size]) as file, pytest.raises(pileup.PileupError) as caught:
            pileup.read_counts(file)
        assert caught.value.line == 101


def test_a_slow_producer_is_not_waited_for():
    with pipe(sites(300), keep_open=True) as file, pileup.iter_counts(file, threads=2) as batches:
        positions = []
        while len(positions) < 300:
            positions.extend(next(batches).pos)
    assert np.array_equal(positions, range(1, 301))


def test_an_abandoned_iterator_leaves_no_thread(block_size):
    block_size(100)
    batches = pileup.iter_counts(io.BytesIO(sites(900)), threads=3)
    for _ in range(10):
        next(batches)
    assert helper_threads()
    del batches
    assert not helper_threads()


def _start(*arguments):
    command = [sys.executable, "-m", "pileup", "counts", "-@3", *arguments]
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen(command, **streams)


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_during_output_leaves_the_old_file(tmp_path, name):
    (tmp_path / "out").write_bytes(b"old")
    with _start("-o", tmp_path / "out") as process:
        process.stdin.write(sites(1000) * 200)
        process.stdin.flush()
        while process.poll() is None and sum(f.stat().st_size for f in tmp_path.iterdir()) < 99:
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
        status = process.wait(20)
        assert process.stderr.read() == b""
    assert status == -getattr(signal, name)
    assert (tmp_path / "out").read_bytes() == b"old"
    left = [path.name for path in tmp_path.iterdir() if path.name != "out"]
    assert [file.startswith(".") for file in left] == [True] * (name == "SIGKILL")


def test_a_closed_pipe_is_quiet(tmp_path):
    (tmp_path / "x").write_bytes(sites(1000) * 300)
    with _start(tmp_path / "x") as process:
        process.stdout.read(3_000_000)
        process.stdout.close()
        assert process.wait(20) == 0
        assert process.stderr.read() == b""


def test_an_unfinished_iterator_does_not_hold_up_the_exit(tmp_path):
    (tmp_path / "x").write_bytes(sites(1000) * 400)
    program = (
        "import sys, pileup; b = pileup.iter_counts(sys.argv[1], threads=3); [*zip('abcdef', b)]"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, tmp_path / "x"], capture_output=True, timeout=20
    )
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_under_standard_output(tmp_path):
    (tmp_path / "x").write_bytes(sites(3))
    with open("/dev/full", "wb") as full:
        command = [sys.executable, "-m", "pileup", "counts", tmp_path / "x"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"pileup: No space left on device\n")
