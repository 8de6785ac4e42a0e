"""Whatever a migration does to the content, a search is right or says what is wrong."""

import shutil
import sqlite3
from pathlib import Path

import pytest
from host import SQLITE_VERSION, USES_APSW
from sql.safety import TEXTS, assert_in_step, make_docs, refusal, schema_names, shell

REBUILD = "INSERT INTO t(t) VALUES ('rebuild')"
READS = [
    "SELECT rowid FROM t('some text')",
    "SELECT count(*) FROM t",
    "SELECT * FROM lsh_pairs('t')",
    "SELECT * FROM lsh_clusters('t')",
    "SELECT * FROM lsh_evaluate('t', 1)",
    "CREATE TEMP TABLE results AS SELECT rowid FROM t('some text')",
]
both_modes = pytest.mark.parametrize("sync", ["triggers", "log"])


def create(sync, more=""):
    return f"CREATE VIRTUAL TABLE t USING lsh(body, content=docs, sync={sync}{more})"


def make_many_docs(db, layout="(id, body)", count=1100):
    """More rows than are compared one by one after any change to the schema."""
    db.run(f"CREATE TABLE docs{layout}")
    rows = [(id, f"row {id * 7919 % 10007}") for id in range(1, count + 1)]
    db.many("INSERT INTO docs(id, body) VALUES (?, ?)", rows)


def copy_table(select="*", table="docs"):
    return f"""CREATE TABLE new AS SELECT {select} FROM {table};
        DROP TABLE {table}; ALTER TABLE new RENAME TO {table}"""


def triggers_of(db):
    return ";".join(db.column("SELECT sql FROM sqlite_master WHERE type = 'trigger'"))


def assert_stale(db, words, reads=READS):
    for read in reads:
        message = str(refusal(db, read))
        assert "lsh table t is out of step" in message
        assert words in message
        assert REBUILD in message
    assert words in db.info("t")["stale"]
    assert words in db.value("SELECT lsh_check('t')")


def assert_rebuild_cures(db, *others):
    db.script(f"{REBUILD}; DELETE FROM docs WHERE rowid = 2; INSERT INTO docs(body) VALUES ('new')")
    for each in (db, *others):
        assert each.info("t")["stale"] is None
        assert_in_step(each)


@both_modes
@pytest.mark.parametrize(
    "migration",
    [
        copy_table(),
        "ALTER TABLE docs RENAME TO old; CREATE TABLE docs AS SELECT * FROM old",
        "CREATE TABLE x AS SELECT * FROM docs; DROP TABLE docs; CREATE TABLE docs(id, body);"
        "INSERT INTO docs SELECT * FROM x ORDER BY body",
    ],
)
def test_lost_triggers_are_an_error_on_every_connection(connect, sync, migration):
    db, other = connect(), connect()
    make_docs(db, "(id, body)")
    db.run(create(sync))
    assert_in_step(other)
    db.script(migration)
    for each in (db, other, connect()):
        assert_stale(each, "trigger on docs is missing")
    assert_rebuild_cures(db, other)
    db.run("DROP TABLE t")
    assert set(schema_names(db)) <= {"docs", "old", "x"}


@both_modes
def test_a_copy_that_gets_the_triggers_back_is_compared_whole(connect, sync):
    db = connect()
    make_many_docs(db)
    db.run(create(sync))
    for text in ("the first change", "the second change"):
        db.script(f"{copy_table()}; {triggers_of(db)}")
        assert connect().column("SELECT rowid FROM t('row 7919', 1)") == [1]
        changing_copy = copy_table(f"id, iif(id = 555, '{text}', body) AS body")
        db.script(f"{changing_copy}; {triggers_of(db)}")
        assert_stale(connect(), "row 555", READS[:1])
        db.run(REBUILD)


@both_modes
@pytest.mark.parametrize("deleted", ["id = 1", "id = 1099", "id % 100 = 0"])
@pytest.mark.parametrize("inserted", [0, 50])
def test_a_dump_that_renumbers_rows_is_noticed_even_after_writes(
    path, connect, sync, deleted, inserted
):
    db, copy = connect(), path.with_name("copy.db")
    make_many_docs(db)
    db.script(f"{create(sync)}; DELETE FROM docs WHERE {deleted}; INSERT INTO t(t) VALUES ('sync')")
    shell(copy, "PRAGMA synchronous = OFF;" + shell(path, ".dump", load=False), load=False)
    writer = connect(copy, load=sync == "triggers")
    writer.many("INSERT INTO docs(body) VALUES (?)", [(text,) for text in TEXTS[:inserted]])
    assert_stale(connect(copy), "renumbered", READS[:2])
    assert "out of step" in str(refusal(connect(copy), "INSERT INTO t(t) VALUES ('sync')"))
    assert_rebuild_cures(connect(copy))


@both_modes
def test_renumbering_is_noticed_though_the_schema_seems_unchanged(connect, sync):
    db = connect()
    make_many_docs(db)
    db.script(f"DELETE FROM docs WHERE id = 1000; {create(sync)}")
    version = db.value("PRAGMA schema_version")
    db.script("DROP INDEX t_lsh_key; VACUUM")
    db.run(f"PRAGMA schema_version = {version}")
    assert_stale(connect(), "renumbered", READS[:1])


@both_modes
def test_a_load_between_dropping_and_restoring_the_triggers(db, sync):
    make_many_docs(db, "(id INTEGER PRIMARY KEY, body)")
    db.run(create(sync))
    triggers = triggers_of(db)
    db.script(";".join(f"DROP TRIGGER t_lsh_{name}" for name in ("insert", "update", "delete")))
    db.script(f"INSERT INTO docs(body) VALUES ('unseen'); {triggers}")
    assert_stale(db, "row 1101", READS[:1])


def test_a_temporary_index_notices_vacuum_and_other_writers(connect):
    db = connect()
    make_docs(db, "(id, body)")
    db.script(
        "DELETE FROM docs WHERE id = 1; CREATE VIRTUAL TABLE temp.t USING lsh(body, content=docs)"
    )
    db.run("VACUUM")
    assert_stale(db, "renumbered")
    assert_rebuild_cures(db)
    connect(load=False).run("INSERT INTO docs(body) VALUES ('fires no temporary trigger')")
    assert_stale(db, "without its triggers")


@both_modes
@pytest.mark.parametrize(
    "change",
    [
        "VACUUM",
        "ALTER TABLE docs ADD extra DEFAULT 0",
        "CREATE INDEX by_body ON docs(body); ANALYZE",
        "CREATE TABLE other(a); ALTER TABLE other RENAME a TO b",
        f"BEGIN; {copy_table()}; SELECT * FROM lsh_info('t'); ROLLBACK",
    ],
)
def test_a_harmless_change_is_no_error(connect, sync, change):
    db = connect()
    make_docs(db, "(id, body)")
    db.script(f"{create(sync)}; DELETE FROM docs WHERE id % 4 = 0; {change}")
    assert_in_step(db)
    assert_in_step(connect())


@both_modes
@pytest.mark.parametrize("write", ["UPDATE docs SET id = 99 WHERE id = 20", "DELETE FROM docs"])
def test_a_search_from_the_users_trigger_raises_no_false_alarm(connect, sync, write):
    db = connect()
    make_docs(db)
    event = write.split()[0]
    db.script(
        f"{create(sync)};"
        f"CREATE TRIGGER theirs AFTER {event} ON docs BEGIN SELECT * FROM t('a'); END"
    )
    fresh = connect()
    fresh.run(write)
    assert_in_step(fresh)


RENAMES = {
    "ALTER TABLE docs RENAME TO papers": ("papers", "id", "body", "tag"),
    'ALTER TABLE docs RENAME body TO "the ""text"""': ("docs", "id", '"the ""text"""', "tag"),
    "ALTER TABLE docs RENAME id TO begin_": ("docs", "begin_", "body", "tag"),
    "ALTER TABLE docs RENAME tag TO [on]; ALTER TABLE docs RENAME TO 'is'": (
        '"is"',
        "id",
        "body",
        "[on]",
    ),
}


@both_modes
@pytest.mark.parametrize("rename", RENAMES)
@pytest.mark.parametrize("key", ["", ", content_rowid=id", ", key=id"])
def test_renaming_the_content_or_a_column_just_works(connect, sync, rename, key):
    db, other = connect(), connect()
    make_docs(db, "(id INTEGER PRIMARY KEY, body, tag UNIQUE)", count=3)
    db.run(create(sync, f", tag UNINDEXED{key}"))
    other.run("SELECT * FROM t")
    connect(load=sync == "triggers").script(rename)
    table, *columns = RENAMES[rename]
    for step, each in enumerate((other, db, connect())):
        each.run(f"REPLACE INTO {table} VALUES (?, ?, 'taken')", 50 + step, TEXTS[30 + step])
        rows = each.rows(f"SELECT {', '.join(columns)} FROM {table}")
        assert each.rows("SELECT rowid, body, tag FROM t") == rows
        search = "SELECT rowid FROM t(?, 1) WHERE tag = 'taken'"
        assert each.column(search, TEXTS[30 + step]) == [50 + step]
        assert each.value("SELECT lsh_check('t')") == "ok"
        each.run(REBUILD)
    db.run("DROP TABLE t")
    assert len(schema_names(db)) == 2


@both_modes
def test_new_names_outlast_the_triggers_once_they_are_recorded(db, sync):
    make_docs(db, "(id, body)")
    db.script(
        f"{create(sync)}; ALTER TABLE docs RENAME body TO text; INSERT INTO t(t) VALUES ('sync')"
    )
    db.script(f"{copy_table()}; {REBUILD}; INSERT INTO docs(text) VALUES ('a new row')")
    assert db.rows("SELECT rowid, body FROM t('a new row')") == [(21, "a new row")]


@both_modes
def test_a_column_that_takes_the_declared_name_is_the_one_meant(db, sync):
    make_docs(db)
    db.script(f"{create(sync)}; ALTER TABLE docs RENAME body TO old; ALTER TABLE docs ADD body")
    db.run("UPDATE docs SET body = old || ' converted'")
    assert_stale(db, "the column body")
    assert_rebuild_cures(db)


@both_modes
def test_content_that_has_lost_an_indexed_column_says_what_to_do(db, sync):
    make_docs(db)
    db.script(f"{create(sync)}; {copy_table('id, body AS text')}")
    for sql in (READS[0], REBUILD):
        assert "no longer has the column body; drop the index" in str(refusal(db, sql))
    db.script(f"ALTER TABLE docs RENAME text TO body; {REBUILD}")
    assert_in_step(db)


def test_a_lost_log_is_noticed_and_put_back(db):
    make_docs(db)
    db.script(f"{create('log')}; DROP TABLE t_lsh_log")
    assert_stale(db, "log of changes")
    assert_rebuild_cures(db)


def test_the_triggers_of_format_1_are_watched_and_renamed_too(path, connect):
    shutil.copy(Path(__file__).with_name("format-1.db"), path)
    db = connect()
    db.script("ALTER TABLE texts RENAME x TO y; ALTER TABLE texts RENAME TO papers")
    db.run("INSERT INTO papers VALUES (9999, 'a text that is new')")
    search = "SELECT rowid, x FROM by_jaccard('a text that is new')"
    assert connect().rows(search) == [(9999, "a text that is new")]
    assert db.rows("SELECT lsh_check('by_jaccard')") == [("ok",)]
    assert db.info("by_jaccard")["format_version"] == 1
    db.script(copy_table(table="papers"))
    assert "trigger on papers is missing" in str(refusal(db, search))
    db.run("INSERT INTO by_jaccard(by_jaccard) VALUES ('rebuild')")
    assert db.column(search.replace("rowid, ", "")) == ["a text that is new"]


@both_modes
def test_content_with_a_key_of_its_own_gets_no_index(db, sync):
    make_docs(db, "(id TEXT PRIMARY KEY, body)")
    db.script(f"{create(sync)}; DELETE FROM docs WHERE rowid % 2; VACUUM")
    assert "t_lsh_key" not in schema_names(db)
    assert_in_step(db)


@both_modes
@pytest.mark.skipif(SQLITE_VERSION < (3, 35), reason="needs DROP COLUMN")
def test_a_sync_frees_the_column_of_a_dropped_unique_index(db, sync):
    make_docs(db, "(id INTEGER PRIMARY KEY, body, tag)")
    db.script(f"CREATE UNIQUE INDEX other ON docs(tag); {create(sync)}; DROP INDEX other")
    db.script(
        "INSERT INTO t(t) VALUES ('sync'); ALTER TABLE docs DROP tag; DELETE FROM docs WHERE id = 1"
    )
    assert_in_step(db)


def traced(db, sql):
    """The statements that running `sql` starts, the extension's own among them."""
    statements = []
    db.raw.set_trace_callback(statements.append)
    db.run(sql)
    db.raw.set_trace_callback(None)
    return statements


@both_modes
@pytest.mark.skipif(USES_APSW, reason="traces through the standard driver")
def test_an_unchanged_schema_is_not_read_again(connect, sync):
    make_many_docs(connect())
    connect().run(create(sync))
    db = connect()
    first, second = (traced(db, "SELECT rowid FROM t('nothing like it')") for _ in range(2))
    assert 0 < sum('FROM "main"."docs"' in sql for sql in first) < 10
    assert len(second) <= 5


@pytest.mark.parametrize("verdict", [sqlite3.SQLITE_DENY, sqlite3.SQLITE_IGNORE])
@pytest.mark.parametrize(
    ("sync", "hidden"), [("triggers", "pragma"), ("log", "pragma"), ("triggers", "sqlite_master")]
)
def test_an_authorizer_that_hides_the_schema_does_not_stop_searches(connect, sync, hidden, verdict):
    def authorize(action, table, *_):
        is_read = (action, table) == (sqlite3.SQLITE_READ, hidden)
        return verdict * (is_read or (action, "pragma") == (sqlite3.SQLITE_PRAGMA, hidden))

    make_docs(connect())
    connect().run(create(sync))
    db = connect()
    db.run("SELECT * FROM t LIMIT 0")  # SQLite itself reads the schema to connect a table
    db.raw.set_authorizer(authorize)
    db.run("REPLACE INTO docs VALUES (3, 'a new text')")
    assert db.column("SELECT rowid FROM t('a new text')") == [3]


@both_modes
def test_a_sync_mends_triggers_that_a_legacy_rename_has_left_behind(db, sync):
    make_docs(db, "(id INTEGER PRIMARY KEY, body, tag UNIQUE)")
    db.script(f"{create(sync)}; PRAGMA legacy_alter_table = ON; ALTER TABLE docs RENAME TO papers")
    write = "INSERT INTO papers(body) VALUES ('a new row')"
    assert "no such table" in str(refusal(db, write))
    db.script(f"INSERT INTO t(t) VALUES ('sync'); {write}")
    assert db.column("SELECT rowid FROM t('a new row')") == [21]


@both_modes
def test_a_rebuild_puts_the_triggers_ahead_of_the_users_own(connect, sync):
    db = connect()
    make_docs(db)
    db.script(
        f"{create(sync)}; CREATE TRIGGER x AFTER INSERT ON docs BEGIN SELECT RAISE(IGNORE); END"
    )
    db.run(REBUILD)
    for each in (db, connect()):
        each.run("INSERT INTO docs(body) VALUES ('seen all the same')")
        assert_in_step(each)


@both_modes
@pytest.mark.parametrize(
    ("rename", "migration"),
    [
        ("docs RENAME TO e", "ALTER TABLE e RENAME TO old; CREATE TABLE e AS SELECT * FROM old"),
        ("docs RENAME body TO e", "ALTER TABLE docs RENAME e TO old; ALTER TABLE docs ADD e"),
    ],
)
def test_a_recorded_name_wins_as_a_declared_one_does(db, sync, rename, migration):
    make_docs(db)
    db.script(
        f"{create(sync)}; ALTER TABLE {rename}; INSERT INTO t(t) VALUES ('sync'); {migration}"
    )
    assert_stale(db, "trigger")
    write = "e(body)" if "body" not in rename else "docs(e)"
    db.script(f"DROP TABLE IF EXISTS old; {REBUILD}; INSERT INTO {write} VALUES ('a new row')")
    assert db.column("SELECT rowid FROM t('a new row')") == [21]


@both_modes
def test_a_content_that_is_made_anew_in_the_same_place_is_compared_whole(connect, sync):
    db = connect()
    make_many_docs(db, "(id INTEGER PRIMARY KEY, body)")
    db.run(create(sync))
    for round in range(3):
        db.script(
            f"""CREATE TEMP TABLE kept AS SELECT * FROM docs; DROP TABLE docs;
            CREATE TABLE docs(id INTEGER PRIMARY KEY, body); INSERT INTO docs SELECT * FROM kept;
            DROP TABLE kept; UPDATE docs SET body = 'round {round}' WHERE id = 555;
            {triggers_of(db)}"""
        )
        assert_stale(connect(), "row 555", READS[:1])
        db.run(REBUILD)


@both_modes
@pytest.mark.skipif(SQLITE_VERSION < (3, 35), reason="needs DROP COLUMN")
def test_an_unindexed_column_can_be_dropped(db, sync):
    make_docs(db, "(id INTEGER PRIMARY KEY, body, tag)")
    db.script(f"{create(sync, ', tag UNINDEXED')}; ALTER TABLE docs DROP tag")
    db.run("UPDATE docs SET body = 'changed' WHERE id = 3")
    assert_in_step(db)
    assert_rebuild_cures(db)


def test_an_index_is_rebuilt_and_dropped_without_pragmas(db):
    def answer_pragmas(verdict):
        db.raw.set_authorizer(lambda action, *_: verdict * (action == sqlite3.SQLITE_PRAGMA))

    make_docs(db)
    db.run(create("triggers"))
    answer_pragmas(sqlite3.SQLITE_IGNORE)
    db.script(f"{REBUILD}; UPDATE docs SET body = 'changed' WHERE id = 3")
    assert_in_step(db)
    answer_pragmas(sqlite3.SQLITE_DENY)
    db.run("DROP TABLE t")
    assert schema_names(db) == ["docs"]


@both_modes
def test_lost_triggers_and_renames_are_noticed_without_pragmas(connect, sync):
    db, other = connect(), connect()
    make_docs(other)
    other.script(f"{create(sync)}; ALTER TABLE docs RENAME body TO text")
    db.raw.set_authorizer(
        lambda action, *_: sqlite3.SQLITE_DENY * (action == sqlite3.SQLITE_PRAGMA)
    )
    assert 1 in db.column("SELECT rowid FROM t(?)", TEXTS[0])
    other.script(f"ALTER TABLE docs RENAME text TO body; {copy_table()}")
    assert "trigger on docs is missing" in str(refusal(db, READS[0]))
