"""Files as editors, Windows and spreadsheets save them, and files with bad lines."""

from __future__ import annotations

import io
import random
import warnings
from collections.abc import Callable
from typing import Any

import pytest

import pileup
from pileup._options import Options
from pileup._scan.reading import Reading

# One file of each kind, with spaces for tabs.
_SAMPLES = {
    "plain": ["c 1 A 2 ^].^], I5", "c 2 C 3 .+2AGt^!* I#*", "c 3 G 0 * *", "d 1 T 1 * *"],
    "five columns": ["c 1 A 2 ^].^],", "c 2 C 3 .+2AGt*", "c 3 G 0 *", "d 1 T 1 *"],
    "two samples": [
        "c 1 A 2 ., I5 0 * *",
        "c 2 C 0 * * 1 g I",
        "c 3 G 1 * * 3 .,a III",
        "c 4 T 2 AA II 2 ,, 55",
    ],
    "two samples, no qualities": ["c 1 A 2 ., 0 *", "c 2 C 3 ..g 2 gg", "c 3 G 2 AA 1 ,"],
    "extras": [
        "c 1 A 2 ., I5 ]! 1,7 1 . I ] 3",
        "c 2 C 0 * * * * 2 g. II ]] 4,1",
        "c 3 G 3 .,a III ]]] 1,2,3 0 * * * *",
    ],
    "mapping qualities": ["c 1 A 2 ., I5 ]!", "c 2 C 1 g I *", "c 3 G 0 * * *", "c 4 G 2 TT II ]]"],
    "consensus": [
        "c 1 A A 30 0 60 2 .+1T, I5",
        "c 1 * */+T 20 20 60 2 * +T 1 1 0 0 0",
        "c 2 C Y 9 9 60 3 .tT III",
        "c 3 G G 9 0 60 1 , I",
    ],
    "maq": ["c 1 A 2 @,. @I5 @]]", "c 2 C 0 @ @ @", "c 3 G 1 @t @I @]", "c 4 G 1 @, @@ @@"],
    "gatk": ["c 1 A AAG I5I", "c 2 C C I", "c 3 G GT II"],
}
FILES = {
    kind: "".join(line.replace(" ", " " if kind == "gatk" else "\t") + "\n" for line in lines)
    for kind, lines in _SAMPLES.items()
}
each_kind = pytest.mark.parametrize("kind", FILES)
HEADER = "chrom\tpos\tref\tdepth\tbases\tquals\n"

SAVED_AS: dict[str, Callable[[str], str | bytes]] = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "CRLF twice converted": lambda text: text.replace("\n", "\r\r\n"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "marks from cat": lambda text: "".join(f"\ufeff{line}" for line in text.splitlines(True)),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "no final newline": lambda text: text[:-1],
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n \n\t\t\t\r\n"),
    "spaces for tabs": lambda text: text.replace("\t", " "),
    "aligned": lambda text: text.expandtabs(8),
    "indented": lambda text: "".join(f"    {line}" for line in text.splitlines(True)),
    "one tab as spaces": lambda text: "".join(
        line.replace("\t", "  ", 1) for line in text.splitlines(True)
    ),
    "spaces around fields": lambda text: text.replace("\t", " \t ").replace("\n", " \n"),
    "trailing tabs": lambda text: text.replace("\n", "\t\t\n"),
    "trailing star": lambda text: text.replace("\n", "\t*\n"),
    "one trailing star": lambda text: text.replace("\n", "\t*\n", 1),
    "comments": lambda text: "# made by hand\n#" + HEADER + text.replace("\n", "\n# 1 A\n"),
    "many comments": lambda text: "# a long preamble\n" * 3000 + text,
    "Java's */*": lambda text: text.replace("*/", "*\\/"),
}


def read(text: str | bytes, **options: Any) -> dict[str, Any]:
    data = text.encode() if isinstance(text, str) else text
    counts = pileup.read_counts(io.BytesIO(data), **options)
    names = ("chrom", "pos", "ref", "depth", "alleles", "insertions", "deletions")
    return {name: getattr(counts, name).tolist() for name in names}


def layout_of(text: str | bytes) -> pileup.Layout:
    data = text.encode() if isinstance(text, str) else text
    with Reading(io.BytesIO(data), Options()) as reading:
        return reading.layout


@pytest.mark.parametrize(
    ("kind", "dialect", "extras", "depths"),
    [
        ("plain", "samtools", (), [[2], [3], [0], [1]]),
        ("five columns", "samtools", (), [[2], [3], [0], [1]]),
        ("two samples", "samtools", (), [[2, 0], [0, 1], [1, 3], [2, 2]]),
        ("two samples, no qualities", "samtools", (), [[2, 0], [3, 2], [2, 1]]),
        ("extras", "samtools", ("mq", "extra2"), [[2, 1], [0, 2], [3, 0]]),
        ("mapping qualities", "samtools", ("mq",), [[2], [1], [0], [2]]),
        ("consensus", "consensus", (), [[2], [3], [1]]),
        ("maq", "maq", ("mq",), [[2], [0], [1], [1]]),
        ("gatk", "gatk", (), [[3], [1], [2]]),
    ],
)
def test_the_clean_files(kind: str, dialect: str, extras: tuple[str, ...], depths: Any) -> None:
    layout = layout_of(FILES[kind])
    assert (layout.dialect, layout.extra_columns) == (dialect, extras)
    assert read(FILES[kind])["depth"] == depths


@each_kind
@pytest.mark.parametrize("change", SAVED_AS)
def test_read_as_the_clean_file(kind: str, change: str) -> None:
    changed = SAVED_AS[change](FILES[kind])
    assert read(changed) == read(FILES[kind])
    assert layout_of(changed) == layout_of(FILES[kind])


@pytest.mark.parametrize("empty", ["0\t*\t*", "0\t\t", "0", "0\t", "0\t*"])
@pytest.mark.parametrize("before", [1, 3000])
def test_spellings_of_no_reads(empty: str, before: int) -> None:
    text = f"c\t1\tA\t{empty}\n" * before + "c\t2\tA\t1\t*\t*\n"
    counts = pileup.read_counts(io.StringIO(text), min_base_quality=9)
    assert counts.alleles.sum(axis=(1, 2, 3)).tolist() == [0] * before + [1]


def test_the_at_sign_of_maq_is_no_quality() -> None:
    with pytest.raises(pileup.PileupError, match="depth is 2 but the qualities column holds 1"):
        read(FILES["maq"] * 9 + "c\t5\tA\t2\t@,.\t@I\t@]]\n")


@pytest.mark.parametrize("depth", [1, 7, 8, 9, 16, 17, 25])
def test_a_bad_quality_is_found_in_any_place(depth: int, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("PILEUP_KERNEL", "scalar")
    start = f"c\t1\tA\t{depth}\t{'.' * depth}\t".encode()
    good = start + b"!~" * (depth // 2) + b"I" * (depth % 2) + b"\n"
    for place in range(depth):
        for byte in b"\x1f \x7f\x80\xa1":
            bad = start + b"I" * place + bytes([byte]) + b"I" * (depth - place - 1) + b"\n"
            with pytest.raises(pileup.PileupError, match=":10"):
                read(good * 9 + bad)


@pytest.mark.parametrize("text", ["", "\n", "\ufeff", "\r\n \n", "# nothing here\n"])
def test_empty_files(text: str) -> None:
    assert read(text)["pos"] == []
    assert pileup.read_counts(io.StringIO(text), samples=["a", "b"]).depth.shape == (0, 2)


@pytest.mark.parametrize("name", ["染色体".encode(), "Çr".encode("cp1252"), b"#c", b"a b", b"*"])
def test_contig_names_are_written_back_unchanged(name: bytes, run_pileup: Any) -> None:
    result = run_pileup("counts", stdin=name + b"\t1\tA\t1\t.\tI\n")
    assert result.stdout_bytes.splitlines()[1].startswith(name + b"\t1\tA\t")


@each_kind
@pytest.mark.parametrize("above", [HEADER, "Pileup of the tumour\n\n" + HEADER, "Export\t\t\t\r\n"])
def test_titles_are_skipped_with_one_warning(kind: str, above: str) -> None:
    with pytest.warns(pileup.PileupWarning, match=f":1: skipped a title.*'{above[:5]}") as caught:
        assert read(above + FILES[kind]) == read(FILES[kind])
    assert len(caught) == 1


def test_a_title_may_hold_numbers_if_it_has_no_tabs() -> None:
    with pytest.warns(pileup.PileupWarning, match="Run 12"):
        assert read("Run 12\n" + FILES["plain"]) == read(FILES["plain"])


def test_a_header_alone_is_an_empty_file() -> None:
    with pytest.warns(pileup.PileupWarning, match="header"):
        assert read(HEADER)["pos"] == []


def test_a_title_below_the_data_is_a_bad_line() -> None:
    with pytest.raises(pileup.PileupError, match=":5: "):
        read(FILES["plain"] + HEADER)


@each_kind
def test_log_lines_are_skipped_with_one_warning(kind: str) -> None:
    log = "[mpileup] 1 samples in 1 input files\n<mpileup> Set max per-file depth to 8000\n"
    with pytest.warns(pileup.PileupWarning, match=r"\[mpileup\] 1 samples") as caught:
        assert read(log + FILES[kind] + log) == read(FILES[kind])
    assert len(caught) == 1


def test_unsorted_and_repeated_positions_are_read() -> None:
    assert read(FILES["plain"] * 2)["pos"] == [1, 2, 3, 1] * 2


def test_an_extra_column_of_the_wrong_length_is_an_error_only_when_used() -> None:
    text = FILES["mapping qualities"] + "c\t5\tA\t1\t.\tI\t]]\n"
    assert read(text)["depth"][-1] == [1]
    with pytest.raises(pileup.PileupError, match=r":5: .*mapping qualities"):
        read(text, min_mapping_quality=1)


@pytest.mark.parametrize(
    ("bases", "flag"), [(".+2AC", "--no-output-ins"), (".-12,,", "--no-output-del")]
)
def test_indel_lengths_without_letters_need_the_flag(bases: str, flag: str) -> None:
    text = f"c\t1\tA\t1\t.\tI\t3\t{bases}\tIII\n"
    with pytest.raises(pileup.PileupError, match=f":1: .*{flag}.*mpileup_flags"):
        read(text)
    assert read(text, mpileup_flags=flag)["depth"] == [[1, 3]]


@pytest.mark.parametrize(
    ("kind", "line"),
    [
        ("plain", 'd\t2\tA\t2\t".,"\tII'),
        ("plain", 'd\t2\tA\t2\t..\t"I"""'),
        ("plain", '"d"\t2\t"A"\t2\t".."\t"II"'),
        ("gatk", '"c 4 A AA I, "'),
    ],
)
def test_a_spreadsheet_quotes_only_some_lines(kind: str, line: str) -> None:
    with pytest.raises(pileup.PileupError, match=r"spreadsheet.*without quotes"):
        read(f"{FILES[kind]}{line}\n")


def test_qualities_that_only_look_quoted() -> None:
    assert read('c\t1\tA\t3\t^"...\t"I"\n')["depth"] == [[3]]


def test_errors_shorten_and_escape_what_they_quote() -> None:
    with pytest.raises(pileup.PileupError) as raised:
        read(FILES["plain"] + "c\t\x1b[2J" + "9" * 5000 + "\tA\t1\t.\tI\n")
    assert "\\x1b[2J" in str(raised.value)
    assert str(raised.value).isprintable()
    assert len(str(raised.value)) < 200


def replace_field(number: int, value: str) -> Callable[[list[str]], list[str]]:
    return lambda fields: [value if i == number else field for i, field in enumerate(fields)]


DAMAGES: dict[str, Callable[[list[str]], list[str]]] = {
    "position": replace_field(1, "n/a"),
    "decimal position": replace_field(1, "1.0"),
    "no position": replace_field(1, ""),
    "reference": replace_field(2, "AC"),
    "fourth field": replace_field(3, "77"),
    "fifth field": replace_field(4, "\xe9?"),
    "cut short": lambda fields: fields[:4],
    "two lines in one": lambda fields: fields + fields,
    "a field too many": lambda fields: [fields[0], "more", *fields[1:]],
}


@each_kind
@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("place", [0, 1, 6])
def test_a_bad_line_is_reported_and_leaves_the_others_alone(
    kind: str, damage: str, place: int
) -> None:
    clean = FILES[kind] * 2
    lines = clean.splitlines()
    separator = " " if kind == "gatk" else "\t"
    lines.insert(place, separator.join(DAMAGES[damage](lines[0].split(separator))))
    text = "\n".join(lines)
    with pytest.raises(pileup.PileupError) as raised:
        read(text)
    assert raised.value.line == place + 1
    with pytest.warns(pileup.PileupWarning, match=f"skipped 1 bad line;.*:{place + 1}: ") as caught:
        assert read(text, errors="skip") == read(clean)
    assert len(caught) == 1
    assert layout_of(text) == layout_of(clean)


@each_kind
def test_random_damage_to_one_line_never_costs_another(kind: str) -> None:
    generator = random.Random(kind)
    lines = [f"x{line}" for line in FILES[kind].splitlines()] * 2
    expected = read("\n".join(lines))
    for _ in range(150):
        damaged = list(generator.choice(FILES[kind].splitlines())[1:])
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(damaged) + 1)
            damaged[at : at + generator.choice([0, 1, 5])] = generator.choice("\t\t 012*.,^@AI")
        text = "\n".join(["bad" + "".join(damaged), *lines])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pileup.PileupWarning)
            found = read(text, errors="skip")
        kept = len(expected["pos"])
        assert {name: values[-kept:] for name, values in found.items()} == expected, text
