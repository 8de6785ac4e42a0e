"""Recall against brute force, with queries that are not in the table."""

from functools import cache

import numpy as np
import pytest
from sql.points import (
    FAMILIES,
    METRICS,
    SHAPES,
    Truth,
    assert_recall,
    assert_recall_at_bound,
    blob,
    build,
    distances,
    draw,
    insert,
)

RECALLS = [0.8, 0.95, 0.99]
LAYOUTS = [
    *((metric, f"hash={kind}") for metric, kind in FAMILIES),
    ("cosine", "planes=gaussian"),
    ("l2", "planes=sign"),
]


@cache
def case(shape, metric, count, queries=50, dims=24):
    points = draw(shape, count + queries, dims=dims)
    return points[:count], Truth(metric, points[:count], points[count:])


@pytest.mark.parametrize("size", [(2000,), pytest.param((50000, 200, 64), marks=pytest.mark.slow)])
@pytest.mark.parametrize(("metric", "layout"), LAYOUTS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.measures
def test_recall_is_kept_for_k_and_for_a_radius(db, shape, metric, layout, size):
    rows, truth = case(shape, metric, *size)
    build(db, rows, f"metric={metric}, {layout}")
    for recall in RECALLS:
        truth.check(db, recall)
        assert db.last_search()["plan"] != "exact"


@pytest.mark.parametrize(("metric", "kind"), FAMILIES)
def test_recall_one_misses_nothing(db, metric, kind):
    rows, truth = case("uniform", metric, 500, 10)
    build(db, rows, f"metric={metric}, hash={kind}")
    assert truth.by_count(db, 1) == truth.by_radius(db, 1) == (100, 100)


@pytest.mark.parametrize("k", [1, 100])
@pytest.mark.parametrize("metric", METRICS)
def test_recall_is_kept_for_other_k(db, metric, k):
    rows, truth = case("clustered", metric, 2000, 200 if k == 1 else 20)
    build(db, rows, f"metric={metric}")
    assert_recall(*truth.by_count(db, 0.95, k), 0.95)


@pytest.mark.parametrize("option", ["threshold", "radius"])
@pytest.mark.parametrize(("metric", "kind"), FAMILIES)
@pytest.mark.measures
def test_a_tables_own_bound_and_looser_ones_keep_recall(db, metric, kind, option):
    rows, truth = case("clustered", metric, 2000)
    radius = float(np.median(truth.sorted[:, 3]))
    threshold = 1 - radius if metric == "cosine" else 1 / (1 + radius)
    bound = threshold if option == "threshold" else radius
    build(db, rows, f"metric={metric}, hash={kind}, {option}={bound!r}, recall=0.99")
    radii = [radius] * len(truth.queries)
    assert_recall(*truth.search(db, "?", radii, [True] * len(radii)), 0.99)
    looser = truth.sorted[:, 29:31].mean(axis=1)
    similarities = 1 - looser if metric == "cosine" else 1 / (1 + looser)
    assert_recall(*truth.search(db, "similarity >= ?", looser, similarities.tolist()), 0.99)


@pytest.mark.parametrize("step", [0.005, 0.2])
@pytest.mark.parametrize("layout", ["hashes=64", "hash=projection", "hash=spectral"])
def test_near_duplicates_right_at_the_bound_are_found(db, layout, step):
    """They differ in only a bit or two of the signature, where a normal approximation fails."""
    rows, steps = np.random.default_rng(4).normal(size=(2, 1500, 16))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    queries = rows + step * steps / np.linalg.norm(steps, axis=1, keepdims=True)
    build(db, rows, f"metric=l2, {layout}, radius={step * 1.001}, recall=0.9995")
    db.run("CREATE TABLE queries(v)")
    insert(db, "queries", queries)
    found = db.value("SELECT sum(t.rowid = queries.rowid) FROM queries JOIN t ON t MATCH queries.v")
    assert_recall_at_bound(found, len(rows), 0.9995)


@pytest.mark.parametrize("planes", ["rotation", "gaussian", "sign"])
def test_near_duplicates_of_one_hot_rows_are_found_before_any_training(db, planes):
    """Planes made of nothing but signs would pass exactly through such rows."""
    rows, steps = np.eye(96), np.random.default_rng(5).normal(size=(5, 96, 96))
    queries = rows + 1e-3 * steps / np.linalg.norm(steps, axis=2, keepdims=True)
    build(db, rows, f"metric=l2, planes={planes}, radius=1.01e-3")
    found = sum(db.value("SELECT count(*) FROM t(?)", blob(q)) for q in queries.reshape(-1, 96))
    assert_recall_at_bound(found, 5 * 96, 0.95)


@pytest.mark.parametrize("shape", ["clustered", "positive"])
@pytest.mark.parametrize("metric", METRICS[:2])
def test_a_default_table_searches_through_buckets_and_reads_few_rows(db, metric, shape):
    rows, truth = case(shape, metric, 10000, 30)
    build(db, rows, f"metric={metric}")
    searches = []
    for query in truth.queries:
        db.run("SELECT rowid FROM t(?, 10)", blob(query))
        searches.append(db.last_search())
    assert np.mean([search["plan"] == "buckets" for search in searches]) > 0.8
    assert np.median([search["candidates"] for search in searches]) < len(rows) / 5
    assert np.mean([search["verified"] for search in searches]) < len(rows) / 50
    truth.check(db)


@pytest.mark.parametrize(("metric", "kind"), FAMILIES)
def test_pairs_and_clusters_serve_every_family(db, metric, kind):
    rows = draw("clustered", 500)
    build(db, rows, f"metric={metric}, hash={kind}")
    gaps = np.array([distances(metric, rows, row) for row in rows])
    radius = float(np.sort(gaps[np.triu_indices(len(rows), 1)])[399:401].mean())
    wanted = set(zip(*np.nonzero(np.triu(gaps <= radius, 1)), strict=True))
    pairs = db.rows("SELECT a, b FROM lsh_pairs('t') WHERE distance <= ?", radius)
    assert len(pairs) == len(set(pairs)) and set(pairs) <= wanted
    assert_recall(len(pairs), len(wanted), 0.95)
    cluster = dict(db.rows("SELECT id, cluster FROM lsh_clusters('t') WHERE distance <= ?", radius))
    assert set(cluster) <= {row for pair in wanted for row in pair}
    together = sum(a in cluster and cluster[a] == cluster.get(b) for a, b in wanted)
    assert_recall(together, len(wanted), 0.95)


@pytest.mark.parametrize("scale", [1e-38, 1e-15, 1e15, 5e37])
@pytest.mark.parametrize(("metric", "kind"), FAMILIES)
def test_magnitude_does_not_matter(db, metric, kind, scale):
    points = draw("clustered", 520) * np.float32(scale)
    build(db, points[:500], f"metric={metric}, hash={kind}")
    Truth(metric, points[:500], points[500:]).check(db)


@pytest.mark.parametrize("wild", [1e12, 3e38])
@pytest.mark.parametrize(("metric", "kind"), FAMILIES)
def test_one_wild_row_costs_neither_recall_nor_speed(db, metric, kind, wild):
    points = draw("clustered", 1020)
    points[7] = wild
    build(db, points[:1000], f"metric={metric}, hash={kind}")
    Truth(metric, points[:1000], points[1000:]).check(db)
    assert db.last_search()["verified"] < 200
