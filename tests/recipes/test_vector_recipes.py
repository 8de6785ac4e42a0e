"""The recipes for bits, vectors and weighted sets, against the same sums done independently."""

import json
import math
from collections import Counter
from itertools import combinations

import pytest
import sqlite_vec
from recipes.shell import query_after
from recipes.test_recipes import table_under
from sql.points import METRICS, assert_recall, blob, distances, draw, insert


def scores_under(heading, name):
    return [(int(rowid), float(score)) for rowid, score in table_under(heading, name)]


def test_image_hashes():
    images = query_after("image-hashes", "SELECT path, phash FROM images")

    def ranking(query):
        gaps = sorted(((int(phash, 16) ^ query).bit_count(), path) for path, phash in images)
        return [[path, str(gap)] for gap, path in gaps]

    within = [hit for hit in ranking(0xD1C4E0B23F8C9A56) if int(hit[1]) <= 6]
    assert len(within) == 3 and table_under("a new upload", "image-hashes") == within
    assert table_under("however far", "image-hashes") == ranking(0x2357A9E81B6403F2)[:1]
    groups = [(cluster, path[:7]) for cluster, path in table_under("Groups", "image-hashes")]
    assert groups == [("1", "harbour")] * 3 + [("4", "orchard")] * 2


@pytest.mark.parametrize(
    ("heading", "condition", "count"),
    [("nearest:", "1", 3), ("in English", "lang = 'en'", 3), ("since 2024", "year >= 2024", 2)],
)
def test_semantic_search_filters_before_it_counts(heading, condition, count):
    rows = query_after("semantic-search", f"SELECT id, embedding FROM articles WHERE {condition}")
    gaps = sorted((distances("cosine", json.loads(v), [1, 1, 0, 0]), int(id)) for id, v in rows)
    wanted = [(id, round(1 - gap, 3)) for gap, id in gaps[:count]]
    assert scores_under(heading, "semantic-search") == wanted


def test_sqlite_vec_vectors_are_ranked_as_sqlite_vec_ranks_them(db):
    db.raw.load_extension(sqlite_vec.loadable_path())
    rows = query_after("sqlite-vec-vectors", "SELECT id, hex(embedding) FROM items")
    gaps = sorted(
        (db.value("SELECT vec_distance_l2(?, '[1, 1, 0.75]')", bytes.fromhex(v)), int(id))
        for id, v in rows
    )
    for heading in ("exact scan", "the index"):
        wanted = [(id, round(gap, 4)) for gap, id in gaps[:3]]
        assert scores_under(heading, "sqlite-vec-vectors") == wanted


@pytest.mark.parametrize("metric", METRICS)
def test_an_index_over_a_vec0_table_agrees_with_its_exact_search(db, metric):
    db.raw.load_extension(sqlite_vec.loadable_path())
    points = draw("clustered", 520)
    db.run(f"CREATE VIRTUAL TABLE stored USING vec0(v float[24] distance_metric={metric})")
    insert(db, "stored", points[:500])
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, content=stored, sync=manual, metric={metric})")
    found = 0
    for query in map(blob, points[500:]):
        ours, theirs = (
            dict(db.rows(f"SELECT rowid, distance FROM {table} WHERE v MATCH ? AND k = 10", query))
            for table in ("t", "stored")
        )
        found += sum(ours.get(row) == pytest.approx(gap, abs=1e-4) for row, gap in theirs.items())
    assert_recall(found, 200, 0.95)


def test_tf_idf_pairs_tickets_by_their_rare_words():
    bodies = query_after("weighted-words", "SELECT id, body FROM tickets")
    counts = {id: Counter(body.split()) for id, body in bodies}
    spread = Counter(word for words in counts.values() for word in words)
    weights = {
        id: Counter({word: n * math.log(len(counts) / spread[word]) for word, n in words.items()})
        for id, words in counts.items()
    }
    scores = {
        (a, b): (weights[a] & weights[b]).total() / (weights[a] | weights[b]).total()
        for a, b in combinations(weights, 2)
    }
    wanted = {pair: score for pair, score in scores.items() if score >= 0.32}
    pairs = query_after("weighted-words", "SELECT a, b, similarity FROM lsh_pairs('related')")
    assert {(a, b): float(score) for a, b, score in pairs} == pytest.approx(wanted)
    assert table_under("Related tickets", "weighted-words") == [["1", "3"], ["2", "5"]]
    assert table_under("nearest ticket", "weighted-words") == [["6", "please"]]
