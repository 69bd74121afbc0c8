"""BED, lists of positions and lengths, as people and their programs save them."""

import gzip
import random
import warnings

import pandas as pd
import pyarrow as pa
import pytest

from pileup._errors import PileupError, PileupWarning, UsageError
from pileup._select.coordinates import read_coordinate
from pileup._select.lengths import read_lengths
from pileup._select.side_table import SideTable
from pileup._select.targets import read_targets
from tests.oracle import optional

pl = optional("polars")

INTERVALS = [("chr1", 100, 200), ("2", 99_999, 100_000), ("chr1", 1500, 2000)]
POSITIONS = [("chr1", 200), ("2", 100_000), ("chrX", 1500)]


def table(rows, separator="\t", number="{}", name="{}", header=None, label=None, end="\n"):
    lines = [header] if header else []
    for index, (contig, *numbers) in enumerate(rows):
        labels = [label.format(index)] if label else []
        lines.append(separator.join([*labels, name.format(contig), *map(number.format, numbers)]))
    return "".join(line + end for line in lines)


def saved_forms(rows, names):
    """Give a table's bytes as each program saves it."""
    clean = table(rows)
    tabbed, quoted = "\t".join(names), [f'"{name}"' for name in names]
    numbered = [str(column) for column in range(len(names))]
    texts = {
        "clean": clean,
        "spaces": table(rows, "  "),
        "spaces around": table(rows, " \t "),
        "comma and space": table(rows, ", "),
        "comma and space, header": table(rows, ", ", header=", ".join(names)),
        "comma and tab": table(rows, ",\t", header=",\t".join(names)),
        "semicolon and space": table(rows, "; "),
        "spaces around commas": table(rows, " , "),
        "CRLF": table(rows, end="\r\n"),
        "CR": table(rows, end="\r"),
        "mixed endings": clean.replace("\n", "\r\n", 1).replace("\n2", "\n\r2"),
        "no last ending": clean.rstrip(),
        "comments": "# made by\tme\n\n" + clean.replace("\n", '\n  \n#"\n'),
        "joined": "\ufeff" + clean.replace("\n2", "\n\ufeff2"),
        "header": table(rows, header=tabbed),
        "header twice": table(rows[:1], header=tabbed) + table(rows[1:], header=tabbed),
        "floats": table(rows, number="{}.0"),
        "exponents": table(rows, number="{:.4e}"),
        "numpy.savetxt": table(rows, " ", number="{:.18e}"),
        "write.table": table(rows, " ", name='"{}"', header=" ".join(quoted), label='"{}"'),
        "write.table, no names": table(rows, name='"{}"', header='"V1"\t"V2"\t"V3"'),
        "write.csv": table(rows, ",", "{:g}", '"{}"', ",".join(['""', *quoted]), '"{}"'),
        "write.csv2": table(rows, ";", "{:.4e}", '"{}"', ";".join(quoted)).replace(".", ","),
        "to_csv": table(rows, ",", header=",".join(["", *names]), label="{}"),
        "to_csv, numbered": table(rows, header="\t".join(numbered)),
        "to_csv, both numbered": table(rows, header="\t".join(["", *numbered]), label="{}"),
        "all in quotes": table(rows, number='"{}"', name='"{}"'),
        "thousands": table(rows, number="{:,}"),
        "thousands in CSV": "sep=,\r\n" + table(rows, ",", '"{:,}"', end="\r\n") + ",,\r\n",
        "no-break spaces": table(rows, ";", "{:,}").replace(",", "\xa0"),
        "empty cells": table(rows, end="\t\t\n") + "\t\t\t\n",
        "cell of two lines": table(rows, "\t", end='\tA\t"one\ntwo"\n'),
        "stray quote": table(rows, end='\tA\t"one\n'),
    }
    return {name: text.encode() for name, text in texts.items()} | {
        "UTF-16": table(rows, header=tabbed, end="\r\n").encode("utf-16"),
        "cp1252": table(rows, end="\tA\té\r\n").encode("cp1252"),
        "gzip": gzip.compress(clean.encode()),
    }


def spans(path):
    return {
        name.decode(): list(zip(found.starts, found.ends, strict=True))
        for name, found in read_targets(path).items()
    }


@pytest.fixture
def save(tmp_path):
    def save(content, name="side.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("form", saved_forms(POSITIONS, ["a", "b"]))
def test_every_saved_form_gives_the_clean_result(save, form):
    bed = save(saved_forms(INTERVALS, ["chrom", "start", "end"])[form])
    assert spans(bed) == {"chr1": [(101, 200), (1501, 2000)], "2": [(100_000, 100_000)]}
    positions = save(saved_forms(POSITIONS, ["CHROM", "POS"])[form])
    assert spans(positions) == {name: [(at, at)] for name, at in POSITIONS}
    lengths = save(saved_forms(POSITIONS, ["name", "length"])[form])
    assert list(read_lengths(lengths).items()) == POSITIONS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("chrom\tpos\tdepth\nc\t5\t30\n", (5, 5)),
        ("##fileformat=VCFv4.2\n#CHROM\tPOS\tID\nc\t5\t77\n", (5, 5)),
        ("c\t5\trs1\nc\t5\tNA\nc\t5\t0.25\nc\t5\t1:5:A:G\nc\t5\t\n", (5, 5)),
        ("gene\tchr\tstart\tend\nA B\tc\t4\t9\n", (5, 9)),
        ("seqnames,start,end,width\nc,5,9,5\n", (5, 9)),
        ("chrom,start,end,width\nc,4,9,5\n", (5, 9)),
        ('"1"\t"c"\t4\t9\n', (5, 9)),
        ("c 4\t9\nc\t4 9\n", (5, 9)),
        ("c,4, 9\n", (5, 9)),
        ('browser position c:1-9\ntrack name="a b"\nc\t4\t9\n', (5, 9)),
    ],
)
def test_what_the_columns_of_targets_mean(save, text, expected):
    assert spans(save(text)) == {"c": [expected]}


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("c\t\t200\n", 1, "start is empty"),
        ("c\t1\t5\nc\t\t200\n", 2, "start is empty"),
        ("c\t1\t5\nc\t100\t\n", 2, "end is empty"),
        ("c\t100\tNA\nc\t1\t5\n", 1, "end must be .* not 'NA'"),
        ("c\t1\t5\nc\t100\tabout 200\tx\n", 2, "end must be"),
        ("c\t100\t200.5\n", 1, "end must be a whole number"),
        ("c\t100\t200x\n", 1, "end must be"),
        ("c\t100\t-200\n", 1, "end must be"),
        ("c\tNA\tNA\nd\t1\t5\n", 1, "not 'NA'"),
        ("c\t1.5\nd\t5\n", 1, "position must be"),
        ("c\tfive\tnine\nc\t1\t5\n", 1, "expected a contig"),
        ("\t1\t5\n", 1, "expected a contig"),
        ("c\t1.000\t2.000\n", 1, "ambiguous"),
        ("c\t1 200\t1 300\n", 1, "one number or two"),
        ("c:5-9\nd\t5\n", 1, "expected a contig"),
        ("c\nd\n", 1, "expected a contig"),
        ("@HD\tVN:1.0\nc\t5\t9\tx\n", 2, "Picard interval list"),
        ("chrom,start,end\nc,5\n", 2, "expected a contig"),
        ("BAM\1", 1, "a BAM file, not a list of targets$"),
    ],
)
def test_a_damaged_or_ambiguous_target_is_an_error(save, text, line, message):
    path = save(text)
    with pytest.raises(PileupError, match=message) as caught:
        read_targets(path)
    assert (caught.value.source, caught.value.line) == (str(path), line)


def test_a_file_called_bed_has_no_missing_ends(save):
    with pytest.raises(PileupError, match="end must be"):
        read_targets(save("c\t100\tNA\n", "t.bed"))


@pytest.mark.parametrize("text", ["a,b 5\n", "a,b\t5\n", '"a,b", 5\n'])
def test_a_name_may_hold_a_comma(save, text):
    assert spans(save(text)) == {"a,b": [(5, 5)]}


@pytest.mark.parametrize("header", ["", "chrom start end\n"])
def test_intervals_of_no_length_give_a_warning(save, header):
    with pytest.warns(PileupWarning, match=r"side.txt: 2 intervals of length 0 .* 'c 120 120'"):
        assert spans(save(header + "c 4 9\nc 120 120\nc 130 130\n")) == {"c": [(5, 9)]}


def test_a_file_without_targets_gives_a_warning(save):
    with pytest.warns(PileupWarning, match="side.txt: the file lists no targets"):
        assert spans(save("##fileformat=VCFv4.2\n#CHROM\tPOS\n")) == {}


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"depth": [30], "POS": [5], "#CHROM": ["1"]}, (5, 5)),
        ({"chr": [1], "position": [5.0]}, (5, 5)),
        ({"Chromosome": ["1"], "Start": [4], "End": [9]}, (5, 9)),
        ({"seqnames": ["1"], "start": [5], "end": [9], "width": [5]}, (5, 9)),
        ({"column_1": ["1"], "column_2": [4], "column_3": [9]}, (5, 9)),
        ({"f0": ["1"], "f1": [5], "f2": ["A"]}, (5, 5)),
    ],
)
def test_targets_in_a_data_frame(frame, columns, expected):
    assert spans(frame(columns)) == {"1": [expected]}


def test_a_pandas_frame_without_a_header_or_in_another_order():
    assert spans(pd.DataFrame(POSITIONS).iloc[::-1]) == {n: [(at, at)] for n, at in POSITIONS}


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"gene": ["c"], "at": [5]}, "needs the columns chrom and pos.* has 'gene, at'"),
        ({"chrom": ["c"], "pos": [5], "end": [9]}, "needs the columns"),
        ({"chrom": ["c", "c"], "pos": [5, None]}, "position in row 1 must be a whole number"),
        ({"chrom": ["c"], "pos": [0]}, "from 1, not 0"),
        ({"chrom": ["c", None], "pos": [5, 6]}, "row 1 has .* in place of a contig"),
        ({"chrom": ["c"], "start": [9], "end": [5]}, "ends before it starts"),
    ],
)
def test_a_data_frame_that_names_no_targets(frame, columns, message):
    with pytest.raises(UsageError, match=message):
        read_targets(frame(columns))


def test_a_title_gives_a_warning(save):
    with pytest.warns(PileupWarning, match="skipped the title 'My panel'"):
        assert spans(save("My panel\n\nchrom\tstart\tend\nc\t4\t9\n")) == {"c": [(5, 9)]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c\t5\nc\t5\n", "listed twice"),
        ("c\t5.5\n", "whole number"),
        ("c\t1e30\n", "too large"),
        ("c\t0\t500\n", "seems to be BED"),
        (">c\nACGT\n", "samtools faidx"),
    ],
)
def test_bad_lengths(save, text, message):
    with pytest.raises(PileupError, match=message):
        read_lengths(save(text))


def test_whole_floats_stand_for_integers():
    assert read_lengths({"c": 5.0}) == {"c": 5}
    assert spans([("c", 5.0)]) == {"c": [(5, 5)]}


@pytest.mark.parametrize(
    "text",
    ["1200000", "+1.2E6", "12,00,000", "1.200.000", "1'200'000", "1200000,0", "\uff11200000"],
)
def test_spellings_of_a_coordinate(text):
    assert read_coordinate(text) == read_coordinate(text.encode()) == 1_200_000


@pytest.mark.parametrize("text", ["", ".", "1e", "1e-1", "1_0", "2k", "1,5", "1200,000", "10²"])
def test_what_is_no_coordinate(text):
    with pytest.raises(ValueError, match=r"empty|whole number"):
        read_coordinate(text)


@pytest.mark.parametrize("seed", range(40))
def test_plain_lines_are_read_as_any_others(seed, tmp_path, monkeypatch):
    """The compiled reader of long lists must agree with the rules, in results and in errors."""
    draw = random.Random(seed)
    header = draw.choice(["", "", "chrom\tpos\tx\n", "chrom\tstart\tend\n", "#CHROM\tPOS\tID\n"])
    usual = draw.choice(["", "\t{end}", "\t{end}\tname", "\tAC\tG"])
    odd = [
        "",
        "\t{end}",
        "\t{start}",
        "\t3",
        "\t{end}x",
        "\tgene",
        "\t0.5",
        '\t"a',
        " 9",
        "\t",
        "0" * 20,
    ]
    lines = []
    for _ in range(60):
        start = draw.randrange(draw.random() < 0.99, 90)
        rest = draw.choice(odd) if draw.random() < 0.02 else usual
        lines.append(f"{draw.choice('aab')}\t{start}" + rest.format(start=start, end=start + 2))
    path = tmp_path / "targets.txt"
    path.write_bytes((header + draw.choice(["\n", "\r\n"]).join(lines)).encode())

    def outcome():
        with warnings.catch_warnings(record=True, action="always") as said:
            try:
                found = read_targets(path)
            except PileupError as error:
                return str(error)
        sites = {name: (list(one.starts), list(one.ends)) for name, one in found.items()}
        return sites, [str(warning.message) for warning in said]

    quickly = outcome()
    monkeypatch.setattr(SideTable, "offer_lines_to", lambda table, take_line: None)
    assert quickly == outcome()


@pytest.mark.parametrize(
    "text", ["pos\tchrom\n5\tc\n9\tc\n", "start\tend\tchrom\n4\t5\tc\n8\t9\tc\n"]
)
def test_a_header_may_put_the_numbers_first(text, tmp_path):
    (path := tmp_path / "targets.tsv").write_text(text)
    (found,) = read_targets(path).items()
    assert (found[0], list(found[1].starts), list(found[1].ends)) == (b"c", [5, 9], [5, 9])
