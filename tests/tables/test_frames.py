"""Data frames, Arrow streams, Parquet and Dask give the table that the commands print."""

import io
import sys
import warnings

import pyarrow
import pyarrow.parquet
import pytest
from distributed import Client, LocalCluster

import pileup
from pileup._sources import blocks
from tests.oracle import optional

polars = optional("polars")
# The only DuckDB for free-threaded Python is an old one.
with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    duckdb = optional("duckdb")

pytestmark = pytest.mark.unsanitized


@pytest.fixture(autouse=True)
def many_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 20_000)


def as_rows(table):
    def text(value):
        return "." if value is None else str(int(value) if isinstance(value, bool) else value)

    # Older releases of pyarrow cannot read what polars streams.
    table = table.to_arrow() if hasattr(table, "lazy") else pyarrow.table(table)
    return [table.column_names, *([*map(text, row.values())] for row in table.to_pylist())]


@pytest.mark.parametrize("method", ["to_pandas", "to_polars", "to_arrow"])
@pytest.mark.parametrize("strands", [False, True])
def test_counts(method, strands, three_samples, run_pileup):
    path = three_samples.mpileup()
    frame = getattr(pileup.read_counts(path, indels=True), method)(strands=strands)
    assert as_rows(frame) == run_pileup("counts", path, "--indels", *["--strands"] * strands).rows
    assert len(getattr(pileup.read_counts(io.BytesIO()), method)()) == 0


@pytest.mark.parametrize("method", ["to_pandas", "to_polars", "to_arrow"])
def test_calls(method, three_samples, run_pileup):
    path = three_samples.mpileup("--output-QNAME")
    frame = getattr(pileup.read_calls(path, region="chr2"), method)()
    assert as_rows(frame) == run_pileup("calls", path, "-r", "chr2").rows


@pytest.mark.parametrize("command", ["counts", "calls"])
def test_parquet(command, three_samples, run_pileup, tmp_path):
    path, output = three_samples.mpileup(), tmp_path / "x.parquet"
    assert run_pileup(command, path, "-o", output).status == 0
    assert as_rows(pyarrow.parquet.read_table(output)) == run_pileup(command, path).rows
    assert (
        run_pileup(command, "-o", tmp_path / "y.parquet", stdin=path.read_text()[:-9]).status == 1
    )
    assert list(tmp_path.iterdir()) == [output]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("group_bytes", [1, 30_000])
def test_parquet_of_many_row_groups(
    threads, group_bytes, three_samples, run_pileup, tmp_path, monkeypatch
):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 1000)
    monkeypatch.setattr("pileup._tables.parquet._ROW_GROUP_BYTES", group_bytes)
    path, output = three_samples.mpileup(), tmp_path / "x.parquet"
    assert run_pileup("counts", path, "--indels", "-@", threads, "-o", output).status == 0
    expected = run_pileup("counts", path, "--indels").rows
    metadata = pyarrow.parquet.read_metadata(output)
    assert metadata.num_row_groups > (15 if group_bytes == 1 else 3)
    assert metadata.num_rows == len(expected) - 1
    table = pyarrow.parquet.read_table(output)
    assert table.schema == pileup.read_counts(path, indels=True).to_arrow().schema
    assert as_rows(table) == expected
    assert as_rows(polars.read_parquet(output)) == expected
    # This reader passes over row groups by their statistics.
    found = duckdb.read_parquet(str(output)).filter("pos = 300").select("chrom, depth").fetchall()
    assert found == [(row[0], int(row[4])) for row in expected if row[1] == "300"] != []


def test_parquet_of_no_rows(run_pileup, tmp_path):
    assert run_pileup("counts", "-o", tmp_path / "x.parquet").status == 0
    assert as_rows(pyarrow.parquet.read_table(tmp_path / "x.parquet")) == run_pileup("counts").rows


@pytest.mark.parametrize("is_stream", [False, True])
def test_duckdb_and_polars_query_an_iterator(is_stream, three_samples):
    path = three_samples.mpileup()
    expected = three_samples.counts().alleles[..., 0].sum()

    def batches():
        return pileup.iter_counts(io.BytesIO(path.read_bytes()) if is_stream else path)

    with duckdb.connect() as database:
        database.register("counts", batches())
        assert database.sql("select sum(A) from counts").fetchall() == [(expected,)]
    assert polars.DataFrame(batches())["A"].sum() == expected


def test_an_error_reaches_duckdb_with_its_line(three_samples):
    text = three_samples.mpileup().read_bytes()
    lines = text.count(b"\n")
    with duckdb.connect() as database:
        database.register("counts", pileup.iter_counts(io.BytesIO(text[:-9])))
        with pytest.raises(duckdb.Error, match=f":{lines}: "):
            database.sql("select sum(A) from counts").fetchall()


def test_base_and_ref_can_be_compared(run_pileup, tmp_path):
    text = "c\t1\tA\t3\t.T*\tIII\nc\t2\tG\t2\t,c\tII\n"
    calls = pileup.read_calls(io.StringIO(text))
    run_pileup("calls", "-o", tmp_path / "x.parquet", stdin=text)
    stored = pyarrow.parquet.read_table(tmp_path / "x.parquet").to_pandas()
    for frame in (calls.to_pandas(), calls.to_polars(), calls.to_arrow().to_pandas(), stored):
        assert (frame["base"] != frame["ref"]).to_list() == [False, True, True, False, True]


def test_a_result_can_be_the_targets_of_another_reading(examples):
    path = examples / "example.pileup"
    table = pileup.read_counts(path).to_pandas()
    targets = table[table["ins"] > 5]
    assert pileup.read_counts(path, targets=targets).pos.tolist() == [150]
    lazy = pileup.read_dask(path, targets=targets)
    assert lazy.compute(scheduler="synchronous").pos.tolist() == [150, 150]


def test_a_missing_library_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "polars", None)
    with pytest.raises(ImportError, match="pip install polars"):
        pileup.read_counts(io.BytesIO()).to_polars()


# Another test process may have the scheduler's HTTP port.
@pytest.mark.filterwarnings("ignore:Port 8787", "ignore::ResourceWarning")
def test_dask_on_a_cluster(three_samples, run_pileup):
    path = three_samples.mpileup()
    frame = pileup.read_dask([path, path], partition_bytes=20_000, min_base_quality=20)
    assert frame.npartitions > 4
    cluster = LocalCluster(
        host="127.0.0.1", processes=True, dashboard_address=None, n_workers=2, threads_per_worker=1
    )
    with cluster, Client(cluster):
        computed = frame.compute().reset_index(drop=True)
    header, *rows = run_pileup("counts", path, "-Q20").rows
    assert as_rows(computed) == [header, *rows, *rows]
