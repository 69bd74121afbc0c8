"""Sites with thousands of different indels, as in a library of barcodes."""

import random
import threading
from collections import Counter

import pytest

import pileup
from pileup._analysis.events import calling
from pileup._scan.pool import map_in_order
from pileup._sources.tasks import raise_if_stopped
from tests.analysis.helpers import source


def barcodes(count, seed=1):
    """So long that no two are within the edits of a cluster."""
    rng = random.Random(seed)
    return ["".join(rng.choices("ACGT", k=59)) + "C" for _ in range(count)]


def site(*samples):
    fields = ["c", "1", "A"]
    for insertions in samples:
        calls = "".join(f".+{len(bases)}{bases}" for bases in insertions)
        fields += [str(len(insertions)), calls, "I" * len(insertions)]
    return source("\t".join(fields) + "\n")


def test_each_of_many_alleles_has_all_its_reads():
    rng, alleles = random.Random(2), barcodes(700)
    samples = [rng.choices(alleles, k=3000) for _ in range(2)]
    (variant,) = pileup.iter_variants(site(*samples), min_frequency=0, min_alt_reads=1)
    for sample, insertions in zip(variant.samples, samples, strict=True):
        reads = Counter(dict(zip((alt[1:] for alt in variant.alts), sample.reads[1:], strict=True)))
        assert reads == Counter(insertions)
    both = Counter(samples[0] + samples[1])
    assert [alt[1:] for alt in variant.alts] == sorted(both, key=lambda a: (-both[a], a))


def test_common_alleles_among_unrelated_ones_take_in_their_errors():
    common = barcodes(5, seed=3)
    errors = [bases[:cut] + bases[cut + 1 :] for bases in common for cut in (10, 30)]
    (variant,) = pileup.iter_variants(site(barcodes(5000) + common * 500 + errors))
    assert variant.samples[0].reads == (0, *[502] * 5)


@pytest.mark.parametrize(("families", "most_checks"), [(20_000, 1), (200, 15)])
def test_unrelated_indels_are_seldom_compared(families, most_checks, monkeypatch):
    rng, checks = random.Random(4), []
    members = [
        "".join(rng.choices("ACGT", k=6)) + bases[6:]
        for bases in barcodes(families) * (20_000 // families)
    ]
    rng.shuffle(members)
    monkeypatch.setattr(calling, "raise_if_stopped", lambda: checks.append(1))
    assert list(pileup.iter_variants(site(members))) == []
    # There is a check for every 3,500 comparisons. Sixteen clusters would make 90.
    assert len(checks) <= most_checks


def test_clustering_lets_ctrl_c_through(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr(calling, "raise_if_stopped", interrupt)
    with pytest.raises(KeyboardInterrupt):
        list(pileup.iter_variants(site(barcodes(3000))))


def test_a_long_job_ends_when_its_results_are_abandoned():
    started, outcomes = threading.Event(), []

    class Job:
        def cancel(self):
            pass

    def work(_):
        if threading.current_thread() is threading.main_thread():
            if threading.active_count() > threads_before and started.wait(10):
                raise KeyboardInterrupt
            return
        started.set()
        try:
            for _ in range(1000):
                raise_if_stopped()
                threading.Event().wait(0.01)
        except KeyboardInterrupt:
            outcomes.append("stopped")

    threads_before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        list(map_in_order(lambda: work, iter([Job() for _ in range(8)]), threads=2))
    assert outcomes == ["stopped"]
