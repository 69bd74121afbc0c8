"""What a notebook shows of a result."""

import io
from xml.etree import ElementTree

import pytest

import pileup

NAME = "<b>$x$&\u202e"
TAGS = {"div", "p", "table", "thead", "tbody", "tr", "th", "td"}
TEXT = "".join(f"{NAME}\t{pos}\tA\t2\t.+1Gt\tI5\n" for pos in range(1, 30))


def shown(result):
    page = ElementTree.fromstring(result._repr_html_())
    assert {node.tag for node in page.iter()} <= TAGS
    return [[cell.text or "." for cell in row] for row in page.iter("tr")]


@pytest.mark.parametrize(
    ("read", "arguments"),
    [
        (lambda path: pileup.read_counts(path, indels=True), ["counts", "--indels"]),
        (lambda path: pileup.read_counts_by(path, "extra1"), ["counts", "--by", "extra1"]),
        (pileup.read_calls, ["calls"]),
    ],
)
def test_the_first_rows_are_those_of_the_command(read, arguments, three_samples, run_pileup):
    path = three_samples.mpileup("-O", "-a")
    *rows, last = shown(read(path))
    digits = {"True": "1", "False": "0"}
    rows = [[digits.get(cell, cell) for cell in row] for row in rows]
    assert rows == run_pileup(*arguments, path).rows[:11]
    assert set(last) == {"..."}


@pytest.mark.parametrize(
    "read",
    [
        pileup.read_counts,
        pileup.read_calls,
        pileup.compute_stats,
        lambda source, **options: next(pileup.iter_coverage(source, **options)),
    ],
)
def test_names_stay_text(read):
    cells = [cell for row in shown(read(io.StringIO(TEXT), samples=["<i>"])) for cell in row]
    assert r"<b>$x$&\u202e" in cells
    assert any("<i>" in cell for cell in cells)


@pytest.mark.parametrize(("sites", "rows"), [(0, 0), (10, 10), (11, 11), (29, 11)])
def test_dots_only_where_rows_are_left_out(sites, rows):
    counts = pileup.read_counts(io.StringIO(TEXT), indels=True)[:sites]
    for table in (shown(counts), shown(counts.indels)):
        assert (len(table) - 1, table[-1][0] == "...") == (rows, sites > 10)


def test_the_values_of_the_other_results():
    indels = pileup.read_counts(io.StringIO(TEXT), indels=True).indels
    assert shown(indels)[2] == ["1", "0", "True", "G", "1", "0"]
    assert shown(next(pileup.iter_coverage(io.StringIO(TEXT))))[1][1:] == ["0", "29", "2"]
    totals = dict(zip(*shown(pileup.compute_stats(io.StringIO(TEXT)))[:2], strict=True))
    assert [totals[key] for key in ("chrom", "mismatch_rate", "breadth 1x")] == [
        "(all)",
        "0.5",
        "1",
    ]


def test_showing_an_iterator_does_not_use_it_up():
    batches = pileup.iter_counts(io.StringIO(TEXT))
    assert repr(batches).startswith("<Batches of '<stream>'")
    assert sum(map(len, batches)) == 29


def test_many_samples_are_cut_short():
    line = "c\t1\tA" + "\t1\t.\tI" * 100
    (row,) = shown(next(pileup.iter_coverage(io.StringIO(line))))[1:]
    assert (len(row), row[-1]) == (41, "...")
