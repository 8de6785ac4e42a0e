"""Does slow reads on one thread, off the request, and keeps them until the database changes."""

from __future__ import annotations

import asyncio
import atexit
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

from . import host
from .errors import Refusal, TimedOut
from .host import Database, Datasette, sqlite3

T = TypeVar("T")

DEFAULT_TIME_LIMIT_MS = 120_000
MAX_WAITING_JOBS = 8
MAX_KEPT_RESULTS = 16
PATIENCE_SECONDS = 1.0  # how long a request waits before it answers that the work goes on
ABANDONED_SECONDS = 6.0  # a waiting page asks again well within this
FAILURE_SECONDS = 30.0  # how long a failure stands before the work may be tried again


@dataclass(frozen=True)
class Answer(Generic[T]):
    """While the result is being computed again, `value` is the one from before the change."""

    status: Literal["ready", "stale", "working"]
    value: T | None = None


@dataclass
class _Job:
    db: Database
    key: Hashable
    work: Callable[[sqlite3.Connection], Any]
    asked_at: float = field(default_factory=time.monotonic)


@dataclass(frozen=True)
class _Outcome:
    version: int
    value: Any = None
    failure: Refusal | None = None
    ended_at: float = field(default_factory=time.monotonic)

    def stands_at(self, version: int) -> bool:
        expired = self.failure and time.monotonic() - self.ended_at > FAILURE_SECONDS
        return self.version == version and not expired


class Worker:
    def __init__(self, time_limit_ms: int) -> None:
        self._time_limit_ms = time_limit_ms
        self._lock = threading.Lock()
        self._jobs: deque[_Job] = deque()  # the first is running
        self._outcomes: OrderedDict[Hashable, _Outcome] = OrderedDict()
        self._thread: threading.Thread | None = None
        self._stopping = False
        self._watch_lock = threading.Lock()
        self._watchers: dict[Database, sqlite3.Connection] = {}

    async def ask(
        self, db: Database, key: Hashable, work: Callable[[sqlite3.Connection], T]
    ) -> Answer[T]:
        key = (db, key)
        try:
            version = await asyncio.to_thread(self._version, db)
        except sqlite3.Error as error:
            raise Refusal(str(error)) from error
        outcome = self._recall(key)
        if outcome is None or not outcome.stands_at(version):
            job = self._enqueue(_Job(db, key, work))
            deadline = time.monotonic() + PATIENCE_SECONDS
            while self._is_pending(job) and time.monotonic() < deadline:
                await asyncio.sleep(0.01)
            before, outcome = outcome, self._recall(key)
            if outcome is None or (outcome is before and outcome.failure):
                return Answer("working")
        if outcome.failure:
            raise type(outcome.failure)(str(outcome.failure))
        return Answer("ready" if outcome.version >= version else "stale", outcome.value)

    def stop(self) -> None:
        self._stopping = True
        if thread := self._thread:
            thread.join()
        with self._watch_lock:
            while self._watchers:
                self._watchers.popitem()[1].close()

    def _version(self, db: Database) -> int:
        """data_version counts others' commits, and compares only within one connection."""
        if not db.is_mutable:
            return 0
        with self._watch_lock:
            if db not in self._watchers:
                self._watchers[db] = host.open_reader(db)
            return int(self._watchers[db].execute("PRAGMA data_version").fetchall()[0][0])

    def _recall(self, key: Hashable) -> _Outcome | None:
        with self._lock:
            if key in self._outcomes:
                self._outcomes.move_to_end(key)
            return self._outcomes.get(key)

    def _is_pending(self, job: _Job) -> bool:
        with self._lock:
            return any(other is job for other in self._jobs)

    def _enqueue(self, job: _Job) -> _Job:
        """A job that finds the queue full is dropped: its page will ask again."""
        with self._lock:
            for other in self._jobs:
                if other.key == job.key:
                    other.asked_at = job.asked_at
                    return other
            if len(self._jobs) <= MAX_WAITING_JOBS:
                self._jobs.append(job)
            if self._thread is None:
                self._thread = threading.Thread(target=self._serve, name="sqlite-lsh", daemon=True)
                self._thread.start()
        return job

    def _serve(self) -> None:
        while True:
            outcome = self._run(self._jobs[0])
            with self._lock:
                job = self._jobs.popleft()
                if outcome:
                    self._outcomes[job.key] = outcome
                    if len(self._outcomes) > MAX_KEPT_RESULTS:
                        self._outcomes.popitem(last=False)
                if not self._jobs:
                    self._thread = None
                    return

    def _is_cancelled(self, job: _Job) -> bool:
        abandoned = time.monotonic() - job.asked_at > ABANDONED_SECONDS
        return self._stopping or (abandoned and len(self._jobs) > 1)

    def _run(self, job: _Job) -> _Outcome | None:
        deadline = time.monotonic() + self._time_limit_ms / 1000
        version = 0
        try:
            version = self._version(job.db)
            with closing(host.open_reader(job.db)) as connection:
                host.prepare_reader(job.db, connection)
                connection.set_progress_handler(
                    lambda: self._is_cancelled(job) or time.monotonic() > deadline, 1000
                )
                return _Outcome(version, job.work(connection))
        except Exception as error:  # whatever it is, the thread must go on to the next job
            if str(error) != "interrupted":
                return _Outcome(version, failure=Refusal(str(error)))
            if time.monotonic() <= deadline:
                return None
            message = (
                f"This took longer than the limit of {self._time_limit_ms} ms. Ask for closer "
                "rows, or raise the plugin's time_limit_ms setting."
            )
            return _Outcome(version, failure=TimedOut(message))


def start_worker(ds: Datasette) -> None:
    limit = (ds.plugin_config("sqlite-lsh") or {}).get("time_limit_ms", DEFAULT_TIME_LIMIT_MS)
    if type(limit) is not int or limit < 1:
        raise host.StartupError(
            f"sqlite-lsh: time_limit_ms must be a whole number of 1 or more, not {limit!r}"
        )
    ds._lsh_worker = Worker(limit)
    atexit.register(ds._lsh_worker.stop)


def stop_worker(ds: Datasette) -> None:
    if hasattr(ds, "_lsh_worker"):  # the start may have failed
        atexit.unregister(ds._lsh_worker.stop)
        ds._lsh_worker.stop()


def worker_of(ds: Datasette) -> Worker:
    worker: Worker = ds._lsh_worker
    return worker
