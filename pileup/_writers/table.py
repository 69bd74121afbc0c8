"""Write the batches of a file as one table."""

from __future__ import annotations

from collections.abc import Callable

from pileup._scan.reading import Reading, Scanned
from pileup._tables.columns import Columns
from pileup._writers.file_names import promise_of
from pileup._writers.output import open_output


def write_table(
    reading: Reading,
    path: str | None,
    columns: Callable[[Scanned], Columns],
    text: Callable[[Scanned], bytes],
    *,
    header: bool = True,
    indels: bool = False,
) -> None:
    """Write Parquet if the path ends in ``.parquet``, and else tab-separated text.

    Args:
        reading: What to read.
        path: Where to write; None for standard output.
        columns: Gives a block's table.
        text: Gives the same rows as text.
        header: Whether text starts with the names of the columns.
        indels: Whether the blocks need indels by sequence.
    """
    schema = columns(reading.no_sites(indels))
    if path is not None and promise_of(path).format == "Parquet":
        from pileup._tables.frames import to_record_batch
        from pileup._tables.parquet import write_parquet

        batches = reading.map(lambda scanned: to_record_batch(columns(scanned)), indels)
        with open_output(path) as output:
            write_parquet(output, schema, batches, reading.options.thread_count)
        return
    with open_output(path) as output:
        if header:
            output.write("\t".join(schema).encode() + b"\n")
        for rows in reading.map(text, indels):
            output.write(rows)
