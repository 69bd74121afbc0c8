"""Living among other processes: slow producers, forks and quotas."""

import io
import os
import signal
import subprocess
import sys
import threading
import time

import pytest

import pileup
from pileup._options import Options, cpus
from pileup._scan.input import open_input
from tests.sources.helpers import Trickle, helper_threads, pipe, read, site, sites, text_of

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and poll")
forks = pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr("pileup._sources.blocks.BLOCK_SIZE", 2**12)


def after_a_title(file, encoding="utf-8"):
    text = io.TextIOWrapper(file, encoding)
    text.readline()
    return text


@posix
@pytest.mark.parametrize("count", [8, 1500])
@pytest.mark.parametrize("is_text", [False, True])
def test_every_record_that_has_arrived_is_delivered(is_text, count):
    with pipe(b"title\n" * is_text + sites(count), keep_open=True) as file:
        source = after_a_title(file) if is_text else file
        with pileup.open(source) as records:
            assert [next(records).pos for _ in range(count)] == list(range(1, count + 1))


@posix
@pytest.mark.unsanitized
def test_a_command_answers_each_line_of_a_live_producer():
    command = [sys.executable, "-m", "pileup", "filter"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        watchdog = threading.Timer(60, process.kill)
        watchdog.start()
        try:
            for text in (sites(8), site("chr1", 9), site("chr1", 10)):
                os.write(process.stdin.fileno(), text)
                assert process.stdout.read(len(text)) == text
        finally:
            watchdog.cancel()


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_text_pipe_is_read_in_bulk(encoding):
    text = sites(3000, "é")
    data = ("title\n" + text.decode()).replace("\n", "\r\n").encode(encoding)
    with pipe(data) as piped:
        for file in (piped, io.BufferedReader(Trickle(data, 999))):
            with after_a_title(file, encoding) as source, open_input(source, Options()) as opened:
                blocks = list(opened.map(lambda: text_of))
            assert b"".join(blocks) == text
            assert len(blocks) < 1500


@posix
def test_popen_of_os(tmp_path):
    (tmp_path / "x").write_bytes(sites(3000))
    with os.popen(f"cat '{tmp_path}/x'") as file:
        assert read(file) == sites(3000)


def test_standard_input_is_bytes_whatever_the_locale(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(sites(3, "é")), "cp1252"))
    assert read("-") == sites(3, "é")


def in_a_child(work):
    """Tell whether `work` gives True in a forked child, without hanging."""
    if (child := os.fork()) == 0:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(30)
            os._exit(0 if work() else 1)
        finally:
            os._exit(2)
    return os.waitpid(child, 0)[1] == 0


@posix
@forks
def test_parent_and_child_both_read_on_after_a_fork(tmp_path):
    def slowly(block):
        time.sleep(0.005)
        return text_of(block)

    text = sites(4000)
    (tmp_path / "x").write_bytes(text)
    with open_input(tmp_path / "x", Options(threads=3)) as opened:
        blocks = opened.map(lambda: slowly)
        start = b"".join(next(blocks) for _ in range(6))
        assert helper_threads()
        assert in_a_child(lambda: start + b"".join(blocks) == text)
        assert start + b"".join(blocks) == text


@posix
@forks
@pytest.mark.parametrize("reader", [pileup.iter_counts, pileup.open])
def test_a_child_forked_while_another_thread_reads_gets_an_error(reader):
    class Stalling(Trickle):
        def readinto(self, buffer):
            if not (count := super().readinto(buffer)) and len(buffer):
                is_stalled.set()
                may_end.wait(60)
            return count

    def is_refused():
        with pytest.raises(ValueError, match="executing"):
            next(items)
        return True

    is_stalled, may_end = threading.Event(), threading.Event()
    items = reader(Stalling(sites(50), 10**6))
    consumer = threading.Thread(target=list, args=[items])
    consumer.start()
    is_stalled.wait(60)
    try:
        assert in_a_child(is_refused)
    finally:
        may_end.set()
        consumer.join()


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 4),
        ("0::/a/b", {"a/b/cpu.max": "300000 100000", "a/cpu.max": "10000 100000"}, 1),
        ("0::/hidden", {"cpu.max": "300000 100000"}, 3),
        ("2:cpu,cpuacct:/a", {"cpu,cpuacct/a/cpu.cfs_quota_us": "200000"}, 2),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1"}, 4),
        ("nonsense", {}, 4),
    ],
)
def test_the_default_threads_keep_to_a_quota(tmp_path, monkeypatch, membership, files, threads):
    (tmp_path / "cgroup").write_text(f"5:cpuset:/other\n{membership}\n")
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
        (tmp_path / name).with_name("cpu.cfs_period_us").write_text("100000\n")
    monkeypatch.setattr(cpus, "_MEMBERSHIPS", str(tmp_path / "cgroup"))
    monkeypatch.setattr(cpus, "_MOUNT", str(tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert Options().thread_count == threads
    assert Options(threads=9).thread_count == 9
