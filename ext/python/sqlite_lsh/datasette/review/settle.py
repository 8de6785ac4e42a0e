"""Divides rows that belong together into the parts that people's decisions leave.

Needs nothing from Datasette or SQLite.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, count, islice
from typing import Generic, Literal, TypeVar

Verdict = Literal["same", "distinct", "removed", "remaining"]
Row = TypeVar("Row", bound=Hashable)

# A row is offered to this many parts. Staying apart is the harmless mistake.
MOST_TRIES = 32
_REMAINING, _REMOVED = 0, 1


@dataclass(frozen=True)
class Decision(Generic[Row]):
    """Its rows are all `same`, all `distinct`, or some are `removed` from those `remaining`."""

    number: int
    verdicts: tuple[tuple[Row, Verdict], ...]

    @property
    def accepts(self) -> bool:
        return self.verdicts[0][1] == "same"

    @property
    def rows(self) -> list[Row]:
        return [row for row, _ in self.verdicts]

    @property
    def says_something(self) -> bool:
        kinds = {verdict for _, verdict in self.verdicts}
        return len(self.verdicts) > 1 and kinds not in ({"removed"}, {"remaining"})


@dataclass(frozen=True)
class Settlement(Generic[Row]):
    """Parts are numbered by their first row, but the cluster proper is 0 if anything is left."""

    parts: dict[Row, int]
    accepted: frozenset[Row]  # the rows of part 0 that are confirmed to be the same
    state: Literal["open", "accepted", "rejected"]


class Sets(Generic[Row]):
    """Disjoint sets of rows. Two that are on different sides of a rejection cannot be joined."""

    def __init__(self) -> None:
        self._parents: dict[Row, Row] = {}
        self._sides: dict[Row, dict[int, int]] = {}

    def find(self, row: Row) -> Row:
        parents = self._parents
        while (parent := parents.get(row, row)) != row:
            parents[row] = parents.get(parent, parent)
            row = parents[row]
        return row

    def is_free(self, row: Row) -> bool:
        return not self._sides.get(self.find(row))

    def separate(self, decision: Decision[Row]) -> None:
        """Rows that a later decision has joined stay joined, on the side of those that remain."""
        for place, (row, verdict) in enumerate(decision.verdicts):
            side = {"remaining": _REMAINING, "removed": _REMOVED}.get(verdict, _REMOVED + 1 + place)
            sides = self._sides.setdefault(self.find(row), {})
            sides[decision.number] = min(side, sides.get(decision.number, side))

    def join(self, a: Row, b: Row) -> bool:
        a, b = self.find(a), self.find(b)
        few, many = sorted((self._sides.get(a, {}), self._sides.get(b, {})), key=len)
        if any(many.get(number, side) != side for number, side in few.items()):
            return False
        if a != b:
            many.update(few)
            self._parents[b], self._sides[a] = a, many
            self._sides.pop(b, None)
        return True

    def gather(self, rows: Iterable[Row]) -> None:
        """Joins each row to the first of the earlier ones that it may join."""
        firsts: list[Row] = []
        for row in rows:
            if not any(self.join(first, row) for first in firsts) and len(firsts) < MOST_TRIES:
                firsts.append(row)


def _follow_the_index(
    sets: Sets[Row],
    cluster: Sequence[Row],
    rejections: list[Decision[Row]],
    links: Callable[[], Iterable[tuple[Row, Row]]],
) -> None:
    """Joins a cluster's rows as far as no rejection forbids it."""
    members = set(cluster)
    is_covered = False
    for decision in rejections:
        for side in ("remaining", "removed"):
            sets.gather(row for row, said in decision.verdicts if said == side and row in members)
        is_covered = is_covered or members.issubset(decision.rows)
    if is_covered:
        return
    bound = {sets.find(row) for row in cluster if not sets.is_free(row)}
    if len(bound) > 1:
        # A row that nobody has judged goes with its best match, whichever side that is on.
        for a, b in links():
            sets.join(a, b)
    free = [row for row in cluster if sets.is_free(row)]
    anchor = next((row for row in cluster if not sets.is_free(row)), cluster[0])
    for row in free:
        sets.join(anchor, row)


def settle(
    rows: Sequence[Row],
    clusters: Sequence[Sequence[Row]],
    decisions: Sequence[Decision[Row]],
    links: Callable[[int], Iterable[tuple[Row, Row]]],
) -> Settlement[Row]:
    """`decisions` come newest first, and the newer of two that disagree holds.

    `links(i)` gives the matching pairs of `clusters[i]`, best first. It is seldom called.
    """
    sets: Sets[Row] = Sets()
    latest: dict[Row, Verdict] = {}
    for decision in decisions:
        if decision.accepts:
            sets.gather(decision.rows)
        else:
            sets.separate(decision)
        for row, verdict in decision.verdicts:
            latest.setdefault(row, verdict)
    confirmed = {row: sets.find(row) for row in rows}
    rejections = [decision for decision in decisions if not decision.accepts]
    for place, cluster in enumerate(clusters):
        _follow_the_index(sets, cluster, rejections, partial(links, place))

    kept = chain(
        (row for row in rows if latest.get(row) in ("same", "remaining")),
        (row for row in rows if row not in latest),
    )
    numbers = {sets.find(row): 0 for row in islice(kept, 1)}
    fresh = count(1)
    parts = {}
    for row in rows:
        root = sets.find(row)
        if root not in numbers:
            numbers[root] = next(fresh)
        parts[row] = numbers[root]
    proper = [row for row in rows if parts[row] == 0]
    if len(proper) < 2:
        return Settlement(parts, frozenset(), "rejected")
    ((core, size),) = Counter(confirmed[row] for row in proper).most_common(1)
    accepted = frozenset(row for row in proper if size > 1 and confirmed[row] == core)
    return Settlement(parts, accepted, "accepted" if size == len(proper) else "open")
