"""What the pages of indexes hold. `data` is its JSON form; `extras` is for its template alone."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from . import host
from .background import Answer, Task
from .catalog import OPTION_KEYS, Index, visible_indexes
from .curve import s_curve
from .errors import Denied, Refusal
from .host import Datasette, Request
from .parameters import Parameters, read_bound, row_key, table_bound, whole_number
from .rows import Row, RowReader
from .similar import find_nearest, find_similar
from .state import state_of

DEFAULT_K = 20
MAX_K = 100
SUMMARY_KEYS = ("metric", "threshold", "radius", "row_count", "bytes", "key", "pending")
MEASURED_KEYS = (
    "recall",
    "samples",
    "k",
    "true_matches",
    "found_matches",
    "candidates",
    "query_ms",
)


@dataclass
class Page:
    data: dict[str, Any]
    extras: dict[str, Any] = field(default_factory=dict)


def progress_of(answer: Answer[Any]) -> dict[str, object]:
    return {"progress": asdict(answer.progress)} if answer.progress else {}


def _summary(index: Index) -> dict[str, object]:
    return {
        "database": index.db.name,
        "index": index.name,
        "url": index.url,
        "columns": index.indexed,
        "content": index.content if index.has_values else "",
        "estimated": index.estimates,
        "warning": index.warning,
        **{key: index.info[key] for key in SUMMARY_KEYS},
    }


async def listing(ds: Datasette, request: Request) -> Page:
    if not await host.can_view_instance(ds, request.actor):
        raise Denied("You do not have permission to view this instance.")
    summaries, unreadable = [], []
    for db in host.served_databases(ds):
        async for name, index in visible_indexes(request, db):
            if isinstance(index, Index):
                summaries.append(_summary(index))
            else:
                unreadable.append({"database": db.name, "index": name, "error": str(index)})
    return Page({"indexes": summaries, "unreadable": unreadable})


async def overview(index: Index, parameters: Parameters) -> Page:
    def measure(task: Task) -> dict[str, object]:
        task.report("Measuring recall")
        sql = (
            "SELECT key, value FROM lsh_evaluate(:name) UNION ALL "
            "SELECT key, value FROM lsh_info(:name) WHERE key = 'largest_bucket'"
        )
        found = {key: value for key, value in task.connection.execute(sql, {"name": index.name})}
        return {key: found[key] for key in (*MEASURED_KEYS, "largest_bucket")}

    curve = await host.read(index.db, lambda connection: s_curve(connection, index))
    data = {
        **_summary(index),
        "options": {key: index.info[key] for key in OPTION_KEYS if key in index.info},
        "curve": curve and asdict(curve),
    }
    try:
        if index.warning:
            raise Refusal(index.warning)
        answer = await state_of(index.db.ds).worker.ask(index.db, ("measure", index.name), measure)
    except Refusal as refusal:  # the rest of the page still stands
        return Page({**data, "status": "failed", "measured": None, "error": str(refusal)})
    return Page({**data, "status": answer.status, "measured": answer.value, **progress_of(answer)})


async def search(index: Index, parameters: Parameters) -> Page:
    bound = read_bound(parameters, index.metric, table_bound(index))
    k = whole_number(parameters, "k", 1, MAX_K) or DEFAULT_K
    row = row_key(parameters, "row", index.is_keyed)
    if row is not None and "q" in parameters:
        raise Refusal("q and row both say what to search for: give only one.")
    query = parameters.get("q", "") if row is None else Row(row)
    reader = await RowReader.of(index)
    origin, found = await find_similar(reader, query, bound, k)
    nearest = [] if found or not bound.is_set else await find_nearest(reader, query, k)
    listed = {
        name: [shown.row.as_json(index.is_keyed) for shown in rows]
        for name, rows in (("rows", found), ("nearest", nearest))
    }
    return Page(
        {**vars(bound), "k": k, "estimated": index.estimates, **listed},
        {
            "origin": origin,
            "found": found,
            "nearest": nearest,
            "bound": bound,
            "searched": query != "",
        },
    )
