"""Which reads count at an indel, and which indel the consensus then applies."""

import pytest

import pileup
from tests.analysis.helpers import line, source
from tests.analysis.sam_cases import GENOME, consensus, pair, pileup_of, read, records, whole
from tests.genomes import Change, changed

RUN = GENOME[:40] + "C" + "T" * 8 + GENOME[50:]  # The anchor is 41, and the run ends at 49.
DELETION = Change(45, 4, "")  # It cannot move left.


def pairs(count, first, second, *changes, **options):
    label = f"{first}{second}{changes}".replace(" ", "")[:200]
    return [
        m for i in range(count) for m in pair(f"{i}{label}", first, second, *changes, **options)
    ]


@pytest.mark.parametrize("flags", [[], ["--no-output-ends"]], ids=["linked", "not linked"])
@pytest.mark.parametrize("change", [Change(45, 1, ""), Change(45, 0, "T")])
def test_overlapping_mates_vote_once_under_q(change, flags, tmp_path):
    reads = pairs(4, (10, 80), (20, 90), change, genome=RUN)
    reads += pairs(7, (10, 80), (20, 90), genome=RUN) + whole(9, genome=RUN)
    reads += [read(0, 33, genome=RUN)]
    path = pileup_of(tmp_path, reads, *flags, genome=RUN)
    assert [found[-2:] for found in records(path, min_base_quality=20)] == [(20, (16, 4))]
    assert [found[-2:] for found in records(path)] == [(31, (23, 8))]


def test_a_mate_keeps_its_vote_if_the_other_ends_in_the_repeat(tmp_path):
    reads = pairs(12, (10, 45), (20, 90), genome=RUN) + whole(6, Change(41, 1, ""), genome=RUN)
    path = pileup_of(tmp_path, reads, genome=RUN)
    assert records(path, min_base_quality=20) == [(41, "CT", "C", 18, (12, 6))]


def test_the_depth_of_an_indel_is_in_fragments_under_q(tmp_path):
    path = pileup_of(tmp_path, pairs(6, (10, 80), (20, 90), DELETION))
    assert records(path, min_base_quality=20) == []
    assert records(path, min_base_quality=20, min_depth=6) == [
        (45, GENOME[44:49], GENOME[44], 6, (0, 6))
    ]


def test_the_gaps_of_overlapping_mates_count_once_under_q(tmp_path):
    reads = pairs(6, (10, 80), (20, 90), DELETION) + whole(6, Change(46, 1, "A"))
    assert records(pileup_of(tmp_path, reads), min_base_quality=20) == [
        (45, GENOME[44:49], GENOME[44], 12, (6, 6)),
        (47, GENOME[46], "A", 12, (0, 6)),
    ]


def test_a_few_bases_of_quality_0_do_not_hide_the_mates(tmp_path):
    reads = pairs(12, (10, 80), (20, 90), DELETION) + [read(0, 90, quality=0)] * 2
    (found,) = records(pileup_of(tmp_path, reads), min_base_quality=20)
    assert found[-1][1] == 12


def test_reads_that_all_have_the_quality_0_are_no_mates(tmp_path):
    path = pileup_of(tmp_path, [read(0, 90, DELETION, quality=0)] * 12)
    assert records(path, min_base_quality=20) == [(45, GENOME[44:49], GENOME[44], 12, (0, 12))]


@pytest.mark.parametrize("flags", [[], ["--no-output-ends"]], ids=["linked", "not linked"])
@pytest.mark.parametrize(("last", "can_tell"), [(30, 0), (41, 0), (45, 0), (49, 0), (50, 200)])
def test_a_read_that_is_spliced_out_too_early_cannot_tell(last, can_tell, flags, tmp_path):
    spliced = read(0, 95, Change(last, 80 - last, ""), genome=RUN, skip=True)
    reads = whole(6, Change(41, 1, ""), genome=RUN) + whole(6, genome=RUN) + [spliced] * 200
    path = pileup_of(tmp_path, [*reads, read(0, 33, genome=RUN)], *flags, genome=RUN)
    expected = [(41, "CT", "C", 12 + can_tell, (6 + can_tell, 6))]
    assert records(path, min_frequency=0.01 if can_tell else 0.4) == expected


@pytest.mark.parametrize(("start", "stop"), [(0, 48), (42, 90)])
def test_a_read_with_the_indel_must_span_the_repeat_too(start, stop, tmp_path):
    deletion = Change(44, 1, "")
    reads = whole(6, deletion, genome=RUN) + whole(6, genome=RUN)
    reads += [read(start, stop, deletion, genome=RUN)] * 3
    assert records(pileup_of(tmp_path, reads, genome=RUN)) == [(41, "CT", "C", 12, (6, 6))]


def test_a_skip_at_the_anchor_takes_no_vote_from_the_reference(tmp_path):
    spliced = read(0, 55, Change(20, 30, ""), skip=True)
    path = pileup_of(tmp_path, whole(6, DELETION) + whole(6) + [spliced] * 4)
    assert records(path) == [(45, GENOME[44:49], GENOME[44], 12, (6, 6))]


@pytest.mark.parametrize(("references", "is_applied"), [(1, True), (5, True), (6, False)])
@pytest.mark.parametrize(
    "changes",
    [
        [Change(45, 0, letters) for letters in ("GGCCTTAGCC", "GGC", "G")],
        [Change(45, size, "") for size in (9, 4, 1)],
    ],
    ids=["insertions", "deletions"],
)
def test_the_commonest_of_several_lengths(changes, references, is_applied, tmp_path):
    reads = whole(10, changes[0]) + whole(5, changes[1]) + whole(5, changes[2]) + whole(references)
    found = consensus(pileup_of(tmp_path, reads))
    assert (found == changed(GENOME, changes[:1])) == is_applied
    assert (len(found) == len(GENOME)) != is_applied


def test_a_rare_indel_among_the_gaps_of_others_is_not_applied(tmp_path):
    reads = whole(7, Change(41, 8, "")) + whole(7, Change(30, 22, ""))
    reads += whole(5, Change(45, 0, "GG")) + whole(2)
    assert len(consensus(pileup_of(tmp_path, reads))) == len(GENOME)


@pytest.mark.parametrize("is_noisy", [False, True])
def test_among_noisy_reads_an_indel_needs_a_majority(is_noisy, tmp_path):
    reads = whole(2)
    for size, count in ((9, 10), (4, 5), (1, 5)):
        for i in range(count):
            places = [at for at in range(3 + i % 5, 95, 5) if is_noisy and not 35 < at < 65]
            errors = [Change(at, 0, "A") for at in places]
            reads += whole(1, *sorted([Change(45, size, ""), *errors], key=lambda c: c.start))
    assert len(consensus(pileup_of(tmp_path, reads))) == len(GENOME) - 9 * (not is_noisy)


@pytest.mark.parametrize(
    ("errors", "references", "is_applied"), [(0, 18, True), (8, 18, False), (8, 10, True)]
)
def test_a_bare_majority_is_too_little_where_such_runs_err_often(
    errors, references, is_applied, tmp_path
):
    genome = "ACGTTTTCAG" * 20
    elsewhere = [Change(at, 1, "") for at in range(3, 200, 10) if at != 103]
    reads = whole(22 - errors, Change(103, 1, ""), genome=genome) + whole(references, genome=genome)
    reads += whole(errors, *elsewhere[:10], Change(103, 1, ""), *elsewhere[10:], genome=genome)
    assert len(consensus(pileup_of(tmp_path, reads, genome=genome))) == 200 - is_applied


def test_uninformative_reads_may_be_half_of_the_depth(tmp_path):
    for carriers, expected in (5, [(5, (0, 5))]), (4, []):
        path = pileup_of(tmp_path, whole(carriers, DELETION) + [read(0, 46)] * 8)
        assert [found[-2:] for found in records(path)] == expected


def test_of_two_equally_common_indels_the_shorter_is_applied(tmp_path):
    short, long = Change(45, 0, "GGC"), Change(45, 0, "GGCCTTAGCC")
    for reads in whole(6, short) + whole(6, long), whole(6, long) + whole(6, short):
        assert consensus(pileup_of(tmp_path, reads)) == changed(GENOME, [short])


def test_deletion_errors_in_a_homopolymer_do_not_add_up(tmp_path):
    reads = whole(7, genome=RUN)
    for size, count in enumerate([8, 5, 3], 1):
        reads += whole(count, Change(41, size, ""), genome=RUN)
    assert len(consensus(pileup_of(tmp_path, reads, genome=RUN))) == len(RUN)


@pytest.mark.parametrize(("others", "letter"), [(7, "N"), (3, "A")])
def test_a_change_among_gaps_needs_two_thirds_of_the_bases(others, letter, tmp_path):
    reads = whole(8, Change(46, 1, "A")) + whole(others) + whole(9, Change(46, 1, ""))
    assert consensus(pileup_of(tmp_path, reads))[46] == letter


@pytest.mark.parametrize("shift", [-2, 2])
def test_a_gap_that_the_aligner_put_in_two_places_is_one_allele(shift, tmp_path):
    deletion = Change(45, 9, "")
    bases = changed(GENOME, [deletion])
    *fields, _, qualities = read(0, len(GENOME), Change(45 + shift, 9, ""))
    path = pileup_of(tmp_path, whole(14, deletion) + [(*fields, bases, qualities)] * 6)
    (variant,) = pileup.iter_variants(path)
    assert (variant.samples[0].genotype, variant.samples[0].reads) == ((1, 1), (0, 20))
    assert consensus(path) == bases


@pytest.mark.parametrize("shift", [-2, 2])
def test_two_deletions_of_one_length_stay_apart(shift, tmp_path):
    reads = whole(14, Change(45, 9, "")) + whole(6, Change(45 + shift, 9, ""))
    assert sorted(found[-1][1] for found in records(pileup_of(tmp_path, reads))) == [6, 14]


def test_a_deletion_counts_among_the_few_reads_that_samtools_left_after_its_anchor():
    """It has 4% of the anchor's reads, which is too few, but 6% of those at its gaps."""
    calls = {3: "." * 97 + ".-3GTC" * 3, **dict.fromkeys((4, 5, 6), "." * 60 + "*" * 4)}
    lines = [line(pos, ref, calls.get(pos, "." * 70)) for pos, ref in enumerate("CTAGTCCAG", 1)]
    (variant,) = pileup.iter_variants(source(*lines))
    assert (variant.pos, variant.ref, variant.samples[0].reads) == (3, "AGTC", (60, 4))


def test_reads_with_a_split_indel_bring_it_over_the_threshold():
    """Six of 100 reads have four bases deleted at once, and two more have it in two halves."""
    calls = {
        3: "." * 92 + ".-4GTCC" * 6 + ".-2GT" * 2,
        **dict.fromkeys((4, 5), "." * 92 + "*" * 8),
        6: "." * 92 + "*" * 6 + ".-2CT" * 2,
        7: "." * 92 + "*" * 8,
        8: "." * 98 + "*" * 2,
    }
    lines = [line(pos, ref, calls.get(pos, "." * 100)) for pos, ref in enumerate("CTAGTCCTGAC", 1)]
    (variant,) = pileup.iter_variants(source(*lines), min_frequency=0.08)
    assert (variant.pos, variant.ref, variant.samples[0].reads) == (3, "AGTCC", (92, 8))


@pytest.mark.parametrize("options", [{}, {"min_mapping_quality": 20}])
def test_an_indel_stays_in_its_exon_from_text_as_from_reads(options, tmp_path, any_block_size):
    """The run of A goes on into the intron, where no read could show it."""
    genome = GENOME[:38] + "C" + "A" * 8 + "G" + GENOME[48:]
    intron, deletion = Change(20, 22, ""), Change(45, 1, "")
    plain = read(0, 90, intron, genome=genome, skip=True)
    *fields, bases, qualities = read(0, 90, intron, deletion, genome=genome)
    fields[5] = fields[5].replace("22D", "22N")
    text = pileup_of(tmp_path, [plain, (*fields, bases, qualities)] * 6, "-s", genome=genome)
    sam = {"reference": tmp_path / "ref.fa", **options}
    assert records(text, **options) == [(43, "AA", "A", 12, (6, 6))]
    assert list(pileup.iter_variants(text, samples=["reads"], **options)) == list(
        pileup.iter_variants(tmp_path / "reads.sam", **sam)
    )
