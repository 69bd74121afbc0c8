"""Batches as a Parquet file."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import TYPE_CHECKING, BinaryIO

from pileup._tables.columns import Columns
from pileup._tables.frames import to_record_batch
from pileup._tables.libraries import require

if TYPE_CHECKING:
    import pyarrow

# A row group is held in memory until it is written: about a quarter of a million rows of counts.
_ROW_GROUP_BYTES = 16 * 2**20
_ORDERING = ("chrom", "pos", "sample", "depth")


def write_parquet(
    file: BinaryIO, schema_columns: Columns, batches: Generator[pyarrow.RecordBatch], threads: int
) -> None:
    """Write batches in constant memory.

    Args:
        file: Where to write.
        schema_columns: Columns of the same names and kinds as every batch's. They may be empty.
        batches: The batches.
        threads: With more than one, a row group is encoded while the next is read.
    """
    pq = require("pyarrow.parquet", "arrow")
    schema = to_record_batch(schema_columns).schema
    with (
        pq.ParquetWriter(
            file,
            schema,
            compression="zstd",
            write_batch_size=2**16,
            # Only these let a query pass over a row group, and each costs time.
            write_statistics=[name for name in schema.names if name in _ORDERING],
            # Positions rise by one, so their differences take no room.
            use_dictionary=[name for name in schema.names if name != "pos"],
            column_encoding={"pos": "DELTA_BINARY_PACKED"} if "pos" in schema.names else None,
        ) as writer,
        closing(batches),
        ThreadPoolExecutor(1, "pileup-parquet") as encoder,
    ):
        writing = None
        for row_group in _row_groups(batches):
            if writing is not None:
                writing.result()
            writing = encoder.submit(writer.write_table, row_group)
            if threads == 1:
                writing.result()
        if writing is not None:
            writing.result()


def _row_groups(batches: Iterator[pyarrow.RecordBatch]) -> Iterator[pyarrow.Table]:
    held = []
    held_bytes = 0
    for batch in batches:
        held.append(batch)
        held_bytes += batch.get_total_buffer_size()
        if held_bytes >= _ROW_GROUP_BYTES:
            yield _join(held)
            held, held_bytes = [], 0
    if held:
        yield _join(held)


def _join(batches: list[pyarrow.RecordBatch]) -> pyarrow.Table:
    # The writer gives up dictionary encoding for a column whose dictionary changes.
    return require("pyarrow", "arrow").Table.from_batches(batches).unify_dictionaries()
