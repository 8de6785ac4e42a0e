"""Writes rows as CSV, with the `cluster` column that says which of them are duplicates."""

from __future__ import annotations

import csv
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Protocol

Row = Sequence[object]

# Some spreadsheets trim a cell before they look at it, and some take the full-width signs too.
_FORMULA = re.compile(r"[\s\0\ufeff]*[-=+@－＝＋＠]")
_NUMBER = r"[$€£¥]? ?[.,]?\d[\d.,' \xa0\u202f]*(?:[eE][-+]?\d+)? ?[%$€£¥]?"
_PHONE = r"\+(?=(?:\D*\d){7})[\d ().\xa0/-]+(?:(?:x|ext\.?) ?\d+)?"
# These begin like a formula, but can name no function, cell or program.
_PLAIN = re.compile(rf" *(?:[-+]{_NUMBER}|{_PHONE}|-+|[=+@]) *")
_LONGEST_PLAIN = 64


class Writable(Protocol):
    def write(self, text: str, /) -> object: ...


def cell_text(value: object) -> str:
    """NULL is empty, and a BLOB is its hex digits."""
    if value is None:
        return ""
    return value.hex() if isinstance(value, bytes) else str(value)


def csv_cell(value: object) -> str:
    """The value's text, after an apostrophe if a spreadsheet would run it as a formula."""
    text = value if type(value) is str else cell_text(value)
    if not _FORMULA.match(text) or isinstance(value, (int, float)):
        return text
    return text if len(text) <= _LONGEST_PLAIN and _PLAIN.fullmatch(text) else "'" + text


def unused_name(name: str, taken: Iterable[str]) -> str:
    """`name`, or `name_2` and so on, so that it differs in more than case from those taken."""
    folded = {other.casefold() for other in taken}
    candidate, number = name, 1
    while candidate.casefold() in folded:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def cluster_header(columns: Sequence[str]) -> list[str]:
    return [*columns, unused_name("cluster", columns)]


def cluster_rows(rows: Iterable[tuple[Row, Hashable]], unique: bool = False) -> Iterator[Row]:
    """Each row with the number of its cluster's first row added, counting from 1.

    `rows` has every row in order, each with any label for its cluster, or None if it has no match.
    `unique` leaves out all but the first row of each cluster.
    """
    first_rows: dict[Hashable, int] = {}
    for number, (row, label) in enumerate(rows, 1):
        first = None if label is None else first_rows.setdefault(label, number)
        if not unique or first in (None, number):
            yield (*row, first)


def write_csv(out: Writable, rows: Iterable[Row], separator: str = ",") -> None:
    """Writes as RFC 4180 says, so a file must be opened with `newline=""`. A header is a row."""
    csv.writer(out, delimiter=separator).writerows(map(csv_cell, row) for row in rows)
