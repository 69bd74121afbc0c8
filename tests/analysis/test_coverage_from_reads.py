"""Coverage from where the reads start and end equals that from their lines."""

import random
import warnings

import pytest

import pileup
from pileup._alignments import flags
from pileup._analysis.coverage import functions
from pileup._sources import blocks
from tests.alignments.random_reads import random_genome, random_reads, write_fasta, write_sam
from tests.analysis.test_coverage import rows_of


def outcome(source, **options):
    """Give the rows or the error, and the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = rows_of(pileup.iter_coverage(source, **options))
        except pileup.PileupError as error:
            found = error.cause
    return found, sorted(str(warning.message) for warning in caught)


def from_lines(monkeypatch, source, **options):
    with monkeypatch.context() as patch:
        patch.setattr(flags, "_can_count_reads", lambda rules, options: False)
        patch.delattr(functions, "_runs_of_reads")
        return outcome(source, **options)


@pytest.mark.parametrize("seed", range(60))
def test_every_option(seed, tmp_path, monkeypatch):
    def sometimes(name, *values):
        return {name: draw.choice(values)} if draw.random() < 0.3 else {}

    draw = random.Random(seed)
    monkeypatch.setattr(blocks, "BLOCK_SIZE", draw.choice([2**10, 2**13, 2**20]))
    genome = random_genome(seed)
    files = [
        write_sam(
            tmp_path / f"{n}.sam", genome, random_reads(seed + n, genome, draw.choice([4, 90]))
        )
        for n in range(draw.choice([1, 1, 3]))
    ]
    sites = [(name, pos) for name in genome for pos in range(1, 950) if draw.random() < 0.3]
    primers = tmp_path / "primers.bed"
    primers.write_text(
        "".join(f"chr1\t{p}\t{p + 20}\tp_{s}\n" for p in (0, 300) for s in ("LEFT", "RIGHT"))
    )
    words = ["-Q0", draw.choice(["-B", "-E"]), draw.choice(["-d0", "-d0", "-d9"])]
    options = {
        "mpileup_flags": words + [word for word in ("-x", "-q5", "-C50") if draw.random() < 0.15],
        "threads": draw.choice([1, 1, 3]),
        **sometimes("reference", write_fasta(tmp_path / "ref.fa", genome)),
        **sometimes("window", 1, 37, 5000),
        **sometimes("gaps", False),
        **sometimes("skips", True),
        **sometimes("zeros", True),
        **sometimes("select", [len(files)]),
        **sometimes("min_mapping_quality", 7, 31, 200),
        **sometimes("fragments", True),
        **sometimes("count_orphans", True),
        **sometimes("trim_ends", 2, (0, 7)),
        **sometimes("primers", primers),
        **sometimes("targets", sites, sites[::20]),
        **sometimes("region", "chr1:100-700", "chr2"),
    }
    expected = from_lines(monkeypatch, files, **options)
    assert isinstance(expected[0], list)
    assert outcome(files, **options) == expected
    options["min_base_quality"] = 20
    assert outcome(files, **options) == from_lines(monkeypatch, files, **options)


@pytest.fixture
def spliced(tmp_path):
    """The second read has eight introns of 250 million bases, and hangs over the contig's end."""
    cigar = "5M" + "250000000N5M" * 8
    (sam := tmp_path / "a.sam").write_text(
        "@SQ\tSN:a\tLN:20\n@SQ\tSN:b\tLN:2000000043\n"
        "r\t0\ta\t3\t60\t4M2D4M\t*\t0\t0\t*\t*\n"
        f"s\t0\tb\t1\t60\t{cigar}\t*\t0\t0\t*\t*\n"
    )
    return sam


def test_introns_are_not_walked_through(spliced):
    rows, (warning,) = outcome(spliced, gaps=False)
    exons = [("b", start, start + 5, [1]) for start in range(0, 2 * 10**9, 250_000_005)]
    assert rows == [("a", 2, 6, [1]), ("a", 8, 12, [1]), *exons, ("b", 2000000040, 2000000043, [1])]
    assert "past the end of 'b'" in warning
    assert outcome(spliced, skips=True)[0] == [("a", 2, 12, [1]), ("b", 0, 2000000043, [1])]


@pytest.mark.parametrize("region", ["a", "a:1-7", "a:10-20"])
@pytest.mark.parametrize("option", ["lengths", "reference"])
def test_reads_beyond_the_lengths_or_the_reference(option, region, spliced, tmp_path, monkeypatch):
    given = {"a": 7} if option == "lengths" else write_fasta(tmp_path / "ref.fa", {"a": "ACGTACG"})
    options = {option: given, "region": region}
    found = outcome(spliced, **options)
    assert found == from_lines(monkeypatch, spliced, **options)
    assert isinstance(found[0], str) == (region != "a:1-7")
