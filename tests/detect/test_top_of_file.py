"""Lines that say nothing of the columns must not decide them, however many come first."""

import io

import pytest

import pileup
from pileup._detect import _WINDOW_BYTES

BARE = "c\t9000\tA\t2\t.T\n"
QUALITIES = "c\t9000\tA\t2\t.T\tI!\n"
MAPPING_QUALITIES = "c\t9000\tA\t3\t.TG\tI!I\t]]!\n"
TOPS = {
    "empty lines": "\n" * 1100,
    "more empty lines": " \r\n" * 7000,
    "comments": "# a comment\n" * 2000,
    "messages": "[mpileup] 1 samples in 1 input files\n" * 100,
}
tops = pytest.mark.parametrize("top", TOPS.values(), ids=TOPS)


@tops
@pytest.mark.parametrize(
    ("line", "arguments", "message"),
    [
        (BARE, "consensus --fastq --min-depth 1", "need a column of base qualities"),
        (BARE, "counts -Q 20", "needs base qualities"),
        (QUALITIES, "counts -Q 20 -q 20", "needs a column of mapping qualities"),
        (QUALITIES, "counts --by CB", "CB"),
    ],
)
def test_a_missing_column_is_still_missed(top, line, arguments, message, run_pileup):
    result = run_pileup(*arguments.split(), stdin=top + line)
    assert result.status == 1
    assert message in result.stderr


@tops
def test_the_filters_still_apply(top, run_pileup):
    result = run_pileup("counts", "-Q20", "-q20", stdin=top + MAPPING_QUALITIES)
    assert result.rows[1][4:9] == ["3", "1", "0", "0", "0"]


@tops
def test_a_file_without_sites_lacks_no_column(top, run_pileup):
    result = run_pileup("counts", "-Q20", "-q20", "--by", "CB", stdin=top)
    assert (result.status, len(result.rows)) == (0, 1)


@pytest.fixture
def uncovered(monkeypatch):
    """More lines of depth 0 than the detection looks at, as `mpileup -a -s` writes them."""
    monkeypatch.setattr("pileup._detect._WINDOW_BYTES", (2**11, 2**17))
    return "".join(f"c\t{pos}\tN\t0\t*\t*\t*\n" for pos in range(1, 9000))


@pytest.mark.parametrize("is_pipe", [False, True])
@pytest.mark.parametrize(
    "arguments", ["counts -q20", "counts --qualities", "readcounts --style varscan"]
)
def test_mapping_qualities_below_many_uncovered_lines(
    arguments, is_pipe, uncovered, run_pileup, tmp_path
):
    path = tmp_path / "x.pileup"
    path.write_text(text := uncovered + MAPPING_QUALITIES)
    found = run_pileup(*arguments.split(), "-" if is_pipe else path, stdin=text)
    expected = run_pileup(*arguments.split(), "--mpileup-flags=-s", stdin=MAPPING_QUALITIES)
    assert (found.rows[-1], found.stderr) == (expected.rows[-1], "")


def test_a_pipe_with_too_many_uncovered_lines_gives_a_warning(uncovered, monkeypatch):
    monkeypatch.setattr("pileup._scan.text_input._MOST_BYTES_KEPT_OF_A_PIPE", 2**16)
    with pytest.warns(pileup.PileupWarning, match="unknown whether an extra column holds mapping"):
        pileup.read_counts(io.StringIO(uncovered + MAPPING_QUALITIES), qualities=True)


def test_a_top_too_long_to_look_through_is_not_the_whole_file():
    comment = "#" * 999 + "\n"
    text = comment * (_WINDOW_BYTES[-1] // len(comment) + 1) + QUALITIES
    with pytest.raises(pileup.PileupError, match="needs a column of mapping qualities"):
        pileup.read_counts(io.StringIO(text), min_base_quality=20, min_mapping_quality=20)
