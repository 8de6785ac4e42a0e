"""Files, connections, processes and the settings of the host."""

import multiprocessing
import re
import shutil
from contextlib import closing

import pytest
from host import EXTENSION, ROOT, Database, SqlError
from sql.safety import (
    CONTENTLESS,
    FOLLOWING,
    OWN,
    TEXTS,
    assert_holds,
    assert_in_step,
    first_texts,
    make_docs,
    make_index,
    refusal,
    schema_names,
    shell,
)

every_kind = pytest.mark.parametrize("kind", [OWN, FOLLOWING, CONTENTLESS])


def assert_usable(db, table, rows):
    """`t` has the rows, passes its check, and takes one more."""
    assert_holds(db, rows)
    db.run(f"INSERT INTO {table}(rowid, body) VALUES (99, 'one more row')")
    assert_holds(db, {**rows, 99: "one more row"})
    assert db.value("SELECT lsh_check('t')") == "ok"


@every_kind
@pytest.mark.parametrize("way", [".backup", ".dump", "VACUUM INTO"])
def test_a_copy_is_a_working_table(path, connect, kind, way):
    table, copy = make_index(connect(), kind), path.with_name("copy.db")
    if way == ".dump":
        shell(copy, shell(path, ".dump", load=False), load=False)
    else:
        shell(path, f"{way} '{copy}'" + ";" * (way[0] != "."), load=False)
    assert_usable(connect(copy), table, first_texts())


@pytest.mark.parametrize("option", ["", "--preserve-rowids"])
def test_a_dump_needs_an_option_to_keep_implicit_rowids(path, connect, option):
    db, copy = connect(), path.with_name("copy.db")
    make_docs(db, "(id, body)")
    db.script("CREATE VIRTUAL TABLE t USING lsh(body, content=docs); DELETE FROM docs WHERE id = 1")
    shell(copy, shell(path, f".dump {option}"))
    restored = connect(copy)
    if not option:
        assert "'rebuild'" in restored.value("SELECT lsh_check('t')")
        restored.run("INSERT INTO t(t) VALUES ('rebuild')")
    assert_in_step(restored)


def test_a_restore_over_an_open_database_is_noticed(path, connect):
    db, copy = connect(), path.with_name("copy.db")
    make_index(db)
    shutil.copy(path, copy)
    db.run("DELETE FROM docs WHERE id > 3")
    connect(copy).run("UPDATE docs SET body = 'another history' WHERE id > 3")
    shell(path, f".restore '{copy}'")
    assert_holds(db, {**dict.fromkeys(range(1, 21), "another history"), **first_texts(3)})


def test_the_manuals_way_out_works_without_the_extension(path, connect):
    db = connect()
    make_docs(db, "(id, body, tag UNIQUE)")
    db.run("CREATE VIRTUAL TABLE t USING lsh(body, content=docs)")
    assert db.rows("SELECT count(*) FROM t") == [(20,)]
    write = "DELETE FROM docs WHERE id < 5;"
    assert shell(path, "SELECT count(*) FROM docs;", load=False) == "20\n"
    with pytest.raises(SqlError, match="no such module: lsh"):
        shell(path, write, load=False)
    manual = (ROOT / "docs/guarantees.md").read_text(encoding="utf-8")
    section = manual.partition("## Without the extension")[2].partition("\n## ")[0]
    detach, remove = re.findall(r"```sql\n(.*?)```", section, re.DOTALL)
    shell(path, detach + write, load=False)
    assert "trigger on docs is missing" in db.value("SELECT lsh_check('t')")
    db.run("INSERT INTO t(t) VALUES ('rebuild')")
    assert_in_step(db)
    shell(path, detach + remove, load=False)
    left = shell(path, ".tables\nPRAGMA integrity_check;\nDELETE FROM docs;", load=False)
    assert left.split() == ["docs", "ok"]
    assert schema_names(connect(load=False)) == ["docs", "sqlite_autoindex_docs_1"]


@every_kind
def test_an_attached_table_keeps_to_its_own_database(path, connect, db, kind):
    table = make_index(connect(), kind)
    make_index(db, kind, count=3)
    db.run("ATTACH ? AS other", str(path))
    db.script(f"BEGIN; DELETE FROM other.{table} WHERE rowid > 10")
    db.script(f"DELETE FROM main.{table} WHERE rowid = 3; COMMIT")
    assert_holds(db, first_texts(10), "other.t")
    assert db.rows("SELECT lsh_check('other.t'), lsh_check('t')") == [("ok", "ok")]
    db.script("ALTER TABLE other.t RENAME TO u; DROP TABLE other.u")
    assert set(schema_names(db, "other")) <= {"docs"}
    db.run("DETACH other")
    assert_usable(db, table, first_texts(2))


def test_a_table_made_while_attached_works_on_its_own(path, connect, db):
    make_docs(connect(), "(id, body, tag UNIQUE)")
    db.run("ATTACH ? AS other", str(path))
    db.run("CREATE VIRTUAL TABLE other.t USING lsh(body, content=docs)")
    assert schema_names(db) == []
    assert_usable(connect(), "docs", first_texts())


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


@pytest.mark.parametrize(
    "odd", ["two words", 'a"b', "it's", "a.b", "[x]", "%s%w%", "naïve 表", "--", "a,b=(c", "`", "T"]
)
def test_odd_names_are_only_names(db, odd):
    schema, index, new, docs, key, body, tag = (quoted(odd + end) for end in ["", *"123456"])
    db.run(f"ATTACH ':memory:' AS {schema}")
    db.run(f"CREATE TABLE {schema}.{docs}({key} INTEGER, {body}, {tag} UNIQUE)")
    before = schema_names(db, schema)
    db.run(
        f"CREATE VIRTUAL TABLE {schema}.{index}"
        f" USING lsh({body}, {tag} UNINDEXED, content={docs}, content_rowid={key})"
    )
    db.run(f"INSERT INTO {docs} VALUES (1, 'the first text', 'x'), (2, 'the second text', 'y')")
    db.run(f"ALTER TABLE {index} RENAME TO {new}")
    db.run(f"REPLACE INTO {docs} VALUES (3, 'the first text', 'x')")
    assert db.column(f"SELECT rowid FROM {new}('the first text') WHERE {tag} = 'x'") == [3]
    assert db.value("SELECT lsh_check(?)", odd + "2") == "ok"
    db.run(f"INSERT INTO {new}({new}) VALUES ('rebuild')")
    db.run(f"DROP TABLE {new}")
    assert schema_names(db, schema) == before


@pytest.mark.parametrize("name", ["new", "old", "T", "select", "columns", "alias"])
def test_content_named_like_a_word_of_sql(db, name):
    db.run(f'CREATE TABLE "{name}"(body, tag UNIQUE)')
    db.run(f'CREATE VIRTUAL TABLE i USING lsh(body, content="{name}")')
    db.run(f"REPLACE INTO \"{name}\" VALUES ('first', 1), ('second', 2), ('third', 1)")
    db.run(f"UPDATE \"{name}\" SET body = 'changed' WHERE tag = 2")
    assert_holds(db, {2: "changed", 3: "third"}, "i")


@every_kind
@pytest.mark.parametrize("encoding", ["UTF-16le", "UTF-16be"])
def test_a_utf16_database_gives_the_same_answers(connect, db, kind, encoding):
    wide, answers = connect(), []
    wide.run(f"PRAGMA encoding = '{encoding}'")
    for each in (db, wide):
        table = make_index(each, kind)
        each.run(f"INSERT INTO {table}(body) VALUES ('naïve 表 😀 text'), (?)", b"bytes of text")
        sql = "SELECT rowid, body, similarity, signature FROM t(?, 3)"
        answers.append([each.rows(sql, query) for query in ("NAÏVE 表 😀 text", "bytes of text")])
    assert answers[0] == answers[1]
    assert [rows[0][0] for rows in answers[1]] == [21, 22]
    assert connect().value("SELECT lsh_check('t')") == "ok"


@every_kind
@pytest.mark.parametrize("how", ["mode=ro", "immutable=1", "query_only"])
def test_reading_writes_nothing(path, connect, kind, how):
    writer = connect()
    table = make_index(writer, kind)
    reads = ["lsh_pairs('t')", "lsh_clusters('t')", "lsh_info('t')", "(SELECT lsh_check('t'))"]
    expected, before = [writer.rows(f"SELECT * FROM {read}") for read in reads], path.read_bytes()
    db = connect(f"file:{path}?{how}")
    db.run(f"PRAGMA query_only = {how == 'query_only'}")
    assert "readonly" in str(refusal(db, f"DELETE FROM {table}"))
    assert_holds(db, first_texts())
    assert [db.rows(f"SELECT * FROM {read}") for read in reads] == expected
    assert path.read_bytes() == before


@every_kind
def test_an_untrusted_schema_may_use_the_table(connect, kind):
    db = connect()
    db.run("PRAGMA trusted_schema = OFF")
    table = make_index(db, kind)
    db.run("CREATE VIEW near AS SELECT rowid AS id FROM t('one more row')")
    assert_usable(db, table, first_texts())
    assert db.column("SELECT id FROM near") == [99]


@every_kind
def test_defensive_mode_guards_the_shadow_tables_and_allows_the_rest(path, connect, kind):
    table, defend = "docs" if kind == FOLLOWING else "t", ".dbconfig defensive on\n"
    make_docs(connect(), "(id, body)", count=0)
    shell(
        path,
        f"""{defend}CREATE VIRTUAL TABLE u USING lsh(body, tail=1{kind});
        ALTER TABLE u RENAME TO t;
        BEGIN; INSERT INTO {table}(body) VALUES ('first'), ('second');
        SAVEPOINT s; DELETE FROM {table} WHERE rowid = 1; COMMIT;
        INSERT INTO t(t) VALUES ('{"optimize" if kind == CONTENTLESS else "rebuild"}'); VACUUM;""",
    )
    for shadow in ("t_config", "t_data", "t_tail"):
        with pytest.raises(SqlError, match="may not be modified"):
            shell(path, f"{defend}DELETE FROM {shadow};")
    assert_usable(connect(), table, {2: "second"})
    assert shell(path, f"{defend}DROP TABLE t;\n.tables").split()[-1:] == ["docs"]


@every_kind
def test_a_wal_reader_keeps_its_snapshot_through_merges(connect, kind):
    writer, reader = connect(), connect()
    writer.run("PRAGMA journal_mode = WAL")
    table = make_index(writer, kind)
    reader.script("BEGIN; SELECT count(*) FROM t")
    writer.script(f"DELETE FROM {table} WHERE rowid > 3; INSERT INTO t(t) VALUES ('optimize')")
    assert_holds(reader, first_texts())
    assert "locked" in str(refusal(reader, f"DELETE FROM {table}"))
    reader.run("COMMIT")
    assert_usable(reader, table, first_texts(3))


@every_kind
@pytest.mark.parametrize("ending", ["COMMIT", "ROLLBACK"])
def test_a_busy_commit_can_be_tried_again_or_given_up(connect, kind, ending):
    writer, reader = connect(), connect()
    table = make_index(writer, kind)
    reader.script("BEGIN; SELECT count(*) FROM t")
    writer.script(f"BEGIN; DELETE FROM {table} WHERE rowid > 4")
    assert "locked" in str(refusal(writer, "COMMIT"))
    writer.run(f"DELETE FROM {table} WHERE rowid = 4")
    reader.run("COMMIT")
    writer.run(ending)
    assert_holds(writer, first_texts(3 if ending == "COMMIT" else 20))
    assert_usable(reader, table, first_texts(3 if ending == "COMMIT" else 20))


def write_and_search(path, first):
    with closing(Database(path)) as db:
        db.script("PRAGMA busy_timeout = 60000; PRAGMA synchronous = OFF")
        for key, text in enumerate(TEXTS, first):
            db.run("INSERT INTO docs VALUES (?, ?)", key, text)
            assert key in db.column("SELECT rowid FROM t(?)", text)
            assert db.value("SELECT (SELECT count(*) FROM t) = (SELECT count(*) FROM docs)")
            db.run("DELETE FROM docs WHERE id = ? AND id % 3 = 0", key)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
def test_several_processes_write_at_once(path, connect, journal):
    with closing(Database(path)) as db:
        db.run(f"PRAGMA journal_mode = {journal}")
        make_index(db, count=0)
    fork = multiprocessing.get_context("fork")
    writers = [fork.Process(target=write_and_search, args=(path, n)) for n in (100, 200, 300)]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert [writer.exitcode for writer in writers] == [0, 0, 0]
    assert connect().value("SELECT count(*) FROM t") == 2 * len(TEXTS)
    assert_in_step(connect())


@pytest.mark.parametrize("from_sql", [False, True])
def test_loading_twice_in_the_middle_of_a_transaction(db, from_sql):
    make_index(db)
    db.script("BEGIN; DELETE FROM docs WHERE id = 20")
    if from_sql:
        db.run("SELECT load_extension(?)", EXTENSION)
    else:
        db.raw.load_extension(EXTENSION)
    db.script("CREATE TABLE x(a); ALTER TABLE x ADD b; DELETE FROM docs WHERE id = 19; COMMIT")
    assert_usable(db, "docs", first_texts(18))


@pytest.mark.parametrize(
    "last",
    [
        "SELECT * FROM t('some text', 3)",
        "SELECT * FROM lsh_pairs('t') LIMIT 1",
        "SELECT * FROM lsh_clusters('t') LIMIT 1",
        "SELECT lsh_check('t'), jaccard(body, body), minhash_sig(body) FROM docs",
        "SELECT * FROM lsh_evaluate('t', 2), lsh_info('t'), lsh_shingles('abcdefg')",
        "BEGIN; REPLACE INTO docs VALUES (1, 'never committed')",
        "BEGIN; DELETE FROM docs; ALTER TABLE t RENAME TO u; SELECT * FROM u",
    ],
)
def test_closing_leaves_nothing_open(path, last):
    """The last connection deletes the WAL file, but only once it has really closed."""
    with closing(Database(path)) as db:
        db.script("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF")
        make_index(db)
        db.script(last)
        assert path.with_name("test.db-wal").exists()
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("used", ["t", "u"])
@pytest.mark.parametrize("key", ["", ", key=id"])
def test_an_index_is_first_used_after_another_connection_changed_the_schema(connect, used, key):
    db, other = connect(), connect()
    other.run("CREATE TABLE docs(id INTEGER PRIMARY KEY, body)")
    for name in "tu":
        other.run(f"CREATE VIRTUAL TABLE {name} USING lsh(body, content=docs{key})")
    db.run(f"SELECT * FROM {used}")
    other.run("CREATE TABLE unrelated(a)")
    db.run("INSERT INTO docs VALUES (7, 'some text')")
    for name in "tu":
        assert db.column(f"SELECT rowid FROM {name}('some text')") == [7]
