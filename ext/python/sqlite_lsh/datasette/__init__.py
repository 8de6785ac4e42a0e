"""The Datasette plugin: its hooks."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from . import host, privacy, state
from .catalog import indexes_over, visible_indexes
from .host import Datasette, Request, hookimpl, page_url
from .loading import load_or_warn, open_indexes_before_analysis, reach_unprepared_connections
from .review.sources import offers_duplicates
from .routes import ROUTES, SEARCH_PATH, View
from .shadows import hide_helper_tables
from .similar import Panel, row_panels

Links = Callable[[], Awaitable[list[dict[str, str]]]]

reach_unprepared_connections()
open_indexes_before_analysis()
hide_helper_tables()


@hookimpl
def prepare_connection(conn: object) -> None:
    load_or_warn(conn)


@hookimpl
def startup(datasette: Datasette) -> None:
    state.state_of(datasette)


@hookimpl(optionalhook=True)  # 1.0
def shutdown(datasette: Datasette) -> None:
    state.stop(datasette)


@hookimpl
def register_routes() -> list[tuple[str, View]]:
    return ROUTES


@hookimpl(optionalhook=True)  # 0.65
def skip_csrf(datasette: Datasette, scope: dict[str, Any]) -> bool:
    """A search changes nothing; it is posted only when its value is too long for a URL."""
    base_url = datasette.setting("base_url")
    return bool(SEARCH_PATH.match(scope["path"].removeprefix(base_url.rstrip("/"))))


# The last answer is the one that counts.
@hookimpl(optionalhook=True, trylast=True)  # 0.65
def permission_allowed(
    datasette: Datasette, actor: object, action: str, resource: tuple[str, str] | None
) -> Callable[[], Awaitable[bool | None]] | None:
    if action != "view-table" or resource is None:
        return None
    return lambda: privacy.verdict_on(datasette, actor, *resource)


@hookimpl(optionalhook=True)  # 1.0
def permission_resources_sql(
    datasette: Datasette, actor: object, action: str
) -> Callable[[], Awaitable[object]] | None:
    return (lambda: privacy.denying_rules(datasette, actor)) if action == "view-table" else None


@hookimpl
def filters_from_request(
    datasette: Datasette, request: Request, database: str
) -> Callable[[], Awaitable[None]] | None:
    searched = request.args.get("_fts_table")
    if not (host.IS_LEGACY and searched):
        return None
    return lambda: privacy.guard_search_table(datasette, request.actor, database, searched)


@hookimpl
def extra_template_vars(
    datasette: Datasette, request: Request, view_name: str, database: str, table: str
) -> dict[str, object]:
    async def panels(address: Sequence[str]) -> list[Panel]:
        return await row_panels(request, datasette.get_database(database), table, address)

    return {"lsh_row_panels": panels} if view_name == "row" else {}


@hookimpl
def menu_links(datasette: Datasette, request: Request) -> Links | None:
    async def links() -> list[dict[str, str]]:
        for db in host.served_databases(datasette):
            async for _ in visible_indexes(request, db):
                return [{"href": datasette.urls.path("/-/lsh"), "label": "Similarity indexes"}]
        return []

    return links if request else None


@hookimpl
def table_actions(datasette: Datasette, request: Request, database: str, table: str) -> Links:
    async def links() -> list[dict[str, str]]:
        db = datasette.get_database(database)
        own = {"href": f"{page_url(db, table)}/clusters", "label": "Find duplicates"}
        return ([own] if await offers_duplicates(db, table) else []) + [
            {"href": f"{index.url}/{path}", "label": f"{label} ({index.name})"}
            for index in await indexes_over(request, db, table)
            for path, label in (("search", "Search by similarity"), ("clusters", "Find duplicates"))
        ]

    return links
