"""The warning for a default threshold that rules out much of a sample."""

import pytest

import pileup
from tests.analysis.helpers import line, source

pytestmark = pytest.mark.usefixtures("any_block_size")
BOTH = pytest.mark.parametrize("analyse", [pileup.iter_variants, pileup.call_consensus])


def lines_of(*depths):
    """Take each sample's list of depths."""
    rows = enumerate(zip(*depths, strict=True), 1)
    return source(*(line(pos, "A", *("." * depth for depth in row)) for pos, row in rows))


def warnings_of(analyse, text, **options):
    with pytest.warns(pileup.PileupWarning) as caught:
        list(analyse(text, **options))
    return [str(warning.message) for warning in caught]


@BOTH
def test_one_warning_gives_the_fraction_and_the_remedy(analyse):
    (message,) = warnings_of(analyse, lines_of([5, 9, 10, 0] * 100))
    assert "67% of the positions with reads have fewer than 10" in message
    assert "--min-depth (min_depth=)" in message
    assert "100%" in warnings_of(analyse, lines_of([6] * 20))[0]


@BOTH
@pytest.mark.parametrize(
    ("depths", "options"),
    [
        ([5, 10, 10] * 150, {}),
        ([0] * 300 + [10] * 10, {}),
        ([5] * 45 + [12] * 10 + [5] * 45, {}),
        ([5] * 3, {}),
        ([5] * 300, {"min_depth": 10}),
        ([5] * 300 + [10] * 20 + [5] * 300, {"region": "c:301-320"}),
    ],
    ids=["a third", "no reads", "ends of reads", "few lines", "chosen", "outside the region"],
)
def test_no_warning(analyse, depths, options, recwarn):
    list(analyse(lines_of(depths), **options))
    assert not recwarn


@BOTH
def test_the_shallowest_sample_is_named(analyse):
    text = lines_of([30] * 200, [5, 30] * 100, [5] * 200)
    (message,) = warnings_of(analyse, text, samples=["deep", "half", "thin"])
    assert "100% of the positions with reads in 'thin'" in message
    assert "likewise in 1 other sample" in message


def test_the_depth_is_that_after_the_filters():
    text = source(*(f"c\t{pos}\tA\t12\t{'.' * 12}\t{'I#' * 6}\n" for pos in range(1, 30)))
    assert "100%" in warnings_of(pileup.iter_variants, text, min_base_quality=20)[0]


def test_single_reads_are_ruled_out_by_the_reads_that_an_allele_needs():
    (message,) = warnings_of(pileup.iter_variants, lines_of([1, 2] * 100), min_depth=1)
    assert "50% of the positions with reads have fewer than 2" in message
    assert "--min-alt-reads" in message


def test_a_legacy_consensus_warns_too():
    text = "".join(
        f"{chrom}\t{pos}\tA\tA\t30\t0\t60\t{depth}\t{'.' * depth}\t{'I' * depth}\n"
        for chrom, depth in (("a", 3), ("b", 10))
        for pos in range(1, 101)
    )
    assert "50%" in warnings_of(pileup.call_consensus, source(text))[0]


@pytest.mark.parametrize("command", ["variants", "consensus"])
def test_the_commands_warn_of_their_default_only(command, run_pileup):
    text = lines_of([6] * 50).read()
    assert run_pileup(command, stdin=text).stderr.count("--min-depth") == 1
    assert run_pileup(command, "--min-depth=10", stdin=text).stderr == ""
