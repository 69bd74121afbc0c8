import dataclasses
import json
import pickle
import statistics
from collections import Counter

import pytest

import pileup
from pileup._analysis.genome import reference
from pileup._buffers import spool
from pileup._writers import report as report_module
from tests.analysis.helpers import LEGACY, line, source

pytestmark = pytest.mark.usefixtures("any_block_size")


def counted(calls, quality=0):
    return [call for call in calls if call.base != ">" and call.quality >= quality]


@pytest.mark.parametrize("quality", [0, 40])
def test_stats_equal_the_alignments(quality, one_sample):
    summary = pileup.compute_stats(one_sample.mpileup(), min_base_quality=quality)
    assert [stats.chrom for stats in summary.contigs + summary.totals] == ["chr1", "chr2", None]
    for stats in summary.contigs + summary.totals:
        sites = [site for site in one_sample.sites() if stats.chrom in (site.chrom, None)]
        depths = [len(counted(site.samples[0], quality)) for site in sites]
        calls = [(s.ref.upper(), call) for s in sites for call in counted(s.samples[0], quality)]
        passing = [c for site in sites for c in site.samples[0] if c.quality >= quality]
        pairs = Counter((ref, c.base) for ref, c in calls if ref in "ACGT" and c.base in "ACGT")
        assert stats == pileup.Stats(
            "sample1",
            stats.chrom,
            sites=len(sites),
            positions=len(sites),
            mean_depth=sum(depths) / len(sites),
            median_depth=statistics.median(depths),
            breadth={n: sum(d >= n for d in depths) / len(sites) for n in (1, 10, 30)},
            mismatch_rate=sum(n for (a, b), n in pairs.items() if a != b) / pairs.total(),
            insertion_rate=sum(bool(call.insertion) for call in passing) / len(calls),
            deletion_rate=sum(bool(call.deletion) for call in passing) / len(calls),
            forward_fraction=statistics.fmean(not c.is_reverse for _, c in calls if c.base != "*"),
            substitutions={ref: {base: pairs[ref, base] for base in "ACGT"} for ref in "ACGT"},
        )


def test_positions_without_a_line_count_once_the_length_is_known():
    text = line(3, "A", "...", "") + line(1, "A", ".", "")
    summary = pileup.compute_stats(source(text), lengths={"c": 4, "d": 4})
    assert [(s.sites, s.positions, s.mean_depth, s.median_depth) for s in summary.contigs[:2]] == [
        (2, 4, 1, 0.5),
        (0, 4, 0, 0),
    ]
    assert [stats.breadth[1] for stats in summary.totals] == [0.25, 0]
    assert summary.totals[1].mismatch_rate is None


def test_the_report_and_its_json(run_pileup):
    text = line(1, "A", "..,T", chrom="\x9b2J")
    report = run_pileup("stats", stdin=text).stdout
    assert report.splitlines()[2].split() == [
        *(r"\x9b2J", "1", "1", "4.00", "4", "100.0%", "0.0%", "0.0%"),
        *("25.000%", "0.000%", "0.000%", "75.0%"),
    ]
    (stats,) = json.loads(run_pileup("stats", "--json", stdin=text).stdout)["contigs"]
    assert (stats["chrom"], stats["substitutions"]["A"]["T"]) == ("\x9b2J", 1)


@pytest.mark.parametrize("command", ["stats", "consensus", "coverage", "variants", "filter"])
def test_an_empty_file_is_no_error(command, run_pileup):
    result = run_pileup(command)
    assert (result.status, result.stderr) == (0, "")


@pytest.mark.parametrize("combine", [any, all])
def test_filter_keeps_the_lines_that_the_alignments_call_for(combine, three_samples):
    def passes(site, calls):
        calls = counted(calls, 10)
        ref = site.ref.upper() if site.ref in "ACGTacgt" else "N"
        others = sum(c.allele != ref or bool(c.insertion or c.deletion) for c in calls)
        return 2 <= len(calls) <= 6 and 0.2 <= others / len(calls) <= 0.9

    path = three_samples.mpileup("-s")
    lines = zip(path.read_bytes().splitlines(keepends=True), three_samples.sites(), strict=True)
    expected = [text for text, s in lines if combine(passes(s, calls) for calls in s.samples)]
    limits = {"min_depth": 2, "max_depth": 6, "min_frequency": 0.2, "max_frequency": 0.9}
    found = pileup.filter_lines(path, all_samples=combine is all, min_base_quality=10, **limits)
    assert b"".join(found) == b"".join(expected) != b""


def test_selected_samples_keep_their_columns(three_samples, run_pileup):
    path = three_samples.mpileup("-s", "-O")
    rows = [text.split("\t") for text in path.read_text().splitlines()]
    result = run_pileup("filter", path, "--samples=a,b,c", "--select=c,1")
    assert result.rows == [row[:3] + row[13:] + row[3:8] for row in rows]
    result = run_pileup("filter", path, "--select=4")
    assert result.status == 2
    assert "no sample '4'" in result.stderr


def test_an_indel_line_goes_with_its_site(run_pileup):
    assert run_pileup("filter", stdin=LEGACY).stdout == LEGACY
    rows = run_pileup("filter", "--min-frequency=0.9", stdin=LEGACY).rows
    assert ["".join(row[1:3]) for row in rows] == ["3g", "3*", "5A", "7G", "7*"]


def test_the_json_holds_what_the_function_gives(three_samples, run_pileup, monkeypatch):
    monkeypatch.setattr(report_module, "_ROWS_AT_ONCE", 2)
    path, regions = three_samples.mpileup(), ["chr1", "chr2:100-300", "chr2:9000-9001"]
    summary = pickle.loads(pickle.dumps(pileup.compute_stats(path, region=regions)))
    written = run_pileup("stats", path, "--json", *(f"--region={text}" for text in regions)).stdout
    assert json.loads(written) == json.loads(json.dumps(dataclasses.asdict(summary)))


def test_each_sample_has_its_own_tables(run_pileup, monkeypatch):
    monkeypatch.setattr(report_module, "_ROWS_AT_ONCE", 2)
    text = line(1, "A", "." * 1200, "") + line(1, "C", "t", "", chrom="d")
    assert run_pileup("stats", stdin=text).stdout.split("\n\n")[:3] == [
        """\
sample1
  contig  sites  positions      mean  median    >=1x   >=10x   >=30x  mismatch     ins     del  forward
  c           1          1  1,200.00   1,200  100.0%  100.0%  100.0%    0.000%  0.000%  0.000%   100.0%
  d           1          1      1.00       1  100.0%    0.0%    0.0%  100.000%  0.000%  0.000%     0.0%
  (all)       2          2    600.50   600.5  100.0%   50.0%   50.0%    0.083%  0.000%  0.000%    99.9%""",  # noqa: E501
        """\
  ref \\ read      A  C  G  T
  A           1,200  0  0  0
  C               0  0  0  1
  G               0  0  0  0
  T               0  0  0  0""",
        """\
sample2
  contig  sites  positions  mean  median  >=1x  >=10x  >=30x  mismatch  ins  del  forward
  c           1          1  0.00       0  0.0%   0.0%   0.0%         -    -    -        -
  d           1          1  0.00       0  0.0%   0.0%   0.0%         -    -    -        -
  (all)       2          2  0.00       0  0.0%   0.0%   0.0%         -    -    -        -""",
    ]


def test_piped_lines_wait_on_disk_for_a_reference(run_pileup, monkeypatch):
    monkeypatch.setattr(spool, "_MOST_BYTES_IN_MEMORY", 500)
    text = "".join(line(pos, "N" if pos < 90 else "A", "TTTT") for pos in range(1, 100))
    assert run_pileup("filter", "--min-frequency=0.5", stdin=text).stdout == text
    monkeypatch.setattr(reference, "_MOST_CALLS_WITHOUT", 300)
    result = run_pileup("filter", "--min-frequency=0.5", stdin=text)
    assert (result.status, result.stdout) == (1, "")
    assert "every reference base is N" in result.stderr
