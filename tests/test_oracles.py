"""The two oracles check each other: samtools' text, parsed, must equal the alignments."""

import gzip

import pytest

from tests import oracle, reference
from tests.expected import assert_counts_equal
from tests.simulate import simulate


@pytest.mark.parametrize(
    ("flags", "truth"),
    [([], {}), (["--reverse-del"], {"reverse_del": True}), ([], {"reference": False})],
)
def test_reference_parser_gives_back_the_alignments(tmp_path, flags, truth):
    simulation = simulate(tmp_path, samples=2, depth=5, odd_insertion_rate=0.2)
    path = simulation.mpileup(*flags, reference=truth.get("reference", True))
    assert reference.parse(path) == simulation.sites(**truth)


def test_true_calls_match_the_extra_columns(one_sample):
    lines = one_sample.mpileup("-s", "-O", "--output-QNAME").read_text().splitlines()
    for line, site in zip(lines, one_sample.sites(), strict=True):
        (calls,) = site.samples
        assert line.split("\t")[6:] == [
            "".join(chr(call.mapping_quality + 33) for call in calls),
            ",".join(str(call.offset) for call in calls),
            ",".join(call.alignment.name for call in calls),
        ]


def test_filtered_counts_agree(three_samples):
    filters = {"min_base_quality": 20, "min_mapping_quality": 30}
    path = three_samples.mpileup("-s")
    parsed = reference.read_counts(path, has_mapping_qualities=True, **filters)
    assert_counts_equal(parsed, three_samples.counts(**filters))
    assert 0 < parsed.alleles.sum() < parsed.depth.sum()


def test_reads_spell_the_mutated_genome(mutated):
    genome = mutated.mutated_genome(1)
    assert genome != mutated.genome
    assert all(read.sequence in genome[read.contig] for read in mutated.alignments[1])


@pytest.mark.parametrize(
    "fields",
    [
        "2\t.\tI",
        "1\t.\tII",
        "1\t.^\tI",
        "1\t.+2A\tI",
        "1\t.+A\tI",
        "1\t.-1A+1C\tI",
        "1\t.$$\tI",
        "1\t.[+m\tI",
        "1\t=\tI",
        "1\t.\t\x7f",
        "0\t.\tI",
        "x\t.\tI",
        "1\t.\tI\t1\t.\tI",
    ],
)
def test_reference_parser_refuses_a_malformed_line(fields):
    with pytest.raises(reference.MalformedLine) as caught:
        reference.parse(f"c\t1\tA\t1\t.\tI\nc\t2\tA\t{fields}\n")
    assert caught.value.line == 2


@pytest.mark.skipif(not oracle.HAS_PYSAM, reason="needs pysam")
def test_a_recorded_answer_fits_another_compressor_unless_it_is_an_index(tmp_path, monkeypatch):
    @oracle.recorded
    def first_word(path):
        assert oracle.HAS_PYSAM
        return gzip.decompress(path.read_bytes()).split()[0]

    @oracle.recorded
    def index(path):
        path.with_suffix(".gz.tbi").write_bytes(b"offsets")

    monkeypatch.setenv("PILEUP_ANSWERS", str(tmp_path / "answers"))
    path, text = tmp_path / "x.gz", b"one two " * 50
    path.write_bytes(gzip.compress(text, 9))
    first_word(path)
    index(path)
    path.with_suffix(".gz.tbi").unlink()

    monkeypatch.setattr(oracle, "HAS_PYSAM", False)
    path.write_bytes(gzip.compress(text, 0))
    assert first_word(path) == b"one"
    with pytest.raises(pytest.skip.Exception, match="compressed differently"):
        index(path)
    path.write_bytes(gzip.compress(b"other " + text))
    with pytest.raises(AssertionError, match="no answer was recorded"):
        first_word(path)
