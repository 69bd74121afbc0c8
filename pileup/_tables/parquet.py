"""Batches as a Parquet file: each row group is encoded as a file, and those are joined.

pyarrow encodes a file on one thread, and cannot add a row group that was encoded elsewhere. A file
is ``PAR1``, the row groups, a footer that says where each lies, the footer's size and ``PAR1``. So
the row groups are copied, and only the footer is made anew. It is in Thrift's compact protocol,
and its fields have the numbers of ``parquet.thrift``.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from io import BytesIO
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias

from pileup._scan.pool import map_in_order
from pileup._tables.columns import Columns
from pileup._tables.frames import to_record_batch
from pileup._tables.libraries import require

if TYPE_CHECKING:
    import pyarrow

# A row group is held in memory until it is written: about a quarter of a million rows of counts.
_ROW_GROUP_BYTES = 16 * 2**20
# Each holds a row group, so this bounds the memory.
_MOST_ENCODERS = 8
_ORDERING = ("chrom", "pos", "sample", "depth")
_MAGIC = b"PAR1"
_SIZE_BYTES = 4

_NUM_ROWS, _ROW_GROUPS = 3, 4  # of FileMetaData
_COLUMNS, _GROUP_OFFSETS, _ORDINAL = 1, (5,), 7  # of RowGroup
_META_DATA, _CHUNK_OFFSETS = 3, (2,)  # of ColumnChunk
_PAGE_OFFSETS = (9, 10, 11, 14)  # of ColumnMetaData

_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST = range(1, 10)
_STRUCT = 12
_LONG_LIST = 15

# The type and the value of each field, by its number. A list's value is its items' type and them.
_Struct: TypeAlias = dict[int, tuple[int, Any]]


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


def join_parquet(file: BinaryIO, parts: Iterable[memoryview]) -> None:
    """Write one or more files as one. They must have no page index, which holds offsets too."""
    file.write(_MAGIC)
    footer: _Struct = {}
    row_groups: list[bytes] = []
    rows = written = 0
    for part in parts:
        end = len(part) - len(_MAGIC) - _SIZE_BYTES
        start = end - int.from_bytes(part[end : end + _SIZE_BYTES], "little")
        footer = _read(BytesIO(part[start:end]), _STRUCT)
        for row_group in _items(footer, _ROW_GROUPS):
            _move(row_group, written)
            row_groups.append(_encoded(row_group, _STRUCT))
        rows += footer[_NUM_ROWS][1]
        file.write(part[len(_MAGIC) : start])
        written += start - len(_MAGIC)
    footer |= {_NUM_ROWS: (_I64, rows), _ROW_GROUPS: (_LIST, (_STRUCT, row_groups))}
    text = _encoded(footer, _STRUCT)
    file.write(text + len(text).to_bytes(_SIZE_BYTES, "little") + _MAGIC)


def _items(struct: _Struct, field: int) -> list[_Struct]:
    items: list[_Struct] = struct[field][1][1]
    return items


def _move(row_group: _Struct, distance: int) -> None:
    def move(struct: _Struct, fields: Iterable[int]) -> None:
        for field in fields:
            # An offset of 0 says that there is no such thing.
            if field in struct and struct[field][1]:
                struct[field] = _I64, struct[field][1] + distance

    # Only encryption needs the ordinal, and its 16 bits would limit the size of a file.
    row_group.pop(_ORDINAL, None)
    move(row_group, _GROUP_OFFSETS)
    for chunk in _items(row_group, _COLUMNS):
        move(chunk, _CHUNK_OFFSETS)
        move(chunk[_META_DATA][1], _PAGE_OFFSETS)


def _read(stream: BytesIO, kind: int) -> Any:
    if kind in (_I16, _I32, _I64):
        zigzag = _read_varint(stream)
        return zigzag >> 1 ^ -(zigzag & 1)
    if kind == _LIST:
        size, item_kind = divmod(stream.read(1)[0], 16)
        size = _read_varint(stream) if size == _LONG_LIST else size
        return item_kind, [_read(stream, item_kind) for _ in range(size)]
    if kind == _STRUCT:
        struct: _Struct = {}
        field = 0
        while header := stream.read(1)[0]:
            step, field_kind = divmod(header, 16)
            field = field + step if step else _read(stream, _I16)
            # A boolean field's type is its value.
            struct[field] = field_kind, b"" if field_kind <= _FALSE else _read(stream, field_kind)
        return struct
    if kind == _BINARY:
        size = _read_varint(stream)
        return _varint(size) + stream.read(size)
    return stream.read({_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}[kind])


def _encoded(value: Any, kind: int) -> bytes:
    """Undo `_read`. Bytes are encoded already."""
    if isinstance(value, bytes):
        return value
    if kind == _LIST:
        item_kind, items = value
        header = bytes([16 * min(len(items), _LONG_LIST) + item_kind])
        size = _varint(len(items)) if len(items) >= _LONG_LIST else b""
        return b"".join([header, size, *(_encoded(item, item_kind) for item in items)])
    if kind == _STRUCT:
        text: list[bytes] = []
        last = 0
        for field, (field_kind, item) in value.items():
            step = field - last if 0 < field - last < 16 else 0
            text += bytes([16 * step + field_kind]), b"" if step else _encoded(field, _I16)
            text.append(_encoded(item, field_kind))
            last = field
        return b"".join(text) + b"\0"
    return _varint(value << 1 ^ value >> 63)


def _read_varint(stream: BytesIO) -> int:
    byte = stream.read(1)[0]
    return byte if byte < 128 else byte - 128 + (_read_varint(stream) << 7)


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value % 128 + 128]) + _varint(value >> 7)
