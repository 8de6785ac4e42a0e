"""sync=log: anyone may write, searches see it at once, and only 'sync' stores it."""

import json
import random

import pytest
from sql.safety import TEXTS, assert_in_step, make_docs, refusal, schema_names, shell

CREATE = "CREATE VIRTUAL TABLE t USING lsh(body, content=docs, sync=log, tail=2)"
SYNC = "INSERT INTO t(t) VALUES ('sync')"
STORED = "SELECT * FROM t_tail"


@pytest.fixture
def reader(connect):
    db = connect()
    make_docs(db, "(id INTEGER PRIMARY KEY, body, tag UNIQUE)")
    db.script(f"UPDATE docs SET tag = id; {CREATE}")
    return db


@pytest.fixture
def writer(reader, connect):
    return connect(load=False)


def test_the_stock_shell_writes_and_alters_other_tables(path, reader):
    shell(
        path,
        """.dbconfig defensive on
        PRAGMA trusted_schema = OFF; PRAGMA synchronous = OFF;
        INSERT INTO docs(body) VALUES ('from the shell'); UPDATE docs SET body = 'new' WHERE id = 2;
        DELETE FROM docs WHERE id = 3; REPLACE INTO docs VALUES (50, 'takes a tag', 4);
        CREATE TABLE other(a); ALTER TABLE other RENAME COLUMN a TO b;
        ALTER TABLE other RENAME TO another; VACUUM;""",
        load=False,
    )
    assert reader.info("t")["pending"] == 5
    assert_in_step(reader)


@pytest.mark.parametrize("how", ["mode=ro", "immutable=1"])
def test_every_read_sees_pending_changes_and_writes_nothing(path, connect, reader, writer, how):
    writer.many("INSERT INTO docs(body) VALUES (?)", [(text,) for text in TEXTS])
    writer.script("DELETE FROM docs WHERE id % 5 = 0; UPDATE docs SET body = NULL WHERE id = 7")
    reads = [
        "SELECT rowid, signature FROM t",
        f"SELECT rowid, similarity FROM t('{TEXTS[1]}')",
        "SELECT * FROM lsh_pairs('t') ORDER BY 1, 2",
        "SELECT * FROM lsh_clusters('t') ORDER BY 1",
        "SELECT value FROM lsh_info('t') WHERE key = 'row_count'",
        "SELECT lsh_check('t')",
    ]
    before = path.read_bytes()
    answers = [[db.rows(sql) for sql in reads] for db in (connect(f"file:{path}?{how}"), reader)]
    assert path.read_bytes() == before
    reader.run("INSERT INTO t(t) VALUES ('rebuild')")
    assert answers == [[reader.rows(sql) for sql in reads]] * 2
    assert all(answers[0])


@pytest.mark.parametrize("command", ["sync", "optimize", "rebuild"])
def test_commands_store_the_pending_changes(connect, reader, writer, command):
    other, stored = connect(), reader.rows(STORED)
    writer.run("UPDATE docs SET body = body || ' and more' WHERE id < 9")
    assert_in_step(other)
    assert (reader.info("t")["pending"], reader.rows(STORED)) == (8, stored)
    reader.run("INSERT INTO t(t) VALUES (?)", command)
    assert reader.info("t")["pending"] == 0
    writer.run("UPDATE docs SET body = 'the ids of the log start again' WHERE id > 10")
    for db in (reader, other, connect()):
        assert_in_step(db)


def test_a_sync_that_changes_nothing_still_empties_the_log(connect, reader, writer):
    writer.run("INSERT OR IGNORE INTO docs VALUES (90, 'never written', 1)")
    assert_in_step(reader)
    connect().run(SYNC)
    writer.run("DELETE FROM docs WHERE id = 2")
    assert_in_step(reader)


@pytest.mark.parametrize("undo", ["ROLLBACK", "ROLLBACK TO s"])
@pytest.mark.parametrize("meanwhile", ["SELECT count(*) FROM t", SYNC])
def test_a_rollback_takes_back_what_a_search_has_seen(reader, undo, meanwhile):
    reader.script(f"BEGIN; SAVEPOINT s; DELETE FROM docs WHERE id < 4; {meanwhile}; {undo}")
    reader.run("UPDATE docs SET body = 'under the same ids of the log' WHERE id > 17")
    assert_in_step(reader)


@pytest.mark.parametrize("conflict", ["IGNORE", "FAIL", "ROLLBACK", "REPLACE"])
def test_a_conflict_clause_loses_no_entry(reader, writer, conflict):
    for text in ("the first change", "the second change"):
        writer.run(f"UPDATE OR {conflict} docs SET body = ? WHERE id = 1", text)
        assert_in_step(reader)


@pytest.mark.parametrize("then", ["SELECT 1", SYNC, "INSERT INTO t(t) VALUES ('rebuild')"])
@pytest.mark.parametrize(
    ("options", "good", "bad"),
    [
        ("", "some text {}", b"\0\xff\0"),
        (", metric=l2", "[{}, 1]", "[1, 2, 3]"),
        (", metric=cosine", "[{}, 1]", "no vector"),
        (", metric=hamming", "ff{:04}", "zz"),
    ],
)
def test_a_value_that_cannot_be_indexed_matches_nothing(db, options, good, bad, then):
    db.run("CREATE TABLE docs(id INTEGER PRIMARY KEY, body)")
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(body, content=docs, sync=log{options})")
    rows = [(id, bad if id == 77 else good.format(id)) for id in range(1, 121)]
    db.many("INSERT INTO docs VALUES (?, ?)", rows)
    db.run(then)
    everything = "SELECT rowid FROM t(?, 200) WHERE recall = 1"
    assert set(db.column(everything, good.format(5))) == set(range(1, 121)) - {77}
    assert 77 not in db.column("SELECT id FROM lsh_clusters('t', 0.3) WHERE recall = 1")
    assert "row 77" in db.value("SELECT lsh_check('t')")
    db.run("UPDATE docs SET body = ? WHERE id = 77", good.format(77))
    assert len(db.column(everything, good.format(5))) == 120
    assert db.value("SELECT lsh_check('t')") == "ok"


def test_create_refuses_content_only_if_no_value_suits(db):
    db.script("CREATE TABLE docs(body); INSERT INTO docs VALUES (x'00ff00')")
    assert "row 1" in str(refusal(db, CREATE))
    db.script(f"INSERT INTO docs VALUES ('some text'); {CREATE}")
    assert db.column("SELECT rowid FROM t('some text')") == [2]


def test_a_trickle_of_changes_stays_in_few_runs(reader, writer):
    rng = random.Random(1)
    for id in range(30, 330):
        writer.run("INSERT INTO docs(id, body) VALUES (?, ?)", id, f"{rng.random()}")
        assert reader.column("SELECT rowid FROM t WHERE rowid = ?", id) == [id]
    assert reader.info("t")["runs"] < 12
    assert_in_step(reader)


def test_only_new_entries_are_read_again(db):
    make_docs(db)
    db.script(f"{CREATE}; UPDATE docs SET body = body || '!'; SELECT count(*) FROM t")
    db.run("UPDATE t_lsh_log SET key = -1")  # would lose the changes, if they were read again
    db.run("INSERT INTO docs(body) VALUES ('one more')")
    assert db.rows("SELECT count(*) FROM t WHERE signature = minhash_sig(body)") == [(21,)]


@pytest.mark.parametrize("source", ["t", f"t('{TEXTS[0]}', 20)"])
def test_an_open_cursor_skips_rows_that_its_connection_deletes(reader, source):
    rows = reader.stream(f"SELECT rowid FROM {source}")
    next(rows)
    reader.run("DELETE FROM docs")
    assert len(list(rows)) <= 1  # the driver may have read one ahead


def test_a_search_in_the_middle_of_a_replace(db):
    make_docs(db, "(id INTEGER PRIMARY KEY, body, tag UNIQUE)")
    db.script(
        "CREATE TRIGGER theirs BEFORE INSERT ON docs BEGIN SELECT count(*) FROM t; END;"
        f"UPDATE docs SET tag = id; {CREATE}; REPLACE INTO docs VALUES (50, 'takes a tag', 4)"
    )
    assert_in_step(db)


def test_pending_vectors_are_trained_on_in_memory_and_a_sync_stores_that(db):
    db.run("CREATE TABLE docs(v)")
    db.run("CREATE VIRTUAL TABLE t USING lsh(v, content=docs, sync=log, metric=l2)")
    db.many("INSERT INTO docs VALUES (?)", [(json.dumps([i, i % 7]),) for i in range(300)])
    stored = db.rows(STORED)
    assert db.column("SELECT rowid FROM t('[41, 6]', 1)") == [42]
    assert (db.info("t")["trained_rows"], db.rows(STORED)) == (300, stored)
    db.run(SYNC)
    assert db.rows(STORED) != stored
    assert (db.info("t")["trained_rows"], db.value("SELECT lsh_check('t')")) == (300, "ok")


def test_the_log_outlives_a_rename_and_goes_with_a_drop(reader, writer):
    reader.script(f"ALTER TABLE t RENAME TO u; {CREATE}")
    writer.run("DELETE FROM docs WHERE id < 5")
    assert_in_step(reader)
    assert_in_step(reader, table="u")
    reader.script("DROP TABLE t; DROP TABLE u")
    assert schema_names(reader) == ["docs", "sqlite_autoindex_docs_1"]


def test_a_pending_value_fixes_the_length_only_while_it_is_there(db):
    db.script(f"CREATE TABLE docs(body); {CREATE.replace('tail=2', 'metric=l2')}")
    db.script("INSERT INTO docs VALUES ('[1, 2, 3]'); SELECT * FROM t; DELETE FROM docs")
    db.run("INSERT INTO docs VALUES ('[1, 2]')")
    assert db.column("SELECT distance FROM t('[1, 2]')") == [0]
