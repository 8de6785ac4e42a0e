"""Turns the caller's options into what the extension is asked."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass

from .. import connect
from .._schema import quote_text

TEXT_OPTIONS = ("shingle", "unit", "fold", "input", "bits")
LAYOUT_OPTIONS = ("metric", "recall", "hashes", "bands", "rows")
OPTIONS = (*LAYOUT_OPTIONS, "seed", *TEXT_OPTIONS)
METRICS = ("jaccard", "weighted_jaccard")  # each is also the name of its SQL function
DEFAULT_RECALL = 0.95
DEFAULT_HASHES = 128


@dataclass(frozen=True)
class Recipe:
    threshold: float
    metric: str
    bands: int
    rows: int
    signing_options: str
    scoring_options: str
    table_options: str


def _spell(options: Mapping[str, object], names: Iterable[str]) -> str:
    return ", ".join(
        f"{name}={quote_text(str(options[name]))}" for name in names if name in options
    )


def list_columns(
    column: str | Iterable[str], options: Mapping[str, object]
) -> tuple[tuple[str, ...], bool]:
    """The names, and whether their values are lists to be merged and not texts to be joined."""
    is_several = isinstance(column, Iterable) and not isinstance(column, (str, bytes))
    names = tuple(column) if is_several else (column,)
    columns = tuple(name for name in names if isinstance(name, str))
    if not columns or columns != names:
        raise ValueError(f"column must be a name or a list of names, not {column!r}")
    reading = str(options.get("input")).lower()
    if len(columns) > 1 and reading in ("json", "bits"):
        raise ValueError(f"input={reading} takes one column, not {len(columns)}")
    return columns, reading == "list"


def make_recipe(threshold: float, options: Mapping[str, object]) -> Recipe:
    """Has the extension judge every option, so that no worker meets a bad one."""
    for name in options:
        if name not in OPTIONS:
            raise TypeError(f"unknown option {name}: the options are {', '.join(OPTIONS)}")
    try:
        with closing(connect(":memory:")) as db:
            return _tune(db, threshold, {k: v for k, v in options.items() if v is not None})
    except (sqlite3.OperationalError, sqlite3.DataError, sqlite3.IntegrityError) as error:
        raise ValueError(str(error)) from None


def _tune(db: sqlite3.Connection, threshold: float, options: dict[str, object]) -> Recipe:
    metric = str(options.get("metric", METRICS[0])).lower()
    if metric in ("tfidf", "containment"):
        raise ValueError(
            f"metric={metric} does not run on Dask, since it has no buckets to share out: use "
            "jaccard, or put the rows in one database and use lsh_clusters with PRAGMA threads"
        )
    if metric not in METRICS:
        raise ValueError(f"metric must be {' or '.join(METRICS)} on Dask, not {metric!r}")
    bands, rows, reached = db.execute(
        "SELECT bands, rows, recall FROM lsh_tune(?, ?) WHERE chosen",
        (str(threshold), _spell(options, LAYOUT_OPTIONS)),
    ).fetchone()
    # A table would fall back on comparing every pair, which is no job for a cluster.
    recall = float(str(options.get("recall", DEFAULT_RECALL)))
    if recall == 1:
        raise ValueError("recall must be below 1 on Dask: for exact search, use lsh_pairs")
    if reached < recall and "bands" not in options:
        raise ValueError(
            f"{bands} bands reach a recall of only {reached:.3f} at threshold {threshold}, "
            f"not {recall}: raise hashes or the threshold, or lower recall"
        )
    options = {"hashes": max(DEFAULT_HASHES, bands * rows), **options}
    options.update(threshold=float(threshold), bands=bands, rows=rows)
    signing_options = _spell(options, ("metric", "hashes", "seed", *TEXT_OPTIONS))
    db.execute("SELECT minhash_sig('', ?)", (signing_options,))
    return Recipe(
        threshold=float(threshold),
        metric=metric,
        bands=bands,
        rows=rows,
        signing_options=signing_options,
        scoring_options=_spell(options, TEXT_OPTIONS),
        table_options=_spell(options, options),
    )
