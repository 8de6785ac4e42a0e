"""Indexes the compared columns of a `Table`, and finds pairs that show what a threshold means."""

from __future__ import annotations

import os
import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from .._choose import Choice, choose
from .errors import CommandError
from .table import Table
from .terminal import Terminal

# Programs write these for a missing value. Two rows are no more alike for having them.
_PLACEHOLDERS = r"'NULL', 'null', 'None', 'NaN', 'nan', 'N/A', 'n/a', 'NA', '#N/A', '-', '\N'"
_PROBED_ROWS = 400
_PROBED_CHARACTERS = 2_000_000
_NEIGHBOURS = 5


class Pair(NamedTuple):
    similarity: float
    a: int
    b: int


def choose_for(table: Table, columns: Sequence[str], options: Mapping[str, str]) -> Choice:
    if not columns and os.path.isdir(table.request.path):
        columns = ["text"]
    try:
        return choose(table.names, table.sample(), table.find(columns), options)
    except ValueError as error:
        raise CommandError(f"{table.request.label}: {error}") from None


def create_view(table: Table, columns: Sequence[str]) -> str:
    """The view's columns are `id`, and then `v0` and so on."""
    view = f"{table.name}_compared"
    values = (
        f"iif(length({column}) < 5 AND {column} IN ({_PLACEHOLDERS}), NULL, {column}) AS v{i}"
        for i, column in enumerate(table.stored_names(columns))
    )
    select = f"SELECT rowid AS id, {', '.join(values)} FROM {table.name}"
    table.conn.execute(f"CREATE VIEW {view} AS {select}")
    return view


def value_names(columns: Sequence[str]) -> str:
    return ", ".join(f"v{i}" for i in range(len(columns)))


@contextmanager
def in_users_words(table: Table) -> Iterator[None]:
    """The extension's messages name our temporary tables, which the user has never seen."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        message = re.sub(rf"\b{table.name}_(compared|index)\b", "the input", str(error))
        raise CommandError(f"{table.request.label}: {message}") from None


def create_index(table: Table, choice: Choice, terminal: Terminal) -> str:
    index = f"{table.name}_index"
    content = f"content={create_view(table, choice.columns)}, content_rowid=id, sync=manual"
    with terminal.stage("Indexing"), in_users_words(table):
        table.conn.execute(
            f"CREATE VIRTUAL TABLE {index} "
            f"USING lsh({value_names(choice.columns)}, {content}, {choice.options_sql()})"
        )
    return index


def spread(count: int) -> list[int]:
    """Numbers from 1 to `count`, in an order of which every beginning covers the whole range."""
    steps = (step * 0.6180339887498949 % 1 for step in range(3 * _PROBED_ROWS))
    return list(dict.fromkeys(int(step * count) + 1 for step in steps))[:_PROBED_ROWS]


def nearest_pairs(
    table: Table, columns: Sequence[str], index: str, rows: Iterable[int], least: float
) -> Iterator[Pair]:
    """Each of these rows with its few nearest in the index. Long texts get fewer searches."""
    conn, budget = table.conn, _PROBED_CHARACTERS
    read = f"SELECT {value_names(columns)} FROM {table.name}_compared WHERE id = ?"
    other = "AND rowid != :row" if index == f"{table.name}_index" else ""
    search = (
        f"SELECT similarity, rowid FROM {index} "
        f"WHERE {index} MATCH :query AND k = {_NEIGHBOURS} AND similarity >= :least {other}"
    )
    seen = set()
    for row in rows:
        cells = [cell for cell in conn.execute(read, [row]).fetchone() if cell is not None]
        texts = (c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in cells)
        query = cells[0] if len(cells) == 1 else " ".join(texts)
        if query in seen or query == "":
            continue
        seen.add(query)
        found = conn.execute(search, {"query": query, "row": row, "least": least}).fetchall()
        yield from (Pair(similarity, row, rowid) for similarity, rowid in found)
        budget -= len(query) if isinstance(query, (str, bytes)) else 0
        if budget < 0:
            return
