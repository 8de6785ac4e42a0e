"""Reads CSV and TSV."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from typing import TextIO

from .. import limits
from ..encoding import Encoding
from ..errors import CommandError
from .dialect import Dialect, find_dialect
from .header import HEAD_ROWS, Numbered, rows_under_header
from .source import Rows, Source

_SEPARATOR_LINE = re.compile(r'"?sep=(\\t|.)"?[,;\t ]*\r?\n?', re.IGNORECASE)
_SAMPLE_CHARACTERS = 1_000_000
_END_OF_FILE = "\x1a"  # DOS programs write it


class _Lines:
    """Bounds the length of a line, and remembers the last."""

    def __init__(self, text: TextIO) -> None:
        self._text = text
        self.count = 0
        self.last = ""

    def __iter__(self) -> Iterator[str]:
        read, most = self._text.readline, limits.CELL_CHARACTERS
        while (line := read(most + 1)) and line != _END_OF_FILE:
            self.count += 1
            if len(line) > most:
                raise limits.too_long(f"line {self.count:,}")
            if "\0" in line:
                raise CommandError(
                    f"line {self.count:,} has a NUL character: the file is damaged, "
                    "or needs --encoding"
                )
            if line[0] == "\ufeff":  # where files were joined
                line = line[1:]
            self.last = line
            yield line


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


def _grid(source: Source, encoding: Encoding, dialect: Dialect, skip: int) -> Iterator[Numbered]:
    with source.text(encoding) as text:
        lines = _Lines(text)
        unread = iter(lines)
        for _ in range(skip):
            next(unread)
        reader = dialect.reader(unread)
        start = lines.count + 1
        while True:
            try:
                for row in reader:
                    yield start, row
                    start = lines.count + 1
                return
            except csv.Error as error:
                if "field limit" in str(error):
                    raise limits.too_long(f"a cell from line {start:,} on") from None
                is_one_line = lines.count == start
                cells = _split_with_stray_quotes(lines.last, dialect) if is_one_line else None
                if cells is None:
                    raise CommandError(
                        f"line {start:,} opens a quote that is not properly closed: correct it, "
                        f"or give {source.request.flag('quote')} none if quotes are ordinary "
                        "characters in this file"
                    ) from None
                yield start, cells
                start = lines.count + 1


def read(source: Source, encoding: Encoding) -> Rows:
    csv.field_size_limit(limits.CELL_CHARACTERS)
    head, size = [], 0
    with source.text(encoding) as text:
        for line in _Lines(text):
            head.append(line)
            size += len(line)
            if len(head) > 10 * HEAD_ROWS or (size > _SAMPLE_CHARACTERS and len(head) > 2):
                break
    declared = _SEPARATOR_LINE.fullmatch(head[0]) if head else None
    skip = max(bool(declared), (source.request.header_row or 1) - 1)
    sample = "".join(line[:_SAMPLE_CHARACTERS] for line in head[skip:])
    dialect = find_dialect(sample, source.request, declared and declared[1].replace("\\t", "\t"))
    return rows_under_header(source, _grid(source, encoding, dialect, min(skip, len(head))))
