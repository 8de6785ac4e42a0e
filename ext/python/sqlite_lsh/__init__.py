"""Similarity search for SQLite: loads the sqlite-lsh extension into a connection."""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any, SupportsFloat

from . import _autoload, _binary, _repair, _schema

__all__ = ["autoload", "connect", "load", "loadable_path", "repair", "vector"]

_CAN_LOAD = hasattr(sqlite3.Connection, "enable_load_extension")


def loadable_path() -> str:
    """The extension's file, for `.load` or `load_extension`."""
    return str(_binary.PATH)


def load(conn: Any) -> None:
    """Loads the extension into a sqlite3, pysqlite3 or apsw connection.

    Whether the connection may load extensions is left as it was.
    """
    if not hasattr(conn, "load_extension"):
        _require_loaded(conn)
        return
    driver = next(
        (kind.__module__ for kind in type(conn).__mro__[::-1] if hasattr(kind, "load_extension")),
        "",
    )
    try:
        _binary.load_with(conn.load_extension, driver)
        return
    except Exception as error:  # each driver has its own classes
        if "not authorized" not in str(error):
            raise
    conn.enable_load_extension(True)
    try:
        _binary.load_with(conn.load_extension, driver)
    finally:
        conn.enable_load_extension(False)


def _require_loaded(conn: Any) -> None:
    if not isinstance(conn, sqlite3.Connection):
        raise TypeError(
            "load() takes a sqlite3, pysqlite3 or apsw connection that can load extensions, "
            f"not {type(conn).__name__}"
        )
    try:
        conn.execute("SELECT lsh_version()").close()
    except sqlite3.OperationalError:
        raise sqlite3.NotSupportedError(
            "this Python cannot load extensions into an open connection: open it with "
            "sqlite_lsh.connect(), or call sqlite_lsh.autoload() before opening it"
        ) from None


def connect(*args: Any, **kwargs: Any) -> sqlite3.Connection:
    """`sqlite3.connect`, with the extension loaded. Needs no `enable_load_extension`."""
    open_connection: Callable[..., sqlite3.Connection] = sqlite3.connect
    if not _CAN_LOAD:
        with _autoload.temporarily():
            return open_connection(*args, **kwargs)
    conn = open_connection(*args, **kwargs)
    try:
        load(conn)
    except BaseException:
        conn.close()
        raise
    return conn


def autoload() -> None:
    """Gives the extension to every connection that the sqlite3 module opens from now on.

    Raises `sqlite3.NotSupportedError` where that module hides its SQLite library.
    """
    _autoload.permanently()


def repair(conn: Any) -> list[str]:
    """Rebuilds each index that has lost step with its content, and returns their names.

    An index outside `main` is named `schema.name`. Inside a transaction the work is part of it;
    otherwise each index is committed by itself. If one cannot be rebuilt, the others still are,
    and then its error is raised.
    """
    _load_once(conn)
    return _repair.repair(conn)


def _load_once(conn: Any) -> None:
    """Loading again would fail while one of the connection's statements is running."""
    try:
        _schema.rows(conn, "SELECT lsh_version()")
    except Exception:  # each driver has its own classes
        load(conn)


def vector(values: Iterable[SupportsFloat]) -> bytes:
    """A sequence of numbers or a one-dimensional array, as a BLOB of little-endian float32."""
    if isinstance(values, (str, bytes, bytearray, Mapping, Set)):
        raise TypeError(f"vector() takes a sequence of numbers, not {type(values).__name__}")
    dimensions = getattr(values, "ndim", 1)
    if dimensions != 1:
        raise ValueError(f"vector() takes one dimension, not {dimensions}: pass one row at a time")
    if getattr(getattr(values, "dtype", None), "str", None) == "<f4" and hasattr(values, "tobytes"):
        return bytes(values.tobytes())
    numbers = values.tolist() if hasattr(values, "tolist") else list(values)
    try:
        return struct.pack(f"<{len(numbers)}f", *numbers)
    except (struct.error, OverflowError, TypeError):
        position = next(i for i, number in enumerate(numbers) if not _is_float32(number))
        raise ValueError(
            f"vector() takes numbers that fit float32, but index {position} holds "
            f"{numbers[position]!r:.40}"
        ) from None


def _is_float32(number: object) -> bool:
    try:
        struct.pack("<f", number)
    except (struct.error, OverflowError, TypeError):
        return False
    return True
