"""`sqlite-lsh link`."""

from __future__ import annotations

import sqlite3
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .._choose import Choice
from .._tables import Row
from .._threshold import CLUSTER_THRESHOLD, LINK_THRESHOLD, link_threshold, spread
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
    create_view,
    example_rows,
    in_users_words,
    is_threshold_ours,
    sample_of,
    value_names,
)
from .names import plain_name
from .output import Output
from .table import Table, load
from .terminal import Terminal
from .writers import Result

_MATCHES_SHOWN = 5
_MANY_ROWS = 10_000
_JUDGED_LINKS = 400
_RIVALS = 10
_MANY_UNSHARED = 0.2  # of a side's rows
_COPY = 0.7  # the similarity from which a rival is only a duplicate of the linked row


class _Same(NamedTuple):
    """The columns that must be equal, in the same order on both sides."""

    left: list[str]
    right: list[str]


class _Found(NamedTuple):
    ours: Choice
    theirs: Choice  # has the settings that were used
    same: _Same
    searcher: Searcher  # for the left side's rows
    differences: list[variants.Difference]


def _named_same(left: Table, right: Table, arguments: Namespace) -> _Same:
    ours = left.find(arguments.same or arguments.right_same, "same")
    theirs = right.find(arguments.right_same or ours, "same")
    if len(ours) != len(theirs):
        raise CommandError("--same and --right-same must name as many columns, in the same order")
    return _Same(ours, theirs)


def _guessed_same(left: Table, right: Table, ours: Choice, theirs: Choice) -> _Same:
    lefts, rights = variants.variant_columns(left, ours), variants.variant_columns(right, theirs)
    both = variants.counterparts(left, right) if lefts or rights else {}
    names = [name for name in both if name in lefts or both[name] in rights]
    return _Same(names, [both[name] for name in names])


def _choose(
    left: Table, right: Table, options: Mapping[str, str], same: _Same
) -> tuple[Choice, Choice]:
    """Columns that are named for one side are looked for on the other."""
    wanted, right_wanted = left.request.columns, right.request.columns
    ours = choose_for(left, wanted or right_wanted, options, same.left)
    named = right_wanted or (ours.columns if wanted else ())
    theirs = choose_for(right, named, options, same.right)
    if wanted or right_wanted:
        return ours, theirs
    shared = {*map(plain_name, ours.columns)} & {*map(plain_name, theirs.columns)}

    def lacks(table: Table, choice: Choice) -> bool:
        return not {*map(plain_name, choice.columns)} <= {*map(plain_name, table.names)}

    # Where each side has columns that the other lacks, they may be the same under other names.
    if not shared or (lacks(left, theirs) and lacks(right, ours)):
        return ours, theirs

    def narrowed(table: Table, choice: Choice) -> Choice:
        kept = [name for name in choice.columns if plain_name(name) in shared]
        dropped = {name: "of use on one side only" for name in choice.columns if name not in kept}
        return replace(choose_for(table, kept, options), left_out={**choice.left_out, **dropped})

    return narrowed(left, ours), narrowed(right, theirs)


def _sample_of_links(conn: sqlite3.Connection) -> list[Pair]:
    return list(
        map(Pair._make, sample_of(conn, "SELECT similarity, a, b FROM links", _JUDGED_LINKS))
    )


def _likely_links(ours: Searcher) -> list[Pair]:
    rows = spread(ours.table.row_count, _JUDGED_LINKS)
    return [pair for pairs in ours.probe(rows, 1, LINK_THRESHOLD) for pair in pairs]


def _fitted_threshold(sample: list[Pair], ours: Searcher, theirs: Searcher) -> float:
    def rival(a: int, b: int, similarity: float) -> float:
        if similarity >= CLUSTER_THRESHOLD:  # it will be kept in any case
            return 0
        copies = {b, *(pair.b for pair in theirs.nearest(b, _RIVALS, _COPY))}
        found = ours.nearest(a, _RIVALS, 0)
        return next((pair.similarity for pair in found if pair.b not in copies), 0)

    return link_threshold([(similarity, rival(a, b, similarity)) for similarity, a, b in sample])


def _link(left: Table, right: Table, arguments: Namespace, terminal: Terminal) -> _Found:
    options, same = table_options(arguments), _named_same(left, right, arguments)
    ours, theirs = _choose(left, right, options, same)
    if not (same.left or left.request.columns or right.request.columns):
        same = _guessed_same(left, right, ours, theirs)
        if same.left:
            terminal.note(variants.guess_note(same.left))
            ours, theirs = _choose(left, right, options, same)
    report.say_columns(terminal, "Columns on the left", ours, same.left)
    report.say_columns(terminal, "Columns on the right", theirs, same.right)
    is_fitted = is_threshold_ours(theirs, options)
    if is_fitted:
        theirs = replace(theirs, threshold=LINK_THRESHOLD)
    index = create_index(right, theirs, terminal)
    view = create_view(left, ours.columns)
    searcher = Searcher(left, ours.columns, index)
    fit = partial(_fitted_threshold, ours=searcher, theirs=Searcher(right, theirs.columns, index))
    with terminal.stage("Matching"), in_users_words(left):
        # Real links are the better guide, but making them at the lowest threshold is slow.
        is_large = left.row_count > _MANY_ROWS
        if is_fitted and is_large:
            theirs = replace(theirs, threshold=fit(_likely_links(searcher)))
        sources: Iterable[str] = [view]
        if same.left:
            parts.divide_both((left, same.left), (right, same.right))
            sources = parts.parts_to_link(left, ours.columns, right, theirs.columns)
        for source in sources:
            left.conn.execute(
                "INSERT INTO links SELECT a, b, similarity FROM lsh_link(?, ?) "
                f"WHERE columns = ? {bound_sql(theirs)}",
                [index, source, value_names(ours.columns)],
            )
        if is_fitted and not is_large:
            # Links are made best first, so a higher threshold only takes the weakest away.
            theirs = replace(theirs, threshold=fit(_sample_of_links(left.conn)))
            left.conn.execute("DELETE FROM links WHERE similarity < ?", [theirs.threshold])
    report.say_settings(terminal, theirs)
    pairs = sample_of(left.conn, "SELECT a, b FROM links", variants.JUDGED_PAIRS)
    return _Found(ours, theirs, same, searcher, variants.differences(left, right, ours, pairs))


def _warnings(left: Table, right: Table, found: _Found) -> list[str]:
    same = found.same
    warnings = variants.warnings_of(found.differences, same.left, same.right)
    if not same.left:
        return warnings
    (ours, example), (theirs, other) = parts.unshared(left, right), parts.unshared(right, left)
    # One side may well cover more places or sizes. If both do, they rather spell them differently.
    if ours >= _MANY_UNSHARED * left.row_count and theirs >= _MANY_UNSHARED * right.row_count:
        warnings.append(
            f"{counted(ours, 'row')} on the left and {theirs:,} on the right cannot match, since "
            f"the other side never has their {' and '.join(same.left)}, as {example[:40]!r} and "
            f"{other[:40]!r}. If the files only write these differently, make them agree"
        )
    return warnings


def _say_examples(left: Table, right: Table, found: _Found, terminal: Terminal) -> None:
    conn, threshold = right.conn, found.theirs.threshold
    first = conn.execute("SELECT similarity, a, b FROM links LIMIT ?", [_MATCHES_SHOWN]).fetchall()
    same, differences = found.same, found.differences
    sides = [
        report.Side(left, found.ours, same.left + [one.name for one in differences]),
        report.Side(right, found.theirs, same.right + [one.right_name for one in differences]),
    ]
    if first:
        terminal.say()
        terminal.say("The first matches:")
    for pair in first:
        report.say_pair(terminal, Pair(*pair), sides)
    if threshold is None:
        return
    weakest = "SELECT similarity, a, b FROM links ORDER BY similarity LIMIT ?"
    pairs = [Pair(*row) for row in conn.execute(weakest, [report.PAIRS_SHOWN])]
    conn.execute("CREATE INDEX links_by_b ON links(b)")

    def is_free(side: str, row: int) -> bool:
        return not conn.execute(f"SELECT 1 FROM links WHERE {side} = ?", [row]).fetchone()

    rows = (row for row in example_rows(left.row_count) if is_free("a", row))
    with terminal.stage("Finding examples"), in_users_words(left):
        may_match = parts.in_one_part(left, right) if same.left else None
        near = found.searcher.pairs_near(rows, threshold, may_match)
        pairs += [pair for pair in near if pair.similarity < threshold and is_free("b", pair.b)]
    report.say_pairs(terminal, threshold, pairs, sides)


def _result(left: Table, right: Table, count: int) -> Result:
    def rows() -> Iterator[Row]:
        for a, b, similarity in left.conn.execute("SELECT a, b, similarity FROM links ORDER BY a"):
            yield (*left.row(a), *right.row(b), round(similarity, 6))

    header = [*(f"left_{name}" for name in left.names), *(f"right_{name}" for name in right.names)]
    types = [
        kind for side in (left, right) for kind in side.parquet_types or [None] * len(side.header)
    ]
    return Result([*header, "similarity"], rows(), count, left.has_typed or right.has_typed, types)


def run(arguments: Namespace, terminal: Terminal) -> None:
    paths = arguments.left, arguments.right
    if paths == ("-", "-"):
        raise CommandError("only one of the two inputs can be standard input")
    output = arguments.out and Output(arguments.out, paths, arguments.bom)
    with closing(open_scratch(arguments.threads)) as conn:
        left = load(conn, "left_input", request_of(arguments, arguments.left), terminal)
        right = load(conn, "right_input", request_of(arguments, arguments.right, True), terminal)
        conn.execute("CREATE TABLE links(a INTEGER PRIMARY KEY, b INTEGER, similarity REAL)")
        has_rows = left.row_count and right.row_count
        found = _link(left, right, arguments, terminal) if has_rows else None
        (count,) = conn.execute("SELECT count(*) FROM links").fetchone()
        with terminal.warning_after(_warnings(left, right, found) if found else []):
            if output:
                output.write(_result(left, right, count), terminal)
            terminal.say(
                f"{counted(count, 'match')}. With no match: {left.row_count - count:,} of "
                f"{counted(left.row_count, 'row')} on the left, and {right.row_count - count:,} "
                f"of {right.row_count:,} on the right."
            )
            if found and not terminal.quiet:
                _say_examples(left, right, found, terminal)
            terminal.say()
            if output:
                terminal.say(f"Wrote {counted(count, 'row')} to {output.label}.")
            else:
                terminal.say("To save the matches side by side, add --out FILE.")
