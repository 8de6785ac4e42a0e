"""Scores the candidates that have reached a partition."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import connect
from ._buckets import NO_BUCKET, NO_NODES, destinations_of, empty_frame, starts_of_runs
from ._recipe import Recipe
from ._shards import RESTORED_VALUE, Integers, parse_integers

PATH = pd.StringDtype("pyarrow")
PAIRS = empty_frame(path_a=PATH, id_a="int64", path_b=PATH, id_b="int64", similarity="float64")
MEETINGS_AT_ONCE = 2**18


@contextmanager
def _stored(candidates: pd.DataFrame, keys: Integers) -> Iterator[sqlite3.Connection]:
    """A private database whose table `candidate` holds the values, with `keys` for rowids."""
    with closing(connect(":memory:")) as db:
        db.execute("CREATE TABLE candidate(value)")
        with db:
            db.executemany(
                f"INSERT INTO candidate(rowid, value) VALUES (?1, {RESTORED_VALUE})",
                zip(keys.tolist(), _bytes_of(candidates["value"]), candidates["kind"].tolist()),
            )
        yield db


def _bytes_of(column: pd.Series[bytes]) -> list[bytes]:
    return list(column.to_numpy(object))


def link_candidates(candidates: pd.DataFrame, *, recipe: Recipe) -> Integers:
    """Links each row to the lowest that a chain of matches in this partition leads to.

    A table with the job's own bands does it, since that stays linear in a bucket of near-copies.
    """
    candidates = candidates.sort_values("node")
    with _stored(candidates, candidates["node"].to_numpy()) as db:
        db.execute(
            "CREATE VIRTUAL TABLE matches "
            f"USING lsh(value, content=candidate, sync=manual, {recipe.table_options})"
        )
        lists = db.execute(
            "SELECT CAST(group_concat(id) AS BLOB), CAST(group_concat(cluster) AS BLOB) "
            "FROM lsh_clusters('matches') WHERE id != cluster"
        ).fetchone()
    return np.stack([parse_integers([listed or b""]) for listed in lists])


@dataclass(frozen=True)
class Seating:
    """A partition's buckets, end to end. Each seat meets the later seats of its bucket."""

    leaders: Integers  # by band and row
    rows: Integers  # the rest is by seat
    bands: Integers
    partners: Integers

    def meet(self, seats: Integers) -> tuple[Integers, Integers]:
        """The pairs of rows that meet from these seats, and in no earlier band."""
        counts = self.partners[seats]
        pivots = seats.repeat(counts)
        steps = np.arange(len(pivots)) - (np.cumsum(counts) - counts).repeat(counts) + 1
        a, b, bands = self.rows[pivots], self.rows[pivots + steps], self.bands[pivots]
        for band in range(bands.max(initial=0)):
            led_by = self.leaders[band, a]
            due = (bands <= band) | (led_by == NO_BUCKET) | (led_by != self.leaders[band, b])
            a, b, bands = a[due], b[due], bands[due]
        return a, b


def _seat(candidates: pd.DataFrame, recipe: Recipe, destinations: int) -> Seating:
    packed = b"".join(_bytes_of(candidates["leaders"]))
    leaders = np.frombuffer(packed, np.int64).reshape(-1, recipe.bands).T.copy()
    bands, rows = np.nonzero(leaders != NO_BUCKET)
    is_here = destinations_of(leaders[bands, rows], destinations) == candidates.index[rows]
    bands, rows = bands[is_here], rows[is_here]
    order = np.lexsort((candidates["node"].to_numpy()[rows], leaders[bands, rows], bands))
    bands, rows = bands[order], rows[order]
    starts = starts_of_runs(bands, leaders[bands, rows])
    last_seats = np.flatnonzero(np.roll(starts, -1))[np.cumsum(starts) - 1]
    return Seating(leaders, rows, bands, last_seats - np.arange(len(rows)))


def count_meetings(candidates: pd.DataFrame, *, recipe: Recipe, destinations: int) -> int:
    return int(_seat(candidates, recipe, destinations).partners.sum())


def _first_with_value(candidates: pd.DataFrame) -> Integers:
    codes = pd.factorize(candidates["value"])[0] * 3 + candidates["kind"].to_numpy()
    _, firsts, groups = np.unique(codes, return_index=True, return_inverse=True)
    return firsts[groups]


def _score(
    candidates: pd.DataFrame, a: Integers, b: Integers, recipe: Recipe
) -> NDArray[np.float64]:
    """The similarity of each pair of rows, or 0 if it is below the threshold."""
    count = len(candidates)
    distinct, repeats = np.unique(np.minimum(a, b) * count + np.maximum(a, b), return_inverse=True)
    needed = np.unique(np.divmod(distinct, count))
    scores = np.zeros(len(distinct))
    with _stored(candidates.take(needed), needed) as db:
        # LIMIT keeps the filter out of the subquery, where it would score each pair again.
        matches = db.execute(
            f"SELECT * FROM (SELECT pair.key, {recipe.metric}(a.value, b.value, ?1) AS score "
            "FROM json_each(?2) AS pair CROSS JOIN candidate AS a CROSS JOIN candidate AS b "
            "WHERE a.rowid = pair.value / ?3 AND b.rowid = pair.value % ?3 LIMIT -1 OFFSET 0) "
            "WHERE score >= ?4",
            (recipe.scoring_options, json.dumps(distinct.tolist()), count, recipe.threshold),
        )
        for position, score in matches:
            scores[position] = score
    return scores[repeats]


def verify_pairs(
    candidates: pd.DataFrame,
    share: range,
    *,
    recipe: Recipe,
    destinations: int,
    shard_starts: tuple[Sequence[str], Integers],
) -> pd.DataFrame:
    """The matches among a share of the partition's meetings."""
    candidates = candidates.sort_values("node")  # a shuffle delivers in any order
    seating = _seat(candidates, recipe, destinations)
    originals = _first_with_value(candidates)
    seats = np.arange(share.start, len(seating.rows), share.step)
    batches = np.cumsum(seating.partners[seats]) // MEETINGS_AT_ONCE
    found = [(NO_NODES, NO_NODES, np.empty(0))]
    for batch in np.split(seats, np.flatnonzero(np.diff(batches)) + 1):
        a, b = seating.meet(batch)
        scores = _score(candidates, originals[a], originals[b], recipe) if len(a) else np.empty(0)
        found.append((a[scores > 0], b[scores > 0], scores[scores > 0]))
    a, b, scores = map(np.concatenate, zip(*found))
    paths, first_nodes = pd.array(list(shard_starts[0]), PATH), shard_starts[1]
    shards = np.searchsorted(first_nodes, candidates["node"].to_numpy(), side="right") - 1
    ids = candidates["id"].to_numpy()
    columns = (paths.take(shards[a]), ids[a], paths.take(shards[b]), ids[b], scores)
    return pd.DataFrame(dict(zip(PAIRS.columns, columns)))
