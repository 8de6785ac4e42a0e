"""sqlite_lsh.repair, and the package without any framework."""

import sqlite3
import sys

import apsw
import installed
import pytest
from frameworks.project import QUERIES, TEXTS, assert_finds

both_modes = pytest.mark.parametrize("sync", ["triggers", "log"])


@pytest.fixture(scope="module")
def lsh():
    installed.activate()
    import sqlite_lsh

    return sqlite_lsh


@pytest.fixture(params=[sqlite3.connect, apsw.Connection], ids=["sqlite3", "apsw"])
def connect(request, lsh, tmp_path):
    opened = []

    def connect(load=True):
        opened.append(db := request.param(str(tmp_path / "main.db")))
        db.execute("PRAGMA synchronous = OFF")
        if load:
            lsh.load(db)
        return db

    yield connect
    for db in opened:
        db.close()


def quote(name):
    return '"' + name.replace('"', '""') + '"'


def run(db, *statements):
    for sql in ("BEGIN", *statements, "COMMIT"):
        db.execute(sql)


def make(db, name="t", options="", schema="main", content="docs", texts=TEXTS):
    schema = quote(schema)
    db.execute("BEGIN")
    db.execute(f"CREATE TABLE {schema}.{content}(id INTEGER PRIMARY KEY, body)")
    db.executemany(f"INSERT INTO {schema}.{content}(body) VALUES (?)", [(t,) for t in texts])
    db.execute(
        f"CREATE VIRTUAL TABLE {schema}.{quote(name)} /* using fts5 */ USING 'LSH'"
        f"(body, content={content}, recall=1{options and ', '}{options})"
    )
    db.execute("COMMIT")


def replace(db, schema="main", content="docs"):
    table, copy = f"{quote(schema)}.{content}", f"{quote(schema)}.copy"
    run(
        db,
        f"CREATE TABLE {copy} AS SELECT id, body FROM {table} WHERE id > 3 ORDER BY body",
        f"DROP TABLE {table}",
        f"ALTER TABLE {copy} RENAME TO {content}",
    )


def assert_right(db, name="t", schema="main", content="docs"):
    search = f"SELECT rowid, similarity FROM {quote(schema)}.{quote(name)}(?)"
    rows = list(db.execute(f"SELECT rowid, body FROM {quote(schema)}.{content}"))
    assert_finds([list(db.execute(search, (text,))) for text in QUERIES[:4]], rows, QUERIES[:4])


def test_every_schema_and_odd_names(lsh, connect):
    db = connect()
    db.execute("""ATTACH ':memory:' AS "my.db" """)
    places = [
        ("main", 'a "b"; --'),
        ("main", "main.t"),
        ("temp", "t"),
        ("my.db", "t"),
        ("my.db", "é.ü"),
    ]
    for number, (schema, name) in enumerate([*places, ("main", "t")]):
        make(db, name, schema=schema, content=f"docs{number}", texts=TEXTS[:20])
    db.execute("CREATE VIRTUAL TABLE words USING fts5(lsh, /* using lsh */ body)")
    for number, (schema, name) in enumerate(places):
        replace(db, schema, f"docs{number}")
        assert lsh.repair(db) == [name if schema == "main" else f"{schema}.{name}"]
        assert_right(db, name, schema, f"docs{number}")
    replace(db, content="docs5")
    assert lsh.repair(db) == ["t"]


@both_modes
def test_the_work_is_committed_unless_a_transaction_is_open(lsh, connect, sync):
    db = connect()
    make(db, options=f"sync={sync}")
    replace(db)
    db.execute("BEGIN")
    assert lsh.repair(db) == ["t"] and db.in_transaction
    assert_right(db)
    db.execute("ROLLBACK")
    plain = connect(load=False)
    assert lsh.repair(plain) == ["t"] and not plain.in_transaction
    assert_right(db)


def test_a_commit_that_is_locked_out_leaves_no_transaction_open(lsh, connect):
    db, reader = connect(), connect()
    make(db)
    replace(db)
    db.execute("PRAGMA busy_timeout = 0")
    reader.execute("BEGIN")
    reader.execute("SELECT * FROM docs").fetchall()
    with pytest.raises((sqlite3.OperationalError, apsw.BusyError), match="locked"):
        lsh.repair(db)
    reader.execute("COMMIT")
    assert not db.in_transaction and lsh.repair(db) == ["t"]


def test_healthy_indexes_are_not_written_to(lsh, connect):
    db = connect()
    make(db, options="sync=log, input=json", texts=["[1, 2]"])
    make(db, "u", content="others")
    run(
        db,
        "CREATE VIRTUAL TABLE own USING lsh(body)",
        "CREATE VIRTUAL TABLE bare USING lsh(body, content='')",
        "INSERT INTO docs(body) VALUES ('[3]'), ('no JSON')",
    )
    db.execute("PRAGMA query_only = ON")
    if isinstance(db, apsw.Connection):
        db.row_trace = lambda *_: None
    else:
        db.text_factory, db.row_factory = bytes, lambda *_: None
    assert lsh.repair(db) == []


@pytest.mark.parametrize("sync", ["triggers", "log", "manual"])
def test_a_change_that_only_a_full_check_can_see(lsh, connect, sync):
    db = connect()
    make(db, options=f"sync={sync}, input=json", texts=[f"[{i}, {i + 1}]" for i in range(1100)])
    if sync == "log":  # the first thing that a check meets is no reason to rebuild
        run(db, "UPDATE docs SET body = 'no JSON' WHERE id = 2", "INSERT INTO t(t) VALUES ('sync')")
    triggers = list(db.execute("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'"))
    drops, creates = [f"DROP TRIGGER {name}" for name, _ in triggers], [sql for _, sql in triggers]
    run(db, *drops, "UPDATE docs SET body = '[-1]' WHERE id = 555", *creates)
    search = "SELECT rowid FROM t('[-1]') WHERE recall = 0.9"
    assert list(db.execute(search)) == []
    assert [lsh.repair(db), lsh.repair(db)] == [["t"], []]
    assert list(db.execute(search)) == [(555,)]


@both_modes
@pytest.mark.parametrize("damage", ["DROP TABLE t_tail", "UPDATE t_data SET page = x'00'"])
def test_damaged_shadow_tables(lsh, connect, sync, damage):
    make(connect(), options=f"sync={sync}, tail=8")
    run(connect(load=False), damage)
    db = connect()
    assert lsh.repair(db) == ["t"]
    assert_right(db)


def test_an_index_beyond_repair_does_not_hold_up_the_others(lsh, connect):
    db = connect()
    make(db, "a", content="gone")
    make(db)
    run(db, "DROP TABLE gone")
    replace(db)
    with pytest.raises((sqlite3.Error, apsw.Error), match="table a .* drop the index"):
        lsh.repair(db)
    assert not db.in_transaction
    assert_right(connect())


def test_the_package_needs_no_framework():
    code = (
        "import sqlite_lsh, sqlite_lsh.django; assert not sqlite_lsh.repair(sqlite_lsh.connect(''))"
    )
    installed.run(sys.executable, "-S", "-c", code, env=installed.environment())
