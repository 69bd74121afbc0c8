"""Reads that have an indel, but that the aligner shows without it, in pieces, or with errors."""

import pytest

import pileup
from tests.analysis.helpers import line, source
from tests.analysis.sam_cases import GENOME, pileup_of, read, records, whole, without_gap
from tests.genomes import Change

DELETION, INSERTION, LONG = Change(45, 3, ""), Change(45, 0, "CGG"), Change(45, 12, "")
each_overhang = pytest.mark.parametrize(
    "overhang",
    [
        (change, span, keeps_start)
        for change in (DELETION, INSERTION)
        for span, keeps_start in (((0, 53), True), ((40, 90), False))
    ],
    ids=["deletion, right", "deletion, left", "insertion, right", "insertion, left"],
)


def depths(folder, reads, **options):
    """DP and AD of the indels, and the number of SNVs."""
    found = records(pileup_of(folder, reads), **options)
    indels = [record[-2:] for record in found if len(record[1]) != len(record[2])]
    return indels, len(found) - len(indels)


@each_overhang
def test_an_overhang_has_no_vote_and_gives_no_snvs(overhang, tmp_path):
    change, span, keeps_start = overhang
    reads = whole(8, change) + whole(8) + [without_gap(*span, change, keeps_start)] * 4
    assert depths(tmp_path, reads) == ([(16, (8, 8))], 0)


@each_overhang
@pytest.mark.parametrize(("carriers", "others"), [(1, 7), (3, 37)], ids=["one read", "rare"])
def test_a_doubtful_indel_masks_no_bases(carriers, others, overhang, tmp_path):
    change, span, keeps_start = overhang
    reads = whole(carriers, change) + whole(others) + [without_gap(*span, change, keeps_start)] * 4
    assert depths(tmp_path, reads, min_alt_reads=1)[1] > 0


@pytest.mark.parametrize(("span", "at"), [((0, 53), 50), ((40, 90), 42)], ids=["right", "left"])
def test_a_mismatch_that_does_not_fit_the_indel_stays(span, at, tmp_path):
    snv = Change(at, 1, "A" if GENOME[at] != "A" else "G")
    reads = whole(8, DELETION) + whole(8) + [read(*span, snv)] * 4
    assert depths(tmp_path, reads) == ([(20, (12, 8))], 1)


PIECES = Change(46, 7, ""), Change(55, 5, "")


def test_a_read_with_an_indel_in_pieces_votes_for_it_and_not_for_the_pieces(tmp_path):
    found = records(pileup_of(tmp_path, whole(10, LONG) + whole(3, *PIECES) + whole(5)))
    assert found[0][-2:] == (18, (5, 13))
    assert 7 not in [len(ref) - len(alt) for _, ref, alt, *_ in found]


def test_reads_in_pieces_lift_an_indel_over_the_threshold(tmp_path):
    reads = whole(8, LONG) + whole(6, *PIECES) + whole(86)
    assert depths(tmp_path, reads, min_frequency=0.12)[0] == [(100, (86, 14))]


def test_a_read_with_the_indel_at_another_place_votes_for_it(tmp_path):
    reads = whole(10, LONG) + whole(1, Change(76, 12, "")) + whole(5)
    assert depths(tmp_path, reads)[0] == [(16, (5, 11))]


def test_a_read_votes_for_only_one_of_two_like_indels(tmp_path):
    reads = whole(10, Change(28, 12, "")) + whole(10, Change(62, 12, "")) + whole(1, LONG)
    assert [found[1][1] for found in depths(tmp_path, reads)[0]] == [11, 10]


def with_mismatches(places):
    return whole(1, *(Change(at, 1, "A" if GENOME[at] != "A" else "C") for at in places))


def noisy_reads(count):
    return [r for i in range(count) for r in with_mismatches(range(28 + i % 5, 64, 5))]


def test_two_reads_with_the_indel_elsewhere_are_errors_only_among_noisy_reads(tmp_path):
    reads = whole(30, LONG) + whole(2, Change(76, 12, ""))
    assert depths(tmp_path, reads + whole(20))[0][0] == (52, (22, 30))
    assert depths(tmp_path, reads + noisy_reads(20))[0][0] == (52, (20, 32))


def test_a_commoner_indel_is_no_piece(tmp_path):
    reads = whole(4, LONG) + whole(8, *PIECES) + whole(8)
    assert [found[1][1] for found in depths(tmp_path, reads)[0]] == [4, 8, 8]


def test_an_indel_that_has_a_majority_is_no_piece(tmp_path):
    earlier, piece = Change(28, 6, ""), Change(62, 6, "")
    reads = whole(9, earlier, LONG) + whole(5, LONG) + whole(3, earlier, piece) + whole(3)
    assert [found[1][1] for found in depths(tmp_path, reads)[0]] == [12, 14, 3]


def test_a_read_with_another_indel_nearby_is_not_the_reference(tmp_path):
    reads = whole(10, LONG) + whole(1, Change(50, 0, "GGGGGGGG")) + whole(5)
    assert depths(tmp_path, reads)[0] == [(16, (5, 10))]


def test_a_read_is_not_the_reference_if_its_indel_moved_left_of_this_one(tmp_path):
    genome = GENOME[:42] + "CGGG" + GENOME[46:]
    reads = whole(10, Change(45, 0, "T"), genome=genome) + whole(5, genome=genome)
    reads += whole(1, Change(45, 1, ""), genome=genome)
    assert records(pileup_of(tmp_path, reads, genome=genome), min_frequency=0.5) == [
        (45, "G", "GT", 16, (5, 10))
    ]


def test_a_read_with_an_insertion_and_a_deletion_in_one_run(tmp_path):
    genome = GENOME[:40] + "C" + "T" * 8 + GENOME[50:]
    reads = whole(10, Change(41, 1, ""), genome=genome) + whole(5, genome=genome)
    reads += whole(1, Change(42, 0, "T"), Change(46, 1, ""), genome=genome)
    reads += whole(1, Change(42, 0, "TTTT"), Change(46, 1, ""), genome=genome)
    assert records(pileup_of(tmp_path, reads, genome=genome)) == [(41, "CT", "C", 17, (6, 10))]


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        (whole(20), (20, 30, 3)),
        (noisy_reads(20), (20, 33)),
        (with_mismatches([32, 38, 52, 58]) * 20, (20, 30, 3)),
    ],
    ids=["clean", "noisy", "true SNVs"],
)
def test_a_near_allele_is_an_error_only_among_noisy_reads(others, expected, tmp_path):
    reads = whole(30, Change(45, 0, "GAGCCAGAA")) + whole(3, Change(45, 0, "GAGCCTGAA"))
    assert depths(tmp_path, reads + others)[0] == [(53, expected)]


def test_a_near_allele_is_an_error_where_the_insertion_itself_is_noisy():
    allele = "GAGCCAGAA"
    errors = [allele[:i] + base + allele[i + 1 :] for i in range(8) for base in "ACGT"]
    for singles, expected in ([], (0, 30, 3)), (sorted(set(errors) - {allele}), (0, 57)):
        copies = [allele] * 30 + ["GAGCCAGAT"] * 3 + singles
        text = line(1, "C", "".join(f".+9{copy}" for copy in copies))
        (variant,) = pileup.iter_variants(source(text), min_frequency=0.01)
        assert variant.samples[0].reads == expected


def test_an_insertion_is_left_aligned_after_the_vote_on_its_letters(tmp_path):
    # The commonest copy ends wrongly, and so cannot move.
    allele = "GGCCAAGCC" + GENOME[44]
    copies = [allele[:-1] + "A"] * 2 + [allele[:i] + "T" + allele[i + 1 :] for i in range(8)]
    reads = [r for copy in copies for r in whole(1, Change(45, 0, copy))]
    expected = GENOME[42], GENOME[42:45] + allele[:-2]  # The genome has CT before it too.
    assert [found[1:3] for found in records(pileup_of(tmp_path, reads))] == [expected]


def test_the_overhangs_of_a_common_indel_do_not_make_a_rare_one_pass_for_it(tmp_path):
    reads = whole(20, Change(45, 9, "")) + whole(4, Change(47, 9, ""))
    reads += [without_gap(0, 58, Change(45, 9, ""), True)] * 6
    assert [found[1][1] for found in depths(tmp_path, reads)[0]] == [20, 4]


def test_an_insertion_does_not_move_into_a_deletion(tmp_path):
    genome = GENOME[:40] + "CGATT" + "CA" + GENOME[47:]
    changes = Change(41, 3, ""), Change(45, 0, "GTT")
    found = records(pileup_of(tmp_path, whole(12, *changes, genome=genome), genome=genome))
    assert [record[:3] for record in found] == [(41, "CGAT", "C"), (44, "T", "TTGT")]
