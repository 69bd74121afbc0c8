import itertools

import pytest

import pileup
from tests.analysis.helpers import line, source

pytestmark = pytest.mark.usefixtures("any_block_size")


def visible(alignment):
    """What a pileup shows of a read: no clips, and no qualities for inserted bases."""
    steps = [op for op, length in alignment.cigar for _ in range(length) if op in "MIS"]
    shown = [
        x for x in zip(steps, alignment.sequence, alignment.qualities, strict=True) if x[0] != "S"
    ]
    return (
        alignment.contig,
        alignment.pos,
        alignment.is_reverse,
        "".join(base for _, base, _ in shown),
        tuple(quality if op == "M" else None for op, _, quality in shown),
        "".join(f"{length}{op}" for op, length in alignment.cigar if op != "S"),
        min(alignment.mapping_quality, 93),
    )


def described(read):
    names = ("chrom", "start", "is_reverse", "sequence", "qualities", "cigar", "mapping_quality")
    return tuple(getattr(read, name) for name in names)


@pytest.mark.parametrize("flags", [(), ("--output-QNAME",), ("-s", "-O", "--output-QNAME")])
@pytest.mark.parametrize("fixture", ["one_sample", "three_samples"])
def test_the_alignments_come_back(flags, fixture, request):
    simulation = request.getfixturevalue(fixture)
    reads = list(pileup.iter_reads(simulation.mpileup(*flags)))
    assert all(read.is_complete for read in reads)
    for sample, alignments in enumerate(simulation.alignments, 1):
        own = [read for read in reads if read.sample == f"sample{sample}"]
        assert list(map(described, own)) == list(map(visible, alignments))
        assert [read.name for read in own] == [a.name if flags else None for a in alignments]


def test_names_carry_reads_through_a_quality_filter(mutated):
    whole = {(r.sample, r.name): r for r in pileup.iter_reads(mutated.mpileup("--output-QNAME"))}
    reads = list(pileup.iter_reads(mutated.mpileup("-Q13", "--output-QNAME")))
    assert len({(read.sample, read.name) for read in reads}) == len(reads) > 1000
    for read in reads:
        true = whole[read.sample, read.name]
        if true.cigar.count("M") == 1 and true.cigar[:-1].isdigit():
            pairs = zip(true.sequence, true.qualities, strict=True)
            assert read.sequence == "".join(b if q >= 13 else "N" for b, q in pairs).strip("N")


@pytest.mark.parametrize(
    "flags", [("-Q13",), ("--no-output-ends",), ("-Q13", "--output-extra", "XZ")]
)
def test_a_contradicted_rank_names_the_remedy(flags, one_sample):
    with pytest.raises(pileup.PileupError, match=r"pileup:\d+: .*-Q0.*--output-QNAME"):
        list(pileup.iter_reads(one_sample.mpileup(*flags)))


def test_a_changed_strand_is_a_contradiction():
    with pytest.raises(pileup.PileupError, match=":2: the read of call 1 changes its strand"):
        list(pileup.iter_reads(source(line(1, "A", ".,"), line(2, "A", ",."))))


def named(pos, bases, names):
    return line(pos, "A", bases).replace("\n", f"\t{','.join(names)}\n")


def test_reads_of_one_name_keep_their_order_while_no_call_is_missing():
    names, options = ["x"] * 900, {"mpileup_flags": "--output-QNAME"}
    text = named(1, "CGT" * 300, names) + named(2, "TCG" * 300, names)
    reads = pileup.iter_reads(source(text), **options)
    assert [read.sequence for read in reads] == ["CT", "GC", "TG"] * 300
    with pytest.raises(pileup.PileupError, match=r":3: more than 500 reads are called 'x'.*-Q0"):
        list(pileup.iter_reads(source(text, named(3, "C", "x")), **options))


def test_reads_that_ended_before_an_error_are_given():
    reads = pileup.iter_reads(source(line(1, "A", "^!C$^!.^!."), line(2, "A", ".")))
    assert next(reads).sequence == "C"
    with pytest.raises(pileup.PileupError, match="differ in number"):
        next(reads)


def test_a_region_cuts_reads(one_sample):
    reads = list(pileup.iter_reads(one_sample.mpileup(), region="chr1:200-210"))
    sites = [s for s in one_sample.sites() if s.chrom == "chr1" and 200 <= s.pos <= 210]
    calls = list(itertools.chain.from_iterable(site.samples[0] for site in sites))
    assert len(reads) == len({call.alignment.name for call in calls})
    assert sum(read.has_start for read in reads) == sum(call.is_start for call in calls)
    assert sum(read.end + 1 - read.start for read in reads) == len(calls)
