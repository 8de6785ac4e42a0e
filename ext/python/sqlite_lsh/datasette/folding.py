"""Folds words as an index does, so that what it ignores is not marked as a difference."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cache, lru_cache

from .host import sqlite3
from .loading import load_or_warn

LONGEST_SHINGLE = 255
_lock = threading.Lock()


@cache
def _connection() -> sqlite3.Connection:
    connection = sqlite3.connect(":memory:", check_same_thread=False)
    load_or_warn(connection)
    return connection


@lru_cache(1 << 15)
def _fold(fold: str, text: str) -> str:
    options = f"input=text, shingle={LONGEST_SHINGLE}, fold='{fold}'"
    with _lock:
        found = _connection().execute("SELECT shingle FROM lsh_shingles(?, ?)", (text, options))
        return "".join(shingle for (shingle,) in found)


def folder(fold: str) -> Callable[[str], str]:
    """A text that is no longer than a shingle is one shingle: itself, folded."""
    return lambda text: _fold(fold, text) if len(text) <= LONGEST_SHINGLE else text
