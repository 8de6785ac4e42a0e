"""The two jobs, as stages of Dask tasks with three shuffles between them.

Keys go to their buckets, members go back to their slices, and their values go to be verified.
No task has a side effect, so Dask may run any of them again.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.utils import parse_bytes

from . import _buckets, _components, _verify
from ._locate import Paths, list_paths, locate
from ._recipe import list_columns, make_recipe
from ._runner import Futures, Runner, as_dataframe, current_client
from ._shards import HIGHEST_ROWID, LOWEST_ROWID, Shard, Slice, cut_shard

PARTITION_SIZE = "128 MiB"
SMALLEST_PARTITION = 2**16
BYTES_A_KEY = 48  # in a task that signs, counting the text that SQLite gives it as
BYTES_A_PAIR = 128


def _divide_up(total: int, part: int) -> int:
    return -(-total // part)


def _split(weights: Sequence[int], limit: int) -> tuple[list[int], list[range]]:
    """Cuts each weight into interleaved shares of about `limit`: their owners, and the shares."""
    owners, shares = [], []
    for owner, weight in enumerate(weights):
        count = _divide_up(weight, limit)
        owners += [owner] * count
        shares += [range(start, count, count) for start in range(count)]
    return owners, shares


class Job:
    def __init__(
        self,
        source: tuple[Paths, str, str | Iterable[str]],
        threshold: float,
        partition_size: int | str,
        progress: bool,
        options: dict[str, object],
    ) -> None:
        self.recipe = make_recipe(threshold, options)
        paths, table, column = source
        columns, holds_lists = list_columns(column, options)
        self.partition_bytes = parse_bytes(partition_size)
        if self.partition_bytes < SMALLEST_PARTITION:
            raise ValueError(f"partition_size must be at least 64 KiB, not {partition_size!r}")
        self.runner = Runner(current_client(), progress)
        self.copy_links: Futures = []
        paths = list_paths(self.runner.client, paths)
        self._cut([Shard(path, os.getcwd(), table, columns, holds_lists) for path in paths])

    def _cut(self, shards: list[Shard]) -> None:
        holders = locate(self.runner.client, shards)
        cuts = self.runner.map(
            cut_shard,
            shards,
            holders=[holders[shard] for shard in shards],
            row_overhead=BYTES_A_KEY * self.recipe.bands,
            slice_bytes=self.partition_bytes,
        )
        self.slices: list[Slice] = []
        self.node_count = 0
        for cut in self.runner.client.gather(cuts):
            for piece in cut:
                self.slices.append(replace(piece, first_node=self.node_count))
                self.node_count += piece.row_count
        self.holders = [holders[piece.shard] for piece in self.slices]
        self.first_nodes = [piece.first_node for piece in self.slices]

    def _partition_count(self, weight: int) -> int:
        """Enough to bound memory and to busy every thread. More only slows a shuffle."""
        threads = sum(self.runner.client.nthreads().values())
        return max(_divide_up(weight, self.partition_bytes), min(len(self.slices), 2 * threads))

    def _find_members(self, collapses_copies: bool) -> Futures:
        """For each slice, the buckets in which its rows have company."""
        runner, recipe = self.runner, self.recipe
        # Nobody can prepare two values with one digest for a salt that is not yet drawn.
        salt = os.urandom(16) if collapses_copies else b""
        keys, near_links = runner.unzip(
            runner.map(
                _buckets.sign_slice, self.slices, holders=self.holders, recipe=recipe, salt=salt
            )
        )
        count = self._partition_count(self.node_count * recipe.bands * BYTES_A_KEY)
        divisions = [LOWEST_ROWID + 2**64 * part // count for part in range(count)]
        meta = _buckets.KEYS_WITH_DIGESTS if collapses_copies else _buckets.KEYS
        keys = runner.shuffle(keys, meta, "key", [*divisions, HIGHEST_ROWID])
        members, far_links = runner.unzip(runner.map(_buckets.find_buckets, keys, recipe=recipe))
        self.copy_links = near_links + far_links
        divisions = [*self.first_nodes, self.node_count]
        return runner.shuffle(members, _buckets.MEMBERS, "node", divisions)

    def gather_candidates(self, collapses_copies: bool) -> Futures:
        """Partitions that each hold whole buckets, with their values."""
        if not self.slices:
            return []
        runner = self.runner
        members = self._find_members(collapses_copies)
        weights = runner.gather(
            runner.map(_buckets.weigh_candidates, members, self.slices, recipe=self.recipe)
        )
        owners, shares = _split(weights, self.partition_bytes)
        if not shares:
            return []
        count = self._partition_count(sum(weights))
        candidates = runner.map(
            _buckets.fetch_candidates,
            [members[owner] for owner in owners],
            [self.slices[owner] for owner in owners],
            shares,
            holders=[self.holders[owner] for owner in owners],
            recipe=self.recipe,
            destinations=count,
        )
        return runner.shuffle(candidates, _buckets.CANDIDATES, "destination", range(count + 1))

    def finish(self, partitions: Futures, meta: pd.DataFrame) -> dd.DataFrame:
        self.runner.wait(partitions)
        return as_dataframe(partitions or self.runner.map(pd.DataFrame.copy, [meta]), meta)


def pairs(
    paths: Paths,
    table: str,
    column: str | Iterable[str],
    threshold: float = 0.8,
    *,
    partition_size: int | str = PARTITION_SIZE,
    progress: bool = True,
    **options: object,
) -> dd.DataFrame:
    """Each pair of rows at least `threshold` alike: path_a, id_a, path_b, id_b, similarity.

    `paths` is a list of SQLite files, or one glob pattern. `column` is a name, or a list of names
    whose values count as one text. Ids are rowids, and row a comes before row b in order of
    `paths` and rowid. `options` are those of an lsh table: metric, recall, hashes, bands, rows,
    seed, shingle, unit, fold, input and bits. A task handles about `partition_size` bytes. The job
    runs at once, on the current Dask client or else on a new local cluster, and its result stays
    on the workers.
    """
    job = Job((paths, table, column), threshold, partition_size, progress, options)
    candidates = job.gather_candidates(collapses_copies=False)
    count = len(candidates)
    meetings = job.runner.gather(
        job.runner.map(_verify.count_meetings, candidates, recipe=job.recipe, destinations=count)
    )
    owners, shares = _split(meetings, job.partition_bytes // BYTES_A_PAIR)
    matches = job.runner.map(
        _verify.verify_pairs,
        [candidates[owner] for owner in owners],
        shares,
        recipe=job.recipe,
        destinations=count,
        shard_starts=([piece.shard.path for piece in job.slices], np.array(job.first_nodes)),
    )
    return job.finish(matches, _verify.PAIRS)


def clusters(
    paths: Paths,
    table: str,
    column: str | Iterable[str],
    threshold: float = 0.8,
    *,
    partition_size: int | str = PARTITION_SIZE,
    progress: bool = True,
    **options: object,
) -> dd.DataFrame:
    """Each row that has a match, with the group that chains of matches join: path, id, cluster.

    Rows come in order of `paths` and rowid, and clusters are numbered from 1 as they first appear.
    The arguments are those of `pairs`. The client holds the links between matched rows.
    """
    job = Job((paths, table, column), threshold, partition_size, progress, options)
    links = job.runner.map(
        _verify.link_candidates, job.gather_candidates(collapses_copies=True), recipe=job.recipe
    )
    links += job.copy_links
    if not links:
        return job.finish([], _components.CLUSTERS)
    nodes, numbers = _components.connect_links(np.hstack(job.runner.gather(links)))
    cuts = np.searchsorted(nodes, job.first_nodes[1:])
    members = job.runner.map(
        _components.name_members,
        job.slices,
        np.split(nodes, cuts),
        np.split(numbers, cuts),
        holders=job.holders,
    )
    return job.finish(members, _components.CLUSTERS)
