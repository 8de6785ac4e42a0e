"""Finds the header in a grid of cells, which may have a title above it."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice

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
    notes no number value label category type url vorname nachname firma strasse ort stadt plz nom
    prenom adresse ville nombre direccion ciudad nome endereco cidade indirizzo naam adres
"""
_NAME = re.compile(rf"(?:(?:{'|'.join(_NAME_WORDS.split())}) )+")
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
    return not _VALUE.fullmatch(text) and bool(_NAME.fullmatch(" ".join(words) + " "))


def _likeness(row: list[str], below: list[list[str]], wanted: Sequence[str]) -> int:
    """Above 0 for a row that looks like a header, and below 0 for one that looks like data."""
    score = 0
    below = [other for other in below if other != row]
    for position, text in enumerate(row[:50]):
        column = [other[position] for other in below if position < len(other) and other[position]]
        is_of_values = sum(bool(_VALUE.fullmatch(cell[:80])) for cell in column) > 0.7 * len(column)
        if not text:
            continue
        if text in column:
            score -= 1
        elif is_column_name(text, wanted):
            score += 3
        elif is_of_values and text[0].isdigit() and _is_period(text, column):
            continue
        elif is_of_values:
            score += -1 if _VALUE.fullmatch(text[:80]) else 1
    return score


def _is_period(text: str, column: list[str]) -> bool:
    """A year or a month, at the head of figures that are something else."""
    period = re.compile(r"(19|20)\d\d\b.*")
    return bool(period.fullmatch(text)) and not any(map(period.fullmatch, column[:3]))


def _find(source: Source, head: list[tuple[int, list[str]]]) -> int:
    """The header's place among the first rows that are not empty."""
    request = source.request
    rows = [texts for _, texts in head]
    indent = min(next(i for i, text in enumerate(row) if text) for row in rows[len(rows) // 2 :])
    reaches = Counter(map(len, rows[len(rows) // 3 :]))
    width = max(reaches, key=lambda reach: (reaches[reach], reach))
    least_filled = min(2, width - indent)
    filled = [sum(map(bool, row)) for row in rows]
    places = [i for i in range(min(len(rows), _TITLE_ROWS)) if filled[i] >= least_filled]
    if not places:
        return 0

    def likeness(place: int) -> int:
        return _likeness(rows[place], rows[place + 1 :], request.columns)

    def follows_gap(place: int) -> bool:
        return place > 0 and head[place][0] > head[place - 1][0] + 1

    full = next((i for i in places if len(rows[i]) >= width), places[0])
    rivals = [i for i in places if i <= full]
    # A title can reach as far as the table. Then something else must set it apart.
    for place in places[len(rivals) : 10]:
        is_set_apart = follows_gap(place) or rows[place - 1][0].startswith("#")
        is_doubted = is_set_apart or likeness(full) <= 0 or filled[full] <= 0.6 * filled[place]
        if is_doubted and likeness(place) > max(2, filled[place] // 2):
            rivals.append(place)
    best = max(rivals, key=lambda i: (likeness(i), i == full))
    line, score = head[best][0], likeness(best)
    cure = f"give {request.flag('header-row')} with the header's line"
    if score < 0:
        raise CommandError(
            f"line {line} looks like data, not like column names: {cure}, "
            f"or {request.flag('no-header')} if there is none"
        )
    if score == 0 and best > 0 and filled[best - 1] > 1 and not follows_gap(best):
        raise CommandError(f"the header may be line {head[best - 1][0]} or line {line}: {cure}")
    if best:
        source.note(
            f"took line {line} for the header, and left out what is above it. If not, {cure}"
        )
    elif score == 0:
        source.note(
            f"took {listing(rows[0], 3)} for the header. "
            f"If that is data, give {request.flag('no-header')}"
        )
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
    place = 0 if wanted_line else _find(source, texts)
    names = texts[place][1]
    repeats = [row for _, row in texts[: place + 1]]
    if repeats[0][0].startswith("```"):  # pasted from Markdown
        repeats.append(["```"])
    # In a plain list, the first line may be a name that really does come twice.
    if len(names) == 1 and not is_column_name(names[0], request.columns):
        repeats = [[""]]
    body = _body(source, chain(head[place + 1 :], grid), len(names), repeats)
    return Rows(names, body, has_typed)
