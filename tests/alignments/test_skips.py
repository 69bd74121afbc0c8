"""`skips=False`, on alignments and on text, against lines that a plain function has edited."""

import re

import pytest

import pileup
from tests import reference
from tests.alignments.helpers import PLAIN, as_bam, one_run
from tests.alignments.random_reads import Read, random_genome, random_reads, write_fasta, write_sam

FLAGS = [*PLAIN, "-s", "-O", "--output-extra", "QNAME,RG"]
FIELDS_OF_SAMPLE = 7
CALL_START = re.compile(r"(\^.)?[^$+-]")
INDEL = re.compile(r"[+-](\d+)")


def split_calls(bases):
    calls, at = [], 0
    while at < len(bases):
        end = CALL_START.match(bases, at).end()
        while indel := INDEL.match(bases, end):
            end = indel.end() + int(indel[1])
        end += bases.startswith("$", end)
        calls.append(bases[at:end])
        at = end
    return calls


def sample_without_skips(depth, bases, qualities, mapping_qualities, *lists):
    calls = split_calls(bases) if int(depth) else []
    kept = [i for i, call in enumerate(calls) if CALL_START.match(call)[0][-1] not in "<>"]
    if not kept:
        return ["0", *"*" * (FIELDS_OF_SAMPLE - 1)]
    joined = ("".join(items[i] for i in kept) for items in (calls, qualities, mapping_qualities))
    return [str(len(kept)), *joined, *(",".join(f.split(",")[i] for i in kept) for f in lists)]


def without_skips(text):
    for line in text.splitlines():
        fields = line.split("\t")
        samples = [
            sample_without_skips(*fields[start : start + FIELDS_OF_SAMPLE])
            for start in range(3, len(fields), FIELDS_OF_SAMPLE)
        ]
        if any(sample[0] != "0" for sample in samples):
            yield "\t".join(fields[:3] + [field for sample in samples for field in sample]) + "\n"


@pytest.fixture(scope="module")
def spliced(tmp_path_factory):
    """Two BAM files, their reference, their pileup, and that without its skips."""
    folder, genome = tmp_path_factory.mktemp("spliced"), random_genome(3)
    bams = [
        as_bam(write_sam(folder / f"s{seed}.sam", genome, random_reads(seed, genome, count)))
        for seed, count in enumerate((40, 12))
    ]
    fasta = write_fasta(folder / "ref.fa", genome)
    text = one_run(*FLAGS, "-f", fasta, *bams).decode()
    edited = "".join(without_skips(text))
    assert edited.count("\n") < text.count("\n")
    (folder / "whole.pileup").write_text(text)
    (folder / "edited.pileup").write_text(edited)
    return bams, fasta, folder / "whole.pileup", folder / "edited.pileup"


@pytest.mark.usefixtures("any_kernel", "any_block_size")
@pytest.mark.parametrize(
    "command", ["filter", "calls", "counts --indels --strands", "counts --by RG"]
)
def test_the_result_is_that_of_the_edited_lines(command, spliced, run_pileup):
    bams, fasta, whole, edited = spliced
    words = [*command.split(), "--samples", "a,b", "--mpileup-flags", " ".join(FLAGS)]
    expected = run_pileup(*words, edited)
    assert expected.status == 0
    assert run_pileup(*words, "--no-skips", whole).stdout == expected.stdout
    assert run_pileup(*words, "--no-skips", "-f", fasta, *bams).stdout == expected.stdout


def test_counts_against_the_plain_parser(one_sample):
    sites = list(reference.parse(one_sample.mpileup()))
    counts = pileup.read_counts(one_sample.bams, reference=one_sample.fasta, skips=False)
    depths = {
        (site.chrom, site.pos): sum(call.base != ">" for call in site.samples[0]) for site in sites
    }
    assert any(call.base == ">" for site in sites for call in site.samples[0])
    found = dict(zip(zip(counts.chrom, counts.pos, strict=True), counts.depth[:, 0], strict=True))
    assert found == {site: depth for site, depth in depths.items() if depth}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("c\t2\tA\t3\t><\tIII\n", "depth is 3 but the bases column holds 2"),
        ("c\t2\tA\t2\t><\tI\n", "the qualities column holds 1"),
        ("c\t2\tA\t2\t>.\t\x7fI\n", "the qualities must be"),
        ("c\t2\tA\t2\t>?\tII\n", "expected a base"),
    ],
)
def test_a_bad_line_of_skips_is_still_refused(line, cause, tmp_path):
    path = tmp_path / "bad.pileup"
    path.write_text("c\t1\tA\t1\t.\tI\n" * 20 + "c\t1\tA\t1\t>\tI\n" + line)
    with pytest.raises(pileup.PileupError, match=cause) as raised:
        pileup.read_counts(path, skips=False)
    assert raised.value.line == 22


def test_a_mapping_quality_that_looks_like_a_skip(tmp_path):
    path = tmp_path / "a.pileup"
    path.write_text("c\t1\tA\t2\t^>.^<,\tII\nc\t2\tA\t0\t*\t*\nc\t3\tA\t2\t><\tII\n")
    counts = pileup.read_counts(path, skips=False)
    assert (counts.pos.tolist(), counts.depth.tolist()) == ([1, 2], [[2], [0]])


def test_zeros_keep_the_sites_of_an_intron(tmp_path):
    sam = write_sam(
        tmp_path / "s.sam", {"c": "A" * 8}, [Read("r", 0, "c", 2, "1M3N2M", "AAA", "III")]
    )
    assert pileup.read_counts(sam, skips=False).pos.tolist() == [2, 6, 7]
    with_zeros = pileup.read_counts(sam, skips=False, zeros=True)
    assert with_zeros.depth[:, 0].tolist() == [0, 1, 0, 0, 0, 1, 1, 0]


@pytest.mark.parametrize("command", ["consensus", "variants", "coverage"])
def test_analyses_never_count_skips(command, spliced, run_pileup):
    bams, fasta, _, _ = spliced
    outputs = [
        [row for row in run_pileup(command, bams[0], "-f", fasta, *flag).rows if row[0][:2] != "##"]
        for flag in ([], ["--no-skips"])
    ]
    assert outputs[0]
    assert outputs[0] == outputs[1]


def test_reads_cannot_be_rebuilt_without_their_introns(spliced, run_pileup):
    _, _, whole, _ = spliced
    with pytest.raises(pileup.UsageError, match="followed through its intron"):
        next(pileup.iter_reads(whole, skips=False))
    assert run_pileup("view", whole, "--no-skips").status == 2
