"""Marks where one value differs from another, at a bounded cost."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from difflib import Match, SequenceMatcher
from itertools import groupby
from typing import Literal, NamedTuple

MAX_STEPS = 60_000
MAX_SHOWN = 1500
CONTEXT = 90

# Kana and Han are written without spaces, so each character is a word.
_WORD = re.compile(r"\s*(?:(?:[^\W\u3040-\u30ff\u3400-\u9fff]|[\u0300-\u036f])+|\S)")

Kind = Literal["same", "added", "removed", "found", "gap"]


class Piece(NamedTuple):
    kind: Kind
    text: str


GAP = Piece("gap", " … ")


class _ThriftyMatcher(SequenceMatcher[str]):
    """difflib is cubic at worst. Once its steps are spent, what is left counts as changed."""

    def __init__(self, old: Sequence[str], new: Sequence[str]) -> None:
        super().__init__(None, old, new)
        self.steps_left = MAX_STEPS
        self.costs = [0]
        for word in old:
            self.costs.append(self.costs[-1] + 1 + len(self.b2j.get(word, ())))  # type: ignore[attr-defined]

    def find_longest_match(
        self, alo: int = 0, ahi: int | None = None, blo: int = 0, bhi: int | None = None
    ) -> Match:
        self.steps_left -= self.costs[-1 if ahi is None else ahi] - self.costs[alo]
        if self.steps_left < 0:
            return Match(alo, blo, 0)
        return super().find_longest_match(alo, ahi, blo, bhi)


def _shared_start(a: Sequence[str], b: Sequence[str]) -> int:
    unequal = (i for i, (x, y) in enumerate(zip(a, b)) if x != y)
    return next(unequal, min(len(a), len(b)))


def _runs(old: list[str], new: list[str]) -> Iterator[tuple[bool, slice, slice]]:
    """Whether each run of words is equal, and where it lies in `old` and in `new`."""
    start = _shared_start(old, new)
    end = _shared_start(old[start:][::-1], new[start:][::-1])
    yield True, slice(start), slice(start)
    matcher = _ThriftyMatcher(old[start : len(old) - end], new[start : len(new) - end])
    for tag, *ends in matcher.get_opcodes():
        old_from, old_to, new_from, new_to = (start + place for place in ends)
        yield tag == "equal", slice(old_from, old_to), slice(new_from, new_to)
    yield True, slice(len(old) - end, None), slice(len(new) - end, None)


def diff_words(old: str, new: str, fold: Callable[[str], str] = str) -> list[Piece]:
    """Spacing is no difference, so a text wrapped anew stays unmarked. Nor is what `fold` drops."""
    before, after = _WORD.findall(old.rstrip()), _WORD.findall(new.rstrip())
    old_keys, new_keys = ([fold(word.lstrip()) for word in words] for words in (before, after))
    pieces = []
    for is_equal, old_part, new_part in _runs(old_keys, new_keys):
        removed, added = "".join(before[old_part]), "".join(after[new_part])
        # A fold may join words, as when it drops the apostrophe of "art's".
        if is_equal or fold(removed.lstrip()) == fold(added.lstrip()):
            pieces.append(Piece("same", added))
        else:
            pieces += [Piece("removed", removed), Piece("added", added)]
    return [piece for piece in pieces if piece.text]


def diff_positions(old: Sequence[str], new: Sequence[str]) -> list[Piece]:
    """For bits and vectors, where nothing moves."""
    runs = groupby(range(len(new)), lambda i: i < len(old) and old[i] == new[i])
    return [Piece("same" if same else "added", "".join(new[i] for i in run)) for same, run in runs]


def abridge(pieces: list[Piece]) -> list[Piece]:
    """Shortens a long value, first by cutting what is far from any change."""
    if len(pieces) > 1 and sum(len(piece.text) for piece in pieces) > MAX_SHOWN // 2:
        pieces = [part for piece in pieces for part in _without_middle(piece)]
    shown: list[Piece] = []
    room = MAX_SHOWN if len(pieces) > 2 else MAX_SHOWN // 2
    for kind, text in pieces:
        shown.append(Piece(kind, text[:room]))
        room -= len(text)
        if room < 0:
            return [*shown, GAP]
    return shown


def _without_middle(piece: Piece) -> list[Piece]:
    kept = CONTEXT if piece.kind == "same" else 3 * CONTEXT
    if len(piece.text) <= 3 * kept:
        return [piece]
    return [Piece(piece.kind, piece.text[:kept]), GAP, Piece(piece.kind, piece.text[-kept:])]
