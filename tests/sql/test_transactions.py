"""A table of any kind behaves in transactions and under conflicts as an ordinary one does."""

import pytest
from host import Database, SqlError
from sql.safety import (
    CONTENTLESS,
    FOLLOWING,
    OWN,
    TEXTS,
    assert_holds,
    first_texts,
    make_docs,
    make_index,
    refusal,
    schema_names,
)

every_kind = pytest.mark.parametrize("kind", [OWN, FOLLOWING, CONTENTLESS])


def insert(values, conflict=""):
    return f"INSERT {conflict} INTO {{}}(rowid, body) VALUES {values}"


ADD, ADD_MORE = insert("(30, 'thirty')"), insert("(31, 'thirty-one'), (32, 'thirty-two')")
REMOVE = "DELETE FROM {} WHERE rowid < 4"
CLASH = "(40, 'before the clash'), (5, 'the clash'), (41, 'after the clash')"
SCRIPTS = {
    "rollback": ["BEGIN", ADD, REMOVE, "ROLLBACK", ADD_MORE],
    "nested savepoints": [
        *["BEGIN", ADD, "SAVEPOINT a", REMOVE, "SAVEPOINT b", ADD_MORE, "ROLLBACK TO b"],
        *[ADD_MORE, "RELEASE b", "ROLLBACK TO a", "COMMIT"],
    ],
    "a savepoint as the transaction": ["SAVEPOINT a", ADD, "ROLLBACK TO a", REMOVE, "RELEASE a"],
    "savepoints older than the first write": [
        *["BEGIN", "SAVEPOINT a", "SAVEPOINT b", ADD, "ROLLBACK TO a", REMOVE, "COMMIT"]
    ],
    "a savepoint across a schema change": [
        *["BEGIN", ADD, "SAVEPOINT a", "CREATE TABLE x(a)", ADD_MORE, "ALTER TABLE x ADD b"],
        *[REMOVE, "ROLLBACK TO a", REMOVE, "COMMIT"],
    ],
    "one rowid again and again": ["BEGIN", ADD, "DELETE FROM {} WHERE rowid = 30", ADD, "COMMIT"],
    "one row that clashes": ["BEGIN", ADD, insert("(5, 'the clash')"), "COMMIT"],
    "automatic rowids": [insert("(NULL, 'first')"), REMOVE, insert("(NULL, 'a'), (NULL, 'b')")],
    "rowids of other types": [insert("('50', 'as text'), (51.0, 'as real')"), insert("('x', 'y')")],
    "extreme rowids": [insert(f"({-(2**63)}, 'least'), ({2**63 - 1}, 'most'), (0, 'zero')")],
    "rows from itself": ["INSERT INTO {0}(rowid, body) SELECT rowid + 50, 'copy' FROM {0}"],
    **{
        f"{conflict}, {begin}": [
            *[begin, ADD, insert(CLASH, conflict)],
            *[f"UPDATE {conflict} {{}} SET rowid = 2 * rowid + 7 WHERE rowid IN (1, 15)", "COMMIT"],
        ]
        for conflict in ("OR ABORT", "OR FAIL", "OR IGNORE", "OR REPLACE", "OR ROLLBACK")
        for begin in ("BEGIN", "SELECT 1")
    },
}


def outcome(db, sql):
    try:
        db.run(sql)
    except SqlError as error:
        return error.code & 0xFF
    is_write = sql.startswith(("INSERT", "UPDATE", "DELETE"))
    return db.rows("SELECT last_insert_rowid(), ? * changes()", is_write)


@every_kind
@pytest.mark.parametrize("script", SCRIPTS)
@pytest.mark.parametrize("reads_in_between", [False, True])
def test_statements_do_what_they_do_to_an_ordinary_table(db, kind, script, reads_in_between):
    table, plain = make_index(db, kind, count=9), Database()
    make_docs(plain, count=9)
    for sql in SCRIPTS[script]:
        assert outcome(db, sql.format(table)) == outcome(plain, sql.format("docs")), sql
        if reads_in_between:
            assert_holds(db, dict(plain.rows("SELECT id, body FROM docs")))
    assert_holds(db, dict(plain.rows("SELECT id, body FROM docs")))
    assert db.value("SELECT lsh_check('t')") == "ok"


@every_kind
@pytest.mark.parametrize(
    "write",
    [
        insert("(50, x'00ff')"),
        insert("(5, x'00ff')", "OR REPLACE"),
        insert("(50, 'a'), (51, 'b'), (52, 'c'), (53, 'd'), (54, x'00ff')", "OR FAIL"),
        "UPDATE {} SET body = x'00ff' WHERE rowid = 5",
        "UPDATE {} SET body = iif(rowid < 20, 'fine', x'00ff')",
    ],
)
def test_a_refused_value_undoes_its_statement_and_no_other(db, kind, write):
    table = make_index(db, kind)
    db.script(f"BEGIN; {ADD.format(table)}")
    assert "NUL" in str(refusal(db, write.format(table)))
    db.run("COMMIT")
    assert_holds(db, {**first_texts(), 30: "thirty"})
    assert db.value("SELECT lsh_check('t')") == "ok"


@pytest.mark.parametrize(
    ("row", "words"), [("(1, zeroblob(200000001))", "size limit"), ("(NULL, 'a')", "highest rowid")]
)
def test_a_write_past_a_limit_keeps_the_transaction(db, row, words):
    make_index(db, OWN, count=0)
    db.script(f"BEGIN; INSERT INTO t(rowid, body) VALUES ({2**63 - 1}, 'kept')")
    assert words in str(refusal(db, insert(row).format("t")))
    db.run("COMMIT")
    assert_holds(db, {2**63 - 1: "kept"})


@pytest.mark.parametrize("undo", ["ROLLBACK", "ROLLBACK TO s; COMMIT"])
@pytest.mark.parametrize("kind", [OWN, FOLLOWING])
def test_a_create_can_be_rolled_back(db, kind, undo):
    make_docs(db)
    db.script(f"BEGIN; SAVEPOINT s; CREATE VIRTUAL TABLE t USING lsh(body{kind})")
    db.script(f"{ADD.format('docs' if kind else 't')}; {undo}")
    assert schema_names(db) == ["docs"]


def test_a_table_made_twice_in_one_transaction_has_only_its_own_rows(db):
    create = "CREATE VIRTUAL TABLE t USING lsh(body)"
    db.script(f"BEGIN; SAVEPOINT s; {create}; {ADD_MORE.format('t')}; {ADD.format('t')}")
    db.script(f"ROLLBACK TO s; {create}; {insert('(1, 11111)').format('t')}; COMMIT")
    assert_holds(db, {1: 11111})


@every_kind
@pytest.mark.parametrize(
    "change", ["DROP TABLE t", "ALTER TABLE t RENAME TO u", "INSERT INTO t(t) VALUES ('optimize')"]
)
def test_a_change_to_the_whole_table_can_be_rolled_back(db, kind, change):
    table = make_index(db, kind)
    db.script(f"BEGIN; {ADD.format(table)}; SAVEPOINT s; {REMOVE.format(table)}; {change}")
    db.script("ROLLBACK TO s; COMMIT")
    assert_holds(db, {**first_texts(), 30: "thirty"})
    assert db.value("SELECT lsh_check('t')") == "ok"


@pytest.mark.parametrize("change", ["DROP TABLE t", "ALTER TABLE t RENAME TO u"])
def test_a_table_that_is_due_to_train_can_go_before_the_commit(db, change):
    db.run("CREATE VIRTUAL TABLE t USING lsh(v, metric=l2)")
    rows = [(f"[{i}, {i * i % 17}]",) for i in range(400)]
    db.many("INSERT INTO t VALUES (?)", rows[:110])
    db.run("BEGIN")
    db.many("INSERT INTO t VALUES (?)", rows[110:])
    db.script(f"CREATE TABLE x(a); ALTER TABLE x ADD b; {change}; COMMIT")
    assert "t" not in schema_names(db)


def test_a_failed_rebuild_leaves_the_old_index_in_force(db):
    make_docs(db, count=60)
    db.run("CREATE VIRTUAL TABLE t USING lsh(body, content=docs, sync=manual, tail=2)")
    pages = db.rows("SELECT * FROM t_data")
    db.script("BEGIN; INSERT INTO docs VALUES (99, x'00ff')")
    assert "row 99" in str(refusal(db, "INSERT INTO t(t) VALUES ('rebuild')"))
    db.script("DELETE FROM docs WHERE id = 99; COMMIT")
    assert_holds(db, first_texts(60))
    assert db.rows("SELECT * FROM t_data") == pages


@pytest.mark.parametrize("command", ["rebuild", "optimize", "integrity-check"])
def test_commands_and_create_leave_last_insert_rowid_alone(db, command):
    make_docs(db)
    db.run("INSERT INTO docs VALUES (777, 'the last insert')")
    db.run("CREATE VIRTUAL TABLE t USING lsh(body, content=docs)")
    db.run("INSERT INTO t(t) VALUES (?)", command)
    assert db.value("SELECT last_insert_rowid()") == 777


@every_kind
@pytest.mark.parametrize("source", ["t", "t(?, 20)", "t(?) WHERE similarity >= 0.01"])
@pytest.mark.parametrize("command", [None, "optimize"])
def test_rows_can_be_deleted_as_a_cursor_gives_them(db, kind, source, command):
    table = make_index(db, kind)
    sql, query = f"SELECT rowid FROM {source}", [TEXTS[0]] * source.count("?")
    expected, seen = db.column(sql, *query), []
    for (rowid,) in db.stream(sql, *query):
        seen.append(rowid)
        db.run(f"DELETE FROM {table} WHERE rowid = ?", rowid)
        if command:
            db.run("INSERT INTO t(t) VALUES (?)", command)
    assert seen == expected
    assert_holds(db, {key: text for key, text in first_texts().items() if key not in seen})


@every_kind
@pytest.mark.parametrize("undo", [False, True])
def test_a_scan_skips_rows_that_go_before_it_comes_to_them(db, kind, undo):
    table = make_index(db, kind, count=5)
    db.run("BEGIN")
    db.many(f"INSERT INTO {table}(body) VALUES (?)", [(text,) for text in TEXTS[:5]])
    rows = db.stream("SELECT rowid FROM t")
    assert next(rows) == (1,)
    db.run("ROLLBACK" if undo else f"DELETE FROM {table} WHERE rowid > 5")
    assert list(rows) == [(2,), (3,), (4,), (5,)]


@pytest.mark.parametrize("kind", [OWN, FOLLOWING])
def test_a_rebuild_under_an_open_scan(db, kind):
    make_index(db, kind)
    rows = db.stream("SELECT rowid, body FROM t")
    first = next(rows)
    db.run("INSERT INTO t(t) VALUES ('rebuild')")
    assert dict([first, *rows]) == first_texts()


@every_kind
def test_a_table_in_use_cannot_be_dropped_and_stays_whole(db, kind):
    table = make_index(db, kind)
    db.script(f"BEGIN; {ADD.format(table)}")
    for source in ("t", "sqlite_master"):
        rows = db.stream(f"SELECT rowid FROM {source}")
        next(rows)
        assert "locked" in str(refusal(db, "DROP TABLE t"))
        rows.close()
    db.run("COMMIT")
    assert_holds(db, {**first_texts(), 30: "thirty"})
    assert db.value("SELECT lsh_check('t')") == "ok"


@every_kind
def test_rename_in_the_middle_of_a_transaction(db, kind):
    table = make_index(db, kind, count=3)
    db.script(f"BEGIN; {ADD.format(table)}; ALTER TABLE t RENAME TO u")
    db.script(f"{REMOVE.format('docs' if kind == FOLLOWING else 'u')}; COMMIT")
    assert_holds(db, {30: "thirty"}, "u")
    db.run("INSERT INTO u(u) VALUES ('integrity-check')")


@every_kind
@pytest.mark.parametrize("name", ["body", "k", "taken"])
def test_a_refused_rename_changes_nothing(db, kind, name):
    table = make_index(db, kind)
    db.script(f"CREATE TABLE taken_tail(a); BEGIN; {ADD.format(table)}")
    before = schema_names(db)
    assert name in str(refusal(db, f"ALTER TABLE t RENAME TO {name}"))
    db.run("COMMIT")
    assert schema_names(db) == before
    assert_holds(db, {**first_texts(), 30: "thirty"})


def test_rename_with_legacy_alter_table_keeps_the_triggers_working(db):
    make_index(db, count=3)
    db.script("PRAGMA legacy_alter_table = ON; ALTER TABLE t RENAME TO u")
    db.run(ADD.format("docs"))
    assert_holds(db, {**first_texts(3), 30: "thirty"}, "u")
    assert db.value("SELECT lsh_check('u')") == "ok"
