"""Creates and rebuilds indexes on Datasette's write thread, while pages show how that goes."""

from __future__ import annotations

import asyncio
from dataclasses import dataclass

from . import host
from .errors import Conflict, Refusal
from .host import Database, Request, sqlite3
from .run import Run


@dataclass
class Build:
    index: str
    run: Run
    failure: Refusal | None = None
    is_done: bool = False


class Builds:
    def __init__(self, time_limit_ms: int) -> None:
        self._time_limit_ms = time_limit_ms
        self._latest: dict[tuple[Database, str], Build] = {}  # by the page that started each
        self._running: dict[Database, asyncio.Task[None]] = {}
        self._stopping = False

    def latest(self, db: Database, page: str) -> Build | None:
        return self._latest.get((db, page))

    def start(self, request: Request, db: Database, page: str, index: str, sql: str) -> None:
        if db in self._running:
            raise Conflict(f"An index is being built in {db.name}. Try again when that is done.")
        build = Build(index, Run(self._time_limit_ms, lambda: self._stopping))
        build.run.report("Building the index")
        self._latest[db, page] = build
        self._running[db] = asyncio.create_task(self._build(request, db, build, sql))

    async def wait(self, db: Database, seconds: float) -> None:
        if db in self._running:
            await asyncio.wait([self._running[db]], timeout=seconds)

    def stop(self) -> None:
        self._stopping = True

    async def _build(self, request: Request, db: Database, build: Build, sql: str) -> None:
        def write(connection: sqlite3.Connection) -> None:
            # Without WAL, spilling the cache would lock out every reader until the commit.
            spills = connection.execute("PRAGMA cache_spill").fetchall()[0][0]
            connection.execute("PRAGMA cache_spill = OFF")
            try:
                with host.transaction(connection):
                    try:
                        build.run.watch(connection).execute(sql)
                    finally:
                        connection.set_progress_handler(None, 0)
            finally:
                connection.execute(f"PRAGMA cache_spill = {'ON' if spills else 'OFF'}")

        try:
            await host.write(request, db, write)
        except Exception as error:  # nobody awaits this task, so its page must tell
            build.failure = build.run.explain(error, "Use the sqlite-lsh command, or raise")
        finally:
            build.is_done = True
            del self._running[db]
