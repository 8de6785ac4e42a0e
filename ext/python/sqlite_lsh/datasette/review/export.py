"""The whole table as CSV, with a `cluster` column that has the decisions applied."""

from __future__ import annotations

import asyncio
import tempfile
from collections.abc import Awaitable, Callable
from itertools import chain
from typing import IO, Any
from urllib.parse import quote

from ..._export import cluster_header, cluster_rows, write_csv
from .. import host
from ..background import Task
from ..catalog import rebuild_sql
from ..errors import Denied, Refusal
from ..parameters import Parameters, switch
from ..state import state_of
from .pages import Question
from .review import review_afresh
from .sources import Source

Send = Callable[[dict[str, Any]], Awaitable[None]]

CHUNK_BYTES = 1 << 20


class _Limited:
    def __init__(self, file: IO[bytes], most_mb: int) -> None:
        self._file, self._most_mb, self._size = file, most_mb, 0

    def write(self, text: str) -> None:
        self._size += self._file.write(text.encode())
        if self._most_mb and self._size > self._most_mb << 20:
            raise Refusal(
                f"The CSV is larger than the limit of {self._most_mb} MB. Use the sqlite-lsh "
                "command, or raise Datasette's max_csv_mb setting."
            )


async def write_export(source: Source, parameters: Parameters) -> IO[bytes]:
    """To a temporary file, so that a failure sends no half, and a slow client holds no lock."""
    ds, table = source.db.ds, source.table
    if not ds.setting("allow_csv_stream"):
        raise Denied("Whole tables cannot be exported here: allow_csv_stream is off.")
    question, unique = Question.read(source, parameters), switch(parameters, "unique")

    def write(task: Task) -> IO[bytes]:
        task.hold_snapshot()
        labels = dict(review_afresh(task, table, question.find(task)).labels())
        columns = table.columns
        rows = ((row, labels.pop(key, None)) for key, row in table.scan(task.connection, columns))
        file = tempfile.TemporaryFile()  # noqa: SIM115 (send_export closes it)
        try:
            out = _Limited(file, ds.setting("max_csv_mb"))
            write_csv(out, chain([cluster_header(columns)], cluster_rows(rows, unique)))
            if labels:
                raise Refusal(
                    f"{source.name} has rows that {table.name} no longer has. Mend it with "
                    f"{rebuild_sql(source.name)}."
                )
        except BaseException:
            file.close()
            raise
        return file

    return await state_of(ds).worker.finish(source.db, write)


async def send_export(source: Source, file: IO[bytes], send: Send) -> None:
    name = quote(f"{source.table.name}-clusters.csv", safe="")
    headers = {
        "content-type": "text/csv; charset=utf-8",
        "content-length": str(file.tell()),
        "content-disposition": f"attachment; filename*=UTF-8''{name}",
        "cache-control": "private, no-cache",
    }
    if source.db.ds.cors:
        host.add_cors_headers(headers)
    encoded = [[name.encode(), value.encode()] for name, value in headers.items()]
    with file:
        file.seek(0)
        await send({"type": "http.response.start", "status": 200, "headers": encoded})
        while chunk := await asyncio.to_thread(file.read, CHUNK_BYTES):
            await send({"type": "http.response.body", "body": chunk, "more_body": True})
        await send({"type": "http.response.body", "body": b""})
