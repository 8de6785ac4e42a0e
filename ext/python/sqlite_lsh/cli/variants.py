"""Notices columns that tell apart rows which are otherwise alike, as sizes of one product are."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .._choose import Choice
from .._columns import Column, are_alike, plain_value
from .._tables import SAMPLE_CHARACTERS
from .names import plain_name
from .parts import plain_sql
from .table import Table

JUDGED_PAIRS = 300
_ENOUGH_PAIRS = 3
_MOST_NAMED = 4
_LONG_NUMBER = 7  # digits, from which one is often written in groups, or with a prefix


class Difference(NamedTuple):
    """Of a column, in some of the pairs that matched."""

    name: str
    right_name: str
    share: float
    example: tuple[str, str]
    is_suspect: bool


def counterparts(left: Table, right: Table) -> dict[str, str]:
    """The columns that both have by one name, unless they write their categories differently."""
    if left is right:
        return dict(zip(left.names, left.names))
    theirs = {plain_name(name): name for name in right.names}

    def is_comparable(a: Column, b: Column) -> bool:
        if not (a.is_category or a.is_variant):
            return True
        ours, others = ({*map(plain_value, column.texts)} for column in (a, b))
        return len(ours & others) > 0.7 * min(len(ours), len(others))

    found = ((name, theirs.get(plain_name(name))) for name in left.names)
    return {a: b for a, b in found if b and is_comparable(left.columns[a], right.columns[b])}


def variant_columns(table: Table, choice: Choice) -> list[str]:
    """Those named like a size or a colour that differ between rows which are otherwise equal.

    The values alone cannot tell such a column from one that says where a duplicate came from.
    """
    named = [name for name, column in table.columns.items() if column.is_variant]
    # Each variant may have its own barcode, and is still the same product.
    others = [name for name in choice.columns if not (name in named or table.columns[name].is_code)]
    if not (named and others and choice.kind in ("records", "long texts")):
        return []
    kinds = (
        f"count(DISTINCT nullif({plain_sql(table, [name])}, '')) > 1 AS v{i}"
        for i, name in enumerate(named)
    )
    shares = table.conn.execute(
        f"SELECT {', '.join(f'avg(v{i})' for i in range(len(named)))} FROM "
        f"(SELECT {', '.join(kinds)} FROM {table.name} "
        f"GROUP BY {', '.join(table.stored_names(others))} HAVING count(*) > 1)"
    ).fetchone()
    return [name for name, share in zip(named, shares) if (share or 0) >= 0.1]


def _numbers_differ(a: str, b: str) -> bool:
    ours, theirs = (re.findall(r"\d+", text) for text in (a, b))
    short, long = sorted(map("".join, (ours, theirs)), key=len)
    if len(short) >= _LONG_NUMBER and short.lstrip("0") in long:
        return False
    first, second = ({number.lstrip("0") for number in some} for some in (ours, theirs))
    return not (first <= second or second <= first)


def _differ(column: Column, is_category: bool, a: str, b: str) -> bool:
    """By more than a misspelling or another way to write a number."""
    if a == b or column.is_variant:
        return a != b
    return _numbers_differ(a, b) or (is_category and not are_alike(a, b))


def _may_tell_apart(column: Column, choice: Choice) -> bool:
    """True duplicates are expected to differ in their ids, prices, times and notes."""
    reason = column.reason_to_leave_out()
    if column.is_variant or column.is_remarks or column.is_named_amount:
        return column.is_variant
    if column.is_category:
        return reason in (None, "few values", "amounts")
    return choice.kind == "records" and column.name in choice.columns


def _plain_rows(table: Table, names: Sequence[str], numbers: Iterable[int]) -> list[list[str]]:
    cells = (f"substr({name}, 1, {SAMPLE_CHARACTERS})" for name in table.stored_names(names))
    read = f"SELECT {', '.join(cells)} FROM {table.name} WHERE rowid = ?"
    return [[*map(plain_value, table.conn.execute(read, [n]).fetchone())] for n in numbers]


def differences(
    left: Table, right: Table, choice: Choice, pairs: Sequence[tuple[int, int]]
) -> list[Difference]:
    """Takes the choice for `left`, and some matches. The likeliest to matter come first."""
    names = {
        name: right_name
        for name, right_name in counterparts(left, right).items()
        if _may_tell_apart(left.columns[name], choice)
    }
    if not (names and pairs):
        return []
    ours = _plain_rows(left, [*names], (a for a, _ in pairs))
    theirs = _plain_rows(right, [*names.values()], (b for _, b in pairs))
    found = []
    for (name, right_name), first, second in zip(names.items(), zip(*ours), zip(*theirs)):
        column = left.columns[name]
        # First names recur too, but a nickname or an initial makes no other person.
        is_category = column.is_category and not (column.is_named and name in choice.columns)
        unequal = [
            (a, b) for a, b in zip(first, second) if a and b and _differ(column, is_category, a, b)
        ]
        if unequal:
            share = len(unequal) / len(pairs)
            is_suspect = column.is_variant or (share >= 0.4 and len(unequal) >= _ENOUGH_PAIRS)
            found.append(Difference(name, right_name, share, unequal[0], is_suspect))
    return sorted(found, key=lambda one: (not one.is_suspect, -one.share))


def warnings_of(found: Sequence[Difference], same: list[str], right_same: list[str]) -> list[str]:
    suspects = [one for one in found if one.is_suspect][:_MOST_NAMED]
    if not suspects:
        return []
    facts = (
        f"{one.name} differs in {max(one.share, 0.01):.0%} of the matches, "
        f"as {one.example[0][:40]!r} and {one.example[1][:40]!r}"
        for one in suspects
    )
    names = [*same, *(one.name for one in suspects)]
    flags = " ".join(f"--same {shlex.quote(name)}" for name in names)
    if [*map(plain_name, same)] != [*map(plain_name, right_same)]:
        names = [*right_same, *(one.right_name for one in suspects)]
        flags += "".join(f" --right-same {shlex.quote(name)}" for name in names)
    return [f"{'; '.join(facts)}. If such rows are different things, keep them apart with {flags}"]


def guess_note(same: Sequence[str]) -> str:
    return (
        f"rows that differ in {' or '.join(same)} are taken for variants, and do not match. "
        "To let them, name the columns to compare with --column"
    )
