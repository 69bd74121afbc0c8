"""The alignment in the terminal, and as a picture."""

import re
from xml.etree import ElementTree

import numpy as np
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


def test_stacked_calls_left_out_are_counted():
    text = line(1, "A", "..,T") + line(2, "C", "t..")
    with pytest.warns(UserWarning, match="stacked"):
        rows = pileup.view(source(text), max_rows=2).splitlines()[4:]
    assert rows == [".t", "..", "(3 more in the region than these rows can hold)"]


def test_colour_is_for_terminals_and_changes_no_text(run_pileup):
    text = SMALL.replace("c\t1", "\x9b2J\t1")
    plain = run_pileup("view", stdin=text).stdout
    coloured = run_pileup("view", "--color=always", stdin=text).stdout
    assert plain.replace("\n", "").isprintable()
    assert re.sub(r"\x1b\[[\d;]+m", "", coloured) == plain != coloured


def inside(figure, path):
    """The pixels of a picture's first track, without its frame."""
    from matplotlib.image import imread

    left, bottom, right, top = figure.axes[0].bbox.extents.astype(int)
    return imread(path)[::-1][bottom + 3 : top, left + 3 : right, :3]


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
        assert [list(marks.get_xdata()) for marks in axes.lines] == [[2.5]]

    def test_bars_show_the_length_and_share_of_a_deletion(self):
        calls = {1: ".-2AA" * 3 + "." * 7, 2: "***TT.....", 3: "##*.......", 4: "*........."}
        (axes,) = pileup.plot(source(*(line(pos, "A", calls[pos]) for pos in calls))).axes
        bars = [(round(bar.get_center()[0]), bar.get_y(), bar.get_height()) for bar in axes.patches]
        assert bars[4:] == [(2, 7, 3), (3, 7, 3), (2, 0, 2)]

    @pytest.mark.usefixtures("any_block_size")
    @pytest.mark.parametrize("length", [300, 1000, 5000])
    def test_a_wide_picture_shows_every_deleted_base(self, length):
        text = [line(p, "A", "***." if 100 < p <= 150 else "....") for p in range(1, length + 1)]
        figure = pileup.plot(source(*text))
        tops, edges, bottoms = figure.axes[0].patches[-1].get_data()
        assert ((tops - bottoms) * (edges[1:] - edges[:-1])).sum() == pytest.approx(3 * 50)
        assert (tops.max(), bottoms.min()) == (4, 1)
        assert figure.legends[0].texts[-1].get_text().startswith("delet")

    @pytest.mark.usefixtures("any_block_size")
    def test_bins_are_bounded_and_keep_the_total_depth(self):
        text = [line(pos, "A", "..") for pos in range(250_000_000, 7, -1_000_003)]
        (axes,) = pileup.plot(source(*text)).axes
        means, edges, _ = axes.patches[0].get_data()
        assert 700 < len(means) <= 1501
        assert (means * (edges[1:] - edges[:-1])).sum() == pytest.approx(2 * len(text))

    @pytest.mark.usefixtures("any_block_size")
    def test_neighbouring_variants_in_one_bin_stay_apart(self):
        calls = {500: "TTTTTT....", 501: "GGGGGGGG..", 502: ".-1A" * 3 + "." * 7}
        text = [line(pos, "A", calls.get(pos, "." * 10)) for pos in (1, *calls, 900_000)]
        (axes,) = pileup.plot(source(*text)).axes
        pins = [tuple(point) for marks in axes.lines for point in marks.get_xydata()]
        assert sorted(pins) == [(500, 6), (501, 8), (502, 3)]
        assert axes.get_ylim()[1] < 14

    @pytest.mark.parametrize("step", [1, 7, 100_000])
    def test_many_deletions_make_no_black_band(self, step, tmp_path):
        text = [line(1 + i * step, "A", ".-1A.-1A..") for i in range(1200)]
        figure = pileup.plot(source(*text), tmp_path / "x.png")
        assert (inside(figure, tmp_path / "x.png").max(axis=2) < 0.2).mean() < 0.001
        snvs, indels = (patch.get_data().values for patch in figure.axes[0].patches[-2:])
        assert not snvs.any()
        assert (indels < 0).all()

    @pytest.mark.parametrize("between", [None, "", "."])
    def test_sparse_depth_is_in_sight(self, between, tmp_path):
        depths = {1: 80, 70_000_000: 40, 200_000_000: 80}
        calls = {} if between is None else {at + i: between for at in depths for i in range(1, 300)}
        calls |= {pos: "." * depth for pos, depth in depths.items()}
        text = [line(pos, "A", calls[pos]) for pos in sorted(calls)]
        pixels = inside(pileup.plot(source(*text), tmp_path / "x.png"), tmp_path / "x.png")
        heights = (pixels.min(axis=2) < 0.95).mean(axis=0)
        tallest = [third.max() for third in np.array_split(heights, 3)]
        assert tallest == pytest.approx([0.8, 0.4, 0.8], abs=0.05)

    def test_a_pile_of_repeats_does_not_flatten_the_rest(self):
        text = [line(pos, "A", "." * (5000 if pos == 1 else 10)) for pos in range(1, 10**7, 10**5)]
        (axes,) = pileup.plot(source(*text)).axes
        assert axes.get_ylim()[1] < 50
        assert [note.get_text() for note in axes.texts] == ["up to\n5,000"]

    def test_many_samples_each_have_their_track(self):
        samples = ["." * depth + "TT" for depth in range(20)]
        text = [line(pos, "A", *samples) for pos in (5, 6)]
        figure = pileup.plot(source(*text), min_frequency=0.5)
        assert [axes.patches[0].get_data().values[0] for axes in figure.axes] == [*range(2, 22)]
        assert [len(axes.patches) for axes in figure.axes] == [3] * 3 + [1] * 17
        assert {axes.get_xlim() for axes in figure.axes} == {(4.5, 6.5)}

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
