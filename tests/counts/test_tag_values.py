"""Values of tags that identify nothing, or that a line or a table cannot hold as they are."""

import gzip
import io
from collections import Counter

import pytest

import pileup
from pileup._cli.main import main
from tests.alignments.helpers import write_bam

HEADER = "@HD|VN:1.6|SO:coordinate\n@SQ|SN:c|LN:9\n"


def sam_of(*tags):
    """One read with an A at c:1 for each text of tags."""
    reads = [f"r{i}|0|c|1|60|1M|*|0|0|A|I|{text}".rstrip("|") for i, text in enumerate(tags)]
    return HEADER + "".join(f"{read}\n" for read in reads)


@pytest.fixture
def sam(tmp_path):
    def write(*tags):
        path = tmp_path / "reads.sam"
        path.write_bytes(sam_of(*tags).replace("|", "\t").encode())
        return path

    return write


def depth_by_group(source, by, **options):
    counts = pileup.read_counts_by(source, by, **options)
    assert len(set(counts.group)) == len(counts.group)
    return {counts.groups[g]: depth for g, depth in zip(counts.group, counts.depth, strict=True)}


@pytest.mark.parametrize("placeholder", ["-", "NNNN", "NN-NN"])
@pytest.mark.parametrize("tag", ["UB", "ZZ"])
def test_a_placeholder_is_no_molecule(sam, tag, placeholder):
    umis = ["ACGT", placeholder, "ACGT", "NNNA", placeholder]
    text = io.StringIO(f"c\t1\tN\t5\tAAAAA\tIIIII\t{','.join(umis)}\n")
    from_text = pileup.read_counts(text, umi=tag, mpileup_flags=f"--output-extra {tag}")
    from_reads = pileup.read_counts(sam(*(f"{tag}:Z:{umi}" for umi in umis)), umi=tag)
    assert from_text.depth.tolist() == from_reads.depth.tolist() == [[2]]


def test_an_empty_umi_is_no_molecule(sam):
    assert pileup.read_counts(sam("UB:Z:", "UB:Z:AC"), umi="UB").depth.tolist() == [[1]]


def test_a_placeholder_is_no_cell_but_a_strand_is_a_group(sam):
    path = sam("CB:Z:-|XS:A:-", "CB:Z:AC-1|XS:A:+", "XS:A:-", "CB:Z:-")
    assert depth_by_group(path, "CB") == {None: 3, "AC-1": 1}
    assert depth_by_group(path, "XS") == {"-": 2, "+": 1, None: 1}


def test_known_alleles_pass_over_placeholders(sam, tmp_path):
    sites = tmp_path / "sites.txt"
    sites.write_text("c\t1\tA\tT\n")
    path = sam("CB:Z:AC|UB:Z:GG", "CB:Z:AC|UB:Z:-", "CB:Z:-|UB:Z:-")
    table = pileup.read_allele_depths(path, sites, by="CB", umi="UB").to_arrow().to_pydict()
    assert (table["group"], table["ref_count"]) == (["AC"], [1])


def test_nothing_but_placeholders_is_warned_of(sam):
    with pytest.warns(pileup.PileupWarning, match=r"reads\.sam: none of the reads counted"):
        pileup.read_counts(sam("UB:Z:-"), umi="UB")


@pytest.mark.parametrize("value", ["*", " a", "a ", "a,b"])
def test_a_printable_value_is_its_own_group_wherever_it_stands_in_the_line(sam, value):
    tags = [f"XA:Z:{value}", "XA:Z:a", "", f"XA:Z:{value}", f"XA:Z:{value}"]
    assert depth_by_group(sam(*tags), "XA") == {value: 3, "a": 1, None: 1}
    calls = pileup.read_calls(sam(*tags), mpileup_flags="-B -Q0 -d0 --output-extra XA")
    expected = [value, "a", None, value, value]
    assert calls.extras["XA"].tolist() == calls.to_arrow()["XA"].to_pylist() == expected


def test_a_number_is_its_value_whatever_zeros_lead_it(sam):
    assert depth_by_group(sam("HP:i:000000000000000000001", "HP:i:1"), "HP") == {"1": 2}


@pytest.mark.parametrize(
    ("control", "shown"),
    [("\r", r"\r"), ("\x1b", r"\x1b"), ("\x1f", r"\x1f"), ("\x1e", r"\x1e"), ("\x7f", r"\x7f")],
)
@pytest.mark.parametrize("command", ["counts", "calls", "alleles"])
def test_control_characters_are_escaped_with_a_warning(tmp_path, capfd, command, control, shown):
    values = [f"{control}a", f"a{control}b", "a", f"a{control}"]
    bam = write_bam(tmp_path / "odd.bam", sam_of(*(f"CB:Z:{value}|NH:i:1" for value in values)))
    (tmp_path / "sites.txt").write_text("c\t1\tA\tT\n")
    flags = {
        "counts": ["--by", "CB"],
        "alleles": ["--by", "CB", "--sites", str(tmp_path / "sites.txt")],
        "calls": ["--mpileup-flags", "-B -Q0 -d0 --output-extra CB"],
    }
    assert main([command, str(bam), *flags[command]]) == 0
    out, err = capfd.readouterr()
    header, *rows = (line.split("\t") for line in out.split("\n")[:-1])
    column = header.index("CB" if command == "calls" else "group")
    assert Counter(row[column] for row in rows) == {v.replace(control, shown): 1 for v in values}
    assert err.count("odd.bam: some values of CB hold control characters") == 1


def test_control_characters_in_pileup_text_are_escaped_too():
    text = io.BytesIO(b"c\t1\tN\t2\tAA\tII\t\x1b[31m,a\n")
    with pytest.warns(pileup.PileupWarning, match="control characters"):
        found = depth_by_group(text, "CB", mpileup_flags="--output-extra CB")
    assert found == {r"\x1b[31m": 1, "a": 1}


@pytest.mark.parametrize(("control", "shown"), [(b"\t", r"a\tb"), (b"\n", r"a\nb")])
def test_a_tab_or_line_feed_is_a_group_but_fits_no_pileup_line(tmp_path, capfd, control, shown):
    bam = write_bam(tmp_path / "odd.bam", sam_of("CB:Z:a~b"), index=False)
    bam.write_bytes(gzip.decompress(bam.read_bytes()).replace(b"a~b", b"a%sb" % control))
    with pytest.warns(pileup.PileupWarning, match="control characters"):
        assert depth_by_group(bam, "CB") == {shown: 1}
    assert main(["mpileup", "--output-extra", "CB", str(bam)]) == 1
    assert "a tag holds a tab or a line feed" in capfd.readouterr().err
