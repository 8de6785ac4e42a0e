"""Does slow reads on one thread, off the request, and keeps them until the database changes."""

from __future__ import annotations

import asyncio
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

from . import host
from .errors import Busy, Refusal
from .host import Database, sqlite3
from .run import Progress, Reading
from .watcher import Version, watcher_of

T = TypeVar("T")

MAX_WAITING_JOBS = 8
MAX_KEPT_RESULTS = 16
MAX_KEPT_COPIES = 3
PATIENCE_SECONDS = 1.0  # how long a request waits before it answers that the work goes on
ABANDONED_SECONDS = 6.0  # a waiting page asks again well within this
FAILURE_SECONDS = 30.0  # how long a failure stands before the work may be tried again
QUEUED = Progress("Waiting for other work")


@dataclass(frozen=True)
class Answer(Generic[T]):
    """While the result is being computed again, `value` is the one from before the change."""

    status: Literal["ready", "stale", "working"]
    value: T | None = None
    progress: Progress | None = None


@dataclass(frozen=True)
class _Outcome:
    version: int
    value: Any = None
    failure: Refusal | None = None
    ended_at: float = field(default_factory=time.monotonic)

    def stands_at(self, version: int) -> bool:
        expired = self.failure and time.monotonic() - self.ended_at > FAILURE_SECONDS
        return self.version == version and not expired

    def result(self) -> Any:
        if self.failure:
            raise type(self.failure)(str(self.failure))
        return self.value


class _Results:
    """The latest outcomes. A value with a `private_copy` of a table keeps that on disk."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._outcomes: OrderedDict[Hashable, _Outcome] = OrderedDict()

    def recall(self, key: Hashable) -> _Outcome | None:
        with self._lock:
            if key in self._outcomes:
                self._outcomes.move_to_end(key)
            return self._outcomes.get(key)

    def keep(self, key: Hashable, outcome: _Outcome) -> None:
        with self._lock:
            outcomes = self._outcomes
            outcomes[key] = outcome
            outcomes.move_to_end(key)
            while len(outcomes) > MAX_KEPT_RESULTS or self._count_copies() > MAX_KEPT_COPIES:
                outcomes.popitem(last=False)

    def _count_copies(self) -> int:
        values = (outcome.value for outcome in self._outcomes.values())
        return len({getattr(value, "private_copy", None) for value in values} - {None})


class Task(Reading):
    """What a job works with."""

    def __init__(
        self, db: Database, results: _Results, time_limit_ms: int, is_cancelled: Callable[[], bool]
    ) -> None:
        super().__init__(time_limit_ms, is_cancelled)
        self._db, self._results = db, results
        self._is_version_exact = True

    def hold_snapshot(self) -> None:
        """From here on every read, and every result that is reused, is of one state."""
        self.connection.execute("BEGIN")
        self.connection.execute("SELECT count(*) FROM sqlite_master").fetchall()
        self._is_version_exact = watcher_of(self._db).version().content == self.version.content

    def reuse(self, key: Hashable, work: Callable[[Task], T]) -> T:
        """The result of a step that other jobs share."""
        outcome = self._results.recall((self._db, key))
        is_current = outcome and outcome.version == self.version.content and self._is_version_exact
        if outcome is None or outcome.failure or not is_current:
            outcome = _Outcome(self.version.content, work(self))
            self._results.keep((self._db, key), outcome)
        value: T = outcome.value
        return value


@dataclass(eq=False)
class _Job:
    db: Database
    key: Hashable  # None if the result is for one request alone
    work: Callable[[Task], Any]
    asked_at: float = field(default_factory=time.monotonic)
    task: Task | None = None
    outcome: _Outcome | None = None


class Worker:
    def __init__(self, time_limit_ms: int) -> None:
        self._time_limit_ms = time_limit_ms
        self._lock = threading.Lock()
        self._jobs: deque[_Job] = deque()  # the first is running
        self._results = _Results()
        self._thread: threading.Thread | None = None
        self._stopping = False

    async def ask(
        self,
        db: Database,
        key: Hashable,
        work: Callable[[Task], T],
        patience: float = PATIENCE_SECONDS,
    ) -> Answer[T]:
        key = (db, key)
        try:
            version = (await asyncio.to_thread(watcher_of(db).version)).content
        except sqlite3.Error as error:
            raise Refusal(str(error)) from error
        outcome = self._results.recall(key)
        if outcome is None or not outcome.stands_at(version):
            job = self._enqueue(_Job(db, key, work))
            await self._wait(job, patience)
            if not job.outcome and (outcome is None or outcome.failure):
                return Answer("working", progress=job.task.progress if job.task else QUEUED)
            outcome = job.outcome or outcome
        assert outcome
        return Answer("ready" if outcome.version >= version else "stale", outcome.result())

    async def finish(self, db: Database, work: Callable[[Task], T]) -> T:
        """Waits for work whose result is not kept."""
        job = self._enqueue(_Job(db, None, work))
        while self._is_pending(job):
            job.asked_at = time.monotonic()
            await self._wait(job, PATIENCE_SECONDS)
        if job.outcome is None:
            raise Busy("Too much other work is waiting. Try again in a minute.")
        value: T = job.outcome.result()
        return value

    def stop(self) -> None:
        self._stopping = True
        if thread := self._thread:
            thread.join()
        self._results = _Results()

    async def _wait(self, job: _Job, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self._is_pending(job) and time.monotonic() < deadline:
            await asyncio.sleep(0.01)

    def _is_pending(self, job: _Job) -> bool:
        with self._lock:
            return job in self._jobs

    def _enqueue(self, job: _Job) -> _Job:
        """A job that finds the queue full is dropped: its page will ask again."""
        with self._lock:
            for other in self._jobs:
                if job.key is not None and other.key == job.key:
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
            job = self._jobs[0]
            job.outcome = self._run(job)
            if job.outcome and job.key is not None:
                self._results.keep(job.key, job.outcome)
            with self._lock:
                self._jobs.popleft()
                if not self._jobs:
                    self._thread = None
                    return

    def _is_cancelled(self, job: _Job) -> bool:
        abandoned = time.monotonic() - job.asked_at > ABANDONED_SECONDS
        return self._stopping or (abandoned and len(self._jobs) > 1)

    def _run(self, job: _Job) -> _Outcome | None:
        task = Task(job.db, self._results, self._time_limit_ms, lambda: self._is_cancelled(job))
        version = Version(0, 0)
        try:
            version = watcher_of(job.db).version()
            with closing(host.open_prepared_reader(job.db)) as connection:
                task.begin(connection, version)
                job.task = task
                return _Outcome(version.content, job.work(task))
        except Exception as error:  # whatever it is, the thread must go on to the next job
            if str(error) == "interrupted" and not task.is_late:
                return None
            return _Outcome(version.content, failure=task.explain(error))
        finally:
            job.task = None
