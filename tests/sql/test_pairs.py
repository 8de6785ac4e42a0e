"""lsh_pairs and lsh_clusters against brute force, for every family and state of the index."""

import pytest
from sql.planted import (
    FAMILIES,
    ONE_A_METRIC,
    ROWS,
    connected_clusters,
    corpus_for,
    create_index,
    create_planted,
    found_clusters,
    found_pairs,
    leader_clusters,
)


def assert_true_pairs(found, truth, recall):
    assert not found.keys() - truth.keys()
    assert (
        max(abs(distance - truth[pair]) / (1 + distance) for pair, distance in found.items()) < 1e-6
    )
    copies = {pair for pair, distance in truth.items() if distance == 0}
    assert copies
    assert copies <= found.keys()
    assert len(found) - len(copies) >= recall * (len(truth) - len(copies)) > 30


def assert_clusters_follow(db, truth, found, where="1"):
    assert found_clusters(db, "connected", where) == connected_clusters(found)
    led = found_clusters(db, "leader", where)
    assert all(row == leader or (leader, row) in truth for row, leader, _ in led)
    assert led == connected_clusters((leader, row) for row, leader, _ in led)
    assert len(led) >= 0.95 * len(leader_clusters(truth))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.measures
def test_every_bound_keeps_the_recall(db, family):
    corpus = create_planted(db, family)
    for radius in corpus.tight, corpus.radius, corpus.loose:
        where = "1" if radius == corpus.radius else f"distance <= {radius}"
        truth, found = corpus.pairs_within(radius), found_pairs(db, where)
        assert_true_pairs(found, truth, 0.95)
        assert_clusters_follow(db, truth, found, where)


@pytest.mark.parametrize("family", [*ONE_A_METRIC, "hamming-64", "l2-spectral", "l2-cells"])
def test_recall_one_is_exact(db, family):
    corpus = create_planted(db, family)
    rowids = range(1, ROWS // 4)  # an exact join compares every pair
    db.run("DELETE FROM docs WHERE id >= ?", rowids.stop)
    truth = corpus.pairs_within(corpus.loose, rowids)
    where = f"distance <= {corpus.loose} AND recall = 1"
    assert_true_pairs(found_pairs(db, where), truth, 1)
    assert found_clusters(db, "connected", where) == connected_clusters(truth)
    assert found_clusters(db, "leader", where) == leader_clusters(truth)


@pytest.mark.parametrize("family", ONE_A_METRIC)
@pytest.mark.parametrize("options", ["tail=50, cache=0", "tail=5000"])
def test_rows_in_runs_and_tail_after_deletes_and_updates(db, family, options):
    corpus = corpus_for(family)
    create_index(db, family, f"radius={corpus.radius}, {options}")
    rows = list(enumerate(corpus.values, 1))
    insert = "INSERT INTO t(rowid, x) VALUES (?, ?)"
    db.many(insert, [(rowid, corpus.values[0]) for rowid in range(1, 21)])
    for start, end in (400, 1060), (100, 400), (20, 100), (1060, 1180), (1180, ROWS):
        db.many(insert, rows[start:end])
    db.many("UPDATE t SET x = ?2 WHERE rowid = ?1", rows[:20])
    db.run("DELETE FROM t WHERE rowid % 50 = 0")
    db.run("UPDATE t SET x = NULL WHERE rowid IN (33, 34, 777)")
    rowids = {rowid for rowid, _ in rows if rowid % 50} - {33, 34, 777}
    truth, found = corpus.pairs_within(corpus.radius, rowids), found_pairs(db)
    assert_true_pairs(found, truth, 0.95)
    assert_clusters_follow(db, truth, found)
    if "cache=0" in options:
        assert db.info("t")["runs"] > 1


@pytest.mark.parametrize(
    "family", [name for name in FAMILIES if not name.endswith(("spectral", "cells"))]
)
def test_signatures_alone_give_estimated_pairs(db, family):
    corpus = create_planted(db, family, "content=''")
    found = found_pairs(db)
    assert max(found.values()) <= corpus.radius
    assert corpus.pairs_within(0).keys() <= found.keys()
    near, far = corpus.pairs_within(corpus.tight), corpus.pairs_within(corpus.loose)
    assert len(near.keys() & found.keys()) >= 0.9 * len(near)
    assert len(found.keys() & far.keys()) >= 0.95 * len(found)
    assert found_clusters(db, "connected") == connected_clusters(found)
    exact = found_pairs(db, "recall = 1")
    assert found.items() <= exact.items()
    assert len(found) >= 0.95 * len(exact)
    assert found_clusters(db, "leader", "recall = 1") == leader_clusters(exact)


def test_estimates_are_those_of_the_scalar_function(db):
    create_planted(db, "jaccard", "content=''")
    differences = db.column(
        """SELECT abs(similarity - jaccard(minhash_sig(l.x, ?1), minhash_sig(r.x, ?1)))
           FROM lsh_pairs('t') JOIN docs l ON l.id = a JOIN docs r ON r.id = b""",
        "unit=word",
    )
    assert max(differences) < 1e-9


@pytest.mark.parametrize("family", ONE_A_METRIC)
def test_threshold_argument_bounds_the_similarity(db, family):
    corpus = create_planted(db, family)
    similarity_at = {
        "ham": lambda distance: 1 - distance / 256,
        "l1-": lambda distance: 1 / (1 + distance),
        "l2-": lambda distance: 1 / (1 + distance),
    }.get(family[:3], lambda distance: 1 - distance)
    radius = corpus.loose * 0.987
    rows = db.rows("SELECT * FROM lsh_pairs('t', ?)", similarity_at(radius))
    assert_true_pairs({row[:2]: row[3] for row in rows}, corpus.pairs_within(radius), 0.95)
    assert max(abs(row[2] - similarity_at(row[3])) for row in rows) < 1e-9


@pytest.mark.parametrize("family", ["jaccard", "weighted_jaccard", "l2-hyperplane"])
def test_threads_change_nothing(db, family):
    answers = []
    for threads in 0, 1, 4:
        db.script(f"DROP TABLE IF EXISTS t; DROP TABLE IF EXISTS docs; PRAGMA threads={threads}")
        loose = f"distance <= {create_planted(db, family).loose}"
        answers.append(
            [
                db.rows("SELECT rowid, signature FROM t"),
                list(found_pairs(db, loose).items()),
                found_clusters(db, "connected", loose),
                found_clusters(db, "leader", loose),
            ]
        )
    assert all(answers[0])
    assert answers[0] == answers[1] == answers[2]
