"""Write variants as the table of ``ivar variants``."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from pileup._analysis.genome.extent import ContigLengths
from pileup._analysis.variants.result import Thresholds
from pileup._analysis.variants.table import GffPath, VariantRow, rows_by_block
from pileup._errors import encode
from pileup._scan.reading import Reading


def table_text(
    reading: Reading,
    thresholds: Thresholds,
    gff: GffPath | None,
    lengths: ContigLengths | None,
    header: bool,
) -> Iterator[bytes]:
    """Give the text in pieces. The column SAMPLE is there only if there are several."""
    names = VariantRow._fields[: None if len(reading.layout.samples) > 1 else -1]
    form = "%s\t" * 10 + "%.6g\t%s\t%.6g" + "\t%s" * (len(names) - 13) + "\n"

    def line_of(row: VariantRow) -> str:
        rest = ["NA" if value is None else value for value in row[14 : len(names)]]
        return form % (*row[:13], "TRUE" if row.PASS else "FALSE", *rest)

    def text_of(rows: Iterable[VariantRow]) -> bytes:
        return encode("".join(map(line_of, rows)))

    blocks = rows_by_block(reading, thresholds, gff, lengths, text_of)
    if header:
        yield encode("\t".join(names) + "\n")
    yield from blocks
