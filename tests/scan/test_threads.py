"""Order, bounded work, and stopping."""

import gc
import io
import random
import threading
import time

import pytest

import pileup
from pileup._options import Options
from pileup._scan.input import open_input
from tests.sources.helpers import COMPRESSORS, helper_threads, pipe, sites, text_of

TEXT = sites(400)


@pytest.fixture(autouse=True)
def _small_blocks_and_no_thread_left(block_size):
    block_size(100)
    gc.collect()
    yield
    assert not helper_threads()


def _open(threads, text=TEXT):
    return open_input(io.BytesIO(text), Options(threads=threads))


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_results_keep_their_order_and_each_thread_has_a_worker(threads):
    rng = random.Random(threads)
    owners = []

    def make_worker():
        owner = threading.get_ident()
        owners.append(owner)

        def work(block):
            assert threading.get_ident() == owner
            time.sleep(rng.random() / 1000)
            return text_of(block)

        return work

    with _open(threads) as opened:
        assert b"".join(opened.map(make_worker)) == TEXT
    assert len(owners) == len(set(owners)) == threads
    assert threading.get_ident() in owners


def test_a_small_input_starts_no_thread(block_size):
    block_size(2**19)
    with _open(4) as opened:
        assert not any(opened.map(lambda: lambda _: helper_threads()))


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_the_first_error_comes_after_all_that_precedes_it(threads):
    def work(block):
        text = text_of(block)
        if b"\t200\t" in text:
            time.sleep(0.02)
            raise KeyError("first")
        if b"\t210\t" in text:
            raise KeyError("second")
        return text

    delivered = []
    with _open(threads) as opened, pytest.raises(KeyError, match="first"):
        delivered.extend(opened.map(lambda: work))
    assert TEXT.startswith(b"".join(delivered))
    assert 193 < b"".join(delivered).count(b"\n") < 200


def test_work_waits_for_a_slow_consumer():
    started = []
    with _open(3) as opened:
        for taken, _ in enumerate(opened.map(lambda: started.append)):
            time.sleep(0.001)
            assert len(started) <= taken + 8


@pytest.mark.parametrize("how", ["close", "drop", "close the input"])
def test_an_abandoned_iterator_stops_the_work(how):
    started = []
    with _open(3) as opened:
        results = opened.map(lambda: started.append)
        for _ in range(10):
            next(results)
        assert helper_threads()
        if how == "close":
            results.close()
        elif how == "drop":
            del results
        else:
            opened.close()
        assert not helper_threads()
        assert len(started) < 20


def test_an_iterator_that_outlives_its_input_does_not_just_end():
    with _open(3) as opened:
        results = opened.map(lambda: text_of)
        for _ in range(10):
            next(results)
    with pytest.raises(ValueError, match="closed"):
        list(results)


def test_ctrl_c_in_a_worker_of_the_calling_thread():
    caller = threading.current_thread()

    def work(_):
        time.sleep(0.001)
        if threading.current_thread() is caller and helper_threads():
            raise KeyboardInterrupt

    with _open(2) as opened, pytest.raises(KeyboardInterrupt):
        list(opened.map(lambda: work))


def test_a_system_that_refuses_threads(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with _open(4) as opened:
        assert b"".join(opened.map(lambda: text_of)) == TEXT


@pytest.mark.parametrize("size", [100, 2**19])
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("name", ["plain", "gzip", "bgzf"])
def test_a_silent_pipe_delivers_what_has_arrived(block_size, name, threads, size):
    block_size(size)
    data = COMPRESSORS.get(name, bytes)(TEXT)
    with pipe(data, keep_open=True) as file, open_input(file, Options(threads=threads)) as opened:
        results = opened.map(lambda: text_of)
        delivered = b""
        while len(delivered) < len(TEXT):
            delivered += next(results)
    assert delivered == TEXT


def test_batches_of_short_samples_stay_small_wherever_they_begin(tmp_path, block_size):
    block_size(2**20)
    path = tmp_path / "cohort.pileup"
    deep, shallow = f"\t30\t{'.' * 30}\t{'I' * 30}" * 50, "\t1\t.\tI" * 50
    lines = (f"c\t{pos}\tA{deep if pos < 100 else shallow}\n" for pos in range(1, 30_000))
    path.write_text("".join(lines))
    rows = [batch.depth.size for batch in pileup.iter_counts(path, threads=1)]
    assert sum(rows) == 50 * 29_999
    assert 50_000 < max(rows[2:]) < 140_000
