"""Registers the extension through sqlite3_auto_extension, which Python does not expose."""

from __future__ import annotations

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

_lock = threading.Lock()
_users = 0


@cache
def _library_and_entry_point(path: str) -> tuple[Any, Any]:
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
    return library, ctypes.CDLL(path).sqlite3_lsh_init


def permanently(path: str) -> None:
    global _users
    library, entry_point = _library_and_entry_point(path)
    with _lock:
        code = library.sqlite3_auto_extension(entry_point)
        if code:
            raise sqlite3.OperationalError(f"sqlite3_auto_extension failed with code {code}")
        _users += 1


@contextmanager
def temporarily(path: str) -> Iterator[None]:
    global _users
    permanently(path)
    try:
        yield
    finally:
        library, entry_point = _library_and_entry_point(path)
        with _lock:
            _users -= 1
            if not _users:
                library.sqlite3_cancel_auto_extension(entry_point)
