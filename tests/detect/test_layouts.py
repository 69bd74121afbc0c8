"""Layout detection: samples against extra columns, the options that settle it, other formats."""

from __future__ import annotations

import io
import random
import re
from pathlib import Path
from typing import Any

import pytest

import pileup
from pileup._detect import detect_layout, detect_line_layout
from pileup._layout import Layout
from pileup._options import Options
from tests.expected import assert_counts_equal
from tests.simulate import Simulation, simulate

# In the order in which samtools writes them.
COLUMN_OPTIONS = {
    "mq": ["-s"],
    "bp": ["-O"],
    "QNAME": ["--output-QNAME"],
    **{
        name: ["--output-extra", name]
        for name in ("FLAG", "RNAME", "POS", "MAPQ", "RNEXT", "PNEXT", "RLEN")
    },
    "bp5": ["--output-BP-5"],
}
TAGS = ("XI", "XZ", "ZZ")
OTHER_OPTIONS = ("-a", "-aa", "-M", "--no-output-ends", "--no-output-ins-mods", "-A", "-x")


def tabbed(*lines: str) -> bytes:
    """Join lines written with spaces for tabs and `_` for an empty field."""
    return "".join(line.replace(" ", "\t").replace("_", "") + "\n" for line in lines).encode()


def sites(*samples: str) -> bytes:
    return tabbed(*(f"c {pos} A {fields}" for pos, fields in enumerate(samples, 1)))


def detect(text: bytes, sizes: list[int] | None = None, **options: Any) -> Layout:
    def head(size: int) -> bytes:
        if sizes is not None:
            sizes.append(size)
        return text[: text.find(b"\n", size - 1) + 1 or None]

    return detect_layout(head, Options(**options), "x.pileup")


def shape(layout: Layout) -> tuple[int, int]:
    return len(layout.samples), len(layout.extra_columns)


@pytest.fixture(scope="module", params=[(1, 1), (1, 12), (2, 1), (2, 6), (5, 2)], ids=str)
def simulation(request: Any, tmp_path_factory: pytest.TempPathFactory) -> Simulation:
    samples, depth = request.param
    directory = tmp_path_factory.mktemp("layouts")
    return simulate(directory, seed=depth, samples=samples, depth=depth, contigs={"c": 300})


@pytest.mark.parametrize("seed", range(24))
def test_whatever_samtools_was_asked_for(simulation: Simulation, seed: int) -> None:
    generator = random.Random(seed)
    share = generator.choice([0.1, 0.25, 0.7])
    columns = [name for name in COLUMN_OPTIONS if generator.random() < share]
    tags = [tag for tag in generator.sample(TAGS, 3) if generator.random() < share]
    groups = [COLUMN_OPTIONS[name] for name in columns]
    groups += [[option] for option in OTHER_OPTIONS if generator.random() < 0.2]
    if tags:
        groups += [["--output-extra", ",".join(tags)]]
        groups += [["--output-sep", generator.choice(",;|")]]
        groups += [["--output-empty", generator.choice("*.-0")]]
    generator.shuffle(groups)
    flags = [word for group in groups for word in group]
    # samtools keeps only the tags of the last --output-extra.
    if [group[1] for group in groups if group[0] == "--output-extra"][-1:] != [",".join(tags)]:
        tags = []
    reference = generator.random() < 0.7
    path = simulation.mpileup(*flags, reference=reference)
    samples = len(simulation.bams)

    unaided = detect(path.read_bytes())
    assert shape(unaided) == (samples, len(columns) + len(tags))
    assert ("mq" in unaided.extra_columns[:1]) == ("mq" in columns)
    assert detect(path.read_bytes(), mpileup_flags=flags).extra_columns == (*columns, *tags)
    counts = pileup.read_counts(path)
    expected = simulation.counts(reference=reference)
    assert counts.alleles[counts.depth.any(axis=1)].tolist() == expected.alleles.tolist()


def test_tags_separated_by_tabs(simulation: Simulation) -> None:
    flags = ["-s", "--output-extra", "XI,XZ", "--output-sep", "\t"]
    counts = pileup.read_counts(simulation.mpileup(*flags), mpileup_flags=flags)
    assert_counts_equal(counts, simulation.counts())


def test_repeated_and_unknown_extra_fields_are_as_samtools_has_them(one_sample: Simulation) -> None:
    flags = ["--output-extra", "XI,TLEN,QNAME", "--output-QNAME", "--output-extra=mq,XI"]
    layout = detect(one_sample.mpileup(*flags).read_bytes(), mpileup_flags=flags)
    assert layout.extra_columns == ("QNAME", "mq_", "XI")


@pytest.mark.parametrize(
    "flags",
    [
        "-s -O --output-QNAME",
        "--output-QNAME -Os",
        "-BsOQ0 --output-extra=QNAME",
        "--output-mq --output-bp --output-qname",
        "--output-MQ --output-BP --output-Q",
        "a.bam -sO -f -2.fa --output-QNAME",
        "mpileup -sO -M60 --output-QNAME",
        "/opt/bin/samtools mpileup -f 'my ref.fa' \\\n  -sO \\\r\n  --output-QNAME a.bam > out",
        "samtools view -b -F4 a.bam | samtools mpileup -sO --output-QNAME - | gzip -c9 --best",
        ["-s", "-O", "--output-extra", "QNAME", Path("a.bam")],
        ("samtools", "mpileup", "-sO", "--output-QNAME", "--ff", "0"),
    ],
    ids=str,
)
def test_spellings_of_the_flags(flags: Any) -> None:
    layout = detect(sites("2 ., II ]] 1,2 r1,r2"), mpileup_flags=flags)
    assert layout.extra_columns == ("mq", "bp", "QNAME")


@pytest.mark.parametrize("flags", ["-sP2", "samtools pileup -P -s -2 -M255 -R all -f ref.fa"])
def test_legacy_flags(flags: str) -> None:
    layout = detect(sites("1 . I N ! ] 1,"), mpileup_flags=flags)
    assert layout.extra_columns == ("base2", "qual2", "mq", "cycle")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--no-output-inz", "--no-output-inz"), ("-f 'ref", "quotation"), ("-s -f", "-f requires")],
)
def test_flags_that_samtools_would_refuse(flags: str, cause: str) -> None:
    with pytest.raises(ValueError, match=f"mpileup_flags: .*{cause}"):
        detect(b"", mpileup_flags=flags)


@pytest.mark.parametrize(
    ("line", "flags", "columns"),
    [
        ("2 ., II 1,2 ]]", "-s -O", ("bp", "mq")),
        ("1 . I 5 ]", "-s -O", ("bp", "mq")),
        ("1 . I ] 5", "-s -O", ("mq", "bp")),
        ("2 ., II ]]", "--output-extra MAPQ", ("mq",)),
        ("2 ., II 60,60", "--output-extra MAPQ", ("MAPQ",)),
    ],
)
def test_the_column_order_of_1_10(line: str, flags: str, columns: tuple[str, ...]) -> None:
    assert detect(sites(line), mpileup_flags=flags).extra_columns == columns


@pytest.mark.parametrize(
    ("line", "columns"),
    [
        ("2 ., II 55", ("mq",)),
        ("3 .,. III ,,,", ("mq",)),
        ("1 . I 5", ("extra1",)),
        ("1 . I +", ("extra1",)),
        ("1 ^]. I ] 1", ("mq", "extra2")),
        ("2 ., II 55 *,* *,*", ("mq", "extra2", "extra3")),
        ("2 ., II NA !5 1,-2,", ("base2", "qual2", "cycle")),
        ("2 ., II BRCA2 7", ("extra1", "extra2")),
    ],
)
def test_columns_are_named_only_when_their_kind_shows(line: str, columns: tuple[str, ...]) -> None:
    assert detect(sites(line)).extra_columns == columns
    assert detect_line_layout(sites(line)).extra_columns == columns


POSER = "1 . I 1 * 0"  # MAPQ, RNEXT and PNEXT; or a second sample with a gap


@pytest.mark.parametrize("before", [1, 100, 20_000])
@pytest.mark.parametrize(
    ("telling", "expected"),
    [("2 .. II 1,1 *,* 0,0", (1, 3)), ("1 . I 2 .. II", (2, 0)), ("1 . I 60 * 0", (1, 3))],
)
def test_one_line_settles_extras_against_a_sample(
    before: int, telling: str, expected: tuple[int, int]
) -> None:
    assert shape(detect(sites(*[POSER] * before, telling))) == expected


def test_a_doubt_that_remains_is_told_unless_an_option_settles_it() -> None:
    text = sites(POSER, POSER)
    with pytest.warns(pileup.PileupWarning, match="2 samples.*samples or mpileup_flags"):
        assert shape(detect(text)) == (2, 0)
    assert shape(detect(text, samples=["a"])) == (1, 3)
    assert shape(detect(text, samples=["a", "b"])) == (2, 0)
    assert shape(detect(text, mpileup_flags="--output-extra MAPQ,RNEXT,PNEXT")) == (1, 3)


def test_mapping_qualities_are_found_after_a_long_uncovered_stretch() -> None:
    text = sites(*["0 * * *"] * 30_000, "2 ., II ]]", *["0 * * *"] * 30_000)
    assert detect(text).extra_columns == ("mq",)


@pytest.mark.parametrize(
    "line", ["0 * *", "3 .,. III", "3 .,. III 0 * * 1 . I", "2 ., II ]] 1,2", "C 9 0 60 1 . I"]
)
def test_an_ordinary_file_is_settled_by_its_first_lines(line: str) -> None:
    sizes: list[int] = []
    detect(sites(*[line] * 5000), sizes)
    assert max(sizes) < 200


def test_ten_thousand_samples() -> None:
    text = sites(*[" ".join(["0 * * *", "1 . I ]", "2 ., II ]]", "0 * * *"] * 2500)] * 3)
    layout = detect(text)
    assert (len(layout.samples), layout.extra_columns) == (10_000, ("mq",))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"samples": ["a"]}, "samples gives 1 name but the input has 2 samples"),
        ({"samples": ["a", "b", "c"]}, "samples gives 3 names but the input has 2 samples"),
        ({"mpileup_flags": "-sO"}, r"2 extra columns \(mq, bp\) but the input has 0"),
        ({"mpileup_flags": "-sO --output-QNAME"}, "3 extra columns"),
    ],
)
def test_options_that_the_file_contradicts(options: dict[str, Any], cause: str) -> None:
    with pytest.raises(pileup.PileupError, match=f"x.pileup: .*{cause}"):
        detect(sites("1 . I 1 . I", "2 .. II 1 , I"), **options)


@pytest.mark.parametrize("first", ["1 . I", "2 .. II", "0 * *", "0 _ _"])
@pytest.mark.parametrize(
    "second",
    ["3 .. II", "2 .. I", "2 ..", "x .. II", "2 .! II", "3 AA II", "2 .+2. II", "2 .. x II"],
)
def test_a_damaged_sample_never_passes_for_extra_columns(first: str, second: str) -> None:
    with pytest.raises(pileup.PileupError) as raised:
        pileup.read_counts(io.BytesIO(sites(f"{first} {second}")))
    assert raised.value.line == 1


def test_a_short_empty_sample_far_below_the_window() -> None:
    text = sites(*["2 ., II ]] 1 . I ]"] * 500, "0 * * 1 , I ]", "1 , I ] 0 * *")
    assert pileup.read_counts(io.BytesIO(text)).depth[-2:].tolist() == [[0, 1], [1, 0]]


SAM_LINE = "r1 99 chr1 7 30 8M2I4M = 37 39 TTAGATAAAGGATA IIIIIIIIIIIIII"
OTHER_FORMATS = [
    ("SAM", tabbed("@HD VN:1.6", "@SQ SN:chr1 LN:45", SAM_LINE)),
    ("SAM", tabbed(SAM_LINE, SAM_LINE)),
    ("SAM", tabbed("r1 4 * 0 0 * * 0 0 ACGT IIII")),
    ("SAM", tabbed("r1 0 X 4 60 4M * 0 0 ACGT IIII")),
    ("VCF", tabbed("##fileformat=VCFv4.2")),
    ("VCF", tabbed("#CHROM POS ID REF ALT QUAL FILTER INFO")),
    ("VCF", tabbed("chr1 5 . A G 30 PASS DP=4")),
    ("VCF", tabbed("chr1 5 . A G . . .", "chr1 6 . C <*> 0 . DP=1")),
    ("VCF", tabbed("chr1 5 rs1 AT A 3.5 . DP=4 GT 0/1")),
    ("BED", tabbed("chr1 100 200", "chr1 300 400")),
    ("BED", tabbed("chr1 0 5 exon 0 +", "chr1 1 6 exon 0 -")),
    ("BED", b"track name=x\n" + tabbed("chr1 0 100 7", "chr1 100 101 8")),
    ("samtools depth", tabbed("chr1 1 20", "chr1 2 21", "chr1 3 21")),
    ("samtools depth", tabbed("#CHROM POS a.bam b.bam", "chr1 100 2 0", "chr1 101 2 1")),
    ("a table of depths", sites("4", "5")),
    ("FASTA", b">chr1 a contig\n" + b"ACGT\n" * 500),
    ("FASTQ", b"@r1 1:N:0\nACGT\n+\nIIII\n"),
    ("GFF", tabbed("##gff-version 3", "chr1 src gene 1 90 . + . ID=g")),
    ("a PoPoolation2", sites("1:0:0:0:0:0")),
    ("CSV", b'chr1,1,A,2,".,",II\nchr1,2,A,1,.,I\n'),
    ("CSV", b"chrom;pos;ref;depth;bases;quals\nchr1;1;A;2;..;II\n"),
    ("CSV", b"name,age,town\nx,3,y\n"),
    ("a pileup with quotes", tabbed('"chr1" 1 "A" 2 ".," "II"')),
    ("a pileup with quotes", tabbed('chr1 1 A 2 ".," II')),
    ("a pileup without its third column", tabbed("chr1 1 2 ., II")),
]


@pytest.mark.parametrize(("name", "text"), OTHER_FORMATS, ids=[name for name, _ in OTHER_FORMATS])
@pytest.mark.parametrize("errors", ["raise", "skip"])
def test_other_formats_are_named(name: str, text: bytes, errors: str) -> None:
    with pytest.raises(pileup.PileupError, match=rf"x.pileup:\d: the input seems to be {name}"):
        detect(text, errors=errors)


@pytest.mark.parametrize("text", [b"hello\n", b"some words\n" * 5000, b"{\n}\n", b"1\n2\n"])
def test_unknown_text_is_no_empty_pileup(text: bytes) -> None:
    first = re.escape(text.decode().splitlines()[0])
    with pytest.raises(pileup.PileupError, match=f":1: the input is not a pileup.*'{first}'"):
        detect(text)
