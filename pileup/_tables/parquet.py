"""Batches as a Parquet file."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, BinaryIO

from pileup._scan.pool import map_in_order
from pileup._tables.columns import Columns
from pileup._tables.frames import to_record_batch
from pileup._tables.libraries import require
from pileup._tables.parquet_joining import join_parquet

if TYPE_CHECKING:
    import pyarrow

# A row group is held in memory until it is written: about a quarter of a million rows of counts.
_ROW_GROUP_BYTES = 16 * 2**20
# Each holds a row group, so this bounds the memory.
_MOST_ENCODERS = 8
_ORDERING = ("chrom", "pos", "sample", "depth")


def write_parquet(
    file: BinaryIO, schema_columns: Columns, batches: Generator[pyarrow.RecordBatch], threads: int
) -> None:
    """Write batches in constant memory.

    Args:
        file: Where to write.
        schema_columns: Columns of the same names and kinds as every batch's. They may be empty.
        batches: The batches.
        threads: With more than one, row groups are encoded side by side.
    """
    require("pyarrow.parquet", "arrow")
    encode = partial(_encode, to_record_batch(schema_columns).schema)
    encoders = min(threads, _MOST_ENCODERS)
    parts = map_in_order(lambda: encode, _row_groups(batches), encoders, is_long=True)
    with closing(batches), closing(parts):
        join_parquet(file, parts)


def _encode(schema: pyarrow.Schema, batches: list[pyarrow.RecordBatch]) -> memoryview:
    """Make a file of one row group, or of none."""
    sink = require("pyarrow", "arrow").BufferOutputStream()
    with require("pyarrow.parquet", "arrow").ParquetWriter(
        sink,
        schema,
        compression="zstd",
        write_batch_size=2**16,
        write_page_index=False,
        # Only these let a query pass over a row group, and each costs time.
        write_statistics=[name for name in schema.names if name in _ORDERING],
        # Positions rise by one, so their differences take no room.
        use_dictionary=[name for name in schema.names if name != "pos"],
        column_encoding={"pos": "DELTA_BINARY_PACKED"} if "pos" in schema.names else None,
    ) as writer:
        if batches:
            writer.write_table(_join(batches))
    return memoryview(sink.getvalue()).cast("B")


def _row_groups(batches: Iterator[pyarrow.RecordBatch]) -> Iterator[list[pyarrow.RecordBatch]]:
    """The last may be empty, so there is always one."""
    held = []
    held_bytes = 0
    for batch in batches:
        held.append(batch)
        held_bytes += batch.get_total_buffer_size()
        if held_bytes >= _ROW_GROUP_BYTES:
            yield held
            held, held_bytes = [], 0
    yield held


def _join(batches: list[pyarrow.RecordBatch]) -> pyarrow.Table:
    # The writer gives up dictionary encoding for a column whose dictionary changes.
    return require("pyarrow", "arrow").Table.from_batches(batches).unify_dictionaries()
