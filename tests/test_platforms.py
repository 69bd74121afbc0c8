"""What Windows and macOS do differently. Where they can be, they are imitated on the others."""

import os
import select
import shutil
import sys
import threading

import pytest

import pileup
from pileup._cli import main
from pileup._mpileup_flags import shell_words
from pileup._sources import streams
from pileup._sources.streams import ObjectStream
from tests.sources.helpers import pipe, read, sites


class _SysOf:
    def __init__(self, platform):
        self.platform = platform

    def __getattr__(self, name):
        return getattr(sys, name)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"-l C:\data\t.bed -s", ["-l", r"C:\data\t.bed", "-s"]),
        (r"-l \\server\share$\t.bed", ["-l", r"\\server\share$\t.bed"]),
        (r'-l "\\server\my data\$t.bed"', ["-l", r"\\server\my data\$t.bed"]),
        ('"C:\\folder\\" .\\ -s\\', ["C:\\folder\\", ".\\", "-s\\"]),
        ("-s \\\r\n -O\\\n -a", ["-s", "-O", "-a"]),
    ],
)
def test_windows_keeps_the_backslashes_of_flags(text, words, monkeypatch):
    monkeypatch.setattr(shell_words, "sys", _SysOf("win32"))
    assert shell_words.split_commands(text, is_script=False) == [words]


def test_a_path_of_this_platform_in_the_flags(examples, tmp_path):
    bed = tmp_path / "t.bed"
    bed.write_text("chr1\t10\t12\n")
    counts = pileup.read_counts(examples / "a.bam", mpileup_flags=f'-B -d0 -Q13 -l "{bed}"')
    assert counts.pos.tolist() == [11, 12]


def test_on_windows_we_expand_wildcards(examples, run_pileup, tmp_path, monkeypatch):
    monkeypatch.setattr(main, "sys", _SysOf("win32"))
    folder = tmp_path / "run[1]"
    folder.mkdir()
    bams = [shutil.copy(examples / name, folder) for name in ("b.bam", "a.bam")]
    named = run_pileup("counts", *sorted(bams))
    assert (named.status, len(named.rows) > 2000) == (0, True)
    for pattern in ("*.bam", "?.bam"):
        assert run_pileup("counts", folder / pattern) == named
    assert "*.sam: No such file" in run_pileup("counts", folder / "*.sam").stderr
    text = shutil.copy(examples / "example.pileup", folder)
    assert "replace an input" in run_pileup("filter", folder / "*.pileup", "-o", text).stderr


@pytest.mark.parametrize("option", ["source", "reference", "targets"])
def test_a_folder_is_called_one(option, examples, tmp_path):
    with pytest.raises(IsADirectoryError, match="Is a directory"):
        pileup.read_counts(**{"source": examples / "example.pileup", option: tmp_path})


def test_a_pipe_tells_when_it_has_more_and_when_it_has_ended():
    reading_end, writing_end = os.pipe()
    with open(reading_end, "rb") as file:
        stream = ObjectStream(file)
        with open(writing_end, "wb", buffering=0) as producer:
            assert stream.is_dry(0.01)
            producer.write(b"x")
            assert not stream.is_dry(20)
            assert stream.read(100) == b"x"
        assert not stream.is_dry(20)
        assert stream.read(100) == b""


class _SilentPoll:
    def register(self, *_):
        pass

    def poll(self, _):
        return []


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named FIFOs")
def test_macos_is_told_of_the_end_of_a_named_fifo(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "sys", _SysOf("darwin"))
    monkeypatch.setattr(select, "poll", _SilentPoll)
    os.mkfifo(tmp_path / "fifo")
    producer = threading.Thread(target=(tmp_path / "fifo").write_bytes, args=[b"x"])
    producer.start()
    with open(tmp_path / "fifo", "rb") as file:
        producer.join()
        stream = ObjectStream(file)
        assert stream.read(100) == b"x"
        assert stream.can_be_polled
        assert not stream.is_dry(20)
    # select() refuses such a descriptor, so nothing may wait for poll() to tell of the end.
    assert not streams.is_told_of_the_end(1024)


@pytest.mark.skipif(sys.platform == "win32", reason="needs non-blocking pipes")
def test_a_non_blocking_pipe_ends_though_poll_says_nothing(monkeypatch):
    monkeypatch.setattr(select, "poll", _SilentPoll)
    text = sites(5000)
    with pipe(text) as file:
        os.set_blocking(file.fileno(), False)
        assert read(file) == text
