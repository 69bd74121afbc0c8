"""What every analysis does with unsorted lines, and with regions."""

import random

import numpy as np
import pytest

import pileup
from pileup._analysis.stats import duplicates
from pileup._buffers import spool
from tests.analysis.helpers import line, source
from tests.simulate import Alignment, Simulation

pytestmark = pytest.mark.usefixtures("any_block_size")


@pytest.mark.parametrize("command", ["consensus", "coverage", "variants"])
@pytest.mark.parametrize("last", [("c", 99), ("d", 30), ("d", 4), ("e", 99)])
def test_unsorted_input_is_refused(command, last, run_pileup, tmp_path):
    places = [("c", 9), *(("e", pos) for pos in range(1, 31)), ("d", 30), last]
    text = "".join(line(pos, "A", "T" * 10, chrom=chrom) for chrom, pos in places)
    result = run_pileup(command, "-o", tmp_path / "out", stdin=text)
    assert result.status == 1
    assert f"<stdin>:33: {last[0]}:{last[1]} " in result.stderr
    assert "must be sorted" in result.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "analysis",
    [
        lambda *a, **k: list(pileup.call_consensus(*a, qualities=True, **k)),
        lambda *a, **k: [(c.chrom, c.end.tolist()) for c in pileup.iter_coverage(*a, **k)][-1],
        lambda *a, **k: list(pileup.iter_variants(*a, **k)),
        lambda *a, **k: [(r.chrom, r.start, r.cigar) for r in pileup.iter_reads(*a, **k)],
        pileup.compute_stats,
    ],
)
def test_a_read_past_the_end_of_its_contig_is_cut_there(analysis, tmp_path):
    genome = dict.fromkeys("abc", "ACGTCAGTCATGCTAGGACT")

    def run(folder, overhang):
        bases = "TCATGCGAGGACT" + overhang
        cigar, qualities = (("M", len(bases)),), (30,) * len(bases)
        reads = [
            Alignment(f"{c}{i}", c, 8, cigar, bases, qualities) for c in genome for i in range(11)
        ]
        files = Simulation(folder, genome, [reads])
        return analysis(files.bams[0], reference=files.fasta)

    with pytest.warns(pileup.PileupWarning, match="past the end of 'a'") as warnings:
        found = run(tmp_path / "past", "ACGTCAGTCA" * 3)
    assert len(warnings) == 1
    assert found == run(tmp_path / "within", "")


@pytest.mark.parametrize("seed", range(12))
def test_stats_take_any_order_but_no_position_twice(seed, monkeypatch):
    monkeypatch.setattr(spool, "_MOST_BYTES_IN_MEMORY", 50)
    rng = random.Random(seed)
    near_a_page_end = range(duplicates._PAGE - 20, duplicates._PAGE + 20)
    places = [(chrom, pos) for chrom in "abc" for pos in near_a_page_end if rng.random() < 0.8]
    text = {(c, pos): line(pos, "A", "." * rng.randrange(40), ",T", chrom=c) for c, pos in places}

    def stats(order):
        summary = pileup.compute_stats(source(*map(text.get, order)))
        return {(row.sample, row.chrom): row for row in summary.contigs + summary.totals}

    cut = rng.randrange(len(places))
    order = [places, places[cut:] + places[:cut], rng.sample(places, len(places))][seed % 3]
    assert stats(order) == stats(places)
    chrom, pos = again = rng.choice(order[: cut + 1])
    with pytest.raises(pileup.PileupError, match=f":{cut + 2}: {chrom}:{pos} is repeated"):
        stats([*order[: cut + 1], again, *order[cut + 1 :]])


@pytest.mark.parametrize(
    "spans",
    [
        [(1, 4), (5, 8)],
        [(5, 8), (1, 4), (9, 9)],
        [(1, 6), (4, 9), (6, 12)],
        [(1, 12), (3, 4), (3, 7), (10, 14)],
        [(2, 5), (2, 5)],
    ],
)
def test_each_region_is_a_record_of_the_consensus(spans, run_pileup):
    genome = "ACGTNNTGCAGGNN"
    text = "".join(line(pos, base, ".") for pos, base in enumerate(genome, 1) if base != "N")
    regions = [f"--region=c:{start}-{end}" for start, end in spans]
    assert run_pileup("consensus", "--min-depth=1", *regions, stdin=text).stdout == "".join(
        f">c:{start}-{end}\n{genome[start - 1 : end]}\n" for start, end in sorted(set(spans))
    )


@pytest.mark.parametrize(
    "analysis",
    [
        lambda *a, **k: list(pileup.call_consensus(*a, **k)),
        lambda *a, **k: [batch.depth.tolist() for batch in pileup.iter_coverage(*a, **k)],
        lambda *a, **k: list(pileup.iter_variants(*a, **k)),
        lambda *a, **k: list(pileup.filter_lines(*a, **k)),
        lambda *a, **k: [read.cigar for read in pileup.iter_reads(*a, **k)],
        pileup.compute_stats,
        lambda path, region: pileup.view(path, region=region[:1]),
    ],
)
def test_regions_may_be_an_array(analysis, one_sample):
    regions = ["chr1:101-160", "chr2:51-100"]
    path = one_sample.mpileup()
    assert analysis(path, region=np.array(regions)) == analysis(path, region=regions)
