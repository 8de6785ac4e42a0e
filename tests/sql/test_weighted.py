"""Weighted sets, against sum(min) / sum(max)."""

import json
from functools import cache

import numpy as np
import pytest
from sql.points import assert_recall


def as_json(weights):
    return json.dumps({f"term{key}": weights[key] for key in np.flatnonzero(weights)})


def weighted_index(rows, query):
    return np.minimum(rows, query).sum(-1) / np.maximum(rows, query).sum(-1)


@cache
def corpus():
    """Rows and queries that vary 30 themes, with the heavy-tailed weights of TF-IDF."""
    random = np.random.default_rng(0)
    themes = random.lognormal(size=(30, 200)) * (random.random((30, 200)) < 0.12)
    noise = random.uniform(0.05, 0.7, size=(640, 1)) * random.normal(size=(640, 200))
    sets = themes[random.integers(30, size=640)] * np.exp(noise)
    return sets[:600], sets[600:]


def fill(db, options):
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, metric=weighted_jaccard, {options})")
    db.many("INSERT INTO t(rowid, v) VALUES (?, ?)", enumerate(map(as_json, corpus()[0])))


def test_the_scalar_equals_the_definition(db):
    rows, queries = corpus()
    for row in rows[:200]:
        score = db.value("SELECT weighted_jaccard(?, ?)", as_json(row), as_json(queries[0]))
        assert score == pytest.approx(weighted_index(row, queries[0]), rel=1e-12)


@pytest.mark.parametrize(
    ("a", "b", "index"),
    [
        ('["a", "a", "b"]', '{"a": 2, "b": 1}', 1),
        ("to be or not to be", '{"to": 2, "be": 1}', 0.5),
        ('{"a": 1, "b": 0}', '{"a": 4}', 0.25),
        ('{"a": 1e-200}', '{"a": 4e-200}', 0.25),
        ('{"a": 1}', '{"b": 1}', 0),
        ("{}", '{"a": 0}', 0),
    ],
)
def test_objects_arrays_and_text_are_all_multisets(db, a, b, index):
    assert db.value("SELECT weighted_jaccard(?, ?, 'unit=word')", a, b) == pytest.approx(index)


@pytest.mark.parametrize("recall", [0.8, 0.95, 0.99, pytest.param(1, marks=pytest.mark.slow)])
def test_recall_is_kept_at_any_bound_and_for_k(db, recall):
    rows, queries = corpus()
    fill(db, f"threshold=0.6, recall={recall}")
    scores = np.array([weighted_index(rows, query) for query in queries])
    bounds = {"1": 0.6, "similarity >= 0.65": 0.65, "similarity >= 0.3": 0.3}
    for clause, bound in {**bounds, "k = 10": np.sort(scores)[:, [-10]]}.items():
        qualifies, found = scores >= bound, 0
        for query, exact, wanted in zip(queries, scores, qualifies, strict=True):
            sql = f"SELECT rowid, similarity FROM t WHERE v MATCH ? AND {clause}"
            hits = dict(db.rows(sql, as_json(query)))
            assert list(hits.values()) == pytest.approx(sorted(exact[list(hits)], reverse=True))
            assert clause == "k = 10" or wanted[list(hits)].all()
            found += wanted[list(hits)].sum()
        assert_recall(found, qualifies.sum(), recall)


def test_pairs_keep_recall(db):
    rows = corpus()[0]
    fill(db, "threshold=0.6")
    scores = np.array([weighted_index(rows, row) for row in rows])
    wanted = set(zip(*np.nonzero(np.triu(scores >= 0.6, 1)), strict=True))
    pairs = set(db.rows("SELECT a, b FROM lsh_pairs('t')"))
    assert pairs <= wanted
    assert_recall(len(pairs), len(wanted), 0.95)


def test_signatures_alone_give_estimates(db):
    rows, queries = corpus()
    fill(db, "content='', hashes=512")
    signature = db.value(
        "SELECT minhash_sig(?, 'metric=weighted_jaccard, hashes=512')", as_json(queries[0])
    )
    hits = db.rows("SELECT rowid, similarity FROM t(?, 10)", signature)
    assert len(hits) == 10
    assert hits == db.rows("SELECT rowid, similarity FROM t(?, 10)", as_json(queries[0]))
    for rowid, estimate in hits:
        assert estimate == pytest.approx(weighted_index(rows[rowid], queries[0]), abs=0.09)
