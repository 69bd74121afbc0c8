"""Events do not depend on the kernel that lists the calls, or on the threads that decide them."""

import io
import random
import threading

import pytest

import pileup
from pileup._analysis.events import stream
from pileup._scan.pool import Helpers
from tests.analysis.helpers import line
from tests.random_lines import Style, random_lines

FILES = {
    "plain": (Style(), {}),
    "exotic": (Style(is_exotic=True), {}),
    "two samples": (Style(samples=2, is_exotic=True), {"min_base_quality": 20}),
    "no qualities": (Style(has_qualities=False), {}),
    "no reference": (Style(has_reference=False, is_exotic=True), {}),
    "mates": (Style(ending="\r\n"), {"min_base_quality": 1}),
}


def sorted_text(style, seed):
    """Random calls at neighbouring positions. A third of the qualities are a second mate's."""
    rng, lines = random.Random(seed), []
    for pos, text in enumerate(random_lines(rng, style, 1200), 1):
        fields = text.decode().split("\t")
        fields[1] = str(pos)
        for i in range(5, len(fields), 3) if style.has_qualities else ():
            if fields[i - 2] != "0":
                fields[i] = fields[i].translate(dict.fromkeys(range(ord("`"), 127), "!"))
        lines.append("\t".join(fields))
    return "".join(lines)


def results(text, has_reference=True, has_qualities=True, **options):
    options["min_depth"] = 1
    sequences = list(pileup.call_consensus(io.StringIO(text), qualities=has_qualities, **options))
    if not has_reference:
        return sequences, None
    thresholds = {"min_alt_reads": 1, "min_frequency": 0.01}
    return sequences, list(pileup.iter_variants(io.StringIO(text), **thresholds, **options))


@pytest.mark.parametrize("kernel", pileup.kernels()[:-1])
@pytest.mark.parametrize("name", FILES)
def test_a_kernel_lists_the_calls_as_the_state_machine_does(kernel, name, monkeypatch):
    style, options = FILES[name]
    arguments = sorted_text(style, name), style.has_reference, style.has_qualities
    monkeypatch.setenv("PILEUP_KERNEL", "scalar")
    expected = results(*arguments, **options)
    assert expected[1] is None or len(expected[1]) > 300
    monkeypatch.setenv("PILEUP_KERNEL", kernel)
    assert results(*arguments, **options) == expected


@pytest.fixture(scope="module")
def noisy_lines():
    """Twelve linked reads in a repetitive genome, with an indel on most lines."""
    rng, lines, gaps = random.Random(5), [], [0] * 12
    genome = "".join(rng.choices("AACGT", k=6010))
    for pos in range(6000):
        calls = []
        for read, left in enumerate(gaps):
            call = "*" if left else rng.choices(".ACGT", [60, 1, 1, 1, 1])[0]
            size = rng.choice([1, 1, 2, 3, 4]) * (not left and rng.random() < 0.15)
            is_deletion = rng.random() < 0.5
            letters = genome[pos + 1 : pos + 1 + size]
            calls.append(call + f"{'+-'[is_deletion]}{size}{letters}" * (size > 0))
            gaps[read] = left - 1 if left else size * is_deletion
        lines.append(line(pos + 1, genome[pos], "".join(calls)))
    return lines


@pytest.fixture
def started(monkeypatch):
    """The jobs that were given to other threads."""
    jobs, start = [], Helpers.start
    monkeypatch.setattr(Helpers, "start", lambda self, job: (jobs.append(job), start(self, job)))
    return jobs


@pytest.mark.parametrize("threads", [2, 5])
@pytest.mark.parametrize(("size", "indels"), [(300, 5), (5000, 0), (5000, 160), (40_000, 1000)])
def test_stages_on_other_threads(
    noisy_lines, threads, size, indels, block_size, started, monkeypatch
):
    text = "".join(noisy_lines)
    expected = results(text, threads=1)
    assert len(expected[1]) > 3000
    assert not started
    block_size(size)
    monkeypatch.setattr(stream, "_INDELS_WORTH_THREADS", indels)
    assert results(text, threads=threads) == expected
    assert started


def test_blocks_with_few_indels_stay_on_one_thread(noisy_lines, block_size, started):
    block_size(5000)
    assert results("".join(noisy_lines), threads=2)[1]
    assert not started


@pytest.mark.parametrize("fault", ["c\t4001\tA\t2\t.\tI\n", line(7, "A", ".")])
def test_the_records_before_an_error(noisy_lines, fault, block_size, monkeypatch):
    def before_error(threads):
        text, found = "".join([*noisy_lines[:4000], fault, *noisy_lines[4000:]]), []
        with pytest.raises(pileup.PileupError, match="4001"):
            found.extend(pileup.iter_variants(io.StringIO(text), threads=threads))
        return found

    block_size(3000)
    monkeypatch.setattr(stream, "_INDELS_WORTH_THREADS", 0)
    assert before_error(3) == before_error(1)
    assert before_error(3)[-1].pos > 3900


def test_an_abandoned_iterator_leaves_no_thread(noisy_lines, block_size, started, monkeypatch):
    block_size(3000)
    monkeypatch.setattr(stream, "_INDELS_WORTH_THREADS", 0)
    before = set(threading.enumerate())
    variants = pileup.iter_variants(io.StringIO("".join(noisy_lines)), threads=3)
    assert next(variant for variant in variants if variant.pos > 2000)
    assert started
    variants.close()
    assert set(threading.enumerate()) <= before
