"""Finds a database's lsh tables, and what each of them has added to its schema."""

from __future__ import annotations

import re
from itertools import islice
from string import digits
from typing import Any

_SHADOW_SUFFIXES = ("config", "data", "tail", "content")
_TOKEN = re.compile(
    r"""--[^\n]* | /\*.*?\*/
    | ( (?:"[^"]*")+ | (?:'[^']*')+ | (?:`[^`]*`)+ | \[[^]]*] | [\w$\x80-\U0010ffff]+ | \S )""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)


def quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def first_tokens(sql: str, count: int) -> list[str]:
    """A statement's first words, names and signs, in lower case and without their quotes."""
    tokens = (found[1] for found in _TOKEN.finditer(sql) if found[1])
    return [_unquote(token).lower() for token in islice(tokens, count)]


def _unquote(token: str) -> str:
    if token[0] == "[":
        return token[1:-1]
    return token[1:-1].replace(token[0] * 2, token[0]) if token[0] in "\"'`" else token


def rows(conn: Any, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
    """Tuples with text as str, whatever the connection has been set to make of rows and text."""
    cursor = conn.cursor()
    try:
        for hook in ("row_factory", "row_trace"):  # sqlite3's and apsw's
            if hasattr(cursor, hook):
                setattr(cursor, hook, lambda _, row: row)
        cursor.execute(sql, parameters)
        return [
            tuple(cell.decode(errors="replace") if type(cell) is bytes else cell for cell in row)
            for row in cursor.fetchall()
        ]
    finally:
        cursor.close()


def _entries(conn: Any, schema: str, kind: str) -> list[tuple[Any, ...]]:
    sql = f"SELECT name, sql FROM {quote(schema)}.sqlite_master WHERE type = ? ORDER BY name"
    return rows(conn, sql, kind)


def _is_index(sql: str) -> bool:
    # SQLite stores these three words itself, and then the name without its schema.
    return sql.startswith("CREATE VIRTUAL TABLE") and first_tokens(sql, 6)[4:] == ["using", "lsh"]


def index_names(conn: Any, schema: str = "main") -> list[str]:
    return [name for name, sql in _entries(conn, schema, "table") if _is_index(sql)]


def all_indexes(conn: Any) -> list[tuple[str, str]]:
    """The schema and the name of each lsh table that the connection can see."""
    schemas = [schema for _, schema, _ in rows(conn, "PRAGMA database_list")]
    return [(schema, name) for schema in schemas for name in index_names(conn, schema)]


def helper_names(conn: Any, schema: str = "main") -> list[str]:
    """The shadow tables and logs of all lsh tables, and the SQL indexes on their content."""
    tables = dict(_entries(conn, schema, "table"))
    sql_indexes = dict(_entries(conn, schema, "index"))
    names = []
    for index in index_names(conn, schema):
        names += [f"{index}_{suffix}" for suffix in _SHADOW_SUFFIXES]
        if f"{index}_config" not in tables:
            continue
        # The prefix stays when the index is renamed.
        config = f"{quote(schema)}.{quote(index + '_config')}"
        for (prefix,) in rows(conn, f"SELECT value FROM {config} WHERE key = 'hooks'"):
            names.append(f"{prefix}_log")
            names += [name for name in sql_indexes if name.rstrip(digits) == f"{prefix}_key"]
    return [name for name in names if name in tables or name in sql_indexes]
