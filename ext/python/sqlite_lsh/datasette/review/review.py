"""Clusters with people's decisions applied."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import Missing
from ..keys import Key, spell_key
from ..run import Reading
from ..watcher import Version
from .clusters import Clusters
from .decisions import Identity, read_decisions
from .settle import Decision, Sets, Settlement, Verdict, settle
from .table import Table


def _sql_order(key: Key) -> tuple[int, Any]:
    return isinstance(key, str) + 2 * isinstance(key, bytes), key


@dataclass(frozen=True)
class Group:
    """What is shown as one cluster: those of the index that acceptances tie, and any other rows.

    Rejected rows stay in it, in parts of their own, so that they can be taken back.
    """

    members: Sequence[Key]  # the first names it
    digests: dict[Key, int]
    decisions: tuple[Decision[Key], ...] = ()  # as far as they concern it, newest first
    settlement: Settlement[Key] | None = None
    is_tied: bool = False  # by an acceptance, beyond what the index has found

    @property
    def state(self) -> str:
        return self.settlement.state if self.settlement else "open"

    @property
    def has_duplicates(self) -> bool:
        return len(self.part_sizes()) < len(self.members)

    def part(self, key: Key) -> int:
        return self.settlement.parts[key] if self.settlement else 0

    def verdict(self, key: Key) -> str:
        if self.settlement and key in self.settlement.accepted:
            return "accepted"
        return "rejected" if self.part(key) else "open"

    def lines(self, folds: bool) -> list[list[Key]]:
        """The members, where those that are identical, and were judged alike, share a line."""
        lines: defaultdict[Hashable, list[Key]] = defaultdict(list)
        sizes = self.part_sizes()
        for key in self.members:
            part = self.part(key)
            look = self.digests.get(key), self.verdict(key), part if sizes[part] > 1 else None
            lines[look if folds and key in self.digests else (key,)].append(key)
        return list(lines.values())

    def part_sizes(self) -> Counter[int]:
        return Counter(map(self.part, self.members))


@dataclass
class _Memory:
    """What need not be worked out again after each decision."""

    content_version: int
    located: dict[Identity, Key | None] = field(default_factory=dict)
    groups: dict[tuple[_Tied, object], Group] = field(default_factory=dict)
    latest: tuple[Version, Review] | None = None


class Review:
    """Its groups come largest first."""

    def __init__(self, run: Reading, table: Table, clusters: Clusters, memory: _Memory) -> None:
        self._clusters = clusters
        decisions, self.lapsed = read_decisions(run.connection, table, memory.located)
        decisions = [decision for decision in decisions if decision.says_something]
        ranks = clusters.ranks_of({row for decision in decisions for row in decision.rows})
        groups: dict[tuple[_Tied, object], Group] = {}
        for tied, said in _tie(decisions, ranks).items():
            groups[tied, said] = memory.groups.get((tied, said)) or _settle(
                run, clusters, tied, said
            )
        memory.groups = groups
        # A cluster that nobody has judged is only its rank, since there may be very many.
        self._entries: list[Group | int] = list(range(len(clusters)))
        taken: set[int] = set()
        added = []
        for ((own, _), _), group in groups.items():
            if group.is_tied:
                taken.update(own)
                added.append(group)
            else:
                self._entries[own[0]] = group
        if added:
            added.sort(key=lambda group: _sql_order(group.members[0]))
            kept = [entry for rank, entry in enumerate(self._entries) if rank not in taken]
            self._entries = sorted([*added, *kept], key=self._size, reverse=True)
        self.row_count = sum(map(self._size, self._entries))
        self.decided = sum(group.state != "open" for group in groups.values())

    def _size(self, entry: Group | int) -> int:
        return self._clusters.size(entry) if isinstance(entry, int) else len(entry.members)

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, place: int) -> Group:
        entry = self._entries[place]
        if isinstance(entry, Group):
            return entry
        return Group(self._clusters.members(entry), self._clusters.digests(entry))

    def find(self, first: Key) -> Group:
        rank = self._clusters.ranks_of({first}).get(first)
        for place, entry in enumerate(self._entries):
            if (isinstance(entry, Group) or entry == rank) and self[place].members[0] == first:
                return self[place]
        raise Missing(f"No cluster starts at row {spell_key(first)} with these settings.")

    @property
    def first_open(self) -> int | None:
        is_open = (isinstance(entry, int) or entry.state == "open" for entry in self._entries)
        return next((place for place, found in enumerate(is_open) if found), None)

    def labels(self) -> Iterator[tuple[Key, Hashable]]:
        """Each row that has a duplicate, with a label that it shares with those."""
        for place, entry in enumerate(self._entries):
            if isinstance(entry, int):
                yield from ((key, place) for key in self._clusters.members(entry))
                continue
            sizes = entry.part_sizes()
            parts = ((key, entry.part(key)) for key in entry.members)
            yield from ((key, (place, part)) for key, part in parts if sizes[part] > 1)


# The ranks of some clusters, and some rows that are in none.
_Tied = tuple[tuple[int, ...], tuple[Key, ...]]


def _tie(
    decisions: list[Decision[Key]], ranks: dict[Key, int]
) -> dict[_Tied, tuple[Decision[Key], ...]]:
    """Each group that a decision concerns, with the share of those decisions that lies in it."""
    firsts: dict[int, Key] = {}
    sets: Sets[Key] = Sets()
    for key, rank in ranks.items():
        sets.join(firsts.setdefault(rank, key), key)
    for decision in decisions:
        if decision.accepts:
            sets.gather(decision.rows)
    said: defaultdict[Key, list[Decision[Key]]] = defaultdict(list)
    for decision in decisions:
        shares: defaultdict[Key, list[tuple[Key, Verdict]]] = defaultdict(list)
        for row, verdict in decision.verdicts:
            shares[sets.find(row)].append((row, verdict))
        for root, verdicts in shares.items():
            if (share := Decision(decision.number, tuple(verdicts))).says_something:
                said[root].append(share)
    tied = {}
    for own in said.values():
        rows = {row for decision in own for row in decision.rows}
        own_ranks = sorted({ranks[row] for row in rows if row in ranks})
        others = sorted((row for row in rows if row not in ranks), key=_sql_order)
        tied[tuple(own_ranks), tuple(others)] = tuple(own)
    return tied


def _settle(
    run: Reading, clusters: Clusters, tied: _Tied, decisions: tuple[Decision[Key], ...]
) -> Group:
    run.report("Applying decisions")
    ranks, others = tied
    found = [clusters.members(rank) for rank in ranks]
    members = [*(key for cluster in found for key in cluster), *others]
    is_tied = len(found) != 1 or bool(others)
    if is_tied:
        members.sort(key=_sql_order)
    judged = {row for decision in decisions for row in decision.rows}
    settlement = settle(
        members, found, decisions, lambda place: clusters.links(run, ranks[place], judged)
    )
    digests = {key: digest for rank in ranks for key, digest in clusters.digests(rank).items()}
    return Group(members, digests, decisions, settlement, is_tied)


def review(run: Reading, table: Table, clusters: Clusters) -> Review:
    """For pages, which all run on one thread."""
    memory: _Memory | None = clusters.reviews
    if memory is None or memory.content_version != run.version.content:
        memory = clusters.reviews = _Memory(run.version.content)
    if memory.latest is None or memory.latest[0] != run.version:
        memory.latest = run.version, Review(run, table, clusters, memory)
    return memory.latest[1]


def review_afresh(run: Reading, table: Table, clusters: Clusters) -> Review:
    return Review(run, table, clusters, _Memory(run.version.content))
