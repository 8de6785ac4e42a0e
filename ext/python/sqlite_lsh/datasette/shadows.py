"""Hides the tables that belong to an index.

Datasette 0.65 does not ask SQLite which tables are shadow tables, and a log is not one. 1.0 has no
hook for hiding a table, so both have their own list extended.
"""

from __future__ import annotations

import functools
from contextlib import suppress

from .._schema import helper_names
from . import host
from .errors import Refusal
from .host import Database


def hide_helper_tables() -> None:
    hidden_table_names = host.DatabaseClass.hidden_table_names

    @functools.wraps(hidden_table_names)
    async def with_helpers(db: Database) -> list[str]:
        names: list[str] = await hidden_table_names(db)
        with suppress(Refusal):  # Datasette reports an unreadable database itself
            helpers = set(await host.read(db, helper_names)).difference(names)
            names += [name for name in await db.table_names() if name in helpers]
        return names

    host.DatabaseClass.hidden_table_names = with_helpers
