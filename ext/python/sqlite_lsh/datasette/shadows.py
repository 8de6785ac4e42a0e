"""Hides shadow tables from Datasette 0.65, which does not ask SQLite what they are."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

from . import host
from .catalog import shadow_names
from .errors import Refusal
from .host import Database, Datasette

App = Callable[[dict[str, Any], Any, Any], Awaitable[None]]

# The metadata hook cannot wait for a query, so the names are read before each request.
_names: WeakKeyDictionary[Database, list[str]] = WeakKeyDictionary()


def watching_for_shadows(ds: Datasette, app: App) -> App:
    async def watch(scope: dict[str, Any], receive: Any, send: Any) -> None:
        if scope["type"] == "http" and "/-/" not in scope["path"]:
            for db in host.served_databases(ds):
                if db.is_mutable or db not in _names:
                    with suppress(Refusal):  # Datasette reports an unreadable database itself
                        _names[db] = await host.read(db, shadow_names)
        await app(scope, receive, send)

    return watch


def hiding_metadata(ds: Datasette, database: str) -> dict[str, Any]:
    db = ds.databases.get(database)
    names = _names.get(db) if db else None
    if not names:
        return {}
    return {"databases": {database: {"tables": {name: {"hidden": True} for name in names}}}}
