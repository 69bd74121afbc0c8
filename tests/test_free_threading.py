"""Many threads on one reader, on one record, and on many readers.

These hold with the GIL too, but only a free-threaded Python really puts them to the test.
"""

import os
import pkgutil
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pileup
from pileup._buffers.buffer import ArrayStore
from tests.expected import assert_counts_equal

IS_FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
THREADS, ROUNDS = (6, 10) if IS_FREE_THREADED else (3, 1)


@pytest.fixture(autouse=True)
def _switch_threads_often():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def at_once(function, *arguments):
    """Start it in all threads at the same moment, and give their results."""
    barrier = threading.Barrier(THREADS)

    def run(_):
        barrier.wait()
        return function(*arguments)

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(run, range(THREADS)))


def calls_of(site):
    return [[(call.base, call.quality) for call in sample.calls] for sample in site.samples]


def true_calls(simulation):
    return [
        [[(call.base, call.quality) for call in calls] for calls in site.samples]
        for site in simulation.sites()
    ]


@pytest.mark.skipif(not IS_FREE_THREADED, reason="needs a free-threaded Python")
def test_no_module_turns_the_gil_on(examples):
    names = [module.name for module in pkgutil.walk_packages(pileup.__path__, "pileup.")]
    script = (
        f"import sys, pileup, {', '.join(n for n in names if n != 'pileup.__main__')};"
        "pileup.read_counts(sys.argv[1]); sys.exit(sys._is_gil_enabled())"
    )
    assert len(names) > 100
    assert not sys._is_gil_enabled(), "run the tests with PYTHON_GIL=0"
    unforced = {name: value for name, value in os.environ.items() if name != "PYTHON_GIL"}
    subprocess.run([sys.executable, "-c", script, examples / "a.bam"], env=unforced, check=True)


@pytest.mark.parametrize("size", [300, 2**19])
def test_one_reader_gives_each_site_whole_to_one_thread(three_samples, block_size, size):
    block_size(size)
    places = [(site.chrom, site.pos) for site in three_samples.sites()]
    expected = sorted(zip(places, true_calls(three_samples), strict=True))

    def take(reader):
        return [((site.chrom, site.pos), calls_of(site)) for site in reader]

    for _ in range(ROUNDS):
        with pileup.open(three_samples.mpileup("-s"), threads=2) as reader:
            shares = at_once(take, reader)
        assert sorted(site for share in shares for site in share) == expected


def test_threads_may_be_the_first_to_look_at_the_same_records(three_samples):
    def look(sites):
        return [
            (calls_of(site), [(dict(s.counts), dict(s.insertions)) for s in site.samples])
            for site in sites
        ]

    path = three_samples.mpileup("-s")
    alone = look(pileup.open(path))
    assert [calls for calls, _ in alone] == true_calls(three_samples)
    for _ in range(ROUNDS):
        assert at_once(look, list(pileup.open(path))) == [alone] * THREADS


def test_closing_a_shared_reader_is_an_error_for_the_others(one_sample, block_size):
    block_size(300)

    def take(reader):
        try:
            for site in reader:
                if site.pos == 300:
                    reader.close()
        except ValueError as error:
            return str(error)

    for _ in range(ROUNDS):
        ends = at_once(take, pileup.open(one_sample.mpileup(), threads=2))
        assert "the reader is closed" in ends
        assert set(ends) <= {"the reader is closed", None}


@pytest.mark.parametrize("is_bam", [False, True], ids=["text", "bam"])
def test_many_readers_at_once(mutated, block_size, is_bam):
    block_size(5000)
    source = mutated.bams if is_bam else mutated.mpileup()
    options = {"reference": mutated.fasta, "threads": 2}

    def analyse():
        counts = pileup.read_counts(source, **options)
        return counts, [record.sequence for record in pileup.call_consensus(source, **options)]

    expected = mutated.counts()
    genomes = [mutated.mutated_genome(sample)[name] for name in mutated.genome for sample in (0, 1)]
    for _ in range(ROUNDS):
        for counts, sequences in at_once(analyse):
            assert_counts_equal(counts, expected)
            assert sorted(sequences) == sorted(genomes)


def test_a_shared_store_never_lends_an_array_twice():
    store = ArrayStore((), np.int64)

    def borrow():
        for _ in range(500 * ROUNDS):
            array = store.take(64)
            array[:] = threading.get_ident()
            store.take(64)
            assert (array == threading.get_ident()).all()

    at_once(borrow)


def test_a_store_uses_again_what_nothing_refers_to():
    store = ArrayStore((), np.int64)
    store.take(64)[:] = 12345
    kept = store.take(64)
    assert (kept == 12345).all()
    assert not np.shares_memory(kept, store.take(64))
