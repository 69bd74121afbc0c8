"""granite, pileups and piletools."""

from __future__ import annotations

import io
from collections import Counter

import pytest

from pileup import PileupError
from pileup.compat import granite, piletools, pileups
from tests.compat.conftest import lines_of, original


def granite_table(module, lines, refs):
    table, columns = io.StringIO(), []
    for column, ref in zip(module.mpileupParser().generator(lines), refs, strict=True):
        assert isinstance(column, module.mpileupParser.mpileupColumn)
        for _ in range(1 + column.pos % 2):
            assert column.get_AD_noreference(ref) is None
        column.write_AD(table, header=column.pos == 1)
        columns.append(repr(vars(column)))
    return table.getvalue(), columns


@pytest.mark.parametrize("convert", [str, str.encode])
@pytest.mark.parametrize("flags", [(), ("-Q60",)])
def test_granite_equals_the_original(plain, convert, flags):
    lines = [convert(line) for line in lines_of(plain.mpileup(*flags, reference=False))]
    refs = [site.ref.lower() if site.pos % 3 else site.ref for site in plain.sites()]
    expected = granite_table(original("granite.lib.mpileup_parser"), lines, refs)
    assert granite_table(granite, lines, refs) == expected


@pytest.mark.parametrize("reference", [True, False])
def test_granite_agrees_with_the_alignments(one_sample, reference):
    lines = lines_of(one_sample.mpileup("--reverse-del", "-s", reference=reference))
    for column, site in zip(
        granite.mpileupParser().generator(lines), one_sample.sites(), strict=True
    ):
        expected = Counter()
        for call in site.samples[0]:
            if call.base not in "*>":
                kinds = ["ins"] * bool(call.insertion) + ["del"] * bool(call.deletion)
                for kind in kinds or ["ref" if call.base == site.ref.upper() else "alt"]:
                    expected[kind + ("_rv" if call.is_reverse else "_fw")] += 1
        column.get_AD_noreference(site.ref)
        assert Counter(column.counts) == expected


def test_granite_counts_a_match_to_another_base_as_alt():
    column = granite.mpileupParser.mpileupColumn("c", "1", "C", "3", ".,A", "III")
    column.get_AD_noreference("A")
    assert +Counter(column.counts) == {"alt_fw": 1, "alt_rv": 1, "ref_fw": 1}


@pytest.mark.parametrize("options", [{}, {"mode": "aarc", "header": True}, {"mode": ""}])
@pytest.mark.parametrize("convert", [str, str.split])
def test_pileups_equals_the_original(plain, options, convert):
    # The original takes these mapping qualities for matches.
    lines = lines_of(plain.mpileup("-aa", "-Q20"))
    lines = [convert(line) for line in lines if "^." not in line and "^," not in line]
    expected = list(original("pileups").generate_counts(lines, **options))
    assert len(expected) > 900
    assert list(pileups.generate_counts(lines, **options)) == expected


def test_pileups_agrees_with_the_alignments(three_samples):
    rows = pileups.generate_counts(lines_of(three_samples.mpileup("-s")), mode="cra")
    for row, site in zip(rows, three_samples.sites(), strict=True):
        calls = site.samples[0]
        matches = sum(call.is_match for call in calls)
        others = sum(not call.is_match and call.base != ">" for call in calls)
        assert row == (site.chrom, site.pos, len(calls), matches, others)


def test_pileups_refuses_an_unknown_mode():
    with pytest.raises(ValueError, match="mode"):
        next(pileups.generate_counts([], mode="cx"))


@pytest.mark.parametrize("mode", ["r", "rb"])
def test_piletools_equals_the_original(three_samples, mode):
    def read(module):
        with three_samples.mpileup("-O").open(mode) as handle:
            reader = module.PileReader(handle)
            records = [next(reader), *reader]
        return [(vars(record), mode == "r" and str(record)) for record in records]

    assert read(piletools) == read(original("piletools.piletools"))


READERS = [
    lambda text: list(granite.mpileupParser().generator(io.StringIO(text))),
    lambda text: list(pileups.generate_counts(io.StringIO(text))),
    lambda text: list(piletools.PileReader(io.StringIO(text))),
]


@pytest.mark.parametrize("read", READERS)
def test_every_spelling_of_depth_zero_and_blank_lines(read):
    assert len(read("c\t1\tA\t0\t*\t*\nc\t2\tA\t0\t\t\n\nc\t3\tA\t0\r\n")) == 3


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("bad", ["c\t2\tA\t1\t.", "c\t2", "c\tx\tA\t1\t.\tI", "c\t2\tA\tx\t.\tI"])
def test_a_bad_line_is_named(read, bad):
    with pytest.raises(PileupError, match=":2: "):
        read(f"c\t1\tA\t1\t.\tI\n{bad}\n")


def test_malformed_bases_are_refused():
    with pytest.raises(PileupError, match=":1: "):
        list(pileups.generate_counts(["c 1 A 2 .? II"]))
    column = granite.mpileupParser.mpileupColumn("c", 1, "N", "2", "A?", "II")
    with pytest.raises(PileupError, match="c:1"):
        column.get_AD_noreference("A")
    assert not any(column.counts.values())
