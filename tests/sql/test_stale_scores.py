"""Searches that score by signature must not describe a row that is, or has become, another."""

import pytest
from host import SqlError

TEXT, OTHER = "the harbour ferry", "nothing alike"


@pytest.mark.parametrize(
    ("options", "query", "near", "far"),
    [
        ("metric=hamming, radius=3, content=''", "?", 0, -1),
        ("content=''", "?", TEXT, OTHER),
        ("threshold=0.5", "minhash_sig(?)", TEXT, OTHER),
    ],
)
def test_a_row_updated_under_the_cursor_loses_its_old_score(db, options, query, near, far):
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(x, {options})")
    db.many("INSERT INTO t(x) VALUES (?)", [(near,)] * 5)
    hits = db.stream(f"SELECT rowid FROM t WHERE x MATCH {query}", near)
    assert next(hits) == (1,)
    db.run("UPDATE t SET x = ? WHERE rowid = 5", far)
    assert list(hits) == [(2,), (3,), (4,)]


def test_bits_that_different_rows_show_are_refused_as_a_query(db):
    db.run("CREATE VIRTUAL TABLE t USING lsh(v, metric=l2)")
    db.many("INSERT INTO t(v) VALUES (?)", [(f"[{10 * i}, 0, 0, 0]",) for i in range(1, 21)])
    with pytest.raises(SqlError, match="different rows have this signature"):
        db.run("SELECT rowid FROM t((SELECT signature FROM t WHERE rowid = 9), 3)")


def test_rows_stored_as_signatures_score_as_the_function_does(db):
    db.run("CREATE VIRTUAL TABLE t USING lsh(x, threshold=0.3)")
    db.many("INSERT INTO t(x) VALUES (minhash_sig(?))", [(f"{TEXT} {i}",) for i in range(9)])
    scores = db.rows("SELECT similarity, jaccard(x, ?1) FROM t(?1)", TEXT)
    assert len(scores) == 9
    assert all(found == expected for found, expected in scores)


@pytest.mark.slow
def test_runs_too_large_to_merge_by_sixteen_still_merge(db):
    db.run("CREATE VIRTUAL TABLE t USING lsh(h, metric=hamming, content='')")
    for batch in range(16):
        db.run(
            "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 160000) "
            "INSERT INTO t(h) SELECT i * 2654435761 + ? FROM n",
            batch,
        )
    assert db.info("t")["runs"] <= 4
