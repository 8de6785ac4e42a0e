"""The forms of query on vector tables, and tables that keep only signatures."""

import json

import numpy as np
import pytest
from host import SQLITE_VERSION, SqlError
from sql.points import (
    FAMILIES,
    METRICS,
    Truth,
    assert_recall,
    blob,
    build,
    distances,
    draw,
    insert,
    nearest,
)

every_metric = pytest.mark.parametrize("metric", METRICS)
POINTS = draw("clustered", 2020)
ROWS, QUERIES = POINTS[:2000], POINTS[2000:]


@every_metric
def test_scores_are_those_of_the_scalar_functions(db, metric):
    build(db, ROWS[:400], f"metric={metric}")
    scores = {
        "cosine": "cosine_sim(v, ?1), 1 - cosine_sim(v, ?1)",
        "l2": "1 / (1 + l2_distance(v, ?1)), l2_distance(v, ?1)",
        "l1": "1 / (1 + l1_distance(v, ?1)), l1_distance(v, ?1)",
    }[metric]
    for query in (blob(QUERIES[0]), json.dumps(QUERIES[0].tolist())):
        hits = db.rows(f"SELECT similarity, distance, {scores} FROM t(?1, 20)", query)
        assert len(hits) == 20 and all(hit[:2] == hit[2:] for hit in hits)


@pytest.mark.parametrize(("metric", "kind"), FAMILIES)
def test_a_value_equal_to_the_query_is_always_found(db, metric, kind):
    build(db, ROWS[:500], f"metric={metric}, hash={kind}, recall=0.1")
    for clause in ("k = 1", "distance <= 0", "similarity >= 1"):
        pairs = db.rows(f"SELECT id, t.rowid FROM items JOIN t ON t MATCH items.v AND {clause}")
        assert pairs == [(row, row) for row in range(500)]


@every_metric
@pytest.mark.parametrize("order", ["", "ORDER BY distance", "ORDER BY similarity DESC"])
def test_limit_gives_the_rows_of_k_for_the_same_work(db, metric, order):
    build(db, ROWS, f"metric={metric}")
    search = f"SELECT t.rowid FROM t JOIN items ON id = t.rowid WHERE t MATCH ? {order}"
    for query in QUERIES[:5]:
        counted, work = nearest(db, query), db.last_search()["verified"]
        assert db.column(f"{search} LIMIT 10", blob(query)) == counted
        assert db.last_search()["verified"] <= 3 * work
        assert db.column(f"{search} LIMIT 4 OFFSET 6", blob(query)) == counted[6:]


@every_metric
def test_with_no_bound_rows_keep_coming_in_order(db, metric):
    build(db, ROWS, f"metric={metric}")
    truth = Truth(metric, ROWS, QUERIES[:3])
    found, wanted = truth.search(db, "?", [np.inf] * 3, [True] * 3)
    assert_recall(found, wanted, 0.99)


@every_metric
def test_k_has_no_cap(db, metric):
    build(db, ROWS, f"metric={metric}")
    order = np.argsort(distances(metric, ROWS, QUERIES[0])).tolist()
    assert nearest(db, QUERIES[0], 10000) == order
    assert len(nearest(db, QUERIES[0], 450)) == 450
    assert nearest(db, QUERIES[0], 0) == []


@every_metric
@pytest.mark.parametrize(
    "clause",
    [
        "shelf = 7 AND k = 10",
        "shelf = 7 LIMIT 10",
        "rowid % 100 = 7 LIMIT 10",
        f"rowid IN {tuple(range(7, 2000, 100))} AND k = 10",
    ],
    ids=["column", "column and limit", "expression", "rowids"],
)
def test_a_filter_that_one_row_in_a_hundred_passes_still_gives_ten(db, metric, clause):
    if "IN" in clause and SQLITE_VERSION < (3, 38):
        clause = clause.replace("rowid IN", "+rowid IN").replace("AND k =", "LIMIT")
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, shelf UNINDEXED, metric={metric})")
    db.many("INSERT INTO t(rowid, v, shelf) VALUES (?1, ?2, ?1 % 100)", enumerate(map(blob, ROWS)))
    passing, found = np.arange(7, 2000, 100), 0
    for query in QUERIES[:10]:
        hits = db.column(f"SELECT rowid FROM t WHERE v MATCH ? AND {clause}", blob(query))
        assert len(hits) == 10 and set(hits) <= set(passing)
        found += len(
            set(hits) & set(passing[np.argsort(distances(metric, ROWS[passing], query))[:10]])
        )
    assert_recall(found, 100, 0.95)


@every_metric
def test_a_querys_recall_does_not_outlive_it(db, metric):
    build(db, ROWS, f"metric={metric}")

    def searches(condition):
        sql = f"SELECT rowid FROM t(?, 10) WHERE {condition}"
        return [(db.rows(sql, blob(query)), db.last_search()) for query in QUERIES]

    before = searches("1")
    assert searches("recall = 0.2") != before
    assert searches("1") == before


@pytest.mark.parametrize(("metric", "kind"), FAMILIES)
def test_zero_vectors_and_blanks_leave_the_order_right(db, metric, kind):
    rows = ROWS[:400].copy()
    rows[::10] = 0
    build(db, rows, f"metric={metric}, hash={kind}")
    db.many("INSERT INTO items(v) VALUES (?)", [(None,), ("",), (b"",), ("[]",)])
    matching = np.flatnonzero(rows.any(axis=1) | (metric != "cosine"))
    order = matching[np.argsort(distances(metric, rows[matching], QUERIES[0]), kind="stable")]
    assert nearest(db, QUERIES[0], 1000) == order.tolist()
    assert nearest(db, rows[0], 3) == ([] if metric == "cosine" else [0, 10, 20])
    assert db.rows("SELECT rowid FROM t WHERE v MATCH NULL") == []
    assert db.value("SELECT count(*) FROM t") == 404


@pytest.mark.parametrize("dims", [8, 24, 64])  # at 8 and 64, a signature is as long as a vector
@pytest.mark.parametrize(("metric", "kind"), FAMILIES)
def test_a_rows_signature_finds_that_row_and_its_twin(db, metric, kind, dims):
    rows = draw("uniform", 300, dims=dims)
    twins = rows[:20] + 0.01 * draw("uniform", 20, seed=1, dims=dims)
    build(db, np.vstack([rows, twins]), f"metric={metric}, hash={kind}")
    for row in range(20):
        hits = db.column(
            "SELECT rowid FROM t WHERE v MATCH (SELECT signature FROM t WHERE rowid = ?) AND k = 2",
            row,
        )
        assert sorted(hits) == [row, 300 + row]


def test_bits_that_no_row_shows_are_no_query(db):
    build(db, ROWS[:200], "metric=cosine")
    with pytest.raises(SqlError, match="signature"):
        db.run("SELECT rowid FROM t WHERE v MATCH hyperplane_sig(?)", blob(QUERIES[0]))


@pytest.mark.parametrize(
    ("metric", "options"), [("cosine", ""), ("l2", ""), ("l2", ", width=4"), ("l1", ", width=20")]
)
def test_a_table_without_values_ranks_by_estimates(db, metric, options):
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, content='', metric={metric}{options})")
    insert(db, "t", ROWS)
    truth, found, errors = Truth(metric, ROWS, QUERIES), 0, []
    for query, exact in zip(QUERIES, truth.distances, strict=True):
        hits = dict(db.rows("SELECT rowid, distance FROM t(?, 60)", blob(query)))
        best = [row for row in np.argsort(exact)[:10] if row in hits]
        found += len(best)
        errors += [abs(hits[row] / exact[row] - 1) for row in best]
    assert_recall(found, 10 * len(QUERIES), 0.95)
    assert 0 < np.median(errors) < (0.5 if metric == "cosine" else 0.25)  # 1 - cos is a square
    assert db.rows("SELECT rowid, v, distance FROM t(?, 1)", blob(ROWS[3])) == [(3, None, 0)]
    db.run("DELETE FROM t WHERE rowid = 3")
    db.run("UPDATE t SET v = ? WHERE rowid = 4", blob(-ROWS[3]))
    assert 3 not in nearest(db, ROWS[3]) and nearest(db, -ROWS[3], 1) == [4]


@pytest.mark.parametrize("options", ["metric=l1", "metric=l2, hash=spectral"])
def test_a_table_without_values_refuses_a_family_that_must_learn(db, options):
    with pytest.raises(SqlError, match="learns from the values"):
        db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, content='', {options})")
