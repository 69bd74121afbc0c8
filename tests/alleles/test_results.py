"""Arrays, frames, pickles, tables and VCF."""

import pickle

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import pileup
from tests.alleles.haplotypes import rows_of
from tests.alleles.test_sites import FASTA, READS
from tests.oracle import bcftools


@pytest.fixture(scope="module")
def arguments(haplotypes, tmp_path_factory):
    sites = tmp_path_factory.mktemp("sites") / "sites.vcf"
    sites.write_text("".join("\t".join(map(str, row)) + "\n" for row in haplotypes.records))
    return "alleles", haplotypes.simulation.mpileup(), "--sites", sites


@pytest.fixture(scope="module", params=[None, "CB"])
def found(request, haplotypes):
    reads = haplotypes.simulation
    options = {"reference": reads.fasta, "by": request.param}
    return pileup.read_allele_depths(reads.bams, haplotypes.records, **options)


def test_arrays_and_frames_agree(found):
    table = found.to_arrow().to_pydict()
    counts = ["ref_count", "alt_count", "other_count"]
    group = ["group"] * (found.group is not None)
    assert list(table) == ["chrom", "pos", "id", "ref", "alt", "sample", *group, *counts]
    for name in counts:
        assert getattr(found, name).ravel().tolist() == table[name]
        assert found.to_pandas()[name].tolist() == found.to_polars()[name].to_list() == table[name]
    for name in ("chrom", "pos", "id", "ref", "alt"):
        values = getattr(found, name)
        assert (values[found.site] if group else values.repeat(2)).tolist() == table[name]
    assert pa.table(found).to_pydict() == table
    assert "<td>" + found.id[0] in found._repr_html_()


def test_pickles_and_selections(found):
    assert b"pileup._" not in (stored := pickle.dumps(found))
    assert pickle.loads(stored).to_arrow() == found.to_arrow()
    chosen = found[[7, 2]]
    assert list(rows_of(chosen).items()) == [
        row
        for site in (7, 2)
        for row in rows_of(found).items()
        if row[0][:2] == (found.id[site], found.alt[site])
    ]
    assert len(found[found.pos < 0].to_pandas()) == 0


def test_an_iterator_is_an_arrow_stream(haplotypes):
    arguments = haplotypes.simulation.mpileup(), iter(haplotypes.records)
    with pileup.iter_allele_depths(*arguments) as batches:
        assert pa.table(batches).to_pylist() == next(batches).to_arrow().to_pylist()


@pytest.mark.parametrize("strands", [False, True])
def test_tables(strands, arguments, haplotypes, run_pileup, tmp_path):
    table = pileup.read_allele_depths(arguments[1], haplotypes.records).to_arrow(strands)
    expected = [table.column_names, *(list(map(str, row.values())) for row in table.to_pylist())]
    arguments += ("--strands",) * strands
    assert run_pileup(*arguments).rows == expected
    assert [r for i in "123" for r in run_pileup(*arguments, "--part", f"{i}/3").rows] == expected
    for name in "x.parquet", "x.csv":
        assert run_pileup(*arguments, "-o", tmp_path / name).status == 0
    assert pyarrow.parquet.read_table(tmp_path / "x.parquet").to_pylist() == table.to_pylist()
    assert pd.read_csv(tmp_path / "x.csv").to_dict("records") == table.to_pylist()


def records_by_bcftools(path):
    bcftools("view", "--no-version", "-Ob", "-o", path.with_suffix(".bcf"), path)
    bcftools("view", "-H", "-o", path.with_suffix(".txt"), path.with_suffix(".bcf"))
    return [line.split("\t") for line in path.with_suffix(".txt").read_text().splitlines()]


def test_bcftools_reads_the_vcf(arguments, haplotypes, run_pileup, tmp_path):
    assert run_pileup(*arguments, "-o", tmp_path / "x.vcf").status == 0
    rewritten = records_by_bcftools(tmp_path / "x.vcf")
    truth = haplotypes.rows()
    for fields, record in zip(rewritten, sorted(haplotypes.records), strict=True):
        expected = [*map(str, record), ".", ".", ".", "AD", "ADF", "ADR", "DP"]
        for sample in range(2):
            rows = [truth[record[2], alt, sample, None] for alt in record[4].split(",")]
            forward, reverse = ([rows[0][at], *(row[at + 1] for row in rows)] for at in (0, 3))
            both = map(sum, zip(forward, reverse, strict=True))
            expected += [",".join(map(str, reads)) for reads in (both, forward, reverse)]
            expected.append(str(sum(rows[0])))
        assert ":".join(fields).split(":") == expected


def test_the_vcf_is_in_the_order_of_the_header_in_parts_too(haplotypes, run_pileup):
    made = haplotypes.simulation
    rows = sorted(haplotypes.records, reverse=True)
    sites = "".join("\t".join(map(str, row)) + "\n" for row in rows)
    run = "alleles", *made.bams, "-f", made.fasta, "--sites", "-", "--vcf"
    whole = run_pileup(*run, stdin=sites).rows
    assert [row[2] for row in whole if row[0][0] != "#"] == [row[2] for row in reversed(rows)]
    assert [
        r for i in "123" for r in run_pileup(*run, "--part", f"{i}/3", stdin=sites).rows
    ] == whole


@pytest.mark.parametrize("has_fasta", [False, True])
def test_a_vcf_adds_the_anchor_base(has_fasta, run_pileup, tmp_path):
    genome = "GATCcGTAGCTAGGCTTGAC"
    lines = (f"c\t{pos}\t{base}\t1\t.\tI\n" for pos, base in enumerate(genome, 1))
    (text := tmp_path / "a.pileup").write_text("".join(lines))
    (fasta := tmp_path / "ref.fa").write_text(f">c\n{genome}\n")
    sites = "c 12 A C\nc 12 AG -,TG,<*>\nc 5 - TT\nc 1 GA -\n"
    run = "alleles", text, "--sites", "-", "--vcf", *("-f", fasta) * has_fasta
    rows = [row for row in run_pileup(*run, stdin=sites).rows if row[0][0] != "#"]
    assert [" ".join(row[1:5]) for row in rows] == [
        "1 . GAT T",
        "5 . C CTT",
        "11 . TAG T,TTG,<*>",
        "12 . A C",
    ]


def test_missing_counts_in_tables_and_vcf(run_pileup, tmp_path):
    sites = "c 40 A <*>,C\nc 40 A .\nc 30 T <DEL>\nd 1 A C\n"
    arguments = "alleles", READS, "-f", FASTA, "--sites", "-"
    result = run_pileup(*arguments, stdin=sites)
    assert [" ".join(row[6:]) for row in result.rows[1:]] == [
        ". . .",
        "10 6 2",
        "10 0 8",
        ". . .",
        ". . .",
    ]
    assert result.stderr.count("warning") == 1
    (tmp_path / "x.vcf").write_bytes(run_pileup(*arguments, "--vcf", stdin=sites).stdout_bytes)
    found = [fields[9] for fields in records_by_bcftools(tmp_path / "x.vcf")]
    assert found == [".:.:.:.", "10,.,6:5,.,3:5,.,3:18", "10:5:5:18", ".:.:.:."]


def test_wrong_usage_and_nothing_half_written(arguments, run_pileup, tmp_path):
    assert run_pileup(*arguments, "--by", "CB", "-o", tmp_path / "x.vcf").status == 2
    assert run_pileup(*arguments, "-o", arguments[-1]).status == 2
    assert run_pileup("alleles", "--sites", "-").status == 2
    wrong = ("alleles", arguments[1], "--sites", "-", "-o", tmp_path / "x.tsv")
    assert run_pileup(*wrong, stdin="chr2 100 AAAAAAAA C\n").status == 1
    assert list(tmp_path.iterdir()) == []


def test_a_tag_that_no_read_has_is_a_warning():
    with pytest.warns(pileup.PileupWarning, match="the tag 'ub'"):
        found = pileup.read_allele_depths(READS, [("c", 40, "A", "C")], umi="ub")
    assert not found.counts.any()
