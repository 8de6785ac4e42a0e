"""What identifies a row: its rowid, or on a table with `key=` a value of any type."""

from __future__ import annotations

import re
from typing import Union

from .._schema import quote_text

Key = Union[int, float, str, bytes]  # noqa: UP007 (Python 3.9 evaluates this)

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
_REAL = re.compile(r"-?([0-9]+\.[0-9]+(e[-+][0-9]+)?|[0-9]+e[-+][0-9]+)")
_BLOB = re.compile(r"x'((?:[0-9a-f]{2})*)'", re.IGNORECASE)
_QUOTED = re.compile(r"'((?:[^']|'')*)'")


def read_key(text: str) -> Key:
    """A number, a BLOB or a quoted text as SQL writes it. Anything else is that very text."""
    if _INTEGER.fullmatch(text) and -(2**63) <= int(text) < 2**63:
        return int(text)
    if _REAL.fullmatch(text):
        return float(text)
    if blob := _BLOB.fullmatch(text):
        return bytes.fromhex(blob[1])
    if quoted := _QUOTED.fullmatch(text):
        return quoted[1].replace("''", "'")
    return text


def spell_key(key: Key) -> str:
    """What `read_key` reads back, and never blank."""
    if isinstance(key, bytes):
        return f"x'{key.hex()}'"
    if not isinstance(key, str):
        return repr(key).replace("inf", "1e+999")
    return key if key and read_key(key) == key else quote_text(key)


def equals_key(column: str, parameter: str) -> str:
    """SQL. The first test can use the column's index; the second tells 'a' from 'A'."""
    return f"{column} = {parameter} AND {column} = {parameter} COLLATE BINARY"
