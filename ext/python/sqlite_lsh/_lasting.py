"""The statement that creates a lasting index of a user's table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ._schema import quote, rows


def default_index_name(table: str) -> str:
    return f"{table}_lsh"


def table_key(conn: Any, table: str) -> str | None:
    """The primary key, or else a unique column that is never NULL. None where that is the rowid."""
    columns = rows(conn, 'SELECT name, pk, "notnull" FROM pragma_table_info(?)', table)
    unique = rows(
        conn,
        "SELECT min(info.name), origin FROM pragma_index_list(?) AS list, "
        'pragma_index_info(list.name) AS info WHERE "unique" AND NOT partial '
        "GROUP BY list.name HAVING count(*) = 1 ORDER BY origin != 'pk', min(cid)",
        table,
    )
    has_key_index = any(origin == "pk" for _, origin in unique)
    if sum(pk > 0 for _, pk, _ in columns) == 1 and not has_key_index:  # INTEGER PRIMARY KEY
        return None
    required = {name for name, pk, not_null in columns if not_null or (pk and has_key_index)}
    return next((name for name, _ in unique if name in required), None)


def create_index_sql(
    name: str, table: str, columns: Sequence[str], key: str | None, options: str, sync: str = "log"
) -> str:
    """`options` is SQL, as `Choice.options_sql` gives."""
    following = [f"content={quote(table)}", f"sync={sync}", *([f"key={quote(key)}"] if key else [])]
    arguments = ", ".join([*map(quote, columns), *following, options])
    return f"CREATE VIRTUAL TABLE {quote(name)} USING lsh({arguments})"
