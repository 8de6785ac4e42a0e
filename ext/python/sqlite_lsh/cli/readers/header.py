"""Finds the header in a grid of cells, which may have a title above it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from statistics import median_high

from ..._export import cell_text
from ..cells import Typed
from ..errors import CommandError, counted, listing
from ..limits import check_columns
from .source import Row, Rows, Source

Numbered = tuple[int, Row]  # with its line, or its row of a sheet

HEAD_ROWS = 200
_TITLE_ROWS = 40
_NAME_WORDS = """
    id name names first last given full surname firstname lastname title text body description
    address addr street city town state country zip postcode postal code phone tel email e mail
    company supplier vendor customer contact product sku price amount date year author authors
    notes no number value label category type url path tags born
    vorname nachname firma strasse ort stadt plz nom prenom adresse ville nombre direccion ciudad
    nome endereco cidade indirizzo naam adres
"""
_NAME = re.compile(rf"(?:(?:{'|'.join(_NAME_WORDS.split())}) )+")
_PERIOD = re.compile(r"(\w{1,9}[ -])?(19|20)\d\d([ /-]Q?\d\d?)?")  # may head a column of figures
_VALUE = re.compile(r"[-+($€£#]?\d.*|\S+@\S+\.\w+|https?://.*|.*\d{3}.*", re.DOTALL)


def plain_name(name: str) -> str:
    """The same for every way of typing a column's name."""
    return re.sub(r"[\s_\ufeff-]+", "", unicodedata.normalize("NFKC", name).casefold())


def _text(cell: object) -> str:
    return cell.text if isinstance(cell, Typed) else cell_text(cell)


def texts_of(row: Row) -> list[str]:
    """Trimmed, and without the empty cells at the end."""
    texts = [_text(cell).lstrip("\ufeff").strip() for cell in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def is_column_name(text: str, wanted: Sequence[str] = ()) -> bool:
    if not text or len(text) > 60:
        return False
    if not text.isdigit() and plain_name(text) in map(plain_name, wanted):
        return True
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced))
    words = re.findall(r"[^\W\d_]+", letters)
    return not is_value(text) and bool(_NAME.fullmatch(" ".join(words) + " "))


def is_value(text: str) -> bool:
    """Whether it is a number, date, code or address of some kind, as a column's name seldom is."""
    return bool(_VALUE.fullmatch(text[:80]))


def _likeness(row: list[str], below: list[list[str]], wanted: Sequence[str]) -> int:
    """Above 0 for a row that looks like a header, and below 0 for one that looks like data."""
    score = 0
    below = [other for other in below if other != row]
    for position, text in enumerate(row[:50]):
        column = [other[position] for other in below if position < len(other) and other[position]]
        is_of_values = sum(is_value(cell) for cell in column) > 0.7 * len(column)
        if not text:
            continue
        if text in column:
            score -= 1
        elif is_column_name(text, wanted):
            score += 3
        elif not is_value(text):
            score += is_of_values
        elif (
            not _PERIOD.fullmatch(text)
            or not is_of_values
            or any(map(_PERIOD.fullmatch, column[:3]))
        ):
            score -= 1
    return score


class _Head:
    """The first rows that are not empty. A place is an index into them."""

    def __init__(self, head: list[tuple[int, list[str]]], wanted: Sequence[str]) -> None:
        self.lines = [line for line, _ in head]
        self.rows = rows = [texts for _, texts in head]
        self.filled = [sum(map(bool, row)) for row in rows]
        self.likeness = [
            _likeness(row, rows[place + 1 :], wanted)
            for place, row in enumerate(rows[:_TITLE_ROWS])
        ]
        body = self.filled[len(rows) // 3 :]
        self.width = median_high(body)

    def follows_gap(self, place: int) -> bool:
        return place > 0 and self.lines[place] > self.lines[place - 1] + 1

    def _is_comment(self, place: int) -> bool:
        return self.rows[place][0].startswith(("# ", "```")) and self.likeness[place] < 3

    def _may_be_title(self, above: int, header: int) -> bool:
        """Never for what may be a row of data, which must not be lost."""
        filled, likeness = self.filled, self.likeness
        if self._is_comment(above) or filled[above] <= 0.6 * filled[header]:
            return True
        is_set_apart = any(map(self.follows_gap, range(above + 1, header + 1)))
        if likeness[header] > 1.5 * filled[header]:
            return is_set_apart or (above == 0 and header == 1)
        is_lesser = filled[above] < filled[header] or likeness[above] <= min(
            0, likeness[header] - 1
        )
        return is_lesser and self.follows_gap(header) and header < 6

    def candidates(self) -> list[int]:
        places = [
            place
            for place in range(len(self.likeness))
            if (self.filled[place] > 1 or self.width == 1 or self.likeness[place] >= 3)
            and not self._is_comment(place)
            and all(self._may_be_title(above, place) for above in range(place))
        ]
        return places or [0]


def _find(source: Source, head: _Head) -> int:
    """The header's place."""
    flag, likeness = source.request.flag, head.likeness
    places = head.candidates()
    best = max(places, key=lambda i: (likeness[i], min(head.filled[i], max(2, head.width)), -i))
    line, cure = head.lines[best], f"give {flag('header-row')} with the header's line"
    if likeness[best] < 0:
        raise CommandError(
            f"line {line} looks like data, not like column names: {cure}, "
            f"or {flag('no-header')} if there is none"
        )
    is_tied = best - 1 in places and likeness[best - 1] == likeness[best]
    if is_tied and head.filled[best - 1] > 1 and not head.follows_gap(best):
        raise CommandError(f"the header may be line {head.lines[best - 1]} or line {line}: {cure}")
    if best:
        source.note(
            f"took line {line} for the header, and left out what is above it. If not, {cure}"
        )
    elif likeness[best] == 0:
        names = listing(head.rows[0], 3)
        source.note(f"took {names} for the header. If that is data, give {flag('no-header')}")
    return best


def _is_blank(row: Row) -> bool:
    return not any(cell is not None and (type(cell) is not str or cell.strip()) for cell in row)


def _body(
    source: Source, rows: Iterator[Numbered], width: int, repeats: list[list[str]]
) -> Iterator[Row]:
    """Leaves out empty rows, and the header and the title where they come again."""
    starts = {plain_name(repeat[0]) for repeat in repeats}
    spellings = {
        mark + spell(repeat[0])
        for repeat in repeats
        for spell in (str, str.lower, str.upper, str.title)
        for mark in ("", "\ufeff")
    }
    folded = [[plain_name(text) for text in repeat] for repeat in repeats]
    repeated = long = first_long = 0
    for line, row in rows:
        first = row[0] if row else None
        start = first.strip() if type(first) is str else first
        if not start and _is_blank(row):
            continue
        is_suspect = start in spellings or (start is None and "" in starts)
        if is_suspect and [plain_name(text) for text in texts_of(row)] in folded:
            repeated += 1
            continue
        if len(row) > width:
            row = row[: max(width, len(texts_of(row)))]
            if len(row) > width:
                long, first_long = long + 1, first_long or line
        yield row
    if repeated:
        source.note(f"left out {counted(repeated, 'row')} that only repeated the header or title")
    if long and repeats:
        source.note(
            f"line {first_long:,} has more cells than the header, as {counted(long, 'row')} in all "
            "did. They are kept in extra columns"
        )


def rows_under_header(source: Source, grid: Iterator[Numbered], has_typed: bool = False) -> Rows:
    request = source.request
    wanted_line = request.header_row
    if wanted_line:
        grid = (numbered for numbered in grid if numbered[0] >= wanted_line)
    head = list(islice((numbered for numbered in grid if not _is_blank(numbered[1])), HEAD_ROWS))
    texts = [(line, trimmed) for line, row in head if (trimmed := texts_of(row))]
    if len(texts) < len(head):
        head = [numbered for numbered in head if texts_of(numbered[1])]
    if not head:
        raise CommandError(
            f"it has nothing from line {wanted_line} on" if wanted_line else "it is empty"
        )
    check_columns(max(len(row) for _, row in texts))
    if wanted_line == 0:
        return Rows([], _body(source, chain(head, grid), 0, []), has_typed)
    place = 0 if wanted_line else _find(source, _Head(texts, request.columns))
    names = texts[place][1]
    repeats = [row for _, row in texts[: place + 1]]
    if repeats[0][0].startswith("```"):  # pasted from Markdown
        repeats.append(["```"])
    # In a plain list, the first line may be a name that really does come twice.
    if len(names) == 1 and not is_column_name(names[0], request.columns):
        repeats = [[""]]
    body = _body(source, chain(head[place + 1 :], grid), len(names), repeats)
    return Rows(names, body, has_typed)
