"""Tells when a database has changed, and whether only by decisions of ours."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from . import host
from .derived import Origins, find_origins
from .host import Database, sqlite3

LOCK_WAIT_MS = 5000


class Version(NamedTuple):
    content: int  # stays the same when we record a decision
    anything: int


def _pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchall()[0][0])


class Watcher:
    """data_version counts others' commits, and compares only within one connection: this one."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._lock = threading.RLock()
        self._opened: sqlite3.Connection | None = None
        self._data_version: int | None = None
        self._version = Version(0, 0)
        self._schema_version: int | None = None
        self._origins: Origins = {}

    @property
    def _connection(self) -> sqlite3.Connection:
        self._opened = self._opened or host.open_reader(self._db)
        return self._opened

    def version(self) -> Version:
        if not self._db.is_mutable:
            return self._version
        with self._lock:
            return self._look(is_content=True)

    def _look(self, is_content: bool) -> Version:
        data_version = _pragma(self._connection, "data_version")
        if data_version != self._data_version:
            self._data_version = data_version
            self._version = Version(self._version.content + is_content, self._version.anything + 1)
        return self._version

    def write_decisions(
        self, writer: sqlite3.Connection, write: Callable[[sqlite3.Connection], None]
    ) -> None:
        """Commits `write`. Nobody else has written meanwhile if the writer has seen no change."""
        seen_by_writer = _pragma(writer, "data_version")
        self.version()
        with host.transaction(writer), self._lock:
            write(writer)
            writer.commit()
            is_content = True
            with suppress(sqlite3.Error):  # the decisions are written, whatever comes now
                self._look(is_content=False)
                is_content = _pragma(writer, "data_version") != seen_by_writer
            if is_content:
                self._data_version = None

    def origins(self) -> Origins | None:
        """None if the database is locked. Then the next call does not wait for the lock."""
        with self._lock:
            try:
                schema_version = _pragma(self._connection, "schema_version")
                if schema_version != self._schema_version:
                    self._origins = find_origins(self._connection)
                    self._schema_version = schema_version
            except sqlite3.OperationalError as error:
                if "is locked" not in str(error):
                    raise
                self._connection.execute("PRAGMA busy_timeout = 0")
                return None
            self._connection.execute(f"PRAGMA busy_timeout = {LOCK_WAIT_MS}")
            return self._origins

    def close(self) -> None:
        with self._lock:
            if self._opened:
                self._opened.close()
            self._opened = self._data_version = None


_CREATING = threading.Lock()


def watcher_of(db: Database) -> Watcher:
    with _CREATING:
        if not hasattr(db, "_lsh_watcher"):
            db._lsh_watcher = Watcher(db)
    watcher: Watcher = db._lsh_watcher
    return watcher
