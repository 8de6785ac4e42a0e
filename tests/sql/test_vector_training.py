"""What vector tables learn from their rows, when, and that searches are right meanwhile."""

import numpy as np
import pytest
from host import Database, SqlError
from sql.points import FAMILIES, Truth, blob, build, distances, draw, insert, nearest

every_family = pytest.mark.parametrize(("metric", "kind"), FAMILIES)


def signatures(db):
    return db.rows("SELECT rowid, signature FROM t ORDER BY rowid")


def drifted_table(db, options):
    """Trained on one distribution, with nearly as many later rows from a distant one."""
    early, late = draw("clustered", 630), draw("positive", 530)
    build(db, early[:600], options)
    insert(db, "items", late[:500], first=600)
    assert db.info("t")["trained_rows"] == 600
    return np.vstack([early[:600], late[:500]]), early[600:], late[500:]


@every_family
def test_a_table_that_grows_a_row_at_a_time_learns_unasked(db, metric, kind):
    points = draw("positive", 930)
    rows, queries = points[:900], points[900:]
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, metric={metric}, hash={kind})")
    assert nearest(db, queries[0]) == []
    for count, row in enumerate(rows, 1):
        db.run("INSERT INTO t(rowid, v) VALUES (?, ?)", count - 1, blob(row))
        if count in (1, 2, 9):
            order = np.argsort(distances(metric, rows[:count], queries[0]))
            assert nearest(db, queries[0]) == order.tolist()
        if count in (20, 99, 100, 101, 250, 900):
            Truth(metric, rows[:count], queries).check(db)
    assert db.info("t")["trained_rows"] >= len(rows) / 2
    assert db.last_search()["verified"] < len(rows) / 5
    assert db.value("SELECT lsh_check('t')") == "ok"


@every_family
def test_rows_are_searchable_inside_the_transaction_that_first_fills_a_table(db, metric, kind):
    points = draw("positive", 520)
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, metric={metric}, hash={kind})")
    db.run("BEGIN")
    insert(db, "t", points[:500])
    truth = Truth(metric, points[:500], points[500:])
    truth.check(db)
    db.run("COMMIT")
    assert db.info("t")["trained_rows"] > 0
    truth.check(db)


@every_family
@pytest.mark.measures
def test_later_rows_from_another_distribution_keep_recall(db, metric, kind):
    rows, early_queries, late_queries = drifted_table(db, f"metric={metric}, hash={kind}")
    for queries in (early_queries, late_queries):
        Truth(metric, rows, queries).check(db, 0.95)
        Truth(metric, rows, queries).check(db, 0.99)


@every_family
def test_train_refits_inside_the_transaction_and_rolls_back(db, metric, kind):
    rows, _, queries = drifted_table(db, f"metric={metric}, hash={kind}")
    truth, before = Truth(metric, rows, queries), signatures(db)
    for ending in ("ROLLBACK", "COMMIT"):
        assert (signatures(db), db.info("t")["trained_rows"]) == (before, 600)
        truth.check(db)
        db.run("BEGIN")
        db.run("INSERT INTO t(t) VALUES ('train')")
        trained = signatures(db)
        assert trained != before and db.info("t")["trained_rows"] == len(rows)
        truth.check(db)
        db.run(ending)
        assert db.value("SELECT lsh_check('t')") == "ok"
    assert signatures(db) == trained


@every_family
def test_the_model_is_stored_and_other_connections_follow_it(tmp_path, metric, kind):
    writer, reader = Database(tmp_path / "db"), Database(tmp_path / "db")
    writer.run("PRAGMA synchronous = OFF")
    rows, _, queries = drifted_table(writer, f"metric={metric}, hash={kind}")
    truth = Truth(metric, rows, queries)
    truth.check(reader)
    writer.run("INSERT INTO t(t) VALUES ('train')")
    truth.check(reader)
    insert(reader, "items", rows[:1], first=5000)
    assert len(set(writer.column("SELECT signature FROM t WHERE rowid IN (0, 5000)"))) == 1
    assert writer.value("SELECT lsh_check('t')") == "ok"
    writer.close()
    reader.close()


@every_family
def test_train_with_nothing_to_learn_from_does_no_harm(db, metric, kind):
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, metric={metric}, hash={kind})")
    db.run("INSERT INTO t(t) VALUES ('train')")
    insert(db, "t", [[1, 2, 3]] * 300)
    db.run("INSERT INTO t(t) VALUES ('train')")
    insert(db, "t", [[3, 2, 1], [3, 2, 0]], first=300)
    assert nearest(db, [3, 2, 0.1], 3) == [301, 300, 0]
    db.run("DELETE FROM t WHERE rowid < 300")
    db.run("INSERT INTO t(t) VALUES ('train')")
    assert nearest(db, [3, 2, 0.9]) == [300, 301]


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ("metric=cosine", "cells"),
        ("metric=l2, hash=auto", "cells"),
        ("metric=cosine, hashes=256", "hyperplane"),
        ("metric=cosine, bands=8", "hyperplane"),
        ("metric=l2, rows=12", "hyperplane"),
        ("metric=l2, hash=auto, planes=rotation", "hyperplane"),
        ("metric=l2, width=3", "projection"),
        ("metric=l1", "projection"),
    ],
)
def test_auto_resolves_to_a_family(db, options, kind):
    build(db, draw("uniform", 120), options)
    assert (db.info("t")["hash"], db.info("t")["dims"]) == (kind, 24)


@pytest.mark.parametrize("metric", ["l2", "l1"])
def test_the_width_follows_the_scale_of_the_data(db, metric):
    widths = []
    for scale in (1, 1024):
        build(db, draw("uniform", 300) * scale, f"metric={metric}, hash=projection")
        widths.append(db.info("t")["width"])
        db.script("DROP TABLE t; DROP TABLE items")
    assert widths[0] > 0 and widths[1] == pytest.approx(1024 * widths[0])


@pytest.mark.parametrize(
    ("options", "command", "cause"),
    [
        ("metric=hamming", "train", "only to the metrics cosine, l2 and l1"),
        ("metric=cosine, content=''", "train", "no values"),
        ("metric=l2, content=''", "rebuild", "no values"),
    ],
)
def test_commands_that_need_vectors_say_so(db, options, command, cause):
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, {options})")
    with pytest.raises(SqlError, match=cause):
        db.run("INSERT INTO t(t) VALUES (?)", command)
