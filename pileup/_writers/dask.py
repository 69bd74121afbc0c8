"""Counts as a Dask DataFrame."""

from __future__ import annotations

import errno
import glob
import math
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, TypeAlias, Unpack, cast

import numpy as np

from pileup._counts.functions import iter_counts, read_counts
from pileup._counts.result import Counts
from pileup._errors import PileupError, UsageError
from pileup._options import DataFrame, ReadOptions, check_range
from pileup._pickles import public
from pileup._scan.input import partitions
from pileup._select.partition import Partition
from pileup._sources.alignment_formats import format_of
from pileup._sources.opening import is_regular_file, open_source, split_path
from pileup._tables import frames
from pileup._tables.columns import CodedText
from pileup._tables.libraries import dask, pandas, require

_Path: TypeAlias = str | os.PathLike[str]

# About how many times as large their text is.
_ALIGNMENTS_RATIO = 4


@public
def read_dask(
    paths: _Path | Iterable[_Path],
    *,
    strands: bool = False,
    indels: bool = False,
    qualities: bool = False,
    keep_indels: bool = False,
    include_path: bool = False,
    partition_bytes: int = 2**26,
    **options: Unpack[ReadOptions],
) -> dask.dataframe.DataFrame:
    """Give the table that ``pileup counts`` prints as a lazy Dask DataFrame.

    Only the top of each file is read now. The workers must see the files under the same paths.

    Args:
        paths: A path or a glob pattern, or several. The rows of pileups come in this order.
            Alignments are read together, as one sample per file.
        strands: Count the two strands separately.
        indels: Add the columns ``ins_alleles`` and ``del_alleles``.
        qualities: Add the mean qualities of each allele.
        keep_indels: As for `iter_counts`.
        include_path: Add the column ``path``, to tell the samples of several files apart.
        partition_bytes: How many bytes of a plain or BGZF file, as stored, make one partition.
            A file compressed in another way, or alignments with no index, are a single one.
            Alignments count four times their size.
        threads: How many cores each task uses; by default 1.
        **options: See `ReadOptions`.

    Raises:
        PileupError: A path is no regular file, or no pileup. A bad line raises it on computing.
    """
    dd = require("dask.dataframe", "dask")
    check_range("partition_bytes", partition_bytes, 1)
    counting: dict[str, Any] = {
        "indels": indels,
        "qualities": qualities,
        "keep_indels": keep_indels,
    }
    reader = _PartitionReader(strands, counting, include_path, _for_workers(options))
    names = _expand(paths)
    are_alignments = all(map(_holds_alignments, names))
    pieces = []
    for files in [tuple(names)] if are_alignments else [(name,) for name in names]:
        (whole,) = partitions(files, 1)
        with iter_counts(whole, **counting, **reader.options) as batches:
            meta = reader.frame(batches._empty(), files)
        pieces += [(piece, files) for piece in _cut(files, partition_bytes)]
    return dd.from_map(reader, *zip(*pieces, strict=True), meta=meta, label="read-pileup")


@dataclass(frozen=True)
class _PartitionReader:
    """What a worker does with a partition."""

    strands: bool
    counting: dict[str, Any]
    include_path: bool
    options: ReadOptions

    def __call__(self, piece: Partition, files: Sequence[str]) -> pandas.DataFrame:
        return self.frame(read_counts(piece, **self.counting, **self.options), files)

    def frame(self, counts: Counts, files: Sequence[str]) -> pandas.DataFrame:
        columns = counts._columns(self.strands)
        if self.include_path:
            columns["path"] = CodedText(
                np.arange(counts.depth.size, dtype=np.int32) % len(files), files
            )
        # Categories would differ between partitions, which much of Dask cannot handle.
        return frames.to_pandas(columns, categorical=False)


def _holds_alignments(name: str) -> bool:
    with ExitStack() as stack:
        return is_regular_file(name) and bool(format_of(open_source(name, stack).stream))


def _cut(files: Sequence[str], partition_bytes: int) -> list[Partition]:
    ratio = _ALIGNMENTS_RATIO if _holds_alignments(files[0]) else 1
    size = ratio * sum(os.path.getsize(split_path(file)[0]) for file in files)
    try:
        return partitions(files, max(1, math.ceil(size / partition_bytes)))
    except PileupError:  # compressed as one stream, or not indexed
        return partitions(files, 1)


def _for_workers(options: ReadOptions) -> ReadOptions:
    """Make the options picklable, reusable, and independent of the working directory."""
    settled: Any = {**options, "threads": options.get("threads") or 1}
    for name, value in options.items():
        if name in ("targets", "reference") and isinstance(value, str | os.PathLike):
            settled[name] = os.path.abspath(value)
        elif isinstance(value, Iterable) and not isinstance(value, str | bytes | DataFrame):
            settled[name] = list(value)
    return cast(ReadOptions, settled)


def _expand(paths: _Path | Iterable[_Path]) -> list[str]:
    names = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"read_dask takes paths, not {type(path).__name__}")
        name = os.fspath(path)
        found = [name] if name == "-" or os.path.lexists(name) else sorted(glob.glob(name))
        if not found:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), name)
        names += found
    if not names:
        raise UsageError("read_dask needs at least one path")
    return names
