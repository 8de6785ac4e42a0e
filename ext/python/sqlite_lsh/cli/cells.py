"""Values that SQLite has no type for, carried from a reader to a writer unchanged."""

from __future__ import annotations

from typing import NamedTuple

from .._export import cell_text


class Typed(NamedTuple):
    """A value such as a workbook's date, or JSON's `true`, `1.10` or `{"a": 1}`."""

    text: str  # what a CSV file gets
    json: str | None = None  # where JSON has more for it than a string
    compared: str | None = None  # where that is less than the text
    workbook: tuple[object, str] | None = None  # a cell's value and number format
    parquet: object = None  # what Arrow builds the value from again


def text_of(cell: object) -> str:
    return cell.text if type(cell) is Typed else cell_text(cell)


def whole_number(text: str) -> int | Typed:
    if len(text) < 19 and text != "-0":
        return int(text)
    return Typed(text, json=text)


def real_number(text: str) -> float | Typed:
    number = float(text)
    return number if repr(number) == text else Typed(text, json=text)
