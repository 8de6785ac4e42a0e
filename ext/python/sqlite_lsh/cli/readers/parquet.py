"""Reads Parquet."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from ..._export import cell_text
from .. import limits
from ..cells import Typed, whole_number
from ..errors import CommandError, require
from .json_rows import json_cell
from .source import Row, Rows, Source

_BATCH_ROWS = 256  # few, since one long value may stand for many


def _cells(column: Any) -> list[object]:
    import pyarrow
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if types.is_temporal(kind) or types.is_decimal(kind) or types.is_floating(kind):
        # Arrow's own text keeps nanoseconds and trailing zeros, and reads back as it was.
        texts = column.cast(pyarrow.string()).to_pylist()
        is_number = not types.is_temporal(kind)
        return [
            text and Typed(text, json=text if is_number and text[-1].isdigit() else None)
            for text in texts
        ]
    values: list[object] = column.to_pylist()
    if types.is_uint64(kind):
        return [None if value is None else whole_number(str(value)) for value in values]
    if types.is_nested(kind) or types.is_boolean(kind):
        return [json_cell(json.dumps(value, default=cell_text)) for value in values]
    if isinstance(kind, pyarrow.BaseExtensionType):
        return [None if value is None else cell_text(value) for value in values]
    return values


def _damaged(error: Exception) -> CommandError:
    return CommandError(f"it cannot be read as Parquet ({error})")


def _rows(file: Any) -> Iterator[Row]:
    from pyarrow import ArrowException

    try:
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            yield from zip(*map(_cells, batch.columns))
    except (ArrowException, OSError, ValueError) as error:
        raise _damaged(error) from None


def read(source: Source) -> Rows:
    require("pyarrow", "reading Parquet")
    from pyarrow import ArrowException, parquet

    try:
        file = parquet.ParquetFile(source.file, buffer_size=1 << 20, pre_buffer=False)
        schema = file.schema_arrow
    except (ArrowException, OSError, ValueError) as error:
        raise _damaged(error) from None
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    unpacked = sum(group.total_byte_size + group.num_rows * len(schema) for group in groups)
    if unpacked > limits.most_unpacked(source.file.seek(0, 2)):
        raise limits.too_expanded()
    return Rows(schema.names, _rows(file), has_typed=True, parquet_types=schema.types)
