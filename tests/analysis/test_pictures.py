"""The alignment in the terminal, and as a picture."""

import re
from xml.etree import ElementTree

import pytest

import pileup
from tests.analysis.helpers import line, source

SMALL = (
    line(10, "A", "^].^],")
    + line(11, "c", ".+2TT,-1g^]G")
    + line(12, "G", ".*.")
    + line(13, "T", "A$<.")
    + line(14, "A", ",$.$")
)


def test_view_lays_reads_out_as_tview_does():
    assert pileup.view(source(SMALL)).splitlines() == [
        "c",
        " 11",
        "Ac**GTA",
        "..  .W.",
        "..TT.A",
        ",,***<,",
        " G**...",
    ]


def test_a_long_region_is_cut_into_panels(one_sample):
    text = pileup.view(one_sample.mpileup(), region="chr1:101-300", width=60)
    panels = [panel.splitlines() for panel in text.split("chr1\n")[1:]]
    assert max(map(len, text.splitlines())) == 60
    assert "".join(p[1] for p in panels).replace("*", "") == one_sample.genome["chr1"][100:300]


def test_calls_are_stacked_where_reads_cannot_be_followed(run_pileup):
    result = run_pileup("view", stdin=line(1, "A", "..,") + line(2, "C", "t."))
    assert result.stdout.splitlines()[4:] == [".t", "..", ","]
    assert "stacked" in result.stderr


def test_rows_left_out_are_counted():
    assert pileup.view(source(SMALL), max_rows=1).splitlines()[-1].startswith("(2 more")


def test_colour_is_for_terminals_and_changes_no_text(run_pileup):
    text = SMALL.replace("c\t1", "\x9b2J\t1")
    plain = run_pileup("view", stdin=text).stdout
    coloured = run_pileup("view", "--color=always", stdin=text).stdout
    assert plain.replace("\n", "").isprintable()
    assert re.sub(r"\x1b\[[\d;]+m", "", coloured) == plain != coloured


@pytest.mark.unsanitized
class TestPlot:
    @pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
    def test_formats(self, suffix, magic, three_samples, run_pileup, tmp_path):
        result = run_pileup("plot", three_samples.mpileup(), "-o", tmp_path / f"x.{suffix}")
        assert (result.status, result.stderr) == (0, "")
        assert (tmp_path / f"x.{suffix}").read_bytes().startswith(magic)

    def test_bars_show_depth_and_mismatches(self):
        text = line(1, "A", "....") + line(2, "A", ".TTT+1A,+1a") + line(3, "A", "." * 9 + "C")
        (axes,) = pileup.plot(source(text)).axes
        bars = [(round(bar.get_center()[0]), bar.get_height()) for bar in axes.patches]
        assert bars == [(1, 4), (2, 5), (3, 10), (2, 3)]
        assert [list(marks.get_xdata()) for marks in axes.lines] == [[2.5], []]

    @pytest.mark.usefixtures("any_block_size")
    def test_bins_are_bounded_and_keep_the_total_depth(self):
        text = [line(pos, "A", "..") for pos in range(250_000_000, 7, -1_000_003)]
        (axes,) = pileup.plot(source(*text)).axes
        means, edges, _ = axes.patches[0].get_data()
        assert 700 < len(means) <= 1501
        assert (means * (edges[1:] - edges[:-1])).sum() == pytest.approx(2 * len(text))

    def test_names_stay_text(self, tmp_path):
        name = r"$\x{$<b>&"
        path = tmp_path / "x.svg"
        figure = pileup.plot(
            source(line(1, "A", ".", chrom=name)), path, samples=[name], title=name
        )
        assert not figure.axes[0].yaxis.label.get_parse_math()
        assert not [tag for tag in ElementTree.parse(path).iter() if tag.tag.endswith("}b")]

    def test_refusals_leave_no_file(self, run_pileup, tmp_path):
        assert run_pileup("plot", "-o", tmp_path / "x.doc", stdin=SMALL).status == 2
        assert run_pileup("plot", "-o", tmp_path / "x.png").status == 1
        assert list(tmp_path.iterdir()) == []
