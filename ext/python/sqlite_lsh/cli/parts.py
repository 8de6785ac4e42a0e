"""`--same`: divides the rows into parts that agree in some columns, and matches each by itself.

Each part is put into the emptied index in turn. That keeps what it learned from all the rows, so a
pair scores as it would without `--same`, but no other part's row joins a cluster or takes a link.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Sequence

from .._columns import plain_value
from .matching import Pair, value_names
from .table import Table

_WITH_CENTS = re.compile(r"-?\d+[.,]\d\d")
_DECIMAL = re.compile(r"-?\d+[.,]\d\d?")


def _plain_amount(value: object) -> str:
    text = plain_value(value)
    return text.replace(",", ".").rstrip("0").rstrip(".") if _DECIMAL.fullmatch(text) else text


def plain_sql(table: Table, columns: Sequence[str], amounts: Collection[int] = ()) -> str:
    """One text for a row, equal where the columns are. `amounts` are positions among them."""
    table.conn.create_function("plain_value", 1, plain_value, deterministic=True)
    table.conn.create_function("plain_amount", 1, _plain_amount, deterministic=True)
    # A plain value has no tab.
    return " || char(9) || ".join(
        f"plain_{'amount' if i in amounts else 'value'}({name})"
        for i, name in enumerate(table.stored_names(columns))
    )


def divide(table: Table, same: Sequence[str], amounts: Collection[int] = ()) -> None:
    parts = f"{table.name}_parts"
    table.conn.execute(f"CREATE TABLE {parts}(id INTEGER PRIMARY KEY, part TEXT)")
    table.conn.execute(
        f"INSERT INTO {parts} SELECT rowid, {plain_sql(table, same, amounts)} FROM {table.name}"
    )
    table.conn.execute(f"CREATE INDEX {parts}_by_part ON {parts}(part)")


def divide_both(*sides: tuple[Table, Sequence[str]]) -> None:
    """Where a side always has two decimals, 1.10 is an amount like 1.1, and not a later version."""
    amounts = {
        i
        for table, same in sides
        for i, texts in enumerate(table.columns[name].texts for name in same)
        if texts and all(map(_WITH_CENTS.fullmatch, texts))
    }
    for table, same in sides:
        divide(table, same, amounts)


def unshared(table: Table, other: Table) -> tuple[int, str]:
    """How many rows are in parts that the other table lacks, and one such part's values."""
    count, part = table.conn.execute(
        f"SELECT count(*), max(part) FROM {table.name}_parts "
        f"WHERE part NOT IN (SELECT part FROM {other.name}_parts)"
    ).fetchone()
    return count, (part or "").replace("\t", ", ")


def in_one_part(left: Table, right: Table) -> Callable[[Pair], bool]:
    sql = (
        f"SELECT a.part = b.part FROM {left.name}_parts a, {right.name}_parts b "
        "WHERE a.id = ? AND b.id = ?"
    )
    return lambda pair: bool(left.conn.execute(sql, [pair.a, pair.b]).fetchone()[0])


def _copy_sql(table: Table, columns: Sequence[str], target: str) -> str:
    values = value_names(columns)
    return (
        f"INSERT INTO {target}(rowid, {values}) SELECT id, {values} "
        f"FROM {table.name}_parts JOIN {table.name}_compared USING (id) WHERE part = ? ORDER BY id"
    )


def _index_in_turn(table: Table, columns: Sequence[str], parts_sql: str) -> Iterator[str]:
    conn, index = table.conn, f"{table.name}_index"
    fill = _copy_sql(table, columns, index)
    conn.execute("BEGIN")
    conn.execute(f"DELETE FROM {index}")
    conn.execute(f"INSERT INTO {index}({index}) VALUES ('optimize')")
    for (part,) in conn.execute(parts_sql):
        conn.execute(fill, [part])
        yield part
        conn.execute(f"DELETE FROM {index}")
    conn.execute("COMMIT")
    conn.execute(f"INSERT INTO {index}({index}) VALUES ('rebuild')")


def parts_to_cluster(table: Table, columns: Sequence[str]) -> Iterator[str]:
    """At each step the table's index holds one part. Afterwards it is whole again."""
    shared = f"SELECT part FROM {table.name}_parts GROUP BY part HAVING count(*) > 1"
    return _index_in_turn(table, columns, shared)


def parts_to_link(
    left: Table, left_columns: Sequence[str], right: Table, right_columns: Sequence[str]
) -> Iterator[str]:
    """The same for RIGHT's index. Each step gives the name of a table with LEFT's rows of it."""
    rows = f"{left.name}_part"
    left.conn.execute(f"CREATE TABLE {rows}({value_names(left_columns)})")
    fill = _copy_sql(left, left_columns, rows)
    shared = f"SELECT part FROM {left.name}_parts INTERSECT SELECT part FROM {right.name}_parts"
    for part in _index_in_turn(right, right_columns, shared):
        left.conn.execute(fill, [part])
        yield rows
        left.conn.execute(f"DELETE FROM {rows}")
