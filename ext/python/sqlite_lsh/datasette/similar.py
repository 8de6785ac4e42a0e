"""The rows similar to a value or a row, for the search page and for a row's own page."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from urllib.parse import urlencode

from . import host
from .catalog import Index, indexes_over
from .display import Shown, indexed_value, show, show_all
from .errors import Missing, Refusal, TimedOut
from .host import Database, Request, sqlite3
from .parameters import Bound, least_similarity, table_bound
from .rows import Row, RowReader, rowid_at, search

PANEL_ROWS = 5


@dataclass
class Panel:
    index: Index
    rows: list[Shown] = field(default_factory=list)
    query: str = ""  # of the search page that gives the same rows
    error: str | None = None
    k: int = PANEL_ROWS


async def find_similar(
    reader: RowReader, query: str | int, bound: Bound, k: int
) -> tuple[Shown | None, list[Shown]]:
    """The row asked about, if the query is a rowid, and the rows found."""
    index = reader.index

    def find(connection: sqlite3.Connection) -> tuple[Row | None, list[Row]]:
        origin = None if isinstance(query, str) else reader.one(connection, query)
        return origin, reader.fill(connection, search(connection, index, query, bound, k))

    origin, rows = await host.read(index.db, find)
    reference = indexed_value(index, origin) if origin else query
    return show(index, origin) if origin else None, await show_all(index, rows, reference)


async def _search_panel(reader: RowReader, rowid: int, bound: Bound) -> Panel:
    _, rows = await find_similar(reader, rowid, bound, PANEL_ROWS)
    given = {name: value for name, value in vars(bound).items() if value is not None}
    return Panel(reader.index, rows, urlencode({"row": rowid, **given}))


async def _build_panel(index: Index, table: str, address: Sequence[str]) -> Panel:
    rowid = await host.read(index.db, lambda conn: rowid_at(conn, index, table, address))
    if rowid is None:
        raise Missing(f"This row is not in {index.name}.")
    reader = await RowReader.of(index)
    own = table_bound(index)
    if not own.is_set:
        return await _search_panel(reader, rowid, own)
    # Sets with next to nothing in common are not worth listing.
    loose = Bound(min(0.1, own.threshold or 1) if index.holds_sets else least_similarity(index))
    try:
        return await _search_panel(reader, rowid, loose)
    except TimedOut:
        return await _search_panel(reader, rowid, own)


async def row_panels(
    request: Request, db: Database, table: str, address: Sequence[str]
) -> list[Panel]:
    panels = []
    for index in await indexes_over(request, db, table):
        try:
            panels.append(await _build_panel(index, table, address))
        except Refusal as refusal:
            panels.append(Panel(index, error=str(refusal)))
    return panels
