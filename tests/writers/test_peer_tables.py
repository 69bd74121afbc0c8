"""`pileup sync`, `acgt` and `readcounts`, against the alignments and the real programs' rows."""

from __future__ import annotations

import argparse
import gzip
from collections import Counter, defaultdict
from fractions import Fraction
from unittest.mock import Mock

import pytest

from tests.simulate import simulate

IARC = ("readcounts", "--style", "iarc")
VARSCAN = ("readcounts", "--style", "varscan")
COMMANDS = [("sync",), ("acgt", "--sample", 1, "--no-end"), IARC, (*VARSCAN, "--sample", 1)]
each_command = pytest.mark.parametrize("command", COMMANDS, ids=["sync", "acgt", "iarc", "varscan"])


def line(fields: str) -> str:
    return "\t".join(["c", "1", *fields.split()]) + "\n"


def row_of(result) -> str:
    """The last row, without its contig and position, with spaces for tabs."""
    assert result.status == 0, result.stderr
    return " ".join(result.rows[-1][2:])


def table(rows) -> list[list[str]]:
    return [[str(field) for field in row] for row in rows]


# Rows as the real programs wrote them


@pytest.mark.parametrize(
    ("command", "fields", "row"),
    [
        (("sync",), "A 6 ..,,Cg IIIIII", "A 4:0:1:1:0:0"),
        (("sync",), "a 4 ..,C I5+I", "a 2:0:1:0:0:0"),
        (("sync",), "n 4 ,NnC IIII", "n 0:0:1:0:3:0"),
        (("sync",), "C 3 .*N III", "C 0:0:1:0:1:1"),
        (("sync", "--min-qual", 0), "C 0 * *", "C 0:0:0:0:0:0"),
        (("sync", "--fastq-type", "illumina"), "C 2 .. ST", "C 0:0:1:0:0:0"),
        (("acgt",), "a 4 ..,C IIII", "A 4 3 1 0 0 2:1:0:0"),
        (("acgt",), "C 2 ** II", "C 2 0 0 0 0 0:0:0:0"),
        (("acgt", "--no-end"), "C 3 .+1A$,-2cc$T III", "C 3 0 0 0 1 0:0:0:1"),
        (("acgt", "-q", -5), "C 3 ..$T I!I", "C 3 0 2 0 1 0:2:0:1"),
        (("acgt", "-f", "illumina"), "C 3 ... !ST", "C 3 0 1 0 0 0:1:0:0"),
        (IARC, "A 6 ..,,Cg IIIIII", "A 6 2 0 1 0 2 0 0 1 NA NA "),
        (IARC, "C 5 ....*+1a IIII5", "C 4 0 0 4 0 0 0 0 0 1:a NA "),
        ((*IARC, "--sample", 1), "R 3 .AG III", "R 2 1 0 0 1 0 0 0 0 NA NA"),
        ((*IARC, 1, 0, "false", 0, 0), 'C 2 .. !"', "C 1 0 0 1 0 0 0 0 0 NA NA"),
        ((*IARC, 0, 20, "false", 1, 0), "C 2 .T+1A I5", "C 1 0 0 1 0 0 0 0 0 1:A NA "),
        (VARSCAN, "A 6 ..,,Cg IIIIII", "A 6 6 A:4:2:40:1:2:2:0 C:1:1:40:1:1:0 G:1:1:40:1:0:1 "),
        (VARSCAN, "a 4 ..,C I5+I", "A 4 3 A:2:1:30:1:2:0:0 C:1:1:40:1:1:0 "),
        (VARSCAN, "N 4 ANnC IIII", "N 4 4 N:0:0:0:0:0:0:0 A:1:1:40:1:1:0 C:1:1:40:1:1:0 "),
        (VARSCAN, "C 5 ....+1A,+1a III!!", "C 5 3 C:3:1:40:1:3:0:2 +A:2:2:0:1:1:1 "),
        (VARSCAN, "C 4 ...*+1a III5", "C 4 4 C:3:1:40:1:3:0:0 +A:1:1:20:1:0:1 "),
        (VARSCAN, "C 5 .....+2*A IIIII", "C 5 5 C:4:1:40:1:4:0:1 +A:1:1:40:1:1:0 "),
        (VARSCAN, "C 2 TT II ]<", "C 2 2 C:0:0:0:0:0:0:0 T:2:1:40:43:2:0 "),
    ],
)
def test_rows_of_the_originals(run_pileup, command, fields, row):
    assert row_of(run_pileup(*command, stdin=line(fields))) == row


@pytest.mark.parametrize(
    ("command", "fields", "row"),
    [
        (("sync",), "R 5 .>#<Y IIIII", "R 0:0:0:0:2:1"),
        (("acgt",), "C 4 .><T IIII", "C 4 0 1 0 1 0:1:0:1"),
        (("acgt",), "R 3 .AG III ]]]", "R 3 1 0 1 0 1:0:1:0"),
        (("acgt", "-n", 0), "C 0 * *", "C 0 0 0 0 0 0:0:0:0"),
        (("acgt", "--no-start", "--no-end"), "C 3 T^].$. III", "C 3 0 1 0 1 0:1:0:1"),
        ((*IARC, "--bq-cut", 19), "C 3 >.T I!I", "C 1 0 1 0 0 0 0 0 0 NA NA "),
        ((*IARC, "--min-af", 1), f"C 49 {'T' * 49} {'I' * 49}", "C 49 0 49 0 0 0 0 0 0 NA NA "),
        (IARC, "C 2 .[+m9]+2C[+m9]A,+2c[+m9]a II", "C 2 0 0 1 0 0 0 1 0 1:CA|1:ca NA "),
        (
            (*IARC, "--mpileup-flags", "--no-output-del"),
            "C 2 .-2,-2 II",
            "C 2 0 0 1 0 0 0 1 0 NA 1:NN|1:nn ",
        ),
        (VARSCAN, "C 3 .CC III", "C 3 3 C:3:1:40:1:3:0:0 "),
        (VARSCAN, "C 2 T+1A. I!", "C 2 1 C:0:0:0:0:0:0:0 +A:1:1:40:1:1:0 T:1:1:40:1:1:0 "),
        (VARSCAN, "C 2 .-1R. II ]!", "C 2 2 C:1:1:40:0:1:0:1 -R:1:1:40:60:1:0 "),
        (VARSCAN, "C 2 .. II 12,13", "C 2 2 C:2:1:40:1:2:0:0 "),
        ((*VARSCAN, "--min-coverage", 0, "-Q", 0), "C 0 * *", "C 0 0 C:0:0:0:0:0:0:0 "),
    ],
)
def test_rows_that_the_originals_get_wrong(run_pileup, command, fields, row):
    assert row_of(run_pileup(*command, stdin=line(fields))) == row


@pytest.mark.parametrize(
    ("command", "header"),
    [
        (("sync",), ""),
        (("acgt",), "chr n_base ref_base read.depth A C G T strand\n"),
        (IARC, "chr loc ref depth A T C G a t c g Insertion Deletion \n"),
        ((*IARC, "--sample", 2), "chr loc ref depth A T C G a t c g Insertion Deletion\n"),
        (
            (*VARSCAN, "--min-base-qual", 7),
            "chrom position ref_base depth q7_depth "
            "base:reads:strands:avg_qual:map_qual:plus_reads:minus_reads\n",
        ),
    ],
)
def test_an_empty_file_gives_the_header(run_pileup, command, header):
    result = run_pileup(*command)
    assert (result.status, result.stdout) == (0, header.replace(" ", "\t"))


@pytest.mark.parametrize(
    "flags",
    ["", "-q 0 -n 25", "--no-start", "--no-end", "--no-start --no-end -q 40", "-f illumina"],
)
def test_acgt_equals_the_installed_original(run_pileup, tmp_path, flags):
    original = pytest.importorskip("sequenza.programs.pileup2acgt")
    plain = {"ambiguous_rate": 0, "splice_rate": 0, "odd_reference_rate": 0}
    path = simulate(tmp_path, depth=25, contigs={"chr1": 300}, **plain).mpileup()
    theirs = tmp_path / "theirs.txt"
    # Its own entry point adds the subparser twice, which Python 3.11 refuses.
    subparsers = argparse.ArgumentParser().add_subparsers()
    words = ["-p", str(path), *flags.split()]
    original.pileup2acgt(subparsers, "pileup2acgt", [*words, "-o", str(theirs)], Mock())
    assert run_pileup("acgt", *words).stdout == theirs.read_text()


# Against the alignments


@pytest.mark.parametrize("limit", [0, 20])
@pytest.mark.parametrize("flags", [(), ("-s", "-O", "--reverse-del")])
def test_sync(run_pileup, three_samples, limit, flags):
    def cell(calls):
        counts = Counter(call.allele for call in calls if call.quality >= limit)
        return ":".join(str(counts[allele]) for allele in ("A", "T", "C", "G", "N", "gap"))

    expected = [[s.chrom, s.pos, s.ref, *map(cell, s.samples)] for s in three_samples.sites()]
    result = run_pileup("sync", "--input", three_samples.mpileup(*flags), "--min-qual", limit)
    assert result.rows == table(expected)


@pytest.mark.parametrize(("no_start", "no_end"), [(0, 0), (1, 0), (0, 1), (1, 1)])
@pytest.mark.parametrize("mapping", [0, 30])
def test_acgt(run_pileup, three_samples, no_start, no_end, mapping):
    expected = []
    for site in three_samples.sites():
        calls = [
            call
            for call in site.samples[1]
            if call.passes(20, mapping) and not (no_start * call.is_start or no_end * call.is_end)
        ]
        both = Counter(call.base for call in calls)
        forward = Counter(call.base for call in calls if not call.is_reverse)
        if len(site.samples[1]) >= 3 and site.ref not in "Nn":
            head = [site.chrom, site.pos, site.ref.upper(), len(site.samples[1])]
            strand = ":".join(str(forward[base]) for base in "ACGT")
            expected.append([*head, *(both[base] for base in "ACGT"), strand])
    flags = ["--no-start"] * no_start + ["--no-end"] * no_end + ["--min-mapping-quality", mapping]
    result = run_pileup("acgt", "-p", three_samples.mpileup("-s"), "--sample", 2, "-n", 3, *flags)
    assert result.rows[1:] == table(expected)


def iarc_sample(calls, ref, cut, ignore_indels):
    """A sample's cells, and the reads of its commonest other allele."""
    bases = Counter((call.base, call.is_reverse) for call in calls if call.quality > cut)
    cells = [bases[base, strand] for strand in (False, True) for base in "ATCG"]
    cells.insert(0, sum(cells))
    reads = [bases[base, False] + bases[base, True] for base in "ACGT" if base != ref]
    for kind in ("insertion", "deletion"):
        found = [(getattr(c, kind), c.alignment.is_reverse) for c in calls if getattr(c, kind)]
        found = [] if ignore_indels else sorted(found)
        reads += Counter(sequence for sequence, _ in found).values()
        listed = Counter(sequence.lower() if reverse else sequence for sequence, reverse in found)
        cells.append("|".join(f"{n}:{sequence}" for sequence, n in listed.items()) or "NA")
    return cells, max(reads)


@pytest.mark.parametrize(
    "settings",
    ["0 -5 false 0 0", "0 20 false 1 0.3", "0 -5 false 2 0", "0 40 true 1 0.5", "3 20 false 0 0"],
)
def test_iarc(run_pileup, three_samples, settings):
    sample, cut, ignore, min_reads, min_fraction = settings.split()
    expected = []
    for site in three_samples.sites():
        ref = site.ref.upper()
        samples = [iarc_sample(calls, ref, int(cut), ignore == "true") for calls in site.samples]
        if sample != "0":
            expected.append([site.chrom, site.pos, ref, *samples[int(sample) - 1][0]])
        elif (
            ref in "ACGT"
            and any(reads >= int(min_reads) for _, reads in samples)
            and any(
                reads >= Fraction(min_fraction) * cells[0] and reads + cells[0] > 0
                for cells, reads in samples
            )
        ):
            every_cell = [cell for cells, _ in samples for cell in cells]
            expected.append([site.chrom, site.pos, ref, *every_cell, ""])
    result = run_pileup(*IARC, *settings.split(), stdin=three_samples.mpileup().read_bytes())
    assert len(expected) > 3
    assert result.rows[1:] == table(expected)


def varscan_entry(name, calls, has_mapping):
    reverse = sum(call.alignment.is_reverse for call in calls)
    strands = len({call.alignment.is_reverse for call in calls})
    quality = sum(call.quality for call in calls) // max(len(calls), 1)
    mapping = sum(c.mapping_quality if has_mapping else 1 for c in calls) // max(len(calls), 1)
    return f"{name}:{len(calls)}:{strands}:{quality}:{mapping}:{len(calls) - reverse}:{reverse}"


@pytest.mark.parametrize(
    ("flags", "reference", "limit", "mapping"),
    [((), True, 20, 0), (("-s",), True, 0, 0), (("-s", "-O"), True, 35, 30), ((), False, 20, 0)],
)
def test_varscan(run_pileup, one_sample, flags, reference, limit, mapping):
    expected = []
    for site in one_sample.sites(reference=reference):
        ref, calls = site.ref.upper(), [c for c in site.samples[0] if c.passes(0, mapping)]
        matches, others, with_indel = [], defaultdict(list), 0
        for call in calls:
            indels = ["+" + call.insertion] * bool(call.insertion)
            indels += ["-" + call.deletion] * bool(call.deletion)
            for name in indels:
                others[name].append(call)
            if call.is_match and indels:
                with_indel += 1
            elif call.quality >= limit and (call.is_match or call.base in "ACGT"):
                (matches if call.is_match else others[call.base]).append(call)
        entries = [f"{varscan_entry(ref, matches, flags)}:{with_indel}"]
        entries += [varscan_entry(name, others[name], flags) for name in sorted(others)]
        depths = len(site.samples[0]), sum(call.quality >= limit for call in calls)
        if depths[0] >= 25:
            expected.append([site.chrom, site.pos, ref, *depths, *entries, ""])
    path = one_sample.mpileup(*flags, reference=reference)
    result = run_pileup(
        *VARSCAN, path, "--min-base-qual", limit, "-q", mapping, "--min-coverage", 25
    )
    assert result.rows[1:] == table(expected)


# VarScan's other options

SITE = "C 6 ..,Tg.+1A IIIIII"
REF, G, T, INS = "C 6 6 C:3:2:40:1:2:1:1", "G:1:1:40:1:0:1", "T:1:1:40:1:1:0", "+A:1:1:40:1:1:0"


@pytest.mark.parametrize(
    ("listed", "fields", "row"),
    [
        ("c 1 C T", SITE, f"{REF} T 1 1 40 1 1 0 {INS} {G} "),
        ("c 1 C A", SITE, f"{REF} A 0 0 0 0 0 0 {INS} {G} {T} "),
        ("c 1 C +A more", SITE, f"{REF} +A 1 1 40 1 1 0 {G} {T} "),
        ("c 1 C C", SITE, f"{REF} C 3 2 40 1 2 1 1 {INS} {G} {T} "),
        ("Chrom Position\nc 1 C T\n\n#\nc 1 C G", SITE, f"{REF} G 1 1 40 1 0 1 {INS} {T} "),
        ("c 1", SITE, f"{REF} {INS} {G} {T} "),
        ("c 1 C T", "c 0 * *", "C 0 "),
    ],
)
@pytest.mark.parametrize("more", [(), ("-r", "c:1-2")])
def test_variants_file(run_pileup, tmp_path, listed, fields, row, more):
    (tmp_path / "variants").write_text(listed.replace(" ", "\t"))
    text = line(fields) + "c\t2\tA\t1\t.\tI\n"
    result = run_pileup(*VARSCAN, "--variants-file", tmp_path / "variants", *more, stdin=text)
    assert (len(result.rows), row_of(result)) == (2, row)


def test_variants_file_with_targets_and_without_sites(run_pileup, tmp_path):
    variants, targets = tmp_path / "variants", tmp_path / "targets"
    text = "".join(f"c\t{pos}\tA\t1\t.\tI\n" for pos in (1, 2, 3))
    variants.write_text("c\t1\nc\t2\n")
    targets.write_text("c\t2\nc\t3\n")
    result = run_pileup(*VARSCAN, "--variants-file", variants, "-l", targets, stdin=text)
    assert [row[1] for row in result.rows[1:]] == ["2"]
    variants.write_text("")
    assert len(run_pileup(*VARSCAN, "--variants-file", variants, stdin=text).rows) == 1


@pytest.mark.parametrize("bad", ["c", "c\t0", "c\tten", "c\t1\tC\t\x1b[2J"])
def test_a_bad_line_in_the_variants_file(run_pileup, tmp_path, bad):
    (tmp_path / "variants").write_text(f"c\t1\n{bad}\n")
    result = run_pileup(*VARSCAN, "--variants-file", tmp_path / "variants", stdin=line(SITE))
    assert (result.status, result.stdout) == (1, "")
    assert "variants:2: " in result.stderr


def test_varscan_says_that_it_reads_the_first_sample(run_pileup):
    result = run_pileup(*VARSCAN, stdin=line("C 1 . I 2 TT II"))
    assert row_of(result) == "C 1 1 C:1:1:40:1:1:0:0 "
    assert "2 samples" in result.stderr


@pytest.mark.parametrize("column", ["]", "]]]"])
def test_varscan_refuses_mapping_qualities_that_do_not_match(run_pileup, column):
    text = line("C 2 .. II ]]") * 3 + line(f"C 2 .. II {column}")
    result = run_pileup(*VARSCAN, "--mpileup-flags", "-s", stdin=text)
    assert result.status == 1
    assert ":4: depth is 2 but there are not that many mapping qualities" in result.stderr


# What all share


@each_command
def test_blocks_threads_and_parts_change_nothing(run_pileup, three_samples, monkeypatch, command):
    path = three_samples.mpileup()
    whole = run_pileup(*command, path, "--threads", 1).stdout
    assert len(whole.splitlines()) > 500
    assert "".join(run_pileup(*command, path, "--part", f"{i}/3").stdout for i in "123") == whole
    monkeypatch.setattr("pileup._sources.blocks.BLOCK_SIZE", 300)
    assert run_pileup(*command, path, "--threads", 3).stdout == whole


@each_command
def test_untidy_input_reads_as_the_clean_file(run_pileup, tmp_path, command):
    clean = b"\xe9\t1\tC\t2\t.+1A$T\tII\n\xe9\t2\tC\t1\t^],\tI\n"
    untidy = b"# note\r\n" + clean.replace(b"\n", b"\r\nbad\r\n\r\n", 1).rstrip()
    output = tmp_path / "out.gz"
    run_pileup(*command, "--skip-bad-lines", "-o", output, stdin=gzip.compress(untidy))
    expected = run_pileup(*command, stdin=clean).stdout_bytes
    assert b"\xe9\t2\tC\t" in expected
    assert gzip.decompress(output.read_bytes()) == expected


@each_command
def test_legacy_indel_lines_give_no_row(run_pileup, command):
    legacy = line("C C 9 0 60 2 .+1A. II") + line("* */+A 9 9 60 2 * +A 1 1 0 0 0")
    expected = row_of(run_pileup(*command, stdin=line("C 2 .+1A. II")))
    assert row_of(run_pileup(*command, stdin=legacy)) == expected


@each_command
def test_a_bad_line_leaves_no_file(run_pileup, tmp_path, command):
    text = line("C 2 .. II") * 9 + line("C 3 .. III")
    result = run_pileup(*command, "-o", tmp_path / "out", stdin=text)
    assert result.status == 1
    assert ":10: depth is 3" in result.stderr
    assert not list(tmp_path.iterdir())


def test_iarc_takes_the_file_before_or_after_its_settings(run_pileup, three_samples):
    path, settings = three_samples.mpileup(), [0, 20, "true", 1, 0.5]
    named = run_pileup(*IARC, path, "--bq-cut=20", "--ignore-indels", "--min-ao=1", "--min-af=.5")
    assert len(named.rows) > 3
    assert run_pileup(*IARC, path, *settings) == named == run_pileup(*IARC, *settings, path)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sync x --input y", "not both"),
        ("sync --fastq-type sanger --quality-offset 64", "not both"),
        ("sync --min-qual -1", "from 0 to 255"),
        ("sync -o x.parquet", "cannot write a .parquet file"),
        ("acgt", "has 2 samples"),
        ("acgt --sample 3", "no sample 3"),
        ("acgt --sample 0", "no sample 0"),
        ("acgt -n 99999999999999999999", "expected a number"),
        ("acgt -q 1 -Q 2", "not both"),
        ("readcounts", "--style"),
        ("readcounts --style iarc 3 -5 false 0 0", "no sample 3"),
        ("readcounts --style iarc 0 -5 TRUE 0 0", "expected SAMPLE"),
        ("readcounts --style iarc 0 -5 false 0", "expected SAMPLE"),
        ("readcounts --style iarc --min-ao 1 0 -5 false 0 0", "not both"),
        ("readcounts --style iarc --min-af nan", "fraction"),
        ("readcounts --style iarc --min-coverage 3", "belongs to --style varscan"),
        ("readcounts --style varscan --min-ao 3", "belongs to --style iarc"),
        ("readcounts --style varscan - --more", "unrecognized"),
    ],
)
def test_wrong_usage(run_pileup, words, message):
    result = run_pileup(*words.split(), stdin=line("C 1 . I 1 . I"))
    assert (result.status, result.stdout) == (2, "")
    assert message in result.stderr
