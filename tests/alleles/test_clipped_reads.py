"""Reads that an aligner has soft-clipped at a long indel."""

import random

import pytest

import pileup

DRAW = random.Random(5)
GENOME, NOVEL = ("".join(DRAW.choices("ACGT", k=size)) for size in (600, 150))
AT = 200  # The bases before the indel.
LENGTH = 80


def write(folder, reads):
    """Each read is a position, a CIGAR and its bases, and perhaps a name and a flag."""
    rows = []
    for number, (pos, cigar, bases, *more) in enumerate(sorted(reads)):
        name, flag = more or (f"r{number}", 0)
        rows.append(
            f"{name}\t{flag}\tc\t{pos}\t60\t{cigar}\t=\t{pos}\t0\t{bases}\t{'I' * len(bases)}\n"
        )
    (folder / "a.sam").write_text(f"@SQ\tSN:c\tLN:{len(GENOME)}\n{''.join(rows)}")
    (folder / "ref.fa").write_text(f">c\n{GENOME}\n")


def count(folder, reads, deleted=60, inserted="", **options):
    write(folder, reads)
    site = "c", AT, GENOME[AT - 1 : AT + deleted], GENOME[AT - 1] + inserted
    found = pileup.read_allele_depths(
        folder / "a.sam", [site], reference=folder / "ref.fa", **options
    )
    return found.counts.sum(axis=(0, 1, 2)).tolist()


def right(clip, aligned=40, end=AT):
    return end - aligned + 1, f"{aligned}M{len(clip)}S", GENOME[end - aligned : end] + clip


def left(clip, start):
    return start + 1, f"{len(clip)}S40M", clip + GENOME[start : start + 40]


def with_errors(bases, *places):
    return "".join("ACGTA"["ACGT".index(b) + 1] if i in places else b for i, b in enumerate(bases))


AFTER = GENOME[AT + 60 :]
CASES = {
    "clipped on the right": (right(AFTER[:20]), 1),
    "clipped on the left": (left(GENOME[AT - 20 : AT], AT + 60), 1),
    "a clip longer than the engine shows": (right(AFTER[:100]), 1),
    "clipped before the deletion": (right(GENOME[AT - 5 : AT] + AFTER[:20], end=AT - 5), 1),
    "aligned into the deletion": ((AT - 39, "43M20S", GENOME[AT - 40 : AT] + AFTER[:23]), 1),
    "an error in the clip": (right(with_errors(AFTER[:20], 9)), 1),
    "too many errors": (right(with_errors(AFTER[:20], 3, 6, 9, 12, 15)), 0),
    "too short a clip": (right(AFTER[:4]), 0),
    "an adapter": (right("AGATCGGAAGAGCACACGTC"), 0),
    "another deletion": (right(GENOME[AT + 70 : AT + 90]), 0),
    "a clip of the reference": (right(GENOME[AT : AT + 20]), 0),
    "a hard clip": ((AT - 39, "40M20H", GENOME[AT - 40 : AT]), 0),
    "a gap, and a clip after it": (
        (AT - 39, "40M60D5M15S", GENOME[AT - 40 : AT] + AFTER[:20]),
        1,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_one_read(case, tmp_path):
    read, alt = CASES[case]
    assert count(tmp_path, [read]) == [0, alt, 0]


@pytest.mark.parametrize("size", [10, 30, 150])
def test_an_insertion_from_both_sides(size, tmp_path):
    inserted = NOVEL[:size]
    reads = [
        right((inserted + GENOME[AT:])[:25]),
        left((GENOME[:AT] + inserted)[-25:], AT),
        right(NOVEL[::-1][:25]),
        (AT - 39, "80M", GENOME[AT - 40 : AT + 40]),
    ]
    assert count(tmp_path, reads, 0, inserted) == [1, 2, 0]


def test_a_short_indel_is_left_to_the_aligner(tmp_path):
    assert count(tmp_path, [right(GENOME[AT + 9 : AT + 29])], deleted=9) == [0, 0, 0]


@pytest.mark.parametrize("deleted", [20, 60, 200])
def test_a_deletion_in_half_of_the_reads_gets_half_of_the_count(deleted, tmp_path):
    """A read starts at each position of both haplotypes, and its shorter side is clipped."""
    changed = GENOME[:AT] + GENOME[AT + deleted :]
    reads = [(p + 1, f"{LENGTH}M", GENOME[p : p + LENGTH]) for p in range(100, 450)]
    ref_alone = count(tmp_path, reads, deleted)[0]
    assert max(LENGTH - deleted - 8, 0) <= ref_alone <= max(LENGTH - deleted, 0)
    for before in range(1, LENGTH):
        bases, after = changed[AT - before :][:LENGTH], LENGTH - before
        if before > after:
            reads.append((AT - before + 1, f"{before}M{after}S", bases))
        else:
            reads.append((AT + deleted + 1, f"{before}S{after}M", bases))
    ref, alt, other = count(tmp_path, reads, deleted)
    assert (alt >= 60, other) == (True, 0)
    assert 0.45 < alt / (ref + alt) < 0.52


def test_mates_that_are_clipped_on_either_side_are_one_fragment(tmp_path):
    reads = [(*right(AFTER[:20]), "r", 99), (*left(GENOME[AT - 20 : AT], AT + 60), "r", 147)]
    assert count(tmp_path, reads) == [0, 2, 0]
    assert count(tmp_path, reads, fragments=True) == [0, 1, 0]


def test_clipped_bases_below_the_quality_limit_tell_nothing(tmp_path):
    write(tmp_path, [right(AFTER[:20])])
    sam = tmp_path / "a.sam"
    sam.write_text(sam.read_text().replace("I" * 18 + "\n", "#" * 18 + "\n"))
    site = "c", AT, GENOME[AT - 1 : AT + 60], GENOME[AT - 1]
    for limit, alt in (0, 1), (20, 0):
        options = {"reference": tmp_path / "ref.fa", "min_base_quality": limit}
        assert pileup.read_allele_depths(sam, [site], **options).alt_count.tolist() == [[alt]]


def test_a_read_must_start_outside_a_duplication(tmp_path):
    copy = GENOME[AT : AT + 30]
    for aligned, alt in (40, 1), (20, 0):
        assert count(tmp_path, [right(copy[:20], aligned, AT + 30)], 0, copy) == [0, alt, 0]


def test_a_clip_must_tell_two_alts_apart(tmp_path):
    write(tmp_path, [right(NOVEL[:20]), right(NOVEL[:40]), right(NOVEL[:25] + GENOME[AT:][:15])])
    site = "c", AT, GENOME[AT - 1], [GENOME[AT - 1] + NOVEL[:size] for size in (25, 50)]
    found = pileup.read_allele_depths(tmp_path / "a.sam", [site], reference=tmp_path / "ref.fa")
    assert found.counts.sum(axis=(1, 2)).tolist() == [[0, 1, 1], [0, 1, 1]]


def test_a_quality_limit_counts_overlapping_mates_once(tmp_path):
    reads = [(*right(AFTER[:20]), "r", flag) for flag in (99, 147)]
    assert count(tmp_path, reads) == [0, 2, 0]
    assert count(tmp_path, reads, min_base_quality=1) == [0, 1, 0]
