"""An index's clusters, largest first, held compactly."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import dataclass

from . import host
from .display import Shown, indexed_value, show, show_all
from .errors import Missing
from .host import sqlite3
from .parameters import Bound
from .rows import RowReader, score_against


class Clusters:
    def __init__(self, connection: sqlite3.Connection, name: str, bound: Bound, linkage: str):
        column = "threshold =" if bound.threshold is not None else "distance <="
        self._members = array("q")
        self._ids = array("q")
        self._starts = array("q")
        for member, cluster in connection.execute(
            f"SELECT id, cluster FROM lsh_clusters(?) WHERE {column} ? AND linkage = ? "
            "ORDER BY size DESC, cluster, id",
            [name, bound.radius if bound.threshold is None else bound.threshold, linkage],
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

    def members(self, rank: int) -> Sequence[int]:
        """In order of rowid, so the first names the cluster."""
        return memoryview(self._members)[self._starts[rank] : self._starts[rank + 1]]

    def rank_of(self, cluster: int) -> int:
        try:
            return self._ids.index(cluster)
        except ValueError:
            raise Missing(f"No cluster starts at row {cluster} with these settings.") from None


@dataclass(frozen=True)
class Excerpt:
    """Some of a cluster's members, each compared with its first."""

    cluster: int
    size: int
    first: Shown | None  # None once that row is deleted
    members: list[Shown]

    def as_json(self) -> dict[str, object]:
        members = [shown.row.as_json() for shown in self.members]
        return {"cluster": self.cluster, "size": self.size, "members": members}


async def read_excerpt(reader: RowReader, members: Sequence[int], part: slice) -> Excerpt:
    index = reader.index
    cluster, wanted = members[0], list(members[part])
    rowids = [cluster, *(rowid for rowid in wanted if rowid != cluster)]
    rows = await host.read(
        index.db, lambda conn: reader.fill(conn, score_against(conn, index, cluster, rowids))
    )
    first = rows.pop(0) if rows and rows[0].rowid == cluster else None
    head = show(index, first) if first else None
    others = await show_all(index, rows, first and indexed_value(index, first))
    listed = [head, *others] if head and cluster in wanted else others
    return Excerpt(cluster, len(members), head, listed)
