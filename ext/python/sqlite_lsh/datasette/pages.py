"""What each page holds. `data` is its JSON form; `extras` is for its template alone."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from . import host
from .background import Answer, worker_of
from .catalog import OPTION_KEYS, Index, visible_indexes
from .clusters import Clusters, read_excerpt
from .curve import s_curve
from .errors import Denied, Missing, NeedsBound, Refusal
from .host import Datasette, Request, sqlite3
from .parameters import LARGEST_ROWID, Parameters, choice, read_bound, row_key, whole_number
from .rows import Row, RowReader
from .similar import find_similar

DEFAULT_K = 20
MAX_K = 100
CLUSTERS_A_PAGE = 20
MEMBERS_IN_LIST = 4
MEMBERS_A_PAGE = 50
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
    def measure(connection: sqlite3.Connection) -> dict[str, object]:
        sql = (
            "SELECT key, value FROM lsh_evaluate(:name) UNION ALL "
            "SELECT key, value FROM lsh_info(:name) WHERE key = 'largest_bucket'"
        )
        found = {key: value for key, value in connection.execute(sql, {"name": index.name})}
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
        answer = await worker_of(index.db.ds).ask(index.db, ("measure", index.name), measure)
    except Refusal as refusal:  # the rest of the page still stands
        return Page({**data, "status": "failed", "measured": None, "error": str(refusal)})
    return Page({**data, "status": answer.status, "measured": answer.value})


async def search(index: Index, parameters: Parameters) -> Page:
    bound = read_bound(parameters, index)
    k = whole_number(parameters, "k", 1, MAX_K) or DEFAULT_K
    row = row_key(parameters, "row", index)
    if row is not None and "q" in parameters:
        raise Refusal("q and row both say what to search for: give only one.")
    query = parameters.get("q", "") if row is None else Row(row)
    origin, found = await find_similar(await RowReader.of(index), query, bound, k)
    rows = [shown.row.as_json(index) for shown in found]
    return Page(
        {**vars(bound), "k": k, "estimated": index.estimates, "rows": rows},
        {"origin": origin, "found": found, "searched": query != ""},
    )


async def _ask_for_clusters(index: Index, parameters: Parameters) -> tuple[Page, Clusters | None]:
    bound = read_bound(parameters, index)
    linkage = choice(parameters, "linkage", index.linkages)
    number = whole_number(parameters, "page", 1, LARGEST_ROWID) or 1
    if not bound.is_set:
        raise NeedsBound(f"{index.name} has no threshold or radius of its own: give one.")
    answer: Answer[Clusters] = await worker_of(index.db.ds).ask(
        index.db,
        ("clusters", index.name, bound, linkage),
        lambda connection: Clusters(connection, index, bound, linkage),
    )
    data = {"status": answer.status, **vars(bound), "linkage": linkage, "page": number}
    return Page({**data, "estimated": index.estimates}), answer.value


def _turn_to(page: Page, count: int, per_page: int) -> slice:
    number, pages = page.data["page"], max(1, math.ceil(count / per_page))
    if number > pages:
        raise Missing(f"There is no page {number}: the last is {pages}.")
    page.data["pages"] = pages
    return slice((number - 1) * per_page, number * per_page)


async def cluster_list(index: Index, parameters: Parameters) -> Page:
    page, clusters = await _ask_for_clusters(index, parameters)
    if clusters is None:
        return page
    ranks = range(len(clusters))[_turn_to(page, len(clusters), CLUSTERS_A_PAGE)]
    reader = await RowReader.of(index)
    excerpts = [
        await read_excerpt(reader, clusters.members(rank), slice(MEMBERS_IN_LIST)) for rank in ranks
    ]
    page.data |= {
        "cluster_count": len(clusters),
        "row_count": clusters.row_count,
        "clusters": [excerpt.as_json(index) for excerpt in excerpts],
    }
    page.extras["excerpts"] = excerpts
    return page


async def one_cluster(index: Index, parameters: Parameters) -> Page:
    cluster = row_key(parameters, "cluster", index)
    if cluster is None:
        raise Missing("No cluster is named.")
    page, clusters = await _ask_for_clusters(index, parameters)
    if clusters is None:
        return page
    members = clusters.members(clusters.rank_of(cluster))
    part = _turn_to(page, len(members), MEMBERS_A_PAGE)
    excerpt = await read_excerpt(await RowReader.of(index), members, part)
    page.data |= excerpt.as_json(index)
    page.extras["excerpts"] = [excerpt]
    return page
