"""`python -m sqlite_lsh dedupe`."""

from __future__ import annotations

import argparse
import sqlite3
import sys
from pathlib import Path

from distributed import Client, KilledWorker

from ._jobs import PARTITION_SIZE, clusters
from ._locate import list_paths
from ._output import draft_of, write_clusters
from ._recipe import OPTIONS, make_recipe
from ._runner import start_local_cluster

INTERRUPTED = 130


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m sqlite_lsh dedupe",
        description="Writes the clusters of near-duplicates in many SQLite files to a new one.",
        epilog="example: %(prog)s 'shards/*.db' --table docs --column body --out clusters.db",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="a SQLite file, or a quoted glob pattern")
    add("--table", required=True, help="the table to read in each file")
    add("--column", required=True, action="append", help="its column of text or sets; repeatable")
    add("--out", required=True, type=Path, help="the file to write")
    add("--threshold", type=float, default=0.8, help="least similarity (default: %(default)s)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler (default: a local cluster)")
    add(
        "--partition-size",
        metavar="SIZE",
        default=PARTITION_SIZE,
        help="what one task handles (default: %(default)s)",
    )
    add("--quiet", action="store_true", help="print nothing but errors")
    table_options = parser.add_argument_group("options that mean what they do for an lsh table")
    for name in OPTIONS:
        table_options.add_argument(f"--{name}")
    return parser.parse_args(argv)


def _connect(scheduler: str | None) -> Client:
    return Client(scheduler) if scheduler else start_local_cluster()


def _dedupe(arguments: argparse.Namespace) -> tuple[int, int]:
    options = {name: getattr(arguments, name) for name in OPTIONS}
    make_recipe(arguments.threshold, options)  # a mistake need not wait for a cluster to start
    with draft_of(arguments.out) as draft, _connect(arguments.scheduler) as client:
        found = clusters(
            [path for pattern in arguments.paths for path in list_paths(client, pattern)],
            arguments.table,
            arguments.column,
            arguments.threshold,
            partition_size=arguments.partition_size,
            progress=not arguments.quiet,
            **options,
        )
        return write_clusters(draft, (part.compute() for part in found.partitions))


def main(argv: list[str]) -> int:
    arguments = _parse(argv)
    try:
        row_count, cluster_count = _dedupe(arguments)
    except (OSError, ValueError, RuntimeError, sqlite3.Error, KilledWorker) as error:
        print(f"dedupe: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
    if not arguments.quiet:
        print(f"{row_count:,} rows in {cluster_count:,} clusters written to {arguments.out}")
    return 0
