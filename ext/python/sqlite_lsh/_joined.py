"""SQL for the one value that an lsh table makes of several columns."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence

_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def blob_text(data: bytes) -> str:
    """As the extension reads it: UTF-16 after that mark, else UTF-8 with Windows-1252 between."""

    def repair(stray: re.Match[str]) -> str:
        byte = ord(stray[0]) - 0xDC00
        return bytes([byte]).decode("cp1252", "ignore") or chr(byte)

    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    return _STRAY_BYTE.sub(repair, data.decode("utf-8-sig", "surrogateescape"))


def real_text(column: str) -> str:
    """The extension spells a REAL its own way, which is not every SQLite's."""
    return f"(SELECT shingle FROM lsh_shingles({column}, 'shingle=255, fold=none'))"


def joined_text(columns: Sequence[str]) -> str:
    parts = (
        f"coalesce(' ' || iif(typeof({column}) = 'real', {real_text(column)}, {column}), '')"
        for column in columns
    )
    return f"substr({' || '.join(parts)}, 2)"


def joined_lists(columns: Sequence[str]) -> str:
    items = "SELECT shingle FROM lsh_shingles({}, 'input=list, fold=none')"
    every = " UNION ALL ".join(map(items.format, columns))
    return f"(SELECT json_group_array(shingle) FROM ({every}))"
