"""What the name of an output file promises about its contents."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple

from pileup._errors import UsageError

COMPRESSIONS = {
    ".gz": "BGZF",
    ".bgz": "BGZF",
    ".bgzf": "BGZF",
    ".gzip": "BGZF",
    ".zst": "zstd",
    ".zstd": "zstd",
    ".bz2": "bzip2",
    ".xz": "xz",
}
# Any other name, such as x.txt or x.counts, promises nothing.
_SUFFIXES = {
    "CSV": ".csv",
    "Parquet": ".parquet .parq .pq",
    "JSON": ".json",
    "VCF": ".vcf",
    "FASTA": ".fa .fasta .fna .fas",
    "FASTQ": ".fq .fastq",
    "bedGraph": ".bedgraph .bg .bdg",
    "BED": ".bed",
    "BCF": ".bcf",
    "alignments": ".sam .bam .cram",
    "bigWig": ".bw .bigwig",
    "other genome formats": ".wig .bb .bigbed .d4 .2bit .gff .gff3 .gtf",
    "other text formats": ".jsonl .ndjson .xml .html .yaml .yml",
    "other binary tables": (
        ".arrow .feather .ipc .orc .avro .h5 .hdf5 .h5ad .zarr .npy .npz .pkl .pickle .rds .rdata "
        ".sqlite .duckdb"
    ),
    "spreadsheets": ".xlsx .xls .ods",
    "pictures": ".png .svg .pdf .jpg .jpeg .gif .tif .tiff .eps",
    "archives": ".zip .7z .rar .tar .tgz .tbz2 .txz",
    "other compressions": ".lz4 .lzma .lz .lzo .br .sz .snappy",
}
_FORMATS = {suffix: name for name, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
_ADVICE = {
    "Parquet": "`pileup counts`, `alleles`, `calls` and `methylation` write Parquet",
    "BCF": "for BCF, pipe `pileup variants` into `bcftools view -Ob`",
    "bigWig": "for bigWig, give the output of `pileup coverage` to bedGraphToBigWig",
    "pictures": "`pileup plot` draws pictures",
    "spreadsheets": "a spreadsheet opens .tsv and .csv files",
}


class OutputFormat(NamedTuple):
    """A name's suffix under that of its compression, and what the two stand for, if anything."""

    suffix: str
    format: str | None
    compression: str | None


def format_of_name(path: str | None) -> OutputFormat:
    """Read a name such as ``x.vcf.gz``."""
    stem, suffix = os.path.splitext((path or "").lower())
    if compression := COMPRESSIONS.get(suffix):
        suffix = os.path.splitext(stem)[1]
    return OutputFormat(suffix, _FORMATS.get(suffix), compression)


def describe_names(formats: Sequence[str]) -> str:
    """List the suffixes that work where these formats can be written."""
    named = [f"{_SUFFIXES[name].split()[0]} gives {name}" for name in formats]
    return ", ".join([*named, ".gz (BGZF), .zst, .bz2 and .xz compress text"])


def check_name(path: str, formats: Sequence[str]) -> None:
    """Refuse a name that promises anything but one of `formats`."""
    suffix, promised, compression = format_of_name(path)
    if suffix in COMPRESSIONS:
        raise UsageError(f"cannot write {path}: the output is compressed only once")
    if promised is not None and promised not in formats:
        advice = f"; {_ADVICE[promised]}" if promised in _ADVICE else ""
        raise UsageError(
            f"this command cannot write a {suffix} file: a name such as x.txt gives plain text, "
            f"{describe_names(formats)}{advice}"
        )
    if promised == "Parquet" and compression:
        raise UsageError(f"Parquet is compressed inside: end the name in {suffix}")
