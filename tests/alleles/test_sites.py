"""The forms in which people have their variants, and what is wrong with some."""

import gzip
import io
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import pileup
from tests.oracle import optional

pl = optional("polars")

CASE = Path(__file__).parent / "cases" / "every_kind"
READS, FASTA = CASE / "reads.sam", CASE / "ref.fa"
LINES = b"1\t5\tA\t3\t.CG\tIII\n1\t9\tT\t1\t.\tI\n2\t3\tG\t2\tAA\tII\n"
TUPLES = [("2", 3, "G", "A"), ("1", 5, "A", "C,G"), ("1", 9, "T", "A"), ("1", 5, "A", "T")]
COUNTS = [[0, 2, 0], [1, 1, 1], [1, 1, 1], [1, 0, 0], [1, 0, 2]]
HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"


def rows(template, header=""):
    return header + "".join(template.format(*site, row=row) for row, site in enumerate(TUPLES))


def count(sites, lines=LINES, **options):
    return pileup.read_allele_depths(io.BytesIO(lines), sites, **options)


def assert_right(found):
    assert found.counts.sum(axis=(1, 2)).tolist() == COUNTS
    assert list(zip(found.chrom, found.pos, strict=True)) == [
        ("2", 3),
        *[("1", p) for p in (5, 5, 9, 5)],
    ]


VCF = rows('{}\t{}\trs{row}\t{}\t{}\t.\tPASS\tNOTE="a b\n', HEADER)
FILES = {
    "VCF": VCF,
    "VCF of Windows": "\ufeff" + VCF.replace("\n", "\r\n"),
    "VCF in lower case": rows("{}\t{}\t.\t{}\t{}\n", HEADER).lower(),
    "VCF without a header": rows("{}\t{}\t.\t{}\t{}\t50\n"),
    "VCFs joined by cat": VCF.replace("1\t9", HEADER + "1\t9"),
    "tabs": rows("{}\t{}\t{}\t{}\n").rstrip(),
    "tabs and a frequency": rows("{}\t{}\t{}\t{}\t0.5\n", "# my sites\n"),
    "spaces": rows("{}  {} {} {} \n"),
    "other columns": rows("{3}\t{0}\t{1}\tgene\t{2}\n", "ALT\tChromosome\tPosition\tGene\tREF\n"),
    "the position last": rows("{2}\t{3}\tchr\t{0}\t{1}\n", "ref\talt\tnote\tchrom\tpos\n"),
    "CSV": rows('{},{},{},"{}"\n', "chrom,pos,ref,alt\n"),
    "CSV of R": rows('"{row}","{}",{}e+00,"{}","{}"\n', '"","chr","pos","ref","alt"\n'),
}


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
@pytest.mark.parametrize("form", FILES)
def test_files(form, compress, tmp_path):
    (path := tmp_path / "sites").write_bytes(compress(FILES[form].encode()))
    assert_right(found := count(path))
    if form == "VCF":
        assert found.id.tolist() == ["rs0", "rs1", "rs1", "rs2", "rs3"]
    assert "".join(found.alt) == ("acgat" if "lower" in form else "ACGAT")


def test_tuples_and_frames():
    frame = pd.DataFrame(TUPLES, columns=["#CHROM", "POS", "REF", "ALT"])
    for sites in (
        iter(TUPLES),
        [(int(c), np.int64(p), None, r, a.split(",")) for c, p, r, a in TUPLES],
        frame,
        frame.astype({"#CHROM": int, "POS": float}).assign(ID=np.nan),
        pd.DataFrame(TUPLES),
        frame.itertuples(index=False),
        pl.from_pandas(frame),
        pa.Table.from_pandas(frame),
    ):
        assert_right(found := count(sites))
        assert set(found.id) == {"."}


MAF = """#version 2.4
#annotation.spec gdc-1.0.1-public
Hugo_Symbol|Center|Chromosome|Start_Position|End_Position|Strand|Reference_Allele|\
Tumor_Seq_Allele1|Tumor_Seq_Allele2|dbSNP_RS|Note
TP53|.|2|3|3|+|G|G|A|rs1|a 5" UTR
|a,b|1|5|5|+|A|C|A|novel|
KRAS||1|9|9|+|T||A||x y
KRAS||1|9|9|+|T|T|-||
KRAS||1|5|6|+|-|-|GG||
""".replace("|", "\t")


@pytest.mark.filterwarnings("ignore:.*are missing")
def test_maf(tmp_path):
    (path := tmp_path / "x.maf").write_text(MAF)
    frame = pd.read_csv(path, sep="\t", comment="#", quoting=3)
    frame.to_csv(tmp_path / "x.csv")
    for sites in path, frame, tmp_path / "x.csv":
        found = count(sites)
        assert list(zip(found.pos, found.id, found.ref, found.alt, strict=True)) == [
            (3, "rs1", "G", "A"),
            (5, ".", "A", "C"),
            (9, ".", "T", "A"),
            (9, ".", "T", "-"),
            (5, ".", "-", "GG"),
        ]
        assert found.counts[:3].sum(axis=(1, 2)).tolist() == [[0, 2, 0], [1, 1, 1], [1, 0, 0]]
    assert pileup.read_counts(io.BytesIO(LINES), targets=path).pos.tolist() == [5, 9, 3]


@pytest.mark.filterwarnings("ignore:.*are missing")
@pytest.mark.parametrize(
    ("text", "alleles"), [("1 5 - GG 0.5", ("-", "GG")), ("1 5 - A C,G", ("A", "C"))]
)
def test_a_dash_is_an_id_only_before_two_alleles(text, alleles, tmp_path):
    (path := tmp_path / "sites").write_text(text)
    found = count(path)
    assert (found.ref[0], found.alt[0]) == alleles


def test_breakends_at_both_telomeres(tmp_path):
    sites = [("c", 0, ".", "N", ".[c:9["), ("c", 201, ".", "N", "]c:9]."), ("c", 40, ".", "A", "C")]
    (path := tmp_path / "x.vcf").write_text(
        HEADER + "".join("\t".join(map(str, site)) + "\n" for site in sites)
    )
    for given in path, sites:
        with pytest.warns(pileup.PileupWarning, match="2 symbolic"):
            found = pileup.read_allele_depths(READS, given, reference=FASTA)
        assert found.to_arrow()["alt_count"].to_pylist() == [None, None, 6]
    assert pileup.read_counts(READS, targets=path).pos.tolist() == [40]


@pytest.mark.parametrize("name", ["a,b", "a%2Cb"])
@pytest.mark.parametrize("options", [{}, {"region": "{NAME}:1-9"}])
def test_a_name_is_unescaped_only_if_the_source_has_it_so(name, options, tmp_path):
    options = {key: value.replace("NAME", name) for key, value in options.items()}
    (path := tmp_path / "x.vcf").write_text(HEADER + "a%2Cb\t2\t.\tA\tC\n")
    (sam := tmp_path / "a.sam").write_text(
        f"@SQ\tSN:{name}\tLN:9\nr\t0\t{name}\t2\t9\t1M\t*\t0\t0\tC\tI\n"
    )
    (text := tmp_path / "a.pileup").write_text(f"{name}\t2\tA\t1\tC\tI\n")
    for source in sam, text:
        assert pileup.read_allele_depths(source, path, **options).alt_count.tolist() == [[1]]
        assert pileup.read_counts(source, targets=path, **options).pos.tolist() == [2]


def test_our_own_variants_are_sites(examples):
    variants = list(pileup.iter_variants(examples / "example.pileup", min_frequency=0.2))
    found = pileup.read_allele_depths(examples / "example.pileup", variants)
    assert found.alt.tolist() == [alt for variant in variants for alt in variant.alts]


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (VCF + "1\t7\t.\tA\n", 7, "expected a line of VCF"),
        (VCF + "1\tseven\t.\tA\tC\n", 7, "whole number"),
        (VCF + "1\t0\t.\tA\tC\n", 7, "start at 1"),
        (VCF + "1\t7\t.\tA\tC,\n", 7, "ALT must be bases"),
        (VCF + "1\t7\t.\tA\tC/G\n", 7, "ALT must be bases"),
        (VCF + "1\t7\t.\t.\tC\n", 7, "REF must be bases"),
        (VCF + "1\t7\tx\x1b\tA\tC\n", 7, r"'x\\x1b' holds a control"),
        ("1\t5\tA\tC\n1\t9\t\tAC\n", 2, "as VCF does"),
        ("1\t5\tA\tC\n1\t9\t-\t.\n", 2, "ALT must be bases"),
        ("chrom\tpos\tid\tref\talt\n1\t\tv1\tG\tT\n1\t5\tv2\tA\tT\n", 2, "position is empty"),
        (VCF + "1\t0\t.\tN\tC\n", 7, "start at 1"),
        ("1\t5\n", 1, "chrom, pos, ref and alt"),
        ("1\t4\t5\tA\tC\n", 1, "BED"),
        ("chrom\tstart\tend\tref\talt\n1\t4\t5\tA\tC\n", 2, "nor a header that names"),
        ("chrom,pos,ref,alt\n1,9,T,A\n1,5,A,C,G\n", 3, "further ALT"),
    ],
)
def test_bad_files(text, line, message, tmp_path):
    (path := tmp_path / "sites").write_text(text)
    with pytest.raises(pileup.PileupError, match=message) as raised:
        count(path)
    assert (raised.value.source, raised.value.line) == (str(path), line)


@pytest.mark.parametrize(
    ("sites", "error", "message"),
    [
        (None, TypeError, "must be a path"),
        (("1", 5, "A", "C"), TypeError, "row 0"),
        ([("1", 5)], TypeError, "row 0"),
        ([("1", 5, "A", None)], TypeError, "row 0"),
        ([("1\t", 5, "A", "C")], TypeError, "row 0"),
        ([("1", 0, "A", "C")], pileup.UsageError, "start at 1"),
        ([("1", 5, "A", "")], pileup.UsageError, "as VCF does"),
        (pd.DataFrame({"chrom": ["1"], "pos": [5]}), pileup.UsageError, "needs the columns"),
    ],
)
def test_bad_arguments(sites, error, message):
    with pytest.raises(error, match=message):
        count(sites)


@pytest.mark.parametrize(
    ("site", "message"),
    [
        (("c", 30, "G", "A"), "REF is 'G' at c:30, but the reference has 'T'.*genome build"),
        (("c", 190, "AC", "A"), "reference has 'AT'"),
        (("c", 30, "G", "<DEL>"), "genome build"),
        (("c", 30, "N", "A"), "genome build"),
        (("c", 201, "A", "C"), "beyond the contig's length"),
    ],
)
def test_another_genome_build(site, message):
    for options in {"reference": FASTA}, {"mpileup_flags": ["-B", "-Q0", "-d0", "-f", FASTA]}:
        with pytest.raises(pileup.PileupError, match=message):
            pileup.read_allele_depths(READS, [("c", 40, "A", "C"), site], **options)


def test_the_lines_show_another_genome_build():
    with pytest.raises(pileup.PileupError, match="REF is 'C' at 1:9, but the reference has 'T'"):
        count([("1", 9, "C", "A")])


def test_what_cannot_be_counted_is_missing_with_one_warning():
    sites = [
        ("c", 40, "A", "C,<NON_REF>,*,c,A,N"),
        ("c", 30, "N", "<DEL>"),
        ("c", 30, "T", "T]c:90]"),
        ("c", 30, "T", "T" + "A" * 1000),
        ("chrUn", 5, "A", "C"),
    ]
    with pytest.warns(pileup.PileupWarning) as caught:
        found = pileup.read_allele_depths(READS, sites, reference=FASTA)
    (message,) = (str(warning.message) for warning in caught)
    for part in ("9 ALT alleles", "5 symbolic", "2 equal to", "1 over 1,000", "'C' at chrUn:5"):
        assert part in message
    assert found.to_arrow()["ref_count"].to_pylist() == [10, *[None] * 9]
    assert found.counts.sum(axis=(0, 1, 2)).tolist() == [10, 6, 2]
    assert found.is_counted.ravel().tolist() == [True, *[False] * 9]


def test_text_lacks_a_contig_unless_the_reference_has_it(tmp_path):
    sites = [("1", 9, "T", "A"), ("3", 1, "A", "C")]
    with pytest.warns(pileup.PileupWarning, match="contig that the input lacks"):
        assert count(sites).to_arrow()["ref_count"].to_pylist() == [1, None]
    (fasta := tmp_path / "ref.fa").write_text(">1\nAAAAAAAAT\n>3\nA\n")
    assert count(sites, reference=fasta).to_arrow()["ref_count"].to_pylist() == [1, 0]
    assert count(sites[1:], reference=fasta).is_counted.all()


def test_no_contig_matches(examples, tmp_path):
    (tmp_path / "ref.fa").write_text(">1\n" + "A" * 200)
    for name in "a.bam", "example.pileup":
        for reference in None, examples / "ref.fa", tmp_path / "ref.fa":
            with pytest.raises(pileup.PileupError, match="did you mean 'chr1'"):
                pileup.read_allele_depths(
                    examples / name, [("1", 120, "A", "G")], reference=reference
                )


def test_no_sites(tmp_path):
    (path := tmp_path / "empty.vcf").write_text(HEADER)
    for sites, region in (path, None), ([], None), ([("c", 30, "T", "A")], "c:1-9"):
        with pytest.warns(pileup.PileupWarning, match="no site"):
            found = pileup.read_allele_depths(READS, sites, region=region)
        assert (found.counts.shape, found.to_pandas().shape) == ((0, 1, 2, 3), (0, 9))


def test_regions_are_checked():
    with pytest.raises(pileup.PileupError, match="header has no contig 'd'"):
        pileup.read_allele_depths(READS, [("c", 30, "T", "A")], region=["c", "d:1-9"])
    with pytest.raises(pileup.UsageError, match="-r"):
        pileup.read_allele_depths(READS, [("c", 30, "T", "A")], mpileup_flags="-d0 -Q0 -r c:1-9")


def test_unsorted_text_is_refused():
    with pytest.raises(pileup.PileupError, match="must be sorted"):
        count(TUPLES, LINES + b"1\t9\tT\t1\t.\tI\n")


@pytest.mark.skipif(not (os.path.isdir("/dev/fd") and shutil.which("cat")), reason="needs pipes")
def test_the_sites_and_the_reference_can_be_pipes():
    with (
        subprocess.Popen(["cat", CASE / "sites.vcf"], stdout=subprocess.PIPE) as sites,
        subprocess.Popen(["cat", FASTA], stdout=subprocess.PIPE) as fasta,
    ):
        paths = [f"/dev/fd/{process.stdout.fileno()}" for process in (sites, fasta)]
        found = pileup.read_allele_depths(READS, paths[0], reference=paths[1])
    assert found.alt_count.ravel().tolist() == [0, 6, 2, 6, 6, 6, 0]


def test_sites_may_use_the_alternative_names_of_a_contig(tmp_path):
    (sam := tmp_path / "a.sam").write_text(
        "@SQ\tSN:chr1\tLN:8\tAN:1,one\n" + "r\t0\tchr1\t1\t60\t8M\t*\t0\t0\tACTTACGT\t*\n"
    )
    (reference := tmp_path / "ref.fa").write_text(">chr1\nACGTACGT\n")
    sites = [("1", 3, "G", "T"), ("chr1", 2, "C", "A"), ("one", 5, "A", "C")]
    true_sites = [("chr1", *site[1:]) for site in sites]
    for region, count in [(None, 3), ("chr1:3-8", 2), ("one:1-2", 1)]:
        found, expected = (
            pileup.read_allele_depths(sam, given, reference=reference, region=region)
            for given in (sites, true_sites)
        )
        assert list(found.chrom) == ["chr1"] * count
        assert found.counts.tolist() == expected.counts.tolist()
        assert found.counts.sum() == count
    with pytest.raises(pileup.PileupError, match="REF"):
        pileup.read_allele_depths(sam, [("1", 3, "A", "T")], reference=reference)
