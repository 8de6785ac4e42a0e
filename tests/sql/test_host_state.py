"""An index leaves alone what its host relies on: its counters, its limits, its other tables."""

import random
import sqlite3
import struct
from contextlib import closing

import pytest
from host import SQLITE_VERSION, USES_APSW, Database
from sql.safety import (
    CONTENTLESS,
    FOLLOWING,
    OWN,
    assert_in_step,
    make_docs,
    make_index,
    refusal,
    schema_names,
)

COUNTERS = "SELECT changes(), last_insert_rowid()"
STATEMENTS = [
    "UPDATE {} SET body = body || ' more' WHERE rowid < 4",
    "UPDATE {} SET body = 'nothing' WHERE rowid < 0",
    "UPDATE {} SET body = 'one row' WHERE rowid = 5",
    "INSERT INTO {}(body) VALUES ('a new row')",
    "INSERT INTO {}(body) VALUES ('two new'), ('rows')",
    "DELETE FROM {0} WHERE rowid IN (SELECT rowid FROM {0} ORDER BY rowid DESC LIMIT 2)",
    "INSERT INTO {}(body) SELECT 'only after no change' WHERE changes() = 0",
    "INSERT INTO audit(n) SELECT changes()",
    "INSERT INTO audit(n) VALUES (changes()), (last_insert_rowid())",
    "UPDATE tally SET n = n + 1",
    "DELETE FROM tally WHERE n < 0",
    "SELECT count(*) FROM {}",
    "SAVEPOINT s",
    "SAVEPOINT s; RELEASE s",
    "SAVEPOINT s; ROLLBACK TO s",
    "COMMIT; BEGIN",
]
if SQLITE_VERSION >= (3, 40):  # 3.34 zeroes changes() itself when it prepares a statement again
    STATEMENTS.append("CREATE TABLE scratch(a); ALTER TABLE scratch ADD b; DROP TABLE scratch")


@pytest.mark.parametrize("kind", [OWN, FOLLOWING, f"{FOLLOWING}, sync=log", f"{FOLLOWING}, key=id"])
@pytest.mark.parametrize("seed", range(3))
def test_counters_are_those_of_an_ordinary_table(db, kind, seed):
    table, plain, rng = make_index(db, kind), Database(), random.Random(seed)
    make_docs(plain)
    for each in (db, plain):
        each.script(
            "CREATE TABLE audit(n NOT NULL); CREATE TABLE tally(n);"
            "INSERT INTO tally VALUES (1), (2), (3), (4), (5); BEGIN"
        )
    for sql in rng.choices(STATEMENTS, k=150):
        db.script(sql.format(table))
        plain.script(sql.format("docs"))
        if rng.random() < 0.1:
            assert db.value("SELECT lsh_check('t')") == "ok"
        assert db.rows(COUNTERS) == plain.rows(COUNTERS), sql
    assert db.rows("SELECT * FROM audit") == plain.rows("SELECT * FROM audit")
    assert db.column(f"SELECT body FROM {table}") == plain.column("SELECT body FROM docs")


@pytest.mark.parametrize("begin", ["BEGIN", "SELECT 1"])
def test_creating_renaming_and_dropping_leave_the_counters(db, begin):
    make_docs(db)
    db.script(f"{begin}; UPDATE docs SET body = upper(body) WHERE id < 8")
    for sql in (
        "CREATE VIRTUAL TABLE t USING lsh(body, content=docs)",
        "ALTER TABLE t RENAME TO u",
        "DROP TABLE u",
    ):
        db.run(sql)
        assert db.rows(COUNTERS) == [(7, 20)], sql


def test_training_at_the_commit_leaves_the_counters(db):
    db.script("CREATE VIRTUAL TABLE t USING lsh(v, metric=l2); BEGIN")
    for count in (101, 300):
        db.run(
            "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT ?)"
            " INSERT INTO t(v) SELECT json_array(i, i % 7) FROM n",
            count,
        )
    db.run("COMMIT")
    assert db.rows(COUNTERS) == [(300, 401)]
    assert db.info("t")["trained_rows"] == 401


def test_reading_counts_no_change(db):
    make_index(db)
    db.script("BEGIN; UPDATE docs SET body = body || '!' WHERE id < 4")
    before = db.value("SELECT total_changes()")
    db.script(
        "SELECT * FROM t('a', 3); SELECT * FROM lsh_pairs('t'); SELECT * FROM lsh_clusters('t');"
        "SELECT lsh_check('t'); SELECT * FROM lsh_info('t'); COMMIT"
    )
    assert db.value("SELECT total_changes()") == before


def limit_length(db, size):
    if USES_APSW:
        db.raw.limit(0, size)
    else:
        db.raw.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, size)


@pytest.mark.parametrize(("limit", "hashes"), [(1_000_000, 4096), (5000, 128)])
def test_a_transaction_larger_than_the_length_limit(db, limit, hashes):
    limit_length(db, limit)
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(body, hashes={hashes})")
    db.many("INSERT INTO t(body) VALUES (?)", [(f"row {i}",) for i in range(300)])
    assert db.rows("SELECT count(*), lsh_check('t') FROM t") == [(300, "ok")]


@pytest.mark.parametrize(
    ("family", "limits"),
    [("hyperplane", (5000, 5000)), ("spectral", (10**9, 600_000)), ("cells", (5000, 5000))],
)
def test_a_model_larger_than_the_length_limit(tmp_path, family, limits):
    rng, dims = random.Random(1), 4096 if family == "spectral" else 1230
    rows = [struct.pack(f"{dims}f", *[rng.gauss(0, 1) for _ in range(dims)]) for _ in range(101)]
    with closing(Database(tmp_path / "d")) as db:
        limit_length(db, limits[0])
        db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, metric=l2, hash={family})")
        db.many("INSERT INTO t(v) VALUES (?)", [(row,) for row in rows])
        db.script("DELETE FROM t WHERE rowid < 4; INSERT INTO t(t) VALUES ('optimize')")
        assert db.value("SELECT max(length(record)) FROM t_tail") < 100
    with closing(Database(tmp_path / "d")) as db:
        limit_length(db, limits[1])
        assert db.rows("SELECT rowid, distance FROM t(?, 1)", rows[50]) == [(51, 0)]
        assert db.value("SELECT lsh_check('t')") == "ok"
        last = db.value("SELECT max(id) FROM t_data")
        db.run("UPDATE t_data SET page = zeroblob(length(page)) WHERE id = ?", last)
        assert "checksum" in db.value("SELECT lsh_check('t')")


def test_a_length_limit_below_a_page_fails_the_write_and_not_the_commit(db):
    make_index(db, OWN)
    db.script("CREATE TABLE other(a); BEGIN; INSERT INTO other VALUES (1)")
    limit_length(db, 2000)
    assert "SQLITE_LIMIT_LENGTH" in str(refusal(db, "INSERT INTO t(body) VALUES ('more')"))
    db.run("COMMIT")
    assert db.rows("SELECT * FROM other") == [(1,)]


@pytest.mark.parametrize("taken", ["page_content", "PAGE_Content", "page_data"])
@pytest.mark.parametrize("kind", [OWN, FOLLOWING, CONTENTLESS, ", content={}"])
def test_a_name_that_claims_a_users_table_is_refused(db, taken, kind):
    make_docs(db)
    db.run(f"CREATE TABLE {taken}(body)")
    create = f"CREATE VIRTUAL TABLE {{}} USING lsh(body{kind.format(taken)})"
    db.run(create.format("other"))
    before = schema_names(db)
    for sql in (create.format("page"), "ALTER TABLE other RENAME TO page"):
        assert "give the index another name" in str(refusal(db, sql))
    assert schema_names(db) == before


@pytest.mark.parametrize(
    "owner",
    ["fts5(c0)", "lsh(c0)", "lsh(body, content=''); CREATE TABLE page_content(id INTEGER, c0)"],
)
def test_a_shadow_table_gets_no_triggers(db, owner):
    db.script(f"CREATE VIRTUAL TABLE page USING {owner}")
    create = "CREATE VIRTUAL TABLE t USING lsh(c0, content=page_content{})"
    assert "sync=manual" in str(refusal(db, create.format("")))
    db.run(create.format(", sync=manual"))


@pytest.mark.skipif(not USES_APSW or SQLITE_VERSION < (3, 46), reason="needs sessions")
def test_a_changeset_of_the_content_keeps_a_copys_index_in_step(db):
    import apsw

    copy = Database()
    make_index(db)
    make_index(copy)
    session = apsw.Session(db.raw, "main")
    session.attach("docs")
    db.script(
        "UPDATE docs SET body = 'changed' WHERE id < 4; DELETE FROM docs WHERE id > 17;"
        "INSERT INTO docs VALUES (40, 'added')"
    )
    apsw.Changeset.apply(session.changeset(), copy.raw)
    session.close()
    assert copy.rows("SELECT * FROM docs") == db.rows("SELECT * FROM docs")
    assert_in_step(copy)
