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


def test_a_top_too_long_to_look_through_is_not_the_whole_file():
    comment = "#" * 999 + "\n"
    text = comment * (_WINDOW_BYTES[-1] // len(comment) + 1) + QUALITIES
    with pytest.raises(pileup.PileupError, match="needs a column of mapping qualities"):
        pileup.read_counts(io.StringIO(text), min_base_quality=20, min_mapping_quality=20)
