"""`sqlite-lsh duplicates`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from .._choose import Choice
from .._columns import plain_value
from .._export import cluster_header
from .._tables import Row
from .._threshold import NEIGHBOURS, cluster_threshold, spread
from . import parts, report, variants
from .arguments import request_of, table_options
from .connections import open_scratch
from .errors import CommandError, counted
from .matching import (
    Pair,
    Searcher,
    bound_sql,
    choose_for,
    create_index,
    example_rows,
    in_users_words,
    is_threshold_ours,
    sample_of,
)
from .output import Output
from .table import Table, load
from .terminal import Terminal
from .writers import Result

_CLUSTERS_SHOWN = 10
_MEMBERS_SHOWN = 5
_ENOUGH_ROWS = 20  # to wonder at how many are duplicates


class _Found(NamedTuple):
    choice: Choice
    same: list[str]
    searcher: Searcher
    differences: list[variants.Difference]


def _fitted(choice: Choice, searcher: Searcher) -> Choice:
    rows = spread(searcher.table.row_count)
    found = searcher.probe(rows, NEIGHBOURS, 0)
    scores = [[pair.similarity for pair in pairs] for pairs in found]
    return replace(choice, threshold=cluster_threshold(scores))


def _choose(table: Table, arguments: Namespace, terminal: Terminal) -> tuple[Choice, list[str]]:
    """The choice, and the columns that must be equal."""
    options, columns = table_options(arguments), table.request.columns
    same = table.find(arguments.same, "same")
    choice = choose_for(table, columns, options, same)
    if not (same or columns) and (same := variants.variant_columns(table, choice)):
        terminal.note(variants.guess_note(same))
        choice = choose_for(table, columns, options, same)
    if choice.threshold is None and "radius" not in options:
        raise CommandError(f"with --metric {choice.metric}, give --radius or --threshold")
    report.say_columns(terminal, "Columns compared", choice, same)
    return choice, same


def _find_clusters(table: Table, arguments: Namespace, terminal: Terminal) -> _Found:
    choice, same = _choose(table, arguments, terminal)
    searcher = Searcher(table, choice.columns, create_index(table, choice, terminal))
    if is_threshold_ours(choice, table_options(arguments)):
        with terminal.stage("Choosing a threshold"):
            choice = _fitted(choice, searcher)
    linkage = arguments.linkage or choice.linkage
    report.say_settings(terminal, choice, f", with {linkage} linkage")
    with terminal.stage("Finding clusters"), in_users_words(table):
        if same:
            parts.divide(table, same)
        for _ in parts.parts_to_cluster(table, choice.columns) if same else ["all rows"]:
            table.conn.execute(
                "INSERT INTO clusters SELECT id, cluster FROM lsh_clusters(?) "
                f"WHERE linkage = ? {bound_sql(choice)} ORDER BY id",
                [searcher.index, linkage],
            )
    copies = "SELECT cluster, id FROM clusters WHERE id != cluster"
    pairs = sample_of(table.conn, copies, variants.JUDGED_PAIRS)
    return _Found(choice, same, searcher, variants.differences(table, table, choice, pairs))


def _warnings(table: Table, found: _Found, distinct: int) -> list[str]:
    warnings = variants.warnings_of(found.differences, found.same, found.same)
    if table.row_count >= _ENOUGH_ROWS and distinct < table.row_count / 2:
        cure = "raise --threshold, or name the columns that must be equal with --same"
        warnings.append(
            f"only {distinct:,} of {table.row_count:,} rows are left without the duplicates. "
            f"If that is too few, {cure}"
        )
    return warnings


def _say_clusters(table: Table, side: report.Side, terminal: Terminal) -> None:
    members: dict[int, list[int]] = {}
    for cluster, row in table.conn.execute(
        "SELECT cluster, id FROM clusters WHERE cluster IN "
        "(SELECT id FROM clusters WHERE id = cluster ORDER BY id LIMIT ?) ORDER BY id",
        [_CLUSTERS_SHOWN],
    ):
        members.setdefault(cluster, []).append(row)
    for cluster, rows in members.items():
        terminal.say()
        terminal.say(f"Cluster {cluster}, {counted(len(rows), 'row')}:")
        for row in rows[:_MEMBERS_SHOWN]:
            terminal.say(f"  {side.line(row)}")
        if rows[_MEMBERS_SHOWN:]:
            terminal.say(f"  and {len(rows) - _MEMBERS_SHOWN:,} more")


def _say_pairs(table: Table, found: _Found, side: report.Side, terminal: Terminal) -> None:
    threshold = found.choice.threshold
    if threshold is None:
        return
    # In a large table with few duplicates, a sample of all rows might have none.
    clustered = [row for (row,) in table.conn.execute("SELECT id FROM clusters LIMIT 30")]
    rows = chain(clustered, example_rows(table.row_count))
    may_match = parts.in_one_part(table, table) if found.same else None
    with terminal.stage("Finding examples"), in_users_words(table):
        near = found.searcher.pairs_near(rows, threshold, may_match)
        pairs = [Pair(similarity, *sorted(rows)) for similarity, *rows in near]
    report.say_pairs(terminal, threshold, pairs, [side, side])


def _say_examples(table: Table, found: _Found, terminal: Terminal) -> None:
    differing = [one.name for one in found.differences]
    side = report.Side(table, found.choice, [*found.same, *differing])
    _say_clusters(table, side, terminal)
    _say_pairs(table, found, side, terminal)


def _fullest_rows(table: Table) -> str:
    """Gives a table of each cluster's row with the most filled cells, or the first of several."""
    filled: dict[int, tuple[int, int]] = {}
    for cluster, number, *cells in table.conn.execute(
        f"SELECT cluster, id, {', '.join(table.stored)} FROM clusters "
        f"JOIN {table.name} ON {table.name}.rowid = id ORDER BY id"
    ):
        count = sum(map(bool, map(plain_value, cells)))
        if count > filled.get(cluster, (-1, 0))[0]:
            filled[cluster] = count, number
    table.conn.execute("CREATE TABLE fullest(id INTEGER PRIMARY KEY)")
    table.conn.execute("BEGIN")
    table.conn.executemany("INSERT INTO fullest VALUES (?)", (row[1:] for row in filled.values()))
    table.conn.execute("COMMIT")
    return "fullest"


def _result(table: Table, arguments: Namespace, count: int) -> Result:
    """A cluster is named by its lowest rowid, which is the number of its first row."""
    rowid = f"{table.name}.rowid"
    cells = [*table.stored, "typed"] if table.has_typed else table.stored
    kept = "id IS cluster" if arguments.unique else "1"
    if arguments.keep == "fullest" and count:
        kept = f"id IS NULL OR id IN {_fullest_rows(table)}"
    rows: Iterable[Row] = table.conn.execute(
        f"SELECT {', '.join([*cells, 'cluster'])} FROM {table.name} "
        f"LEFT JOIN clusters ON id = {rowid} "
        f"WHERE {kept} ORDER BY {rowid}"
    )
    if table.has_typed:
        rows = ((*table.restore(row[:-1]), row[-1]) for row in rows)
    return Result(cluster_header(table.header), rows, count, table.has_typed, table.parquet_types)


def run(arguments: Namespace, terminal: Terminal) -> None:
    if arguments.keep and not arguments.unique:
        raise CommandError("--keep says which row --unique writes: add --unique")
    request = request_of(arguments, arguments.input)
    output = arguments.out and Output(arguments.out, [request.path], arguments.bom)
    with closing(open_scratch(arguments.threads)) as conn:
        table = load(conn, "input", request, terminal)
        conn.execute("CREATE TABLE clusters(id INTEGER PRIMARY KEY, cluster INTEGER)")
        found = _find_clusters(table, arguments, terminal) if table.row_count else None
        counts = "SELECT count(*), count(*) FILTER (WHERE id = cluster) FROM clusters"
        members, clusters = conn.execute(counts).fetchone()
        distinct = table.row_count - members + clusters
        count = distinct if arguments.unique else table.row_count
        # Before the report, which a reader such as `head` may cut short.
        with terminal.warning_after(_warnings(table, found, distinct) if found else []):
            if output:
                output.write(_result(table, arguments, count), terminal)
            terminal.say(
                f"{counted(table.row_count, 'row')}: {members:,} in {counted(clusters, 'cluster')}"
                f", and {table.row_count - members:,} with no match. "
                f"Without the duplicates there are {distinct:,}."
            )
            if found and not terminal.quiet:
                _say_examples(table, found, terminal)
            terminal.say()
            if output:
                added = cluster_header(table.header)[-1]
                terminal.say(f"Wrote {counted(count, 'row')} to {output.label}, adding {added!r}.")
            elif arguments.unique:
                terminal.note(
                    f"nothing was written. To save the {counted(count, 'row')} that --unique "
                    "keeps, add --out FILE, or --out - to print them"
                )
            else:
                terminal.say("To save every row with its cluster, add --out FILE.")
