"""Reads a sheet of an .xlsx workbook."""

from __future__ import annotations

import datetime
import operator
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice, repeat
from typing import Any

from .. import limits
from ..cells import Typed, whole_number
from ..errors import CommandError, require
from .header import Block, is_column_name, rows_under_header, texts_of
from .source import Rows, Source

_CHUNK = 1 << 20
_SHEET_ROWS = 1_048_576
_REMARK_ROWS = 10
_FORMULA_TAG = re.compile(rb"<(\w+:)?f[ >]")
_ESCAPED_CONTROL = re.compile("_x(00[01][0-9A-Fa-f])_")
_ZERO_PADDED = re.compile(r"0[0# ()-]*[0#]")
_CONDITION = re.compile(r"\[([<>]=?)(\d+)]")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except (CommandError, OSError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise CommandError(f"it is damaged, or is not an .xlsx workbook ({error})") from None


def _check_archive(source: Source) -> bool:
    """Refuses a bomb, and says whether any sheet has formulas."""
    with zipfile.ZipFile(source.file) as archive:
        members = archive.infolist()
        if not any("workbook" in member.filename for member in members):
            raise CommandError(
                "it is a zip archive but no .xlsx workbook: unpack it, or save it as .xlsx or CSV"
            )
        # zipfile reads no more of a member than the size that it declares.
        packed = source.file.seek(0, 2)
        if sum(member.file_size for member in members) > limits.most_unpacked(packed):
            raise limits.too_expanded()
        for member in members:
            if "worksheets/" in member.filename:
                with archive.open(member) as sheet:
                    end = b""
                    while chunk := sheet.read(_CHUNK):
                        if _FORMULA_TAG.search(end + chunk):
                            return True
                        end = chunk[-20:]
    return False


def _pattern_for(number: float, number_format: str) -> str:
    """The part of a format such as `[<=99999]00000;00000-0000` that a positive number gets."""
    for section in number_format.split(";"):
        condition = _CONDITION.search(section)
        if not condition or _COMPARISONS[condition[1]](number, float(condition[2])):
            return re.sub(r'\[[^]]*]|[\\"]|_.', "", section)
    return ""


def _number_text(number: float, number_format: str) -> str:
    """All its digits, and the leading zeros that a format such as 00000 shows."""
    if isinstance(number, float) and not (number.is_integer() and abs(number) < 1e21):
        return f"{number:.15g}"  # a spreadsheet shows no more
    digits = str(int(Decimal(repr(number))))  # 1.2e20 ends in zeros, which its binary value may not
    pattern = _pattern_for(number, number_format)
    zeros = pattern.count("0") + pattern.count("#") - len(digits)
    if number < 0 or zeros < 0 or not _ZERO_PADDED.fullmatch(pattern):
        return digits
    padded = iter("0" * zeros + digits)
    shown = "".join(next(padded) if sign in "0#" else sign for sign in pattern)
    # A `#` that has no digit shows nothing, so the number is not of the format's kind.
    return digits if "#" in re.sub("[^0#]", "", pattern)[:zeros] else shown


def _time_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _cell(cell: Any, formula: object) -> object:
    value = cell.value
    if value is None:
        # A program wrote the formula, and no spreadsheet has worked it out yet.
        is_unworked = isinstance(formula, str) and cell.data_type != "str"
        return formula if is_unworked else None
    if isinstance(value, str):
        return _ESCAPED_CONTROL.sub(lambda code: chr(int(code[1], 16)), value)
    number_format = cell.number_format or "General"
    kept = value, number_format
    if isinstance(value, bool):
        return Typed(str(value).upper(), json=str(value).lower(), workbook=kept)
    if not isinstance(value, (int, float)):
        return Typed(_time_text(value), workbook=kept)
    text = _number_text(value, number_format)
    if text == str(value) and number_format == "General":
        return whole_number(text) if isinstance(value, int) else value
    is_json = re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?", text)
    return Typed(text, json=text if is_json else None, workbook=kept)


def _sheet_rows(sheet: Any, values_only: bool) -> Iterator[Any]:
    sheet.reset_dimensions()  # many programs write them wrong
    for number, row in enumerate(sheet.iter_rows(values_only=values_only), 1):
        if number > _SHEET_ROWS:
            raise CommandError(f"it is damaged: a sheet has at most {_SHEET_ROWS:,} rows")
        yield row


def _grid(sheet: Any, with_formulas: Any) -> Iterator[Block]:
    formulas = _sheet_rows(with_formulas, True) if with_formulas else repeat(repeat(None))
    with _reporting_damage():
        for number, (cells, written) in enumerate(zip(_sheet_rows(sheet, False), formulas), 1):
            yield number, [[*map(_cell, cells, written)]]


def _first_rows(sheet: Any) -> list[list[str]]:
    return list(islice(filter(None, map(texts_of, _sheet_rows(sheet, True))), _REMARK_ROWS + 1))


def _pick_sheet(source: Source, book: Any) -> str:
    """A sheet with only a few remarks, one under another, is no rival to a table."""
    sheets = {sheet.title: rows for sheet in book.worksheets if (rows := _first_rows(sheet))}
    visible = [name for name in sheets if book[name].sheet_state == "visible"]

    def is_table(rows: list[list[str]]) -> bool:
        is_wide = sum(sum(map(bool, row)) > 1 for row in rows) > 1
        is_headed = any(is_column_name(text, source.request.columns) for text in rows[0])
        return is_wide or len(rows) > _REMARK_ROWS or (is_headed and len(rows) > 3)

    tables = [name for name in visible if is_table(sheets[name])]
    name = source.request.pick(list(sheets), "sheet", tables or visible)
    if len(sheets) > 1 and source.request.table is None:
        source.note(f"read the sheet {name!r}. For another, give {source.request.flag('table')}")
    return name


def read(source: Source) -> Rows:
    require("openpyxl", "reading a workbook")
    from openpyxl import load_workbook

    source.cleanup.enter_context(warnings.catch_warnings())
    warnings.simplefilter("ignore")  # of styles and extensions that we do not use
    with _reporting_damage():
        has_formulas = _check_archive(source)
        book = load_workbook(source.file, read_only=True, data_only=True, keep_links=False)
        name = _pick_sheet(source, book)
        written = (
            has_formulas and load_workbook(source.file, read_only=True, keep_links=False)[name]
        )
    return rows_under_header(source, _grid(book[name], written), has_typed=True)
