"""What hash=cells stores and shows, and which tables get it."""

import shutil
from contextlib import closing

import numpy as np
import pytest
from host import ROOT, Database, SqlError
from sql.points import Truth, assert_recall, blob, build, distances, draw, insert, nearest

POINTS = draw("clustered", 2040)
ROWS, QUERIES = POINTS[:2000], POINTS[2000:]


@pytest.mark.parametrize("option", ["hashes=256", "bands=4", "rows=8", "planes=sign", "width=2"])
def test_another_familys_option_is_refused(db, option):
    with pytest.raises(SqlError, match=f"{option.split('=')[0]} does not apply to hash=cells"):
        db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, metric=l2, hash=cells, {option})")


def test_cells_need_values_and_a_distance_that_rotation_keeps(db):
    with pytest.raises(SqlError, match=r"learns from the values.*hash=hyperplane"):
        db.run("CREATE VIRTUAL TABLE t USING lsh(v, metric=cosine, hash=cells, content='')")
    with pytest.raises(SqlError, match="does not apply to metric=l1"):
        db.run("CREATE VIRTUAL TABLE t USING lsh(v, metric=l1, hash=cells)")
    db.run("CREATE VIRTUAL TABLE t USING lsh(v, metric=cosine, content='')")
    insert(db, "t", ROWS[:3])
    assert db.info("t")["hash"] == "hyperplane"


def test_released_tables_keep_their_family(tmp_path):
    path = shutil.copy(ROOT / "tests/sql/format-1.db", tmp_path)
    with closing(Database(path)) as db:
        tables = db.column("SELECT name FROM sqlite_master WHERE sql LIKE 'CREATE VIRTUAL%'")
        tables = [t for t in tables if "hash" in db.info(t) and db.info(t)["content"] != ""]
        families = [db.info(table)["hash"] for table in tables]
    assert "hyperplane" in families
    for command in ("train", "rebuild", "train", "rebuild"):
        with closing(Database(path)) as db:
            for table in tables:
                db.run(f"INSERT INTO {table}({table}) VALUES (?)", command)
            assert [db.info(table)["hash"] for table in tables] == families


@pytest.mark.parametrize("rows", [0, 150])
def test_a_table_keeps_the_family_that_auto_once_gave(tmp_path, rows):
    with closing(Database(tmp_path / "db")) as db:
        db.run("CREATE VIRTUAL TABLE t USING lsh(v, metric=l2, hash=hyperplane)")
        db.run("BEGIN")
        insert(db, "t", ROWS[:rows])
        db.script(
            """COMMIT; PRAGMA writable_schema = ON;
               UPDATE sqlite_master SET sql = replace(sql, ', hash=hyperplane', '')"""
        )
    with closing(Database(tmp_path / "db")) as db:
        db.run("BEGIN")
        insert(db, "t", ROWS[rows:400], rows)
        db.script("COMMIT; INSERT INTO t(t) VALUES ('rebuild'); INSERT INTO t(t) VALUES ('train')")
        assert (db.info("t")["hash"], db.info("t")["trained_rows"]) == ("hyperplane", 400)


def test_training_depends_on_the_seed_and_not_on_threads():
    stored = []
    for threads, seed in ((0, 1), (3, 1), (0, 2)):
        with closing(Database()) as db:
            db.run(f"PRAGMA threads = {threads}")
            build(db, ROWS, f"metric=l2, seed={seed}")
            stored.append(db.rows("SELECT id, page FROM t_data ORDER BY id"))
    assert stored[0] == stored[1] != stored[2]


@pytest.mark.parametrize("metric", ["cosine", "l2"])
def test_unverified_scores_are_close_and_unbiased(db, metric):
    build(db, ROWS, f"metric={metric}")
    sql, ratios, found = "SELECT rowid, distance FROM t(?, ?) WHERE verify = 0", [], 0
    for query in QUERIES:
        exact = distances(metric, ROWS, query)
        hits = dict(db.rows(sql, blob(query), 20))
        assert db.last_search()["verified"] == 0
        ratios += [estimate / exact[row] for row, estimate in hits.items()]
        found += len(hits.keys() & set(exact.argsort()[:10]))
    assert_recall(found, 10 * len(QUERIES), 0.95)
    assert abs(np.mean(ratios) - 1) < 0.005 and 0 < np.std(ratios) < 0.06
    assert db.rows(sql, blob(ROWS[5]), 1) == [(5, 0)]


def test_signatures_compare_across_cells_as_hyperplanes_do(db):
    build(db, ROWS, "metric=l2")
    shares = db.column(
        "SELECT hamming_sim(a.signature, b.signature) FROM t a JOIN t b "
        "ON b.rowid = a.rowid + 1000 ORDER BY a.rowid"
    )
    centred = ROWS - ROWS.mean(axis=0)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True)
    expected = 1 - np.arccos((centred[:1000] * centred[1000:]).sum(axis=1)) / np.pi
    assert np.std(shares - expected) < 0.04 < np.std(expected)
    assert db.value("SELECT length(signature) FROM t LIMIT 1") == db.info("t")["hashes"] / 8


def test_a_signature_finds_its_row_in_runs_the_tail_and_among_strays(db):
    build(db, ROWS, "metric=l2, tail=16")
    insert(db, "items", np.vstack([QUERIES[:20], 30 * draw("uniform", 23)]), 2000)
    assert db.info("t")["runs"] > 1
    pairs = db.rows(
        "SELECT a.rowid, b.rowid, b.distance FROM t a JOIN t b ON b.v MATCH a.signature "
        "AND b.k = 1 WHERE a.rowid > 1950"
    )
    assert sorted(pairs) == [(row, row, 0) for row in range(1951, 2043)]


def test_the_largest_bucket_shows_rows_that_have_drifted(db):
    build(db, ROWS, "metric=l2")
    assert db.info("t")["cells"] > 20 and db.info("t")["largest_bucket"] < 400
    assert db.info("t")["bands"] is db.info("t")["rows"] is None
    insert(db, "items", draw("clustered", 700, seed=1) + 3, 2000)
    assert 700 <= db.info("t")["largest_bucket"] < 900
    db.run("INSERT INTO t(t) VALUES ('train')")
    assert db.info("t")["largest_bucket"] < 400


def test_a_cache_smaller_than_the_index_changes_no_answer(db):
    points = draw("uniform", 1510, dims=900)
    build(db, points[:1500], "metric=l2")
    db.run("CREATE VIRTUAL TABLE small USING lsh(v, content=items, metric=l2, cache=0)")
    radius = float(Truth("l2", points[:1500], points[1500:]).sorted[:, 0].max())
    for query in points[1500:]:
        assert db.column("SELECT rowid FROM small(?, 10)", blob(query)) == nearest(db, query)
    sql = "SELECT a, b FROM lsh_pairs('{}') WHERE distance <= ? LIMIT 20"
    assert db.rows(sql.format("small"), radius) == db.rows(sql.format("t"), radius) != []


@pytest.mark.measures
def test_an_index_of_384_dimensions_takes_a_sixth_of_the_vectors(db):
    build(db, draw("clustered", 6000, dims=384), "metric=cosine")
    assert db.info("t")["bytes"] / 6000 <= 256
