"""Write the batches of a file as one table."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable
from typing import Any

from pileup._scan.reading import Reading, ScannedBlock
from pileup._tables.columns import Columns
from pileup._tables.tsv import format_columns
from pileup._writers.file_names import format_of_name
from pileup._writers.output import open_output


def write_table(
    reading: Reading,
    path: str | None,
    columns: Callable[[ScannedBlock], Columns],
    text: Callable[[ScannedBlock], bytes | memoryview],
    *,
    header: bool = True,
    indels: bool = False,
    in_processes: bool = False,
) -> None:
    """Write Parquet if the path ends in ``.parquet``, and else tab-separated text.

    Args:
        reading: What to read.
        path: Where to write; None for standard output.
        columns: Gives a block's table.
        text: Gives the same rows as text.
        header: Whether text starts with the names of the columns.
        indels: Whether the blocks need indels by sequence.
        in_processes: Whether `text` leaves no trace, so that other processes may call it.
    """
    if in_processes and format_of_name(path).format != "Parquet":
        reading.allow_processes()
    schema = columns(reading.no_sites(indels))
    _write(
        path,
        schema,
        lambda convert: reading.map(lambda scanned: convert(columns(scanned)), indels),
        lambda: reading.map(text, indels),
        header,
        reading.options.thread_count,
    )


def write_columns(
    path: str | None, schema: Columns, tables: Iterable[Columns], header: bool, threads: int
) -> None:
    """Do the same for tables that do not come block by block. `schema` is one of no rows."""
    _write(
        path,
        schema,
        lambda convert: (convert(table) for table in tables),
        lambda: map(format_columns, tables),
        header,
        threads,
    )


def _write(
    path: str | None,
    schema: Columns,
    converted: Callable[[Callable[[Columns], Any]], Generator[Any]],
    texts: Callable[[], Iterable[bytes | memoryview]],
    header: bool,
    threads: int,
) -> None:
    with open_output(path) as output:
        if path is not None and format_of_name(path).format == "Parquet":
            from pileup._tables.frames import to_record_batch
            from pileup._tables.parquet import write_parquet

            write_parquet(output, schema, converted(to_record_batch), threads)
            return
        if header:
            output.write("\t".join(schema).encode() + b"\n")
        for rows in texts():
            output.write(rows)
