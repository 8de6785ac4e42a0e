"""The Datasette plugin: its hooks."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from . import host
from .background import start_worker, stop_worker
from .catalog import indexes_over, visible_indexes
from .host import Datasette, Request, hookimpl
from .loading import load_or_warn, open_indexes_before_analysis, reach_unprepared_connections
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
    start_worker(datasette)


@hookimpl(optionalhook=True)  # 1.0
def shutdown(datasette: Datasette) -> None:
    stop_worker(datasette)


@hookimpl
def register_routes() -> list[tuple[str, View]]:
    return ROUTES


@hookimpl(optionalhook=True)  # 0.65
def skip_csrf(datasette: Datasette, scope: dict[str, Any]) -> bool:
    """A search changes nothing; it is posted only when its value is too long for a URL."""
    base_url = datasette.setting("base_url")
    return bool(SEARCH_PATH.match(scope["path"].removeprefix(base_url.rstrip("/"))))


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
        return [
            {"href": f"{index.url}/{path}", "label": f"{label} ({index.name})"}
            for index in await indexes_over(request, datasette.get_database(database), table)
            for path, label in (("search", "Search by similarity"), ("clusters", "Find duplicates"))
        ]

    return links
