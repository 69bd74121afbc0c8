"""Columns as pandas, polars and Arrow tables.

All three hold text as UTF-8, so a byte that is not UTF-8 becomes an escape such as ``\\xe9``.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pileup._errors import encode
from pileup._tables.columns import CodedText, Column, Columns, Nullable, Texts
from pileup._tables.libraries import require

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow


def to_pandas(columns: Columns, categorical: bool = True) -> pandas.DataFrame:
    """Make a pandas DataFrame that the caller may change without changing the batch."""
    pd = require("pandas", "pandas")
    converted = {name: _pandas_column(pd, column, categorical) for name, column in _tidy(columns)}
    return pd.DataFrame(converted, copy=False)


def to_polars(columns: Columns) -> polars.DataFrame:
    """Make a polars DataFrame."""
    pl = require("polars", "polars")
    categories: dict[int, Any] = {}
    converted = {name: _polars_column(pl, column, categories) for name, column in _tidy(columns)}
    frame: polars.DataFrame = pl.DataFrame(converted)
    return frame


def to_arrow(columns: Columns) -> pyarrow.Table:
    """Make a pyarrow Table."""
    return require("pyarrow", "arrow").Table.from_batches([to_record_batch(columns)])


def to_record_batch(columns: Columns) -> pyarrow.RecordBatch:
    """Make a pyarrow RecordBatch, whose schema depends on the columns' kinds and not their rows."""
    pa = require("pyarrow", "arrow")
    arrays = [_arrow_column(pa, column) for _, column in _tidy(columns)]
    return pa.RecordBatch.from_arrays(arrays, names=list(columns))


def record_batches(batches: Callable[[], Iterator[Columns]]) -> Generator[pyarrow.RecordBatch]:
    """Convert batches one by one. `batches` is not called until the first is asked for."""
    source = batches()
    try:
        yield from map(to_record_batch, source)
    finally:
        # Stops the reader's threads now, even if a traceback keeps this frame alive.
        if isinstance(source, Generator):
            source.close()


def arrow_stream(
    schema_columns: Columns,
    batches: Callable[[], Iterator[Columns]],
    requested_schema: object = None,
) -> object:
    """Make the capsule that ``__arrow_c_stream__`` returns.

    DuckDB asks for several streams and reads one, so making a stream consumes no input.

    Args:
        schema_columns: Columns of the same names and kinds as every batch's. They may be empty.
        batches: Starts the reading.
        requested_schema: As the protocol passes it.
    """
    pa = require("pyarrow", "arrow")
    schema = to_record_batch(schema_columns).schema
    reader = pa.RecordBatchReader.from_batches(schema, record_batches(batches))
    return reader.__arrow_c_stream__(requested_schema)


def _pandas_column(pd: Any, column: Column, categorical: bool) -> Any:
    if isinstance(column, CodedText):
        codes, names = column
        if not categorical:
            return pd.array(names, dtype="string").take(codes, allow_fill=True)
        return pd.Categorical.from_codes(codes, categories=pd.Index(names, dtype=str))
    if isinstance(column, Texts):
        rows, texts = _decode_texts(column)
        return pd.array(texts, dtype="string").take(rows)
    if isinstance(column, Nullable):
        kinds = {"b": pd.arrays.BooleanArray, "f": pd.arrays.FloatingArray}
        masked_array = kinds.get(column.values.dtype.kind, pd.arrays.IntegerArray)
        return masked_array(column.values.copy(), ~column.valid)
    return column.copy()


def _polars_column(pl: Any, column: Column, categories: dict[int, Any]) -> Any:
    if isinstance(column, CodedText):
        codes, names = column
        # Before 1.32, polars compares only the categories that came from one series.
        if id(names) not in categories:
            categories[id(names)] = pl.Series([*names, None], dtype=pl.Categorical)
        return categories[id(names)].gather(codes)
    if isinstance(column, Texts):
        rows, texts = _decode_texts(column)
        return pl.Series(texts, dtype=pl.String).gather(rows)
    if isinstance(column, Nullable):
        values, valid = (_polars_column(pl, part, categories) for part in column)
        return pl.select(pl.when(valid).then(values)).to_series()
    return pl.Series(np.ascontiguousarray(column))


def _arrow_column(pa: Any, column: Column) -> Any:
    if isinstance(column, CodedText):
        codes, names = column
        indexes = _arrow_numbers(pa, codes, codes >= 0 if codes.min(initial=0) < 0 else None)
        texts = [str(name).encode() for name in names]
        offsets = np.cumsum([0, *map(len, texts)], dtype=np.int32)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(texts))]
        dictionary = pa.Array.from_buffers(pa.string(), len(texts), buffers)
        return pa.DictionaryArray.from_arrays(indexes, dictionary, safe=False)
    if isinstance(column, Texts):
        return _arrow_texts(pa, column)
    if isinstance(column, Nullable):
        return _arrow_numbers(pa, *column)
    return _arrow_numbers(pa, column)


def _arrow_numbers(pa: Any, values: NDArray[Any], valid: NDArray[np.bool_] | None = None) -> Any:
    """`pyarrow.array` would do, but it imports pandas, which takes longer than a small file."""
    data = _bits(values) if values.dtype.kind == "b" else np.ascontiguousarray(values)
    buffers = [None if valid is None else pa.py_buffer(_bits(valid)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _bits(flags: NDArray[Any]) -> NDArray[np.uint8]:
    return np.packbits(flags, bitorder="little")


def _arrow_texts(pa: Any, column: Texts) -> Any:
    offsets, data, valid = column
    array = pa.LargeStringArray.from_buffers(
        len(offsets) - 1,
        pa.py_buffer(np.ascontiguousarray(offsets, np.int64)),
        pa.py_buffer(data),
        None if valid is None else pa.py_buffer(_bits(valid)),
    )
    try:
        array.validate(full=True)
    except pa.ArrowInvalid:
        rows, texts = _decode_texts(column)
        return pa.array(texts, pa.large_string()).take(rows)
    return array


def _tidy(columns: Columns) -> list[tuple[str, Column]]:
    """Recode the `CodedText` columns, those with the same names together."""
    alike: dict[int, dict[str, CodedText]] = {}
    for name, column in columns.items():
        if isinstance(column, CodedText):
            alike.setdefault(id(column.names), {})[name] = column
    recoded = dict(columns)
    for group in alike.values():
        recoded.update(zip(group, _distinct(list(group.values())), strict=True))
    return list(recoded.items())


def _distinct(columns: list[CodedText]) -> list[CodedText]:
    """Recode columns so that each name is UTF-8, occurs once and is used. A null is -1."""
    old_names, rows = columns[0].names, len(columns[0].codes)
    if len(old_names) == 1 and old_names[0] is not None and rows:
        only = [_as_utf8(encode(old_names[0]))]
        return [CodedText(np.zeros(rows, np.int32), only) for _ in columns]
    old_codes = [column.codes.astype(np.intp, copy=False) for column in columns]
    used = np.zeros(len(old_names), np.bool_)
    for codes in old_codes:
        used[codes] = True
    new_codes = np.zeros(len(old_names), np.int32)
    numbers: dict[str, int] = {}
    for code in np.flatnonzero(used).tolist():
        name = old_names[code]
        new_codes[code] = (
            -1 if name is None else numbers.setdefault(_as_utf8(encode(name)), len(numbers))
        )
    names = list(numbers)
    return [CodedText(new_codes.take(codes), names) for codes in old_codes]


def _decode_texts(column: Texts) -> tuple[NDArray[np.intp], list[str | None]]:
    """Give an index per row into a list of texts, in which all null and empty rows share two."""
    starts, stops = column.offsets[:-1], column.offsets[1:]
    valid = np.ones(len(starts), np.bool_) if column.valid is None else column.valid
    filled = np.flatnonzero(valid & (stops > starts))
    data = bytes(column.data)
    spans = zip(starts[filled].tolist(), stops[filled].tolist(), strict=True)
    codes = valid.astype(np.intp)
    codes[filled] = np.arange(2, 2 + len(filled))
    return codes, [None, "", *(_as_utf8(data[start:stop]) for start, stop in spans)]


def _as_utf8(text: bytes) -> str:
    return text.decode("utf-8", "backslashreplace")
