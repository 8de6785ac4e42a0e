"""Does the reads that a page waits for, where they may outlast one of Datasette's queries."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from . import host
from .host import Database, sqlite3
from .run import Reading
from .watcher import watcher_of

T = TypeVar("T")


class Foreground:
    """One thread, which does not queue behind clustering and keeps its indexes warm."""

    def __init__(self, time_limit_ms: int) -> None:
        self._time_limit_ms = time_limit_ms
        self._thread = ThreadPoolExecutor(1, "sqlite-lsh-pages")
        self._connections: dict[Database, sqlite3.Connection] = {}
        self._stopping = False

    async def read(self, db: Database, work: Callable[[Reading], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._run, db, work)

    def _run(self, db: Database, work: Callable[[Reading], T]) -> T:
        run = Reading(self._time_limit_ms, lambda: self._stopping)
        try:
            if db not in self._connections:
                self._connections[db] = host.open_prepared_reader(db)
            run.begin(self._connections[db], watcher_of(db).version())
            return work(run)
        except sqlite3.Error as error:
            raise run.explain(error) from error

    def stop(self) -> None:
        self._stopping = True
        self._thread.shutdown()
        while self._connections:
            self._connections.popitem()[1].close()
