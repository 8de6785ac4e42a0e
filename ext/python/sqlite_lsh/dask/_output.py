"""Writes clusters to a SQLite file, whole or not at all."""

from __future__ import annotations

import os
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd

APPLICATION_ID = int.from_bytes(b"LSHc", "big")
SCHEMA = f"""
PRAGMA journal_mode = OFF;
PRAGMA application_id = {APPLICATION_ID};
CREATE TABLE clusters(path TEXT NOT NULL, id INTEGER NOT NULL, cluster INTEGER NOT NULL);
"""


def _is_earlier_output(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path.absolute().as_uri() + "?mode=ro", uri=True)) as db:
            marks = db.execute(
                "SELECT application_id, group_concat(DISTINCT tbl_name), journal_mode "
                "FROM pragma_application_id, sqlite_master, pragma_journal_mode"
            ).fetchone()
    except sqlite3.DatabaseError:
        return False
    return bool(marks == (APPLICATION_ID, "clusters", "delete"))


def _require_replaceable(path: Path) -> None:
    if os.path.lexists(path) and not _is_earlier_output(path):
        raise FileExistsError(
            f"{path} exists and is not just an earlier result: remove it, or choose another --out"
        )


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A file that takes the place of `path` if the block succeeds."""
    _require_replaceable(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {path.parent} for --out: create it first")
    with tempfile.TemporaryDirectory(prefix=".dedupe-", dir=path.parent) as folder:
        draft = Path(folder, "clusters")
        yield draft
        _require_replaceable(path)
        draft.replace(path)


def write_clusters(path: Path, partitions: Iterable[pd.DataFrame]) -> tuple[int, int]:
    """Returns the numbers of rows and of clusters."""
    with closing(sqlite3.connect(path)) as db:
        db.executescript(SCHEMA)
        with db:
            for partition in partitions:
                rows = zip(*(partition[name].tolist() for name in ("path", "id", "cluster")))
                db.executemany("INSERT INTO clusters VALUES (?, ?, ?)", rows)
            db.execute("CREATE INDEX clusters_by_cluster ON clusters(cluster)")
        counts = db.execute("SELECT count(*), ifnull(max(cluster), 0) FROM clusters").fetchone()
    return counts[0], counts[1]
