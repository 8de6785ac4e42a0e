"""Reads CSV and TSV."""

from __future__ import annotations

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import TextIO

from .. import limits
from ..encoding import Encoding
from ..errors import CommandError
from .dialect import Dialect, find_dialect
from .header import HEAD_CHARACTERS, HEAD_ROWS, Block, rows_under_header
from .source import Rows, Source

_SEPARATOR_LINE = re.compile(r'"?sep=(\\t|.)"?[,;\t ]*\r?\n?', re.IGNORECASE)
_BLOCK_CHARACTERS = 1 << 15
_END_OF_FILE = "\x1a"  # DOS programs write it


class _Lines:
    """Reads whole lines a block at a time, and bounds their length."""

    def __init__(self, text: TextIO) -> None:
        self._text = text
        self.unread: deque[str] = deque()
        self.count = 0
        self.last = ""

    def fill(self) -> bool:
        if self.unread:
            return True
        block = self._text.read(_BLOCK_CHARACTERS) + self._text.readline(limits.CELL_CHARACTERS)
        lines = io.StringIO(block, newline="").readlines()
        if lines and len(lines[-1]) >= limits.CELL_CHARACTERS:
            raise limits.too_long(f"line {self.count + len(lines):,}")
        if "\0" in block:
            number = next(n for n, line in enumerate(lines, self.count + 1) if "\0" in line)
            raise CommandError(
                f"line {number:,} has a NUL character: the file is damaged, or needs --encoding"
            )
        if "\ufeff" in block:  # where files were joined
            lines = [line.removeprefix("\ufeff") for line in lines]
        if block.endswith(_END_OF_FILE):
            lines[-1] = lines[-1].rstrip(_END_OF_FILE)
        self.unread.extend(lines)
        return bool(lines)

    def __iter__(self) -> Iterator[str]:
        while self.fill():
            self.count += 1
            self.last = self.unread.popleft()
            yield self.last


def _split_with_stray_quotes(line: str, dialect: Dialect) -> list[str] | None:
    """Reads `"Joe's" Diner,Paris` as typed. None if a quote is left open."""
    quote = re.escape(dialect.quote)
    separator = re.escape(dialect.separator) or r"\n"
    quoted = re.compile(rf" *{quote}((?:[^{quote}]|{quote}{quote})*){quote} *(?={separator}|$)")
    bare = re.compile(f"[^{separator}]*")
    line, position, cells = line.rstrip("\r\n"), 0, []
    while position <= len(line):
        if found := quoted.match(line, position):
            cells.append(found[1].replace(dialect.quote * 2, dialect.quote))
        else:
            found = bare.match(line, position)
            assert found
            if found[0].startswith(dialect.quote) and found[0].count(dialect.quote) % 2:
                return None
            cells.append(found[0].lstrip(" ") if dialect.skips_space else found[0])
        position = found.end() + 1
    return cells


def _next_row(source: Source, lines: _Lines, dialect: Dialect) -> list[str]:
    start = lines.count + 1
    try:
        return next(dialect.reader(lines))
    except csv.Error as error:
        if "field limit" in str(error):
            raise limits.too_long(f"a cell from line {start:,} on") from None
    cells = _split_with_stray_quotes(lines.last, dialect) if lines.count == start else None
    if cells is None:
        raise CommandError(
            f"line {start:,} opens a quote that is not properly closed: correct it, or give "
            f"{source.request.flag('quote')} none if quotes are ordinary characters in this file"
        )
    return cells


def _may_hide_rows(row: list[str], dialect: Dialect) -> bool:
    """Many files with tabs or bars quote nothing, so an inch mark may close an earlier quote."""
    return dialect.separator in ("\t", "|") and any(
        dialect.separator in cell and ("\n" in cell or "\r" in cell) for cell in row
    )


def _grid(source: Source, encoding: Encoding, dialect: Dialect, skip: int) -> Iterator[Block]:
    with source.text(encoding) as text:
        lines = _Lines(text)
        is_doubt_new = source.request.quote is None
        deque(islice(lines, skip), maxlen=0)
        while lines.fill():
            rows = []
            with suppress(csv.Error):
                rows = list(dialect.reader(lines.unread))
            end = lines.count + len(lines.unread)
            if len(rows) == len(lines.unread):  # a row to a line
                yield lines.count + 1, rows
                lines.count = end
                lines.unread.clear()
            while lines.count < end:
                start, row = lines.count + 1, _next_row(source, lines, dialect)
                if is_doubt_new and lines.count > start and _may_hide_rows(row, dialect):
                    is_doubt_new = False
                    source.note(
                        f"quotes make one row of lines {start:,} to {lines.count:,}. If they are "
                        f"ordinary characters, give {source.request.flag('quote')} none"
                    )
                yield start, [row]


def read(source: Source, encoding: Encoding) -> Rows:
    csv.field_size_limit(limits.CELL_CHARACTERS)
    head, size = [], 0
    above = (source.request.header_row or 1) - 1
    with source.text(encoding) as text:
        for line in islice(_Lines(text), above, None):
            head.append(line)
            size += len(line)
            if len(head) > 10 * HEAD_ROWS or (size > HEAD_CHARACTERS and len(head) > 2):
                break
    with source.text(encoding) as text:
        declared = _SEPARATOR_LINE.fullmatch(text.readline(100))
    skip = max(bool(declared), above)
    sample = "".join(line[:HEAD_CHARACTERS] for line in head[skip - above :])
    dialect = find_dialect(sample, source.request, declared and declared[1].replace("\\t", "\t"))
    return rows_under_header(source, _grid(source, encoding, dialect, skip))
