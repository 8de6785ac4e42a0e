"""Registers the extension through sqlite3_auto_extension, which Python does not expose."""

from __future__ import annotations

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from . import _binary

_lock = threading.Lock()
_users = 0


@cache
def _sqlite() -> Any:
    try:
        import ctypes  # some Pythons lack it, and most never need it

        library = ctypes.CDLL(getattr(import_module("_sqlite3"), "__file__", None))
    except (ImportError, OSError):
        library = None
    # A SQLite built without sqlite3_load_extension hands extensions no routines to call.
    needed = ("sqlite3_auto_extension", "sqlite3_cancel_auto_extension", "sqlite3_load_extension")
    if not all(hasattr(library, name) for name in needed):
        raise sqlite3.NotSupportedError(
            "this Python's sqlite3 module cannot be given extensions this way: run "
            "`pip install apsw` and pass an apsw.Connection to sqlite_lsh.load(), or use a Python "
            "built with --enable-loadable-sqlite-extensions, such as Debian's or Homebrew's"
        )
    return library


def _register(entry_point: Any) -> None:
    code = _sqlite().sqlite3_auto_extension(entry_point)
    if code:
        raise sqlite3.OperationalError(f"sqlite3_auto_extension failed with code {code}")


def _try_out(path: str) -> Any:
    """An entry point that fails, if left registered, would stop every connection from opening."""
    sqlite = _sqlite()
    entry_point = import_module("ctypes").CDLL(path).sqlite3_lsh_init
    _register(entry_point)
    try:
        sqlite3.connect(":memory:").close()
    finally:
        sqlite.sqlite3_cancel_auto_extension(entry_point)
    return entry_point


@cache
def _entry_point() -> Any:
    return _binary.load_with(_try_out, "sqlite3")


def permanently() -> None:
    global _users
    with _lock:
        _register(_entry_point())
        _users += 1


@contextmanager
def temporarily() -> Iterator[None]:
    global _users
    permanently()
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _sqlite().sqlite3_cancel_auto_extension(_entry_point())
