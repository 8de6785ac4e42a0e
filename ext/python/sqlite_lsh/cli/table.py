"""An input's rows, kept in a temporary database so that memory does not grow with them."""

from __future__ import annotations

import pickle
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from .._choose import sample_rows
from .._export import unused_name
from . import limits
from .cells import Typed
from .errors import CommandError, listing
from .readers import open_rows
from .readers.header import plain_name
from .readers.source import Request, Row, Rows
from .terminal import Terminal


@dataclass
class Table:
    """Its rowids number the rows from 1. `typed` holds the `Typed` cells of a row, pickled."""

    conn: sqlite3.Connection
    name: str
    request: Request
    header: list[str]  # as in the input, where names may be empty or come twice
    stored: list[str]  # the columns' names in SQL
    row_count: int
    has_typed: bool
    parquet_types: list[Any]

    @property
    def names(self) -> list[str]:
        return distinct_names(self.header)

    def find(self, wanted: Sequence[str], flag: str = "column") -> list[str]:
        try:
            return find_columns(self.names, wanted)
        except CommandError as error:
            cure = f"Choose with {self.request.flag(flag)}"
            raise CommandError(f"{self.request.label}: {error}. {cure}") from None

    def stored_names(self, names: Sequence[str]) -> list[str]:
        stored = dict(zip(self.names, self.stored))
        return [stored[name] for name in names]

    def sample(self) -> list[Row]:
        return sample_rows(self.conn, self.name, self.stored)

    def cells_sql(self) -> str:
        """What to SELECT for `restore`."""
        return ", ".join(f"{self.name}.{column}" for column in (*self.stored, "typed"))

    def restore(self, selected: Row) -> Row:
        *cells, typed = selected
        if isinstance(typed, bytes):
            originals = pickle.loads(typed)
            return [originals.get(column, cell) for column, cell in zip(self.stored, cells)]
        return cells

    def row(self, number: int) -> Row:
        sql = f"SELECT {self.cells_sql()} FROM {self.name} WHERE rowid = ?"
        return self.restore(self.conn.execute(sql, [number]).fetchone())


def distinct_names(header: Sequence[str]) -> list[str]:
    """An empty name becomes `column_3`, and the second `name` becomes `name_2`."""
    names: list[str] = []
    seen: set[str] = set()
    for number, name in enumerate(header, 1):
        if not name or name.casefold() in seen:
            name = unused_name(name or f"column_{number}", [*header, *names])
        names.append(name)
        seen.add(name.casefold())
    return names


def find_columns(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """By name in any case or spacing, by number from 1, or several with commas between."""
    found: list[str] = []
    for text in wanted:
        alike = [name for name in names if plain_name(name) == plain_name(text)]
        if text in names or len(alike) == 1:
            found.append(text if text in names else alike[0])
        elif text.isdecimal() and len(text) < 5 and 1 <= int(text) <= len(names):
            found.append(names[int(text) - 1])
        elif alike:
            raise CommandError(f"{text!r} could be any of the columns {listing(alike)}")
        elif "," in text:
            found += find_columns(names, text.split(","))
        else:
            raise CommandError(f"there is no column {text!r}, only {listing(names)}")
    return list(dict.fromkeys(found))


class _Loader:
    """Widens the table whenever a row is longer than any before."""

    def __init__(self, conn: sqlite3.Connection, name: str, source: Rows) -> None:
        self._conn, self._name, self._source = conn, name, source
        self._longer: Row | None = None
        self.width = 0
        self.count = 0

    def _with_typed(self, row: Row) -> Row:
        typed = {f"c{i}": cell for i, cell in enumerate(row) if type(cell) is Typed}
        if not typed:
            return (*row, None)
        cells = (
            (cell.text if cell.compared is None else cell.compared) if type(cell) is Typed else cell
            for cell in row
        )
        return (*cells, pickle.dumps(typed))

    def _fitting(self, rows: Iterator[Row]) -> Iterator[Row]:
        width, has_typed = self.width, self._source.has_typed
        row, self._longer = self._longer, None
        row = next(rows, None) if row is None else row
        while row is not None:
            if len(row) > width:
                self._longer = row
                return
            if len(row) < width:
                row = (*row, *[None] * (width - len(row)))
            self.count += 1
            yield self._with_typed(row) if has_typed else row
            row = next(rows, None)

    def load(self, rows: Iterator[Row]) -> None:
        width = max(1, len(self._source.header))
        limits.check_columns(width)
        columns = [f"c{i}" for i in range(width)]
        self._conn.execute(f"CREATE TABLE {self._name}(typed, {', '.join(columns)})")
        while True:
            self.width = len(columns)
            filled = columns + ["typed"] * self._source.has_typed
            marks = ", ".join("?" * len(filled))
            insert = f"INSERT INTO {self._name}({', '.join(filled)}) VALUES ({marks})"
            self._conn.executemany(insert, self._fitting(rows))
            if self._longer is None:
                return
            limits.check_columns(len(self._longer))
            for position in range(self.width, len(self._longer)):
                columns.append(f"c{position}")
                self._conn.execute(f"ALTER TABLE {self._name} ADD COLUMN {columns[-1]}")


def _bounded(rows: Iterator[Row], most_bytes: int) -> Iterator[Row]:
    for row in rows:
        most_bytes -= sum(len(cell) for cell in row if isinstance(cell, (str, bytes)))
        if most_bytes < 0:
            raise limits.too_expanded()
        yield row


def _load(conn: sqlite3.Connection, name: str, request: Request, terminal: Terminal) -> Table:
    with ExitStack() as cleanup:
        source = open_rows(request, terminal, cleanup)
        rows = _bounded(source.rows, source.most_bytes) if source.most_bytes else source.rows
        loader = _Loader(conn, name, source)
        conn.execute("BEGIN")
        try:
            loader.load(terminal.counting(rows))
        except UnicodeEncodeError:
            raise CommandError(
                f"row {loader.count:,} has half of a surrogate pair, which is no character"
            ) from None
        conn.execute("COMMIT")
    extra = range(len(source.header) + 1, loader.width + 1)
    header = source.header + [unused_name(f"column_{number}", source.header) for number in extra]

    def is_used(position: int) -> bool:
        any_value = f"SELECT 1 FROM {name} WHERE trim(c{position}) != ''"
        is_named = position < len(source.header) and (header[position] or source.parquet_types)
        return bool(is_named or conn.execute(any_value).fetchone())

    used = [position for position in range(loader.width) if is_used(position)]
    header, stored = [header[i] for i in used], [f"c{i}" for i in used]
    return Table(
        conn, name, request, header, stored, loader.count, source.has_typed, source.parquet_types
    )


def load(conn: sqlite3.Connection, name: str, request: Request, terminal: Terminal) -> Table:
    try:
        with terminal.stage(f"Reading {request.label}", unit=" rows"):
            return _load(conn, name, request, terminal)
    except RecursionError:
        raise CommandError(f"{request.label}: its values are nested too deeply") from None
    except (CommandError, sqlite3.DatabaseError) as error:
        raise CommandError(f"{request.label}: {error}") from None
