"""An index's clusters, largest first, held compactly."""

from __future__ import annotations

from array import array
from collections.abc import MutableSequence, Sequence
from dataclasses import dataclass
from typing import Any

from . import host
from .catalog import Index
from .display import Shown, indexed_value, show, show_all
from .errors import Missing
from .host import sqlite3
from .keys import Key, spell_key
from .parameters import Bound
from .rows import RowReader, json_value, score_as_pairs


class Clusters:
    def __init__(self, connection: sqlite3.Connection, index: Index, bound: Bound, linkage: str):
        column = "threshold =" if bound.threshold is not None else "distance <="
        self._members: MutableSequence[Any] = [] if index.is_keyed else array("q")
        self._ids: MutableSequence[Any] = self._members[:]
        self._starts = array("q")
        for member, cluster in connection.execute(
            f"SELECT id, cluster FROM lsh_clusters(?) WHERE {column} ? AND linkage = ? "
            "ORDER BY size DESC, cluster, id != cluster, id",
            [index.name, bound.radius if bound.threshold is None else bound.threshold, linkage],
        ):
            if not self._ids or self._ids[-1] != cluster:
                self._ids.append(cluster)
                self._starts.append(len(self._members))
            self._members.append(member)
        self._starts.append(len(self._members))

    def __len__(self) -> int:
        return len(self._ids)

    @property
    def row_count(self) -> int:
        return len(self._members)

    def members(self, rank: int) -> Sequence[Key]:
        """The first names the cluster."""
        return self._members[self._starts[rank] : self._starts[rank + 1]]

    def rank_of(self, cluster: Key) -> int:
        try:
            return self._ids.index(cluster)
        except ValueError:
            row = spell_key(cluster)
            raise Missing(f"No cluster starts at row {row} with these settings.") from None


@dataclass(frozen=True)
class Excerpt:
    """Some of a cluster's members, each compared with its first."""

    cluster: Key
    size: int
    first: Shown | None  # None once that row is deleted
    members: list[Shown]

    @property
    def path(self) -> str:
        return host.tilde_encode(spell_key(self.cluster))

    def as_json(self, index: Index) -> dict[str, object]:
        members = [shown.row.as_json(index) for shown in self.members]
        return {"cluster": json_value(self.cluster), "size": self.size, "members": members}


async def read_excerpt(reader: RowReader, members: Sequence[Key], part: slice) -> Excerpt:
    index = reader.index
    cluster, wanted = members[0], list(members[part])
    keys = [cluster, *(key for key in wanted if key != cluster)]
    rows = await host.read(
        index.db, lambda conn: reader.fill(conn, score_as_pairs(conn, index, cluster, keys))
    )
    first = rows.pop(0) if rows and rows[0].key == cluster else None
    head = show(index, first) if first else None
    others = await show_all(index, rows, first and indexed_value(index, first))
    listed = [head, *others] if head and cluster in wanted else others
    return Excerpt(cluster, len(members), head, listed)
