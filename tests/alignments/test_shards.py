"""Shards give the bytes, warnings, errors and tallies of one thread, however they are cut."""

import gzip
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import pileup
from pileup._alignments import shard_edges
from pileup._alignments.alignments import Alignments
from pileup._scan import shard_processes, shard_threads, shards
from pileup._scan.pool import Helpers
from pileup._sources import bgzf
from tests.alignments.helpers import PLAIN, as_bam, assert_same_lines, one_run
from tests.alignments.random_reads import Read, random_genome, random_reads, write_fasta, write_sam
from tests.alignments.test_seeking import FLAGS, in_small_blocks
from tests.oracle import samtools

COMMANDS = [
    "counts --strands --indels",
    "counts --qualities -Q20 --fragments",
    "counts --by RG",
    "counts --zeros -r chr1:5000-120000 -r quiet -r tiny3",
    "calls -r chr1:1-120000",
    "stats",
    "stats --json -l TARGETS",
    "counts --by CB",
    "sync",
    "coverage",
    "coverage --zeros",
    "coverage --zeros -Q20",
    "coverage --per-target -l TARGETS",
    "methylation --bisulfite --combine-strands",
    "variants --table --min-depth 2",
    "coverage --window 7001",
    "coverage --window 90000 -r chr1:777-150000 -r chr2",
    "coverage --zeros -l TARGETS",
    "variants --min-depth 2",
    "variants --min-depth 2 --table",
    "variants --min-depth 2 -l TARGETS",
    "consensus --min-depth 2",
    "consensus --min-depth 1 --fastq --fill -r chr1:9000-140000",
    "alleles --sites SITES",
    "methylation --by RG",
    "methylation --motif NN --combine-strands -l TARGETS",
    "methylation --bisulfite --combine-strands",
    "mpileup -a -d 9",
    "mpileup -B -aa -l TARGETS",
]


@pytest.fixture
def cuts(monkeypatch):
    """Have even small files cut at every entry of their index. Give the cuts that were made."""
    monkeypatch.setattr(shard_edges, "SMALLEST_SHARD_BYTES", 1)
    monkeypatch.setattr(shard_edges, "LARGEST_SHARD_BYTES", 1)
    monkeypatch.setattr(shard_edges, "SHORTEST_SHARDED_RANGE", 1)
    monkeypatch.setattr(shard_edges, "FEWEST_SLICES", 0)
    monkeypatch.setattr(shards, "MOST_THREADS_IN_ORDER", 1)
    made, cut = [], shard_edges.ShardCutter.cut

    def noting_cut(*given):
        made.append((found := cut(*given))[0])
        return found

    monkeypatch.setattr(shard_edges.ShardCutter, "cut", noting_cut)
    return made


@pytest.fixture(params=["threads", "processes"])
def either_pool(request, monkeypatch):
    """Commands fork only for larger files, and not beside the threads of a test runner."""
    if request.param == "threads":
        yield
        return
    if sys.platform != "linux":
        pytest.skip("needs Linux")
    monkeypatch.setattr(shards, "FEWEST_BYTES_PER_PROCESS", 0)
    monkeypatch.setattr(shard_processes, "can_fork", lambda: True)
    monkeypatch.setattr(shard_edges.ShardCutter, "cuts_evenly", lambda *_: True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        yield


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    """Stacks of reads around each cut that a BAI index allows, with wide gaps between them."""
    folder = tmp_path_factory.mktemp("genome")
    lengths = {"before": 40, "chr1": 170_000, "quiet": 40_000, "chr2": 60_000}
    lengths |= {f"tiny{number}": 300 for number in range(6)} | {"after": 50}
    bases = random_genome(3, lengths, "ACGT")
    stacks = [("chr1", 2**14 * number + 700, 1200) for number in (1, 2, 3, 6, 7, 9)]
    stacks += [("chr2", 0, 300), ("chr2", 2**15 + 700, 1200), ("chr2", 59_700, 300)]
    reads = []
    for seed, (contig, start, size) in enumerate([*stacks, ("tiny1", 0, 300), ("tiny3", 0, 300)]):
        for read in random_reads(seed, {contig: bases[contig][start:][:size]}, size // 8, False):
            read.name, read.pos = f"{seed}{read.name}", read.pos + start
            read.mate_pos += start * bool(read.mate_pos)
            reads.append(read)
    for number, contig in enumerate(["chr2", "tiny3"]):  # Only the first overhang is named.
        reads.append(Read(f"over{number}", 0, contig, lengths[contig] - 1, "4M", "ACGT", "IIII"))
    for number in range(40):  # A deletion that reaches over a cut, and further than any margin.
        start = 7 * 2**14 - 1500
        kept = bases["chr1"][start:][:20] + bases["chr1"][start + 4020 :][:20]
        reads.append(Read(f"gap{number}", 0, "chr1", start + 1, "20M4000D20M", kept, "I" * 40))
    bam = as_bam(write_sam(folder / "reads.sam", bases, reads))
    edges = [
        (contig, start + step) for contig, start, size in stacks for step in range(9, size, 97)
    ]
    (folder / "TARGETS").write_text("".join(f"{c}\t{at}\t{at + 60}\n" for c, at in edges))
    (folder / "SITES").write_text(
        "".join(f"{c}\t{at}\t{bases[c][at - 1]}\t{bases[c][at - 1]}T\n" for c, at in edges)
    )
    return bam, write_fasta(folder / "ref.fa", bases)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.usefixtures("either_pool")
def test_every_command_as_on_one_thread(genome, cuts, run_pileup, monkeypatch, command):
    bam, fasta = genome
    monkeypatch.chdir(bam.parent)
    words = [*command.split(), "-f", fasta, bam]
    one = run_pileup(*words, "-@1")
    assert (one.status, cuts) == (0, [])
    several = run_pileup(*words, "-@3")
    assert len(cuts) > 3
    assert_same_lines(several.stdout_bytes, one.stdout_bytes)
    assert several.stderr == one.stderr


@pytest.mark.parametrize("command", ["variants --min-depth 2", "coverage --zeros", "counts"])
@pytest.mark.usefixtures("either_pool")
def test_shards_of_parts(genome, cuts, run_pileup, command):
    words = [*command.split(), "-f", genome[1], genome[0]]
    parts = [run_pileup(*words, "-@2", "--part", f"{n}/3").stdout_bytes for n in (1, 2, 3)]
    assert len(cuts) > 3
    assert_same_lines(b"".join(parts), run_pileup(*words, "-@1").stdout_bytes)


@pytest.mark.parametrize("flags", FLAGS.values(), ids=FLAGS)
def test_awkward_reads_as_in_samtools(awkward, cuts, mpileup, tmp_path, monkeypatch, flags):
    for module in ("file_readers", "shard_edges"):
        monkeypatch.setattr(f"pileup._alignments.{module}.FIRST_LEAD_IN", 1)
    bams = [in_small_blocks(bam, tmp_path / bam.name) for bam in awkward[0]]
    words = [*flags, "-f", awkward[1]]
    assert_same_lines(mpileup(*words, *bams, "-@4"), one_run(*words, *awkward[0]))
    assert len(cuts) > 20


def as_cram(genome, path):
    words = "-O", "cram,version=3.0,seqs_per_slice=200", "--no-PG", "-T", genome[1]
    samtools("view", *words, "-o", path, genome[0])
    samtools("index", path)
    return path


@pytest.mark.usefixtures("either_samtools", "either_pool")
def test_cram(genome, cuts, mpileup, tmp_path):
    cram, words = as_cram(genome, tmp_path / "reads.cram"), [*PLAIN, "-a", "-f", genome[1]]
    assert_same_lines(mpileup(*words, cram, "-@3"), one_run(*words, genome[0]))
    assert len(cuts) > 3


def test_cuts_follow_the_bytes_of_wanted_reads(genome, cuts, monkeypatch):
    def contigs_cut(**options):
        cuts.clear()
        pileup.read_counts(genome[0], threads=2, **options)
        return [place >> 58 for place in cuts if place is not None]

    assert set(contigs_cut(region="chr1")) == {1}
    assert contigs_cut().count(2) == 0  # It has 40,000 positions, and no read.
    monkeypatch.setattr(shard_edges, "SMALLEST_SHARD_BYTES", genome[0].stat().st_size // 5)
    monkeypatch.setattr(shard_edges, "_RESULT_BYTES_PER_SITE", 0)
    assert 1 <= len(contigs_cut()) <= 5
    assert max(contigs_cut()) <= 3  # The tiny contigs are one shard.


def copy_with(bam, path, change):
    path.write_bytes(change(bytearray(bam.read_bytes())))
    path.with_suffix(".bam.bai").write_bytes(bam.with_suffix(".bam.bai").read_bytes())
    return path


def test_an_index_that_one_thread_would_not_open_is_no_error(genome, cuts, tmp_path):
    bam = copy_with(genome[0], tmp_path / "x.bam", bytes)
    bam.with_suffix(".bam.bai").write_bytes(b"BAI\1 of another file")
    depths = (pileup.read_counts(file, threads=3).depth for file in (bam, genome[0]))
    assert np.array_equal(*depths)


def test_damage_among_unplaced_reads_is_found(genome, cuts, tmp_path):
    unplaced = "".join(f"u{n}\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n" for n in range(9000))
    (tmp_path / "u.sam").write_text(genome[0].with_suffix(".sam").read_text() + unplaced)

    def damage(data):
        data[-len(bgzf.END_BLOCK) - 20] ^= 1
        return data

    bam = copy_with(as_bam(tmp_path / "u.sam"), tmp_path / "x.bam", damage)
    with pytest.raises(pileup.PileupError, match="corrupt"):
        pileup.read_counts(bam, threads=3)
    assert len(cuts) > 3


@pytest.mark.usefixtures("either_pool")
def test_the_first_error_comes_after_the_same_lines(genome, cuts, run_pileup, tmp_path):
    chr1 = genome[1].read_text().split(">quiet")[0]
    (tmp_path / "short.fa").write_text(chr1[: 6 * 2**14 + 1500] + "\n")
    one, several = (
        run_pileup("counts", "-f", tmp_path / "short.fa", genome[0], n) for n in ("-@1", "-@4")
    )
    assert (one.status, len(cuts) > 3) == (1, True)
    assert several == one


@pytest.mark.parametrize("name", ["out.tsv.gz", "out.csv", "out.tsv.zst", "out.csv.bz2"])
@pytest.mark.usefixtures("either_pool")
def test_encoded_output_has_the_same_bytes(genome, cuts, run_pileup, tmp_path, monkeypatch, name):
    monkeypatch.setattr("pileup._writers.encoders.PIECE_BYTES", bgzf.TEXT_PER_BLOCK)
    written = []
    for threads in ("-@1", "-@3"):
        run_pileup("counts", genome[0], threads, "-o", tmp_path / name)
        written.append((tmp_path / name).read_bytes())
    assert written[0] == written[1]
    plain = run_pileup("counts", genome[0]).stdout_bytes
    assert len(plain) > 4 * bgzf.TEXT_PER_BLOCK
    if name.endswith(".gz"):
        assert gzip.decompress(written[1]) == plain
    elif name.endswith(".csv"):
        assert written[1] == plain.replace(b"\t", b",")


def test_a_partition_has_its_edges_and_an_older_one_finds_the_same(genome, monkeypatch):
    pieces = pickle.loads(pickle.dumps(pileup.partitions(genome[0], 5)))
    expected = [pileup.read_counts(replace(piece, _edges=None)).pos for piece in pieces]
    assert np.array_equal(pileup.read_counts(replace(pieces[0], index=3)).pos, expected[3])
    monkeypatch.delattr(Alignments, "partition_edges")
    for piece, pos in zip(pieces, expected, strict=True):
        assert len(pos)
        assert np.array_equal(pileup.read_counts(piece).pos, pos)


def test_closing_ends_the_threads(genome, cuts):
    with pileup.iter_counts(genome[0], threads=4) as batches:
        next(batches)
        assert any(thread.name == "pileup-worker" for thread in threading.enumerate())
    assert not any(thread.name == "pileup-worker" for thread in threading.enumerate())


def test_a_few_threads_read_bam_in_order(genome, cuts, monkeypatch):
    monkeypatch.setattr(shards, "MOST_THREADS_IN_ORDER", 4)
    pileup.read_counts(genome[0], threads=4)
    assert not cuts
    pileup.read_counts(genome[0], threads=5)
    assert cuts


def test_an_older_index_is_neither_trusted_nor_mentioned(genome, cuts, run_pileup, tmp_path):
    bam = copy_with(genome[0], tmp_path / "x.bam", bytes)
    os.utime(bam.with_suffix(".bam.bai"), (0, 0))
    assert run_pileup("counts", bam, "-@3") == run_pileup("counts", bam, "-@1")
    assert not cuts


forks = pytest.mark.parametrize("either_pool", ["processes"], indirect=True)


@forks
@pytest.mark.parametrize("shared_bytes", [2**12, 2**16, 2**17])
def test_results_larger_than_the_shared_memory(
    genome, cuts, either_pool, run_pileup, monkeypatch, shared_bytes
):
    """They come in parts, and soon threads take over."""
    monkeypatch.setattr(shard_processes, "SHARED_BYTES", shared_bytes)
    monkeypatch.setattr(shard_edges, "_RESULT_BYTES_PER_SITE", 0)
    monkeypatch.setattr(shard_edges, "_RESULT_BYTES_PER_BYTE", 0.001)
    words = ["mpileup", "-aa", "-B", "-f", genome[1], genome[0]]
    assert run_pileup(*words, "-@2") == run_pileup(*words, "-@1")


@forks
def test_a_killed_worker_is_an_error(genome, cuts, either_pool, run_pileup, monkeypatch, tmp_path):
    monkeypatch.setattr(shard_processes, "_pack", lambda _: os.kill(os.getpid(), signal.SIGKILL))
    result = run_pileup("counts", genome[0], "-@3", "-o", tmp_path / "out.tsv")
    assert result.status == 1
    assert "a worker process was killed by signal 9" in result.stderr
    assert os.listdir(tmp_path) == []


@forks
def test_threads_do_the_work_if_no_process_can_be_forked(
    genome, cuts, either_pool, run_pileup, monkeypatch
):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert run_pileup("counts", genome[0], "-@3") == run_pileup("counts", genome[0], "-@1")


def run_shards(threads, runs):
    limits = shard_threads.ShardLimits(2 * threads, threads, 40_000, 0)
    return shard_threads.ShardThreads(threads, limits).map(iter(runs), [], Helpers())


def test_waiting_results_are_bounded():
    made = []

    def shard(number, _):
        for step in range(50):
            made.append(None)
            yield bytes([number, step]) * 500

    for taken, result in enumerate(run_shards(4, [partial(shard, n) for n in range(9)])):
        assert result[:2] == bytes(divmod(taken, 50))
        assert len(made) - taken <= 40 + 2 * 4
        time.sleep(0.002 * (taken % 20 == 0))
    assert taken == 9 * 50 - 1


def test_idle_threads_help_a_shard_that_cannot_be_cut():
    class Job(int):
        def cancel(self):
            pass

    running, at_once = set(), []

    def work(job):
        running.add(job)
        time.sleep(0.005)
        at_once.append(len(running))
        running.remove(job)
        return job

    def shard(own):
        return own.map_jobs(lambda: work, map(Job, range(40)), lambda _: None)

    assert list(run_shards(4, [shard])) == list(range(40))
    assert 1 < max(at_once) <= 4


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_both_sides_of_a_fork_go_on(genome, cuts):
    expected = len(pileup.read_counts(genome[0], threads=1))
    with pileup.iter_counts(genome[0], threads=3) as batches:
        first = len(next(batches))
        if (child := os.fork()) == 0:
            try:
                os._exit(first + sum(map(len, batches)) != expected)
            finally:
                os._exit(2)
        assert first + sum(map(len, batches)) == expected
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")
@pytest.mark.usefixtures("either_samtools")
@pytest.mark.unsanitized
@pytest.mark.parametrize("pool", ["threads", "processes"])
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGKILL", "closed pipe"])
def test_no_child_outlives_the_command(genome, tmp_path, pool, how):
    cram = as_cram(genome, tmp_path / "signalled.cram")
    script = """if True:
        import sys
        from pileup._alignments import shard_edges
        from pileup._cli.main import main
        from pileup._scan import shards
        shard_edges.SMALLEST_SHARD_BYTES = shard_edges.LARGEST_SHARD_BYTES = 1
        shard_edges.FEWEST_SLICES = 1
        shards.processes_suit = lambda *_: sys.argv[1] == "processes"
        sys.exit(main(["counts", "--zeros", "-@4", "-f", *sys.argv[2:]]))
    """

    def children():
        found = []
        for name in filter(str.isdigit, os.listdir("/proc")):
            try:
                with open(f"/proc/{name}/cmdline", "rb") as file:
                    found += [name] * (os.fsencode(cram) in file.read())
            except OSError:
                pass
        return found

    words = [sys.executable, "-c", script, pool, genome[1], cram]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        # It then waits for this reader, in the middle of its work.
        assert len(process.stdout.read(1000)) == 1000
        assert len(children()) > 4 * (pool == "processes")
        if how == "closed pipe":
            process.stdout.close()
        else:
            process.send_signal(getattr(signal, how))
            process.stdout.read()
        assert b"Traceback" not in process.stderr.read()
    deadline = time.monotonic() + 20
    while children() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert children() == []
