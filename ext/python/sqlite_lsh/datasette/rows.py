"""Searches an index and reads its rows."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from . import host
from .catalog import Index, quote
from .errors import Missing
from .host import sqlite3
from .parameters import Bound

MAX_VALUE_LENGTH = 20_000
MAX_LABEL_LENGTH = 200


@dataclass
class Row:
    rowid: int
    similarity: float | None = None
    distance: float | None = None
    values: dict[str, Any] = field(default_factory=dict)
    truncated: list[str] = field(default_factory=list)
    url: str = ""
    label: str | None = None

    def as_json(self) -> dict[str, object]:
        return {
            "rowid": self.rowid,
            "similarity": self.similarity,
            "distance": _json_value(self.distance),
            "url": self.url,
            "values": {name: _json_value(value) for name, value in self.values.items()},
            "truncated": self.truncated,
        }


def _json_value(value: object) -> object:
    if isinstance(value, bytes):
        return {"$base64": True, "encoded": base64.b64encode(value).decode()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _joined_text(columns: list[str]) -> str:
    # The extension spells a REAL its own way, which is not every SQLite's.
    spelled = "(SELECT shingle FROM lsh_shingles({0}, 'shingle=255, fold=none'))"
    part = f"coalesce(' ' || iif(typeof({{0}}) = 'real', {spelled}, {{0}}), '')"
    return f"substr({' || '.join(map(part.format, columns))}, 2)"


def _joined_lists(columns: list[str]) -> str:
    items = "SELECT shingle FROM lsh_shingles({}, 'input=list, fold=none')"
    every = " UNION ALL ".join(map(items.format, columns))
    return f"(SELECT json_group_array(shingle) FROM ({every}))"


def _query_of_row(index: Index) -> str:
    """SQL for the value of row :query, which so reaches the search without being decoded."""
    columns = [f"origin.{quote(name)}" for name in index.indexed]
    if not index.has_values:
        value = "signature"
    elif len(columns) == 1:
        value = columns[0]
    else:
        value = (_joined_lists if index.info["input"] == "list" else _joined_text)(columns)
    return f"(SELECT {value} FROM {quote(index.name)} AS origin WHERE rowid = :query)"


def _match(
    connection: sqlite3.Connection,
    index: Index,
    query: str | int,
    k: int,
    conditions: str,
    **more: Any,
) -> list[Row]:
    table = quote(index.name)
    operand = ":query" if isinstance(query, str) else _query_of_row(index)
    found = connection.execute(
        f"SELECT rowid, similarity, distance FROM {table} AS T "
        f"WHERE T.{table} MATCH {operand} AND k = :k {conditions}",
        {"query": query, "k": k, **more},
    )
    return sorted((Row(*hit) for hit in found), key=lambda row: (row.distance, row.rowid))


def search(
    connection: sqlite3.Connection, index: Index, query: str | int, bound: Bound, k: int
) -> list[Row]:
    """The rows nearest to a value, or to the row with that rowid."""
    conditions = "" if isinstance(query, str) else "AND rowid != :query"
    if bound.threshold is not None:
        conditions += " AND similarity >= :threshold"
    if bound.radius is not None:
        conditions += " AND distance <= :radius"
    return _match(connection, index, query, k, conditions, **vars(bound))


def score_against(
    connection: sqlite3.Connection, index: Index, reference: int, rowids: Sequence[int]
) -> list[Row]:
    conditions = f"AND recall = 1 AND rowid IN ({', '.join(map(str, rowids))})"
    scored = {
        row.rowid: row for row in _match(connection, index, reference, len(rowids), conditions)
    }
    return [scored.get(rowid, Row(rowid)) for rowid in rowids]


class RowReader:
    """Adds to rows their values, address and label."""

    def __init__(self, index: Index, label_column: str | None) -> None:
        self.index = index
        self.label_column = label_column
        self.columns = [
            name for name in index.columns if index.has_values or name not in index.indexed
        ]

    @classmethod
    async def of(cls, index: Index) -> RowReader:
        label = await host.label_column(index.db, index.content) if index.content_keys else None
        return cls(index, None if label in index.columns else label)

    def fill(self, connection: sqlite3.Connection, rows: list[Row]) -> list[Row]:
        """Leaves out rows that have been deleted since they were found."""
        present = [row for row in rows if self._read_values(connection, row)]
        for row in present:
            self._locate(connection, row)
        return present

    def one(self, connection: sqlite3.Connection, rowid: int) -> Row:
        found = self.fill(connection, [Row(rowid)])
        if not found:
            raise Missing(f"{self.index.name} has no row {rowid}.")
        return found[0]

    def _read_values(self, connection: sqlite3.Connection, row: Row) -> bool:
        selected = "".join(
            f", iif(length({name}) > :most, substr({name}, 1, :most + 1), {name})"
            for name in map(quote, self.columns)
        )
        found = connection.execute(
            f"SELECT rowid{selected} FROM {quote(self.index.name)} WHERE rowid = :rowid",
            {"most": MAX_VALUE_LENGTH, "rowid": row.rowid},
        ).fetchone()
        if found is None:
            return False
        for name, value in zip(self.columns, found[1:]):
            if isinstance(value, (str, bytes)) and len(value) > MAX_VALUE_LENGTH:
                value = value[:MAX_VALUE_LENGTH]
                row.truncated.append(name)
            row.values[name] = value
        return True

    def _locate(self, connection: sqlite3.Connection, row: Row) -> None:
        index = self.index
        table, keys = index.name, [row.rowid]
        if index.content and index.content_keys:
            label = f"T.{quote(self.label_column)}" if self.label_column else "NULL"
            found = connection.execute(
                f"SELECT substr(CAST({label} AS TEXT), 1, {MAX_LABEL_LENGTH}), "
                f"{', '.join(f'T.{quote(key)}' for key in index.content_keys)} "
                f"FROM {quote(index.content)} AS T "
                f"WHERE T.{quote(index.info['content_rowid'])} = ?",
                [row.rowid],
            ).fetchone()
            # Datasette has no address for a row whose key is NULL, empty or a BLOB.
            if found and all(isinstance(key, (str, int, float)) and key != "" for key in found[1:]):
                table, keys, row.label = index.content, found[1:], found[0]
        path = ",".join(host.tilde_encode(str(key)) for key in keys)
        row.url = str(index.db.ds.urls.row(index.db.name, table, path))


def rowid_at(
    connection: sqlite3.Connection, index: Index, table: str, address: Sequence[str]
) -> int | None:
    """The index's rowid for the row that Datasette shows at this address of `table`."""
    key, columns = "rowid", ["rowid"]
    if table != index.name:
        key, columns = index.info["content_rowid"], index.content_keys
    if len(columns) != len(address):
        return None
    where = " AND ".join(f"T.{quote(column)} = ?" for column in columns)
    found = connection.execute(
        f"SELECT T.{quote(key)} FROM {quote(table)} AS T WHERE {where}", address
    ).fetchone()
    return found[0] if found and isinstance(found[0], int) else None
