"""Indels that reads spell and place in several ways, in the consensus and the variants alike."""

import json
import random
from pathlib import Path

import pytest

import pileup
from tests.analysis.helpers import line, source
from tests.genomes import Change, changed
from tests.simulate import Alignment, Simulation

CASES = Path(__file__).with_name("cases")
RUNS = [
    pytest.param(stem, run, id=" ".join([stem, run["command"], *run["options"]]))
    for stem, runs in json.loads((CASES / "expected.json").read_text()).items()
    for run in runs
]
GENOME = "ACGTTGCATGCCTAGGATCCAGTCTGAACGTAGCTTGACA"


def edits_between(one, other):
    row = list(range(len(other) + 1))
    for i, letter in enumerate(one, 1):
        above, row = row, [i]
        for j, other_letter in enumerate(other):
            row.append(min(above[j] + (letter != other_letter), above[j + 1] + 1, row[j] + 1))
    return row[-1]


@pytest.mark.usefixtures("any_block_size")
@pytest.mark.parametrize(("stem", "run"), RUNS)
def test_small_cases(stem, run, run_pileup, monkeypatch):
    monkeypatch.chdir(CASES)
    result = run_pileup(run["command"], f"{stem}.pileup", *run["options"])
    assert (result.status, result.stderr) == (0, "")
    if run["command"] == "consensus":
        records = [text.split("\n", 1) for text in result.stdout.split(">")[1:]]
        assert [name for name, _ in records] == list(run["records"])
        for name, lines in records:
            found, expected = lines.replace("\n", ""), run["records"][name]
            assert edits_between(found, expected) <= run.get("edits", 0)
        return
    rows = [row for row in result.rows if row[0][0] != "#"]
    for row, expected in zip(rows, run["records"], strict=True):
        found = dict(zip(row[8].split(":"), row[9].split(":"), strict=True))
        found |= {"POS": int(row[1]), "REF": row[3], "ALT": row[4]}
        assert {name: found[name] for name in expected} == expected


def reads_with(tmp_path, *groups, genome=GENOME):
    """Each group is (how many reads, their changes), with perhaps the quality of each base."""
    alignments = []
    for count, changes, *qualities in groups:
        cigar, done = [], 0
        for change in changes:
            cigar += [
                ("M", change.start - done),
                ("I", len(change.inserted)),
                ("D", change.deleted),
            ]
            done = change.start + change.deleted
        cigar = tuple(step for step in (*cigar, ("M", len(genome) - done)) if step[1])
        sequence = changed(genome, changes)
        scores = tuple((qualities[0] if qualities else {}).get(i, 40) for i in range(len(sequence)))
        for _ in range(count):
            n = len(alignments)
            alignments.append(Alignment(f"r{n}", "v", 1, cigar, sequence, scores, 60, n % 2 == 1))
    return Simulation(tmp_path, {"v": genome}, [alignments])


def outcome(path, **options):
    (record,) = pileup.call_consensus(path, **options)
    variants = pileup.iter_variants(path, **options)
    return record.sequence, [(v.pos, v.ref, v.alts, v.samples[0].reads) for v in variants]


@pytest.mark.parametrize("poor", [20, 30])
def test_a_deletion_that_samtools_hid_at_its_anchor(poor, tmp_path):
    deletion = [Change(20, 3, "")]
    reads = reads_with(tmp_path, (30 - poor, deletion), (poor, deletion, {19: 5}), (12, []))
    expected = changed(GENOME, deletion), [(20, "CAGT", ("C",), (12, 30))]
    assert outcome(reads.mpileup("-Q13")) == expected
    assert outcome(reads.mpileup(), min_base_quality=13) == expected


def test_poor_anchors_do_not_favour_the_deletion(tmp_path):
    reads = reads_with(tmp_path, (12, [Change(20, 3, "")], {19: 5}), (20, [], {19: 5}))
    sequence, variants = outcome(reads.mpileup("-Q13"))
    assert (sequence, variants) == (
        GENOME[:19] + "N" + GENOME[20:],
        [(20, "CAGT", ("C",), (20, 12))],
    )


def test_a_deletion_is_whole(tmp_path):
    overlapping = reads_with(tmp_path, (9, [Change(10, 9, "")]), (9, [Change(17, 9, "")]), (12, []))
    assert outcome(overlapping.mpileup())[0] == GENOME
    (tmp_path / "b").mkdir()
    nested = reads_with(
        tmp_path / "b", *((n, [Change(20, size, "")]) for n, size in ((9, 6), (8, 2), (7, 4)))
    )
    assert outcome(nested.mpileup())[0] == changed(GENOME, [Change(20, 6, "")])


def test_two_indels_of_a_read_in_one_repeat_are_one(tmp_path):
    genome = "ACGTTGCATGC" + "A" * 10 + "CTAGGATCCAGT"
    reads = reads_with(tmp_path, (12, [Change(12, 1, ""), Change(16, 1, "")]), genome=genome)
    assert outcome(reads.mpileup()) == (
        changed(genome, [Change(11, 2, "")]),
        [(11, "CAA", ("C",), (0, 12))],
    )


@pytest.mark.parametrize("change", [Change(18, 2, ""), Change(20, 0, "AA")])
def test_a_repeat_without_a_reference(change, tmp_path):
    genome = "ACGTTGCATGC" + "A" * 10 + "CTAGGATCCAGT"
    left = Change(11, change.deleted, change.inserted)
    reads = reads_with(tmp_path, (7, [change]), (7, [left]), (6, []), genome=genome)
    (record,) = pileup.call_consensus(reads.mpileup(reference=False))
    assert record.sequence == changed(genome, [change])


def test_an_indel_does_not_move_across_a_changed_base():
    bases = [".", ".", "C", ".", ".-1A", "*", "."]
    lines = [
        line(pos, ref, calls * 10)
        for pos, (ref, calls) in enumerate(zip("GAAAAAT", bases, strict=True), 1)
    ]
    assert [record.sequence for record in pileup.call_consensus(source(*lines))] == ["GACAAT"]


@pytest.mark.parametrize("reads", [(20, 20), (57, 3)])
@pytest.mark.parametrize("other", ["GAGCCAGAT", "GAGCCAGAAT", "TTTGTTGTT"])
def test_true_alleles_stay_apart(reads, other, tmp_path):
    groups = zip(reads, ([Change(20, 0, "GAGCCAGAA")], [Change(20, 0, other)]), strict=True)
    ((_, _, alts, found),) = outcome(reads_with(tmp_path, *groups).mpileup())[1]
    assert dict(zip(alts, found[1:], strict=True)) == {
        "CGAGCCAGAA": reads[0],
        f"C{other}": reads[1],
    }


def noisy(rng, text):
    return "".join(
        rng.choices([b, "", b + rng.choice("ACGT"), rng.choice("ACGT")], [93, 2, 2, 3])[0]
        for b in text
    )


@pytest.mark.parametrize("size", [100, 1500])
def test_noisy_insertions_are_pooled_by_allele(size):
    rng = random.Random(size)
    first, second = ("".join(rng.choices("ACGT", k=size)) + "T" for _ in range(2))
    if size == 100:
        second = first[:50] + "GGGGG" + first[55:]
    copies = [noisy(rng, allele) for allele in [first, second] * 30]
    text = line(1, "C", "".join(f".+{len(copy)}{copy}" for copy in copies))
    (variant,) = pileup.iter_variants(source(text), min_frequency=0.2)
    assert sorted(variant.alts) == sorted([f"C{first}", f"C{second}"])
    assert min(variant.samples[0].reads[1:]) >= 25


@pytest.mark.usefixtures("any_block_size")
def test_records_come_in_the_order_of_the_lengths(run_pileup, tmp_path):
    lengths = {f"c{i}": 3 + i % 3 for i in range(40)}
    covered = [name for name in sorted(lengths) if name[-1] != "3"]
    text = "".join(line(2, "A", ".+1G", "C", chrom=name) for name in covered)
    expected = [
        (f"sample{i + 1}|{name}", f"N{call}" + "N" * (size - 2) if name in covered else "N" * size)
        for name, size in lengths.items()
        for i, call in enumerate(["AG", "C"])
    ]
    records = pileup.call_consensus(source(text), min_depth=1, lengths=lengths)
    assert [(f"{r.sample}|{r.chrom}", r.sequence) for r in records] == expected
    (tmp_path / "sizes").write_text("".join(f"{name}\t{size}\n" for name, size in lengths.items()))
    for flags, lines in ([], 2), (["--fastq"], 4):
        result = run_pileup(
            "consensus", "--min-depth=1", "--lengths", tmp_path / "sizes", *flags, stdin=text
        )
        rows = result.stdout.splitlines()
        assert [
            (name[1:], bases) for name, bases in zip(rows[::lines], rows[1::lines], strict=True)
        ] == expected
